"""An SVG picture. Positions are in pixels from the top left, and every text is escaped."""

from __future__ import annotations

import base64
import re
import struct
import zlib
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

from ...arrays import Array

INK, GREY = "#1c2630", "#55626f"
#: About the width of a character, in pixels, in the widest of the usual fonts.
CHARACTER = 7.2
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def _address(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _png(codes: Array, palette: Array) -> str:
    """Return a picture whose pixels are rows of ``palette``. A negative code is transparent."""
    rows, columns = codes.shape
    lines = np.pad((codes + 1).astype(np.uint8), ((0, 0), (1, 0)))  # Each line starts with its filter: none.
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", columns, rows, 8, 3, 0, 0, 0),
        b"PLTE": bytes(3) + palette.astype(np.uint8).tobytes(),
        b"tRNS": bytes(1),
        b"IDAT": zlib.compress(lines.tobytes(), 3),
        b"IEND": b"",
    }
    parts = (struct.pack(">I", len(v)) + key + v + struct.pack(">I", zlib.crc32(key + v)) for key, v in chunks.items())
    return _address("png", b"\x89PNG\r\n\x1a\n" + b"".join(parts))


def _points(x: Array | Sequence[float], y: Array | Sequence[float]) -> list[str]:
    return [f"{a:.1f} {b:.1f}" for a, b in zip(np.asarray(x).tolist(), np.asarray(y).tolist())]


class Canvas:
    """Each element is drawn over those before it. A ``style`` holds SVG attributes, with _ for -."""

    def __init__(self, width: float, height: float) -> None:
        self.width = width
        self.height = height
        self._elements = list[str]()

    def add(self, tag: str, content: str = "", /, **style: Any) -> None:
        values = (f"{value:.5g}" if isinstance(value, float) else escape(str(value)) for value in style.values())
        attributes = "".join(f' {name.replace("_", "-")}="{value}"' for name, value in zip(style, values))
        self._elements.append(f"<{tag}{attributes}>{escape(_NOT_IN_XML.sub(' ', content))}</{tag}>")

    def text(self, x: float, y: float, text: str, anchor: str = "middle", **style: Any) -> None:
        """Write a line whose middle is at the height ``y``."""
        self.add("text", text, x=x, y=y, dy="0.35em", text_anchor=anchor, **style)

    def box(self, x: float, y: float, width: float, height: float, fill: str, **style: Any) -> None:
        self.add("rect", x=x, y=y, width=width, height=height, fill=fill, **style)

    def line(self, x: Array | Sequence[float], y: Array | Sequence[float], colour: str, **style: Any) -> None:
        self.add("path", **{"d": "M" + "L".join(_points(x, y)), "stroke": colour, "fill": "none", **style})

    def dots(self, x: Array, y: Array, colour: str, size: float, **style: Any) -> None:
        """Draw discs of one diameter. They are one path, which stays light with thousands."""
        if len(x):
            path = "".join(f"M{point}h.01" for point in _points(x, y))
            self.add("path", d=path, stroke=colour, stroke_width=size, stroke_linecap="round", **style)

    def cells(self, x: float, y: float, width: float, height: float, codes: Array, palette: Array) -> None:
        """Fill a rectangle with cells, each in the red, green and blue of its row of ``palette``. -1 is clear."""
        self.add(
            "image", x=x, y=y, width=width, height=height, href=_png(codes, palette),
            preserveAspectRatio="none", style="image-rendering:pixelated",
        )  # fmt: skip

    def key(self, y: float, entries: Sequence[tuple[str, str]]) -> None:
        """Centre a row of labels, each after a patch of its colour."""
        lengths = [32 + 0.92 * CHARACTER * len(label) for label, _ in entries]
        x = (self.width - sum(lengths) + 14) / 2
        for (label, colour), length in zip(entries, lengths):
            self.box(x, y - 6, 12, 12, colour)
            self.text(x + 17, y, label, "start")
            x += length

    def address(self) -> str:
        """Return the picture as the ``src`` of an ``img``."""
        size = f'width="{self.width:.0f}" height="{self.height:.0f}" viewBox="0 0 {self.width:.0f} {self.height:.0f}"'
        font = f'font-family="system-ui, sans-serif" font-size="12" fill="{INK}"'
        picture = f'<svg xmlns="http://www.w3.org/2000/svg" {size} {font}>{"".join(self._elements)}</svg>'
        return _address("svg+xml", picture.encode())
