"""What a comparison amounts to: the advice in plain words, the picture of the standings, and the report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..calibration import metrics
from ..catalog import CATALOG
from ..decisions.assessment import FEWEST_MISSES
from ..decisions.ranking import DEFAULT, DOUBTFUL_MISSES, Comparison, Trial
from . import colours, figures
from .drawing.axes import PANEL, Axes, Axis, round_ticks
from .drawing.canvas import GREY, Canvas
from .evidence import Evidence
from .page import Drawing, Page, Run
from .wording import amount, in_words, level, percent

#: With a larger share of the map beyond the test's reach, the advice is for the rest only.
_MOST_BEYOND = 0.2
_ORDER = ("recommended", "about equal", "cannot tell", "worse", "too narrow")
_INPUTS = {
    "error": "the stated errors",
    "groups": "the groups",
    "barriers": "the barriers",
    "within": "the outline of the study area",
}


@dataclass(frozen=True)
class Contender:
    """One method's trial, with its rows tallied for the figures."""

    trial: Trial
    evidence: Evidence

    @property
    def title(self) -> str:
        """Its name in the toolbox."""
        return CATALOG[self.trial.method].title

    @cached_property
    def worst(self) -> tuple[int, int] | None:
        """The hits and the rows of the area that covers least, among those that the coverage map gives a figure."""
        areas = self.evidence.areas
        shown = np.flatnonzero(self.evidence.judged)
        if not len(shown):
            return None
        area = shown[areas.coverage[shown].argmin()]
        return int(areas.hits[area]), int(areas.count[area])

    @property
    def worst_area(self) -> float:
        return np.nan if self.worst is None else self.worst[0] / self.worst[1]

    @property
    def difference(self) -> str:
        """Its score beside the recommended one's, such as +4% ± 6%."""
        standing = self.trial.standing
        points = round(100 * standing.difference)
        return f"{'−' if points < 0 else '+'}{abs(points)}% ± {standing.margin:.0%}"

    def line(self) -> str:
        scores = self.trial.scores
        verdict = self.trial.standing.verdict
        beside = "" if verdict == "recommended" else f" ({self.difference})"
        return (
            f"{self.evidence.name}: coverage {percent(scores.coverage)}, mean width {amount(scores.width)}, "
            f"interval score {amount(scores.score)}{beside}: {verdict}."
        )


def _names(contenders: list[Contender]) -> str:
    return in_words([contender.evidence.name for contender in contenders])


