"""The pipeline of every interval algorithm: parameters, arrays, fit, predict, write."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.catalog import METHOD_NAMES
from ...core.estimator import SpatialConformal
from ...core.inputs.standardizer import SHORE
from ...core.intervals import Intervals
from ...core.report.evidence import Evidence
from ...core.report.limit_summary import LimitSummary
from ...core.report.wording import amount, level
from ..gis.lengths import distance_unit
from ..i18n import tr
from ..mapping import fit_notes
from ..mapping.error_allowance import widened
from ..mapping.study import Study
from ..mapping.verdict import Judgement, PointResults
from ..outputs import reporting, styles
from ..outputs.staging import Staging
from ..outputs.vector import CarriedOutput, NewField
from ..run.call import Call
from ..study.writing import StudyOutput
from ..survey import non_detects, reading_errors
from ..survey.reading import Observations, Rows
from .points import point_fields, read_quantiles, warn_if_unchecked
from .rasters import Maps


def run(call: Call) -> dict[str, Any]:
    study = Study(call, [call.algorithm.METHOD])
    with Staging(call) as staging:
        job = IntervalRun(call, staging, study)
        job.compute()
        job.write_points()
        job.write_report()
        job.write_study({})
        results = staging.commit()
    return results | job.finish()


class IntervalRun:
    """Checks the destinations when it is made. Its methods are the steps of a run, in order.

    Attributes:
        maps: The rasters, which ``compute`` writes.
        points: After ``compute``, the results at the points. ``judgement`` then has the verdict.
        limits: The areas above and below the threshold, for the report and the log, if the caller has drawn them.
    """

    def __init__(self, call: Call, staging: Staging, study: Study) -> None:
        self._call, self._study, self._levels = call, study, read_quantiles(call)
        self.maps, self._report = Maps(call, staging, study, self._levels), staging.file("REPORT")
        self._reading = reading = call.stage(tr("Reading the points"), 0, 0.05)
        self._output = CarriedOutput(call, staging, study.data.locations or study.data.layer, reading.part(0, 0.3))
        self._stored = StudyOutput(call, staging, study, reading.part(0.3, 0.3))
        self.limits: LimitSummary | None = None

    def compute(self) -> None:
        """Read, fit, predict at the points and the cells, and judge."""
        call, study, maps, levels, reading = self._call, self._study, self.maps, self._levels, self._reading
        alpha, threshold, data = study.alpha, study.threshold, study.data
        cells = maps.read(reading.part(0.3, 0.7))
        rows, locations = study.rows, data.read_locations(reading.part(0.7, 1))
        if study.variables.own_model:
            _warn_if_trained_on(call, rows)

        # The bar is shared between fitting and mapping by what each is likely to take.
        fitted = 0.05 + 0.75 * float(np.clip(study.share_of_fit(cells), 0.15, 0.95))
        stage = call.stage(tr("Fitting and calibrating"), 0.05, fitted)
        last = 1 - study.share_of_gain
        first = last / 2 if maps.left_out else last
        model = study.fit_to(rows, stage.part(0, 0.92 * first), all_fields=True)
        held = model.held_out(threshold=threshold, quantiles=levels, progress=stage.part(0.92 * first, first))
        name = METHOD_NAMES[model.settings.method]
        evidence = Evidence.of(name, alpha, rows.xy, data.geographic, model.completed_, held)
        non_detects.note_drawn(call, rows.censored[rows.used])
        reading_errors.note_drawn(call, rows.errors, rows.used, per_row=True)
        _explain_fit(call, study, model)
        study.shores.tell(model, rows.xy)
        fit_notes.tell(call, model, rows)
        warn_if_unchecked(call, levels, int(model.used_.sum()))
        maps.fit(model, evidence, stage.part(first, last))
        study.weigh_second_variables(maps.model, stage.part(last, 1))

        shown, found, elsewhere, possible = rows, held, None, non_detects.possible(call, rows.y[rows.used])
        if locations is not None:
            shown, wanted = locations, locations.points
            progress = call.stage(tr("Predicting at the other points"), fitted, fitted + 0.03)
            found = model.predict_interval(
                wanted.coords, wanted.features, wanted.time, threshold=threshold, quantiles=levels, progress=progress
            )
            allowed = widened(found, shown.errors, alpha)
            elsewhere = Evidence.of(name, alpha, shown.xy, data.geographic, shown.y, allowed, shown.censored, possible)
            elsewhere = elsewhere if len(elsewhere.observed) else None
        _explain_flags(call, found)

        xy, widths = np.vstack([rows.xy, shown.xy]), np.r_[held.width, found.width]
        maps.write(xy, widths, call.stage(tr("Mapping"), fitted + 0.03, 0.86))
        self._held, self._possible = held, possible
        self.points = points = PointResults(model, evidence, elsewhere, shown, found)
        self.judgement = Judgement(call, study, maps, points, call.stage(tr("Judging the result"), 0.86, 0.88))

    def held_out_fields(self) -> list[NewField]:
        """Return the observations' new fields, each made without its own row."""
        return point_fields(self._study, self._study.rows, self._held, self._levels, self._possible)

    def write_points(self) -> None:
        study, found, over_values = self._study, self.points.found, "PREDICTION_RASTER" in self.maps.previews
        self._output.write(
            point_fields(study, self.points.shown, found, self._levels, self._possible),
            self._call.stage(tr("Writing the points"), 0.88, 0.93),
            tr("{}: Intervals ({})").format(study.data.target, level(study.alpha)),
            lambda names: styles.points(names["pi_width"], found.width, study.unit, over_values),
        )

    def write_report(self) -> None:
        call, data, rows = self._call, self._study.data, self._study.rows
        if self._report is not None:
            progress = call.stage(tr("Writing the report"), 0.93, 0.99)
            page = self.judgement.page(
                int(np.count_nonzero(rows.censored[rows.used])), self.limits, progress.part(0, 0.7)
            )
            reporting.write_page(call, self._report, data.layer, data.target, page, progress.part(0.7, 1))

    def write_study(self, facts: dict[str, Any]) -> None:
        """Write the study, with some more facts of the run."""
        verdict, progress = self.judgement.verdict, self._call.progress.part(0.99, 0.99)
        self._stored.write({"verdict": verdict.grade, "headline": verdict.headline} | facts, progress)

    def finish(self) -> dict[str, Any]:
        """End the log, after the commit, and return the run's figures."""
        lines = _conclusion(self._study.data, self.points.evidence, self.points.elsewhere)
        lines += [self.judgement.findings.two_errors(), *([] if self.limits is None else self.limits.briefly())]
        reporting.finish_log(self._call, *lines, opening=self.judgement.verdict.lines())
        return reporting.score_results(self.points.evidence) | self.judgement.results


