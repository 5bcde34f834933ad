"""Localized Spatial Conformal Prediction (Jiang and Xie), cross-fitted and aware of gaps.

Rows are hidden in several patterns and predicted from the rest. Each gives a pair: a description of
its neighbourhood, and its residual. From the pairs come a bias, a scale and a quantile forest, and
from those models' own out-of-sample misses comes the conformal correction.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import holdouts
from ..arrays import TINY, Array, chunks, some
from ..basis import Basis
from ..conformal import stretch_needed
from ..correction import Correction, Misses
from ..describe import Describer, Description
from ..error_model import fit_error_models
from ..holdouts import FOLDS, Holdout, Kind
from ..outlook import Outlook
from ..progress import Progress
from ..sample import CHUNK, NEIGHBORS, Sites
from .base import CURVE_ALPHAS, Bounds, Study

#: The most pairs of each kind that train the error model. More cost time and gain nothing.
_PAIRS = {Kind.RANDOM: 16_000, Kind.GAP: 10_000, Kind.REPEAT: 8_000, Kind.FUTURE: 8_000}
_CURVE_PAIRS = 8_000


class CrossLscp:
    """The default method."""

    def __init__(self, study: Study, progress: Progress) -> None:
        self._study, self._settings = study, study.settings
        self._shortest = study.settings.tails == "shortest"
        self._neighbors = min(study.settings.neighbors or NEIGHBORS, len(study.sample.counts))
        self.chosen: dict[str, float] = {"neighbors": self._neighbors}
        rng = np.random.default_rng(study.settings.seed)
        self._collect_pairs(rng, progress.part(0, 0.75))
        self._fit_errors(rng, progress.part(0.75, 0.93))
        lower, upper = self._out_of_sample(progress.part(0.93, 1))
        self._misses = Misses(
            stretch_needed(lower, upper, self._y),
            self._pairs.distances[:, 0],
            self._pairs.lead,
            self._kind,
            self._block,
        )
        self._correction = Correction(self._misses, self._settings.alpha)
        self.reach = float(self._misses.distance.max())
        self._lead = float(self._misses.lead.max())

    def _describer(self, holdout: Holdout | None) -> Describer:
        sample = self._study.sample
        basis = Basis(self._study.learner, sample if holdout is None else holdout.rest(sample))
        return Describer(basis, self._neighbors)

    def _collect_pairs(self, rng: np.random.Generator, progress: Progress) -> None:
        sample = self._study.sample
        regions = holdouts.Regions(sample, rng)
        plan = holdouts.random_folds(sample, 10 if len(sample) <= 3000 else 5, rng)
        plan += [*regions.gaps(rng), *holdouts.repeats(sample, rng), *holdouts.futures(sample, regions)]
        used = []
        for holdout in plan:  # Every row needs its held-out interval; of the other pairs a share will do.
            share = _PAIRS[holdout.kind] // sum(other.kind == holdout.kind for other in plan)
            used.append(some(np.arange(len(holdout.rows)), len(sample) if holdout.kind == Kind.RANDOM else share, rng))

        def describe(number: int) -> list[Description]:
            if number == len(plan):
                self._describe = self._describer(None)
                return []
            describer, rows = self._describer(plan[number]), plan[number].rows[used[number]]
            return [describer(sample.sites[rows[part]]) for part in chunks(len(rows), CHUNK)]

        self._pairs = Description.join(
            [part for parts in progress.map(describe, range(len(plan) + 1)) for part in parts]
        )
        self._row = np.concatenate([holdout.rows[kept] for holdout, kept in zip(plan, used)])
        self._block = np.concatenate([holdout.block[kept] for holdout, kept in zip(plan, used)])
        self._kind = np.concatenate([np.full(len(kept), holdout.kind) for holdout, kept in zip(plan, used)])
        self._y, self._fold = sample.y[self._row], regions.fold[self._row]

    def _fit_errors(self, rng: np.random.Generator, progress: Progress) -> None:
        used = np.concatenate([some(np.flatnonzero(self._kind == kind), most, rng) for kind, most in _PAIRS.items()])
        spacing = self._pairs.distances[self._kind == Kind.RANDOM, 0]
        self._fold_models, self._model = fit_error_models(
            self._pairs[used], self._y[used], self._fold[used], spacing, self._settings.seed, progress
        )

    def _batches(self, pairs: Array) -> list[tuple[int, Array]]:
        groups = [(number, pairs[self._fold[pairs] == number]) for number in range(FOLDS)]
        return [(number, rows[part]) for number, rows in groups if len(rows) for part in chunks(len(rows), CHUNK)]

    def _out_of_sample(self, progress: Progress) -> tuple[Array, Array]:
        """Return each pair's uncorrected interval, from the model that never saw its region."""

        def work(batch: tuple[int, Array]) -> tuple[Array, Array]:
            return self._fold_models[batch[0]](self._pairs[batch[1]]).interval(self._settings.alpha, self._shortest)

        batches, bounds = self._batches(np.arange(len(self._row))), np.empty((2, len(self._row)))
        for number, result in enumerate(progress.map(work, batches)):
            bounds[:, batches[number][1]] = result
        return bounds[0], bounds[1]

    def _bounds(
        self, outlook: Outlook, correction: Correction, d: Description, alpha: float, threshold: Array | None
    ) -> Bounds:
        factor = correction(d.distances[:, 0], d.lead)
        mean, lower, upper, exceedance = outlook.corrected(alpha, self._shortest, factor, threshold)
        return Bounds(mean, lower, upper, d.distances[:, 0], d.lead > self._lead + TINY, exceedance)

    def predict(self, sites: Sites, threshold: Array | None) -> Bounds:
        d = self._describe(sites)
        return self._bounds(self._model(d), self._correction, d, self._settings.alpha, threshold)

    def held_out(self, threshold: Array | None, progress: Progress) -> Bounds:
        """Each row's interval is modelled and corrected without its own region."""
        alpha = self._settings.alpha
        corrections = list(
            progress.part(0, 0.2).map(lambda fold: Correction(self._misses[self._fold != fold], alpha), range(FOLDS))
        )

        def work(batch: tuple[int, Array]) -> Bounds:
            fold, d = batch[0], self._pairs[batch[1]]
            level = None if threshold is None else threshold[self._row[batch[1]]]
            return self._bounds(self._fold_models[fold](d), corrections[fold], d, alpha, level)

        batches = self._batches(np.flatnonzero(self._kind == Kind.RANDOM))
        rows = self._row[np.concatenate([pairs for _, pairs in batches])]
        return Bounds.join(list(progress.part(0.2, 1).map(work, batches)), rows)

    def curve(self, progress: Progress) -> list[tuple[float, Array, Bounds]]:
        batches = self._batches(some(np.flatnonzero(self._kind == Kind.RANDOM), _CURVE_PAIRS, np.random.default_rng(0)))
        pairs = np.concatenate([rows for _, rows in batches])
        outlooks = [self._fold_models[fold](self._pairs[rows]) for fold, rows in batches]

        def work(alpha: float) -> tuple[float, Array, Bounds]:
            lower, upper = np.hstack([outlook.interval(alpha, self._shortest) for outlook in outlooks])
            misses = replace(self._misses[pairs], stretch=stretch_needed(lower, upper, self._y[pairs]))
            parts = [
                self._bounds(
                    outlook, Correction(misses[self._fold[pairs] != fold], alpha), self._pairs[rows], alpha, None
                )
                for outlook, (fold, rows) in zip(outlooks, batches)
            ]
            return alpha, self._row[pairs], Bounds.join(parts)

        return list(progress.map(work, CURVE_ALPHAS))
