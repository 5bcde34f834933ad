"""The font of the page. Without a screen, Qt on Windows starts with none, and would print each letter as a box."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QT_VERSION, QStandardPaths
from qgis.PyQt.QtGui import QFont, QFontDatabase, QGuiApplication, QRawFont, QTextLayout

from ....core.errors import InputError
from ...i18n import tr

_FAMILIES = "Arial", "Liberation Sans", "Helvetica", "Noto Sans", "DejaVu Sans"
_ENDINGS = ".ttf", ".ttc", ".otf"
#: Joiners, marks and spaces, which need no glyph of their own.
_WITHOUT_SHAPE = "Cf", "Mn", "Zs"


def _prints(name: str) -> bool:
    """Say whether a family has Latin letters. Qt lists some, such as Sans Serif, even when it has no font at all."""
    font = QRawFont.fromFont(QFont(name))
    return bool(font.isValid() and font.supportsCharacter(ord("a")) and font.fontTable("cmap"))


def _known() -> list[str]:
    database: Any = QFontDatabase if QT_VERSION >= 0x060000 else QFontDatabase()
    return list(database.families())


def _load_system_fonts() -> None:
    """Load them all, since the user's text may be in any script."""
    places = QStandardPaths.StandardLocation
    folders = [Path(folder) for folder in QStandardPaths.standardLocations(places.FontsLocation)]
    folders += [Path(folder, "fonts") for folder in QStandardPaths.standardLocations(places.GenericDataLocation)]
    for folder in dict.fromkeys(folders):
        for file in sorted(folder.rglob("*")):
            if file.suffix.lower() in _ENDINGS:
                QFontDatabase.addApplicationFont(str(file))


@cache
def family() -> str:
    """Return the family to print in. Stop if there is none."""
    has_screen = QGuiApplication.platformName() not in ("offscreen", "minimal")
    if not has_screen and not set(_FAMILIES) & set(_known()):
        _load_system_fonts()
    known = _known()
    system = QFontDatabase.systemFont(QFontDatabase.SystemFont.GeneralFont).family()
    usual = [name for name in _FAMILIES if name in known]
    for name in (*usual, system, *known):
        if has_screen or _prints(name):
            return str(name)
    text = tr(
        "Qt has found no font to print the sheet in: install one, such as DejaVu Sans, or run this without "
        "QT_QPA_PLATFORM=offscreen."
    )
    raise InputError(text)


def unprintable(texts: Iterable[str]) -> str:
    """Return the characters that no font has."""
    characters = sorted({character for text in texts for character in text if not character.isascii()})
    drawn = [character for character in characters if unicodedata.category(character) not in _WITHOUT_SHAPE]
    return "".join(filter(_is_missing, drawn))


def _is_missing(character: str) -> bool:
    block = QTextLayout(character, QFont(family()))
    block.beginLayout()
    block.createLine()
    block.endLayout()
    return any(0 in run.glyphIndexes() for run in block.glyphRuns())
