"""A smooth, rising transformation g of the target, under which it is closer to a Gaussian process (method.md, eq. 3).

It is fitted with the covariance, as in a warped Gaussian process (Snelson, Rasmussen and Ghahramani 2004).
It bends either the value or its logarithm, and each of the two scales is one family.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Union

import numpy as np
from scipy.special import ndtr

from ..arrays import TINY, Array
from ..tuning import TUNING

#: The resolution of the piecewise linear curve, and how far it runs on straight.
_KNOTS, _TAIL_KNOTS, _FAR = 33, 12, 1e6
#: A logarithm's pieces are at most this long, and so many of them lie below the observed values.
_LOG_STEP, _LOG_TAIL_KNOTS = 0.2, 50


@dataclass(frozen=True)
class Transform:
    """Piecewise linear through (``values``, ``latent``). Without any, it is the identity."""

    values: Array
    latent: Array

    @staticmethod
    def identity() -> Transform:
        return Transform(np.empty(0), np.empty(0))

    @staticmethod
    def through(values: Array, latent: Array) -> Transform:
        """Return the curve through some points, which runs on straight at both ends."""
        slopes = np.diff(latent) / np.diff(values)
        return Transform(
            np.r_[values[0] - _FAR, values, values[-1] + _FAR],
            np.r_[latent[0] - _FAR * slopes[0], latent, latent[-1] + _FAR * slopes[-1]],
        )

    def __call__(self, y: Array) -> Array:
        return np.interp(y, self.values, self.latent) if len(self.values) else y

    def inverse(self, z: Array) -> Array:
        return np.interp(z, self.latent, self.values) if len(self.values) else z


class TransformFamily:
    """The transformations whose log slope is a cubic in the value's rank: the skew, the tails and their imbalance.

    Args:
        y: The values that were measured, and each limit once.
        floor: A value that non-detects approach but never reach, such as 0. It may be -inf.
        logarithms: Whether the values are logarithms, whose high end may then hardly be squeezed any further.
    """

    def __init__(self, y: Array, floor: float = -np.inf, logarithms: bool = False) -> None:
        shares = np.linspace(0, 1, _KNOTS)
        by_rank = TUNING.rank_share
        quantiles = np.quantile(y, shares)
        span = np.ptp(y) + TINY
        self._typical = np.quantile(y, np.linspace(0, 1, 8 * _KNOTS))  # These stand for all the values.
        knots = np.unique(np.r_[quantiles, y.min() + shares * span].round(7))
        sd = y.std()
        if spread := (quantiles[-4] - quantiles[3]) / 2:  # Robust to wild values.
            sd = min(sd, spread)
        sd += TINY
        rank = ndtr((knots[:, None] - self._typical) / (TUNING.rank_bandwidth * sd)).mean(axis=1)
        position = by_rank * (rank - rank[0]) / np.ptp(rank) + (1 - by_rank) * (knots - knots[0]) / span
        v = position[1:] + position[:-1] - 1  # From -1 to 1, at the middle of each piece.
        self._terms = np.array([-v / 2, v**2 - 1 / 3, v**3 - 3 / 5 * v])  # Legendre polynomials.
        above = (knots[1:] + knots[:-1]) / 2 - np.median(y)
        away = np.abs(above)
        self._terms -= self._terms[:, away.argmin(), None]
        self._least_slope = TUNING.least_slope / (1 + np.where(logarithms & (above > 0), 0, away) / sd)
        # Between the floor and the lowest value g is a logarithm, in pieces that each halve the distance to the floor.
        shrink = 0.5 ** np.arange(_TAIL_KNOTS, 0, -1) if -np.inf < floor < knots[0] - TINY else np.empty(0)
        self._tail = np.log(2) / shrink
        self._knots = np.r_[floor + (knots[0] - floor) * shrink, knots]

    def _slopes(self, coefficients: Array) -> Array:
        """Return the slope of each piece, scaled so that the transformed values have a standard deviation of 1."""
        slopes = (np.exp(4 * coefficients @ self._terms) + self._least_slope**4) ** (1 / 4)  # A smooth maximum.
        slopes = np.r_[slopes[0] * self._tail, slopes]
        return slopes / np.interp(self._typical, self._knots[1:], np.cumsum(slopes * np.diff(self._knots)), 0).std()

    def member(self, coefficients: Array) -> Transform:
        """Return one transformation. It is straight beyond the observed values, so that nothing far out explodes."""
        slopes = self._slopes(coefficients)
        rise = np.r_[0, np.cumsum(slopes * np.diff(self._knots))]
        rise -= np.interp(self._typical, self._knots, rise).mean()
        values = np.r_[self._knots[0] - _FAR, self._knots, self._knots[-1] + _FAR]
        return Transform(values, np.r_[rise[0] - _FAR * slopes[0], rise, rise[-1] + _FAR * slopes[-1]])

    def log_slope(self, coefficients: Array, y: Array) -> Array:
        """Return log g′(y), smoothed across the knots."""
        own = slice(len(self._tail), None)
        return np.interp(y, (self._knots[1:] + self._knots[:-1])[own] / 2, np.log(self._slopes(coefficients))[own])


class LogFamily:
    """The same transformations, of log(y - ``origin``). Above the observed values they are straight in y itself."""

    def __init__(self, y: Array, origin: float) -> None:
        self._origin = origin
        logs = np.log(y - origin)
        self._of_logs = TransformFamily(logs, logarithms=True)
        below = logs.min() - _LOG_STEP * np.arange(_LOG_TAIL_KNOTS, 0, -1)
        within = np.linspace(logs.min(), logs.max(), _KNOTS + int(np.ptp(logs) / _LOG_STEP))
        self._logs = np.r_[below, within]

    def member(self, coefficients: Array) -> Transform:
        knots = self._origin + np.exp(self._logs)
        distinct = np.r_[True, np.diff(knots) > 0]  # Very close to the origin, the digits run out.
        return Transform.through(knots[distinct], self._of_logs.member(coefficients)(self._logs[distinct]))

    def log_slope(self, coefficients: Array, y: Array) -> Array:
        logs = np.log(y - self._origin)
        return self._of_logs.log_slope(coefficients, logs) - logs


Family = Union[TransformFamily, LogFamily]


def log_is_likelier(y: Array, origin: float) -> bool:
    """Say whether values, taken as independent, are likelier to be lognormal than normal (Box and Cox 1964)."""
    logs = np.log(y - origin)
    return bool(np.log(logs.std() + TINY**2) + logs.mean() < np.log(y.std()))
