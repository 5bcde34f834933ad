"""From the parameters to the settings of an estimator."""

from __future__ import annotations

from typing import Any

from ...core.errors import InputError
from ...core.estimator import SpatialConformal
from ...core.report.wording import level
from ...core.settings import check_alpha
from ..i18n import tr
from ..packages import needs, profile
from ..run.call import Call


def read_alpha(call: Call) -> float:
    """Return ALPHA, refusing a percentage and warning about a likely confidence level."""
    alpha = float(call.read("Double", "ALPHA"))
    check_alpha(alpha)
    if alpha > 0.5:
        text = tr(
            "ALPHA is {:g}, which gives {} intervals: most values will fall outside. For {} intervals use {:.6g}."
        )
        call.warn(text.format(alpha, level(alpha), level(1 - alpha), 1 - alpha))
    return alpha


def require_cross(call: Call, name: str) -> None:
    """Refuse split calibration, for a parameter that is filled in and that only the default can use."""
    if call.raw("CALIBRATION") == "split":
        raise InputError(tr("{0} needs CALIBRATION=cross: change that, or leave {0} empty.").format(name))


def read_settings(call: Call, method: str, *others: str) -> dict[str, Any]:
    """Return the estimator's settings, checked. ``others`` are more methods that will be run with them."""
    given: dict[str, Any] = {name: call.raw(name.upper()) for name in ("model", "calibration", "scale", "tails")}
    given |= {name: call.number(name.upper()) for name in ("bandwidth", "minimum", "maximum")}
    given |= {name: call.integer(name.upper()) for name in ("neighbors", "seed")}
    settings = {"alpha": read_alpha(call), "method": method, **{k: v for k, v in given.items() if v is not None}}
    SpatialConformal(**settings)
    if given["calibration"] == "split" and "lscp" in (method, *others) and (reason := profile.complaint(needs.SPLIT)):
        raise InputError(tr("LSCP cannot use CALIBRATION=split because {}. Or use cross.").format(reason))
    return settings
