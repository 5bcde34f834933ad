"""The methods paragraph: what really ran, in sentences that can be pasted into a report.

``FurtherInputs`` says what second variables, stated errors and shores did, there and in the log.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..decisions.secondary_gain import LEAST_GAIN, SecondaryGain
from ..settings import Settings
from .answers import Findings, Scope
from .wording import amount, in_words, level, logarithm, percent, share_down, with_unit


@dataclass(frozen=True)
class FurtherInputs:
    """By default there were none.

    Attributes:
        gain: How much the second variables helped.
        with_error: The number of readings that have an error in ``error_field``.
        within: Whether distance was measured inside the study area. ``barriers`` says that it went around others.
        parts: Into how many parts that cut the observations.
    """

    gain: SecondaryGain | None = None
    error_field: str = ""
    with_error: int = 0
    within: bool = False
    barriers: bool = False
    parts: int = 1
    edge_value: float | None = None
    unit: str = ""

    def helped(self) -> str:
        """Say how much the second variables helped, or that they did not. Empty if there were none."""
        if (gain := self.gain) is None:
            return ""
        several = len(gain.readings) > 1
        subject, them = ("The second variables", "them") if several else ("The second variable", "it")
        rmse, rmse_alone, width, width_alone = (
            with_unit(amount(own), self.unit) for own in (gain.rmse, gain.rmse_alone, gain.width, gain.width_alone)
        )
        if gain.helped:
            outcome = f"helped, and cut the error by {1 - gain.rmse / gain.rmse_alone:.0%}"
        elif gain.rmse > (1 + LEAST_GAIN) * gain.rmse_alone:
            outcome = "did not help, and made the error larger"
        else:
            outcome = "did not help by more than chance"
        return (
            f"{subject} {outcome}: at the hidden observations the RMSE was {rmse} with {them} and {rmse_alone} "
            f"without, and the intervals were {width} wide against {width_alone}."
        )

    def how_used(self) -> list[str]:
        """Return the sentences of the methods paragraph on what the fit took."""
        sentences = []
        if self.gain is not None:
            named = [f"'{name}' ({count:,} readings)" for name, count in self.gain.readings.items()]
            which = "The second variables {} were" if len(named) > 1 else "The second variable {} was"
            sentences.append(
                f"{which.format(in_words(named))} used by co-kriging, with the uncertainty between the readings "
                "carried into the intervals."
            )
        if self.with_error:
            sentences.append(
                f"The standard deviation in '{self.error_field}' gave {self.with_error:,} of the readings an error of "
                "their own, and the intervals are for the value without it."
            )
        ways = []
        if self.within:
            ways.append("inside the study area")
        if self.barriers:
            ways.append("around barriers")
        if ways:
            cut = f", which cut the observations into {self.parts:,} separate parts" if self.parts > 1 else ""
            sentences.append(f"Distance was measured {in_words(ways)}{cut}.")
        if self.edge_value is not None:
            sentences.append(
                f"The value was held at {with_unit(f'{self.edge_value:.10g}', self.unit)} on the edge of the study "
                "area, which did not count as observations."
            )
        return sentences

    def how_checked(self) -> list[str]:
        """Return the sentences that follow the coverage."""
        sentences = []
        if self.with_error:
            sentences.append("For a reading with an error, that counts a plausible true value, drawn from the model.")
        if helped := self.helped():
            sentences.append(helped)
        return sentences


CITATION = (
    "Jiang, H. and Xie, Y. (2024). Spatial Conformal Inference through Localized Quantile Regression. arXiv:2412.01098."
)
_SOURCE = "Jiang and Xie 2024"
_PREDICTORS = {
    "auto": "a blend of kriging and extremely randomized trees",
    "kriging": "kriging",
    "forest": "extremely randomized trees",
    "knn": "the mean of the five nearest observations",
    "kernel": "Gaussian kernel regression",
    "linear": "linear regression",
}
_INTERVALS = {
    "lscp": f"localized spatial conformal prediction (LSCP; {_SOURCE})",
    "gscp": f"global spatial conformal prediction (GSCP, a baseline in {_SOURCE})",
    "slscp": f"conformal prediction with weights by distance (SLSCP, a baseline in {_SOURCE})",
    "lcp": f"conformal prediction with weights by similarity (LCP, a baseline in {_SOURCE})",
    "enbpi": f"conformal prediction from the nearest errors (EnbPI, a baseline in {_SOURCE})",
    "kriging": "the kriging variance, which assumes normal errors and was not calibrated",
}


@dataclass(frozen=True)
class Methods:
    """The facts of one fit.

    Attributes:
        findings: The checks of that fit.
        predictor: The value of ``Settings.model`` that ran. ``auto`` stands for the blend only.
        rows: The rows of the layer, less any that gave only a second variable. ``used`` of them were fitted, and
            ``ranges`` of those were only limits.
        variables: The explanatory variables that took part, apart from the user's own prediction.
        group_field: The field that names the rows that share an error, or empty.
        further: What second variables, stated errors and shores did.
        cell_size: In words, or empty if no map was predicted.
        held: The explanatory fields that the map holds at one value, as MAP_AT gives them.
        moment: The time that the map is for, if there is a map and the fit is ``timed``.
    """

    software: str
    target: str
    settings: Settings
    findings: Findings
    predictor: str
    rows: int
    used: int
    ranges: int = 0
    variables: Sequence[str] = ()
    own_model: bool = False
    timed: bool = False
    group_field: str = ""
    further: FurtherInputs = field(default_factory=FurtherInputs)
    cell_size: str = ""
    held: str = ""
    moment: str = ""

    def paragraph(self, *more: str) -> str:
        """Return the paragraph. ``more`` are sentences on what was derived from the map."""
        reference = [] if self.settings.method == "kriging" else [f"Reference: {CITATION}"]
        return " ".join([*self._data(), *self._prediction(), self._intervals(), *self._check(), *more, *reference])

    @property
    def conditions(self) -> str:
        """A sentence on the field values and the time that the map is for, or empty if there are none."""
        conditions = [text for text in (self.held, self.moment and f"the time {self.moment}") if text]
        return f"The map is for {in_words(conditions)}." if conditions else ""

    def _data(self) -> list[str]:
        unit = f" ({self.findings.unit})" if self.findings.unit else ""
        cells = f" on cells of {self.cell_size}" if self.cell_size else ""
        sentences = [
            f"The value of '{self.target}'{unit} was predicted{cells} from {self.used:,} observations, with "
            f"{self.software}."
        ]
        if self.ranges:
            one = "One was a non-detect or another limit, and was used as a range."
            many = f"Of these, {self.ranges:,} were non-detects or other limits, and were used as ranges."
            sentences.append(one if self.ranges == 1 else many)
        if left_out := self.rows - self.used:
            rows = "One more row was" if left_out == 1 else f"Another {left_out:,} rows were"
            sentences.append(f"{rows} incomplete or misplaced, and took no part.")
        return sentences

    def _prediction(self) -> list[str]:
        names = ["location"]
        if self.timed:
            names.append("time")
        if self.further.edge_value is not None:
            names.append("the distance to the edge")
        names += [f"'{name}'" for name in self.variables]
        inputs = in_words(names)
        predictor = _PREDICTORS[self.predictor]
        if self.own_model:
            sentences = [
                f"An existing model gave the prediction. Its errors were modelled from {inputs} by {predictor}."
            ]
        else:
            sentences = [f"The predictor was {predictor}, using {inputs}."]
        sentences += self._scale()
        sentences += self.further.how_used()
        if self.group_field:
            sentences.append(f"Each group in '{self.group_field}' was allowed an error of its own.")
        if self.findings.assessment.corrected:
            favoured = self.findings.assessment.favours
            sentences.append(f"The prediction was corrected for samples that favour {favoured} values.")
        return [*sentences, self.conditions] if self.conditions else sentences

    def _scale(self) -> list[str]:
        shift = self.findings.assessment.log_shift
        if not self.settings.default_method:
            return []
        if shift is None:
            return ["The scale was that of the value itself, with a fitted transformation toward normality."]
        chosen = ", chosen by likelihood" if self.settings.transform == "auto" else ""
        return [f"The scale was {logarithm(shift)}{chosen}, with a fitted transformation toward normality."]

    def _intervals(self) -> str:
        settings = self.settings
        how = ""
        if settings.default_method:
            how = ", extended with cross-validation and a Gaussian process for the gaps between samples"
        elif settings.method != "kriging":
            split = settings.calibration == "split"
            how = ", calibrated on half of the observations" if split else ", calibrated by cross-validation"
        return f"The {level(settings.alpha)} prediction intervals came from {_INTERVALS[settings.method]}{how}."

    def _check(self) -> list[str]:
        findings = self.findings
        scores = findings.evidence.scores
        found = findings.assessment
        sentences = [
            f"In cross-validation, {percent(scores.coverage)} of {scores.count:,} hidden observations lay inside their "
            "intervals."
        ]
        sentences += self.further.how_checked()
        if (other := findings.elsewhere) is not None:
            did = "lay inside their intervals" if len(sentences) > 1 else "did"
            sentences.append(
                f"At {other.scores.count:,} other measured points, {percent(other.scores.coverage)} {did}."
            )
        sentences.append(findings.two_errors())
        if findings.scope in (Scope.CELLS, Scope.LOCATIONS):
            which = "the map" if findings.scope is Scope.CELLS else "them"
            checked = f"None of {which} is an extrapolation."
            if found.checked < 1:
                checked = f"The check stands for {share_down(found.checked)} of {which}; the rest is extrapolation."
            sentences.append(checked)
        return sentences
