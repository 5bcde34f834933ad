"""Write a GeoTIFF tile by tile."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem

from ...core.arrays import Array
from ...core.errors import InputError
from ..gis.grid import TILE, Grid, Tile
from ..i18n import tr
from ..run.gdal_errors import checked, close

NODATA = float(np.finfo(np.float32).min)
_OPTIONS = [
    "TILED=YES",
    f"BLOCKXSIZE={TILE}",
    f"BLOCKYSIZE={TILE}",
    "COMPRESS=DEFLATE",
    "PREDICTOR=3",
    "ZLEVEL=1",
    "INTERLEAVE=BAND",
    "BIGTIFF=IF_SAFER",
]


class RasterWriter:
    """A tiled, compressed Float32 raster. Every write is checked."""

    def __init__(self, path: Path, grid: Grid, crs: Any, bands: Sequence[str]) -> None:
        self._problem = tr("'{}' could not be written: check the free disk space").format(path.name)
        with checked(self._problem):
            driver = gdal.GetDriverByName("GTiff")
            self._dataset = driver.Create(str(path), grid.columns, grid.rows, len(bands), gdal.GDT_Float32, _OPTIONS)
            self._dataset.SetGeoTransform(grid.geotransform())
            if crs.isValid():
                self._dataset.SetProjection(crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL))
            for number, description in enumerate(bands, 1):
                self._dataset.GetRasterBand(number).SetNoDataValue(NODATA)
                self._dataset.GetRasterBand(number).SetDescription(description)

    def write(self, tile: Tile, values: Array) -> None:
        """Write a tile's cells, given row by row with NaN for nodata, and with a column for each of several bands."""
        if (np.abs(values) >= -NODATA).any():
            raise InputError(tr("The values are too large for a Float32 raster: give the target in larger units."))
        cells = values.T.astype(np.float32).reshape(-1, tile.rows, tile.columns)
        with checked(self._problem):
            for number, layer in enumerate(np.where(np.isnan(cells), np.float32(NODATA), cells), 1):
                band = self._dataset.GetRasterBand(number)
                data = layer.tobytes()
                # Flushed at once: GDAL's cache would otherwise grow with the raster.
                if band.WriteRaster(tile.column, tile.row, tile.columns, tile.rows, data) or band.FlushCache():
                    raise RuntimeError(gdal.GetLastErrorMsg())

    def describe(self, metadata: dict[str, str]) -> None:
        with checked(self._problem):
            self._dataset.SetMetadata(metadata)

    def close(self) -> None:
        """Finish the file."""
        dataset = self._dataset
        self._dataset = None
        with checked(self._problem):
            close(dataset)
            del dataset
