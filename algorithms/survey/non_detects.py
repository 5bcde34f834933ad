"""Say what the target's non-detects leave unknown."""

from __future__ import annotations

import math

import numpy as np

from ...core.arrays import Array
from ...core.parsing.flags import ABOVE, BELOW
from ...core.report.wording import percent
from ..gis.values import Column
from ..i18n import tr
from ..run.call import Call

#: With a larger share of limits than this, a map rests more on an assumed distribution than on measurements.
NEARLY_ALL = 0.8


def possible(call: Call, values: Array) -> tuple[float, float]:
    """Return the lowest and the highest value that the target can have."""
    minimum, maximum = call.number("MINIMUM"), call.number("MAXIMUM")
    usual = -math.inf if (values < 0).any() else 0.0
    return usual if minimum is None else minimum, math.inf if maximum is None else maximum


def nearly_all(codes: Array) -> bool:
    """Say whether too few of these rows were measured for much to be checked."""
    return bool(np.count_nonzero(codes) > NEARLY_ALL * len(codes))


def _span(limits: Array) -> str:
    low, high = limits.min(), limits.max()
    return f"{low:.10g}" if low == high else tr("limits from {:.10g} to {:.10g}").format(low, high)


def tell(call: Call, column: Column, values: Array, codes: Array) -> None:
    """Note how many of the rows in use are limits, and warn about what they cannot answer."""
    if not (count := np.count_nonzero(codes)):
        return
    below, above = values[codes == BELOW], values[codes == ABOVE]
    sides = [(tr("{:,} below {}"), below), (tr("{:,} above {}"), above)]
    parts = ", ".join(text.format(len(limits), _span(limits)) for text, limits in sides if len(limits))
    text = tr("In layer '{}', {:,} of the {:,} values are non-detects or other limits, and were used as ranges: {}.")
    call.note(text.format(column.layer, count, len(codes), parts))
    if nearly_all(codes):
        problem = tr(
            "{} of the values are only limits. The {:,} that were measured say little of how the others vary, so "
            "rely on the result only for which side of the limit a place is on"
        )
        call.warn(str(column.error(problem.format(percent(count / len(codes)), len(codes) - count))))
    if (threshold := call.number("THRESHOLD")) is None:
        return
    for side, limits in ((tr("below"), below[below > threshold]), (tr("above"), above[above < threshold])):
        if len(limits):
            problem = tr(
                "THRESHOLD ({:g}) is {} the limit of {:,} values ({}), which cannot say on which side of it they "
                "lie. Near them, the probability rests on an assumed distribution and cannot be checked"
            )
            call.warn(str(column.error(problem.format(threshold, side, len(limits), _span(limits)))))
