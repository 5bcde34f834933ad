"""Interpolate cells from a lattice of squares, which is refined wherever that would show.

The lattice is tied to the origin of the coordinates and to the cell size, and each of its squares is judged
on its own nodes and observations. So a cell's value does not depend on the extent.
"""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array, chunks
from ..progress import Progress
from .effects import Effects
from .rows import BOUNDS, FAR, width

#: The sides of the squares, in cells.
_SIDES = (32, 16, 8, 4)
#: The finest squares may miss by this many times the tolerance, and a single place by the second figure.
_FINEST, _AT_ONE_PLACE = 2.0, 1.5
_NODES = np.array([(column, row) for column in range(3) for row in range(3)])
_SHIFT = 2**31
#: A cell can be numbered if it lies within this many cells of the origin.
FARTHEST = _SHIFT // 2


def _keys(index: Array) -> Array:
    return index[..., 0] * _SHIFT + index[..., 1] + _SHIFT // 2


def _indices(keys: Array) -> Array:
    return np.column_stack([keys // _SHIFT, keys % _SHIFT - _SHIFT // 2])


def _weights(offsets: Array, quadratic: bool) -> Array:
    """Return the nine nodes' weights at places in the unit square."""
    t = offsets.T
    parts = [(1 - t) * (1 - 2 * t), 4 * t * (1 - t), t * (2 * t - 1)] if quadratic else [1 - t, 0 * t, t]
    return np.column_stack([parts[column][0] * parts[row][1] for column, row in _NODES])


def _interpolate(table: Array, nodes: Array, position: Array) -> Array:
    """Return rows at positions that are counted in squares, each from its square's nine rows of the table."""
    weights = _weights(position - np.floor(position), True).ravel()
    return csr_matrix((weights, nodes.ravel(), 9 * np.arange(len(nodes) + 1)), (len(nodes), len(table))) @ table


class _Memory:
    """Evaluates each key once, and says where its row is in ``table``."""

    def __init__(self, evaluate: Callable[[Array], Array], columns: int) -> None:
        self._evaluate = evaluate
        self._keys: Array = np.empty(0, np.int64)
        self.table: Array = np.empty((0, columns))

    def __call__(self, keys: Array) -> Array:
        if len(new := np.setdiff1d(keys, self._keys)):
            self._keys, self.table = np.r_[self._keys, new], np.vstack([self.table, self._evaluate(new)])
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
    reach, finest, columns = size * _SIDES[0], size * _SIDES[-1] / 2, effects.results + x.shape[1]
    observed = observed[np.all((observed > cells.min(axis=0) - reach) & (observed < cells.max(axis=0) + reach), axis=1)]
    at_nodes = _Memory(lambda keys: evaluate(_indices(keys) * finest), columns)
    at_observed = _Memory(lambda rows: evaluate(observed[rows]), columns)
    table, left = np.full((len(cells), effects.results), np.nan), np.arange(len(cells))
    for number, side in enumerate(_SIDES):
        progress.advance(number / len(_SIDES))
        position = cells[left] / (size * side)
        squares, square = np.unique(_keys(np.floor(position).astype(np.int64)), return_inverse=True)
        nodes = at_nodes(_keys((2 * _indices(squares)[:, None] + _NODES) * (side // _SIDES[-1])))
        known, share = at_nodes.table[nodes], tolerance * (_FINEST if side == _SIDES[-1] else 1)
        allowed = share * width(known).mean(axis=1)
        guess = np.einsum("jk,nkc->njc", _weights(_NODES / 2, False), known)
        misses = (effects.moved(guess, known[..., effects.results :]) - known[..., : effects.results])[..., BOUNDS]
        passed = (np.sum(misses**2, axis=1).max(axis=1) / 5 <= allowed**2) & (np.ptp(known[..., FAR], axis=1) == 0)

        place = observed / (size * side)
        own = np.minimum(np.searchsorted(squares, keys := _keys(np.floor(place).astype(np.int64))), len(squares) - 1)
        rows = np.flatnonzero((squares[own] == keys) & passed[own])
        stored = at_observed(rows)
        guess, exact = _interpolate(at_nodes.table, nodes[own[rows]], place[rows]), at_observed.table[stored]
        misses = np.abs(effects.moved(guess, exact[:, effects.results :]) - exact[:, : effects.results])
        failed = (misses[:, BOUNDS].max(axis=1) > _AT_ONE_PLACE * allowed[own[rows]]) | (misses[:, FAR] > 0.5)
        passed[own[rows][failed]] = False

        done, settled = np.flatnonzero(passed[square]), passed[square]
        for part in chunks(len(done), 8192):
            rows = done[part]
            guess, own_x = _interpolate(at_nodes.table, nodes[square[rows]], position[rows]), x[left[rows]]
            sure = effects.doubt(guess, own_x) <= _AT_ONE_PLACE * share
            table[left[rows[sure]]] = effects.moved(guess, own_x)[sure]
            settled[rows] = sure
        if not len(left := left[~settled]):
            break
    progress.advance(1)
    return table
