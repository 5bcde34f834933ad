"""Fit the covariance, and with it a transformation of the target, by penalized restricted likelihood."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq, minimize

from ..arrays import TINY, Array, diagonal, smoothstep
from ..inputs.sample import Sample
from .covariance import Covariance, squared_distances
from .patches import Patch, choose_patches, invert
from .priors import SMALLEST_NUGGET, Parameters
from .products import product
from .transform import Transform, TransformFamily

#: Patches may differ in variance, as a multivariate t with this many degrees of freedom allows.
_FREEDOM = 10.0
_STEPS = 40
#: The variance between m passes is widened by this over m - 1, much as a t quantile exceeds a normal one.
_FEW_PASSES = 5.0
#: No parameter goes farther than this many prior standard deviations from its prior mean.
_FARTHEST = 8.0
#: Between these numbers of places the transformation fades out. The quantile forests then learn the shape
#: themselves, and a transformation fitted to close neighbours would mislead in gaps.
_BENT = (1000, 4000)
#: The search stops once a step gains less than this in log likelihood.
_TOLERANCE = 0.0075


def _spread(weights: Array, points: Array) -> Array:
    """Return the sum over all pairs of ``weight * outer(difference, difference)``."""
    diagonal(weights)[:] = 0
    return 2 * points.T @ (weights.sum(axis=1)[:, None] * points - product(weights, points))


class _Solved:
    """One patch's system under one covariance."""

    def __init__(self, c: Covariance, coords: Array, x: Array, z: Array) -> None:
        self._c, self._coords, self._x, self._near = c, coords - coords.mean(axis=0), x, x[:, c.columns]
        frames = [c.frame(structure, self._coords, self._near) for structure in range(len(c.sills))]
        self._distances = [np.sqrt(squared_distances(frame, frame)) for frame in frames]
        self._decays = [sill * np.exp(-distance) for sill, distance in zip(c.sills, self._distances)]
        self._shape = (1 + c.smooth * self._distances[0]) * self._decays[0]
        self._trend = c.trend_terms(coords, x)
        matrix = self._shape + product(self._trend, self._trend.T)
        for decay in self._decays[1:]:
            matrix += decay
        if x.shape[1]:
            drift = product(self._near * c.drift, self._near.T)
            matrix += drift * self._shape
            self._decays[0] *= 1 + drift
        diagonal(matrix)[:] += c.nugget
        self._inverse, self.log_determinant = invert(matrix)
        self.dual = self._inverse @ (z - z.mean())
        self.squares = float(self.dual @ (z - z.mean()))

    def gradient(self, by_squares: float) -> tuple[dict[str, Array], Array]:
        """Return the gradient of half the log determinant plus ``by_squares`` times the squares."""
        c, g = self._c, self._inverse / 2 - np.outer(by_squares * self.dual, self.dual)  # By each matrix entry.
        weighted = [g * decay for decay in self._decays]
        by_terms = np.sum(product(g, self._trend) * self._trend, axis=0)
        found = {
            "tilt": by_terms[1 : 1 + c.ground].sum(keepdims=True),
            "sills": np.array([part.sum() for part in weighted[1:]]),
            "nugget": np.array([(c.nugget - SMALLEST_NUGGET) * np.trace(g)]),
            "smooth": np.array([np.vdot(weighted[0], self._distances[0]) * c.smooth * (1 - c.smooth)]),
        }
        weighted[0] *= 1 - c.smooth + c.smooth * self._distances[0]
        by_squared = [part / (-2 * np.maximum(distance, TINY)) for part, distance in zip(weighted, self._distances)]
        if self._x.shape[1]:
            found["unlike"] = np.diag(_spread(by_squared[0], self._near)) * c.unlike
            found["drift"] = np.sum(product(g * self._shape, self._near) * self._near, axis=0) * c.drift
            found["slope"] = by_terms[1 + c.ground :].sum(keepdims=True)
        return found, np.array([2 * _spread(by, self._coords) @ axes for by, axes in zip(by_squared, c.axes)])


