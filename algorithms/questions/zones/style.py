"""How zones are drawn."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import (
    QgsExpression,
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsRendererRange,
    QgsSimpleLineSymbolLayer,
)
from qgis.PyQt.QtGui import QColor

from ....core.arrays import Array
from ....core.report import colours
from ....core.report.wording import decimals, with_unit
from ....core.report.zones_page import LEAST_MAPPED, by_chance, by_mean
from ...i18n import tr
from ...outputs.styles import Style, label_by_expression

#: More zones than this get no labels, and are too small to be told by their borders.
_FEW_ZONES = 100


def _zone(colour: str, count: int) -> Any:
    """Return a symbol through which the map shows: a broad border inside the zone, or for many zones a tint."""
    if count > _FEW_ZONES:
        rim = {"outline_color": "#555555", "outline_width": "0.2" if count <= 10 * _FEW_ZONES else "0"}
        tint = QgsFillSymbol.createSimple({"color": colour, **rim})
        tint.setOpacity(0.55)
        return tint
    symbol = QgsFillSymbol.createSimple({"style": "no", "outline_color": "#232323", "outline_width": "0.25"})
    for shade, width in ((colour, 2.8), ("#232323", 3.3)):  # A dark edge parts the border from a map of its colour.
        border = QgsSimpleLineSymbolLayer(QColor(shade), width)
        border.setDrawInsidePolygon(True)
        border.setLocked(shade != colour)
        symbol.insertSymbolLayer(0, border)
    return symbol


def _hatched(pattern: str) -> Any:
    return QgsFillSymbol.createSimple({"color": "#777777", "style": pattern, "outline_color": "#555555"})


def zone_style(
    names: dict[str, str], found: dict[str, Array], mapped: Array, alpha: float, threshold: float | None, unit: str
) -> Style:
    """Return a style that colours zones by their mean, or by its chance of being above a threshold.

    ``mapped`` is the share of each zone that its result is for.
    """
    result = np.isfinite(found["mean"])
    known = result & (mapped >= LEAST_MAPPED)
    classes = by_mean(found["mean"][known]) if threshold is None else by_chance(alpha, threshold)
    shades = colours.VALUE if threshold is None else colours.PROBABILITY
    field = names["pi_mean" if threshold is None else "pi_exceed"]
    places = max(decimals(float(np.nanmedian(found["upper"] - found["lower"]))) - 1, 0) if result.any() else 0
    column = {name: QgsExpression.quotedColumnRef(own) for name, own in names.items()}
    mean, lower, upper = (f"format_number({column[name]}, {places})" for name in ("pi_mean", "pi_lower", "pi_upper"))
    is_known = f"{column['pi_mapped']} >= {LEAST_MAPPED}"
    value = QgsExpression.quotedColumnRef(field)
    unmapped = float(min(classes[0].low, 0) * 2 - 1)
    others = [
        (result & ~known, unmapped, "diagonal_x", tr("Mostly unmapped")),
        (~result, 2 * unmapped, "b_diagonal", tr("No result")),
    ]

    def style(layer: Any) -> None:
        ranges = [
            QgsRendererRange(
                own.low,
                own.high,
                _zone(shades[own.shade], len(known)),
                with_unit(own.label, unit if own.label[-1].isdigit() else ""),
            )
            for own in classes
            if known.any()
        ]
        ranges += [
            QgsRendererRange(code, code, _hatched(fill), text) for some, code, fill, text in others if some.any()
        ]
        graded = f"CASE WHEN {value} IS NULL THEN {2 * unmapped!r} WHEN {is_known} THEN {value} ELSE {unmapped!r} END"
        layer.setRenderer(QgsGraduatedSymbolRenderer(field if known.all() else graded, ranges))
        if len(known) <= _FEW_ZONES:
            label_by_expression(
                layer, f"if({is_known}, {mean} || '\\n(' || {lower} || ' – ' || {upper} || ')', NULL)", 8
            )

    return style
