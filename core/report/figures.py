"""The pictures that test intervals against values. Each is returned as a ``data:`` address.

``drawings`` and ``charts`` gather them as ``checks`` in ``parts.html`` shows them.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, some
from ..calibration import metrics
from ..process.variogram import Variogram
from . import colours
from .drawing.axes import PANEL, Axes, Axis
from .drawing.canvas import GREY, INK, Canvas
from .drawing.shading import Classes, Steps
from .drawing.small_map import SmallMap, box_around
from .evidence import FEWEST_IN_AREA, SIDE, Evidence
from .page import Drawing, Run
from .wording import amounts

_MOST_DOTS = 3_000
#: A sill that is more than so many times as high as the rest of the variogram is left out, as it would flatten that.
_HIGHEST_SILL = 1.5


def width_map(evidence: Evidence, geographic: bool) -> str:
    """Map the width at the points."""
    widths = evidence.intervals.width
    picture = SmallMap(box_around(evidence.xy), geographic, Steps.of_equal_count(colours.WIDTH, widths))
    return picture.points(evidence.xy, widths).address()


def coverage_map(evidence: Evidence, geographic: bool) -> str:
    """Map each area's coverage. Only a shortfall that chance cannot explain gets a warning colour."""
    side = evidence.map_side
    areas, x, y = evidence.on_grid(side)
    states = np.where(areas.short(evidence.alpha), 2, areas.count >= FEWEST_IN_AREA)
    key = ("Too few points", colours.UNKNOWN), ("No sign of a shortfall", colours.SOUND), ("Short", colours.WARNING)
    picture = SmallMap(box_around(np.column_stack([x, y])), geographic, Classes(key))
    x, y = picture.axes.x(x), picture.axes.y(y)
    width = x[1] - x[0]
    height = y[0] - y[1]
    size = min(12.0, width / 3.6, height)
    for cell in np.flatnonzero(areas.count):
        row, column = divmod(int(cell), side)
        picture.canvas.box(x[column], y[row + 1], width, height, key[states[cell]][1], stroke="white", stroke_width=0.8)
        if states[cell] and size >= 6:
            few = areas.count[cell] < 30
            text = f"{areas.hits[cell]}/{areas.count[cell]}" if few else f"{areas.coverage[cell]:.0%}"
            picture.canvas.text(x[column] + width / 2, y[row] - height / 2, text, font_size=size)
    return picture.address()


def observed_against_predicted(evidence: Evidence, median: bool = False) -> str:
    """Plot each value against the prediction that was made without it, or against the ``median`` on log axes."""
    rows = some(np.arange(len(evidence.hit)), _MOST_DOTS, np.random.default_rng(0))
    x = evidence.intervals.prediction[rows]
    y = evidence.observed[rows]
    hit = evidence.hit[rows]
    canvas = Canvas(PANEL, 420)
    axis = Axis.of_logs if median else Axis.over
    if median:
        least = evidence.observed[evidence.observed > 0].min()
        x, y = np.log10(np.maximum([evidence.intervals.median[rows], y], least))
    both = np.r_[x, y]
    axes = Axes.chart(canvas, axis(both, "Predicted"), axis(both, "Observed"), top=30)
    ends = [axes.up.low, axes.up.high]
    axes.ideal(ends, ends)
    size = float(np.clip(110 / np.sqrt(len(rows)), 2.5, 6))
    key = ("Inside its interval", colours.BLUE), ("Outside", colours.VERMILION)
    for marked, (_, colour) in zip((hit, ~hit), key):
        axes.dots(x[marked], y[marked], colour, size, opacity=0.8)
    canvas.key(12, key)
    return canvas.address()


