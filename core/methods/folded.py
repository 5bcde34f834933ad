"""The frame shared by the methods that work from one basis: tuning, held-out intervals, prediction."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from .. import holdouts, metrics
from ..arrays import Array, chunks, some
from ..basis import Basis
from ..models.base import Forecast
from ..progress import Progress
from ..sample import CHUNK, Query, Sample, Sites
from .base import CURVE_ALPHAS, Bounds, Study

_TUNING_ROWS_PER_FOLD = 800

#: A setting to try, such as ``{"neighbors": 39}``. A bandwidth is in standardized units.
Choice = dict[str, float]


@dataclass(frozen=True)
class Ask:
    """Sites with their point predictions, and what is wanted there."""

    query: Query
    forecast: Forecast
    alpha: float
    threshold: Array | None = None


@dataclass(frozen=True)
class Offsets:
    """An interval, and a correction of the prediction, relative to the prediction."""

    lower: Array
    upper: Array
    shift: Array | float = 0.0
    unsupported: Array | None = None
    exceedance: Array | None = None


Rule = Callable[[Ask], Offsets]


class FoldedMethod:
    """Chooses among ``candidates`` by 5-fold cross-validation. A subclass supplies ``calibrate``."""

    def __init__(self, study: Study, progress: Progress) -> None:
        self.study, self.settings = study, study.settings
        self._folds = holdouts.random_folds(study.sample, holdouts.FOLDS, np.random.default_rng(self.settings.seed))

        def fit(number: int) -> Basis:
            rest = self._folds[number].rest(study.sample) if number < len(self._folds) else study.sample
            basis = self.basis(rest)
            if self.settings.method != "kriging":
                basis.residuals()  # Now, while each basis has a thread of its own.
            return basis

        *self._bases, self._basis = progress.part(0, 0.6).map(fit, range(len(self._folds) + 1))
        rng = np.random.default_rng(self.settings.seed)
        self._tuning = [some(fold.rows, _TUNING_ROWS_PER_FOLD, rng) for fold in self._folds]
        candidates = self.candidates(min(self._bases, key=lambda basis: len(basis.calibration)))

        def try_all(number: int) -> tuple[float, list[list[float]]]:
            basis, rows = self._bases[number], self._tuning[number]
            query, forecast = basis.predict(study.sample.sites[rows])
            ask, residual = Ask(query, forecast, self.settings.alpha), study.sample.y[rows] - forecast.mean
            hidden = study.sample.sites.coords[self._folds[number].rows]
            reach = np.minimum(basis.training.tree.query(hidden)[0], basis.calibration.tree.query(hidden)[0]).max()
            if len(candidates) == 1:
                return reach, [[1.0] * 4]
            return reach, [_tally(self.calibrate(basis, choice)(ask), residual, ask.alpha) for choice in candidates]

        reaches, tallies = zip(*progress.part(0.6, 0.95).map(try_all, range(len(self._folds))))
        self.reach, totals = float(max(reaches)), np.sum(tallies, axis=0)
        # A fold's held-out intervals use the setting that the other folds would have chosen.
        self._fold_choices = [candidates[_best(totals - own, self.settings.alpha)] for own in np.array(tallies)]
        self._fold_rules: dict[int, Rule] = {}
        choice = candidates[_best(totals, self.settings.alpha)]
        self._rule = self.calibrate(self._basis, choice)
        self.chosen = self.explain(choice)
        progress.advance(1)

    def basis(self, sample: Sample) -> Basis:
        """Fit the predictor: to all of ``sample``, or to half of it under split calibration."""
        if self.settings.calibration == "cross":
            return Basis(self.study.learner, sample)
        first, second = holdouts.random_folds(sample, 2, np.random.default_rng(self.settings.seed + 1))
        return Basis(self.study.learner, sample.subset(first.rows), sample.subset(second.rows))

    def candidates(self, basis: Basis) -> list[Choice]:
        """Return the settings to try, given the basis with the fewest calibration rows."""
        return [{}]

    def calibrate(self, basis: Basis, choice: Choice) -> Rule:
        """Return the rule that gives intervals from this basis."""
        raise NotImplementedError

    def explain(self, choice: Choice) -> Choice:
        """Return the setting in the user's units."""
        return choice

    def _bounds(self, basis: Basis, rule: Rule, sites: Sites, alpha: float, threshold: Array | None) -> Bounds:
        query, forecast = basis.predict(sites)
        offsets, mean = rule(Ask(query, forecast, alpha, threshold)), forecast.mean
        unsupported = np.zeros(len(sites), bool) if offsets.unsupported is None else offsets.unsupported
        return Bounds(
            mean + offsets.shift, mean + offsets.lower, mean + offsets.upper,
            basis.distance(query), unsupported, offsets.exceedance,
        )  # fmt: skip

    def predict(self, sites: Sites, threshold: Array | None) -> Bounds:
        return self._bounds(self._basis, self._rule, sites, self.settings.alpha, threshold)

    def _hidden(self, rows: list[Array], alpha: float, threshold: Array | None, progress: Progress) -> Bounds:
        def work(number: int) -> Bounds:
            basis, parts = self._bases[number], []
            if number not in self._fold_rules:
                self._fold_rules[number] = self.calibrate(basis, self._fold_choices[number])
            for part in chunks(len(rows[number]), CHUNK):
                batch = rows[number][part]
                level = None if threshold is None else threshold[batch]
                parts.append(
                    self._bounds(basis, self._fold_rules[number], self.study.sample.sites[batch], alpha, level)
                )
            return Bounds.join(parts)

        return Bounds.join(list(progress.map(work, range(len(rows)))), np.concatenate(rows))

    def held_out(self, threshold: Array | None, progress: Progress) -> Bounds:
        return self._hidden([fold.rows for fold in self._folds], self.settings.alpha, threshold, progress)

    def curve(self, progress: Progress) -> list[tuple[float, Array, Bounds]]:
        rows = np.sort(np.concatenate(self._tuning))
        return [(alpha, rows, self._hidden(self._tuning, alpha, None, progress)) for alpha in CURVE_ALPHAS]


def _tally(offsets: Offsets, residual: Array, alpha: float) -> list[float]:
    """Return the number of rows, of hits and of fallbacks, and the total interval score."""
    hits = metrics.covered(offsets.lower, offsets.upper, residual).sum()
    fallbacks = 0 if offsets.unsupported is None else offsets.unsupported.sum()
    score = metrics.interval_score(offsets.lower, offsets.upper, residual, alpha).sum()
    return [len(residual), float(hits), float(fallbacks), float(score)]


def _best(tallies: Array, alpha: float) -> int:
    """Return the best score among the candidates within a standard error of the coverage."""
    count, hits, fallbacks, score = tallies.T
    shortfall = np.maximum(1 - alpha - np.sqrt(alpha * (1 - alpha) / count) - hits / count, 0)
    return int(np.lexsort((score.round(6), shortfall, fallbacks > 0.1 * count))[0])
