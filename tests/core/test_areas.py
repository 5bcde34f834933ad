"""Means and shares of areas."""

from functools import cache

import designs
import numpy as np
import pytest
from spatial_conformal.core import InputError, Progress, SpatialConformal
from spatial_conformal.core.decisions import area_draws
from spatial_conformal.core.decisions.area_sample import AreaSample

CELLS = (np.indices((40, 40)).reshape(2, -1).T + 0.5) / 40
ZONES = (CELLS * 4).astype(int) @ [4, 1]


@cache
def fitted(count=100, noise=2):
    rng = np.random.default_rng(0)
    truth, xy = designs.field(rng), rng.random((count, 2))
    return SpatialConformal(tails="equal").fit(xy, truth(xy) + rng.normal(0, noise, count))


@pytest.mark.parametrize(("design", "seeds"), [(designs.lopsided, 10), (lambda rng: rng.random((900, 2)), 4)])
def test_means_and_shares_are_covered(design, seeds):
    means, shares = [], []
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        truth, xy = designs.field(rng), design(rng)
        values = truth(CELLS) + rng.normal(0, 2, len(CELLS))
        limit = np.quantile(values, 0.7)
        model = SpatialConformal().fit(xy, truth(xy) + rng.normal(0, 2, len(xy)))
        found = model.predict_areas(CELLS, ZONES, threshold=limit)
        mean, share = (np.bincount(ZONES, v) / 100 for v in (truth(CELLS), values > limit))
        means += list((found.lower <= mean) & (mean <= found.upper))
        shares += list((found.share_lower <= share) & (share <= found.share_upper))
        assert np.all(found.exceedance[found.upper < limit] < 0.0501)
        assert np.all(found.exceedance[found.lower > limit] > 0.9499)
    assert 0.83 < np.mean(means) < 0.99
    assert np.mean(shares) > 0.8


def test_a_zones_mean_is_that_of_the_map_and_ignores_the_other_zones():
    model, weights = fitted(), 1 + CELLS[:, 0]
    found = model.predict_areas(CELLS, np.array(list("ponmlkjihgfedcba"))[ZONES], threshold=50, weights=weights)
    assert "".join(found.labels) == "abcdefghijklmnop"
    own = np.flatnonzero(ZONES == 15)[::-1]
    cells = model.predict_interval(CELLS[own], threshold=50)
    assert found.mean[0] == pytest.approx(np.average(cells.prediction, weights=weights[own]))
    assert found.share[0] == pytest.approx(np.average(cells.exceedance, weights=weights[own]))
    alone = model.predict_areas(CELLS[own], ["a"] * 100, threshold=50, weights=weights[own])
    for name in ("lower", "upper", "exceedance", "share_lower", "share_upper"):
        assert getattr(alone, name)[0] == pytest.approx(getattr(found, name)[0], rel=1e-6)


def test_one_cell_is_a_point_without_its_noise_and_larger_areas_are_surer():
    model = fitted(300, 6)
    point = model.predict_interval(CELLS[::7]).width.mean()
    widths = []
    for side in (40, 8, 3, 1):
        rows = slice(None, None, 7 if side == 40 else 1)
        found = model.predict_areas(CELLS[rows], (CELLS[rows] * side).astype(int) @ [side, 1])
        widths.append(np.mean(found.upper - found.lower))
    assert widths[0] == pytest.approx(np.sqrt(point**2 - (3.29 * 6) ** 2), rel=0.3)
    assert np.all(np.diff([point, *widths]) < 0)
    assert widths[-1] > 3.29 * 6 / np.sqrt(300)  # No surer than the noise of all the readings allows.


def test_an_area_without_a_usable_cell_is_empty():
    found = fitted().predict_areas([[np.nan, 0], [0.5, 0.5], [9, 9]], [1, 2, 3])
    assert np.isnan(found.lower).tolist() == [True, False, False]
    assert found.extrapolated[1:].tolist() == [0, 1]
    assert np.isnan(found.share).all()


