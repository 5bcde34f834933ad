"""Barriers and outlines as the caller gave them: GeoJSON geometries, or anything with a ``__geo_interface__``.

An *edge* is a known value at the outline of the study area, such as a depth of 0 (method.md, eq. 15).
As far toward the shore as the samples reach, the distance to it is an explanatory variable like any other. Beyond, the
value runs to the edge's along a profile that nobody measured: e + (y - e) uᵖ, where u falls from 1 to 0 and log p is
normal about 0.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from ..arrays import TINY, Array
from ..errors import InputError
from ..geometry.pixels import Shapes, Shore, cross
from ..geometry.search import label_rows
from ..tuning import TUNING

#: A line of vertices, and what it is: 1 for a polygon's outer ring, -1 for a hole, and 0 for a line.
Path = tuple[Array, int]


@dataclass(frozen=True)
class Boundaries:
    """Each list is empty if it was not given. ``edge`` is the outline at which the target has ``edge_value``."""

    barriers: tuple[Path, ...] = ()
    within: tuple[Path, ...] = ()
    edge: tuple[Path, ...] = ()
    edge_value: float | None = None

    @staticmethod
    def check(barriers: Any, within: Any, edge: Any, crs: Any) -> Boundaries:
        """Read the arguments of ``fit``, or say what is wrong with them. ``crs`` is that of the points, or None."""
        if edge is not None and not (isinstance(edge, (tuple, list)) and len(edge) == 2 and _is_number(edge[1])):
            raise InputError("edge must be (polygons, value), where the value is a finite number.")
        area, value = (None, None) if edge is None else (edge[0], float(edge[1]))
        return Boundaries(
            _read(barriers, "barriers", crs), _read(within, "within", crs), _read(area, "edge", crs), value
        )


def _is_number(value: Any) -> bool:
    return isinstance(value, (int, float, np.number)) and bool(np.isfinite(value))


def _paths(shape: Any, name: str) -> Iterator[Path]:
    shape = getattr(shape, "__geo_interface__", shape)
    if shape is None:
        return
    if isinstance(shape, (list, tuple)):
        for one in shape:
            yield from _paths(one, name)
        return
    kind = str(shape.get("type")) if isinstance(shape, Mapping) else type(shape).__name__
    members = {"FeatureCollection": "features", "Feature": "geometry", "GeometryCollection": "geometries"}
    if kind in members:
        yield from _paths(shape[members[kind]], name)
    elif kind in ("MultiPolygon", "MultiLineString"):
        yield from _paths([{"type": kind[5:], "coordinates": part} for part in shape["coordinates"]], name)
    elif kind == "Polygon":
        yield from ((np.array(ring, float), -1 if number else 1) for number, ring in enumerate(shape["coordinates"]))
    elif kind == "LineString" and name == "barriers":
        yield np.array(shape["coordinates"], float), 0
    else:
        allowed = "lines or polygons" if name == "barriers" else "polygons"
        raise InputError(f"{name} must hold {allowed}, not a {kind}.")


def _read(shape: Any, name: str, crs: Any) -> tuple[Path, ...]:
    if shape is None:
        return ()
    if crs is not None and getattr(shape, "crs", None) is not None:
        shape = shape.to_crs(crs)
    paths = tuple((vertices[:, :2], role) for vertices, role in _paths(shape, name) if len(vertices) > 1)
    if not paths or not all(np.isfinite(vertices).all() for vertices, _ in paths):
        raise InputError(f"{name} holds no line or polygon, or one with a coordinate that is not a finite number.")
    return paths


def as_shapes(paths: tuple[Path, ...], to_plane: Callable[[Array], Array]) -> Shapes:
    """Return the paths' segments in the standardized plane, each ring closed and turned to have its polygon left."""
    rings: list[Array] = [np.empty((0, 2, 2))]
    lines = rings.copy()
    for vertices, role in paths:
        points = to_plane(np.vstack([vertices, vertices[:1]]) if role else vertices)
        if role * cross(points[:-1], points[1:]).sum() < 0:
            points = points[::-1]
        (rings if role else lines).append(np.stack([points[:-1], points[1:]], axis=1))
    return Shapes(_without_seams(np.concatenate(rings)), np.concatenate(lines))


def _without_seams(rings: Array) -> Array:
    """Drop the segments that adjoining polygons share, which run both ways. They are no shore."""
    forth, back = np.split(label_rows(np.concatenate([rings, rings[:, ::-1]]).reshape(-1, 4)), 2)
    return rings[~np.isin(forth, back)]


class Edge:
    """``stations`` are standardized positions in the plane, and ``value`` is in the target's units."""

    def __init__(self, shore: Shore, stations: Array, value: float) -> None:
        self.distance = shore
        self.value = value
        own = shore(stations)
        if not own.any():
            raise InputError("No observation lies inside the study area, so its edge value cannot be used.")
        #: The width of the rim that the samples do not reach.
        self.rim = float(max(np.quantile(own, TUNING.rim_share), TUNING.rim_share * own.max()))
        self._farthest = 2 * own.max()
        roots = self._roots(own)
        self._mean = roots.mean()
        self._sd = max(roots.std(), roots.mean() / 10)

    def _roots(self, distance: Array) -> Array:
        return np.sqrt(np.clip(distance, self.rim, self._farthest))

    def variable(self, distance: Array) -> Array:
        """Return the standardized explanatory variable: the root of the distance, since most banks are steep."""
        return ((self._roots(distance) - self._mean) / self._sd).round(5).astype(np.float32)

    def share(self, distance: Array, to_station: Array) -> Array:
        """Return u. It is 1 beyond the rim, and also at a sample within it."""
        return np.minimum(distance / np.maximum(np.minimum(self.rim, distance + to_station), TINY), 1)
