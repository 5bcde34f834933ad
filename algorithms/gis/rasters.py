"""Sample explanatory rasters at points, in any CRS and at any resolution."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsProcessingUtils, QgsProperty, QgsRasterLayer

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.inputs.space import wrap_longitudes
from ..i18n import tr
from .call import Call
from .compat import is_null
from .crs import reproject, transform_between
from .gdal_errors import checked
from .secrets import without_secrets

_WINDOW = 512
#: In cells. A point on a cell's edge then falls the same way, however its coordinate was rounded.
_NUDGE = 1e-7


def raster_layers(call: Call, name: str) -> list[Any]:
    """Return the rasters of a parameter. QGIS would hand over any kind of layer, and leave out what it cannot open."""
    return [_as_raster(call, name, item) for item in _items(call, call.raw(name))]


def _items(call: Call, given: Any) -> list[Any]:
    """A model may give lists inside lists, and expressions."""
    if isinstance(given, QgsProperty):
        given = given.value(call.context.expressionContext())[0]
    if isinstance(given, list):
        return [item for part in given for item in _items(call, part)]
    return [] if is_null(given) or given == "" else [given]


def _as_raster(call: Call, name: str, item: Any) -> Any:
    found = call.algorithm.parameterAsLayerList({name: item}, name, call.context)
    layer = found[0] if found else None
    source = str(item) if layer is None else layer.source()
    if not isinstance(layer, QgsRasterLayer) and isinstance(item, str):  # One file may hold both kinds.
        layer = QgsProcessingUtils.mapLayerFromString(item, call.context, True, QgsProcessingUtils.LayerHint.Raster)
    if isinstance(layer, QgsRasterLayer) and layer.isValid() and (layer.providerType() != "gdal" or layer.bandCount()):
        if layer.providerType() != "gdal":
            raise InputError(tr("Raster '{}' is not a file: export it as a GeoTIFF first.").format(layer.name()))
        return layer
    variables = []
    with suppress(InputError), checked(""):
        stored = gdal.Open(source)
        variables = [part.rpartition(":")[2] for part, _ in stored.GetSubDatasets()] if stored else []
    if variables:
        text = tr(
            "In {}, '{}' holds several rasters ({}): add those that you want to the project as raster layers and "
            "choose them, or export each as a GeoTIFF."
        )
    elif found:
        text = tr("In {}, '{}' is not a raster: convert it with 'Rasterize', or join its values to the points.")
    else:
        text = tr("In {}, '{}' could not be opened as a raster: check its path.")
    raise InputError(text.format(name, without_secrets(source), ", ".join(variables[:10])))


class _Window:
    """Some of the points, with the box of cells that they lie in."""

    def __init__(self, points: Array, column: Array, row: Array) -> None:
        left, top = int(column.min()), int(row.min())
        self.points, self._box = points, (left, top, int(column.max()) - left + 1, int(row.max()) - top + 1)
        self._cells = (row - top) * self._box[2] + column - left

    def read(self, band: Any, kind: int, dtype: type) -> Array:
        data = band.ReadRaster(*self._box, buf_type=kind)
        if data is None:
            raise RuntimeError(tr("it is damaged or incomplete"))
        return np.frombuffer(data, dtype).take(self._cells)


class Raster:
    """One raster layer. A point gets the value of the cell that it lies in."""

    def __init__(self, call: Call, layer: Any, crs: Any, first_band_only: bool = False) -> None:
        self.name: str = layer.name()
        call.names.add(self.name)
        self.source: str = layer.source()
        self.crs, self.extent, self.shape = layer.crs(), layer.extent(), (layer.height(), layer.width())
        self._problem = tr("Raster '{}' could not be read").format(self.name)
        with checked(self._problem):
            self._dataset = gdal.Open(self.source)
            self._to_cell = gdal.InvGeoTransform(self._dataset.GetGeoTransform())
            if self._to_cell is None:
                raise RuntimeError(tr("its cells have no size"))
        self._transform = transform_between(call, crs, self.crs, self.name)
        self._size = self._dataset.RasterXSize, self._dataset.RasterYSize
        self._west = self.extent.xMinimum() if self.crs.isGeographic() else None
        #: Rasters with the same layout have each point in the same cell.
        self.layout = self.crs.toWkt(), self._to_cell, self._size, self._west
        self._lock, self._check = threading.Lock(), call.progress.check
        self.bands = [
            band
            for band in range(1, 2 if first_band_only else self._dataset.RasterCount + 1)
            if band == 1 or self._dataset.GetRasterBand(band).GetColorInterpretation() != gdal.GCI_AlphaBand
        ]
        provider = layer.dataProvider()
        self._unmasked = [
            b for b in self.bands if provider.sourceHasNoDataValue(b) and not provider.useSourceNoDataValue(b)
        ]
        self._user_nodata = {band: [(r.min(), r.max()) for r in provider.userNoDataValues(band)] for band in self.bands}

    def band_names(self) -> list[str]:
        return [self.name] if len(self.bands) == 1 else [f"{self.name}@{band}" for band in self.bands]

    def windows(self, xy: Array) -> list[_Window]:
        with self._lock, checked(self._problem):
            x, y = reproject(xy, self._transform).T
        if self._west is not None:
            x = wrap_longitudes(x, self._west)
        t, (width, height) = self._to_cell, self._size
        column, row = np.floor(t[0] + t[1] * x + t[2] * y + _NUDGE), np.floor(t[3] + t[4] * x + t[5] * y + _NUDGE)
        inside = np.flatnonzero((column >= 0) & (column < width) & (row >= 0) & (row < height))
        column, row = column[inside].astype(np.int64), row[inside].astype(np.int64)
        window = row // _WINDOW * width + column // _WINDOW
        order = np.argsort(window, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(window[order])) + 1) if len(order) else []
        return [_Window(inside[group], column[group], row[group]) for group in groups]

    def values(self, windows: list[_Window], count: int) -> Array:
        result = np.full((len(self.bands), count), np.nan)
        with self._lock, checked(self._problem):
            for window in windows:
                self._check()
                for values, band in zip(result, self.bands):
                    values[window.points] = self._read(band, window)
        return result

    def _read(self, number: int, window: _Window) -> Array:
        band = self._dataset.GetRasterBand(number)
        raw = window.read(band, gdal.GDT_Float64, np.float64)
        values = raw * (band.GetScale() or 1.0) + (band.GetOffset() or 0.0)
        valid = np.isfinite(values)
        if number not in self._unmasked and _may_be_masked(band, raw):
            valid &= window.read(band.GetMaskBand(), gdal.GDT_Byte, np.uint8) > 0
        for low, high in self._user_nodata[number]:  # An open end is NaN, which no comparison passes.
            valid &= (values < low) | (values > high)
        values[~valid] = np.nan
        return values


def _may_be_masked(band: Any, raw: Array) -> bool:
    """GDAL decides what is nodata, but its mask is slow, so it is asked only if a value comes close."""
    flags, nodata = band.GetMaskFlags(), band.GetNoDataValue()
    if flags != gdal.GMF_NODATA or nodata is None:
        return bool(flags != gdal.GMF_ALL_VALID)
    slack = 1 + 1e-3 * abs(nodata)
    return bool(np.any((raw >= nodata - slack) & (raw <= nodata + slack)))


def sample_rasters(rasters: Sequence[Raster], xy: Array) -> list[Array]:
    """Return the values of every band, with NaN for nodata and outside. Safe to call from several threads."""
    bands: list[Array] = []
    for _, alike in groupby(rasters, lambda raster: raster.layout):
        first, *others = alike
        windows = first.windows(xy)
        bands += [band for raster in (first, *others) for band in raster.values(windows, len(xy))]
    return bands
