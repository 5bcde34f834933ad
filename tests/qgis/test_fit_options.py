"""Groups and strays reach the fit, and the log says what the fit assumed."""

import warnings

import numpy as np
import pytest
from helpers import DEPTH, VALUE, XY, Run, layer, refused_at_once, run, same, samples
from qgis.PyQt.QtCore import QDate
from spatial_conformal.core import SpatialConformal
from spatial_conformal.core.errors import NOT_CONVERGED
from spatial_conformal.core.fit import Fit
from zone_helpers import box, zones

BATCH = np.arange(80) % 8
SHIFTED = VALUE + np.random.default_rng(1).normal(0, 200, 8)[BATCH]
QUESTIONS = {"zonal": lambda: {"ZONES": zones({"west": box(0, 0, 500, 1000)})}, "nextsamples": lambda: {"COUNT": 3}}


@pytest.mark.parametrize(
    "labels", [BATCH, [f"lab {n}" for n in BATCH], [QDate(2024, 1, 1 + n) for n in BATCH.tolist()]]
)
def test_groups_reach_the_fit_whatever_their_type(labels):
    found = run(samples(value=SHIFTED, batch=labels), GROUP_FIELD="batch", MODEL="auto")
    same(found.column("pi_upper"), SpatialConformal().fit(XY, SHIFTED, groups=BATCH).held_out().upper)
    assert "Groups in field 'batch': 8." in found.log
    assert "GROUP_FIELD" not in found.warnings


@pytest.mark.parametrize("algorithm", QUESTIONS)
def test_groups_and_kept_strays_are_in_the_study(algorithm, tmp_path):
    source = layer([*XY, (0, 0)], value=np.r_[SHIFTED, 1500], batch=np.r_[BATCH, 0])
    settings = {"GROUP_FIELD": "batch", "KEEP_STRAYS": True, "EXTENT": samples().extent(), "CELL_SIZE": 100}
    study = run(source, STUDY=tmp_path / "s.gpkg", **settings)["STUDY"]
    found = Run(algorithm, {"STUDY": study, "OUTPUT": "memory:", **QUESTIONS[algorithm]()})
    assert found.table == run(source, algorithm, **settings, **QUESTIONS[algorithm]()).table
    assert found.table != run(source, algorithm, **settings | {"GROUP_FIELD": None}, **QUESTIONS[algorithm]()).table
    assert "81 of 81 rows were used" in found.log


@pytest.mark.parametrize(
    ("labels", "words"),
    [([1] * 80, "all the rows in one group"), (range(80), "a group of its own"), ([None] * 80, "empty in every row")],
)
def test_groups_that_teach_nothing_draw_a_warning(labels, words):
    found = run(
        samples(batch=labels, guess=VALUE - DEPTH**2), "calibrate", GROUP_FIELD="batch", PREDICTION_FIELD="guess"
    )
    assert words in found.warnings
    assert np.isfinite(found.bounds).all()


def test_a_group_field_has_no_other_role():
    source = samples(batch=BATCH)
    refused_at_once(source, "GROUP_FIELD and TARGET", GROUP_FIELD="value")
    refused_at_once(source, "GROUP_FIELD needs CALIBRATION=cross", GROUP_FIELD="batch", CALIBRATION="split")
    assert "it names the groups" in run(source, GROUP_FIELD="batch", FEATURES=["batch"]).warnings


@pytest.mark.parametrize(("algorithm", "more"), [("lscp", {}), ("gscp", {}), ("compare", {"METHODS": ["gscp"]})])
def test_the_user_can_overrule_the_search_for_strays(algorithm, more):
    source = layer([*XY, (0, 0)], value=np.r_[VALUE, 1500])
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Left out as strays")
        searched, kept = (run(source, algorithm, KEEP_STRAYS=keep, **more) for keep in (False, True))
    assert "80 of 81 rows were used" in searched.log
    assert "KEEP_STRAYS" in searched.warnings
    assert "81 of 81 rows were used" in kept.log
    assert "stray" not in kept.warnings


def test_the_log_speaks_of_a_blend_only_if_there_is_one():
    assert "model auto (kriging)" in run(samples(), MODEL="auto").log
    assert "blend of kriging and random trees" in run(samples(depth=DEPTH), MODEL="auto", FEATURES=["depth"]).log


@pytest.mark.parametrize("algorithm", ["lscp", "zonal"])
@pytest.mark.usefixtures("own_fits")
def test_a_search_that_stopped_early_is_one_warning_in_the_log(algorithm, monkeypatch, recwarn):
    monkeypatch.setattr(Fit, "converged", property(lambda _: False, lambda *_: None), raising=False)
    more = QUESTIONS["zonal"]() if algorithm == "zonal" else {"PREDICTION_RASTER": "TEMPORARY_OUTPUT"}
    found = run(samples(depth=DEPTH), algorithm, FEATURES=["depth"], CELL_SIZE=200, **more)
    assert found.feedback.warnings.count(NOT_CONVERGED) == 1
    assert NOT_CONVERGED not in [str(warning.message) for warning in recwarn]


def test_a_floor_and_a_cap_that_were_taken_from_the_data_are_noted():
    clipped = np.clip(VALUE, 1850, 2450)
    found = run(samples(value=clipped))
    assert f"{(clipped == 1850).sum()} values are exactly 1850 and none is lower" in found.log
    assert f"{(clipped == 2450).sum()} values are exactly 2450 and none is higher" in found.log
    assert (found.bounds.min(), found.bounds.max()) == pytest.approx((1850, 2450))
    given = run(samples(value=clipped), MINIMUM=0, MAXIMUM=9000)
    assert "was taken as the m" not in given.log
