"""The public Python API: what it accepts, what it refuses, and that it needs no QGIS."""

import doctest
import pickle
import subprocess
import sys
from decimal import Decimal
from importlib import import_module

import numpy as np
import pytest
from fields import hills
from spatial_conformal.core import InputError, Progress, SpatialConformal, simulate
from spatial_conformal.core.catalog import METHODS
from spatial_conformal.core.inputs.mistakes import suspicious_values

COORDS, Y, FEATURE = hills(80)


def quick(**settings):
    return SpatialConformal(method="gscp", model="linear", **settings)


@pytest.mark.parametrize("module", ["arrays", "estimator", "report.wording", "parsing.numbers", "parsing.dates"])
def test_the_examples_in_docstrings_run(module):
    failed, tried = doctest.testmod(import_module(f"spatial_conformal.core.{module}"))
    assert tried
    assert not failed


def test_no_core_module_imports_qgis_qt_or_gdal():
    script = (
        "import importlib, pkgutil, sys, spatial_conformal.core as core\n"
        "for module in pkgutil.walk_packages(core.__path__, core.__name__ + '.'): "
        "importlib.import_module(module.name)\n"
        "print(sorted({name.split('.')[0] for name in sys.modules} & {'qgis', 'PyQt5', 'PyQt6', 'osgeo', 'sklearn'}))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "['sklearn']"


def test_only_split_lscp_needs_quantile_forest():
    script = (
        "import sys; sys.modules.update(quantile_forest=None, matplotlib=None, jinja2=None)\n"
        "from spatial_conformal import core\n"
        "data = core.simulate(1, 80)\n"
        "for settings in ({}, {'method': 'gscp', 'calibration': 'split'}, {'calibration': 'split'}):\n"
        "    try: print(len(core.SpatialConformal(**settings).fit(*data).held_out().lower))\n"
        "    except core.InputError as error: print(error)"
    )
    default, baseline, split = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
    assert default == baseline == "80"
    assert "CALIBRATION=split needs the package quantile-forest" in split


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"alpha": 90}, "for 90% intervals use 0.1"),
        ({"alpha": 0}, "strictly between"),
        ({"alpha": float("nan")}, "strictly between"),
        ({"model": "svm"}, "MODEL must be one of"),
        ({"neighbors": 0}, "NEIGHBORS"),
        ({"bandwidth": -1}, "BANDWIDTH"),
        ({"minimum": 2, "maximum": 1}, "less than MAXIMUM"),
        ({"seed": -1}, "SEED"),
        ({"neighbors": 5.5}, "NEIGHBORS must be a whole number, not 5.5"),
        ({"neighbors": "5"}, "NEIGHBORS must be a number, not '5'"),
        ({"seed": 0.5}, "SEED must be a whole number"),
        ({"seed": float("nan")}, "SEED must be a whole number"),
        ({"seed": None}, "SEED must be a number"),
        ({"alpha": "0.1"}, "ALPHA must be a number"),
        ({"alpha": None}, "ALPHA must be a number"),
        ({"alpha": np.array([0.1, 0.2])}, "ALPHA must be a number"),
        ({"bandwidth": [1]}, "BANDWIDTH must be a number"),
        ({"minimum": "low"}, "MINIMUM must be a number"),
        ({"maximum": 1j}, "MAXIMUM must be a number"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        SpatialConformal(**settings)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: quick().fit(COORDS[:, 0], Y), "two columns"),
        (lambda: quick().fit(COORDS, Y[:5]), "one value for each"),
        (lambda: quick().fit(COORDS, Y, FEATURE[:5]), "one row for each"),
        (lambda: quick().fit(COORDS, Y, [*FEATURE[1:], "4,5x"]), "4,5x.*list it as categorical"),
        (lambda: quick().fit(COORDS, Y, np.zeros((80, 501))), "limit is 500"),
        (lambda: quick().fit(COORDS[:11], Y[:11]), "at least 12 points"),
        (lambda: quick(alpha=0.01).fit(COORDS, Y), "at least 132 points"),
        (lambda: quick(maximum=0).fit(COORDS, Y), "beyond MAXIMUM"),
        (lambda: quick().fit(COORDS, np.r_[Y[1:], -1.7e308]), "no-data codes"),
        (lambda: quick(geographic=True).fit(COORDS * 1e5, Y), "not a longitude"),
        (lambda: quick().predict_interval(COORDS), "fit first"),
        (lambda: quick().fit(COORDS, Y, FEATURE).predict_interval(COORDS), "fitted with 1 explanatory"),
        (lambda: quick().fit(COORDS, Y).predict_interval(COORDS, time=1), "both fit and"),
        (lambda: quick().fit(COORDS, Y).predict_interval(COORDS, threshold=1), "needs the method lscp"),
        (lambda: quick(categorical=[0]).fit(*hills(1100)[:2], np.arange(1100)), "limit is 1,000"),
        (lambda: quick().fit(np.zeros((5_000_001, 2)), np.zeros(5_000_001)), "limit is 5,000,000"),
        (
            lambda: quick().fit(np.zeros((2_000_001, 2)), np.zeros(2_000_001), time=np.arange(2_000_001)),
            "distinct times",
        ),
    ],
)
def test_bad_data_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.fixture(scope="module")
def model():
    return SpatialConformal().fit(COORDS, Y)


