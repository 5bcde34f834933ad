"""The report on the areas above and below a limit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..decisions.assessment import WELL_CHECKED
from ..decisions.limit_classes import LimitClass
from . import colours, figures
from .answers import Findings, Verdict, design_steps
from .drawing.shading import Classes
from .drawing.small_map import FeatureMap
from .limit_summary import CLASS_NAMES, LimitSummary
from .page import Drawing, Page, Run
from .result_maps import Surface

#: The most polygons above the limit in the table, and the most conflicting samples that are numbered on the map.
_LISTED, _NUMBERED = 20, 30


def limits_verdict(findings: Findings, summary: LimitSummary) -> Verdict:
    """Return the map's verdict, with the steps that suit a decision about a limit."""
    found = findings.assessment
    totals = summary.totals
    steps = []
    if found.verdict == "poor":
        steps.append("Do not hand these polygons on as they are: the map behind them failed its checks.")
    if summary.conflicts:
        steps.append("Look into each sample above the limit that lies in the part called below. They are listed here.")
    if totals[LimitClass.UNDECIDED]:
        steps.append("Treat the undecided part as above the limit, or sample it: “Where to sample next” picks places.")
    if found.checked < WELL_CHECKED or summary.unmapped:
        steps.append("Take samples in the unchecked part before you decide anything about it.")
    if totals[LimitClass.BELOW]:
        steps.append(
            "Before you sign off the part called below, decide whether the ground above the limit that it is expected "
            "to hold is acceptable. A map with a smaller alpha calls less ground below, and leaves less behind."
        )
    steps = [*steps, *design_steps(found)] or ["Quote the area above the limit together with its interval."]
    return replace(findings.verdict(), scope="It is about the map from which the polygons come.", steps=steps)


@dataclass
class LimitsPage(Page):
    """The areas, their map, the samples that contradict it, and the verdict on the map behind them.

    Attributes:
        edges: Each polygon of ``summary``, as ``FeatureMap`` takes it.
        exceedance: The probability of a value above the limit, as a grid.
    """

    TEMPLATE = "limits.html"

    verdict: Verdict
    findings: Findings
    summary: LimitSummary
    edges: Sequence[Array]
    exceedance: Surface
    methods: str

    def _classes(self, geographic: bool) -> str:
        summary = self.summary
        key = Classes(list(zip(CLASS_NAMES, colours.LIMIT_CLASSES)))
        picture = FeatureMap(self.exceedance.box or (), geographic, key)
        picture.tiling(picture.trace(self.edges), summary.classes).marks(self.findings.samples)
        places = np.array([(own.x, own.y) for own in summary.conflicts]).reshape(-1, 2)
        picture.spots(places[_NUMBERED:], "white")
        return picture.numbers(places[:_NUMBERED], range(1, _NUMBERED + 1)).address()

    def drawings(self, run: Run) -> dict[str, Drawing]:
        evidence = self.findings.evidence
        return {
            "classes": lambda: self._classes(run.geographic),
            "exceedance": lambda: self.exceedance.draw("exceedance", self.findings.samples, run.geographic),
            "reliability": lambda: figures.reliability(evidence, self.summary.threshold),
        }

    def names(self) -> dict[str, Any]:
        summary = self.summary
        return {
            "summary": summary,
            "classes": list(zip(CLASS_NAMES, summary.meanings(), summary.totals, summary.expected)),
            "pieces": np.flatnonzero(summary.classes == LimitClass.ABOVE).tolist(),
            "listed": _LISTED,
            "numbered": _NUMBERED,
        }
