"""The verdict is about the map, not about the points."""

import designs
import numpy as np
import pytest
from fields import hills, surveyed
from spatial_conformal.core import InputError, SpatialConformal
from spatial_conformal.core.calibration.metrics import Scores
from spatial_conformal.core.decisions.assessment import check_elsewhere


@pytest.mark.parametrize("method", ["lscp", "gscp"])
@pytest.mark.parametrize("design", [designs.scattered, designs.clusters])
def test_the_expected_error_is_that_of_the_map(design, method):
    ratios, verdicts = [], []
    for seed in range(6):
        (xy, y, _), (cells, truth, _) = designs.survey(design, seed)
        model = surveyed(design, seed) if method == "lscp" else SpatialConformal(method=method).fit(xy, y)
        judged = model.assess(cells)
        ratios.append(judged.rmse / np.sqrt(np.mean((model.predict(cells) - truth) ** 2)))
        verdicts.append(judged.verdict)
    assert 0.7 < np.exp(np.mean(np.log(ratios))) < 1.3
    assert verdicts.count("good") == 0 if design is designs.clusters else verdicts.count("good") >= 4


@pytest.mark.parametrize("design", [designs.scattered, designs.clusters])
def test_noise_is_never_good(design):
    for seed in range(5):
        (xy, y, _), (cells, _, _) = designs.survey(design, seed, lambda xy: np.zeros(len(xy)))
        judged = SpatialConformal().fit(xy, y).assess(cells)
        assert (judged.verdict, judged.informative) == ("poor", False)
        assert judged.skill < 0.15


def test_cells_outside_the_survey_are_unchecked():
    coords, y, _ = hills(150)
    model = SpatialConformal().fit(coords, y)
    assert model.assess(np.r_[coords + 0.001, coords + 5]).checked == pytest.approx(0.5)
    with pytest.raises(InputError, match="no cell"):
        model.assess([[np.nan, 0]])


@pytest.mark.parametrize(
    ("coverage", "points", "observations", "outcome"),
    [
        (0.7, 10, 250, "yes"),  # Three misses in ten are chance.
        (0.77, 200, 250, "no"),
        (0.88, 5000, 250, "yes"),  # As near as 250 observations can calibrate.
        (0.88, 5000, 5000, "nearly"),
        (0.83, 5000, 30, "no"),
    ],
)
def test_a_check_elsewhere_allows_for_the_size_of_both_samples(coverage, points, observations, outcome):
    assert check_elsewhere(Scores(points, coverage, 1, 1, 1), observations, 0.1) == outcome


def test_the_variable_that_matters_is_named_first():
    coords, y, feature = hills(150)
    table = {"dice": np.random.default_rng(5).choice(list("abc"), 150), "depth": feature}
    found = SpatialConformal().fit(coords, y, table).importance()
    assert list(found) == ["depth", "dice"]
    assert found["depth"] > 1
    assert found["dice"] < 0.1


def test_two_variables_of_one_name_are_both_named():
    coords, y, feature = hills(80)
    model = SpatialConformal(feature_names=["ndvi", "ndvi"]).fit(coords, y, np.column_stack([feature[::-1], feature]))
    assert list(model.importance()) == ["ndvi (1)", "ndvi"]
    assert model.blended_
    assert not SpatialConformal().fit(coords, y, np.ones(80)).blended_


def test_a_stray_is_left_out_with_a_warning():
    coords, y, _ = hills(80)
    site, quick = coords / 50 + [-94, 42], SpatialConformal(method="gscp", geographic=True)
    clean = quick.fit(site, y).held_out().upper
    with pytest.warns(UserWarning, match="rows 80, 81"):
        quick.fit(np.r_[site, [[0, 0], [93.99, 42.01]]], np.r_[y, 1, 1])
    assert np.flatnonzero(quick.stray_).tolist() == [80, 81]
    np.testing.assert_array_equal(quick.held_out().upper, np.r_[clean, np.nan, np.nan])
    assert quick.fit(np.r_[site, [[0, 0]]], np.r_[y, 1], keep_strays=True).used_.all()
