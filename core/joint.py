"""What decisions ask of the default method: each cell's distribution, and the covariance of the cells' errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.special import ndtr, ndtri

from .arrays import TINY, Array, chunks, diagonal, lazy
from .calibration.distribution import MASS, PredictiveDistribution
from .calibration.holdouts import Pattern
from .inputs.sample import CHUNK, Locations
from .inputs.standardizer import Standardizer
from .inputs.table import PointTable
from .methods.lscp.cross import CrossLscp
from .process.kriging import Posterior
from .process.transform import Transform
from .progress import Progress, serial_blas
from .tuning import TUNING


@dataclass(frozen=True)
class Cells:
    """One entry for each cell.

    Attributes:
        distribution: The calibrated distribution of a reading, in the target's units.
        noise: The share of its variance that is the reading's own, and so averages out over an area.
        assumed: The part of its mean that rests on an assumed shape: beyond a detection limit, or toward an edge.
        threshold: The normal score at which the distribution passes the threshold, or NaN if there is none.
    """

    locations: Locations
    distribution: PredictiveDistribution
    noise: Array
    assumed: Array
    threshold: Array

    def __getitem__(self, rows: Array | slice) -> Cells:
        return Cells(*(values[rows] for values in vars(self).values()))

    @property
    def variance(self) -> Array:
        """The expected squared error of each prediction."""
        table = self.distribution.table
        return (table - (table @ MASS)[:, None]) ** 2 @ MASS


class JointDistribution:
    """The values at many cells together: LSCP gives each cell's margin, and the process how their errors correlate."""

    def __init__(self, method: CrossLscp, scales: Standardizer) -> None:
        self._method = method
        self._scales = scales
        self._c = method.field.process.covariance

    def cells(self, points: PointTable, threshold: float | None, progress: Progress) -> Cells:
        """Describe points that all have a position."""
        method = self._method
        c = self._c
        offset = self._scales.roles.offset(points)[:, None]
        locations = method.field.drift(self._scales.locate(points)[0])
        in_units = self._scales.target.in_units
        above = np.full(len(points), np.nan) if threshold is None else self._scales.threshold(threshold, points)

        def work(part: slice) -> tuple[Array, ...]:
            found, at = method.distribution(locations[part])
            latent = found.distribution.table, np.clip(found.distribution.table, *method.measurable)
            table, measurable = (in_units(method.as_readings(one, at), offset[part]) for one in latent)
            noise = np.minimum((c.nugget + c.replicate + c.group_sill) / (at.kriging_sd**2 + TINY**2), 1 - 1e-4)
            assumed = np.abs(table - measurable) @ MASS
            if (edge := self._scales.edge) is not None and locations.shore is not None:
                # One profile may hold all around the shore, so its error, by eq. 15, does not average out.
                unknown = -TUNING.profile_sd * np.log(edge.share(locations.shore[part], at.station_distance) + TINY)
                assumed += unknown * np.abs(table @ MASS - edge.value) / TUNING.assumed_share
            chance = ndtr(-found.distribution.normal_score_of(above[part]))
            if threshold is not None:
                chance = self._scales.target.exceedance(chance, threshold, offset[part, 0])
            return table, noise, assumed, -ndtri(chance)

        table, *others = map(np.concatenate, zip(*progress.map(work, chunks(len(points), CHUNK // 2))))
        return Cells(locations, PredictiveDistribution(table, Transform.identity()), *others)

    @lazy
    def _posterior(self) -> Posterior:
        with serial_blas():
            return Posterior(self._method.sample, self._c)

    def covariances(self, sets: Locations) -> Array:
        """Return the (sets, cells, cells) covariances of the field's errors, without the noise of a new reading.

        They are those of kriging, plus the error that all cells share in a correction for preferential sampling.
        """
        matrices = self._posterior.covariances(sets)
        correction = self._method.field.preference.coefficient * np.minimum(diagonal(matrices), self._c.sills.sum())
        if correction.any():
            matrices += TUNING.assumed_share**2 * correction[:, :, None] * correction[:, None]
        return matrices

    @property
    def place_count(self) -> int:
        return len(self._method.sample.counts)

    def nearest_places(self, points: PointTable) -> Array:
        """Return the number of the sampled place that is nearest to each point."""
        return self._method.sample.tree.query(self._scales.space.transform(points.coords, points.time))[1]

    def by_place(self, values: Array) -> Array:
        """Average a value for each row into one for each place."""
        return self._method.sample.by_place(values)

    @lazy
    def group_members(self) -> csr_matrix:
        """The (places, groups) matrix that has 1 where a place is in a group."""
        group = self._method.sample.place_locations.group
        places = self.place_count
        if group is None or not self._c.grouped:
            return csr_matrix((places, 1))
        members = np.flatnonzero(np.isfinite(group))
        number = np.unique(group[members], return_inverse=True)[1]
        return csr_matrix((np.ones(len(members)), (members, number)), (places, number.max() + 1))

    def group_errors(self, threshold: float | None) -> Array:
        """Return each group's mean error while it was hidden whole: of the value, and of the chance of exceeding.

        A group that never was gets the root mean square of the others'.
        """
        method = self._method
        target = self._scales.target
        pattern = Pattern.RANDOM if method.sample.named_groups else Pattern.GAP
        pairs = method.pairs[np.flatnonzero(method.pairs.pattern == pattern)]
        at = pairs.neighborhood
        observed, expected = (target.in_units(method.transform.inverse(z), at.offset) for z in (pairs.y, at.centre))
        errors = np.zeros((len(pairs), 2))
        errors[:, 0] = observed - expected
        if threshold is not None:
            limit = method.transform(target.standardize(self._scales.latent_threshold(threshold), at.offset))
            errors[:, 1] = (pairs.y > limit) - ndtr((at.centre - limit) / at.sd)
        members = self.group_members[method.sample.place[pairs.row]].T
        counts = members @ np.ones(len(pairs))
        means = members @ errors / np.maximum(counts, 1)[:, None]
        means[counts == 0] = np.sqrt(np.sum(means**2, axis=0) / max(np.count_nonzero(counts), 1))
        return means.T

    def semivariance(self, distance: Array) -> Array:
        """Return γ(h) without the nugget."""
        return self._c.semivariance(distance)
