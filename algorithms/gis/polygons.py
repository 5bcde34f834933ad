"""Bring the shapes of zones, study areas and barriers into the observations' CRS, whatever state they are in."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import QgsCsException, QgsGeometry

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.geometry.space import unwrap_longitudes
from ..i18n import tr
from ..run.call import Call
from . import antimeridian
from .crs import as_line, has_size, reproject, to_degrees, transform_between, vertices_of
from .edges import Polygon, as_wkb, polygons_of
from .layers import LINE, POLYGON, Layer
from .lengths import metres_per_unit

#: An edge bends in another CRS, so it is cut into pieces of this many metres, or this many to the polygon.
_PIECE, _MOST_PIECES = 500, 5_000
#: A piece that has grown to this many metres has jumped across the edge of a projection.
_TORN = 5e6


@dataclass(frozen=True)
class Placed:
    """Polygons in the observations' CRS.

    Attributes:
        polygons: There are none if there is a ``fault``: ``no_geom``, or ``off_crs`` if that CRS cannot show them.
        drawn: The same in the layer's own CRS, with their long edges cut into pieces.
        repaired: Whether they were invalid.
    """

    polygons: list[Polygon]
    drawn: QgsGeometry | None = None
    repaired: bool = False
    fault: str = ""


def _flat(geometry: QgsGeometry) -> QgsGeometry:
    flat = QgsGeometry(geometry.constGet().segmentize())
    flat.get().dropZValue()
    flat.get().dropMValue()
    return flat


def flat_polygons(geometry: QgsGeometry) -> list[Polygon]:
    """Return the polygons of any geometry, flat and without curves."""
    if geometry.isEmpty():
        return []
    flat = _flat(geometry)
    flat.convertGeometryCollectionToSubclass(POLYGON)
    return polygons_of(bytes(flat.asWkb())) if flat.type() == POLYGON else []


def as_geometry(polygons: list[Polygon]) -> QgsGeometry:
    geometry = QgsGeometry()
    geometry.fromWkb(as_wkb(polygons))
    return geometry


def _repaired(polygons: list[Polygon]) -> list[Polygon]:
    """Repair part by part: as a whole, the ground that two parts share would become a hole."""
    closed = (
        [np.vstack([ring, ring[:1]]) for ring in rings if len(ring) > 2] for rings in polygons if len(rings[0]) > 2
    )
    parts = [part for rings in closed for part in flat_polygons(as_geometry([rings]).makeValid())]
    return flat_polygons(QgsGeometry.unaryUnion([as_geometry([part]) for part in parts]))


class PolygonPlacer:
    """Places the polygons of ``layer`` beside a survey, whose positions in ``crs`` are ``observed``.

    Attributes:
        own_crs: The CRS that the layer's coordinates are taken to be in.
    """

    def __init__(self, call: Call, layer: Layer, crs: Any, observed: Array) -> None:
        self._layer = layer
        self._geographic = crs.isGeographic()
        self._transform = transform_between(call, layer.crs, crs, layer.name)
        self.own_crs = own = layer.crs if layer.crs.isValid() and crs.isValid() else crs
        self._piece = _PIECE / metres_per_unit(own) if has_size(own) else np.inf
        self._torn = _TORN / metres_per_unit(crs) if has_size(crs) and not self._geographic else np.inf
        observed = observed[np.isfinite(observed[:, 0])]
        x = unwrap_longitudes(observed[:, 0]) if self._geographic else observed[:, 0]
        self._centre = float(x.min() + x.max()) / 2
        # An edge from 179 to -179 is drawn around the world, but beside such a survey the short way is meant.
        self._short_way = own.isGeographic() and _near_antimeridian(call, observed, crs)

    def place(self, polygons: list[Polygon]) -> Placed:
        """Repair and reproject polygons. In longitude and latitude, each part then stays in one piece."""
        if not polygons or not all(np.isfinite(ring).all() for rings in polygons for ring in rings):
            return Placed([], fault="no_geom")
        if self.own_crs.isGeographic():
            self._refuse_other_units(np.vstack([rings[0] for rings in polygons]))
        if self._short_way:
            polygons = [antimeridian.joined(rings, 180) if antimeridian.jumps(rings) else rings for rings in polygons]
        drawn = as_geometry(polygons)
        if repaired := not drawn.isGeosValid():
            drawn = as_geometry(polygons := _repaired(polygons))
        if not polygons:
            return Placed([], fault="no_geom")
        drawn = self._in_pieces(drawn)
        if self._transform is not None and not (polygons := self._reprojected(drawn)):
            return Placed([], fault="off_crs")
        return Placed(polygons, drawn, repaired)

    def outline(self, polygons: list[Polygon]) -> Placed:
        """Place polygons as one shape to measure distance by, without the edges that they share.

        They are joined in their own CRS, since a shared edge would open into slivers in another.
        """
        placed = self.place(polygons)
        if placed.drawn is None or not self._geographic:
            return placed
        # Distance is measured on the globe, where a long edge bends, and where 180 and -180 are one line.
        found = flat_polygons(placed.drawn) if self._transform is None else placed.polygons
        found = [antimeridian.near(rings, self._centre) for rings in found]
        return replace(placed, polygons=found if as_geometry(found).isGeosValid() else _repaired(found))

    def line(self, geometry: QgsGeometry) -> Array | None:
        """Return the vertices of a single line or curve, or None if the observations' CRS cannot show it."""
        xy = vertices_of(_flat(geometry))
        if self.own_crs.isGeographic():
            self._refuse_other_units(xy)
        if self._short_way:
            xy = antimeridian.without_jumps(xy)
        xy = reproject(vertices_of(self._in_pieces(as_line(xy))), self._transform)
        return xy if self._is_whole(xy) else None

    def _in_pieces(self, drawn: QgsGeometry) -> QgsGeometry:
        length = drawn.length()
        return drawn.densifyByDistance(max(self._piece, length / _MOST_PIECES)) if length > self._piece else drawn

    def _reprojected(self, drawn: QgsGeometry) -> list[Polygon]:
        """Return nothing if a part lies beyond the projection, or across its edge."""
        moved = QgsGeometry(drawn)
        try:
            moved.transform(self._transform)
        except QgsCsException:
            return []
        polygons = polygons_of(bytes(moved.asWkb()))
        if not all(self._is_whole(ring) for rings in polygons for ring in rings):
            return []
        return [antimeridian.joined(rings, self._centre) for rings in polygons] if self._geographic else polygons

    def _is_whole(self, ring: Array) -> bool:
        return bool(np.isfinite(ring).all() and np.abs(ring[1:] - ring[:-1]).max() < self._torn)

    def _refuse_other_units(self, xy: Array) -> None:
        self._layer.check_degrees(xy)
        if not self._layer.crs.isValid() and np.abs(xy[:, 1]).max() > 90:
            text = tr("Layer '{}' is not in longitude and latitude like the observations: set its CRS.")
            raise InputError(text.format(self._layer.name))


