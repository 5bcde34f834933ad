"""Fit, map and judge. Every algorithm that needs a map gets it from ``fit_map``."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...core.arrays import Array
from ...core.decisions.assessment import assess_observations
from ...core.progress import Progress
from ...core.report.answers import Findings, Scope
from ...core.report.evidence import Evidence
from ...core.report.wording import percent
from ..gis.grid import Grid
from ..gis.lengths import length
from ..gis.values import Column
from ..i18n import tr
from ..run.call import Call
from ..survey import non_detects
from ..survey.survey import Survey
from . import models, tiles, whole
from .area import MapArea
from .fitted import FittedMap, PointResults, for_user
from .models import Model
from .request import MapSettings
from .tiles import Overview, TakeTile
from .whole import TileStore, WholeMap

#: This many cells, drawn at random, give the expected error of a map.
_JUDGED_CELLS = 2_000
#: An assumed floor draws a warning if this share of the results rests on it.
_AT_FLOOR = 0.02
#: The share of the fitting that goes into weighing second variables.
_SHARE_OF_GAIN = 0.3


@dataclass(frozen=True)
class Wanted:
    """What a run needs of its map.

    Attributes:
        points: Intervals at the observations or at the other points.
        cells: How the cells are filled, if there is an area. The width alone may be ``interpolated`` from the points.
            With ``none``, the model is still one for cells, and the caller judges those that it asks for.
        whole: The cells in memory, to draw polygons from.
        take_tile: Is given every tile of the grid, to write rasters. Tiles have quantiles only if ``quantiles``.
    """

    points: bool = False
    cells: Literal["predicted", "interpolated", "none"] = "predicted"
    whole: bool = False
    take_tile: TakeTile | None = None
    quantiles: bool = False


def fit_map(
    call: Call, survey: Survey, settings: MapSettings, area: MapArea | None, wanted: Wanted, start: float, end: float
) -> FittedMap:
    """Return the fitted map, and take the progress bar from ``start`` to ``end``."""
    for_cells = area is not None and wanted.cells != "interpolated"
    left_out = survey.unheld_fields if for_cells else []
    warn_if_mixed(call, survey, left_out)
    fitted_at, pointed_at, mapped_at = start + (end - start) * _shares_of_time(survey, area)

    stage = call.stage(tr("Fitting and calibrating"), start, fitted_at)
    fits_end = 1 - _SHARE_OF_GAIN if survey.second.fields else 1
    with_points = wanted.points or _has_check(survey)
    model, of_points = _fit_models(call, survey, settings, left_out, with_points, stage.part(0, fits_end))
    described = of_points if wanted.points else model
    models.note_drawn_values(call, survey.rows, wanted.points)
    survey.shores.tell(call, described.estimator, survey.rows.xy)
    models.note_contours(call, described.estimator)
    models.note_possible_values(call, described.estimator, survey.rows)
    gain = models.weigh_second_variables(call, survey, model.estimator, stage.part(fits_end, 1))

    points = _point_results(call, survey, of_points, fitted_at, pointed_at) if with_points else None

    overview, whole_map = None, None
    if area is not None and wanted.cells != "none":
        stage = call.stage(tr("Mapping"), pointed_at, mapped_at)
        if points is not None and wanted.cells == "interpolated":
            overview = _interpolate_cells(survey, area, points, wanted, stage)
        else:
            overview, whole_map = _predict_cells(call, survey, area, model, wanted, stage)

    if overview is not None and "lower" in overview.previews:
        _warn_of_floor(call, survey, model, overview.previews["lower"], overview.previews["prediction"])
    elif points is not None:
        _warn_of_floor(call, survey, points.model, points.found.lower, points.found.prediction)

    stage = call.stage(tr("Judging the result"), mapped_at, end)
    judged, findings = _judge(survey, model, points, overview, stage)
    in_view = survey.in_view(survey.view) if for_cells else np.ones(len(survey.rows.y), bool)
    if findings.scope is Scope.CELLS:
        findings = replace(findings, left_out=left_out, in_view=in_view[model.tested])
    if scale := findings.scale():
        call.note(scale)
    _note_view(call, survey, in_view & model.estimator.used_, model.estimator.used_)
    return FittedMap(
        survey=survey,
        settings=settings,
        area=area,
        model=model,
        left_out=left_out,
        gain=gain,
        points=points,
        in_view=in_view,
        overview=overview,
        whole=whole_map,
        judged=judged,
        findings=findings,
        verdict=for_user(call, findings.verdict()),
    )


def warn_if_mixed(call: Call, survey: Survey, left_out: Collection[str] = ()) -> None:
    """Warn if the target mixes units, or parts that no explanatory field tells apart in every fit."""
    in_every_fit = set(survey.variables.fields) - set(left_out)
    for mixed in survey.mixed:
        if mixed.kind == "units" or not in_every_fit & set(mixed.alike):
            mixed.warn(call, Column(survey.layer.name, survey.target, []))
            return  # The filter for one field often settles the others.


def _shares_of_time(survey: Survey, area: MapArea | None) -> Array:
    """Return the shares of the time that are likely to be gone after the fit, after the points and after the cells."""
    cells = 0 if area is None else area.grid.columns * area.grid.rows
    of_fit = 1 / (1 + cells / (30 * len(survey.rows.y) + 100_000))
    of_fit = float(np.clip(of_fit, 0.15, 0.88))
    return np.array([of_fit, of_fit + 0.04, 0.97])


def _has_check(survey: Survey) -> bool:
    """Say whether there are other points with values. They count in the verdict, whoever asks for it."""
    return survey.other_points is not None and bool(survey.other_points.used.any())


def _fit_models(
    call: Call, survey: Survey, settings: MapSettings, left_out: list[str], with_points: bool, progress: Progress
) -> tuple[Model, Model]:
    """Return the model for the cells and that for the points. They are one, unless both are needed and differ."""
    every_variable = range(len(survey.variables.names))
    if left_out and with_points:
        of_points = models.fit_model(call, survey, settings, every_variable, progress.part(0, 0.5))
        return models.fit_model(call, survey, settings, survey.mapped_variables, progress.part(0.5, 1)), of_points
    model = models.fit_model(call, survey, settings, survey.mapped_variables if left_out else every_variable, progress)
    return model, model


def _point_results(call: Call, survey: Survey, model: Model, start: float, end: float) -> PointResults:
    rows, others = survey.rows, survey.other_points
    possible = non_detects.possible(call, rows.y[rows.used])
    if others is None:
        return PointResults(model, rows, model.held_out, None, possible)
    stage = call.stage(tr("Predicting at the other points"), start, end)
    found = model.predict(others.points, stage, levels=model.settings.levels)
    alpha = model.settings.alpha
    allowed = models.widened(found, others.error, alpha)
    test = Evidence.of(
        model.evidence.name, alpha, others.xy, survey.geographic, others.y, allowed, others.censored, possible
    )
    return PointResults(model, others, found, test if len(test.observed) else None, possible)


def _interpolate_cells(
    survey: Survey, area: MapArea, points: PointResults, wanted: Wanted, progress: Progress
) -> Overview:
    xy = np.vstack([survey.rows.xy, points.rows.xy])
    widths = np.r_[points.model.held_out.width, points.found.width]
    takers = [] if wanted.take_tile is None else [wanted.take_tile]
    return tiles.sweep(area.grid, tiles.interpolated_tiles(xy, widths, area, progress), takers)


def _predict_cells(
    call: Call, survey: Survey, area: MapArea, model: Model, wanted: Wanted, progress: Progress
) -> tuple[Overview, WholeMap | None]:
    """Only rasters need every cell of a very large grid. All else is then read from a coarser one."""
    view = survey.view
    bounded = whole.bounded_grid(area.grid)
    levels = model.settings.levels if wanted.quantiles else model.settings.levels[:0]

    def sweep(grid: Grid, takers: list[TakeTile], share: Progress) -> Overview:
        predicted = tiles.predicted_tiles(model, survey, area, grid, view, levels, share)
        return tiles.sweep(grid, predicted, takers, tiles.median_band(levels))

    def values_at(xy: Array) -> dict[str, Array]:
        return tiles.quantities(model.predict(survey.points_at(area.centres(xy), view), progress.worker(1)))

    writers = [] if wanted.take_tile is None else [wanted.take_tile]
    if not wanted.whole:
        return sweep(area.grid if writers else bounded, writers, progress), None
    store = TileStore(bounded)
    if bounded != area.grid:
        text = tr("The map has over {:,} cells, so the polygons were drawn from cells of {}.")
        call.note(text.format(whole.MOST_CELLS, length(survey.crs, bounded.dx, bounded.dy)))
    if writers and bounded != area.grid:
        overview = sweep(area.grid, writers, progress.part(0, 0.8))
        sweep(bounded, [store.take], progress.part(0.8, 0.95))
    else:
        overview = sweep(bounded, [*writers, store.take], progress.part(0, 0.95))
    return overview, store.whole(area, values_at, progress.part(0.95, 1))


def _judge(
    survey: Survey, model: Model, points: PointResults | None, overview: Overview | None, progress: Progress
) -> tuple[Model, Findings]:
    """Judge the mapped cells, or else the other points, or else the observations. Return the judged model too."""
    interpolated = overview is not None and "flags" not in overview.previews
    judged = model if points is None else points.model
    if overview is not None and overview.mapped and not interpolated:
        judged, scope = model, Scope.CELLS
        cells = survey.points_at(overview.sample(_JUDGED_CELLS, model.estimator.settings.seed), survey.view)
        assessment = model.estimator.assess(cells.coords, cells.features, cells.time, progress=progress)
        assessment = replace(assessment, checked=overview.checked)  # Of all the cells, so it agrees with FLAG_RASTER.
    elif points is not None and points.rows is survey.other_points and points.rows.points.located.any():
        scope = Scope.LOCATIONS
        places = points.rows.points
        assessment = judged.estimator.assess(places.coords, places.features, places.time, progress=progress)
    else:
        scope = Scope.OBSERVATIONS
        evidence = judged.evidence
        assessment = assess_observations(evidence.intervals, evidence.observed, evidence.alpha, judged.log_shift)
        if overview is not None and not overview.mapped:
            scope = Scope.EMPTY
            assessment = replace(assessment, checked=0.0)
    findings = Findings(
        assessment,
        judged.evidence,
        scope,
        elsewhere=None if points is None else points.elsewhere,
        interpolated=interpolated,
        baseline=not judged.estimator.settings.default_method,
        unit=survey.unit,
    )
    return judged, findings


def _warn_of_floor(call: Call, survey: Survey, model: Model, lower: Array, prediction: Array) -> None:
    """Warn if the map runs into a floor of 0 that was only assumed, and that the readings do not pile up against.

    An amount that cannot be negative may have lower bounds of 0 too. But its predictions stay among its readings.
    """
    estimator, rows = model.estimator, survey.rows
    known = np.isfinite(lower)
    if estimator.settings.minimum is not None or estimator.minimum_ != 0 or not known.any():
        return
    y = rows.y[estimator.used_]
    piled_up = np.sum(y == 0) > 2 or (rows.censored[estimator.used_] < 0).any()
    if piled_up or survey.shores.edge_value is not None:
        return
    least = y[y > 0].min()
    share = float(np.mean((lower[known] <= 0) & (prediction[known] < least)))
    if share >= _AT_FLOOR:
        text = tr(
            "{} of the results lie below the readings and reach down to 0, which was only assumed to be the lowest "
            "possible value. If the value can be negative, as a temperature or a level can, give a negative MINIMUM. "
            "If it cannot, give 0."
        )
        call.warn(text.format(percent(share)))


def _note_view(call: Call, survey: Survey, shown: Array, used: Array) -> None:
    """Say how many of the samples are of the moment and the held fields, unless all are."""
    if np.array_equal(shown, used):
        return
    view = survey.view
    subject = "; ".join(filter(None, [view.moment_text, view.held_text]))
    if not shown.any():
        text = tr("None of the {:,} samples is of '{}', so none is drawn, counted or named. All inform the map.")
        call.note(text.format(int(used.sum()), subject))
        return
    text = tr("{:,} of the {:,} samples are of '{}'. Only those are drawn, counted or named, but all inform the map.")
    text = text.format(int(shown.sum()), int(used.sum()), subject)
    time = survey.rows.points.time
    if survey.time is not None and time is not None and (time[shown] != view.moment).any():
        first, last = survey.time.format(time[shown].min()), survey.time.format(time[shown].max())
        text += " " + tr("They were taken as one round, from {} to {}.").format(first, last)
    call.note(text)
