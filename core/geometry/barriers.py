"""The way around barriers (method.md, eq. 14).

The ground that barriers leave open is called water, and the inside of a barrier land. ``Waters`` makes it a graph.
A node is a connected piece of water within one tile of pixels. So a barrier parts two nodes however thin it is.

``Detours`` gives further coordinates, in which straight lines are about as long as the way around.
The shortest way through the water, d, is no valid lag for a covariance. So its excess over the direct way, d² - d₀², is
embedded in a few coordinates ψ by landmark multidimensional scaling (de Silva and Tenenbaum 2004). Without a barrier
in the way they are 0. A last coordinate sets apart the parts that no water joins.
"""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy import ndimage
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from ..arrays import TINY, Array, chunks, ranges
from ..errors import InputError
from ..tuning import TUNING
from .pixels import CORNERS, Pixels, Shapes, around, cross
from .search import build_tree

#: The side of a tile, in pixels.
TILE = 12
ON_LAND = (
    "Most observations lie outside the study area or inside a barrier, where distance is not measured. "
    "Check the layers and their CRS."
)


class Waters:
    """``within`` are the rings of the only polygons that are open, if there are such.

    Attributes:
        tile: (nodes, 2) Each node's tile.
        graph: The distances, in tiles, between nodes that touch at a side or a corner.
        neighbors: (nodes, 3, 3) The node that each is joined to in the tiles around it, or -1.
    """

    def __init__(self, stations: Array, barriers: Shapes, within: Array | None, check: Callable[[], None]) -> None:
        walls = barriers.segments if within is None else np.concatenate([barriers.segments, within])
        self.pixels = pixels = Pixels(*around(stations, walls if within is None else within, 1), TUNING.barrier_pixels)
        water = ~pixels.inside(barriers.rings) & (True if within is None else pixels.inside(within))
        if not water.any():
            raise InputError(ON_LAND)
        links = [pixels.open_links(walls, axis) for axis in (0, 1)]
        check()
        self._node = _label_within_tiles(water, links)
        check()
        self.tile, self.graph, self.neighbors = _join(self._node, links)
        check()
        if within is not None:
            self.graph = self.graph.maximum(self._narrows(within, bool(len(barriers.segments))))
            check()
        self._walls = pixels.position(walls)
        self._square, self._wall = pixels.touched(walls)
        self._touched = np.zeros(water.size, bool)
        self._touched[self._square] = True
        self._shore = np.argwhere(water & ~ndimage.binary_erosion(water))
        self._shore_tree = build_tree(self._shore)
        if np.mean(self.locate(stations)[0] < 0) > 1 / 2:
            raise InputError(ON_LAND)

    def _narrows(self, rings: Array, other_barriers: bool) -> csr_matrix:
        """Return links along the shore through passages that are narrower than a pixel, such as a creek's.

        The water beside one ring is all of a piece, so wherever the pixels say otherwise they have missed a passage.
        """
        pixels = self.pixels
        node = self._node
        graph = self.graph
        if other_barriers:  # Those may well part the water, so they are left out here.
            links = [pixels.open_links(rings, axis) for axis in (0, 1)]
            node = _label_within_tiles(pixels.inside(rings), links)
            graph = _join(node, links)[1]
        square, segment = pixels.touched(rings)
        ends = pixels.position(rings)
        corners = (np.column_stack(np.divmod(square, pixels.shape[1]))[:, None] + CORNERS).reshape(-1, 2)
        segment = np.repeat(segment, len(CORNERS))
        along = ends[:, 1] - ends[:, 0]
        length = np.hypot(*along.T)
        offset = corners - ends[segment, 0]
        arc = (np.cumsum(length) - length)[segment] + np.sum(offset * along[segment], axis=1) / (length[segment] + TINY)
        wet = np.flatnonzero((cross(along[segment], offset) > 0) & (self._node[tuple(corners.T)] >= 0))
        wet = wet[np.argsort(arc[wet], kind="stable")]
        ring = np.cumsum(np.r_[False, np.any(rings[1:, 0] != rings[:-1, 1], axis=1)])[segment[wet]]
        part = connected_components(graph, directed=False)[1][node[tuple(corners[wet].T)]]
        own = self._node[tuple(corners[wet].T)]
        gap = np.flatnonzero((np.diff(part) != 0) & (np.diff(ring) == 0))
        gap = gap[np.unique(own[gap] * np.int64(len(self.tile)) + own[gap + 1], return_index=True)[1]]
        # The shore runs in and out again, so the way through is about half its length.
        straight = np.hypot(*(self.tile[own[gap]] - self.tile[own[gap + 1]]).T)
        way = np.maximum(np.diff(arc[wet])[gap] / 2 / TILE, straight)
        found = csr_matrix((way + TINY, (own[gap], own[gap + 1])), self.graph.shape)
        return found.maximum(found.T)

    def _visible(self, position: Array) -> Array:
        """Return the node of the nearest corner of each position's square that it sees, or -1 if that is land."""
        first = np.floor(position).astype(int)
        rows = np.arange(len(position))
        corners = first[:, None] + CORNERS
        square = self.pixels.number(first)
        start, stop = (np.searchsorted(self._square, square, side) for side in ("left", "right"))
        owner, pair = ranges(start, stop - start)
        a, b = self._walls[self._wall[pair]].swapaxes(0, 1)[:, :, None]
        p = position[owner, None]
        q = corners[owner]
        crossed = (cross(b - a, p - a) * cross(b - a, q - a) < 0) & (cross(q - p, a - p) * cross(q - p, b - p) <= 0)
        hidden = np.add.reduceat(crossed, np.cumsum(stop - start) - (stop - start)) > 0
        best = np.argmin(np.sum((corners - position[:, None]) ** 2, axis=2) + 4 * hidden, axis=1)
        return np.where(hidden[rows, best], -1, self._node[tuple(corners[rows, best].T)])

    def locate(self, points: Array) -> tuple[Array, Array, Array]:
        """Return each point's node, its position in tiles, and how far it had to move to reach water.

        A point that lies farther inland than a slip of the map could explain has the node -1.
        """
        position = self.pixels.clamped(points)
        moved = np.zeros(len(points))
        node = self._node.take(self.pixels.number(np.rint(position)))
        square = self.pixels.number(np.floor(position))
        close = np.flatnonzero(self._touched.take(square))
        if len(close):
            node[close] = self._visible(position[close])
        land = np.flatnonzero(node < 0)
        if len(land):
            reach = max(TUNING.moved_in / self.pixels.size, 2)
            distance, found = self._shore_tree.query(position[land], distance_upper_bound=reach)
            moved[land] = distance * self.pixels.size
            near = np.isfinite(distance)
            position[land[near]] = shore = self._shore[found[near]]
            node[land[near]] = self._node[tuple(shore.T)]
        return node, (position + 1 / 2) / TILE, moved


