"""The comparison with stated errors, groups and barriers."""

import designs
import numpy as np
import pytest
from fields import coverage, hills
from spatial_conformal.core import InputError, Progress, SpatialConformal, compare
from spatial_conformal.core.report.compare_page import Advice, ComparePage
from spatial_conformal.core.report.page import Run

METHODS = ["gscp", "lscp", "kriging"]
COORDS, Y, _ = hills(60)
ERROR = np.where(np.arange(60) % 3, 0.8, 0)
GROUPS = np.arange(60) % 10
WALL = {"type": "LineString", "coordinates": [(0.5, -1), (0.5, 0.9)]}


def advice(result, coords):
    return Advice(result, 0.1, coords, False, np.zeros(len(coords), int), (-np.inf, np.inf), "m")


def first_fold(result):
    """Return the rows that the first fold was fitted to, and those that it hid."""
    hidden = result.folds.fold == 0
    return np.flatnonzero(~hidden), np.flatnonzero(hidden)


@pytest.fixture(scope="module")
def informed():
    return compare(SpatialConformal(), COORDS, Y, error=ERROR, groups=GROUPS, methods=METHODS)


def test_the_default_takes_errors_and_groups_and_the_others_go_without(informed):
    assert [trial.used for trial in informed.trials] == [(), ("error", "groups"), ()]
    train, test = first_fold(informed)
    for trial in informed.trials:
        given = {"error": ERROR[train], "groups": GROUPS[train]} if trial.used else {}
        model = SpatialConformal(method=trial.method, tails="equal").fit(COORDS[train], Y[train], **given)
        np.testing.assert_allclose(trial.intervals.upper[test], model.predict_interval(COORDS[test]).upper)


def test_every_method_is_scored_on_the_values_that_the_defaults_own_check_counts(informed):
    completed = SpatialConformal().fit(COORDS, Y, error=ERROR, groups=GROUPS).completed_
    np.testing.assert_array_equal(informed.observed, completed)
    assert np.array_equal(informed.observed == Y, ERROR == 0)
    for trial in informed.trials:
        assert trial.scores.coverage == pytest.approx(informed.folds.weight @ inside(trial.intervals, completed))


def inside(found, y):
    return (found.lower <= y) & (y <= found.upper)


def test_the_advice_says_who_used_what_and_shows_the_scored_values(informed):
    found = advice(informed, COORDS)
    text = " ".join(found.how_tested())
    assert "LSCP used the stated errors and the groups. GSCP and Kriging cannot" in text
    assert "plausible true value" in text
    assert found.best.evidence.scores.coverage == coverage(found.best.trial.intervals, informed.observed)


@pytest.mark.parametrize("design", [designs.scattered, designs.lopsided, designs.clusters])
def test_a_group_is_hidden_whole(design):
    (xy, y, _), _ = designs.survey(design, 0)
    groups = np.arange(len(y)) % 25
    folds = compare(SpatialConformal(model="linear"), xy, y, groups=groups, methods=["gscp"]).folds
    assert folds.uneven or design is designs.scattered
    assert all(len(set(folds.fold[groups == group])) == 1 for group in range(25))


def test_every_method_takes_barriers():
    result = compare(SpatialConformal(model="linear"), COORDS, Y, barriers=WALL, methods=["kriging", "gscp"])
    assert [trial.used for trial in result.trials] == [("barriers",)] * 2
    train, test = first_fold(result)
    model = SpatialConformal(method="gscp", model="linear").fit(COORDS[train], Y[train], barriers=WALL)
    np.testing.assert_allclose(result.trials[1].intervals.upper[test], model.predict_interval(COORDS[test]).upper)


def test_a_hidden_row_that_barriers_cut_off_is_infinitely_far_and_is_reported():
    pen = {"type": "LineString", "coordinates": [(1.05, 0.4), (1.25, 0.4), (1.25, 0.6), (1.05, 0.6), (1.05, 0.4)]}
    coords, y = np.vstack([COORDS, [1.15, 0.5]]), np.r_[Y, 0]
    result = compare(SpatialConformal(model="linear"), coords, y, barriers=pen, methods=["gscp"])
    assert np.flatnonzero(np.isinf(result.trials[0].intervals.distance)).tolist() == [60]
    found = advice(result, coords)
    assert "GSCP used the barriers." in found.how_tested()
    assert "Coverage and width by distance" in ComparePage(found).render(Run("y", "pen", False, "m"), Progress())


def test_errors_of_zero_and_no_labels_change_nothing():
    estimator = SpatialConformal(model="linear")
    plain = compare(estimator, COORDS, Y, methods=["gscp"])
    empty = compare(estimator, COORDS, Y, error=0, groups=[None] * 60, methods=["gscp"])
    assert (empty.trials[0].scores, empty.given) == (plain.trials[0].scores, ())
    np.testing.assert_array_equal(plain.observed, Y[plain.rows])


@pytest.mark.parametrize(
    ("given", "message"),
    [({"error": -1}, "standard deviation"), ({"groups": [1]}, "one value for each"), ({"barriers": 5}, "polygons")],
)
def test_they_are_checked_as_in_a_fit(given, message):
    with pytest.raises(InputError, match=message):
        compare(SpatialConformal(), COORDS, Y, **given)
