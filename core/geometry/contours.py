"""Whether the rows are the vertices of contour lines: thin curves, on each of which all the values are equal.

Rounded readings tie with their neighbours too. But their ties fill patches, or are runs on a track whose value changes
along it.
"""

from __future__ import annotations

from typing import Callable

import numpy as np

from ..arrays import TINY, Array, chunks
from ..tuning import TUNING
from .layout import chain_labels, components
from .search import build_tree, label_rows, nearest

#: Stations handled between two checks for a cancel.
_BATCH = 2**15


def _nearest_others(coords: Array, count: int, check: Callable[[], None]) -> Array:
    """Return the (points, ``count``) indices of each point's nearest others."""
    tree = build_tree(coords)
    found = []
    for part in chunks(tree.n, _BATCH):
        check()
        found.append(nearest(tree, coords[part], count, np.arange(part.start, part.stop))[0])
    return np.concatenate(found)


def _is_thin(positions: Array, neighbors: Array) -> Array:
    """Mark the stations that lie about on a line with their ``neighbors``, some of which are on either side."""
    offsets = positions[neighbors] - positions[:, None]
    variances, directions = np.linalg.eigh(np.einsum("nkd,nke->nde", offsets, offsets))
    along = np.einsum("nkd,nd->nk", offsets, directions[..., -1])
    between = along.min(axis=1) * along.max(axis=1) < 0
    return between & (variances[:, -2] < TUNING.thin_contour * variances[:, -1])


def _is_on_a_track(positions: Array, level: Array, check: Callable[[], None]) -> Array:
    """Mark the stations on a long chain of neighbours that has several levels."""
    chain = chain_labels(build_tree(positions), check)
    first = np.unique(chain, return_index=True)[1]
    mixed = np.bincount(chain, level != level[first][chain]) > 0
    return (mixed & (np.bincount(chain) >= TUNING.shortest_line))[chain]


def find_contours(positions: Array, y: Array, check: Callable[[], None]) -> Array | None:
    """Label each row with its contour line, or return None if too few of the stations lie on any."""
    if not 3 <= len(np.unique(y)) <= len(y) / TUNING.shortest_line:
        return None
    _, first, station = np.unique(label_rows(positions), return_index=True, return_inverse=True)
    if len(first) < 3 * TUNING.shortest_line:
        return None
    positions = positions[first]
    level = np.unique(y[first], return_inverse=True)[1]
    needed = TUNING.chance_on_contours + 2 / np.sqrt(len(first))  # Four times the largest standard error of a share.
    # Ties at the lowest value prove nothing, since a whole track may be dry.
    on_contour = (level[_nearest_others(positions, 1, check)[:, 0]] == level) & (level > 0)
    if on_contour.mean() < needed:
        return None
    own = np.arange(len(first))[:, None]
    alike = _nearest_others(np.column_stack([positions, level / TINY]), TUNING.shortest_line // 2, check)
    alike = np.where(level[alike] == level[own], alike, own)
    on_contour &= _is_thin(positions, alike)
    if on_contour.mean() < needed or np.mean(on_contour & ~_is_on_a_track(positions, level, check)) < needed:
        return None
    return components(np.array([np.broadcast_to(own, alike.shape).ravel(), alike.ravel()]), len(first))[station]
