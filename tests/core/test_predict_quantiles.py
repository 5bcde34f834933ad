"""Several quantiles from one fit."""

import numpy as np
import pytest
from fields import hills, scenario
from spatial_conformal.core import InputError, SpatialConformal

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]


@pytest.mark.parametrize("settings", [{}, {"calibration": "split", "model": "knn", "neighbors": 10}])
def test_quantiles_are_met_never_cross_and_agree_with_the_bounds(settings):
    coords, y, feature = scenario(2, 5000, 2)
    model = SpatialConformal(tails="equal", **settings).fit(coords[:1500], y[:1500], feature[:1500])
    found = model.predict_quantiles(coords[1500:], LEVELS, feature[1500:])
    np.testing.assert_allclose(np.mean(y[1500:, None] <= found, axis=0), LEVELS, atol=0.04)
    assert np.all(np.diff(found, axis=1) >= 0)
    for intervals in (
        model.predict_interval(coords[1500:], feature[1500:], quantiles=LEVELS),
        model.held_out(quantiles=LEVELS),
    ):
        np.testing.assert_allclose(intervals.quantiles[:, [0, -1]].T, [intervals.lower, intervals.upper], atol=1e-6)


def test_the_quantiles_of_values_that_crowd_against_a_floor_are_met():
    rng = np.random.default_rng(0)
    coords = rng.random((24_000, 2))
    y = rng.exponential(size=len(coords)) ** 2 * (1.5 + np.sin(9 * coords[:, 0]))
    found = SpatialConformal().fit(coords[:5000], y[:5000]).predict_quantiles(coords[5000:], LEVELS)
    np.testing.assert_allclose(np.mean(y[5000:, None] <= found, axis=0), LEVELS, atol=0.03)


@pytest.mark.parametrize("levels", [[0, 0.5], [50], [np.nan]])
def test_levels_that_are_not_shares_are_refused(levels):
    coords, y, _ = hills(30)
    model = SpatialConformal().fit(coords, y)
    with pytest.raises(InputError, match="strictly between 0 and 1"):
        model.predict_quantiles(coords, levels)
