"""The areas that are above a limit, below it, undecided and unchecked."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsWkbTypes

from ....core.decisions.limit_classes import LimitClass
from ....core.errors import InputError
from ....core.report.limit_summary import LimitSummary
from ....core.report.limits_page import LimitsPage, limits_verdict
from ....core.report.result_maps import Surface
from ...i18n import tr
from ...mapping.judged_map import JudgedMap
from ...mapping.study import Study
from ...outputs import reporting
from ...outputs.staging import Staging
from ...outputs.vector import NewOutput
from ...run.call import Call
from .areas import LimitAreas


def run(call: Call) -> dict[str, Any]:
    study = Study(call)
    if (threshold := study.threshold) is None:
        raise InputError(tr("THRESHOLD is empty, and the study has none: give the limit, in the unit of the values."))
    data = study.data
    with Staging(call) as staging:
        report, output = staging.file("REPORT"), NewOutput(call, staging, QgsWkbTypes.Type.Polygon, data.crs)
        judged = JudgedMap(call, study, 0.6, for_areas=True)
        whole, findings = judged.whole, judged.findings
        areas = LimitAreas(call, study, threshold, whole, call.stage(tr("Drawing the polygons"), 0.6, 0.7))
        areas.add_interval(judged.model, call.stage(tr("Estimating the area above the limit"), 0.7, 0.9))
        areas.name_conflicts()
        areas.write(output, call.stage(tr("Writing the polygons"), 0.9, 0.93))
        summary = areas.summary
        verdict = reporting.worded(call, limits_verdict(findings, summary))
        if report is not None:
            step = whole.grid.preview_step
            chances = Surface(np.where(whole.mapped, whole.exceedance, np.nan)[::step, ::step], whole.grid.box)
            methods = judged.methods.paragraph(summary.method())
            page = LimitsPage(verdict, findings, summary, areas.polygons.edges, chances, methods)
            progress = call.stage(tr("Writing the report"), 0.93, 0.99)
            reporting.write_page(call, report, data.layer, data.target, page, progress)
        results = staging.commit()

    reporting.finish_log(call, *summary.lines(findings.assessment), opening=verdict.lines())
    return results | _figures(summary) | {"VERDICT": verdict.grade}


def _figures(summary: LimitSummary) -> dict[str, float]:
    figures = {f"AREA_{kind.name}": float(summary.totals[kind]) for kind in LimitClass}
    figures |= zip(("EXCEEDING", "EXCEEDING_LOWER", "EXCEEDING_UPPER"), summary.exceeding or ())
    return figures | {"EXCEEDING_IN_BELOW": float(summary.expected[LimitClass.BELOW])}
