"""Step 9: the paper's quantile forest Q̂, after a linear bias b and scale s (method.md, eq. 9).

    Q̂(τ) = (1 - v) [f̂ + b + s R(τ)] + v V(τ)

R is a quantile forest (Meinshausen 2006) of the scaled residual, and V one of the value itself. V knows floors,
ceilings and clumps that a residual blurs. Its weight v falls as the cube of how much wider it is than the other.

The neighbourhood summaries become regressors, which give the local bias and the local mean absolute residual:

    b = (bias regressors) · β,    s = E|N(0, σ²)| exp((scale regressors) · γ)
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from sklearn.tree import ExtraTreeRegressor

from ...arrays import TINY, Array, ridge
from ...calibration import leaf_tables
from ...calibration.distribution import LEVELS
from ...calibration.holdouts import Pattern
from ...calibration.leaf_tables import LeafTable
from ...products import product
from ...progress import Progress
from ...tuning import TUNING, BySize
from .neighborhood import Neighborhood
from .pairs import Pairs

#: The mean absolute value of a standard normal variable.
MEAN_ABSOLUTE = float(np.sqrt(2 / np.pi))


@dataclass(frozen=True)
class Regressors:
    """(locations, ·) columns for the bias, for the log of the scale, and for the forests of the residual and the value.

    ``expected`` is the mean absolute error as the process has it, which the scale multiplies.
    """

    bias: Array
    scale: Array
    residual: Array
    value: Array
    expected: Array

    def __getitem__(self, rows: Array) -> Regressors:
        return Regressors(*(values[rows] for values in vars(self).values()))


@dataclass(frozen=True)
class RegressorBuilder:
    """Standardizes summaries as the pairs' were.

    Attributes:
        offsets: What is added to the sizes and the distances before their logarithm.
        columns: The explanatory variables that are used.
        moments: (4, ·) The least, the greatest, the mean and the standard deviation of each plain regressor.
        knots: The predictions at which the scale may bend.
        half_gap: The lag at which a location counts as half in a gap.
        repeated: Whether some pairs are repeats at a sampled station, which can be a different matter.
    """

    offsets: Array
    columns: Array
    moments: Array
    knots: Array
    half_gap: float
    repeated: bool

    @staticmethod
    def fit(pairs: Neighborhood, usual_lags: Array) -> RegressorBuilder:
        """``usual_lags`` are those of the random pairs."""
        spacing = float(np.median(usual_lags[usual_lags > 0])) if usual_lags.any() else TUNING.log_offset
        strength = np.abs((pairs.prediction - pairs.prediction.mean()) @ pairs.x).round(2)
        builder = RegressorBuilder(
            offsets=TUNING.log_offset * np.r_[pairs.sizes.mean(axis=0), np.full(3, spacing)] + TINY,
            columns=np.sort(np.argsort(-strength, kind="stable")[: TUNING.leading_variables]),
            moments=np.empty(0),
            knots=np.quantile(pairs.prediction, TUNING.scale_knots) + TINY * np.arange(len(TUNING.scale_knots)),
            half_gap=2 * max(float(np.quantile(usual_lags, TUNING.usual_lag)), spacing),
            repeated=bool(np.any(pairs.effective_lag == 0)),
        )
        plain = builder._plain(pairs)
        sd = np.maximum(plain.std(axis=0), TUNING.log_offset / 3)  # One that hardly varies is not blown up.
        return replace(builder, moments=np.array([plain.min(axis=0), plain.max(axis=0), plain.mean(axis=0), sd]))

    def _plain(self, at: Neighborhood) -> Array:
        return _joined(np.log(np.hstack([at.sizes, at.distances]) + self.offsets), at.x[:, self.columns])

    def __call__(self, at: Neighborhood) -> Regressors:
        low, high, mean, sd = self.moments
        sizes = at.sizes.shape[1]
        # Held within the calibrated range: an exponential of an extrapolation could be anything.
        plain = (np.clip(self._plain(at), low, high) - mean) / sd
        prediction = at.prediction[:, None]
        lag = at.effective_lag[:, None].astype(np.float32)
        in_gap = lag / (lag + self.half_gap)
        repeat = [at.repeat[:, None]] if self.repeated else []
        # Terms from 0 to 1 are doubled, so that they vary about as much as the others and are penalized alike.
        ramps = 2 * np.clip((prediction - self.knots[:-1]) / np.diff(self.knots), 0, 1) - 1
        extremes = np.abs(plain[:, len(self.offsets) :]) - MEAN_ABSOLUTE
        scale = [np.ones_like(lag), plain, ramps, extremes, 2 * in_gap, 2 * in_gap * plain[:, : sizes + 1], *repeat]
        largest = TUNING.outlier_from * at.sd[:, None]  # So that ordinary neighbours do not pull a hot spot down.
        shifts = _joined(largest * np.tanh(at.shifts / largest), prediction * in_gap)
        relative = at.shifts / (at.sizes[:, :3].mean(axis=1, keepdims=True) + self.offsets[0])
        return Regressors(
            bias=_joined(*(shifts * share for share in (1 - in_gap, in_gap, *repeat))),
            scale=_joined(*scale),
            residual=_joined(plain, prediction, np.arcsinh(relative)),
            value=_joined(plain, prediction, prediction + at.shifts),
            expected=MEAN_ABSOLUTE * at.sd + TINY,
        )

    def bias_penalty(self, pairs: Neighborhood) -> Array:
        """Return the ridge penalty on each column of ``bias``: among the data, in gaps, and at repeats."""
        factors = [1, max(len(pairs.sd) / TUNING.pairs_in_gaps, 2)]
        if self.repeated:
            factors.append(1)
        return TUNING.bias_penalty * np.repeat(factors, pairs.shifts.shape[1] + 1)


def _joined(*columns: Array) -> Array:
    return np.concatenate(columns, axis=1, dtype=np.float32)


#: Numerical settings: the steps of Fisher scoring, and the largest log of a factor.
_STEPS, _LARGEST_LOG = 10, 7


@dataclass(frozen=True)
class LocationScale:
    """The coefficients β and γ."""

    bias: Array
    scale: Array

    def __call__(self, r: Regressors) -> tuple[Array, Array]:
        return r.bias @ self.bias, r.expected * np.exp(np.clip(r.scale @ self.scale, -_LARGEST_LOG, _LARGEST_LOG))

    @staticmethod
    def average(models: Sequence[LocationScale]) -> LocationScale:
        """Return the mean of models."""
        return LocationScale(np.mean([m.bias for m in models], axis=0), np.mean([m.scale for m in models], axis=0))

    @staticmethod
    def fit(r: Regressors, residual: Array, penalty: Array) -> LocationScale:
        """Fit the scale, then the bias by ridge regression weighted by that scale, then the scale again."""
        bias, scale = r.bias.astype(float), r.scale.astype(float)
        size = LocationScale(np.zeros(bias.shape[1]), _fit_scale(scale, residual / r.expected))(r)[1]
        weight = 1 / np.hypot(size, residual / TUNING.outlier_from)  # Outliers count less, as under a Student's t.
        design = bias * weight[:, None]
        # The penalty is relative to each column's size, but a column of near zeros is still held back.
        slopes = ridge(design, residual * weight, penalty * (np.mean(design**2, axis=0) + TUNING.log_offset / 3))
        return LocationScale(slopes, _fit_scale(scale, (residual - bias @ slopes) / r.expected))


def _fit_scale(design: Array, residual: Array) -> Array:
    """Fit a ridge gamma regression with a log link to the absolute residuals, by Fisher scoring."""
    size = np.abs(residual)
    penalty = np.r_[TINY, np.full(design.shape[1] - 1, TUNING.scale_penalty)]
    inverse = np.linalg.inv(product(design.T, design) + np.diag(penalty))
    coefficients = inverse @ (design.T @ np.log(size + TUNING.log_offset * size.mean() + TINY))
    for _ in range(_STEPS):
        fitted = np.exp(np.clip(design @ coefficients, -2 * _LARGEST_LOG, 2 * _LARGEST_LOG))
        ratio = np.minimum(size / fitted, TUNING.outlier_cap / MEAN_ABSOLUTE)
        coefficients += 3 / 4 * inverse @ (design.T @ (ratio - 1) - penalty * coefficients)  # Full steps can oscillate.
    return coefficients


#: The trees' targets are rounded to this many steps for each standard deviation.
_GUIDE_STEPS = 64


@dataclass(frozen=True)
class ErrorModel:
    """``residual`` is the forest R, and ``value`` the forest V."""

    builder: RegressorBuilder
    smooth: LocationScale
    residual: LeafTable
    value: LeafTable

    def __call__(self, at: Neighborhood) -> Array:
        """Return the (locations, levels) quantiles Q̂ at ``LEVELS``."""
        regressors = self.builder(at)
        asked = LEVELS[::2]  # The levels between these are interpolated.
        bias, scale = self.smooth(regressors)
        shape = self.residual.predict(regressors.residual).quantiles(asked)
        scaled = (at.prediction + bias)[:, None] + scale[:, None] * shape
        direct = self.value.predict(regressors.value).smooth_quantiles(asked)
        ours, theirs = (table[:, -4:-2].sum(axis=1) - table[:, 2:4].sum(axis=1) for table in (scaled, direct))
        weight = TUNING.value_weight * np.minimum(ours / np.maximum(theirs, TINY**2), 1) ** 3
        table = np.empty((len(scaled), len(LEVELS)))
        table[:, ::2] = scaled + weight[:, None] * (direct - scaled)
        table[:, 1::2] = (table[:, :-1:2] + table[:, 2::2]) / 2
        return table


def _guide(values: Array) -> Array:
    """Return targets that make a tree's splits respond to both tails, not only to the mean.

    They are the value, clipped a little beyond the two tail quantiles, and an indicator of each tail.
    """
    low, middle, high = np.quantile(values, [TUNING.split_tail, 1 / 2, 1 - TUNING.split_tail])
    clipped = np.clip(values - middle, 3 / 2 * (low - middle), 3 / 2 * (high - middle))
    # On a coarse grid its sums are exact, so noise in the last bits cannot decide between two equally good splits.
    clipped = np.round(_GUIDE_STEPS * clipped / max(clipped.std(), TINY)) / _GUIDE_STEPS
    return np.column_stack([clipped, 3.0 * (values < low), 3.0 * (values > high)])  # 3 gives each a variance near 1.


def fit_error_models(pairs: Pairs, seed: int, progress: Progress) -> tuple[list[ErrorModel], ErrorModel]:
    """Return one model fitted without each region, and all of them pooled, which serves new locations.

    A forest memorizes an error that nearby rows share, so only a region that it never saw can check it.
    """
    rows = int(np.sum(pairs.pattern == Pattern.RANDOM))
    pairs = pairs.thinned(np.random.default_rng(seed))
    at = pairs.neighborhood
    regions = range(TUNING.regions)
    builder = RegressorBuilder.fit(at, at.effective_lag[pairs.pattern == Pattern.RANDOM])
    regressors = builder(at)
    residual = pairs.y - at.prediction

    def fit_smooth(region: int) -> LocationScale:
        seen = pairs.region != region
        return LocationScale.fit(regressors[seen], residual[seen], builder.bias_penalty(at))

    def scaled(smooth: LocationScale) -> Array:
        bias, scale = smooth(regressors)
        return (residual - bias) / scale

    smooths = list(progress.part(0, 0.15).map(fit_smooth, regions))
    pooled = LocationScale.average(smooths)
    residual_edges = leaf_tables.bin_edges(scaled(pooled))
    value_edges = leaf_tables.bin_edges(pairs.y)

    def fit_forests(region: int) -> ErrorModel:
        seen = pairs.region != region
        state = np.random.RandomState([seed % 2**32, region])

        def forest(x: Array, values: Array, leaves: BySize, edges: Array) -> LeafTable:
            x = x[seen]
            values = values[seen]
            grown = []
            guide = _guide(values)
            leaf = round(TUNING.by_size(rows, leaves))
            for _ in range(round(TUNING.by_size(rows, TUNING.quantile_trees))):
                progress.check()
                tree = ExtraTreeRegressor(
                    min_samples_leaf=leaf, max_features=TUNING.quantile_columns, random_state=state
                )
                grown.append(tree.fit(x, guide, check_input=False))
            return LeafTable.of(grown, x, values, edges)

        return ErrorModel(
            builder,
            smooths[region],
            forest(regressors.residual, scaled(smooths[region]), TUNING.residual_leaf, residual_edges),
            forest(regressors.value, pairs.y, TUNING.value_leaf, value_edges),
        )

    models = list(progress.part(0.15, 1).map(fit_forests, regions))
    forests = LeafTable.pool([m.residual for m in models]), LeafTable.pool([m.value for m in models])
    return models, ErrorModel(builder, pooled, *forests)
