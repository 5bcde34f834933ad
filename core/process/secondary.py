"""Second variables, which are known at more places than the target (method.md, eq. 13).

Each has a Gaussian process of its own: a reading S is a signal plus noise. The target's trend gains two terms,

    Z = a S + b signal + the rest,

which is co-kriging in the triangular form of Royle and Berliner (1999). A location gets the kriged value of each term
as an external drift, and what kriging leaves unknown of them as a further, correlated error.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import TINY, Array, filled_chunks, some
from ..geometry.search import build_tree, spacing
from ..inputs.sample import CHUNK, Locations, Sample
from ..tuning import TUNING
from .covariance import Covariance
from .fitting import LAGS
from .kriging import Kriging

#: Positions within this share of the usual spacing are one place. A change of CRS moves a point by less.
_SAME_PLACE = 1e-3
#: If under this share of the readings lie beside targets, hiding them all at once changes little, and is far quicker.
_FEW_TWINS = 0.2


class Secondary:
    """One second variable on its latent scale. ``targets`` are the positions of the target's stations.

    Attributes:
        ranges: Those of the error of its kriged signal: among its readings, and in a gap between them.
    """

    def __init__(self, sample: Sample, c: Covariance, targets: Array, seed: int) -> None:
        self._c = c
        self._seed = seed
        self._spacing = spacing(sample.station_tree)
        self._noise = c.nugget + c.replicate + c.group_sill
        self._use(sample)
        own = sample.own_neighbors(some(np.arange(len(sample)), CHUNK // 16, np.random.default_rng(seed)))
        own = replace(own, locations=replace(own.locations, group=None))  # A cell shares no group's error.
        self._usual_variance = max(float(np.median(self._kriging.interpolate(own)[1])) - self._noise, 0)
        rise = c.semivariance(LAGS) / (c.sills.sum() - c.group_sill) + TINY * LAGS
        self.ranges = spacing(sample.station_tree, k=2), float(np.interp(1 - 1 / np.e, rise, LAGS))
        self._without_twins: Secondary | None = None
        if len(self._twins(targets)) < _FEW_TWINS * len(sample.counts):
            self._without_twins = self.without(targets)

    def _use(self, sample: Sample) -> None:
        self._sample = sample
        self._readings = sample.by_place(sample.y)
        self._kriging = Kriging(sample, self._c, self._seed, shares_nugget=False)

    def _twins(self, ground: Array) -> Array:
        """Return the places that were read at or beside some positions."""
        distance = build_tree(ground).query(self._sample.tree.data, distance_upper_bound=TUNING.twin * self._spacing)[0]
        return np.flatnonzero(np.isfinite(distance))

    def without(self, ground: Array) -> Secondary:
        """Return the variable as if it had not been read at some positions, as it has not at a cell."""
        if self._without_twins is not None:
            return self._without_twins
        twins = self._twins(ground)
        other = copy.copy(self)
        if 0 < len(twins) < len(self._readings) - 1:
            other._use(self._sample.subset(np.flatnonzero(~np.isin(self._sample.place, twins))))
        return other

    def __call__(self, at: Locations, slopes: Array) -> tuple[Array, Array]:
        """Return the kriged reading and signal, and the short- and long-range variance of a S + b signal about them."""
        sample = self._sample
        a, b = slopes
        neighbors = sample.neighbors(Locations(at.ground, np.empty((len(at), 0)), detours=at.detours))
        values, variance, _ = self._kriging.interpolate(neighbors)
        signal = values[:, 0]
        variance = np.maximum(variance - self._noise, 0)
        read = neighbors.distance[:, 0] < _SAME_PLACE * self._spacing
        among = np.minimum(variance, self._usual_variance)
        short = np.where(read, b**2 * variance, (a + b) ** 2 * among + a**2 * self._noise)
        long = np.where(read, 0, (a + b) ** 2 * (variance - among))
        reading = np.where(read, self._readings[neighbors.index[:, 0]], signal)
        return np.column_stack([reading, signal]), np.column_stack([short, long])


@dataclass(frozen=True)
class Drift:
    """All the second variables. ``slopes`` holds a and b for each."""

    variables: Sequence[Secondary]
    slopes: Array

    def without(self, ground: Array) -> Drift:
        return replace(self, variables=[variable.without(ground) for variable in self.variables])

    def __call__(self, at: Locations) -> Locations:
        """Return the locations with their drift and its error."""
        if not self.variables:
            return at
        drift = np.empty((len(at), len(self.variables), 2))
        variance = np.zeros((len(at), 2))
        for part in filled_chunks(len(at), CHUNK):
            for number, (variable, slopes) in enumerate(zip(self.variables, self.slopes)):
                drift[part, number], own = variable(at[part], slopes)
                variance[part] += own
        weights = self.slopes.sum(axis=1) ** 2 + TINY
        short, long = np.exp(np.average(np.log([one.ranges for one in self.variables]), axis=0, weights=weights))
        columns = drift.reshape(len(at), self.slopes.size)
        return replace(at, drift=columns.round(6), drift_sd=np.sqrt(variance).round(6), drift_ranges=(short, long))


NO_DRIFT = Drift((), np.empty((0, 2)))
