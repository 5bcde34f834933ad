"""Zones have the mean of the map, with intervals, whatever their shape and whatever the other zones are."""

import re
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    DEPTH,
    MEUSE,
    QUICK,
    SOIL,
    SOUTH,
    VALUE,
    WEST,
    XY,
    Feedback,
    cells,
    centres,
    layer,
    raster,
    rectangle,
    refused,
    run,
    samples,
)
from qgis.core import QgsGeometry, QgsPointXY, QgsProcessingException, QgsRenderContext, QgsVectorLayer
from zone_helpers import RESULTS, SHARES, box, figures, ring, square, table_rows, zonal, zones

LIMIT = 2200
#: UTM shrinks lengths by this much at the samples.
HECTARES = 1e-4 / 0.9996**2
SHAPES = {
    "west": box(0, 0, 500, 1000),
    "overlapping": box(300, 200, 800, 600),
    "holed": f"Polygon ({square(100, 100, 700, 700)}, {square(200, 200, 500, 600)})",
    "parts": f"MultiPolygon (({square(0, 0, 200, 200)}), ({square(700, 600, 1000, 900)}))",
    "cell": box(400, 400, 450, 450),
    "tiny": box(410, 410, 411, 411),
    "astride": box(440, 400, 480, 450),
    "sliver": f"Polygon ({ring((20, 20), (780, 700), (780, 700.01))})",
    "half on nodata": box(800, 0, 1000, 200),
    "on nodata": box(910, 10, 990, 190),
    "off the raster": box(5000, 0, 5100, 100),
    "bow tie": f"Polygon ({ring((0, 0), (200, 200), (200, 0), (0, 200))})",
    "its halves": f"MultiPolygon (({ring((0, 0), (100, 100), (0, 200))}), ({ring((200, 0), (100, 100), (200, 200))}))",
    "parts that overlap": f"MultiPolygon (({square(0, 0, 500, 600)}), ({square(0, 400, 500, 1000)}))",
    "flat": f"Polygon ({ring((0, 0), (100, 100), (200, 200))})",
    "empty": "MultiPolygon EMPTY",
    "null": None,
}


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    """An explanatory raster of 50 m cells, with nodata in the south-east."""
    values = np.random.default_rng(0).random((20, 20))
    values[16:, 18:] = -1
    return {"RASTERS": [raster(tmp_path_factory.mktemp("zonal") / "r.tif", values, nodata=-1)], "THRESHOLD": LIMIT}


@pytest.fixture(scope="module")
def shapes(settings, tmp_path_factory):
    return zonal(SHAPES, REPORT=tmp_path_factory.mktemp("report") / "zones.html", **settings)


def maps(folder, source=None, **parameters):
    """Return the centres of the map's cells, and its rasters."""
    paths = {f"{name}_RASTER": folder / f"{name}.tif" for name in ("PREDICTION", "WIDTH")}
    paths |= {"EXCEEDANCE_RASTER": folder / "above.tif"} if "THRESHOLD" in parameters else {}
    run(source or samples(), **paths, **parameters)
    return centres(paths["WIDTH_RASTER"]), *(cells(path).ravel().astype(float) for path in paths.values())


def inside(text, xy):
    geometry = QgsGeometry.fromWkt(text)
    return np.array([geometry.contains(QgsPointXY(*point)) for point in xy.tolist()])


def test_a_zone_has_the_mean_of_the_rasters_there(shapes, settings, tmp_path):
    xy, prediction, _, above = maps(tmp_path, **settings)
    for name in ("west", "overlapping", "holed", "parts", "cell", "half on nodata"):
        row, own = shapes.rows[name], inside(SHAPES[name], xy) & np.isfinite(prediction)
        assert row["pi_mean"] == pytest.approx(prediction[own].mean(), rel=1e-6)
        assert row["pi_share"] == pytest.approx(above[own].mean(), abs=1e-6)
        assert row["pi_area"] == pytest.approx(own.sum() * 2500 * HECTARES, rel=1e-5)
        assert row["pi_count"] == inside(SHAPES[name], XY).sum()
    left, right = prediction[inside(box(400, 400, 500, 450), xy)]
    assert shapes.rows["tiny"]["pi_mean"] == pytest.approx(left, rel=1e-6)
    assert shapes.rows["astride"]["pi_mean"] == pytest.approx(0.25 * left + 0.75 * right, rel=1e-6)
    assert figures(shapes.rows["tiny"], ["pi_area", "pi_count"]) == pytest.approx([HECTARES, 0], rel=1e-4)
    assert shapes.rows["sliver"]["pi_area"] == pytest.approx(3.8 * HECTARES, rel=1e-2)


