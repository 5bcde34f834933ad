"""The verdict of an interval algorithm: what is judged, and the outputs, log lines and page that say it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.decisions.assessment import assess_observations
from ...core.estimator import SpatialConformal
from ...core.geometry.space import unwrap_longitudes
from ...core.intervals import Intervals
from ...core.progress import Progress
from ...core.report.answers import Findings, Scope
from ...core.report.evidence import Evidence
from ...core.report.intervals_page import IntervalsPage
from ...core.report.limit_summary import LimitSummary
from ...core.report.result_maps import Surface
from ..maps.rasters import Maps
from ..outputs import reporting
from ..run.call import Call
from ..survey.reading import Rows
from . import methods
from .study import Study

#: This many cells, drawn at random, give the expected error of a raster.
CELLS = 2_000


@dataclass(frozen=True)
class PointResults:
    """What a run found at points.

    Attributes:
        evidence: The test of ``model`` at the hidden observations. ``elsewhere`` is that at LOCATIONS, if any.
        shown: The rows that are written, with their intervals in ``found``.
    """

    model: SpatialConformal
    evidence: Evidence
    elsewhere: Evidence | None
    shown: Rows
    found: Intervals


class Judgement:
    """Judges the mapped cells, or else LOCATIONS, or else the observations."""

    def __init__(self, call: Call, study: Study, maps: Maps, points: PointResults, progress: Progress) -> None:
        self._call, self._study, self._maps, self._points = call, study, maps, points
        self._data = data = study.data
        self._model, evidence, scope = points.model, points.evidence, Scope.OBSERVATIONS
        if (places := maps.sample(CELLS)) is not None:
            self._model, evidence, scope = maps.model, maps.evidence, Scope.CELLS
        elif data.locations is not None and points.shown.points.located.any():
            places, scope = points.shown.points, Scope.LOCATIONS
        if places is None:
            assessment = assess_observations(evidence.intervals, evidence.observed, evidence.alpha)
        else:
            assessment = self._model.assess(places.coords, places.features, places.time, progress=progress)
        if scope is Scope.CELLS:  # Counted over all the cells, so that it agrees with FLAG_RASTER.
            assessment = replace(assessment, checked=maps.checked)
        elif scope is Scope.OBSERVATIONS and maps.empty:
            assessment, scope = replace(assessment, checked=0.0), Scope.EMPTY
        settings = self._model.settings
        self.findings = Findings(
            assessment,
            evidence,
            scope,
            points.elsewhere,
            interpolated=maps.interpolated,
            left_out=maps.left_out if scope is Scope.CELLS else (),
            baseline=not settings.default_method,
            unit=study.unit,
        )
        self.verdict = reporting.worded(call, self.findings.verdict())

    @property
    def results(self) -> dict[str, Any]:
        found = self.findings.assessment
        return {
            "MAP_RMSE": found.rmse,
            "MAP_CHECKED": found.checked,
            "SKILL": found.skill,
            "VERDICT": self.verdict.grade,
        }

    def _surfaces(self) -> dict[str, Surface]:
        """Return what the report maps: each raster that was computed, and points in place of the others."""
        points = self._points
        xy, found = points.shown.xy, points.found
        if not np.isfinite(found.width).any():
            xy, found = points.evidence.xy, points.evidence.intervals
        known = np.isfinite(found.width)
        xy, found = xy[known], found[known]
        values: dict[str, Array] = {"prediction": found.prediction, "width": found.width}
        values["flags"] = (found.far | found.novel).astype(float)
        if self._call.number("THRESHOLD") is not None:
            values["exceedance"] = found.exceedance
        if self._data.geographic:
            xy[:, 0] = unwrap_longitudes(xy[:, 0])
        return {kind: Surface(column, xy=xy) for kind, column in values.items()} | self._maps.surfaces

    def page(self, non_detects: int, limits: LimitSummary | None, progress: Progress) -> IntervalsPage:
        """Return the report, after the further tests that only it shows."""
        own_model, findings, settings = self._data.variables.own_model, self.findings, self._model.settings
        evidence = replace(findings.evidence, curve=self._model.coverage_curve(progress=progress.part(0, 0.3)))
        return IntervalsPage(
            self.verdict,
            replace(findings, evidence=evidence),
            self._surfaces(),
            methods.describe(self._study, self._model, findings).paragraph(*([limits.method()] if limits else [])),
            self._points.evidence.scores,
            importance={} if own_model else self._points.model.importance(progress=progress.part(0.3, 1)),
            threshold=self._call.number("THRESHOLD"),
            limits=limits,
            further=self._study.further_inputs(self._model),
            drawn=non_detects,
            calibrated=self._model.settings.method != "kriging",
            own_model=own_model and not findings.left_out,
            variogram=self._model.variogram() if settings.default_method or settings.plain_kriging else None,
        )
