"""Tell from a parameter's value where its layer is to go."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

from qgis.core import (
    QgsDataSourceUri,
    QgsFeatureSink,
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
)

from ..i18n import tr
from ..run.call import Call
from . import loaded
from .file_writer import rescue
from .files import FileDestination, format_of
from .formats import SQLITE, Format
from .postgis import PostgisDestination
from .staging import Staging
from .styles import Style
from .table import Destination, Table, failure, fill

#: Two letters or more, since one is a drive.
_PROVIDER = re.compile(r"([A-Za-z]{2,}):(?://)?(.*)", re.DOTALL)


class SinkDestination:
    """What only QGIS can write: a temporary layer, a layer to append to, or another kind of database."""

    format = Format("")

    def __init__(self, call: Call, staging: Staging, name: str) -> None:
        self._call = call
        self._staging = staging
        self._name = name

    def rehearse(self, sample: Table) -> None:
        """There is nothing to try that could be taken back."""

    def write(self, table: Table, style: Style) -> None:
        table = replace(table, features=list(table.features))
        self._staging.at_commit(partial(self._add, table), partial(rescue, table, self._name, self._call.context))

    def _add(self, table: Table) -> None:
        call = self._call
        problem = tr("{} could not be written").format(self._name)
        shape = table.fields, table.kind, table.crs, QgsFeatureSink.SinkFlag.RegeneratePrimaryKey
        try:
            sink, result = call.algorithm.parameterAsSink(call.parameters, self._name, call.context, *shape)
        except QgsProcessingException as error:
            raise failure(problem, str(error)) from None
        fill(sink, table.features, problem)
        del sink  # Closes a file that was appended to.
        path, _, appended = result.partition("|layername=")
        loaded.reopen(call, loaded.sources(call, Path(path), appended))
        self._staging.results[self._name] = result


def destination(call: Call, staging: Staging, name: str) -> Destination | None:
    """Return the checked destination of a sink parameter, or None if it is not wanted."""
    if call.raw(name) is None:
        return None
    text = str(call.raw(name))
    given = call.parameters.get(name)
    appends = isinstance(given, QgsProcessingOutputLayerDefinition) and given.useRemapping()
    provider, source = found.groups() if (found := _PROVIDER.fullmatch(text)) else ("ogr", text)
    if (
        appends
        or text == QgsProcessing.TEMPORARY_OUTPUT
        or provider not in ("ogr", "spatialite", "postgres", "postgis")
    ):
        return SinkDestination(call, staging, name)
    if provider in ("postgres", "postgis"):
        return PostgisDestination(call, staging, name, source)
    uri = QgsDataSourceUri(source if found else "")
    path, _, table = (uri.database(), "", uri.table()) if uri.database() else source.partition("|layername=")
    path = path if Path(path).suffix or provider == "spatialite" else f"{path}.gpkg"
    form = SQLITE if provider == "spatialite" else format_of(name, path)
    if form.geometry and uri.geometryColumn():
        form = replace(form, geometry=uri.geometryColumn())
    return FileDestination(call, staging, name, path, form, table)