def _near_antimeridian(call: Call, xy: Array, crs: Any) -> bool:
    longitudes = reproject(xy[:: len(xy) // 1000 + 1], to_degrees(call, crs))[:, 0]
    return bool(np.nansum(np.cos(np.radians(longitudes))) < -0.7 * np.isfinite(longitudes).sum())


def _simple_parts(geometry: QgsGeometry) -> Iterator[QgsGeometry]:
    if geometry.isMultipart():
        for part in geometry.asGeometryCollection():
            yield from _simple_parts(part)
    elif not geometry.isEmpty():
        yield geometry


def read_barriers(call: Call, layer: Layer, crs: Any, observed: Array) -> tuple[list[Array], list[Polygon]]:
    """Return the lines and the polygons. Each part is placed by itself, so one that is lost costs no others."""
    placer = PolygonPlacer(call, layer, crs, observed)
    lines = []
    polygons = []
    lost = 0
    for feature in layer.features(call.progress.worker()):
        for part in _simple_parts(feature.geometry()):
            call.progress.check()
            layer.check_type(part.type())
            if part.type() == POLYGON:
                placed = placer.outline(flat_polygons(part))
                polygons += placed.polygons
                lost += placed.fault == "off_crs"
            elif part.type() == LINE and np.isfinite(part.length()) and part.length() > 0:
                line = placer.line(part)
                lines += [] if line is None else [line]
                lost += line is None
    if not lines and not polygons:
        empty = tr("BARRIERS '{}' has no lines or polygons: check its selection and filter.")
        misplaced = tr("BARRIERS '{}' does not fit the observations' CRS, so check its own.")
        raise InputError((misplaced if lost else empty).format(layer.name))
    if lost:
        text = tr("The observations' CRS cannot show {:,} of the barriers in '{}', so those were left out.")
        call.warn(text.format(lost, layer.name))
    return lines, polygons