def test_a_constant_target_has_no_doubt():
    found = SpatialConformal().fit(CELLS[::31], np.full(52, 7.0)).predict_areas(CELLS, ZONES, threshold=5)
    np.testing.assert_allclose([found.lower, found.upper], 7, atol=1e-4)
    np.testing.assert_allclose([found.exceedance, found.share, found.share_lower], 1, atol=1e-4)


def test_what_cannot_give_areas_is_refused():
    with pytest.raises(InputError, match="labels must have one value"):
        fitted().predict_areas(CELLS, [1, 2])
    with pytest.raises(InputError, match="need the method lscp"):
        fitted().with_method("gscp").predict_areas(CELLS, ZONES)


FIELDS = ("mean", "lower", "upper", "exceedance", "share", "share_lower", "share_upper")


def table(found):
    return np.array([getattr(found, name) for name in FIELDS])


@pytest.mark.parametrize("count", [100, 520])  # The larger sample is conditioned on only near each area.
def test_areas_that_are_drawn_together_get_what_each_gets_alone(count):
    model, rng = fitted(count), np.random.default_rng(1)
    centres, radii = rng.random((120, 2)), rng.choice([0.02, 0.04, 0.07, 0.3], 120)
    label, cell = np.nonzero(np.linalg.norm(CELLS - centres[:, None], axis=2) < radii[:, None])  # They overlap.
    weights, options = rng.uniform(0.1, 1, len(cell)), {"threshold": 50, "cell_size": 1 / 40}
    together = table(model.predict_areas(CELLS[cell], label, weights=weights, **options))
    for area in range(0, 120, 11):
        own = np.flatnonzero(label == area)[::-1]
        alone = table(model.predict_areas(CELLS[cell[own]], label[own], weights=weights[own], **options))
        np.testing.assert_allclose(alone[:, 0], together[:, area], rtol=1e-5, atol=1e-6)


def test_one_place_with_other_variables_is_another_cell():
    rng = np.random.default_rng(0)
    xy, depth = rng.random((60, 2)), rng.random(60)
    model = SpatialConformal(model="knn").fit(xy, 50 * depth + rng.normal(0, 1, 60), depth)
    found = model.predict_areas([[0.5, 0.5]] * 3, [0, 1, 2], [0.1, 0.9, 0.1])
    np.testing.assert_allclose(found.mean, model.predict([[0.5, 0.5]] * 3, [0.1, 0.9, 0.1]))
    assert found.mean[1] > found.mean[0] + 10


def test_cells_that_are_barely_inside_change_nothing():
    inner = np.flatnonzero(np.abs(CELLS - 0.5).max(axis=1) < 0.025)
    outer = np.flatnonzero(np.abs(CELLS - 0.5).max(axis=1) < 0.075)
    plain = fitted().predict_areas(CELLS[inner], [0] * 4)
    fringed = fitted().predict_areas(CELLS[outer], [0] * 36, weights=np.isin(outer, inner) + 1e-9)
    assert fringed.upper - fringed.lower == pytest.approx(plain.upper - plain.lower, rel=0.03)


@pytest.mark.parametrize("unit", [1e-60, 1e60])
def test_the_targets_unit_does_not_matter(unit):
    rng = np.random.default_rng(0)
    xy = rng.random((50, 2))
    y = xy[:, 0] + rng.random(50)
    plain, scaled = (
        table(SpatialConformal(model="knn").fit(xy, y * u).predict_areas(CELLS, ZONES, threshold=u)) for u in (1, unit)
    )
    np.testing.assert_allclose(scaled / np.array([unit] * 3 + [1] * 4)[:, None], plain, rtol=1e-4, atol=1e-5)


def test_no_cells_give_no_areas():
    assert fitted().predict_areas(np.empty((0, 2)), [], threshold=50).mean.shape == (0,)
    assert np.isnan(table(fitted().predict_areas(CELLS[:2], [0, 1], weights=[0, np.nan], threshold=50))).all()


