"""A layer's features in a study file, kept so that they read back as they were."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any, Callable

from osgeo import gdal
from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsRectangle,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from ...core.progress import Progress
from ..gis.layers import Layer
from ..i18n import tr
from ..outputs.formats import GEOPACKAGE
from ..outputs.table import Table
from ..run.compat import field_kind, is_null, new_field
from ..run.gdal_errors import checked
from ..run.layer_info import LayerInfo
from ..run.sources import VectorSource
from .values import crs_of, crs_record

_TIME = "HH:mm:ss.zzz"


def _in_utc(value: QDateTime) -> str:
    """A time without a zone is taken as UTC, as it is for the fit."""
    local = value.timeSpec() == Qt.TimeSpec.LocalTime
    moment = QDateTime(value.date(), value.time(), Qt.TimeSpec.UTC) if local else value.toUTC()
    return str(moment.toString(Qt.DateFormat.ISODateWithMs))


def _as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=lambda _: None)


#: The kinds of field that are stored as text. A GeoPackage has no times of day, lists or maps, and QGIS 3.22 would drop
#: the milliseconds of a date and time.
_STORE: dict[str, Callable[[Any], Any]] = {"datetime": _in_utc, "time": lambda v: v.toString(_TIME), "other": _as_text}
_READ: dict[str, Callable[[Any, int], Any]] = {
    "boolean": lambda row, column: bool(row.GetFieldAsInteger(column)),
    "integer": lambda row, column: row.GetFieldAsInteger64(column),
    "real": lambda row, column: row.GetFieldAsDouble(column),
    "text": lambda row, column: row.GetFieldAsString(column),
    "date": lambda row, column: QDate(*row.GetFieldAsDateTime(column)[:3]),
    "datetime": lambda row, column: QDateTime.fromString(row.GetFieldAsString(column), Qt.DateFormat.ISODateWithMs),
    "time": lambda row, column: QTime.fromString(row.GetFieldAsString(column), _TIME),
    "other": lambda row, column: row.GetFieldAsString(column),
}


def _field(name: str, kind: str) -> QgsField:
    return new_field(name, "text" if kind == "other" else kind)


def _columns(names: Sequence[str]) -> list[str]:
    """Return a column for each field. A GeoPackage ignores letter case, and keeps two names for itself."""
    taken = {GEOPACKAGE.key, GEOPACKAGE.geometry, ""}
    wanted = {name.lower() for name in names}
    columns = []
    for name in names:
        if name.lower() in taken:
            name = next(new for n in count(1) if (new := f"{name}_{n}").lower() not in taken | wanted)
        taken.add(name.lower())
        columns.append(name)
    return columns


def _stored_values(feature: Any, kinds: Sequence[str]) -> list[Any]:
    values = feature.attributes()
    return [_STORE[kind](v) if kind in _STORE and not is_null(v) else v for v, kind in zip(values, kinds)]


def _stored_geometry(feature: Any) -> Any:
    """A point with an infinite coordinate has no position, for the fit as for a GeoPackage."""
    geometry = feature.geometry()
    return geometry if not geometry.isEmpty() and geometry.boundingBox().isFinite() else QgsGeometry()


def origin(layer_id: str) -> str:
    """Return a mark by which a layer can be found again in its project. Its id itself may hold parts of its source."""
    return hashlib.sha256(layer_id.encode()).hexdigest()


def store(layer: Layer, table: str, progress: Progress, without_key: bool) -> tuple[Table, dict[str, Any]]:
    """Return a held layer as a table to write, with the record by which ``StoredSource`` reads it.

    ``without_key`` leaves out the key of a layer that is a study's own table, which would add a column at each run.
    """
    first = int(without_key)
    all_kinds = [field_kind(field) for field in layer.fields]
    names = layer.fields.names()[first:]
    kinds = all_kinds[first:]
    columns = _columns(names)
    fields = QgsFields()
    held = layer.hold(progress)
    for column, kind in zip(columns, kinds):
        fields.append(_field(column, "text" if kind in _STORE else kind))

    def features() -> Iterator[QgsFeature]:
        for original in layer.features(progress):
            feature = QgsFeature(fields)
            feature.setAttributes(_stored_values(original, all_kinds)[first:])
            feature.setGeometry(_stored_geometry(original))
            yield feature

    described = [{"name": name, "column": column, "type": kind} for name, column, kind in zip(names, columns, kinds)]
    record = {"table": table, "name": layer.name, "geometry": QgsWkbTypes.displayString(layer.kind)}
    record |= {"crs": crs_record(layer.crs), "fields": described}
    return Table(fields, layer.kind, layer.crs, features(), len(held)), record


def open_study(path: str) -> Any:
    """Open a file for reading, as a GeoPackage and as nothing else."""
    return gdal.OpenEx(path, gdal.OF_VECTOR, [GEOPACKAGE.driver])


class StoredSource(VectorSource):
    """A table of a study, under the name of the layer that it came from, and with that layer's fields.

    It is read through GDAL. As a layer of QGIS, the file would be opened for writing.
    """

    def __init__(self, path: str, record: dict[str, Any]) -> None:
        self._problem = tr("The study '{}' is damaged: its table '{}' could not be read").format(path, record["table"])
        self.info = LayerInfo("", str(record["name"]), "ogr", path, valid=True, edited=False)
        self.crs = crs_of(record["crs"])
        self.fields = QgsFields()
        self.filtered = False
        self.screened = True
        self.kind = QgsWkbTypes.parseType(record["geometry"])
        for field in record["fields"]:
            self.fields.append(_field(field["name"], field["type"]))
        with checked(self._problem):
            self._database = open_study(path)
            self._rows = rows = self._database.GetLayerByName(record["table"])
            columns = [rows.GetLayerDefn().GetFieldIndex(field["column"]) for field in record["fields"]]
            if -1 in columns:
                raise RuntimeError(tr("a column is missing"))
            self.count = self.layer_count = rows.GetFeatureCount()
            box = rows.GetExtent(can_return_null=True)
        self.extent = QgsRectangle(box[0], box[2], box[1], box[3]) if box else QgsRectangle()
        self._readers = [(column, _READ[field["type"]]) for column, field in zip(columns, record["fields"])]

    def features(self, request: QgsFeatureRequest) -> Iterator[Any]:
        some = request.flags() & QgsFeatureRequest.Flag.SubsetOfAttributes
        wanted = [(j, *self._readers[j]) for j in (request.subsetOfAttributes() if some else range(len(self.fields)))]
        self._rows.ResetReading()
        while True:
            with checked(self._problem):
                row = self._rows.GetNextFeature()
            if row is None:
                return
            feature = QgsFeature(self.fields, row.GetFID())
            values = [None] * len(self.fields)
            for index, column, read in wanted:
                values[index] = read(row, column) if row.IsFieldSetAndNotNull(column) else None
            feature.setAttributes(values)
            if (shape := row.GetGeometryRef()) is not None:
                geometry = QgsGeometry()
                geometry.fromWkb(bytes(shape.ExportToIsoWkb()))
                feature.setGeometry(geometry)
            yield feature

    def release(self) -> None:
        self._rows = self._database = None

    def equals(self, other: VectorSource, progress: Progress) -> bool:
        """Say whether another layer has the same features in the same order, with at least these fields."""
        columns = [other.fields.indexOf(name) for name in self.fields.names()]
        if other.crs != self.crs or -1 in columns:
            return False

        def rows(source: VectorSource, columns: Sequence[int]) -> Iterator[Any]:
            kinds = [field_kind(field) for field in source.fields]
            for feature in source.features(QgsFeatureRequest()):
                progress.check()
                values = _stored_values(feature, kinds)
                known = [None if is_null(values[j]) or values[j] != values[j] else values[j] for j in columns]
                yield [(point.x(), point.y()) for point in _stored_geometry(feature).vertices()], known

        theirs = rows(other, columns)
        return all(row == next(theirs, None) for row in rows(self, range(len(columns)))) and next(theirs, None) is None
