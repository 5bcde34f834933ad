"""Choose and rank the next samples."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY, QgsWkbTypes

from ....core.arrays import Array
from ....core.decisions.next_samples import MOST_POINTS
from ....core.errors import InputError
from ....core.geometry.space import wrap_longitudes
from ....core.intervals import Intervals
from ....core.report.next_samples_page import NextSamplesPage, Outlook
from ....core.report.wording import decimals, level
from ...gis.crs import reproject, to_degrees
from ...gis.layers import POINT, Layer
from ...gis.lengths import length
from ...i18n import tr
from ...mapping.study import Study
from ...outputs import reporting
from ...outputs.scale import titled
from ...outputs.staging import Staging
from ...outputs.vector import NewField, NewOutput, joined_flags
from ...run.call import Call
from ..zones import style
from .places import even_cells, model_with, pending_rows, read_candidates, read_spacing


def run(call: Call) -> dict[str, Any]:
    count = call.integer("COUNT") or 0
    if not 1 <= count <= MOST_POINTS:
        raise InputError(tr("COUNT must be between 1 and {:,}, but it is {:,}.").format(MOST_POINTS, count))
    if call.flag("WHOLE_MAP"):
        call.supplied["THRESHOLD"] = None
    source = Study(call)
    data, reachable = source.data, None if call.raw("CANDIDATES") is None else Layer(call, "CANDIDATES", POINT)
    with Staging(call) as staging:
        report, output = staging.file("REPORT"), NewOutput(call, staging, QgsWkbTypes.Type.Point, data.crs)
        reading = call.stage(tr("Reading the points"), 0, 0.08)
        source.read(reading.part(0, 0.6))
        spacing, cells = read_spacing(call, source), even_cells(source, count, reading)
        places = cells.table if reachable is None else read_candidates(call, reachable, source, reading.part(0.6, 1))

        pending = pending_rows(call, source, None if reachable is None else places)
        stage, first = call.stage(tr("Fitting and calibrating"), 0.08, 0.65), 0.5 if len(pending) else 1
        model = source.fit(stage.part(0, first))
        planner = model_with(source, model, pending, stage.part(first, 1)) if len(pending) else model
        stage, mapped = call.stage(tr("Choosing the samples"), 0.65, 0.85), cells.table
        plan = planner.plan_samples(
            places.coords,
            count,
            places.features,
            places.time,
            threshold=source.threshold,
            spacing=spacing,
            cells=(mapped.coords, mapped.features, mapped.time),
            progress=stage.part(0, 0.9),
        )
        chosen = places[plan.indices]
        found = model.predict_interval(
            chosen.coords,
            chosen.features,
            chosen.time,
            threshold=source.threshold,
            cell_size=source.grid.spacing if reachable is None else None,
            progress=stage.part(0.9, 1),
        )
        _explain_limits(call, source, len(chosen), count, len(places))
        if plan.close.any():
            text = tr("No two observations are close enough to show the noise, so {} of the samples lie beside one.")
            call.note(text.format(int(plan.close.sum())))
        xy = _as_observed(chosen.coords, source)
        coordinates = _coordinates(call, source, xy)
        shown = dict.fromkeys("xy", max(decimals(source.grid.spacing), 7 * data.geographic)) | {"lon": 7, "lat": 7}
        names, flags = _waypoints(len(xy)), joined_flags({"far": found.far, "novel": found.novel, "pair": plan.close})
        output.write(
            [*_columns(source, names, found, plan.gain, flags), *coordinates],
            (QgsGeometry.fromPointXY(QgsPointXY(x, y)) for x, y in xy.tolist()),
            call.stage(tr("Writing the points"), 0.85, 0.88),
            tr("{}: Next samples").format(data.target),
            lambda _: style.samples(shown),
        )
        outlook = Outlook(plan, source.threshold)
        if report is not None:
            progress = call.stage(tr("Writing the report"), 0.88, 0.99)
            today = model.predict_interval(
                mapped.coords, mapped.features, mapped.time, threshold=source.threshold, progress=progress.part(0, 0.8)
            )
            (width, exceedance), box = cells.pictures(today.width, today.exceedance)
            page = NextSamplesPage(
                outlook=outlook,
                alpha=source.alpha,
                xy=xy,
                waypoints=names.tolist(),
                positions={
                    alias or name: [f"{v:.{shown[name]}f}" for v in values] for name, _, alias, values in coordinates
                },
                found=found,
                flags=flags,
                width=width,
                exceedance=exceedance,
                box=box,
                observations=source.rows.xy[planner.used_],
            )
            reporting.write_page(call, report, data.layer, data.target, page, progress.part(0.8, 1))
        results = staging.commit()

    reporting.finish_log(call, outlook.headline, *outlook.details())
    return results


def _explain_limits(call: Call, source: Study, found: int, count: int, places: int) -> None:
    spacing, listed = call.number("SPACING"), call.raw("CANDIDATES") is not None
    distance = length(source.data.crs, spacing or 0)
    if spacing:
        call.note(tr("The samples keep {} from each other and from the observations.").format(distance))
    if found == count:
        return
    text = tr("Only {:,} of the {:,} samples could be placed").format(found, count)
    if spacing and found < places:
        remedy = tr("add CANDIDATES") if listed else tr("widen MASK or EXTENT")
        reason = tr("no other place was found {} from them and from the observations. Lower SPACING, or {}.")
        call.warn(f"{text}: {reason.format(distance, remedy)}")
    elif listed:
        call.warn(f"{text}: " + tr("CANDIDATES has no more places that can be chosen."))
    else:
        call.warn(f"{text}: " + tr("the map has no more cells. Use a smaller CELL_SIZE, or widen MASK or EXTENT."))


def _as_observed(xy: Array, source: Study) -> Array:
    """Bring longitudes into the range that the observations use. A grid may run past the antimeridian."""
    if not source.data.geographic:
        return xy
    west = 0 if np.nanmax(source.rows.xy[:, 0]) > 180 else -180
    return np.column_stack([wrap_longitudes(xy[:, 0], west, slack=0), xy[:, 1]])


def _coordinates(call: Call, source: Study, xy: Array) -> list[NewField]:
    """Return the positions as fields, since a CSV file or a spreadsheet holds no geometry."""
    columns: list[NewField] = [("x", float, "", xy[:, 0]), ("y", float, "", xy[:, 1])]
    if (transform := to_degrees(call, source.data.crs)) is not None:
        lon, lat = reproject(xy, transform).T
        columns += [
            ("lon", float, tr("Longitude (WGS 84)"), wrap_longitudes(lon, -180, slack=0)),
            ("lat", float, tr("Latitude (WGS 84)"), lat),
        ]
    return columns


def _waypoints(count: int) -> Array:
    """Return names in the order of rank. A handheld lists waypoints by name, and calls its own 001, 002 and so on."""
    return np.array([f"N{rank:0{max(len(str(count)), 2)}}" for rank in range(1, count + 1)], object)


def _columns(source: Study, names: Array, found: Intervals, gain: Array, flags: Array) -> list[NewField]:
    columns: list[NewField] = [
        ("rank", int, tr("Rank"), np.arange(1, len(names) + 1)),
        ("name", str, tr("Waypoint"), names),
        ("pi_pred", float, titled(tr("Prediction"), source.unit), found.prediction),
        ("pi_width", float, titled(tr("Interval width"), level(source.alpha), source.unit), found.width),
    ]
    if source.threshold is not None:
        columns.append(("pi_exceed", float, tr("Probability above {:.12g}").format(source.threshold), found.exceedance))
    return [
        *columns,
        ("pi_gain", float, tr("Share of the error gone by this rank"), gain),
        ("pi_flag", str, tr("Reason for caution"), flags),
    ]
