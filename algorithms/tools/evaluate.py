"""Score given bounds against observed values, overall and by area."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsPoint, QgsRectangle, QgsWkbTypes

from ...core.arrays import Array
from ...core.calibration import metrics
from ...core.calibration.metrics import Groups
from ...core.errors import InputError
from ...core.geometry.search import build_tree, nearest
from ...core.geometry.space import geocentric
from ...core.intervals import Intervals
from ...core.progress import Progress
from ...core.report.evidence import SIDE, Evidence
from ...core.report.intervals_page import EvaluatePage
from ...core.report.wording import amount
from ..gis.crs import reproject, transform_between
from ..gis.layers import POINT, POLYGON, Layer
from ..gis.missing_crs import check_layers_meet
from ..gis.values import where_located
from ..i18n import tr
from ..mapping.request import read_alpha
from ..outputs import reporting, styles
from ..outputs.staging import Staging
from ..outputs.vector import CarriedOutput, NewField, NewOutput
from ..run.call import Call
from ..survey import mistakes, non_detects, positions
from ..survey.roles import chosen_fields
from ..survey.target import TargetReader


def run(call: Call) -> dict[str, Any]:
    alpha = read_alpha(call)
    layer = Layer(call, "INPUT", POINT)
    zones = None if call.raw("ZONES") is None else Layer(call, "ZONES", POLYGON)
    fields = chosen_fields(call, layer)
    target = fields["TARGET"]
    with Staging(call) as staging:
        report = staging.file("REPORT")
        reading = call.stage(tr("Reading the points"), 0, 0.4)
        if zones is None:
            grid = NewOutput(call, staging, QgsWkbTypes.Type.Polygon, layer.crs)
        else:
            carried = CarriedOutput(call, staging, zones, reading.part(0, 0.1))
        evidence = _read(call, layer, fields, alpha, reading.part(0.1, 1))
        progress = call.stage(tr("Scoring each area"), 0.4, 0.7)
        look = tr("{}: Coverage by area").format(target), lambda names: styles.areas(names["cov_high"], 1 - alpha)
        if zones is None:
            areas, x, y = evidence.on_grid(SIDE)
            boxes = (QgsRectangle(x[i], y[j], x[i + 1], y[j + 1]) for j in range(SIDE) for i in range(SIDE))
            columns = _columns(areas)
            grid.write(columns, map(QgsGeometry.fromRect, boxes), progress, *look)
        else:
            columns = _columns(_by_zone(call, zones, layer, evidence, progress.part(0, 0.7)))
            carried.write(columns, progress.part(0.7, 1), *look)
        if report is not None:
            progress = call.stage(tr("Writing the report"), 0.7, 0.99)
            reporting.write_page(call, report, layer, target, EvaluatePage(evidence), progress)
        results = staging.commit()

    width = tr("They are {} wide on average.").format(amount(evidence.scores.width))
    reporting.finish_log(call, evidence.summary(tr("measured values")), width, evidence.verdict()[1])
    return results | reporting.score_results(evidence)


def _read(call: Call, layer: Layer, fields: dict[str, str], alpha: float, progress: Progress) -> Evidence:
    names = [fields["TARGET"], *filter(None, map(call.text, ("LOWER", "UPPER", "PREDICTION_FIELD")))]
    reader = TargetReader(call, fields)
    xy, columns = layer.read_points([*names, *reader.fields], progress)
    positions.set_strays_aside(call, layer, xy)
    check_layers_meet(call, layer.name, layer.crs, xy)
    columns = where_located(columns, xy)
    target = reader.read(columns)
    y, lower, upper, *given = target.values, *(columns[name].numbers() for name in names[1:])
    mistakes.warn_of_values(call, columns[names[0]], target, xy, layer.crs.isGeographic())
    for name, values in zip(names[1:], (lower, upper)):
        mistakes.warn_of_codes(call, columns[name], values)
    if unbounded := int(np.sum(np.isfinite(y) & np.isnan(upper - lower))):
        call.warn(tr("{:,} rows have a value but an empty or infinite bound, and were not scored.").format(unbounded))
    if (reversed_rows := np.flatnonzero(lower > upper)).size:
        problem = tr("the lower bound {:g} is above the upper bound {:g}: check that LOWER and UPPER are not swapped")
        raise columns[names[1]].error(problem.format(lower[reversed_rows[0]], upper[reversed_rows[0]]))
    middle = (lower + upper) / 2
    prediction = np.where(np.isnan(given[0]), middle, given[0]) if given else middle
    intervals = replace(Intervals.blank(len(y)), prediction=prediction, lower=lower, upper=upper)
    possible = non_detects.possible(call, y)
    evidence = Evidence.of(tr("Intervals"), alpha, xy, layer.crs.isGeographic(), y, intervals, target.codes, possible)
    non_detects.tell(call, columns[names[0]], evidence.observed, evidence.censored)
    count = len(evidence.observed)
    if not count:
        raise InputError(
            tr("In layer '{}', no row has a point, a value and both bounds: check the fields.").format(layer.name)
        )
    call.note(
        tr("{:,} of {:,} rows were scored. Any others are strays, or lack a point, a value or a bound.").format(
            count, len(y)
        )
    )
    if not given:
        call.note(tr("The middle of each interval stands for its prediction."))
    points = geocentric(evidence.xy) if layer.crs.isGeographic() else evidence.xy
    evidence.intervals.distance[:] = nearest(build_tree(points), points, 1, np.arange(count))[1][:, 0]
    return evidence


def _by_zone(call: Call, zones: Layer, layer: Layer, evidence: Evidence, progress: Progress) -> Groups:
    """Tally the points in each polygon. A point counts in every polygon that it touches."""
    xy = reproject(evidence.xy, transform_between(call, layer.crs, zones.crs, zones.name))
    turns = (0, -360, 360) if zones.crs.isGeographic() else (0,)
    order = np.argsort(xy[:, 0])
    x, y = xy[order].T
    members: list[Array] = []
    for feature in zones.features(progress):
        geometry = feature.geometry()
        inside = set()
        if not geometry.isEmpty():
            box = geometry.boundingBox()
            engine = QgsGeometry.createGeometryEngine(geometry.constGet())
            engine.prepareGeometry()
            for turn in turns:
                progress.check()
                near = np.arange(
                    np.searchsorted(x, box.xMinimum() - turn), np.searchsorted(x, box.xMaximum() - turn, "right")
                )
                near = near[(y[near] >= box.yMinimum()) & (y[near] <= box.yMaximum())]
                inside |= {row for row in near.tolist() if engine.intersects(QgsPoint(x[row] + turn, y[row]))}
        members.append(order[sorted(inside)])
    rows = np.concatenate([np.empty(0, int), *members])
    if not len(rows):
        raise InputError(tr("No point lies in a polygon of '{}': check both layers' CRS.").format(zones.name))
    label = np.repeat(np.arange(len(members)), [len(member) for member in members])
    return Groups.of(label, len(members), evidence.hit[rows], evidence.intervals.width[rows])


def _columns(groups: Groups) -> list[NewField]:
    low, high = (np.where(groups.count, end, np.nan) for end in metrics.binomial_interval(groups.hits, groups.count))
    return [
        ("count", int, tr("Points"), groups.count),
        ("coverage", float, tr("Coverage"), groups.coverage),
        ("cov_low", float, tr("Lowest likely coverage"), low),
        ("cov_high", float, tr("Highest likely coverage"), high),
        ("width", float, tr("Mean width"), groups.width),
    ]
