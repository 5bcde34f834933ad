"""The job of every interval algorithm: fit a map, and write its points, its rasters, its report and its study."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.catalog import METHOD_NAMES
from ...core.geometry.space import unwrap_longitudes
from ...core.inputs.standardizer import SHORE
from ...core.intervals import Intervals
from ...core.progress import Progress
from ...core.report.intervals_page import IntervalsPage
from ...core.report.limit_summary import LimitSummary
from ...core.report.result_maps import Surface
from ...core.report.wording import amount, level
from ..gis.lengths import distance_unit
from ..i18n import tr
from ..mapping.area import MapArea
from ..mapping.fitted import FittedMap
from ..mapping.fitting import Wanted, fit_map
from ..mapping.request import MapSettings, read_request
from ..outputs import reporting, styles
from ..outputs.staging import Staging
from ..outputs.vector import CarriedOutput
from ..run.call import Call
from ..study.writing import StudyOutput
from ..survey.reading import SurveyReader
from ..survey.survey import Rows
from .points import point_fields
from .rasters import RasterOutputs

#: Where the progress bar stands after the survey is read, and after the map is fitted.
_READ, _FITTED = 0.05, 0.88


def run(call: Call) -> dict[str, Any]:
    settings, reader = read_request(call, [call.algorithm.METHOD])
    with Staging(call) as staging:
        outputs = IntervalOutputs(call, staging, settings, reader)
        fitted = outputs.fit()
        outputs.write_points(fitted)
        outputs.write_report(fitted)
        outputs.write_study(fitted, {})
        results = staging.commit(fitted.verdict)
    return results | finish(call, fitted)


class IntervalOutputs:
    """Checks the destinations when it is made. Its methods are the steps of a run, in order."""

    def __init__(self, call: Call, staging: Staging, settings: MapSettings, reader: SurveyReader) -> None:
        self._call = call
        self._settings = settings
        self._reader = reader
        self.rasters = RasterOutputs(call, staging, settings)
        self._report = staging.file("REPORT")
        self._reading = call.stage(tr("Reading the points"), 0, _READ)
        self._points = CarriedOutput(call, staging, reader.locations or reader.layer, self._reading.part(0, 0.3))
        self._study = StudyOutput(call, staging, reader, self._reading.part(0.3, 0.3))

    def fit(self, whole: bool = False) -> FittedMap:
        """Read the survey and fit its map, writing the rasters as it goes. ``whole`` also keeps the cells in memory."""
        call, rasters = self._call, self.rasters
        survey = self._reader.read(self._reading.part(0.3, 1), with_mask=bool(rasters.paths))
        if survey.variables.own_model:
            _warn_if_trained_on(call, survey.rows)
        if survey.view.held and rasters.need_no_model():
            call.warn(tr("MAP_AT has no effect unless there is a raster besides the width: ask for PREDICTION_RASTER."))
        if not rasters.paths:
            fitted = fit_map(call, survey, self._settings, None, Wanted(points=True), _READ, _FITTED)
            _explain(call, fitted)
            return fitted
        area = MapArea.of(call, survey)
        wanted = Wanted(
            points=True,
            cells="interpolated" if survey.variables.fields and rasters.need_no_model() else "predicted",
            whole=whole,
            take_tile=rasters.take_tile,
            quantiles="QUANTILE_RASTER" in rasters.paths,
        )
        with rasters.writing(survey, area):
            fitted = fit_map(call, survey, self._settings, area, wanted, _READ, _FITTED)
            _explain(call, fitted)
            rasters.describe(fitted)
        return fitted

    def write_points(self, fitted: FittedMap) -> None:
        survey, points = fitted.survey, fitted.at_points
        over_values = "PREDICTION_RASTER" in self.rasters.paths or "MEDIAN_RASTER" in self.rasters.paths
        self._points.write(
            point_fields(fitted, points.rows, points.found),
            self._call.stage(tr("Writing the points"), _FITTED, 0.93),
            tr("{}: Intervals ({})").format(survey.target, level(fitted.settings.alpha)),
            lambda names: styles.points(names["pi_width"], points.found.width, survey.unit, over_values),
        )

    def write_report(self, fitted: FittedMap, limits: LimitSummary | None = None) -> None:
        """``limits`` has the areas above and below the threshold, if they were drawn."""
        if self._report is None:
            return
        stage = self._call.stage(tr("Writing the report"), 0.93, 0.99)
        surfaces = _point_surfaces(fitted) | self.rasters.surfaces(fitted)
        page = _page(fitted, surfaces, limits, stage.part(0, 0.7))
        survey = fitted.survey
        reporting.write_page(self._call, self._report, survey.layer, survey.target, page, stage.part(0.7, 1))

    def write_study(self, fitted: FittedMap, facts: dict[str, Any]) -> None:
        """Write the study, with some more facts of the run."""
        own = {"verdict": fitted.verdict.grade, "headline": fitted.verdict.headline}
        self._study.write(fitted.survey, own | facts, self._call.progress.part(0.99, 0.99))


def finish(call: Call, fitted: FittedMap, limits: LimitSummary | None = None) -> dict[str, Any]:
    """End the log, after the commit, and return the run's figures."""
    evidence, elsewhere = fitted.at_points.model.evidence, fitted.at_points.elsewhere
    low, high = evidence.usual_widths
    widths = tr("They are {} wide on average, and mostly between {} and {}, in the units of {}.")
    lines = [
        evidence.summary(tr("held-out values")),
        widths.format(amount(evidence.scores.width), amount(low), amount(high), fitted.survey.target),
    ]
    if elsewhere is not None:
        lines.append(elsewhere.summary(tr("values at the other points")))
    lines.append(fitted.findings.two_errors())
    if fitted.median_first:
        lines.append(fitted.findings.mean_and_median())
    if limits is not None:
        lines += limits.briefly()
    reporting.finish_log(call, *lines, opening=fitted.verdict.lines())
    found = fitted.findings.assessment
    figures = {"MAP_RMSE": found.rmse, "MAP_CHECKED": found.checked, "SKILL": found.skill}
    return {**reporting.score_results(evidence), **figures, "VERDICT": fitted.verdict.grade}


