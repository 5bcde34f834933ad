"""Fit an estimator to a survey, test it, and tell the log what it is."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from ...core.arrays import Array
from ...core.catalog import METHOD_NAMES
from ...core.decisions.secondary_gain import SecondaryGain
from ...core.errors import NOT_CONVERGED, FitWarning
from ...core.estimator import SpatialConformal
from ...core.inputs.table import Columns, PointTable
from ...core.intervals import Intervals
from ...core.progress import Progress
from ...core.report.evidence import Evidence
from ...core.report.methods import FurtherInputs
from ..i18n import tr
from ..run.call import Call
from ..survey.survey import Rows, Survey
from .request import MapSettings

#: Units whose zero is a convention, so that the value can be negative though no reading is.
_SIGNED_UNIT = re.compile(
    r"([°º˚]|deg(rees?)?\.?) ?[cf](elsius|ahrenheit)?|[℃℉]|celsius|fahrenheit|mv|dbm?", re.IGNORECASE
)


@dataclass(frozen=True)
class Model:
    """A fitted estimator with its test. ``held_out`` has each row's interval, made without that row."""

    estimator: SpatialConformal
    settings: MapSettings
    held_out: Intervals
    evidence: Evidence

    @property
    def log_shift(self) -> float | None:
        """c if the value was modelled as log(y + c), and else None."""
        return self.estimator.log_shift_ if self.estimator.transform_ == "log" else None

    @property
    def tested(self) -> Array:
        """Marks the rows that are in the evidence."""
        return np.isfinite(self.estimator.completed_) & np.isfinite(self.held_out.width)

    def predict(
        self,
        points: PointTable,
        progress: Progress,
        cell_size: float | None = None,
        levels: Sequence[float] | Array = (),
    ) -> Intervals:
        """Return intervals, with the probability of exceeding any threshold."""
        return self.estimator.predict_interval(
            points.coords,
            points.features,
            points.time,
            threshold=self.settings.threshold,
            quantiles=levels,
            cell_size=cell_size,
            progress=progress,
        )


def new_estimator(survey: Survey, settings: MapSettings, variables: Sequence[int]) -> SpatialConformal:
    """Return an estimator for the explanatory variables at the given positions."""
    names = survey.variables.names
    categorical = survey.variables.categorical
    keywords = dict(settings.keywords)
    if _SIGNED_UNIT.fullmatch((settings.unit or survey.stated_unit).strip()):
        keywords.setdefault("minimum", -math.inf)
    return SpatialConformal(
        geographic=survey.geographic,
        categorical=[column for column, position in enumerate(variables) if position in categorical],
        prediction_column=0 if survey.variables.own_model and 0 in variables else None,
        feature_names=[names[position] for position in variables],
        **keywords,
    )


def fit_estimator(
    survey: Survey, settings: MapSettings, variables: Sequence[int], progress: Progress
) -> SpatialConformal:
    """Return a fitted estimator, without a word to the log."""
    rows = survey.rows
    # The log says it instead. Unlike ``catch_warnings``, a filter is safe while other runs go on in other threads.
    warnings.filterwarnings("ignore", category=FitWarning, module=re.escape(__name__))
    with survey.naming_errors():
        return new_estimator(survey, settings, variables).fit(
            rows.points.coords,
            rows.y,
            Columns(rows.points.features[position] for position in variables),
            rows.points.time,
            censored=rows.censored,
            secondary=survey.second.argument,
            keep_strays=True,
            progress=progress,
            **rows.inputs,
            **survey.shores.arguments,
        )


def fit_model(call: Call, survey: Survey, settings: MapSettings, variables: Sequence[int], progress: Progress) -> Model:
    """Fit, and then hide each observation in turn."""
    estimator = fit_estimator(survey, settings, variables, progress.part(0, 0.92))
    if not estimator.converged_ and NOT_CONVERGED not in call.warnings:
        call.warn(NOT_CONVERGED)
    held_out = estimator.held_out(
        threshold=settings.threshold, quantiles=settings.levels, progress=progress.part(0.92, 1)
    )
    name = METHOD_NAMES[estimator.settings.method]
    evidence = Evidence.of(name, settings.alpha, survey.rows.xy, survey.geographic, estimator.completed_, held_out)
    return Model(estimator, settings, held_out, evidence)


