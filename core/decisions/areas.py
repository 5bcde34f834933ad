"""The mean of an area, and the share of it above a threshold, with intervals.

A few of its cells stand for each area, and their errors are drawn together (``area_draws``).
The draws are then centred on the mean of all its cells, and weighed against the sample's own estimate, which
``area_sample`` gives.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Array, batches, chunks, ranges
from ..fit import Fit
from ..geometry.search import label_rows
from ..inputs.table import PointTable
from ..intervals import NO_LEVELS
from ..products import product
from ..progress import Progress
from ..tuning import TUNING
from .area_draws import AreaDraws, Draws, stand_ins
from .area_sample import AreaSample

#: Cells are predicted in squares with this many to a side.
_SQUARE = 256
#: The cells handled at a time: in choosing stand-ins, in describing those, and in drawing their errors.
_CHOSEN, _DESCRIBED, _DRAWN = 32_768, 2_048, 384
#: A share this close to 0 or to 1 may be exactly that.
_EDGE = 0.002
_DRAW_SCORES = ndtri((np.arange(TUNING.draws) + 0.5) / TUNING.draws)
#: The level of the upper confidence limit.
_UCL = 0.95
_FINE = np.linspace(-4, 4, 161)
#: The sorted draws are smoothed over about this much of the normal score.
_BANDWIDTH = 0.4


@dataclass(frozen=True)
class Areas:
    """One entry for each distinct label, in sorted order. An area with no usable cell has NaN.

    Attributes:
        mean: The mean of the predictions. ``lower`` and ``upper`` hold the true mean, with equal tails.
        exceedance: The probability that the mean is above the threshold.
        share: The expected share of the area in which a reading would be above the threshold.
        extrapolated: The share of the area that is far or novel. ``far`` and ``novel`` are the shares that are each.
        outside: The share of the area that lies beyond the outermost observations.
        ucl95: The one-sided 95% upper confidence limit of the mean, whatever the level of ``upper`` is.
    """

    labels: Array
    mean: Array
    lower: Array
    upper: Array
    exceedance: Array
    share: Array
    share_lower: Array
    share_upper: Array
    extrapolated: Array
    far: Array
    novel: Array
    outside: Array = None  # type: ignore[assignment]
    ucl95: Array = None  # type: ignore[assignment]


@cache
def _smoother() -> Array:
    """Return the matrix that takes sorted draws to their quantiles at ``_FINE``, by a local parabola at each.

    One polynomial for all would not do: the long tail of skewed draws bends it at the other end too.
    """
    nearest = np.clip(_FINE, _DRAW_SCORES[0], _DRAW_SCORES[-1])
    roots = np.exp(-(((_DRAW_SCORES - nearest[:, None]) / _BANDWIDTH) ** 2) / 4)
    fits = [np.linalg.pinv(np.vander(_DRAW_SCORES - z, 3) * root[:, None])[-1] * root for z, root in zip(_FINE, roots)]
    return np.array(fits).T


def _quantiles(draws: Array) -> Array:
    """Return each row's quantiles at ``_FINE``, kept in order from the median outwards."""
    curves = product(draws, _smoother())
    middle = len(_FINE) // 2
    curves[:, middle:] = np.maximum.accumulate(curves[:, middle:], axis=1)
    curves[:, middle::-1] = np.minimum.accumulate(curves[:, middle::-1], axis=1)
    return curves


def _at(scores: Array, known: Array, rows: Array) -> Array:
    """Interpolate each of the rows, which hold values at the ``known`` scores. Return a row for each score."""
    position = np.interp(scores, known, np.arange(len(known)))
    left = np.minimum(position.astype(int), len(known) - 2)
    return (rows[:, left] + (position - left) * (rows[:, left + 1] - rows[:, left])).T


