"""How each kind of output is drawn. A style is a function that sets a layer up."""

from __future__ import annotations

import math
import sys
from typing import Any, Callable

import numpy as np
from qgis.core import (
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsEditorWidgetSetup,
    QgsExpression,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalettedRasterRenderer,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRasterShader,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbolLayer,
    QgsTextFormat,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ...core.arrays import Array
from ...core.report import colours
from ...core.report.drawing.shading import Steps
from ...core.report.wording import amount, with_unit
from ..i18n import tr
from .scale import Scale

Style = Callable[[Any], None]

#: More points than this are drawn smaller, so that they do not cover the rasters.
_FEW_POINTS = 1000


def ramp(scale: Scale, unit: str = "", ends: tuple[str, str] | None = None, band: int = 1) -> Style:
    """Return a style that shades a raster along a scale. Without ``ends``, the legend says that they are open."""
    if scale.ratios:
        return _classes(scale, unit, band)
    low, high = scale.ends
    labels = [with_unit(label, unit) for label in scale.ticks.values()]
    lowest = labels[0] if scale.from_zero else tr("{} or less").format(labels[0])
    labels[0], labels[-1] = ends or (lowest, tr("{} or more").format(labels[-1]))

    def style(layer: Any) -> None:
        shares = map(float, np.linspace(0, 1, len(labels)))
        stops = [QgsGradientStop(share, QColor(scale.colour(value))) for share, value in zip(shares, scale.ticks)]
        function = QgsColorRampShader(
            low, high, QgsGradientColorRamp(stops[0].color, stops[-1].color, False, stops[1:-1])
        )
        function.setColorRampItemList(
            [
                QgsColorRampShader.ColorRampItem(value, stop.color, text)
                for value, stop, text in zip(scale.ticks, stops, labels)
            ]
        )
        legend = QgsColorRampLegendNodeSettings()
        legend.setMinimumLabel(labels[0])
        legend.setMaximumLabel(labels[-1])
        function.setLegendSettings(legend)
        _shade(layer, band, function, scale)

    return style


def _classes(scale: Scale, unit: str, band: int) -> Style:
    """Return a style with one colour between each two ticks. The lowest class and the highest are open."""
    edges = list(scale.ticks)
    texts = list(scale.ticks.values())
    labels = [tr("{} – {}").format(*pair) for pair in zip(texts, texts[1:])]
    if len(labels) > 1:
        labels[0] = tr("Up to {}").format(texts[1])
        labels[-1] = tr("Over {}").format(texts[-2])

    def style(layer: Any) -> None:
        function = QgsColorRampShader(*scale.ends, None, QgsColorRampShader.Type.Discrete)
        function.setColorRampItemList(
            [
                QgsColorRampShader.ColorRampItem(top, QColor(scale.colour(edge)), with_unit(label, unit))
                for top, edge, label in zip([*edges[1:-1], math.inf], edges[1:], labels)
            ]
        )
        _shade(layer, band, function, scale)

    return style


def _shade(layer: Any, band: int, function: QgsColorRampShader, scale: Scale) -> None:
    shader = QgsRasterShader()
    shader.setRasterShaderFunction(function)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band, shader)
    renderer.setClassificationMin(scale.ends[0])
    renderer.setClassificationMax(scale.ends[1])
    layer.setRenderer(renderer)


def flags(layer: Any) -> None:
    """Veil the extrapolated cells, and leave the others clear."""
    classes = [QgsPalettedRasterRenderer.Class(1, QColor(213, 94, 0, 170), tr("Extrapolation: not checked"))]
    layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes))


def describe_fields(layer: Any, aliases: dict[str, str], decimals: dict[str, int]) -> None:
    """Show fields under readable names, and with as many decimals as mean something. The values keep them all."""
    for name, alias in aliases.items():
        layer.setFieldAlias(layer.fields().lookupField(name), alias)
    for name, count in decimals.items():
        options = {"Precision": count, "Min": -sys.float_info.max, "Max": sys.float_info.max, "AllowNull": True}
        layer.setEditorWidgetSetup(layer.fields().lookupField(name), QgsEditorWidgetSetup("Range", options))


def _graduated(field: str, classes: list[tuple[float, float, Any, str]]) -> Any:
    return QgsGraduatedSymbolRenderer(field, [QgsRendererRange(*entry) for entry in classes])


def _marker_size(count: int) -> float:
    return float(np.clip(2.4 * np.sqrt(_FEW_POINTS / max(count, 1)), 0.5, 2.4))


def _cross() -> Any:
    return QgsMarkerSymbol.createSimple({"name": "cross2", "outline_color": "#d55e00", "outline_width": "0.5"})


