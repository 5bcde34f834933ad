"""Scores for intervals, and the sampling error of a coverage."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr, betaincinv

from ..arrays import Array


@dataclass(frozen=True)
class Scores:
    """How intervals did on ``count`` observed values."""

    count: int
    coverage: float
    width: float
    score: float
    rmse: float


def covered(lower: Array, upper: Array, observed: Array, censored: Array | int = 0) -> Array:
    """Mark the values that lie inside their intervals, bounds included, and the non-detects that may.

    ``censored`` is -1 where the value lies below ``observed``, and 1 where it lies above.
    """
    return ((lower <= observed) | (censored > 0)) & ((observed <= upper) | (censored < 0))


def known_covered(lower: Array, upper: Array, observed: Array, censored: Array, possible: tuple[float, float]) -> Array:
    """Return 1 or 0, or NaN where it cannot be known. A non-detect's range runs to an end of ``possible``."""
    whole = (lower <= np.where(censored < 0, possible[0], observed)) & (
        np.where(censored > 0, possible[1], observed) <= upper
    )
    unknown = np.isnan(observed + lower + upper) | (covered(lower, upper, observed, censored) & ~whole)
    return np.where(unknown, np.nan, whole)


def as_reported(observed: Array, censored: Array, *values: Array) -> list[Array]:
    """Return ``observed`` and each of ``values`` as the laboratory would report them: held at its limits.

    Measured rows are held at the usual limit too. A score then still favours the true quantiles, whereas
    forgiving only the non-detects would favour intervals that are too narrow.
    """
    low: Array = np.full(len(observed), -np.inf)
    high: Array = np.full(len(observed), np.inf)
    if (below := censored < 0).any():
        low = np.maximum(np.median(observed[below]), np.where(below, observed, low))
    if (above := censored > 0).any():
        high = np.minimum(np.median(observed[above]), np.where(above, observed, high))
    if (low >= high).any():  # The limits overlap, so only each row's own can serve.
        low, high = np.where(below, observed, -np.inf), np.where(above, observed, np.inf)
    return [np.clip(array, low, high) for array in (observed, *values)]


def interval_score(lower: Array, upper: Array, observed: Array, alpha: float) -> Array:
    """Return the width plus 2/α times the distance by which the value falls outside. Lower is better."""
    return upper - lower + 2 / alpha * (np.maximum(lower - observed, 0) + np.maximum(observed - upper, 0))


def summarize(
    prediction: Array, lower: Array, upper: Array, observed: Array, alpha: float, censored: Array | None = None
) -> Scores:
    """Score the rows that have both an interval and a value. For non-detects, see ``covered`` and ``as_reported``."""
    known = np.isfinite(observed) & np.isfinite(lower) & np.isfinite(upper)
    codes = np.zeros(int(known.sum()), int) if censored is None else censored[known]
    prediction = prediction[known]
    lower = lower[known]
    upper = upper[known]
    observed = observed[known]
    value, middle, low, high = as_reported(observed, codes, prediction, lower, upper)
    return Scores(
        len(observed),
        float(covered(lower, upper, observed, codes).mean()),
        float(np.mean(upper - lower)),
        float(interval_score(low, high, value, alpha).mean()),
        float(np.sqrt(np.mean((middle - value) ** 2))),
    )


def binomial_interval(hits: Array | int, count: Array | int) -> tuple[Array, Array]:
    """Return the exact (Clopper-Pearson) 95% interval of a share."""
    hits, misses = np.asarray(hits, float), np.asarray(count, float) - hits
    lower = np.where(hits > 0, betaincinv(np.maximum(hits, 1), misses + 1, 0.025), 0.0)
    return lower, np.where(misses > 0, betaincinv(hits + 1, np.maximum(misses, 1), 0.975), 1.0)


def chance_of_so_few(hits: Array | int, count: Array | int, alpha: float) -> Array:
    """Return the probability of this many hits or fewer, if the true coverage were 1 - α."""
    return bdtr(np.asarray(hits, int), np.asarray(count, int), 1 - alpha)


def falls_short(scores: Scores, alpha: float) -> bool:
    """Say whether 1 - α lies above the coverage's 95% interval."""
    return bool(chance_of_so_few(round(scores.coverage * scores.count), scores.count, alpha) < 0.025)


@dataclass(frozen=True)
class Groups:
    """Coverage and width for each group of rows. An empty group has NaN."""

    count: Array
    hits: Array
    width: Array

    @staticmethod
    def of(label: Array, size: int, hit: Array, width: Array) -> Groups:
        """Tally rows by their label, which runs from 0 to ``size - 1``."""
        count = np.bincount(label, minlength=size)
        total = np.bincount(label, width, size)
        return Groups(count, np.bincount(label, hit, size).astype(int), total / np.where(count, count, np.nan))

    @property
    def coverage(self) -> Array:
        return self.hits / np.where(self.count, self.count, np.nan)

    def short(self, alpha: float) -> Array:
        """Mark the groups that miss more often than chance explains, allowing for how many there are."""
        chance = np.where(self.count, chance_of_so_few(self.hits, np.maximum(self.count, 1), alpha), 1)
        ranked = np.sort(chance[self.count > 0])
        passed = ranked[ranked <= 0.05 * np.arange(1, len(ranked) + 1) / max(len(ranked), 1)]  # Benjamini-Hochberg
        return chance <= passed.max(initial=-1)

    def worst(self, fewest: int) -> float:
        """Return the lowest coverage among the groups with at least ``fewest`` rows, or NaN."""
        large = self.coverage[self.count >= fewest]
        return float(large.min()) if len(large) else float("nan")


def grid_labels(xy: Array, side: int) -> tuple[Array, Array, Array]:
    """Label points by their cell in a ``side`` × ``side`` grid over them, row by row from the south.

    Also returns the grid's x edges and y edges.
    """
    low = xy.min(axis=0)
    span = np.ptp(xy, axis=0)
    size = np.where(span > 0, span, span.max() or 1.0)
    low = low - (size - span) / 2
    column, row = np.minimum(((xy - low) / size * side).astype(int), side - 1).T
    x_edges, y_edges = np.linspace(low, low + size, side + 1).T
    return row * side + column, x_edges, y_edges


def quantile_labels(values: Array, count: int) -> tuple[Array, int]:
    """Label rows by up to ``count`` groups of about equal size, keeping ties together."""
    edges = np.unique(np.quantile(values, np.arange(1, count) / count))
    used, label = np.unique(np.searchsorted(edges, values), return_inverse=True)
    return label, len(used)
