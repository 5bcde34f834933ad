"""Files that hold several things. In a GeoPackage or an SQLite file, one table is replaced and the rest stay.

Such a file is opened only through GDAL. On Linux and macOS, closing any other handle on it drops every lock that
QGIS holds on it, and another program may then delete the journal of QGIS's edits. GDAL avoids opening such a handle
for a file that it has open already, but knows it only by the same spelling of its path.
"""

from __future__ import annotations

import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

from osgeo import gdal, ogr

from ...core.errors import InputError
from ..i18n import tr
from ..run.gdal_errors import checked, close
from ..run.locks import is_locked
from . import stored_styles
from .file_writer import as_list, column_options
from .formats import GEOPACKAGE, Format

_BOOKKEEPING = re.compile(r"(gpkg|rtree|sqlite)_.*|geometry_columns|spatial_ref_sys")
_HEADER_BYTES = 100
_QGIS_OWN = (stored_styles.TABLE, "qgis_projects")


def quoted(name: str) -> str:
    """Return a name as an SQL identifier."""
    return '"' + name.replace('"', '""') + '"'


def may_be_database(path: Path) -> bool:
    """Say, without opening it, whether a file is long enough to be a database."""
    return path.is_file() and path.stat().st_size >= _HEADER_BYTES


def is_in_use(path: Path) -> bool:
    """Say whether some program has a database open: for changes, or on Windows in any way."""
    return any(Path(f"{path}{ending}").exists() for ending in ("-wal", "-journal")) or is_locked(path)


def _open(path: str | Path, form: Format) -> Any:
    # QGIS may have an SQLite file open without GDAL. With this prefix, GDAL leaves the opening to SQLite alone.
    name = str(path) if form.driver == GEOPACKAGE.driver else f"SQLite:{path}"
    return gdal.OpenEx(name, gdal.OF_VECTOR | gdal.OF_UPDATE, [form.driver])


def _select(database: Any, query: str) -> dict[str, str]:
    rows = database.ExecuteSQL(query)
    try:
        return {row.GetField(0).lower(): row.GetField(1) for row in rows or ()}
    finally:
        database.ReleaseResultSet(rows)


def contents(path: str, form: Format) -> dict[str, bool]:
    """Return all that a database file holds, by name in lower case, with whether it is a table of rows."""
    with checked(tr("'{}' was left as it is, because it could not be opened").format(path)):
        database = _open(path, form)
        kinds = _select(database, "SELECT name, type FROM sqlite_master WHERE type IN ('table', 'view')")
        uses = {}
        if "gpkg_contents" in kinds:
            uses = _select(database, "SELECT table_name, data_type FROM gpkg_contents")
        if stored_styles.TABLE in kinds and stored_styles.only_ours(database):
            del kinds[stored_styles.TABLE]
    return {
        name: kind == "table" and name not in _QGIS_OWN and uses.get(name, "features") in ("features", "attributes")
        for name, kind in kinds.items()
        if not _BOOKKEEPING.fullmatch(name)
    }


def filled_layers(path: Path, form: Format) -> list[str] | None:
    """Return the sheets or layers of any other file that have rows, or None if it cannot be opened."""
    if not path.is_file() or not path.stat().st_size:
        return []
    with suppress(InputError), checked(""):
        stored = gdal.OpenEx(str(path), gdal.OF_VECTOR)
        if stored.GetLayerCount() == 1 and not form.sheets:
            return []
        layers = map(stored.GetLayer, range(stored.GetLayerCount()))
        return [layer.GetName() for layer in layers if layer.GetFeatureCount()]
    return None


def add_style(path: Path, form: Format, table: str, qml: str, problem: str) -> None:
    """Store a table's style in a database file that nobody else has open."""
    with checked(problem):
        database = _open(path, form)
        try:
            stored_styles.save(database, table, qml)
        finally:
            close(database)
            del database


def style_of(path: Path, table: str) -> str:
    """Return the style that ``add_style`` stored in a GeoPackage, or ""."""
    with checked(tr("'{}' could not be read").format(path)):
        return stored_styles.find(gdal.OpenEx(str(path), gdal.OF_VECTOR, [GEOPACKAGE.driver]), table)


def copy_database(path: str, copy: Path, problem: str) -> None:
    """Copy a GeoPackage with all that has been saved to it. Some of that may still be in its journal."""
    literal = "'" + str(copy).replace("'", "''") + "'"
    with checked(problem):
        database = _open(path, GEOPACKAGE)
        database.ExecuteSQL(f"VACUUM INTO {literal}")


