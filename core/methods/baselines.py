"""The methods that LSCP is compared with, each one small class on the frame in ``folded``.

What they share comes first: absolute scores, neighbourhood sizes and weighted quantiles.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import ndtri

from ..arrays import TINY, Array, chunks, some
from ..calibration import conformal
from ..errors import InputError
from ..geometry.search import nearest
from ..inputs.sample import CHUNK, Locations, Neighbors, Sample
from ..models.base import Prediction
from ..process.fitting import fit_process
from ..process.kriging import Kriging
from ..products import product
from ..settings import Settings
from ..tuning import TUNING
from .folded import CalibrationSet, Choice, FoldedMethod, Margins, Request, Rule

_SPREAD_NEIGHBORS = 10


class AbsoluteScores:
    """The calibration rows' absolute residuals, divided by a local spread if ``local``."""

    def __init__(self, fitted: CalibrationSet, local: bool) -> None:
        self._local = local
        self._floor = 0.0
        self.values = np.abs(fitted.residuals())
        if local:
            self._place_values = fitted.training.by_place(fitted.training.y)
            rows = np.arange(len(self.values))
            spread = np.concatenate([self.spread(*fitted.predict_own(rows[p])) for p in chunks(len(rows), CHUNK)])
            self._floor = 0.1 * float(spread.mean()) + TINY
            self.values /= spread + self._floor

    def spread(self, neighbors: Neighbors, prediction: Prediction) -> Array:
        """Return σ̂: how far the nearest values lie from the prediction, tempered by the model's own spread."""
        if not self._local:
            return np.ones(len(prediction.mean))
        nearby = self._place_values[neighbors.index[:, :_SPREAD_NEIGHBORS]]
        spread = np.sqrt(np.mean((nearby - prediction.mean[:, None]) ** 2, axis=1))
        return (np.sqrt(spread * prediction.spreads[0]) if prediction.spreads else spread) + self._floor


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
    """Return where cumulative weight reaches 1 - α, counting the new location as one more unit of weight.

    The result is one past the end where the weights are too light: the exact bound is then infinite.
    """
    return (cumulative < ((1 - alpha) * (total + 1) - 1e-9)[:, None]).sum(axis=1)


class Gscp(FoldedMethod):
    """Global spatial conformal prediction (Mao, Martin and Reich): all residuals, equal weights.

    One width everywhere, unless the residuals are scaled by a local spread.
    """

    def calibrate(self, fitted: CalibrationSet, choice: Choice) -> Rule:
        scores = AbsoluteScores(fitted, self.settings.scale == "local")
        bound = cache(lambda alpha: conformal.quantile(scores.values, alpha))

        def rule(request: Request) -> Margins:
            half = bound(request.alpha) * scores.spread(request.neighbors, request.prediction)
            return Margins(-half, half)

        return rule


class Slscp(FoldedMethod):
    """Smoothed local spatial conformal prediction (Mao, Martin and Reich): Gaussian weights in distance.

    Where the weights vanish, the interval falls back to the wider of GSCP's and the neighbours' own.
    """

    def candidates(self, fitted: CalibrationSet) -> list[Choice]:
        sizes = neighbor_counts(self.settings, len(fitted.calibration), tails=1)
        if self.settings.bandwidth is not None:
            return [{"neighbors": k, "bandwidth": self.settings.bandwidth / self.inputs.unit} for k in sizes]
        coords = some(fitted.calibration.locations.coords, 500, np.random.default_rng(self.settings.seed))
        radius = np.median(nearest(fitted.row_tree, coords, sizes[-1])[1], axis=0) + TINY
        return [{"neighbors": k, "bandwidth": radius[k - 1] * f} for k in sizes for f in (0.35, 0.5, 1, 3, 30)]

    def explain(self, choice: Choice) -> Choice:
        return {**choice, "bandwidth": choice["bandwidth"] * self.inputs.unit}

    def calibrate(self, fitted: CalibrationSet, choice: Choice) -> Rule:
        scores = AbsoluteScores(fitted, self.settings.scale == "local")
        overall = cache(lambda alpha: conformal.quantile(scores.values, alpha))

        def rule(request: Request) -> Margins:
            index, distance = nearest(fitted.row_tree, request.neighbors.locations.coords, int(choice["neighbors"]))
            local = scores.values[index]
            rows = np.arange(len(index))
            k = index.shape[1]
            order = np.argsort(local, axis=1)
            cumulative = np.exp(np.take_along_axis(distance, order, 1) ** 2 / (-2 * choice["bandwidth"] ** 2)).cumsum(1)
            position = weighted_rank(cumulative, cumulative[:, -1], request.alpha)
            vanished = position == k
            bound = local[rows, order[rows, np.where(vanished, min(conformal.rank(k, request.alpha), k) - 1, position)]]
            half = np.where(vanished, np.maximum(bound, overall(request.alpha)), bound)
            half *= scores.spread(request.neighbors, request.prediction)
            return Margins(-half, half, unsupported=vanished)

        return rule


#: LCP weighs every location against every calibration row, so beyond this many a random sample stands in.
_LCP_ROWS = 8192
_LCP_BLOCK = 64
#: Weights held at a time.
_LCP_WEIGHTS = 2**18


