"""The cells that stand for the map, the places among which samples are chosen, and those whose results are awaited."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ....core.arrays import Array, chunks
from ....core.errors import InputError
from ....core.estimator import SpatialConformal
from ....core.geometry.search import label_rows
from ....core.inputs.table import Columns, PointTable
from ....core.progress import Progress
from ...gis.crs import reproject, transform_between
from ...gis.grid import Box, Grid
from ...gis.layers import Layer
from ...gis.lengths import length, metres_per_unit, plain
from ...i18n import tr
from ...mapping.area import MapArea
from ...mapping.fitted import FittedMap
from ...mapping.models import fit_estimator
from ...run.call import Call
from ...survey.survey import Survey

#: At least this many cells stand for the map, if it has them.
_CELLS = 6_000
#: The most pixels across a picture of them.
_PICTURE = 300
#: A stand-in is one of these quantiles of its row's prediction.
_LEVELS = (np.arange(19) + 1) / 20


@dataclass(frozen=True)
class EvenCells:
    """Cells of the map that are not nodata, and where they are on a ``grid`` that may be coarser."""

    grid: Grid
    row: Array
    column: Array
    table: PointTable

    def pictures(self, *quantities: Array) -> tuple[list[Array], Box]:
        """Return each quantity of the cells as a small grid with its northern row first, and the box of those."""
        grid = self.grid
        row = self.row - self.row.min()
        column = self.column - self.column.min()
        step = int(max(row.max(), column.max())) // _PICTURE + 1
        rows, columns = row.max() // step + 1, column.max() // step + 1
        pictures = np.full((len(quantities), rows, columns), np.nan)
        pictures[:, row // step, column // step] = quantities
        west = grid.west + self.column.min() * grid.dx
        north = grid.north - self.row.min() * grid.dy
        return list(pictures), Grid(west, north, step * grid.dx, step * grid.dy, int(columns), int(rows)).box


def _open(survey: Survey, points: PointTable, progress: Progress) -> Array:
    """Mark the points that are on the map, and inside no barrier. A sample there would teach nothing of the rest."""
    return points.located & ~survey.shores.on_land(points.coords, progress)


def even_cells(survey: Survey, area: MapArea, count: int, progress: Progress) -> EvenCells:
    """Return every so many cells of the map: enough to choose ``count`` among, however much of it is nodata."""
    full = area.grid
    wanted = max(_CELLS, 20 * count)
    step = math.sqrt(full.columns * full.rows / wanted)
    while True:
        step = max(int(step) - 1, 0) // 2 * 2 + 1
        grid = full.coarser(step)
        found = []
        for part in chunks(grid.rows * grid.columns, 2**18):
            progress.check()
            row, column = np.divmod(np.arange(part.start, part.stop), grid.columns)
            in_grid = (row * step + step // 2 < full.rows) & (column * step + step // 2 < full.columns)
            cells = survey.points_at(area.cells(grid, row, column), survey.view)
            found.append(part.start + np.flatnonzero(in_grid & _open(survey, cells, progress)))
        row, column = np.divmod(np.concatenate(found), grid.columns)
        if step == 1 or len(row) >= 0.7 * wanted:
            break
        step *= max(math.sqrt(len(row) / wanted), 0.2)
    if not len(row):
        text = tr("Every cell of the map is nodata: check that MASK, EXTENT and the explanatory rasters overlap.")
        raise InputError(text)
    return EvenCells(grid, row, column, survey.points_at(grid.centres_at(row, column), survey.view))


def read_candidates(call: Call, layer: Layer, survey: Survey, area: MapArea, progress: Progress) -> PointTable:
    """Return the points of CANDIDATES that can be used."""
    xy = layer.read_points([], progress)[0]
    if not len(xy):
        raise InputError(tr("Layer '{}' has no points: check its selection and filter.").format(layer.name))
    layer.check_degrees(xy)
    xy = reproject(xy, transform_between(call, layer.crs, survey.crs, layer.name))
    points = survey.points_at(area.points(xy), survey.view)
    usable = _open(survey, points, progress)
    if lost := int(np.sum(~usable)):
        text = tr(
            "Of the {:,} points of '{}', {:,} cannot be chosen: they have no position, or lie outside the study area, "
            "the extent or an explanatory raster."
        )
        if (points.located & ~usable).any():
            text += tr(" Points inside a barrier count among these.")
        (call.warn if 2 * lost > len(xy) else call.note)(text.format(len(xy), layer.name, lost))
    return points[usable]


def read_spacing(call: Call, area: MapArea) -> float:
    """Return SPACING as the core takes it: in map units, but in metres for longitude and latitude."""
    spacing = call.number("SPACING") or 0.0
    crs = area.crs
    box = area.grid.box
    if not 0 <= spacing < math.inf:
        raise InputError(tr("SPACING must be a distance of 0 or more, but it is {:g}.").format(spacing))
    if not crs.isGeographic():
        return spacing
    if spacing > max(box[2] - box[0], box[3] - box[1]):
        text = tr("SPACING is {}, which is wider than the whole map: use {} if you meant {} m.")
        meant = float(f"{spacing / metres_per_unit(crs):.3g}")
        raise InputError(text.format(length(crs, spacing), plain(meant), plain(spacing)))
    return spacing * metres_per_unit(crs)


def pending_rows(call: Call, survey: Survey, candidates: PointTable | None) -> Array:
    """Return the rows at places that have no value yet, and say that they count as sampled."""
    rows, only_second = survey.rows, survey.only_second
    if only_second.any():
        text = tr("The {:,} rows that have only a second variable do not count as samples whose results are awaited.")
        call.note(text.format(int(only_second.sum())))
    empty = np.flatnonzero(np.isnan(rows.y) & rows.points.located & ~only_second)
    empty = empty[~_among(rows.xy[empty], rows.xy[rows.used])]
    if not len(empty):
        return empty
    if candidates is not None and _among(candidates.coords, rows.xy[rows.points.located]).all():
        call.note(tr("CANDIDATES has no place besides those of INPUT, so the rows without a value can be chosen."))
        return empty[:0]
    text = tr(
        "{:,} rows have a position but no value. They count as sampled, with their results still to come. If they "
        "were never sampled, filter them out of the layer."
    )
    (call.warn if len(empty) > rows.used.sum() else call.note)(text.format(len(empty)))
    return empty


def _among(xy: Array, others: Array) -> Array:
    if not len(xy) or not len(others):
        return np.zeros(len(xy), bool)
    place = label_rows(np.vstack([xy, others]))
    return np.isin(place[: len(xy)], place[len(xy) :])


def with_pending(fitted: FittedMap, pending: Array, progress: Progress) -> SpatialConformal:
    """Return an estimator to plan with, fitted as if the pending results had come.

    What a sample teaches depends on where it lies far more than on its value. Each gets a random draw from its
    prediction, since the predictions themselves would make the values look smoother than they are.
    """
    survey, estimator = fitted.survey, fitted.model.estimator
    points = survey.rows.points[pending]
    features = Columns(points.features[position] for position in survey.mapped_variables)
    quantiles = estimator.predict_quantiles(
        points.coords, _LEVELS, features, points.time, progress=progress.part(0, 0.1)
    )
    drawn = np.random.default_rng(estimator.settings.seed).integers(len(_LEVELS), size=len(pending))
    y = survey.rows.y.copy()
    y[pending] = quantiles[np.arange(len(pending)), drawn]
    completed = replace(survey, rows=replace(survey.rows, y=y))
    return fit_estimator(completed, fitted.settings, survey.mapped_variables, progress.part(0.1, 1))
