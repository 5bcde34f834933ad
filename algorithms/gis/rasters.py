"""Sample explanatory rasters at points, in any CRS and at any resolution."""

from __future__ import annotations

import threading
from collections.abc import Collection, Sequence
from itertools import chain, count, groupby
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from ...core.arrays import Array
from ...core.geometry.space import wrap_longitudes
from ..i18n import tr
from ..run.call import Call
from ..run.gdal_errors import checked
from ..run.sources import Nodata, RasterSource, open_raster
from .crs import reproject, transform_between

#: The side of a box, in cells. Cells that all fit in twice its area are read at once.
_SIDE = 512
_FIT_FLOAT32 = (gdal.GDT_Byte, gdal.GDT_UInt16, gdal.GDT_Int16, gdal.GDT_Float32)
#: In cells. A point on a cell's edge then falls the same way, however its coordinate was rounded.
_NUDGE = 1e-7


class Window:
    """Some of the points, with the box of cells that they lie in."""

    def __init__(self, points: Array, column: Array, row: Array) -> None:
        left, top = int(column.min()), int(row.min())
        self.points = points
        self._box = (left, top, int(column.max()) - left + 1, int(row.max()) - top + 1)
        self._cells = (row - top) * self._box[2] + column - left

    def read(self, band: Any, kind: int, dtype: type) -> Array:
        data = band.ReadRaster(*self._box, buf_type=kind)
        if data is None:
            raise RuntimeError(tr("it is damaged or incomplete"))
        return np.frombuffer(data, dtype).take(self._cells)


def group_cells(points: Array, column: Array, row: Array) -> list[Window]:
    """Group points by the cells that they lie in."""
    if not len(points):
        return []
    if (np.ptp(column) + 1) * (np.ptp(row) + 1) <= 2 * _SIDE**2:
        return [Window(points, column, row)]
    box = row // _SIDE * (column.max() + 1) + column // _SIDE
    order = np.argsort(box, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(box[order])) + 1)
    return [Window(points[group], column[group], row[group]) for group in groups]


class Band:
    """A band, with nodata as the layer's properties have it. Its dataset must be kept open."""

    def __init__(self, dataset: Any, number: int, nodata: Nodata) -> None:
        self._band = band = dataset.GetRasterBand(number)
        self._scale = band.GetScale() or 1.0
        self._offset = band.GetOffset() or 0.0
        self._type = (gdal.GDT_Float32, np.float32) if band.DataType in _FIT_FLOAT32 else (gdal.GDT_Float64, np.float64)
        self._flags = gdal.GMF_ALL_VALID if nodata.ignored else band.GetMaskFlags()
        self._nodata = band.GetNoDataValue()
        self._user_nodata = nodata.ranges

    def _may_be_masked(self, raw: Array) -> bool:
        """GDAL decides what is nodata, but its mask is slow, so it is asked only if a value comes close."""
        if self._flags != gdal.GMF_NODATA or self._nodata is None:
            return bool(self._flags != gdal.GMF_ALL_VALID)
        slack = 1 + 1e-3 * abs(self._nodata)
        return bool(np.any((raw >= self._nodata - slack) & (raw <= self._nodata + slack)))

    def read(self, window: Window) -> Array:
        """Return the values at a window's points, with NaN for nodata."""
        raw = window.read(self._band, *self._type).astype(float, copy=False)
        values = raw if (self._scale, self._offset) == (1, 0) else raw * self._scale + self._offset
        valid = np.isfinite(values)
        if self._may_be_masked(raw):
            valid &= window.read(self._band.GetMaskBand(), gdal.GDT_Byte, np.uint8) > 0
        for low, high in self._user_nodata:  # An open end is NaN, which no comparison passes.
            valid &= (values < low) | (values > high)
        values[~valid] = np.nan
        return values


def distinct_names(layers: Sequence[RasterSource], taken: Collection[str]) -> list[str]:
    """Return a name for each raster that no other has, and that is not ``taken``.

    A name that would be shared gets the file's folder, as in ``ndvi (2020)``, or else a number.
    """
    own = [layer.info.name for layer in layers]
    with_folder = [f"{layer.info.name} ({Path(layer.info.file).parent.name})" for layer in layers]
    names: list[str] = []
    for name, longer in zip(own, with_folder):
        if own.count(name) > 1 or name in taken:
            choices = chain([longer] if with_folder.count(longer) == 1 else [], (f"{name} ({n})" for n in count(1)))
            name = next(choice for choice in choices if choice not in {*own, *names, *taken})
        names.append(name)
    return names


