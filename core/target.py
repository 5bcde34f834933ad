"""The target's units and physical limits."""

from __future__ import annotations

import numpy as np

from .arrays import Array, snap
from .errors import InputError
from .settings import Settings

_LARGEST = 1e150
_CODES = (99, 999, 9999, 99999, 999999, 9999999, 99.9, 999.9, 9999.9, 32767, 32768, 65535)


class Target:
    """Standardizes the target and brings results back within its limits.

    Attributes:
        minimum: As given, else 0 if no observed value is negative, else -inf.
        implied_minimum: Whether the minimum is that 0.
    """

    def __init__(self, y: Array, settings: Settings) -> None:
        low, high = float(y.min()), float(y.max())
        if max(-low, high) > _LARGEST:
            raise InputError(f"The target holds {max(low, high, key=abs):g}: set such no-data codes to NULL.")
        self.implied_minimum = settings.minimum is None and low >= 0
        default = 0.0 if self.implied_minimum else -np.inf
        self.minimum = default if settings.minimum is None else settings.minimum
        self.maximum = np.inf if settings.maximum is None else settings.maximum
        if low < self.minimum or high > self.maximum:
            name, limit, value = (
                ("MINIMUM", self.minimum, low) if low < self.minimum else ("MAXIMUM", self.maximum, high)
            )
            raise InputError(f"The target holds {value:g}, beyond {name} ({limit:g}): correct the value or the limit.")
        self.centre = float(np.median(y))
        self.spread = float(y.std()) if high > low else 0.0

    def standardize(self, y: Array) -> Array:
        return snap((y - self.centre) / (self.spread or 1.0))

    def restore(self, prediction: Array, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
        """Return the prediction and the bounds in the target's units, ordered and within its limits."""
        slack = 2.0**-23  # A bound that equals a tied value must still cover it after rounding.
        prediction, lower, upper = (
            np.clip(self.centre + self.spread * values, self.minimum, self.maximum)
            for values in (prediction, lower - slack, upper + slack)
        )
        return np.clip(prediction, lower, upper), lower, upper

    def exceedance(self, probability: Array, threshold: float) -> Array:
        """Return the probability, made certain where the limits or a constant target settle it."""
        low, high = (self.minimum, self.maximum) if self.spread else (self.centre, self.centre)
        if low <= threshold < high:
            return np.clip(probability, 0, 1)
        return np.full(len(probability), float(threshold < low))


def suspicious_values(y: Array) -> list[float]:
    """Return extreme values that look like no-data codes: set apart by many times the range of the rest."""
    values, found = np.unique(y[np.isfinite(y)]), []
    for extreme, rest in ((values[:1], values[1:]), (values[-1:], values[:-1])):
        if len(rest) >= 3:
            gap, span = np.abs(rest - extreme[0]).min(), np.ptp(rest)
            code = abs(extreme[0]) in _CODES
            lone_negative = extreme[0] < 0 <= rest.min()
            if gap > 10 * span or (code and (gap > span or lone_negative)):
                found.append(float(extreme[0]))
    return found