def _point_surfaces(fitted: FittedMap) -> dict[str, Surface]:
    """Return what the report maps in place of a raster that was not computed."""
    points = fitted.at_points
    xy, found = points.rows.xy, points.found
    if not np.isfinite(found.width).any():
        xy, found = points.model.evidence.xy, points.model.evidence.intervals
    known = np.isfinite(found.width)
    xy, found = xy[known], found[known]
    values: dict[str, Array] = {"prediction": found.prediction, "width": found.width}
    values["flags"] = (found.far | found.novel).astype(float)
    if fitted.settings.threshold is not None:
        values["exceedance"] = found.exceedance
    if fitted.survey.geographic:
        xy[:, 0] = unwrap_longitudes(xy[:, 0])
    surfaces = {kind: Surface(column, xy=xy) for kind, column in values.items()}
    if fitted.median_first:
        ratios = fitted.ratio_levels(np.r_[found.median, found.prediction])
        surfaces["prediction"] = Surface(found.prediction, xy=xy, ratios=ratios)
        surfaces["median"] = Surface(found.median, xy=xy, ratios=ratios)
    return surfaces


def _page(
    fitted: FittedMap, surfaces: dict[str, Surface], limits: LimitSummary | None, progress: Progress
) -> IntervalsPage:
    """Return the report, after the further tests that only it shows."""
    findings, methods, rows = fitted.findings, fitted.methods, fitted.survey.rows
    judged, of_points = fitted.judged.estimator, fitted.at_points.model
    own_model = fitted.survey.variables.own_model
    evidence = replace(findings.evidence, curve=judged.coverage_curve(progress=progress.part(0, 0.3)))
    has_variogram = judged.settings.default_method or judged.settings.plain_kriging
    return IntervalsPage(
        verdict=fitted.verdict,
        findings=replace(findings, evidence=evidence),
        surfaces=surfaces,
        methods=methods.paragraph() if limits is None else methods.paragraph(limits.method()),
        scores=of_points.evidence.scores,
        importance={} if own_model else of_points.estimator.importance(progress=progress.part(0.3, 1)),
        threshold=fitted.settings.threshold,
        limits=limits,
        further=methods.further,
        drawn=int(np.count_nonzero(rows.censored[rows.used])),
        calibrated=judged.settings.method != "kriging",
        own_model=own_model and not findings.left_out,
        variogram=judged.variogram() if has_variogram else None,
    )


