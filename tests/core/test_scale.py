"""Values over orders of magnitude: the choice of scale, the mean and the median."""

from dataclasses import replace
from functools import cache

import designs
import numpy as np
import pytest
from fields import coverage, hills
from spatial_conformal.core import Assessment, InputError, SpatialConformal

COUNT = 90


@cache
def plume(orders, seed=0):
    """Return the positions and the values of the samples, and those of other places."""
    rng = np.random.default_rng(seed)
    xy = rng.random((COUNT + 600, 2))
    z = designs.field(rng)(xy)
    z = z / z.std() + rng.normal(0, 0.25, len(z))
    value = 10 ** (orders * (z - np.median(z)) / np.ptp(z))
    return xy[:COUNT], value[:COUNT], xy[COUNT:], value[COUNT:]


@cache
def fitted(orders, **settings):
    return SpatialConformal(**settings).fit(*plume(orders)[:2])


def brier(model, cells, truth, limit, threshold):
    return np.mean((model.predict_interval(cells, threshold=threshold).exceedance - (truth > limit)) ** 2)


@pytest.mark.parametrize("low", ["measured", "zeros", "non-detects"])
@pytest.mark.parametrize("orders", [4, 10])
def test_the_default_does_as_well_as_a_logarithm_taken_by_hand(orders, low):
    xy, y, cells, truth = plume(orders)
    below = (y < np.quantile(truth, 0.15)) & (low != "measured")
    limited = np.where(below, np.quantile(truth, 0.15), y)
    if low == "zeros":
        model = SpatialConformal().fit(xy, np.where(below, 0, y))
    else:
        model = SpatialConformal().fit(xy, limited, censored=-1 * below)
    by_hand = SpatialConformal(minimum=-np.inf).fit(xy, np.log(limited), censored=-1 * below)
    assert (model.transform_, by_hand.transform_) == ("log", "none")
    assert model.log_shift_ == (y[~below].min() if low == "zeros" else 0)
    for limit in np.quantile(truth, [0.2, 0.5, 0.8]):
        assert brier(model, cells, truth, limit, limit) < 1.1 * brier(by_hand, cells, truth, limit, np.log(limit))


def test_the_lowest_orders_keep_their_bounds():
    xy, y, cells, truth = plume(10)
    found, by_hand = fitted(10).predict_interval(cells), SpatialConformal().fit(xy, np.log(y)).predict_interval(cells)
    lowest = found.median < np.quantile(found.median, 0.2)
    assert coverage(found, truth) > 0.85
    assert found.lower.min() > 0
    np.testing.assert_allclose(np.log(found.median[lowest]), by_hand.median[lowest], atol=0.3)


def test_an_ordinary_value_keeps_its_own_scale_unless_the_user_insists():
    coords, y, _ = hills(80)
    assert SpatialConformal().fit(coords, y + 10).transform_ == "none"
    assert SpatialConformal(transform="log").fit(coords, y + 10).transform_ == "log"
    assert fitted(4, transform="none").transform_ == "none"
    assert fitted(4).with_method("gscp").transform_ == "none"


def test_a_logarithm_that_cannot_be_taken_is_refused():
    coords, y, given = hills(40)
    with pytest.raises(InputError, match="TRANSFORM=log needs values of 0 or more, but there is one of -"):
        SpatialConformal(transform="log").fit(coords, y)
    with pytest.raises(InputError, match="but MINIMUM is -5"):
        SpatialConformal(transform="log", minimum=-5).fit(coords, y + 10)
    with pytest.raises(InputError, match="around your own model's prediction"):
        SpatialConformal(transform="log", prediction_column=0).fit(coords, y + 10, given)
    with pytest.raises(InputError, match="TRANSFORM must be one of auto, log, none"):
        SpatialConformal(transform="sqrt")


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_the_unit_changes_nothing_on_the_scale_of_the_logarithm(unit):
    xy, y, cells, _ = plume(4)
    found, scaled = fitted(4).predict_interval(cells), SpatialConformal().fit(xy, unit * y).predict_interval(cells)
    np.testing.assert_allclose(scaled.upper / unit, found.upper, rtol=1e-6)


@pytest.mark.parametrize("transform", ["auto", "none"])
def test_the_mean_and_the_median_do_not_depend_on_the_interval(transform):
    cells = plume(10)[2]
    found = fitted(10, transform=transform).predict_interval(cells, quantiles=[0.5])
    np.testing.assert_allclose(found.median, found.quantiles[:, 0])
    assert np.all((found.lower <= found.median) & (found.median <= found.upper))
    for settings in ({"alpha": 0.2}, {"alpha": 0.02, "tails": "equal"}):
        other = fitted(10, transform=transform, **settings).predict_interval(cells)
        np.testing.assert_array_equal(other.prediction, found.prediction)
        np.testing.assert_allclose(other.median, found.median)


def test_the_median_is_exceeded_half_of_the_time_and_the_mean_seldom():
    _, _, cells, truth = plume(10)
    found = fitted(10).predict_interval(cells)
    assert np.mean(truth > found.median) == pytest.approx(0.5, abs=0.1)
    assert np.mean(truth > found.prediction) < 0.35


def test_the_median_of_a_fine_grid_is_that_of_its_cells():
    cells = 0.4 + (np.indices((60, 60)).reshape(2, -1).T + 0.5) / 400
    exact, quick = (fitted(10).predict_interval(cells, cell_size=size).median for size in (None, 1 / 400))
    assert 0 < np.abs(np.log(quick / exact)).max() < 0.2


def test_the_pattern_is_judged_on_the_scale_of_the_model():
    xy, y, cells, _ = plume(10)
    judged, by_hand = fitted(10).assess(cells), SpatialConformal().fit(xy, np.log(y)).assess(cells)
    assert judged.skill == pytest.approx(by_hand.skill, abs=0.05)
    assert judged.verdict == by_hand.verdict == "good"
    assert judged.median_first
    assert not by_hand.median_first
    assert not fitted(1, transform="log").assess(cells).median_first
    assert fitted(10).variogram().scale == "log"


def test_a_faint_pattern_lies_between_none_and_a_clear_one():
    clear = Assessment(rmse=1, checked=1, skill=0.2, informative=True, holds="yes")
    assert clear.verdict == "good"
    assert {replace(clear, skill=skill).verdict for skill in (0.092, 0.102)} == {"caution"}
    assert replace(clear, skill=0.04, informative=False).verdict == "poor"


@pytest.mark.parametrize("timed", [False, True])
def test_nothing_jumps_at_a_station_with_repeated_readings(timed):
    rng = np.random.default_rng(0)
    stations, visit = rng.random((14, 2)), np.tile(np.arange(8.0), 14)
    y = np.exp(np.repeat(rng.normal(0, 2, 14), 8) + rng.normal(0, 0.3, len(visit)))
    model = SpatialConformal().fit(np.repeat(stations, 8, axis=0), y, time=visit if timed else None)
    moment = np.full(14, 5.0) if timed else None
    at, beside = (model.predict_interval(stations + step, time=moment, threshold=1) for step in (0, 1e-6))
    for name in ("prediction", "median", "lower", "upper"):
        np.testing.assert_allclose(getattr(beside, name), getattr(at, name), rtol=0.02)
    np.testing.assert_allclose(beside.exceedance, at.exceedance, atol=0.01)
