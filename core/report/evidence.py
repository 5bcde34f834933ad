"""Intervals beside the values they should have held, tallied in the ways that the report shows."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..calibration import metrics
from ..calibration.metrics import Groups
from ..geometry.space import unwrap_longitudes
from ..intervals import Intervals
from .wording import level, percent

SIDE = 10
#: An area with fewer points than this says too little to be shown or ranked.
FEWEST_IN_AREA = 5


@dataclass(frozen=True)
class Evidence:
    """One method's test.

    Attributes:
        censored: -1 or 1 where ``observed`` is only a limit that the value lies below or above.
        undecided: How many of those could lie inside their interval or outside.
        curve: For several nominal shares: the share, the rows covered and the rows tried.
    """

    name: str
    alpha: float
    xy: Array
    observed: Array
    intervals: Intervals
    censored: Array
    undecided: int
    curve: list[tuple[float, int, int]] = field(default_factory=list)

    @staticmethod
    def of(
        name: str, alpha: float, xy: Array, geographic: bool, observed: Array, intervals: Intervals,
        censored: Array | None = None, possible: tuple[float, float] = (-np.inf, np.inf),
    ) -> Evidence:  # fmt: skip
        """Keep the rows that have a location, a value and an interval. ``possible`` is the target's own range."""
        known = np.isfinite(observed) & np.isfinite(intervals.width) & np.isfinite(xy).all(axis=1)
        xy, observed, found = xy[known], observed[known], intervals[known]
        if geographic and len(xy):
            xy[:, 0] = unwrap_longitudes(xy[:, 0])
        codes = np.zeros(len(xy), int) if censored is None else censored[known]
        undecided = np.isnan(metrics.known_covered(found.lower, found.upper, observed, codes, possible))
        return Evidence(name, alpha, xy, observed, found, codes, int(undecided.sum()))

    @cached_property
    def hit(self) -> Array:
        return metrics.covered(self.intervals.lower, self.intervals.upper, self.observed, self.censored)

    @cached_property
    def scores(self) -> metrics.Scores:
        found = self.intervals
        return metrics.summarize(found.prediction, found.lower, found.upper, self.observed, self.alpha, self.censored)

    def on_grid(self, side: int) -> tuple[Groups, Array, Array]:
        """Tally the rows on a square grid over them. Also return its x edges and y edges."""
        label, x, y = metrics.grid_labels(self.xy, side)
        return Groups.of(label, side**2, self.hit, self.intervals.width), x, y

    @property
    def map_side(self) -> int:
        """The side of the grid that the report maps and judges: coarser when points are few."""
        return SIDE if len(self.hit) >= 1000 else 5 if len(self.hit) >= 100 else 3

    @cached_property
    def areas(self) -> Groups:
        return self.on_grid(self.map_side)[0]

    @property
    def short_areas(self) -> int:
        """How many areas missed more often than chance explains."""
        return int(self.areas.short(self.alpha).sum())

    @property
    def judged(self) -> Array:
        """Marks the areas that have enough points to be judged, or are short even with few."""
        return (self.areas.count >= FEWEST_IN_AREA) | self.areas.short(self.alpha)

    @property
    def judged_areas(self) -> int:
        return int(self.judged.sum())

    @property
    def usual_widths(self) -> Array:
        return np.quantile(self.intervals.width, [0.1, 0.9])

    def by(self, values: Array) -> tuple[Array, Groups]:
        """Group the rows by size of ``values``. Return each group's median and its tally.

        A row whose value is infinite, as is the distance of one that barriers cut off, is in no group.
        """
        known = np.isfinite(values)
        values = values[known]
        label, size = metrics.quantile_labels(values, int(np.clip(len(values) // 30, 1, 8)))
        middles = np.array([np.median(values[label == number]) for number in range(size)])
        return middles, Groups.of(label, size, self.hit[known], self.intervals.width[known])

    @property
    def plausible(self) -> tuple[float, float]:
        """The range of true coverages that could have given the measured one."""
        low, high = metrics.binomial_interval(int(self.hit.sum()), len(self.hit))
        return float(low), float(high)

    @property
    def cautious(self) -> bool:
        """Whether the intervals held clearly more often than intended."""
        return not self.undecided and self.plausible[0] > 1 - self.alpha * 0.7

    def verdict(self) -> tuple[str, str]:
        """Return a tone (``good``, ``mixed`` or ``bad``) and a headline."""
        target = level(self.alpha)
        short = self.short_areas
        if self.plausible[1] < 1 - self.alpha:
            return "bad", f"The intervals are too narrow: they held less often than the intended {target}."
        if short:
            return "mixed", f"The {target} intervals held overall, but not in every part of the map."
        if len(self.hit) * self.alpha < 5:
            return "mixed", f"There are too few points to confirm that the {target} intervals hold."
        least = int(self.hit.sum()) - self.undecided
        if metrics.chance_of_so_few(least, len(self.hit), self.alpha) < 0.025:
            return "mixed", f"The {target} intervals held as far as can be told, but non-detects leave it open."
        if self.cautious:
            return (
                "good",
                f"The intervals held more often than the intended {target}, so they are on the cautious side.",
            )
        return "good", f"The {target} intervals held as often as they should."

    def summary(self, which: str) -> str:
        """Return the coverage in one sentence. ``which`` says what the values are."""
        low, high = self.plausible
        return (
            f"The intervals covered {percent(self.scores.coverage)} of {len(self.hit):,} {which} "
            f"(target {level(self.alpha)}; with sampling error, {percent(low)} to {percent(high)}). "
            f"{self.how_ranges_count()}"
        ).strip()

    def how_ranges_count(self) -> str:
        """Say how the non-detects were scored, if there are any."""
        if not (count := np.count_nonzero(self.censored)):
            return ""
        text = f"Each of the {count:,} non-detects counts as inside if its range reaches into the interval"
        if self.undecided:
            least = (self.hit.sum() - self.undecided) / len(self.hit)
            text += (
                f". For {self.undecided:,} that cannot be known, so the coverage could be as low as {percent(least)}"
            )
        return f"{text}. The interval score and the RMSE leave out differences beyond the limit."
