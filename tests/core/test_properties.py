"""What must hold for any data."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from spatial_conformal.core import SpatialConformal
from spatial_conformal.core.catalog import METHODS
from spatial_conformal.core.settings import CALIBRATIONS, MODELS

TARGETS = {
    "smooth": lambda rng, xy: np.sin(4 * xy[:, 0]) + rng.normal(0, 0.2, len(xy)),
    "skewed": lambda rng, xy: rng.lognormal(0, 2, len(xy)),
    "constant": lambda rng, xy: np.full(len(xy), 7.3),
    "mostly zeros": lambda rng, xy: rng.exponential(size=len(xy)) * (rng.random(len(xy)) < 0.1),
    "ties": lambda rng, xy: rng.integers(0, 3, len(xy)).astype(float),
}
LAYOUTS = {
    "scattered": lambda xy: xy,
    "collinear": lambda xy: xy[:, :1] * [1, 2],
    "one place": lambda xy: np.full_like(xy, 0.25),
    "three places": lambda xy: xy[np.arange(len(xy)) % 3],
    "repeated": lambda xy: xy[np.arange(len(xy)) % 20],
}


def seeded(examples):
    return settings(
        max_examples=examples, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
    )


@st.composite
def problems(draw, targets=tuple(TARGETS), layouts=tuple(LAYOUTS)):
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    coords = LAYOUTS[draw(st.sampled_from(layouts))](rng.random((draw(st.integers(52, 90)), 2)))
    y = TARGETS[draw(st.sampled_from(targets))](rng, coords)
    options = {
        "method": draw(st.sampled_from(("lscp", "lscp", *METHODS))),
        "model": draw(st.sampled_from(MODELS)),
        "calibration": draw(st.sampled_from(CALIBRATIONS)),
        "alpha": draw(st.sampled_from((0.1, 0.5, 0.9))),
        "neighbors": draw(st.sampled_from((20, 40))),
    }
    return coords, y, rng.normal(size=(len(y), draw(st.integers(0, 2)))), options


def bounds(coords, y, features, options, at=slice(None)):
    model = SpatialConformal(**options).fit(coords, y, features)
    found = model.held_out()[at], model.predict_interval(coords[at] + 0.03125, features[at])
    return np.hstack([[part.lower, part.median, part.upper, part.prediction] for part in found])


@seeded(40)
@given(problems(), st.booleans())
def test_bounds_are_finite_ordered_and_within_limits(problem, limited):
    coords, y, features, options = problem
    limits = {"minimum": y.min() - 0.1, "maximum": y.max()} if limited else {}
    found = bounds(coords, y, features, options | limits)
    assert np.isfinite(found).all()
    assert (np.diff(found[:3], axis=0) >= 0).all()  # The mean may lie outside the interval.
    assert found.min() >= limits.get("minimum", 0 if y.min() >= 0 else -np.inf)
    assert found.max() <= limits.get("maximum", np.inf)


@seeded(12)
@given(problems(), st.sampled_from((1e-9, 0.3048, 1e12)))
def test_the_targets_units_change_nothing_else(problem, factor):
    coords, y, features, options = problem
    expected = bounds(coords, y, features, options)
    np.testing.assert_allclose(
        bounds(coords, y * factor, features * 1000, options) / factor, expected, rtol=1e-6, atol=1e-6
    )


@seeded(12)
@given(problems(), st.sampled_from((-1000.0, 500_000.0)))
def test_shifting_the_coordinates_changes_nothing(problem, shift):
    coords, y, features, options = problem
    coords = np.round(coords * 2**20) / 2**10  # So that the shift itself loses no digits.
    expected = bounds(coords, y, features, options)
    np.testing.assert_allclose(bounds(coords + shift, y, features, options), expected, rtol=1e-5, atol=1e-5)


@seeded(12)
@given(problems(), st.sampled_from((np.nan, np.inf)))
def test_rows_without_a_target_change_nothing(problem, missing):
    coords, y, features, options = problem
    more = (
        np.insert(coords, 0, [[50, 50], [0.5, 0.5]], 0),
        np.insert(y, 0, [missing] * 2),
        np.insert(features, [0, 0], 99, 0),
    )
    np.testing.assert_allclose(bounds(*more, options, slice(2, None)), bounds(coords, y, features, options), atol=1e-9)


@seeded(6)
@given(problems(targets=("smooth",), layouts=("scattered",)))
def test_the_same_seed_gives_the_same_result_and_another_does_not(problem):
    *data, options = problem
    first = bounds(*data, options)
    np.testing.assert_array_equal(bounds(*data, options), first)
    assert not np.array_equal(bounds(*data, options | {"seed": 1}), first)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("target", TARGETS)
def test_the_default_covers_awkward_data(target, layout):
    rng = np.random.default_rng(0)
    coords = LAYOUTS[layout](rng.random((900, 2)))
    y = TARGETS[target](rng, coords)
    found = SpatialConformal().fit(coords[:300], y[:300]).predict_interval(coords[300:])
    assert np.mean((found.lower <= y[300:]) & (y[300:] <= found.upper)) >= 0.85
    assert np.median(found.width) <= 1.5 * np.ptp(y)
