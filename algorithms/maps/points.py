"""The fields that a point gets, with the quantiles that were asked for."""

from __future__ import annotations

import re

import numpy as np

from ...core.arrays import Array
from ...core.calibration import metrics
from ...core.errors import InputError
from ...core.intervals import Intervals
from ...core.report.wording import level
from ..i18n import tr
from ..mapping.error_allowance import widened
from ..mapping.study import Study
from ..outputs.scale import titled
from ..outputs.vector import NewField, joined_flags
from ..run.call import Call
from ..survey.reading import Rows

_MOST = 99
_NUMBER = re.compile(r"\d+\.?\d*|\.\d+", re.ASCII)


def point_fields(
    study: Study, rows: Rows, found: Intervals, levels: Array, possible: tuple[float, float]
) -> list[NewField]:
    """Return the new fields of some rows. Those of the observations say that each was made without its own point."""
    pattern, percent, unit = tr("{} without this point") if rows is study.rows else "{}", level(study.alpha), study.unit

    def alias(text: str, *remarks: str) -> str:
        return titled(pattern.format(text), *remarks)

    allowed, inside = widened(found, rows.errors, study.alpha), tr("Value is inside those bounds")
    if rows.errors is not None:
        inside = tr("Value is inside those bounds, widened by its own error")
    covered = metrics.known_covered(allowed.lower, allowed.upper, rows.y, rows.censored, possible)
    columns: list[NewField] = [
        ("pi_pred", float, alias(tr("Prediction"), unit), found.prediction),
        ("pi_lower", float, alias(tr("Lower bound"), percent, unit), found.lower),
        ("pi_upper", float, alias(tr("Upper bound"), percent, unit), found.upper),
        ("pi_width", float, alias(tr("Interval width"), percent, unit), found.width),
        ("pi_covered", int, inside, covered),
    ]
    if study.threshold is not None:
        above = tr("Probability above {:.12g}").format(study.threshold)
        columns.append(("pi_exceed", float, alias(above), found.exceedance))
    columns += [
        (name, kind, alias(text, unit), own) for name, kind, text, own in _quantile_fields(levels, found.quantiles)
    ]
    reasons = {"far": found.far, "novel": found.novel, "imputed": found.imputed, "censored": rows.censored != 0}
    return [*columns, ("pi_flag", str, tr("Reason for caution"), joined_flags(reasons | rows.lacks))]


def read_quantiles(call: Call) -> Array:
    """Return QUANTILES as rising levels between 0 and 1. Between semicolons, a comma is a decimal mark."""
    text = (call.text("QUANTILES") or "").replace("%", " ")
    words = (text.replace(",", ".").replace(";", " ") if ";" in text else text.replace(",", " ")).split()
    for word in words:
        if not (_NUMBER.fullmatch(word) and 0 < round(float(word), 4) < 100):
            problem = tr("QUANTILES holds '{}'. Give percentages above 0 and below 100, such as 5, 50, 95.")
            raise InputError(problem.format(word))
    percents = np.unique([round(float(word), 4) for word in words])
    if len(percents) > _MOST:
        raise InputError(tr("QUANTILES holds {:,} percentages. Give at most {}.").format(len(percents), _MOST))
    if len(percents) and percents[-1] < 1:
        warning = tr("QUANTILES are percentages, so {:g} is near the lowest value. If you meant {:g}%, give {:g}.")
        call.warn(warning.format(percents[-1], 100 * percents[-1], 100 * percents[-1]))
    return percents / 100


def warn_if_unchecked(call: Call, levels: Array, observations: int) -> None:
    """Name the levels so far out that not one observation is expected beyond them."""
    outer = levels[np.minimum(levels, 1 - levels) * (observations + 1) < 1 - 1e-9]
    if len(outer):
        text = tr("{:,} observations are too few to check these quantiles, so treat them as guesses: {}.")
        call.warn(text.format(observations, ", ".join(f"{100 * level:g}%" for level in outer)))


def quantile_label(level: float) -> str:
    return tr("{:g}% quantile").format(100 * level)


def _quantile_fields(levels: Array, values: Array) -> list[NewField]:
    """Return pi_q5, pi_q2_5 and so on. ``values`` has one column for each level."""
    names = [f"pi_q{100 * level:g}".replace(".", "_") for level in levels]
    return [(name, float, quantile_label(level), column) for name, level, column in zip(names, levels, values.T)]
