"""Write the OUTPUT layer, wherever it goes, so that a failure leaves the destination as it was."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import count, islice
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
from osgeo import gdal
from qgis.core import (
    QgsDataSourceUri,
    QgsFeature,
    QgsFeatureRequest,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsVectorFileWriter,
)
from qgis.PyQt import sip

from ...core.arrays import Array, chunks
from ...core.errors import InputError
from ...core.progress import Progress
from ..i18n import tr
from .call import Call
from .compat import new_field
from .gdal_errors import checked
from .layers import Layer
from .staging import Staging

_PROVIDER_PREFIX = re.compile(r"[A-Za-z]{2,}:")
_SHAPEFILE_NAME = 10

#: A new field: its name, its type, its alias and its values, with NaN for NULL.
NewField = tuple[str, type, str, Array]


def _rows(columns: Sequence[NewField]) -> Iterator[tuple[Any, ...]]:
    """Yield rows of plain Python values. QGIS silently rejects NumPy's."""
    for part in chunks(len(columns[0][3]), 8192):
        yield from zip(
            *([kind(v) if v == v else None for v in values[part].tolist()] for _, kind, _, values in columns)
        )


class VectorOutput:
    """The destination is checked when this is made, before any work.

    Attributes:
        names: After writing, the name that each new field was given.
    """

    def __init__(self, call: Call, staging: Staging) -> None:
        self._call, self._staging = call, staging
        self._definition: Any = call.parameters.get("OUTPUT")
        self.wanted = call.raw("OUTPUT") is not None
        self.names: dict[str, str] = {}
        self._text, self._staged, self._table = str(call.raw("OUTPUT")), None, ""
        self._problem = tr("OUTPUT '{}' could not be written").format(self._text)
        appends = isinstance(self._definition, QgsProcessingOutputLayerDefinition) and self._definition.useRemapping()
        if not self.wanted or appends or self._text == QgsProcessing.TEMPORARY_OUTPUT:
            return
        if self._text.startswith("ogr:"):
            uri = QgsDataSourceUri(self._text[4:])
            self._path, self._table = uri.database() or self._text[4:], uri.table()
        elif not _PROVIDER_PREFIX.match(self._text):
            self._path = self._text if Path(self._text).suffix else f"{self._text}.gpkg"
        else:
            return
        if not QgsVectorFileWriter.driverForExtension(Path(self._path).suffix):
            raise InputError(tr("OUTPUT '{}' has no known format: end it in .gpkg, .shp or .csv.").format(self._path))
        self._staged = staging.claim("OUTPUT", self._path, self._table)

    @property
    def _suffix(self) -> str:
        return self._staged.suffix.lower() if self._staged else ""

    def extend(self, layer: Layer, columns: Sequence[NewField], progress: Progress) -> None:
        """Write every feature of ``layer`` in order, with its own fields and then the new ones."""
        if not self.wanted:
            return
        sizes = [np.nanmax(np.abs(values), initial=0) for _, kind, _, values in columns if kind is float]
        if self._suffix == ".shp" and any(0 < size < 1e-11 for size in sizes):
            self._call.warn(tr("A shapefile keeps only 15 decimals, too few for results this small: use a GeoPackage."))
        own = [QgsField(field) for field in layer.fields]
        self._free_the_key(layer, own, progress.part(0, 0.1))
        self._name([field.name() for field in own], [column[0] for column in columns])
        fields = [*own, *(new_field(self.names[name], kind, alias) for name, kind, alias, _ in columns)]

        def features() -> Iterator[QgsFeature]:
            source, written = layer.features(progress.part(0.1, 1)), 0
            for row, feature in zip(_rows(columns), source):
                feature.setAttributes([*feature.attributes(), *row])
                written += 1
                yield feature
            if written != len(columns[0][3]) or next(source, None) is not None:
                raise InputError(tr("Layer '{}' changed during the run: run it again.").format(layer.name))

        self._write(fields, layer.source.wkbType(), layer.crs, features())

    def create(
        self, columns: Sequence[NewField], geometries: Iterable[Any], kind: Any, crs: Any, progress: Progress
    ) -> None:
        """Write new features. A geometry may be None."""
        self.names = {name: name for name, *_ in columns}

        def features() -> Iterator[QgsFeature]:
            for number, (row, geometry) in enumerate(zip(_rows(columns), geometries)):
                if not number % 2048:
                    progress.advance(number / len(columns[0][3]))
                feature = QgsFeature()
                feature.setAttributes(list(row))
                if geometry is not None:
                    feature.setGeometry(geometry)
                yield feature

        if self.wanted:
            self._write([new_field(*column[:3]) for column in columns], kind, crs, features())

    def _name(self, taken: list[str], wanted: list[str]) -> None:
        """Give all the new fields one suffix, if any of their names is taken."""
        room = _SHAPEFILE_NAME if self._suffix in (".shp", ".dbf") else 255
        used = {name[:room].lower() for name in taken}
        for number in count(1):
            suffix = "" if number == 1 else f"_{number}"
            self.names = {name: name[: room - len(suffix)] + suffix for name in wanted}
            if used.isdisjoint(self.names.values()):
                break
        if suffix:
            listed = ", ".join(self.names.values())
            self._call.warn(
                tr("The layer already has result fields, so the new ones end in {}: {}.").format(suffix, listed)
            )

    def _free_the_key(self, layer: Layer, fields: list[QgsField], progress: Progress) -> None:
        """A GeoPackage takes ``fid`` as its key. Rename one that would drop or reorder rows."""
        names = [field.name().lower() for field in fields]
        if self._suffix != ".gpkg" or "fid" not in names:
            return
        index = names.index("fid")
        keys = [
            feature[index] for feature in layer.features(progress, QgsFeatureRequest().setSubsetOfAttributes([index]))
        ]
        if not all(type(key) is int for key in keys) or (np.diff(keys, prepend=0) <= 0).any():
            name = next(name for number in count(1) if (name := f"fid_{number}") not in names)
            fields[index].setName(name)
            self._call.note(
                tr("The field fid cannot serve as the GeoPackage's key, so it was kept as {}.").format(name)
            )

    def _write(self, fields: list[QgsField], kind: Any, crs: Any, features: Iterator[QgsFeature]) -> None:
        table = QgsFields()
        for field in fields:
            table.append(field)
        if self._staged is None:  # A temporary layer or a database, which is touched only once the rest is safe.
            ready = list(features)
            self._staging.at_commit(lambda: self._to_sink(table, kind, crs, ready))
            return
        self._to_file(table, kind, crs, features)
        result = f"{self._path}|layername={self._table}" if self._table else self._path
        if self._table:
            self._staging.at_commit(self._move_table)
        self._staging.results["OUTPUT"] = result
        if project := getattr(self._definition, "destinationProject", None):
            label = self._definition.destinationName or self._call.algorithm.parameterDefinition("OUTPUT").description()
            details = QgsProcessingContext.LayerDetails(label, project, "OUTPUT", QgsProcessingUtils.LayerHint.Vector)
            self._call.context.addLayerToLoadOnCompletion(result, details)

    def _failure(self, reason: str) -> InputError:
        return InputError(f"{self._problem} ({' '.join(reason.split())}).")

    def _fill(self, sink: Any, features: Iterator[QgsFeature]) -> int:
        written = 0
        while batch := list(islice(features, 2048)):
            if not sink.addFeatures(batch, QgsFeatureSink.Flag.FastInsert):
                raise self._failure(sink.lastError())
            written += len(batch)
        if not sink.flushBuffer():
            raise self._failure(sink.lastError())
        return written

    def _to_sink(self, fields: QgsFields, kind: Any, crs: Any, features: list[QgsFeature]) -> None:
        call = self._call
        try:
            sink, result = call.algorithm.parameterAsSink(
                call.parameters, "OUTPUT", call.context, fields, kind, crs, QgsFeatureSink.SinkFlag.RegeneratePrimaryKey
            )
        except QgsProcessingException as error:
            raise self._failure(str(error)) from None
        self._fill(sink, iter(features))
        self._staging.results["OUTPUT"] = result

    def _to_file(self, fields: QgsFields, kind: Any, crs: Any, features: Iterator[QgsFeature]) -> None:
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName = QgsVectorFileWriter.driverForExtension(self._suffix)
        options.fileEncoding, options.layerName = "UTF-8", self._table or Path(self._path).stem
        options.datasourceOptions = QgsVectorFileWriter.defaultDatasetOptions(options.driverName)
        options.layerOptions = QgsVectorFileWriter.defaultLayerOptions(options.driverName)
        if options.driverName == "FlatGeobuf":
            options.layerOptions = ["SPATIAL_INDEX=NO"]  # Its index reorders the rows and drops empty ones.
        writer = QgsVectorFileWriter.create(
            str(self._staged), fields, kind, crs, self._call.context.transformContext(), options
        )
        try:
            if writer.hasError():
                raise self._failure(writer.errorMessage())
            written = self._fill(writer, features)
        finally:
            with checked(self._problem):
                sip.delete(writer)  # Closes the file now, even if a traceback still refers to the writer.
        with checked(self._problem):
            stored = gdal.OpenEx(str(self._staged), gdal.OF_VECTOR)
            found = stored.GetLayer(0).GetFeatureCount() if stored.GetLayerCount() else 0
        if found != written:
            raise self._failure(
                tr("only {:,} of {:,} rows were stored: check the free disk space").format(found, written)
            )

    def _move_table(self) -> None:
        """Replace one table of a file that may hold others. The old one goes only once the new one is whole."""
        if not Path(self._path).exists():
            Path(str(self._staged)).replace(self._path)
            return
        with checked(self._problem):
            source = gdal.OpenEx(str(self._staged), gdal.OF_VECTOR)
            target = gdal.OpenEx(self._path, gdal.OF_VECTOR | gdal.OF_UPDATE)
            spare, rows = f"unfinished_{uuid4().hex}", source.GetLayer(0)
            try:
                copy = target.CopyLayer(rows, spare)
                if copy is None or copy.SyncToDisk() or copy.GetFeatureCount() != rows.GetFeatureCount():
                    raise RuntimeError(tr("check the free disk space"))
            except RuntimeError:
                target.DeleteLayer(spare)
                raise
            if (old := target.GetLayerByName(self._table)) is not None:
                target.DeleteLayer(old.GetName())
            copy.Rename(self._table)
            del copy, old, target
