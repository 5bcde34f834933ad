"""Lines and polygons on a fine grid of pixels, and the distance to the outline of the study area.

The grid is tied to the survey and not to any map.

Positions are counted in pixels, with a pixel's centre at whole numbers. A *link* joins two neighbouring centres, and a
*square* has four centres as its corners. Nothing here needs valid geometry, and the work grows only with the length of
the lines.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy import ndimage

from ..arrays import TINY, Array, chunks, ranges
from ..errors import InputError
from ..tuning import TUNING

#: The steps from a square's first corner to each of its four.
CORNERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
#: No side of the grid has more pixels than this.
_LONGEST = 8192


@dataclass(frozen=True)
class Shapes:
    """Segments, each as (·, 2 ends, 2 axes). ``rings`` bound polygons, which lie to their left."""

    rings: Array
    lines: Array

    @property
    def segments(self) -> Array:
        return np.concatenate([self.rings, self.lines])


def cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


class Pixels:
    """About ``count`` square pixels over a box. Arrays over them are indexed by x, then y."""

    def __init__(self, low: Array, high: Array, count: int) -> None:
        self.size = max(float(np.sqrt(np.prod(high - low) / count)), float(np.max(high - low)) / _LONGEST)
        self._origin = low - self.size * np.array([np.e, np.pi])  # Irrational, so that no line passes through a centre.
        self.shape = tuple(int(side) + 7 for side in (high - low) / self.size)

    def position(self, points: Array) -> Array:
        return (points - self._origin) / self.size

    def clamped(self, points: Array) -> Array:
        """Return positions, those beyond the grid moved to its edge."""
        return np.clip(self.position(points), 0, np.array(self.shape) - 1.001)

    def crossings(self, segments: Array, axis: int) -> tuple[Array, Array]:
        """Return the segments that cross links along an axis, and the (2, ·) first pixel of each such link.

        A crossing beyond the grid gets the link just outside it.
        """
        along, across = (self.position(segments)[..., one] for one in (axis, 1 - axis))
        first, last = np.clip(np.ceil(np.sort(across, axis=1)), 0, self.shape[1 - axis]).astype(int).T
        segment, row = ranges(first, last - first)
        share = (row - across[segment, 0]) / (across[segment, 1] - across[segment, 0])
        step = np.floor(along[segment, 0] + share * (along[segment, 1] - along[segment, 0]))
        step = np.clip(step, -1, self.shape[axis] - 1).astype(int)
        return segment, np.array([row, step] if axis else [step, row])

    def inside(self, rings: Array) -> Array:
        """Mark the pixels that polygons cover, by their winding number."""
        segment, (x, y) = self.crossings(rings, 0)
        turns = np.zeros((self.shape[0] + 1, self.shape[1]), np.int16)
        np.add.at(turns, (x + 1, y), np.where(rings[segment, 1, 1] < rings[segment, 0, 1], 1, -1))
        return np.cumsum(turns[:-1], axis=0, dtype=np.int16) > 0

    def open_links(self, segments: Array, axis: int) -> Array:
        """Mark the pixels whose link to the next one along an axis crosses no segment."""
        links = np.ones(self.shape, bool)
        pixel = self.crossings(segments, axis)[1]
        links[tuple(pixel[:, pixel[axis] >= 0])] = False
        return links

    def touched(self, segments: Array) -> tuple[Array, Array]:
        """Return each pair of a square and a segment in it, sorted by square. A square goes by its first corner."""
        ends = np.floor(np.clip(self.position(segments[:, 0]), -1, self.shape)).astype(int)
        numbers = [np.arange(len(segments))]
        squares = [ends]
        for axis in (0, 1):
            segment, pixel = self.crossings(segments, axis)
            numbers += [segment, segment]
            squares += [pixel.T, pixel.T - CORNERS[2 - axis]]  # The squares on both sides of the link.
        number = np.concatenate(numbers)
        square = np.concatenate(squares)
        on_grid = np.all((square >= 0) & (square < np.array(self.shape) - 1), axis=1)
        pairs = np.unique(self.number(square[on_grid]) * len(segments) + number[on_grid])
        return pairs // max(len(segments), 1), pairs % max(len(segments), 1)

    def number(self, pixel: Array) -> Array:
        """Return the positions of (·, 2) pixels in a flattened array."""
        return (pixel[..., 0] * self.shape[1] + pixel[..., 1]).astype(np.int64)


def around(stations: Array, shapes: Array, margin: float) -> tuple[Array, Array]:
    """Return the corners of a box around stations and segments, at most ``margin`` surveys beyond the former."""
    reach = margin * max(float(np.ptp(stations, axis=0).max()), 1)
    points = np.vstack([stations, shapes.reshape(-1, 2)])
    slack = reach / margin / 8  # Room to go around the end of a line.
    low = np.maximum(points.min(axis=0) - slack, stations.min(axis=0) - reach)
    return low, np.minimum(points.max(axis=0) + slack, stations.max(axis=0) + reach)


def _to_segments(points: Array, segments: Array) -> Array:
    start = points - segments[:, 0]
    along = segments[:, 1] - segments[:, 0]
    share = np.einsum("nk,nk->n", start, along) / (np.einsum("nk,nk->n", along, along) + TINY**2)
    return np.hypot(*(start - np.clip(share, 0, 1)[:, None] * along).T)


class Shore:
    """Takes standardized positions in the plane. It interpolates a signed distance, which is 0 on the outline."""

    def __init__(self, stations: Array, rings: Array, check: Callable[[], None]) -> None:
        self._pixels = pixels = Pixels(*around(stations, rings, 2), TUNING.barrier_pixels // 3)
        square, segment = pixels.touched(rings)
        segments = pixels.position(rings)
        if not len(square):
            raise InputError(
                "The study area's edge lies far from all the observations, so a value there cannot help. "
                "Leave EDGE_VALUE empty, or check the study area's CRS."
            )
        # Each pixel takes a segment of the nearest square that has one. The corners of such squares try all of theirs.
        one = np.full(pixels.shape, -1, np.int32)
        one.ravel()[square] = segment
        one = one[tuple(ndimage.distance_transform_edt(one < 0, return_distances=False, return_indices=True))].ravel()
        distance = np.empty(len(one))
        for part in chunks(len(one), 2**16):
            check()
            centres = np.column_stack(np.divmod(np.arange(part.start, part.stop), pixels.shape[1]))
            distance[part] = _to_segments(centres, segments[one[part]])
        for corner in np.column_stack(np.divmod(square, pixels.shape[1])) + CORNERS[:, None]:
            np.minimum.at(distance, pixels.number(corner), _to_segments(corner, segments[segment]))
        self._signed = pixels.size * distance.reshape(pixels.shape) * np.where(pixels.inside(rings), 1, -1)

    def __call__(self, points: Array) -> Array:
        """Return the distance, or 0 outside."""
        return np.maximum(ndimage.map_coordinates(self._signed, self._pixels.clamped(points).T, order=1), 0).round(6)
