"""Where to sample next: one point at a time, each lowering the error summed over the map the most."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dger
from scipy.spatial import cKDTree
from scipy.special import ndtr

from ..arrays import TINY, Array, diagonal, some
from ..errors import InputError
from ..fit import Fit
from ..geometry.search import build_tree, group_means, label_rows
from ..inputs.table import PointTable
from ..joint import Cells, JointDistribution
from ..progress import Progress, serial_blas
from ..tuning import TUNING

MOST_POINTS = 1_000


@dataclass(frozen=True)
class Plan:
    """Chosen candidates, best first.

    Attributes:
        indices: Positions among the candidates. There are fewer than asked for if the spacing leaves no more.
        error: The expected error of the map now, then after each point: the RMSE or, with a threshold, the Brier score.
        close: Marks the points that were put beside an observation, since no two were close enough to show the noise.
    """

    indices: Array
    error: Array
    close: Array = None  # type: ignore[assignment]

    @property
    def gain(self) -> Array:
        """The share of today's error that is gone after each point."""
        return 1 - self.error[1:] / self.error[0] if self.error[0] else np.zeros(len(self.indices))


def _evenly(coords: Array, count: int) -> tuple[Array, Array]:
    """Return about ``count`` points, one from the middle of each square of a grid, and how many each stands for."""
    if len(coords) <= count:
        return np.arange(len(coords)), np.ones(len(coords))
    rows = some(np.arange(len(coords)), 30 * count, np.random.default_rng(0))
    size = float(np.ptp(coords, axis=0).max()) / np.sqrt(count) + TINY
    coords = coords[rows] - coords[rows].min(axis=0)
    for _ in range(6):
        square = label_rows(np.floor(coords / size))
        size = max(size * np.sqrt((square.max() + 1) / count), TINY)
    counts = np.bincount(square)
    away = np.linalg.norm(coords - group_means(square, counts, coords)[square], axis=1).round(7)
    return rows[np.lexsort((away, square))[np.cumsum(counts) - counts]], counts.astype(float)


def _clear_of(tree: cKDTree, ground: Array, spacing: float) -> Array:
    return np.isinf(tree.query(ground, distance_upper_bound=spacing)[0])


def _allowed(fit: Fit, points: PointTable, spacing: float) -> tuple[Array, Array]:
    """Return the usable points that keep the spacing from the observations, and their positions on the ground."""
    rows = np.flatnonzero(fit.predictable(points))
    ground = fit.positions(points.coords[rows])
    if spacing and len(rows):
        clear = _clear_of(fit.stations, ground, spacing)
        rows, ground = rows[clear], ground[clear]
    return rows, ground


def _beside_stations(fit: Fit, candidates: Array, cell_distances: Array) -> Array:
    """Return the candidate closest to each station, if the stations do not show the noise and that candidate would."""
    if not len(candidates) or fit.shows_noise(cell_distances):
        return np.empty(0, int)
    distance, closest = build_tree(candidates).query(fit.stations.data)
    return np.unique(closest[distance < np.median(cell_distances) / 2])


def _undecided(score: Array, settled: Array) -> Array:
    """Return how fast a cell's Brier score falls, once a share of its variance has been explained."""
    return np.exp(-(score**2) / (1 + settled)) / (2 * np.pi * np.sqrt(1 - np.minimum(settled, 0.95) ** 2))


