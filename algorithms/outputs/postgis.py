"""A destination that is a PostGIS table. QGIS would drop the old one first; here it goes only once the new is whole."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any
from uuid import uuid4

from qgis.core import (
    QgsDataSourceUri,
    QgsException,
    QgsProviderConnectionException,
    QgsProviderRegistry,
    QgsVectorLayerExporter,
)
from qgis.PyQt import sip

from ...core.arrays import chunks
from ...core.errors import InputError
from ..i18n import tr
from ..run.call import Call
from ..run.layer_info import LayerInfo
from . import loaded
from .containers import quoted
from .file_writer import rescue
from .formats import Format
from .staging import Staging
from .styles import Style
from .table import Table, failure, fill

_PROVIDER = "postgres"
_LONGEST_NAME = 63
#: Whether a relation is a plain table, whether the user may drop it, and what else would have to go with it.
_OBSTACLES = """
    SELECT relkind = 'r', pg_has_role(relowner, 'USAGE'), (
        SELECT min(pg_describe_object(classid, objid, 0)) FROM pg_depend
        WHERE refclassid = 'pg_class'::regclass AND refobjid = c.oid AND deptype = 'n' AND (
            classid = 'pg_rewrite'::regclass OR classid = 'pg_constraint'::regclass
            AND objid IN (SELECT oid FROM pg_constraint WHERE conrelid <> c.oid)))
    FROM pg_class c WHERE oid = to_regclass({})"""  # fmt: skip
#: The same for one database, however its server is addressed.
_IDENTITY = "SELECT extract(epoch FROM pg_postmaster_start_time())::text, current_database()::text"


def _literal(text: str) -> str:
    return "E'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


class PostgisDestination:
    def __init__(self, call: Call, staging: Staging, name: str, source: str) -> None:
        self._call = call
        self._staging = staging
        self._name = name
        self._uri = QgsDataSourceUri(source)
        self.format = Format(_PROVIDER, geometry=self._uri.geometryColumn() or "geom")
        self._table = self._uri.table()
        self._problem = tr("{} could not be written to the table '{}'").format(name, self._table)
        if not 0 < len(self._table.encode()) <= _LONGEST_NAME:
            raise failure(self._problem, tr("give it a name of 1 to 63 bytes"))
        self._schema = self._uri.schema() or self._ask("SELECT coalesce(current_schema()::text, 'public')")[0][0]
        if self._among(staging.inputs.layers):
            raise InputError(tr("{} would overwrite the input '{}': choose another table.").format(name, self._table))
        loaded.refuse_if_edited(name, self._among(loaded.project_layers(call)))
        for plain, owned, dependent in self._ask(_OBSTACLES.format(_literal(self._qualified(self._table)))):
            if not plain or not owned:
                raise failure(self._problem, tr("what bears that name is not a table of yours: choose another name"))
            if dependent:
                raise failure(self._problem, tr("{} depends on it: choose another name").format(dependent))

    def _qualified(self, table: str) -> str:
        return f"{quoted(self._schema)}.{quoted(table)}"

    def _ask(self, statements: str, uri: QgsDataSourceUri | None = None) -> list[list[Any]]:
        """Run SQL. Several statements are one transaction."""
        try:
            metadata = QgsProviderRegistry.instance().providerMetadata(_PROVIDER)
            return list(metadata.createConnection((uri or self._uri).uri(False), {}).executeSql(statements))
        except (QgsProviderConnectionException, QgsException) as error:  # The second on QGIS 3.22.
            raise failure(self._problem, str(error).replace(statements, "…")) from None

    def _among(self, layers: Iterable[LayerInfo]) -> list[LayerInfo]:
        """Return the layers that show this table."""
        found = []
        for layer in layers:
            uri = QgsDataSourceUri(layer.source)
            named = uri.table() == self._table and uri.schema() in ("", self._schema)
            if layer.provider == _PROVIDER and layer.valid and named:
                found += [layer] if self._ask(_IDENTITY, uri) == self._ask(_IDENTITY) else []
        return found

    def _source(self, table: str, spatial: bool) -> str:
        uri = QgsDataSourceUri(self._uri)
        uri.setDataSource(self._schema, table, self.format.geometry if spatial else "", "", self._uri.keyColumn())
        return str(uri.uri(False))

    @contextmanager
    def _uploaded(self, table: Table) -> Iterator[str]:
        """Write the rows to a spare table and yield its name. Afterwards no table of that name is left."""
        spare = f"unfinished_{uuid4().hex[:10]}"
        try:
            source = self._source(spare, table.spatial)
            exporter = QgsVectorLayerExporter(source, _PROVIDER, table.fields, table.kind, table.crs)
            try:
                if exporter.errorMessage():
                    raise failure(self._problem, exporter.errorMessage())
                features = list(table.features)
                for part in chunks(len(features), 2048):
                    self._call.progress.check()
                    fill(exporter, features[part], self._problem)
            finally:
                sip.delete(exporter)  # This builds the spatial index.
            stored = int(self._ask(f"SELECT count(*) FROM {self._qualified(spare)}")[0][0])  # nosec B608
            if stored != table.rows:
                raise failure(self._problem, tr("only {:,} of {:,} rows were stored").format(stored, table.rows))
            yield spare
        finally:
            with suppress(InputError):
                self._ask(f"DROP TABLE IF EXISTS {self._qualified(spare)}")

    def rehearse(self, sample: Table) -> None:
        with self._uploaded(sample):
            pass

    def write(self, table: Table, style: Style) -> None:
        table = replace(table, features=list(table.features))
        self._staging.at_commit(partial(self._replace, table), partial(rescue, table, self._name, self._call.context))

    def _replace(self, table: Table) -> None:
        showing = self._among(loaded.project_layers(self._call))
        loaded.refuse_if_edited(self._name, showing)
        with self._uploaded(table) as spare:
            self._ask(
                f"SET LOCAL lock_timeout = '20s'; DROP TABLE IF EXISTS {self._qualified(self._table)}; "
                f"ALTER TABLE {self._qualified(spare)} RENAME TO {quoted(self._table)}"
            )
        with suppress(InputError):  # The indexes and the sequence work as well under the spare's name.
            parts = f"SELECT relname::text FROM pg_class WHERE position({_literal(spare)} IN relname) > 0"  # nosec B608
            for (part,) in self._ask(parts):
                self._ask(f"ALTER TABLE {self._qualified(part)} RENAME TO {quoted(part.replace(spare, self._table))}")
        result = self._staging.results[self._name] = f"{_PROVIDER}://{self._source(self._table, table.spatial)}"
        loaded.reopen(self._call, {layer.id: layer.source for layer in showing})
        loaded.load_when_done(self._call, self._name, result)
