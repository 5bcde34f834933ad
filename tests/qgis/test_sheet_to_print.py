"""The page for the client: what is printed on it, and that it fits."""

import json
import re
import runpy
import subprocess
import unicodedata
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    DEPTH,
    QUICK,
    ROOT,
    SOUTH,
    UTM,
    VALUE,
    WEST,
    XY,
    Profile,
    Run,
    layer,
    moved,
    rectangle,
    samples,
    snapshot,
)
from map_helpers import make
from qgis.core import QgsProcessingException, QgsProject

HOSTILE = "a<b & [% 6*7 %]"


def study(folder, source=None, **settings):
    given = {"INPUT": source or samples(), "TARGET": "value", "CELL_SIZE": 25, "STUDY": folder / "study.gpkg"}
    return Run("lscp", given | QUICK | settings)["STUDY"]


class Printed(Run):
    """A run, with the ``text`` of its one page, that page's ``size`` and the box of each word, in millimetres."""

    def __init__(self, path, **parameters):
        super().__init__("sheet", {"STUDY": path, "PDF": Path(path).with_name("s.pdf"), **parameters})
        self.text = " ".join(subprocess.check_output(["pdftotext", "-raw", self["PDF"], "-"], text=True).split())
        boxes = subprocess.check_output(["pdftotext", "-bbox", self["PDF"], "-"], text=True)
        (self.size,) = np.array(re.findall(r'<page width="(.*?)" height="(.*?)"', boxes), float) * 25.4 / 72
        words = re.findall(r'<word xMin="(.*?)" yMin="(.*?)" xMax="(.*?)" yMax="(.*?)">(.*?)<', boxes)
        self.boxes, self.words = np.array([own[:4] for own in words], float) * 25.4 / 72, [own[4] for own in words]

    def has(self, text):
        """Lines may break anywhere, so spaces do not count. Nor do ligatures."""
        return "".join(text.split()) in "".join(unicodedata.normalize("NFKC", self.text).split())

    def check_fit(self):
        """Every word is inside the margins, and none with a letter lies on another. Numbers may label contours."""
        assert (self.boxes[:, :2] > 7).all()
        assert (self.boxes[:, 2:] < self.size - 7).all()
        rows = np.flatnonzero([bool(re.search("[a-z]", word)) for word in self.words])
        middles, boxes = (self.boxes[rows, :2] + self.boxes[rows, 2:]) / 2, self.boxes[rows]
        covered = ((middles[:, None] > boxes[:, :2]) & (middles[:, None] < boxes[:, 2:])).all(axis=2).sum(axis=1)
        assert [self.words[row] for row in rows[covered > 1]] == []


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return study(tmp_path_factory.mktemp("sheet"), UNIT="mg/kg", MASK=rectangle(0, 0, 1000, 1000))


def test_the_page_has_both_maps_their_units_the_verdict_and_the_methods(path):
    before = len(QgsProject.instance().mapLayers())
    page = Printed(path)
    assert page.size == pytest.approx([210, 297], abs=0.5)
    for text in ("Map of value", "Predicted value (mg/kg)", "Width of the 90% interval", "lower bound (mg/kg)"):
        assert page.has(text)
    assert page.has("EPSG:32631")
    assert page.has(page.log.strip().partition(" Verdict:")[0])
    assert page.has(page["METHODS"])
    assert "from 80 observations" in page["METHODS"]
    assert "Poor map" not in page.text
    page.check_fit()
    assert sorted(snapshot(Path(path).parent)) == ["s.pdf", "study.gpkg"]
    assert len(QgsProject.instance().mapLayers()) == before


def test_with_a_limit_it_shows_the_classes_with_the_hectares_of_limits(path):
    page, areas = Printed(path, THRESHOLD=2100, PAPER="Letter"), Run("limits", {"STUDY": path, "THRESHOLD": 2100})
    assert page.size == pytest.approx([215.9, 279.4], abs=0.5)
    assert page.has("Above or below 2100 mg/kg")
    for name in ("Above", "Undecided", "Below"):
        assert page.has(f"{name}: {areas[f'AREA_{name.upper()}']:.3g} ha")
    assert page.has(f"expected to hold {areas['EXCEEDING_IN_BELOW']:.3g} ha")
    page.check_fit()


def test_it_has_the_verdict_and_the_methods_of_the_map(tmp_path):
    outputs = {"PREDICTION_RASTER": tmp_path / "p.tif", "REPORT": tmp_path / "r.html"}
    page = Printed(study(tmp_path, **outputs))
    assert page["METHODS"].replace("'", "&#39;") in outputs["REPORT"].read_text()


