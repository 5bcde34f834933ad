"""The choices that shape a fit. Importing this needs nothing but Python."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

from .catalog import METHODS
from .errors import InputError
from .size_caps import MAX_NEIGHBORS

MODELS = ("auto", "kriging", "forest", "knn", "kernel", "linear")
CALIBRATIONS = ("cross", "split")
SCALES = ("none", "local")
TAILS = ("shortest", "equal")
TRANSFORMS = ("auto", "log", "none")


def number(value: Any, name: str) -> Any:
    """Return a single number of any type as one that NumPy can work with, or say that ``name`` is none."""
    if hasattr(value, "dtype"):
        if value.shape == () and value.dtype.kind in "biuf":
            return value
    elif isinstance(value, (int, float)):
        return value
    elif isinstance(value, (Real, Decimal)):
        return float(value)
    raise InputError(f"{name} must be a number, not {value!r}.")


def optional_number(value: Any, name: str) -> Any:
    """Return ``number``, or None if that was given."""
    return None if value is None else number(value, name)


def whole_number(value: Any, name: str) -> Any:
    """Return an integer, which may be given as 5.0, or say that ``name`` is none."""
    value = number(value, name)
    if isinstance(value, Integral):
        return value
    if not float(value).is_integer():
        raise InputError(f"{name} must be a whole number, not {value}.")
    return int(value)


def check_alpha(alpha: float) -> None:
    """Refuse a miscoverage that is not a share."""
    if not 0 < alpha < 1:
        hint = f"for {alpha:g}% intervals use {1 - alpha / 100:g}" if 50 <= alpha < 100 else "0.1 gives 90% intervals"
        raise InputError(f"ALPHA must lie strictly between 0 and 1, but it is {alpha:g}: {hint}.")


@dataclass(frozen=True)
class Settings:
    """See ``SpatialConformal`` for the meaning of each."""

    method: str = "lscp"
    alpha: float = 0.1
    model: str = "auto"
    calibration: str = "cross"
    neighbors: int | None = None
    bandwidth: float | None = None
    scale: str = "none"
    tails: str = "shortest"
    minimum: float | None = None
    maximum: float | None = None
    seed: int = 0
    transform: str = "auto"

    @property
    def plain_kriging(self) -> bool:
        """Whether this is the traditional answer, for which ``auto`` means kriging alone."""
        return (self.method, self.model) == ("kriging", "auto")

    @property
    def default_method(self) -> bool:
        """Whether this is cross-fitted LSCP, which alone is calibrated for gaps and has a joint distribution."""
        return (self.method, self.calibration) == ("lscp", "cross")

    def _read_numbers(self) -> None:
        read = {"alpha": number(self.alpha, "ALPHA"), "seed": whole_number(self.seed, "SEED")}
        if self.neighbors is not None:
            read["neighbors"] = whole_number(self.neighbors, "NEIGHBORS")
        for name in ("bandwidth", "minimum", "maximum"):
            read[name] = optional_number(getattr(self, name), name.upper())
        for name, value in read.items():
            object.__setattr__(self, name, value)

    def __post_init__(self) -> None:
        self._read_numbers()
        check_alpha(self.alpha)
        choices = {
            "method": METHODS,
            "model": MODELS,
            "calibration": CALIBRATIONS,
            "scale": SCALES,
            "tails": TAILS,
            "transform": TRANSFORMS,
        }
        for name, allowed in choices.items():
            if getattr(self, name) not in allowed:
                raise InputError(f"{name.upper()} must be one of {', '.join(allowed)}, not '{getattr(self, name)}'.")
        if self.neighbors is not None and not 1 <= self.neighbors <= MAX_NEIGHBORS:
            raise InputError(f"NEIGHBORS must be between 1 and {MAX_NEIGHBORS:,}, not {self.neighbors}.")
        if self.bandwidth is not None and not 0 < self.bandwidth < math.inf:
            raise InputError(f"BANDWIDTH must be greater than 0, not {self.bandwidth:g}.")
        if any(end is not None and math.isnan(end) for end in (self.minimum, self.maximum)):
            raise InputError("MINIMUM and MAXIMUM must be numbers, not NaN.")
        if self.minimum is not None and self.maximum is not None and self.minimum >= self.maximum:
            raise InputError(f"MINIMUM ({self.minimum:g}) must be less than MAXIMUM ({self.maximum:g}).")
        if self.seed < 0:
            raise InputError(f"SEED must not be negative, but it is {self.seed}.")
