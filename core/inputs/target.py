"""The target's units, and the range of its possible values."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import STEP, Array, snap
from ..errors import InputError
from ..settings import Settings
from ..tuning import TUNING
from .sample import Records

_LARGEST = 1e150
_BEYOND = "The target holds {:g}, beyond {} ({:g}): correct the value or the limit."
#: The least positive value is resolved into at least so many steps, and no step is finer than this.
_FEWEST_STEPS, _FINEST_STEP = 2**10, 2.0**-48


@dataclass(frozen=True)
class Scales:
    """The scales on which the process may be fitted. The values are standardized.

    Attributes:
        floor: A value that non-detects approach but that no reading reaches, or -inf.
        origin: The value from which a logarithm is taken, or None if none may be.
        insisted: Whether the logarithm is taken even if it is the less likely scale.
    """

    floor: float = -np.inf
    origin: float | None = None
    insisted: bool = False


def _log_shift(y: Array, offset: Array, minimum: float, edge: float | None, settings: Settings) -> float | None:
    """Return c in log(y + c): 0, or the least positive value if there are zeros. None if there is no logarithm."""
    values = y if edge is None else np.r_[y, edge]
    obstacle = ""
    if offset.any():
        obstacle = "cannot be used around your own model's prediction, whose errors have both signs"
    elif values.min() < 0:
        obstacle = f"needs values of 0 or more, but there is one of {values.min():g}"
    elif minimum < 0:
        obstacle = f"needs values of 0 or more, but MINIMUM is {minimum:g}"
    if obstacle and settings.transform == "log":
        raise InputError(f"TRANSFORM=log {obstacle}. Set TRANSFORM to auto.")
    if obstacle or settings.transform == "none" or not np.ptp(y):
        return None
    return 0.0 if values.min() > 0 else float(values[values > 0].min())


class Target:
    """Standardizes the target and brings results back within its possible range.

    An ``offset`` is a given prediction for each row, or 0. Only what it leaves is modelled.
    If the rows are ``contoured``, they share values because they were chosen to, so those are neither heaps nor counts.

    Attributes:
        minimum: As given. Else the lowest value if the rows heap up there, 0 if none is negative, or -inf.
        maximum: As given. Else the highest value if the rows heap up there, as at a sensor's cap, or inf.
        whole: Whether all the values are whole numbers that were measured, and ``exact``: without a stated error.
        log_shift: c in log(y + c), or None if the values may not be taken on that scale.
        step: To what standardized values are rounded. It is finer for those that span many orders of magnitude.
    """

    def __init__(
        self,
        y: Array,
        censored: Array,
        offset: Array,
        settings: Settings,
        exact: bool = True,
        edge: float | None = None,
        contoured: bool = False,
    ) -> None:
        low, high = float(y.min()), float(y.max())
        if max(-low, high) > _LARGEST:
            raise InputError(f"The target holds {max(low, high, key=abs):g}: set such no-data codes to NULL.")
        values, counts = np.unique(y[censored == 0], return_counts=True)
        heaped = (counts > max(TUNING.heap_share * len(y), 2)) & (not contoured)
        between = counts[(values > low) & (values < high)].max(initial=1)
        bounds = values[heaped & (counts > TUNING.bound_heap * between) & ~np.isin(values, y[censored != 0])]
        lowest = 0.0 if low >= 0 else -np.inf
        floor = low if low in bounds and low < high else lowest
        cap = high if high in bounds and low < high else np.inf
        if edge is not None:  # The value there is possible, whatever the samples suggest.
            if edge < floor:
                floor = 0.0 if edge >= 0 else -np.inf
            if edge > cap:
                cap = np.inf
        self.minimum = floor if settings.minimum is None else settings.minimum
        self.maximum = cap if settings.maximum is None else settings.maximum
        if low < self.minimum:
            raise InputError(_BEYOND.format(low, "MINIMUM", self.minimum))
        if high > self.maximum:
            raise InputError(_BEYOND.format(high, "MAXIMUM", self.maximum))
        if edge is not None and not self.minimum <= edge <= self.maximum:
            raise InputError(f"EDGE_VALUE is {edge:g}, which lies beyond MINIMUM or MAXIMUM.")
        given = np.array([low, self.minimum, self.maximum])
        self.whole = bool(
            exact
            and not contoured
            and low < high
            and not censored.any()
            and np.all(y == np.round(y))
            and np.all(given == np.round(given))
        )
        self._contoured = contoured
        self._heaps = values[heaped]
        span = float(np.ptp(y - offset))
        seen = y - offset if edge is None else np.r_[y - offset, edge - offset]
        self._seen = float(seen.min()), float(seen.max()), float(np.ptp(seen))
        self.centre = float(np.median(y - offset))
        self.sd = float(np.std(y - offset)) if span else 0.0
        self.log_shift = _log_shift(y, offset, self.minimum, edge, settings)
        self._insisted = settings.transform == "log"
        self.step = STEP
        if self.log_shift is not None:
            needed = np.floor(np.log2(y[y > 0].min()) - np.log2(self.sd * _FEWEST_STEPS))
            self.step = float(np.clip(2**needed, _FINEST_STEP, STEP))

    def snapped(self, y: Array | float, offset: Array) -> Array:
        """Return values standardized and rounded."""
        return snap(self.standardize(y, offset), self.step)

    def standardize(self, y: Array | float, offset: Array) -> Array:
        return (y - offset - self.centre) / (self.sd or 1.0)

    def ranges(self, y: Array, censored: Array) -> tuple[Array, Array]:
        """Return the least and the greatest that each row's latent value can be (method.md, eq. 1).

        A non-detect lies anywhere beyond its limit. So does a value at the minimum or the maximum, such as an exact
        zero (Tobin 1958). A whole number k that many rows share lies between k - ½ and k + ½.
        """
        if not self.sd:
            return y, y
        below = (censored < 0) | ((y == self.minimum) & (not self._contoured))
        above = (censored > 0) | ((y == self.maximum) & (not self._contoured))
        half = self.whole * (np.isin(y, self._heaps) | below | above) / 2
        return np.where(below, -np.inf, y - half), np.where(above & ~below, np.inf, y + half)

    def records(self, y: Array, censored: Array, offset: Array) -> Records:
        """Return what is known of each row's value, standardized."""
        low, high, value = (self.snapped(values, offset) for values in (*self.ranges(y, censored), y))
        value = np.where(np.isinf(low), high, np.where(np.isinf(high), low, value))
        return replace(Records.exact(value), low=low, high=high)

    def scales(self, y: Array, censored: Array) -> Scales:
        """Return the scales on which these values may be modelled."""
        no_offset = np.zeros(1)
        approached = (censored < 0).any() and y.min() > self.minimum
        floor = float(self.standardize(self.minimum, no_offset)[0]) if approached else -np.inf
        if self.log_shift is None:
            return Scales(floor)
        origin = min(self.snapped(-self.log_shift, no_offset)[0], self.snapped(y.min(), no_offset)[0] - self.step)
        return Scales(floor, float(origin), self._insisted)

    def as_readings(self, values: Array, offset: Array) -> Array:
        """Return standardized latent values as they would be read: possible ones, and whole if readings are.

        They are rounded along ramps, not in steps, so that a mean over a few quantiles is smooth over the map.
        """
        base = offset + self.centre
        values = base + (self.sd or 1.0) * values
        if self.whole:
            below = np.floor(values)
            values = below + np.clip(2 * (values - below) - 1 / 2, 0, 1)
        return (np.clip(values, self.minimum, self.maximum) - base) / (self.sd or 1.0)

    def bounds(self, lower: Array, upper: Array, offset: Array) -> tuple[Array, Array]:
        """Return the bounds in the target's units, within its possible range."""
        slack = 2 * self.step  # A bound that equals a tied value must still cover it after rounding.
        return self.in_units(lower - slack, offset), self.in_units(upper + slack, offset)

    def in_units(self, values: Array, offset: Array, excursion: float = TUNING.bound_excursion) -> Array:
        """Return standardized values in the target's units, held in its possible range and near what was observed."""
        low, high, span = self._seen
        held = np.clip(self.centre + self.sd * values, low - excursion * span, high + excursion * span)
        return np.clip(offset + held, self.minimum, self.maximum)

    def exceedance(self, probability: Array, threshold: float, offset: Array) -> Array:
        """Return the probability, made certain where the possible range or a constant target settles it."""
        if not self.minimum <= threshold < self.maximum:
            return np.full(len(probability), float(threshold < self.minimum))
        return np.clip(probability, 0, 1) if self.sd else 1.0 * (offset + self.centre > threshold)
