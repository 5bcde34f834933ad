"""Lay the sheet out. The texts take the room that they need, and the maps get the rest."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from qgis.core import (
    QgsLayoutItemLegend,
    QgsLayoutMeasurement,
    QgsLayoutSize,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsPrintLayout,
)
from qgis.PyQt.QtGui import QColor

from ....core.report.drawing.canvas import GREY
from ...i18n import tr
from .algorithm import PAPERS
from .text import Text, Type, put
from .themes import Content, Panel
from .view import Frame, Viewport

#: The page's margin, the space between two blocks, that for a map's coordinates, and the padding of the verdict.
_MARGIN, _SPACE, _COORDINATES, _PADDING = 12.0, 2.5, 4.0, 2.0
#: The height of one line of a legend, and that of the strip with the scale bar.
_LEGEND_LINE, _STRIP = 4.1, 10.0
#: The fill, the frame and the text of each verdict. A poor one is white on dark, which shows in grey too.
_GRADES = {
    "good": ("#eef6fb", "#0072b2", "#1c2630"),
    "caution": ("#fdeec8", "#b87800", "#1c2630"),
    "poor": ("#9c2a00", "#9c2a00", "#ffffff"),
}


@dataclass(frozen=True)
class _Arrangement:
    """The panels side by side, or one above the other. ``width`` and ``height`` are those of each map."""

    side_by_side: bool
    width: float
    height: float
    headings: list[Text]
    legend_columns: int
    legend_height: float

    @staticmethod
    def of(side_by_side: bool, content: Content, width: float, height: float) -> _Arrangement:
        count = len(content.panels)
        columns = 2 if side_by_side else 4
        width = ((width - _SPACE * (count - 1)) / count if side_by_side else width) - _COORDINATES
        headings = [
            Text(panel.heading, Type(10, bold=True).shrunk(panel.heading, width, 9, 6), width)
            for panel in content.panels
        ]
        entries = max(sum(theme.entries for theme in panel.themes) for panel in content.panels)
        legend = _LEGEND_LINE * (math.ceil(entries / columns) + 1) + _SPACE
        height = height / (1 if side_by_side else count) - max(text.height for text in headings) - _COORDINATES - legend
        return _Arrangement(side_by_side, width, height, headings, columns, legend)

    def frame(self, number: int, top: float) -> Frame:
        heading = max(text.height for text in self.headings)
        left, top = _MARGIN + _COORDINATES, top + heading
        if self.side_by_side:
            left += number * (self.width + _COORDINATES + _SPACE)
        else:
            top += number * (heading + self.height + _COORDINATES + self.legend_height)
        return left, top, self.width, self.height


def _add_box(layout: Any, name: str, text: Text, grade: str, x: float, y: float, padding: float) -> None:
    label = text.place(layout, name, x, y, padding)
    (fill, frame, _) = _GRADES[grade]
    label.setBackgroundEnabled(True)
    label.setBackgroundColor(QColor(fill))
    label.setFrameEnabled(True)
    label.setFrameStrokeColor(QColor(frame))
    label.setFrameStrokeWidth(QgsLayoutMeasurement(0.2 if grade == "good" else 0.6))


def _add_head(layout: Any, content: Content, width: float) -> float:
    """Add the title and the verdict, and return where they end."""
    top = _MARGIN
    title = Type(18, bold=True).shrunk(content.title, width, 16, 8)
    for name, text in (
        ("title", Text(content.title, title, width)),
        ("subtitle", Text(content.subtitle, Type(8.5, colour=GREY), width)),
    ):
        text.place(layout, name, _MARGIN, top)
        top += text.height
    style = Type(9.5, bold=content.grade != "good", colour=_GRADES[content.grade][2])
    verdict = Text(content.verdict, style, width - 2 * _PADDING)
    _add_box(layout, "verdict", verdict, content.grade, _MARGIN, top + _SPACE, _PADDING)
    return top + verdict.height + 2 * (_PADDING + _SPACE)


def _add_foot(layout: Any, content: Content, width: float, bottom: float) -> float:
    """Add the results and the methods from the bottom up, and return where they start."""
    for name, heading, words, style in (
        ("methods", tr("Methods"), content.methods, Type(7).shrunk(content.methods, width, 40, 5)),
        ("results", tr("Results"), content.results, Type(8.5).shrunk(content.results, width, 32, 6)),
    ):
        for own, text in (
            (name, Text(words, style, width)),
            (f"{name} heading", Text(heading, Type(8.5, bold=True), width)),
        ):
            bottom -= text.height
            text.place(layout, own, _MARGIN, bottom)
        bottom -= _SPACE / 2
    return bottom


def _add_legend(layout: Any, panel: Panel, layers: dict[str, Any], linked: Any, frame: Frame, columns: int) -> None:
    legend = QgsLayoutItemLegend(layout)
    parts = QgsLegendStyle.Style
    legend.setAutoUpdateModel(False)
    legend.setLinkedMap(linked)
    root = legend.model().rootGroup()
    root.removeAllChildren()
    for theme in reversed(panel.themes):
        if theme.entries:
            QgsLegendRenderer.setNodeLegendStyle(root.addLayer(layers[theme.name]), parts.Hidden)
    style = legend.style(parts.SymbolLabel)
    if hasattr(style, "setTextFormat"):  # From QGIS 3.30.
        style.setTextFormat(Type(7).format())
    else:
        style.setFont(Type(7).font())
    legend.setStyle(parts.SymbolLabel, style)
    legend.setStyleMargin(parts.Symbol, QgsLegendStyle.Side.Top, _LEGEND_LINE - 3)
    for part in (parts.Title, parts.Group, parts.Subgroup, parts.Hidden):
        legend.setStyleMargin(part, 0)
    legend.setSymbolWidth(5)
    legend.setSymbolHeight(3)
    legend.setBoxSpace(0)
    legend.setColumnSpace(3)
    legend.setColumnCount(columns)
    legend.setSplitLayer(True)
    legend.setBackgroundEnabled(False)
    put(layout, legend, f"{panel.name} legend", frame)


def compose(project: Any, content: Content, layers: dict[str, Any], paper: str) -> QgsPrintLayout:
    """Return the sheet. ``layers`` are those of the themes by name, and belong to ``project``."""
    layout = QgsPrintLayout(project)
    (page_width, page_height) = PAPERS[paper]
    layout.initializeDefaults()
    layout.pageCollection().page(0).setPageSize(QgsLayoutSize(page_width, page_height))
    view = Viewport(content.area, content.crs, project.transformContext())
    width = page_width - 2 * _MARGIN
    top = _add_head(layout, content, width)
    bottom = _add_foot(layout, content, width, page_height - _MARGIN) - _STRIP
    choices = (_Arrangement.of(side_by_side, content, width, bottom - top) for side_by_side in (True, False))
    plan = min((own for own in choices if own.height > 0), key=lambda own: view.units_per_mm(own.width, own.height))

    maps = []
    for number, (panel, heading) in enumerate(zip(content.panels, plan.headings)):
        x, y, *_ = frame = plan.frame(number, top)
        heading.place(layout, f"{panel.name} heading", x, y - heading.height)
        maps.append(view.add_map(layout, f"{panel.name} map", frame, [layers[own.name] for own in panel.themes]))
        y_key = y + plan.height + _COORDINATES
        style = Type(7, bold=True).shrunk(panel.key, plan.width, _LEGEND_LINE, 4)
        Text(panel.key, style, plan.width).place(layout, f"{panel.name} legend heading", x, y_key)
        below = x, y_key + _LEGEND_LINE - 0.4, plan.width, plan.legend_height - _LEGEND_LINE - _SPACE
        _add_legend(layout, panel, layers, maps[-1], below, plan.legend_columns)
        if content.grade == "poor":  # On the map itself, so that it stays there if the map is cut out.
            stamp = Text(tr("Poor map: do not act on it"), Type(9, bold=True, colour="#ffffff"), 52)
            _add_box(layout, f"{panel.name} warning", stamp, "poor", x, y, 1)

    layout.setReferenceMap(maps[0])
    view.add_north_arrow(layout, maps[0], (_MARGIN + _COORDINATES, bottom - 1, 6, _STRIP - 1))
    view.add_scale_bar(layout, maps[0], (_MARGIN + 14, bottom, 50, _STRIP - 2))
    crs = Type(7).shrunk(view.description(), width - 84, _STRIP, 5)
    Text(view.description(), crs, width - 84).place(layout, "crs", _MARGIN + 84, bottom + 1)
    return layout
