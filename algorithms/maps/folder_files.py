"""Decide where each file of a map goes. Only what an earlier run wrote, and nobody has changed, is ever replaced."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.progress import Progress
from ..i18n import tr
from ..outputs import loaded
from ..outputs.staging import Staging
from ..run.call import Call
from ..run.locks import RunLock, is_locked
from ..run.scratch import full_disk, is_temporary, lacks_room
from ..study import fingerprints, parts
from ..study.completion import commit_record, complete_map, has_other_tables
from ..study.contents import LAYER_TABLES
from ..study.fingerprints import is_database
from ..study.reading import files_of


@contextmanager
def made_folder(call: Call) -> Iterator[Path]:
    """Make FOLDER if need be, keep other runs out of it, and take it away again if the run fails."""
    if not (given := call.read("FileOutput", "FOLDER")):
        raise InputError(tr("FOLDER is empty: choose a folder for the map."))
    folder = Path(os.path.abspath(given))
    new = [path for path in (folder, *folder.parents) if not path.exists()]
    if folder.exists() and not folder.is_dir():
        raise InputError(tr("FOLDER '{}' is a file: choose a folder for the map.").format(folder))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        text = tr("FOLDER '{}' could not be made: {}.").format(folder, error.strerror)
        raise InputError(full_disk(folder) if lacks_room(error) else text) from None
    lock = RunLock(folder / parts.FOLDER_LOCK)
    if not lock.take():
        text = tr("Another run is making a map in '{}': wait until it has ended, or choose another FOLDER.")
        raise InputError(text.format(folder))
    try:
        if not os.access(folder, os.W_OK):
            raise InputError(tr("FOLDER '{}' is protected against writing: choose another.").format(folder))
        complete_map(call, folder)
        yield folder
    except BaseException:
        lock.release()
        with suppress(OSError):
            for path in new:
                path.rmdir()
        raise
    lock.release()


class MapFiles:
    """Gives each of the ``outputs`` its file, as if the user had typed it.

    Attributes:
        paths: The file of each output.
    """

    def __init__(self, call: Call, staging: Staging, folder: Path, outputs: Collection[str]) -> None:
        self._call = call
        self._staging = staging
        self._study = folder / parts.STUDY
        self._earlier = files_of(self._spelled(self._study))
        self._listed = {folder / file["name"]: file for file in self._earlier if (folder / file["name"]).is_file()}
        self._ours = [path for path in self._listed if self._is_unchanged(path)]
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
        self._surplus = [path for path in self._ours if path not in self.paths.values()]
        for path in self._surplus:
            loaded.refuse_if_edited("FOLDER", loaded.showing(call, path))
        call.supply({output: str(path) for output, path in (self.paths | {"STUDY": self._study}).items()})
        staging.before_commit(folder / parts.PARTS["LAYERS"], self._look_again)
        if is_temporary(folder):
            call.note(tr("The folder is temporary, and QGIS deletes it on closing. To keep the map, set FOLDER."))

    def _spelled(self, path: Path) -> Path:
        return Path(loaded.spelling(self._call, path) or path)

    def _is_unchanged(self, path: Path) -> bool:
        return fingerprints.matches(self._spelled(path), self._listed[path], self._call.progress.check)

    def _can_replace(self, path: Path) -> bool:
        """A GeoPackage that is in use has its table replaced. Windows allows nothing like it for other files."""
        return is_database(path) or (os.access(path, os.W_OK) and self._staging.is_free(Path(os.path.realpath(path))))

    def _place(self, folder: Path, output: str) -> Path:
        """Return the first name that is free, or is of a file that can be replaced."""
        passed = []
        for path in (folder / name for name in parts.names_for(output)):
            if self._can_replace(path) if path in self._ours else not os.path.lexists(path):
                break
            passed.append(path)
        for other in passed:
            if other in self._ours:
                text = tr(
                    "'{}' is open in another program or protected, so it still holds the earlier map. The new one is "
                    "'{}'. To have it under the usual name, close that program and run this again."
                )
                self._call.warn(text.format(other.name, path.name))
            elif other in self._listed:
                text = tr("'{}' was changed after the last run, so it was left as it is. The new one is '{}'.")
                self._call.warn(text.format(other.name, path.name))
            else:
                text = tr("'{}' is not part of this map, so it was left as it is. The map's own is '{}'.")
                self._call.note(text.format(other.name, path.name))
        return path

    def _is_kept(self, path: Path) -> bool:
        """Say whether the user has protected a file of the last run, or has added tables to it."""
        return not os.access(path, os.W_OK) or has_other_tables(self._spelled(path))

    def _look_again(self) -> None:
        """Stop if the folder has changed during the run. Otherwise have the commit remove what this map lacks."""
        for path in self._new:
            if os.path.lexists(path):
                raise InputError(tr("'{}' has appeared during the run, and was left as it is.").format(path))
        for path in self._ours:
            if path.exists() and not self._is_unchanged(path):
                text = tr("'{}' was changed during the run, so the folder was left as it is: run this again.")
                raise InputError(text.format(path))
        for path in filter(Path.exists, self._surplus):
            if self._is_kept(path):
                text = tr("'{}' is no part of this map. It is protected or holds more, so it was not removed.")
                self._call.note(text.format(path.name))
            else:
                self._staging.remove("FOLDER", path)

    def record(self, progress: Progress) -> list[dict[str, Any]]:
        """Return the list by which the next run knows these files, and give it to the commit. All must be written."""
        listing: list[dict[str, Any]] = []
        for output, path in self.paths.items():
            found = fingerprints.of_file(self._staging.staged[output], progress.check)
            listing.append({"output": output, "name": path.name, "sha256": found})
        for path in filter(Path.exists, self._surplus):
            if is_locked(path) or self._is_kept(path):  # The commit may have to leave it to a later run.
                listing.append(self._listed[path] | {"output": None})
        self._staging.record(self._study.parent, commit_record(self._earlier, listing))
        return listing
