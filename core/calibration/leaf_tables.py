"""Conditional distributions from a forest's leaves, fast enough for millions of cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import TINY, Array, lazy

_BINS = 63
#: Probability 1 in a leaf's table. Sixteen-bit sums are quick and exact, and have room for 63 trees.
_ONE = 1024


def tail_levels(count: int) -> Array:
    """Return probabilities from 0 to 1, closer together in the tails, where bounds lie."""
    return (1 - np.cos(np.linspace(0, np.pi, count))) / 2


def bin_edges(values: Array) -> Array:
    """Return edges at quantiles of ``values``."""
    return np.quantile(values, tail_levels(_BINS + 1)) + TINY * np.linspace(-1, 1, _BINS + 1)


@dataclass(frozen=True)
class BinnedDistribution:
    """For each row, a cumulative distribution from 0 to ``total`` that is linear between shared edges."""

    edges: Array
    cumulative: Array
    total: int

    @lazy
    def _flat(self) -> tuple[Array, Array]:
        """All the rows as one rising sequence, so that one search serves them all, and each row's offset."""
        offsets = np.arange(len(self.cumulative), dtype=np.int64)[:, None] * (self.total + 1)
        return (self.cumulative + offsets).ravel(), offsets

    def quantiles(self, levels: Array) -> Array:
        """Return one column for each level."""
        flat, offsets = self._flat
        wanted = np.clip(levels * self.total, TINY, self.total)
        above = np.searchsorted(flat, np.ceil(wanted).astype(np.int64) + offsets)
        low = flat[above - 1]
        below = (above - 1) % len(self.edges)
        share = (wanted - (low - offsets)) / (flat[above] - low)
        return self.edges[below] + share * np.diff(self.edges)[below]

    @lazy
    def _middles(self) -> Array:
        """The cumulative probability at the middle of each bin."""
        return (self.cumulative[:, 1:].astype(np.float32) + self.cumulative[:, :-1]) * np.float32(0.5 / self.total)

    def smooth_quantiles(self, levels: Array) -> Array:
        """Return for each level the mean of the quantiles around it.

        A plain quantile leaps from one mode to another, which draws seams on a map. This one glides.
        """
        result = np.empty((len(self.cumulative), len(levels)))
        widths = np.diff(self.edges).astype(np.float32)
        levels = np.clip(levels, 1e-3, 1 - 1e-3)
        short, least, most = np.zeros((3, *self._middles.shape), np.float32)  # NumPy is slow to compare with a scalar.
        for j, (level, reach) in enumerate(zip(levels, np.minimum(0.8 * np.minimum(levels, 1 - levels), 0.05))):
            np.subtract(np.float32(level + reach), self._middles, out=short)
            most.fill(2 * reach)
            np.minimum(np.maximum(short, least, out=short), most, out=short)
            result[:, j] = np.einsum("nb,b->n", short, widths) / (2 * reach)
        return result + self.edges[0]

    def mean(self) -> Array:
        """Return each row's mean."""
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        return self.cumulative @ -np.diff(middles, prepend=0, append=0) / self.total


class LeafTable:
    """Trees, with the cumulative distribution of the training values in each leaf.

    Averaging rows of this table gives what ``quantile-forest`` predicts from whole leaves, up to the
    width of a bin, at a small fraction of the cost.
    """

    def __init__(self, trees: Sequence[Any], tables: Sequence[Array], edges: Array) -> None:
        if len(trees) * _ONE >= 2**16:
            raise ValueError("Too many trees for sixteen-bit sums.")
        self.trees = trees
        self.tables = tables
        self.edges = edges

    @classmethod
    def of(cls, estimators: Sequence[Any], x: Array, values: Array, edges: Array) -> LeafTable:
        """Tabulate trees that were fitted to ``x`` without bootstrap."""
        bins = np.clip(np.searchsorted(edges, values), 1, _BINS)
        trees = [estimator.tree_ for estimator in estimators]
        tables = []
        for tree in trees:
            counts = np.bincount(tree.apply(x) * (_BINS + 1) + bins, minlength=tree.node_count * (_BINS + 1))
            cumulative = counts.reshape(-1, _BINS + 1).cumsum(axis=1)
            tables.append(np.rint(_ONE * cumulative / np.maximum(cumulative[:, -1:], 1)).astype(np.uint16))
        return cls(trees, tables, edges)

    @classmethod
    def pool(cls, forests: Sequence[LeafTable], each: int | None = None) -> LeafTable:
        """Return one forest of ``each`` trees of each, or of all. The forests must share their edges."""
        tables = [table for forest in forests for table in forest.tables[:each]]
        return cls([tree for forest in forests for tree in forest.trees[:each]], tables, forests[0].edges)

    def predict(self, x: Array) -> BinnedDistribution:
        """Return the conditional distribution for each row of ``x``, which must be float32."""
        sums = np.zeros((len(x), _BINS + 1), np.uint16)
        for tree, table in zip(self.trees, self.tables):
            sums += table.take(tree.apply(x), axis=0)
        return BinnedDistribution(self.edges, sums, _ONE * len(self.trees))
