"""A small map, with coordinates at its edges and a legend below. It shows cells, points, polygons or numbers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, some
from .axes import PANEL, Axes, Axis, round_ticks
from .canvas import CHARACTER, INK, Canvas
from .shading import Shading

_TALLEST = 400
#: A long thin survey is given at least this share of its length as breadth.
_THINNEST = 0.25
#: More points than the first would hide the map that they mark. The second is the most that are drawn at all.
MOST_MARKS, _MOST_POINTS = 3_000, 20_000


def box_around(xy: Array) -> tuple[float, ...]:
    """Return west, south, east and north, with a margin around the points."""
    low, high = np.nanmin(xy, axis=0), np.nanmax(xy, axis=0)
    margin = 0.03 * (high - low).max() or 1.0
    return tuple(np.r_[low - margin, high + margin].tolist())


def _degrees(ticks: dict[float, str], sides: str) -> dict[float, str]:
    labels = {}
    for value, text in ticks.items():
        turned = (value + 180) % 360 - 180
        side = sides[int(turned > 0)] if round(value, 9) % 180 else ""
        labels[value] = f"{abs(turned):.{len(text.partition('.')[2])}f}°{side}"
    return labels


class SmallMap:
    """Shows ``box`` (west, south, east, north) in its true shape, with values coloured by ``shading``."""

    def __init__(self, box: Sequence[float], geographic: bool, shading: Shading) -> None:
        self._geographic = geographic
        self._shading = shading
        self._centre = centre = np.add(box[:2], box[2:]) / 2
        stretch = np.array([max(np.cos(np.radians(centre[1])), 0.2) if geographic else 1, 1])
        size = np.subtract(box[2:], box[:2]) * stretch
        size = np.maximum(size, _THINNEST * size.max())
        west, south = centre - size / stretch / 2
        east, north = centre + size / stretch / 2
        up = round_ticks(south, north, 5 if size[1] > size[0] / 2 else 3)
        up = _degrees({y: text for y, text in up.items() if abs(y) <= 90}, "SN") if geographic else up
        margin = 12 + CHARACTER * 10 / 12 * max(map(len, up.values()), default=0)
        width, height = size * min((PANEL - margin - 26) / size[0], _TALLEST / size[1])
        across = round_ticks(west, east, int(np.clip(width // 70, 2, 5)))
        across = _degrees(across, "WE") if geographic else across
        self.canvas = Canvas(PANEL, height + 76)
        frame = max(margin, (PANEL - width) / 2), 8, width, height
        self.axes = Axes(self.canvas, frame, Axis(west, east, "", across), Axis(south, north, "", up))
        self.axes.label(10)
        shading.legend(self.canvas, height + 48)

    def _pixels(self, xy: Array) -> tuple[Array, Array, Array]:
        """Return where points are drawn, and mark those on the map."""
        x, y = xy.T
        if self._geographic:
            x = (x - self._centre[0] + 180) % 360 + self._centre[0] - 180
        shares = np.array([self.axes.across.share(x), self.axes.up.share(y)])
        return self.axes.x(x), self.axes.y(y), (np.abs(shares - 0.5) <= 0.501).all(axis=0)

    def cells(self, values: Array, box: Sequence[float]) -> SmallMap:
        """Shade a grid, given with its northern row first."""
        left, right = self.axes.x(box[::2])
        bottom, top = self.axes.y(box[1::2])
        self.canvas.cells(left, top, right - left, bottom - top, self._shading.codes(values), self._shading.palette)
        return self

    def points(self, xy: Array, values: Array) -> SmallMap:
        """Shade points, with the highest values on top."""
        rows = some(np.flatnonzero(np.isfinite(values)), _MOST_POINTS, np.random.default_rng(0))
        x, y, shown = self._pixels(xy[rows])
        codes = self._shading.codes(values[rows])
        size = float(np.clip(190 / np.sqrt(len(rows) + 1), 2.5, 8))
        palette = self._shading.palette.astype(int)
        if len(rows) <= MOST_MARKS:
            self.canvas.dots(x[shown], y[shown], "#77828c", size + 1.2)
        for code in np.unique(codes):
            chosen = shown & (codes == code)
            self.canvas.dots(x[chosen], y[chosen], "#{:02x}{:02x}{:02x}".format(*palette[code]), size)
        return self

    def marks(self, xy: Array) -> SmallMap:
        """Mark where the observations are, unless they are too many."""
        x, y, shown = self._pixels(xy)
        if shown.sum() <= MOST_MARKS:
            size = float(np.clip(60 / np.sqrt(shown.sum() + 1), 1.2, 3.4))
            self.canvas.dots(x[shown], y[shown], INK, size * 1.45)
            self.canvas.dots(x[shown], y[shown], "white", size)
        return self

    def address(self) -> str:
        return self.canvas.address()


#: More polygons than this are drawn without outlines, all of one colour as one shape.
_OUTLINED = 1_000
#: Corners are rounded to this part of a pixel, so that a boundary's finer detail adds nothing to the page.
_PARTS = 2
#: A polygon that is smaller than this many pixels gets a dot of that size.
_DOT = 5
_NO_VALUE, _OUTLINE = "#b9c0c7", "#55626f"


@dataclass(frozen=True)
class Outlines:
    """Each polygon's SVG path, and the top left and bottom right corners of its bounding box."""

    paths: Sequence[str]
    low: Array
    high: Array


