"""Run several methods on the same splits, and say which to use."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np

from .arrays import Array, some
from .calibration.map_folds import Folds, box_cells, map_folds
from .catalog import METHODS
from .decisions.assessment import CELLS
from .decisions.ranking import Comparison, Trial, WeightedRows, judge
from .errors import InputError
from .estimator import SpatialConformal
from .fit import Fit
from .geometry.space import Space
from .inputs.boundaries import Boundaries
from .inputs.mistakes import find_strays
from .inputs.sample import Locations, Records, Sample
from .inputs.standardizer import Roles
from .inputs.table import (
    Columns,
    Observations,
    PointTable,
    censoring_codes,
    floats,
    group_numbers,
    one_for_each,
    stated_error,
)
from .intervals import NO_LEVELS, Intervals
from .methods import points_needed
from .progress import Progress
from .settings import Settings

#: The inputs that only the default method can use.
_DEFAULT_ONLY = ("error", "groups")


def _map_cells(cells: Any, points: PointTable, usable: Array, geographic: bool) -> Array:
    if cells is None:
        return box_cells(points.coords[usable], geographic)
    table = PointTable.check(cells, None, None, like=replace(points, features=Columns(), time=None))
    if not table.located.any():
        raise InputError("None of the map's cells has a position.")
    return some(table.coords[table.located], CELLS, np.random.default_rng(0))


def _strays(points: PointTable, geographic: bool, keep: bool) -> Array:
    """Mark the strays once, and not in each fold, where a sound point could be mistaken for one."""
    if keep:
        return np.zeros(len(points), bool)
    strays = find_strays(points.coords, geographic)
    if strays.any():
        warnings.warn(f"Left out as strays: rows {', '.join(map(str, np.flatnonzero(strays)[:10]))}.", stacklevel=3)
    return strays


@dataclass(frozen=True)
class _Contest:
    """The usable rows, with all that the methods' fits share."""

    rows: Observations
    boundaries: Boundaries
    roles: Roles
    geographic: bool
    settings: Settings

    @property
    def given(self) -> tuple[str, ...]:
        """The names of the further inputs that hold anything."""
        present = {
            "error": self.rows.error.any(),
            "groups": np.isfinite(self.rows.group).any(),
            "barriers": self.boundaries.barriers,
            "within": self.boundaries.within,
        }
        return tuple(name for name in present if present[name])

    def settings_of(self, method: str) -> Settings:
        return replace(self.settings, method=method, tails="equal")

    def used_by(self, method: str) -> tuple[str, ...]:
        """Return those of ``given`` that a method can use."""
        if self.settings_of(method).default_method:
            return self.given
        return tuple(name for name in self.given if name not in _DEFAULT_ONLY)

    def folds(self, space: Space, cells: Array, fewest: int, progress: Progress) -> Folds:
        """Choose the rows to hide, so that they stand for the map of ``cells``."""
        rows = self.rows
        ground = Locations(space.transform(rows.points.coords, None), np.empty((len(rows.y), 0)))
        sample = Sample(ground, replace(Records.exact(rows.y), group=rows.group), progress.check)
        if sample.named_groups:
            sample = sample.with_groups()
        rng = np.random.default_rng([self.settings.seed, 1])
        return map_folds(sample, space.transform(cells, None), fewest, rng)

    def fit(self, train: Array, method: str, progress: Progress) -> Fit:
        """Fit a method to some of the rows, without what it cannot use."""
        rows = self.rows[train]
        settings = self.settings_of(method)
        if not settings.default_method:
            rows = replace(rows, group=np.full(len(train), np.nan), error=np.zeros(len(train)))
        return Fit(rows, (), self.boundaries, self.roles, self.geographic, settings, progress)

    def scored_values(self, progress: Progress) -> Array:
        """Return ``y``, with the default's draw of the true value for each measured row that has a stated error."""
        rows = self.rows
        drawn = (rows.error > 0) & (rows.censored == 0)
        if not drawn.any():
            return rows.y
        # The draws come from the Gaussian process, whatever the method. So the quickest method will do.
        quickest = replace(self.settings, method="gscp", model="linear", calibration="cross", alpha=0.5)
        fit = Fit(rows, (), self.boundaries, self.roles, self.geographic, quickest, progress)
        return np.where(drawn, fit.y, rows.y)


class _Attempt:
    """One method's intervals, filled in fold by fold."""

    def __init__(self, count: int) -> None:
        self.intervals = Intervals.blank(count)
        self.seconds = 0.0
        self.curve: list[tuple[float, int, int]] = []


