"""Find equal rows and nearest points, among the places and among ever larger blocks of them.

From far away, the nearest points all lie in one cluster or on one track, and they are swapped for others
midway across the gap, which creases a map. Blocks of points lie farther apart, and surround the location.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import TINY, Array, lazy, smoothstep
from ..tuning import TUNING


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


def soft_nearest(distance: Array) -> Array:
    """Return about the least of each row of sorted distances, without its kink where two are equally near.

    It is a mean of the closest distances, each weighted by its inverse sixth power.
    """
    near = distance[:, : TUNING.closest]
    weights = (near[:, :1] + TINY) / (near + TINY)
    weights *= weights * weights
    weights *= weights
    return np.einsum("nk,nk->n", weights, near) / weights.sum(axis=1) * (near[:, 0] > 0)


def closeness(distance: Array, share: float) -> Array:
    """Return 1 at the nearest of each row of sorted distances, falling to 0 at a ``share`` of that to the next."""
    first_two = distance[:, :2]
    return 1 - smoothstep(first_two[:, 0] / (first_two[:, -1] + TINY), 0, share)


def group_means(label: Array, counts: Array, values: Array) -> Array:
    """Average the rows of ``values`` that share a label."""
    if values.ndim == 1:
        return np.bincount(label, values) / counts
    result = np.empty((len(counts), values.shape[1]))
    for j, column in enumerate(values.T):
        result[:, j] = np.bincount(label, column) / counts
    return result


def spacing(tree: cKDTree, share: float = 0.5, k: int = 1) -> float:
    """Return the distance to the ``k``-th nearest other point that this share of the points lie within."""
    probes = np.arange(0, tree.n, max(tree.n // 500, 1))
    return max(float(np.quantile(nearest(tree, tree.data[probes], k, probes)[1][:, -1], share)), TINY)


@dataclass(frozen=True)
class Resolution:
    """Blocks of places, at their centres. At the first resolution each place is a block. ``block`` is each place's."""

    coords: Array
    block: Array
    counts: Array

    def __len__(self) -> int:
        return len(self.coords)

    @lazy
    def tree(self) -> cKDTree:
        return build_tree(self.coords)

    def means(self, values: Array) -> Array:
        """Average values of the places into those of the blocks."""
        return values if len(self) == len(self.block) else group_means(self.block, self.counts, values)


@dataclass(frozen=True)
class Tier:
    """One resolution's part in describing some ``rows``: its ``share`` in each, and their nearest blocks."""

    resolution: int
    rows: Array
    share: Array
    index: Array
    distance: Array


def build_resolutions(first: Resolution) -> list[Resolution]:
    """Merge the places on ever coarser grids, until the blocks are no more than one neighbourhood."""
    fewest = TUNING.neighbors
    resolutions = [first]
    side = TUNING.first_block_factor * spacing(first.tree, TUNING.first_block_quantile, TUNING.closest)
    while len(last := resolutions[-1]) > fewest:
        block = label_rows(np.floor((last.coords - first.coords.min(axis=0) + TINY) / side))
        if block.max() < max(TUNING.block_thinning * len(last), fewest):
            block = block[last.block]
            counts = np.bincount(block)
            resolutions.append(Resolution(group_means(block, counts, first.coords), block, counts))
        side *= TUNING.block_growth
    return resolutions


def find_tiers(resolutions: list[Resolution], coords: Array, index: Array, distance: Array) -> list[Tier]:
    """Share each location among the resolutions, given its neighbours at the first. The shares add up to 1.

    A resolution hands a location on to the next where its neighbours are all about equally far away.
    """
    rows: Array = np.arange(len(coords))
    left: Array = np.ones(len(coords))
    tiers = []
    k = index.shape[1]
    for number, resolution in enumerate(resolutions):
        if number:
            index, distance = nearest(resolution.tree, coords[rows], k)
        ratio = soft_nearest(distance) / (distance[:, -max(k // 4, 1) :].mean(axis=1) + TINY)
        passed = smoothstep(ratio, *TUNING.handover) * (resolution is not resolutions[-1])
        if (kept := passed < 1).any():
            tiers.append(Tier(number, rows[kept], (left * (1 - passed))[kept], index[kept], distance[kept]))
        rows = rows[passed > 0]
        left = (left * passed)[passed > 0]
        if not len(rows):
            break
    return tiers
