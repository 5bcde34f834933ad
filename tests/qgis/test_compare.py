"""What compare advises, and that its table, its log and its report agree."""

import base64
import re

import numpy as np
import pytest
from helpers import SOUTH, UTM, VALUE, WEST, XY, layer, moved, raster, rectangle, refused, run, samples
from qgis.core import QgsApplication


def test_the_table_the_log_and_the_report_agree(tmp_path):
    result = run(samples(), "compare", REPORT=tmp_path / "r.html")
    table, page = result.table, (tmp_path / "r.html").read_text()
    assert list(table)[:6] == ["method", "coverage", "width", "score", "worst_area", "seconds"]
    assert table["method"] == ["lscp", "gscp", "slscp", "lcp", "enbpi", "kriging"]
    registry = QgsApplication.processingRegistry()
    assert table["tool"] == [registry.algorithmById(f"spatialconformal:{id}").displayName() for id in table["method"]]
    best = table["advice"].index("recommended")
    assert result["BEST_METHOD"] == table["method"][best]
    assert f"<h1>Use “{table['tool'][best]}”" in page
    assert f"Use “{table['tool'][best]}”" in result.log
    np.testing.assert_allclose(result.column("difference"), result.column("score") / table["score"][best] - 1)

    maps = re.findall(r'base64,([^"]+)" alt="Map of coverage by area for (\w+)"', page)
    assert len(maps) == 6
    for picture, name in maps:
        shown = re.findall(r">(\d+)/(\d+)</text>", base64.b64decode(picture).decode())
        worst = table["worst_area"][table["method"].index(name.lower())]
        assert worst == pytest.approx(min(int(hits) / int(count) for hits, count in shown))


def test_the_order_of_the_methods_changes_only_that_of_the_rows():
    one, other = (run(samples(), "compare", METHODS=names) for names in (["enbpi", "gscp"], ["gscp", "enbpi"]))
    assert one.table["method"] == ["enbpi", "gscp"]
    assert one.table["advice"] == other.table["advice"][::-1]


def distances(result):
    found = re.search(r"lay ([\d.,]+) m from the rest, and the map's cells lie ([\d.,]+) m", result.log)
    return [float(text.replace(",", "")) for text in found.groups()]


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_the_study_area_is_the_map_that_is_judged(crs):
    points = layer(moved(XY, crs), crs, value=VALUE)
    plain = run(points, "compare", METHODS=["gscp"])
    wide = run(points, "compare", METHODS=["gscp"], MASK=rectangle(-400, -400, 1400, 1400))
    assert "hidden at random" in plain.log
    assert "study area 'area'" in wide.log
    hidden, cells = distances(wide)
    assert hidden == pytest.approx(cells, rel=0.25)
    assert cells > 2 * distances(plain)[1]
    assert wide.table["coverage"] < plain.table["coverage"]


def test_a_study_area_elsewhere_is_said_to_be_untested():
    result = run(samples(), "compare", METHODS=["gscp"], MASK=rectangle(5000, 0, 6000, 1000))
    assert "100% of the map lies farther from the sample" in result.log


def test_a_method_that_missed_often_at_few_places_is_only_a_guess(tmp_path):
    rng, cluster = np.random.default_rng(0), np.arange(80) % 4
    xy = np.array([(0, 0), (1000, 0), (0, 1000), (1000, 1000)])[cluster] + rng.normal((WEST, SOUTH), 5, (80, 2))
    value = rng.normal(np.array([100, 100, 100, 200])[cluster], 1)
    result = run(layer(xy, value=value), "compare", METHODS=["gscp"], REPORT=tmp_path / "r.html")
    assert "is the best guess, but it covered only" in result.log
    assert "Expect fewer than 90%" in (tmp_path / "r.html").read_text()


def test_tiny_plots_far_apart_are_a_study_area():
    corners = [(WEST + x, SOUTH + x) for x in (100, 900)]
    plots = [f"Polygon (({x} {y}, {x + 0.1} {y}, {x} {y + 0.1}, {x} {y}))" for x, y in corners]
    result = run(samples(), "compare", METHODS=["gscp"], MASK=layer(plots, kind="Polygon"))
    nearest = [np.hypot(*(XY - corner).T).min() for corner in corners]
    assert distances(result)[1] == pytest.approx(np.mean(nearest), abs=0.5)


def test_a_study_area_that_is_off_the_globe_is_refused():
    points, area = layer(moved(XY, "EPSG:4326"), "EPSG:4326", value=VALUE), rectangle(0, 0, 1000, 1000)
    area.setCrs(points.crs())
    refused(points, "'area' is labelled as longitude and latitude", algorithm="compare", MASK=area)


def test_nodata_is_no_part_of_the_map(tmp_path):
    band = np.pad(np.random.default_rng(0).random((20, 20)), 20, constant_values=-1)
    path = raster(tmp_path / "r.tif", band, WEST - 1000, SOUTH + 2000, nodata=-1)
    result = run(samples(), "compare", METHODS=["gscp"], RASTERS=[path], MASK=rectangle(-900, -900, 1900, 1900))
    assert "hidden at random" in result.log


def test_the_report_of_a_tiny_sample_keeps_the_users_text_as_text(tmp_path):
    points = layer(XY[:16], name="<b>x", **{"<i>v": VALUE[:16]})
    result = run(points, "compare", TARGET="<i>v", METHODS=["gscp", "kriging"], REPORT=tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "too few to confirm 90%" in result.log
    assert "&lt;i&gt;v" in page
    assert "<i>v" not in page
    assert "<b>x" not in page


def test_groups_errors_and_barriers_reach_the_comparison():
    source = samples(batch=np.arange(80) // 4, sd=np.full(80, 90.0))
    wall = layer([f"LineString ({WEST + 500} {SOUTH - 50}, {WEST + 500} {SOUTH + 900})"], kind="LineString")
    plain = run(source, "compare", METHODS=["lscp", "gscp"])
    for given in ({"GROUP_FIELD": "batch"}, {"ERROR_FIELD": "sd"}, {"BARRIERS": wall}):
        done = run(source, "compare", METHODS=["lscp", "gscp"], **given)
        assert done.table["width"][0] != plain.table["width"][0], given
