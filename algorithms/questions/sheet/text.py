"""Text on the page: labels that show exactly what they were given, in boxes that are tall enough for it."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

from qgis.core import QgsLayoutItemLabel, QgsLayoutPoint, QgsLayoutSize, QgsTextFormat
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor, QFont, QFontMetricsF, QTextLayout, QTextOption

from ....core.report.drawing.canvas import INK
from .fonts import family

_MM_PER_POINT = 25.4 / 72
#: Text is measured at this many pixels to the em, where hinting does not show.
_EM = 200
#: QGIS's versions wrap a little differently, so lines are measured as if they were this much shorter.
_SLACK = 0.97
#: The first character of what a label would evaluate: an expression, or today's date.
_EVALUATED = re.compile(r"\[(?=%)|\$(?=CURRENT_DATE)")


def literal(text: str) -> str:
    """Return what a label must hold to show this text. QGIS does not evaluate the result of an expression again.

    >>> literal("Zinc [% 1 + 1 %]")
    "Zinc [%'['%]% 1 + 1 %]"
    """
    return _EVALUATED.sub(lambda found: f"[%'{found[0]}'%]", text)


@dataclass(frozen=True)
class Type:
    """A size in points, a weight and a colour."""

    size: float
    bold: bool = False
    colour: str = INK

    def font(self) -> QFont:
        font = QFont(family())
        font.setPointSizeF(self.size)
        font.setBold(self.bold)
        return font

    def format(self) -> QgsTextFormat:
        result = QgsTextFormat.fromQFont(self.font())
        result.setColor(QColor(self.colour))
        return result

    def lines(self, text: str, width: float) -> list[tuple[str, float]]:
        """Break a paragraph into lines of this width, and return each with its height."""
        font = self.font()
        scale = self.size * _MM_PER_POINT / _EM
        font.setPixelSize(_EM)
        block = QTextLayout(text, font)
        option = QTextOption()
        lines = []
        option.setWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
        block.setTextOption(option)
        block.beginLayout()
        units = text.encode("utf-16-le", "surrogatepass")  # Qt counts in UTF-16.
        while (line := block.createLine()).isValid():
            line.setLineWidth(_SLACK * width / scale)
            own = units[2 * line.textStart() : 2 * (line.textStart() + line.textLength())]
            height = max(line.height(), QFontMetricsF(font).lineSpacing())
            lines.append((own.decode("utf-16-le", "surrogatepass"), height * scale))
        block.endLayout()
        return lines

    def shrunk(self, text: str, width: float, height: float, least: float) -> Type:
        """Return this type, or a smaller one down to ``least`` points, so that the text fits a box."""
        found = self
        while found.size > least and Text(text, found, width).height > height:
            found = replace(found, size=found.size - 0.5)
        return found


class Text:
    """A paragraph that has been measured for a column of some width."""

    def __init__(self, text: str, style: Type, width: float) -> None:
        text = " ".join(text.split())
        self._style = style
        self.width = width
        lines = style.lines(text, width)
        self.height = sum(height for _, height in lines) + 0.6
        # Some versions of QGIS break lines only at spaces, which a long name or a Chinese title does not have.
        unspaced = any(not line.endswith((" ", "-", "/")) for line, _ in lines[:-1])
        self._text = "\n".join(line.rstrip() for line, _ in lines) if unspaced else text

    def place(self, layout: Any, name: str, x: float, y: float, margin: float = 0) -> Any:
        """Add it to a layout as a label with the id ``name``. A margin makes the label larger on each side."""
        label = QgsLayoutItemLabel(layout)
        label.setText(literal(self._text))
        if hasattr(label, "setTextFormat"):  # From QGIS 3.24.
            label.setTextFormat(self._style.format())
        else:
            label.setFont(self._style.font())
            label.setFontColor(QColor(self._style.colour))
        label.setMargin(margin)
        label.setHAlign(Qt.AlignmentFlag.AlignLeft)
        return put(layout, label, name, (x, y, self.width + 2 * margin, self.height + 2 * margin))


def put(layout: Any, item: Any, name: str, box: tuple[float, float, float, float]) -> Any:
    """Add an item to a layout, given its left, top, width and height."""
    item.setId(name)
    layout.addLayoutItem(item)
    item.attemptResize(QgsLayoutSize(*box[2:]))
    item.attemptMove(QgsLayoutPoint(*box[:2]))
    return item
