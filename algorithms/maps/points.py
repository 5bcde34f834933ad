"""The fields that a point gets, with aliases whose first letters tell them apart."""

from __future__ import annotations

from ...core.calibration import metrics
from ...core.intervals import Intervals
from ...core.report.wording import level
from ..i18n import tr
from ..mapping.fitted import FittedMap
from ..mapping.models import widened
from ..outputs.scale import titled
from ..outputs.vector import NewField, joined_flags
from ..survey.survey import Rows


def quantile_label(quantile: float) -> str:
    return tr("{:g}% quantile").format(100 * quantile)


def point_fields(fitted: FittedMap, rows: Rows, found: Intervals) -> list[NewField]:
    """Return the new fields of some rows. Those of the observations say that each was made without its own point."""
    settings, unit = fitted.settings, fitted.survey.unit
    pattern = tr("{} without this point") if rows is fitted.survey.rows else "{}"
    percent = level(settings.alpha)

    def alias(text: str, *remarks: str) -> str:
        return titled(pattern.format(text), *remarks)

    inside = tr("Value is inside those bounds")
    if rows.error is not None:
        inside = tr("Value is inside those bounds, widened by its own error")
    allowed = widened(found, rows.error, settings.alpha)
    covered = metrics.known_covered(allowed.lower, allowed.upper, rows.y, rows.censored, fitted.at_points.possible)
    columns: list[NewField] = [
        ("pi_pred", float, alias(tr("Prediction"), unit), found.prediction),
        ("pi_lower", float, alias(tr("Lower bound"), percent, unit), found.lower),
        ("pi_upper", float, alias(tr("Upper bound"), percent, unit), found.upper),
        ("pi_width", float, alias(tr("Interval width"), percent, unit), found.width),
        ("pi_covered", int, inside, covered),
    ]
    if settings.threshold is not None:
        above = tr("Probability above {:.12g}").format(settings.threshold)
        columns.append(("pi_exceed", float, alias(above), found.exceedance))
    for quantile, values in zip(settings.levels, found.quantiles.T):
        name = f"pi_q{100 * quantile:g}".replace(".", "_")
        columns.append((name, float, alias(quantile_label(quantile), unit), values))
    reasons = {"far": found.far, "novel": found.novel, "imputed": found.imputed, "censored": rows.censored != 0}
    columns.append(("pi_flag", str, tr("Reason for caution"), joined_flags(reasons | rows.lacks)))
    if fitted.model.estimator.settings.method == "lscp":
        columns.append(("pi_median", float, alias(tr("Median"), unit), found.median))
    return columns