def test_a_skewed_error_keeps_its_short_tail():
    rng = np.random.default_rng(0)
    xy = rng.random((80, 2)) / 2
    y = np.exp(2 * np.sin(9 * xy[:, 0]) + 2 * np.cos(7 * xy[:, 1]))
    # On the scale of the logarithm this field is so exact that the least nugget would be much of a reading's error.
    model = SpatialConformal(tails="equal", transform="none").fit(xy, y)
    point = model.predict_interval(CELLS[::37])
    cell = model.predict_areas(CELLS[::37], np.arange(44), threshold=1)
    assert np.max((point.upper - point.prediction) / (point.prediction - point.lower)) > 2
    assert np.max(np.abs(cell.lower - point.lower) / (point.prediction - point.lower + 0.1 * point.width)) < 0.25
    np.testing.assert_allclose(cell.exceedance, cell.share, atol=0.1)  # Without noise, a cell's mean is its reading.


def test_a_few_cells_stand_well_for_a_small_area(monkeypatch):
    block = np.indices((8, 8)).reshape(2, -1).T / 1000
    cells, labels = (CELLS[::27, None] + block).reshape(-1, 2), np.repeat(np.arange(60), 64)
    few = fitted().predict_areas(cells, labels)
    monkeypatch.setattr(area_draws, "_wanted", lambda fit, covariance, low, high: np.full(len(low), 64))
    every = fitted().predict_areas(cells, labels)
    np.testing.assert_allclose(few.upper - few.lower, every.upper - every.lower, rtol=0.1)


def test_the_upper_confidence_limit_is_at_95_percent_whatever_alpha_is():
    rng = np.random.default_rng(0)
    xy = rng.random((80, 2))
    y = np.exp(np.sin(5 * xy[:, 0]) + rng.normal(0, 0.5, 80))
    usual, loose = (SpatialConformal(alpha).fit(xy, y).predict_areas(CELLS, ZONES // 8) for alpha in (0.1, 0.3))
    np.testing.assert_allclose(usual.ucl95, usual.upper)
    np.testing.assert_array_equal(loose.mean, usual.mean)
    np.testing.assert_allclose(loose.ucl95 - loose.mean, usual.ucl95 - usual.mean, rtol=0.15)
    assert np.all(loose.ucl95 > loose.upper)


def test_the_samples_own_estimate_follows_its_formula():
    model = fitted()
    xy, y = model._fit.points.coords, model._fit.y
    w = np.bincount(np.linalg.norm(CELLS[:, None] - xy, axis=2).argmin(axis=1), minlength=100) / len(CELLS)
    residual, hidden = y - model.predict(xy), y - model.held_out().prediction
    rim = 0.5 * 0.3**2 * np.sqrt(w @ (y - w @ y) ** 2)
    unseen = 0.4 * model._fit.preference.coefficient * (w @ hidden**2) / y.std()
    cells, whole = model._table(CELLS, None, None), np.zeros(len(CELLS), int)
    own = AreaSample(model._fit, model._fit.joint(""))
    found = own(cells, whole, np.full(len(CELLS), 1 / len(CELLS)), np.array([0.3]), None, Progress())[0]
    assert found.correction[0] == pytest.approx(w @ residual)
    assert found.variance[0] == pytest.approx(0.7**2 * (w**2 @ hidden**2) + rim**2 + unseen**2)
    small = own(cells[:4], whole[:4], np.full(4, 1 / 4), np.zeros(1), None, Progress())[0]
    assert small.correction[0] == small.variance[0] == 0


def test_a_sites_interval_is_no_surer_than_its_sample_however_sure_the_model_is(tune):
    model, whole = fitted(300, 6), np.zeros(len(CELLS))
    tune(mean_caution=0.01)
    found = model.predict_areas(CELLS, whole)
    assert found.upper[0] - found.lower[0] > 0.7 * 3.29 * 6 / np.sqrt(300)
