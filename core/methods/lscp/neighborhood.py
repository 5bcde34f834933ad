"""Step 8: summarize a location's neighbourhood. This is the paper's X̃ (method.md, eq. 8).

The paper lists the k nearest residuals. Here they are averaged at three radii r, with the weights

    ω = exp(-3 d² / 2 r²) (1 - d² / d_k²)

for a neighbour at distance d. The last factor fades to 0 at the k-th, so the map has no edge where neighbours change.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Callable

import numpy as np

from ...arrays import TINY, Array, filled_chunks, smoothstep
from ...geometry.search import Tier, closeness, nearest, soft_nearest
from ...inputs.sample import CHUNK, Locations, Neighbors, Sample
from ...models.base import Learner, Predictor
from ...process.covariance import Covariance
from ...process.fitting import LAGS
from ...tuning import TUNING

#: The columns: the value, its square, the residual, its size, and its square in kriging variances.
VALUE, SQUARE, SIGNED, SIZE, RATIO = COLUMNS = range(5)


class Residuals:
    """The neighbours' leave-one-out residuals, the paper's ε̂, for places and for blocks of them.

    Each is computed when first wanted, since a large sample's hold-out needs only those around it.
    """

    def __init__(self, sample: Sample, predictor: Predictor) -> None:
        self._sample = sample
        self._predictor = predictor
        self._by_row = np.zeros((len(sample), 3), np.float32)
        self._known = np.zeros(len(sample), bool)
        self._tables: dict[int, tuple[Array, Array, Array, Array]] = {}

    def _compute(self, rows: Array) -> None:
        found = self._predictor.predict(self._sample.own_neighbors(rows, TUNING.residual_neighbors))
        y = self._sample.drawn[rows]
        kriged = y - (found.mean if found.fallback is None else found.fallback)
        variance = found.spreads[0] ** 2
        ratio = np.minimum(kriged**2 / variance, TUNING.outlier_cap**2)
        self._by_row[rows] = np.column_stack([y - found.mean, np.abs(y - found.mean), ratio])
        self._known[rows] = True

    def _table(self, resolution: int) -> tuple[Array, Array, Array, Array]:
        """Return the few rows that stand for each block, their number, the table, and which of its rows are filled."""
        if resolution not in self._tables:
            block = self._sample.resolutions[resolution].block[self._sample.place]
            y = self._sample.drawn
            counts = np.bincount(block)
            taken = min(int(counts.max()), TUNING.closest if resolution else TUNING.closest // 2)
            picks = (np.cumsum(counts) - counts)[:, None] + np.arange(taken) * counts[:, None] // taken
            table = np.zeros((len(counts), len(COLUMNS)))
            table[:, VALUE] = np.bincount(block, y) / counts
            table[:, SQUARE] = np.bincount(block, y**2) / counts
            weight = np.minimum(counts, taken).astype(np.float32)
            filled = np.zeros(len(counts), bool)
            self._tables.setdefault(resolution, (np.argsort(block, kind="stable")[picks], weight, table, filled))
        return self._tables[resolution]

    def of(self, resolution: int, index: Array) -> tuple[Array, Array]:
        """Return the weight and the columns of some blocks. Safe to call from several threads."""
        rows, weight, table, filled = self._table(resolution)
        new = np.unique(index[~filled[index]])
        if len(new):
            missing = np.unique(rows[new][~self._known[rows[new]]])
            for part in filled_chunks(len(missing), CHUNK):
                self._compute(missing[part])
            table[new, SIGNED:] = self._by_row[rows[new]].mean(axis=1)
            filled[new] = True
        return weight[index], table.take(index, axis=0)


@dataclass(frozen=True)
class Neighborhood:
    """One row for each location, on the latent scale.

    Attributes:
        prediction: The predictor's, the paper's f̂.
        centre: μ of the process's distribution. It is ``prediction``, unless the user's predictor is not kriged.
        sd: σ of that distribution: ``kriging_sd``, scaled by how the neighbours' errors compare with theirs.
        shifts: (locations, ·) Other estimates less the prediction, and the neighbours' mean residuals.
        sizes: (locations, ·) The neighbours' mean absolute residuals, and other hints of the size of the error.
        distances: (locations, 3) To the nearest place, and the two larger radii.
        lone: How far a lone reading close by lies beyond ``centre``, or 0.
        lag: The distance on the ground to the nearest station, smoothed so that it has no kinks.
        effective_lag: The same, but raised for a reading of a new group, which shares no group's error.
        repeat: How far a reading here repeats a station's: 1 at the station, falling to 0 close by.
        station_distance: The exact distance on the ground. ``place_distance`` is that in space and time.
        lead: Time beyond the observed period, or 0.
        x: The explanatory variables. ``offset`` is a given prediction, or 0.
    """

    prediction: Array
    centre: Array
    sd: Array
    kriging_sd: Array
    shifts: Array
    sizes: Array
    distances: Array
    lone: Array
    lag: Array
    effective_lag: Array
    repeat: Array
    station_distance: Array
    place_distance: Array
    lead: Array
    x: Array
    offset: Array

    def __getitem__(self, rows: Array | slice) -> Neighborhood:
        return Neighborhood(*(getattr(self, field.name)[rows] for field in fields(self)))

    @staticmethod
    def join(parts: Sequence[Neighborhood], check: Callable[[], None] = lambda: None) -> Neighborhood:
        """Stack summaries."""
        columns = []
        for field in fields(Neighborhood):
            check()
            columns.append(np.concatenate([getattr(part, field.name) for part in parts]))
        return Neighborhood(*columns)


class NeighborhoodSummarizer:
    """Summarizes locations from one sample alone, so that nothing outside it can leak in.

    A neighbour's residual must not have been predicted from the summarized row's value: it would
    give that row's own residual away, and the intervals would be too narrow at new places.
    """

    def __init__(self, sample: Sample, learner: Learner, covariance: Covariance, neighbors: int) -> None:
        self._sample = sample
        self._predictor = learner(sample)
        self._c = covariance
        self._neighbors = neighbors
        self._residuals = Residuals(sample, self._predictor)
        self._groups = np.unique(sample.groups)
        time = sample.locations.coords[:, -1]
        self._period = (time.min(), time.max()) if sample.locations.timed else (-np.inf, np.inf)

    def __call__(self, locations: Locations) -> Neighborhood:
        neighbors = self._sample.neighbors(locations, self._neighbors)
        found = self._predictor.predict(neighbors)
        count = len(locations)
        local = np.zeros((count, len(TUNING.radii), len(COLUMNS) + 1))
        distances = np.zeros((count, 3))
        for tier in neighbors.tiers:
            means, apart = self._weighted_means(tier)
            local[tier.rows] += tier.share[:, None, None] * means
            distances[tier.rows] += tier.share[:, None] * apart
        value, square, residual, size, ratio, weight = local.transpose(2, 1, 0)  # Each is (radii, locations).

        shifts = [*(rival - found.mean for rival in (*found.rivals, *value)), *residual[::2]]
        disagreement = np.sqrt(np.mean(np.square(shifts[: len(found.rivals) + 1]), axis=0))
        sizes = [*size, *np.sqrt(np.maximum(square - value**2, 0)), disagreement, *found.spreads]
        # The neighbours' squared errors in kriging variances, drawn toward 1, say how rough the field is here.
        roughness = (TUNING.variance_prior + weight[-1] * ratio[-1]) / (TUNING.variance_prior + weight[-1])
        sd = found.spreads[0] * np.sqrt(roughness)
        time = locations.coords[:, -1]
        lag, to_stations, place_distance = self._true_distances(neighbors, distances[:, 0])
        effective_lag = self._effective_lag(locations, lag)
        centre = found.mean if found.fallback is None else found.fallback
        return Neighborhood(
            prediction=found.mean,
            centre=centre,
            sd=sd,
            kriging_sd=found.spreads[0],
            shifts=np.column_stack(shifts).astype(np.float32),
            sizes=np.column_stack(sizes).astype(np.float32),
            distances=distances,
            lone=self._lone_readings(neighbors, centre),
            lag=lag,
            effective_lag=effective_lag,
            repeat=closeness(to_stations, TUNING.same_place) * (effective_lag == lag),
            station_distance=to_stations[:, 0],
            place_distance=place_distance,
            lead=np.maximum(np.maximum(time - self._period[1], self._period[0] - time), 0),
            x=locations.x,
            offset=np.zeros(count) if locations.offset is None else locations.offset,
        )

    def _weighted_means(self, tier: Tier) -> tuple[Array, Array]:
        """Return the (locations, radii, ·) means of ``Residuals``' columns, then Σ ω. Also return ``distances``."""
        index = tier.index[:, : self._neighbors]
        counts, table = self._residuals.of(tier.resolution, index)
        k = index.shape[1]
        squared = (tier.distance[:, :k] ** 2).astype(np.float32) + np.float32(TINY**2)
        taper = (np.float32(1 + 1e-3) - squared / squared[:, -1:]) * counts
        # Each squared radius is a mean over the ranks around its own, which has milder kinks than any one distance.
        radii = [squared[:, int(share * k / 2) : int(3 * share * k / 2) + 1].mean(axis=1) for share in TUNING.radii]
        weights = np.stack([taper * np.exp(squared * (-3 / 2 / radius[:, None])) for radius in radii], axis=1)
        totals = weights.sum(axis=2, keepdims=True)
        means = [weights @ table / totals, totals]
        return np.concatenate(means, axis=2), np.column_stack([soft_nearest(tier.distance), *np.sqrt(radii[1:])])

    def _true_distances(self, neighbors: Neighbors, lag: Array) -> tuple[Array, Array, Array]:
        """Return ``lag``, the distances to the nearest few stations, and that to the nearest place.

        The neighbours' own distances may count time, or follow the grain.
        """
        sample = self._sample
        at = neighbors.locations
        place = neighbors.distance[:, 0]
        if not at.timed and sample.metric is None:
            return lag, neighbors.distance, place
        apart = nearest(sample.station_tree, at.ground, TUNING.closest)[1]
        if sample.metric is not None:
            place = sample.tree.query(at.coords)[0] if at.timed else apart[:, 0]
        return soft_nearest(apart), apart, place

    def _effective_lag(self, at: Locations, lag: Array) -> Array:
        """A new group is as hard to predict as a location at the lag h′ where γ(h′) = γ(h) + the groups' sill.

        h′ is at most the distance between as many evenly spread places as there are groups.
        """
        if not self._c.grouped:
            return lag
        known = False if at.group is None else np.isin(at.group, self._groups)
        variogram = self._c.semivariance(LAGS) + TINY * LAGS
        raised = np.interp(self._c.semivariance(lag) + self._c.group_sill, variogram, LAGS)
        return np.where(known, lag, np.maximum(lag, np.minimum(raised, 2 / np.sqrt(self._sample.group_count + 1))))

    def _lone_readings(self, neighbors: Neighbors, centre: Array) -> Array:
        """Return the nearest place's value less ``centre``, as far as the place is close and its value a surprise."""
        lone = np.zeros(len(centre))
        close = closeness(neighbors.distance, TUNING.lone_radius)
        if self._sample.repeated:  # Kriging already shares a sampled place's nugget with it.
            close *= 1 - closeness(neighbors.distance, TUNING.same_place)
        rows = np.flatnonzero(close)
        place = self._residuals.of(0, neighbors.index[rows, 0])[1]
        surprise = smoothstep(np.sqrt(place[:, RATIO]), *TUNING.lone_reading)
        lone[rows] = close[rows] * surprise * (place[:, VALUE] - centre[rows])
        return lone
