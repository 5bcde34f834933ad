"""Folds whose hidden rows stand for a map: they lie as far from the rest as its cells lie from the sample.

This is k-fold nearest-neighbour distance matching (Linnenbrink and others 2024), with weights for what is left.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import TINY, Array, chunks, some
from ..geometry.search import build_tree
from ..geometry.space import unwrap_longitudes
from ..inputs.sample import CHUNK, Sample
from . import holdouts
from .holdouts import FOLDS

#: Rows are tested until this many have been, which measures a 90% coverage to about ±1.3 points.
_TEST_ROWS = 2000
#: A sample is uneven if the cells lie this many times as far from it, on average, as rows hidden at random do.
_UNEVEN = 1.25
_MOST_BLOCKS = 1000
#: Distances are matched in this many classes, each with an equal share of the cells.
_CLASSES = 4
#: Matching multiplies no weight by more than this, so that a handful of rows cannot decide.
_MOST_GAIN = 3.0
_SIDE = 64


@dataclass(frozen=True)
class Folds:
    """Which rows are hidden together, and what each tested row counts for. Distances are in the sample's units.

    Attributes:
        fold: For each row of the sample, the fold that hides it.
        rows: The rows that are tested, in order. The arrays that follow have an entry for each.
        block: Rows of one block were hidden as one, and so share their luck.
        weight: The share of the map that a row stands for.
        distance: To the nearest row that was not hidden with it.
        cell_distance: From each of the map's cells to the sample.
        uneven: Whether rows hidden at random would have lain too near to the rest.
    """

    fold: Array
    rows: Array
    block: Array
    weight: Array
    distance: Array
    cell_distance: Array
    uneven: bool

    @property
    def beyond(self) -> float:
        """The share of the map that lies farther from the sample than any tested row did from the rest."""
        return float(np.mean(self.cell_distance > self.distance.max() + TINY))


def box_cells(xy: Array, geographic: bool) -> Array:
    """Return cells all over the rectangle around some points, which is what is mapped by default."""
    x = unwrap_longitudes(xy[:, 0]) if geographic else xy[:, 0]
    low = np.array([x.min(), xy[:, 1].min()])
    high = np.array([x.max(), xy[:, 1].max()])
    return low + (np.indices((_SIDE, _SIDE)).reshape(2, -1).T + 0.5) / _SIDE * (high - low)


def _distances(sample: Sample, fold: Array, rows: Array) -> Array:
    """Return how far each of ``rows`` lies from the rows of the other folds."""
    ground = sample.locations.ground
    distance = np.empty(len(rows))
    for number in np.unique(fold[rows]):
        sample.check()
        own = fold[rows] == number
        others = np.unique(sample.place[fold != number])
        distance[own] = build_tree(sample.place_locations.coords[others]).query(ground[rows[own]])[0]
    return distance


def _blockings(sample: Sample, rng: np.random.Generator) -> Iterator[Array]:
    """Label the rows by ever smaller blocks. Each centre is the place farthest from the others: clusters go first."""
    places = some(sample.place_locations.coords, 20_000, rng)
    centres = [places[rng.integers(len(places))]]
    gap = np.full(len(places), np.inf)
    count = 3
    while len(centres) < min(len(places), _MOST_BLOCKS):
        sample.check()
        gap = np.minimum(gap, np.sum((places - centres[-1]) ** 2, axis=1))
        centres.append(places[gap.argmax()])
        if len(centres) in (count, len(places)):
            yield build_tree(np.array(centres)).query(sample.place_locations.coords)[1][sample.place]
            count = max(count + 1, round(1.2 * count))


def _with_whole_groups(sample: Sample, block: Array) -> Array:
    """Move each named group into the block that holds most of its rows."""
    if not holdouts.hides_groups(sample):
        return block
    unit = holdouts.units(sample)
    counts = csr_matrix((np.ones(len(unit)), (unit, block)))
    return np.asarray(counts.argmax(axis=1)).ravel()[unit]


def _deal(block: Array, rng: np.random.Generator) -> Array:
    """Deal blocks into folds of about equal size, and label the rows."""
    sizes = np.bincount(block)
    totals = np.zeros(FOLDS)
    fold = np.empty(len(sizes), int)
    for number in np.argsort(-sizes * rng.uniform(0.5, 1, len(sizes))):
        fold[number] = totals.argmin()
        totals[fold[number]] += sizes[number]
    return fold[block]


def _areas(sample: Sample, radius: float, rng: np.random.Generator) -> Array:
    """Return the area that each row has to itself, up to a factor: crowded rows share theirs."""
    others = build_tree(some(sample.locations.ground, _TEST_ROWS, rng))
    counts = []
    for part in chunks(len(sample.place_locations.coords), CHUNK):
        sample.check()
        counts.append(others.query_ball_point(sample.place_locations.coords[part], radius, return_length=True))
    return 1 / np.maximum(np.concatenate(counts), 1)[sample.place]


def _mismatch(distance: Array, weight: Array, wanted: Array) -> float:
    """Return the Wasserstein distance between two sets of distances, by their roots as errors grow about so."""
    order = np.argsort(distance)
    levels = (np.arange(50) + 0.5) / 50
    found = distance[order][np.searchsorted(np.cumsum(weight[order]) / weight.sum(), levels)]
    return float(np.mean(np.abs(np.sqrt(found) - np.sqrt(np.quantile(wanted, levels)))))


def _matched(distance: Array, weight: Array, wanted: Array) -> Array:
    """Return weights that sum to 1, and give each class of distance about the share that it has in the map."""
    label = np.searchsorted(np.quantile(wanted, np.arange(1, _CLASSES) / _CLASSES), distance)
    share = np.bincount(label, weight)[label] / weight.sum()
    weight = weight * np.minimum(1 / (_CLASSES * share), _MOST_GAIN)
    return weight / weight.sum()


def map_folds(sample: Sample, cells: Array, fewest: int, rng: np.random.Generator) -> Folds:
    """Hide places at random if that resembles the map of ``cells``, and else blocks of the size that does.

    ``sample`` has no time. Every fold leaves at least ``fewest`` rows, if random ones do. Named groups are
    hidden whole, if there are enough.
    """
    fold = np.empty(len(sample), int)
    block = holdouts.units(sample)
    wanted = sample.tree.query(cells)[0]
    for number, holdout in enumerate(holdouts.random_folds(sample, FOLDS, rng)):
        fold[holdout.rows] = number
    rows = np.flatnonzero(fold < math.ceil(FOLDS * _TEST_ROWS / len(sample)))
    distance = _distances(sample, fold, rows)
    if wanted.mean() <= _UNEVEN * distance.mean() + TINY:
        return Folds(fold, rows, block[rows], np.full(len(rows), 1 / len(rows)), distance, wanted, False)

    area = _areas(sample, 2 * float(np.median(wanted)), rng)
    rows = np.arange(len(sample))
    if len(rows) > _TEST_ROWS:  # Drawn by area, so that the few rows in the empty parts are all among them.
        odds = np.minimum(_TEST_ROWS * area / area.sum(), 1)
        rows = np.flatnonzero(rng.random(len(rows)) < odds)
        area = area / odds
    blockings = (_with_whole_groups(sample, blocks) for blocks in _blockings(sample, rng))
    blocked = ((blocks, _deal(blocks, rng)) for blocks in blockings)
    most = min(len(sample) - fewest, len(sample) / 2)
    plans = chain([(block, fold)], (plan for plan in blocked if np.bincount(plan[1]).max() <= most))
    measured = ((block, fold, _distances(sample, fold, rows)) for block, fold in plans)
    block, fold, distance = min(measured, key=lambda plan: _mismatch(plan[2], area[rows], wanted))
    return Folds(fold, rows, block[rows], _matched(distance, area[rows], wanted), distance, wanted, True)
