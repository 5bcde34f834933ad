"""The main job, end to end."""

import numpy as np
import pytest
from helpers import DEPTH, MEUSE, SOIL, VALUE, XY, Run, cells, centres, layer, refused, run, same, samples
from osgeo import gdal
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime
from spatial_conformal.core import SpatialConformal

FIELDS = ["pi_pred", "pi_lower", "pi_upper", "pi_width", "pi_covered", "pi_flag", "pi_median"]


@pytest.mark.usefixtures("own_fits")
def test_input_and_target_alone_give_points_two_rasters_and_a_report():
    result = Run("lscp", {"INPUT": MEUSE / "meuse.geojson", "TARGET": "zinc"})
    assert list(result.table) == ["zinc", "dist", "ffreq", "soil", *FIELDS]
    lower, prediction, upper = result.bounds
    zinc = result.column("zinc")
    assert result.table["pi_covered"] == ((lower <= zinc) & (zinc <= upper)).tolist()
    assert result["COVERAGE"] == result.column("pi_covered").mean() == pytest.approx(0.9, abs=0.04)
    assert result["MEAN_WIDTH"] == pytest.approx(np.mean(upper - lower))
    assert result["RMSE"] == pytest.approx(np.sqrt(np.mean((prediction - zinc) ** 2)))
    assert result["INTERVAL_SCORE"] == pytest.approx(
        np.mean(upper - lower + 20 * np.abs(zinc - zinc.clip(lower, upper)))
    )
    assert lower.min() >= 0

    dataset = gdal.Open(result["WIDTH_RASTER"])
    band = dataset.GetRasterBand(1)
    assert 450 <= max(dataset.RasterXSize, dataset.RasterYSize) <= 501
    assert (band.DataType, band.GetBlockSize()) == (gdal.GDT_Float32, [128, 128])
    assert band.GetNoDataValue() < -1e38
    assert dataset.GetSpatialRef().GetAuthorityCode(None) == "28992"
    assert dataset.GetMetadata("IMAGE_STRUCTURE")["COMPRESSION"] == "DEFLATE"
    assert dataset.GetMetadata()["WIDTH_SOURCE"] == "computed at each cell"
    assert (cells(result["WIDTH_RASTER"]) > 0).all()
    assert cells(result["PREDICTION_RASTER"]).shape == cells(result["WIDTH_RASTER"]).shape
    assert result["REPORT"].endswith(".html")

    for words in ("155 held-out values", "wide on average", "model auto", "k = 32", "None was left out", "0 was taken"):
        assert words in result.log
    assert np.diff(result.feedback.steps).min() >= 0
    assert np.diff(result.feedback.steps).max() < 12
    assert result.feedback.steps[-1] == 100


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("lscp", {"calibration": "split", "neighbors": 5, "tails": "equal", "seed": 3, "alpha": 0.2}),
        ("gscp", {"scale": "local", "minimum": 1400, "maximum": 3000}),
        ("slscp", {"bandwidth": 700.0, "neighbors": 40}),
        ("lcp", {"bandwidth": 2.0}),
        ("enbpi", {}),
        ("kriging", {}),
    ],
)
def test_each_algorithm_gives_what_the_core_gives(method, settings, tmp_path):
    parameters = {name.upper(): value for name, value in settings.items()}
    outputs = {"WIDTH_RASTER": tmp_path / "w.tif", "CELL_SIZE": 100, "REPORT": tmp_path / "r.html"}
    result = run(samples(), method, **parameters, **outputs)
    model = SpatialConformal(method=method, model="knn", **settings).fit(XY, VALUE)
    same(result.column("pi_upper"), model.held_out().upper)
    same(cells(tmp_path / "w.tif").ravel(), model.predict_interval(centres(tmp_path / "w.tif")).width, 1e-6)
    assert (tmp_path / "r.html").read_text().count("<img") >= 5


def test_all_rasters_match_the_points_at_their_centres(tmp_path):
    names = {
        "WIDTH": "pi_width",
        "PREDICTION": "pi_pred",
        "LOWER": "pi_lower",
        "UPPER": "pi_upper",
        "EXCEEDANCE": "pi_exceed",
    }
    paths = {f"{name}_RASTER": tmp_path / f"{name}.tif" for name in [*names, "FLAG"]}
    run(samples(), THRESHOLD=2100, EXTENT="499000,502000,4999000,5002000", CELL_SIZE=200, **paths)
    points = run(samples(), THRESHOLD=2100, LOCATIONS=layer(centres(paths["WIDTH_RASTER"])))
    for name, field in names.items():
        np.testing.assert_allclose(cells(paths[f"{name}_RASTER"]).ravel(), points.column(field), rtol=1e-6, atol=1e-7)
    flags = cells(paths["FLAG_RASTER"]).ravel()
    assert flags.tolist() == [flag == "far" for flag in points.table["pi_flag"]]
    assert 0 < flags.mean() < 1
    assert set(points.table["pi_covered"]) == {None}


