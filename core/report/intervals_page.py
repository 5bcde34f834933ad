"""The reports on intervals: that of an interval algorithm, and that on bounds that were made elsewhere."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ..calibration.metrics import Scores
from ..process.variogram import Variogram
from . import figures
from .answers import Findings, Verdict
from .evidence import Evidence
from .limit_summary import LimitSummary
from .methods import FurtherInputs
from .page import Drawing, Page, Run
from .result_maps import Surface


@dataclass
class IntervalsPage(Page):
    """The verdict, the maps, and then the tests of the model that was judged.

    Attributes:
        surfaces: What there is to map, by the kinds of ``Surface.draw``.
        methods: The paragraph that says what ran.
        scores: Those of the points' own model at the hidden observations.
        importance: By what share that model's error grows when each explanatory variable is shuffled.
        drawn: How many of the observations are non-detects, for which a drawn value stands.
        variogram: That of the judged model, if it rests on one.
        limits: The areas above and below ``threshold``, if they were drawn.
        further: What second variables, stated errors and shores did in the judged model.
    """

    TEMPLATE = "intervals.html"

    verdict: Verdict
    findings: Findings
    surfaces: dict[str, Surface]
    methods: str
    scores: Scores
    importance: dict[str, float] = field(default_factory=dict)
    threshold: float | None = None
    drawn: int = 0
    calibrated: bool = True
    own_model: bool = False
    variogram: Variogram | None = None
    limits: LimitSummary | None = None
    further: FurtherInputs = field(default_factory=FurtherInputs)

    def drawings(self, run: Run) -> dict[str, Drawing]:
        main = self.findings.evidence
        threshold = self.threshold
        found = self.variogram
        samples = self.findings.samples
        return {
            **{kind: partial(shown.draw, kind, samples, run.geographic) for kind, shown in self.surfaces.items()},
            "coverage": lambda: figures.coverage_map(main, run.geographic),
            "scatter": lambda: figures.observed_against_predicted(main, self.findings.assessment.median_first),
            "reliability": lambda: None if threshold is None else figures.reliability(main, threshold),
            "variogram": lambda: None if found is None else figures.variogram(found, run.distance_unit),
            **figures.charts(run, [main]),
        }

    def names(self) -> dict[str, Any]:
        return {"main": self.findings.evidence, "elsewhere": self.findings.elsewhere}


@dataclass
class EvaluatePage(Page):
    """The test of the given bounds."""

    TEMPLATE = "evaluate.html"

    evidence: Evidence

    def drawings(self, run: Run) -> dict[str, Drawing]:
        return figures.drawings(run, [self.evidence])

    def names(self) -> dict[str, Any]:
        return {"main": self.evidence}
