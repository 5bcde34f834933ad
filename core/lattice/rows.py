"""Intervals as rows of numbers, which can be interpolated."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..calibration.distribution import agreeing
from ..intervals import Intervals

#: The columns. Any quantiles follow.
PREDICTION, LOWER, UPPER, FAR, DISTANCE, EXCEEDANCE, QUANTILES = range(7)
BOUNDS = slice(FAR)


def as_rows(found: Intervals) -> Array:
    return np.column_stack(
        [found.prediction, found.lower, found.upper, found.far, found.distance, found.exceedance, found.quantiles]
    )


def width(rows: Array) -> Array:
    return rows[..., UPPER] - rows[..., LOWER]


def as_intervals(rows: Array, levels: Array, threshold: Array | None, alpha: float) -> Intervals:
    """Return intervals whose parts are in order and agree again, where interpolation has overshot."""
    prediction, lower, upper, far, distance, chance = rows[:, :QUANTILES].T
    upper, quantiles, order = np.maximum(lower, upper), rows[:, QUANTILES:], np.argsort(levels)
    quantiles[:, order] = np.maximum.accumulate(quantiles[:, order], axis=1)
    if threshold is not None:
        chance = agreeing(chance, threshold, lower, upper, alpha)
    return Intervals.of(prediction, lower, upper, np.maximum(distance, 0), far > 0.5, chance, quantiles)