def variogram(found: Variogram, unit: str) -> str | None:
    """Plot the fitted variogram over the data's own. A dot's area follows its number of pairs."""
    if not len(found.distance) or not found.semivariance.any():
        return None
    canvas = Canvas(PANEL, 340)
    data, model = colours.BLUE, colours.ORANGE
    across = Axis.over([0, found.distance.max()], f"Distance ({unit})")
    heights = [0, found.nugget, *found.semivariance, *found.fitted]
    sill = [found.sill] if found.sill < _HIGHEST_SILL * max(heights) else []
    axes = Axes.chart(canvas, across, Axis.over([*heights, *sill], "Semivariance"), top=30)
    if sill:
        axes.ideal([0, across.high], sill * 2)
        canvas.text(axes.left + 6, float(axes.y(found.sill)) - 8, "Sill", "start", fill=GREY)
    axes.line([0, found.distance[0]], [found.nugget, found.fitted[0]], model, stroke_width=2, stroke_dasharray="2 3")
    axes.dots([0], [found.nugget], model, 7)
    axes.line(found.distance, found.fitted, model, stroke_width=2)
    for x, y, share in zip(found.distance, found.semivariance, found.pairs / found.pairs.max()):
        axes.dots([x], [y], data, max(10 * np.sqrt(share), 3))
    canvas.key(12, [("The data's own", data), ("Fitted", model)])
    return canvas.address()


def _canvas(columns: int, all_evidence: Sequence[Evidence]) -> tuple[Canvas, float]:
    """Return a canvas with a key to the methods, if there are several, and the height at which charts start."""
    entries = [(evidence.name, colour) for evidence, colour in zip(all_evidence, colours.SERIES)]
    top = 30 if len(entries) > 1 else 8
    canvas = Canvas(columns * PANEL, 280 + top)
    if len(entries) > 1:
        canvas.key(12, entries)
    return canvas, top


def _series(axes: Axes, x: Array, y: Array, number: int) -> None:
    axes.line(x, y, colours.SERIES[number], stroke_width=1.5)
    axes.dots(x, y, colours.SERIES[number], 7)


def _lowest(tallies: Sequence[tuple[Array, Array, Array]]) -> float:
    """Return the lowest share that ``_shares`` will draw."""
    bars = metrics.binomial_interval(*tallies[0][1:])[0]
    return float(min(bars.min(), *((hits / count).min() for _, hits, count in tallies)))


def _shares(axes: Axes, tallies: Sequence[tuple[Array, Array, Array]]) -> None:
    """Plot each tally of positions, hits and counts. The first lies on top, and has error bars."""
    for x, low, high in zip(tallies[0][0], *metrics.binomial_interval(*tallies[0][1:])):
        axes.line([x, x], [low, high], colours.BLUE, stroke_width=3, opacity=0.35)
    for number, (x, hits, count) in reversed(list(enumerate(tallies))):
        _series(axes, x, hits / count, number)


def calibration_curve(all_evidence: Sequence[Evidence]) -> str:
    """Plot achieved against nominal coverage."""
    curves = [np.array(e.curve or [(1 - e.alpha, e.hit.sum(), len(e.hit))]).T for e in all_evidence]
    tallies = [(nominal, hits, count) for nominal, hits, count in curves]
    start = min(0.45, *(nominal.min() for nominal, _, _ in tallies))
    canvas, top = _canvas(1, all_evidence)
    achieved = Axis.of_shares(min(start, _lowest(tallies)), "Coverage achieved")
    axes = Axes.chart(canvas, Axis.of_shares(start, "Coverage asked for"), achieved, top=top)
    axes.ideal([start, 1], [start, 1])
    _shares(axes, tallies)
    return canvas.address()


def profile(all_evidence: Sequence[Evidence], values: Array, label: str) -> str | None:
    """Plot coverage and width against a property of the rows."""
    if not np.isfinite(values).any():
        return None
    middles, groups = zip(*(evidence.by(values) for evidence in all_evidence))
    across = Axis.of_names(amounts(middles[0].tolist()), label)
    positions = np.arange(len(middles[0]))
    tallies = [(positions, tally.hits, tally.count) for tally in groups]
    target = 1 - all_evidence[0].alpha
    canvas, top = _canvas(2, all_evidence)
    left = Axes.chart(canvas, across, Axis.of_shares(min(_lowest(tallies), target - 0.15), "Coverage"), 0, top)
    left.ideal([across.low, across.high], [target, target])
    _shares(left, tallies)
    widths = Axis.over([0, *(tally.width.max() for tally in groups)], "Mean width")
    right = Axes.chart(canvas, across, widths, 1, top)
    for number, tally in reversed(list(enumerate(groups))):
        _series(right, positions, tally.width, number)
    return canvas.address()


