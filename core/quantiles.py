"""A quantile regression forest, with a fast path for predicting many cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from quantile_forest import ExtraTreesQuantileRegressor
from scipy import sparse

from .arrays import TINY, Array

_BINS = 64
_ONE = 2**20  # Probability 1 in the integer tables, whose sums do not depend on what else is predicted.


def bin_edges(values: Array) -> Array:
    """Return edges at quantiles of ``values``, closer together in the tails, where bounds lie."""
    levels = (1 - np.cos(np.linspace(0, np.pi, _BINS + 1))) / 2
    return np.quantile(values, levels) + TINY * np.linspace(-1, 1, _BINS + 1)


@dataclass(frozen=True)
class Distribution:
    """For each row, a cumulative distribution that is linear between shared edges."""

    edges: Array
    cumulative: Array

    def quantiles(self, levels: Array) -> Array:
        """Return one column for each level."""
        count, size = self.cumulative.shape
        wanted = np.clip(np.rint(levels * _ONE), 1, _ONE).astype(np.int64)
        offset = np.arange(count, dtype=np.int64)[:, None]
        flat = (self.cumulative + offset * (_ONE + 1)).ravel()
        targets = wanted + offset * (_ONE + 1)
        above = np.searchsorted(flat, targets.ravel()).reshape(targets.shape)
        share = (targets - flat[above - 1]) / (flat[above] - flat[above - 1])
        below = above - 1 - offset * size
        return self.edges[below] + share * np.diff(self.edges)[below]

    def probability_below(self, values: Array) -> Array:
        """Return each row's probability of being at most its value."""
        position = np.interp(values, self.edges, np.arange(len(self.edges)))
        below, rows = np.minimum(position.astype(int), len(self.edges) - 2), np.arange(len(values))
        low, high = self.cumulative[rows, below], self.cumulative[rows, below + 1]
        return (low + (position - below) * (high - low)) / _ONE

    def mean(self) -> Array:
        """Return each row's mean."""
        return np.diff(self.cumulative, axis=1) @ (self.edges[1:] + self.edges[:-1]) / (2 * _ONE)


class LeafTable:
    """Trees, with the cumulative distribution of the training values in each leaf.

    Averaging rows of this table gives what ``quantile-forest`` predicts from whole leaves, up to the
    width of a bin, at a small fraction of the cost.
    """

    def __init__(self, trees: Sequence[Any], tables: Sequence[Array], edges: Array) -> None:
        self.trees, self.edges = list(trees), edges
        self._starts = np.cumsum([0, *(len(table) for table in tables)])
        self._table = np.vstack(tables)

    @classmethod
    def of(cls, forest: Any, x: Array, values: Array, edges: Array) -> LeafTable:
        """Tabulate a forest that was fitted to ``x`` without bootstrap."""
        bins = np.clip(np.searchsorted(edges, values), 1, _BINS)
        trees, tables = [estimator.tree_ for estimator in forest.estimators_], []
        for tree in trees:
            counts = np.bincount(tree.apply(x) * (_BINS + 1) + bins, minlength=tree.node_count * (_BINS + 1))
            cumulative = counts.reshape(-1, _BINS + 1).cumsum(axis=1)
            tables.append((cumulative / np.maximum(cumulative[:, -1:], 1)).astype(np.float32))
        return cls(trees, tables, edges)

    @classmethod
    def pool(cls, forests: Sequence[LeafTable]) -> LeafTable:
        """Return one forest of all the trees. The forests must share their edges."""
        tables = [table for forest in forests for table in np.split(forest._table, forest._starts[1:-1])]
        return cls([tree for forest in forests for tree in forest.trees], tables, forests[0].edges)

    def predict(self, x: Array) -> Distribution:
        """Return the conditional distribution for each row of ``x``, which must be float32."""
        size = len(self.trees)
        leaves = np.empty((len(x), size), np.int32)
        for j, tree in enumerate(self.trees):
            leaves[:, j] = tree.apply(x) + self._starts[j]
        picks = sparse.csr_matrix(
            (np.ones(leaves.size, np.float32), leaves.ravel(), np.arange(len(x) + 1) * size),
            shape=(len(x), len(self._table)),
        )
        return Distribution(self.edges, np.rint((picks @ self._table) * (_ONE / size)).astype(np.int64))


def grow(x: Array, values: Array, trees: int, leaf: int, features: float, seed: int) -> Any:
    """Fit a quantile forest whose splits respond to the spread and the tails, not only to the mean."""
    low, middle, high = np.quantile(values, [0.08, 0.5, 0.92])
    clipped = np.clip(values - middle, 1.5 * (low - middle), 1.5 * (high - middle))
    guide = np.column_stack([clipped / max(clipped.std(), TINY), 3.0 * (values < low), 3.0 * (values > high)])
    forest = ExtraTreesQuantileRegressor(
        trees, min_samples_leaf=leaf, max_features=features, max_samples_leaf=None, random_state=seed % 2**32
    )
    return forest.fit(x, guide)