class _Chooser:
    """Picks candidates for the map that ``target`` stands for, in the shares ``weights``."""

    def __init__(self, joint: JointDistribution, target: Cells, weights: Array, threshold: float | None) -> None:
        self._target = target
        self._weights = weights
        self._variance = target.variance
        self._joint = joint
        self._score = None
        if threshold is not None:
            self._score = np.clip(target.threshold, -8, 8)
        #: The squared error, or the Brier score, before any new sample.
        self.today = float(
            weights @ (self._variance if self._score is None else ndtr(self._score) * ndtr(-self._score))
        )

    def _correlations(self, source: Cells) -> tuple[Array, Array]:
        """Return covariances in units of each location's own variance: among candidates, and from them to cells."""
        both = source.locations.followed_by(self._target.locations)
        count = len(source.noise)
        matrix = self._joint.covariances(both.reshaped(1, len(both)))[0]
        matrix /= np.outer(*[np.sqrt(diagonal(matrix) / (1 - np.r_[source.noise, self._target.noise]))] * 2)
        return matrix[:count, :count].copy(), matrix[:count, count:].copy()

    def __call__(
        self, source: Cells, ground: Array, given: int, count: int, spacing: float, progress: Progress
    ) -> tuple[list[int], list[float]]:
        """Take the first ``given`` candidates, then the best of the others. Also return what each new one gains."""
        among, across = self._correlations(source)
        free = np.ones(len(ground), bool)
        settled = np.zeros(len(self._weights))
        chosen = list[int]()
        gained = []
        # The rows of a Cholesky factor. With them, only the chosen column of ``among`` need be brought up to date.
        steps = np.zeros((int(count), len(ground)))
        unexplained = diagonal(among).copy()
        while len(chosen) < count and free.any():
            progress.advance(len(chosen) / count)
            worth = self._weights * (self._variance if self._score is None else _undecided(self._score, settled))
            left = np.maximum(unexplained, 0) + source.noise + TINY
            gains = np.where(free, np.einsum("ij,ij,j->i", across, across, worth) / left, -1)
            best = len(chosen) if len(chosen) < given else int(np.argmax((gains / (gains.max() or 1)).round(6)))
            earlier = steps[: len(chosen)]
            scale = np.sqrt(left[best])
            step = (among[best] - earlier[:, best] @ earlier) / scale
            shift = across[best] / scale
            steps[len(chosen)] = step
            unexplained = unexplained - step**2
            across = dger(-1.0, shift, step, a=across.T, overwrite_a=True).T  # Less their outer product, in place.
            settled += shift**2
            gained.append(float(worth @ shift**2))
            free &= np.linalg.norm(ground - ground[best], axis=1) >= spacing
            chosen.append(best)
        return chosen, gained[given:]


def plan_samples(
    fit: Fit,
    candidates: PointTable,
    cells: PointTable,
    count: int,
    threshold: float | None,
    spacing: float,
    progress: Progress,
) -> Plan:
    """Choose among ``candidates`` for the map of ``cells``. ``spacing`` is in the units of ``Intervals.distance``."""
    joint = fit.joint("Suggested samples")
    spacing /= fit.unit
    fit.check_threshold(threshold)
    if not 1 <= count <= MOST_POINTS:
        raise InputError(f"COUNT must be a whole number between 1 and {MOST_POINTS:,}, not {count}.")
    if not 0 <= spacing < np.inf:
        raise InputError("SPACING must be a finite distance, and not negative.")
    mapped, mapped_ground = _allowed(fit, cells, 0)
    if not len(mapped):
        raise InputError("There is no cell with a position to improve.")
    rows, weights = _evenly(mapped_ground, TUNING.planning_cells)
    target = joint.cells(cells[mapped[rows]], threshold, progress.part(0, 0.2))
    usable, ground = _allowed(fit, candidates, spacing)
    spacing = max(spacing, TINY)
    beside = _beside_stations(fit, ground, fit.stations.query(mapped_ground[rows])[0])
    pairs = min(TUNING.close_pairs, count // 3, len(beside))
    chosen: Array = np.empty(0, int)
    gained = [0.0]
    with serial_blas():
        choose = _Chooser(joint, target, weights / weights.sum(), threshold)
        anywhere = np.arange(len(usable))
        for left, wanted in ((anywhere, count - pairs), (beside, count), (anywhere, count)):
            # Only some candidates are weighed at a time. If the spacing rules those out, others may still fit.
            while len(chosen) < wanted:
                left = left[_clear_of(build_tree(ground[chosen]), ground[left], spacing)] if len(chosen) else left
                if not len(left):
                    break
                pool = np.r_[chosen, left[_evenly(ground[left], max(TUNING.planning_cells, 3 * count))[0]]]
                stage = progress.worker() if len(chosen) else progress.part(0.2, 1)
                source = joint.cells(candidates[usable[pool]], None, stage.part(0, 0.3))
                picks, gains = choose(source, ground[pool], len(chosen), wanted, spacing, stage.part(0.4, 1))
                chosen = pool[picks]
                gained = gained + gains
                left = np.setdiff1d(left, pool)
    errors = np.maximum(choose.today - np.cumsum(gained), 0)
    return Plan(usable[chosen], np.sqrt(errors) if threshold is None else errors, np.isin(chosen, beside))
