"""Map coordinates and time to positions in which straight-line distance is true distance."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, snap
from ..errors import InputError
from .barriers import Detours

_RADIUS = 6378137.0  # WGS 84, metres
_ECCENTRICITY_SQUARED = 6.69437999014e-3


def geocentric(lonlat: Array) -> Array:
    """Return x, y, z in metres, which has no seam at the antimeridian or the poles."""
    lon = np.radians(lonlat[:, 0] % 360)
    lat = np.radians(lonlat[:, 1])
    normal = _RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    ring = normal * np.cos(lat)
    return np.column_stack([ring * np.cos(lon), ring * np.sin(lon), normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)])


def outside_globe(lonlat: Array) -> Array:
    """Mark the rows that cannot be a longitude and a latitude."""
    return (np.abs(lonlat[:, 0]) > 540) | (np.abs(lonlat[:, 1]) > 90 + 1e-9)


def wrap_longitudes(lon: Array, west: float, slack: float = 1e-9) -> Array:
    """Return longitudes in the turn that starts at ``west``. One up to ``slack`` short of it stays there."""
    return lon - 360 * np.floor((lon - west + slack) / 360)


def unwrap_longitudes(lon: Array) -> Array:
    """Return longitudes that are contiguous when the points straddle the edge of their range."""
    if np.ptp(lon) <= 180:
        return lon
    around = np.sort(lon % 360)
    gaps = np.diff(around, append=around[0] + 360)
    if gaps.max() < 360 - np.ptp(lon) + 30:  # Global data: moving the cut would gain little.
        return lon
    west = (around[(gaps.argmax() + 1) % len(around)] + 180) % 360 - 180
    return wrap_longitudes(lon, west)


class Space:
    """The frame of one data set: centred on it, with its spread as the unit.

    Attributes:
        unit: The length of one standardized unit: metres if geographic, else map units.
        time_rate: Standardized units of distance for each standard deviation of time.
        detours: Adds the coordinates that lead around barriers, if there are any.
    """

    def __init__(self, coords: Array, time: Array | None, geographic: bool) -> None:
        self.geographic = geographic
        points = self._cartesian(coords)
        self._centre = points.mean(axis=0)
        self.unit = float(np.sqrt(np.mean((points - self._centre) ** 2) * 2)) if np.ptp(points, axis=0).any() else 1.0
        self._axes = np.eye(points.shape[1])
        if geographic:  # East, north and up at the centre, so that trees can split along the surface.
            lon = np.arctan2(self._centre[1], self._centre[0])
            lat = np.arctan2(self._centre[2], np.hypot(*self._centre[:2]))
            if np.linalg.norm(self._centre) < _RADIUS / 2:  # Global data: keep the polar axis.
                lat = 0.0
            up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
            east = np.array([-np.sin(lon), np.cos(lon), 0.0])
            self._axes = np.column_stack([east, np.cross(up, east), up])
        self._epoch = 0.0 if time is None else float(time.mean())
        self.time_unit = 1.0 if time is None else float(time.std()) or 1.0
        self.time_rate = 1.0
        self.detours: Detours | None = None

    def _cartesian(self, coords: Array) -> Array:
        if not self.geographic:
            return coords
        wrong = outside_globe(coords)
        if wrong.any():
            x, y = coords[wrong][0]
            raise InputError(f"The point ({x:.10g}, {y:.10g}) is not a longitude and latitude in degrees.")
        return geocentric(coords)

    def straight(self, coords: Array) -> Array:
        """Return standardized positions that know of no barrier."""
        return snap((self._cartesian(coords) - self._centre) @ self._axes / self.unit)

    def plane(self, coords: Array) -> Array:
        """Return the first two of those, in which outlines are drawn. On the globe they look down on the survey."""
        points = self.straight(coords)
        if self.geographic:  # The far side of the globe must not show through, so it is laid out beyond the horizon.
            below = np.maximum(-points[:, 2:] * self.unit / _RADIUS - 1 / 2, 0)
            return points[:, :2] * (1 + 1e3 * below)
        return points

    def transform(self, coords: Array, time: Array | None) -> Array:
        """Return standardized positions, with time as the last column if it is given."""
        points = self.straight(coords)
        if self.detours is not None:
            points = np.hstack([points, self.detours(self.plane(coords) if self.geographic else points)])
        if time is None:
            return points
        return np.column_stack([points, snap((time - self._epoch) / self.time_unit) * self.time_rate])
