"""Explanatory rasters, and the rule that a cell's value depends on nothing but its place."""

import subprocess

import numpy as np
import pytest
from helpers import (
    MEUSE,
    SOUTH,
    UTM,
    VALUE,
    WEST,
    XY,
    Feedback,
    cells,
    centres,
    layer,
    moved,
    raster,
    reference,
    refused,
    refused_at_once,
    run,
    same,
    samples,
    saved,
)
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProperty,
    QgsRasterLayer,
    QgsRasterRange,
)
from spatial_conformal.algorithms.gis import grid
from spatial_conformal.algorithms.gis.rasters import Band, group_cells
from spatial_conformal.algorithms.run.sources import Nodata

HEIGHT = np.random.default_rng(1).integers(0, 50, (20, 20)).astype(float)
ROW, COLUMN = ((SOUTH + 1000 - XY[:, 1]) // 50).astype(int), ((XY[:, 0] - WEST) // 50).astype(int)
AT_POINTS = HEIGHT[ROW, COLUMN]
TARGET = VALUE + 40 * AT_POINTS


def with_fields(**fields):
    return run(samples(value=TARGET, **fields), FEATURES=list(fields))


def with_rasters(*rasters, **parameters):
    return run(samples(value=TARGET), RASTERS=list(rasters), **parameters)


def test_a_raster_acts_as_its_values_at_the_points_and_sets_the_grid(tmp_path):
    result = with_rasters(raster(tmp_path / "h.tif", HEIGHT), PREDICTION_RASTER=tmp_path / "p.tif")
    same(result.bounds, with_fields(height=AT_POINTS).bounds)
    assert gdal.Open(result["PREDICTION_RASTER"]).GetGeoTransform() == (WEST, 50, 0, SOUTH + 1000, 0, -50)
    assert np.corrcoef(cells(tmp_path / "p.tif").ravel(), HEIGHT.ravel())[0, 1] > 0.7


def test_every_band_and_every_grid_is_used(tmp_path):
    two = raster(tmp_path / "two.tif", [HEIGHT, HEIGHT.T])
    finer = raster(
        tmp_path / "fine.tif", np.pad(np.kron(HEIGHT[::-1], np.ones((2, 2))), 3), WEST - 75, SOUTH + 1075, 25
    )
    same(
        with_rasters(two, finer).bounds,
        with_fields(a=AT_POINTS, b=HEIGHT.T[ROW, COLUMN], c=HEIGHT[::-1][ROW, COLUMN]).bounds,
    )


def test_a_raster_in_another_crs(tmp_path):
    lon, lat = moved(XY, "EPSG:4326").T
    west, north = lon.min() - 1e-4, lat.max() + 1e-4
    path = raster(tmp_path / "h.tif", HEIGHT, west, north, 0.0007, "EPSG:4326")
    result = with_rasters(path, WIDTH_RASTER=tmp_path / "w.tif")
    same(
        result.bounds,
        with_fields(h=HEIGHT[((north - lat) // 0.0007).astype(int), ((lon - west) // 0.0007).astype(int)]).bounds,
    )
    assert gdal.Open(result["WIDTH_RASTER"]).GetSpatialRef().GetAuthorityCode(None) == "32631"
    assert np.isfinite(cells(tmp_path / "w.tif")).mean() > 0.8


def test_scale_and_offset_are_applied(tmp_path):
    """``calibrate`` compares the raster with the target, so it can tell."""
    truth = HEIGHT * 0.5 + 100
    path = raster(tmp_path / "packed.tif", HEIGHT, scale=0.5, offset=100)
    assert "probably trained it" in run(samples(value=truth[ROW, COLUMN]), "calibrate", PREDICTION_LAYER=path).warnings


@pytest.mark.parametrize("kind", ["Int16", "Int32", "Float32", "Float64"])
@pytest.mark.parametrize("side", [20, 1500])
def test_each_type_of_band_is_read_exactly_in_one_box_or_in_several(kind, side, tmp_path):
    rng, path = np.random.default_rng(0), str(tmp_path / "typed.tif")
    values = rng.integers(*((-(2**15), 2**15) if kind == "Int16" else (2**24, 2**25)), (side, side))
    gdal.Translate(path, raster(tmp_path / "wide.tif", values), outputType=gdal.GetDataTypeByName(kind))
    stored, (row, column) = gdal.Open(path), rng.integers(side, size=(2, 500))
    band, windows = Band(stored, 1, Nodata(False, [])), group_cells(np.arange(500), column, row)
    found = np.full(500, np.nan)
    for window in windows:
        found[window.points] = band.read(window)
    assert len(windows) == (1 if side == 20 else 9)
    assert np.array_equal(found, values.astype(kind.lower())[row, column])


@pytest.mark.parametrize("kind", ["nodata", "nan", "set in QGIS"])
def test_nodata_is_imputed_at_points_and_nodata_in_cells(kind, tmp_path):
    hole = HEIGHT < 5
    path = raster(
        tmp_path / "h.tif",
        np.where(hole, np.nan if kind == "nan" else -9999, HEIGHT),
        nodata=-9999 if kind == "nodata" else None,
    )
    source = QgsRasterLayer(path, "h")
    if kind == "set in QGIS":
        source.dataProvider().setUserNoDataValue(1, [QgsRasterRange(-9999, -9999)])
    result = with_rasters(source, WIDTH_RASTER=tmp_path / "w.tif")
    same(result.bounds, with_fields(h=[None if h < 5 else h for h in AT_POINTS.tolist()]).bounds)
    assert [flag == "imputed" for flag in result.table["pi_flag"]] == hole[ROW, COLUMN].tolist()
    assert np.array_equal(np.isnan(cells(tmp_path / "w.tif")), hole)


def test_points_outside_a_raster(tmp_path):
    result = with_rasters(raster(tmp_path / "half.tif", HEIGHT[:, :10]))
    assert [flag == "imputed" for flag in result.table["pi_flag"]] == (COLUMN >= 10).tolist()
    assert f"'half' has no value at {np.sum(COLUMN >= 10)}" in result.warnings
    refused(samples(), "'away'", "no value at any observation", RASTERS=[raster(tmp_path / "away.tif", HEIGHT, west=0)])


def test_a_raster_of_class_codes_acts_as_a_category(tmp_path):
    path = raster(tmp_path / "c.tif", HEIGHT % 3 * 100)
    expected = with_fields(c=[f"class {code}" for code in AT_POINTS % 3]).bounds
    same(with_rasters(CATEGORICAL_RASTERS=[path]).bounds, expected)
    same(with_rasters(path, CATEGORICAL_RASTERS=[path]).bounds, expected)


def test_a_raster_from_0_to_360_degrees_serves_western_points(tmp_path):
    lonlat = (XY - [WEST, SOUTH]) / 50 - [100, 0]
    source = layer(lonlat, "EPSG:4326", value=TARGET, h=AT_POINTS)
    same(
        run(source, RASTERS=[raster(tmp_path / "h.tif", HEIGHT, 260, 20, 1, "EPSG:4326")]).bounds,
        run(source, FEATURES=["h"]).bounds,
    )


@pytest.mark.parametrize("explained", [True, False], ids=["with a raster", "by location"])
@pytest.mark.usefixtures("own_fits")
def test_a_mosaic_of_extents_equals_the_single_run_on_any_tiles_and_threads(tmp_path, monkeypatch, explained):
    rasters = [raster(tmp_path / "h.tif", HEIGHT)] * explained

    def part(name, west, east):
        extent = f"{WEST + west},{WEST + east},{SOUTH},{SOUTH + 250}"
        return with_rasters(*rasters, MODEL="auto", EXTENT=extent, CELL_SIZE=2.5, WIDTH_RASTER=tmp_path / name)[
            "WIDTH_RASTER"
        ]

    whole = cells(part("whole.tif", 0, 1000))
    monkeypatch.setattr(grid, "TILE", 48)
    QgsApplication.setMaxThreads(1)
    try:
        halves = [part("west.tif", 0, 385), part("east.tif", 385, 1000)]
    finally:
        QgsApplication.setMaxThreads(-1)
    subprocess.run(["gdalbuildvrt", "-q", tmp_path / "mosaic.vrt", *halves], check=True)
    np.testing.assert_array_equal(cells(tmp_path / "mosaic.vrt"), whole)


def test_a_fine_grid_follows_its_rasters_as_points_do_and_keeps_their_nodata(tmp_path):
    holed = np.where(np.arange(400).reshape(20, 20) == 207, -9999, HEIGHT)
    options = {
        "MODEL": "auto",
        "RASTERS": [raster(tmp_path / "h.tif", holed, nodata=-9999)],
        "CATEGORICAL_RASTERS": [raster(tmp_path / "c.tif", HEIGHT.T > 25)],
    }
    source, path = samples(value=TARGET), tmp_path / "p.tif"
    run(source, CELL_SIZE=2.5, PREDICTION_RASTER=path, **options)
    mapped = cells(path)
    np.testing.assert_array_equal(np.isnan(mapped), np.kron(holed < 0, np.ones((20, 20))))
    rows = np.flatnonzero(np.isfinite(mapped))[::97]
    points = run(source, LOCATIONS=layer(centres(path)[rows]), **options)
    errors = np.abs(mapped.ravel()[rows] - points.column("pi_pred")) / points.column("pi_width")
    assert 1e-4 < errors.mean() < 0.02  # Above 0, since the lattice was used.
    assert errors.max() < 0.3


def test_nodata_that_is_switched_off_in_qgis_is_a_value(tmp_path):
    source = QgsRasterLayer(raster(tmp_path / "h.tif", HEIGHT, nodata=AT_POINTS[0]), "h")
    source.dataProvider().setUseSourceNoDataValue(1, False)
    same(with_rasters(source).bounds, with_fields(h=AT_POINTS).bounds)


@pytest.fixture
def netcdf(tmp_path):
    gdal.Translate(str(tmp_path / "two.nc"), raster(tmp_path / "two.tif", [HEIGHT, HEIGHT.T])).FlushCache()
    return str(tmp_path / "two.nc")


@pytest.mark.parametrize("parameter", ["RASTERS", "CATEGORICAL_RASTERS"])
def test_what_is_not_one_raster_is_named_with_a_remedy(parameter, netcdf, tmp_path):
    points = saved(samples(), tmp_path / "p.geojson")
    refused_at_once(samples(), parameter, "p.geojson' is not a raster", "Rasterize", **{parameter: [points]})
    refused_at_once(samples(), parameter, "two.nc' holds several rasters (Band1, Band2)", **{parameter: [netcdf]})


def test_one_variable_of_a_netcdf_file_is_a_raster(netcdf):
    variable = QgsRasterLayer(f'NETCDF:"{netcdf}":Band1', "height")
    same(with_rasters(variable).bounds, with_fields(height=AT_POINTS).bounds)


def unchecked(rasters):
    """Run without the check of parameters that ``processing.run`` makes first. Return the log."""
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("spatialconformal:gscp")
    inputs, feedback = {"INPUT": samples(), "TARGET": "value", "RASTERS": rasters, "OUTPUT": "memory:"}, Feedback()
    algorithm.run(inputs | {"MODEL": "knn"}, QgsProcessingContext(), feedback, {}, False)
    return feedback.lines


def test_no_raster_of_a_list_is_left_out(tmp_path):
    a, b, c = (raster(tmp_path / f"{name}.tif", HEIGHT) for name in "abc")
    assert "Predicted from: location, a, b, c." in unchecked([[a, b], QgsProperty.fromValue(c), ""])
    with pytest.raises(QgsProcessingException, match=r"gone\.tif' could not be opened as a raster"):
        unchecked([a, str(tmp_path / "gone.tif")])


def test_a_geopackage_with_a_raster_and_points_serves_as_both_and_takes_the_result(tmp_path):
    path = saved(samples(value=TARGET), tmp_path / "site.gpkg")
    options = "-ot Float32 -co APPEND_SUBDATASET=YES -co RASTER_TABLE=height"
    gdal.Translate(path, raster(tmp_path / "h.tif", HEIGHT), options=options).FlushCache()
    result = run(path, RASTERS=[path], OUTPUT=f"{path}|layername=result")
    same(result.bounds, with_fields(height=AT_POINTS).bounds)
    assert np.array_equal(gdal.Open(path).ReadAsArray(), HEIGHT)


def test_the_order_of_the_rasters_changes_nothing():
    classes = [str(MEUSE / name) for name in ("soil.tif", "ffreq.tif")]
    first, second = (
        run(MEUSE / "meuse.geojson", TARGET="zinc", MODEL="auto", CATEGORICAL_RASTERS=order)
        for order in (classes, classes[::-1])
    )
    same(first.bounds, second.bounds)


@pytest.mark.parametrize(
    ("files", "names"),
    [
        (["2020/ndvi", "2021/ndvi"], ["ndvi (2020)", "ndvi (2021)"]),
        (["a/maps/ndvi", "b/maps/ndvi"], ["ndvi (1)", "ndvi (2)"]),
    ],
)
def test_rasters_of_one_name_stay_two_variables(files, names, tmp_path):
    def mapped(first, second):
        paths = [tmp_path / f"{file}.tif" for file in (first, second)]
        for path in paths:
            path.parent.mkdir(parents=True, exist_ok=True)
        outputs = {"PREDICTION_RASTER": tmp_path / "p.tif", "REPORT": tmp_path / "r.html", "CELL_SIZE": 5}
        result = with_rasters(raster(paths[0], HEIGHT), raster(paths[1], HEIGHT.T), MODEL="auto", **outputs)
        return result.log, cells(tmp_path / "p.tif"), (tmp_path / "r.html").read_text()

    log, prediction, report = mapped(*files)
    same(prediction, mapped("one", "other")[1])
    assert f"Predicted from: location, {', '.join(names)}." in log
    assert all(report.count(name) > 1 for name in names)  # Among the importances, and in that note.


def test_a_raster_with_the_name_of_a_field_stays_a_variable_of_its_own(tmp_path):
    (tmp_path / "dem").mkdir()
    height = raster(tmp_path / "dem" / "height.tif", HEIGHT)
    result = run(samples(value=TARGET, height=HEIGHT.T[ROW, COLUMN]), FEATURES=["height"], RASTERS=[height])
    assert "Predicted from: location, height, height (dem)." in result.log


def test_a_raster_is_opened_with_the_options_in_its_source(tmp_path):
    """The file's own georeference is wrong, and the option has GDAL take the world file's instead."""
    path = raster(tmp_path / "h.tif", HEIGHT, west=WEST + 300)
    (tmp_path / "h.tfw").write_text(f"50\n0\n0\n-50\n{WEST + 25}\n{SOUTH + 975}\n")
    shown = QgsRasterLayer(f"{path}|option:GEOREF_SOURCES=WORLDFILE,INTERNAL|option:NUM_THREADS=1", "h")
    same(with_rasters(shown).bounds, with_fields(height=AT_POINTS).bounds)
    refused_at_once(samples(), "overwrite the input", RASTERS=[shown], WIDTH_RASTER=path)


def test_a_raster_with_only_ground_control_points_is_sampled_where_they_put_it(tmp_path):
    """It is stored turned by a quarter, and beside it is another with the same size and other control points."""

    def scan(name, values, corners):
        dataset = gdal.GetDriverByName("GTiff").Create(str(tmp_path / name), 20, 20, 1, gdal.GDT_Float64)
        dataset.GetRasterBand(1).WriteArray(values)
        places = zip(corners, [(0, 0), (20, 0), (20, 20), (0, 20)])
        points = [gdal.GCP(WEST + x, SOUTH + y, 0, column, row) for (x, y), (column, row) in places]
        dataset.SetGCPs(points, reference(UTM).ExportToWkt())
        return str(tmp_path / name)

    clockwise = [(0, 1000), (1000, 1000), (1000, 0), (0, 0)]
    turned = scan("a.tif", np.rot90(HEIGHT), clockwise[1:] + clockwise[:1])
    result = with_rasters(turned, scan("b.tif", HEIGHT.T, clockwise), PREDICTION_RASTER=tmp_path / "p.tif")
    same(result.bounds, with_fields(a=AT_POINTS, b=HEIGHT.T[ROW, COLUMN]).bounds)
    assert np.corrcoef(cells(tmp_path / "p.tif").ravel(), HEIGHT.ravel())[0, 1] > 0.7
