"""The verdict in plain words: a headline, three answers and what to do next. The log and the reports share them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

from ..arrays import Array
from ..decisions.assessment import (
    FEWEST_MISSES,
    LEAST_CHECKED,
    LEAST_SKILL,
    RIM,
    WELL_CHECKED,
    Assessment,
    check_elsewhere,
)
from .evidence import Evidence
from .wording import amount, level, listed, logarithm, percent, share_down, with_unit

#: Below this skill the error is at most a sixth less than the average's.
_MODEST_SKILL = 0.3


class Scope(Enum):
    """What was judged, and the sentence that says so."""

    CELLS = "This judges the whole map, including the gaps between the samples."
    LOCATIONS = "No map was predicted, so this judges the other points that you gave."
    OBSERVATIONS = "No map was predicted, so this judges the sampled places only. Between them, errors may be larger."
    EMPTY = "Every cell is nodata, so the first two answers are for the sampled places."


@dataclass(frozen=True)
class Answer:
    """``grade`` is ``good``, ``caution`` or ``poor``, or empty if the question could not be put."""

    question: str
    short: str
    reason: str
    grade: str


@dataclass(frozen=True)
class Verdict:
    """All that is said. ``steps`` name parameters by their ids."""

    grade: str
    headline: str
    scope: str
    answers: Sequence[Answer]
    steps: Sequence[str]

    def lines(self) -> list[str]:
        """Return the verdict for a log."""
        return [
            f"{self.headline} Verdict: {self.grade}. {self.scope}",
            *(f"{answer.question} {answer.short}. {answer.reason}" for answer in self.answers),
            "What to do next:",
            *(f"- {step}" for step in self.steps),
        ]


def design_steps(found: Assessment) -> list[str]:
    """Return what the layout of the samples leaves unsettled, and what to do about it."""
    steps = []
    if found.corrected:
        steps.append(
            f"The samples favour {found.favours} values: they lie closer together where the value is {found.favours}. "
            "The map is corrected for that, but only roughly, and totals suffer most. Take some samples at places "
            "that are chosen at random or on a grid."
        )
    elif found.favours:
        steps.append(
            f"The samples favour {found.favours} values. That does no harm if you added them around earlier results. "
            f"If the crew could see where the value is {found.favours}, the gaps and the totals come out too "
            f"{found.favours}: take some samples at places that are chosen at random or on a grid."
        )
    if found.outside > RIM:
        steps.append(
            f"The rim of the area is unsampled: {share_down(found.outside)} of it lies beyond the outermost samples. "
            "If the value changes toward the edge, as depth does near a shore, the map and its totals miss that. "
            "Sample the rim, or draw the area closer around the samples."
        )
    if not found.shows_noise:
        steps.append(
            "No two samples are close enough to show how much of the variation is noise, so the intervals close to a "
            "sample are partly a guess. Take a few duplicates beside existing samples: “Where to sample next” proposes "
            "some."
        )
    return steps


@dataclass(frozen=True)
class Findings:
    """What a verdict rests on.

    Attributes:
        evidence: The test of the judged model at the hidden observations.
        elsewhere: The test at other points that had values.
        interpolated: Whether a width raster was interpolated from the points.
        left_out: The explanatory fields that the judged model lacks.
        baseline: Whether the method is one that is not calibrated for gaps.
        unit: That of the values, or empty.
        in_view: Marks the observations in ``evidence`` that are of the map's moment and level. None for all.
    """

    assessment: Assessment
    evidence: Evidence
    scope: Scope = Scope.CELLS
    elsewhere: Evidence | None = None
    interpolated: bool = False
    left_out: Sequence[str] = ()
    baseline: bool = False
    unit: str = ""
    in_view: Array | None = None

    @property
    def samples(self) -> Array:
        """The positions of the observations to mark on a picture of the map."""
        return self.evidence.xy if self.in_view is None else self.evidence.xy[self.in_view]

    @property
    def _outcome_elsewhere(self) -> str:
        if self.elsewhere is None:
            return "yes"
        return check_elsewhere(self.elsewhere.scores, self.evidence.scores.count, self.evidence.alpha)

    @property
    def _final(self) -> Assessment:
        return self.assessment.after(self._outcome_elsewhere)

    @property
    def _unjudged_raster(self) -> bool:
        return self.interpolated and self.scope is Scope.OBSERVATIONS

    @property
    def _grade(self) -> str:
        return "caution" if self._unjudged_raster and self._final.verdict == "good" else self._final.verdict

    @property
    def _subject(self) -> str:
        return "map" if self.scope is Scope.CELLS else "prediction"

    def scale(self) -> str:
        """Say on which scale the value was modelled. The baselines have no choice, so for them it is empty."""
        shift = self.assessment.log_shift
        if shift is None:
            return "" if self.baseline else "The model was fitted on the scale of the value itself."
        return f"The model was fitted, and its pattern judged, on the scale of {logarithm(shift)}."

    def mean_and_median(self) -> str:
        """Say which is which, if the median is shown first."""
        if not self.assessment.median_first:
            return ""
        return (
            "The median is the typical value: a sample is as likely to be above it as below. The prediction is the "
            "mean, which is higher because it allows for rare high values. Read the pattern from the median, and take "
            "averages and totals from the mean."
        )

    def two_errors(self) -> str:
        """Say how the verdict's typical error and that at the hidden observations go together."""
        hidden, typical = (with_unit(amount(own.rmse), self.unit) for own in (self.evidence.scores, self.assessment))
        if hidden == typical:
            return f"The typical error (RMSE) is {typical}."
        where = "the whole map" if self.scope is Scope.CELLS else "the predicted points"
        return (
            f"The typical error (RMSE) of {where} is estimated at {typical}. At the hidden observations it was "
            f"{hidden}, which differs because they lie in other places, and at other distances from the samples."
        )

    def verdict(self) -> Verdict:
        answers = self._shows_pattern(), self._holds(), self._checked()
        return Verdict(self._grade, self._headline(), self.scope.value, answers, self._steps())

    def _headline(self) -> str:
        found = self._final
        subject = self._subject
        intervals = f"{level(self.evidence.alpha)} intervals"
        places = "the map" if self.scope is Scope.CELLS else "the points"
        if self._outcome_elsewhere == "no":
            return f"The check at the other points failed: the {intervals} are too narrow there."
        if self.scope is Scope.EMPTY:
            return "The map is empty."
        if not found.informative:
            return f"The {subject} shows no pattern that can be trusted."
        if found.holds == "no":
            return f"The {intervals} are too narrow: the {subject} is less sure than it looks."
        if found.checked < LEAST_CHECKED:
            return f"Most of {places} could not be checked."
        doubts = [f"the {intervals} fell a little short at the other points"] * (self._outcome_elsewhere == "nearly")
        doubts += [f"only {share_down(found.checked)} of {places} could be checked"] * (found.checked < WELL_CHECKED)
        doubts += [f"there are too few observations to confirm the {intervals}"] * (found.holds == "untested")
        doubts += [f"the {intervals} do not widen enough between the samples"] * (found.holds == "not in gaps")
        doubts += ["the pattern is faint"] * found.faint
        doubts += [f"the samples favour {found.favours} values"] * found.corrected
        doubts += ["the width raster was interpolated, and could not be checked"] * self._unjudged_raster
        if doubts:
            return f"Use with caution: {doubts[0]}."
        start = "At the sampled places, the" if self.scope is Scope.OBSERVATIONS else "The"
        return f"{start} {subject} shows a real pattern, and its {intervals} held."

    def _shows_pattern(self) -> Answer:
        found = self.assessment
        question = f"Does the {self._subject} show a real pattern?"
        error = f"Expect a typical error (RMSE) of {with_unit(amount(found.rmse), self.unit)}"
        gain = 1 - math.sqrt(1 - found.skill)
        which = ", which is" if found.log_shift is None else ". On the scale of the logarithm, the error is"
        if found.informative:
            reason = f"{error}{which} {share_down(gain)} less than if one average were used everywhere."
            if found.faint:
                return Answer(question, "Only faintly", reason, "caution")
            return Answer(question, "Yes" if found.skill >= _MODEST_SKILL else "Yes, a little", reason, "good")
        if found.skill < LEAST_SKILL:
            return Answer(
                question, "No", f"{error}{which} about the same as if one average were used everywhere.", "poor"
            )
        reason = f"{error}. Hidden values were not predicted clearly better than by the average."
        return Answer(question, "Not shown", reason, "poor")

    def _holds(self) -> Answer:
        test = self.evidence
        holds = self._final.holds
        low, high = self.evidence.plausible
        reasons = [
            f"They covered {percent(test.scores.coverage)} of {test.scores.count:,} values that were hidden in turn "
            f"(with sampling error, {percent(low)} to {percent(high)})."
        ]
        if self.elsewhere is not None:
            scores = self.elsewhere.scores
            reasons += [f"At the other points they covered {percent(scores.coverage)} of {scores.count:,}."]
            if self._outcome_elsewhere == "yes" and self.elsewhere.plausible[1] < 1 - test.alpha:
                reasons += [f"Chance allows that after a calibration on {test.scores.count:,} values."]
            if self.elsewhere.undecided:
                reasons += [f"That counts {self.elsewhere.undecided:,} non-detects that may lie outside."]
        if holds == "not in gaps":
            reasons += ["But errors grow with the distance from the samples, and these widths do not keep up."]
        if test.short_areas:
            reasons += [f"They missed too often in {test.short_areas} of {test.judged_areas} areas."]
        elif holds == "yes" and self.elsewhere is None and test.cautious:
            reasons += ["So they are on the cautious side."]
        yes = "Yes, overall" if test.short_areas else "Yes"
        if self.assessment.checked < WELL_CHECKED:
            yes = "Yes, where checked"
        short, grade = {
            "yes": (yes, "good"),
            "no": ("No", "poor"),
            "nearly": ("Nearly", "caution"),
            "untested": ("Too few to tell", "caution"),
            "not in gaps": ("Not in the gaps", "caution"),
        }[holds]
        return Answer(f"Do the {level(test.alpha)} intervals hold?", short, " ".join(reasons), grade)

    def _checked(self) -> Answer:
        share = self.assessment.checked
        question = "How much of the map could be checked?"
        grade = "poor" if share < LEAST_CHECKED else "caution" if share < WELL_CHECKED else "good"
        if self.scope is Scope.OBSERVATIONS:
            reason = f"Of these, {share_down(share)} are near others and like them. Nothing between them was judged."
            least = "caution" if self._unjudged_raster else ""
            return Answer(question, "Only the samples", reason, least if grade == "good" else grade)
        if self.scope is Scope.EMPTY:
            return Answer(question, "None", "There is no cell to check.", grade)
        if self.scope is Scope.LOCATIONS:
            question = "How many of the points could be checked?"
        reason = "The rest is extrapolation: farther from the samples, or more unlike them, than any test reached."
        if share == 1:
            reason = "No place is farther from the samples, or more unlike them, than the hidden values were."
        return Answer(question, share_down(share), reason, grade)

    def _steps(self) -> list[str]:
        found = self._final
        test = self.evidence
        steps = []
        if self.scope is Scope.EMPTY:
            return ["Make MASK, EXTENT and any explanatory rasters overlap, and run again."]
        if self._outcome_elsewhere != "yes":
            steps.append(
                "The observations may not show how much the value varies between them, which the intervals cannot make "
                "up for. Add the other points to the observations and run again. If they come from another time, "
                "laboratory, unit or kind of place, that can be the cause too."
            )
        if not found.informative:
            steps.append(
                "Do not act on the pattern: quote the average and the interval instead. Check that TARGET is a "
                "measurement, and not an identifier."
            )
        if found.faint:
            steps.append("Go by the intervals rather than the colours: places differ little beside what is unknown.")
        if self.left_out and self._grade != "good":
            steps.append(f"The rasters could not use {listed(self.left_out)}. Give each as a raster, or in MAP_AT.")
        if self.baseline and self.assessment.holds in ("no", "not in gaps"):
            steps.append("Run “Prediction intervals (LSCP)” with its default calibration, which covers gaps too.")
        elif self.assessment.holds == "no":
            steps.append("Treat the bounds as too narrow. Look for wrong values, and for surveys that were mixed.")
        if found.holds == "untested":
            needed = math.ceil(FEWEST_MISSES / test.alpha - 1e-9)
            steps.append(f"Treat the bounds as a guide. It takes {needed:,} observations to test them at this level.")
        if found.checked < WELL_CHECKED and self.scope is Scope.CELLS:
            steps.append(
                "Rely only on the checked part, which FLAG_RASTER shows. Draw MASK closer around the samples, or "
                "sample the rest: “Where to sample next” picks the places."
            )
        elif found.checked < WELL_CHECKED:
            steps.append("Rely only on the points whose pi_flag is empty, or take samples nearer to the others.")
        steps += design_steps(found)
        if test.short_areas:
            steps.append("Allow for larger errors in the areas that the report marks as short.")
        if self.scope is Scope.OBSERVATIONS or self.interpolated:
            steps.append("Ask for PREDICTION_RASTER to get a map that is computed, and judged, at each cell.")
        if self._grade == "good":
            steps.append("Use the prediction together with its interval, and take most care where that is wide.")
        if self._grade == "good" or found.faint or not found.informative:
            steps.append("For narrower intervals, add rasters of what drives the value, or run “Where to sample next”.")
        return steps