class Advice:
    """``xy`` and ``censored`` are as they were given to ``compare``, and ``possible`` is as for ``Evidence``.

    Attributes:
        contenders: In the order of the trials. ``ranked`` has them from the recommended one down.
    """

    def __init__(
        self, result: Comparison, alpha: float, xy: Array, geographic: bool, censored: Array,
        possible: tuple[float, float], unit: str,
    ) -> None:  # fmt: skip
        self.result = result
        self.alpha = alpha
        self._possible = possible
        self._unit = unit
        rows = result.rows
        self.contenders = []
        for trial in result.trials:
            name = CATALOG[trial.method].name
            evidence = Evidence.of(
                name, alpha, xy[rows], geographic, result.observed, trial.intervals, censored[rows], possible
            )
            self.contenders.append(Contender(trial, replace(evidence, curve=trial.curve)))
        self.ranked = sorted(
            self.contenders, key=lambda e: (_ORDER.index(e.trial.standing.verdict), e.trial.scores.score)
        )
        self.best = self.ranked[0]

    @property
    def doubtful(self) -> bool:
        """Whether the recommended method missed far too often, even if chance could explain it."""
        return 1 - self.best.trial.scores.coverage > DOUBTFUL_MISSES * self.alpha

    @property
    def tone(self) -> str:
        """``good``, ``mixed`` or ``bad``."""
        if self.best.trial.standing.short:
            return "bad"
        return "mixed" if self.doubtful or self.cautions() else "good"

    def headline(self) -> str:
        if self.best.trial.standing.short:
            return f"No method reached {level(self.alpha)}, and none came clearly closer than “{self.best.title}”."
        if self.doubtful:
            coverage = percent(self.best.trial.scores.coverage)
            return f"“{self.best.title}” is the best guess, but it covered only {coverage} in this test."
        return f"Use “{self.best.title}”."

    def reasons(self) -> str:
        """Say how the other methods did."""
        if len(self.contenders) == 1:
            return "It was the only method tried."
        forms = {
            "about equal": "{} scored about equal to it.",
            "cannot tell": "For {}, the test cannot tell: the difference may be large, or may be chance.",
            "worse": "{} scored clearly worse.",
            "too narrow": f"{{}} covered clearly less than {level(self.alpha)}.",
        }
        groups = {
            key: [contender for contender in self.ranked if contender.trial.standing.verdict == key] for key in forms
        }
        sentences = [forms[key].format(_names(group)) for key, group in groups.items() if group]
        if all(contender.trial.standing.difference >= 0 for contender in self.contenders):
            sentences.insert(0, "It has the best interval score.")
        elif groups["about equal"] or groups["cannot tell"]:
            default = self.best.trial.method == DEFAULT
            sentences.insert(0, f"{'It is the default, and no' if default else 'No'} other method is clearly better.")
        return " ".join(sentences)

    def coverage(self) -> str:
        """Say how often the recommended method's intervals held."""
        low, high = self.best.trial.standing.plausible
        trial = self.best.trial
        which = "the hidden values, weighted to stand for the map" if self.result.folds.uneven else "the hidden values"
        return (
            f"Its intervals covered {percent(trial.scores.coverage)} of {which} "
            f"(target {level(self.alpha)}; with sampling error, {percent(low)} to {percent(high)})."
        )

    def cautions(self) -> list[str]:
        """Say what the test leaves open."""
        found = []
        target = level(self.alpha)
        places = self.result.places
        if places * self.alpha < FEWEST_MISSES - 1e-6:
            found.append(
                f"The sample amounts to about {places:,.0f} independent places: too few to confirm {target}, or to "
                "show any but large differences. More samples, spread over the map, would settle it."
            )
        elif not self.result.folds.uneven and (short := self.best.evidence.short_areas):
            found.append(
                f"In {short} of {self.best.evidence.judged_areas} areas they missed more often than chance explains."
            )
        if (beyond := self.result.folds.beyond) > _MOST_BEYOND:
            found.append(
                f"{beyond:.0%} of the map lies farther from the sample than any hidden point lay from the rest, so "
                "no method was tested for it."
            )
        unsure = self.best.trial.scores.coverage - self._least_coverage
        if unsure > 1e-9 and self.best.trial.standing.plausible[1] - unsure < 1 - self.alpha:
            found.append(f"Non-detects leave it open whether the intervals reach {target}.")
        return found

    @cached_property
    def _least_coverage(self) -> float:
        """The recommended method's coverage if every non-detect that may lie outside its interval does."""
        evidence = self.best.evidence
        found = self.best.trial.intervals
        sure = metrics.known_covered(found.lower, found.upper, evidence.observed, evidence.censored, self._possible)
        return float(self.result.folds.weight @ (sure == 1))

    def how_tested(self) -> list[str]:
        """Say which rows were hidden, and how they were counted."""
        folds = self.result.folds
        evidence = self.best.evidence
        cells, hidden = (
            f"{amount(mean * self.result.unit)} {self._unit}"
            for mean in (float(folds.cell_distance.mean()), float(folds.weight @ folds.distance))
        )
        how = (
            "The sample covers the map unevenly, so they were hidden as they stand for it: in whole groups where "
            "needed, with crowded points counting less."
            if folds.uneven
            else "The sample covers the map evenly, so they were hidden at random."
        )
        found = [
            f"Every method was scored on the same {len(folds.rows):,} rows, hidden from its fit. {how} On average "
            f"they lay {hidden} from the rest, and the map's cells lie {cells} from the sample."
        ]
        if count := np.count_nonzero(evidence.censored):
            least = f", so the coverage of {evidence.name} could be as low as {percent(self._least_coverage)}"
            found.append(
                f"Each of the {count:,} non-detects counts as inside if its range reaches into the interval"
                f"{least if evidence.undecided else ''}. The interval score leaves out differences beyond the limit."
            )
        return found + self._inputs_used()

    def _inputs_used(self) -> list[str]:
        """Say which methods took the further inputs, and what those changed in the test."""
        given = self.result.given
        takers: dict[tuple[str, ...], list[str]] = {}  # The inputs, by the names of the methods that used them.
        for name in given:
            users = tuple(own.evidence.name for own in self.contenders if name in own.trial.used)
            takers.setdefault(users, []).append(_INPUTS[name])
        found = []
        for users, inputs in takers.items():
            others = [own.evidence.name for own in self.contenders if own.evidence.name not in users]
            if not users:
                found.append(f"None of these methods can use {in_words(inputs)}.")
            elif others:
                found.append(f"{in_words(users)} used {in_words(inputs)}. {in_words(others)} cannot, and went without.")
            else:
                found.append(f"{in_words(users)} used {in_words(inputs)}.")
        if "error" in given:
            found.append(
                "A reading with an error is scored on a plausible true value, drawn from the default method's model."
            )
        return found