def violins(all_evidence: Sequence[Evidence]) -> str | None:
    """Plot the spread of coverage and of width among areas, beside that of a flawless method."""
    areas = [evidence.on_grid(SIDE)[0] for evidence in all_evidence]
    usable = areas[0].count >= FEWEST_IN_AREA
    if usable.sum() < 3:
        return None
    target = 1 - all_evidence[0].alpha
    counts = np.tile(areas[0].count[usable], 20)
    chance = np.random.default_rng(0).binomial(counts, target) / counts
    names = [evidence.name for evidence in all_evidence]
    shades = colours.SERIES[: len(all_evidence)]
    coverages = [*(tally.coverage[usable] for tally in areas), chance]
    widths = [tally.width[usable] for tally in areas]
    canvas = Canvas(2 * PANEL, 288)
    across = Axis.of_names([*names, "Chance"])
    left = Axes.chart(canvas, across, Axis.of_shares(min(target, *map(np.min, coverages)), "Coverage in an area"))
    _violins(left, coverages, [*shades, GREY])
    left.ideal([across.low, across.high], [target, target])
    right = Axes.chart(canvas, Axis.of_names(names), Axis.over([0, np.max(widths)], "Mean width in an area"), 1)
    _violins(right, widths, shades)
    return canvas.address()


def _violins(axes: Axes, samples: Sequence[Array], shades: Sequence[str]) -> None:
    for position, (values, colour) in enumerate(zip(samples, shades)):
        if np.ptp(values) > 1e-6 * np.abs(values).max():  # A constant has no density.
            scaled = (values - values.min()) / np.ptp(values)
            levels = np.linspace(0, 1, 50)
            bandwidth = scaled.std() * min(len(values), len(samples[0])) ** -0.2  # Scott's rule.
            density = np.exp(-0.5 * ((levels[:, None] - scaled) / bandwidth) ** 2).sum(axis=1)
            half = 0.35 * density / density.max()
            y = values.min() + levels * np.ptp(values)
            axes.line(position + np.r_[half, -half[::-1]], np.r_[y, y[::-1]], "none", fill=colour, opacity=0.45)
        axes.line([position - 0.2, position + 0.2], [np.median(values)] * 2, INK, stroke_width=2)


def reliability(evidence: Evidence, threshold: float) -> str:
    """Plot how often the threshold was exceeded against the probability given."""
    probability = evidence.intervals.exceedance
    canvas = Canvas(PANEL, 340)
    bins = 10 if len(probability) >= 500 else 5
    label = np.unique(np.minimum(probability * bins, bins - 1).astype(int), return_inverse=True)[1]
    groups = metrics.Groups.of(label, label.max() + 1, evidence.observed > threshold, probability)
    axes = Axes.chart(canvas, Axis.of_shares(0, "Probability given"), Axis.of_shares(0, "Share that exceeded"))
    axes.ideal([0, 1], [0, 1])
    _shares(axes, [(groups.width, groups.hits, groups.count)])
    return canvas.address()


def drawings(run: Run, evidence: Sequence[Evidence]) -> dict[str, Drawing]:
    """Return the maps and the charts for methods tested on the same rows. The maps show the first."""
    return {
        "width": lambda: width_map(evidence[0], run.geographic),
        "coverage": lambda: coverage_map(evidence[0], run.geographic),
        **charts(run, evidence),
    }


def charts(run: Run, evidence: Sequence[Evidence]) -> dict[str, Drawing]:
    """Return the charts alone."""
    main = evidence[0]
    return {
        "curve": lambda: calibration_curve(evidence),
        "distance": lambda: profile(evidence, main.intervals.distance, run.distance_label),
        "value": lambda: profile(evidence, main.intervals.prediction, "Predicted value"),
        "violins": lambda: violins(evidence),
    }
