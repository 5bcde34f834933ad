"""Step 7: which rows to hide, so that their errors resemble those at the places users ask about."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..arrays import Array
from ..geometry.search import group_means, label_rows, spacing
from ..inputs.sample import Sample
from ..tuning import TUNING

#: The folds of the baselines' cross-validation.
FOLDS = 5
#: For speed: the most centres that are tried for one hold-out's areas.
_CENTRES = 1000


class Pattern(IntEnum):
    """The situation that a holdout imitates."""

    RANDOM = 0  # A new place among the observations.
    GAP = 1  # A place inside an unsampled area.
    REPEAT = 2  # Another reading at a sampled place.
    FUTURE = 3  # A time after the last observation.


@dataclass(frozen=True)
class Holdout:
    """Rows that are hidden together."""

    pattern: Pattern
    rows: Array

    def rest(self, sample: Sample) -> Sample:
        """Return the sample without the hidden rows."""
        return sample.subset(np.delete(np.arange(len(sample)), self.rows))


def hides_groups(sample: Sample) -> bool:
    """Say whether the caller named enough groups for each to be hidden whole."""
    return sample.named_groups and sample.group_count >= TUNING.fewest_units / 2


def units(sample: Sample) -> Array:
    """Label the rows that must stay together: those of a named group, a contour or a station, if there are enough."""
    labels = [sample.station, sample.place]
    if sample.contours is not None and sample.contours.max() + 1 >= TUNING.fewest_units / 2:
        return sample.contours  # The rest of its own line would give a vertex's value away.
    if hides_groups(sample):
        group = sample.records.group
        return label_rows(np.where(np.isnan(group), -1.0 - sample.station, group)[:, None])
    return next((label for label in labels if label.max() + 1 >= TUNING.fewest_units), np.arange(len(sample)))


def random_folds(sample: Sample, count: int, rng: np.random.Generator) -> list[Holdout]:
    """Deal the ``units`` into folds at random. Every row is hidden exactly once."""
    unit = units(sample)
    fold = (rng.permutation(unit.max() + 1) % count)[unit]
    folds = [np.flatnonzero(fold == number) for number in np.unique(fold)]
    return [Holdout(Pattern.RANDOM, rows) for rows in folds]


def regions(sample: Sample, group: Array, rng: np.random.Generator) -> Array:
    """Deal large parts of the map into regions, and label the rows. No ``group`` is split, if there are enough.

    What is learned from held-out errors is checked across these, since nearby errors give each other away.
    """
    unit = group if group.max() + 1 >= TUNING.regions and not sample.named_groups else units(sample)
    coords = group_means(unit, np.bincount(unit), sample.locations.ground)
    parts = [np.arange(len(coords))]
    for _ in range(int(np.log2(TUNING.region_parts))):
        sample.check()
        ordered = (
            rows[np.argsort(coords[rows, np.ptp(coords[rows], axis=0).argmax()], kind="stable")] for rows in parts
        )
        parts = [half for rows in ordered for half in np.array_split(rows, 2) if len(half)]
    fold = np.empty(len(coords), int)
    for rows, number in zip(parts, rng.permutation(len(parts)) % TUNING.regions):
        fold[rows] = number
    return fold[unit]


def gaps(sample: Sample, rng: np.random.Generator) -> list[Holdout]:
    """Hide round areas, from a few points across to a quarter of the map. A group is hidden whole or not at all."""
    tree, station_group = sample.station_tree, sample.station_group
    group = station_group[sample.station]
    sizes = np.bincount(station_group)
    count = round(TUNING.by_size(len(sample), TUNING.gap_holdouts))
    if len(sizes) < 3:
        return []
    widest = TUNING.widest_gap
    usual = TUNING.usual_hidden_share * tree.n
    most = TUNING.most_hidden_share * tree.n
    narrowest = min(2 * spacing(tree), widest / 2)
    holdouts = []
    turns = np.zeros(len(sizes))
    # Centres are drawn more evenly over the sampled area than the points lie, since the map is read that way.
    cell = label_rows(np.floor(4 * tree.data))
    odds = 1 / np.sqrt(np.bincount(cell)[cell])
    for number in range(count):
        sample.check()
        hidden = np.zeros(len(sizes), bool)
        total = 0
        # Stations that were hidden least often come first.
        centres = iter(np.lexsort((rng.exponential(size=tree.n) / odds, turns[station_group]))[:_CENTRES])
        for step, budget in enumerate(usual * np.cumsum(TUNING.gap_shares)):  # Narrow areas fit between wide ones.
            radius = widest * (narrowest / widest) ** ((step + number / count) / len(TUNING.gap_shares))
            while total < budget and (centre := next(centres, None)) is not None:
                inside = np.unique(station_group[tree.query_ball_point(tree.data[centre], radius)])
                if (added := sizes[inside[~hidden[inside]]].sum()) <= most - total:
                    hidden[inside] = True
                    total = total + added
                else:
                    radius /= np.sqrt(2)
        turns += hidden
        holdouts += [Holdout(Pattern.GAP, np.flatnonzero(hidden[group]))] if hidden.any() else []
    return holdouts


def repeats(sample: Sample, rng: np.random.Generator) -> list[Holdout]:
    """Hide an eighth of the readings at stations that have others, three times over."""
    counts = np.bincount(sample.station)
    candidates = np.flatnonzero(counts[sample.station] > 1)
    if (
        len(counts) < TUNING.fewest_units or len(candidates) < 2 * TUNING.fewest_pairs
    ):  # With so few stations, the random folds do this.
        return []
    turn = rng.permutation(len(candidates)) % TUNING.fewest_units
    return [Holdout(Pattern.REPEAT, candidates[turn == number]) for number in range(3)]


def futures(sample: Sample) -> list[Holdout]:
    """Hide everything after each of a few moments, if the sample has time."""
    if not sample.locations.timed:
        return []
    time = sample.locations.coords[:, -1]
    earlier = time[time < time.max()]
    if not len(earlier):
        return []
    cuts = np.unique(np.sort(earlier)[((len(earlier) - 1) * np.array(TUNING.futures)).astype(int)])
    return [
        Holdout(Pattern.FUTURE, np.flatnonzero(time > cut))
        for cut in cuts
        if np.sum(time <= cut) >= TUNING.fewest_units
    ]
