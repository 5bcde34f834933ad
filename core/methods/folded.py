"""The frame shared by the methods that work from one calibration set: tuning, held-out intervals, prediction.

A calibration set is a fitted predictor together with honest residuals.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Callable

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, chunks, filled_chunks, lazy, some
from ..calibration import holdouts, metrics
from ..geometry.search import build_tree
from ..inputs.sample import CHUNK, Locations, Neighbors, Sample
from ..intervals import NO_LEVELS, Intervals
from ..models.base import Learner, Prediction
from ..progress import Progress
from .base import CURVE_ALPHAS, FitInputs


class CalibrationSet:
    """A predictor, and calibration rows whose residuals it made without their values.

    With one sample, each row's residual leaves out that row's place. With a separate
    ``calibration`` sample, this is the paper's split.
    """

    def __init__(self, learner: Learner, training: Sample, calibration: Sample | None = None) -> None:
        self.training = training
        self.calibration = training if calibration is None else calibration
        self._predictor = learner(training)
        self._residuals = np.full(len(self.calibration), np.nan)

    def predict(self, locations: Locations) -> tuple[Neighbors, Prediction]:
        """Predict at new locations."""
        neighbors = self.training.neighbors(locations)
        return neighbors, self._predictor.predict(neighbors)

    def predict_own(self, rows: Array) -> tuple[Neighbors, Prediction]:
        """Predict calibration rows without their values."""
        if self.calibration is not self.training:
            return self.predict(self.calibration.locations[rows])
        neighbors = self.training.own_neighbors(rows)
        return neighbors, self._predictor.predict(neighbors)

    def distance(self, neighbors: Neighbors) -> Array:
        """Return the distance to the nearest observation, in either half."""
        if self.calibration is self.training:
            return neighbors.distance[:, 0]
        return np.minimum(neighbors.distance[:, 0], self.calibration.tree.query(neighbors.locations.coords)[0])

    def residuals(self, rows: Array | None = None) -> Array:
        """Return the residuals of calibration rows, by default all. Each is computed when first wanted."""
        wanted = np.arange(len(self.calibration)) if rows is None else rows
        missing = np.unique(wanted[np.isnan(self._residuals[wanted])])
        for part in filled_chunks(len(missing), CHUNK):
            todo = missing[part]
            self._residuals[todo] = self.calibration.drawn[todo] - self.predict_own(todo)[1].mean
        return self._residuals[wanted]

    @lazy
    def row_tree(self) -> cKDTree:
        """A tree of the calibration rows, in which a repeated location counts each time."""
        return build_tree(self.calibration.locations.coords)


_TUNING_ROWS_PER_FOLD = 800

#: A setting to try, such as ``{"neighbors": 39}``. A bandwidth is in standardized units.
Choice = dict[str, float]


@dataclass(frozen=True)
class Request:
    """Locations with their point predictions, and what is wanted there."""

    neighbors: Neighbors
    prediction: Prediction
    alpha: float
    threshold: Array | None = None
    levels: Array = field(default_factory=lambda: NO_LEVELS)


@dataclass(frozen=True)
class Margins:
    """An interval, and a correction of the prediction, relative to the prediction."""

    lower: Array
    upper: Array
    shift: Array | float = 0.0
    unsupported: Array | None = None
    exceedance: Array | None = None
    quantiles: Array | None = None
    median: Array | None = None


Rule = Callable[[Request], Margins]


class FoldedMethod:
    """Chooses among ``candidates`` by 5-fold cross-validation. A subclass supplies ``calibrate``."""

    def __init__(self, inputs: FitInputs, progress: Progress) -> None:
        self.inputs = inputs
        self.settings = inputs.settings
        self.sample = inputs.sample
        self.learner = inputs.learner()
        self._folds = holdouts.random_folds(inputs.sample, holdouts.FOLDS, np.random.default_rng(self.settings.seed))

        def fit(number: int) -> CalibrationSet:
            rest = self._folds[number].rest(inputs.sample) if number < len(self._folds) else inputs.sample
            fitted = self.calibration_set(rest)
            if self.settings.method != "kriging":
                fitted.residuals()  # Now, while each calibration set has a thread of its own.
            return fitted

        *self._fold_sets, self._fitted = progress.part(0, 0.6).map(fit, range(len(self._folds) + 1))
        rng = np.random.default_rng(self.settings.seed)
        self._tuning = [some(fold.rows, _TUNING_ROWS_PER_FOLD, rng) for fold in self._folds]
        candidates = self.candidates(min(self._fold_sets, key=lambda fitted: len(fitted.calibration)))

        def try_all(number: int) -> tuple[float, list[list[float]]]:
            fitted, rows = self._fold_sets[number], self._tuning[number]
            neighbors, prediction = fitted.predict(inputs.sample.locations[rows])
            request = Request(neighbors, prediction, self.settings.alpha)
            residual = inputs.sample.drawn[rows] - prediction.mean
            hidden = inputs.sample.locations.coords[self._folds[number].rows]
            reach = np.minimum(fitted.training.tree.query(hidden)[0], fitted.calibration.tree.query(hidden)[0]).max()
            if len(candidates) == 1:
                return reach, [[1.0] * 4]
            tried = (self.calibrate(fitted, choice)(request) for choice in candidates)
            return reach, [_tally(margins, residual, request.alpha) for margins in tried]

        reaches, tallies = zip(*progress.part(0.6, 0.95).map(try_all, range(len(self._folds))))
        self.reach = float(max(reaches))
        totals = np.sum(tallies, axis=0)
        # A fold's held-out intervals use the setting that the other folds would have chosen.
        self._fold_choices = [candidates[_best(totals - own, self.settings.alpha)] for own in np.array(tallies)]
        self._fold_rules: dict[int, Rule] = {}
        self._choice = candidates[_best(totals, self.settings.alpha)]
        self._rule  # noqa: B018  (made now, while the fit can be cancelled)
        self.chosen = self.explain(self._choice)
        progress.advance(1)

    @lazy
    def _rule(self) -> Rule:
        return self.calibrate(self._fitted, self._choice)

    def __getstate__(self) -> dict[str, Any]:
        """Rules are closures, which cannot be pickled. They are made again when they are needed."""
        return {name: value for name, value in vars(self).items() if name != "_rule"} | {"_fold_rules": {}}

    def calibration_set(self, sample: Sample) -> CalibrationSet:
        """Fit the predictor: to all of ``sample``, or to half of it under split calibration."""
        if self.settings.calibration == "cross":
            return CalibrationSet(self.learner, sample)
        first, second = holdouts.random_folds(sample, 2, np.random.default_rng(self.settings.seed + 1))
        return CalibrationSet(self.learner, sample.subset(first.rows), sample.subset(second.rows))

    def candidates(self, fitted: CalibrationSet) -> list[Choice]:
        """Return the settings to try, given the calibration set with the fewest calibration rows."""
        return [{}]

    def calibrate(self, fitted: CalibrationSet, choice: Choice) -> Rule:
        """Return the rule that gives intervals from this calibration set."""
        raise NotImplementedError

    def explain(self, choice: Choice) -> Choice:
        """Return the setting in the user's units."""
        return choice

    def _bounds(
        self,
        fitted: CalibrationSet,
        rule: Rule,
        locations: Locations,
        alpha: float,
        threshold: Array | None,
        levels: Array,
    ) -> Intervals:
        neighbors, prediction = fitted.predict(locations)
        margins = rule(Request(neighbors, prediction, alpha, threshold, levels))
        mean = prediction.mean
        distance = fitted.distance(neighbors)
        far = distance > self.reach + 1e-6
        if margins.unsupported is not None:
            far |= margins.unsupported
        lower, upper = mean + margins.lower, mean + margins.upper
        quantiles = None if margins.quantiles is None else mean[:, None] + margins.quantiles
        median = None if margins.median is None else mean + margins.median
        return Intervals.of(mean + margins.shift, lower, upper, distance, far, margins.exceedance, quantiles, median)

    def predict(self, locations: Locations, threshold: Array | None, levels: Array) -> Intervals:
        return self._bounds(self._fitted, self._rule, locations, self.settings.alpha, threshold, levels)

    def _hidden(
        self, rows: list[Array], alpha: float, threshold: Array | None, levels: Array, progress: Progress
    ) -> Intervals:
        def work(number: int) -> Intervals:
            fitted = self._fold_sets[number]
            parts = []
            if number not in self._fold_rules:
                self._fold_rules[number] = self.calibrate(fitted, self._fold_choices[number])
            for part in chunks(len(rows[number]), CHUNK):
                batch = rows[number][part]
                level = None if threshold is None else threshold[batch]
                locations = self.inputs.sample.locations[batch]
                parts.append(self._bounds(fitted, self._fold_rules[number], locations, alpha, level, levels))
            return Intervals.join(parts)

        return Intervals.join(list(progress.map(work, range(len(rows)))), np.concatenate(rows))

    def held_out(self, threshold: Array | None, levels: Array, progress: Progress) -> Intervals:
        return self._hidden([fold.rows for fold in self._folds], self.settings.alpha, threshold, levels, progress)

    def curve(self, progress: Progress) -> list[tuple[float, Array, Intervals]]:
        rows = np.sort(np.concatenate(self._tuning))
        return [(alpha, rows, self._hidden(self._tuning, alpha, None, NO_LEVELS, progress)) for alpha in CURVE_ALPHAS]


def _tally(margins: Margins, residual: Array, alpha: float) -> list[float]:
    """Return the number of rows, of hits and of fallbacks, and the total interval score."""
    hits = metrics.covered(margins.lower, margins.upper, residual).sum()
    fallbacks = 0 if margins.unsupported is None else margins.unsupported.sum()
    score = metrics.interval_score(margins.lower, margins.upper, residual, alpha).sum()
    return [len(residual), float(hits), float(fallbacks), float(score)]


def _best(tallies: Array, alpha: float) -> int:
    """Return the best score among the candidates within a standard error of the coverage."""
    count, hits, fallbacks, score = tallies.T
    shortfall = np.maximum(1 - alpha - np.sqrt(alpha * (1 - alpha) / count) - hits / count, 0)
    return int(np.lexsort((score.round(6), shortfall, fallbacks > 0.1 * count))[0])
