"""Tell what a run wrote from what the user has changed since: in the files of a map, and in the tables of a study."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Callable

from ...core.errors import InputError
from ..run.gdal_errors import checked
from ..run.locks import patiently
from .contents import FACTS
from .reading import columns_of, facts_of
from .tables import open_study

Check = Callable[[], None]

#: A run writes all the tables of a study within so many seconds of its facts, or before them.
_SAME_RUN = 5


def is_database(path: Path) -> bool:
    return path.suffix == ".gpkg"


def _of_bytes(path: Path, check: Check) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(2**22):
            check()
            digest.update(block)
    return digest.hexdigest()


def _of_rows(path: str, table: str, names: Sequence[str] | None, check: Check) -> str:
    """Return a hash of the geometries and of some columns, or of all. It is "" if they cannot be read."""
    digest = hashlib.sha256()
    with suppress(InputError), checked(""):
        database = open_study(path)
        rows = database.GetLayerByName(table)
        names = [field.GetName() for field in rows.schema] if names is None else list(names)
        columns = [rows.GetLayerDefn().GetFieldIndex(name) for name in names]
        if -1 in columns:
            return ""
        digest.update(ascii(names).encode())
        for number, row in enumerate(rows):
            if not number % 2048:
                check()
            shape = row.GetGeometryRef()
            digest.update(b"" if shape is None else bytes(shape.ExportToIsoWkb(1)))
            digest.update(ascii([row.GetFieldAsString(column) for column in columns]).encode())
        return digest.hexdigest()
    return ""


def of_file(path: Path, check: Check) -> str:
    """Return a hash of a map's file, or "" if it cannot be read.

    That of a GeoPackage is of the rows in the table of its own name. QGIS changes its bytes merely by opening it, and
    it must be opened only through GDAL, as ``outputs/containers.py`` explains.
    """
    if is_database(path):
        return _of_rows(str(path), path.stem, None, check)
    with suppress(OSError):
        return patiently(partial(_of_bytes, path, check))
    return ""


def matches(path: Path, entry: dict[str, Any], check: Check) -> bool:
    """Say whether a file is still what its entry in a study's list describes."""
    found = of_file(path, check)
    return bool(found) and found == entry.get("sha256")


def of_study(path: str, check: Check) -> dict[str, str]:
    """Return a hash of each of a study's own tables, over the columns that its run wrote."""
    return {table: _of_rows(path, table, names, check) for table, names in columns_of(path).items()}


def changed_rows(path: str, check: Check) -> list[str]:
    """Return the tables of a study in which something that the fit reads has been changed."""
    written = facts_of(path).get("tables")
    if not isinstance(written, dict):
        return _saved_later(path)
    return [table for table, found in of_study(path, check).items() if found != written.get(table)]


def _saved_later(path: str) -> list[str]:
    """For a study without fingerprints, go by the time of each table's last change, which GDAL keeps."""
    query = "SELECT table_name, 86400 * julianday(last_change) AS seconds FROM gpkg_contents"
    times = {}
    with suppress(InputError), checked(""):
        database = open_study(path)
        rows = database.ExecuteSQL(query)
        times = {row.GetField(0): row.GetFieldAsDouble(1) for row in rows or ()}
        database.ReleaseResultSet(rows)
    return [table for table in columns_of(path) if times.get(table, 0) > times.get(FACTS, 0) + _SAME_RUN]


def with_new_columns(path: str) -> list[str]:
    """Return the tables of a study to which a column has been added."""
    found = []
    with suppress(InputError), checked(""):
        database = open_study(path)
        for table, names in (columns_of(path) | {FACTS: ["name", "value"]}).items():
            rows = database.GetLayerByName(table)
            if rows is not None and any(field.GetName() not in names for field in rows.schema):
                found.append(table)
    return found
