"""Values that are known only as a range: non-detects, zeros, caps and counts (method.md, eq. 5a).

A reading with a known error is a mixture of ranges, since a normal distribution is one of uniform distributions whose
half-widths follow χ with 3 degrees of freedom (Walker and Gutiérrez-Peña 1999). So it too passes through any g exactly.

Expectation propagation (Minka 2001; Rasmussen and Williams 2006, section 3.6) replaces each range by a *site*: a
reading with an error variance of its own, chosen so that the row's posterior has the right mean and variance. Kriging
then carries what is unknown about those rows into every prediction.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from ..arrays import TINY, Array
from ..inputs.sample import Records
from ..tuning import TUNING

#: A numerical guard: the largest error variance of a site, in variances of its cavity.
_WEAKEST = 1e3
#: The half-widths of the ranges that stand for a normal error, in standard deviations, and the weight of each.
_HALVES = np.linspace(0.1, 4.7, 24)[:, None]
_WEIGHTS = _HALVES**2 * np.exp(-(_HALVES**2) / 2)


@dataclass(frozen=True)
class Truncated:
    """A normal distribution, the *cavity*, cut to a range.

    Attributes:
        log_mass: The log probability of the range. ``by_low`` and ``by_high`` are its derivatives by the two ends.
        mean: With ``variance``, the moments inside the range.
    """

    log_mass: Array
    by_low: Array
    by_high: Array
    mean: Array
    variance: Array

    @staticmethod
    def of(mean: Array, variance: Array, low: Array, high: Array) -> Truncated:
        sd = np.sqrt(variance)
        a, b = np.clip([(low - mean) / sd, (high - mean) / sd], -1e3, 1e3)
        side = np.where(a + b > 0, -1, 1)  # Mirrored into the lower tail, where probabilities keep their digits.
        less, more = log_ndtr(np.sort([side * a, side * b], axis=0))
        log_mass = more + np.log(TINY**2 - np.expm1(less - more))
        at_a, at_b = (np.exp(-(end**2) / 2 - log_mass) / np.sqrt(2 * np.pi) for end in (a, b))
        shrink = np.clip(1 + a * at_a - b * at_b - (at_a - at_b) ** 2, TINY, 1 - 1 / _WEAKEST)
        return Truncated(log_mass, -at_a / sd, at_b / sd, mean + sd * (at_a - at_b), variance * shrink)


@dataclass(frozen=True)
class Ranges:
    """For each row a mixture of ranges, as (ranges, rows) arrays. Without errors there is one range to a row."""

    low: Array
    high: Array
    log_weight: Array

    @staticmethod
    def of(records: Records) -> Ranges:
        if not records.error.any():
            return Ranges(records.low[None], records.high[None], np.zeros((1, len(records.low))))
        density = np.where(records.error > 0, _WEIGHTS / _HALVES, _WEIGHTS) / _WEIGHTS.sum()
        return Ranges(records.low - _HALVES * records.error, records.high + _HALVES * records.error, np.log(density))

    def through(self, g: Callable[[Array], Array]) -> Ranges:
        return replace(self, low=g(self.low), high=g(self.high))

    def first_sites(self) -> tuple[Array, Array]:
        """Return rough values and error variances to start from, for a latent variable of variance about 1."""
        low, high = self.low[len(self.low) // 3], self.high[len(self.low) // 3]
        low, high = np.maximum(low, np.minimum(high, 0) - 2), np.minimum(high, np.maximum(low, 0) + 2)
        return (low + high) / 2, (high - low) ** 2 / 12 + TINY  # The moments of a uniform distribution.

    def _each(self, mean: Array, variance: Array) -> tuple[Truncated, Array, Array]:
        """Return the cavity cut to each range, the probability that each is the one, and the log of the total mass."""
        each = Truncated.of(mean, variance, self.low, self.high)
        log_mass = each.log_mass + self.log_weight
        odds = np.exp(log_mass - log_mass.max(axis=0))
        return each, odds / odds.sum(axis=0), log_mass.max(axis=0) + np.log(odds.sum(axis=0))

    def cut(self, mean: Array, variance: Array) -> Truncated:
        """Return the cavity given the mixture. Its ``by_low`` and ``by_high`` have a row for each range."""
        each, share, log_mass = self._each(mean, variance)
        centre = np.sum(share * each.mean, axis=0)
        spread = np.sum(share * (each.variance + (each.mean - centre) ** 2), axis=0)
        spread = np.minimum(spread, variance * (1 - 1 / _WEAKEST))
        return Truncated(log_mass, share * each.by_low, share * each.by_high, centre, spread)

    def draw(self, mean: Array, variance: Array, rng: np.random.Generator) -> Array:
        """Return a draw for each row from the cavity given the mixture."""
        shares, picks = rng.random((2, len(mean)))
        rows = np.arange(len(mean))
        chosen = np.sum(np.cumsum(self._each(mean, variance)[1], axis=0)[:-1] < picks, axis=0)
        low, high = self.low[chosen, rows], self.high[chosen, rows]
        sd = np.sqrt(variance)
        side = np.where(low > mean, -1, 1)
        ends = ndtr(side * (low - mean) / sd), ndtr(side * (high - mean) / sd)
        scores = ndtri(np.clip(ends[0] + shares * (ends[1] - ends[0]), 1e-300, 1 - 1e-16))
        return np.clip((mean + side * sd * scores).round(4), low, high)


def next_sites(
    value: Array, site_variance: Array, mean: Array, variance: Array, cut: Truncated
) -> tuple[Array, Array, float]:
    """Move the sites toward those that turn the cavity (``mean``, ``variance``) into ``cut``.

    Also return how far they were from that: the root mean square shift of the posterior means, in cavity deviations.
    """
    precision = 1 / cut.variance - 1 / variance
    pull = cut.mean / cut.variance - mean / variance
    shift = cut.mean - (mean + (value - mean) * variance / (variance + site_variance))
    precision += (1 - TUNING.site_damping) * (1 / site_variance - precision)
    pull += (1 - TUNING.site_damping) * (value / site_variance - pull)
    return pull / precision, 1 / precision, float(np.sqrt(np.mean(shift**2 / variance)))
