"""Step 6: universal kriging, around a linear trend in position, time and the variables (method.md, eq. 6).

``Kriging`` predicts each location, and ``Posterior`` says how the errors at different locations go together.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.blas import dtrsm

from ..arrays import Array, diagonal
from ..geometry.search import nearest
from ..inputs.sample import Locations, Neighbors, Sample
from ..products import product
from .covariance import Covariance
from .interpolator import Blocks, Interpolator
from .patches import cholesky, choose_patches


@dataclass(frozen=True)
class Prediction:
    """A prediction, with whatever else the predictor learned on the way.

    Attributes:
        rivals: Other estimates of the value. Where they disagree, the prediction is less sure.
        spreads: Estimates of the size of the error. For kriging the first is its standard deviation.
        fallback: What to believe instead where the predictor could not be checked, if it is not kriged itself.
    """

    mean: Array
    rivals: list[Array] = field(default_factory=list)
    spreads: list[Array] = field(default_factory=list)
    fallback: Array | None = None


#: A compact patch's own mean and plane may vary this many times as much as the whole sample's.
_OWN_PLANE = 10


def fit_trend(sample: Sample, places: Blocks, c: Covariance, seed: int) -> Array:
    """Return the coefficients of the trend, by generalized least squares on the patches and within places."""
    plane = slice(1 + places.locations.coords.shape[1])
    variables = slice(plane.stop, plane.stop + places.locations.x.shape[1])
    sums = np.eye(len(c.trend_variance) + 1)
    for number, patches in enumerate(choose_patches(sample, seed)[: None if len(c.trend_variance) > plane.stop else 1]):
        sample.check()
        place = sample.place[patches.rows]
        at = places.locations[place]
        terms = c.trend_terms(at)
        at = replace(at, coords=at.coords - at.coords[:, :1])
        matrix = c.between(at, at)
        diagonal(matrix)[:] += places.noise[place]
        if number:  # A compact patch has a mean and a plane of its own, and tells only of the variables.
            matrix += product(_OWN_PLANE * terms[..., plane], terms[..., plane].swapaxes(1, 2))
        columns = np.concatenate([terms, places.values[place, :1]], axis=-1)
        whitened = np.vstack([dtrsm(1.0, cholesky(one), part, lower=True) for one, part in zip(matrix, columns)])
        sums += patches.weight * product(whitened.T, whitened)
    left = sums[:-1, :-1]
    right = sums[:-1, -1]
    if sample.repeated and places.locations.x.shape[1]:
        x, y = sample.within_places()
        x = x * np.sqrt(c.trend_variance[variables])
        noise = c.nugget + c.replicate
        left[variables, variables] += x.T @ x / noise
        right[variables] += x.T @ y / noise
    return np.linalg.solve(left, right)


class Kriging:
    """The Gaussian process's prediction. ``others`` are more values for each place, kriged alike but about 0.

    Where places have several readings, another one there shares the place's nugget, unless ``shares_nugget`` is False.
    """

    def __init__(
        self,
        sample: Sample,
        covariance: Covariance,
        seed: int,
        others: tuple[Array, ...] = (),
        shares_nugget: bool = True,
    ) -> None:
        blocks = Blocks.up_to_exact(sample, covariance, others)
        sample.check()
        coefficients = np.outer(fit_trend(sample, blocks[0], covariance, seed), np.arange(1 + len(others)) == 0)
        sample.check()
        self.interpolate = Interpolator(blocks, covariance, coefficients, sample.repeated and shares_nugget)

    def predict(self, neighbors: Neighbors) -> Prediction:
        values, variance, trend = self.interpolate(neighbors)
        return Prediction(values[:, 0], [trend[:, 0]], [np.sqrt(variance)])


#: The numbers of nearest blocks to try, at each resolution in turn, until they reach well around the locations.
_NEAREST = (40, 160)
_AROUND = 3 / 2
_solve = partial(solve_triangular, lower=True, check_finite=False)


class Posterior:
    """A small sample is conditioned on whole. A large one is, at the finest resolution that spans the locations."""

    def __init__(self, sample: Sample, covariance: Covariance) -> None:
        self._c = covariance
        self._sample = sample
        self._blocks = Blocks.up_to_exact(sample, covariance)
        self._whole = self._whitening(self._blocks[-1], slice(None))

    def _whitening(self, blocks: Blocks, rows: Array | slice) -> tuple[Locations, Array]:
        """Return where some blocks are, and the Cholesky factor of their covariance."""
        at = blocks.locations[rows]
        matrix = self._c.with_trend(at, at)
        diagonal(matrix)[:] += blocks.noise[rows] + 1e-9 * diagonal(matrix)
        return at, np.linalg.cholesky(matrix)

    def _explained(self, at: Locations) -> Iterator[tuple[Array, Array]]:
        """Yield some of the sets, with a root of the covariance that the blocks around each explain."""
        coords = self._sample.searched(at.coords)
        prior = self._c.with_trend
        centre = coords.mean(axis=1)
        left = np.ones(len(coords), bool)
        radius = np.linalg.norm(coords - centre[:, None], axis=2).max(axis=1)
        for resolution, blocks in zip(self._sample.resolutions, self._blocks[:-1]):
            index, distance = nearest(resolution.tree, centre, max(_NEAREST))
            for count in _NEAREST:
                surrounded = distance[:, count - 1] > _AROUND * (radius + distance[:, 0])
                sets = np.flatnonzero(left & surrounded)
                if len(sets):
                    known, factors = self._whitening(blocks, index[sets, :count])
                    yield sets, np.array(list(map(_solve, factors, prior(known, at[sets]))))
                    left[sets] = False
            if not left.any():
                return
        known, factor = self._whole
        sets = np.flatnonzero(left)
        flat = at[sets].reshaped(len(sets) * coords.shape[1])
        root = _solve(factor, prior(flat, known).T)
        yield sets, root.T.reshape(len(sets), coords.shape[1], -1).swapaxes(1, 2)

    def covariances(self, at: Locations) -> Array:
        """Return ``covariance`` for each of a stack of sets of locations."""
        matrices = self._c.with_trend(at, at)
        for sets, root in self._explained(at):
            matrices[sets] -= product(root.swapaxes(1, 2), root)
        diagonal(matrices)[:] = np.maximum(diagonal(matrices), 1e-9 * self._c.sills[0])
        return matrices

    def covariance(self, locations: Locations) -> Array:
        """Return the covariance of the errors, without the noise of a new reading."""
        return self.covariances(locations[np.arange(len(locations))[None]])[0]
