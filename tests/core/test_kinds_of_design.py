"""Grids, cross-sections, passes, groups, samples that favour high values, and a trend in time."""

from functools import cache

import designs
import numpy as np
import pytest
from fields import coverage, surveyed
from spatial_conformal.core import InputError, SpatialConformal

CELLS = (np.indices((30, 30)).reshape(2, -1).T + 0.5) / 30 + 0.004
WHOLE = np.zeros(len(CELLS), int)


@cache
def on_a_grid(seed):
    rng = np.random.default_rng(seed)
    xy, truth = np.vstack([designs.grid(rng), CELLS]), designs.smooth(rng)
    y = truth(xy) + rng.normal(0, 0.3, len(xy))
    return SpatialConformal().fit(xy[:100], y[:100]), y[100:]


def test_a_smooth_field_on_a_grid_is_covered_also_beside_the_samples():
    shares = []
    for seed in range(12):
        model, truth = on_a_grid(seed)
        found = model.predict_interval(CELLS)
        near = found.distance < 0.01
        shares.append([coverage(found, truth), coverage(found[near], truth[near])])
    assert np.mean(shares, axis=0).min() > 0.84


def test_a_grid_is_told_to_take_duplicates_and_is_given_some():
    model = on_a_grid(0)[0]
    assert not model.assess(CELLS).shows_noise
    plan = model.plan_samples(CELLS, 12)
    distance = model.predict_interval(CELLS[plan.indices]).distance
    assert plan.close.tolist() == [False] * 8 + [True] * 4
    assert distance[plan.close].max() < 0.02 < distance[~plan.close].min()
    assert not model.plan_samples(CELLS, 12, spacing=0.03).close.any()

    scattered = surveyed(designs.scattered, 0)
    assert scattered.assess(CELLS).shows_noise
    assert not scattered.plan_samples(CELLS, 12).close.any()


@pytest.mark.parametrize(("angle", "sections", "across"), [(0, 15, 7), (0.6, 15, 7), (2, 30, 25)])
def test_a_channel_keeps_its_depth_between_cross_sections(angle, sections, across):
    rng, turn = np.random.default_rng(0), np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    along, side = (np.ravel(a) for a in np.meshgrid(200.0 * np.arange(sections), np.linspace(-30, 30, across)))
    depth = (5 + 0.3 * np.sin(along / 700)) * (1 - (side / 32) ** 2) + rng.normal(0, 0.1, len(side))
    model = SpatialConformal().fit(np.column_stack([along, side]) @ turn, depth)
    between = 100.0 + 200 * np.arange(sections - 1)
    middle = model.predict(np.column_stack([between, 0 * between]) @ turn)
    np.testing.assert_allclose(middle, 5 + 0.3 * np.sin(between / 700), atol=0.3)


def test_intervals_are_for_a_reading_of_a_new_batch():
    shares, held = [], []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        xy, batch = rng.random((560, 2)), np.r_[np.arange(160) % 10, 10 + np.arange(400)]
        y = designs.smooth(rng)(xy) + rng.normal(0, 0.5, 410)[batch] + rng.normal(0, 0.1, 560)
        labels = [None, *(f"batch {number}" for number in batch[1:160])]
        model = SpatialConformal().fit(xy[:160], y[:160], groups=labels)
        shares.append(coverage(model.predict_interval(xy[160:]), y[160:]))
        held.append(np.std(model.held_out().prediction - y[:160]))
    assert 0.86 < np.mean(shares) < 0.98
    assert np.mean(held) > 0.4  # A row is hidden with its whole batch. Among its own it would be off by 0.15.


def test_groups_that_cannot_be_used_are_refused():
    (xy, y, _), _ = designs.survey(designs.scattered, 0)
    with pytest.raises(InputError, match="groups must have one value for each"):
        SpatialConformal().fit(xy, y, groups=[1, 2])
    with pytest.raises(InputError, match="Groups need the method lscp"):
        SpatialConformal(method="gscp").fit(xy, y, groups=np.arange(100) % 5)


@pytest.mark.parametrize("groups", [np.zeros(100), np.arange(100), np.arange(100) % 2, np.arange(100) // 97])
def test_any_number_of_groups_gives_a_map(groups):
    (xy, y, _), (cells, truth, _) = designs.survey(designs.scattered, 1)
    assert coverage(SpatialConformal().fit(xy, y, groups=groups).predict_interval(cells), truth) > 0.8


def favouring(seed, strength):
    rng, xy = np.random.default_rng(seed), np.random.default_rng(seed).random((8000, 2))
    z = designs.field(rng, 2)(xy)
    z = (z - z.mean()) / z.std()
    odds = np.exp(strength * z)
    rows = rng.choice(len(xy), 150, replace=False, p=odds / odds.sum())
    return SpatialConformal().fit(xy[rows], z[rows] + rng.normal(0, 0.2, 150))


@pytest.mark.parametrize(("strength", "side"), [(1, "high"), (-1, "low")])
def test_samples_that_favour_some_values_are_named_and_corrected_for(strength, side, tune):
    models = [favouring(seed, strength) for seed in range(6)]
    judged = [model.assess(CELLS) for model in models]
    assert sum(one.favours == side and one.verdict != "good" for one in judged) >= 5
    corrected = np.mean([model.predict(CELLS).mean() for model in models])
    tune(density_blur=0)
    assert abs(corrected) < 0.5 * strength * np.mean(
        [favouring(seed, strength).predict(CELLS).mean() for seed in range(6)]
    )


def test_random_samples_favour_nothing():
    assert [favouring(seed, 0).assess(CELLS).favours for seed in range(6)] == [""] * 6


def test_an_unsampled_rim_is_measured():
    xy = 0.2 + 0.6 * np.indices((8, 8)).reshape(2, -1).T / 7
    model = SpatialConformal().fit(xy, np.sin(4 * xy[:, 0]) + xy[:, 1])
    assert model.assess(CELLS).outside == pytest.approx(0.64, abs=0.02)
    inner = np.abs(CELLS - 0.5).max(axis=1) < 0.29
    assert model.predict_areas(CELLS, inner).outside == pytest.approx([1, 0])


def test_a_steady_trend_goes_on_for_three_steps():
    """The benchmark ``many_surveys`` checks this, and the coverage, over many surveys."""
    (xy, y, year), (cells, _, truth) = designs.falling_wells(0)
    area = SpatialConformal().fit(xy, y, time=year).predict_areas(cells, WHOLE, time=10)
    assert abs(area.mean[0] - truth.mean()) < 0.5  # Without the trend it would be 2.1 too high.


def test_rays_around_a_source_are_dense_at_high_values_but_not_biased():
    angle, radius = (a.ravel() for a in np.meshgrid(np.arange(8) * np.pi / 4, np.geomspace(0.02, 0.5, 10)))
    shares = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        rays = radius[:, None] * (np.column_stack([np.cos(angle), np.sin(angle)]) + rng.normal(0, 0.03, (80, 2)))
        xy = np.vstack([0.5 + rays, CELLS])
        y = np.exp(0.3 * designs.smooth(rng)(xy) + rng.normal(0, 0.2, len(xy))) / (0.05 + np.hypot(*(xy - 0.5).T))
        model = SpatialConformal().fit(xy[:80], y[:80])
        shares.append(coverage(model.predict_interval(CELLS), y[80:]))
        assert not model.assess(CELLS).corrected
    assert np.mean(shares) > 0.87
