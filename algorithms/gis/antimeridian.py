"""Keep polygons in longitude and latitude in one piece, and near the survey."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from .edges import Polygon


def _middle(ring: Array) -> float:
    return float(ring[:, 0].min() + ring[:, 0].max()) / 2


def _moved(ring: Array, degrees: float) -> Array:
    """Move a ring east by whole turns, as near to ``degrees`` as they come."""
    turns = round(degrees / 360)
    return ring + np.array([360.0 * turns, 0]) if turns else ring


def _turns(line: Array) -> Array:
    return np.cumsum(np.round(np.diff(line[:, 0], prepend=line[0, 0]) / 360))


def without_jumps(line: Array) -> Array:
    """Return a line with each edge taken the short way round."""
    return line - np.outer(_turns(line), [360, 0])


def _joined(ring: Array, centre: float) -> Array:
    """Take each edge the short way round. A ring around a pole is closed over it, on the far side from ``centre``."""
    turns = _turns(ring)
    ring = without_jumps(ring)
    ring = _moved(ring, centre - _middle(ring))
    if not turns[-1]:
        return ring
    ring = np.vstack([_moved(ring, -360 * turns[-1] * copy) for copy in range(-2, 3)])
    ring[:, 0] = np.clip(ring[:, 0], centre - 180, centre + 180)
    pole = np.copysign(90, ring[:, 1].mean())
    return np.vstack([ring, [ring[-1, 0], pole], [ring[0, 0], pole], ring[0]])


def joined(polygon: Polygon, centre: float) -> Polygon:
    """Return a polygon without jumps from 180 to -180, near the longitude ``centre``."""
    shell = _joined(polygon[0], centre)
    return [shell, *(_joined(hole, _middle(shell)) for hole in polygon[1:])]


def near(polygon: Polygon, centre: float) -> Polygon:
    """Return a polygon as it is drawn, on the turn of the globe that is nearest to the longitude ``centre``."""
    degrees = centre - _middle(polygon[0])
    return [_moved(ring, degrees) for ring in polygon]


def jumps(polygon: Polygon) -> bool:
    """Say whether an edge spans more than half the globe, but less than all of it."""
    steps = np.abs(np.diff(polygon[0][:, 0]))
    return bool(np.any((steps > 180) & (steps < 360)))
