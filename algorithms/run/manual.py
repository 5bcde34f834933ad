"""The manual as web pages in the user's profile. It ships as Markdown, which few computers open as a document."""

from __future__ import annotations

import html
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

from qgis.core import QgsApplication
from qgis.PyQt.QtGui import QTextDocument

from .compat import in_desktop

_ROOT = Path(__file__).resolve().parent.parent.parent
_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>Spatial Conformal</title><style>
body { font: 16px/1.5 sans-serif; max-width: 60em; margin: 2em auto; padding: 0 1em; }
table { border-collapse: collapse; margin: 1em 0; }
td { border: 1px solid #ccc; padding: 0.3em 0.6em; vertical-align: top; }
td p, pre { margin: 0; }
p, pre { white-space: pre-wrap; }
img { max-width: 100%; }
</style></head><body><p><a href="README.html">Spatial Conformal: all pages</a></p>
"""
#: Qt writes each paragraph's margins and each word's size, which would override the style above.
_QT_LAYOUT = re.compile(
    r"(?<=[\"; ])(margin-\w+|font-size|text-indent|-qt-[\w-]+): ?[^;\"]+;| (border|cell\w+)=\"\d+\""
)


def _as_html(page: Path) -> str:
    def link(found: re.Match[str]) -> str:
        target, mark, part = html.unescape(found[2]).partition("#")
        path = (page.parent / target).resolve()
        address = f"{path.stem}.html" if path in _pages().values() else path.as_uri()
        return f'{found[1]}="{html.escape((address if target else "") + mark + part)}"'

    def heading(found: re.Match[str]) -> str:
        words = re.sub(r"<[^>]*>|&\w+;|[^\w -]", "", found[2]).lower()
        return f'<h{found[1]} id="{words.replace(" ", "-")}">{found[2]}</h'

    document = QTextDocument()
    document.setMarkdown(page.read_text(encoding="utf-8"))
    body = document.toHtml().partition("<body")[2].partition(">")[2]
    body = re.sub(r"<[^>]*>", lambda tag: _QT_LAYOUT.sub("", tag[0]), body)
    body = re.sub(r'(href|src)="(?!https?:)([^"]*)"', link, body)
    return _HEAD + re.sub(r"<h(\d)[^>]*>(.*?)</h", heading, body)


def _pages() -> dict[str, Path]:
    return {page.stem: page for page in (_ROOT / "README.md", *_ROOT.glob("docs/*.md"))}


@cache
def _folder() -> Path:
    """Write the pages, once in a session."""
    folder = Path(QgsApplication.qgisSettingsDirPath()).absolute() / "spatial_conformal" / "manual"
    folder.mkdir(parents=True, exist_ok=True)
    for name, page in _pages().items():
        (folder / f"{name}.html").write_text(_as_html(page), encoding="utf-8")
    return folder


def url(page: str) -> str:
    """Return the address of ``name`` or ``name#heading``.

    It is that of the Markdown outside the desktop, or if the profile cannot be written.
    """
    name, mark, heading = page.partition("#")
    if in_desktop():
        with suppress(OSError):
            return (_folder() / f"{name}.html").as_uri() + mark + heading
    return _pages().get(name, _ROOT / "README.md").as_uri() + mark + heading
