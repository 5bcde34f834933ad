"""The maps of a result, in the colours of its layers: the rasters in small, or else the points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from . import colours
from .drawing.shading import Classes, Ramp, Shading, Steps, robust_ends
from .drawing.small_map import MOST_MARKS, SmallMap, box_around

_CHANCES = "0%", "25%", "50%", "75%", "100%"


@dataclass(frozen=True)
class Surface:
    """One quantity over the map.

    Attributes:
        values: A grid over ``box`` with its northern row first, or one value for each of the points ``xy``.
        ends: The ends of the layer's ramp. By default they follow the values.
        ratios: The edges of classes in equal ratios, with their labels, to use in place of that ramp.
    """

    values: Array
    box: Sequence[float] | None = None
    xy: Array | None = None
    ends: tuple[float, float] | None = None
    ratios: dict[float, str] | None = None

    def _draw(self, shading: Shading, observations: Array, geographic: bool) -> str:
        if self.box is not None:
            return SmallMap(self.box, geographic, shading).cells(self.values, self.box).marks(observations).address()
        xy = np.asarray(self.xy)
        return SmallMap(box_around(xy), geographic, shading).points(xy, self.values).address()

    def marked(self, observations: Array) -> bool:
        """Say whether the observations are drawn on it."""
        return self.box is not None and len(observations) <= MOST_MARKS

    def draw(self, kind: str, observations: Array, geographic: bool) -> str:
        """Draw it as the ``prediction``, the ``median``, the ``width``, the ``exceedance`` or the ``flags``."""
        shading: Shading
        if kind == "flags":
            shading = Classes([("Checked", colours.SOUND), ("Extrapolation: not checked", colours.WARNING)])
        elif kind == "exceedance":
            shading = Ramp(colours.PROBABILITY, (0, 1), _CHANCES)
        elif self.ratios is not None:
            shading = Steps.along(colours.WIDTH if kind == "width" else colours.VALUE, self.ratios)
        elif kind == "width" and self.box is None:
            shading = Steps.of_equal_count(colours.WIDTH, self.values)
        else:
            shades = colours.WIDTH if kind == "width" else colours.VALUE
            shading = Ramp(shades, self.ends or robust_ends(self.values))
        return self._draw(shading, observations, geographic)
