"""The smooth part of LSCP's error model: the local bias and the local size of the error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import TINY, Array, ridge
from .describe import Description

_DESCRIBED_FEATURES = 16
_BIAS_PENALTY = 60.0
_SCALE_PENALTY = 30.0


@dataclass(frozen=True)
class Terms:
    """A description as regressors: for the bias, for the log of the scale, and for each forest."""

    bias: Array
    scale: Array
    shape: Array
    direct: Array


class Expansion:
    """Turns descriptions into regressors, standardized on the calibration pairs."""

    def __init__(self, pairs: Description, spacing: Array) -> None:
        self._floor = 0.1 * pairs.sizes.mean(axis=0) + TINY
        self._repeated = bool(np.any(pairs.distances[:, 0] == 0))
        positive = spacing[spacing > 0]
        self._spacing = float(np.median(positive)) if len(positive) else 1.0
        self._gap = max(float(np.quantile(spacing, 0.9)), self._spacing) * 2
        strength = np.abs((pairs.prediction - pairs.prediction.mean()) @ pairs.x).round(2)
        self._columns = np.sort(np.argsort(-strength, kind="stable")[:_DESCRIBED_FEATURES])
        self._levels = np.quantile(pairs.prediction, [0.02, 0.25, 0.5, 0.75, 0.98]) + TINY * np.arange(5)
        # Errors in a gap come in patches, so its pairs are worth far fewer observations than they number.
        shares = [1, max(len(pairs.prediction) / 500, 2), *([1] if self._repeated else [])]
        self.bias_penalty = _BIAS_PENALTY * np.repeat(shares, pairs.shifts.shape[1] + 1)
        raw = self._raw(pairs)
        self._low, self._high = raw.min(axis=0), raw.max(axis=0)
        self._mean, self._sd = raw.mean(axis=0), np.maximum(raw.std(axis=0), 0.05)

    def _raw(self, d: Description) -> Array:
        return np.concatenate(
            [np.log(d.sizes + self._floor), np.log(d.distances + 0.25 * self._spacing), d.x[:, self._columns]],
            axis=1,
            dtype=np.float32,
        )

    def __call__(self, d: Description) -> Terms:
        # Held within the calibrated range: an exponential of an extrapolation could be anything.
        plain = (np.clip(self._raw(d), self._low, self._high) - self._mean) / self._sd
        sizes = d.sizes.shape[1]
        gap = (d.distances[:, :1] / (d.distances[:, :1] + self._gap)).astype(np.float32)
        ramps = np.clip((d.prediction[:, None] - self._levels[:-1]) / np.diff(self._levels), 0, 1) - 0.5
        one = np.ones_like(gap)
        sampled = [d.distances[:, :1] == 0] if self._repeated else []  # A repeat can be a different matter.
        shifts = np.concatenate([d.shifts, d.prediction[:, None] * gap], axis=1, dtype=np.float32)
        scale = np.concatenate(
            [
                one,
                plain,
                2 * ramps,
                np.abs(plain[:, sizes + 3 :]) - 0.8,
                2 * gap,
                2 * gap * plain[:, : sizes + 1],
                *sampled,
            ],
            axis=1,
            dtype=np.float32,
        )
        relative = d.shifts / (d.sizes[:, :3].mean(axis=1, keepdims=True) + self._floor[0])
        shape = np.concatenate([plain, d.prediction[:, None], np.arcsinh(relative)], axis=1, dtype=np.float32)
        direct = np.concatenate(
            [plain, d.prediction[:, None], d.prediction[:, None] + d.shifts], axis=1, dtype=np.float32
        )
        return Terms(np.hstack([shifts * share for share in (1 - gap, gap, *sampled)]), scale, shape, direct)


@dataclass(frozen=True)
class LocationScale:
    """Linear models of the residual's centre, and of the log of its absolute size."""

    bias: Array
    scale: Array

    def __call__(self, terms: Terms) -> tuple[Array, Array]:
        return terms.bias @ self.bias, np.exp(np.clip(terms.scale @ self.scale, np.log(TINY), 20))

    @staticmethod
    def average(models: Sequence[LocationScale]) -> LocationScale:
        """Return the mean of models."""
        return LocationScale(np.mean([m.bias for m in models], axis=0), np.mean([m.scale for m in models], axis=0))

    @staticmethod
    def fit(bias: Array, scale: Array, residual: Array, penalty: Array) -> LocationScale:
        """Fit the scale, then the bias with each row weighted by it, then the scale again."""
        bias, scale = bias.astype(float), scale.astype(float)
        size = np.exp(scale @ _fit_scale(scale, residual))
        standardized = residual / size
        weight = 1 / np.sqrt(1 + (standardized / 3) ** 2)
        design = bias * (weight / size)[:, None]
        slopes = ridge(design, standardized * weight, penalty * (np.mean(design**2, axis=0) + 0.05))
        return LocationScale(slopes, _fit_scale(scale, residual - bias @ slopes))


def _fit_scale(design: Array, residual: Array) -> Array:
    """Gamma regression with a log link, by Fisher scoring. Large errors are capped, not trusted."""
    size = np.abs(residual) + 0.01 * np.abs(residual).mean() + TINY
    penalty = np.r_[TINY, np.full(design.shape[1] - 1, _SCALE_PENALTY)]
    inverse = np.linalg.inv(design.T @ design + np.diag(penalty))
    coefficients = inverse @ (design.T @ (np.log(size) + 0.4))
    for _ in range(8):
        ratio = np.minimum(size * np.exp(-np.clip(design @ coefficients, -20, 20)), 8)
        coefficients += 0.8 * inverse @ (design.T @ (ratio - 1) - penalty * coefficients)
    return coefficients
