"""What a sheet shows, apart from how it is laid out. Its layers are vectors, so the page stays sharp at any zoom."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsFillSymbol,
    QgsGeometry,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsPointXY,
    QgsRendererCategory,
    QgsSingleSymbolRenderer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ....core.arrays import Array
from ....core.decisions.limit_classes import LimitClass
from ....core.progress import Progress
from ....core.report.drawing.axes import round_ticks
from ....core.report.drawing.shading import Ramp, robust_ends
from ....core.report.limit_summary import CLASS_NAMES, LimitSummary
from ....core.report.wording import amount
from ...gis import partition
from ...gis.crs import as_line
from ...gis.grid import Grid
from ...i18n import tr
from ...outputs.styles import Style
from ..limits import areas
from .text import Type

#: The most levels. With more, neighbouring bands cannot be told apart in grey.
_LEVELS = 7
#: A contour that is shorter than this share of the grid's longer side is not drawn: a speckled map would be all lines.
_SHORTEST = 0.08
#: A site that fills less than this share of the square around it gets smaller dots, which would otherwise hide it.
_THIN = 0.1
#: Of the ringed samples, only so many of the highest are labelled. More names would hide the map.
_LABELLED = 25


@dataclass(frozen=True)
class Theme:
    """One layer of the sheet.

    Attributes:
        name: That of its layer and its table. It is never the user's text, because a legend would evaluate that.
        kind: ``Point``, ``LineString`` or ``Polygon``.
        columns: The type and the values of each field.
        entries: The number of lines that it has in a legend.
    """

    name: str
    kind: str
    geometries: Sequence[Any]
    columns: Mapping[str, tuple[type, Any]]
    style: Style
    entries: int = 0


@dataclass(frozen=True)
class Panel:
    """A map under its heading, with its themes from the top down. ``key`` heads its legend, with the unit."""

    name: str
    heading: str
    key: str
    themes: Sequence[Theme]


@dataclass(frozen=True)
class Content:
    """All the texts are plain, and may hold the user's own.

    Attributes:
        area: The study area, in ``crs``.
        verdict: The sentence for the ``grade``.
        results: What the maps show, in a paragraph.
    """

    title: str
    subtitle: str
    grade: str
    verdict: str
    panels: Sequence[Panel]
    results: str
    methods: str
    area: Any
    crs: Any

    @property
    def themes(self) -> list[Theme]:
        """Every theme, once."""
        return list({theme.name: theme for panel in self.panels for theme in panel.themes}.values())


@dataclass(frozen=True)
class Bands:
    """``bands`` gives each polygon's position among ``labels``, and ``levels`` has the text of each contour's value."""

    polygons: list[QgsGeometry]
    bands: list[int]
    labels: list[str]
    levels: dict[float, str]
    contours: list[tuple[QgsGeometry, float]]


def even_levels(values: Array) -> dict[float, str]:
    """Return round values in equal steps, or none for a map that is flat."""
    low, high = robust_ends(values)
    if np.ptp(values) <= 1e-6 * np.abs(values).max():
        return {}
    ticks = round_ticks(low, high, _LEVELS)
    if len(ticks) < 4:  # The step has just jumped from 2 to 5.
        ticks = round_ticks(low, high, _LEVELS + 3)
    return ticks


def bands_of_value(
    area: QgsGeometry, grid: Grid, values: Array, shown: Array, ticks: dict[float, str], progress: Progress
) -> Bands:
    """Fill an area between the ticks that have some of ``shown`` on both sides. ``values`` has every cell's number."""
    levels = {float(level): text for level, text in ticks.items() if shown.min() < level < shown.max()}
    if not levels:
        polygons = area.asGeometryCollection()
        return Bands(polygons, [0] * len(polygons), [amount(float(np.median(shown)))], {}, [])
    regions = [partition.rings_around(grid, values > level, np.abs(values - level)) for level in levels]
    polygons, above = partition.faces(area, regions, progress)
    texts = list(levels.values())
    shortest = _SHORTEST * max(grid.columns * grid.dx, grid.rows * grid.dy)
    between = [tr("{} to {}").format(*pair) for pair in zip(texts, texts[1:])]
    contours = []
    for level, rings in zip(levels, regions):
        progress.check()
        long = [line for line in map(as_line, rings) if line.length() > shortest]
        inside = QgsGeometry.collectGeometry(long).intersection(area).asGeometryCollection() if long else []
        contours += [(line, level) for line in inside if line.length() > 0]
    labels = [tr("up to {}").format(texts[0]), *between, tr("over {}").format(texts[-1])]
    return Bands(polygons, above.sum(axis=0).tolist(), labels, levels, contours)


def _by_label(symbols: dict[str, Any]) -> Style:
    """Return a style that draws each feature by its field ``legend``."""

    def style(layer: Any) -> None:
        categories = [QgsRendererCategory(label, symbol.clone(), label) for label, symbol in symbols.items()]
        layer.setRenderer(QgsCategorizedSymbolRenderer("legend", categories))

    return style


def _labels(field: str, style: Type) -> QgsPalLayerSettings:
    settings = QgsPalLayerSettings()
    text = style.format()
    halo = text.buffer()
    halo.setEnabled(True)
    halo.setColor(QColor("white"))
    halo.setSize(0.5)
    text.setBuffer(halo)
    settings.fieldName = field
    settings.setFormat(text)
    return settings


def _alike(symbol: Any) -> Style:
    return lambda layer: layer.setRenderer(QgsSingleSymbolRenderer(symbol.clone()))