def _label_within_tiles(water: Array, links: list[Array]) -> Array:
    """Return each pixel's node, or -1 on land."""
    woven = np.zeros(2 * np.array(water.shape), bool)  # Pixels at even positions, and their links between them.
    woven[::2, ::2] = water
    woven[1::2, ::2] = water & links[0]
    woven[::2, 1::2] = water & links[1]
    woven[2 * TILE - 1 :: 2 * TILE] = woven[:, 2 * TILE - 1 :: 2 * TILE] = False
    return ndimage.label(woven)[0][::2, ::2] - 1


def _join(node: Array, links: list[Array]) -> tuple[Array, csr_matrix, Array]:
    """Return ``Waters``' tiles, graph and neighbours."""
    count = int(node.max()) + 1
    x, y = np.nonzero(node >= 0)
    tile = np.zeros((count, 2), int)
    size = np.bincount(node[x, y], minlength=count)
    tile[node[x, y]] = np.column_stack([x, y]) // TILE
    pairs = [np.tile(np.arange(count), (2, 1))]
    for own, passes in ((node, links[0]), (node.T, links[1].T)):
        before = own[TILE - 1 : -1 : TILE]
        after = own[TILE::TILE]
        joined = passes[TILE - 1 : -1 : TILE] & (before >= 0) & (after >= 0)
        pairs += [np.array([before[joined], after[joined]]), np.array([after[joined], before[joined]])]
    first, second = np.hstack(pairs)
    sides = csr_matrix((np.ones(len(first)), (first, second)), (count, count))
    first, second = (sides @ sides).nonzero()
    step = tile[second] - tile[first]
    wanted = np.flatnonzero((np.abs(step).min(axis=1) == 1) | (np.asarray(sides[first, second]).ravel() > 0))
    wanted = wanted[np.argsort(size[second[wanted]], kind="stable")]  # Of two in one tile, the larger is kept.
    first, second, step = first[wanted], second[wanted], step[wanted]
    neighbors = np.full((count, 3, 3), -1)
    neighbors[first, step[:, 0] + 1, step[:, 1] + 1] = second
    return tile, csr_matrix((np.hypot(*step.T), (first, second)), (count, count)), neighbors