class Lcp(FoldedMethod):
    """Localized conformal prediction (Guan): Gaussian weights in standardized location and features.

    Where the weights vanish, the interval falls back to GSCP's.
    """

    def candidates(self, fitted: CalibrationSet) -> list[Choice]:
        if self.settings.bandwidth is not None:
            return [{"bandwidth": self.settings.bandwidth}]
        root = np.sqrt(1 + fitted.calibration.locations.x.shape[1] / 2)
        return [{"bandwidth": float(root * 2.0**power)} for power in range(-5, 3)]

    def calibrate(self, fitted: CalibrationSet, choice: Choice) -> Rule:
        rows = some(np.arange(len(fitted.calibration)), _LCP_ROWS, np.random.default_rng(self.settings.seed))
        rows = rows[np.argsort(np.abs(fitted.residuals(rows)), kind="stable")]
        scores = np.abs(fitted.residuals(rows))
        count = len(rows)

        def position(locations: Locations) -> Array:
            return np.hstack([locations.coords, locations.x]) / choice["bandwidth"]

        # -|a - b|²/2 is one product of extended vectors. Padding gets a weight of nothing.
        known = position(fitted.calibration.locations[rows])
        right = np.zeros((known.shape[1] + 2, -(-count // _LCP_BLOCK) * _LCP_BLOCK))
        right[-1] = -1e3
        right[:, :count] = np.vstack([known.T, np.ones(count), -np.sum(known**2, axis=1) / 2])

        def ranks(left: Array, alpha: float) -> Array:
            fitted.calibration.check()
            weights = product(left, right).astype(np.float32)
            weights = np.exp(np.maximum(weights, -60, out=weights), out=weights).reshape(len(left), -1, _LCP_BLOCK)
            sums = np.einsum("nbk->nb", weights).astype(float)
            running = sums.cumsum(axis=1)
            each = np.arange(len(left))
            block = np.minimum(weighted_rank(running, running[:, -1], alpha), sums.shape[1] - 1)
            inside = (running - sums)[each, block, None] + weights[each, block].cumsum(axis=1, dtype=float)
            return block * _LCP_BLOCK + weighted_rank(inside, running[:, -1], alpha)

        def rule(request: Request) -> Margins:
            wanted = position(request.neighbors.locations)
            left = np.column_stack([wanted, -np.sum(wanted**2, axis=1) / 2, np.ones(len(wanted))])
            parts = chunks(len(left), _LCP_WEIGHTS // count)
            rank = np.concatenate([ranks(left[part], request.alpha) for part in parts])
            vanished = rank >= count
            half = np.where(vanished, conformal.quantile(scores, request.alpha), scores[np.minimum(rank, count - 1)])
            return Margins(-half, half, unsupported=vanished)

        return rule


class Enbpi(FoldedMethod):
    """EnbPI (Xu and Xie) as the paper adapts it to space: the k nearest residuals, equal weights.

    Signed residuals with α/2 in each tail. Choosing the narrowest split of so few would under-cover.
    """

    def candidates(self, fitted: CalibrationSet) -> list[Choice]:
        return [{"neighbors": k} for k in neighbor_counts(self.settings, len(fitted.calibration), tails=2)]

    def calibrate(self, fitted: CalibrationSet, choice: Choice) -> Rule:
        residuals = fitted.residuals()

        def rule(request: Request) -> Margins:
            index = nearest(fitted.row_tree, request.neighbors.locations.coords, int(choice["neighbors"]))[0]
            local = np.sort(residuals[index], axis=1)
            k = index.shape[1]
            top = min(conformal.rank(k, request.alpha / 2), k)
            return Margins(local[:, k - top], local[:, top - 1], local.mean(axis=1))

        return rule


class GaussianKriging(FoldedMethod):
    """Gaussian kriging intervals: the traditional answer, with no calibration.

    The prediction ± z standard deviations. With another predictor, its residuals are kriged.
    """

    def calibration_set(self, sample: Sample) -> CalibrationSet:
        return CalibrationSet(self.learner, sample)  # Nothing is calibrated, so nothing is split off.

    def candidates(self, fitted: CalibrationSet) -> list[Choice]:
        places = len(self.inputs.sample.counts)
        return [{"neighbors": places if places <= TUNING.exact_kriging.start else TUNING.kriging_neighbors}]

    def calibrate(self, fitted: CalibrationSet, choice: Choice) -> Rule:
        def gaussian(request: Request) -> Margins:
            half = ndtri(1 - request.alpha / 2) * request.prediction.spreads[0]
            return Margins(-half, half)

        if self.settings.model == "kriging":
            return gaussian

        sample = fitted.training
        bare = replace(sample.locations, x=sample.locations.x[:, :0])
        residuals = Sample(bare, fitted.residuals(), sample.check, sample.place)
        kriging = Kriging(residuals, fit_process(residuals, self.settings.seed).covariance, self.settings.seed)

        def regression(request: Request) -> Margins:
            locations = request.neighbors.locations
            neighbors = replace(request.neighbors, locations=replace(locations, x=locations.x[:, :0]))
            prediction = kriging.predict(neighbors)
            margins = gaussian(Request(neighbors, prediction, request.alpha))
            return Margins(prediction.mean + margins.lower, prediction.mean + margins.upper, prediction.mean)

        return regression
