"""The covariance model: nested structures, a nugget, and a linear trend with unknown coefficients (method.md, eq. 4).

Positions, variables and groups may have any leading axes, so that many small systems are handled at once.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..arrays import TINY, Array, diagonal
from ..inputs.sample import Locations
from ..products import product

#: Gives some pairs' squared distances, or their inner products, in the frame with that number.
ByFrame = Callable[[int], Array]


def squared_distances(a: Array, b: Array) -> Array:
    """Return the squared distances between two sets of points, or between two stacks of sets."""
    if a.shape[-2] == 1 and a.ndim == 3:
        return np.einsum("nik,nik->ni", b - a, b - a)[:, None]
    # |a|² - 2ab + |b|² as one product, which is several times faster than broadcasting.
    left = np.ones((*a.shape[:-1], a.shape[-1] + 2))
    right = np.ones((*b.shape[:-2], b.shape[-1] + 2, b.shape[-2]))
    left[..., :-2] = a
    left[..., -2] = np.einsum("...k,...k->...", a, a)
    right[..., :-2, :] = -2 * b.swapaxes(-1, -2)
    right[..., -1, :] = np.einsum("...k,...k->...", b, b)
    result = product(left, right)
    if a is b:  # Rounding error here would grow a hundred million times in the square root.
        diagonal(result)[:] = 0
    return np.abs(result, out=result)


@dataclass(frozen=True)
class Covariance:
    """The fitted parameters. The first structure is the stable model exp(-h^power), and the others are exponential.

    Attributes:
        sills: (structures,) The variance of each: short range, long range, then lasting and group if there are such.
        axes: (structures, d, d) Positions times these give lags in units of the structure's range.
        power: From 1, the exponential model, to 2, the Gaussian.
        nugget: The variance that is a place's own. ``replicate`` is that between readings at one place.
        grouped: Whether the last structure acts only within a group.
        columns: The explanatory variables that enter the first structure.
        relevance: (columns,) The weight of each one's squared difference in the first structure's squared lag.
        coefficient_variance: (columns,) How much each one's coefficient varies over the map, in first sills.
        trend_variance: The prior variances of the coefficients of 1, the coordinates, x and the drift.
        radius: The distance from the sample's centre at which the trend's plane has half faded.
        drift_ranges: Those of the two exponential structures that the error of a drift adds, if there is one.
    """

    sills: Array
    axes: Array
    power: float
    nugget: float
    grouped: bool
    columns: Array
    relevance: Array
    coefficient_variance: Array
    trend_variance: Array
    radius: float
    replicate: float = 0.0
    drift_ranges: tuple[float, ...] = ()

    @property
    def group_sill(self) -> float:
        return float(self.sills[-1]) if self.grouped else 0.0

    def _outside(self, at: Locations) -> tuple[Array, Array]:
        """Return the positions as the trend sees them, and (·, 1) the sixth power of their distance in ``radius``."""
        ground = at.ground
        if at.detours:  # The last coordinate only numbers the parts. It is negative, and far, for one without stations.
            ground = np.concatenate([ground[..., :-1], self.radius * np.minimum(ground[..., -1:], 0)], axis=-1)
        return ground, (np.sum(ground**2, axis=-1, keepdims=True) / self.radius**2) ** 3

    def faded(self, at: Locations) -> Array:
        """Return 0 among the data, rising to 1 far outside, where nothing is left of the constant and the plane."""
        return 1 - 1 / (1 + (self._outside(at)[1][..., 0] / 8) ** 2)

    def trend_terms(self, at: Locations) -> Array:
        """Return the trend's columns, each scaled so that its coefficient has a prior variance of 1.

        They are a constant, the coordinates (time too), the variables and the drift. Far outside the sample the
        constant and the plane fade, which leaves the mean of the observations.
        """
        ground, outside = self._outside(at)
        time = at.coords[..., at.ground.shape[-1] :]
        terms = 1 - self.faded(at)[..., None], ground / (1 + outside), time, at.x
        return np.sqrt(self.trend_variance) * np.concatenate(terms if at.drift is None else (*terms, at.drift), axis=-1)

    def frames(self, at: Locations) -> list[Array]:
        """Return what ``total`` needs of some locations, each as (..., n, k).

        First come their positions in each structure's frame, where its correlation depends on plain distance. With
        a drift, the ground and its two standard deviations follow. Then come their groups, and last their variables,
        scaled by the standard deviation of each one's coefficient.
        """
        flat = at.coords.reshape(-1, at.coords.shape[-1])
        x = at.x[..., self.columns].astype(float)
        frames = [(flat @ axes).reshape(at.coords.shape) for axes in self.axes]
        if len(self.columns):
            frames[0] = np.concatenate([frames[0], x * np.sqrt(self.relevance)], axis=-1)
        if at.drift_sd is not None:
            frames += [at.ground, at.drift_sd[..., :1], at.drift_sd[..., 1:]]
        group = np.full(at.coords.shape[:-1], np.nan) if at.group is None else at.group
        return [*frames, group[..., None], x * np.sqrt(self.coefficient_variance)]

    def structure(self, number: int, squared: Array) -> Array:
        """Return one structure's covariance at squared lags in its frame. They are overwritten."""
        if number:
            lag = np.sqrt(squared, out=squared)
        else:
            lag = np.log(np.add(squared, TINY**4, out=squared), out=squared)
            lag = np.exp(np.multiply(lag, float(self.power) / 2, out=lag), out=lag)
        return np.exp(np.subtract(float(np.log(self.sills[number])), lag, out=lag), out=lag)

    def parts(self, squared: ByFrame, products: ByFrame, groups: bool = True) -> list[Array]:
        """Return each structure's covariance between pairs of locations. This is the one place that defines it.

        Args:
            squared: Gives the pairs' squared distances in one of their ``frames``.
            products: Gives the pairs' inner products in one of their ``frames``.
            groups: False if no pair shares a group.
        """
        parts = [self.structure(k, squared(k)) for k in range(len(self.sills) - (self.grouped and not groups))]
        if len(self.columns):
            parts[0] *= 1 + products(-1)
        if self.grouped and groups:
            parts[-1] *= squared(-2) < 1 / 2  # Groups are numbered. NaN, which is none, equals no other.
        return parts

    def drift_error(self, squared: ByFrame, products: ByFrame) -> Array:
        """Return the covariance of the drift's error: σ σ′ exp(-h / range), summed over its two ranges."""
        first = len(self.sills)
        lag = np.sqrt(squared(first))
        short, long = self.drift_ranges
        return products(first + 1) * np.exp(lag / -short) + products(first + 2) * np.exp(lag / -long)

    def total(self, squared: ByFrame, products: ByFrame, groups: bool = True) -> Array:
        """Return the sum of the ``parts``, and of any ``drift_error``."""
        total, *others = self.parts(squared, products, groups)
        for part in others:
            total += part
        return total + self.drift_error(squared, products) if self.drift_ranges else total

    def between(self, first: Locations, second: Locations) -> Array:
        """Return the (..., n, m) covariances of the field, without the trend and the nugget."""
        a = self.frames(first)
        b = a if second is first else self.frames(second)
        return self.total(
            lambda k: squared_distances(a[k], b[k]),
            lambda k: product(a[k], b[k].swapaxes(-1, -2)),
            first.group is not None and second.group is not None,
        )

    def with_trend(self, first: Locations, second: Locations) -> Array:
        """Return ``between`` plus the covariance that the trend's unknown coefficients bring."""
        return self.between(first, second) + product(self.trend_terms(first), self.trend_terms(second).swapaxes(-1, -2))

    def variance(self, at: Locations) -> Array:
        """Return the variance of the field at some locations, without the trend and the nugget."""
        squares = at.x[..., self.columns].astype(float) ** 2
        variance = self.sills.sum() + self.sills[0] * (squares @ self.coefficient_variance)
        return variance if at.drift_sd is None else variance + np.sum(at.drift_sd**2, axis=-1)

    def _rises(self, distance: Array, direction: Array | None = None) -> Array:
        """Return each structure's semivariance. Without a direction, its ranges count by their geometric mean."""
        axes = self.axes[: len(self.sills) - self.grouped]
        rates = (
            np.sqrt(np.linalg.det(axes[:, :2, :2])) if direction is None else np.linalg.norm(direction @ axes, axis=1)
        )
        return np.array([self.sills[k] - self.structure(k, lag**2) for k, lag in enumerate(np.outer(rates, distance))])

    def semivariance(self, distance: Array, direction: Array | None = None) -> Array:
        """Return γ(h) of the field on the ground or along a ``direction``, without the nugget and the groups."""
        return self._rises(distance, direction).sum(axis=0).reshape(np.shape(distance))

    def grain(self, distance: float) -> Array:
        """Return the (2, 2) anisotropy, with determinant 1, of the structure that varies most over a distance."""
        axes = self.axes[np.argmax(self._rises(np.array([distance]))), :2, :2]
        return axes / np.sqrt(np.linalg.det(axes))
