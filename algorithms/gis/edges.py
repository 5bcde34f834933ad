"""Polygons as arrays of edges, for questions about many points or cells at once.

A row is an edge's x and y at its start, then at its end. They follow each ring: anticlockwise, or clockwise in a hole.
"""

from __future__ import annotations

import struct
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...core.arrays import Array, batches, ranges

#: A shell, then its holes. Each ring ends where it starts.
Polygon = list[Array]

_MULTIPOLYGON = 6


def polygons_of(wkb: bytes) -> list[Polygon]:
    """Read a flat polygon or multipolygon."""
    several = struct.unpack_from("<I", wkb, 1)[0] == _MULTIPOLYGON
    polygons = []
    offset = 9 * several
    for _ in range(struct.unpack_from("<I", wkb, 5)[0] if several else 1):
        rings = []
        count = struct.unpack_from("<I", wkb, offset + 5)[0]
        offset = offset + 9
        for _ in range(count):
            size = struct.unpack_from("<I", wkb, offset)[0]
            rings.append(np.frombuffer(wkb, "<f8", 2 * size, offset + 4).reshape(size, 2))
            offset += 4 + 16 * size
        polygons.append(rings)
    return [[ring for ring in rings if len(ring)] for rings in polygons if rings and len(rings[0])]


def as_wkb(polygons: list[Polygon]) -> bytes:
    """Return a multipolygon."""
    parts = [struct.pack("<BII", 1, _MULTIPOLYGON, len(polygons))]
    for rings in polygons:
        parts.append(struct.pack("<BII", 1, 3, len(rings)))
        parts += [struct.pack("<I", len(ring)) + ring.astype("<f8").tobytes() for ring in rings]
    return b"".join(parts)


def signed_area(edges: Array) -> float:
    """Return the area in squared map units."""
    x0, y0, x1, y1 = edges.T
    return float((x0 + x1 - 2 * x0[0]) @ (y1 - y0)) / 2 if len(edges) else 0.0


def edges_of(polygons: Iterable[Polygon]) -> Array:
    found: list[Any] = [np.empty((0, 4))]
    for rings in polygons:
        for number, ring in enumerate(rings):
            edges = np.concatenate([ring[:-1], ring[1:]], axis=1)
            found.append(edges if (signed_area(edges) < 0) == (number > 0) else edges[::-1, [2, 3, 0, 1]])
    return np.concatenate(found)


class PointFinder:
    """Finds the points in one polygon after another. A point on a boundary that two share is in one of them."""

    def __init__(self, xy: Array, geographic: bool) -> None:
        rows = np.flatnonzero(np.isfinite(xy).all(axis=1))
        turns = (0, -360, 360) if geographic else (0,)
        x = np.concatenate([xy[rows, 0] + turn for turn in turns])
        rows = np.tile(rows, len(turns))
        order = np.argsort(xy[rows, 1], kind="stable")
        self._x = x[order]
        self._y = xy[rows[order], 1]
        self._rows = rows[order]

    def inside(self, edges: Array) -> Array:
        """Return the rows of the points that are inside."""
        if not len(edges):
            return self._rows[:0]
        x0, y0, x1, y1 = edges.T
        start, stop = self._y.searchsorted([y0.min(), y0.max()])
        x = self._x[start:stop]
        near = start + np.flatnonzero((x >= x0.min()) & (x <= x0.max()))
        if not len(near):
            return near
        x = self._x[near]
        y = self._y[near]
        crossings = np.zeros(len(near), int)
        # From south to north, so that both polygons along an edge round alike.
        x0, y0, x1, y1 = np.where((y0 < y1)[:, None], edges, edges[:, [2, 3, 0, 1]]).T
        first, last = y.searchsorted(y0), y.searchsorted(y1)
        for part in batches(last - first, 500_000):
            edge, point = ranges(first[part], (last - first)[part])
            edge += part.start
            west = (x[point] - x0[edge]) * (y1 - y0)[edge] < (y[point] - y0[edge]) * (x1 - x0)[edge]
            crossings += np.bincount(point[west], minlength=len(near))
        return np.unique(self._rows[near[crossings % 2 == 1]])
