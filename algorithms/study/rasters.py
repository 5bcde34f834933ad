"""An explanatory raster in a study: where its file is, and a fingerprint of its cells. The cells are not stored."""

from __future__ import annotations

import hashlib
import math
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, Callable

import numpy as np
from osgeo import gdal
from qgis.core import QgsRasterLayer

from ...core.arrays import Array
from ...core.errors import InputError
from ..gis.rasters import Raster
from ..i18n import tr
from ..run.gdal_errors import checked
from ..run.secrets import without_secrets
from ..run.sources import Nodata, RasterSource, open_raster
from .values import crs_of, crs_record

#: A raster with more values than this is fingerprinted around the survey, and if need be by only some of those rows.
_MOST_VALUES = 2**26
_VALUES_AT_ONCE = 2**21
#: What may stand around a file's path in a source, as in NETCDF:"rain.nc":july. It can name no other file or server.
_BEFORE, _AFTER = re.compile(r'(\w+:)*"?'), re.compile(r'"?(:[^|]*)?(\|option:\w+=[\w.-]*)*')


def _window(raster: Raster, xy: Array) -> list[int]:
    """Return the cells to fingerprint: the first column and row, the numbers of both, and the step between rows."""
    left, top, columns, rows = raster.around(xy if len(raster.bands) * math.prod(raster.shape) > _MOST_VALUES else None)
    return [left, top, columns, rows, math.ceil(len(raster.bands) * columns * rows / _MOST_VALUES)]


def _fingerprint(source: RasterSource, window: list[int], check: Callable[[], None]) -> str:
    """Return a hash of a raster's grid and values. Pyramids, statistics and compression do not change it."""
    left, top, columns, rows, step = window
    digest = hashlib.sha256()
    at_once = max(_VALUES_AT_ONCE // columns, 1) if step == 1 else 1
    with checked(tr("Raster '{}' could not be read").format(source.info.name)):
        dataset = open_raster(source.info.source)
        digest.update(" ".join(f"{number:.12g}" for number in (*source.shape, *dataset.GetGeoTransform())).encode())
        if left + columns > dataset.RasterXSize or top + rows > dataset.RasterYSize:
            return digest.hexdigest()
        for band in map(dataset.GetRasterBand, range(1, dataset.RasterCount + 1)):
            digest.update(f" {band.GetScale() or 1:.12g} {band.GetOffset() or 0:.12g}".encode())
            for row in range(top, top + rows, at_once * step):
                check()
                box = left, row, columns, min(at_once, top + rows - row)
                values = band.ReadRaster(*box, buf_type=gdal.GDT_Float64)
                mask = band.GetMaskBand().ReadRaster(*box)
                if values is None or mask is None:
                    raise RuntimeError(tr("it is damaged or incomplete"))
                cells = np.frombuffer(values, float)
                known = np.isfinite(cells) & (np.frombuffer(mask, np.uint8) > 0)
                digest.update(np.where(known, cells, np.inf).astype("<f8").tobytes())
    return digest.hexdigest()


def _place(source: str, study: Path) -> dict[str, str] | None:
    """Return where a raster's file is, or None if it is no file on a disk. An address could hold a password."""
    with checked(""):
        file = next(iter(open_raster(source).GetFileList() or ()), "")
    before, found, after = source.partition(file) if os.path.isfile(file) else ("", "", "")
    if not (found and _BEFORE.fullmatch(before) and _AFTER.fullmatch(after)) or without_secrets(after) != after:
        return None
    full = Path(os.path.realpath(Path(file).parent)) / Path(file).name
    try:
        relative = Path(os.path.relpath(full, study.parent))
    except ValueError:  # It is on another drive.
        relative = Path(full.name)
    return {"path": relative.as_posix(), "last_path": full.as_posix(), "before": before, "after": after}


def describe(source: RasterSource, raster: Raster, xy: Array, study: Path, check: Callable[[], None]) -> dict[str, Any]:
    """Return the record of a raster, for a study at this path whose observations are at ``xy``."""
    window = _window(raster, xy)
    nodata = [
        {"ignored": band.ignored, "ranges": [[v if math.isfinite(v) else None for v in ends] for ends in band.ranges]}
        for band in source.nodata.values()
    ]
    return {
        "name": without_secrets(source.info.name),
        "file": _place(source.info.source, study),
        "crs": crs_record(source.crs),
        "nodata": nodata,
        "window": window,
        "sha256": _fingerprint(source, window, check),
    }


class StoredRaster:
    """A raster that a study names. ``source`` is the layer's source where its file now is, or "" if there is none."""

    def __init__(self, record: dict[str, Any], study: Path) -> None:
        self.name = str(record["name"])
        self.crs = crs_of(record["crs"])
        self.key = repr(record)
        self._window = [max(int(v), j > 1) for j, v in enumerate(record["window"])]
        self._sha256 = record["sha256"]
        self._nodata = {
            number: Nodata(band["ignored"], [(_end(low), _end(high)) for low, high in band["ranges"]])
            for number, band in enumerate(record["nodata"], 1)
        }
        self._expected: Path | None = None
        self.source = ""
        if place := record["file"]:
            if not (_BEFORE.fullmatch(place["before"]) and _AFTER.fullmatch(place["after"])):
                raise ValueError(self.name)
            self._expected = Path(os.path.normpath(study.parent / place["path"]))
            places = self._expected, study.parent / self._expected.name, Path(place["last_path"])
            if file := next((file for file in places if os.path.isfile(file)), None):
                self.source = f"{place['before']}{file}{place['after']}"

    def matches(self, source: RasterSource, check: Callable[[], None]) -> bool:
        return bool(_fingerprint(source, self._window, check) == self._sha256)

    def as_it_was(self, source: RasterSource) -> RasterSource:
        """Return a matching raster with the name and the properties that its layer had."""
        source.info = replace(source.info, name=self.name)
        source.crs = self.crs
        source.nodata = self._nodata
        return source

    def find(self, parameter: str, check: Callable[[], None]) -> RasterSource:
        """Return the raster from its file. Stop if that is missing or has changed."""
        if self._expected is None:
            text = tr("The study needs the raster '{}', which was no file on a disk: give it again in {}.")
            raise InputError(text.format(self.name, parameter))
        if not self.source:
            text = tr("The study's raster '{}' is missing: put it back at '{}', or in the study's own folder.")
            raise InputError(text.format(self.name, self._expected))
        options = QgsRasterLayer.LayerOptions(False)
        options.skipCrsValidation = True
        layer = QgsRasterLayer(self.source, self.name, "gdal", options)
        if not layer.isValid() or not self.matches(source := RasterSource(layer), check):
            text = tr(
                "The raster '{}' at '{}' has changed since the study was made, so the results would not agree with "
                "the map: put the original back, or make the map again."
            )
            raise InputError(text.format(self.name, self.source))
        return self.as_it_was(source)


def _end(value: float | None) -> float:
    """The open end of a range is NaN to QGIS."""
    return math.nan if value is None else float(value)
