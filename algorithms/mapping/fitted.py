"""The fitted map, which every output and every question reads. ``fitting.py`` makes it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.decisions.secondary_gain import SecondaryGain
from ...core.intervals import Intervals
from ...core.progress import Progress
from ...core.report.answers import Findings, Scope, Verdict
from ...core.report.drawing.shading import ratio_levels
from ...core.report.evidence import Evidence
from ...core.report.methods import Methods
from ..i18n import tr
from ..metadata import plugin_version
from ..run.call import Call
from ..survey.survey import Rows, Survey
from ..survey.view import View
from .area import MapArea
from .models import Model, further_inputs
from .request import MapSettings
from .tiles import Overview
from .whole import WholeMap


@dataclass(frozen=True)
class PointResults:
    """Intervals at points, from a model that has every explanatory field.

    Attributes:
        rows: The other points, or else the observations. ``found`` has their intervals.
        elsewhere: The test at the other points, if they have values.
        possible: The lowest and the highest value that the target can have.
    """

    model: Model
    rows: Rows
    found: Intervals
    elsewhere: Evidence | None
    possible: tuple[float, float]


@dataclass(frozen=True)
class FittedMap:
    """One target of one survey, fitted, mapped and judged.

    Attributes:
        area: Where the map lies. None for a run that asks only for points.
        model: The one that predicts the cells. It lacks the fields that are ``left_out``, being unknown there.
        gain: How much any second variables helped it.
        points: The intervals at points, if they were wanted or the verdict needed them.
        in_view: Marks the observations of the ``view``. No others are drawn, counted or named.
        overview: The cells in small, if they were predicted. ``whole`` has all, if wanted and not all nodata.
        findings: What the verdict rests on. They are about the model that is ``judged``.
        verdict: The map's. A question may word it for its own purpose, and may lower it, but never raises it.
    """

    survey: Survey
    settings: MapSettings
    area: MapArea | None
    model: Model
    left_out: list[str]
    gain: SecondaryGain | None
    points: PointResults | None
    in_view: Array
    overview: Overview | None
    whole: WholeMap | None
    judged: Model
    findings: Findings
    verdict: Verdict

    @property
    def view(self) -> View:
        """The moment and the held fields for which the cells were predicted and judged."""
        return self.survey.view

    @property
    def mapped_area(self) -> MapArea:
        """The area of a map that must have one."""
        if self.area is None:
            raise ValueError("This map was fitted for points only.")
        return self.area

    @property
    def at_points(self) -> PointResults:
        """The intervals at the points, of a map for which they were wanted."""
        if self.points is None:
            raise ValueError("This map was fitted without its points.")
        return self.points

    @property
    def samples(self) -> Array:
        """The positions of the observations in view that the fit used."""
        return self.survey.rows.xy[self.in_view & self.model.estimator.used_]

    @property
    def median_first(self) -> bool:
        """Whether the median is the map to show first, on classes in equal ratios."""
        return self.findings.assessment.median_first

    def ratio_levels(self, values: Array) -> dict[float, str]:
        """Return the edges of such classes for some values. They start at about the least positive reading."""
        readings = self.survey.rows.y[self.model.estimator.used_]
        return ratio_levels(values, readings[readings > 0].min())

    def predict(self, xy: Array, view: View, progress: Progress, cell_size: float | None = None) -> Intervals:
        """Return the intervals at any positions."""
        return self.model.predict(self.survey.points_at(xy, view), progress, cell_size)

    def findings_at(self, xy: Array, view: View, progress: Progress) -> Findings:
        """Return the findings for a part of the map, given a sample of its cells."""
        cells = self.survey.points_at(xy, view)
        assessment = self.model.estimator.assess(cells.coords, cells.features, cells.time, progress=progress)
        return replace(
            self.findings,
            assessment=assessment,
            evidence=self.model.evidence,
            scope=Scope.CELLS,
            left_out=self.left_out,
            in_view=self.survey.in_view(view)[self.model.tested],
        )

    @property
    def methods(self) -> Methods:
        """The facts for the methods paragraph. They come from the fit that was judged, not from what was asked."""
        survey, estimator = self.survey, self.judged.estimator
        own_model = estimator.prediction_column is not None
        names = estimator.feature_names_in_[1:] if own_model else estimator.feature_names_in_
        area = self.area if self.findings.scope is Scope.CELLS else None
        return Methods(
            software=f"Spatial Conformal {plugin_version()} for QGIS",
            target=survey.target,
            settings=estimator.settings,
            findings=self.findings,
            predictor="kriging" if estimator.model_ == "auto" and not estimator.blended_ else estimator.model_,
            rows=int(np.sum(~survey.only_second)),
            used=int(estimator.used_.sum()),
            ranges=int(np.count_nonzero(survey.rows.censored[estimator.used_])),
            variables=[name for name in names if name not in estimator.constant_features_],
            own_model=own_model,
            timed=survey.time is not None,
            group_field=survey.fields.get("GROUP_FIELD", ""),
            further=further_inputs(survey, estimator, self.gain),
            cell_size="" if area is None else area.cell_size,
            held="" if area is None else self.view.held_text,
            moment="" if area is None else self.view.moment_text,
        )


def for_user(call: Call, verdict: Verdict) -> Verdict:
    """Return a verdict that allows for doubts about the data, and names the parameters as this user knows them."""
    if call.doubts:
        superseded = verdict.grade == "good" or any(doubt.explains_all for doubt in call.doubts)
        steps = [doubt.step for doubt in call.doubts]
        verdict = replace(verdict, steps=steps if superseded else [*steps, *verdict.steps])
        if verdict.grade != "poor":
            headline = tr("Use with caution: {}.").format(call.doubts[0].reason)
            verdict = replace(verdict, grade="caution", headline=headline)
    return replace(verdict, steps=[call.worded(step) for step in verdict.steps])
