"""Each fast path against a reference."""

from dataclasses import replace

import numpy as np
import pytest
from fields import hills
from scipy.spatial import cKDTree
from spatial_conformal.core import CancelledError, Progress, SpatialConformal
from spatial_conformal.core.calibration.leaf_tables import LeafTable, bin_edges
from spatial_conformal.core.geometry.layout import find_lines
from spatial_conformal.core.inputs.sample import Locations, Records, Sample
from spatial_conformal.core.lattice.effects import UsualWidth
from spatial_conformal.core.methods.lscp.error_model import _guide
from spatial_conformal.core.process import interpolator
from spatial_conformal.core.process.fitting import fit_process
from spatial_conformal.core.process.kriging import Kriging
from spatial_conformal.core.process.likelihood import Likelihood
from spatial_conformal.core.process.patches import choose_patches
from spatial_conformal.core.process.priors import Parameters
from spatial_conformal.core.process.transform import Transform, TransformFamily
from spatial_conformal.core.products import product
from spatial_conformal.core.progress import serial_blas
from threadpoolctl import threadpool_info


def test_the_leaf_table_matches_the_librarys_prediction():
    rng = np.random.default_rng(0)
    x = rng.random((4300, 3)).astype(np.float32)
    y = x[:, 0] + rng.normal(size=4300) * (0.2 + x[:, 1])
    library = pytest.importorskip("quantile_forest")
    forest = library.ExtraTreesQuantileRegressor(30, min_samples_leaf=30, max_samples_leaf=None, random_state=0)
    forest.fit(x[:4000], y[:4000])
    levels = [0.02, 0.05, 0.5, 0.95]
    theirs = forest.predict(x[4000:], quantiles=levels, weighted_leaves=True)
    ours = (
        LeafTable.of(forest.estimators_, x[:4000], y[:4000], bin_edges(y[:4000]))
        .predict(x[4000:])
        .quantiles(np.array(levels))
    )
    assert np.abs(ours - theirs).mean() < np.diff(bin_edges(y[:4000])).min()  # The narrowest bin.
    assert np.mean(ours[:, 3] - ours[:, 1]) == pytest.approx(np.mean(theirs[:, 3] - theirs[:, 1]), rel=0.01)


@pytest.mark.parametrize("count", [150, 520])
def test_the_likelihoods_gradient_matches_finite_differences(count, tune):
    tune(site_tolerance=1e-7, site_sweeps=100)
    coords, y, feature = hills(count)
    coords = np.column_stack([np.arange(count) % 5, np.arange(count) / count + coords[:, 1] / 1000])  # Passes.
    where = Locations(np.column_stack([coords, feature**2 / 5]), np.column_stack([feature, coords[:, 0]]), timed=True)
    value = np.maximum(y, 0)  # Some values are limits, and some are ranges.
    low, high = np.where(y < 0, -np.inf, y - 0.2 * (y > 1.2)), value + 0.2 * (y > 1.2)
    sample = Sample(where, replace(Records.exact(value), low=low, high=high), lambda: None).with_groups()
    assert len(np.unique(sample.groups)) == 5
    parameters = Parameters(sample, transformed=True)
    loss = Likelihood(sample, choose_patches(sample, 0), parameters, TransformFamily(value, floor=-1))
    theta = np.random.default_rng(0).normal(0, 0.4, parameters.size)
    differences = [(loss(theta + step) - loss(theta - step)) / 2e-3 for step in 1e-3 * np.eye(len(theta))]
    loss(theta)
    np.testing.assert_allclose(loss.derivatives()[0], differences, atol=5e-3, rtol=1e-3)


@pytest.mark.parametrize(("count", "tolerance"), [(200, 1e-4), (430, 0.06), (900, 0.12)])
def test_kriging_follows_the_textbook_system_on_all_the_points(count, tolerance):
    """A small sample is solved exactly. A large one comes close, among the points and in a gap."""
    coords, y, feature = hills(3 * count)
    rows = np.flatnonzero(np.hypot(*(coords - 0.5).T) > 0.25)[:count]
    sample = Sample(Locations(coords[rows], feature[rows, None]), y[rows], lambda: None)
    new, c = Locations(coords[-200:], feature[-200:, None]), fit_process(sample, 0).covariance

    def covariance(a, b):
        lag, x, z = a.coords[:, None] - b.coords, a.x, b.x.T
        short = np.sqrt(np.sum((lag @ c.axes[0]) ** 2, axis=2) + c.relevance * (x - z) ** 2)
        total = c.sills[0] * (1 + c.coefficient_variance * x * z) * np.exp(-(short**c.power))
        total += c.sills[1] * np.exp(-np.linalg.norm(lag @ c.axes[1], axis=2))
        return total + c.trend_terms(a) @ c.trend_terms(b).T

    toward = covariance(new, sample.locations)
    weights = np.linalg.solve(covariance(sample.locations, sample.locations) + c.nugget * np.eye(count), toward.T).T
    sd = np.sqrt(np.diag(covariance(new, new)) + c.nugget - np.sum(weights * toward, axis=1))
    found = Kriging(sample, c, 0).predict(sample.neighbors(new))
    assert np.mean(((found.mean - weights @ sample.y) / sd) ** 2) < tolerance
    assert np.mean(np.abs(found.spreads[0] / sd - 1)) < tolerance / 2


