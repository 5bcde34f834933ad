"""How the stations lie: in clusters, along lines, and within an outline.

Clusters also tell how many independent places a sample amounts to at a given distance. Lines are chains of near
neighbours, whatever their direction: a harvester's passes, a boat's tracks, cross-sections. Beyond the outline, which
is the convex hull, a map has samples on one side only.
"""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, cKDTree
from scipy.spatial.distance import cdist

from ..arrays import TINY, Array, chunks
from ..tuning import TUNING
from .search import build_tree, group_means, label_rows, nearest, spacing

#: Stations handled between two checks for a cancel.
_BATCH = 2**15
#: Up to this many independent places are chosen one by one. More are counted on a grid, which is quicker.
_COUNTED_EXACTLY = 100


def components(pairs: Array, count: int) -> Array:
    """Label ``count`` points, of which each column of ``pairs`` links two."""
    graph = csr_matrix((np.ones(pairs.shape[1]), tuple(pairs)), (count, count))
    return connected_components(graph, directed=False)[1]


def find_clusters(tree: cKDTree, check: Callable[[], None]) -> Array:
    """Label stations by cluster, or as one station whose position wanders. Any other station is alone."""
    own = np.arange(tree.n)
    linked = TUNING.cluster_spacings * spacing(tree)
    links = []
    for part in chunks(tree.n, _BATCH):
        check()
        rows = tree.indices[part]  # In the tree's own order, the search is several times quicker.
        index, distance = nearest(tree, tree.data[rows], TUNING.closest, rows)
        near = distance <= linked
        # One link for each station says as much as all of them, and keeps the last step short enough to cancel.
        stations, ends = np.unique(np.r_[rows[near.nonzero()[0]], index[near]], return_inverse=True)
        joined = components(ends.reshape(2, -1), len(stations))
        links.append([stations, stations[np.unique(joined, return_index=True)[1][joined]]])
    label = components(np.hstack(links), tree.n)
    check()
    body = np.bincount(label)[label] > TUNING.largest_cluster * tree.n
    return np.unique(np.where(body, tree.n + own, label), return_inverse=True)[1]


def square_labels(coords: Array, distance: float) -> Array:
    """Label points by the squares of a grid on which points in different squares are usually ``distance`` apart."""
    return label_rows(np.floor(coords / (3 / 2 * distance)))


def count_apart(coords: Array, distance: float) -> int:
    """Return about how many of the points can be chosen with none within ``distance`` of another."""
    if not len(coords):
        return 0
    if (count := int(square_labels(coords, distance).max()) + 1) > _COUNTED_EXACTLY:
        return count
    cell = square_labels(coords, distance / 3)  # The coarser grid would count a cluster on its lines twice.
    centres = group_means(cell, np.bincount(cell), coords)
    close = cdist(centres, centres) <= distance
    free = np.ones(len(centres), bool)
    count = 0
    while free.any():
        free &= ~close[free.argmax()]
        count += 1
    return count


