"""Folders for work that is later moved into place."""

from __future__ import annotations

import os
from pathlib import Path
from uuid import uuid4

from qgis.core import QgsProcessingUtils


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