def test_a_number_of_any_type_serves_as_a_setting():
    plain = SpatialConformal(0.25, neighbors=8, seed=3, minimum=-9).fit(COORDS, Y)
    other = SpatialConformal(Decimal("0.25"), neighbors=8.0, seed=np.float64(3), minimum=np.int8(-9)).fit(COORDS, Y)
    np.testing.assert_array_equal(other.held_out().upper, plain.held_out().upper)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.predict_areas(COORDS[:3], ["a", None, "b"]), "labels must name an area.*Row 1"),
        (lambda model: model.predict_areas(COORDS[:2], [None, None]), "labels must name an area.*Row 0"),
        (lambda model: model.predict_areas(COORDS[:2], np.array(["a", 1], object)), "all numbers or all text"),
        (lambda model: model.predict_areas(COORDS[:2], np.array(["a", np.nan], object)), "all numbers or all text"),
        (lambda model: model.predict_areas(COORDS[:2], [1, 1], threshold="1"), "THRESHOLD must be a number"),
        (lambda model: model.predict_areas(COORDS[:2], [1, 1], cell_size="1"), "cell_size must be a number"),
        (lambda model: model.predict_interval(COORDS, threshold="1"), "THRESHOLD must be a number"),
        (lambda model: model.predict_interval(COORDS, cell_size="1"), "cell_size must be a number"),
        (lambda model: model.held_out(threshold=[1, 2]), "THRESHOLD must be a number"),
        (lambda model: model.suggest(COORDS, "2"), "COUNT must be a number"),
        (lambda model: model.suggest(COORDS, 2, threshold="1"), "THRESHOLD must be a number"),
        (lambda model: model.suggest(COORDS, 2, spacing=None), "SPACING must be a number"),
        (lambda _: quick(categorical=[None]).fit(COORDS, Y, FEATURE), "categorical has None"),
        (lambda _: quick(prediction_column=0.5).fit(COORDS, Y, FEATURE), "prediction_column has 0.5"),
        (lambda _: simulate(1, 10.5), "COUNT must be a whole number"),
        (lambda _: simulate(1, 10, "1"), "SEED must be a number"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_refused_in_words(model, call, message):
    with pytest.raises(InputError, match=message):
        call(model)


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ({"groups": np.arange(80) % 10}, "Groups"),
        ({"error": 0.1}, "Errors of readings"),
        ({"secondary": (COORDS, FEATURE)}, "Second variables"),
        ({"edge": ({"type": "Polygon", "coordinates": [[(0, 0), (1, 0), (1, 1), (0, 1)]]}, 0)}, "Edge values"),
    ],
)
def test_another_method_refuses_what_only_the_default_can_use(given, name):
    model = SpatialConformal().fit(COORDS, Y, **given)
    with pytest.raises(InputError, match=f"{name} need the method lscp"):
        model.with_method("gscp")
    assert model.with_method("lscp").settings.default_method


@pytest.mark.parametrize("method", ["lscp", "gscp", "slscp", "lcp", "enbpi", "kriging"])
@pytest.mark.parametrize("calibration", ["cross", "split"])
def test_the_stated_fewest_points_are_enough(method, calibration):
    model = SpatialConformal(method=method, calibration=calibration)
    with pytest.raises(InputError, match=r"at least \d+ points") as refusal:
        model.fit(COORDS[:5], Y[:5])
    count = int(str(refusal.value).split("at least ")[1].split()[0])
    assert np.all(model.fit(COORDS[:count], Y[:count], FEATURE[:count]).held_out().width > 0)


def test_features_are_imputed_or_flagged_as_novel():
    table = [[value, "clay" if value > 0 else "sand"] for value in FEATURE]
    model = quick(categorical=[1]).fit(COORDS, Y, table)
    rows = [[0.5, "clay"], [np.nan, "clay"], [0.5, None], [0.5, "peat"], [50, "clay"], [np.median(FEATURE), "clay"]]
    found = model.predict_interval([[0.5, 0.5]] * 6, rows)
    assert found.imputed.tolist() == [False, True, True, False, False, False]
    assert found.novel.tolist() == [False, False, False, True, True, False]
    assert found.prediction[1] == pytest.approx(found.prediction[5])


def test_a_point_without_a_position_keeps_its_row():
    found = quick().fit(COORDS, Y).predict_interval([[np.nan, 0], [0.5, 0.5]])
    assert np.isnan(found.width).tolist() == [True, False]


def test_no_data_codes_are_noticed_but_a_long_tail_is_not():
    tail = np.random.default_rng(0).lognormal(5, 1.5, 2000)
    assert suspicious_values(tail) == []
    assert suspicious_values(np.r_[tail, -9999, -9999]) == [-9999]
    assert suspicious_values(np.r_[Y, -9999, -8888]) == [-9999, -8888]
    assert suspicious_values(np.r_[Y, 1e6]) == [1e6]


@pytest.mark.parametrize("position", [-1, 1])
def test_a_class_column_that_does_not_exist_is_refused(position):
    with pytest.raises(InputError, match=f"categorical has {position}, but there is no such column"):
        quick(categorical=[position]).fit(COORDS, Y, FEATURE)


@pytest.mark.parametrize("method", METHODS)
def test_a_fitted_model_forgets_its_cancel_callback_and_can_be_pickled(method):
    cancelled = []
    model = SpatialConformal(method=method).fit(COORDS, Y, progress=Progress(cancelled=lambda: bool(cancelled)))
    cancelled.append(True)
    new, held = model.predict_interval(COORDS + 0.01), model.held_out()
    copy = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(copy.predict_interval(COORDS + 0.01).upper, new.upper)
    np.testing.assert_array_equal(copy.held_out().upper, held.upper)
