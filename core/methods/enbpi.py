"""EnbPI (Xu and Xie) as the paper adapts it to space: the k nearest residuals, equal weights."""

from __future__ import annotations

import numpy as np

from .. import conformal
from ..basis import Basis
from ..sample import nearest
from .folded import Ask, Choice, FoldedMethod, Offsets, Rule
from .scores import neighbor_counts


class Enbpi(FoldedMethod):
    """Signed residuals with α/2 in each tail. Choosing the narrowest split of so few would under-cover."""

    def candidates(self, basis: Basis) -> list[Choice]:
        return [{"neighbors": k} for k in neighbor_counts(self.settings, len(basis.calibration), tails=2)]

    def calibrate(self, basis: Basis, choice: Choice) -> Rule:
        residuals = basis.residuals()

        def rule(ask: Ask) -> Offsets:
            index = nearest(basis.row_tree, ask.query.sites.coords, int(choice["neighbors"]))[0]
            local, k = np.sort(residuals[index], axis=1), index.shape[1]
            top = min(conformal.rank(k, ask.alpha / 2), k)
            return Offsets(local[:, k - top], local[:, top - 1], local.mean(axis=1))

        return rule
