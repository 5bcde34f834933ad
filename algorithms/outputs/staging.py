"""Outputs are written beside their destinations, and moved into place only when all are complete."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsApplication, QgsProcessing

from ...core.errors import InputError
from ...core.report.answers import Verdict
from ..i18n import tr
from ..run.call import Call
from ..run.gdal_errors import FileError
from ..run.layer_info import LayerInfo
from ..run.locks import PATIENCE, is_locked, move, turn_at
from ..run.scratch import WorkFolder, full_disk, lacks_room, new_folder
from . import arrival, claims, loaded, stored_styles
from .claims import REPLACED, Claim
from .inputs import Inputs, same_file

#: Once a run has waited for one lock in vain, it gives each further one so many seconds.
_BRIEFLY = 0.3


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
        self._claims: list[Claim] = []
        self._work: dict[Path, WorkFolder] = {}
        self._records: dict[Path, dict[str, Any]] = {}
        self._free: dict[Path, bool] = {}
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

    def __exit__(self, _: object, failure: BaseException | None, traceback: object) -> None:
        full = self._full_disk(failure)
        if failure is not None:
            arrival.call_off(self._call, self.results.values())
        self._last_steps.clear()  # They refer back to this, and the cycle would keep the inputs' files open.
        self._first_steps.clear()
        self._transactions.clear()
        self._rescues.clear()
        for work in self._work.values():
            work.remove()
        if full:
            raise InputError(full) from None

    def _full_disk(self, failure: BaseException | None) -> str:
        """Return what to say if a write failed for lack of room. The drivers' own reasons seldom show that."""
        if not isinstance(failure, (FileError, OSError)):
            return ""
        return next((full_disk(home) for home, work in self._work.items() if work.is_full()), "")

    def check_replaceable(self, name: str, path: Path, table: str = "") -> None:
        """Stop unless a file, or one table of it, can be replaced without harm."""
        self.inputs.refuse(name, path, table)
        if not path.exists():
            return
        if not (path.is_file() and os.access(path, os.W_OK)):
            raise InputError(tr("{} cannot replace '{}', which is not a writable file.").format(name, path))
        loaded.refuse_if_edited(name, loaded.showing(self._call, path, table))
        if not table and not self.is_free(path):
            raise InputError(tr("{} cannot be written: {}").format(name, self._in_use(path)))

    def is_free(self, path: Path) -> bool:
        """Say whether the commit could move a file. A lock counts only if it stays once raster layers have let go."""
        if path not in self._free and is_locked(path):
            with loaded.released(self._call, loaded.rasters(self._call, path)):
                self._wait_for(path)
        return self._free.get(path, True)

    def _wait_for(self, path: Path) -> bool:
        """Say whether a file is free, or soon becomes so."""
        self._free[path] = not is_locked(path, PATIENCE if all(self._free.values()) else _BRIEFLY)
        return self._free[path]

    def _in_use(self, path: Path) -> str:
        remedy = tr("Close what has it open")
        if layers := ", ".join(f"'{layer.name}'" for layer in loaded.showing(self._call, path)):
            remedy = tr("Remove the layer {} from the project and close whatever else has the file open").format(layers)
        return tr("'{}' is in use or protected. {}, or choose another file.").format(path, remedy)

    def claim(self, name: str, destination: str, table: str = "") -> Path:
        """Check a destination, and return a path beside it to write to. Files written next to that move with it.

        With ``table`` the destination is one table of a file, and the caller moves it in ``in_transaction``.
        """
        path = Path(os.path.realpath(destination))
        self.check_replaceable(name, path, table)
        if any(same_file(path, other.path) for other in self._claims):
            raise InputError(tr("Two outputs would both be written to '{}': give each its own file.").format(path))
        folder = self._new_place(name, path.parent)
        self._claims.append(Claim(path, table, folder))
        self.staged[name] = folder / path.name
        return folder / path.name

    def _new_place(self, name: str, home: Path) -> Path:
        try:
            if home not in self._work:
                for kept in claims.clear_abandoned(home):
                    text = tr("An earlier run could not finish replacing its outputs. Its files were kept in '{}'.")
                    self._call.warn(text.format(kept))
                self._work[home] = WorkFolder.make(home)
            folder = self._work[home].path / str(len(self._claims))
            folder.mkdir()
        except OSError as error:
            text = tr("{} cannot be written in '{}': {}.").format(name, home, error.strerror)
            raise InputError(full_disk(home) if lacks_room(error) else text) from None
        return folder

    def remove(self, name: str, path: Path) -> None:
        """Have the commit remove a file that an earlier run made, with the plugin's style, unless it is locked."""
        path = Path(os.path.realpath(path.parent), path.name)
        self._claims.append(Claim(path, "", self._new_place(name, path.parent), removal=True))

    def record(self, folder: Path, facts: dict[str, Any]) -> None:
        """Have the commit write down some facts first. If it is cut short, they stay with the work for that folder."""
        self._records[Path(os.path.realpath(folder))] = facts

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
        """Put everything in place, and return the results. A verdict is shown when they arrive."""
        self.put_in_place()
        arrival.prepare(self._call, self.results, self.looks, verdict)
        self._call.feedback.setProgress(100)
        return self.results

    def put_in_place(self) -> None:
        """Move everything into place, or nothing, and have the layers that show it read it anew."""
        self._call.progress.check()
        with ExitStack() as held:
            for path in sorted(self._first_steps):
                held.enter_context(turn_at(path, self._call.progress.check))
            try:
                for step in self._first_steps.values():
                    step()
                shown = self._shown()
            except InputError as error:
                raise InputError(f"{self._full_disk(error) or error} {self._keep(restored=True)}") from None
            # A layer that closes a database writes to it, so those that are to be removed cannot be watched.
            watched = [claim.path for claim in self._claims if not (claim.removal and claim.path.suffix == ".gpkg")]
            stamps = {path: claims.stamp(path) for path in watched}
            with loaded.released(self._call, self._in_the_way()):
                self._spare_locked()
                self._change(stamps)
        loaded.reopen(self._call, shown)

    def _shown(self) -> dict[str, str]:
        """Return the sources of the loaded layers that will have to read their data anew, by id."""
        shown: dict[str, str] = {}
        for claim in self._claims:  # The project may have changed during the run.
            loaded.refuse_if_edited(tr("The output"), loaded.showing(self._call, claim.path, claim.table))
            if not claim.removal:
                shown |= loaded.sources(self._call, claim.path, "" if claim.path in self._reopened else claim.table)
        return shown

    def _in_the_way(self) -> list[LayerInfo]:
        """Return the layers that may be what locks a file."""
        layers = []
        for claim in self._claims:
            if not claim.table and claim.path.exists() and is_locked(claim.path):
                layers += (loaded.showing if claim.removal else loaded.rasters)(self._call, claim.path)
        return layers

    def _spare_locked(self) -> None:
        """Give up the removal of any file that stays locked."""
        for claim in [claim for claim in self._claims if claim.removal and claim.path.exists()]:
            if not self._wait_for(claim.path):
                self._claims.remove(claim)
                text = tr(
                    "'{}' is from an earlier run, and is no part of this one. It is in use, so it was not removed."
                )
                self._call.warn(text.format(claim.path.name))

    def _change(self, stamps: dict[Path, tuple[int, int] | None]) -> None:
        """Make the moves and the transactions. ``stamps`` show a file that is saved while its lock is waited for."""
        # Some drivers ignore a failed last write. Files may then be cut short, so they are not kept.
        for home, work in self._work.items():
            if work.is_full(2**16):
                raise InputError(full_disk(home))
        moves = [pair for claim in self._claims if not claim.table for pair in claim.moves()]
        for home, facts in self._records.items():
            self._work[home].record.write_text(json.dumps(facts), encoding="utf-8")
        done: list[tuple[Path, Path]] = []
        ended: list[bool] = []
        try:
            for source, target in moves:
                self._move(source, target)
                done.append((source, target))
                if source in stamps and claims.stamp(target) != stamps[source]:
                    raise InputError(tr("'{}' was changed during the run, and was left as it is.").format(source))
            with ExitStack() as transactions:
                for change in self._transactions:
                    transactions.push(lambda failure, *_: ended.append(failure is None))
                    transactions.enter_context(change)
                for step in self._last_steps:
                    step()
        except BaseException as error:
            cause = self._full_disk(error) or error
            too_late = bool(self._records) and any(ended)  # A table that has been replaced cannot be put back.
            restored = not too_late and claims.undo(done)
            if self._records and not restored:
                raise InputError(f"{cause} {self._leave()}") from None
            if isinstance(error, (InputError, OSError)) or not restored:
                raise InputError(f"{cause} {self._keep(restored)}") from None
            raise

    def _move(self, source: Path, target: Path) -> None:
        path = source if target.parent.name == REPLACED else target
        try:
            move(source, target)
        except PermissionError:
            raise InputError(self._in_use(path)) from None
        except OSError as error:
            raise FileError(tr("'{}' could not be replaced ({}).").format(path, error.strerror)) from None

    def _leave(self) -> str:
        """Leave a commit that cannot be undone to be completed from its record, and say so."""
        for home in self._records:
            self._work.pop(home).leave()
        return tr("The map is only partly in place. It will be completed by the next run that uses its folder.")

    def _keep(self, restored: bool) -> str:
        """Keep the finished results where the user can see them, and say where that is."""
        for work in self._work.values():
            with suppress(OSError):
                work.record.unlink()
        folders = claims.keep(self._claims)
        for home, work in list(self._work.items()):
            if any(folder.parent == work.path for folder in folders):
                self._work.pop(home).leave()
        for rescue in self._rescues:
            with suppress(InputError, OSError):
                folder = folders[0] if folders else new_folder(Path(QgsApplication.qgisSettingsDirPath()), "unsaved")
                rescue(folder)
                folders = folders or [folder]
        text = tr("The finished results were kept in {}.")
        if not restored:
            text = tr("The finished results, and old files that could not be put back, were kept in {}.")
        return text.format(", ".join(f"'{folder}'" for folder in folders)) if folders else ""
