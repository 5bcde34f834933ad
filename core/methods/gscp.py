"""Global spatial conformal prediction (Mao, Martin and Reich): all residuals, equal weights."""

from __future__ import annotations

from functools import cache

from .. import conformal
from ..basis import Basis
from .folded import Ask, Choice, FoldedMethod, Offsets, Rule
from .scores import AbsoluteScores


class Gscp(FoldedMethod):
    """One width everywhere, unless the residuals are scaled by a local spread."""

    def calibrate(self, basis: Basis, choice: Choice) -> Rule:
        scores = AbsoluteScores(basis, self.settings.scale == "local")
        bound = cache(lambda alpha: conformal.quantile(scores.values, alpha))

        def rule(ask: Ask) -> Offsets:
            half = bound(ask.alpha) * scores.spread(ask.query, ask.forecast)
            return Offsets(-half, half)

        return rule
