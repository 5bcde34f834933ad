"""The layers that a run reads, which no output may replace."""

from __future__ import annotations

import os
from collections.abc import Collection
from pathlib import Path

from osgeo import gdal

from ...core.errors import InputError
from ..i18n import tr
from ..run.call import Call
from ..run.gdal_errors import checked
from ..run.layer_info import LayerInfo
from ..run.sources import open_raster

_DATABASES = (".gpkg", ".sqlite", ".db")


def same_file(a: str | Path, b: str | Path) -> bool:
    if os.path.exists(a) and os.path.exists(b):
        return os.path.samefile(a, b)
    return os.path.normcase(os.path.realpath(a)) == os.path.normcase(os.path.realpath(b))


def table_of(layer: LayerInfo) -> str:
    """Return a vector layer's table in a database file, which its source may give only by position, or else ""."""
    parts, path = layer.parts, layer.file
    if parts.get("layerName") or layer.provider != "ogr" or not path.lower().endswith(_DATABASES):
        return str(parts.get("layerName") or "")
    with checked(tr("'{}' could not be read").format(path)):
        stored = gdal.OpenEx(path, gdal.OF_VECTOR)
        return str(stored.GetLayer(parts.get("layerId") or 0).GetName())


def _files(layer: LayerInfo) -> list[tuple[str, str | None]]:
    """Return each file behind a layer with the vector table that is read: "" for none, None for any."""
    path = layer.file
    behind: list[str] = []
    with checked(tr("'{}' could not be read").format(layer.name)):
        if layer.provider == "gdal":
            return [(file, "") for file in open_raster(layer.source).GetFileList() or []]
        if layer.provider == "ogr" and path.lower().endswith((".vrt", ".shp", ".tab")):
            behind = gdal.OpenEx(path, gdal.OF_VECTOR).GetFileList() or []
    return [(path, table_of(layer) or None), *((file, None) for file in behind)] if path else []


class Inputs:
    """Every layer among the parameters."""

    def __init__(self, call: Call) -> None:
        self.layers = call.sources.layers
        self._files = [entry for layer in self.layers for entry in _files(layer)]

    def includes(self, path: Path) -> bool:
        return any(same_file(file, path) for file, _ in self._files)

    def allow(self, path: Path, tables: Collection[str] | None = None) -> None:
        """Let a file, or only some of its tables, be replaced although they are inputs."""
        allowed = [(file, own) for file, own in self._files if tables is None or own in tables]
        self._files = [entry for entry in self._files if not (entry in allowed and same_file(entry[0], path))]

    def refuse(self, name: str, path: Path, table: str = "") -> None:
        """Stop if a file, or one table of it, is an input."""
        for file, own in self._files:
            if same_file(file, path) and (not table or own is None or own.lower() == table.lower()):
                raise InputError(tr("{} would overwrite the input '{}': choose another file.").format(name, path))
