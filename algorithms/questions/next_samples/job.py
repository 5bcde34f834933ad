"""Choose and rank the next samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsMarkerSymbol, QgsPointXY, QgsSingleSymbolRenderer, QgsWkbTypes

from ....core.arrays import Array
from ....core.decisions.next_samples import MOST_POINTS, Plan
from ....core.errors import InputError
from ....core.estimator import SpatialConformal
from ....core.geometry.space import wrap_longitudes
from ....core.intervals import Intervals
from ....core.progress import Progress
from ....core.report import colours
from ....core.report.answers import Verdict
from ....core.report.next_samples_page import NextSamplesPage, Outlook
from ....core.report.wording import decimals, level
from ...gis.crs import reproject, to_degrees
from ...gis.layers import POINT, Layer
from ...gis.lengths import length
from ...i18n import tr
from ...mapping.area import MapArea
from ...mapping.fitted import FittedMap, for_user
from ...mapping.fitting import Wanted
from ...outputs import reporting, styles
from ...outputs.scale import titled
from ...outputs.vector import NewField, NewOutput, joined_flags
from ...run.call import Call
from ...survey.reading import SurveyReader
from ...survey.survey import Survey
from ..asking import QuestionJob, Reply, ask
from .places import even_cells, pending_rows, read_candidates, read_spacing, with_pending

#: The decimals of a longitude or a latitude that give about a centimetre.
_DEGREE_DECIMALS = 7


def run(call: Call) -> dict[str, Any]:
    if call.flag("WHOLE_MAP"):
        call.supply({"THRESHOLD": None})
    return ask(call, NextSamplesJob)


class NextSamplesJob(QuestionJob):
    FITTED = 0.5

    def open(self, reader: SurveyReader, progress: Progress) -> None:
        call = self.call
        self._count = call.integer("COUNT") or 0
        if not 1 <= self._count <= MOST_POINTS:
            raise InputError(tr("COUNT must be between 1 and {:,}, but it is {:,}.").format(MOST_POINTS, self._count))
        self._candidates = None if call.raw("CANDIDATES") is None else Layer(call, "CANDIDATES", POINT)
        self._report = self.staging.file("REPORT")
        self._output = NewOutput(call, self.staging, QgsWkbTypes.Type.Point, reader.layer.crs)

    def prepare(self, survey: Survey, area: MapArea, start: float, end: float) -> Wanted:
        call = self.call
        progress = self.call.progress.part(start, end)
        self._spacing = read_spacing(call, area)
        self._cells = even_cells(survey, area, self._count, progress)
        candidates = (
            None if self._candidates is None else read_candidates(call, self._candidates, survey, area, progress)
        )
        self._places = self._cells.table if candidates is None else candidates
        self._pending = pending_rows(call, survey, candidates)
        return Wanted()

    def answer(self, fitted: FittedMap) -> Reply:
        call, survey, threshold = self.call, fitted.survey, self.settings.threshold
        cell_size = fitted.mapped_area.grid.spacing
        stage = call.stage(tr("Choosing the samples"), self.FITTED, 0.85)
        planner = fitted.model.estimator
        if len(self._pending):
            planner = with_pending(fitted, self._pending, stage.part(0, 0.5))
            stage = stage.part(0.5, 1)
        plan = self._plan(planner, stage.part(0, 0.9))
        chosen = self._places[plan.indices]
        found = fitted.model.predict(chosen, stage.part(0.9, 1), cell_size if self._candidates is None else None)
        self._explain(survey, plan)

        xy = _as_observed(chosen.coords, survey)
        coordinates = _coordinates(call, survey, xy)
        places = max(decimals(cell_size), _DEGREE_DECIMALS) if survey.geographic else decimals(cell_size)
        shown = {"x": places, "y": places, "lon": _DEGREE_DECIMALS, "lat": _DEGREE_DECIMALS}
        names = _waypoints(len(xy))
        flags = joined_flags({"far": found.far, "novel": found.novel, "pair": plan.close})
        self._output.write(
            [*_columns(fitted, names, found, plan.gain, flags), *coordinates],
            (QgsGeometry.fromPointXY(QgsPointXY(x, y)) for x, y in xy.tolist()),
            call.stage(tr("Writing the points"), 0.85, 0.88),
            tr("{}: Next samples").format(survey.target),
            lambda _: _style(shown),
        )

        outlook = Outlook(plan, threshold)
        if self._report is not None:
            stage = call.stage(tr("Writing the report"), 0.88, 0.99)
            today = fitted.model.predict(self._cells.table, stage.part(0, 0.8))
            (width, exceedance), box = self._cells.pictures(today.width, today.exceedance)
            positions: dict[str, Sequence[str]] = {
                alias or name: [f"{v:.{shown[name]}f}" for v in own] for name, _, alias, own in coordinates
            }
            page = NextSamplesPage(
                outlook=outlook,
                alpha=self.settings.alpha,
                xy=xy,
                waypoints=names.tolist(),
                positions=positions,
                found=found,
                flags=flags,
                width=width,
                exceedance=exceedance,
                box=box,
                observations=survey.rows.xy[planner.used_ & fitted.in_view],
            )
            reporting.write_page(call, self._report, survey.layer, survey.target, page, stage.part(0.8, 1))
        return Reply(for_user(call, _verdict(fitted)), [outlook.headline, *outlook.details()])

    def _plan(self, planner: SpatialConformal, progress: Progress) -> Plan:
        places, cells = self._places, self._cells.table
        return planner.plan_samples(
            places.coords,
            self._count,
            places.features,
            places.time,
            threshold=self.settings.threshold,
            spacing=self._spacing,
            cells=(cells.coords, cells.features, cells.time),
            progress=progress,
        )

    def _explain(self, survey: Survey, plan: Plan) -> None:
        """Say what the samples keep to, and why there are fewer than were asked for."""
        call = self.call
        placed = len(plan.indices)
        spacing = call.number("SPACING")
        distance = length(survey.crs, spacing or 0)
        if spacing:
            call.note(tr("The samples keep {} from each other and from the observations.").format(distance))
        if plan.close.any():
            text = tr("No two observations are close enough to show the noise, so {} of the samples lie beside one.")
            call.note(text.format(int(plan.close.sum())))
        if placed == self._count:
            return
        if spacing and placed < len(self._places):
            remedy = tr("widen MASK or EXTENT") if self._candidates is None else tr("add CANDIDATES")
            reason = tr("no other place was found {} from them and from the observations. Lower SPACING, or {}.")
            reason = reason.format(distance, remedy)
        elif self._candidates is not None:
            reason = tr("CANDIDATES has no more places that can be chosen.")
        else:
            reason = tr("the map has no more cells. Use a smaller CELL_SIZE, or widen MASK or EXTENT.")
        call.warn(tr("Only {:,} of the {:,} samples could be placed: {}").format(placed, self._count, reason))


def _verdict(fitted: FittedMap) -> Verdict:
    """Return the map's verdict, with the steps that suit a plan."""
    verdict = fitted.findings.verdict()
    steps = [tr("Take the samples in the order of their ranks, add their results, and make the map again.")]
    if verdict.grade == "poor":
        steps.insert(0, tr("Treat the expected gains as a rough guide, since they rest on this map."))
    return replace(verdict, scope=tr("It is about today's map, before the new samples."), steps=steps)


