"""Zeros, counts, caps and lone readings."""

from functools import cache

import designs
import numpy as np
import pytest
from fields import coverage
from spatial_conformal.core import SpatialConformal

CELLS = (np.indices((30, 30)).reshape(2, -1).T + 0.5) / 30
WHOLE = np.zeros(len(CELLS), int)


@cache
def drawn(seed, read, count=120):
    """Return a model of readings that are a function of a latent field, and the readings at the cells."""
    rng = np.random.default_rng(seed)
    xy, latent = np.vstack([rng.random((count, 2)), CELLS]), designs.field(rng)
    z = (latent(xy) - latent(CELLS).mean()) / latent(CELLS).std() + rng.normal(0, 0.3, len(xy))
    y = read(z, rng)
    return SpatialConformal().fit(xy[:count], y[:count]), y[count:]


def rain(z, rng):
    return 10 * np.maximum(z - 0.4, 0) ** 1.5


def pests(z, rng):
    return rng.poisson(np.exp(z)).astype(float)


@pytest.mark.parametrize("read", [rain, pests])
def test_the_chance_of_any_at_all_and_its_share_of_the_area_are_right(read):
    bias, held, covered = [], [], []
    for seed in range(8):
        model, truth = drawn(seed, read)
        found, area = model.predict_interval(CELLS, threshold=0), model.predict_areas(CELLS, WHOLE, threshold=0)
        bias.append(found.exceedance.mean() - np.mean(truth > 0))
        held.append(area.share_lower[0] <= np.mean(truth > 0) <= area.share_upper[0])
        covered.append(coverage(found, truth))
    assert abs(np.mean(bias)) < 0.03
    assert sum(held) >= 6
    assert np.mean(covered) > 0.89


def test_the_bounds_and_quantiles_of_counts_are_counts_and_agree_with_the_probabilities():
    model, truth = drawn(0, pests)
    found = model.predict_interval(CELLS, threshold=2, quantiles=[0.1, 0.5, 0.9])
    for values in (found.lower, found.upper, found.quantiles):
        np.testing.assert_array_equal(values, np.round(values))
    assert np.ptp(found.prediction % 1) > 0.5  # The expected count is no count.
    assert found.exceedance.mean() == pytest.approx(np.mean(truth > 2), abs=0.06)
    np.testing.assert_array_equal(found.exceedance, model.predict_interval(CELLS, threshold=2.9).exceedance)
    np.testing.assert_array_equal(found.quantiles[:, 1] > 2, found.exceedance > 0.5)


def test_where_it_is_surely_dry_the_interval_is_exactly_zero():
    xy = np.random.default_rng(0).random((150, 2))
    found = (
        SpatialConformal().fit(xy, np.maximum(xy[:, 0] - 0.6, 0) * (1 + xy[:, 1])).predict_interval(CELLS, threshold=0)
    )
    dry = CELLS[:, 0] < 0.3
    assert not found.upper[dry].any()
    assert found.exceedance[dry].max() < 0.05
    assert found.exceedance[CELLS[:, 0] > 0.8].min() > 0.95


def test_a_heap_at_the_highest_value_is_a_cap():
    model, truth = drawn(1, lambda z, rng: np.minimum(70 + 20 * z, 80.5))
    found = model.predict_interval(CELLS, threshold=80.49)
    assert model.maximum_ == found.upper.max() == 80.5
    assert found.exceedance.mean() == pytest.approx(np.mean(truth == 80.5), abs=0.08)
    assert drawn(1, lambda z, rng: np.round(70 + 3 * z))[0].maximum_ == np.inf


def test_presence_and_absence():
    model, truth = drawn(2, lambda z, rng: 1.0 * (z > 0.5))
    found = model.predict_interval(CELLS, threshold=0)
    assert set(np.r_[found.lower, found.upper]) == {0, 1}
    assert np.mean((found.exceedance - truth) ** 2) < 0.7 * truth.var()


def test_a_single_find_among_zeros_gives_a_map():
    xy = np.random.default_rng(0).random((60, 2))
    found = SpatialConformal().fit(xy, 3.0 * (np.arange(60) == 7)).predict_interval(CELLS, threshold=0)
    assert np.isfinite(found.width).all()
    assert 0.002 < found.exceedance.mean() < 0.1


def test_zeros_around_a_given_prediction():
    rng = np.random.default_rng(0)
    xy, given = rng.random((900, 2)), rng.uniform(0, 4, 900)
    y = np.maximum(given - 1.5 + rng.normal(size=900), 0)
    model = SpatialConformal(prediction_column=0).fit(xy[:200], y[:200], given[:200])
    found = model.predict_interval(xy[200:], given[200:], threshold=0)
    assert found.exceedance.mean() == pytest.approx(np.mean(y[200:] > 0), abs=0.06)
    assert found.prediction.mean() == pytest.approx(y[200:].mean(), rel=0.15)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_wholly_censored_region_is_known_to_be_unknown(side):
    hits = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        xy = np.vstack([rng.random((150, 2)), CELLS])
        y = side * (100 * xy[:, 0] + 0.6 * designs.field(rng)(xy) + rng.normal(0, 2, len(xy))) + 300
        beyond = side * y > np.quantile(side * y, 0.6)
        reported = np.where(beyond, side * np.quantile(side * y, 0.6), y)
        model = SpatialConformal(tails="equal").fit(xy[:150], reported[:150], censored=side * beyond[:150])
        hits.append(coverage(model.predict_interval(CELLS[beyond[150:]]), y[150:][beyond[150:]]))
    assert np.mean(hits) > 0.85


def test_a_limit_at_the_minimum_is_a_zero():
    xy = np.random.default_rng(0).random((80, 2))
    y = np.maximum(xy[:, 0] - 0.3, 0)
    found = SpatialConformal().fit(xy, y, censored=-1 * (y == 0)).predict_interval([[0.05, 0.5], [0.9, 0.5]])
    assert found.prediction == pytest.approx([0, 0.6], abs=0.03)


def test_beside_a_lone_high_reading_the_interval_reaches_it_and_elsewhere_it_does_not():
    rng = np.random.default_rng(0)
    xy = np.vstack([[0.5, 0.5], rng.random((150, 2))])
    y = np.r_[400, 40 + 10 * np.sin(5 * xy[1:, 0]) + rng.normal(0, 5, 150)]
    found = SpatialConformal().fit(xy, y).predict_interval([[0.5005, 0.5], [0.6, 0.5]])
    assert found.lower[0] < 100 < 400 <= found.upper[0]
    assert found.upper[1] < 100
