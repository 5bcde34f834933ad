"""A 90% interval must cover 90%: at new places, in gaps, at repeated places and from small samples."""

import numpy as np
import pytest
from fields import coverage, hills, scenario
from spatial_conformal.core import SpatialConformal
from spatial_conformal.core.calibration import metrics
from spatial_conformal.core.methods.lscp import split
from spatial_conformal.core.tuning import BySize


@pytest.mark.parametrize(
    ("number", "alpha", "tails", "slack"),
    [(1, 0.05, "equal", 0.02), (2, 0.1, "shortest", 0.025), (3, 0.5, "shortest", 0.045)],
)
def test_new_places_are_covered_as_asked_and_as_reported(number, alpha, tails, slack):
    coords, y, feature = scenario(number, 5000, number)
    model = SpatialConformal(alpha, tails=tails).fit(coords[:2000], y[:2000], feature[:2000])
    assert coverage(model.predict_interval(coords[2000:], feature[2000:]), y[2000:]) == pytest.approx(
        1 - alpha, abs=slack
    )
    assert coverage(model.held_out(), y[:2000]) == pytest.approx(1 - alpha, abs=slack)


@pytest.mark.parametrize("calibration", ["cross", "split"])
def test_the_correction_rescues_a_forest_that_under_covers(calibration, monkeypatch, tune):
    """Forests this small and deep cover far too little, so only the correction can pass this."""
    tune(residual_leaf=BySize(2, 2), value_leaf=BySize(2, 2), quantile_trees=BySize(1, 1))
    monkeypatch.setattr(split, "_LEAF", 2)
    monkeypatch.setattr(split, "_TREES_PER_FOLD", 1)
    coords, y, feature = hills(3000)
    model = SpatialConformal(calibration=calibration, model="linear", neighbors=10).fit(
        coords[:600], y[:600], feature[:600]
    )
    assert coverage(model.predict_interval(coords[600:], feature[600:]), y[600:]) >= 0.88
    assert coverage(model.held_out(), y[:600]) >= 0.87


def test_a_neighbours_residual_does_not_give_a_row_away():
    """If it did, held-out errors would be smaller than real ones, and new places under-covered."""
    coords, y, feature = scenario(1, 5000, 1)
    model = SpatialConformal(model="kriging").fit(coords[:2500], y[:2500], feature[:2500])
    new, held = model.predict_interval(coords[2500:], feature[2500:]), model.held_out()
    assert coverage(new, y[2500:]) >= 0.88
    assert np.std(held.prediction - y[:2500]) > 0.95 * np.std(new.prediction - y[2500:])


@pytest.mark.parametrize(("method", "calibration"), [("lscp", "cross"), ("lscp", "split"), ("enbpi", "cross")])
def test_a_row_cannot_pull_its_own_interval(method, calibration):
    coords, y, feature = hills(400)
    y[7] += 3
    held = SpatialConformal(method=method, calibration=calibration).fit(coords, y, feature).held_out()
    assert held.upper[7] < y[7] - 1.5
    assert held.width[7] < 2 * np.median(held.width)


def test_the_reported_coverage_is_not_fixed_by_construction():
    shares = set()
    for seed in range(4):
        coords, y, feature = hills(200, seed)
        shares.add(coverage(SpatialConformal(model="linear", seed=seed).fit(coords, y, feature).held_out(), y))
    assert len(shares) > 1


def test_gaps_are_covered_by_wider_intervals():
    """The holes are many times wider than the spacing of the points."""
    hits, near, deep = [], [], []
    for seed in (11, 12):
        coords, y, feature = scenario(1, 5000, seed)
        hole = np.hypot(*(coords * 3 % 1 - 0.5).T) < 0.38
        model = SpatialConformal().fit(coords[~hole], y[~hole], feature[~hole])
        found = model.predict_interval(coords[hole], feature[hole])
        hits.append(coverage(found, y[hole]))
        near.append(found.width[found.distance < 0.015].mean())
        deep.append(found.width[found.distance > 0.07].mean())
    assert np.mean(hits) >= 0.86
    assert np.mean(deep) > 1.8 * np.mean(near)


