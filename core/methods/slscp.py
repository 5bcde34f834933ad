"""Smoothed local spatial conformal prediction (Mao, Martin and Reich): Gaussian weights in distance."""

from __future__ import annotations

from functools import cache

import numpy as np

from .. import conformal
from ..arrays import TINY, some
from ..basis import Basis
from ..sample import nearest
from .folded import Ask, Choice, FoldedMethod, Offsets, Rule
from .scores import AbsoluteScores, neighbor_counts, weighted_rank


class Slscp(FoldedMethod):
    """Where the weights vanish, the interval falls back to the wider of GSCP's and the neighbours' own."""

    def candidates(self, basis: Basis) -> list[Choice]:
        sizes = neighbor_counts(self.settings, len(basis.calibration), tails=1)
        if self.settings.bandwidth is not None:
            return [{"neighbors": k, "bandwidth": self.settings.bandwidth / self.study.unit} for k in sizes]
        coords = some(basis.calibration.sites.coords, 500, np.random.default_rng(self.settings.seed))
        radius = np.median(nearest(basis.row_tree, coords, sizes[-1])[1], axis=0) + TINY
        return [{"neighbors": k, "bandwidth": radius[k - 1] * f} for k in sizes for f in (0.35, 0.5, 1, 3, 30)]

    def explain(self, choice: Choice) -> Choice:
        return {**choice, "bandwidth": choice["bandwidth"] * self.study.unit}

    def calibrate(self, basis: Basis, choice: Choice) -> Rule:
        scores = AbsoluteScores(basis, self.settings.scale == "local")
        overall = cache(lambda alpha: conformal.quantile(scores.values, alpha))

        def rule(ask: Ask) -> Offsets:
            index, distance = nearest(basis.row_tree, ask.query.sites.coords, int(choice["neighbors"]))
            local, rows, k = scores.values[index], np.arange(len(index)), index.shape[1]
            order = np.argsort(local, axis=1)
            cumulative = np.exp(np.take_along_axis(distance, order, 1) ** 2 / (-2 * choice["bandwidth"] ** 2)).cumsum(1)
            position = weighted_rank(cumulative, cumulative[:, -1], ask.alpha)
            vanished = position == k
            bound = local[rows, order[rows, np.where(vanished, min(conformal.rank(k, ask.alpha), k) - 1, position)]]
            half = np.where(vanished, np.maximum(bound, overall(ask.alpha)), bound)
            half *= scores.spread(ask.query, ask.forecast)
            return Offsets(-half, half, unsupported=vanished)

        return rule
