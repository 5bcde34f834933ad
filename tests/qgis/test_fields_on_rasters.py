"""Rasters of a run that has explanatory fields, which are unknown at the cells."""

import numpy as np
import pytest
from helpers import (
    DEPTH,
    SOIL,
    VALUE,
    XY,
    Run,
    cells,
    centres,
    layer,
    raster,
    rectangle,
    refused_at_once,
    run,
    same,
    samples,
)
from osgeo import gdal
from spatial_conformal.algorithms.maps.rasters import RasterOutputs
from spatial_conformal.core import Progress

BOTH = ["depth", "soil"]
GRID = {
    "CELL_SIZE": 200,
    **{f"{name}_RASTER": "TEMPORARY_OUTPUT" for name in ("PREDICTION", "WIDTH", "LOWER", "UPPER")},
}


def source():
    return samples(depth=[f"{depth} cm" for depth in DEPTH], soil=SOIL, day=np.arange(80) % 4)


def maps(result):
    return np.array([cells(result[f"{name}_RASTER"]).ravel() for name in ("LOWER", "PREDICTION", "UPPER", "WIDTH")])


@pytest.mark.usefixtures("own_fits")
def test_all_rasters_come_from_one_fit_without_the_fields_and_all_three_places_say_so(tmp_path):
    classes = {"CATEGORICAL_RASTERS": [raster(tmp_path / "cover.tif", np.indices((20, 20))[0] % 3)]}
    result = run(source(), "gscp", FEATURES=BOTH, REPORT=tmp_path / "r.html", **classes, **GRID)
    same(maps(result), maps(run(source(), "gscp", **classes, **GRID)))
    same(maps(result)[2] - maps(result)[0], maps(result)[3], 1e-5)
    same(result.bounds, run(source(), "gscp", FEATURES=BOTH, **classes).bounds)
    assert "second fit without 'depth', 'soil'" in result.log
    assert "second fit without &#39;depth&#39;" in (tmp_path / "r.html").read_text()
    told = {"WIDTH_SOURCE": "computed at each cell", "FIELDS_LEFT_OUT": "depth; soil", "VARIABLES": "cover"}
    assert told.items() <= gdal.Open(result["WIDTH_RASTER"]).GetMetadata().items()
    assert np.diff(result.feedback.steps).min() >= 0


@pytest.mark.parametrize(
    ("text", "held"),
    [("depth=12; soil=clay", BOTH), (" SOIL = 'Clay' ;depth=12 cm;", BOTH), ("soil=clay", ["soil"])],
)
def test_a_slice_equals_points_that_have_those_values(text, held):
    result = run(source(), "gscp", FEATURES=BOTH, MAP_AT=text, **GRID)
    xy = centres(result["WIDTH_RASTER"])
    places = layer(xy, depth=[12.0] * len(xy), soil=["clay"] * len(xy))
    same(maps(result)[:3], run(source(), "gscp", FEATURES=held, LOCATIONS=places).bounds, 1e-6)
    assert gdal.Open(result["PREDICTION_RASTER"]).GetMetadata()["MAP_AT"].lower().endswith("soil=clay")
    assert ("second fit" in result.log, "The rasters show '" in result.log) == (held != BOTH, True)


def test_a_slice_beyond_the_data_or_without_a_map_draws_a_warning():
    result = run(source(), "gscp", FEATURES=BOTH, MAP_AT="depth=90", FLAG_RASTER="TEMPORARY_OUTPUT", CELL_SIZE=200)
    assert "beyond all its observed values" in result.warnings
    assert (cells(result["FLAG_RASTER"]) == 1).all()
    result = run(source(), "gscp", FEATURES=BOTH, MAP_AT="depth=9", WIDTH_RASTER="TEMPORARY_OUTPUT", CELL_SIZE=200)
    assert "MAP_AT has no effect" in result.warnings
    assert "MAP_AT" not in gdal.Open(result["WIDTH_RASTER"]).GetMetadata()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("30", "write it like depth=30; crop=wheat"),
        ("depth=30, soil=clay", "write it like"),
        ("deep=30", "'deep', which is not among FEATURES ('depth', 'soil')"),
        ("day=2", "give that moment as TIME"),
        ("depth=9; depth=10", "twice"),
        ("depth=deep", "'deep' is not a number"),
        ("depth=0.1 m", "the observations have 'cm'"),
        ("depth=NA", "no value"),
        ("soil=loam", "choose among 'clay', 'peat', 'sand'"),
    ],
)
def test_a_wrong_slice_is_refused(text, words):
    refused_at_once(source(), "MAP_AT", words, FEATURES=BOTH, TIME_FIELD="day", MAP_AT=text, **GRID)


def test_a_run_with_fields_that_names_no_output_still_runs():
    guess = VALUE + np.random.default_rng(0).normal(0, 50, 80)
    inputs = {"INPUT": layer(XY[:30], value=VALUE[:30], guess=guess[:30]), "TARGET": "value", "CELL_SIZE": 200}
    result = Run("calibrate", inputs | {"PREDICTION_FIELD": "guess"})
    assert np.isfinite(cells(result["PREDICTION_RASTER"])).all()
    assert "They do not show your model" in result.warnings


def test_a_sample_of_the_cells_is_what_the_rasters_show(monkeypatch):
    made, describe = [], RasterOutputs.describe
    monkeypatch.setattr(RasterOutputs, "describe", lambda self, fitted: (made.append(fitted), describe(self, fitted)))
    area = rectangle(0, 0, 1000, 20, "EPSG:4326")
    result = run(source(), "gscp", FEATURES=BOTH, MAP_AT="soil=peat", MASK=area, **GRID | {"CELL_SIZE": 1})
    (fitted,) = made
    xy, grid = fitted.overview.sample(50, seed=0), fitted.area.grid
    row, column = ((grid.north - xy[:, 1]).astype(int), (xy[:, 0] - grid.west).astype(int))
    assert len(set(zip(row, column))) == 50
    same(fitted.predict(xy, fitted.view, Progress()).prediction, cells(result["PREDICTION_RASTER"])[row, column], 1e-6)
