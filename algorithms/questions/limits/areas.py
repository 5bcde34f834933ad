"""The polygons above and below a threshold: their areas, the samples that contradict them, and their style."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsCsException,
    QgsDistanceArea,
    QgsFillSymbol,
    QgsGeometry,
    QgsLinePatternFillSymbolLayer,
    QgsRendererCategory,
)
from qgis.PyQt.QtGui import QColor

from ....core.arrays import Array
from ....core.decisions.limit_classes import LimitClass
from ....core.progress import Progress
from ....core.report import colours
from ....core.report.limit_summary import CLASS_NAMES, Conflict, LimitSummary
from ...gis.crs import GroundScale, has_size
from ...gis.edges import PointFinder
from ...gis.grid import Tile
from ...gis.layers import row_names
from ...gis.polygons import flat_polygons
from ...i18n import tr
from ...mapping.fitted import FittedMap
from ...mapping.whole import WholeMap
from ...mapping.zone_means import HEMISPHERE, Zone, ZoneQuery
from ...outputs.styles import Style
from ...outputs.vector import NewField, NewOutput
from ...run.call import Call
from ...survey.survey import Rows, Survey
from .polygons import LimitPolygons, limit_polygons

#: The warning names this many samples, and the log then lists them all.
_NAMED = 10
#: How much of a fill's colour shows, out of 255, where the polygons lie over a map. With less, blue turns violet.
_VEIL = 220


@dataclass(frozen=True)
class LimitAreas:
    """Polygons that fill the study area.

    Attributes:
        summary: Each one's class and area, and the samples that contradict them.
        edges: Each as ``gis/edges.py`` has it.
        samples: The number of samples in each, and ``high_samples`` that of those measured above the threshold.
    """

    summary: LimitSummary
    geometries: Sequence[QgsGeometry]
    edges: Sequence[Array]
    samples: Array
    high_samples: Array


def measured_in_view(fitted: FittedMap) -> Array:
    """Mark the observations in view that have a value and a position."""
    rows = fitted.survey.rows
    return fitted.in_view & np.isfinite(rows.y) & np.isfinite(rows.xy[:, 0])


def above(rows: Rows, threshold: float) -> Array:
    """Mark the rows that are known to lie above a threshold."""
    return ((rows.censored == 0) & (rows.y > threshold)) | ((rows.censored > 0) & (rows.y >= threshold))


def divide(call: Call, fitted: FittedMap, threshold: float, progress: Progress) -> LimitAreas:
    """Divide a map that was wanted whole. The layer of the observations must have been held."""
    survey, whole, alpha = fitted.survey, fitted.whole, fitted.settings.alpha
    area_unit = tr("ha") if has_size(survey.crs) else tr("units²")
    if whole is None:
        none = np.empty(0, int)
        summary = LimitSummary(threshold, survey.unit, alpha, area_unit, none, none, none, None, ())
        return LimitAreas(summary, [], [], none, none)

    grid = whole.grid
    centres = grid.centres(Tile(0, 0, grid.columns, grid.rows))
    scale = GroundScale(call, survey.crs)(centres).reshape(whole.mapped.shape)
    cell_areas = np.where(scale > 0, scale, np.nanmin(scale)) * grid.dx * grid.dy
    found = limit_polygons(
        whole.outline, grid, whole.exceedance, whole.extrapolated, whole.unmapped, cell_areas, alpha, progress
    )
    on_ellipsoid = _measured(call, survey.crs, found.geometries)
    area = np.where(np.isnan(on_ellipsoid) | (found.area > HEMISPHERE), found.area, on_ellipsoid)
    if has_size(survey.crs):
        area /= 10_000

    measured = measured_in_view(fitted)
    high = measured & above(survey.rows, threshold)
    finder = PointFinder(np.where(measured[:, None], survey.rows.xy, np.nan), survey.geographic)
    inside = [finder.inside(edges) for edges in found.edges]
    conflicts = _conflicts(survey, found, np.flatnonzero(high), grid.spacing, call.progress)
    return LimitAreas(
        summary=LimitSummary(
            threshold, survey.unit, alpha, area_unit, found.classes, area, found.share, None, conflicts
        ),
        geometries=found.geometries,
        edges=found.edges,
        samples=np.array([len(rows) for rows in inside]),
        high_samples=np.array([high[rows].sum() for rows in inside]),
    )


def _measured(call: Call, crs: Any, polygons: Sequence[QgsGeometry]) -> Array:
    """Return square metres on the ellipsoid as ``zonal`` measures them, or NaN if there is none."""
    ruler = QgsDistanceArea()
    ruler.setSourceCrs(crs, call.context.transformContext())
    ruler.setEllipsoid(crs.ellipsoidAcronym())
    areas = np.full(len(polygons), np.nan)
    for number, polygon in enumerate(polygons if ruler.willUseEllipsoid() else ()):
        with suppress(QgsCsException):
            areas[number] = ruler.measureArea(polygon)
    return areas


def _conflicts(survey: Survey, found: LimitPolygons, high: Array, spacing: float, progress: Progress) -> list[Conflict]:
    """Return those of the ``high`` rows that lie in the part called below or on its very edge, the highest first."""
    rows = survey.rows
    below = [edges for edges, kind in zip(found.edges, found.classes) if kind == LimitClass.BELOW]
    if not below:
        return []
    inside = np.zeros(len(high), bool)
    for nudge in 1e-6 * spacing * np.array([(1, 0.6), (-1, -0.6), (0.6, -1), (-0.6, 1)]):
        finder = PointFinder(rows.xy[high] + nudge, survey.geographic)
        inside[finder.inside(np.vstack(below))] = True
    chosen = sorted(high[inside].tolist(), key=lambda row: -rows.y[row])
    conflicts = []
    for row, name in zip(chosen, row_names(survey.layer, chosen, progress)):
        sign = ">" if rows.censored[row] else ""
        x, y = rows.xy[row].tolist()
        conflicts.append(Conflict(row, name, x, y, f"{sign}{rows.y[row]:.7g}"))
    return conflicts


def with_total(
    call: Call, summary: LimitSummary, fitted: FittedMap, whole: WholeMap, progress: Progress
) -> LimitSummary:
    """Add the area above the threshold with its interval, by taking the study area as one zone."""
    (size,) = _measured(call, fitted.survey.crs, [whole.outline])
    zone = Zone(flat_polygons(whole.outline), size)
    means = ZoneQuery(call, fitted.survey, fitted.mapped_area, [zone]).means(fitted, fitted.view, progress)
    shares = [means.found[name][0] for name in ("share", "share_lower", "share_upper")]
    expected, lower, upper = (float(means.area[0] * share) for share in shares)
    return replace(summary, exceeding=(expected, lower, upper))


def name_conflicts(call: Call, summary: LimitSummary) -> None:
    """Warn of the samples above the threshold in the part called below, and leave none of them unnamed."""
    if summary.conflicts:  # Not through ``call.warn``: each report has a place of its own for them.
        call.feedback.pushWarning(summary.conflict(_NAMED))
    for own in summary.conflicts:
        text = tr("Above the limit, in the part called below: {}, with {} at ({:.10g}, {:.10g}).")
        call.say(text.format(own.name, own.value, own.x, own.y))


def write_areas(output: NewOutput, target: str, areas: LimitAreas, progress: Progress) -> None:
    summary = areas.summary
    names = np.array([kind.name.lower() for kind in LimitClass], object)
    columns: list[NewField] = [
        ("class", str, tr("Class"), names[summary.classes]),
        ("pi_area", float, tr("Area ({})").format(summary.area_unit), summary.area),
        ("pi_share", float, tr("Share expected above {}").format(summary.limit), summary.share),
        ("pi_count", int, tr("Samples inside"), areas.samples),
        ("pi_high", int, tr("High samples inside"), areas.high_samples),
    ]
    title = tr("{}: Above or below {}").format(target, summary.limit)
    output.write(columns, areas.geometries, progress, title, lambda own: class_style(CLASS_NAMES, own["class"]))


def hatched(symbol: Any) -> Any:
    """Add the hatching that marks unchecked ground to a fill."""
    lines = QgsLinePatternFillSymbolLayer()
    lines.setLineAngle(45)
    lines.setDistance(1.4)
    lines.subSymbol().setColor(QColor("#555555"))
    lines.subSymbol().setWidth(0.15)
    symbol.appendSymbolLayer(lines)
    return symbol


def class_style(labels: Sequence[str], field: str = "class", opaque: bool = False) -> Style:
    """Return a style with a label for each ``LimitClass``."""

    def style(layer: Any) -> None:
        categories = []
        for kind, colour, label in zip(LimitClass, colours.LIMIT_CLASSES, labels):
            symbol = QgsFillSymbol.createSimple({"outline_color": "#444444", "outline_width": "0.1"})
            fill = QColor(colour)
            fill.setAlpha(255 if opaque else _VEIL)
            symbol.setColor(fill)
            symbol = hatched(symbol) if kind is LimitClass.UNCHECKED else symbol
            categories.append(QgsRendererCategory(kind.name.lower(), symbol, label))
        layer.setRenderer(QgsCategorizedSymbolRenderer(field, categories))

    return style