def points(field: str, widths: Array, unit: str, over_values: bool = False) -> Style:
    """Return a style that grades points by width, in five classes of about equal count. A point without one is a cross.

    ``over_values`` says that they lie on a map of the value, where their colours would be read as values too.
    """
    known = widths[np.isfinite(widths)]
    edges = Steps.of_equal_count(colours.WIDTH, widths).edges
    pad = 1e-6 * edges[-1]  # A format may round what it stores.
    markers = [(colour, "white", _marker_size(len(known))) for colour in colours.WIDTH]
    if over_values and len(known) <= _FEW_POINTS:
        markers = [("white", "#232323", size) for size in (1.0, 1.5, 2.0, 2.6, 3.3)]

    bounds = [max(edges[0] - pad, 0), *edges[1:-1], edges[-1] + pad]

    def style(layer: Any) -> None:
        classes = []
        for number, (fill, rim, size) in enumerate(markers[: len(edges) - 1]):
            symbol = QgsMarkerSymbol.createSimple({"color": fill, "outline_color": rim, "size": f"{size:.2f}"})
            text = tr("Width {} – {}").format(amount(edges[number]), amount(edges[number + 1]))
            classes.append((bounds[number], bounds[number + 1], symbol, with_unit(text, unit)))
        graded = field
        if len(known) < len(widths):
            graded = f"coalesce({QgsExpression.quotedColumnRef(field)}, -1)"
            classes.append((-1, -1, _cross(), tr("No interval")))
        layer.setRenderer(_graduated(graded, classes))

    return style


def measured(field: str, values: Array, scale: Scale, unit: str, flag_field: str = "", shown_field: str = "") -> Style:
    """Return a style that gives points the colour that their value has on a raster. A point without one is a cross.

    With ``flag_field``, a value that is only a limit is a triangle. With ``shown_field``, only the points that have 1
    there are drawn.
    """
    known = values[np.isfinite(values)]
    ticks = list(scale.ticks)
    labels = list(scale.ticks.values())
    step = ticks[1] - ticks[0]
    size = _marker_size(len(known))
    classes = [
        (low, high, tr("{} – {}").format(*texts)) for low, high, *texts in zip(ticks, ticks[1:], labels, labels[1:])
    ]
    if known.min() < ticks[0]:
        classes.insert(0, (step * math.floor(known.min() / step - 0.01), ticks[0], tr("Up to {}").format(labels[0])))
    if known.max() > ticks[-1]:
        classes.append((ticks[-1], step * math.ceil(known.max() / step + 0.01), tr("Over {}").format(labels[-1])))
    shape = f"if({QgsExpression.quotedColumnRef(flag_field)} LIKE '%censored%', 'equilateral_triangle', 'circle')"

    def marker(value: float) -> Any:
        fill = QColor(scale.colour(value))
        rim = {"outline_color": "white" if fill.lightness() < 90 else "#232323", "outline_width": f"{size / 12:.3f}"}
        symbol = QgsMarkerSymbol.createSimple({"color": fill.name(), "size": f"{size:.2f}", **rim})
        if flag_field:
            drawn = symbol.symbolLayer(0)
            drawn.setDataDefinedProperty(QgsSymbolLayer.Property.PropertyName, QgsProperty.fromExpression(shape))
        return symbol

    def style(layer: Any) -> None:
        ranges = [(low, high, marker((low + high) / 2), with_unit(label, unit)) for low, high, label in classes]
        graded = field
        if len(known) < len(values):
            none = float(classes[0][0] - step)
            graded = f"coalesce({QgsExpression.quotedColumnRef(field)}, {none!r})"
            ranges.append((none, none, _cross(), tr("No value")))
        if shown_field:
            value = QgsExpression.quotedColumnRef(field) if graded == field else graded
            graded = f"if({QgsExpression.quotedColumnRef(shown_field)} = 1, {value}, NULL)"
        layer.setRenderer(_graduated(graded, ranges))

    return style


def label(layer: Any, settings: QgsPalLayerSettings, size: float) -> None:
    """Label a layer in black with a white halo, which can be read on any colour."""
    text = QgsTextFormat()  # QGIS's default names a font that it would try to download, with a warning if offline.
    halo = text.buffer()
    halo.setEnabled(True)
    halo.setColor(QColor("white"))
    halo.setSize(0.8)
    text.setBuffer(halo)
    text.setSize(size)
    text.setColor(QColor("black"))
    settings.setFormat(text)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)


def label_by_expression(layer: Any, expression: str, size: float, distance: float = 0) -> None:
    """Label a layer. Labels that keep a ``distance`` from their points are all shown, even where they overlap."""
    settings = QgsPalLayerSettings()
    settings.fieldName = expression
    settings.isExpression = True
    settings.dist = distance
    settings.displayAll = bool(distance)
    label(layer, settings, size)


def contours(layer: Any) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(QgsLineSymbol.createSimple({"color": "#555555", "width": "0.2"})))
    settings = QgsPalLayerSettings()
    settings.fieldName = "label"
    settings.placement = QgsPalLayerSettings.Placement.Line
    settings.minFeatureSize = 20
    label(layer, settings, 7)


def areas(field: str, nominal: float) -> Style:
    """Return a style that marks the areas whose coverage, even at the top of its range, is short."""

    def style(layer: Any) -> None:
        short, sound = (QgsFillSymbol.createSimple({"color": colour}) for colour in ("213,94,0,170", "86,180,233,110"))
        classes = [
            (0.0, nominal, short, tr("Coverage is short")),
            (nominal, 1.0, sound, tr("Within sampling error or above")),
        ]
        layer.setRenderer(_graduated(field, classes))

    return style