def widened(found: Intervals, error: Array | None, alpha: float) -> Intervals:
    """Return intervals for readings with errors of their own: each side grows as independent normal errors add."""
    if error is None:
        return found
    margin = ndtri(1 - alpha / 2) * error
    middle = np.clip(found.prediction, found.lower, found.upper)
    lower = np.where(error > 0, middle - np.hypot(middle - found.lower, margin), found.lower)
    upper = np.where(error > 0, middle + np.hypot(found.upper - middle, margin), found.upper)
    return replace(found, lower=lower, upper=upper)


def further_inputs(survey: Survey, estimator: SpatialConformal, gain: SecondaryGain | None) -> FurtherInputs:
    """Return what the second variables, the stated errors and the shores did in a fit."""
    error = survey.rows.error
    return FurtherInputs(
        gain=gain,
        error_field=survey.fields.get("ERROR_FIELD", ""),
        with_error=0 if error is None else int(np.count_nonzero(error[estimator.used_])),
        within=survey.shores.within,
        barriers=bool(survey.shores.barriers),
        parts=estimator.parts_,
        edge_value=survey.shores.edge_value,
        unit=survey.unit,
    )


def weigh_second_variables(
    call: Call, survey: Survey, estimator: SpatialConformal, progress: Progress
) -> SecondaryGain | None:
    """Tell the log how much any second variables helped, which takes another fit."""
    if not survey.second.fields:
        return None
    with survey.naming_errors():
        gain = estimator.secondary_gain(progress=progress)
    text = further_inputs(survey, estimator, gain).helped()
    if gain.helped:
        call.note(text)
    else:
        call.warn(text + tr(" Check that the points cover the same ground, or leave SECONDARY_FIELDS empty."))
    return gain


def note_drawn_values(call: Call, rows: Rows, with_points: bool) -> None:
    """Say how held-out scores count the readings that are not exact. ``with_points`` adds how ``pi_covered`` does."""
    if with_points and rows.censored[rows.used].any():
        text = tr(
            "In the held-out coverage and scores, each non-detect counts as one value drawn within its range, to suit "
            "its neighbours. Its pi_covered is NULL unless the whole range is inside or outside the interval."
        )
        call.note(text)
    if rows.error is not None and rows.error[rows.used].any():
        text = tr(
            "In any held-out coverage or score, each reading with an error counts as one plausible true value, drawn "
            "to suit the reading and its neighbours. That is a weaker test than exact readings give."
        )
        if with_points:
            text += tr(
                " Its pi_covered says whether the reading lies inside the bounds once they are widened by its error."
            )
        call.note(text)


def note_contours(call: Call, estimator: SpatialConformal) -> None:
    if estimator.contoured_:
        text = tr(
            "The points were taken for the vertices of contour lines. So their values count as exact, the map takes "
            "values between the levels, and the tests hide whole lines."
        )
        call.note(text)
    elif call.flag("FROM_LINES") and estimator.settings.default_method:
        step = tr(
            "The lines were not recognized as contours, so their vertices count as separate readings, and the "
            "intervals between the lines may be far too narrow. If they are contours, run 'Densify by interval' until "
            "the vertices lie closer to each other than to the next line."
        )
        call.warn(step)
        call.doubt(tr("the lines were not recognized as contours"), step)


def note_possible_values(call: Call, estimator: SpatialConformal, rows: Rows) -> None:
    """Say which lowest and highest possible value a fit took from the data."""
    measured = rows.y[estimator.used_ & (rows.censored == 0)]
    lowest, highest = estimator.minimum_, estimator.maximum_
    advice = " " + tr("Set {} to change that, in the run that makes the map.")
    if estimator.settings.minimum is None and lowest == 0:
        call.note(tr("No value is negative, so 0 was taken as the minimum.") + advice.format("MINIMUM"))
    elif estimator.settings.minimum is None and math.isfinite(lowest):
        text = tr("{:,} values are exactly {:.10g} and none is lower, so that was taken as the minimum.")
        call.note(text.format(int((measured == lowest).sum()), lowest) + advice.format("MINIMUM"))
    if estimator.settings.maximum is None and math.isfinite(highest):
        text = tr("{:,} values are exactly {:.10g} and none is higher, so that was taken as the maximum.")
        call.note(text.format(int((measured == highest).sum()), highest) + advice.format("MAXIMUM"))