class Likelihood:
    """The penalized loss of a parameter vector, with its gradient. The overall variance is profiled out."""

    def __init__(self, sample: Sample, patches: list[Patch], transformed: bool) -> None:
        self._sample, self._patches = sample, patches
        self.parameters = Parameters(sample, transformed)
        self.family = TransformFamily(sample.y) if transformed else None
        self._weights = np.array([patch.weight for patch in patches])
        self._sizes = np.array([max(len(patch.rows) - 1, 1) for patch in patches])
        self._y = np.concatenate([sample.y[patch.rows] for patch in patches])
        self._cuts = np.cumsum([len(patch.rows) for patch in patches])[:-1]
        self._row_weights = np.concatenate([np.full(len(p.rows), p.weight * (1 - 1 / len(p.rows))) for p in patches])
        #: The first sill that fits best, at the last evaluation.
        self.variance = 1.0

    def __call__(self, theta: Array) -> tuple[float, Array]:
        values, locations = self.parameters.named(theta), self._sample.locations
        c = self.parameters.covariance(values)
        z, jacobian = self._y[:, None], np.zeros(1)
        if self.family is not None:
            z, jacobian = self.family.evaluate(values["transform"], self._y, self._row_weights)
        scores, solved = np.split(z, self._cuts), []
        for patch, part in zip(self._patches, scores):
            self._sample.check()
            solved.append(_Solved(c, locations.coords[patch.rows], locations.x[patch.rows].astype(float), part[:, 0]))
        squares = np.array([system.squares for system in solved]) + TINY**2
        count, heavy = self._weights @ self._sizes, self._weights * (self._sizes + _FREEDOM)
        self.variance = float(self._weights @ squares / count)
        ends = np.log([np.min(squares / self._sizes) / 2, np.max(squares / self._sizes) * 2])
        variance = np.exp(brentq(lambda log: heavy @ (squares / (_FREEDOM * np.exp(log) + squares)) - count, *ends))
        loss = self._weights @ [system.log_determinant for system in solved] + count * np.log(variance)
        loss = (loss + heavy @ np.log1p(squares / (_FREEDOM * variance)) + theta @ theta) / 2
        loss -= jacobian[0]

        gradient, slices = np.zeros(len(theta)), self.parameters.slices
        gradient[slices["transform"]] = -jacobian[1:]
        by_squares = (self._sizes + _FREEDOM) / (2 * (_FREEDOM * variance + squares))
        for system, weight, factor, part in zip(solved, self._weights, by_squares, scores):
            found, by_axes = system.gradient(factor)
            found["transform"] = 2 * factor * system.dual @ (part[:, 1:] - part[:, 1:].mean(axis=0))
            for name, entries in {**found, **self.parameters.by_axes(values, c.axes, by_axes)}.items():
                gradient[slices[name]] += weight * entries
        return float(loss), gradient * self.parameters.sd + theta

    def rounded(self, theta: Array) -> tuple[float, Array]:
        """The search amplifies noise in the last bits, which differs between machines. This removes it."""
        value, gradient = self(theta.round(4))
        return round(value, 4), gradient.round(3)


def fit_process(sample: Sample, seed: int, transformed: bool = False) -> tuple[Covariance, Transform]:
    """Return the covariance of the transformed target about a linear trend, and the transformation."""
    sample = sample.with_target(sample.drawn)
    bending = transformed * bool(np.ptp(sample.y)) * (1 - float(smoothstep(np.log(len(sample.counts)), *np.log(_BENT))))
    loss = Likelihood(sample, choose_patches(sample, seed), bending > 0)
    theta = np.zeros(len(loss.parameters.sd))
    if len(sample.counts) > 2 and np.ptp(sample.y):
        start, slope = loss.rounded(theta)
        unit = max(float(np.linalg.norm(slope)), 1.0)  # So that the first step is one standard deviation long.

        def relative(theta: Array) -> tuple[float, Array]:
            value, gradient = loss.rounded(theta)
            return (value - start) / unit, gradient / unit

        options = {"maxiter": _STEPS, "maxfun": _STEPS, "ftol": _TOLERANCE / unit}
        limits = np.full(len(theta), _FARTHEST)
        limits[loss.parameters.slices["transform"]] *= bending**2
        bounds = list(zip(-limits, limits))
        theta = minimize(relative, theta, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
    # Rounded, so that noise in the last bits of the search cannot reach the trees downstream.
    loss(theta := theta.round(2))
    values = loss.parameters.named(theta)
    c, transform, spread = loss.parameters.covariance(values), Transform.identity(), 1.0
    if loss.family is not None:
        transform, spread = loss.family.member(values["transform"], sample.y)
    variance = float(f"{loss.variance / spread**2:.4g}") if len(sample.counts) > 1 else 1 / c.sills.sum()
    variance = max(variance, TINY**2)
    if sample.passes:  # Their variance is known from only so many, and may well be larger.
        c.sills[-1] *= 1 + _FEW_PASSES / (sample.passes.count - 1)
    c = replace(c, sills=c.sills * variance, nugget=c.nugget * variance)
    return _with_replicates(c, sample.with_target(transform(sample.y))), transform


def _with_replicates(c: Covariance, sample: Sample) -> Covariance:
    """Split the nugget into what readings at one place share, and what they do not."""
    if not sample.repeated:
        return c
    x, y = sample.within_places()
    spare = len(sample) - len(sample.counts)
    if spare > 4 * x.shape[1] > 0:
        y = y - x @ np.linalg.solve(x.T @ x + np.eye(x.shape[1]), x.T @ y)
    replicate = float(f"{y @ y / spare:.4g}")
    replicate += max(min(c.nugget - replicate, 0), -replicate) * 10 / (spare + 10)  # A few repeats prove little.
    return replace(c, replicate=replicate, nugget=max(c.nugget - replicate, 0.1 * c.nugget))
