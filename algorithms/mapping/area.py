"""Where a map lies: its grid, its extent and its study area."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsRectangle, QgsSpatialIndex

from ...core.arrays import Array
from ...core.geometry.space import outside_globe
from ..gis import antimeridian
from ..gis.edges import Polygon
from ..gis.grid import Box, Grid, Tile
from ..gis.lengths import length
from ..gis.mask import Mask
from ..gis.polygons import as_geometry, flat_polygons
from ..run.call import Call
from ..survey.survey import Survey
from .extent import choose_grid, given_extent

#: A cell whose centre lies outside the study area is nodata. Its ground inside takes the value of the nearest cell of
#: the map that is at most this many cells away. If there is none, the value is predicted on that ground itself.
REACH = 2
#: An outline is cut into at least this many pieces, so that it is measured alike however the contours cut it.
_PIECES = 400


def _steps_within_reach() -> Array:
    """Return the steps in rows, and those in columns, to the cells around one. The nearest come first."""
    steps = np.indices((2 * REACH + 1,) * 2).reshape(2, -1) - REACH
    distance = np.hypot(*steps)
    order = np.argsort(distance, kind="stable")[1:]
    return steps[:, order[distance[order] <= REACH]]


@dataclass(frozen=True)
class MapArea:
    """Its methods take the grid itself, or a coarser one. They give NaN for a position that is not on the map.

    Without an ``extent``, the map goes on beyond the grid's own rows and columns.
    """

    grid: Grid
    crs: Any
    mask: Mask | None
    extent: Box | None

    @staticmethod
    def of(call: Call, survey: Survey) -> MapArea:
        grid = choose_grid(call, survey.rows.xy, survey.crs, survey.variables.rasters, survey.mask)
        return MapArea(grid, survey.crs, survey.mask, given_extent(call, survey.crs))

    @property
    def cell_size(self) -> str:
        """The size of the cells, in words."""
        _, south, _, north = self.grid.box
        return length(self.crs, self.grid.dx, self.grid.dy, (south + north) / 2)

    def in_mask(self, grid: Grid, tile: Tile) -> Array:
        """Mark the cells of a tile whose centres lie in the study area, row by row."""
        return np.ones(tile.rows * tile.columns, bool) if self.mask is None else self.mask.inside(grid, tile)

    def centres(self, xy: Array, in_mask: Array | bool = True) -> Array:
        """Return the centres of cells, without those beyond the extent or not ``in_mask``."""
        return self._only(xy, self._within(xy, self.extent and self.grid.box) & in_mask)

    def cells(self, grid: Grid, row: Array, column: Array) -> Array:
        """Return the centres of any cells."""
        in_mask = self.mask is None or self.mask.holds_cells(grid, row, column)
        return self.centres(grid.centres_at(row, column), in_mask)

    def points(self, xy: Array) -> Array:
        """Return points that need not be the centres of cells."""
        in_mask = self.mask is None or self.mask.holds_points(xy)
        return self._only(xy, self._within(xy, self.extent) & in_mask)

    def _within(self, xy: Array, box: Box | None) -> Array:
        if box is None:
            return np.ones(len(xy), bool)
        west, south, east, north = box
        across = xy[:, 0] - west
        if self.crs.isGeographic():
            across %= 360
        return (across >= 0) & (across <= east - west) & (xy[:, 1] >= south) & (xy[:, 1] <= north)

    def _only(self, xy: Array, kept: Array) -> Array:
        if self.crs.isGeographic():
            kept = kept & ~outside_globe(xy)
        return np.where(kept[:, None], xy, np.nan)

    def standing_for(self, grid: Grid, row: Array, column: Array) -> tuple[Array, Array, Array]:
        """Return the cell that gives its value to each of some cells that the study area touches. See ``REACH``.

        The third array marks those that have no such cell, and need ``on_ground``.
        """
        stranded = np.zeros(len(row), bool)
        if self.mask is None:
            return row, column, stranded
        in_extent = np.isfinite(self.centres(grid.centres_at(row, column))[:, 0])
        cut = np.flatnonzero(in_extent & ~self.mask.holds_cells(grid, row, column))
        if not len(cut):
            return row, column, stranded
        down, across = _steps_within_reach()
        rows = row[cut, None] + down
        columns = column[cut, None] + across
        on_map = np.isfinite(self.cells(grid, rows.ravel(), columns.ravel())[:, 0]).reshape(rows.shape)
        found = np.flatnonzero(on_map.any(axis=1))
        nearest = on_map[found].argmax(axis=1)
        row, column = row.copy(), column.copy()
        row[cut[found]] = rows[found, nearest]
        column[cut[found]] = columns[found, nearest]
        stranded[cut] = ~on_map.any(axis=1)
        return row, column, stranded

    def on_ground(self, grid: Grid, row: Array, column: Array) -> Array:
        """Return a point in the study area for each of some cells that it cuts. The centre may be other ground."""
        points = grid.centres_at(row, column)
        if self._masked is None or not len(points):
            return points
        pieces = self._masked.subdivide().asGeometryCollection()
        index = QgsSpatialIndex()
        for number, piece in enumerate(pieces):
            index.addFeature(number, piece.boundingBox())
        for number, (x, y) in enumerate(points.tolist()):
            box = QgsRectangle(x - grid.dx / 2, y - grid.dy / 2, x + grid.dx / 2, y + grid.dy / 2)
            parts = [pieces[own].intersection(QgsGeometry.fromRect(box)) for own in sorted(index.intersects(box))]
            largest = max(parts, key=QgsGeometry.area, default=QgsGeometry())
            if not largest.isEmpty():
                point = largest.pointOnSurface().asPoint()
                points[number] = point.x(), point.y()
        return points

    @cached_property
    def _masked(self) -> QgsGeometry | None:
        """The study area as one valid shape, on the grid's turn of the globe."""
        if self.mask is None:
            return None
        parts = self.mask.parts
        if self.crs.isGeographic():
            west, _, east, _ = self.grid.box
            middle = (west + east) / 2
            wide = [part for part in parts if np.ptp(part[0][:, 0]) > 180]  # Both ends of one may be near the grid.
            parts = [antimeridian.near(part, middle) for part in parts]
            parts += [antimeridian.near(part, middle + side) for part in wide for side in (-180, 180)]
        return QgsGeometry.unaryUnion([as_geometry([part]).makeValid() for part in parts])

    def clipped(self, shapes: list[list[Polygon]]) -> list[list[Polygon]]:
        """Return the part of each shape that lies in the study area. One that lies wholly inside is the same object."""
        if self._masked is None:
            return shapes
        engine = QgsGeometry.createGeometryEngine(self._masked.constGet())
        engine.prepareGeometry()
        parts = []
        for polygons in shapes:
            geometry = as_geometry(polygons)
            if engine.contains(geometry.constGet()):
                parts.append(polygons)
            elif engine.intersects(geometry.constGet()):
                parts.append(flat_polygons(geometry.makeValid().intersection(self._masked)))
            else:
                parts.append([])
        return parts

    def outline(self) -> QgsGeometry:
        """Return the part of the study area that the grid covers. Without one, that is all of the grid."""
        west, _, east, _ = self.grid.box
        area = QgsGeometry.fromRect(QgsRectangle(*self.grid.box))
        if self.crs.isGeographic():
            area = area.intersection(QgsGeometry.fromRect(QgsRectangle(west, -90, east, 90)))
        if self._masked is not None:
            area = as_geometry(flat_polygons(self._masked.intersection(area)))
        return area.densifyByDistance(area.length() / _PIECES)
