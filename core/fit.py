"""A method fitted to the caller's observations, which takes and gives everything in the caller's units."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Callable

import numpy as np
from scipy.spatial import cKDTree

from .arrays import Array, chunks, lazy, some
from .calibration import metrics
from .calibration.importance import importance
from .errors import InputError
from .geometry.barriers import APART
from .geometry.layout import Outline
from .geometry.search import nearest
from .inputs.boundaries import Boundaries
from .inputs.sample import CHUNK, Records, Sample
from .inputs.second_variables import SecondVariable
from .inputs.standardizer import Roles, Standardizer
from .inputs.table import Observations, PointTable
from .inputs.target import Target
from .intervals import NO_LEVELS, Intervals
from .joint import JointDistribution
from .lattice.cells import Lattice
from .methods import check_measured, check_size, method_class, points_needed
from .methods.base import FitInputs
from .methods.lscp.cross import CrossLscp
from .models import learner
from .models.base import Learner
from .process.field import LatentField, Preference, fit_field, fit_with_drift
from .process.fitting import Process, choose_time_rate, fit_process
from .process.kriging import Kriging
from .process.variogram import Variogram, variogram
from .progress import CancelCheck, Progress, keep_freed_memory, serial_blas
from .settings import Settings
from .tuning import TUNING


class Fit:
    """``points`` and ``y`` are the usable rows. Where a value is not exactly known, ``y`` is a plausible draw."""

    def __init__(
        self,
        rows: Observations,
        secondary: Sequence[SecondVariable],
        boundaries: Boundaries,
        roles: Roles,
        geographic: bool,
        settings: Settings,
        progress: Progress,
    ) -> None:
        points, y, censored = rows.points, rows.y, rows.censored
        check_size(points, settings)
        check_measured(censored)
        keep_freed_memory()
        self.points = points
        self.y = y
        self.settings = settings
        self._check = CancelCheck()
        self.rows = rows
        self.secondary = secondary
        self._boundaries = boundaries
        # What was fitted once, for all the methods that share these observations.
        self._learners = dict[str, Learner]()
        self._fields = list[LatentField]()
        with serial_blas(), self._check.following(progress):
            self.scales = scales = Standardizer(rows, roles, geographic, settings, boundaries, self._check)
            progress.advance(0.01)
            values = scales.values(y, points)
            if points.time is not None:
                scales.space.time_rate = choose_time_rate(scales.locate(points)[0], values, settings.seed, self._check)
            locations = scales.locate(points)[0]
            progress.check()
            #: The baselines take every value as measured, with a drawn one for each non-detect.
            self.sample = Sample(locations, values, self._check, contours=scales.contours)
            self._records = scales.records(rows)
            self._target_scales = scales.target_scales(rows)
            low, high = (np.median(values[censored == s]) if s in censored else s * np.inf for s in (-1, 1))
            measured = values[censored == 0]  # A diluted sample's limit may lie far above what others measured.
            self._measurable = float(min(low, measured.min())), float(max(high, measured.max()))
            if (unsure := (censored != 0) | (self._records.error > 0)).any():
                latent = self._field().sample
                inverse = self._field().process.transform.inverse
                expected, drawn = (np.where(unsure, inverse(z), values) for z in (latent.y, latent.drawn))
                self.sample = self.sample.with_records(replace(Records.exact(expected), drawn=drawn))
                self.y = np.where(unsure, scales.target.in_units(drawn, roles.offset(points)), y)
            self._calibrate(settings, progress.part(0.05, 1))

    def _field(self) -> LatentField:
        if not self._fields:
            sample = self.sample.with_records(self._records)
            seed = self.settings.seed
            others = [fit_field(*one.standardized(self.scales.space, self._check), seed) for one in self.secondary]
            fit = partial(fit_with_drift, others=others) if others else fit_field
            self._fields.append(fit(sample, self._target_scales, seed))
        return self._fields[0]

    def _learner(self, model: str) -> Learner:
        if model not in self._learners:
            self._learners[model] = learner(model, self.sample, self.settings.seed)
        return self._learners[model]

    def _calibrate(self, settings: Settings, progress: Progress) -> None:
        self.settings = replace(settings, model="kriging") if settings.plain_kriging else settings
        self.scales = copy.copy(self.scales)
        self.scales.rounds = settings.default_method and self.target.whole
        tuned = partial(self._learner, self.settings.model)
        inputs = FitInputs(
            self.sample, tuned, self.settings, self.unit, self.target, self._field, self._measurable, self.scales.edge
        )
        self.last_held_out: Intervals | None = None
        self.method = method_class(settings)(inputs, progress)
        self._lattice = Lattice(self.method, self.scales, self.points.coords, settings.alpha)

    def alone(self, progress: Progress) -> Fit:
        """Return the same fit without the second variables."""
        return Fit(
            self.rows, (), self._boundaries, self.scales.roles, self.scales.space.geographic, self.settings, progress
        )

    def refit(self, settings: Settings, progress: Progress) -> Fit:
        """Return another method fitted to the same standardized sample."""
        check_size(self.points, settings)
        other = copy.copy(self)
        with serial_blas(), self._check.following(progress):
            other._calibrate(settings, progress)
        return other

    @property
    def target(self) -> Target:
        return self.scales.target

    @property
    def unit(self) -> float:
        """The length of one unit of ``positions``: in metres if geographic, else in map units."""
        return self.scales.space.unit

    @property
    def stations(self) -> cKDTree:
        """The ``positions`` that were sampled."""
        return self.sample.station_tree

    def positions(self, coords: Array) -> Array:
        """Return standardized positions on the ground."""
        return self.scales.space.transform(coords, None)

    def predictable(self, points: PointTable) -> Array:
        """Mark the points that have all that a prediction needs."""
        return self.scales.roles.predictable(points)

    def joint(self, purpose: str) -> JointDistribution:
        """Return the distribution of many cells together. ``purpose`` names what needs it, for the error."""
        if not isinstance(self.method, CrossLscp):
            raise InputError(f"{purpose} need the method lscp with CALIBRATION=cross.")
        return JointDistribution(self.method, self.scales)

    def importance(self, progress: Progress) -> dict[str, float]:
        with self._check.following(progress):
            method = self.method
            columns = self.scales.columns
            return importance(method.sample, method.learner, columns, self.settings.seed, progress)

    @lazy
    def _plain_process(self) -> Process:
        """The process of the untransformed values, as the baseline ``kriging`` has it."""
        return fit_process(self.sample, self.settings.seed)

    def variogram(self) -> Variogram:
        """Return the variogram of the default method's latent values, or else that of the values themselves."""
        with serial_blas():
            if not self.settings.default_method:
                return variogram(
                    self.sample, self._plain_process.covariance, self.settings.seed, self.unit, self.target.sd, "target"
                )
            sample = self._field().sample
            process = self._field().process
            scale = "transformed"
            spread = self.target.sd * self.sample.drawn.std()
            if (shift := self.log_shift) is not None:
                scale = "log"
                spread = np.log(self.y[self.y + shift > 0] + shift).std()
            sd = float(spread / (sample.drawn.std() or 1))
            return variogram(sample, process.covariance, self.settings.seed, self.unit, sd, scale)

    @property
    def converged(self) -> bool:
        """Whether the search for the default method's covariance reached a maximum of the likelihood."""
        return not self.settings.default_method or self._field().process.converged

    @property
    def log_shift(self) -> float | None:
        """c if the method works on log(y + c), and None if it works on the value. Only the default has a choice."""
        return self.target.log_shift if self.settings.default_method and self._field().process.logarithmic else None

    @property
    def preference(self) -> Preference:
        """How the density of the samples follows their values. Only the default method looks."""
        return self._field().preference if self.settings.default_method else Preference(0.0, 0.0)

    def shows_noise(self, distance: Array) -> bool:
        """Say whether the stations can tell noise from detail, for cells at these distances from them.

        That takes repeats, or a few stations that are closer to each other than most cells are to any.
        """
        tree = self.stations
        if len(self.sample) > len(self.sample.counts) + 2 or not len(distance):
            return True
        rows = some(np.arange(tree.n), TUNING.enough_rows, np.random.default_rng(0))
        return bool(np.sum(nearest(tree, tree.data[rows], 1, rows)[1] <= np.median(distance)) > 4)

    @lazy
    def _outline(self) -> Outline:
        return Outline(self.sample.locations.straight)

    def beyond_stations(self, coords: Array) -> Array:
        """Mark the points that have samples on one side only. With an edge value, the other side is known too."""
        if self.scales.edge is not None:
            return np.zeros(len(coords), bool)
        return self._outline.outside(self.scales.space.straight(coords))

    def kriging_growth(self, points: PointTable) -> Array:
        """Return how much larger kriging expects the squared error to be at each point than at the observations."""
        sample = self.sample
        seed = self.settings.seed
        with serial_blas():
            kriging = Kriging(sample, self._plain_process.covariance, seed)
            at = self.scales.locate(points)[0]
            own = kriging.predict(sample.own_neighbors(some(np.arange(len(sample)), 1000, np.random.default_rng(seed))))
            there = [kriging.predict(sample.neighbors(at[part])).spreads[0] for part in chunks(len(points), CHUNK)]
        return np.concatenate(there) ** 2 / np.mean(own.spreads[0] ** 2)

    def check_threshold(self, threshold: float | None, levels: Array = NO_LEVELS) -> None:
        """Refuse a threshold or quantiles that the method cannot give."""
        if len(levels) and (self.settings.method != "lscp" or not np.all((levels > 0) & (levels < 1))):
            raise InputError("The levels of quantiles must lie strictly between 0 and 1, and need the method lscp.")
        if threshold is not None and (self.settings.method != "lscp" or not np.isfinite(threshold)):
            raise InputError("THRESHOLD must be a finite number, and needs the method lscp.")

    def _intervals(self, points: PointTable, threshold: float | None, ask: Callable[..., Intervals]) -> Intervals:
        """Standardize points and a threshold, ``ask`` the method about them, and bring its answer back."""
        locations, encoded = self.scales.locate(points)
        found = ask(locations, None if threshold is None else self.scales.threshold(threshold, points))
        return self.scales.restore(found, points, encoded, threshold)

    def predict(
        self, points: PointTable, threshold: float | None, levels: Array, cell_size: float | None, progress: Progress
    ) -> Intervals:
        """Return intervals, with quantiles at ``levels``. Cells of a map may come from a coarser lattice."""
        self.check_threshold(threshold, levels)
        ask = partial(self.method.predict, levels=levels)
        result = Intervals.blank(len(points), len(levels))
        left = np.flatnonzero(self.scales.roles.predictable(points))
        cells = points if cell_size is None or len(left) == len(points) else points[left]
        if cell_size is not None and self._lattice.serves(cells, cell_size):
            filled, found = self._lattice(cells, cell_size, threshold, levels, progress.part(0, 0.8))
            result[left[filled]] = found
            left = np.delete(left, filled)
            progress = progress.part(0.8, 1)
        batches = [left[part] for part in chunks(len(left), CHUNK)] if len(left) else []
        for number, found in enumerate(
            progress.map(lambda rows: self._intervals(points[rows], threshold, ask), batches)
        ):
            result[batches[number]] = found
        progress.advance(1)
        return result

    def marking_cut_off(self, found: Intervals) -> Intervals:
        """Give an infinite distance where no way leads to an observation. ``APART`` only stands in for that."""
        if self.scales.space.detours is None:
            return found
        cut_off = found.distance > (APART - 1) * self.unit
        return replace(found, distance=np.where(cut_off, np.inf, found.distance))

    def held_out(self, threshold: float | None, levels: Array, progress: Progress) -> Intervals:
        """Return an interval for each usable row, made without that row."""
        self.check_threshold(threshold, levels)
        with self._check.following(progress):
            found = self._intervals(self.points, threshold, lambda _, at: self.method.held_out(at, levels, progress))
        self.last_held_out = found
        return found

    def coverage_curve(self, progress: Progress) -> list[tuple[float, int, int]]:
        offset = self.scales.roles.offset(self.points)
        result = []
        with self._check.following(progress):
            curve = self.method.curve(replace(progress, report=None))
        for alpha, rows, found in curve:
            if len(self.y) >= points_needed(replace(self.settings, alpha=alpha)):
                lower, upper = self.scales.target.bounds(found.lower, found.upper, offset[rows])
                result.append((1 - alpha, int(metrics.covered(lower, upper, self.y[rows]).sum()), len(rows)))
        return result
