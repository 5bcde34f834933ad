"""The polygons above and below a study's threshold, with their areas and the samples that contradict them."""

from __future__ import annotations

from collections.abc import Sequence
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
from ....core.estimator import SpatialConformal
from ....core.progress import Progress
from ....core.report import colours
from ....core.report.limit_summary import CLASS_NAMES, Conflict, LimitSummary
from ...gis.crs import GroundScale, has_size
from ...gis.edges import PointFinder, edges_of
from ...gis.grid import Tile
from ...gis.layers import row_names
from ...gis.polygons import flat_polygons
from ...i18n import tr
from ...mapping.study import Study
from ...mapping.whole import WholeMap
from ...mapping.zone_means import HEMISPHERE, ZoneMeans
from ...outputs.styles import Style
from ...outputs.vector import NewField, NewOutput
from ...run.call import Call
from ..zones.layer import Zone
from .polygons import limit_polygons

#: The warning names this many samples, and the log then lists them all.
_NAMED = 10
#: How much of a fill's colour shows, out of 255, where the polygons lie over a map. With less, blue turns violet.
_VEIL = 220


class LimitAreas:
    """Does its work when it is made. The layer of the observations must have been held.

    Attributes:
        high: Marks the rows of the observations that were measured above the threshold.
    """

    def __init__(self, call: Call, study: Study, threshold: float, whole: WholeMap, progress: Progress) -> None:
        self._call, self._study, self._whole, self._threshold = call, study, whole, threshold
        grid, crs, rows = whole.grid, study.data.crs, study.rows
        scale = GroundScale(call, crs)(grid.centres(Tile(0, 0, grid.columns, grid.rows))).reshape(whole.mapped.shape)
        cell_areas = np.where(scale > 0, scale, np.nanmin(scale)) * grid.dx * grid.dy
        self.polygons = found = limit_polygons(
            whole.area, grid, whole.exceedance, whole.extrapolated, whole.unmapped, cell_areas, study.alpha, progress
        )
        self._ruler = QgsDistanceArea()
        self._ruler.setSourceCrs(crs, call.context.transformContext())
        self._ruler.setEllipsoid(crs.ellipsoidAcronym())
        measured = np.array([self._measure(polygon) for polygon in found.geometries])
        self._area = np.where(np.isnan(measured) | (found.area > HEMISPHERE), found.area, measured)
        self._area /= 10_000 if has_size(crs) else 1

        self.high = ((rows.censored == 0) & (rows.y > threshold)) | ((rows.censored > 0) & (rows.y >= threshold))
        finder = PointFinder(np.where(np.isfinite(rows.y)[:, None], rows.xy, np.nan), study.data.geographic)
        self._inside = [finder.inside(edges) for edges in found.edges]
        self.conflicts = self._conflicts()
        self._exceeding: tuple[float, float, float] | None = None

    def _measure(self, polygon: QgsGeometry) -> float:
        """Return square metres on the ellipsoid as ``zonal`` measures them, or NaN if there is none."""
        try:
            return float(self._ruler.measureArea(polygon)) if self._ruler.willUseEllipsoid() else np.nan
        except QgsCsException:
            return np.nan

    def _conflicts(self) -> list[Conflict]:
        """Return the high samples that lie in the part called below or on its very edge, the highest first."""
        rows, found, grid = self._study.rows, self.polygons, self._whole.grid
        below = [edges for edges, kind in zip(found.edges, found.classes) if kind == LimitClass.BELOW]
        if not below:
            return []
        high, inside = np.flatnonzero(self.high), np.zeros(len(self.high), bool)
        for nudge in 1e-6 * grid.spacing * np.array([(1, 0.6), (-1, -0.6), (0.6, -1), (-0.6, 1)]):
            finder = PointFinder(rows.xy[high] + nudge, self._study.data.geographic)
            inside[high[finder.inside(np.vstack(below))]] = True
        chosen = sorted(map(int, np.flatnonzero(inside)), key=lambda row: -rows.y[row])
        names = row_names(self._study.data.layer, chosen, self._call.progress)
        values = (f"{'>' * bool(rows.censored[row])}{rows.y[row]:.7g}" for row in chosen)
        return list(map(Conflict, chosen, names, *rows.xy[chosen].T.tolist(), values))

    def add_interval(self, model: SpatialConformal, progress: Progress) -> None:
        """Estimate the area above the threshold, by taking the study area as one zone of ``zonal``."""
        area = self._whole.area
        means = ZoneMeans(self._call, self._study, [Zone(edges_of(flat_polygons(area)), self._measure(area))])
        means.compute(model, progress)
        expected, lower, upper = (
            float(means.area[0] * means.found[f"share{end}"][0]) for end in ("", "_lower", "_upper")
        )
        self._exceeding = expected, lower, upper

    @property
    def summary(self) -> LimitSummary:
        study, found = self._study, self.polygons
        return LimitSummary(
            threshold=self._threshold,
            unit=study.unit,
            alpha=study.alpha,
            area_unit=area_unit(study.data.crs),
            classes=found.classes,
            area=self._area,
            share=found.share,
            exceeding=self._exceeding,
            conflicts=self.conflicts,
        )

    def name_conflicts(self) -> None:
        """Warn of the samples above the threshold in the part called below, and leave none of them unnamed."""
        if self.conflicts:  # Not through ``call.warn``: each report has a place of its own for them.
            self._call.feedback.pushWarning(self.summary.conflict(_NAMED))
        for own in self.conflicts:
            text = tr("Above the limit, in the part called below: {}, with {} at ({:.10g}, {:.10g}).")
            self._call.say(text.format(own.name, own.value, own.x, own.y))

    def _counts(self, marked: Array) -> Array:
        return np.array([marked[rows].sum() for rows in self._inside])

    def write(self, output: NewOutput, progress: Progress) -> None:
        counts = [self._counts(marked) for marked in (np.ones_like(self.high), self.high)]
        write_polygons(output, self._study, self.summary, self.polygons.geometries, counts, progress)


def area_unit(crs: Any) -> str:
    return tr("ha") if has_size(crs) else tr("units²")


def write_polygons(
    output: NewOutput, study: Study, summary: LimitSummary, geometries: Sequence[QgsGeometry], counts: Sequence[Array],
    progress: Progress,
) -> None:  # fmt: skip
    """``counts`` are those of all the samples in each polygon, and of the high ones."""
    names = np.array([kind.name.lower() for kind in LimitClass], object)
    columns: list[NewField] = [
        ("class", str, tr("Class"), names[summary.classes]),
        ("pi_area", float, tr("Area ({})").format(summary.area_unit), summary.area),
        ("pi_share", float, tr("Share expected above {}").format(summary.limit), summary.share),
        ("pi_count", int, tr("Samples inside"), counts[0]),
        ("pi_high", int, tr("High samples inside"), counts[1]),
    ]
    title = tr("{}: Above or below {}").format(study.data.target, summary.limit)
    output.write(columns, geometries, progress, title, lambda own: class_style(CLASS_NAMES, own["class"]))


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
