"""The exact share of each cell that a polygon covers.

GDAL's rasterizer says only whether a cell is hit, and needs the polygon's whole bounding box. Here the edges are cut
at the cells' sides, and each piece adds the area to its east. The work follows the cells that are touched, so a
long sliver, or islands far apart, cost little.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array, ranges
from .grid import Grid

#: Positions are rounded to this part of a cell. Sums of them are then exact, and no polygon's error reaches the next.
_PARTS = 2.0**28
#: Beside a polygon's best covered cell, a share this small comes from rounding its corners.
_TRACE = 1e-6


def _cut(u0: Array, v0: Array, u1: Array, v1: Array) -> tuple[Array, ...]:
    """Cut edges where u is whole. Return each piece's edge, the whole number below it, and its ends."""
    low = np.floor(np.minimum(u0, u1)).astype(np.int64)
    edge, whole = ranges(low, np.maximum(np.ceil(np.maximum(u0, u1)).astype(np.int64) - low, 1))
    u0 = u0[edge]
    v0 = v0[edge]
    u1 = u1[edge]
    v1 = v1[edge]
    flat = u0 == u1
    ends = []
    for end, u in enumerate((u0, u1)):
        u = np.clip(u, whole, whole + 1)
        along = np.where(flat, end, (u - u0) / (u1 - u0 + flat))
        ends += [u, _rounded(v0 * (1 - along) + v1 * along)]
    return edge, whole, *ends


def _rounded(values: Array) -> Array:
    return np.round(values * _PARTS) / _PARTS


def covered_cells(polygons: Sequence[Array], grid: Grid) -> tuple[Array, Array, Array, Array]:
    """Return the polygon, row, column and covered share of each cell that valid polygons touch, given their edges.

    Each must have some edges. The grid has no bounds here: its rows and columns go on in all directions.
    """
    owner = np.repeat(np.arange(len(polygons)), [len(edges) for edges in polygons])
    x0, y0, x1, y1 = _rounded((np.concatenate(polygons) - [grid.west, grid.north] * 2) / ([grid.dx, -grid.dy] * 2)).T
    edge, row, y0, x0, y1, x1 = _cut(y0, x0, y1, x1)
    piece, column, x0, y0, x1, y1 = _cut(x0, y0, x1, y1)
    owner = owner[edge[piece]]
    row = row[piece]
    drop = y1 - y0
    order = np.lexsort((column, row, owner))
    place = np.array([owner, row, column])[:, order]
    first = np.flatnonzero(np.r_[True, np.diff(place).any(axis=0)])
    west = drop * ((x0 + x1) / 2 - column)
    (owner, row, column) = place[:, first]

    # What is covered of a row just east of each cell on the boundary, and of all the cells up to the next such cell.
    beyond = np.cumsum(np.add.reduceat(drop[order], first))
    gaps = np.where(beyond[:-1] != 0, np.diff(column), 1)
    cell, column = ranges(column, np.r_[gaps, 1])
    share = beyond[cell]
    share[np.r_[0, np.cumsum(gaps)]] -= np.add.reduceat(west[order], first)
    owner = owner[cell]
    best = np.maximum.reduceat(share, np.searchsorted(owner, np.arange(len(polygons))))
    kept = share > _TRACE * np.maximum(best, 0)[owner]
    return owner[kept], row[cell[kept]], column[kept], np.minimum(share[kept], 1)