def _chance_above(curves: Array, threshold: float) -> Array:
    below = np.sum(curves <= threshold, axis=1)
    rows = np.arange(len(curves))
    left = np.clip(below - 1, 0, len(_FINE) - 2)
    inside = (below > 0) & (below < len(_FINE))
    low = curves[rows, left]
    high = curves[rows, left + 1]
    score = _FINE[left] + (_FINE[1] - _FINE[0]) * (threshold - low) / np.where(inside, high - low, 1)
    return np.where(inside, ndtr(-score), below == 0)


def _distinct(points: PointTable) -> tuple[PointTable, Array]:
    """Return the points without repeats, such as the cells that areas share, and where each row is among them."""
    label = label_rows(points.coords)
    twin = np.unique(label, return_index=True)[1][label]
    alike = np.ones(len(points), bool)
    for column in [*points.features, *([] if points.time is None else [points.time])]:
        alike &= column == column[twin]
    kept, position = np.unique(np.where(alike, twin, np.arange(len(points))), return_inverse=True)
    return points[kept], position


def _pieces(coords: Array, rows: Array, cell_size: float | None) -> list[Array]:
    """Group the rows to be predicted. The cells of a grid go in whole squares, which share their lattice."""
    if not len(rows) or cell_size is None or not cell_size > 0:
        return [rows[part] for part in chunks(len(rows), _SQUARE**2) if len(rows)]
    square = label_rows(np.floor(coords[rows] / (_SQUARE * cell_size)))
    rows = rows[np.argsort(square, kind="stable")]
    ends = np.r_[0, np.cumsum(np.bincount(square))]
    groups = [rows[ends[part.start] : ends[part.stop]] for part in batches(np.diff(ends), _SQUARE**2)]
    return [group[part] for group in groups for part in chunks(len(group), 4 * _SQUARE**2)]


def _stacks(counts: Array) -> list[slice]:
    """Cut sorted numbers of stand-ins into runs that are equal, and small enough to stay in the processor's cache."""
    cuts = [0, *np.flatnonzero(np.diff(counts)) + 1, len(counts)]
    return [
        slice(start + part.start, start + part.stop)
        for start, stop in zip(cuts, cuts[1:])
        for part in batches(counts[start:stop], _DRAWN)
    ]


