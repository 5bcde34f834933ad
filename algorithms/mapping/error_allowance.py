"""Check a reading that has an error of its own against an interval that is for the value without one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ...core.arrays import Array
from ...core.intervals import Intervals


def widened(found: Intervals, errors: Array | None, alpha: float) -> Intervals:
    """Return intervals for the readings: each side grows as independent normal errors add, by its squares."""
    if errors is None:
        return found
    margin, middle = ndtri(1 - alpha / 2) * errors, found.prediction
    lower = np.where(errors > 0, middle - np.hypot(middle - found.lower, margin), found.lower)
    upper = np.where(errors > 0, middle + np.hypot(found.upper - middle, margin), found.upper)
    return replace(found, lower=lower, upper=upper)