class _Chains:
    """The stations with their nearest neighbours, and the ``label`` of the chain that each is in so far."""

    def __init__(self, tree: cKDTree, check: Callable[[], None]) -> None:
        self._points = tree.data
        self._check = check
        self.label = np.arange(tree.n)
        found = self.in_batches(lambda rows: nearest(tree, tree.data[rows], TUNING.line_neighbors, rows), self.label)
        self.index, self.distance = map(np.concatenate, zip(*found))

    def in_batches(self, work: Callable[[Array], object], items: Array) -> list:
        results = []
        for part in chunks(len(items), _BATCH):
            self._check()
            results.append(work(items[part]))
        return results

    def _own_offsets(self, rows: Array) -> Array:
        """Return the (rows, neighbours, d) offsets of the neighbours in the same chain, and 0 for the others."""
        same = self.label[self.index[rows]] == self.label[rows, None]
        return (self._points[self.index[rows]] - self._points[rows, None]) * same[..., None]

    def _continues(self, start: Array, end: Array) -> Array:
        """Say whether the chain at ``start`` lies behind a link to ``end``: each of its points, and their mean."""
        link = self._points[end] - self._points[start]
        offsets = self._own_offsets(start)
        offsets = np.concatenate([offsets, offsets.sum(axis=1, keepdims=True)], axis=1)
        length = np.linalg.norm(link, axis=1, keepdims=True)
        lengths = np.linalg.norm(offsets, axis=2)
        behind = np.einsum("nkd,nd->nk", offsets, link) < TUNING.line_cosine * lengths * length
        ignored = lengths < length / 2
        ignored[:, -1] = np.count_nonzero(lengths[:, :-1], axis=1) < 3  # So few points have no direction yet.
        return np.all(behind | ignored, axis=1)

    def join(self, links: Array) -> None:
        """Add those of the (n, 2) links that continue both their chains. A station takes its shortest link first."""
        while len(links := links[self.label[links[:, 0]] != self.label[links[:, 1]]]):
            valid = self.in_batches(lambda part: self._continues(*part.T) & self._continues(*part.T[::-1]), links)
            links = links[np.concatenate(valid)]
            # Equal links, as on a grid, go in a shuffled order: in their own, only one of a row would go at a time.
            length = np.linalg.norm(np.subtract(*self._points[links.T]), axis=1).round(6)
            turn = np.argsort(np.lexsort((np.random.default_rng(0).permutation(len(links)), length)))
            first = np.full(len(self.label), len(links))
            np.minimum.at(first, links.ravel(), np.repeat(turn, 2))
            taken = links[(first[links] == turn[:, None]).all(axis=1)]
            self.label = components(self.label[taken.T], len(self.label))[self.label]

    def on_a_line(self, rows: Array) -> Array:
        """Mark the stations whose chain is thin there, and holds both their nearest neighbours by a clear margin."""
        offsets = self._own_offsets(rows)
        distance = self.distance[rows]
        variances = np.linalg.eigvalsh(np.einsum("nkd,nke->nde", offsets, offsets))
        to_another = np.where(offsets.any(axis=2), np.inf, distance).min(axis=1)
        clear = to_another > (1 + TUNING.thin_line) * distance[:, 1]
        return clear & (variances[:, -2] < TUNING.thin_line * variances[:, -1])


def _chained(tree: cKDTree, check: Callable[[], None]) -> tuple[Array, int, float]:
    """Return each station's chain, the number of long chains, and the share of the stations that are on a line."""
    chains = _Chains(tree, check)
    band = np.floor(np.log(chains.distance + TINY) / np.log(TUNING.line_band)).astype(np.int16)
    for number in np.unique(band):
        start, rank = np.nonzero(band == number)
        chains.join(np.column_stack([start, chains.index[start, rank]]))
    long = np.bincount(chains.label) >= TUNING.shortest_line
    on_lines = np.concatenate(chains.in_batches(chains.on_a_line, np.arange(tree.n))) & long[chains.label]
    return chains.label, int(long.sum()), float(on_lines.mean())


def chain_labels(tree: cKDTree, check: Callable[[], None]) -> Array:
    """Label each station with its chain, however short that is."""
    return _chained(tree, check)[0]


def _may_have_lines(tree: cKDTree, check: Callable[[], None]) -> bool:
    """Say whether some random patches of a large survey have nearly the share on lines that the whole needs."""
    count, size = TUNING.screen_patches, TUNING.screen_stations
    if tree.n < 2 * count * size:
        return True
    centres = tree.data[np.random.default_rng(0).choice(tree.n, count, replace=False)]
    patches = tree.data[np.unique(nearest(tree, centres, size)[0])]
    return _chained(build_tree(patches), check)[2] >= TUNING.screen_part * TUNING.share_on_lines


def find_lines(tree: cKDTree, check: Callable[[], None]) -> Array | None:
    """Label each station with its chain, if the stations lie on several lines.

    Links between neighbours are tried from the shortest up, as in single linkage. But a link joins two chains only if
    it continues both from their ends, so chains that lie side by side stay apart.
    """
    if tree.n < 3 * TUNING.shortest_line or not _may_have_lines(tree, check):
        return None
    label, lines, share = _chained(tree, check)
    return label if lines >= 3 and share >= TUNING.share_on_lines else None


class Outline:
    """Takes standardized positions on the ground. Stations all over the globe have no outside."""

    def __init__(self, stations: Array) -> None:
        self._edges = np.empty((0, 3))
        if np.ptp(stations[:, 2:], axis=0).sum() < 1:
            # The small triangle gives stations on one line a hull too.
            corners = np.vstack([stations[:, :2], stations[0, :2] + TINY * np.eye(2)])
            self._edges = ConvexHull(corners, qhull_options="QJ").equations

    def outside(self, ground: Array) -> Array:
        """Mark the positions beyond the outermost stations."""
        parts = (ground[part, :2] @ self._edges[:, :2].T + self._edges[:, 2] for part in chunks(len(ground), 8192))
        return np.concatenate([(beyond > TINY).any(axis=1) for beyond in parts])