def _warn_if_trained_on(call: Call, rows: Rows) -> None:
    residual = np.where(rows.censored, np.nan, rows.y) - rows.points.features[0]
    known = np.isfinite(residual)
    y = rows.y[known]
    if not len(y) or np.ptp(y) == 0:
        return
    varied = y != np.median(y)  # Where most values are zero, most errors may honestly be zero too.
    if np.mean(np.abs(residual[known][varied]) < 0.01 * y.std()) > 0.8:
        text = tr(
            "Nearly all of your model's errors are zero at these points, so they probably trained it. The intervals "
            "would then be far too narrow: use points that the model has never seen."
        )
        call.warn(text)


def _explain(call: Call, fitted: FittedMap) -> None:
    """Tell the log what the points' model is, and what it could not do."""
    survey, estimator = fitted.survey, fitted.at_points.model.estimator
    settings, chosen = estimator.settings, estimator.chosen_
    method = METHOD_NAMES[settings.method]
    predictor = estimator.model_
    if predictor == "auto":
        predictor = tr("auto (a blend of kriging and random trees)") if estimator.blended_ else tr("auto (kriging)")
    parts = [method, tr("model {}").format(predictor)]
    if settings.method != "kriging":
        parts.append(tr("{} calibration").format(settings.calibration))
    if "neighbors" in chosen:
        parts.append(tr("k = {} neighbours").format(int(chosen["neighbors"])))
    if "bandwidth" in chosen:
        parts.append(tr("bandwidth {}").format(amount(chosen["bandwidth"])))
    call.note(tr("Method: {}.").format(", ".join(parts)))

    sources = [tr("location"), *survey.variables.names]
    if survey.shores.edge_value is not None:
        sources.append(SHORE)
    sources += [tr("{} (a second variable)").format(name) for name in survey.second.fields]
    call.note(tr("Predicted from: {}.").format(", ".join(sources)))
    if survey.time is not None:
        text = tr("In finding neighbours, {} counts as {} {}.")
        call.note(text.format(survey.time.unit, amount(chosen["distance_per_time"]), distance_unit(survey.crs)))

    if settings.neighbors is not None and settings.method in ("gscp", "lcp", "kriging"):
        call.warn(tr("NEIGHBORS has no effect on {}.").format(method))
    if estimator.constant_features_:
        text = tr("Left out because they never vary at the observations: {}.")
        call.warn(text.format(", ".join(estimator.constant_features_)))
    _warn_of_outer_quantiles(call, fitted.settings.levels, int(estimator.used_.sum()))
    _note_flags(call, fitted.at_points.found)


def _warn_of_outer_quantiles(call: Call, levels: Array, observations: int) -> None:
    """Name the levels so far out that not one observation is expected beyond them."""
    outer = levels[np.minimum(levels, 1 - levels) * (observations + 1) < 1 - 1e-9]
    if len(outer):
        text = tr("{:,} observations are too few to check these quantiles, so treat them as guesses: {}.")
        call.warn(text.format(observations, ", ".join(f"{100 * own:g}%" for own in outer)))


def _note_flags(call: Call, found: Intervals) -> None:
    far = tr("Points that are farther from the samples than any test reached (flagged far): {:,}.")
    novel = tr("Points that are unlike the samples in an explanatory variable (flagged novel): {:,}.")
    imputed = tr("Points where a missing explanatory variable was given its typical value (flagged imputed): {:,}.")
    for marked, text in ((found.far, far), (found.novel, novel), (found.imputed, imputed)):
        if marked.any():
            call.note(text.format(int(marked.sum())))