def test_a_poor_map_says_so_and_the_users_text_stays_text(tmp_path):
    source = layer(name="[% 2+2 %]", **{HOSTILE: np.random.default_rng(0).normal(size=len(XY))})
    title = "<b>Site</b> & [% 1+1 %] on $CURRENT_DATE, it's [%'x'%] \\n " + "and a long title " * 13
    page = Printed(study(tmp_path, source, TARGET=HOSTILE, UNIT="[% 3*3 %]", THRESHOLD=0), TITLE=title)
    assert page["VERDICT"] == "poor"
    assert page.text.count("Poor map: do not act on it") == 2
    for text in (
        title,
        f"Predicted {HOSTILE}",
        "samples in '[% 2+2 %]'",
        "Above or below 0 [% 3*3 %]",
        page["METHODS"],
    ):
        assert page.has(text)
    page.check_fit()


@pytest.mark.parametrize(
    ("xy", "crs", "size", "words"),
    [
        ((XY - [WEST, SOUTH]) * [8, 0.1] + [WEST, SOUTH], "EPSG:32631", 20, "Цинк"),
        (moved(XY, "EPSG:4326"), "EPSG:4326", 0.0004, "°E"),
        (moved(XY, "EPSG:3857"), "EPSG:3857", 40, "equal-area projection"),
        ((XY - [WEST, SOUTH]) * [0.34, 0.14] - [170, 70], "EPSG:4326", 5, "varies too much for a scale bar"),
        ((XY - [WEST, SOUTH]) * [1, 9], "", 60, "no coordinate reference system"),
    ],
    ids=["long and thin", "degrees", "Mercator", "the globe", "no CRS"],
)
def test_any_shape_of_site_fits_the_page(tmp_path, xy, crs, size, words):
    page = Printed(study(tmp_path, layer(xy, crs, Цинк=VALUE), TARGET="Цинк", CELL_SIZE=size, THRESHOLD=2100))
    assert page.has(words)
    page.check_fit()


def test_a_map_of_one_depth_says_so_under_its_title(tmp_path):
    page = Printed(study(tmp_path, samples(depth=DEPTH), FEATURES=["depth"], MAP_AT="depth=10", CELL_SIZE=100))
    assert page.has("samples in 'samples'. The map is for depth=10. Made on")
    assert page.has("Only the samples that match are drawn:")


def test_split_calibration_gets_a_page_without_an_interval_for_the_area(tmp_path):
    page = Printed(study(tmp_path, CALIBRATION="split", THRESHOLD=2100))
    assert page.has("is expected to be above the limit. The part called below")
    assert page.has("calibrated on half of the observations")


@pytest.mark.parametrize(
    ("parameters", "words"), [({"TITLE": "x" * 301}, "room for 300"), ({"PDF": "s.png"}, "ends in .pdf")]
)
def test_bad_input_is_refused_and_nothing_is_written(path, tmp_path, parameters, words):
    with pytest.raises(QgsProcessingException, match=words):
        Run("sheet", {"STUDY": path, **parameters, "PDF": tmp_path / parameters.get("PDF", "s.pdf")})
    assert snapshot(tmp_path) == {}


def test_it_is_exported_without_a_window(path, tmp_path):
    status, printed = Profile(tmp_path / "profile").run("sheet", STUDY=path, TITLE="North", PDF=tmp_path / "s.pdf")
    assert status == 0, printed
    assert subprocess.check_output(["pdftotext", tmp_path / "s.pdf", "-"], text=True).startswith("North")


def test_a_right_click_gives_the_areas_and_a_layout_that_outlives_the_session(tmp_path):
    make(tmp_path / "map", CELL_SIZE=25, THRESHOLD=2100, MASK=rectangle(0, 0, 1000, 1000))
    launch = runpy.run_path(str(ROOT / "scripts" / "desktop.py"))["launch"]
    done = launch(Path(__file__).with_name("sheet_session.py"), tmp_path)
    assert done.returncode == 0, f"{done.stdout}{done.stderr} (in {tmp_path})"
    seen = json.loads((tmp_path / "seen.json").read_text())
    assert seen["layouts"] == ["Site [% 1+1 %]", "Site [% 1+1 %] (2)"]
    assert seen["title"] == "Site [% 1+1 %]"
    assert {"north arrow", "scale bar", "crs", "verdict", "methods", "prediction legend"} <= set(seen["items"])
    assert seen["layers of the maps"] == {"prediction map": [True] * 4, "limits map": [True] * 3}
    assert seen["visible"] == [seen["group of the areas"]] == ["value"]
    assert seen["bar"] == pytest.approx(seen["bar by the map"], rel=0.01)
    assert "Edited by hand" in subprocess.check_output(["pdftotext", tmp_path / "edited.pdf", "-"], text=True)


def test_samples_that_were_given_by_an_address_go_by_their_files_name(tmp_path):
    rows = (f"{x},{y},{value}\n" for (x, y), value in zip(XY, VALUE))
    (path := tmp_path / "north field.csv").write_text("x,y,value\n" + "".join(rows))
    address = f"delimitedtext://{path.as_uri()}?xField=x&yField=y&crs={UTM}"
    assert Printed(study(tmp_path, address, CELL_SIZE=100)).has("samples in 'north field'")
