"""Grids filled from a coarser lattice, against computing every cell."""

from functools import cache

import numpy as np
import pytest
from fields import hills
from spatial_conformal.core import SpatialConformal
from spatial_conformal.core.inputs.table import Columns

CELLS = (np.indices((256, 256)).reshape(2, -1).T + 0.5) / 256
SIZE = 1 / 256


def counted(model, monkeypatch):
    """Return a list that gets the number of locations in each evaluation of the method."""
    counts, predict = [], model._fit.method.predict
    monkeypatch.setattr(
        model._fit.method, "predict", lambda at, *a, **k: counts.append(len(at)) or predict(at, *a, **k)
    )
    return counts


@cache
def fitted():
    rng = np.random.default_rng(0)
    coords = rng.random((60, 2))
    return SpatialConformal().fit(coords, np.exp(2 * np.sin(9 * coords[:, 0]) * coords[:, 1] + rng.normal(0, 0.2, 60)))


def test_the_lattice_is_close_to_every_cell_from_far_fewer_evaluations(monkeypatch):
    model, options = fitted(), {"threshold": 1.5, "quantiles": [0.9, 0.1]}
    exact, counts = model.predict_interval(CELLS, **options), counted(model, monkeypatch)
    quick = model.predict_interval(CELLS, cell_size=SIZE, **options)
    assert sum(counts) < len(CELLS) / 3
    for name in ("prediction", "lower", "upper"):
        errors = np.abs(getattr(quick, name) - getattr(exact, name)) / exact.width
        assert errors.mean() < 0.004
        assert errors.max() < 0.08
    assert np.all(0.08 * exact.width > np.abs(quick.quantiles - exact.quantiles).T)
    assert np.abs(quick.exceedance - exact.exceedance).max() < 0.08
    assert np.mean(quick.far != exact.far) < 0.001


def test_a_cell_from_the_lattice_does_not_depend_on_the_extent():
    """Some sums are in single precision, and their last bit can depend on the size of the batch."""
    whole = fitted().predict_interval(CELLS, cell_size=SIZE)
    for rows in (np.flatnonzero(np.hypot(*(CELLS - 0.37).T) < 0.13), np.array([12345])):
        np.testing.assert_allclose(
            fitted().predict_interval(CELLS[rows], cell_size=SIZE).upper, whole.upper[rows], rtol=1e-7
        )


def test_variables_that_are_known_only_at_the_cells_are_computed_at_each():
    coords, y, feature = hills(900)
    model = SpatialConformal().fit(coords[:60], y[:60], feature[:60])
    np.testing.assert_array_equal(
        model.predict_interval(coords, feature, cell_size=0.001).upper, model.predict_interval(coords, feature).upper
    )


def rasters(xy):
    """A height with a wall and a hole, and a soil with a ditch. Wall and ditch are one cell wide, between the nodes."""
    column, row = np.floor(xy / SIZE).T
    height = np.sin(11 * xy[:, 0]) * np.cos(7 * xy[:, 1]) + 1.0 * (column == 101)
    height[(np.abs(column - 200) < 5) & (np.abs(row - 200) < 5)] = np.nan
    soil = np.where((row == 77) | (xy.sum(axis=1) < 0.5), "peat", "sand").astype(object)
    return Columns([height, soil], source=rasters)


@cache
def explained(**settings):
    rng = np.random.default_rng(0)
    coords = rng.random((200, 2))
    height, soil = rasters(coords)
    y = np.exp(0.5 * np.nan_to_num(height) + 0.8 * (soil == "peat") + coords[:, 0] + rng.normal(0, 0.2, 200))
    return SpatialConformal(tails="equal", **settings).fit(coords, y, rasters(coords))


def test_with_rasters_the_lattice_keeps_detail_that_no_node_sees(monkeypatch):
    model, options = explained(), {"threshold": 2, "quantiles": [0.95, 0.5, 0.05]}
    exact, counts = model.predict_interval(CELLS, rasters(CELLS), **options), counted(model, monkeypatch)
    quick = model.predict_interval(CELLS, rasters(CELLS), cell_size=SIZE, **options)
    assert sum(counts) < len(CELLS) / 3
    for name in ("prediction", "lower", "upper"):
        assert np.mean(np.abs(getattr(quick, name) - getattr(exact, name)) / exact.width) < 0.02
    assert np.abs(quick.exceedance - exact.exceedance).mean() < 0.01
    np.testing.assert_allclose(quick.quantiles[:, [2, 0]].T, [quick.lower, quick.upper], atol=1e-5)
    np.testing.assert_array_equal([quick.novel, quick.imputed], [exact.novel, exact.imputed])
    np.testing.assert_allclose(quick.upper[exact.imputed], exact.upper[exact.imputed])
    ours, theirs = (found.prediction.reshape(256, 256) for found in (quick, exact))
    for line, beside in ((np.s_[101], np.s_[99]), (np.s_[80:, 77], np.s_[80:, 75])):
        step = np.mean(theirs[line] - theirs[beside])
        assert step > 0.3 * exact.width.mean()
        assert np.mean(ours[line] - ours[beside]) == pytest.approx(step, rel=0.15)


def test_with_rasters_a_cell_does_not_depend_on_the_extent():
    def upper(xy):
        return explained().predict_interval(xy, rasters(xy), cell_size=SIZE).upper

    whole = upper(CELLS)
    for rows in (np.flatnonzero(np.hypot(*(CELLS - 0.37).T) < 0.13), np.array([101 * 256 + 77])):
        np.testing.assert_allclose(upper(CELLS[rows]), whole[rows], rtol=1e-7)


@pytest.mark.parametrize("settings", [{"method": "gscp"}, {"prediction_column": 0}])
def test_with_rasters_a_baseline_or_a_given_prediction_is_computed_at_each_cell(settings):
    model, xy = explained(**settings), CELLS[::50]
    np.testing.assert_array_equal(
        model.predict_interval(xy, rasters(xy), cell_size=SIZE).upper, model.predict_interval(xy, rasters(xy)).upper
    )
