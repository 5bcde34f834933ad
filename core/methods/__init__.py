"""Interval methods, all behind the protocol in ``base``."""

from __future__ import annotations

import math

from .. import conformal
from ..settings import Settings
from .base import Method
from .enbpi import Enbpi
from .gscp import Gscp
from .kriging import GaussianKriging
from .lcp import Lcp
from .lscp import CrossLscp
from .lscp_split import SplitLscp
from .slscp import Slscp

_CLASSES: dict[str, type[Method]] = {
    "lscp": CrossLscp,
    "gscp": Gscp,
    "slscp": Slscp,
    "lcp": Lcp,
    "enbpi": Enbpi,
    "kriging": GaussianKriging,
}
_FEWEST_POINTS = 12


def method_class(settings: Settings) -> type[Method]:
    """Return the class that implements the settings' method."""
    return SplitLscp if (settings.method, settings.calibration) == ("lscp", "split") else _CLASSES[settings.method]


def points_needed(settings: Settings) -> int:
    """Return the fewest observations with which every fold still has a finite conformal quantile."""
    if settings.method == "kriging":
        return _FEWEST_POINTS
    scores = conformal.fewest(settings.alpha / (2 if settings.method == "enbpi" else 1))
    return max(_FEWEST_POINTS, math.ceil(scores / 0.75)) * (2 if settings.calibration == "split" else 1)
