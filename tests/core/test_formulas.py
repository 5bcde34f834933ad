"""The numbered formulas of docs/method.md, written out slowly, give what the default method gives."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats
from spatial_conformal.core import SpatialConformal
from spatial_conformal.core.calibration.distribution import LEVELS, NORMAL_SCORES
from spatial_conformal.core.calibration.holdouts import Pattern
from spatial_conformal.core.process.field import Preference
from spatial_conformal.core.process.fitting import LAGS
from spatial_conformal.core.process.likelihood import Likelihood
from spatial_conformal.core.process.patches import choose_patches, invert
from spatial_conformal.core.process.priors import Parameters
from spatial_conformal.core.process.transform import TransformFamily

COUNT, ALPHA = 30, 0.1
CELLS = np.array([[0.31, 0.62], [0.7, 0.4], [0.503, 0.5], [1.3, 0.8]])


@cache
def fitted():
    """Return a model of a skewed field with one lone reading."""
    rng = np.random.default_rng(1)
    xy = np.vstack([[0.5, 0.5], rng.random((COUNT - 1, 2)) ** [0.5, 1]])
    y = np.exp(2 * xy[:, 0] + 0.4 * np.sin(6 * xy[:, 1]) + rng.normal(0, 0.15, COUNT)) * np.r_[4, np.ones(COUNT - 1)]
    model = SpatialConformal(ALPHA, tails="equal").fit(xy, y)
    model._fit.method.field = replace(model._fit.method.field, preference=Preference(0.5, 0.5))  # So that b counts.
    return model, xy, y


def standardized(points):
    xy = fitted()[1]
    return (points - xy.mean(axis=0)) / np.sqrt(np.mean(np.sum((xy - xy.mean(axis=0)) ** 2, axis=1)))


def trend_terms(c, s):
    outside = (np.linalg.norm(s) / c.radius) ** 6
    return np.r_[1 / (1 + (outside / 8) ** 2), s / (1 + outside)]


def covariance(c, first, second):
    """Equation 4, without the nugget."""
    matrix = np.empty((len(first), len(second)))
    for i, s in enumerate(first):
        for j, t in enumerate(second):
            short, long = (np.linalg.norm((s - t) @ axes) for axes in c.axes)
            matrix[i, j] = c.sills[0] * np.exp(-(short**c.power)) + c.sills[1] * np.exp(-long)
            matrix[i, j] += np.sum(c.trend_variance * trend_terms(c, s) * trend_terms(c, t))
    return matrix


def kriged(c, places, z, s):
    """Equation 6."""
    matrix, toward = covariance(c, places, places) + c.nugget * np.eye(len(z)), covariance(c, places, [s])[:, 0]
    terms = np.array([trend_terms(c, place) for place in places])
    plane = terms @ (c.trend_variance * (terms.T @ np.linalg.solve(matrix, z)))
    variance = covariance(c, [s], [s])[0, 0] + c.nugget - toward @ np.linalg.solve(matrix, toward)
    return toward @ np.linalg.solve(matrix, z), variance + (1 - trend_terms(c, s)[0]) * plane.var()


def ramp(value, start, end):
    share = np.clip((value - start) / (end - start), 0, 1)
    return share**2 * (3 - 2 * share)


def at_lag(table, lag):
    return np.interp(np.log(lag), np.log(LAGS), table)


def test_the_loss_is_equation_5b():
    model, xy, y = fitted()
    sample, theta = model._fit.sample, np.random.default_rng(0).normal(0, 0.5, 14)
    parameters, family = Parameters(sample, True), TransformFamily(sample.y)
    loss = Likelihood(sample, choose_patches(sample, 0), parameters, family)
    c, g, values = parameters.covariance(theta), loss.transform(theta), (y - np.median(y)) / y.std()
    matrix = covariance(c, standardized(xy), standardized(xy)) + c.nugget * np.eye(COUNT)
    slopes = family.log_slope(parameters.named(theta)["transform"], values)
    assert slopes == pytest.approx(np.log((g(values + 0.01) - g(values - 0.01)) / 0.02), abs=0.1)
    expected = -stats.multivariate_normal(cov=matrix).logpdf(g(values)) - COUNT / 2 * np.log(2 * np.pi)
    assert loss(theta) == pytest.approx(expected - (1 - 1 / COUNT) * slopes.sum() + theta @ theta / 2, abs=1e-3)


@pytest.mark.parametrize("cell", CELLS)
def test_the_interval_at_a_cell_follows_equations_6_to_12(cell):
    model, xy, y = fitted()
    method, places, s = model._fit.method, standardized(xy), standardized(cell)
    c, g = method.field.process.covariance, method.transform
    z = g((y - np.median(y)) / y.std())
    mean, variance = kriged(c, places, z, s)

    # 8. The neighbours' leave-one-out errors say how rough the field is here.
    order = np.argsort(np.linalg.norm(places - s, axis=1))
    d = np.linalg.norm(places[order] - s, axis=1)
    alone = np.array([kriged(c, np.delete(places, i, 0), np.delete(z, i), places[i]) for i in order])
    ratios = np.minimum((z[order] - alone[:, 0]) ** 2 / alone[:, 1], 25)
    weights = np.exp(-3 * d**2 / (2 * np.mean(d[COUNT // 2 :] ** 2))) * (1.001 - d**2 / d[-1] ** 2)
    sd = np.sqrt(variance * (8 + weights @ ratios) / (8 + weights.sum()))
    lag = np.average(d[:8], weights=d[:8] ** -6.0)

    # 9. The forests are taken as they were grown: test_fast_paths.py holds them to the library's.
    errors, at = method._error_model, method._summarize(model._fit.scales.locate(model._table([cell], None, None))[0])
    r = errors.builder(at)
    bias, scale = r.bias[0] @ errors.smooth.bias, np.sqrt(2 / np.pi) * sd * np.exp(r.scale[0] @ errors.smooth.scale)
    scaled = mean + bias + scale * errors.residual.predict(r.residual).quantiles(LEVELS[::2])[0]
    direct = errors.value.predict(r.value).smooth_quantiles(LEVELS[::2])[0]
    v = 0.6 * min(np.divide(*(q[9] + q[10] - q[2] - q[3] for q in (scaled, direct))), 1) ** 3
    learned = np.interp(NORMAL_SCORES, NORMAL_SCORES[::2], (1 - v) * scaled + v * direct)

    # 10.
    w = at_lag(method.mixture.pairs / (method.mixture.pairs + 150), lag)
    student = np.array([at_lag(stats.t.ppf(level, method.mixture.freedom), lag) for level in LEVELS])
    quantiles = w * learned + (1 - w) * (mean + sd * np.sqrt(1 + method.field.process.parameters / COUNT) * student)

    # 11.
    quantiles -= method.field.preference.coefficient * np.clip(variance - c.nugget, 0, c.sills.sum())
    lone = (1 - ramp(d[0] / d[1], 0, 0.4)) * ramp(np.sqrt(ratios[0]), 2.5, 4) * (z[order[0]] - mean)
    quantiles += lone * (LEVELS if lone > 0 else 1 - LEVELS)

    # 12.
    lower, upper = np.interp(stats.norm.ppf([ALPHA / 2, 1 - ALPHA / 2]), NORMAL_SCORES, quantiles)
    bounds = (lower + upper) / 2 + method._correction.space(np.array([lag])) * np.array([-1, 1]) * (upper - lower) / 2
    expected, found = np.maximum(np.median(y) + y.std() * g.inverse(bounds), 0), model.predict_interval([cell])
    assert [found.lower[0], found.upper[0]] == pytest.approx(expected, rel=2e-3)


def test_the_example_has_a_lone_reading():
    model = fitted()[0]
    at = model._fit.method._summarize(model._fit.scales.locate(model._table(CELLS, None, None))[0])
    assert at.lone[2] > 0


def test_the_correction_among_the_data_is_equation_12b():
    method = fitted()[0]._fit.method
    scores = np.sort(method._scores.stretch[method.pairs.pattern == Pattern.RANDOM])
    q = scores[int(np.ceil(COUNT * min((1 - ALPHA) * (1 + 1 / COUNT), 1 - 3 / 4 * ALPHA))) - 1]
    factor = 1 + (q - 1) * COUNT / (COUNT + (35 if q > 1 else 65))
    assert method._correction.space(np.array([0.01]))[0] == pytest.approx(factor)


def test_students_quantiles_are_exact_in_the_far_tail():
    mixture, parameters = fitted()[0]._fit.method.mixture, fitted()[0]._fit.method.field.process.parameters
    assert mixture.freedom[-1] < 4
    quantile = np.interp(stats.norm.ppf(0.995), NORMAL_SCORES, mixture.quantiles[-1]) / np.sqrt(1 + parameters / COUNT)
    assert quantile == pytest.approx(stats.t.ppf(0.995, mixture.freedom[-1]), rel=0.015)


def test_a_singular_system_is_inverted_without_a_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        inverse, log_determinant = invert(np.ones((5, 5)))
    assert np.isfinite(inverse).all()
    assert -200 < log_determinant < 0
