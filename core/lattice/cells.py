"""Interpolate cells from a lattice of squares, which is refined wherever that would show.

The lattice is tied to the origin of the coordinates and to the cell size, and each of its squares is judged
on its own nodes and observations. So a cell's value does not depend on the extent.

``fill`` interpolates, and ``Lattice`` chooses the cells that it can serve.
"""

from __future__ import annotations

import threading
from dataclasses import replace
from functools import partial
from typing import Callable

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array, chunks, lazy, unique_runs
from ..errors import InputError
from ..inputs.sample import CHUNK, Locations
from ..inputs.standardizer import Standardizer
from ..inputs.table import PointTable
from ..intervals import NO_LEVELS, Intervals
from ..methods.base import Method
from ..methods.lscp.cross import CrossLscp
from ..process.transform import Transform
from ..products import product
from ..progress import Progress
from ..tuning import TUNING
from .effects import BOUNDS, FAR, MOVED, Effects, Slopes, UsualWidth, as_intervals, as_rows, width

#: The sides of the squares, in cells.
_SIDES = (32, 16, 8, 4)
_COARSEST, _FINEST = max(_SIDES), min(_SIDES)
#: Observations that are under this share of the cells are evaluated in one batch, rather than as squares need them.
_FEW_OBSERVED = 0.01
_NODES = np.array([(column, row) for column in range(3) for row in range(3)])
#: The nodes that are no corners.
_BETWEEN = np.any(_NODES == 1, axis=1)
_SHIFT = 2**31
#: A cell can be numbered if it lies within this many cells of the origin.
FARTHEST = _SHIFT // 2


def _keys(index: Array) -> Array:
    return index[..., 0] * _SHIFT + index[..., 1] + _SHIFT // 2