def test_every_zone_gets_a_result_or_a_flag(shapes):
    assert list(shapes.table) == ["parcel", *RESULTS, *SHARES, "pi_count", "pi_flag", "pi_mapped", "pi_ucl95"]
    assert shapes.table["parcel"] == list(SHAPES)
    flags = {name: set(row["pi_flag"].split(",")) - {"", "far", "novel", "rim"} for name, row in shapes.rows.items()}
    assert {name: own.pop() for name, own in flags.items() if len(own) == 1} == {
        **dict.fromkeys(["tiny", "astride", "sliver"], "small"),
        "half on nodata": "partial",
        **dict.fromkeys(["on nodata", "off the raster"], "nodata"),
        **dict.fromkeys(["bow tie", "parts that overlap"], "repaired"),
        **dict.fromkeys(["flat", "empty", "null"], "no_geom"),
    }
    for name, row in shapes.rows.items():
        if row["pi_flag"] in ("nodata", "no_geom"):
            assert {row[field] for field in (*RESULTS, *SHARES) if field != "pi_area"} == {None}
            assert row["pi_area"] == 0
            continue
        assert row["pi_lower"] < row["pi_mean"] < row["pi_upper"], name
        assert 0 <= row["pi_shr_lo"] <= row["pi_share"] <= row["pi_shr_hi"] <= 1, name
        assert figures(row)[4:] == pytest.approx(figures(row)[:3] * row["pi_area"])
        assert row["pi_ucl95"] == pytest.approx(row["pi_upper"])
        assert (row["pi_exceed"] < 0.05, row["pi_exceed"] > 0.95) == (row["pi_upper"] < LIMIT, row["pi_lower"] > LIMIT)
    for broken, meant in (("bow tie", "its halves"), ("parts that overlap", "west")):
        assert figures(shapes.rows[broken]) == pytest.approx(figures(shapes.rows[meant]), rel=1e-6)
    assert "Zones flagged nodata: 2 of 17" in shapes.warnings
    assert "Zones flagged partial: 1 of 17" in shapes.log


def test_the_report_has_a_verdict_the_maps_and_every_zone(shapes):
    page = Path(shapes["REPORT"]).read_text()
    rows = {cells[1]: cells for cells in table_rows(page) if len(cells) > 1}
    assert list(rows) == list(SHAPES)
    west = shapes.rows["west"]
    shown = [float(number) for number in rows["west"][2].replace(",", "").replace("to", "").split()]
    assert shown == pytest.approx(list(figures(west)[:3]), abs=0.5)
    assert float(rows["west"][3].replace(",", "")) == pytest.approx(west["pi_ucl95"], abs=0.5)
    assert rows["west"][8].startswith(f"{west['pi_share'] * west['pi_area']:.1f} ")
    assert rows["null"][2:] == ["No result", "0", "no shape"]
    assert page.count("<img") == 4
    assert re.search("<h1>(.*)</h1>", page)[1] in shapes.log


