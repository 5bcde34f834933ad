"""The mean of the five nearest rows in location and features, as in the paper's simulations."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..sample import Query, Sample, Sites, build_tree, nearest
from .base import Forecast, Learner

NEIGHBORS = 5


def _position(sites: Sites) -> Array:
    return np.hstack([sites.coords, sites.x])


class Nearest:
    """Location and features are standardized, so their units do not matter."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        self._tree = build_tree(_position(sample.sites))

    def predict(self, query: Query) -> Forecast:
        sample = self._sample
        if query.own is None:
            return Forecast(sample.y[nearest(self._tree, _position(query.sites), NEIGHBORS)[0]].mean(axis=1))
        index = nearest(self._tree, _position(query.sites), NEIGHBORS + min(int(sample.counts.max()), 500))[0]
        other = sample.place[index] != sample.place[query.own, None]
        used = other & (np.cumsum(other, axis=1) <= NEIGHBORS)
        count = used.sum(axis=1)
        return Forecast(np.where(count, (sample.y[index] * used).sum(axis=1) / np.maximum(count, 1), sample.y.mean()))


def tune(sample: Sample, seed: int) -> Learner:
    """The paper fixes the number of neighbours."""
    return Nearest
