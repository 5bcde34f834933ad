"""Extremely randomized trees on location and features."""

from __future__ import annotations

from functools import partial

import numpy as np
from sklearn.tree import ExtraTreeRegressor

from ..arrays import Array, some
from ..inputs.sample import Locations, Neighbors, Sample
from ..products import product
from ..tuning import TUNING
from .base import Learner, Prediction


class Forest:
    """Each tree sees a random share of the places, so the others can be predicted without themselves.

    Each also turns the map by its own angle. Otherwise the splits line up and the map shows blocks.
    """

    def __init__(self, sample: Sample, seed: int) -> None:
        rng = np.random.default_rng(seed)
        places = len(sample.counts)
        share = min(TUNING.tree_share, TUNING.tree_rows / len(sample))
        self._place = sample.place
        self._fallback = float(sample.y.mean())
        self._seen = np.zeros((round(TUNING.by_size(len(sample), TUNING.trees)), places), bool)
        self._trees = []
        state = np.random.RandomState(seed % 2**32)
        columns = _columns(sample.locations)
        for number, seen in enumerate(self._seen):
            sample.check()
            seen[rng.choice(places, max(1, int(share * places)), replace=False)] = True
            rows = some(np.flatnonzero(seen[sample.place]), 2 * TUNING.tree_rows, rng)
            angles = np.pi / 4 * (number / len(self._seen) + np.arange(4))
            turn = np.array([np.cos(angles), np.sin(angles)])
            tree = ExtraTreeRegressor(min_samples_leaf=2, max_features=TUNING.tree_columns, random_state=state)
            tree.fit(_turned(columns[rows], sample.locations.coords[rows], turn), sample.y[rows], check_input=False)
            self._trees.append((tree.tree_, turn, tree.tree_.value.ravel().copy(), tree.tree_.impurity.copy()))

    def predict(self, neighbors: Neighbors) -> Prediction:
        count = len(neighbors.locations)
        total, squares, within, votes = np.zeros((4, count))
        columns = _columns(neighbors.locations)
        place = None if neighbors.own is None else self._place[neighbors.own]
        for (tree, turn, values, variances), seen in zip(self._trees, self._seen):
            rows = slice(None) if place is None else np.flatnonzero(~seen[place])
            leaves = tree.apply(_turned(columns[rows], neighbors.locations.coords[rows], turn))
            value = values[leaves]
            total[rows] += value
            squares[rows] += value**2
            within[rows] += variances[leaves]
            votes[rows] += 1
        total[votes == 0] = self._fallback
        votes = np.maximum(votes, 1)
        mean = total / votes
        between = np.maximum(squares / votes - mean**2, 0)
        return Prediction(mean, [], [np.sqrt(between), np.sqrt(np.maximum(within / votes, 0))])


def _columns(locations: Locations) -> Array:
    """Return room for four turned coordinates, then the other coordinates, the variables and any drift."""
    columns = np.zeros((len(locations), 4)), locations.coords[:, 2:], locations.x
    return np.concatenate(columns if locations.drift is None else (*columns, locations.drift), axis=1, dtype=np.float32)


def _turned(columns: Array, coords: Array, turn: Array) -> Array:
    columns[:, :4] = product(coords[:, :2], turn)
    return columns


def tune_forest(sample: Sample, seed: int) -> Learner:
    """The forest has nothing to tune."""
    return partial(Forest, seed=seed)
