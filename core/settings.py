"""The choices that shape a fit. Importing this needs nothing but Python."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .catalog import METHODS
from .errors import InputError
from .size_caps import MAX_NEIGHBORS

MODELS = ("auto", "kriging", "forest", "knn", "kernel", "linear")
CALIBRATIONS = ("cross", "split")
SCALES = ("none", "local")
TAILS = ("shortest", "equal")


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

    @property
    def plain_kriging(self) -> bool:
        """Whether this is the traditional answer, for which ``auto`` means kriging alone."""
        return (self.method, self.model) == ("kriging", "auto")

    @property
    def default_method(self) -> bool:
        """Whether this is cross-fitted LSCP, which alone is calibrated for gaps and has a joint distribution."""
        return (self.method, self.calibration) == ("lscp", "cross")

    def __post_init__(self) -> None:
        check_alpha(self.alpha)
        choices = {"method": METHODS, "model": MODELS, "calibration": CALIBRATIONS, "scale": SCALES, "tails": TAILS}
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
