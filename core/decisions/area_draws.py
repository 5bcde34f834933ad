"""Choose the few cells that stand for each area, and draw their errors together.

The errors are correlated normal scores that pass through each cell's distribution. Areas with equally many cells are
drawn as one stack, in which the first axis of every array is the area.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..arrays import TINY, Array, diagonal, ranges
from ..calibration.distribution import MASS, NORMAL_SCORES
from ..fit import Fit
from ..joint import Cells, JointDistribution
from ..products import product
from ..tuning import TUNING

#: Without explanatory variables, fewer cells do where the errors in an area are much alike. Each number of cells does
#: if the semivariance across the area is below its share of that to the nearest observation.
_SHARE_BY_CELLS = {9: 0.3, 4: 0.15}
_GOLDEN = (np.sqrt(5) - 1) / 2
#: Weights are added up as whole numbers, this many to an area, so that no area's rounding reaches the next.
_WHOLE = 2.0**40


def _wanted(fit: Fit, joint: JointDistribution, low: Array, high: Array) -> Array:
    corner, centre = (fit.positions(coords) for coords in (low, (low + high) / 2))
    radius = 5 / 4 * np.linalg.norm(corner - centre, axis=1)
    tree = fit.stations
    near = tree.query_ball_point(centre, radius, return_length=True)
    count = np.minimum(TUNING.base_stand_ins + TUNING.stand_ins_per_station * near, TUNING.most_stand_ins)
    if fit.points.features:
        return np.maximum(count, 3 * TUNING.base_stand_ins)
    across = joint.semivariance(radius)
    outside = joint.semivariance(tree.query(centre)[0])
    for fewer, share in _SHARE_BY_CELLS.items():
        count[across < share * outside] = fewer
    return count


def stand_ins(
    fit: Fit, joint: JointDistribution, coords: Array, weights: Array, sizes: Array
) -> tuple[Array, Array, Array]:
    """Return cells spread evenly over each area, the share of it that each stands for, and their number in each.

    The cells come area by area, ``sizes`` in each, with weights that add up to 1 in each. So does the result.
    """
    area = np.repeat(np.arange(len(sizes)), sizes)
    first = np.cumsum(sizes) - sizes
    low, high = np.minimum.reduceat(coords, first), np.maximum.reduceat(coords, first)
    count = _wanted(fit, joint, low, high)
    span = high - low
    span += TINY * span.max(axis=1, keepdims=True) + (span.max(axis=1, keepdims=True) == 0)
    strips = np.clip(np.sqrt(count * span[:, 0] / span[:, 1]), 1, count).astype(int)
    strip = ((coords[:, 0] - low[area, 0]) * (strips / span[:, 0])[area]).astype(int)
    # Up one strip, down the next.
    order = np.lexsort((coords[:, 0], coords[:, 1] * (1 - 2 * (strip % 2)), area * TUNING.most_stand_ins + strip))

    running = np.r_[0, np.cumsum(np.ceil(weights[order] * _WHOLE).astype(np.int64))]
    thinned = np.flatnonzero(sizes > count)
    owner, step = ranges(np.zeros(len(thinned), int), count[thinned])
    owner = thinned[owner]
    position = (step + (step * _GOLDEN + 0.5) % 1) / count[owner]
    hit = np.searchsorted(running, running[first[owner]] + (position * _WHOLE).astype(np.int64), "right") - 1
    shares = np.where((sizes > count)[area], np.bincount(hit, minlength=len(area)) / count[area], weights[order])
    kept = shares > 0
    return order[kept], shares[kept], np.bincount(area[kept], minlength=len(sizes))


#: Rounding in the correlations may not shrink the variance of a mean below this share of the drawn one.
_LEAST_VARIANCE = 1e-1


@dataclass(frozen=True)
class Draws:
    """Sorted draws of each area's mean, and of its share above a threshold, each less its expected value."""

    means: Array
    shares: Array | None


def _root(matrix: Array) -> Array:
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:  # Rounding, where errors are all but identical.
        if matrix.ndim == 3:
            return np.array([_root(one) for one in matrix])
        values, vectors = np.linalg.eigh(matrix)
        return vectors * np.sqrt(np.maximum(values, 0))