def _as_observed(xy: Array, survey: Survey) -> Array:
    """Bring longitudes into the range that the observations use. A grid may run past the antimeridian."""
    if not survey.geographic:
        return xy
    west = 0 if np.nanmax(survey.rows.xy[:, 0]) > 180 else -180
    return np.column_stack([wrap_longitudes(xy[:, 0], west, slack=0), xy[:, 1]])


def _coordinates(call: Call, survey: Survey, xy: Array) -> list[NewField]:
    """Return the positions as fields, since a CSV file or a spreadsheet holds no geometry."""
    columns: list[NewField] = [("x", float, "", xy[:, 0]), ("y", float, "", xy[:, 1])]
    if (transform := to_degrees(call, survey.crs)) is not None:
        lon, lat = reproject(xy, transform).T
        columns += [
            ("lon", float, tr("Longitude (WGS 84)"), wrap_longitudes(lon, -180, slack=0)),
            ("lat", float, tr("Latitude (WGS 84)"), lat),
        ]
    return columns


def _waypoints(count: int) -> Array:
    """Return names in the order of rank. A handheld lists waypoints by name, and calls its own 001, 002 and so on."""
    return np.array([f"N{rank:0{max(len(str(count)), 2)}}" for rank in range(1, count + 1)], object)


def _columns(fitted: FittedMap, names: Array, found: Intervals, gain: Array, flags: Array) -> list[NewField]:
    unit, threshold = fitted.survey.unit, fitted.settings.threshold
    columns: list[NewField] = [
        ("rank", int, tr("Rank"), np.arange(1, len(names) + 1)),
        ("name", str, tr("Waypoint"), names),
        ("pi_pred", float, titled(tr("Prediction"), unit), found.prediction),
        ("pi_width", float, titled(tr("Interval width"), level(fitted.settings.alpha), unit), found.width),
    ]
    if threshold is not None:
        columns.append(("pi_exceed", float, tr("Probability above {:.12g}").format(threshold), found.exceedance))
    return [
        *columns,
        ("pi_gain", float, tr("Share of the error gone by this rank"), gain),
        ("pi_flag", str, tr("Reason for caution"), flags),
    ]


def _style(coordinates: dict[str, int]) -> styles.Style:
    """Return a style that numbers points by rank. ``coordinates`` gives the decimals that each such field needs."""

    def style(layer: Any) -> None:
        marker = {"name": "diamond", "color": colours.NEW_SAMPLE, "outline_color": "black", "size": "3.6"}
        layer.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple(marker)))
        styles.describe_fields(layer, {}, coordinates)
        # A GPX file gives its fields back under other names.
        rank = "coalesce(attribute($currentfeature, 'rank'), attribute($currentfeature, 'ogr_rank'))"
        styles.label_by_expression(layer, rank, 10, 1.5)

    return style
