"""Step 7: hide rows in several patterns, and pair each one's value with its neighbourhood as the rest shows it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from ...arrays import Array, chunks, some
from ...calibration import holdouts
from ...calibration.holdouts import Holdout, Pattern
from ...inputs.sample import CHUNK, Sample
from ...process.secondary import Drift
from ...progress import Progress
from ...tuning import TUNING
from .neighborhood import Neighborhood, NeighborhoodSummarizer


def _most(pattern: Pattern) -> int:
    return TUNING.most_random_pairs if pattern == Pattern.RANDOM else TUNING.most_other_pairs


@dataclass(frozen=True)
class Pairs:
    """The paper's (X̃, Ỹ), one for each time that a row was hidden.

    Attributes:
        row: The hidden row. ``y`` is its latent value, and ``ground`` its position.
        region: Its fold among large parts of the map.
    """

    neighborhood: Neighborhood
    y: Array
    row: Array
    ground: Array
    pattern: Array
    region: Array

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Array) -> Pairs:
        return Pairs(*(values[rows] for values in vars(self).values()))

    def thinned(self, rng: np.random.Generator) -> Pairs:
        """Return no more pairs of each pattern than are worth learning from."""
        return self[np.concatenate([some(np.flatnonzero(self.pattern == one), _most(one), rng) for one in Pattern])]


def _kept(holdout: Holdout, rest: Sample, sample: Sample, most: int, rng: np.random.Generator) -> Array:
    """Return the hidden rows to summarize. Most of a gap's rows lie near its edge, so deep ones get better odds."""
    if holdout.pattern != Pattern.GAP or len(holdout.rows) <= most:
        return some(holdout.rows, len(sample) if holdout.pattern == Pattern.RANDOM else most, rng)
    rows = some(holdout.rows, 4 * most, rng)
    depth = rest.station_tree.query(sample.locations.ground[rows])[0]
    return np.sort(rows[np.argsort(rng.exponential(size=len(rows)) / np.sqrt(depth))[:most]])


def collect_pairs(
    sample: Sample, drift: Drift, summarizer: Callable[[Sample], NeighborhoodSummarizer], seed: int, progress: Progress
) -> Pairs:
    """Refit the predictor without each hold-out. Every row is in exactly one pair of the random pattern."""
    progress.check()
    rng = np.random.default_rng(seed)
    plan = holdouts.random_folds(sample, round(TUNING.by_size(len(sample), TUNING.random_folds)), rng)
    progress.check()
    plan += [*holdouts.gaps(sample, rng), *holdouts.repeats(sample, rng), *holdouts.futures(sample)]

    def summarize(number: int) -> tuple[Array, Neighborhood]:
        holdout = plan[number]
        rest = holdout.rest(sample)
        most = _most(holdout.pattern) // sum(h.pattern == holdout.pattern for h in plan)
        rows = _kept(holdout, rest, sample, most, np.random.default_rng([seed, number]))
        summary = summarizer(rest)
        hidden = sample.locations[rows]
        if drift.variables:  # A cell has no reading of those either.
            hidden = drift.without(sample.locations.ground[holdout.rows])(hidden)
        return rows, Neighborhood.join([summary(hidden[part]) for part in chunks(len(rows), CHUNK)])

    rows, neighborhoods = zip(*progress.map(summarize, range(len(plan))))
    row = np.concatenate(rows)
    pattern = np.repeat([holdout.pattern for holdout in plan], [len(part) for part in rows])
    region = holdouts.regions(sample, sample.station_group[sample.station], rng)[row]
    where = sample.locations.ground[row]
    joined = Neighborhood.join(neighborhoods, progress.check)
    return Pairs(joined, sample.drawn[row], row, where, pattern, region)
