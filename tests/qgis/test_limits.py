"""The areas above and below a limit, made from a study."""

import html
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    QUICK,
    SOUTH,
    UTM,
    WEST,
    Feedback,
    Run,
    cells,
    centres,
    layer,
    moved,
    raster,
    rectangle,
    snapshot,
    table,
)
from map_helpers import make
from qgis.core import QgsGeometry, QgsPointXY, QgsProcessingException, QgsVectorLayer
from spatial_conformal.algorithms.mapping import whole
from zone_helpers import square

_rng = np.random.default_rng(0)
#: The value rises to the east, and the north of the site is unsampled.
PLACES = _rng.random((200, 2)) * [1000, 600]
VALUE = (100 + PLACES[:, 0] + _rng.normal(0, 60, 200)).round()
XY = PLACES + np.array([WEST, SOUTH])
SITE = f"Polygon ({square(13, 7, 990, 1205)}, {square(400, 200, 520, 330)})"
CLASSES = "above", "undecided", "below", "unchecked"


def study(folder, source=None, **settings):
    given = {"INPUT": source or layer(XY, value=VALUE), "TARGET": "value", "CELL_SIZE": 20, "THRESHOLD": 700}
    return Run("lscp", given | QUICK | {"STUDY": folder / "study.gpkg"} | settings)["STUDY"]


def limits(path, feedback=None, **parameters):
    done = Run("limits", {"STUDY": path, "OUTPUT": "memory:", **parameters}, feedback)
    done.shapes = [feature.geometry() for feature in done["OUTPUT"].getFeatures()] if "REPORT" not in done else []
    return done


def part(done, name):
    return QgsGeometry.collectGeometry([own for own, kind in zip(done.shapes, done.table["class"]) if kind == name])


def site():
    return layer([SITE], UTM, "Polygon", "site")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("limits")
    study(path, MASK=site(), UNIT="mg/kg", EXCEEDANCE_RASTER=path / "p.tif", FLAG_RASTER=path / "flag.tif")
    return path


@pytest.fixture(scope="module")
def done(folder):
    return limits(folder / "study.gpkg")


def test_valid_polygons_fill_the_study_area_without_gaps_or_overlaps(done):
    whole = QgsGeometry.fromWkt(SITE)
    assert set(done.table["class"]) == set(CLASSES)
    assert all(shape.isGeosValid() for shape in done.shapes)
    assert QgsGeometry.unaryUnion(done.shapes).symDifference(whole).area() < 1e-3
    assert all(part(done, a).intersection(part(done, b)).area() == 0 for a, b in combinations(CLASSES, 2))
    # On UTM's central meridian a metre of the map is 1 / 0.9996 m of ground.
    hectares = [part(done, name).area() / 0.9996**2 / 1e4 for name in CLASSES]
    assert [done[f"AREA_{name.upper()}"] for name in CLASSES] == pytest.approx(hectares, rel=1e-4)
    assert done.column("pi_area").sum() == pytest.approx(whole.area() / 0.9996**2 / 1e4, rel=1e-4)


def test_every_cell_of_the_map_lies_in_the_class_that_its_probability_gives(folder, done):
    chance, flag, xy = cells(folder / "p.tif").ravel(), cells(folder / "flag.tif").ravel(), centres(folder / "p.tif")
    expected = np.select([flag == 1, chance >= 0.9, chance <= 0.1], ["unchecked", "above", "below"], "undecided")
    clear = np.isfinite(chance) & (np.abs(np.abs(chance - 0.5) - 0.4) > 1e-6)  # The raster is rounded.
    for name in CLASSES:
        own, rows = part(done, name), np.array(done.table["class"]) == name
        assert all(own.intersects(QgsGeometry.fromPointXY(QgsPointXY(*at))) for at in xy[clear & (expected == name)])
        share = np.average(done.column("pi_share")[rows], weights=done.column("pi_area")[rows])
        assert share == pytest.approx(chance[clear & (expected == name)].mean(), abs=0.02)


def test_the_hectares_above_the_limit_are_those_of_zonal(folder, done):
    zone = Run("zonal", {"STUDY": folder / "study.gpkg", "ZONES": site(), "OUTPUT": "memory:"})
    theirs = [zone.table["pi_area"][0] * zone.table[name][0] for name in ("pi_share", "pi_shr_lo", "pi_shr_hi")]
    assert [done[f"EXCEEDING{end}"] for end in ("", "_LOWER", "_UPPER")] == pytest.approx(theirs, rel=1e-5)


def test_it_says_how_much_is_expected_above_the_limit_in_the_part_called_below(done):
    below = np.array(done.table["class"]) == "below"
    hidden = (done.column("pi_area") * done.column("pi_share"))[below].sum()
    assert 0 < hidden == pytest.approx(done["EXCEEDING_IN_BELOW"])
    assert f"called below is expected to hold {hidden:.3g} ha above the limit" in done.log
    assert "is called above 700 mg/kg" in done.log


@pytest.mark.parametrize("named", [True, False])
def test_a_high_sample_in_the_part_called_below_is_named(tmp_path, named):
    """Each has forty low readings at its very place, so that no map can call that place anything but below."""
    xy = np.vstack([XY, np.repeat(np.array([[105, 305], [205, 105]]) + np.array([WEST, SOUTH]), 41, axis=0)])
    noise = np.random.default_rng(1).normal(0, 60, 40)
    values = [*map(str, VALUE), *map(str, 205 + noise), "950", *map(str, 305 + noise[1:]), "<1000", ">900"]
    fields = {"Sample ID": [f"<B{row}>" if named else "same" for row in range(len(xy))], "value": values}
    made = make(tmp_path, layer(xy, **fields), CELL_SIZE=20, THRESHOLD=800)
    found = limits(made["STUDY"], REPORT=tmp_path / "r.html")
    names = ("'<B240>'", "'<B281>'") if named else ("row 241", "row 282")
    sentence = "2 samples that were measured above the limit lie in the part called below: {} (950) and {} (>900)."
    page = (tmp_path / "r.html").read_text()
    for text in (found.warnings, made.warnings, *map(html.unescape, (page, Path(made["REPORT"]).read_text()))):
        assert sentence.format(*names) in text
    assert "<B2" not in page
    assert found.column("pi_high")[np.array(found.table["class"]) == "below"].sum() == 2


