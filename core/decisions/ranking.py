"""Score and rank methods that were tested on the same rows, believing only what sampling error cannot explain."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from ..arrays import Array
from ..calibration import metrics
from ..calibration.map_folds import Folds
from ..catalog import METHODS
from ..intervals import Intervals

DEFAULT = METHODS[0]
#: The chance, for all the rivals together, that one which is no better seems so.
_FALSE_WIN = 0.025
#: Scores within this share of each other are equal, however sure the difference is.
_TRIFLE = 0.02
#: To be called about equal, scores lie within this share of each other.
_ALIKE = 0.1
#: They also lie within this share once the sampling error is added.
_SURELY_ALIKE = 0.25
#: Where fewer places than this are expected to miss, the misses that narrower intervals risk may not have shown.
_FEWEST_MISSES = 2
#: Each end of a coverage's range is wrong this often.
_FALSE_SHORTFALL = 0.005
#: Missing this many times as often as intended still counts as holding.
_TOLERATED_MISSES = 1.1
#: Missing this many times as often is a reason for doubt, even where it is no proof.
DOUBTFUL_MISSES = 2


@dataclass(frozen=True)
class Standing:
    """How one method did beside the recommended one.

    Attributes:
        verdict: ``recommended``, ``about equal``, ``cannot tell``, ``worse`` or ``too narrow``.
        short: Whether it clearly covers too little. The recommended one does only if all do.
        plausible: The range of true coverages that could have given the measured one.
        difference: Its score minus the recommended one's, as a share of that. ``margin`` is its sampling error.
    """

    verdict: str
    short: bool
    plausible: tuple[float, float]
    difference: float
    margin: float


class WeightedRows:
    """Averages over weighted rows, with the sampling error that is left when each block counts as one draw."""

    def __init__(self, weight: Array, block: Array) -> None:
        self._weight = weight / weight.sum()
        self._block = block
        self.blocks = float(1 / np.sum(np.bincount(block, self._weight) ** 2))
        self._freedom = max(self.blocks - 1, 1.0)

    def mean(self, values: Array) -> float:
        return float(np.average(values, weights=self._weight / self._weight.max()))  # Exact with equal weights.

    def margin(self, values: Array, tail: float) -> float:
        """Return how far the mean lies above the true one with a chance of ``tail``."""
        totals = np.bincount(self._block, self._weight * (values - self.mean(values)))
        return float(stdtrit(self._freedom, 1 - tail) * np.sqrt(totals @ totals * self.blocks / self._freedom))

    def share_range(self, hit: Array, tail: float) -> tuple[float, float]:
        """Return the exact binomial range for as many independent rows as these are worth (Korn and Graubard)."""
        count = 1 / float(self._weight @ self._weight)
        if hit.all() or not hit.any():  # Nothing shows how far the rows of a block agree, so take it that they do.
            return (tail ** (1 / self.blocks), 1.0) if hit.all() else (0.0, 1 - tail ** (1 / self.blocks))
        share = self.mean(hit)
        error = self.margin(hit, tail) / ndtri(1 - tail)
        count = max(min(count, share * (1 - share) / error**2), 1.0) if error else count
        hits = share * count
        misses = (1 - share) * count
        return float(betaincinv(hits, misses + 1, tail)), float(betaincinv(hits + 1, misses, 1 - tail))


def _choose(
    losses: Mapping[str, Array], missed: Mapping[str, float], weighted: WeightedRows, alpha: float, tail: float
) -> str:
    """Keep the first method until another clearly beats it. A baseline that missed far too often goes last."""

    def beats(name: str, other: str) -> bool:
        if weighted.blocks * alpha < _FEWEST_MISSES and missed[name] > missed[other]:
            return False
        gain = losses[other] - losses[name]
        return weighted.mean(gain) > max(weighted.margin(gain, tail), _TRIFLE * weighted.mean(losses[other]))

    doubtful = {name for name in losses if name != DEFAULT and missed[name] > DOUBTFUL_MISSES * alpha}
    names = sorted(losses, key=lambda name: (name in doubtful, METHODS.index(name)))
    best = names[0]
    while rivals := [name for name in names if beats(name, best)]:
        best = rivals[0]
    return best


def rank(
    hits: Mapping[str, Array], scores: Mapping[str, Array], weighted: WeightedRows, alpha: float
) -> dict[str, Standing]:
    """Judge each method from its hit and its interval score at every row.

    Only methods that are not short can be recommended. If all are short, their misses decide, and not their scores.
    """
    tail = _FALSE_WIN / max(len(scores) - 1, 1)
    misses = {name: 1.0 - hits[name] for name in scores}
    plausible = {name: weighted.share_range(hits[name], _FALSE_SHORTFALL) for name in scores}
    short = {name: plausible[name][1] < 1 - _TOLERATED_MISSES * alpha for name in scores}
    losses = {name: scores[name] for name in scores if not short[name]} or misses
    best = _choose(losses, {name: weighted.mean(misses[name]) for name in scores}, weighted, alpha, tail)

    unit = weighted.mean(scores[best]) or 1.0
    standings = {}
    for name in scores:
        excess = (scores[name] - scores[best]) / unit
        difference = weighted.mean(excess)
        margin = weighted.margin(excess, tail)
        if name == best or short[name]:
            verdict = "recommended" if name == best else "too narrow"
        elif difference > max(margin, _TRIFLE):
            verdict = "worse"
        else:
            alike = abs(difference) <= min(_ALIKE, _SURELY_ALIKE - margin)
            verdict = "about equal" if alike else "cannot tell"
        standings[name] = Standing(verdict, short[name], plausible[name], difference, margin)
    return standings


@dataclass(frozen=True)
class Trial:
    """One method's intervals on the test rows.

    Attributes:
        scores: With each row counted for the share of the map that it stands for.
        curve: As ``SpatialConformal.coverage_curve``.
        used: Those of ``Comparison.given`` that the method was fitted with.
    """

    method: str
    intervals: Intervals
    scores: metrics.Scores
    seconds: float
    curve: list[tuple[float, int, int]]
    standing: Standing
    used: tuple[str, ...] = ()


@dataclass(frozen=True)
class Comparison:
    """``rows`` are the rows that were tested, and ``best`` is the recommended method.

    Attributes:
        folds: How the rows were hidden and weighted. Its distances are in multiples of ``unit``.
        unit: In metres if geographic, else in map units.
        places: How many independent places the tested rows are worth.
        observed: The value that each tested row was scored on: ``y``, or a plausible true value if it has an error.
        given: Those of ``error``, ``groups``, ``barriers`` and ``within`` that were given, and held anything.
    """

    rows: Array
    trials: list[Trial]
    best: str
    folds: Folds
    unit: float
    places: float
    observed: Array
    given: tuple[str, ...] = ()


def judge(
    found: dict[str, Intervals], y: Array, codes: Array, weighted: WeightedRows, alpha: float
) -> dict[str, tuple[metrics.Scores, Standing]]:
    """Return each method's scores and standing. ``codes`` marks the non-detects among ``y``."""
    hits = {}
    losses = {}
    scores = {}
    for name, intervals in found.items():
        value, middle, low, high = metrics.as_reported(y, codes, intervals.prediction, intervals.lower, intervals.upper)
        hits[name] = metrics.covered(intervals.lower, intervals.upper, y, codes)
        losses[name] = metrics.interval_score(low, high, value, alpha)
        coverage = weighted.mean(hits[name])
        width = weighted.mean(intervals.width)
        score = weighted.mean(losses[name])
        error = weighted.mean((middle - value) ** 2)
        scores[name] = metrics.Scores(len(y), coverage, width, score, math.sqrt(error))
    return {name: (scores[name], standing) for name, standing in rank(hits, losses, weighted, alpha).items()}
