"""What every job's log says of a fit: the limits that it took from the data, and whether its search ended."""

from __future__ import annotations

import math

from ...core.errors import NOT_CONVERGED
from ...core.estimator import SpatialConformal
from ..i18n import tr
from ..run.call import Call
from ..survey.reading import Rows


def warn_if_unconverged(call: Call, model: SpatialConformal) -> None:
    """Warn once in a run, however many of its fits stopped early."""
    if not model.converged_ and NOT_CONVERGED not in call.warnings:
        call.warn(NOT_CONVERGED)


def tell(call: Call, model: SpatialConformal, rows: Rows) -> None:
    warn_if_unconverged(call, model)
    measured, settings = rows.y[model.used_ & (rows.censored == 0)], model.settings
    advice = " " + tr("Set {} to change that, in the run that makes the map.")
    if settings.minimum is None and model.minimum_ == 0:
        call.note(tr("No value is negative, so 0 was taken as the minimum.") + advice.format("MINIMUM"))
    elif settings.minimum is None and math.isfinite(model.minimum_):
        text = tr("{:,} values are exactly {:.10g} and none is lower, so that was taken as the minimum.")
        call.note(text.format(int((measured == model.minimum_).sum()), model.minimum_) + advice.format("MINIMUM"))
    if settings.maximum is None and math.isfinite(model.maximum_):
        text = tr("{:,} values are exactly {:.10g} and none is higher, so that was taken as the maximum.")
        call.note(text.format(int((measured == model.maximum_).sum()), model.maximum_) + advice.format("MAXIMUM"))