@contextmanager
def replacing_tables(
    staged: Path, path: str, form: Format, tables: dict[str, str], problem: str
) -> Iterator[list[str]]:
    """Copy the staged file's tables into a database file, in a transaction that ends with this context.

    A table that the staged file lacks is dropped.
    ``tables`` has the style of each, or "". Views on an old table show the new one. Yield those that no longer work,
    because they name a field that it lacks.
    """
    with checked(problem):
        source = gdal.OpenEx(str(staged), gdal.OF_VECTOR)
        target = _open(path, form)
        views = _working_views(target)
        if target.StartTransaction():
            raise RuntimeError(tr("another program is writing to it"))
    try:
        _shut_out_others(target, problem)
        for table, qml in tables.items():
            _replace(source.GetLayerByName(table), target, form, table, problem)
            if qml:
                with checked(problem):
                    stored_styles.save(target, table, qml)
        with checked(problem):
            broken = sorted(views - _working_views(target))
        yield broken
        with checked(problem):
            if target.CommitTransaction():
                raise RuntimeError(tr("check the free disk space"))
    except BaseException as error:
        with suppress(InputError), checked(problem):
            target.RollbackTransaction()
        with suppress(InputError), checked(problem):  # On closing, GDAL would file the copy's size as the old table's.
            target.ExecuteSQL("PRAGMA query_only = ON")
        traceback.clear_frames(error.__traceback__)  # They would keep the file open.
        raise
    finally:
        with suppress(InputError), checked(problem):
            close(target)
            del source, target


def _shut_out_others(database: Any, problem: str) -> None:
    """Start the open transaction anew, with all its locks.

    GDAL's own would meet another program's query only at its end, when other files have been changed for good.
    """
    try:
        with checked(problem):
            database.ExecuteSQL("END")
            database.ExecuteSQL("BEGIN EXCLUSIVE")
    except InputError as error:
        if "locked" not in str(error):
            raise
        raise InputError(tr("{}, because another program is reading or writing it.").format(problem)) from None


def _replace(rows: Any, target: Any, form: Format, table: str, problem: str) -> None:
    if rows is None:
        _drop(target, table, problem)
    elif form.driver == GEOPACKAGE.driver:
        # GDAL notes a table's size and extent even after a failure, so the copy must not bear the old name.
        spare = f"unfinished_{uuid4().hex}"
        _copy(rows, target, form, spare, problem)
        _drop(target, table, problem)
        with checked(problem):
            target.ExecuteSQL("PRAGMA legacy_alter_table = ON")  # Or any view without its table would stop this.
            target.ExecuteSQL(f"ALTER TABLE {spare} RENAME TO {quoted(table)}")
    else:  # This driver cannot rename.
        _drop(target, table, problem)
        _copy(rows, target, form, table, problem)
        with checked(problem):
            query = "SELECT f_table_name, f_geometry_column FROM geometry_columns"
            if rows.GetGeometryColumn() and table.lower() not in _select(target, query):
                raise RuntimeError(tr("its geometry was not accepted: SpatiaLite allows no quotes in a name"))


def _working_views(database: Any) -> set[str]:
    working = set()
    for view in _select(database, "SELECT name, name AS spelling FROM sqlite_master WHERE type = 'view'").values():
        with suppress(InputError):
            with checked(""):
                database.ReleaseResultSet(database.ExecuteSQL(f"SELECT * FROM {quoted(view)} LIMIT 0"))  # nosec B608
            working.add(view)
    return working


def _drop(database: Any, table: str, problem: str) -> None:
    with checked(problem):
        if (rows := database.GetLayerByName(table)) is not None:  # Asking for one without geometry also lists it.
            _add_old_triggers(database, rows)
            names = [database.GetLayer(number).GetName().lower() for number in range(database.GetLayerCount())]
            if database.DeleteLayer(names.index(table.lower())):
                raise RuntimeError(tr("the old table could not be removed"))


def _add_old_triggers(database: Any, rows: Any) -> None:
    """Let a GDAL before 3.7.1 drop a table of GeoPackage 1.4. It insists on two triggers that this version lacks."""
    prefix = f"rtree_{rows.GetName()}_{rows.GetGeometryColumn()}_update"
    triggers = _select(database, "SELECT name, tbl_name FROM sqlite_master WHERE type = 'trigger'")
    if table := triggers.get(f"{prefix}5".lower()):
        for name in map(quoted, (f"{prefix}1", f"{prefix}3")):
            database.ExecuteSQL(f"CREATE TRIGGER IF NOT EXISTS {name} DELETE ON {quoted(table)} BEGIN SELECT 0; END")


def _copy(rows: Any, target: Any, form: Format, table: str, problem: str) -> None:
    """GDAL's own ways to copy a layer end the transaction that they are called in."""
    with checked(problem):
        options = as_list(column_options(form, rows.GetFeatureCount()))
        copy = target.CreateLayer(table, rows.GetSpatialRef(), rows.GetGeomType(), options)
        copy.CreateFields(rows.schema)
    with checked(problem):
        fields = copy.GetLayerDefn()
        for row in rows:
            feature = ogr.Feature(fields)
            feature.SetFrom(row)
            feature.SetFID(row.GetFID())
            if copy.CreateFeature(feature):
                raise RuntimeError(tr("check the free disk space"))
        if copy.SyncToDisk() or copy.GetFeatureCount() != rows.GetFeatureCount():
            raise RuntimeError(tr("check the free disk space"))
