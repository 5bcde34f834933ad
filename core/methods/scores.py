"""Pieces shared by the baselines: absolute scores, neighbourhood sizes and weighted quantiles."""

from __future__ import annotations

import math

import numpy as np

from .. import conformal
from ..arrays import TINY, Array, chunks
from ..basis import Basis
from ..errors import InputError
from ..models.base import Forecast
from ..sample import CHUNK, Query
from ..settings import Settings

_SPREAD_NEIGHBORS = 10


class AbsoluteScores:
    """The calibration rows' absolute residuals, divided by a local spread if ``local``."""

    def __init__(self, basis: Basis, local: bool) -> None:
        self._local, self._floor = local, 0.0
        self.values = np.abs(basis.residuals())
        if local:
            self._place_values = basis.training.by_place(basis.training.y)
            rows = np.arange(len(self.values))
            spread = np.concatenate([self.spread(*basis.predict_own(rows[p])) for p in chunks(len(rows), CHUNK)])
            self._floor = 0.1 * float(spread.mean()) + TINY
            self.values /= spread + self._floor

    def spread(self, query: Query, forecast: Forecast) -> Array:
        """Return σ̂: how far the nearest values lie from the prediction, tempered by the model's own spread."""
        if not self._local:
            return np.ones(len(forecast.mean))
        nearby = self._place_values[query.index[:, :_SPREAD_NEIGHBORS]]
        spread = np.sqrt(np.mean((nearby - forecast.mean[:, None]) ** 2, axis=1))
        return (np.sqrt(spread * forecast.spreads[0]) if forecast.spreads else spread) + self._floor


def neighbor_counts(settings: Settings, available: int, tails: int) -> list[int]:
    """Return the neighbourhood sizes to try. They are the ones at which the finite-sample rank wastes least."""
    fewest = conformal.fewest(settings.alpha / tails)
    if settings.neighbors is not None:
        if settings.neighbors < fewest:
            raise InputError(
                f"NEIGHBORS is {settings.neighbors}, but this method needs at least {fewest} for ALPHA "
                f"{settings.alpha:g}."
            )
        return [min(settings.neighbors, available)]
    step = max(2 / settings.alpha, 20)
    sizes = [math.ceil(step * multiple - 1e-9) - 1 for multiple in (1, 2, 3, 5, 10)]
    return sorted({min(size, available) for size in sizes if size <= max(400, sizes[0])})


def weighted_rank(cumulative: Array, total: Array, alpha: float) -> Array:
    """Return where cumulative weight reaches 1 - α, counting the new site as one more unit of weight.

    The result is one past the end where the weights are too light: the exact bound is then infinite.
    """
    return (cumulative < ((1 - alpha) * (total + 1) - 1e-9)[:, None]).sum(axis=1)
