"""The variogram, and the search that fits it."""

import numpy as np
import pytest
from fields import hills
from scipy.spatial.distance import cdist, pdist
from spatial_conformal.core import FitWarning, SpatialConformal


def exponential(seed, ratio=1.0):
    """Return a field with a nugget of 2, a sill of 10 and a range parameter of 60 m, longest toward the north-east."""
    rng = np.random.default_rng(seed)
    xy = 1000 * rng.random((350, 2))
    frame = xy @ [[1, 1], [1, -1]] / np.sqrt(2) * [ratio**-0.5, ratio**0.5]
    matrix = 8 * np.exp(-cdist(frame, frame) / 60) + 2 * np.eye(350)
    return xy, 100 + np.linalg.cholesky(matrix) @ rng.normal(size=350)


@pytest.mark.parametrize(("method", "scale"), [("lscp", "transformed"), ("kriging", "target")])
def test_it_finds_a_known_model_in_the_callers_units(method, scale):
    found = [SpatialConformal(method=method).fit(*exponential(seed)).variogram() for seed in range(3)]
    assert np.mean([one.nugget for one in found]) == pytest.approx(2, abs=1)
    assert np.mean([one.sill for one in found]) == pytest.approx(10, rel=0.25)
    for one in found:
        assert one.scale == scale
        assert 100 < one.range < 1500
        assert np.average(np.abs(one.fitted / one.semivariance - 1), weights=one.pairs) < 0.2


def test_it_finds_the_grain():
    found = SpatialConformal().fit(*exponential(0, ratio=6)).variogram()
    assert found.anisotropy == pytest.approx(6, rel=0.5)
    assert found.azimuth == pytest.approx(45, abs=10)


def test_the_datas_own_is_matherons():
    xy, y = exponential(0)
    found, distance = SpatialConformal(method="kriging").fit(xy, y).variogram(), pdist(xy)
    first = distance < distance.max() / 30
    assert found.pairs[0] == first.sum()
    assert found.distance[0] == pytest.approx(distance[first].mean())
    assert found.semivariance[0] == pytest.approx(np.mean(pdist(y[:, None])[first] ** 2) / 2, rel=0.02)


def test_a_constant_target_has_a_flat_one():
    found = SpatialConformal().fit(hills(30)[0], np.full(30, 7.0)).variogram()
    assert not found.semivariance.any()
    assert found.sill == 0


def test_a_search_that_does_not_converge_says_so(tune):
    coords, y, feature = hills(150)
    assert SpatialConformal().fit(coords, y, feature).converged_
    tune(search_steps=1)
    with pytest.warns(FitWarning, match="stopped before it had found the best fit"):
        assert not SpatialConformal().fit(coords, y, feature).converged_


def test_each_structure_has_its_own_sill_and_range():
    rng = np.random.default_rng(0)
    xy = 1000 * rng.random((350, 2))
    lags = np.linalg.norm(xy - xy[:, None], axis=2)
    y = np.linalg.cholesky(np.exp(-3 * (lags / 170) ** 2) + 0.02 * np.eye(350)) @ rng.normal(size=350)
    found = SpatialConformal().fit(xy, y).variogram()
    main, weak = found.structures
    assert main.range == pytest.approx(170, rel=0.2)
    assert (main.model, main.power) == ("stable", pytest.approx(2, abs=0.15))
    assert main.sill > 3 * weak.sill
    assert found.nugget + main.sill + weak.sill == pytest.approx(found.sill)
