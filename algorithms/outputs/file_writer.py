"""Write a table as a new file, and read it back to see that it is whole."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any
from uuid import uuid4

from osgeo import gdal
from qgis.core import QgsVectorFileWriter
from qgis.PyQt import sip

from ..i18n import tr
from ..run.gdal_errors import checked
from ..run.locks import move, patiently
from .formats import GEOPACKAGE, SQLITE, Format
from .table import Table, failure, fill

#: GDAL builds a GeoPackage's index when it closes the file, and that cannot be cancelled.
MOST_INDEXED = 50_000
DRIVERS = ("GeoJSON", "GeoJSONSeq")
#: In GeoJSON, GDAL writes any text that reads as a JSON array or object as that array or object, and only from 3.8 can
#: be told not to. So such text is written behind this mark, which is then taken out of the file.
_MARK = uuid4().hex


def column_options(form: Format, rows: int) -> dict[str, str]:
    """Return the format's own options for a layer of this many rows."""
    named = {"FID": form.key, "GEOMETRY_NAME": form.geometry} if form.key else {}
    large = {"SPATIAL_INDEX": "NO"} if form.driver == GEOPACKAGE.driver and rows > MOST_INDEXED else {}
    return form.layer_options | named | large


def as_list(options: dict[str, str], defaults: list[str] | None = None) -> list[str]:
    """Return options as GDAL takes them."""
    merged = dict(option.split("=", 1) for option in defaults or []) | options
    return [f"{name}={value}" for name, value in merged.items() if value]


def write_file(
    path: Path, form: Format, name: str, table: Table, context: Any, problem: str, add: bool = False
) -> None:
    """Write ``table`` as the layer ``name``, or ``add`` it to a database file. An error starts with ``problem``."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    if add:
        options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
    options.driverName = form.driver
    options.fileEncoding = "UTF-8"
    options.layerName = name
    # An SQLite file with a register of geometries hides the tables that have none.
    bare = {"METADATA": "NO"} if form.driver == SQLITE.driver and not table.spatial else {}
    defaults = QgsVectorFileWriter.defaultDatasetOptions(form.driver)
    options.datasourceOptions = as_list(form.dataset_options | bare, defaults)
    own = column_options(form, table.rows)
    options.layerOptions = as_list(own, QgsVectorFileWriter.defaultLayerOptions(form.driver))
    writer = QgsVectorFileWriter.create(
        str(path), table.fields, table.kind, table.crs, context.transformContext(), options
    )
    try:
        if writer.hasError():
            raise failure(problem, writer.errorMessage())
        fill(writer, table.features, problem)
    finally:
        with checked(problem):
            sip.delete(writer)  # Closes the file now, even if a traceback still refers to the writer.
    if not path.exists():  # QGIS adds an ending of its own to one that it does not expect, such as .json.
        made = [file for file in path.parent.iterdir() if file.name.startswith(path.name)]
        if len(made) != 1:
            raise failure(problem, tr("no file of that name was made"))
        move(made[0], path)
    if form.driver in DRIVERS:
        remove_marks(path)
    if form.readable:
        _read_back(path, name, table, problem)
    elif not _ends_with(path, b"COMMIT;"):
        raise failure(problem, tr("it was cut short: check the free disk space"))


def _ends_with(path: Path, ending: bytes) -> bool:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 64, 0))
        return file.read().rstrip().endswith(ending)


def _read_back(path: Path, name: str, table: Table, problem: str) -> None:
    before = set(path.parent.iterdir())
    with checked(problem):
        stored = gdal.OpenEx(str(path), gdal.OF_VECTOR)
        layers = [stored.GetLayer(number) for number in range(stored.GetLayerCount())]
        layers.sort(key=lambda layer: layer.GetName() != name)  # Not every format keeps the name.
        found = [(layer.GetFeatureCount(), [field.GetName() for field in layer.schema]) for layer in layers]
        rows, names = next((entry for entry in found if entry[0]), (0, []))  # A GPX file has empty layers too.
        del layers, stored
    for file in set(path.parent.iterdir()) - before:  # Some readers leave an index behind.
        patiently(file.unlink)
    if rows != table.rows:
        reason = tr("{:,} of {:,} rows were stored: the disk is full, or the format cannot hold them")
        raise failure(problem, reason.format(rows, table.rows))
    if rows and len(table.fields) and table.fields.names()[-1].lower() not in " ".join(names).lower():
        raise failure(problem, tr("the format does not keep the fields"))


def rescue(table: Table, name: str, context: Any, folder: Path) -> None:
    """Save rows that could not reach their destination. Their fields were not named with a GeoPackage in mind."""
    form = replace(GEOPACKAGE, key="unsaved_fid", geometry="unsaved_geom")
    write_file(folder / f"{name}.gpkg", form, name, table, context, name)


def marked(value: Any) -> Any:
    """Return a field's value, with the mark before it if GDAL could take it for JSON."""
    return _MARK + value if isinstance(value, str) and value.startswith(("[", "{")) else value


def remove_marks(path: Path) -> None:
    """Take the marks out of a file that has just been written."""
    mark = _MARK.encode()
    plain = path.with_name(f"{_MARK}.json")
    with path.open("rb") as lines:
        if not any(mark in line for line in lines):
            return
    with path.open("rb") as lines, plain.open("wb") as copy:
        copy.writelines(line.replace(mark, b"") for line in lines)
    move(plain, path)