class FeatureMap(SmallMap):
    """A polygon is its edges: rows of x and y at the start and at the end, ring by ring, with holes run backwards."""

    def trace(self, polygons: Sequence[Array]) -> Outlines:
        """Return polygons in pixels. They serve every map of the same box."""
        axes = self.axes
        edges = np.concatenate(polygons)
        first = np.cumsum([0, *map(len, polygons)])
        starts = np.r_[True, (edges[1:, :2] != edges[:-1, 2:]).any(axis=1)]
        starts[first[:-1]] = True
        x = np.clip(axes.x(edges[:, 0]), axes.left, axes.left + axes.width)
        y = np.clip(axes.y(edges[:, 1]), axes.top, axes.top + axes.height)
        corners = np.round(np.column_stack([x, y]) * _PARTS) / _PARTS
        kept = np.flatnonzero(starts | np.r_[True, np.diff(corners, axis=0).any(axis=1)])
        moves = [f"{'ZM' if start else 'L'}{x:g} {y:g}" for (x, y), start in zip(corners[kept].tolist(), starts[kept])]
        ends = list(map(int, np.searchsorted(kept, first)))
        pixels = np.column_stack([x, y])
        paths = ["".join(moves[start:stop])[1:] + "Z" for start, stop in zip(ends, ends[1:])]
        return Outlines(paths, np.minimum.reduceat(pixels, first[:-1]), np.maximum.reduceat(pixels, first[:-1]))

    def _fills(self) -> list[str]:
        return ["#{:02x}{:02x}{:02x}".format(*colour) for colour in self._shading.palette.astype(int)] + [_NO_VALUE]

    def tiling(self, outlines: Outlines, values: Array) -> FeatureMap:
        """Shade polygons without their outlines, all of one colour as one shape."""
        codes = self._shading.codes(values)
        fills = self._fills()
        for code in np.unique(codes):
            path = "".join(dict.fromkeys(outlines.paths[number] for number in np.flatnonzero(codes == code)))
            style = {"stroke": fills[code], "stroke_width": 0.6, "stroke_linecap": "square"}
            self.canvas.add("path", d=path, fill=fills[code], **style)
        return self

    def polygons(self, outlines: Outlines, values: Array) -> FeatureMap:
        """Shade polygons, with the smallest on top. One without a value is grey."""
        paths = outlines.paths
        codes = self._shading.codes(values)
        fills = self._fills()
        if len(paths) > _OUTLINED:
            return self.tiling(outlines, values)
        x, y = (outlines.low + outlines.high).T / 2
        sizes = (outlines.high - outlines.low).max(axis=1)
        for n in np.lexsort((-sizes, codes >= 0)):
            style = {"fill": fills[codes[n]], "stroke": _OUTLINE, "stroke_width": 0.5}
            if sizes[n] >= _DOT:
                self.canvas.add("path", d=paths[n], stroke_linejoin="round", **style)
            elif codes[n] >= 0:
                self.canvas.add("circle", cx=x[n], cy=y[n], r=_DOT / 2, **style)
        return self

    def numbers(self, xy: Array, numbers: Sequence[int], fill: str = "white") -> FeatureMap:
        """Write each number in a disc at its place, with the first on top."""
        x, y, shown = self._pixels(xy)
        for n in np.flatnonzero(shown)[::-1]:
            self.canvas.add("circle", cx=x[n], cy=y[n], r=7.5, fill=fill, stroke=INK, stroke_width=0.6)
            self.canvas.text(x[n], y[n], str(numbers[n]), font_size=9.5)
        return self

    def spots(self, xy: Array, fill: str) -> FeatureMap:
        """Mark places that are too many to number."""
        x, y, shown = self._pixels(xy)
        self.canvas.dots(x[shown], y[shown], INK, 6)
        self.canvas.dots(x[shown], y[shown], fill, 4.8)
        return self