#: Parts lie this many survey radii apart, which is beyond any range. One without a station lies that far below 0.
APART = 30.0


class Detours:
    """Takes standardized positions in the plane. ``count`` is the number of coordinates that it adds."""

    def __init__(self, waters: Waters, stations: Array, check: Callable[[], None]) -> None:
        self.waters = waters
        node, position, _ = waters.locate(stations)
        part = np.r_[connected_components(waters.graph, directed=False)[1], -1]  # The last is land, the node -1.
        sampled = np.unique(part[node])
        table = np.zeros((len(part), TUNING.detour_coordinates))
        slack = np.ptp(position, axis=0).max() / 4 + 1
        low = position.min(axis=0) - slack
        high = position.max(axis=0) + slack
        surveyed = np.all((waters.tile > low) & (waters.tile < high), axis=1)
        for number in sampled[sampled >= 0]:
            own = np.flatnonzero(part == number)
            found = _embed(waters.graph[own][:, own], waters.tile[own], np.flatnonzero(surveyed[own]), check)
            table[own, : found.shape[1]] = found * TILE * waters.pixels.size
        kept = np.ptp(table[:-1][surveyed], axis=0) > TUNING.least_detour if surveyed.any() else slice(0)
        self._table = table[:, kept].astype(np.float32)
        self._part = APART * np.where(np.isin(part, sampled), np.searchsorted(sampled, part), -1)
        self.count = self._table.shape[1] + 1
        self.parts = int(np.sum(sampled >= 0))

    def __call__(self, points: Array) -> Array:
        """Return (points, count) coordinates: a quadratic B-spline over the nodes joined to each point's own."""
        found = np.zeros((len(points), self.count))
        for rows in chunks(len(points), 2**14):
            node, position, _ = self.waters.locate(points[rows])
            found[rows, -1] = self._part[node]
            wet = np.flatnonzero(node >= 0)
            t = np.clip(position[wet] - self.waters.tile[node[wet]], 0, 1).T.astype(np.float32)
            across, up = np.stack([(1 - t) ** 2 / 2, 1 / 2 + t * (1 - t), t**2 / 2], axis=-1)
            around = self.waters.neighbors[node[wet]].reshape(-1, 9)
            weights = (across[:, :, None] * up[:, None]).reshape(-1, 9) * (around >= 0)
            weights /= weights.sum(axis=1, keepdims=True)
            found[rows.start + wet, :-1] = np.einsum("nk,nkd->nd", weights, self._table.take(around, axis=0))
        return found.round(5)


def _embed(graph: csr_matrix, tile: Array, candidates: Array, check: Callable[[], None]) -> Array:
    """Return ψ, in tiles, for the nodes of one part. Each landmark is the candidate farthest from those before it."""
    landmarks = []
    excess = []
    nearest = np.full(len(candidates), np.inf)
    for _ in range(min(TUNING.landmarks, len(candidates))):
        check()
        landmarks.append(int(candidates[nearest.argmax()]))
        way = dijkstra(graph, indices=landmarks[-1])
        less, more = np.sort(np.abs(tile - tile[landmarks[-1]])).T
        direct = more + (np.sqrt(2) - 1) * less  # In the graph's eight directions.
        excess.append(way**2 - direct**2)
        nearest = np.minimum(nearest, way[candidates])
    if not landmarks:
        return np.zeros((len(tile), 0))
    centred = np.array(excess) - np.mean(excess, axis=0)
    centred -= centred[:, landmarks].mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(centred[:, landmarks] / -2)
    kept = np.flatnonzero(values > 1)[::-1][: TUNING.detour_coordinates]
    vectors = vectors[:, kept] * np.sign(vectors[np.abs(vectors[:, kept]).round(6).argmax(axis=0), kept])
    return centred.T @ (vectors / np.sqrt(values[kept])) / -2
