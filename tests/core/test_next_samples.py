"""Where to sample next."""

from functools import cache

import designs
import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from spatial_conformal.core import InputError, SpatialConformal

CELLS = (np.indices((35, 35)).reshape(2, -1).T + 0.5) / 35


@cache
def survey(seed):
    rng = np.random.default_rng(seed)
    truth, xy = designs.field(rng), designs.lopsided(rng, 50)
    return truth, xy, SpatialConformal().fit(xy, truth(xy))


def test_suggested_points_beat_random_ones_and_keep_their_promise():
    ratios, promised, gained = [], [], []
    for seed in range(6):
        truth, xy, model = survey(seed)
        plan = model.plan_samples(CELLS, 15)
        models = [model]
        for added in (CELLS[plan.indices], np.random.default_rng(seed + 50).random((15, 2))):
            more = np.r_[xy, added]
            models.append(SpatialConformal().fit(more, truth(more)))
        errors = [np.sqrt(np.mean((one.predict(CELLS) - truth(CELLS)) ** 2)) for one in models]
        ratios.append(errors[1] / errors[2])
        promised.append(1 - plan.error[-1] / plan.error[0])
        gained.append(1 - errors[1] / errors[0])
        assert np.all(np.diff(plan.error) < 0)
    assert np.mean(ratios) < 0.95
    assert np.mean(promised) == pytest.approx(np.mean(gained), rel=0.4)


def test_the_first_points_of_a_list_are_the_shorter_list_and_spread_out():
    model = survey(0)[2]
    chosen = model.suggest(CELLS, 20)
    np.testing.assert_array_equal(model.suggest(CELLS, 5), chosen[:5])
    assert pdist(CELLS[chosen[:8]]).min() > 0.1


def test_a_threshold_draws_the_points_to_where_it_is_undecided():
    truth, _, model = survey(1)
    limit = np.quantile(truth(CELLS), 0.85)
    chance = model.predict_interval(CELLS, threshold=limit).exceedance
    plain, aimed = (np.mean((chance * (1 - chance))[model.suggest(CELLS, 12, threshold=t)]) for t in (None, limit))
    assert aimed > 1.2 * plain


def test_the_spacing_is_kept_even_if_it_leaves_too_few():
    _, xy, model = survey(0)
    chosen = CELLS[model.suggest(CELLS, 100, spacing=0.15)]
    assert 3 < len(chosen) < 40
    assert min(pdist(chosen).min(), cdist(chosen, xy).min()) > 0.15 - 1e-6
    assert len(model.suggest(CELLS, 5, spacing=3)) == 0


def test_a_list_is_short_only_if_no_candidate_at_all_is_left():
    _, xy, model = survey(0)
    candidates = np.random.default_rng(0).random((6_000, 2))  # More than are weighed at a time.
    plan = model.plan_samples(candidates, 300, spacing=0.08)
    chosen = candidates[plan.indices]
    assert len(chosen) == len(plan.gain) < 300
    assert pdist(chosen).min() > 0.08 - 1e-6
    assert cdist(candidates, np.r_[xy, chosen]).min(axis=1).max() < 0.08 + 1e-6
    assert np.all(np.diff(plan.error) < 0)


def test_candidates_serve_the_map_that_is_given():
    road, model = np.column_stack([np.full(50, 0.8), np.linspace(0, 1, 50)]), survey(0)[2]
    north, south = (
        model.suggest(road, 1, cells=(CELLS[half], None, None)) for half in (CELLS[:, 1] > 0.6, CELLS[:, 1] < 0.4)
    )
    assert road[north[0], 1] > 0.55
    assert road[south[0], 1] < 0.45


@pytest.mark.parametrize(
    ("count", "options", "message"), [(0, {}, "COUNT"), (5000, {}, "COUNT"), (3, {"spacing": -1}, "SPACING")]
)
def test_bad_requests_are_refused(count, options, message):
    with pytest.raises(InputError, match=message):
        survey(0)[2].suggest(CELLS, count, **options)
