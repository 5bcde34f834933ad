"""A destination that is a file, or one table of a file."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from qgis.core import QgsVectorFileWriter, QgsWkbTypes

from ...core.errors import InputError
from ..i18n import tr
from ..run.call import Call
from ..run.scratch import new_folder
from . import containers, loaded, stored_styles
from .file_writer import MOST_INDEXED, write_file
from .formats import GEOPACKAGE, OFFERED, SQLITE, Format
from .staging import Staging
from .styles import Style
from .table import Table


def format_of(name: str, path: str) -> Format:
    """Return the format of a file. One that the dialog does not offer has to pass its rehearsal like any other."""
    suffix = Path(path).suffix.lower()
    driver = QgsVectorFileWriter.driverForExtension(suffix) if suffix else ""
    if suffix == ".kml" and driver:  # Some builds have only the simpler of GDAL's two drivers.
        return replace(OFFERED[suffix], driver=driver)
    if suffix in OFFERED:
        return OFFERED[suffix]
    if not driver:
        raise InputError(tr("{} '{}' has no known format: end it in .gpkg, .shp or .csv.").format(name, path))
    return SQLITE if driver == SQLITE.driver else Format(driver)


class FileDestination:
    """``table`` may be empty. It is then the file's own name, and a file that holds one thing is replaced whole.

    What is to be replaced is decided twice: at the start, to refuse before any work, and again at the commit, since
    the user or another run may have saved something there in the meantime.
    """

    def __init__(self, call: Call, staging: Staging, name: str, path: str, form: Format, table: str = "") -> None:
        self._call = call
        self._staging = staging
        self._name = name
        self.format = form
        self._given = path
        self._path = Path(os.path.realpath(path))
        self._named = bool(table)
        self._table = table or Path(path).stem
        self._problem = tr("{} '{}' could not be written").format(name, path)
        if not self._named:
            staging.inputs.refuse(name, self._path)
        held = self._contents()
        #: The tables or sheets that may go, in lower case.
        self._expendable = {self._table.lower(), *(map(str.lower, held) if len(held) == 1 and not table else ())}
        self._shared = self._is_shared(held)
        self._staged = staging.claim(name, path, self._table if self._shared else "")

    def _spelling(self) -> str:
        return loaded.spelling(self._call, self._path) or self._given

    def _contents(self) -> dict[str, bool]:
        """Return what the file holds now, by name, with whether it is a plain table or sheet."""
        if self.format.is_database:
            return containers.contents(self._spelling(), self.format) if containers.may_be_database(self._path) else {}
        sheets = containers.filled_layers(self._path, self.format)
        if sheets is None and self._named and self.format.sheets:
            text = tr("{} would replace '{}', whose sheets or layers could not be read: choose another file.")
            raise InputError(text.format(self._name, self._path))
        return dict.fromkeys(sheets or (), True)

    def _is_shared(self, held: dict[str, bool]) -> bool:
        """Say whether the table has to go into the file that is there. Stop if it has to, but cannot."""
        kept = [name for name, plain in held.items() if not plain or name.lower() not in self._expendable]
        if not self.format.is_database:
            if kept:
                text = tr(
                    "{} would replace '{}' with all its sheets or layers ({}), since nothing can be added to such a "
                    "file without harm: choose a new file, or a GeoPackage."
                )
                raise InputError(text.format(self._name, self._path, ", ".join(list(held)[:10])))
            return False
        if not held.get(self._table.lower(), True):
            text = tr(
                "{} would replace '{}' in '{}', which is a raster, a view or QGIS's own: choose another file, "
                "or name another table with 'Save to GeoPackage'."
            )
            raise InputError(text.format(self._name, self._table, self._path))
        # Moving a database from under a program that has it open would part it from its journal.
        in_use = containers.is_in_use(self._path) or bool(loaded.showing(self._call, self._path))
        return containers.may_be_database(self._path) and (self._named or bool(kept) or in_use)

    def rehearse(self, sample: Table) -> None:
        self._check_crs(sample)
        folder = new_folder(self._staged.parent)
        try:
            problem = tr("{} cannot be written as a {} file, so choose another format, such as .gpkg")
            problem = problem.format(self._name, self._path.suffix)
            if self.format.driver == GEOPACKAGE.driver:
                problem = self._problem
            write_file(folder / self._path.name, self.format, self._table, sample, self._call.context, problem)
            for file in () if self._shared else folder.iterdir():  # Only now are a format's companion files known.
                self._staging.check_replaceable(self._name, self._path.with_name(file.name))
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def _check_crs(self, table: Table) -> None:
        crs = table.crs
        needs = self.format.crs if table.spatial else "any"
        kind = self._path.suffix
        if needs == "code" and crs.isValid() and not crs.authid().startswith(("EPSG:", "OGC:")):
            text = tr("A {} file cannot store this layer's custom CRS: write {} as a GeoPackage.")
            raise InputError(text.format(kind, self._name))
        if needs == "degrees" and not crs.isValid():
            text = tr("A {} file holds longitude and latitude, but this layer has no CRS: write {} as a GeoPackage.")
            raise InputError(text.format(kind, self._name))
        if needs == "none":
            self._call.note(tr("A {} file holds the fields of {}, but not its geometry.").format(kind, self._name))

    def write(self, table: Table, style: Style) -> None:
        if self.format.driver == GEOPACKAGE.driver and table.spatial and table.rows > MOST_INDEXED:
            self._call.note(tr("The points have no spatial index. For quicker drawing, run 'Create spatial index'."))
        write_file(self._staged, self.format, self._table, table, self._call.context, self._problem)
        kind = QgsWkbTypes.Type.NoGeometry if self.format.crs == "none" else table.kind
        qml = stored_styles.of_table(style, table.fields, kind) if self.format.readable else ""
        self._staging.styles[self._name] = qml
        if qml and not self.format.is_database:
            self._staging.style_beside(self._staged, qml, [*OFFERED, ".txt", ".tsv"])
        elif stored_styles.is_users(self._path.with_suffix(".qml")):  # One inside the file would take its place.
            qml = qml if self._shared and self._named else ""
        elif qml:
            containers.add_style(self._staged, self.format, self._table, qml, self._problem)
        self._staging.before_commit(self._path, partial(self._settle, qml))

    def _settle(self, qml: str) -> None:
        """Decide, from what the file holds now, whether it is replaced or only one table of it."""
        shared = self._is_shared(self._contents())
        self._staging.reclaim(self._staged, self._table if shared else "")
        if shared:
            self._staging.in_transaction(self._replacing_table(qml))
        by_name = shared or (self._named and self.format.key)
        result = self._staging.results[self._name] = self._given + (f"|layername={self._table}" if by_name else "")
        loaded.load_when_done(self._call, self._name, result)

    @contextmanager
    def _replacing_table(self, qml: str) -> Iterator[None]:
        tables = {self._table: qml}
        with containers.replacing_tables(self._staged, self._spelling(), self.format, tables, self._problem) as broken:
            yield
        for view in broken:
            text = tr("In '{}', the view '{}' no longer works, because it names a field that the new table '{}' lacks.")
            self._call.warn(text.format(self._path, view, self._table))
