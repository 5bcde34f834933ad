"""A colour scale between round values, which a raster, the samples on it and its contours share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.report.drawing.axes import round_ticks
from ...core.report.drawing.shading import Steps, robust_ends

_MOST_STEPS = 8
#: An end is rounded outward, unless it passes a round value by less than this share of a step.
_SLACK = 0.2


def titled(text: str, *remarks: str) -> str:
    """Return a heading with its remarks, such as a unit, in brackets. Empty ones are left out."""
    return f"{text} ({', '.join(filter(None, remarks))})" if any(remarks) else text


@dataclass(frozen=True)
class Scale:
    """``ticks`` has evenly spaced values from the lowest up, each with its label.

    ``from_zero`` says that the lowest is 0, and that nothing lies below it. With ``ratios``, the ticks rise in equal
    ratios instead, and are the edges of classes.
    """

    shades: Sequence[str]
    ticks: dict[float, str]
    from_zero: bool = False
    ratios: bool = False

    @staticmethod
    def over(values: Array, shades: Sequence[str]) -> Scale:
        """Return a scale that spans all but the most extreme values."""
        low, high = robust_ends(values)
        step = float(np.diff(list(round_ticks(low, high, _MOST_STEPS)))[0])
        first, last = math.floor(low / step + _SLACK), math.ceil(high / step - _SLACK)
        ticks = round_ticks((first - 0.01) * step, (last + 0.01) * step, last - first + 1)
        from_zero = first == 0 and not (values < 0).any()
        return Scale(shades, {float(f"{value:.12g}"): label for value, label in ticks.items()}, from_zero)

    @property
    def ends(self) -> tuple[float, float]:
        return min(self.ticks), max(self.ticks)

    def colour(self, value: float) -> str:
        if self.ratios:
            classes = Steps.along(self.shades, self.ticks)
            return classes.colours[classes.codes(np.array([value]))[0]]
        places = np.linspace(*self.ends, len(self.shades))
        channels = np.array([list(bytes.fromhex(shade[1:])) for shade in self.shades]).T
        return "#" + bytes(round(float(np.interp(value, places, channel))) for channel in channels).hex()
