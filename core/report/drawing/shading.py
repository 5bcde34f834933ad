"""From values to colours, and the legend that says how."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Union

import numpy as np

from ...arrays import Array
from ..wording import amounts
from .axes import ratio_ticks
from .canvas import Canvas

_STEPS = 128


def robust_ends(values: Array) -> tuple[float, float]:
    """Return the 2nd and 98th percentiles, so that a few extreme cells do not wash out the map."""
    known = values[np.isfinite(values)]
    low, high = np.quantile(known, [0.02, 0.98]) if len(known) else (0.0, 1.0)
    return float(low), float(high if high > low else low + (abs(low) or 1.0) * 0.01)


def ratio_levels(values: Array, least: float) -> dict[float, str]:
    """Return round numbers in equal ratios over all but the most extreme values, and from about ``least`` up."""
    return ratio_ticks(*robust_ends(np.maximum(values.astype(float), least)))


def _roundest(low: float, high: float, near: float) -> float:
    """Return the roundest number between two others, and of several such the nearest to a third.

    >>> _roundest(371, 468, 412.3), _roundest(-0.4, 0.1, 0.1), _roundest(285.21, 285.27, 285.22)
    (400.0, 0.0, 285.25)
    """
    power = math.ceil(math.log10(max(abs(low), abs(high))))
    for step in (size * 10.0 ** (power - digits) for digits in range(12) for size in (10, 5)):
        if (first := math.ceil(low / step)) <= (last := math.floor(high / step)):
            return float(f"{step * min(max(round(near / step), first), last):.12g}")
    return near


def _rounded(edges: list[float], values: Array) -> list[float]:
    """Move each edge by at most a third of a class, in value and in count. The outer two move only outward."""
    room = np.diff(edges) / 3
    slack = len(values) // (3 * len(edges))
    low = edges - np.r_[room[0], room[:-1], 0]
    high = edges + np.r_[0, room[1:], room[-1]]
    ranked = np.r_[-np.inf, np.sort(values), np.inf]
    low = np.maximum(low, ranked[np.maximum(np.searchsorted(ranked, edges) - 1 - slack, 0)])
    high = np.minimum(high, ranked[np.minimum(np.searchsorted(ranked, edges, "right") + slack, len(values) + 1)])
    return list(map(_roundest, low.tolist(), high.tolist(), edges))


def _channels(colours: Sequence[str]) -> Array:
    return np.array([list(bytes.fromhex(colour[1:])) for colour in colours])


def _bar(canvas: Canvas, y: float, palette: Array, labels: Sequence[str]) -> None:
    left = 70
    width = canvas.width - 140
    canvas.cells(left, y - 6, width, 12, np.arange(len(palette))[None], palette)
    crowded = sum(map(len, labels)) > 40 if len(labels) == 5 else len(labels) > 6 and max(map(len, labels)) > 5
    step = 2 if crowded else 1
    for x, label in list(zip(np.linspace(left, left + width, len(labels)), labels))[::step]:
        canvas.text(x, y + 17, label)


@dataclass(frozen=True)
class Ramp:
    """Colours spread evenly between two ``ends``. Without ``labels``, the legend says that those are open."""

    colours: Sequence[str]
    ends: tuple[float, float]
    labels: Sequence[str] = ()

    @property
    def palette(self) -> Array:
        stops = _channels(self.colours)
        places = np.linspace(0, len(self.colours) - 1, _STEPS)
        return np.column_stack([np.interp(places, np.arange(len(stops)), channel) for channel in stops.T]).round()

    def codes(self, values: Array) -> Array:
        """Return each value's row of the palette, or -1 for NaN."""
        low, high = self.ends
        share = np.clip((values.astype(float) - low) / (high - low), 0, 1)
        return np.where(np.isnan(share), -1, np.rint(share * (_STEPS - 1))).astype(int)

    def legend(self, canvas: Canvas, y: float) -> None:
        low, *middle, high = amounts(list(map(float, np.linspace(*self.ends, len(self.colours)))))
        _bar(canvas, y, self.palette, self.labels or [f"≤ {low}", *middle, f"≥ {high}"])


@dataclass(frozen=True)
class Steps:
    """One colour between each pair of ``edges``."""

    colours: Sequence[str]
    edges: Sequence[float]
    labels: Sequence[str] = ()

    @staticmethod
    def of_equal_count(colours: Sequence[str], values: Array) -> Steps:
        """Return classes between round numbers, with about as many values in each. Ties leave fewer classes."""
        known = values[np.isfinite(values)]
        edges = np.unique(np.quantile(known if len(known) else [0.0], np.linspace(0, 1, len(colours) + 1))).tolist()
        edges = 2 * edges if len(edges) == 1 else _rounded(edges, known)
        return Steps(colours[: len(edges) - 1], edges)

    @staticmethod
    def along(shades: Sequence[str], ticks: dict[float, str]) -> Steps:
        """Return classes whose colours are spread evenly along a ramp, whatever their widths."""
        ramp = Ramp(shades, (0, 1))
        channels = ramp.palette[ramp.codes(np.linspace(0, 1, len(ticks) - 1))].astype(int)
        return Steps(["#{:02x}{:02x}{:02x}".format(*rgb) for rgb in channels], list(ticks), list(ticks.values()))

    @property
    def palette(self) -> Array:
        return _channels(self.colours)

    def codes(self, values: Array) -> Array:
        return np.where(np.isnan(values), -1, np.searchsorted(self.edges[1:-1], values))

    def legend(self, canvas: Canvas, y: float) -> None:
        _bar(canvas, y, self.palette, self.labels or amounts(self.edges))


@dataclass(frozen=True)
class Classes:
    """A label and a colour for each of the values 0, 1, 2 and so on."""

    entries: Sequence[tuple[str, str]]

    @property
    def palette(self) -> Array:
        return _channels([colour for _, colour in self.entries])

    def codes(self, values: Array) -> Array:
        return np.where(np.isnan(values), -1, values).astype(int)

    def legend(self, canvas: Canvas, y: float) -> None:
        canvas.key(y, self.entries)


Shading = Union[Ramp, Steps, Classes]
