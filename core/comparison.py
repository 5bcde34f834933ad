"""Run several methods on the same splits, and say which to use."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from .arrays import Array, some
from .calibration.map_folds import box_cells, map_folds
from .catalog import METHODS
from .decisions.assessment import CELLS
from .decisions.ranking import Comparison, Trial, WeightedRows, judge
from .errors import InputError
from .estimator import SpatialConformal
from .fit import Fit
from .geometry.space import Space
from .inputs.boundaries import Boundaries
from .inputs.mistakes import find_strays
from .inputs.sample import Locations, Sample
from .inputs.standardizer import Roles
from .inputs.table import Columns, Observations, PointTable, censoring_codes, floats, one_for_each
from .intervals import NO_LEVELS, Intervals
from .methods import points_needed
from .progress import Progress


def _map_cells(cells: Any, points: PointTable, usable: Array, geographic: bool) -> Array:
    if cells is None:
        return box_cells(points.coords[usable], geographic)
    table = PointTable.check(cells, None, None, like=replace(points, features=Columns(), time=None))
    if not table.located.any():
        raise InputError("None of the map's cells has a position.")
    return some(table.coords[table.located], CELLS, np.random.default_rng(0))


def compare(
    estimator: SpatialConformal,
    coords: Any,
    y: Any,
    features: Any = None,
    time: Any = None,
    *,
    censored: Any = None,
    cells: Any = None,
    keep_strays: bool = False,
    methods: Sequence[str] = METHODS,
    curves: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """Score each method, with the estimator's other settings, on rows that took no part in any fit.

    The scores stand for the map whose coordinates are ``cells``: by default, the rectangle around the points.

    LSCP uses equal tails here, since the interval score is defined for them. ``censored`` and ``keep_strays`` are as
    for ``fit``. A tested non-detect counts as covered if its range reaches into the interval, and nothing beyond the
    limit is scored.
    """
    progress, points = progress or Progress(), PointTable.check(coords, features, time)
    y, codes = one_for_each(floats(y, "y"), "y", len(points)), censoring_codes(censored, len(points))
    roles = Roles.of(points, estimator.feature_names, estimator.categorical, estimator.prediction_column)
    geographic = bool(estimator.geographic if points.crs is None else points.crs.is_geographic)
    # Once, and not in each fold, where a sound point could be mistaken for one.
    strays = np.zeros(len(points), bool) if keep_strays else find_strays(points.coords, geographic)
    if strays.any():
        warnings.warn(f"Left out as strays: rows {', '.join(map(str, np.flatnonzero(strays)[:10]))}.", stacklevel=2)
    methods, alpha = list(dict.fromkeys(methods)), estimator.settings.alpha
    if not methods:
        raise InputError("Choose at least one method to compare.")
    usable = np.flatnonzero(np.isfinite(y) & roles.predictable(points) & ~strays)
    fewest = max(points_needed(replace(estimator.settings, method=name)) for name in methods)
    if len(usable) < (needed := math.ceil(fewest / 0.75)):
        raise InputError(
            f"Comparing these methods needs at least {needed:,} points with a location and a target value, "
            f"but there are {len(usable):,}."
        )
    space = Space(points.coords[usable], None, geographic)
    ground = Locations(space.transform(points.coords[usable], None), np.empty((len(usable), 0)))
    mapped = space.transform(_map_cells(cells, points, usable, geographic), None)
    rng = np.random.default_rng([estimator.settings.seed, 1])
    folds = map_folds(Sample(ground, y[usable], progress.check), mapped, fewest, rng)
    rows, tested = usable[folds.rows], folds.fold[folds.rows]

    results = {name: Intervals.blank(len(y)) for name in methods}
    seconds, curve, steps = dict.fromkeys(methods, 0.0), {}, len(np.unique(tested)) * len(methods)
    for number, fold in enumerate(np.unique(tested)):
        train, test = usable[folds.fold != fold], rows[tested == fold]
        for step, name in enumerate(methods, number * len(methods)):
            share, start = progress.part(step / steps, (step + 0.9) / steps), perf_counter()
            settings = replace(estimator.settings, method=name, tails="equal")
            if name == methods[0]:
                plain = np.full(len(train), np.nan), np.zeros(len(train))  # No groups, and no errors.
                fit = Fit(
                    Observations(points[train], y[train], codes[train], *plain),
                    (),
                    Boundaries(),
                    roles,
                    geographic,
                    settings,
                    share,
                )
            else:
                fit = fit.refit(settings, share)
            quiet = replace(progress, report=None)
            results[name][test] = fit.predict(points[test], None, NO_LEVELS, None, quiet)
            seconds[name] += perf_counter() - start
            if curves and number == 0:
                curve[name] = fit.coverage_curve(quiet)

    weighted, found = WeightedRows(folds.weight, folds.block), {name: results[name][rows] for name in methods}
    trials = [
        Trial(name, found[name], scores, seconds[name], curve.get(name, []), standing)
        for name, (scores, standing) in judge(found, y[rows], codes[rows], weighted, alpha).items()
    ]
    best = next(trial.method for trial in trials if trial.standing.verdict == "recommended")
    return Comparison(rows, trials, best, folds, space.unit, weighted.blocks)
