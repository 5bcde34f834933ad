"""Intervals hold over the whole map, from samples that are small and uneven."""

import designs
import numpy as np
import pytest
from fields import coverage, hills, surveyed
from spatial_conformal.core import SpatialConformal
from spatial_conformal.core.calibration.metrics import interval_score
from spatial_conformal.core.settings import MODELS


def mapped(sample, *wanted, **settings):
    model = SpatialConformal(**settings).fit(sample[0], sample[1], time=sample[2])
    return [model.predict_interval(xy, time=time) for xy, _, time in wanted]


def wave(xy):
    return 50 + 20 * np.sin(7 * xy[:, 0] + 1) + 15 * np.cos(5 * xy[:, 1])


@pytest.mark.parametrize(
    ("design", "least", "most"), [(designs.scattered, 0.95, 1), (designs.clusters, 0, 0.3), (designs.stations, 0, 0.01)]
)
def test_what_was_not_checked_is_far(design, least, most):
    """The benchmark ``many_surveys`` checks this, and the coverage, over many surveys of more designs."""
    _, (cells, _, _) = designs.survey(design, 0)
    assert least <= 1 - surveyed(design, 0).predict_interval(cells).far.mean() <= most


def test_a_skewed_field_scores_better_than_plain_kriging():
    ratios = []
    for seed in range(6):
        (xy, y, _), (cells, truth, _) = designs.survey(designs.scattered, seed)
        model = SpatialConformal(tails="equal").fit(xy, np.exp(y / 20))
        ours, theirs = (m.predict_interval(cells) for m in (model, model.with_method("kriging")))
        scores = [interval_score(f.lower, f.upper, np.exp(truth / 20), 0.1).mean() for f in (ours, theirs)]
        ratios.append(scores[0] / scores[1])
    assert np.mean(ratios) < 0.85


def test_passes_that_share_an_error_cover_between_them():
    shares = []
    for seed in range(8):
        sample, between = designs.passes(seed)
        shares.append(coverage(*mapped(sample, between), between[1]))
    assert np.mean(shares) > 0.84


def test_a_network_covers_new_stations_and_is_sharper_at_its_own():
    shares = []
    for seed in range(2):
        sample, elsewhere, known = designs.network(seed)
        new, again = mapped(sample, elsewhere, known)
        shares.append([coverage(new, elsewhere[1]), coverage(again, known[1])])
        assert again.width.mean() < 0.75 * new.width.mean()
    assert np.mean(shares, axis=0).min() > 0.85


@pytest.mark.parametrize("design", ["clusters", "network"])
def test_intervals_around_a_given_prediction_cover_the_map_too(design):
    shares = []
    for seed in range(2 if design == "network" else 8):
        sample, cells = designs.network(seed)[:2] if design == "network" else designs.survey(designs.clusters, seed)
        given = [20 * part[0][:, 0] for part in (sample, cells)]
        model = SpatialConformal(prediction_column=0).fit(sample[0], sample[1] + given[0], given[0], sample[2])
        shares.append(coverage(model.predict_interval(cells[0], given[1], cells[2]), cells[1] + given[1]))
    assert np.mean(shares) > 0.84


@pytest.mark.parametrize("with_variable", [False, True])
def test_high_samples_that_agree_are_honoured(with_variable):
    rng = np.random.default_rng(0)
    high = np.array([[0.33, 0.6], [0.37, 0.62], [0.34, 0.63]])
    xy = np.vstack([high, rng.random((200, 2))])
    y = wave(xy) + rng.normal(0, 2, 203) + 1000 * np.exp(-np.sum((xy - [0.35, 0.61]) ** 2, axis=1) / 0.0014)
    x = xy[:, 1:] if with_variable else None
    found = SpatialConformal().fit(xy, y, x).predict_interval(high + 0.001, x if x is None else x[:3], threshold=400)
    np.testing.assert_allclose(found.prediction, y[:3], rtol=0.25)
    assert np.all((found.lower < y[:3]) & (0.95 * y[:3] < found.upper))
    assert found.exceedance.min() > 0.8


@pytest.mark.parametrize("model", MODELS)
def test_far_from_all_data_the_interval_is_the_spread_of_the_field(model):
    (xy, y, _), _ = designs.survey(designs.scattered, 0, wave)
    found = SpatialConformal(model=model).fit(xy, y).predict_interval([[30, 0.5], [-3e4, 5e4], [0.5, -50]])
    assert found.far.all()
    assert np.all(np.abs(found.prediction - y.mean()) < y.std())
    assert np.all((found.width > 3 * y.std()) & (found.width < 10 * y.std()))
    assert np.ptp(found.upper) < 0.1 * y.std()


def test_far_from_a_plain_slope_the_interval_is_still_the_spread_of_the_field():
    rng = np.random.default_rng(0)
    xy = rng.random((100, 2))
    found = SpatialConformal().fit(xy, 10 * xy[:, 0] + rng.normal(0, 0.2, 100)).predict_interval([[30, 0.5]])
    assert found.lower[0] < 2 < 8 < found.upper[0]


@pytest.mark.parametrize("method", ["lscp", "gscp"])
@pytest.mark.parametrize("model", MODELS)
def test_a_remote_observation_does_not_run_away(model, method):
    (xy, y, _), _ = designs.survey(designs.scattered, 0, wave)
    xy[:3] = [[4000, 0], [4000, 0], [-900, 700]]
    found = SpatialConformal(model=model, method=method).fit(xy, y).held_out()
    assert np.nanmax(np.abs(found.prediction - y)) < 1.5 * np.ptp(y)
    assert np.nanmax(found.width) < 5 * np.ptp(y)


@pytest.mark.parametrize("count", [120, 900])
def test_the_map_has_no_step_or_crease_between_clusters(count):
    """A crease is a sudden change of slope, which a fine section shows as a large second difference."""
    rng = np.random.default_rng(0)
    xy = np.array([[0, 0], [1, 0], [0, 1], [1, 1], [0.5, 1.6]])[np.arange(count) % 5] + rng.normal(0, 0.06, (count, 2))
    model = SpatialConformal().fit(xy, wave(xy) + rng.normal(0, 2, count))
    found = model.predict_interval(np.column_stack([np.linspace(0.2, 0.8, 300), np.full(300, 0.1)]))
    for values, scale in ((found.prediction, wave(xy).std()), (found.width, 2 * found.width.max())):
        assert np.abs(np.diff(values, 2)).max() < 0.012 * scale


@pytest.mark.parametrize("count", [99, 350, 400, 499, 700])
def test_one_more_point_changes_little_where_the_solvers_change(count):
    coords, y, _ = hills(1400)
    before, after, reseeded = (
        SpatialConformal(seed=seed).fit(coords[:n], y[:n]).predict_interval(coords[1100:])
        for n, seed in ((count, 0), (count + 1, 0), (count, 1))
    )
    assert after.width.mean() == pytest.approx(before.width.mean(), rel=0.06)
    chance = max(np.std(reseeded.prediction - before.prediction), 0.02 * before.width.mean())
    assert np.std(after.prediction - before.prediction) < 2 * chance
