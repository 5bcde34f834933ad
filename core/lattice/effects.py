"""Intervals as rows of numbers, which can be interpolated, and what explanatory variables do to such a row.

With those effects, a cell between nodes keeps its own detail.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import TINY, Array, lazy, ridge, some
from ..calibration.distribution import agreeing
from ..geometry.search import build_tree, nearest
from ..inputs.sample import Locations, Sample
from ..intervals import Intervals
from ..process.transform import Transform
from ..products import product
from ..tuning import TUNING

#: The columns. Any quantiles follow.
PREDICTION, LOWER, UPPER, MEDIAN, FAR, DISTANCE, EXCEEDANCE, QUANTILES = range(8)
#: The columns by which a square is judged, and those whose response to the variables is measured.
BOUNDS, MOVED = slice(MEDIAN), slice(FAR)


def as_rows(found: Intervals) -> Array:
    values = found.prediction, found.lower, found.upper, found.median
    return np.column_stack([*values, found.far, found.distance, found.exceedance, found.quantiles])


def width(rows: Array) -> Array:
    return rows[..., UPPER] - rows[..., LOWER]


def as_intervals(rows: Array, levels: Array, threshold: Array | None, alpha: float) -> Intervals:
    """Return intervals whose parts are in order and agree again, where interpolation has overshot."""
    prediction, lower, upper, median, far, distance, chance = rows[:, :QUANTILES].T
    upper = np.maximum(lower, upper)
    quantiles = rows[:, QUANTILES:]
    order = np.argsort(levels)
    quantiles[:, order] = np.maximum.accumulate(quantiles[:, order], axis=1)
    if threshold is not None:
        chance = agreeing(chance, threshold, lower, upper, alpha)
    return Intervals.of(prediction, lower, upper, np.maximum(distance, 0), far > 0.5, chance, quantiles, median)


#: What is assumed of a column's effect counts as much as probes whose squared moves add up to this.
_PRIOR = 2
#: A survey radius of detour, or the whole rim, is taken to change a result by this many widths.
_GUARD = 2


@dataclass(frozen=True)
class UsualWidth:
    """The width of an interval among the observations, at the level of a row's prediction.

    An effect grows with that, but not with the distance from the data, as a row's own width does.
    """

    transform: Transform
    transformed: float

    @lazy
    def _table(self) -> tuple[Array, Array]:
        """The predictions at which the width bends, and the width there."""
        inverse = self.transform.inverse
        half = self.transformed / 2
        middles = np.unique(np.add.outer(np.r_[0, self.transform.latent], [-half, 0, half]))
        return inverse(middles), inverse(middles + half) - inverse(middles - half)

    def __call__(self, rows: Array) -> Array:
        return np.interp(rows[..., PREDICTION], *self._table)


@dataclass(frozen=True)
class Slopes:
    """For each column of the variables, in ``usual`` widths for each unit.

    Attributes:
        mean: Its usual effect on the prediction, the two bounds and the median.
        variance: The mean square of what that misses, since the effect differs from place to place.
    """

    mean: Array
    variance: Array
    usual: UsualWidth

    @staticmethod
    def probe(
        sample: Sample, variables: Iterable[slice], predict: Callable[[Locations], Array], transform: Transform
    ) -> Slopes:
        """Between pairs of observations, swap one's value of each variable for the other's, and watch the result."""
        rows = some(np.unique(sample.place, return_index=True)[1], TUNING.lattice_probes, np.random.default_rng(0))
        ours = sample.locations[rows]
        theirs = ours[nearest(build_tree(ours.coords), ours.coords, 1, np.arange(len(rows)))[0][:, 0]]
        parts = list(variables)
        count = ours.x.shape[1]
        swapped = np.tile(ours.x, (len(parts) + 1, 1, 1))
        for x, part in zip(swapped[1:], parts):
            x[:, part] = theirs.x[:, part]
        between = np.tile((2 * ours.coords + theirs.coords) / 3, (len(swapped), 1))
        copies = np.tile(np.arange(len(rows)), len(swapped))
        probes = replace(ours[copies], coords=between, x=swapped.reshape(-1, count))
        before, *others = np.split(predict(probes), len(swapped))
        usual = UsualWidth(transform, float(np.median(width(transform(before)))))
        mean = np.zeros((count, MOVED.stop))
        variance = np.zeros(count)
        for part, after in zip(parts, others):
            moves = (theirs.x - ours.x)[:, part].astype(float)
            change = (after - before)[:, MOVED] / ((usual(before) + usual(after)) / 2 + TINY)[:, None]
            mean[part] = ridge(moves, change, _PRIOR)
            missed = np.max((change - moves @ mean[part])[:, BOUNDS] ** 2, axis=1)
            shares = moves**2 / (np.sum(moves**2, axis=1, keepdims=True) + TINY)
            variance[part] = (missed @ shares + _PRIOR * TUNING.unknown_effect**2) / (np.sum(moves**2, axis=0) + _PRIOR)
        return Slopes(mean, variance, usual)

    def guarded(self, count: int) -> Slopes:
        """Return the slopes with further columns that move nothing, and may move the result by ``_GUARD`` widths."""
        mean = np.vstack([self.mean, np.zeros((count, MOVED.stop))])
        variance = np.r_[self.variance, np.full(count, _GUARD**2)]
        return Slopes(mean, variance, self.usual)


class Effects:
    """Takes interpolated rows, whose first ``results`` columns are followed by interpolated variables."""

    def __init__(self, slopes: Slopes, levels: Array, alpha: float) -> None:
        self.results = QUANTILES + len(levels)
        self._slopes = slopes
        self._score = float(ndtri(1 - alpha / 2))
        # A quantile moves like the bound or the median that it lies closest to.
        upward = np.clip(ndtri(levels) / self._score, -1, 1)
        self._by_level = np.zeros((MOVED.stop, len(levels)))
        self._by_level[[LOWER, MEDIAN, UPPER]] = np.maximum(-upward, 0), 1 - np.abs(upward), np.maximum(upward, 0)

    def moved(self, rows: Array, x: Array) -> tuple[Array, Array]:
        """Return the results where the true variables ``x`` put them, and by what share of the width they may miss."""
        if not x.shape[1]:
            return rows, np.zeros(len(rows))
        found = rows[:, : self.results].copy()
        moves = x - rows[:, self.results :]
        shift = product(moves, self._slopes.mean)
        if not np.isnan(found[:, EXCEEDANCE]).all():
            score = ndtri(np.clip(found[:, EXCEEDANCE], 0, 1))
            found[:, EXCEEDANCE] = ndtr(score + 2 * self._score * shift[:, PREDICTION])
        shift *= self._slopes.usual(rows)[:, None]
        found[:, MOVED] += shift
        found[:, QUANTILES:] += product(shift, self._by_level)
        return found, np.sqrt(np.einsum("np,p->n", np.square(moves, out=moves), self._slopes.variance))
