"""The report on where to sample next."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..decisions.next_samples import Plan
from ..intervals import Intervals
from . import colours
from .drawing.axes import PANEL, Axes, Axis, round_ticks
from .drawing.canvas import Canvas
from .drawing.shading import Ramp, robust_ends
from .drawing.small_map import FeatureMap
from .page import Drawing, Page, Run
from .wording import amount, percent

#: The most points in the table, and the most that are numbered on a map.
_LISTED, _NUMBERED = 100, 50
#: A plan that gains less than this hardly helps.
_LEAST_GAIN = 0.03
#: With a Brier score below this, about one place in five hundred is on the other side than the map says.
_SETTLED = 0.0015
#: The Brier score of a probability of ½.
_COIN_TOSS = 0.25


@dataclass(frozen=True)
class Outlook:
    """What a plan is expected to bring, in words for the log and the report."""

    plan: Plan
    threshold: float | None

    @property
    def measure(self) -> str:
        """The name of what the samples lower."""
        if self.threshold is None:
            return "the map's typical error"
        return f"the doubt about which places are above {self.threshold:.12g}"

    @property
    def _settled(self) -> bool:
        return self.threshold is not None and self.plan.error[0] < _SETTLED

    @property
    def grade(self) -> str:
        gain = self.plan.gain
        return "poor" if not len(gain) else "caution" if self._settled or gain[-1] < _LEAST_GAIN else "good"

    @property
    def headline(self) -> str:
        gain = self.plan.gain
        if not len(gain):
            return "No sample could be placed."
        if self._settled:
            return f"The map is already sure which side of {self.threshold:.12g} nearly every place is on."
        samples = "One new sample" if len(gain) == 1 else f"{len(gain):,} new samples"
        by = f"only {percent(gain[-1])}" if gain[-1] < _LEAST_GAIN else f"about {gain[-1]:.0%}"
        return f"{samples} should lower {self.measure} by {by}."

    def details(self) -> list[str]:
        error = self.plan.error
        gain = self.plan.gain
        if not len(gain):
            return []
        if self._settled:
            return ["More samples can add little to that. Check that the threshold is in the unit of the values."]
        lines = []  # The plan's own RMSE is only roughly the verdict's, and one job states one typical error.
        if self.threshold is not None:
            now, then = (amount(100 * brier / _COIN_TOSS) for brier in (error[0], error[-1]))
            lines = [f"That doubt should fall from {now} to {then}, where 100 is a coin toss and 0 is certainty."]
        if len(gain) > 2 and gain[0] > 0:
            half = int(np.searchsorted(gain, gain[-1] / 2)) + 1
            lines.append(
                f"Half of that gain is reached by rank {half:,}. The last sample adds "
                f"{(gain[-1] - gain[-2]) / gain[0]:.0%} as much as the first."
            )
        if gain[-1] < _LEAST_GAIN:
            lines.append("For a clear gain it takes many more samples, or rasters of what drives the value.")
        return lines


def gain_chart(gain: Array) -> str:
    """Plot the share of the error that is gone against the number of new samples."""
    counts = np.arange(len(gain) + 1)
    gone = 100 * np.r_[0, gain]
    whole = {value: f"{value:,.0f}" for value in round_ticks(0, len(gain)) if value == round(value)}
    across = Axis(0, 1.03 * len(gain), "Number of new samples", whole)
    canvas = Canvas(PANEL, 340)
    axes = Axes.chart(canvas, across, Axis.over(gone, "Expected gain (%)"))
    axes.line(counts, gone, colours.BLUE, stroke_width=2)
    if len(gain) <= _NUMBERED:
        axes.dots(counts[1:], gone[1:], colours.BLUE, 6)
    return canvas.address()


@dataclass
class NextSamplesPage(Page):
    """The points over today's map, what they gain, and their list.

    Attributes:
        xy: The points, best first. ``waypoints``, ``found`` and ``flags`` describe them.
        positions: Their coordinates as they should be read, under a heading each.
        width: Today's map, as a grid over ``box`` with its northern row first. So is ``exceedance``.
    """

    TEMPLATE = "next_samples.html"

    outlook: Outlook
    alpha: float
    xy: Array
    waypoints: Sequence[str]
    positions: dict[str, Sequence[str]]
    found: Intervals
    flags: Array
    width: Array
    exceedance: Array
    box: Sequence[float]
    observations: Array

    def _map(self, values: Array, shading: Ramp, geographic: bool) -> str:
        picture = FeatureMap(self.box, geographic, shading)
        picture.cells(values, self.box).marks(self.observations)
        picture.spots(self.xy[_NUMBERED:], colours.NEW_SAMPLE)
        return picture.numbers(self.xy[:_NUMBERED], range(1, _NUMBERED + 1), colours.NEW_SAMPLE).address()

    def drawings(self, run: Run) -> dict[str, Drawing]:
        gain = self.outlook.plan.gain
        chances = Ramp(colours.PROBABILITY, (0, 1), ("0%", "50%", "100%"))
        drawings: dict[str, Drawing] = {
            "width": lambda: self._map(self.width, Ramp(colours.WIDTH, robust_ends(self.width)), run.geographic),
            "gain": lambda: gain_chart(gain) if len(gain) else None,
        }
        if self.outlook.threshold is not None:
            drawings["exceedance"] = lambda: self._map(self.exceedance, chances, run.geographic)
        return drawings

    def names(self) -> dict[str, Any]:
        return {"outlook": self.outlook, "listed": min(len(self.xy), _LISTED), "numbered": _NUMBERED}