def _warn_if_trained_on(call: Call, rows: Rows) -> None:
    residual = np.where(rows.censored, np.nan, rows.y) - rows.points.features[0]
    known = np.isfinite(residual)
    y = rows.y[known]
    if len(y) and np.ptp(y) > 0:
        varied = y != np.median(y)  # Where most values are zero, most errors may honestly be zero too.
        if np.mean(np.abs(residual[known][varied]) < 0.01 * y.std()) > 0.8:
            call.warn(
                tr(
                    "Nearly all of your model's errors are zero at these points, so they probably trained it. The "
                    "intervals would then be far too narrow: use points that the model has never seen."
                )
            )


def _explain_fit(call: Call, study: Study, model: SpatialConformal) -> None:
    data = study.data
    settings, chosen, unit = model.settings, model.chosen_, distance_unit(data.crs)
    auto = tr("auto (a blend of kriging and random trees)") if model.blended_ else tr("auto (kriging)")
    predictor = auto if model.model_ == "auto" else model.model_
    parts = [METHOD_NAMES[settings.method], tr("model {}").format(predictor)]
    parts += [] if settings.method == "kriging" else [tr("{} calibration").format(settings.calibration)]
    parts += [tr("k = {} neighbours").format(int(chosen["neighbors"]))] if "neighbors" in chosen else []
    parts += [tr("bandwidth {}").format(amount(chosen["bandwidth"]))] if "bandwidth" in chosen else []
    call.note(tr("Method: {}.").format(", ".join(parts)))
    sources = [tr("location"), *data.variables.names, *[SHORE] * (study.shores.edge_value is not None)]
    sources += [tr("{} (a second variable)").format(name) for name in data.second.fields]
    call.note(tr("Predicted from: {}.").format(", ".join(sources)))
    if settings.neighbors is not None and settings.method in ("gscp", "lcp", "kriging"):
        call.warn(tr("NEIGHBORS has no effect on {}.").format(parts[0]))
    if data.time is not None:
        call.note(
            tr("In finding neighbours, {} counts as {} {}.").format(
                data.time.unit, amount(chosen["distance_per_time"]), unit
            )
        )
    if model.constant_features_:
        call.warn(
            tr("Left out because they never vary at the observations: {}.").format(", ".join(model.constant_features_))
        )


def _explain_flags(call: Call, found: Intervals) -> None:
    for marked, text in (
        (found.far, tr("Points that are farther from the samples than any test reached (flagged far): {:,}.")),
        (found.novel, tr("Points that are unlike the samples in an explanatory variable (flagged novel): {:,}.")),
        (
            found.imputed,
            tr("Points where a missing explanatory variable was given its typical value (flagged imputed): {:,}."),
        ),
    ):
        if marked.any():
            call.note(text.format(int(marked.sum())))


def _conclusion(data: Observations, evidence: Evidence, elsewhere: Evidence | None) -> list[str]:
    low, high = evidence.usual_widths
    widths = tr("They are {} wide on average, and mostly between {} and {}, in the units of {}.")
    lines = [
        evidence.summary(tr("held-out values")),
        widths.format(amount(evidence.scores.width), amount(low), amount(high), data.target),
    ]
    return lines if elsewhere is None else [*lines, elsewhere.summary(tr("values at the other points"))]
