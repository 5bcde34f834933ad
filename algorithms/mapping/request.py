"""What a run asks for: from the parameters, or from a study in their place, to checked settings."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.estimator import SpatialConformal
from ...core.report.wording import level
from ...core.settings import check_alpha
from ..i18n import tr
from ..packages import needs, profile
from ..run.call import Call
from ..study.recall import recall
from ..survey.reading import SurveyReader

_MOST_QUANTILES = 99
_NUMBER = re.compile(r"\d+\.?\d*|\.\d+", re.ASCII)


@dataclass(frozen=True)
class MapSettings:
    """All that decides a map beside its survey.

    Attributes:
        keywords: Those of ``SpatialConformal``.
        levels: The quantiles that are asked for, rising from 0 to 1.
        unit: UNIT as the run that made the map gave it. A question may show another, but must get the same fit.
    """

    keywords: Mapping[str, Any]
    threshold: float | None
    levels: Array
    unit: str

    @property
    def alpha(self) -> float:
        return float(self.keywords["alpha"])


def read_request(call: Call, methods: Sequence[str] = ("lscp",)) -> tuple[MapSettings, SurveyReader]:
    """Check the settings and the names, before any layer is read. The settings are for the first of the methods."""
    study = recall(call)
    if call.raw("INPUT") is None or call.raw("TARGET") is None:
        raise InputError(tr("Choose a STUDY, or else both INPUT and TARGET."))
    keywords = _read_keywords(call, methods)
    threshold = call.number("THRESHOLD")
    if threshold is not None and not math.isfinite(threshold):
        raise InputError(tr("THRESHOLD must be a finite number."))
    unit = call.text("UNIT") if study is None else study.settings.get("UNIT")
    return MapSettings(keywords, threshold, _read_levels(call), unit or ""), SurveyReader(call)


def read_alpha(call: Call) -> float:
    """Return ALPHA, refusing a percentage and warning about a likely confidence level."""
    alpha = call.number("ALPHA") or 0.0
    check_alpha(alpha)
    if alpha > 0.5:
        text = tr(
            "ALPHA is {:g}, which gives {} intervals: most values will fall outside. For {} intervals use {:.6g}."
        )
        call.warn(text.format(alpha, level(alpha), level(1 - alpha), 1 - alpha))
    return alpha


def _read_keywords(call: Call, methods: Sequence[str]) -> dict[str, Any]:
    choices = "model", "calibration", "scale", "tails", "transform"
    given: dict[str, Any] = {name: call.raw(name.upper()) for name in choices}
    given |= {name: call.number(name.upper()) for name in ("bandwidth", "minimum", "maximum")}
    given |= {name: call.integer(name.upper()) for name in ("neighbors", "seed")}
    keywords: dict[str, Any] = {"alpha": read_alpha(call), "method": methods[0]}
    keywords |= {name: value for name, value in given.items() if value is not None}
    SpatialConformal(**keywords)  # It checks them.
    if given["calibration"] == "split" and given["transform"] == "log":
        call.warn(tr("TRANSFORM has no effect with CALIBRATION=split."))
    if given["calibration"] == "split" and "lscp" in methods and (reason := profile.complaint(needs.SPLIT)):
        raise InputError(tr("LSCP cannot use CALIBRATION=split because {}. Or use cross.").format(reason))
    return keywords


def _read_levels(call: Call) -> Array:
    """Return QUANTILES. Between semicolons, a comma is a decimal mark."""
    text = (call.text("QUANTILES") or "").replace("%", " ")
    text = text.replace(",", ".").replace(";", " ") if ";" in text else text.replace(",", " ")
    words = text.split()
    for word in words:
        if not (_NUMBER.fullmatch(word) and 0 < round(float(word), 4) < 100):
            problem = tr("QUANTILES holds '{}'. Give percentages above 0 and below 100, such as 5, 50, 95.")
            raise InputError(problem.format(word))
    percents = np.unique([round(float(word), 4) for word in words])
    if len(percents) > _MOST_QUANTILES:
        problem = tr("QUANTILES holds {:,} percentages. Give at most {}.")
        raise InputError(problem.format(len(percents), _MOST_QUANTILES))
    if len(percents) and (highest := percents[-1]) < 1:
        warning = tr("QUANTILES are percentages, so {0:g} is near the lowest value. If you meant {1:g}%, give {1:g}.")
        call.warn(warning.format(highest, 100 * highest))
    return percents / 100
