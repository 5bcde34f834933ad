"""Predictive distributions, from which intervals, probabilities and quantiles all follow, and so agree."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import TINY, Array
from ..process.transform import Transform

#: The normal scores at which quantiles are kept. Between and beyond them a quantile is linear in the score.
NORMAL_SCORES = np.linspace(-3.0, 3.0, 25)
LEVELS = ndtr(NORMAL_SCORES)
_STEP = NORMAL_SCORES[1] - NORMAL_SCORES[0]
MASS = np.diff(ndtr(np.r_[-np.inf, NORMAL_SCORES[1:] - _STEP / 2, np.inf]))
#: The column of the median.
MIDDLE = len(NORMAL_SCORES) // 2
_BETAS = np.linspace(0.05, 0.95, 7)


def agreeing(chance: Array, threshold: Array, lower: Array, upper: Array, alpha: float) -> Array:
    """Return the chance of exceeding a threshold, held to what the interval implies if that lies outside it."""
    return np.clip(chance, (1 - alpha) * (threshold < lower), np.where(threshold > upper, alpha, 1))


@dataclass(frozen=True)
class PredictiveDistribution:
    """For each location, the quantiles of the transformed value at ``LEVELS``."""

    table: Array
    transform: Transform

    def __getitem__(self, rows: Array | slice) -> PredictiveDistribution:
        return replace(self, table=self.table[rows])

    def at_normal_scores(self, scores: Array) -> Array:
        """Return transformed quantiles at normal scores: the same for all rows, or a row of scores for each."""
        position = (scores - NORMAL_SCORES[0]) / _STEP
        left = np.clip(position.astype(int), 0, len(NORMAL_SCORES) - 2)
        rows = slice(None) if scores.ndim == 1 else np.arange(len(self.table))[:, None]
        low = self.table[rows, left]
        return low + (position - left) * (self.table[rows, left + 1] - low)

    def quantiles(self, levels: Array) -> Array:
        """Return one column for each level."""
        return self.transform.inverse(self.at_normal_scores(ndtri(levels)))

    def normal_score_of(self, values: Array) -> Array:
        """Return the normal score at which each row reaches its value."""
        z = self.transform(values)
        rows = np.arange(len(values))
        left = np.clip((self.table <= z[:, None]).sum(axis=1) - 1, 0, len(NORMAL_SCORES) - 2)
        low = self.table[rows, left]
        return NORMAL_SCORES[left] + _STEP * (z - low) / np.maximum(self.table[rows, left + 1] - low, TINY**2)

    def mean(self) -> Array:
        """Return the expected value."""
        return np.einsum("nk,k->n", self.transform.inverse(self.table), MASS)

    def interval(self, alpha: float, shortest: bool, softness: float = 0.0) -> tuple[Array, Array]:
        """Return [Q(β), Q(1 - α + β)], transformed: with β = α/2, or the β* that makes it narrowest (eq. 12a).

        With a ``softness``, β* is a mean of all β whose widths are within about that share of the least.
        The exact minimum jumps between rival placements, which draws seams on a map.
        """
        betas = alpha * (_BETAS if shortest else np.array([0.5]))
        lower = self.at_normal_scores(ndtri(betas))
        upper = self.at_normal_scores(ndtri(1 - alpha + betas))
        if not shortest:
            return lower[:, 0], upper[:, 0]
        width = self.transform.inverse(upper) - self.transform.inverse(lower)
        rows = np.arange(len(lower))
        if softness:
            least = width.min(axis=1, keepdims=True)
            weights = np.exp((least - width) / (softness * least + TINY**2))
            position = np.sum(weights * np.arange(len(betas)), axis=1) / weights.sum(axis=1)
        else:
            position = width.argmin(axis=1)
        left = np.minimum(position.astype(int), len(betas) - 2)
        share = position - left
        return (
            lower[rows, left] + share * (lower[rows, left + 1] - lower[rows, left]),
            upper[rows, left] + share * (upper[rows, left + 1] - upper[rows, left]),
        )

    def stretched(self, lower: Array, upper: Array, factor: Array | float, alpha: float) -> CalibratedDistribution:
        """Stretch an interval about its middle, and the whole distribution with it, except that the median stays."""
        middle = (lower + upper)[:, None] / 2
        moved = middle + np.reshape(factor, (-1, 1)) * (np.column_stack([self.table, lower, upper]) - middle)
        bounds = moved[:, -2:]
        table = _with_median(moved[:, :-2], np.clip(self.table[:, MIDDLE], *bounds.T), alpha)
        return CalibratedDistribution(replace(self, table=table), self.mean(), *self.transform.inverse(bounds.T))


def _with_median(table: Array, median: Array, alpha: float) -> Array:
    """Return quantiles that have this median. They move less and less toward the levels at which a bound may lie."""
    reach = _STEP * np.floor(-ndtri(alpha * _BETAS[-1]) / _STEP)
    if reach <= 0:
        return table
    table = table + np.outer(median - table[:, MIDDLE], np.maximum(1 - np.abs(NORMAL_SCORES) / reach, 0))
    table[:, MIDDLE:] = np.maximum.accumulate(table[:, MIDDLE:], axis=1)
    table[:, MIDDLE::-1] = np.minimum.accumulate(table[:, MIDDLE::-1], axis=1)
    return table


@dataclass(frozen=True)
class CalibratedDistribution:
    """A distribution after the conformal correction, with its interval. ``mean`` is that from before it."""

    distribution: PredictiveDistribution
    mean: Array
    lower: Array
    upper: Array

    @property
    def median(self) -> Array:
        return self.distribution.transform.inverse(self.distribution.table[:, MIDDLE])

    def exceedance(self, threshold: Array | None, alpha: float) -> Array | None:
        """Return the probability of a value above the threshold, if there is one."""
        if threshold is None:
            return None
        chance = ndtr(-self.distribution.normal_score_of(threshold))
        # Interpolating β* must not show as a disagreement at the bounds.
        return agreeing(chance, threshold, self.lower, self.upper, alpha)