@pytest.mark.parametrize("most", [None, 1000], ids=["from its own cells", "from coarser ones"])
def test_a_map_with_a_threshold_has_the_same_polygons_and_says_what_they_hide(tmp_path, monkeypatch, most):
    if most:
        monkeypatch.setattr(whole, "MOST_CELLS", most)
    made = make(tmp_path, layer(XY, value=VALUE), MASK=site(), CELL_SIZE=20, THRESHOLD=700)
    found, own = limits(made["STUDY"]), QgsVectorLayer(made["LIMITS"])
    assert table(own) == {"fid": list(range(1, len(found.shapes) + 1)), **found.table}
    assert all(feature.geometry().equals(shape) for feature, shape in zip(own.getFeatures(), found.shapes))
    hidden = f"is expected to hold {found['EXCEEDING_IN_BELOW']:.3g} ha above the limit"
    assert hidden in made.log
    assert hidden in Path(made["REPORT"]).read_text()
    assert "LIMITS" not in make(tmp_path)
    assert not (tmp_path / "limits.gpkg").exists()


def test_an_empty_map_has_no_polygons_and_limits_says_why(tmp_path):
    apart = {"MASK": rectangle(0, 0, 300, 300), "EXTENT": rectangle(500, 500, 900, 900).extent()}
    made = make(tmp_path, THRESHOLD=700, **apart)
    assert table(made["LIMITS"])["class"] == []
    with pytest.raises(QgsProcessingException, match="Every cell of the map is nodata"):
        limits(made["STUDY"])


def test_a_limit_that_is_given_replaces_that_of_the_study(folder):
    nothing = limits(folder / "study.gpkg", THRESHOLD=1e6)
    assert set(nothing.table["class"]) == {"below", "unchecked"}
    assert nothing["EXCEEDING"] == pytest.approx(0, abs=0.01)
    assert "No part can be called below" in limits(folder / "study.gpkg", THRESHOLD=-1).log


def test_ground_where_a_raster_is_nodata_is_unchecked_and_has_no_share(tmp_path):
    values = np.tile(np.arange(20.0), (20, 1))
    values[10:14, 4:8] = -1
    rasters = [raster(tmp_path / "r.tif", values, nodata=-1)]
    found = limits(study(tmp_path, MASK=rectangle(0, 0, 1000, 600), RASTERS=rasters, CELL_SIZE=10))
    lacking = np.isnan(found.column("pi_share"))
    assert np.array(found.table["class"])[lacking].tolist() == ["unchecked"]
    assert found.column("pi_area")[lacking].sum() == pytest.approx(4, rel=0.03)
    assert found.column("pi_area").sum() == pytest.approx(60, rel=0.002)
    assert "for which there is no prediction" in found.log


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:2263"])
def test_areas_are_hectares_on_the_ground_in_any_crs(tmp_path, crs):
    xy = moved(XY, crs)
    size = float(np.ptp(xy[:, 0]) / 50)
    found = limits(study(tmp_path, layer(xy, crs, value=VALUE), MASK=rectangle(0, 0, 1000, 600), CELL_SIZE=size))
    assert found.column("pi_area").sum() == pytest.approx(60, rel=0.002)
    assert found["EXCEEDING"] == pytest.approx(24, abs=2)


def test_a_site_across_the_antimeridian_is_one_piece(tmp_path):
    xy = PLACES / 1000 + [179.5, 0]
    xy[:, 0] = (xy[:, 0] + 180) % 360 - 180
    found = limits(study(tmp_path, layer(xy, "EPSG:4326", value=VALUE), CELL_SIZE=0.02))
    assert found.column("pi_area").sum() == pytest.approx(11_130 * 6_634 / 100, rel=0.08)
    assert found["EXCEEDING"] / found.column("pi_area").sum() == pytest.approx(0.4, abs=0.04)
    assert found.column("pi_count").sum() == len(xy)


def test_a_very_large_map_is_drawn_from_coarser_cells(folder, done, monkeypatch):
    monkeypatch.setattr(whole, "MOST_CELLS", 1000)
    coarse = limits(folder / "study.gpkg")
    assert "drawn from cells of 60 m" in coarse.log
    assert coarse.column("pi_area").sum() == pytest.approx(done.column("pi_area").sum(), rel=1e-5)
    assert coarse["AREA_ABOVE"] == pytest.approx(done["AREA_ABOVE"], rel=0.1)


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"THRESHOLD": None}, "THRESHOLD is empty"), ({"CALIBRATION": "split"}, "split calibration")],
)
def test_a_study_that_cannot_give_the_areas_says_why(tmp_path, settings, words):
    with pytest.raises(QgsProcessingException, match=words):
        limits(study(tmp_path, **settings))


def test_a_cancelled_run_writes_nothing_and_the_study_cannot_be_overwritten(folder):
    before, path = snapshot(folder), folder / "study.gpkg"
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        limits(path, Feedback("Writing the polygons"), OUTPUT=folder / "o.gpkg", REPORT=folder / "r.html")
    with pytest.raises(QgsProcessingException, match="study"):
        limits(path, OUTPUT=path)
    assert snapshot(Path(folder)) == before
