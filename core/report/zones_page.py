"""The report on zones, with their verdict and the classes that colour them, in QGIS and in the report alike.

Nobody measured their means, so the verdict is that on the map from which the means come.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..decisions.assessment import RIM, WELL_CHECKED
from . import colours
from .answers import Findings, Verdict, design_steps
from .drawing.shading import Classes, Ramp, Shading, Steps
from .drawing.small_map import FeatureMap, Outlines, box_around
from .page import Drawing, Page, Run
from .wording import amount, amounts, decimals, level, listed, with_bounds

#: In short, what each shade of ``by_chance`` says of a mean.
CHANCES = "Below", "Probably below", "Undecided", "Probably above", "Above"
#: A zone with less than this share of it on the map is not painted by its result.
LEAST_MAPPED = 0.5


@dataclass(frozen=True)
class ZoneClass:
    """Values above ``low`` and up to ``high``. ``shade`` is one of five, from 0 up."""

    low: float
    high: float
    shade: int
    label: str


def by_mean(means: Array) -> list[ZoneClass]:
    """Return up to five classes of equal count."""
    edges = list(Steps.of_equal_count(colours.VALUE[: int(np.isfinite(means).sum())], means).edges)
    texts = amounts(edges)
    pad = 1e-6 * max(map(abs, edges))  # A format may round what it stores.
    labels = [f"Mean {low} – {high}" if low != high else f"Mean {low}" for low, high in zip(texts, texts[1:])]
    edges[0], edges[-1] = edges[0] - pad, edges[-1] + pad
    shades = list(map(int, np.linspace(0, 4, len(labels)).round())) if len(labels) > 1 else [2]
    return list(map(ZoneClass, edges, edges[1:], shades, labels))


def by_chance(alpha: float, threshold: float) -> list[ZoneClass]:
    """Return classes of the probability that the mean is above the threshold. The outer two follow the bounds."""
    tail = alpha / 2
    limit = f"{threshold:.12g}"
    edges = [0.0, tail, max(tail, 1 / 3), min(1 - tail, 2 / 3), 1 - tail, 1.0]
    labels = [f"Mean below {limit}", *CHANCES[1:-1], f"Mean above {limit}"]
    return [own for own in map(ZoneClass, edges, edges[1:], range(5), labels) if own.low < own.high]


_SCOPE = (
    "It is about the map inside the zones, from which their means come, so its typical error can differ from the whole "
    "map's. The tests are of single readings."
)
NO_RESULT = Verdict(
    "poor",
    "No zone has a result.",
    "None has an area that lies on the map.",
    (),
    ["Check the CRS of ZONES, and that they overlap MASK, EXTENT and the explanatory rasters."],
)


def zone_verdict(findings: Findings) -> Verdict:
    """Return the map's verdict, with the steps that suit a run on zones."""
    found = findings.assessment
    steps = []
    if found.faint or not found.informative:
        steps.append(
            "Do not rank the zones by their means, as the differences may be chance. Quote each with its bounds."
        )
    if found.holds == "no":
        steps.append("Treat the zones' bounds as too narrow. Look for wrong values, and for surveys that were mixed.")
    if found.holds == "untested":
        steps.append("Treat the zones' bounds as a guide, until there are more observations.")
    if found.checked < WELL_CHECKED:
        steps.append("Rely only on the zones that lie near the samples and are like them, or sample the others.")
    steps += design_steps(found)
    verdict = findings.verdict()
    if verdict.grade == "good" and (found.outside > RIM or found.favours):  # A mean does not average such a bias out.
        doubt = (
            "the rim of the zones is unsampled" if found.outside > RIM else f"the samples favour {found.favours} values"
        )
        verdict = replace(verdict, grade="caution", headline=f"Use with caution: {doubt}.")
    if findings.left_out and found.verdict != "good":
        steps.append(f"The means could not use {listed(findings.left_out)}. Give each as a raster, or in MAP_AT.")
    if found.verdict == "good":
        steps.append("Quote each mean or total together with its bounds.")
    steps.append(
        "To narrow a zone's interval, sample more: “Where to sample next” picks the places. To plan for one zone "
        "alone, give it the observations instead of the study, and that zone as the study area."
    )
    return replace(verdict, scope=_SCOPE, steps=steps)


#: The most zones in the table, and the most that are numbered on a map.
_LISTED, _NUMBERED = 100, 40


def _inner_point(edges: Array) -> tuple[float, float]:
    """Return the middle of a polygon's longest stretch along one line of latitude, which a centroid may miss."""
    y = (edges[:, 1].min() + edges[:, 1].max()) / 2
    if not np.any((edges[:, 1] > y) != (edges[:, 3] > y)):  # The line runs between two parts.
        y = edges[np.argmax(np.abs(edges[:, 3] - edges[:, 1])), 1::2].mean()
    x0, y0, x1, y1 = edges[(edges[:, 1] > y) != (edges[:, 3] > y)].T
    stretches = np.sort(x0 + (y - y0) / (y1 - y0) * (x1 - x0)).reshape(-1, 2)
    return float(stretches[np.argmax(np.diff(stretches))].mean()), float(y)