class AreaModel:
    """Gives the areas of one fit."""

    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        self._joint = fit.joint("The means of areas")
        self._draws = AreaDraws(fit, self._joint)
        self._sample = AreaSample(fit, self._joint)

    def _bounds(self, draws: Draws, mean: Array, share: Array, threshold: float | None) -> Array:
        """Return a row for each of: the mean's bounds, its UCL, its chance of exceeding, and the share's bounds."""
        alpha = self._fit.settings.alpha
        target = self._fit.target
        result = np.full((6, len(mean)), np.nan)
        tails = ndtri(np.array([alpha / 2, 1 - alpha / 2]))
        curves = mean[:, None] + _quantiles(draws.means)
        lower, upper, ucl = np.clip(_at(np.r_[tails, ndtri(_UCL)], _FINE, curves), target.minimum, target.maximum)
        result[:3] = np.minimum(lower, mean), np.maximum(upper, mean), np.maximum(ucl, mean)
        if threshold is not None and draws.shares is not None:
            possible = target.minimum <= threshold < target.maximum
            result[3] = _chance_above(curves, threshold) if possible else threshold < target.minimum
            least, most = share + _at(tails, _DRAW_SCORES, draws.shares)
            result[4] = np.where(least < _EDGE, 0, np.minimum(least, share))
            result[5] = np.where(most > 1 - _EDGE, 1, np.maximum(most, share))
        return result

    def _averages(
        self,
        points: PointTable,
        rows: Array,
        label: Array,
        weights: Array,
        threshold: float | None,
        cell_size: float | None,
        progress: Progress,
    ) -> Array:
        """Return a row for each of the areas' means, shares above, and shares extrapolated, far, novel and outside."""
        count = label.max(initial=-1) + 1

        def work(piece: Array) -> list[Array]:
            distinct, position = _distinct(points[piece])
            found = self._fit.predict(distinct, threshold, NO_LEVELS, cell_size, progress.worker())
            outside = self._fit.beyond_stations(distinct.coords)
            columns = found.prediction, found.exceedance, found.far | found.novel, found.far, found.novel, outside
            return [np.bincount(label[piece], weights[piece] * values[position], count) for values in columns]

        sums = np.zeros((6, count))
        for found in progress.map(work, _pieces(points.coords, rows, cell_size)):
            sums += found
        sums[1:] = np.minimum(sums[1:], 1)  # Rounding.
        return sums

    def _stand_ins(
        self, points: PointTable, rows: Array, weights: Array, sizes: Array, progress: Progress
    ) -> list[Array]:
        ends = np.r_[0, np.cumsum(sizes)]

        def work(part: slice) -> tuple[Array, ...]:
            own = rows[ends[part.start] : ends[part.stop]]
            picks, shares, counts = stand_ins(self._fit, self._joint, points.coords[own], weights[own], sizes[part])
            return own[picks], shares, counts

        return list(map(np.concatenate, zip(*progress.map(work, batches(sizes, _CHOSEN)))))

    def __call__(
        self,
        points: PointTable,
        labels: Array,
        weights: Array,
        threshold: float | None,
        cell_size: float | None,
        progress: Progress,
    ) -> Areas:
        fit = self._fit
        names, label = np.unique(labels, return_inverse=True)
        fit.check_threshold(threshold)
        rows = np.flatnonzero(fit.predictable(points) & (weights > 0) & np.isfinite(weights))
        rows = rows[np.argsort(label[rows], kind="stable")]
        sizes, total = (np.bincount(label[rows], values, len(names)) for values in (None, weights[rows]))
        weights = weights / np.where(sizes, total, 1)[label]
        averages = self._averages(points, rows, label, weights, threshold, cell_size, progress.part(0, 0.4))
        mean, share, extrapolated, far, novel, outside = np.where(sizes, averages, np.nan)
        bounds = np.full((6, len(names)), np.nan)
        present = np.flatnonzero(sizes)
        if len(present):
            of_mean, of_share = self._sample(
                points[rows], label[rows], weights[rows], outside, threshold, progress.part(0.4, 0.5)
            )
            picks, shares, counts = self._stand_ins(points, rows, weights, sizes[present], progress.part(0.5, 0.55))
            first = np.cumsum(counts) - counts
            # A cell that is barely inside must not count as a whole one.
            whole = np.round(1 / np.where(sizes, np.bincount(label[rows], weights[rows] ** 2, len(names)), 1))

            def work(group: Array) -> Array:
                own = ranges(first[group], counts[group])[1]
                area = present[group]
                cells = self._joint.cells(points[picks[own]], threshold, progress.worker())
                found = []
                done = 0
                for part in _stacks(counts[group]):
                    progress.check()
                    stack = slice(done, done + counts[group[part]].sum())
                    done = stack.stop
                    stood_for = shares[own[stack]].reshape(len(area[part]), -1)
                    draws = self._draws(cells[stack], stood_for, whole[area[part]], threshold)
                    draws = Draws(
                        of_mean[area[part]].applied_to(draws.means),
                        None if draws.shares is None else of_share[area[part]].applied_to(draws.shares),
                    )
                    found.append(self._bounds(draws, mean[area[part]], share[area[part]], threshold))
                return np.hstack(found)

            order = np.argsort(counts, kind="stable")
            groups = [order[part] for part in batches(counts[order], _DESCRIBED)]
            bounds[:, present[order]] = np.hstack(list(progress.part(0.55, 1).map(work, groups)))
        lower, upper, ucl, chance, least, most = bounds
        return Areas(names, mean, lower, upper, chance, share, least, most, extrapolated, far, novel, outside, ucl)
