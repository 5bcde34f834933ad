"""What decisions ask of the default method: each cell's distribution, and the covariance of the cells' errors.

That covariance is checked on the means of hidden areas (areas.md).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from .arrays import TINY, Array, chunks, diagonal, lazy, some
from .calibration.distribution import MASS, PredictiveDistribution
from .calibration.holdouts import Pattern
from .geometry.search import label_rows
from .inputs.sample import CHUNK, Locations
from .inputs.standardizer import Standardizer
from .inputs.table import PointTable
from .methods.lscp.cross import CrossLscp
from .methods.lscp.mixture import at_lags
from .process.kriging import Posterior
from .process.transform import Transform
from .progress import Progress, serial_blas
from .tuning import TUNING

#: For speed: the most rows in an area, and the most areas of each size in a hold-out.
_MOST_ROWS, _MOST_AREAS = 60, 20


def _area_factor(method: CrossLscp, progress: Progress) -> float:
    """Return the factor for the standard deviation of an area's mean.

    It is the root mean square of the hidden areas' mean errors, each in the standard deviations that the process
    expected of it, drawn toward 1 if they are few.
    """
    pairs = method.pairs
    sample = method.sample
    c = method.field.process.covariance

    def squared_errors(number: int) -> list[float]:
        hidden = pairs[np.flatnonzero(pairs.holdout == number)]
        rng = np.random.default_rng(number)
        posterior = Posterior(method.holdouts[number].rest(sample), c)
        found = []
        errors = (hidden.y - hidden.neighborhood.centre) / hidden.neighborhood.sd
        for side in TUNING.area_sides:
            area = label_rows(np.floor(hidden.ground / side))
            for label in some(np.flatnonzero(np.bincount(area) >= 3), _MOST_AREAS, rng):
                rows = some(np.flatnonzero(area == label), _MOST_ROWS, rng)
                place = sample.place[hidden.row[rows]]
                matrix = posterior.covariance(sample.locations[hidden.row[rows]])
                matrix += c.nugget * (place[:, None] == place) + c.replicate * np.eye(len(rows))
                weights: Array = 1 / np.sqrt(np.diag(matrix))
                found.append(min(errors[rows].sum() ** 2 / (weights @ matrix @ weights), TUNING.outlier_cap**2))
        return found

    numbers = [number for number, holdout in enumerate(method.holdouts) if holdout.pattern == Pattern.GAP]
    errors = [error for found in progress.map(squared_errors, numbers) for error in found]
    # The same rows are hidden several times, and in areas of both sizes.
    count = min(len(errors) / 3, float(at_lags(method.mixture.pairs, np.array(TUNING.area_sides) / 2)[0]))
    variance = (TUNING.area_prior + count * np.mean(errors or [1.0])) / (TUNING.area_prior + count)
    return TUNING.mean_caution * float(np.sqrt(variance))


@dataclass(frozen=True)
class Cells:
    """One entry for each cell.

    Attributes:
        distribution: The calibrated distribution of a reading, in the target's units.
        noise: The share of its variance that is the reading's own, and so averages out over an area.
        assumed: The part of its mean that rests on the assumed shape: its distance from the median, and whatever lies
            beyond a detection limit.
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
            assumed = np.abs(table @ MASS - table[:, len(MASS) // 2]) + np.abs(table - measurable) @ MASS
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

    def semivariance(self, distance: Array) -> Array:
        """Return γ(h) without the nugget."""
        return self._c.semivariance(distance)

    def area_factor(self, progress: Progress) -> float:
        """Return the factor for the standard deviation of an area's mean, from the errors made on hidden areas."""
        with serial_blas():
            return _area_factor(self._method, progress)