def test_width_grows_without_a_step_and_the_far_flag_follows():
    coords, y, _ = scenario(1, 5000, 1)
    model = SpatialConformal().fit(coords[:1000], y[:1000])
    away = np.column_stack([np.linspace(1, 3, 4000), np.full(4000, 0.5)])
    found = model.predict_interval(away)
    assert np.abs(np.diff(found.width)).max() < 0.08 * found.width.max()
    assert np.array_equal(found.far, found.distance > model.reach_ + 1e-6)
    assert not found.far[0]
    assert found.far[-1]


@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_repeated_rows_cover_at_new_and_at_sampled_places(noise):
    """A twin makes a point look easy."""
    coords, y, feature = scenario(1, 5000, 1)
    rng, rows = np.random.default_rng(0), np.tile(np.arange(600), 3)
    model = SpatialConformal().fit(coords[rows], y[rows] + rng.normal(0, noise, 1800), feature[rows])
    new, again = (
        model.predict_interval(coords[600:], feature[600:]),
        model.predict_interval(coords[:600], feature[:600]),
    )
    assert coverage(new, y[600:] + rng.normal(0, noise, 4400)) >= 0.88
    assert coverage(again, y[:600] + rng.normal(0, noise, 600)) >= 0.87
    assert again.width.mean() < 0.6 * new.width.mean()


def test_width_follows_the_noise_and_beats_a_constant_width():
    coords, y, feature = scenario(3, 5000, 3)
    model = SpatialConformal(tails="equal").fit(coords[:1500], y[:1500], feature[:1500])
    local, constant = (m.predict_interval(coords[1500:], feature[1500:]) for m in (model, model.with_method("gscp")))
    radius = np.hypot(*coords[1500:].T)
    assert local.width[radius < 0.3].mean() < 0.5 * local.width[radius > 1].mean()
    local_score, constant_score = (
        metrics.interval_score(f.lower, f.upper, y[1500:], 0.1).mean() for f in (local, constant)
    )
    assert local_score < 0.9 * constant_score


def test_shortest_tails_are_narrower_for_a_skewed_target():
    rng = np.random.default_rng(0)
    coords, y = rng.random((3000, 2)), rng.exponential(size=3000)
    found = {
        tails: SpatialConformal(model="linear", tails=tails)
        .fit(coords[:1500], y[:1500])
        .predict_interval(coords[1500:])
        for tails in ("shortest", "equal")
    }
    assert found["shortest"].width.mean() < 0.93 * found["equal"].width.mean()
    assert coverage(found["shortest"], y[1500:]) >= 0.88
    assert np.mean(y[1500:] > found["equal"].upper) == pytest.approx(0.05, abs=0.02)


@pytest.mark.parametrize("calibration", ["cross", "split"])
@pytest.mark.parametrize("model", ["auto", "kriging", "forest", "knn", "kernel", "linear"])
def test_every_predictor_covers_and_predicts(model, calibration):
    coords, y, feature = hills(2400)
    fitted = SpatialConformal(model=model, calibration=calibration, neighbors=10).fit(
        coords[:400], y[:400], feature[:400]
    )
    found = fitted.predict_interval(coords[400:], feature[400:])
    assert 0.86 <= coverage(found, y[400:]) <= 0.97
    assert np.std(found.prediction - y[400:]) < 0.6 * y.std()


def test_longitude_has_no_seam_at_the_antimeridian():
    coords, y, _ = hills(500)
    lonlat = coords * 10 + [-5, -25]
    across = np.column_stack([(lonlat[:, 0] + 360) % 360 - 180, lonlat[:, 1]])
    here, there = (SpatialConformal(geographic=True).fit(c, y).held_out() for c in (lonlat, across))
    np.testing.assert_allclose(there.width, here.width, rtol=1e-4)


def test_distance_is_true_near_the_pole():
    ring = np.column_stack([np.linspace(-180, 170, 36), np.full(36, 89.0)])
    model = SpatialConformal(geographic=True, method="gscp", model="knn").fit(ring, np.arange(36.0))
    assert model.predict_interval([[55, 90]]).distance[0] == pytest.approx(111_694, rel=1e-3)