def test_names_stay_text_and_a_report_without_any_result_says_so(tmp_path):
    name = "<script>{{ 7 * 7 }}</script>"
    given = layer([box(0, 0, 90, 90)], kind="Polygon", name="<i>", **{"<u>name": [name]})
    done = zonal(given, MASK=rectangle(500, 500, 900, 900), REPORT=tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert table_rows(page)[0][:3] == ["1", name, "No result"]
    assert not re.search("<(script|i|u|img)\\b", page.replace("<i>Spatial", ""))
    assert "No zone has a result. Verdict: poor" in done.log


def test_zones_load_coloured_and_labelled(load):
    given = zones({name: SHAPES[name] for name in ("west", "parts", "null")})
    found = load("zonal", INPUT=samples(), TARGET="value", ZONES=given, CELL_SIZE=50, OUTPUT="memory:", **QUICK)
    loaded = found["value: Means of parcels (90%)"]
    renderer, context = loaded.renderer().clone(), QgsRenderContext()
    context.setExpressionContext(loaded.createExpressionContext())
    renderer.startRender(context, loaded.fields())
    colours = []
    for feature in loaded.getFeatures():
        context.expressionContext().setFeature(feature)
        colours.append(renderer.symbolForFeature(feature, context).color().name())
    renderer.stopRender(context)
    assert len(set(colours)) == 3
    assert loaded.labelsEnabled()


def test_a_zone_does_not_depend_on_the_others_nor_does_the_grid():
    own = {"own": f"Polygon ({ring((100, 120), (333, 170), (210, 400))})"}
    others = {"distant": box(-9000, -9000, -8900, -8900), "tiny": box(1, 1, 1.1, 1.1), "over": box(90, 90, 300, 300)}
    alone, among = zonal(own, THRESHOLD=LIMIT), zonal(others | own, THRESHOLD=LIMIT)
    names = (*RESULTS, *SHARES)
    assert figures(among.rows["own"], names) == pytest.approx(figures(alone.rows["own"], names), rel=1e-6, abs=1e-7)
    assert (among.rows["distant"]["pi_flag"], among.rows["own"]["pi_flag"]) == ("far", "")
    assert among.rows["distant"]["pi_area"] == pytest.approx(1e4 * HECTARES, rel=1e-4)  # Beyond the default extent.


def test_one_cell_is_a_reading_without_its_noise_and_larger_zones_are_surer(tmp_path):
    rng = np.random.default_rng(0)
    xy = rng.random((200, 2)) * 1000
    value = 50 + 10 * np.sin(xy[:, 0] / 150) * np.cos(xy[:, 1] / 200) + rng.normal(0, 3, 200)
    source = layer(xy + np.array([WEST, SOUTH]), value=value)
    grid = {"CELL_SIZE": 25, "EXTENT": f"{WEST},{WEST + 1000},{SOUTH},{SOUTH + 1000}", "MODEL": "kriging"}
    done = zonal(
        {str(side): box(500 - side, 500 - side, 525 + side, 525 + side) for side in (0, 100, 250, 475)}, source, **grid
    )
    widths = done.column("pi_upper") - done.column("pi_lower")
    centre, _, width = maps(tmp_path, source, **grid)
    (reading,) = width[inside(box(500, 500, 525, 525), centre)]
    assert np.all(np.diff([reading, *widths]) < 0)
    assert np.sqrt(reading**2 - widths[0] ** 2) == pytest.approx(3.29 * 3, rel=0.25)


def test_the_study_area_and_the_extent_cut_zones_as_they_cut_the_map(tmp_path):
    steps = ring((0, 0), (1000, 0), (1000, 500), (400, 500), (400, 1000), (0, 1000))
    mask = layer([f"Polygon ({steps})"], kind="Polygon")
    grid = {"MASK": mask, "EXTENT": f"{WEST},{WEST + 600},{SOUTH},{SOUTH + 1000}", "CELL_SIZE": 2}
    rows = zonal({"all": box(-100, -100, 1100, 1100), "plot": box(302, 406, 308, 410)}, **grid).rows
    row, (xy, prediction, _) = rows["all"], maps(tmp_path, **grid)
    plot = np.all(np.abs(xy - [WEST + 305, SOUTH + 408]) < [3, 2], axis=1)  # Cells this fine come from the lattice.
    assert rows["plot"]["pi_mean"] == pytest.approx(prediction[plot].mean(), rel=1e-6)
    assert row["pi_mean"] == pytest.approx(np.nanmean(prediction), rel=1e-6)
    assert row["pi_area"] == pytest.approx(np.isfinite(prediction).sum() * 4 * HECTARES, rel=1e-5)
    assert "partial" in row["pi_flag"]
    # An outline that cuts through cells keeps its own area, and not that of the cells whose centres it holds.
    slanting = {"MASK": layer([f"Polygon ({ring((0, 0), (1000, 0), (0, 1000))})"], kind="Polygon"), "CELL_SIZE": 50}
    row = zonal({"all": box(-100, -100, 1100, 1100)}, **grid | slanting).rows["all"]
    assert row["pi_area"] == pytest.approx(420_000 * HECTARES, rel=1e-5)


def test_fields_and_time_are_held_as_on_the_rasters(tmp_path):
    year = np.arange(80) % 4
    source = samples(value=VALUE + 150 * year, depth=DEPTH, soil=SOIL, year=year + 2020)
    given = {"FEATURES": ["depth", "soil"], "MAP_AT": "depth=13", "TIME_FIELD": "year", "TIME": "2021"}
    given |= {"MASK": rectangle(0, 0, 1000, 1000), "CELL_SIZE": 100}
    done = zonal({"west": SHAPES["west"]}, source, **given)
    xy, prediction, _ = maps(tmp_path, source, **given)
    assert done.rows["west"]["pi_mean"] == pytest.approx(prediction[xy[:, 0] < WEST + 500].mean(), rel=1e-6)
    assert "without 'soil'" in done.warnings
    assert "'depth=13'" in done.log
    assert "moment 2021" in done.log


def test_non_detects_are_ranges_as_on_the_rasters(tmp_path):
    source = samples(value=np.where(VALUE < 2000, 0, VALUE), flag=["U" if low else "" for low in VALUE < 2000])
    given = {"QUALIFIER_FIELD": "flag", "DETECTION_LIMIT": 2000, "MASK": rectangle(0, 0, 1000, 1000), "CELL_SIZE": 100}
    done = zonal({"west": box(0, 0, 200, 1000)}, source, **given)
    xy, prediction, _ = maps(tmp_path, source, **given)
    assert done.rows["west"]["pi_mean"] == pytest.approx(prediction[xy[:, 0] < WEST + 200].mean(), rel=1e-6)
    assert 1500 < done.rows["west"]["pi_mean"] < 2000  # Neither the zeros nor the limit stood in for them.
    assert "used as ranges" in done.log


def test_a_huge_zone_is_read_from_fewer_cells_and_says_so():
    coarse, fine = (zonal({"all": box(-500, -500, 1500, 1500)}, CELL_SIZE=size) for size in (20, 0.05))  # 1.6e9 cells.
    a, b = figures(coarse.rows["all"]), figures(fine.rows["all"])
    assert b[:3] == pytest.approx(a[:3], abs=0.1 * (a[2] - a[1]))
    assert b[3] == pytest.approx(a[3])
    assert "even sample" in fine.log
    assert "even sample" not in coarse.log


@pytest.mark.usefixtures("own_fits")
def test_a_cancel_is_noticed_soon_and_leaves_nothing(tmp_path):
    """By the processor's clock, which does not run while other programs do."""
    times = []

    class Watch(Feedback):
        def isCanceled(self):
            times.append(time.process_time())
            return self.progress() > 60

    many = {str(n): box(n % 40 * 25, n // 40 * 25, n % 40 * 25 + 27, n // 40 * 25 + 27) for n in range(1600)}
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        zonal(many, feedback=(watch := Watch()), CELL_SIZE=1, OUTPUT=tmp_path / "zones.gpkg")
    assert watch.stages[-1] == "Averaging over the zones"
    assert np.diff([*times, time.process_time()]).max() < 2
    assert not list(tmp_path.iterdir())


def test_bad_input_is_refused_with_its_cause():
    def no(*words, **parameters):
        refused(samples(), *words, algorithm="zonal", **{"ZONES": zones({"a": SHAPES["west"]}), **parameters})

    no("'parcels' has no polygons", ZONES=zones({}))
    no("point geometry", "polygons", ZONES=samples())
    no("labelled as longitude and latitude", ZONES=zones({"a": SHAPES["west"]}, "EPSG:4326"))
    no("CELL_SIZE", "limit", ZONES=zones({str(n): SHAPES["west"] for n in range(500)}), CELL_SIZE=0.7)
    no("THRESHOLD", THRESHOLD=float("nan"))
    no("MAP_AT", "depth", MAP_AT="depth=3")


def test_zones_that_miss_the_survey_draw_a_warning():
    assert "check its CRS" in zonal({"a": SHAPES["cell"]}, crs="EPSG:32632", CELL_SIZE=50).warnings


def test_the_parcels_add_up_to_the_flood_plain():
    parcels, plain = (QgsVectorLayer(str(MEUSE / f"{name}.geojson")) for name in ("parcels", "boundary"))
    shapes = {str(n): f.geometry().asWkt() for n, f in enumerate([*plain.getFeatures(), *parcels.getFeatures()])}
    given = {"TARGET": "zinc", "MASK": plain, "THRESHOLD": 500, "MODEL": "auto", "RASTERS": [str(MEUSE / "dist.tif")]}
    given["CATEGORICAL_RASTERS"] = [str(MEUSE / f"{name}.tif") for name in ("soil", "ffreq")]
    done = zonal(shapes, MEUSE / "meuse.geojson", "EPSG:28992", **given)
    assert done.column("pi_total")[1:].sum() == pytest.approx(done.rows["0"]["pi_total"], rel=1e-3)