def _try_methods(
    contest: _Contest, folds: Folds, methods: Sequence[str], curves: bool, progress: Progress
) -> dict[str, _Attempt]:
    """Fit each method without each fold, and predict the fold's tested rows."""
    attempts = {name: _Attempt(len(folds.rows)) for name in methods}
    tested = folds.fold[folds.rows]
    steps = len(np.unique(tested)) * len(methods)
    quiet = replace(progress, report=None)
    for number, fold in enumerate(np.unique(tested)):
        train = np.flatnonzero(folds.fold != fold)
        hidden = contest.rows.points[folds.rows[tested == fold]]
        fits: dict[tuple[str, ...], Fit] = {}  # Methods that use the same inputs share their predictor.
        for step, name in enumerate(methods, number * len(methods)):
            start = perf_counter()
            share = progress.part(step / steps, (step + 0.9) / steps)
            used = contest.used_by(name)
            if used in fits:
                fit = fits[used].refit(contest.settings_of(name), share)
            else:
                fit = contest.fit(train, name, share)
            fits[used] = fit
            found = fit.predict(hidden, None, NO_LEVELS, None, quiet)
            attempts[name].intervals[tested == fold] = fit.marking_cut_off(found)
            attempts[name].seconds += perf_counter() - start
            if curves and number == 0:
                attempts[name].curve = fit.coverage_curve(quiet)
    return attempts


def compare(
    estimator: SpatialConformal,
    coords: Any,
    y: Any,
    features: Any = None,
    time: Any = None,
    *,
    censored: Any = None,
    groups: Any = None,
    error: Any = None,
    barriers: Any = None,
    within: Any = None,
    cells: Any = None,
    keep_strays: bool = False,
    methods: Sequence[str] = METHODS,
    curves: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """Score each method, with the estimator's other settings, on rows that took no part in any fit.

    The scores stand for the map whose coordinates are ``cells``: by default, the rectangle around the points.
    LSCP uses equal tails here, since the interval score is defined for them. ``censored``, ``groups``, ``error``,
    ``barriers``, ``within`` and ``keep_strays`` are as for ``fit``. A tested non-detect counts as covered if its range
    reaches into the interval, and nothing beyond the limit is scored.

    Only the default method can use ``groups`` and ``error``. The others are fitted without them, and each trial's
    ``used`` says what it took. All are scored on the same rows, and as in the default's own checks: a group is hidden
    whole, and a reading with an error is scored on a plausible true value, drawn from the model of all the rows.
    """
    progress = progress or Progress()
    points = PointTable.check(coords, features, time)
    y = one_for_each(floats(y, "y"), "y", len(points))
    codes = censoring_codes(censored, len(points))
    roles = Roles.of(points, estimator.feature_names, estimator.categorical, estimator.prediction_column)
    geographic = bool(estimator.geographic if points.crs is None else points.crs.is_geographic)
    strays = _strays(points, geographic, keep_strays)
    methods = list(dict.fromkeys(methods))
    if not methods:
        raise InputError("Choose at least one method to compare.")
    is_usable = np.isfinite(y) & roles.predictable(points) & ~strays
    usable = np.flatnonzero(is_usable)
    fewest = max(points_needed(replace(estimator.settings, method=name)) for name in methods)
    needed = math.ceil(fewest / 0.75)
    if len(usable) < needed:
        raise InputError(
            f"Comparing these methods needs at least {needed:,} points with a location and a target value, "
            f"but there are {len(usable):,}."
        )
    rows = Observations(points, y, codes, group_numbers(groups, len(points)), stated_error(error, is_usable))[usable]
    boundaries = Boundaries.check(barriers, within, None, points.crs)
    contest = _Contest(rows, boundaries, roles, geographic, estimator.settings)

    space = Space(rows.points.coords, None, geographic)
    folds = contest.folds(space, _map_cells(cells, points, usable, geographic), fewest, progress)
    drawing = 0.1 if "error" in contest.given else 0.0
    observed = contest.scored_values(progress.part(0, drawing))[folds.rows]
    attempts = _try_methods(contest, folds, methods, curves, progress.part(drawing, 1))

    weighted = WeightedRows(folds.weight, folds.block)
    found = {name: attempt.intervals for name, attempt in attempts.items()}
    judged = judge(found, observed, rows.censored[folds.rows], weighted, estimator.settings.alpha)
    trials = [
        Trial(name, found[name], scores, attempts[name].seconds, attempts[name].curve, standing, contest.used_by(name))
        for name, (scores, standing) in judged.items()
    ]
    best = next(trial.method for trial in trials if trial.standing.verdict == "recommended")
    return Comparison(usable[folds.rows], trials, best, folds, space.unit, weighted.blocks, observed, contest.given)
