"""Linear regression on location and features."""

from __future__ import annotations

import numpy as np

from ..arrays import TINY, Array
from ..sample import Query, Sample, Sites
from .base import Forecast, Learner


def _design(sites: Sites) -> Array:
    return np.column_stack([np.ones(len(sites)), sites.coords, sites.x])


class Linear:
    """Least squares, with just enough ridge for collinear columns."""

    def __init__(self, sample: Sample) -> None:
        design = _design(sample.sites)
        self._y = sample.y
        self._inverse = np.linalg.inv(design.T @ design + 1e-3 * np.eye(design.shape[1]))
        self._coefficients = self._inverse @ (design.T @ sample.y)

    def predict(self, query: Query) -> Forecast:
        design = _design(query.sites)
        mean = design @ self._coefficients
        if query.own is None:
            return Forecast(mean)
        leverage = np.einsum("np,np->n", design @ self._inverse, design)
        y = self._y[query.own]
        return Forecast(y - (y - mean) / np.maximum(1 - leverage, TINY))


def tune(sample: Sample, seed: int) -> Learner:
    """Least squares has nothing to tune."""
    return Linear
