"""Locks on files: those of other programs, which often pass, and those by which runs keep out of each other's way."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Callable, TypeVar

from qgis.PyQt.QtCore import QLockFile

#: How many seconds a virus scanner or a synced folder is given to let go of a file.
PATIENCE = 3.0
_POLL_MS = 100
_Result = TypeVar("_Result")


def patiently(step: Callable[[], _Result], seconds: float = PATIENCE) -> _Result:
    """Take a step, and take it again for some seconds while it is refused."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            return step()
        except PermissionError:
            if time.monotonic() >= deadline:
                raise
        time.sleep(_POLL_MS / 1000)


def move(source: Path, target: Path, seconds: float = PATIENCE) -> None:
    """Rename a file or a folder, in place of any file of that name."""
    patiently(lambda: os.replace(source, target), seconds)


def is_locked(path: Path, seconds: float = 0) -> bool:
    """Say whether a file cannot be replaced, after waiting. On Windows, that is so while any program has it open."""
    try:
        move(path, path, seconds)
    except OSError:
        return True
    return False


class RunLock:
    """A run's hold on a path, which is a hidden file beside it.

    If its owner was killed, Qt clears it: at once on the same computer, and otherwise once it is ``stale`` seconds old.
    """

    def __init__(self, path: Path, stale: int = 30) -> None:
        self._file = QLockFile(str(path.with_name(f".{path.name}.lock")))
        self._file.setStaleLockTime(1000 * stale)

    def take(self, wait_ms: int = 0) -> bool:
        """Return False if another run has it. If no lock can be made there, the run goes ahead without one."""
        return bool(self._file.tryLock(wait_ms) or self._file.error() != QLockFile.LockError.LockFailedError)

    def wait(self, check: Callable[[], None]) -> None:
        """Take it as soon as it is free. ``check`` raises to cancel the wait."""
        while not self.take(_POLL_MS):
            check()

    def release(self) -> None:
        self._file.unlock()


@contextmanager
def turn_at(path: Path, check: Callable[[], None]) -> Iterator[None]:
    """Wait until no other run is putting its results in a file, and keep the others waiting."""
    lock = RunLock(path)
    lock.wait(check)
    try:
        yield
    finally:
        lock.release()