@pytest.mark.parametrize(("variables", "timed"), [(0, False), (1, False), (1, True)])
def test_neighbours_that_are_tabulated_for_close_cells_give_what_scattered_cells_get(variables, timed):
    coords, y, feature = hills(700)
    rng, x = np.random.default_rng(0), feature[:, None][:, :variables]
    coords = np.column_stack([np.tile(coords[:350], (2, 1)), 0.1 * rng.random(700)]) if timed else coords
    sample = Sample(Locations(coords, x, timed), y, lambda: None)
    kriging = Kriging(sample, fit_process(sample, 0).covariance, 0)
    cells = Locations(np.vstack([coords[0] + 0.02 * rng.random((400, 2 + timed)), coords[-4:]]), x[:404], timed)
    together = kriging.predict(sample.neighbors(cells[:400]))
    for row in range(0, 400, 50):
        apart = kriging.predict(sample.neighbors(cells[np.r_[row, 400:404]]))
        np.testing.assert_allclose([apart.mean[0], apart.spreads[0][0]], [together.mean[row], together.spreads[0][row]])


@pytest.mark.parametrize("bent", [False, True])
def test_the_usual_widths_table_is_exact(bent):
    knots = np.linspace(-30, 30, 61)
    transform, values = Transform(np.sinh(knots), knots) if bent else Transform.identity(), np.linspace(-50, 50, 333)
    middle = transform(values)
    expected = transform.inverse(middle + 0.7) - transform.inverse(middle - 0.7)
    np.testing.assert_allclose(UsualWidth(transform, 1.4)(values[:, None]), expected)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize(
    "shapes", [((70, 30), (30, 50)), ((3, 70, 30), (30, 50)), ((3, 70, 30), (3, 30, 50)), ((2, 3), (3, 4))]
)
def test_a_product_is_numpys(shapes, kind):
    a, b = (np.random.default_rng(0).random(shape).astype(kind) for shape in shapes)
    assert product(a, b).dtype == kind
    np.testing.assert_allclose(product(a, b), a @ b, rtol=100 * np.finfo(kind).eps)


def test_noise_in_the_last_bits_does_not_reach_the_trees():
    """Such noise comes from another processor, or another library of linear algebra."""
    values, noise = np.random.default_rng(0).normal(size=(2, 500))
    np.testing.assert_array_equal(_guide(values + 1e-10 * noise), _guide(values))


def test_leaving_a_place_out_equals_kriging_without_it():
    coords, y, feature = hills(60)
    sample = Sample(Locations(coords, feature[:, None]), y, lambda: None)
    c, rest = fit_process(sample, 0).covariance, sample.subset(np.arange(1, 60))
    own = Kriging(sample, c, 0).predict(sample.own_neighbors(np.array([0])))
    without = Kriging(rest, c, 0).predict(rest.neighbors(sample.locations[:1]))
    np.testing.assert_allclose([own.mean, own.spreads[0]], [without.mean, without.spreads[0]], rtol=1e-6)


@pytest.mark.parametrize("method", ["lscp", "slscp", "lcp", "enbpi", "kriging"])
def test_a_point_does_not_depend_on_its_company_or_on_threads(method):
    coords, y, _ = hills(450)
    cells = np.random.default_rng(1).random((9000, 2)) * 0.3
    serial, threaded = (SpatialConformal(method=method).fit(coords, y, progress=Progress(threads=n)) for n in (1, 3))
    together = threaded.predict_interval(cells, progress=Progress(threads=3))
    alone = [serial.predict_interval(cell[None]).upper[0] for cell in cells[::300]]
    np.testing.assert_allclose(alone, together.upper[::300], rtol=0, atol=1e-9)


def test_progress_only_rises_and_ends_at_one():
    coords, y, _ = hills(200)
    seen = []
    SpatialConformal().fit(coords, y, progress=Progress(seen.append))
    assert np.all(np.diff(seen) > -1e-12)
    assert np.diff([0, *seen]).max() < 0.15
    assert seen[-1] == pytest.approx(1)


@pytest.mark.parametrize("at", [0.0, 0.3, 0.8])
def test_cancelling_stops_the_fit_and_restores_blas(at):
    coords, y, _ = hills(200)
    seen, before = [0.0], threadpool_info()
    with pytest.raises(CancelledError):
        SpatialConformal().fit(coords, y, progress=Progress(seen.append, lambda: seen[-1] >= at))
    assert seen[-1] < at + 0.15
    assert threadpool_info() == before


def test_blas_is_held_to_one_thread():
    with serial_blas(), serial_blas():
        assert {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"} == {1}


@pytest.mark.parametrize("scattered", [0, 5000])
def test_screening_a_large_survey_for_lines_changes_no_group(scattered, tune):
    rng = np.random.default_rng(0)
    on_lines = np.indices((30, 300)).reshape(2, -1).T * [4.0, 1.0] + rng.normal(0, 0.1, (9000, 2))
    tree = cKDTree(np.vstack([on_lines, rng.random((scattered, 2)) * [100, 300] - [110, 0]]))
    screened = find_lines(tree, lambda: None)
    tune(screen_patches=1, screen_stations=tree.n, screen_part=0)
    assert len(np.unique(screened[:9000])) == 30
    np.testing.assert_array_equal(screened, find_lines(tree, lambda: None))


def test_kriging_in_single_precision_gives_the_same_map(monkeypatch):
    coords, y, _ = hills(700)
    cells, found = np.random.default_rng(0).uniform(coords.min(axis=0), coords.max(axis=0), (500, 2)), []
    for enough_nugget in (0, np.inf):
        monkeypatch.setattr(interpolator, "_ENOUGH_NUGGET", enough_nugget)
        found.append(SpatialConformal(method="kriging").fit(coords, y).predict_interval(cells))
    single, double = found
    assert 0 < np.max(np.abs(single.upper - double.upper) / (double.upper - double.lower)) < 1e-3