def test_with_fields_a_width_that_is_the_only_raster_is_interpolated(tmp_path):
    source = samples(depth=DEPTH, soil=SOIL)
    result = run(source, FEATURES=["depth", "soil"], WIDTH_RASTER=tmp_path / "w.tif", CELL_SIZE=5)
    values, widths = cells(tmp_path / "w.tif"), result.column("pi_width")
    assert widths.min() <= values.min() < values.max() <= widths.max()
    assert np.abs(np.diff(values)).max() < 0.15 * np.ptp(widths)
    assert gdal.Open(result["WIDTH_RASTER"]).GetMetadata()["WIDTH_SOURCE"] == "interpolated from points"
    assert "interpolated" in result.log


def test_a_target_in_locations_is_scored_but_never_fitted():
    honest, absurd = (run(samples(), LOCATIONS=layer(XY[:9] + 5, value=v)) for v in (VALUE[:9], VALUE[:9] + 1e5))
    same(honest.bounds, absurd.bounds)
    assert absurd.table["pi_covered"] == [0] * 9
    assert "0.0% of 9 values at the other points" in absurd.log


@pytest.mark.parametrize(
    ("source", "parameters", "words"),
    [
        (samples, {"TARGET": "zink"}, ["'samples'", "no field 'zink'", "value"]),
        (samples, {"FEATURES": ["nope"]}, ["no field 'nope'"]),
        (lambda: layer(["Polygon ((0 0, 1 1, 0 1, 0 0))"], kind="Polygon", value=[1.0]), {}, ["polygon", "Centroids"]),
        (lambda: layer([None], kind="None", value=[1.0]), {}, ["without geometry"]),
        (lambda: layer([], kind="None", value=[]), {}, ["has no rows"]),
        (samples, {"ALPHA": 90}, ["ALPHA", "use 0.1"]),
        (samples, {"ALPHA": 0}, ["ALPHA", "strictly between"]),
        (samples, {"ALPHA": 1}, ["ALPHA", "strictly between"]),
        (lambda: layer(XY[:5], value=VALUE[:5]), {}, ["'samples'", "'value'", "at least 12", "there are 5"]),
        (lambda: layer([], value=[]), {}, ["there are 0"]),
        (lambda: samples(value=[None] * 80), {}, ["there are 0"]),
        (samples, {"MAXIMUM": 2000}, ["beyond MAXIMUM"]),
        (samples, {"EXCEEDANCE_RASTER": "TEMPORARY_OUTPUT"}, ["needs a THRESHOLD"]),
        (samples, {"TIME": "2020-01-01"}, ["needs a TIME_FIELD"]),
    ],
)
def test_a_mistake_gives_one_sentence_and_no_file(source, parameters, words, tmp_path):
    outputs = {"OUTPUT": tmp_path / "p.gpkg", "WIDTH_RASTER": tmp_path / "w.tif", "REPORT": tmp_path / "r.html"}
    refused(source(), *words, **parameters, **outputs)
    assert list(tmp_path.iterdir()) == []


def test_alpha_of_point_nine_is_run_but_explained():
    result = run(samples(), ALPHA=0.9)
    assert "gives 10% intervals" in result.warnings
    assert "For 90% intervals use 0.1" in result.warnings
    assert result["COVERAGE"] < 0.3


DAYS = [row % 20 for row in range(80)]
DATES = [QDate(2024, 1, 1).addDays(day) for day in DAYS]


@pytest.mark.parametrize(
    ("times", "moment"),
    [
        (DATES, "2024-01-11"),
        ([QDateTime(date, QTime(6, 0), Qt.TimeSpec.UTC) for date in DATES], "2024-01-11T06:00:00Z"),
        ([date.toString("yyyy-MM-dd") for date in DATES], "2024-01-11"),
        ([date.toString("dd/MM/yyyy") for date in DATES], "2024-01-11"),
        ([int(date.toString("yyyyMMdd")) for date in DATES], "20240111"),
        ([str(day) for day in DAYS], "10"),
    ],
)
def test_time_may_be_stored_in_any_form(times, moment, tmp_path):
    value, path = VALUE + 40 * np.array(DAYS), tmp_path / "p.tif"
    run(samples(value=value, t=times), TIME_FIELD="t", TIME=moment, PREDICTION_RASTER=path, CELL_SIZE=250)
    expected = SpatialConformal(model="knn").fit(XY, value, time=DAYS).predict(centres(path), time=10)
    same(cells(path).ravel(), expected, 1e-5)


def test_time_defaults_to_the_latest_and_a_row_without_one_is_flagged():
    source = samples(t=[None, *DATES[1:]])
    result = run(source, TIME_FIELD="t", WIDTH_RASTER="TEMPORARY_OUTPUT", CELL_SIZE=250)
    assert gdal.Open(result["WIDTH_RASTER"]).GetMetadata()["TIME"] == "2024-01-20"
    assert (result.table["pi_flag"][0], result.table["pi_pred"][0]) == ("no_time", None)
    later = run(source, TIME_FIELD="t", LOCATIONS=layer(XY[:2], t=["2024-01-10", "2025-01-01"]))
    assert later.table["pi_flag"] == ["", "far"]


def test_ambiguous_times_are_refused_by_value():
    refused(samples(t=["01/02/2024", "03/04/2024"] * 40), "'t'", "'01/02/2024'", "YYYY-MM-DD", TIME_FIELD="t")
    refused(samples(t=DATES), "TIME '7'", "2024-01-20", TIME_FIELD="t", TIME="7")
