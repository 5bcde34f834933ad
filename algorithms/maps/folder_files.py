"""Decide where each file of a map goes. Only what an earlier run wrote, and nobody has changed, is ever replaced."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Callable

from osgeo import gdal

from ...core.errors import InputError
from ...core.progress import Progress
from ..i18n import tr
from ..outputs import containers, loaded
from ..outputs.formats import GEOPACKAGE
from ..outputs.staging import Staging, is_locked
from ..run.call import Call
from ..run.gdal_errors import checked
from ..run.scratch import is_temporary
from ..study import parts
from ..study.contents import LAYER_TABLES
from ..study.reading import files_of


@contextmanager
def made_folder(call: Call) -> Iterator[Path]:
    """Make FOLDER if need be, and take it away again if the run fails."""
    if not (given := call.read("FileOutput", "FOLDER")):
        raise InputError(tr("FOLDER is empty: choose a folder for the map."))
    folder = Path(os.path.abspath(given))
    new = [path for path in (folder, *folder.parents) if not path.exists()]
    if folder.exists() and not folder.is_dir():
        raise InputError(tr("FOLDER '{}' is a file: choose a folder for the map.").format(folder))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(tr("FOLDER '{}' could not be made: {}.").format(folder, error.strerror)) from None
    try:
        if not os.access(folder, os.W_OK):
            raise InputError(tr("FOLDER '{}' is protected against writing: choose another.").format(folder))
        yield folder
    except BaseException:
        with suppress(OSError):
            for path in new:
                path.rmdir()
        raise


class MapFiles:
    """Gives each of the ``outputs`` its file, as if the user had typed it.

    Attributes:
        paths: The file of each output.
    """

    def __init__(self, call: Call, staging: Staging, folder: Path, outputs: Collection[str]) -> None:
        self._call = call
        self._staging = staging
        self._study = folder / parts.STUDY
        listed = files_of(self._spelled(self._study))
        self._listed = {folder / file["name"]: file for file in listed if (folder / file["name"]).is_file()}
        self._ours = [path for path, file in self._listed.items() if self._is_unchanged(path, file)]
        for path in self._ours:
            if staging.inputs.includes(path):
                text = tr(
                    "The input '{}' is part of the map in FOLDER, which this run would replace: choose the layer that "
                    "the map was made from, or another folder."
                )
                raise InputError(text.format(path.name))
        staging.inputs.allow(self._study, LAYER_TABLES)  # They are read before they are written again.
        self.paths = {output: self._place(folder, output) for output in parts.PARTS if output in outputs}
        self._new = [path for path in self.paths.values() if path not in self._ours]
        self._left = [path for path in self._ours if path not in self.paths.values() and not self._clear(path)]
        call.supply({output: str(path) for output, path in (self.paths | {"STUDY": self._study}).items()})
        staging.before_commit(folder / parts.PARTS["LAYERS"], self._refuse_newcomers)
        if is_temporary(folder):
            call.note(tr("The folder is temporary, and QGIS deletes it on closing. To keep the map, set FOLDER."))

    def _spelled(self, path: Path) -> Path:
        return Path(loaded.spelling(self._call, path) or path)

    def _is_unchanged(self, path: Path, file: dict[str, Any]) -> bool:
        found = fingerprint(self._spelled(path), self._call.progress.check)
        return bool(found) and found == file.get("sha256")

    def _place(self, folder: Path, output: str) -> Path:
        """Return the first name that is free, or is of a file that can be replaced."""
        passed = []
        for path in (folder / name for name in parts.names_for(output)):
            # A GeoPackage that is in use has its table replaced. Windows allows nothing like it for other files.
            if (is_database(path) or not is_locked(path)) if path in self._ours else not os.path.lexists(path):
                break
            passed += [] if path in self._ours else [path]
        for other in passed:
            if other in self._listed:
                text = tr("'{}' was changed after the last run, so it was left as it is. The new one is '{}'.")
                self._call.warn(text.format(other.name, path.name))
            else:
                text = tr("'{}' is not part of this map, so it was left as it is. The map's own is '{}'.")
                self._call.note(text.format(other.name, path.name))
        return path

    def _clear(self, path: Path) -> bool:
        """Have the commit remove a file of the last run that this one does not make. Say whether it can."""
        shared = is_database(path) and set(containers.contents(str(self._spelled(path)), GEOPACKAGE)) != {path.stem}
        if shared or is_locked(path):
            text = tr("'{}' is from an earlier run, and is no part of this map. It is in use, so it was not removed.")
            self._call.note(text.format(path.name))
            return False
        self._staging.remove("FOLDER", path)
        return True

    def _refuse_newcomers(self) -> None:
        """Stop if something other than a map has put a file in one of the places during the run."""
        listed = {file["name"] for file in files_of(self._spelled(self._study))}
        for path in self._new:
            if os.path.lexists(path) and path.name not in listed:
                raise InputError(tr("'{}' has appeared during the run, and was left as it is.").format(path))

    def listing(self, progress: Progress) -> list[dict[str, Any]]:
        """Return the record by which the next run knows these files. They must all have been written."""
        made = [
            {"output": output, "name": path.name, "sha256": fingerprint(self._staging.staged[output], progress.check)}
            for output, path in self.paths.items()
        ]
        return [*made, *(self._listed[path] | {"output": None} for path in self._left)]


def is_database(path: Path) -> bool:
    return path.suffix == ".gpkg"


def _of_bytes(path: Path, check: Callable[[], None]) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(2**22):
            check()
            digest.update(block)
    return digest.hexdigest()


def _of_rows(path: Path, check: Callable[[], None]) -> str:
    digest = hashlib.sha256()
    with checked(""):
        database = gdal.OpenEx(str(path), gdal.OF_VECTOR, [GEOPACKAGE.driver])
        rows = database.GetLayerByName(path.stem)
        names = [field.GetName() for field in rows.schema]
        digest.update(ascii(names).encode())
        for number, row in enumerate(rows):
            if not number % 2048:
                check()
            shape = row.GetGeometryRef()
            digest.update(b"" if shape is None else bytes(shape.ExportToIsoWkb(1)))
            digest.update(ascii([row.GetFieldAsString(column) for column in range(len(names))]).encode())
    return digest.hexdigest()


def fingerprint(path: Path, check: Callable[[], None]) -> str:
    """Return a hash of a file, or "" if it cannot be read.

    That of a GeoPackage is of the rows in the table of its own name. QGIS changes its bytes merely by opening it, and
    it must be opened only through GDAL, as ``containers`` explains.
    """
    with suppress(InputError, OSError):
        return (_of_rows if is_database(path) else _of_bytes)(path, check)
    return ""
