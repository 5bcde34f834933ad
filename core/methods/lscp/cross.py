"""The default method: LSCP, cross-fitted, aware of gaps, and resting on a Gaussian process.

This file only runs the steps of docs/method.md in order. ``__init__`` fits them, and ``predict`` takes a location
through them. Everything between ``LatentField`` and the final ``Intervals`` is on the latent scale.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import TINY, Array, chunks, some
from ...calibration.conformal import stretch_needed
from ...calibration.distribution import MASS, CalibratedDistribution, PredictiveDistribution
from ...calibration.holdouts import Pattern
from ...inputs.sample import CHUNK, Locations
from ...intervals import NO_LEVELS, Intervals
from ...models import kriged_learner
from ...progress import Progress
from ...tuning import TUNING
from ..base import CURVE_ALPHAS, FitInputs
from .correction import ConformityScores, Correction
from .error_model import fit_error_models
from .mixture import Mixture, beside_lone_readings, beyond_limits, toward_edge, without_preference
from .neighborhood import Neighborhood, NeighborhoodSummarizer
from .pairs import collect_pairs

#: A region, with the positions of some of its pairs.
Batch = tuple[int, Array]


class CrossLscp:
    """The default method."""

    def __init__(self, inputs: FitInputs, progress: Progress) -> None:
        self._settings = inputs.settings
        self._target = inputs.target
        seed = inputs.settings.seed
        self._edge = inputs.edge
        # Steps 2 to 5: groups, the transformation, the covariance, and the sites of ranges.
        self.field = inputs.field()
        self.sample = self.field.sample
        c = self.field.process.covariance
        self.transform = self.field.process.transform
        self.measurable = self.transform(np.array(inputs.measurable))
        self.chosen: dict[str, float] = {
            "neighbors": (k := min(self._settings.neighbors or TUNING.neighbors, len(self.sample.counts)))
        }
        # Steps 6 to 8: the predictor, and the pairs of neighbourhood and value that hidden rows give.
        self.learner = kriged_learner(self._settings.model, self.sample, seed, c)
        summarizer = partial(NeighborhoodSummarizer, learner=self.learner, covariance=c, neighbors=k)
        progress.advance(0.08)
        self._summarize = summarizer(self.sample)
        self.pairs = collect_pairs(self.sample, self.field.drift, summarizer, seed, progress.part(0.1, 0.75))
        # Step 9: the error model.
        self._region_models, self._error_model = fit_error_models(self.pairs, seed, progress.part(0.75, 0.93))
        self._calibrate(progress.part(0.93, 1))

    def _calibrate(self, progress: Progress) -> None:
        """Fit step 10, the error model's weight against the process, and step 12, the conformal correction."""
        chosen_predictor = self._settings.model not in ("auto", "kriging")
        self.mixture = Mixture.fit(self.sample, self.field.process, self.pairs, chosen_predictor)
        self.reach = self.mixture.reach
        self._lead = float(self.pairs.neighborhood.lead.max())
        self._scores = self._conformity_scores(progress)
        self._correction = Correction.fit(self._scores, self._settings.alpha, progress.check)

    def predict(self, locations: Locations, threshold: Array | None, levels: Array) -> Intervals:
        return self._read(*self.distribution(self.field.drift(locations)), threshold, levels)  # Step 13.

    def distribution(self, locations: Locations) -> tuple[CalibratedDistribution, Neighborhood]:
        """Return the distribution after all the steps, and the neighbourhoods, at locations that have their drift."""
        at = self._summarize(locations)  # Steps 6 and 8.
        table = self.mixture(self._error_model(at), at)  # Steps 9 and 10.
        table = without_preference(table, at, self.field.preference.coefficient, self.field.process.covariance)
        table = beyond_limits(beside_lone_readings(table, at), self.measurable)
        if self._edge is not None and locations.shore is not None:  # Step 15.
            share = self._edge.share(locations.shore, at.station_distance)
            table = toward_edge(table, share, self._target.standardize(self._edge.value, at.offset), self.transform)
        return self._corrected(table, at, self._correction(at)), at

    def _corrected(self, table: Array, at: Neighborhood, factor: Array) -> CalibratedDistribution:
        """Take step 12. The prediction is the mean before the stretch."""
        mean = self.as_readings(table, at) @ MASS
        return replace(self._stretched(table, self._settings.alpha, factor), mean=mean)

    def _stretched(self, table: Array, alpha: float, factor: Array) -> CalibratedDistribution:
        return PredictiveDistribution(table, self.transform).stretched(*self._bounds(table, alpha), factor, alpha)

    def _bounds(self, table: Array, alpha: float) -> tuple[Array, Array]:
        shortest = self._settings.tails == "shortest"
        return PredictiveDistribution(table, self.transform).interval(alpha, shortest, TUNING.softness)

    def as_readings(self, table: Array, at: Neighborhood) -> Array:
        """Return latent quantiles as standardized values that could be read."""
        return self._target.as_readings(self.transform.inverse(table), at.offset[:, None])

    def _read(
        self, found: CalibratedDistribution, at: Neighborhood, threshold: Array | None, levels: Array
    ) -> Intervals:
        """Read intervals off corrected distributions."""
        far = (at.station_distance > self.reach + TINY) | (at.lead > self._lead + TINY)
        chance = found.exceedance(threshold, self._settings.alpha)
        quantiles = found.distribution.quantiles(levels)
        return Intervals.of(
            found.mean, found.lower, found.upper, at.place_distance, far, chance, quantiles, found.median
        )

    # The rest concerns the pairs. Each is judged by the error model that never saw its region.

    def _batches(self, pairs: Array) -> list[Batch]:
        regions = [(number, pairs[self.pairs.region[pairs] == number]) for number in range(TUNING.regions)]
        return [(number, rows[part]) for number, rows in regions if len(rows) for part in chunks(len(rows), CHUNK)]

    def _random_batches(self, most: float) -> list[Batch]:
        random = np.flatnonzero(self.pairs.pattern == Pattern.RANDOM)
        return self._batches(some(random, int(most), np.random.default_rng(0)))

    def _out_of_sample(self, batch: Batch) -> Array:
        at = self.pairs.neighborhood[batch[1]]
        return self.mixture(self._region_models[batch[0]](at), at)

    def _conformity_scores(self, progress: Progress) -> ConformityScores:
        pairs = self.pairs
        batches = self._batches(np.arange(len(self.pairs)))
        stretch = np.empty(len(self.pairs))

        def needed(batch: Batch) -> Array:
            return stretch_needed(*self._bounds(self._out_of_sample(batch), self._settings.alpha), pairs.y[batch[1]])

        for number, found in enumerate(progress.map(needed, batches)):
            stretch[batches[number][1]] = found
        at = pairs.neighborhood
        return ConformityScores(stretch, at.effective_lag, at.repeat, at.lead, pairs.pattern, pairs.ground)

    def held_out(self, threshold: Array | None, levels: Array, progress: Progress) -> Intervals:
        """Each row's interval is modelled and corrected without its own region."""
        pairs = self.pairs
        near = self.pairs.pattern != Pattern.GAP

        def without(region: int) -> Correction:
            return Correction.fit(self._scores[near & (pairs.region != region)], self._settings.alpha, progress.check)

        corrections = list(progress.part(0, 0.2).map(without, range(TUNING.regions)))

        def work(batch: Batch) -> Intervals:
            at = pairs.neighborhood[batch[1]]
            own = None if threshold is None else threshold[pairs.row[batch[1]]]
            table = beyond_limits(self._out_of_sample(batch), self.measurable)
            return self._read(self._corrected(table, at, corrections[batch[0]](at)), at, own, levels)

        batches = self._random_batches(len(pairs))
        rows = pairs.row[np.concatenate([part for _, part in batches])]
        return Intervals.join(list(progress.part(0.2, 1).map(work, batches)), rows)

    def curve(self, progress: Progress) -> list[tuple[float, Array, Intervals]]:
        batches = self._random_batches(TUNING.most_other_pairs)
        order = np.concatenate([part for _, part in batches])
        table = np.vstack(list(map(self._out_of_sample, batches)))
        pairs, scores = self.pairs[order], self._scores[order]

        def work(alpha: float) -> tuple[float, Array, Intervals]:
            needed = replace(scores, stretch=stretch_needed(*self._bounds(table, alpha), pairs.y))
            factor = np.empty(len(pairs))
            for region in np.unique(pairs.region):
                own = pairs.region == region
                factor[own] = Correction.fit(needed[~own], alpha, progress.check)(scores[own])
            return (
                alpha,
                pairs.row,
                self._read(self._stretched(table, alpha, factor), pairs.neighborhood, None, NO_LEVELS),
            )

        return list(progress.map(work, CURVE_ALPHAS))
