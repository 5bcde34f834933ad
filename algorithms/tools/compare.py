"""Compare methods, and write the table and the report."""

from __future__ import annotations

from itertools import repeat
from typing import Any

import numpy as np
from qgis.core import QgsWkbTypes

from ...core.arrays import Array, some
from ...core.calibration.map_folds import box_cells
from ...core.catalog import METHODS
from ...core.comparison import compare
from ...core.decisions.assessment import CELLS
from ...core.errors import InputError
from ...core.geometry.space import unwrap_longitudes
from ...core.report.compare_page import Advice, ComparePage, Contender
from ..gis.grid import Grid, Tile
from ..gis.lengths import distance_unit
from ..gis.mask import Mask
from ..i18n import tr
from ..mapping.fitting import warn_if_mixed
from ..mapping.models import new_estimator
from ..mapping.request import read_request
from ..outputs import reporting
from ..outputs.staging import Staging
from ..outputs.vector import NewField, NewOutput
from ..run.call import Call
from ..survey import non_detects
from ..survey.survey import Survey

#: Ever finer grids are laid over a study area, until it holds enough of their cells.
_SIDES, _ENOUGH_CELLS = (100, 400, 2000), 1000


def _inside(mask: Mask, geographic: bool) -> Array:
    """Return cells all over a study area."""
    x, y = mask.outline.T
    x = unwrap_longitudes(x) if geographic else x
    for side in _SIDES if np.ptp(x) and np.ptp(y) else ():
        grid = Grid(float(x.min()), float(y.max()), float(np.ptp(x)) / side, float(np.ptp(y)) / side, side, side)
        cells = np.flatnonzero(mask.inside(grid, Tile(0, 0, side, side)))
        if len(cells) >= (1 if side == _SIDES[-1] else _ENOUGH_CELLS):
            return grid.centres_at(*np.divmod(some(cells, CELLS, np.random.default_rng(0)), side))
    return mask.outline  # Plots so small and so far apart that they are hardly more than points.


def _map_cells(call: Call, survey: Survey) -> Array | None:
    """Return cells that stand for the map, and note which map that is. With no observation there is none."""
    rows = survey.rows
    if not rows.used.any():
        return None
    if survey.mask is None:
        xy = box_cells(rows.xy[rows.used], survey.geographic)
        text = tr("The methods were judged over the rectangle around the points. To judge another area, give MASK.")
    else:
        xy = _inside(survey.mask, survey.geographic)
        text = tr("The methods were judged over the study area '{}'.").format(survey.mask.name)
    call.note(text)
    mapped = survey.points_at(xy, survey.view).located
    if mapped.all() or not mapped.any():
        return xy
    call.note(tr("Cells where an explanatory raster has no value do not count."))
    return xy[mapped]


def _columns(contenders: list[Contender]) -> list[NewField]:
    trials = [contender.trial for contender in contenders]
    return [
        ("method", str, tr("Method"), np.array([trial.method for trial in trials])),
        ("coverage", float, tr("Coverage"), np.array([trial.scores.coverage for trial in trials])),
        ("width", float, tr("Mean width"), np.array([trial.scores.width for trial in trials])),
        ("score", float, tr("Interval score"), np.array([trial.scores.score for trial in trials])),
        (
            "worst_area",
            float,
            tr("Worst area's coverage"),
            np.array([contender.worst_area for contender in contenders]),
        ),
        ("seconds", float, tr("Seconds"), np.array([trial.seconds for trial in trials]).round(2)),
        ("advice", str, tr("Advice"), np.array([trial.standing.verdict for trial in trials])),
        ("difference", float, tr("Score over the recommended"), np.array([t.standing.difference for t in trials])),
        ("margin", float, tr("Its sampling error"), np.array([trial.standing.margin for trial in trials])),
        ("tool", str, tr("Name in the toolbox"), np.array([tr(contender.title) for contender in contenders])),
    ]


def run(call: Call) -> dict[str, Any]:
    methods = [name.strip() for text in call.texts("METHODS") for name in text.split(",")]
    if unknown := [name for name in methods if name not in METHODS]:
        raise InputError(tr("METHODS must be among {}, not '{}'.").format(", ".join(METHODS), unknown[0]))
    settings, reader = read_request(call, methods)
    with Staging(call) as staging:
        output = NewOutput(call, staging, QgsWkbTypes.Type.NoGeometry, reader.layer.crs)
        report = staging.file("REPORT")
        survey = reader.read(call.stage(tr("Reading the points"), 0, 0.03))
        warn_if_mixed(call, survey)
        rows = survey.rows
        cells = _map_cells(call, survey)
        estimator = new_estimator(survey, settings, range(len(survey.variables.names)))
        with survey.naming_errors():
            result = compare(
                estimator,
                rows.xy,
                rows.y,
                rows.points.features,
                rows.points.time,
                censored=rows.censored,
                keep_strays=True,
                cells=cells,
                methods=methods,
                curves=report is not None,
                progress=call.stage(tr("Trying each method"), 0.03, 0.95),
                **rows.inputs,
                **survey.shores.arguments,
            )
        possible = non_detects.possible(call, rows.y[rows.used])
        unit = distance_unit(survey.crs)
        advice = Advice(result, settings.alpha, rows.xy, survey.geographic, rows.censored, possible, unit)
        for text in advice.how_tested():
            call.note(text)
        if "kriging" in methods and settings.keywords["model"] == "auto":
            call.note(tr("The conformal methods share one predictor. Kriging uses its own, as is traditional."))

        writing = call.stage(tr("Writing the results"), 0.95, 0.99)
        title = tr("{}: Comparison of methods").format(survey.target)
        output.write(_columns(advice.contenders), repeat(None), writing.worker(), title)
        if report is not None:
            reporting.write_page(call, report, survey.layer, survey.target, ComparePage(advice), writing)
        results = staging.commit()

    lines = [contender.line() for contender in advice.ranked]
    reporting.finish_log(call, *lines, f"{advice.headline()} {advice.reasons()}", advice.coverage(), *advice.cautions())
    return results | {"BEST_METHOD": result.best}