def _labelled(symbols: Style, settings: QgsPalLayerSettings) -> Style:
    def style(layer: Any) -> None:
        symbols(layer)
        layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
        layer.setLabelsEnabled(True)

    return style


def _points(xy: Array) -> list[QgsGeometry]:
    return [QgsGeometry.fromPointXY(QgsPointXY(x, y)) for x, y in xy.tolist()]


def bands(name: str, found: Bands, shades: Sequence[str]) -> Theme:
    """Return the bands between the contours. The darkest end of the ramp is left out, so that lines show on them."""
    labels = found.labels
    ramp = Ramp(shades, (0, 1))
    dark_first = QColor(shades[0]).lightness() < QColor(shades[-1]).lightness()
    places = np.linspace(0, 0.85, len(labels)) + 0.15 * dark_first
    fills = ["#{:02x}{:02x}{:02x}".format(*rgb) for rgb in ramp.palette[ramp.codes(places)].astype(int)]
    symbols = {
        label: QgsFillSymbol.createSimple({"color": fill, "outline_color": rim, "outline_width": "0.05"})
        for label, fill, rim in zip(labels, fills, (QColor(fill).darker(135).name() for fill in fills))
    }
    columns = {"legend": (str, [labels[band] for band in found.bands])}
    return Theme(name, "Polygon", found.polygons, columns, _by_label(symbols), len(labels))


def contours(found: Bands) -> Theme:
    settings = _labels("label", Type(5.5))
    settings.placement = QgsPalLayerSettings.Placement.Line
    settings.minFeatureSize = 18
    along = settings.lineSettings()
    along.setPlacementFlags(type(along.placementFlags())(1))  # On the line. Its enum has moved between versions.
    line = QgsLineSymbol.createSimple({"color": "#333333", "width": "0.12"})
    lines = [line for line, _ in found.contours]
    levels = [level for _, level in found.contours]
    columns = {"value": (float, levels), "label": (str, [found.levels[level] for level in levels])}
    return Theme("contours", "LineString", lines, columns, _labelled(_alike(line), settings))


def outline(area: QgsGeometry) -> Theme:
    rim = QgsFillSymbol.createSimple({"style": "no", "outline_color": "#222222", "outline_width": "0.25"})
    return Theme("study_area", "Polygon", area.asGeometryCollection(), {}, _alike(rim))


def unchecked(polygons: Sequence[QgsGeometry]) -> Theme:
    label = tr("Unchecked")
    veil = QgsFillSymbol.createSimple({"color": "255,255,255,110", "outline_style": "no"})
    columns = {"legend": (str, [label] * len(polygons))}
    return Theme("unchecked", "Polygon", polygons, columns, _by_label({label: areas.hatched(veil)}), 1)


def limit_classes(polygons: Sequence[QgsGeometry], summary: LimitSummary) -> Theme:
    labels = [f"{name}: {summary.size(area)}" for name, area in zip(CLASS_NAMES, summary.totals)]
    columns = {
        "class": (str, [LimitClass(kind).name.lower() for kind in summary.classes]),
        "pi_area": (float, summary.area.tolist()),
        "pi_share": (float, summary.share.tolist()),
    }
    return Theme("limits", "Polygon", polygons, columns, areas.class_style(labels, opaque=True), len(labels))


def samples(xy: Array, area: QgsGeometry, high: Array | None = None) -> Theme:
    """Return the samples as dots. Those that ``high`` marks as measured above a limit are triangles."""
    box = area.boundingBox()
    thin = area.area() < _THIN * max(box.width(), box.height()) ** 2
    size = float(np.clip(16 / np.sqrt(max(len(xy), 1)), 0.35, 0.85 if thin else 1.3))
    plain = tr("Sample") if high is None else tr("Other sample")
    above = tr("Sample above the limit")
    markers = {plain: ("circle", "white", "black", size)}
    if high is not None:
        markers = {above: ("equilateral_triangle", "black", "white", 1.8 * size), **markers}
    symbols = {}
    for label, (shape, fill, rim, across) in markers.items():
        sizes = {"outline_width": f"{size / 9:.3f}", "size": f"{across:.2f}"}
        symbols[label] = QgsMarkerSymbol.createSimple({"name": shape, "color": fill, "outline_color": rim, **sizes})
    order = np.arange(len(xy)) if high is None else np.argsort(high, kind="stable")  # The high ones lie on top.
    columns = {"legend": (str, [above if high is not None and high[row] else plain for row in order])}
    name = "sample_points" if high is None else "samples_by_limit"
    return Theme(name, "Point", _points(xy[order]), columns, _by_label(symbols), len(symbols))


def conflicts(summary: LimitSummary) -> Theme:
    """Return a ring and a name for each sample above the limit that lies in the part called below."""
    settings = _labels("label", Type(6.5, bold=True))
    settings.displayAll = True
    settings.dist = 1.8
    ring = {"name": "circle", "color": "0,0,0,0", "outline_color": "black", "outline_width": "0.3", "size": "3"}
    xy = np.array([(own.x, own.y) for own in summary.conflicts])
    label = tr("High, yet called below")
    names = [own.name for own in summary.conflicts]
    shown = [name if rank < _LABELLED else "" for rank, name in enumerate(names)]
    columns = {"name": (str, names), "label": (str, shown), "legend": (str, [label] * len(xy))}
    style = _labelled(_by_label({label: QgsMarkerSymbol.createSimple(ring)}), settings)
    return Theme("conflicts", "Point", _points(xy), columns, style, 1)