def _means(table: Array, weights: Array, scores: Array) -> Array:
    """Return the weighted sum of the cells' quantiles at ``scores``, less that of their medians."""
    table = weights[..., None] * (table - table[..., len(NORMAL_SCORES) // 2, None])
    unit = np.abs(table).max(axis=(1, 2), keepdims=True)  # Single precision has too little range for some targets.
    table = (table / np.where(unit > 0, unit, 1)).astype(np.float32)
    position = (scores - np.float32(NORMAL_SCORES[0])) / np.float32(NORMAL_SCORES[1] - NORMAL_SCORES[0])
    left = np.floor(np.clip(position, 0, len(NORMAL_SCORES) - 2))
    position -= left
    index = left.astype(np.intp)
    index += len(NORMAL_SCORES) * np.arange(weights.size).reshape(*weights.shape, 1)
    position *= np.diff(table.ravel()).take(index)
    position += table.take(index)
    return unit[:, 0] * position.sum(axis=1)


def _normal_share(z: Array) -> Array:
    """Return the normal distribution function to within 0.0002, in a fraction of SciPy's time."""
    return 0.5 + 0.5 * np.tanh(z * (0.79788456 + 0.0356774 * z * z))


class AreaDraws:
    """Holds what all areas share: the errors' covariance, and one set of draws."""

    def __init__(self, fit: Fit, joint: JointDistribution) -> None:
        self._joint = joint
        rng = np.random.default_rng([fit.settings.seed, 3])
        half = rng.standard_normal((TUNING.most_stand_ins, TUNING.draws // 2))
        self._normals = np.hstack([half, -half]).astype(np.float32)
        self._shared = rng.permutation(ndtri((np.arange(TUNING.draws) + 1 / 2) / TUNING.draws))

    def __call__(self, cells: Cells, weights: Array, counts: Array, threshold: float | None) -> Draws:
        """Draw for areas of ``counts`` cells, which ``cells`` stand for in the shares ``weights``."""
        size = weights.shape[1]
        table = cells.distribution.table.reshape(*weights.shape, -1)
        noise = cells.noise.reshape(weights.shape)
        matrix = self._joint.covariances(cells.locations.reshaped(*weights.shape))
        scale = np.sqrt((1 - noise) / diagonal(matrix))
        matrix *= scale[:, :, None] * scale[:, None]
        diagonal(matrix)[:] += 1e-6
        scores = product(_root(matrix).astype(np.float32), self._normals[:size])
        spread = np.ptp(table, axis=(1, 2))[:, None]
        # How much each cell adds to the area's mean for one standard deviation of its error.
        loads = weights * ((table @ (MASS * NORMAL_SCORES)) / np.where(spread > 0, spread, 1) + TINY)

        # A cell that stands for many brings its own variance in once, not once for each. The draws are scaled for
        # that, and for their own sampling error.
        own = np.sum(loads**2 * diagonal(matrix), axis=1)
        total = np.einsum("ai,aij,aj->a", loads, matrix, loads)
        wanted = total - own * np.maximum(1 - size / counts, 0)
        wanted = np.maximum(wanted * (1 + (counts > size) / size), _LEAST_VARIANCE * total)
        # The factor is for what averaging gains. A single cell gains nothing, and is calibrated already.
        alike = np.minimum(total / np.sum(loads * np.sqrt(diagonal(matrix)), axis=1) ** 2, 1)
        factor = TUNING.mean_caution ** (1 - alike[:, None] ** 4)
        drawn = np.mean((loads.astype(np.float32)[:, None] @ scores)[:, 0].astype(float) ** 2, axis=1)
        ratio = np.sqrt(wanted / drawn)[:, None]
        means = factor * ratio * _centred(_means(table, weights, scores))
        assumed = np.sum(weights * cells.assumed.reshape(weights.shape), axis=1, keepdims=True)
        means = _centred(means + TUNING.assumed_share * (1 - alike[:, None] ** 4) * assumed * self._shared)
        if threshold is None:
            return Draws(means, None)
        passing = np.clip(cells.threshold, -100, 100)
        scores *= factor.astype(np.float32)[..., None]
        scores -= passing.astype(np.float32).reshape(*weights.shape, 1)
        scores /= np.sqrt(noise + 1e-4).astype(np.float32)[..., None]
        shares = (weights.astype(np.float32)[:, None] @ _normal_share(scores))[:, 0]
        return Draws(means, TUNING.share_caution * ratio * _centred(shares))


def _centred(draws: Array) -> Array:
    draws = np.sort(draws, axis=1).astype(float)
    return draws - draws.mean(axis=1, keepdims=True)
