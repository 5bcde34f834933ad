"""A pair of labelled axes on a canvas."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array
from .canvas import CHARACTER, GREY, Canvas

#: The width of one chart or map, in pixels. Two fit side by side on the page.
PANEL = 480


def round_ticks(low: float, high: float, most: int = 6) -> dict[float, str]:
    """Return round numbers between two ends, with their labels.

    >>> list(round_ticks(-30, 2100).values()), list(round_ticks(5.701, 5.765, 4).values())
    (['0', '500', '1,000', '1,500', '2,000'], ['5.72', '5.74', '5.76'])
    """
    power = math.floor(math.log10((high - low) / most))
    step = next(size for size in 10.0**power * np.array([1, 2, 5, 10]) if size * most >= (high - low) * (1 - 1e-9))
    values = [n * step for n in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]
    if max(abs(low), abs(high)) >= 1e10 or step < 1e-7:
        return {value: f"{value:.12g}" for value in values}
    return {value: f"{value:,.{max(0, -math.floor(math.log10(step) + 1e-9))}f}" for value in values}


def ratio_ticks(low: float, high: float, most: int = 8) -> dict[float, str]:
    """Return round numbers in equal ratios that span two positive ends, with their labels.

    >>> list(ratio_ticks(0.003, 800).values()), list(ratio_ticks(0.3, 7).values())
    (['0.001', '0.01', '0.1', '1', '10', '100', '1,000'], ['0.25', '0.5', '1', '2', '4', '8'])
    """
    ratio = 2.0
    unit = 1.0 if low > 0.1 and high < 1000 else 10.0 ** math.floor(math.log10(low))
    while True:
        first = math.floor(math.log(low / unit, ratio) + 1e-9)
        last = max(math.ceil(math.log(high / unit, ratio) - 1e-9), first + 1)
        if last - first <= most:
            break
        ratio = 10.0 if ratio == 2 else 10 * ratio
    values = [float(f"{unit * ratio**power:.12g}") for power in range(first, last + 1)]
    return {value: f"{value:,.12g}" if value >= 1e-4 else f"{value:.3g}" for value in values}


@dataclass(frozen=True)
class Axis:
    """A range with its title, and a label for each tick."""

    low: float
    high: float
    title: str
    ticks: dict[float, str]

    @staticmethod
    def over(values: Any, title: str) -> Axis:
        """Return an axis with room for all the values."""
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        size = max(abs(low), abs(high))
        pad = 0.04 * (high - low) if high - low > 1e-11 * size else 0.04 * size or 1.0
        low = low - pad * (low != 0)
        high = high + pad
        longest = max(map(len, round_ticks(low, high).values()))
        return Axis(low, high, title, round_ticks(low, high, 7 if longest < 7 else 4))

    @staticmethod
    def of_logs(logs: Array, title: str) -> Axis:
        """Return an axis for common logarithms, labelled with the values themselves."""
        ticks = {
            math.log10(value): label for value, label in ratio_ticks(10 ** logs.min(), 10 ** logs.max(), 6).items()
        }
        return Axis(min(ticks), max(ticks), title, ticks)

    @staticmethod
    def of_shares(lowest: float, title: str) -> Axis:
        """Return an axis in percent that ends at 100%."""
        low = max(lowest, 0) - 0.02
        return Axis(low, 1.02, title, {value: f"{value:.0%}" for value in round_ticks(low, 1.0)})

    @staticmethod
    def of_names(names: Sequence[str], title: str = "") -> Axis:
        """Return an axis with the names at 0, 1, 2 and so on."""
        return Axis(-0.5, len(names) - 0.5, title, dict(enumerate(names)))

    def share(self, values: Any) -> Array:
        return (np.asarray(values, float) - self.low) / (self.high - self.low)


class Axes:
    """Turns values into a canvas's pixels, within ``frame``: left, top, width and height."""

    def __init__(self, canvas: Canvas, frame: Sequence[float], across: Axis, up: Axis) -> None:
        self.canvas = canvas
        self.across = across
        self.up = up
        self.left, self.top, self.width, self.height = frame

    @staticmethod
    def chart(canvas: Canvas, across: Axis, up: Axis, column: int = 0, top: float = 8) -> Axes:
        """Draw the axes of a chart that fills one panel of the canvas."""
        margin = 32 + CHARACTER * max(map(len, up.ticks.values()))
        frame = column * PANEL + margin, top, PANEL - margin - 20, canvas.height - top - 46
        axes = Axes(canvas, frame, across, up)
        for y in axes.y(list(up.ticks)):
            canvas.line([axes.left, axes.left + axes.width], [y, y], "#e9edf0")
        axes.label()
        canvas.text(axes.left + axes.width / 2, canvas.height - 10, across.title, font_size=13)
        canvas.text(-top - axes.height / 2, column * PANEL + 10, up.title, transform="rotate(-90)", font_size=13)
        return axes

    def x(self, values: Any) -> Array:
        return self.left + self.width * self.across.share(values)

    def y(self, values: Any) -> Array:
        return self.top + self.height * (1 - self.up.share(values))

    def label(self, size: float = 12) -> None:
        """Draw both axes with their ticks. Labels that would run into each other are made smaller."""
        canvas = self.canvas
        left = self.left
        bottom = self.top + self.height
        canvas.line([left, left, left + self.width], [self.top, bottom, bottom], "#9aa5af")
        places = self.x(list(self.across.ticks))
        labels = list(self.across.ticks.values())
        needed = [CHARACTER * (len(a) + len(b) + 1) / 2 for a, b in zip(labels, labels[1:])]
        fitting = float(np.min(12 * np.diff(places) / needed, initial=size))
        for x, text in zip(places, labels):
            canvas.line([x, x], [bottom, bottom + 4], "#9aa5af")
            canvas.text(x, bottom + 14, text, fill=GREY, font_size=fitting)
        for y, text in zip(self.y(list(self.up.ticks)), self.up.ticks.values()):
            canvas.line([left - 4, left], [y, y], "#9aa5af")
            canvas.text(left - 7, y, text, "end", fill=GREY, font_size=size)

    def line(self, x: Any, y: Any, colour: str, **style: object) -> None:
        self.canvas.line(self.x(x), self.y(y), colour, **style)

    def dots(self, x: Any, y: Any, colour: str, size: float, **style: object) -> None:
        self.canvas.dots(self.x(x), self.y(y), colour, size, **style)

    def ideal(self, x: Any, y: Any) -> None:
        """Draw the dashed line on which a flawless result would lie."""
        self.line(x, y, "#444444", stroke_dasharray="5 4")
