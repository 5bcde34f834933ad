"""The parameters of the covariance and of the transformation, with their priors (method.md, eq. 4).

A few dozen points say little about a covariance, so every parameter has a wide prior. The search runs on a vector θ
whose entries count prior standard deviations from the prior mean, so that the prior of θ is standard normal.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import expit

from ..arrays import TINY, Array, diagonal
from ..geometry.search import spacing
from ..inputs.sample import Sample
from ..tuning import TUNING, Prior
from .covariance import Covariance

#: Numerical guards: the least nugget in first sills, and a variance that says nothing of a standardized value.
_SMALLEST_NUGGET, _VAGUE = 1e-5, 100.0


class Parameters:
    """Turns θ into a covariance. With ``transformed``, its last entries are the transformation's."""

    def __init__(self, sample: Sample, transformed: bool) -> None:
        at = sample.locations
        t = TUNING
        strength = np.abs((sample.y - sample.y.mean()) @ at.x).round(3)
        self._columns = np.sort(np.argsort(-strength, kind="stable")[: t.leading_variables])
        self._timed = at.timed
        self._grouped = at.group is not None
        self._ground = at.ground.shape[1]
        self._straight = at.straight.shape[1]
        near = at.ground[:, : self._ground - bool(at.detours)]
        self._radius = t.trend_radius * max(round(float(np.linalg.norm(near, axis=1).max()), 3), 1.0)
        self._variables = at.x.shape[1]
        chosen = len(self._columns)
        self._drift_ranges = at.drift_ranges
        log_spacing = np.log(min(spacing(sample.station_tree), 1))
        each = -np.log(max(chosen, 1))
        standard = transformed or sample.records.ranged.all()  # Presence and absence have no scale of their own.
        log_variance = 0 if standard else np.log(float(f"{sample.y.var():.3g}") + TINY**2)
        time_scale = -2 * np.log(round(float(at.coords[:, -1].std()), 4) + TINY)

        def shifted(prior: Prior, shift: float) -> Prior:
            return Prior(prior.mean + shift, prior.sd)

        # The mean and the standard deviation of each. All but the anisotropy and the power are logarithms.
        priors: dict[str, list[Any]] = {
            "variance": [(log_variance - np.log(2), np.log(_VAGUE))],
            "sills": [t.long_sill] * (1 + at.timed) + [t.group_sill] * self._grouped,
            "ranges": [shifted(t.short_range, log_spacing / 2), t.long_range]
            + [(log_spacing, t.time_sd)] * at.timed
            + [t.group_range] * self._grouped,
            "nugget": [shifted(t.nugget, log_variance)],
            "power": [t.smoothness],
            "anisotropy": [(0, 1)] * 4,
            "detours": [t.detour_weight] * 2 * (at.detours > 1),
            "time_rates": [(0, t.time_sd)] * 2 * at.timed,
            "relevance": [shifted(t.relevance, each)] * chosen,
            "coefficients": [shifted(t.varying_coefficient, each)] * chosen,
            "plane": [t.slope],
            "time_slope": [shifted(t.slope, time_scale)] * at.timed,
            # With many variables, each is likely to have a smaller slope.
            "slopes": [(-np.log1p(self._variables / 4), 1)] * bool(self._variables),
            "drift": [t.drift_slope] * (0 if at.drift is None else at.drift.shape[1]),
            "transform": [(0, t.skew_sd), (0, t.tails_sd), (0, t.imbalance_sd)] * transformed,
        }
        self._mean, self._sd = np.array([prior for group in priors.values() for prior in group], float).T
        ends = np.cumsum([len(group) for group in priors.values()])
        self.slices = {name: slice(start, end) for name, start, end in zip(priors, [0, *ends], ends)}
        self.size = len(self._mean)

    def named(self, theta: Array) -> dict[str, Array]:
        values = self._mean + self._sd * theta
        return {name: values[part] for name, part in self.slices.items()}

    def stretched(self, theta: Array, angle: float, ratio: float) -> Array:
        """Return θ with both structures reaching ``ratio`` times as far along ``angle``, and no farther across."""
        scale, growth = TUNING.anisotropy_scale, TUNING.anisotropy_growth
        half_log = np.log(min(ratio, _VAGUE)) / 2
        theta = theta.copy()
        ranges = self.slices["ranges"].start
        length = np.arcsinh(half_log * growth / scale) / growth
        theta[self.slices["anisotropy"]] = -length * np.array([np.cos(2 * angle), np.sin(2 * angle)] * 2)
        theta[ranges] += half_log / self._sd[ranges]
        return theta.round(2)

    def covariance(self, theta: Array) -> Covariance:
        values = self.named(theta)
        sill = float(np.exp(values["variance"][0]))
        ranges = np.exp(values["ranges"])
        axes = np.tile(np.eye(self._ground + self._timed), (len(ranges), 1, 1))
        for own, vector in zip(axes, values["anisotropy"].reshape(2, 2)):
            own[: self._straight, : self._straight] = _stretch(vector, self._straight)
        for own, weight in zip(axes, np.exp(values["detours"])):
            diagonal(own)[self._straight : self._ground - 1] = weight
        if self._timed:  # The lasting structure, and a group's error, do not change with time.
            axes[:, -1, -1] = np.r_[np.exp(values["time_rates"]), np.zeros(len(axes) - 2)]
        smoother = max(float(theta[self.slices["power"]][0]), 0) * (not self._variables)
        slopes = (
            np.repeat(values["plane"], self._ground),
            values["time_slope"],
            np.repeat(values["slopes"], self._variables),
        )
        return Covariance(
            sills=sill * np.exp(np.r_[0, values["sills"]]),
            axes=axes / ranges[:, None, None],
            power=1 + float(expit(values["power"][0] + TUNING.smooth_tail * smoother**2)),
            nugget=float(np.exp(values["nugget"][0])) + _SMALLEST_NUGGET * sill,
            grouped=self._grouped,
            columns=self._columns,
            relevance=np.exp(values["relevance"]),
            coefficient_variance=np.exp(values["coefficients"]),
            trend_variance=np.r_[_VAGUE, sill * np.exp(np.concatenate(slopes)), np.exp(values["drift"])],
            radius=self._radius,
            drift_ranges=self._drift_ranges,
        )


def _stretch(vector: Array, ground: int) -> Array:
    """Return the map of the ground, with determinant 1 in the plane, that makes an anisotropic field isotropic.

    ``vector`` points at twice the angle of the shortest range. The log of the ratio of the ranges grows as the sinh
    of its length, which gives the ratio a heavy-tailed prior: most fields are nearly isotropic, but a channel is not.
    """
    scale, growth = TUNING.anisotropy_scale, TUNING.anisotropy_growth
    length = np.hypot(*vector) + TINY**2
    half_log = min(scale * np.sinh(growth * length) / growth, np.log(_VAGUE))
    a, b = vector / length
    stretch = np.eye(ground)
    stretch[:2, :2] = np.cosh(half_log) * np.eye(2) + np.sinh(half_log) * np.array([[a, b], [b, -a]])
    # On the globe the third axis is up. Only global data reach far along it, and there it lies in the equator too.
    stretch[2:, 2:] = np.exp(half_log * a)
    return stretch
