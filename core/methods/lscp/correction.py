"""Step 12: the conformal correction, by distance from the data in space and in time (method.md, eq. 12b).

A pair's conformity score is the factor by which its out-of-sample interval had to be stretched about its middle to
reach its value (as in CQR-r: Sesia and Candès 2020). Among m independent pairs whose scores have the quantile q,

    factor = 1 + (q - 1) m / (m + m₀)

so that a few pairs move the interval only a little.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from ...arrays import TINY, Array
from ...calibration.conformal import Curve
from ...calibration.holdouts import Pattern
from ...geometry.layout import count_apart, square_labels
from ...tuning import TUNING
from .neighborhood import Neighborhood


@dataclass(frozen=True)
class ConformityScores:
    """For each pair, the stretch that it needed, some of its neighbourhood, its pattern and its position."""

    stretch: Array
    lag: Array
    repeat: Array
    lead: Array
    pattern: Array
    ground: Array

    def __len__(self) -> int:
        return len(self.stretch)

    def __getitem__(self, rows: Array) -> ConformityScores:
        return ConformityScores(*(values[rows] for values in vars(self).values()))


@dataclass(frozen=True)
class Correction:
    """The factor by which to stretch an interval about its middle.

    Attributes:
        space: By the effective lag: from random hold-outs among the data, and from hidden areas beyond them.
        repeat: At a station that was sampled, from hidden repeats.
        time: A further factor by the lead beyond the observed period, from hidden futures.
    """

    space: Curve
    repeat: float
    time: Curve

    @staticmethod
    def fit(scores: ConformityScores, alpha: float, check: Callable[[], None]) -> Correction:
        check()
        present = scores[scores.pattern != Pattern.FUTURE]
        future = scores[scores.pattern == Pattern.FUTURE]
        check()
        random = present[(present.pattern == Pattern.RANDOM) & (present.lag > 0)]
        repeats = present[present.lag == 0]
        check()
        among = _among(random.stretch, count_apart(random.ground, TINY), alpha, 1)
        check()
        usual = float(np.quantile(random.lag, TUNING.usual_lag)) if len(random) else TINY
        space = _in_gaps(present[present.lag > usual], usual, among, alpha)
        return Correction(space, _among(repeats.stretch, len(repeats), alpha, among), _ahead(future, space, alpha))

    def __call__(self, at: Neighborhood | ConformityScores) -> Array:
        lag = at.effective_lag if isinstance(at, Neighborhood) else at.lag
        return (self.space(lag) + at.repeat * (self.repeat - self.space.factors[0])) * self.time(at.lead)


def _factor(stretch: Array, weights: Array, coverage: float, count: float, prior: float) -> float:
    """Return the weighted quantile of scores that are worth ``count`` independent ones, drawn toward ``prior``."""
    order = np.argsort(stretch)
    mass = np.cumsum(weights[order])
    found = max(float(stretch[order[np.searchsorted(mass, coverage * mass[-1] - 1e-9)]]), TINY)
    prior_count = TUNING.narrowing_prior if found < prior else TUNING.widening_prior
    return prior + (found - prior) * count / (count + prior_count)


def _margin(alpha: float) -> float:
    return min(alpha / 2, TUNING.gap_margin)


def _among(stretch: Array, count: int, alpha: float, prior: float) -> float:
    """Return the factor at the finite-sample level (1 - α)(1 + 1/m)."""
    if not count:
        return prior
    return _factor(stretch, np.ones(len(stretch)), 1 - alpha + min((1 - alpha) / count, alpha / 4), count, prior)


def _in_gaps(far: ConformityScores, usual: float, among: float, alpha: float) -> Curve:
    """Return a factor for each doubling of the lag beyond the ``usual``, from the pairs in it and on either side."""
    knots = [usual]
    factors = [among]
    prior = max(among, 1)
    doubling = np.log2(far.lag / usual).astype(int)
    for number in np.unique(doubling):
        around = far[np.abs(doubling - number) <= 1]
        lag = float(np.median(far.lag[doubling == number]))
        area = square_labels(around.ground, lag)  # Each hidden area has one vote, however many rows it holds.
        coverage = 1 - alpha + _margin(alpha) * min((number + 1) / TUNING.margin_doublings, 1)
        knots.append(lag)
        factors.append(
            _factor(around.stretch, 1 / np.bincount(area)[area], coverage, count_apart(around.ground, lag), prior)
        )
        prior = (prior + factors[-1]) / 2  # Few pairs lie at the next lag, so it is drawn toward this one's factor.
    return Curve(np.array(knots), np.array(factors))


def _ahead(future: ConformityScores, space: Curve, alpha: float) -> Curve:
    """Return a factor that never falls with the lead, from up to four equal bands of the hidden futures."""
    knots = [0.0]
    factors = [1.0]
    extra = future.stretch / space(future.lag)
    count = int(np.clip(len(future) * alpha / TUNING.narrowing_prior, 1, 4))
    for rows in np.array_split(np.argsort(future.lead, kind="stable"), count) if len(future) else ():
        knots.append(float(np.median(future.lead[rows])) + TINY * len(knots))
        factors.append(float(np.quantile(extra[rows], 1 - alpha + _margin(alpha))))
    return Curve(np.array(knots), np.maximum.accumulate(factors))
