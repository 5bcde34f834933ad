"""Second variables, and readings with a stated error."""

from functools import cache

import numpy as np
import pytest
from designs import smooth
from fields import coverage
from scipy.integrate import quad
from scipy.stats import norm
from spatial_conformal.core import InputError, SpatialConformal
from spatial_conformal.core.calibration.metrics import interval_score
from spatial_conformal.core.inputs.sample import Records
from spatial_conformal.core.process.ranges import Ranges

CELLS = slice(400, None)


def pair(seed, count=400):
    """Return positions, a target, and a second variable that shares most of its pattern and some of its noise."""
    rng = np.random.default_rng(seed)
    xy = rng.random((count + 500, 2))
    second = smooth(rng)(2 * xy) + rng.normal(0, 0.2, len(xy))
    return xy, 10 - 2 * second + 0.4 * smooth(rng)(xy) + rng.normal(0, 0.2, len(xy)), second


def score(found, truth):
    return interval_score(found.lower, found.upper, truth, 0.1).mean()


@cache
def fitted(seed, rows):
    xy, y, second = pair(seed)
    given = rows and (xy[slice(*rows)], {"sensor": second[slice(*rows)]})
    return SpatialConformal().fit(xy[:40], y[:40], secondary=given)


@pytest.mark.parametrize("rows", [(0, 400), (40, 400)], ids=["at the same places", "at other places"])
def test_a_second_variable_narrows_the_intervals_and_they_hold(rows):
    results = []
    for seed in range(5):
        xy, y, _ = pair(seed)
        both, alone = (fitted(seed, own).predict_interval(xy[CELLS]) for own in (rows, None))
        results.append([coverage(both, y[CELLS]), score(both, y[CELLS]) / score(alone, y[CELLS])])
    assert 0.87 < np.mean(results, axis=0)[0] < 0.96
    assert np.mean(results, axis=0)[1] < 0.6


def test_hidden_rows_lack_the_second_variable_as_cells_do():
    xy, y, _ = pair(0)
    model = fitted(0, (0, 400))
    at_cells, at_readings = (np.std(model.predict(xy[rows]) - y[rows]) for rows in (CELLS, slice(40, 400)))
    assert at_readings < 0.6 * at_cells
    gain = model.secondary_gain()
    assert gain.rmse == pytest.approx(at_cells, rel=0.3)
    assert gain.helped
    assert gain.readings == {"sensor": 400}


def test_noise_costs_little_and_is_said_not_to_help():
    ratios, helped = [], []
    for seed in range(5):
        xy, y, _ = pair(seed)
        model = SpatialConformal().fit(xy[:40], y[:40], secondary=(xy[:200], np.random.default_rng(9).normal(size=200)))
        ratios.append(np.divide(*(score(m.predict_interval(xy[CELLS]), y[CELLS]) for m in (model, fitted(seed, None)))))
        helped.append(model.secondary_gain().helped)
    assert np.mean(ratios) < 1.03
    assert sum(helped) <= 1


def test_its_gap_widens_cells_and_zones_and_draws_the_next_samples():
    xy, y, second = pair(1)
    second, east = np.where(xy[:, 0] < 0.6, second, np.nan), xy[CELLS, 0] > 0.7
    model, west = SpatialConformal().fit(xy[:60], y[:60], secondary=(xy[:400], second[:400])), xy[CELLS, 0] < 0.3
    found, areas = model.predict_interval(xy[CELLS]), model.predict_areas(xy[CELLS], 1 * east - west)
    assert found.width[east].mean() > 1.5 * found.width[west].mean()
    assert coverage(found[east], y[CELLS][east]) > 0.8
    assert np.diff([areas.lower, areas.upper], axis=0)[0] @ [-1.5, 0, 1] > 0
    assert np.all(xy[CELLS][model.suggest(xy[CELLS], 3), 0] > 0.6)


def test_where_it_is_missing_a_dense_target_speaks_for_itself():
    xy, y, second = pair(2)
    given, east = (xy[:400], np.where(xy[:400, 0] < 0.5, second[:400], np.nan)), xy[CELLS][xy[CELLS, 0] > 0.6]
    both, alone = (
        SpatialConformal().fit(xy[:200], y[:200], secondary=one).predict_interval(east) for one in (given, None)
    )
    truth = y[CELLS][xy[CELLS, 0] > 0.6]
    assert score(both, truth) < 1.3 * score(alone, truth)


