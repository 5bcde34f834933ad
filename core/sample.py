"""Observations in standardized form, and the search for their neighbours."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Callable

import numpy as np
from scipy.spatial import cKDTree

from .arrays import Array

#: Places found by the one search that kriging, the other predictors and LSCP share.
NEIGHBORS = 32
#: Rows handled at a time: small enough to stay in cache and to notice a cancel.
CHUNK = 4096


@dataclass(frozen=True)
class Sites:
    """Where a value is observed or wanted, and what is known there.

    Attributes:
        coords: Positions in which straight-line distance is true distance. Time, if any, is last.
        x: Standardized features, with categories as indicator columns.
        timed: Whether the last coordinate is time.
    """

    coords: Array
    x: Array
    timed: bool = False

    def __len__(self) -> int:
        return len(self.coords)

    def __getitem__(self, rows: Array | slice) -> Sites:
        return Sites(self.coords[rows], self.x[rows], self.timed)


@dataclass(frozen=True)
class Query:
    """Sites with their nearest observed places, nearest first.

    ``own`` holds the sample's rows when the sites are those rows, to be predicted without themselves.
    """

    sites: Sites
    index: Array
    distance: Array
    own: Array | None = None


def label_rows(table: Array) -> Array:
    """Give equal rows the same label, numbering them from 0 in order of first appearance."""
    # One 64-bit hash sorts several times faster than a row-wise unique.
    key = np.zeros(len(table), np.uint64)
    for column in table.T:
        key = (key ^ (column + 0.0).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        key ^= key >> np.uint64(31)
    _, first, label = np.unique(key, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[label]


def nearest(tree: cKDTree, coords: Array, k: int, own: Array | None = None) -> tuple[Array, Array]:
    """Return the indices and distances of the ``k`` nearest points, leaving out ``own``.

    ``own`` is left out by index, since at a repeated location it need not come first.
    """
    drop = own is not None and tree.n > 1
    k = min(k + drop, tree.n)
    distance, index = (part.reshape(len(coords), k) for part in tree.query(coords, k))
    if own is None or not drop:
        return index, distance
    keep = index != own[:, None]
    keep[keep.all(axis=1), -1] = False
    return index[keep].reshape(-1, k - 1), distance[keep].reshape(-1, k - 1)


def build_tree(coords: Array) -> cKDTree:
    """Return a k-d tree that is quick to build, since every fold builds one."""
    return cKDTree(coords, balanced_tree=False)


class Sample:
    """Observations, grouped into places: rows that share a location are one neighbour.

    Otherwise a station with many readings would fill a whole neighbourhood, and a twin would make
    its row look easy to predict.
    """

    def __init__(self, sites: Sites, y: Array, check: Callable[[], None], place: Array | None = None) -> None:
        self.sites, self.y, self.check = sites, y, check
        self.place = label_rows(sites.coords) if place is None else place
        self.counts = np.bincount(self.place)
        self.repeated = len(self.counts) < len(y)

    def __len__(self) -> int:
        return len(self.y)

    def subset(self, rows: Array) -> Sample:
        """Return the sample of the given rows."""
        self.check()
        used = np.bincount(self.place[rows]) > 0
        return Sample(self.sites[rows], self.y[rows], self.check, (np.cumsum(used) - 1)[self.place[rows]])

    def with_target(self, y: Array) -> Sample:
        """Return the same sites with other values."""
        return Sample(self.sites, y, self.check, self.place)

    def by_place(self, values: Array) -> Array:
        """Average a value for each row into one for each place."""
        if values.ndim == 1:
            return np.bincount(self.place, values) / self.counts
        result = np.empty((len(self.counts), values.shape[1]))
        for j, column in enumerate(values.T):
            result[:, j] = self.by_place(column)
        return result

    @cached_property
    def place_coords(self) -> Array:
        coords = np.empty((len(self.counts), self.sites.coords.shape[1]))
        coords[self.place] = self.sites.coords
        return coords

    @cached_property
    def tree(self) -> cKDTree:
        return build_tree(self.place_coords)

    def query(self, sites: Sites) -> Query:
        """Find the neighbours of new sites."""
        self.check()
        return Query(sites, *nearest(self.tree, sites.coords, NEIGHBORS))

    def query_own(self, rows: Array) -> Query:
        """Find the neighbours of the sample's own rows, each without its own place."""
        self.check()
        sites = self.sites[rows]
        return Query(sites, *nearest(self.tree, sites.coords, NEIGHBORS, self.place[rows]), rows)

    def widen(self, query: Query, k: int) -> tuple[Array, Array]:
        """Return the ``k`` nearest places and their distances, searching again only if need be."""
        if k <= NEIGHBORS:
            return query.index[:, :k], query.distance[:, :k]
        return nearest(self.tree, query.sites.coords, k)
