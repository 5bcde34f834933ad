"""Complete a map whose run was stopped while it put the files in place.

That run's files are all finished by then. Those that it had not moved are still in its work folder, beside a record of
the earlier map's files and of its own. A replaced table cannot be put back, so the way to a whole map is forward.
"""

from __future__ import annotations

import json
import os
import shutil
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ..i18n import tr
from ..outputs import containers, loaded
from ..outputs.claims import REPLACED
from ..outputs.formats import GEOPACKAGE
from ..outputs.staging import Staging
from ..run.call import Call
from ..run.locks import RunLock, move
from ..run.scratch import WorkFolder
from . import fingerprints, parts
from .fingerprints import is_database
from .place import StudyPlace
from .reading import facts_of, files_of, listed_files

Listing = list[dict[str, Any]]


def commit_record(earlier: Listing, files: Listing) -> dict[str, Listing]:
    """Return what a commit must write down for ``complete_map``."""
    return {"earlier": earlier, "files": files}


def has_other_tables(path: Path) -> bool:
    """Say whether a file of a map holds more than the table that its run wrote."""
    return is_database(path) and set(containers.contents(str(path), GEOPACKAGE)) != {path.stem}


def complete_map(call: Call, folder: Path) -> None:
    """Make a folder one whole map again, if it is not. Call this before anything in it is read."""
    for work in WorkFolder.interrupted(folder, call.progress.check):
        try:
            inputs = _Completion(call, folder, work).run()
        except InputError as error:
            text = tr("A run was stopped while it wrote the map in '{}', and that map could not be completed. {}")
            raise InputError(text.format(folder, error)) from None
        finally:
            work.leave()
        if inputs:
            text = tr("Completing that map has changed the input '{}': check it, and run this again.")
            raise InputError(f"{_completed(folder)} {text.format(inputs[0].name)}")


def _completed(folder: Path) -> str:
    return tr("A run was stopped while it wrote the map in '{}'. That map has now been completed.").format(folder)


class _Completion:
    """Files are copied out of the work folder, so that this can start again if it is stopped too."""

    def __init__(self, call: Call, folder: Path, work: WorkFolder) -> None:
        self._call = call
        self._folder = folder
        self._work = work
        try:
            record = json.loads(work.record.read_text(encoding="utf-8"))
            self._earlier = listed_files(record["earlier"])
            self._files = listed_files(record["files"])
        except (KeyError, TypeError, ValueError):  # It was being written, so nothing had been moved.
            self._earlier = []
            self._files = []

    def run(self) -> list[Path]:
        """Return the run's inputs among the files that were changed."""
        new = [file["name"] for file in self._files if file.get("output")]
        waiting = {name: staged for name in (*new, parts.STUDY) if (staged := self._staged(name))}
        for name in (parts.FOLDER_LOCK, parts.STUDY, *parts.PARTS.values(), *new):
            lock = RunLock(self._folder / name)
            lock.take()  # This clears it if it was the stopped run's.
            lock.release()
        for name, staged in waiting.items():
            self._put_back(staged)
            if is_database(staged) and containers.may_be_database(self._folder / name):
                containers.contents(str(self._spelled(name)), GEOPACKAGE)  # SQLite then undoes any half-made change.
        current = files_of(self._spelled(parts.STUDY))
        if not self._files or current not in ([], self._earlier, self._files):  # Another map has been made since.
            self._work.record.unlink()
            return []
        names = [name for name in waiting if self._is_due(name)]
        surplus = [file["name"] for file in self._earlier if file["name"] not in new]
        surplus = [name for name in surplus if self._is_earlier(name) and not has_other_tables(self._spelled(name))]
        with Staging(self._call) as staging:
            inputs = [
                self._folder / name for name in (*names, *surplus) if staging.inputs.includes(self._folder / name)
            ]
            for path in inputs:
                staging.inputs.allow(path)
            for name in names:
                self._stage(staging, waiting[name])
            for name in surplus:
                staging.remove("FOLDER", self._folder / name)
            staging.put_in_place()
        self._work.remove()
        if not inputs:
            self._call.warn(_completed(self._folder))
        return inputs

    def _spelled(self, name: str) -> Path:
        return Path(loaded.spelling(self._call, self._folder / name) or self._folder / name)

    def _staged(self, name: str) -> Path | None:
        return next((place / name for place in self._work.path.iterdir() if (place / name).is_file()), None)

    def _put_back(self, staged: Path) -> None:
        """Return the old files that were put aside for a new one which never came."""
        for old in list((staged.parent / REPLACED).glob("*")):
            if not os.path.lexists(self._folder / old.name):
                move(old, self._folder / old.name)

    def _is_earlier(self, name: str) -> bool:
        """Say whether a file is there as the earlier map had it."""
        entries = [file for file in self._earlier if file["name"] == name]
        if not entries or not (self._folder / name).is_file():
            return False
        return fingerprints.matches(self._spelled(name), entries[0], self._call.progress.check)

    def _is_due(self, name: str) -> bool:
        """Say whether a file has yet to get its new content. Otherwise it has that, or the user has changed it."""
        if name == parts.STUDY:
            return facts_of(self._spelled(name)) != facts_of(self._staged(name) or "")
        return not os.path.lexists(self._folder / name) or self._is_earlier(name)

    def _stage(self, staging: Staging, staged: Path) -> None:
        path = self._folder / staged.name
        if staged.name == parts.STUDY:
            shutil.copyfile(staged, StudyPlace(self._call, staging, str(path)).staged)
            return
        table = path.stem if is_database(path) and path.exists() else ""
        place = staging.claim("FOLDER", str(path), table)
        for file in filter(Path.is_file, staged.parent.iterdir()):
            shutil.copyfile(file, place.with_name(file.name))
        if table:
            tables = {table: containers.style_of(place, table)}
            problem = tr("'{}' could not be written").format(path)
            target = str(self._spelled(path.name))
            staging.in_transaction(containers.replacing_tables(place, target, GEOPACKAGE, tables, problem))