class Raster:
    """One raster layer. A point gets the value of the cell that it lies in."""

    def __init__(self, call: Call, layer: RasterSource, name: str, crs: Any, first_band_only: bool = False) -> None:
        self.name = name
        self.source = layer.info.source
        call.names.add(name)
        self.crs = layer.crs
        self.extent = layer.extent
        self.shape = layer.shape
        self._problem = tr("Raster '{}' could not be read").format(self.name)
        with checked(self._problem):
            self._dataset = dataset = open_raster(self.source)
            #: The program that made the file, if it says so.
            self.software: str = dataset.GetMetadataItem("SOFTWARE") or ""
            self._to_cell = gdal.InvGeoTransform(dataset.GetGeoTransform())
            if self._to_cell is None:
                raise RuntimeError(tr("its cells have no size"))
            # A scan or a swath may have no grid, and be placed by ground control points or by a sensor model.
            gridless = dataset.GetGeoTransform(can_return_null=True) is None
            placed = gridless and (dataset.GetGCPCount() or dataset.GetMetadata("RPC"))
            self._warp = gdal.Transformer(dataset, None, []) if placed else None
        self._transform = transform_between(call, crs, self.crs, self.name)
        self._size = self._dataset.RasterXSize, self._dataset.RasterYSize
        self._west = self.extent.xMinimum() if self.crs.isGeographic() else None
        #: Rasters with the same layout have each point in the same cell.
        self.layout = self.crs.toWkt(), self.source if placed else self._to_cell, self._size, self._west
        self._lock = threading.Lock()
        self._check = call.progress.check
        self.bands = [
            band
            for band in range(1, 2 if first_band_only else self._dataset.RasterCount + 1)
            if band == 1 or self._dataset.GetRasterBand(band).GetColorInterpretation() != gdal.GCI_AlphaBand
        ]
        with checked(self._problem):
            self._readers = [Band(dataset, number, layer.nodata[number]) for number in self.bands]

    def band_names(self) -> list[str]:
        return [self.name] if len(self.bands) == 1 else [f"{self.name}@{band}" for band in self.bands]

    def _in_cells(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Return the column and row of positions in the raster's CRS, with their fractions."""
        if self._warp is None:
            t = self._to_cell
            return t[0] + t[1] * x + t[2] * y, t[3] + t[4] * x + t[5] * y
        cells = np.full((len(x), 2), np.nan)
        known = np.isfinite(x + y)
        if known.any():
            with self._lock, checked(self._problem):
                found, succeeded = self._warp.TransformPoints(True, np.column_stack([x, y])[known].tolist())
            cells[known] = np.where(np.array(succeeded, bool)[:, None], np.array(found)[:, :2], np.nan)
        return cells[:, 0], cells[:, 1]

    def _cells(self, xy: Array) -> tuple[Array, Array, Array]:
        """Return which points lie on the raster, and the column and the row of each of those."""
        with self._lock, checked(self._problem):
            x, y = reproject(xy, self._transform).T
        if self._west is not None:
            x = wrap_longitudes(x, self._west)
        width, height = self._size
        column, row = (np.floor(position + _NUDGE) for position in self._in_cells(x, y))
        inside = np.flatnonzero((column >= 0) & (column < width) & (row >= 0) & (row < height))
        return inside, column[inside].astype(np.int64), row[inside].astype(np.int64)

    def windows(self, xy: Array) -> list[Window]:
        return group_cells(*self._cells(xy))

    def around(self, xy: Array | None) -> tuple[int, int, int, int]:
        """Return the first column and row, and the numbers of both, of a box three times as wide as some points.

        Without points it is the whole raster.
        """
        if xy is None or not (cells := np.column_stack(self._cells(xy)[1:])).size:
            return 0, 0, *self._size
        margin = np.ptp(cells, axis=0).max() + 1
        first = np.maximum(cells.min(axis=0) - margin, 0)
        end = np.minimum(cells.max(axis=0) + margin + 1, self._size)
        return int(first[0]), int(first[1]), int(end[0] - first[0]), int(end[1] - first[1])

    def values(self, windows: list[Window], points: int) -> Array:
        result = np.full((len(self.bands), points), np.nan)
        with self._lock, checked(self._problem):
            for window in windows:
                self._check()
                for values, band in zip(result, self._readers):
                    values[window.points] = band.read(window)
        return result


def sample_rasters(rasters: Sequence[Raster], xy: Array) -> list[Array]:
    """Return the values of every band, with NaN for nodata and outside. Safe to call from several threads."""
    bands: list[Array] = []
    for _, alike in groupby(rasters, lambda raster: raster.layout):
        first, *others = alike
        windows = first.windows(xy)
        bands += [band for raster in (first, *others) for band in raster.values(windows, len(xy))]
    return bands
