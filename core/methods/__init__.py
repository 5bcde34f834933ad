"""Interval methods, all behind the protocol in ``base`` and declared in ``core.catalog``."""

from __future__ import annotations

import math
from importlib import import_module

import numpy as np

from ..arrays import Array
from ..calibration import conformal
from ..catalog import CATALOG
from ..errors import InputError
from ..inputs.table import PointTable
from ..settings import Settings
from ..size_caps import MAX_POINTS, MAX_TIME_STEPS
from .base import Method

_FEWEST_POINTS, _FEWEST_MEASURED = 12, 6


def method_class(settings: Settings) -> type[Method]:
    """Return the class that implements the settings' method. Its module is loaded only now."""
    as_published = (settings.method, settings.calibration) == ("lscp", "split")
    module, _, name = ("lscp.split.SplitLscp" if as_published else CATALOG[settings.method].home).rpartition(".")
    return getattr(import_module(f".{module}", __name__), name)


def points_needed(settings: Settings) -> int:
    """Return the fewest observations with which every fold still has a finite conformal quantile."""
    tails = CATALOG[settings.method].tails
    if not tails:
        return _FEWEST_POINTS
    scores = conformal.fewest(settings.alpha / tails)
    return max(_FEWEST_POINTS, math.ceil(scores / 0.75)) * (2 if settings.calibration == "split" else 1)


def check_measured(censored: Array) -> None:
    """Refuse a sample that is nearly all limits."""
    if (measured := int(np.sum(censored == 0))) < _FEWEST_MEASURED:
        raise InputError(
            f"Only {measured} of the {len(censored):,} values were measured, and the others are limits. That says too "
            f"little of how the values vary: at least {_FEWEST_MEASURED} are needed."
        )


def check_size(points: PointTable, settings: Settings) -> None:
    """Refuse too few or too many observations."""
    needed = points_needed(settings)
    if len(points) < needed:
        raise InputError(
            f"{100 * (1 - settings.alpha):g}% intervals need at least {needed:,} points with a location and a "
            f"target value, but there are {len(points):,}."
        )
    if len(points) > MAX_POINTS:
        raise InputError(f"There are {len(points):,} points, and the limit is {MAX_POINTS:,}: use a random subset.")
    if points.time is not None and (steps := len(np.unique(points.time))) > MAX_TIME_STEPS:
        raise InputError(f"There are {steps:,} distinct times, and the limit is {MAX_TIME_STEPS:,}: round them.")
