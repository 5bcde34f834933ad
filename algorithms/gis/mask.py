"""Which cells lie inside the study area."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np
from osgeo import gdal, ogr

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.geometry.search import label_rows
from ..i18n import tr
from ..run.call import Call
from ..run.gdal_errors import checked
from .edges import PointFinder, Polygon, as_wkb, edges_of
from .grid import TILE, Grid, Tile
from .layers import Layer
from .polygons import PolygonPlacer, flat_polygons


class Mask:
    """The MASK polygons in the grid's CRS. A cell is inside if its centre is.

    Attributes:
        parts: Each polygon, as ``edges.py`` has it.
        outline: Points that reach as far as the polygons do, with none in the space between two of them.
    """

    def __init__(self, call: Call, layer: Layer, crs: Any, observed: Array) -> None:
        self.name = layer.name
        self._check = call.progress.check
        self._problem = tr("The study area '{}' could not be used").format(layer.name)
        self._turns = (0, -360, 360) if crs.isGeographic() else (0,)
        self._lock = threading.Lock()
        self._placer = PolygonPlacer(call, layer, crs, observed)
        self._drawn = list[Polygon]()
        self.parts = self._read(call, layer)
        with checked(self._problem):
            driver = ogr.GetDriverByName("MEM") or ogr.GetDriverByName("Memory")  # Renamed in GDAL 3.11.
            self._store = driver.CreateDataSource("")
            self._polygons = self._store.CreateLayer("mask")
            for part in self.parts:
                feature = ogr.Feature(self._polygons.GetLayerDefn())
                feature.SetGeometry(ogr.CreateGeometryFromWkb(as_wkb([part])))
                self._polygons.CreateFeature(feature)
        corners = np.array([(shell.min(axis=0), shell.max(axis=0)) for shell, *_ in self.parts])
        self.outline = np.linspace(corners[:, 0], corners[:, 1], 25).reshape(-1, 2)

    def _read(self, call: Call, layer: Layer) -> list[Polygon]:
        """Place each part by itself, so that one on the far side of the globe does not cost the others."""
        parts = []
        lost = 0
        for feature in layer.features(call.progress.worker()):
            for polygon in flat_polygons(feature.geometry()):
                self._check()
                placed = self._placer.place([polygon])
                self._drawn += [] if placed.fault else [polygon]
                parts += placed.polygons
                lost += placed.fault == "off_crs"
        if lost and not parts:
            raise InputError(self._problem + tr(": it does not fit the observations' CRS, so check its own."))
        if not parts:
            raise InputError(
                tr("The study area '{}' has no polygons: check its selection and filter.").format(self.name)
            )
        if lost:
            text = tr(
                "The observations' CRS cannot show {:,} of the parts of the study area '{}', so those were left out."
            )
            call.warn(text.format(lost, self.name))
        return parts

    def dissolved(self) -> list[Polygon]:
        """Return the whole area as one shape, so that the line between two of its polygons is no shore."""
        return self._placer.outline(self._drawn).polygons

    def inside(self, grid: Grid, tile: Tile) -> Array:
        """Mark a tile's cells, row by row. Safe to call from several threads."""
        with self._lock, checked(self._problem):
            canvas = gdal.GetDriverByName("MEM").Create("", tile.columns, tile.rows, 1, gdal.GDT_Byte)
            west, dx, _, north, _, dy = grid.geotransform(tile.column, tile.row)
            for turn in self._turns:
                canvas.SetGeoTransform((west + turn, dx, 0, north, 0, dy))
                self._polygons.SetSpatialFilterRect(
                    west + turn, north + tile.rows * dy, west + turn + tile.columns * dx, north
                )
                gdal.RasterizeLayer(canvas, [1], self._polygons, burn_values=[1])
            return np.frombuffer(canvas.ReadRaster(), np.uint8) > 0

    def holds_cells(self, grid: Grid, row: Array, column: Array) -> Array:
        """Mark any cells, also beyond the grid's own rows and columns."""
        tile = label_rows(np.column_stack([row // TILE, column // TILE]))
        result = np.empty(len(row), bool)
        for own in np.split(np.argsort(tile, kind="stable"), np.cumsum(np.bincount(tile)))[:-1]:
            self._check()
            whole = Tile(int(column[own[0]] // TILE * TILE), int(row[own[0]] // TILE * TILE), TILE, TILE)
            result[own] = self.inside(grid, whole)[row[own] % TILE * TILE + column[own] % TILE]
        return result

    def holds_points(self, xy: Array) -> Array:
        """Mark the points that are inside themselves, whichever cell they are in."""
        finder = PointFinder(xy, len(self._turns) > 1)
        result = np.zeros(len(xy), bool)
        for part in self.parts:
            self._check()
            result[finder.inside(edges_of([part]))] = True
        return result
