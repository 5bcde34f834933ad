"""LSCP as published (Jiang and Xie, Algorithm 1), followed by a conformal correction."""

from __future__ import annotations

import threading
from functools import cache
from typing import Any

import numpy as np

from ...arrays import TINY, Array, some
from ...calibration import conformal, holdouts, leaf_tables
from ...calibration.distribution import LEVELS, PredictiveDistribution
from ...calibration.leaf_tables import LeafTable
from ...errors import InputError
from ...geometry.search import nearest
from ...process.transform import Transform
from ..folded import CalibrationSet, Choice, FoldedMethod, Margins, Request, Rule

_SIZES = (5, 10, 25, 50)
_PAIRS = 10_000
#: Of each fold's trees, a share is pooled for new locations. Too few would make its misses look worse than the pool's.
_TREES_PER_FOLD, _POOLED_PER_FOLD = 30, 12
_LEAF = 20
#: The library swaps the process's warning filters while it fits, which two threads must not do at once.
_fitting = threading.Lock()


def _forest_class() -> Any:
    """Nothing else needs this package, and it cannot be had for NumPy before 1.23."""
    try:
        from quantile_forest import ExtraTreesQuantileRegressor
    except ImportError as error:
        raise InputError(
            f"LSCP with CALIBRATION=split needs the package quantile-forest ({error}): install it, or use cross."
        ) from None
    return ExtraTreesQuantileRegressor


class SplitLscp(FoldedMethod):
    """A quantile forest maps the k nearest calibration residuals, nearest first, to the residual."""

    def candidates(self, fitted: CalibrationSet) -> list[Choice]:
        sizes = _SIZES if self.settings.neighbors is None else (self.settings.neighbors,)
        return [{"neighbors": k} for k in sorted({min(k, max(len(fitted.calibration.counts) - 1, 1)) for k in sizes})]

    def calibrate(self, fitted: CalibrationSet, choice: Choice) -> Rule:
        sample = fitted.calibration
        k = int(choice["neighbors"])
        seed = self.settings.seed
        shortest = self.settings.tails == "shortest"
        rng = np.random.default_rng(seed)
        by_place = sample.by_place(fitted.residuals()).astype(np.float32)
        rows = some(np.arange(len(sample)), _PAIRS, rng)
        x = by_place[nearest(sample.tree, sample.locations.coords[rows], k, sample.place[rows])[0]]
        residual = fitted.residuals(rows)
        fold = holdouts.regions(sample, holdouts.units(sample), rng)[rows]
        edges = leaf_tables.bin_edges(residual)

        forests = {}
        for number in np.unique(fold):
            seen = fold != number
            forest = _forest_class()(
                _TREES_PER_FOLD,
                min_samples_leaf=_LEAF,
                max_features=0.8,
                max_samples_leaf=None,
                random_state=seed % 2**31 + int(number),
            )
            with _fitting:
                sample.check()
                forest.fit(x[seen], residual[seen])
            forests[number] = LeafTable.of(forest.estimators_, x[seen], residual[seen], edges)
        pooled = LeafTable.pool(list(forests.values()), _POOLED_PER_FOLD)

        @cache
        def factor(alpha: float) -> float:
            """The forest alone under-covers, the more so after β* is chosen."""
            stretch: list[Array] = []
            for number, unseen in forests.items():
                near = x[fold == number]
                distribution = PredictiveDistribution(unseen.predict(near).quantiles(LEVELS), Transform.identity())
                lower, upper = distribution.interval(alpha, shortest)
                stretch.append(conformal.stretch_needed(lower, upper, residual[fold == number]))
            return max(conformal.quantile(np.concatenate(stretch), alpha), TINY)

        def rule(request: Request) -> Margins:
            near = by_place[nearest(sample.tree, request.neighbors.locations.coords, x.shape[1])[0]]
            raw = PredictiveDistribution(pooled.predict(near).quantiles(LEVELS), Transform.identity())
            alpha = request.alpha
            found = raw.stretched(*raw.interval(alpha, shortest), factor(alpha), alpha)
            threshold = None if request.threshold is None else request.threshold - request.prediction.mean
            return Margins(
                found.lower,
                found.upper,
                found.mean,
                None,
                found.exceedance(threshold, alpha),
                found.distribution.quantiles(request.levels),
                found.median,
            )

        return rule
