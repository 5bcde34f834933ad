"""Solve kriging systems: one for the whole map if the sample is small, and else one for each location.

A large sample is kriged from the nearest places, from the nearest blocks of places in gaps, and from all
the blocks of a coarse resolution far from everything. Neighbours fade out, so that the map has no steps.

In the local systems, locations run along the last axis of every array, so that each step is one long vector
operation. That is twice as quick as solving them one by one.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dtrtri
from scipy.spatial.distance import pdist, squareform

from ..arrays import TINY, Array, chunks, diagonal, filled_chunks, lazy, smoothstep
from ..geometry.search import closeness
from ..inputs.sample import Locations, Neighbors, Sample
from ..products import product
from ..tuning import TUNING
from .covariance import Covariance
from .patches import cholesky


def row_precisions(sample: Sample, c: Covariance) -> Array:
    """Return 1 over the variance that each row does not share with the others at its place."""
    return 1 / (c.replicate + sample.records.site_variance + TINY * c.nugget)


@dataclass(frozen=True)
class Blocks:
    """One resolution's blocks: where they are, their (blocks, columns) values, and each one's own variance."""

    locations: Locations
    values: Array
    noise: Array

    @staticmethod
    def up_to_exact(sample: Sample, c: Covariance, others: tuple[Array, ...] = ()) -> list[Blocks]:
        """Return each resolution of the sample, up to the first that is small enough for one exact system."""
        last = next(n for n, blocks in enumerate(sample.resolutions) if len(blocks) < TUNING.exact_kriging.end)
        return [Blocks.of(sample, number, c, others) for number in range(last + 1)]

    @staticmethod
    def of(sample: Sample, number: int, c: Covariance, others: tuple[Array, ...] = ()) -> Blocks:
        """Return one resolution. The first column is the target, and ``others`` have a value for each place."""
        at = sample.place_locations
        merged = sample.resolutions[number]
        records = sample.records
        if not number:
            precision = row_precisions(sample, c)
            total = np.bincount(sample.place, precision)
            values = np.bincount(sample.place, precision * records.value) / total
            return Blocks(at, np.column_stack([values, *others]), c.nugget + 1 / total)
        # A block's mean differs from the value at its centre, the more so the wider it is.
        centres = merged.means(at.coords)
        radius = np.sqrt(merged.means(np.sum((at.coords - centres[merged.block]) ** 2, axis=1)))
        site_variance = sample.by_place(np.minimum(records.site_variance, c.sills.sum()))
        own = c.nugget + (c.replicate + site_variance) / sample.counts
        noise = merged.means(own) / merged.counts + TUNING.block_noise * c.semivariance(radius)
        values = merged.means(np.column_stack([sample.by_place(sample.y), *others]))
        groups = None if at.group is None else np.full(len(centres), np.nan)
        if at.drift is not None and at.drift_sd is not None:  # The short-range error averages out.
            kept = np.column_stack([1 / np.sqrt(merged.counts), np.ones(len(centres))])
            at = replace(at, drift=merged.means(at.drift), drift_sd=kept * merged.means(at.drift_sd))
        return Blocks(replace(at, coords=centres, x=merged.means(at.x), group=groups, offset=None), values, noise)


#: Covariances are computed in single precision, three times as fast, if the nugget is at least this share of the sill.
#: Their rounding error is then under a ten-thousandth of the nugget, and cannot unsettle a system.
_ENOUGH_NUGGET = 0.01


class LocalKriging:
    """The farthest neighbours get so much noise that they count for nothing, so the map has no steps."""

    def __init__(self, blocks: Blocks, c: Covariance) -> None:
        self._c = c
        self._values = np.ascontiguousarray(blocks.values.T)
        self._frames = self._in_frames(blocks.locations)
        self._grouped = blocks.locations.group is not None
        self._own = c.variance(blocks.locations) + blocks.noise
        self._precision = np.float32 if c.nugget >= _ENOUGH_NUGGET * c.sills.sum() else np.float64

    def _in_frames(self, at: Locations) -> list[Array]:
        return [np.ascontiguousarray(frame.T) for frame in self._c.frames(at)]

    def _between(self, first: list[Array], second: list[Array], groups: bool) -> Array:
        """Return the covariances between two arrays of points, given in frames that broadcast against each other."""

        def squared(frame: int) -> Array:
            lags = first[frame] - second[frame]
            return np.einsum("d...,d...->...", lags, lags).astype(self._precision, copy=False)

        return self._c.total(squared, lambda k: np.einsum("d...,d...->...", first[k], second[k]), groups)

    def _table(self, blocks: Array) -> Array:
        """Return the covariances between all pairs of some blocks, but for the diagonal."""
        frames = [frame.T[blocks] for frame in self._frames]
        return squareform(
            self._c.total(
                lambda frame: pdist(frames[frame], "sqeuclidean").astype(self._precision, copy=False),
                lambda frame: squareform(product(frames[frame], frames[frame].T), checks=False),
                self._grouped,
            )
        )

    def _among(self, index: Array, frames: list[Array]) -> Iterator[Array]:
        """Yield the covariances of each neighbour with those after it."""
        k = len(index)
        blocks = np.flatnonzero(np.bincount(index.ravel()))
        if len(blocks) ** 2 > k * index.size:  # Else the locations share so many neighbours that a table is quicker.
            for j in range(k):
                yield self._between([f[:, j + 1 :] for f in frames], [f[:, j, None] for f in frames], self._grouped)
            return
        table = self._table(blocks)
        position = np.empty(blocks[-1] + 1, int)
        position[blocks] = np.arange(len(blocks))
        index = position.take(index)
        for j in range(k):
            yield table.take(index[j + 1 :] + index[j] * len(blocks))

    def __call__(self, at: Locations, twin: Array, index: Array, distance: Array) -> tuple[Array, Array]:
        """Return the estimates and the variance. ``twin`` is each location's share in its nearest's nugget."""
        c = self._c
        k = min(TUNING.kriging_neighbors, index.shape[1] - 1)
        index = np.ascontiguousarray(index[:, :k].T)
        radius = distance[:, k] + TINY
        theirs = [frame.take(index, axis=1) for frame in self._frames]
        ours = self._in_frames(at)
        toward = self._between(theirs, [frame[:, None] for frame in ours], at.group is not None)
        toward[0] += c.nugget * twin
        edge = (distance[:, :k].T / radius) ** 2
        edge *= edge * edge * edge
        mean_variance = c.sills.sum()  # The local mean is unknown, as in ordinary kriging.
        own = (
            self._own.take(index)
            + TUNING.edge_noise * (c.nugget + c.semivariance(radius)) * edge / (1 - edge)
            + mean_variance
        )

        # A Cholesky factor, with the location and the values as further rows. Those come out whitened.
        factor = np.empty((k, k + 1 + len(self._values), len(at)))
        factor[:, k] = toward + mean_variance
        factor[:, k + 1 :] = self._values.take(index, axis=1).swapaxes(0, 1)
        for j, (column, among) in enumerate(zip(factor, self._among(index, theirs))):
            column[j] = own[j]
            np.add(among, mean_variance, out=column[j + 1 : k])
            column[j:] -= np.einsum("ikn,in->kn", factor[:j, j:], factor[:j, j])
            column[j:] *= 1 / np.sqrt(np.maximum(column[j], TINY**2 * mean_variance))
        explained = np.einsum("kn,kn->n", factor[:, k], factor[:, k])
        variance = c.variance(at) + mean_variance + c.nugget + c.replicate - explained
        return np.einsum("kn,kmn->nm", factor[:, k], factor[:, k + 1 :]), variance


#: Numbers held at a time, so that they fit in the processor's cache.
_CACHE = 2**17
#: Entries of the local systems solved side by side. In smaller batches, threads queue for the interpreter.
_MATRICES = 820_000


class _Exact:
    """Kriging from all the blocks of a resolution, with a trend whose coefficients are unknown."""

    def __init__(self, blocks: Blocks, c: Covariance) -> None:
        self._blocks = blocks
        self._c = c
        matrix = c.with_trend(blocks.locations, blocks.locations)
        diagonal(matrix)[:] += blocks.noise
        self._whitening = dtrtri(cholesky(matrix), lower=True)[0]
        self._values = self._whitening @ blocks.values

    def __call__(self, at: Locations, twin: Array, nearest: Array, own: Array | None) -> tuple[Array, Array]:
        c = self._c
        rows = np.flatnonzero(twin)
        toward = c.with_trend(at, self._blocks.locations)
        toward[rows, nearest[rows]] += c.nugget * twin[rows]
        whitened = dtrmm(1.0, self._whitening, toward.T, lower=True, overwrite_b=True).T
        prior = c.variance(at) + c.nugget + c.replicate + np.sum(c.trend_terms(at) ** 2, axis=1)
        values = product(whitened, self._values)
        variance = prior - np.einsum("nk,nk->n", whitened, whitened)
        if own is None or len(self._values) == 1:
            return values, variance
        itself = self._whitening.T[own]  # Takes the location's own place out again.
        weight = np.einsum("nk,nk->n", whitened, itself)
        step = weight / np.einsum("nk,nk->n", itself, itself)
        return values - step[:, None] * product(itself, self._values), variance + step * weight


class Interpolator:
    """Kriges each column of the blocks' values, which all have about the same covariance.

    Local systems krige what the trend leaves. ``coefficients`` are the trend's, one column for each of the values.
    """

    def __init__(self, resolutions: list[Blocks], covariance: Covariance, coefficients: Array, repeated: bool) -> None:
        self._c = covariance
        self._coefficients = coefficients
        self._repeated = repeated
        self._top = len(resolutions) - 1
        residuals = [replace(blocks, values=blocks.values - self.trend(blocks.locations)) for blocks in resolutions]
        known = resolutions[-1].locations
        plane = slice(1 + known.ground.shape[1])
        #: What the plane explains among the data. Where it has faded, that is unknown again.
        self._plane_variance = float(np.var(covariance.trend_terms(known)[:, plane] @ coefficients[plane, 0]))
        #: How much of the first resolution's share is solved locally.
        self._local_share = float(smoothstep(len(resolutions[0].noise), *TUNING.exact_kriging))
        self._locals = [LocalKriging(blocks, covariance) for blocks in residuals] if self._local_share else []
        # A small sample's exact system takes the values, not the residuals, and estimates the trend itself. A place
        # that is left out of it is then left out of the trend too.
        self._whole = residuals[-1] if self._top else resolutions[0]

    @lazy
    def _exact(self) -> _Exact:
        return _Exact(self._whole, self._c)

    def trend(self, at: Locations) -> Array:
        """Return each column's trend."""
        return self._c.trend_terms(at) @ self._coefficients

    def __call__(self, neighbors: Neighbors) -> tuple[Array, Array, Array]:
        """Return the estimates, the variance of a new reading about the first, and the trend."""
        at, own = neighbors.locations, neighbors.own
        trend = self.trend(at)
        values = np.zeros_like(trend)
        variance = np.zeros(len(at))
        left = np.ones(len(at))
        twin = np.zeros(len(at))
        if self._repeated and own is None:  # Another reading at a sampled place shares its nugget.
            twin = closeness(neighbors.distance, TUNING.same_place)
        tiers = neighbors.tiers if self._local_share else []
        for tier in tiers:
            if tier.resolution < max(self._top, 1):
                for part in chunks(
                    len(tier.rows), _MATRICES // min(tier.index.shape[1], TUNING.kriging_neighbors) ** 2
                ):
                    rows = tier.rows[part]
                    share = self._local_share * tier.share[part]
                    same = twin[rows] * (tier.resolution == 0)
                    found = self._locals[tier.resolution](at[rows], same, tier.index[part], tier.distance[part])
                    values[rows] += share[:, None] * found[0]
                    variance[rows] += share * found[1]
                    left[rows] -= share
        rest = np.flatnonzero(left > 1e-9)
        for part in filled_chunks(len(rest), _CACHE // int(TUNING.exact_kriging.start)):
            rows = rest[part]
            place = None if own is None else neighbors.sample.place[own[rows]]
            found = self._exact(at[rows], twin[rows] * (not self._top), neighbors.index[rows, 0], place)
            values[rows] += left[rows, None] * (found[0] - (0 if self._top else trend[rows]))
            variance[rows] += left[rows] * found[1]
        return values + trend, np.maximum(variance, TINY**2) + self._plane_variance * self._c.faded(at), trend