def test_several_with_non_detects_many_points_and_an_explanatory_variable():
    xy, y, second = pair(3, 3000)
    values = np.column_stack([np.exp(np.maximum(second, -0.5)), xy[::-1, 0]])[:3000]
    codes = np.column_stack([-1 * (second < -0.5), 0 * second])[:3000]
    model = SpatialConformal().fit(xy[:60], y[:60], xy[:60, 1], secondary=(xy[:3000], values, codes))
    found = model.predict_interval(xy[3000:], xy[3000:, 1])
    assert coverage(found, y[3000:]) > 0.8
    assert np.std(found.prediction - y[3000:]) < 0.5 * y.std()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (lambda xy, v: xy, r"secondary must be \(coords, values\)"),
        (lambda xy, v: (xy, v[:-1]), "one row for each of its 900 points"),
        (lambda xy, v: (xy, {"a": v, "b": v * np.nan}), "'b' has 0 measured values"),
        (lambda xy, v: (xy, {"a": 0 * v}), "'a' never varies"),
        (lambda xy, v: (xy, {"a": np.full(900, "wet")}), "'a' must hold numbers"),
    ],
)
def test_a_second_variable_that_cannot_be_used_is_refused(given, message):
    xy, y, second = pair(0)
    with pytest.raises(InputError, match=message):
        SpatialConformal().fit(xy[:40], y[:40], secondary=given(xy, second))


def test_a_reading_with_an_error_passes_through_a_transformation_as_the_integral_says():
    records = Records.exact(np.array([3.0]))
    records.error[:] = 0.6
    cut = Ranges.of(records).through(np.arcsinh).cut(np.array([1.4]), np.array([0.09]))
    mass, first, second = (
        quad(lambda z, k=k: z**k * norm.pdf(z, 1.4, 0.3) * norm.pdf(3, np.sinh(z), 0.6), -1, 4)[0] for k in range(3)
    )
    assert [cut.mean[0], cut.variance[0]] == pytest.approx(
        [first / mass, second / mass - (first / mass) ** 2], rel=0.01
    )


@pytest.mark.parametrize("shape", [lambda z: z, lambda z: np.exp(0.7 * z)], ids=["plain", "skewed"])
def test_stated_errors_beat_ignoring_them_and_dropping_the_noisy_readings(shape):
    results = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        xy = rng.random((660, 2))
        truth, exact = shape(smooth(rng)(1.5 * xy) + rng.normal(0, 0.1, 660)), np.arange(160) % 4 == 0
        error = np.where(exact, 0, 0.6)
        y = rng.normal(truth[:160], error)
        models = [SpatialConformal().fit(xy[:160], y, error=given) for given in (error, None)]
        models.append(SpatialConformal().fit(xy[:160][exact], y[exact]))
        found = [model.predict_interval(xy[160:]) for model in models]
        held = coverage(models[0].held_out(), models[0].completed_)
        results.append([coverage(found[0], truth[160:]), held, *(score(one, truth[160:]) for one in found)])
    covered, held, given, *others = np.mean(results, axis=0)
    assert min(covered, held) > 0.86
    assert given < 0.9 * min(others)


def test_errors_of_zero_change_nothing():
    xy, y, _ = pair(0)
    found = SpatialConformal().fit(xy[:40], y[:40], error=0).predict_interval(xy[CELLS])
    np.testing.assert_array_equal(found.upper, fitted(0, None).predict_interval(xy[CELLS]).upper)


@pytest.mark.parametrize("wrong", [np.nan, -1, np.inf])
def test_an_error_that_is_no_standard_deviation_is_refused_unless_its_row_has_no_target(wrong):
    xy, y, _ = pair(0)
    error = np.where(np.arange(40) == 7, wrong, 0.1)
    with pytest.raises(InputError, match=f"Row 7 has {wrong:g}"):
        SpatialConformal().fit(xy[:40], y[:40], error=error)
    assert SpatialConformal().fit(xy[:40], np.where(error == 0.1, y[:40], np.nan), error=error).used_.sum() == 39


@pytest.mark.parametrize("settings", [{"method": "gscp"}, {"calibration": "split"}])
def test_only_the_default_takes_them(settings):
    xy, y, second = pair(0)
    for given in ({"error": 0.1}, {"secondary": (xy, second)}):
        with pytest.raises(InputError, match="need the method lscp with CALIBRATION=cross"):
            SpatialConformal(**settings).fit(xy[:60], y[:60], **given)
