"""Folders for work that is later moved into place, and what killed runs leave of them."""

from __future__ import annotations

import errno
import os
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Callable
from uuid import uuid4

from qgis.core import QgsProcessingUtils

from ..i18n import tr
from .locks import RunLock, patiently

_UNFINISHED = re.compile(r"\.unfinished-[0-9a-f]{10}")
#: After so many seconds, a work folder whose owner cannot be asked is taken for abandoned.
_FORGOTTEN = 3600
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def new_folder(parent: Path, prefix: str = ".unfinished") -> Path:
    """Make a new folder with its parent's permissions, in one attempt.

    ``tempfile`` will not do on Windows. From Python 3.12.4 its folders are private to their owner, which files
    moved out of them stay, and it takes a refusal for a clash of names and tries two thousand million others.
    """
    folder = parent / f"{prefix}-{uuid4().hex[:10]}"
    folder.mkdir()
    return folder


def is_temporary(path: str | Path) -> bool:
    """Say whether QGIS will delete a file or a folder when it closes."""
    return Path(os.path.realpath(QgsProcessingUtils.tempFolder())) in Path(os.path.realpath(str(path))).parents


def lacks_room(error: OSError) -> bool:
    return error.errno in _NO_ROOM


def full_disk(folder: Path) -> str:
    text = tr("The results could not be written, because the disk of '{}' is full: free some space, or use another.")
    return text.format(folder)


class WorkFolder:
    """A hidden folder with a lock inside, which shows other runs that its owner is alive.

    Attributes:
        record: A file that exists only while the work is being moved into place, and says how to complete that.
    """

    def __init__(self, path: Path, lock: RunLock) -> None:
        self.path = path
        self.record = path / "commit.json"
        self._lock = lock

    @staticmethod
    def make(parent: Path) -> WorkFolder:
        path = new_folder(parent)
        lock = RunLock(path / "owner")
        lock.take()
        return WorkFolder(path, lock)

    @staticmethod
    def interrupted(parent: Path, check: Callable[[], None]) -> Iterator[WorkFolder]:
        """Take over each one that a run left with its record. A run that is still moving its work is waited for."""
        for path in _work_in(parent):
            work = WorkFolder(path, RunLock(path / "owner"))
            if os.path.exists(work.record):
                work._lock.wait(check)
                if os.path.exists(work.record):
                    yield work
                work.leave()

    @staticmethod
    def abandoned(parent: Path) -> Iterator[WorkFolder]:
        """Take over each one whose run has ended, and that has no record."""
        for path in _work_in(parent):
            work = WorkFolder(path, RunLock(path / "owner", _FORGOTTEN))
            try:
                unknown = not any(path.glob(".*.lock")) and time.time() - path.stat().st_mtime < _FORGOTTEN
            except OSError:  # Its run has just removed it.
                continue
            if not unknown and not os.path.exists(work.record) and os.access(path, os.W_OK) and work._lock.take():
                yield work

    def is_full(self, size: int = 2**20) -> bool:
        """Say whether its disk has no room for so many bytes more."""
        try:
            (self.path / "room").write_bytes(bytes(size))
        except OSError as error:
            return lacks_room(error)
        finally:
            with suppress(OSError):
                (self.path / "room").unlink()
        return False

    def leave(self) -> None:
        """Let another run take it over."""
        self._lock.release()

    def remove(self) -> None:
        """The record and the lock go last, so that a kill on the way leaves nothing that could be mistaken."""
        with suppress(OSError):
            for folder in [path for path in self.path.iterdir() if path.is_dir()]:
                patiently(partial(shutil.rmtree, folder))
        with suppress(OSError):
            patiently(partial(self.record.unlink, missing_ok=True))
        self.leave()
        shutil.rmtree(self.path, ignore_errors=True)


def _work_in(parent: Path) -> list[Path]:
    try:
        found = [parent / name for name in os.listdir(parent) if _UNFINISHED.fullmatch(name)]
    except OSError:
        return []
    return [path for path in found if path.is_dir() and not path.is_symlink()]
