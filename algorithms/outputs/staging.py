"""Outputs are written beside their destinations, and moved into place only when all are complete."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsApplication, QgsProcessing
from qgis.PyQt.QtCore import QLockFile

from ...core.errors import InputError
from ...core.report.answers import Verdict
from ..i18n import tr
from ..run.call import Call
from ..run.scratch import new_folder
from . import arrival, loaded, stored_styles
from .inputs import Inputs, same_file

#: Files that describe an older file of the same name, and would misdescribe the new one.
_STALE_ENDINGS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal")
_STALE_PARTS = {".shp": (".prj", ".qpj", ".qix", ".sbn", ".sbx", ".cpg"), ".csv": (".csvt",), ".gml": (".gfs",)}
_REPLACED = "replaced"
_POLL_MS = 200


@dataclass(frozen=True)
class _Claim:
    """A destination, or one table of it, with the folder in which it is made. ``gone`` names files to be removed."""

    path: Path
    table: str
    folder: Path
    gone: tuple[str, ...] = ()

    def made(self) -> list[Path]:
        return [file for file in self.folder.iterdir() if file.name != _REPLACED]

    def moves(self) -> list[tuple[Path, Path]]:
        """Return the moves that put the old files aside and the new ones in their place."""
        made = self.made()
        home = self.path.parent
        aside = self.folder / _REPLACED
        aside.mkdir()
        # Some drivers ignore a failed last write. If the disk filled up, this fails too.
        (aside / ".space").write_bytes(bytes(65536))
        (aside / ".space").unlink()
        stale = [*self.gone, *(self.path.name + ending for ending in _STALE_ENDINGS)]
        stale += [self.path.stem + part for part in _STALE_PARTS.get(self.path.suffix.lower(), ())]
        for file in made:
            with suppress(OSError):  # Whoever could read the old file, and nobody else, can read the new one.
                shutil.copymode(home / file.name, file)
        old = [name for name in dict.fromkeys([*(file.name for file in made), *stale]) if (home / name).is_file()]
        return [*((home / name, aside / name) for name in old), *((file, home / file.name) for file in made)]


class Staging:
    """A context in which outputs are made. Leaving it without ``commit`` changes no destination.

    Attributes:
        results: The algorithm's results, by the name of each output.
        looks: How each output is shown if QGIS loads it.
        styles: The style of each output file, as QML.
        staged: Where each output file is made.
    """

    def __init__(self, call: Call) -> None:
        self._call = call
        self.inputs = Inputs(call)
        self._claims: list[_Claim] = []
        self._first_steps: dict[Path, Callable[[], None]] = {}
        self._last_steps: list[Callable[[], None]] = []
        self._transactions: list[AbstractContextManager[Any]] = []
        self._reopened: list[Path] = []
        self._rescues: list[Callable[[Path], None]] = []
        self.results: dict[str, Any] = {}
        self.looks: dict[str, arrival.Look] = {}
        self.styles: dict[str, str] = {}
        self.staged: dict[str, Path] = {}
        destinations = call.algorithm.destinationParameterDefinitions()
        if all(call.raw(definition.name()) is None for definition in destinations):
            for definition in destinations:
                if definition.createByDefault():
                    call.parameters[definition.name()] = QgsProcessing.TEMPORARY_OUTPUT

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if failure is not None:
            arrival.call_off(self._call, self.results.values())
        self._last_steps.clear()  # They refer back to this, and the cycle would keep the inputs' files open.
        self._first_steps.clear()
        self._transactions.clear()
        self._rescues.clear()
        for claim in self._claims:
            shutil.rmtree(claim.folder, ignore_errors=True)

    def check_replaceable(self, name: str, path: Path, table: str = "") -> None:
        """Stop unless a file, or one table of it, can be replaced without harm."""
        self.inputs.refuse(name, path, table)
        if not path.exists():
            return
        if not (path.is_file() and os.access(path, os.W_OK)):
            raise InputError(tr("{} cannot replace '{}', which is not a writable file.").format(name, path))
        loaded.refuse_if_edited(name, loaded.showing(self._call, path, table))
        if not table:
            try:
                os.replace(path, path)  # Changes nothing, but Windows refuses it while the file is open.
            except OSError as error:
                raise InputError(tr("{} cannot be written: {}").format(name, self._in_use(path, error))) from None

    def _in_use(self, path: Path, error: OSError) -> str:
        layers = ", ".join(f"'{layer.name}'" for layer in loaded.showing(self._call, path))
        remedy = tr("Remove the layer {} from the project").format(layers) if layers else tr("Close what has it open")
        text = tr("'{}' is in use or protected ({}). {}, or choose another file.")
        return text.format(path, error.strerror or error, remedy)

    def claim(self, name: str, destination: str, table: str = "") -> Path:
        """Check a destination, and return a path beside it to write to. Files written next to that move with it.

        With ``table`` the destination is one table of a file, and the caller moves it in ``at_commit``.
        """
        path = Path(os.path.realpath(destination))
        self.check_replaceable(name, path, table)
        if any(same_file(path, other.path) for other in self._claims):
            raise InputError(tr("Two outputs would both be written to '{}': give each its own file.").format(path))
        try:
            folder = new_folder(path.parent)
        except OSError as error:
            raise InputError(
                tr("{} cannot be written in '{}': {}.").format(name, path.parent, error.strerror)
            ) from None
        self._claims.append(_Claim(path, table, folder))
        self.staged[name] = folder / path.name
        return folder / path.name

    def remove(self, name: str, path: Path) -> None:
        """Have the commit remove a file that an earlier run made, and the plugin's style beside it."""
        self.claim(name, str(path))
        style = path.with_suffix(".qml")
        gone = (path.name, style.name) if stored_styles.is_ours(style, path) else (path.name,)
        self._claims[-1] = replace(self._claims[-1], gone=gone)

    def reclaim(self, staged: Path, table: str) -> None:
        """Change what a claim replaces: one table of its file, or with "" the whole file."""
        self._claims = [
            replace(claim, table=table) if claim.folder == staged.parent else claim for claim in self._claims
        ]

    def file(self, name: str, suffixes: tuple[str, ...] = ()) -> Path | None:
        """Return where to write a raster or a report, or None if it is not wanted."""
        destination = self._call.read("OutputLayer" if suffixes else "FileOutput", name)
        if not destination:
            return None
        self.results[name] = destination
        if suffixes and not destination.lower().endswith(suffixes):
            raise InputError(tr("{} is written as a GeoTIFF, so '{}' must end in .tif.").format(name, destination))
        return self.claim(name, destination)

    def style_beside(self, staged: Path, qml: str, endings: Sequence[str]) -> None:
        """Put a style beside a file that was claimed, unless the user's style or another file's has that name.

        QGIS would also apply it to a file of the same name with another of the ``endings``.
        """
        (path,) = (claim.path for claim in self._claims if claim.folder == staged.parent)
        home = path.with_suffix(".qml")
        taken = any((other.folder / home.name).exists() for other in self._claims if other.path.parent == path.parent)
        shared = any(path.with_suffix(ending).exists() for ending in endings if ending != path.suffix.lower())
        if taken or shared or (home.exists() and not stored_styles.is_ours(home, path)):
            text = tr("No style was stored for '{}', because '{}' is your own or would serve another file too.")
            self._call.note(text.format(path.name, home.name))
        else:
            staged.with_suffix(".qml").write_text(stored_styles.signed(qml, path), encoding="utf-8")

    def before_commit(self, path: Path, step: Callable[[], None]) -> None:
        """Add a last look at a file. From then until the end of the commit, no other run writes to it."""
        self._first_steps[path] = step

    def in_transaction(self, change: AbstractContextManager[Any]) -> None:
        """Add a change to a database, which is made on entering and kept on leaving.

        All are entered before any is left, so one that cannot be made undoes the others.
        """
        self._transactions.append(change)

    def reopen_whole(self, path: Path) -> None:
        """Have every loaded layer of a file read its data anew, and not only those of the table that was claimed."""
        self._reopened.append(path)

    def at_commit(self, step: Callable[[], None], rescue: Callable[[Path], None] | None = None) -> None:
        """Add a write that cannot be staged as a file. It runs last, and if it fails the files are put back.

        If the commit fails, ``rescue`` is given a folder in which to save what ``step`` would have written.
        """
        self._last_steps.append(step)
        self._rescues += [rescue] if rescue else []

    def commit(self, verdict: Verdict | None = None) -> dict[str, Any]:
        """Move everything into place, or nothing. Return the results. A verdict is shown when they arrive."""
        self._call.progress.check()
        with ExitStack() as turns:
            for path in sorted(self._first_steps):
                turns.enter_context(turn_at(path, self._call.progress.check))
            shown = self._put_in_place()
        loaded.reopen(self._call, shown)
        arrival.prepare(self._call, self.results, self.looks, verdict)
        self._call.feedback.setProgress(100)
        return self.results

    def _put_in_place(self) -> dict[str, str]:
        """Return the sources of the loaded layers that have to read their data anew, by id."""
        shown: dict[str, str] = {}
        done: list[tuple[Path, Path]] = []
        try:
            for step in self._first_steps.values():
                step()
        except InputError as error:
            raise InputError(f"{error} {self._keep(restored=True)}") from None
        # A failure here means a full disk, so the files may be cut short, and are not kept.
        moves = [move for claim in self._claims if not claim.table for move in claim.moves()]
        try:
            for claim in self._claims:  # The project may have changed during the run.
                loaded.refuse_if_edited(tr("The output"), loaded.showing(self._call, claim.path, claim.table))
                table = "" if claim.path in self._reopened else claim.table
                shown |= {} if claim.gone else loaded.sources(self._call, claim.path, table)
            for source, target in moves:
                self._move(source, target)
                done.append((source, target))
            with ExitStack() as transactions:
                for change in self._transactions:
                    transactions.enter_context(change)
                for step in self._last_steps:
                    step()
        except BaseException as error:
            restored = _undo(done)
            if isinstance(error, (InputError, OSError)) or not restored:
                raise InputError(f"{error} {self._keep(restored)}") from None
            raise
        return shown

    def _move(self, source: Path, target: Path) -> None:
        try:
            os.replace(source, target)
        except OSError as error:
            raise InputError(self._in_use(source if target.parent.name == _REPLACED else target, error)) from None

    def _keep(self, restored: bool) -> str:
        """Keep the finished results where the user can see them, and say where that is."""
        claims = self._claims
        self._claims = []
        homes: dict[Path, Path] = {}
        folders = []
        for claim in claims:
            with suppress(OSError):
                (claim.folder / _REPLACED).rmdir()  # Only if every old file went back.
            try:
                home = homes[claim.path.parent] = homes.get(claim.path.parent) or new_folder(
                    claim.path.parent, "unsaved"
                )
                for file in list(claim.folder.iterdir()):
                    file.rename(home / (f"{_REPLACED}-{claim.path.name}" if file.name == _REPLACED else file.name))
                claim.folder.rmdir()
            except OSError:
                folders.append(claim.folder)
        folders = [*homes.values(), *folders]
        for rescue in self._rescues:
            with suppress(InputError, OSError):
                folder = folders[0] if folders else new_folder(Path(QgsApplication.qgisSettingsDirPath()), "unsaved")
                rescue(folder)
                folders = folders or [folder]
        text = tr("The finished results were kept in {}.")
        if not restored:
            text = tr("The finished results, and old files that could not be put back, were kept in {}.")
        return text.format(", ".join(f"'{folder}'" for folder in folders)) if folders else ""


def _undo(moves: list[tuple[Path, Path]]) -> bool:
    """Take moves back, and say whether all could be."""
    restored = True
    for source, target in reversed(moves):
        try:
            os.replace(target, source)
        except OSError:
            restored = False
    return restored


def is_locked(path: Path) -> bool:
    """Say whether a file cannot be replaced now. On Windows, that is so while any program has it open."""
    try:
        os.replace(path, path)
    except OSError:
        return True
    return not os.access(path, os.W_OK)


@contextmanager
def turn_at(path: Path, check: Callable[[], None]) -> Iterator[None]:
    """Wait until no other run is putting its results in a file. ``check`` raises to cancel the wait.

    The lock is a file of its own. If its owner was killed, Qt clears it. If it cannot be made, the run goes ahead.
    """
    lock = QLockFile(str(path.with_name(f".{path.name}.lock")))
    while not lock.tryLock(_POLL_MS) and lock.error() == QLockFile.LockError.LockFailedError:
        check()
    try:
        yield
    finally:
        lock.unlock()
