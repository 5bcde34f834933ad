"""The areas that are above a limit, below it, undecided and unchecked."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsWkbTypes

from ....core.decisions.limit_classes import LimitClass
from ....core.errors import InputError
from ....core.progress import Progress
from ....core.report.limit_summary import LimitSummary
from ....core.report.limits_page import LimitsPage, limits_verdict
from ....core.report.result_maps import Surface
from ...i18n import tr
from ...mapping.area import MapArea
from ...mapping.fitted import FittedMap, for_user
from ...mapping.fitting import Wanted
from ...outputs import reporting
from ...outputs.vector import NewOutput
from ...run.call import Call
from ...survey.reading import SurveyReader
from ...survey.survey import Survey
from ..asking import QuestionJob, Reply, ask, require_whole
from .areas import divide, name_conflicts, with_total, write_areas


def run(call: Call) -> dict[str, Any]:
    return ask(call, LimitsJob)


class LimitsJob(QuestionJob):
    def open(self, reader: SurveyReader, progress: Progress) -> None:
        if self.settings.threshold is None:
            text = tr("THRESHOLD is empty, and the study has none: give the limit, in the unit of the values.")
            raise InputError(text)
        self._threshold = self.settings.threshold
        self._report = self.staging.file("REPORT")
        self._output = NewOutput(self.call, self.staging, QgsWkbTypes.Type.Polygon, reader.layer.crs)
        reader.layer.hold(progress)  # Some of its rows may have to be named.

    def prepare(self, survey: Survey, area: MapArea, start: float, end: float) -> Wanted:
        return Wanted(whole=True)

    def answer(self, fitted: FittedMap) -> Reply:
        call, survey = self.call, fitted.survey
        whole = require_whole(fitted)
        areas = divide(call, fitted, self._threshold, call.stage(tr("Drawing the polygons"), 0.6, 0.7))
        stage = call.stage(tr("Estimating the area above the limit"), 0.7, 0.9)
        summary = with_total(call, areas.summary, fitted, whole, stage)
        name_conflicts(call, summary)
        write_areas(self._output, survey.target, areas, call.stage(tr("Writing the polygons"), 0.9, 0.93))
        verdict = for_user(call, limits_verdict(fitted.findings, summary))
        if self._report is not None:
            step = whole.grid.preview_step
            chances = np.where(whole.mapped, whole.exceedance, np.nan)[::step, ::step]
            methods = fitted.methods.paragraph(summary.method())
            page = LimitsPage(verdict, fitted.findings, summary, areas.edges, Surface(chances, whole.grid.box), methods)
            stage = call.stage(tr("Writing the report"), 0.93, 0.99)
            reporting.write_page(call, self._report, survey.layer, survey.target, page, stage)
        return Reply(verdict, summary.lines(fitted.findings.assessment), _figures(summary))


def _figures(summary: LimitSummary) -> dict[str, float]:
    figures = {f"AREA_{kind.name}": float(summary.totals[kind]) for kind in LimitClass}
    figures |= zip(("EXCEEDING", "EXCEEDING_LOWER", "EXCEEDING_UPPER"), summary.exceeding or ())
    return figures | {"EXCEEDING_IN_BELOW": float(summary.expected[LimitClass.BELOW])}
