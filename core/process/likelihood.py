"""The penalized restricted likelihood of the covariance and the transformation (method.md, eq. 5b).

    loss(θ) = Σ weight × [½ log|K| + ½ zᵀK⁻¹z - Σ log g′(y) - (what the sites leave out)] + ½ θᵀθ

The sum runs over patches. z is g(y) for a measured row, and the site of a row that is a range. A vague prior on the
mean makes the likelihood restricted (REML).

In ``PatchSystems`` the first axis of every array runs over the patches. K is a patch's covariance matrix, and α = K⁻¹z.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Callable, NamedTuple

import numpy as np

from ..arrays import TINY, Array, diagonal
from ..inputs.sample import Locations, Sample
from ..products import product
from ..tuning import TUNING
from .covariance import Covariance, squared_distances
from .patches import Patches, invert
from .priors import Parameters
from .ranges import Ranges, Truncated, next_sites
from .transform import Family, LogFamily, Transform


def natural_parameters(c: Covariance) -> Array:
    """Return the numbers by which ``PatchSystems.derivatives`` differentiates K, in its order."""
    upper = np.triu_indices(c.axes.shape[1])
    metrics = [(axes @ axes.T)[upper] for axes in c.axes]
    variances = c.relevance, c.coefficient_variance, np.log(c.trend_variance)
    return np.concatenate([np.log(c.sills), [c.power, c.nugget], *metrics, *variances])


def _times_lags(matrix: Array, vector: Array, u: Array, k: Array, m: Array) -> Array:
    """Return Σⱼ matrix[i, j] (u[i, k] - u[j, k]) (u[i, m] - u[j, m]) vector[j], a column for each pair (k, m)."""
    both = u[..., k] * u[..., m]
    count = u.shape[-1]
    sums = product(matrix, np.concatenate([u, both, np.ones_like(u[..., :1])], axis=-1) * vector[..., None])
    return both * sums[..., -1:] - u[..., k] * sums[..., m] - u[..., m] * sums[..., k] + sums[..., count:-1]


class PatchSystems:
    """Patches of one size, under one covariance. ``solve`` may be called for several sets of sites."""

    def __init__(self, c: Covariance, at: Locations) -> None:
        self._c = c
        self._terms = c.trend_terms(at)
        self._x = at.x[..., c.columns].astype(float)
        self._coords = at.coords - at.coords.mean(axis=1, keepdims=True)  # Fewer digits are lost in the differences.
        frames = c.frames(replace(at, coords=self._coords))

        def squared(k: int) -> Array:
            return squared_distances(frames[k], frames[k])

        def products(k: int) -> Array:
            return product(frames[k], frames[k].swapaxes(1, 2))

        self._squared = [squared(k) for k in range(len(c.sills))]
        self._parts = c.parts(lambda k: squared(k) if k < 0 else self._squared[k].copy(), products)
        self._matrix = product(self._terms, self._terms.swapaxes(1, 2))
        for part in self._parts:
            self._matrix += part
        if c.drift_ranges:
            self._matrix += c.drift_error(squared, products)
        diagonal(self._matrix)[:] += c.nugget

    def solve(self, z: Array, site_variance: Array) -> None:
        """Set ``inverse``, ``log_determinant`` and ``alpha``, for values with error variances of their own."""
        self.inverse = self._matrix.copy()
        self.log_determinant = 0.0
        diagonal(self.inverse)[:] += site_variance
        for one in self.inverse:
            one[:], log_determinant = invert(one)
            self.log_determinant += log_determinant
        self.alpha = np.einsum("mij,mj->mi", self.inverse, z)

    def derivatives(self) -> tuple[Array, Array]:
        """Return tr(K⁻¹ ∂K) summed over the patches, and (∂K) α as (patches, rows, ·), by each natural parameter."""
        traces, products = zip(*self._each_derivative())
        return np.concatenate([trace.sum(axis=(0, 1)) for trace in traces]), np.concatenate(products, axis=-1)

    def _each_derivative(self) -> Iterator[tuple[Array, Array]]:
        """Yield the diagonal of K⁻¹ ∂K and (∂K) α, with a column for each of a few natural parameters."""
        c = self._c
        inverse = self.inverse
        alpha = self.alpha
        ones = np.ones_like(self.alpha)

        def plain(matrix: Array) -> tuple[Array, Array]:
            trace = np.einsum("mij,mij->mi", inverse, matrix)
            moved = np.einsum("mij,mj->mi", matrix, alpha)
            return trace[..., None], moved[..., None]

        def lagged(matrix: Array, u: Array, k: Array, m: Array) -> tuple[Array, Array]:
            return _times_lags(inverse * matrix, ones, u, k, m), _times_lags(matrix, alpha, u, k, m)

        yield from map(plain, self._parts)  # By the log of each sill.
        log_squared = np.log(self._squared[0] + TINY**2)
        falling = np.exp(c.power / 2 * log_squared) * self._parts[0]  # h^power C(h)
        yield plain(falling * log_squared / -2)  # By the power.
        yield diagonal(inverse)[..., None], alpha[..., None]  # By the nugget.

        # ∂C/∂(h²) of each structure. h² is a quadratic form in the lag, with the matrix axes @ axesᵀ.
        slopes = [falling * (-c.power / 2) / (self._squared[0] + TINY**2)]
        slopes += [part / (-2 * np.sqrt(h2 + TINY**2)) for part, h2 in zip(self._parts[1:], self._squared[1:])]
        k, m = np.triu_indices(self._coords.shape[-1])
        for slope in slopes:
            diagonal(slope)[:] = 0
            trace, moved = lagged(slope, self._coords, k, m)
            yield trace * (1 + (k != m)), moved * (1 + (k != m))
        if len(c.columns):
            x = self._x
            each = np.arange(len(c.columns))
            yield lagged(slopes[0], x, each, each)  # By the relevance of each variable.
            steady = c.structure(0, self._squared[0].copy())  # By the variance of its coefficient.
            yield x * product(inverse * steady, x), x * product(steady, x * alpha[..., None])
        terms = self._terms  # By the log of each variance in the trend.
        yield terms * product(inverse, terms), terms * np.einsum("mik,mi->mk", terms, alpha)[:, None]


#: The step of a finite difference.
_STEP = 1e-5


def jacobian(function: Callable[[Array], Array], theta: Array) -> Array:
    """Return the derivatives of a cheap function by forward differences, with θ along the last axis."""
    value = function(theta)
    moved = [(function(theta + step) - value) / _STEP for step in _STEP * np.eye(len(theta))]
    return np.stack(moved, axis=-1) if moved else np.empty((*value.shape, 0))


class _Terms(NamedTuple):
    """One stack of patches, solved. ``cut`` is for its rows that are ranges."""

    systems: PatchSystems
    cut: Truncated | None


class Likelihood:
    """Call it for the loss at θ. ``derivatives`` are those at the last θ."""

    def __init__(self, sample: Sample, patches: list[Patches], parameters: Parameters, family: Family | None) -> None:
        self._check = sample.check
        self._patches = patches
        self._parameters = parameters
        self._family = family
        self._locations = [sample.locations[stack.rows] for stack in patches]
        self._records = [sample.records[stack.rows] for stack in patches]
        self._sites: dict[int, tuple[Array, Array]] = {}  # Kept from one θ to the next, since they change little.

    @property
    def logarithmic(self) -> bool:
        return isinstance(self._family, LogFamily)

    def transform(self, theta: Array) -> Transform:
        coefficients = self._parameters.named(theta)["transform"]
        return Transform.identity() if self._family is None else self._family.member(coefficients)

    def _log_slopes(self, theta: Array, number: int) -> Array:
        """Return Σ log g′(y) over the measured rows. Each patch spends one row's worth on its mean."""
        records = self._records[number]
        if self._family is None:
            return np.zeros(1)
        slopes = self._family.log_slope(self._parameters.named(theta)["transform"], records.value[~records.ranged])
        return slopes.sum(keepdims=True) * (1 - 1 / records.value.shape[1])

    def __call__(self, theta: Array) -> float:
        c = self._parameters.covariance(theta)
        g = self.transform(theta)
        self._theta = theta
        self._terms = []
        loss = theta @ theta / 2
        for number, (stack, at) in enumerate(zip(self._patches, self._locations)):
            self._check()
            own, terms = self._solve(number, PatchSystems(c, at), g)
            loss += stack.weight * (own - self._log_slopes(theta, number)[0])
            self._terms.append(terms)
        return float(loss)

    def _solve(self, number: int, systems: PatchSystems, g: Transform) -> tuple[float, _Terms]:
        records = self._records[number]
        z = g(records.value).copy()
        site_variance = records.site_variance.copy()
        ranged = records.ranged
        if not ranged.any():
            systems.solve(z, site_variance)
            return (systems.log_determinant + np.sum(z * systems.alpha)) / 2, _Terms(systems, None)
        ranges = Ranges.of(records[ranged]).through(g)
        sites = self._sites.get(number) or ranges.first_sites()
        for _ in range(TUNING.site_sweeps):
            z[ranged], site_variance[ranged] = sites
            systems.solve(z, site_variance)
            precision = diagonal(systems.inverse)[ranged]
            alpha = systems.alpha[ranged]
            cavity = sites[0] - alpha / precision, np.maximum(1 / precision - sites[1], TINY**2)
            cut = ranges.cut(*cavity)
            value, variance, shift = next_sites(*sites, *cavity, cut)
            sites = self._sites[number] = value, variance
            if shift < TUNING.site_tolerance:
                break
        # Each site's own normal density gives way to the probability of its range (Rasmussen and Williams, eq. 3.65).
        left_out = np.sum(cut.log_mass + (alpha**2 / precision - np.log(precision)) / 2)
        return (systems.log_determinant + np.sum(z * systems.alpha)) / 2 - left_out, _Terms(systems, cut)

    def derivatives(self) -> tuple[Array, Array]:
        """Return the gradient, and as the Hessian the average information (Gilmour, Thompson and Cullis 1995)."""
        theta = self._theta
        shape = self._parameters.slices["transform"]
        chain = jacobian(lambda moved: natural_parameters(self._parameters.covariance(moved)), theta)
        gradient = theta.copy()
        information = np.eye(len(theta))
        for number, (stack, (systems, cut)) in enumerate(zip(self._patches, self._terms)):
            self._check()
            traces, moved = systems.derivatives()
            moved = product(moved, chain) / -2  # -½ (∂K) α. With M these columns, the information is 2 MᵀK⁻¹M.
            own = traces @ chain / 2 + np.einsum("mi,mik->k", systems.alpha, moved)
            if self._family is not None:
                moved[..., shape], own[shape] = self._by_transform(number, systems, cut)
            gradient += stack.weight * own
            solved = product(systems.inverse, moved).reshape(-1, len(theta))
            information += 2 * stack.weight * product(moved.reshape(solved.shape).T, solved)
        return gradient, information

    def _by_transform(self, number: int, systems: PatchSystems, cut: Truncated | None) -> tuple[Array, Array]:
        """Return the derivatives of a stack's z, and of its loss, by the parameters of the transformation."""
        records = self._records[number]
        start = self._parameters.slices["transform"].start
        ends = np.where(np.isfinite([records.low, records.high]), [records.low, records.high], records.value)

        def by_shape(function: Callable[[Array], Array]) -> Array:
            return jacobian(lambda shape: function(np.r_[self._theta[:start], shape]), self._theta[start:])

        by_low, by_high = by_shape(lambda theta: self.transform(theta)(ends))
        gradient = systems.alpha[~records.ranged] @ by_low[~records.ranged]
        gradient -= by_shape(lambda theta: self._log_slopes(theta, number))[0]
        if cut is not None:
            ranges = Ranges.of(records[records.ranged])
            closed = np.nan_to_num([ranges.low, ranges.high], posinf=0, neginf=0)  # An open end has no derivative.
            moved = by_shape(lambda theta: self.transform(theta)(closed))
            gradient -= np.einsum("ekr,ekrp->p", [cut.by_low, cut.by_high], moved)
        return (by_low + by_high) / 2, gradient
