"""Predictors that rest on the Gaussian process: kriging alone, kriging behind another predictor, and the blend.

The blend is the default: a non-negative mix of kriging, trees, and trees with kriged residuals.
"""

from __future__ import annotations

from functools import partial
from typing import Callable

import numpy as np
from scipy.optimize import nnls

from ..arrays import TINY, Array, chunks, some
from ..inputs.sample import CHUNK, Neighbors, Sample
from ..process.covariance import Covariance
from ..process.fitting import fit_process
from ..process.kriging import Kriging
from ..tuning import TUNING
from .base import Learner, Prediction
from .forest import Forest


class Backed:
    """Another predictor, with kriging for its standard deviation and as its fallback."""

    def __init__(self, sample: Sample, learner: Learner, covariance: Covariance, seed: int) -> None:
        self._predictor = learner(sample)
        self._kriging = Kriging(sample, covariance, seed)

    def predict(self, neighbors: Neighbors) -> Prediction:
        own, kriged = self._predictor.predict(neighbors), self._kriging.predict(neighbors)
        return Prediction(own.mean, own.rivals, [*kriged.spreads, *own.spreads], kriged.mean)


def tune_kriging(sample: Sample, seed: int, covariance: Covariance | None = None) -> Learner:
    """Fit the covariance, unless it is given."""
    return partial(Kriging, covariance=covariance or fit_process(sample, seed).covariance, seed=seed)


class Blend:
    """Weighs its members by their leave-out errors on the sample it is fitted to."""

    def __init__(self, sample: Sample, covariance: Covariance, seed: int, weights: Array | None = None) -> None:
        self._forest = Forest(sample, seed)
        rows = np.arange(len(sample))
        nothing = np.empty(0)
        out_of_bag = []
        for part in chunks(len(sample), 8 * CHUNK):
            sample.check()
            out_of_bag.append(
                self._forest.predict(Neighbors(sample, sample.locations[part], nothing, nothing, rows[part])).mean
            )
        self._out_of_bag = np.concatenate(out_of_bag)
        self._kriging = Kriging(sample, covariance, seed, (sample.by_place(sample.y - self._out_of_bag),))
        self.weights = np.full(3, 1 / 3) if weights is None else weights
        if weights is None:
            self.weights = self._best_weights(sample, some(rows, TUNING.large_sample, np.random.default_rng(seed)))

    def _best_weights(self, sample: Sample, judged: Array) -> Array:
        errors = np.column_stack(self.predict(sample.own_neighbors(judged)).rivals[:3]) - sample.y[judged, None]
        errors /= max(float(np.sqrt(np.mean(errors**2, axis=0).min())), TINY)
        # With the weights held to a sum of one by the last row, the blend's error is errors @ weights.
        system = np.vstack([errors, np.sqrt(TUNING.blend_prior) * np.eye(3), np.full((1, 3), 1e3)])
        weights = nnls(system, np.r_[np.zeros(len(judged) + 3), 1e3])[0]
        return weights / weights.sum()

    def _weights_at(self, neighbors: Neighbors) -> Array:
        """Leave-out errors say nothing of gaps, where the members count alike."""
        among = np.zeros((len(neighbors.index), 1))
        for tier in neighbors.tiers[:1]:
            among[tier.rows, 0] = tier.share * (tier.resolution == 0)
        return 1 / 3 + among * (self.weights - 1 / 3)

    def predict(self, neighbors: Neighbors) -> Prediction:
        kriged, variance, trend = self._kriging.interpolate(neighbors)
        own = neighbors.own
        forest = self._forest.predict(neighbors) if own is None else Prediction(self._out_of_bag[own])
        members = [kriged[:, 0], forest.mean, forest.mean + kriged[:, 1]]
        weights = np.broadcast_to(self.weights, (len(trend), 3)) if own is not None else self._weights_at(neighbors)
        mean = np.einsum("nk,nk->n", np.column_stack(members), weights)
        return Prediction(mean, [*members, trend[:, 0]], [np.sqrt(variance), *forest.spreads])


def _like_whole(learner: Callable[..., Blend], sample: Sample, whole: Blend, part: Sample) -> Blend:
    return whole if part is sample else learner(part, weights=whole.weights)


def tune_blend(sample: Sample, seed: int, covariance: Covariance | None = None) -> Learner:
    """Fit the covariance that both kriged members use, unless it is given.

    Without explanatory variables, trees add nothing to kriging but facets.
    """
    if not sample.locations.x.shape[1]:
        return tune_kriging(sample, seed, covariance)
    learner = partial(Blend, covariance=covariance or fit_process(sample, seed).covariance, seed=seed)
    if covariance is None or len(sample.counts) < TUNING.small_sample:
        return learner
    # A large sample's hold-outs reuse the whole sample's three weights, so that the errors which are calibrated are
    # those of the blend that makes the map. Three numbers give next to nothing away about the hidden rows.
    return partial(_like_whole, learner, sample, learner(sample))