@dataclass
class ZonesPage(Page):
    """The verdict, maps of the zones and their table. Each sequence has an entry for each zone.

    Attributes:
        labels: Their values of the field ``label_field``, which names them if there is one.
        edges: As ``FeatureMap`` takes them. A zone that cannot be drawn has none.
        found: The fields of ``Areas`` by name, with NaN for a zone without a result.
        unit: That of ``area``.
        meanings: What each flag that occurs means.
        mapped: The share of each that its result is for.
    """

    TEMPLATE = "zones.html"

    verdict: Verdict
    layer: str
    label_field: str
    labels: Sequence[str]
    edges: Sequence[Array]
    found: dict[str, Array]
    area: Array
    unit: str
    counts: Array
    flags: Array
    meanings: dict[str, str]
    observations: Array
    alpha: float
    threshold: float | None
    mapped: Array | float = 1.0
    _outlines: Outlines | None = field(default=None, init=False)

    @property
    def _known(self) -> Array:
        return np.flatnonzero(np.isfinite(self.found["mean"]))

    def summary(self) -> list[str]:
        """Return the result in a sentence or two."""
        known = self._known
        percent = level(self.alpha)
        limit = self.threshold
        if len(known) < 2:
            return [line for number in known for line in self._summary_of_one(number)]
        mean, lower, upper = (self.found[name][known] for name in ("mean", "lower", "upper"))
        least, most = amounts([mean.min(), mean.max()])
        lines = [
            f"The means of the {len(known):,} zones run from {least} to {most}. "
            f"Their {percent} intervals are typically {amount(float(np.median(upper - lower)))} wide."
        ]
        if limit is not None:
            above, below = np.sum(lower > limit), np.sum(upper <= limit)
            lines.append(
                f"The interval lies wholly above {limit:.12g} for {above:,} of them, wholly below for {below:,}, and "
                f"on both sides for {len(known) - above - below:,}."
            )
        return lines

    def _summary_of_one(self, number: int) -> list[str]:
        row = self._row(number)
        percent = level(self.alpha)
        lines = ["The mean is {1} ({0} interval: {2}).".format(percent, *row["mean"])]
        lines.append(f"Its 95% upper confidence limit (UCL) is {row['ucl']}.")
        if self.threshold is not None:
            above, bounds = row["above"]
            lines.append(
                f"Of {row['area']} {self.unit}, about {above} are above {self.threshold:.12g} "
                f"({percent} interval: {bounds})."
            )
        return lines

    @cached_property
    def _box(self) -> Sequence[float]:
        return box_around(np.concatenate([self.edges[n][:, :2] for n in self._known]))

    def _painted(self, values: Array) -> Array:
        return np.where(self.mapped < LEAST_MAPPED, np.nan, values)

    def _map(self, values: Array, shading: Shading, geographic: bool, numbered: bool = True) -> str:
        known = self._known
        drawn = np.flatnonzero(list(map(len, self.edges)))
        picture = FeatureMap(self._box, geographic, shading)
        self._outlines = self._outlines or picture.trace([self.edges[n] for n in drawn])
        picture.polygons(self._outlines, self._painted(values)[drawn])
        if not numbered:
            picture.marks(self.observations)
        elif 1 < len(known) <= _NUMBERED:
            picture.numbers(np.array([_inner_point(self.edges[n]) for n in known]), (known + 1).tolist())
        return picture.address()

    def drawings(self, run: Run) -> dict[str, Drawing]:
        if not len(self._known):
            return {}
        found = self.found
        geographic = run.geographic
        classes = by_mean(self._painted(found["mean"]))
        width = found["upper"] - found["lower"]
        means = Steps([colours.VALUE[own.shade] for own in classes], [classes[0].low, *(own.high for own in classes)])
        drawings: dict[str, Drawing] = {
            "mean": lambda: self._map(found["mean"], means, geographic),
            "width": lambda: self._map(width, Steps.of_equal_count(colours.WIDTH, width), geographic, numbered=False),
        }
        if self.threshold is None:
            return drawings
        chances = by_chance(self.alpha, self.threshold)
        key = Classes([(CHANCES[own.shade], colours.PROBABILITY[own.shade]) for own in chances])
        side = np.searchsorted([own.high for own in chances], found["exceedance"])
        shares = Ramp(colours.VALUE, (0, 1), ("0%", "50%", "100%"))
        return drawings | {
            "chance": lambda: self._map(np.where(np.isnan(width), np.nan, side), key, geographic),
            "share": lambda: self._map(found["share"], shares, geographic),
        }

    def _row(self, number: int) -> dict[str, Any]:
        found = {name: float(values[number]) for name, values in self.found.items()}
        area = float(self.area[number])
        means = [found[name] for name in ("mean", "lower", "upper")]
        shares = [found[name] for name in ("share", "share_lower", "share_upper")]
        places = decimals(area)
        above = [f"{area * share:,.{places}f}" for share in shares]
        return {
            "number": number + 1,
            "label": self.labels[number],
            "known": not np.isnan(means[0]),
            "mean": with_bounds(*means),
            "ucl": amounts([*means[:2], found["ucl95"]])[-1],
            "area": f"{area:,.{places}f}",
            "total": with_bounds(*(area * mean for mean in means)),
            "chance": found["exceedance"],
            "share": (f"{shares[0]:.0%}", f"{shares[1]:.0%} to {shares[2]:.0%}"),
            "above": (above[0], f"{above[1]} to {above[2]}"),
            "count": int(self.counts[number]),
            "flags": self.flags[number],
        }

    def names(self) -> dict[str, Any]:
        count = len(self.labels)
        listed = np.arange(count) if count <= _LISTED else np.argsort(-self.found["mean"], kind="stable")[:_LISTED]
        return {
            "rows": [self._row(int(number)) for number in listed],
            "count": count,
            "grey": bool(np.isnan(self._painted(self.found["mean"])).any()),
            "lacking": count - len(self._known),
            "numbered": 1 < len(self._known) <= _NUMBERED,
        }