def _indices(keys: Array) -> Array:
    return np.column_stack([keys // _SHIFT, keys % _SHIFT - _SHIFT // 2])


def _weights(offsets: Array, quadratic: bool) -> Array:
    """Return the nine nodes' weights at places in the unit square."""
    t = np.ascontiguousarray(offsets.T)
    parts = [(1 - t) * (1 - 2 * t), 4 * t * (1 - t), t * (2 * t - 1)] if quadratic else [1 - t, 0 * t, t]
    across, up = np.array(parts).swapaxes(0, 1)
    return (across[:, None] * up).reshape(len(_NODES), -1).T


def _interpolate(table: Array, nodes: Array, position: Array) -> Array:
    """Return rows at positions that are counted in squares, each from its square's nine rows of the table."""
    weights = _weights(position - np.floor(position), True).ravel()
    return csr_matrix((weights, nodes.ravel(), 9 * np.arange(len(nodes) + 1)), (len(nodes), len(table))) @ table


def _misses(effects: Effects, guess: Array, exact: Array) -> Array:
    return np.abs(effects.moved(guess, exact[:, effects.results :])[0] - exact[:, : effects.results])


class _Memory:
    """Evaluates each key once, and says where its row is in ``table``."""

    def __init__(self, evaluate: Callable[[Array], Array], columns: int) -> None:
        self._evaluate = evaluate
        self._keys: Array = np.empty(0, np.int64)
        self.table: Array = np.empty((0, columns))

    def __call__(self, keys: Array) -> Array:
        new = np.setdiff1d(keys, self._keys)
        if len(new):
            self._keys = np.r_[self._keys, new]
            self.table = np.vstack([self.table, self._evaluate(new)])
        order = np.argsort(self._keys)
        return order[np.searchsorted(self._keys, keys, sorter=order)]


def fill(
    evaluate: Callable[[Array], Array],
    cells: Array,
    x: Array,
    size: float,
    observed: Array,
    effects: Effects,
    tolerance: float,
    progress: Progress,
) -> Array:
    """Return a row of results for each cell, or of NaN where it has to be computed itself.

    A square passes if bilinear interpolation from its corners misses its other nodes, in root mean square, by no more
    than ``tolerance`` times the interval's width. Its cells then come from all nine nodes, which errs much less.

    Args:
        evaluate: Gives the results at any coordinates, followed by the variables there. ``x`` are the cells' own.
        observed: The places not to smooth over.
    """
    margin = size * _COARSEST
    finest = size * _FINEST / 2
    columns = effects.results + x.shape[1]
    for axis, along in enumerate(cells.T):
        observed = observed[(observed[:, axis] > along.min() - margin) & (observed[:, axis] < along.max() + margin)]
    at_nodes = _Memory(lambda keys: evaluate(_indices(keys) * finest), columns)
    at_observed = _Memory(lambda rows: evaluate(observed[rows]), columns)
    if len(observed) < _FEW_OBSERVED * len(cells):
        at_observed(np.arange(len(observed)))
    table = np.full((len(cells), effects.results), np.nan)
    left = np.arange(len(cells))
    for number, side in enumerate(_SIDES):
        progress.advance(number / len(_SIDES))
        position = cells.take(left, axis=0) / (size * side)
        squares, square = unique_runs(_keys(np.floor(position).astype(np.int64)))
        nodes = at_nodes(_keys((2 * _indices(squares)[:, None] + _NODES) * (side // _FINEST)))
        known = at_nodes.table.take(nodes.T, axis=0)
        share = tolerance * (TUNING.finest_slack if side == _FINEST else 1)
        allowed = share * width(known).mean(axis=0)
        guess = product(_weights(_NODES[_BETWEEN] / 2, False), known.reshape(len(_NODES), -1)).reshape(-1, columns)
        misses = _misses(effects, guess, known[_BETWEEN].reshape(-1, columns))[:, BOUNDS].reshape(-1, len(squares), 3)
        passed = (np.mean(misses**2, axis=0).max(axis=1) <= allowed**2) & (np.ptp(known[..., FAR], axis=0) == 0)

        place = observed / (size * side)
        keys = _keys(np.floor(place).astype(np.int64))
        own = np.minimum(np.searchsorted(squares, keys), len(squares) - 1)
        rows = np.flatnonzero((squares[own] == keys) & passed[own])
        stored = at_observed(rows)
        guess = _interpolate(at_nodes.table, nodes[own[rows]], place[rows])
        exact = at_observed.table[stored]
        misses = _misses(effects, guess, exact)
        failed = (misses[:, BOUNDS].max(axis=1) > TUNING.place_slack * allowed[own[rows]]) | (misses[:, FAR] > 0.5)
        passed[own[rows][failed]] = False

        done = np.flatnonzero(passed[square])
        settled = passed[square]
        for part in chunks(len(done), 8192):
            rows = done[part]
            guess = _interpolate(at_nodes.table, nodes.take(square[rows], axis=0), position.take(rows, axis=0))
            table[left[rows]], doubt = effects.moved(guess, x.take(left[rows], axis=0))
            settled[rows] = doubt <= TUNING.place_slack * share
        left = left[~settled]
        if not len(left):
            break
    table[left] = np.nan
    progress.advance(1)
    return table


#: With more columns of variables than this, hardly a cell is enough like its nodes.
_MOST_COLUMNS = 80
#: The first tiles start together, and would each measure the same slopes.
_probing = threading.Lock()


class Lattice:
    """Serves one fitted method. ``observed`` are the coordinates of its rows."""

    def __init__(self, method: Method, scales: Standardizer, observed: Array, alpha: float) -> None:
        self._method = method
        self._scales = scales
        self._alpha = alpha
        self._span = np.ptp(observed, axis=0).max()
        self._columns = method.sample.locations.x.shape[1]
        tolerance = TUNING.lattice_tolerance_with_variables if self._columns else TUNING.lattice_tolerance
        self._tolerance = float(np.interp(np.log(len(observed)), np.log(tolerance.rows), tolerance.values))
        self._observed = observed
        self._guards = self._described(method.sample.locations[:1]).shape[1] - self._columns

    def _described(self, at: Locations) -> Array:
        """Return the variables, then the *guards*: the detour coordinates, and how far across the rim a location is.

        A cell is not interpolated if its own guards differ from its nodes', as they do across a barrier.
        """
        edge = self._scales.edge
        rim = [] if edge is None or at.shore is None else [np.minimum(at.shore / edge.rim, 1)]
        return np.column_stack([at.x, at.ground[:, at.straight.shape[1] :], *rim])

    @lazy
    def _anchors(self) -> Array:
        """The observations, also a turn of the globe away, since a grid may run past the antimeridian."""
        turns = (-360, 0, 360) if self._scales.space.geographic else (0,)
        return np.vstack([self._observed + np.array([turn, 0]) for turn in turns])

    @lazy
    def _slopes(self) -> Slopes:
        def predict(locations: Locations) -> Array:
            return as_rows(self._method.predict(locations, None, NO_LEVELS))

        if not (self._columns and isinstance(self._method, CrossLscp)):
            return Slopes(np.empty((0, MOVED.stop)), np.empty(0), UsualWidth(Transform.identity(), 0))
        return Slopes.probe(self._method.sample, self._scales.columns.values(), predict, self._method.transform)

    def serves(self, cells: PointTable, size: float) -> bool:
        """Say whether cells of this size, which all have a position, can come from the lattice.

        Variables must be known at the nodes too. A given prediction has detail that nothing may smooth.
        """
        if not 0 < size < np.inf:
            raise InputError(f"cell_size must be greater than 0, not {size:g}.")
        if cells.features and not (
            cells.features.source
            and isinstance(self._method, CrossLscp)
            and self._scales.roles.prediction is None
            and self._columns <= _MOST_COLUMNS
        ):
            return False
        if not len(cells) or (cells.time is not None and np.ptp(cells.time)):
            return False
        return self._span >= TUNING.fine_grid * size and np.abs(cells.coords).max() <= size * FARTHEST

    def _threshold(self, threshold: float | None, points: PointTable) -> Array | None:
        return None if threshold is None else self._scales.threshold(threshold, points)

    def _evaluate(
        self, like: PointTable, threshold: float | None, effects: Effects, levels: Array, progress: Progress, xy: Array
    ) -> Array:
        """Return the results and the variables at any coordinates, or NaN where a variable is missing."""
        if self._scales.space.geographic:
            xy = np.column_stack([xy[:, 0], np.clip(xy[:, 1], -90, 90)])
        features = like.features.source(xy) if like.features.source else like.features
        time = None if like.time is None else np.full(len(xy), like.time[0])
        points = replace(like, coords=xy, features=features, time=time)
        locations, encoded = self._scales.locate(points)
        own = self._threshold(threshold, points)
        known = np.flatnonzero(~encoded.imputed)
        table = np.full((len(xy), effects.results + self._columns + self._guards), np.nan)

        def work(rows: Array) -> Array:
            found = self._method.predict(locations[rows], None if own is None else own[rows], levels)
            return np.hstack([as_rows(found), self._described(locations[rows])])

        if len(known):
            table[known] = np.vstack(list(progress.map(work, [known[part] for part in chunks(len(known), CHUNK)])))
        return table

    def __call__(
        self, cells: PointTable, size: float, threshold: float | None, levels: Array, progress: Progress
    ) -> tuple[Array, Intervals]:
        """Return the rows that could be interpolated, and their intervals."""
        with _probing:
            effects = Effects(self._slopes.guarded(self._guards), levels, self._alpha)
        if self._guards:
            at, encoded = self._scales.locate(cells)
        else:
            encoded = self._scales.encoder.encode(cells.features, len(cells))
        own = self._described(at) if self._guards else encoded.x
        evaluate = partial(self._evaluate, cells, threshold, effects, levels, replace(progress, report=None))
        table = fill(evaluate, cells.coords, own, size, self._anchors, effects, self._tolerance, progress)
        filled = np.isfinite(table[:, 0]) & ~encoded.imputed
        found = as_intervals(table, levels, self._threshold(threshold, cells), self._alpha)
        return np.flatnonzero(filled), self._scales.restore(found, cells, encoded, threshold)[filled]
