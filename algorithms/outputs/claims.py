"""A destination that a run has claimed: the moves that replace it, and where its files go if they cannot."""

from __future__ import annotations

import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..run.locks import move
from ..run.scratch import WorkFolder, new_folder
from . import stored_styles

#: The folder, among the new files, that the old ones are moved to.
REPLACED = "replaced"
#: Marks a work folder that the user was told has the results.
_KEPT = "kept"
#: Files that describe an older file of the same name, and would misdescribe the new one.
_STALE_ENDINGS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal")
_STALE_PARTS = {".shp": (".prj", ".qpj", ".qix", ".sbn", ".sbx", ".cpg"), ".csv": (".csvt",), ".gml": (".gfs",)}


@dataclass(frozen=True)
class Claim:
    """A file, or one table of it, with the folder in which it is made. A ``removal`` puts nothing in its place."""

    path: Path
    table: str
    folder: Path
    removal: bool = False

    def moves(self) -> list[tuple[Path, Path]]:
        """Return the moves that put the old files aside and the new ones in their place, with the main file last."""
        home = self.path.parent
        made = sorted(self.folder.iterdir(), key=lambda file: file.name == self.path.name)
        stale = [self.path.name + ending for ending in _STALE_ENDINGS]
        stale += [self.path.stem + part for part in _STALE_PARTS.get(self.path.suffix.lower(), ())]
        style = self.path.with_suffix(".qml")
        if self.removal:
            stale += [style.name, self.path.name] if stored_styles.is_ours(style, self.path) else [self.path.name]
        elif style != self.path and stored_styles.is_users(style):  # It may have been saved during the run.
            made = [file for file in made if file.name != style.name]
        for file in made:
            with suppress(OSError):  # Whoever could read the old file, and nobody else, can read the new one.
                shutil.copymode(home / file.name, file)
        aside = self.folder / REPLACED
        aside.mkdir()
        old = [name for name in dict.fromkeys([*(file.name for file in made), *stale]) if (home / name).is_file()]
        return [*((home / name, aside / name) for name in old), *((file, home / file.name) for file in made)]


def stamp(path: Path) -> tuple[int, int] | None:
    """Return what changes when a file is saved, or None if there is no such file."""
    try:
        facts = path.stat()
    except OSError:
        return None
    return facts.st_size, facts.st_mtime_ns


def undo(moves: list[tuple[Path, Path]]) -> bool:
    """Take moves back, and say whether all could be."""
    restored = True
    for source, target in reversed(moves):
        try:
            move(target, source)
        except OSError:
            restored = False
    return restored


def keep(claims: list[Claim]) -> list[Path]:
    """Move the files of claims to where the user can see them. Return those folders, and any that they are stuck in."""
    homes: dict[Path, Path] = {}
    stuck = []
    for claim in claims:
        with suppress(OSError):
            (claim.folder / REPLACED).rmdir()  # Only if every old file went back.
        try:
            if claim.path.parent not in homes:
                homes[claim.path.parent] = new_folder(claim.path.parent, "unsaved")
            for file in list(claim.folder.iterdir()):
                name = f"{REPLACED}-{claim.path.name}" if file.name == REPLACED else file.name
                move(file, homes[claim.path.parent] / name)
        except OSError:
            stuck.append(claim.folder)
            with suppress(OSError):
                claim.folder.with_name(_KEPT).touch()
    return [*homes.values(), *stuck]


def clear_abandoned(parent: Path) -> list[Path]:
    """Remove the work of ended runs. Return the new names of those that hold kept results, or old files."""
    kept = []
    for work in WorkFolder.abandoned(parent):
        if not (any(work.path.glob(f"**/{REPLACED}/*")) or (work.path / _KEPT).exists()):
            work.remove()
            continue
        work.leave()
        visible = work.path.with_name(work.path.name.replace(".unfinished", "unsaved"))
        with suppress(OSError):
            move(work.path, visible)
            kept.append(visible)
    return kept
