"""Move coordinates from one CRS to another, and measure the ground, which a CRS distorts."""

from __future__ import annotations

import struct
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsCsException, QgsGeometry, QgsUnitTypes

from ...core.arrays import Array, chunks
from ...core.geometry.search import label_rows
from ...core.geometry.space import geocentric, outside_globe
from ..i18n import tr
from ..run.call import Call
from .lengths import metres_per_unit

_LINE_HEADER = struct.Struct("<BII")
#: In metres: a projection's scale is measured this far apart, over squares with sides of twice the second length.
_APART, _PROBE = 50_000.0, 50.0
_CORNERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])


def transform_between(call: Call, source: Any, target: Any, name: str) -> QgsCoordinateTransform | None:
    """Return the transform, or None if none is needed. Without a CRS, coordinates are taken as they are."""
    if source.isValid() != target.isValid():
        call.warn(
            tr(
                "Only one of '{}' and the observations has a CRS, so their coordinates are taken to be the same."
            ).format(name)
        )
    if not source.isValid() or not target.isValid() or source == target:
        return None
    return QgsCoordinateTransform(source, target, call.context.transformContext())


def reproject(xy: Array, transform: QgsCoordinateTransform | None) -> Array:
    """Return the coordinates transformed, with NaN for those that cannot be."""
    if transform is None:
        return xy
    result = np.full(xy.shape, np.nan)
    known = np.flatnonzero(np.isfinite(xy).all(axis=1))
    for part in chunks(len(known), 4096) if len(known) else ():
        result[known[part]] = _moved(xy[known[part]], transform)
    return np.where(np.isfinite(result).all(axis=1, keepdims=True), result, np.nan)


def as_line(xy: Array) -> QgsGeometry:
    line = QgsGeometry()
    line.fromWkb(_LINE_HEADER.pack(1, 2, len(xy)) + xy.astype("<f8").tobytes())
    return line


def vertices_of(line: QgsGeometry) -> Array:
    """Return x and y of a single flat line."""
    return np.frombuffer(bytes(line.asWkb()), float, offset=_LINE_HEADER.size).reshape(-1, 2)


def _moved(xy: Array, transform: QgsCoordinateTransform) -> Array:
    """QGIS transforms a line's vertices in one call. One bad vertex fails them all, so failures are halved."""
    line = as_line(xy)
    try:
        line.transform(transform)
    except QgsCsException:
        if len(xy) == 1:
            return np.full((1, 2), np.nan)
        return np.vstack([_moved(half, transform) for half in np.array_split(xy, 2)])
    return vertices_of(line)


def has_size(crs: Any) -> bool:
    """Say whether a CRS's unit is a known length or angle."""
    return bool(crs.isValid() and crs.mapUnits() != QgsUnitTypes.DistanceUnit.DistanceUnknownUnit)


def to_degrees(call: Call, crs: Any) -> QgsCoordinateTransform | None:
    """Return the transform to WGS 84, or None for a CRS that is not tied to the Earth."""
    if not crs.isValid() or not crs.ellipsoidAcronym():
        return None
    transform = QgsCoordinateTransform(crs, QgsCoordinateReferenceSystem("EPSG:4326"), call.context.transformContext())
    return transform if transform.isValid() else None


class GroundScale:
    """Gives the square metres in a squared map unit. That is NaN off the globe, and 1 without a CRS."""

    def __init__(self, call: Call, crs: Any) -> None:
        self._geographic = crs.isGeographic()
        self._metres = metres_per_unit(crs) if has_size(crs) else 1.0
        self._transform = None if self._geographic else to_degrees(call, crs)

    def _measured(self, xy: Array) -> Array:
        step = _PROBE / self._metres
        ends = [geocentric(reproject(xy + step * (2 * corner - 1), self._transform)) for corner in _CORNERS]
        return np.linalg.norm(np.cross(ends[3] - ends[0], ends[2] - ends[1]), axis=1) / (8 * step**2)

    def __call__(self, xy: Array) -> Array:
        if self._geographic:
            latitudes, row = np.unique(xy[:, 1], return_inverse=True)
            return np.where(outside_globe(xy), np.nan, self._measured(np.outer(latitudes, [0, 1]))[row])
        if self._transform is None or not len(xy):
            return np.full(len(xy), self._metres**2)
        apart = _APART / self._metres
        corner = np.floor(xy / apart)
        square = label_rows(corner)
        (u, v) = (xy / apart - corner).T
        squares = np.empty((square.max() + 1, 2))
        squares[square] = corner
        a, b, c, d = (self._measured(apart * (squares + offset)) for offset in _CORNERS)
        scale = a[square] + u * (b - a)[square] + v * ((c - a)[square] + u * (a - b - c + d)[square])
        rim = np.isnan(scale)  # A corner lies outside what the projection can show.
        scale[rim] = self._measured(xy[rim])
        return scale
