"""Predictors that need no covariance and no trees.

The mean of the five nearest rows is that of the paper's simulations, and Gaussian kernel regression that of its
real-data study. Linear regression is on location and features. Inverse distance draws a smooth surface through values
at points, for when a width cannot be computed at each cell.
"""

from __future__ import annotations

from functools import partial
from itertools import product

import numpy as np

from ..arrays import TINY, Array, some
from ..geometry.search import build_tree, nearest
from ..geometry.space import Space
from ..inputs.sample import Locations, Neighbors, Sample
from .base import Learner, Prediction

_NEAREST_ROWS = 5


def _position(locations: Locations) -> Array:
    return np.hstack([locations.coords, locations.x])


class Nearest:
    """Location and features are standardized, so their units do not matter."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        self._tree = build_tree(_position(sample.locations))

    def predict(self, neighbors: Neighbors) -> Prediction:
        sample = self._sample
        if neighbors.own is None:
            index = nearest(self._tree, _position(neighbors.locations), _NEAREST_ROWS)[0]
            return Prediction(sample.y[index].mean(axis=1))
        most_at_a_place = min(int(sample.counts.max()), 500)
        index = nearest(self._tree, _position(neighbors.locations), _NEAREST_ROWS + most_at_a_place)[0]
        other = sample.place[index] != sample.place[neighbors.own, None]
        used = other & (np.cumsum(other, axis=1) <= _NEAREST_ROWS)
        count = used.sum(axis=1)
        return Prediction(np.where(count, (sample.y[index] * used).sum(axis=1) / np.maximum(count, 1), sample.y.mean()))


def tune_knn(sample: Sample, seed: int) -> Learner:
    """The paper fixes the number of neighbours."""
    return Nearest


class Kernel:
    """A weighted mean of the neighbours. ``bandwidth`` is for distance and ``likeness`` for features."""

    def __init__(self, sample: Sample, bandwidth: float, likeness: float) -> None:
        self._bandwidth = bandwidth
        self._likeness = likeness
        self._y = sample.by_place(sample.y)
        self._x = sample.by_place(sample.locations.x)
        self._counts = sample.counts

    def predict(self, neighbors: Neighbors) -> Prediction:
        exponent = (neighbors.distance / self._bandwidth) ** 2
        if self._likeness:
            differences = self._x[neighbors.index] - neighbors.locations.x[:, None]
            exponent += self._likeness * np.mean(differences**2, axis=2)
        weights = np.exp((exponent.min(axis=1, keepdims=True) - exponent) / 2) * self._counts[neighbors.index]
        return Prediction((weights * self._y[neighbors.index]).sum(axis=1) / weights.sum(axis=1))


def tune_kernel(sample: Sample, seed: int) -> Learner:
    """Choose both bandwidths by leave-one-out error."""
    rows = some(np.arange(len(sample)), 3000, np.random.default_rng(seed))
    neighbors = sample.own_neighbors(rows)
    spacing = max(float(np.median(neighbors.distance[:, 0])), TINY)
    likenesses = (0.0, 1.0, 4.0, 16.0, 64.0) if sample.locations.x.shape[1] else (0.0,)
    learners = [
        partial(Kernel, bandwidth=spacing * 2.0**power, likeness=likeness)
        for power, likeness in product(range(-1, 6), likenesses)
    ]

    def error(learner: Learner) -> float:
        sample.check()
        return float(np.mean((learner(sample).predict(neighbors).mean - sample.y[rows]) ** 2))

    return min(learners, key=error)


class Linear:
    """Least squares, with just enough ridge for collinear columns."""

    def __init__(self, sample: Sample) -> None:
        self._box = sample.locations.coords.min(axis=0), sample.locations.coords.max(axis=0)
        design = self._design(sample.locations)
        self._y = sample.y
        self._inverse = np.linalg.inv(design.T @ design + 1e-3 * np.eye(design.shape[1]))
        self._coefficients = self._inverse @ (design.T @ sample.y)

    def _design(self, locations: Locations) -> Array:
        """The plane levels off at the edge of the sample, or it would run away."""
        return np.column_stack([np.ones(len(locations)), np.clip(locations.coords, *self._box), locations.x])

    def predict(self, neighbors: Neighbors) -> Prediction:
        design = self._design(neighbors.locations)
        mean = design @ self._coefficients
        if neighbors.own is None:
            return Prediction(mean)
        leverage = np.einsum("np,np->n", design @ self._inverse, design)
        y = self._y[neighbors.own]
        return Prediction(y - (y - mean) / np.maximum(1 - leverage, TINY))


def tune_linear(sample: Sample, seed: int) -> Learner:
    """Least squares has nothing to tune."""
    return Linear


class InverseDistance:
    """A weighted mean of the nearest points, so it never leaves the range of their values."""

    def __init__(self, coords: Array, values: Array, geographic: bool) -> None:
        self._space = Space(coords, None, geographic)
        self._sample = Sample(self._locations(coords), values, lambda: None)
        self._values = self._sample.by_place(values)

    def _locations(self, coords: Array) -> Locations:
        return Locations(self._space.transform(coords, None), np.empty((len(coords), 0)))

    def __call__(self, coords: Array) -> Array:
        neighbors = self._sample.neighbors(self._locations(coords))
        squared = neighbors.distance**2 + TINY**2
        # Softened inverse distance has no spike at a point; the taper leaves no edge where neighbours change.
        weights = (1.001 - squared / squared[:, -1:]) ** 2 / (squared + squared[:, :3].mean(axis=1, keepdims=True)) ** 2
        return np.sum(weights * self._values[neighbors.index], axis=1) / weights.sum(axis=1)