_ROW, _NAMES = 30, 70
#: The axis shows a score up to this far from the recommended one's, or farther if a method's own lies there.
_REACH = 0.5


def _panel(
    canvas: Canvas, column: int, across: Axis, ideal: float, contenders: Sequence[Contender], spans: Array
) -> None:
    """Draw a row for each contender. ``spans`` holds its low end, its value and its high end."""
    up = Axis.of_names([contender.evidence.name for contender in reversed(contenders)])
    axes = Axes(canvas, (column * PANEL + _NAMES, 8, PANEL - _NAMES - 25, _ROW * len(contenders)), across, up)
    axes.label()
    canvas.text(axes.left + axes.width / 2, canvas.height - 10, across.title, font_size=13)
    axes.ideal([ideal, ideal], [up.low, up.high])
    shades = {"recommended": colours.BLUE, "worse": colours.VERMILION, "too narrow": colours.VERMILION}
    for y, (contender, (low, value, high)) in enumerate(zip(reversed(contenders), spans[::-1])):
        shade = shades.get(contender.trial.standing.verdict, GREY)
        axes.line(np.clip([low, high], across.low, across.high), [y, y], shade, stroke_width=5, opacity=0.35)
        axes.dots([value], [y], shade, 9)


def standings(contenders: Sequence[Contender], alpha: float) -> str:
    """Plot each method's coverage, and its score beside the recommended one's."""
    canvas = Canvas(2 * PANEL, _ROW * len(contenders) + 54)
    trials = [contender.trial for contender in contenders]
    shares = np.array([(t.standing.plausible[0], t.scores.coverage, t.standing.plausible[1]) for t in trials])
    _panel(canvas, 0, Axis.of_shares(min(shares.min(), 0.9 - alpha), "Coverage"), 1 - alpha, contenders, shares)

    spans = np.array([t.standing.difference + t.standing.margin * np.array([-1, 0, 1]) for t in trials])
    ends = np.r_[np.clip(spans.ravel(), -_REACH, _REACH + spans[:, 1].max()), spans[:, 1], -0.05, 0.05]
    low, high = ends.min() - 0.03 * np.ptp(ends), ends.max() + 0.03 * np.ptp(ends)
    ticks = {value: f"{value:+.0%}".replace("-", "−") if value else "0" for value in round_ticks(low, high)}
    title = f"Interval score beside that of {contenders[0].evidence.name} (lower is better)"
    _panel(canvas, 1, Axis(low, high, title, ticks), 0, contenders, spans)
    return canvas.address()


@dataclass
class ComparePage(Page):
    """The methods' tests on the same rows, from the recommended one down."""

    TEMPLATE = "compare.html"

    advice: Advice

    def drawings(self, run: Run) -> dict[str, Drawing]:
        contenders = self.advice.ranked
        evidence = [contender.evidence for contender in contenders]
        return {
            "standings": partial(standings, contenders, self.advice.alpha),
            **{e.trial.method: partial(figures.coverage_map, e.evidence, run.geographic) for e in contenders},
            "width": partial(figures.width_map, evidence[0], run.geographic),
            **figures.charts(run, evidence),
        }

    def names(self) -> dict[str, Any]:
        return {"advice": self.advice, "best": self.advice.best}
