"""What the sample itself says of an area's mean: the model-assisted estimate (Särndal, Swensson and Wretman 1992).

Each place has a weight w, the share of the area that is nearest to it. With r the residuals from the map, and e those
of the places while they were hidden,

    correction = Σ w r,    variance = 0.7² max(Σ w² e², Σ W² E²) + (0.5 o² s)² + (0.4 B Σ w e² / s)²

W and E are a group's weight and its mean error while it was hidden whole. The share o of the area lies beyond the
outermost samples, s is the standard deviation of the values, and B is the coefficient of preferential sampling. For a
share above a threshold, each value is 1 or 0.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array, chunks, smoothstep
from ..fit import Fit
from ..inputs.table import PointTable
from ..intervals import NO_LEVELS
from ..joint import JointDistribution
from ..progress import Progress
from ..tuning import TUNING

#: The cells whose nearest places are found at a time.
_BATCH = 65_536


@dataclass(frozen=True)
class SampleEstimate:
    """For each area, the correction of the map's average and its variance. Both fade to 0 where samples are few."""

    correction: Array
    variance: Array

    def __getitem__(self, rows: Array) -> SampleEstimate:
        return SampleEstimate(self.correction[rows], self.variance[rows])

    def applied_to(self, draws: Array) -> Array:
        """Return the (areas, draws) errors of the map's average, given those of the model, which have a mean of 0.

        They are no surer than the sample. The map and the corrected map are equally likely to be right, which adds half
        of the correction to their mean, and its square to their variance.
        """
        own = draws.var(axis=1)
        half = self.correction / 2
        wanted = np.maximum(own, self.variance) + half**2
        return draws * np.sqrt(wanted / np.where(own > 0, own, np.inf))[:, None] + half[:, None]


@dataclass(frozen=True)
class _PlaceErrors:
    """Each place's value, and its residual from the map and while hidden. ``of_groups`` has each group's E."""

    value: Array
    mapped: Array
    hidden: Array
    of_groups: Array


def _effective_number(squares: csr_matrix) -> Array:
    """Return 1 / Σ w² for each row of squared weights, or 0 for an empty one."""
    total = squares @ np.ones(squares.shape[1])
    return 1 / np.where(total > 0, total, np.inf)


class AreaSample:
    """Holds the residuals of one fit, which are computed when an area first needs them."""

    def __init__(self, fit: Fit, joint: JointDistribution) -> None:
        self._fit = fit
        self._joint = joint
        self._residuals: dict[float | None, list[_PlaceErrors]] = {}

    def _weights(self, points: PointTable, area: Array, weights: Array, count: int, progress: Progress) -> csr_matrix:
        """Return w as an (areas, places) matrix."""
        found = progress.map(lambda part: self._joint.nearest_places(points[part]), chunks(len(points), _BATCH))
        return csr_matrix((weights, (area, np.concatenate(list(found)))), (count, self._joint.place_count))

    def _compute_residuals(self, threshold: float | None, progress: Progress) -> list[_PlaceErrors]:
        """Return those of the value, and then those of being above any threshold."""
        fit = self._fit
        mapped = fit.predict(fit.points, threshold, NO_LEVELS, None, progress.part(0, 0.5))
        hidden = fit.held_out(threshold, NO_LEVELS, progress.part(0.5, 1))
        quantities = [(fit.y, mapped.prediction, hidden.prediction)]
        if threshold is not None:
            quantities.append((1.0 * (fit.y > threshold), mapped.exceedance, hidden.exceedance))
        by_place = self._joint.by_place
        return [
            _PlaceErrors(by_place(value), by_place(value - on_map), by_place(value - while_hidden), of_groups)
            for (value, on_map, while_hidden), of_groups in zip(quantities, self._joint.group_errors(threshold))
        ]

    def __call__(
        self,
        points: PointTable,
        area: Array,
        weights: Array,
        outside: Array,
        threshold: float | None,
        progress: Progress,
    ) -> list[SampleEstimate]:
        """Return the estimates for the mean and for the share.

        Args:
            area: The number of each cell's area. The cells' ``weights`` add up to 1 in each.
            outside: The share o of each area.
        """
        w = self._weights(points, area, weights, len(outside), progress.part(0, 0.5))
        squares = w.power(2)
        trust = smoothstep(_effective_number(squares), *TUNING.sample_speaks)
        estimates = [SampleEstimate(*np.zeros((2, len(outside))))] * 2
        if not trust.any():
            return estimates
        threshold = None if threshold is None else float(threshold)
        if threshold not in self._residuals:
            self._residuals[threshold] = self._compute_residuals(threshold, progress.part(0.5, 1))
        preference = self._fit.preference.coefficient
        group_squares = (w @ self._joint.group_members).power(2)
        trust_in_groups = smoothstep(_effective_number(group_squares), *TUNING.groups_speak)
        for number, found in enumerate(self._residuals[threshold]):
            centred = found.value - found.value.mean()
            sd = np.sqrt(np.maximum(w @ centred**2 - (w @ centred) ** 2, 0))
            sampling = np.maximum(squares @ found.hidden**2, trust_in_groups**2 * (group_squares @ found.of_groups**2))
            rim = TUNING.rim_error * outside**2 * sd
            unseen = TUNING.unseen_preference * preference * (w @ found.hidden**2) / (centred.std() or np.inf)
            variance = TUNING.hidden_share**2 * sampling + rim**2 + unseen**2
            estimates[number] = SampleEstimate(trust * (w @ found.mapped), trust**2 * variance)
        return estimates
