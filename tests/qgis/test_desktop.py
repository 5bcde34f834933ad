"""The real desktop on a virtual screen. One session, in ``desktop_session.py``, serves all these tests."""

import json
import re
import runpy
from pathlib import Path

import pytest
from helpers import ROOT
from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QUrl
from spatial_conformal.algorithms.run.call import with_labels
from spatial_conformal.core.catalog import METHODS

MAIN = "spatialconformal:map"
launch = runpy.run_path(str(ROOT / "scripts" / "desktop.py"))["launch"]


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desktop")
    done = launch(Path(__file__).with_name("desktop_session.py"), folder)
    assert done.returncode == 0, f"{done.stdout}{done.stderr} (in {folder})"
    return json.loads((folder / "seen.json").read_text())


def test_a_csv_and_a_boundary_give_a_styled_map(seen):
    assert seen["layers"][:2] == [["zinc: Samples", "graduatedSymbol"], ["zinc: Prediction", "singlebandpseudocolor"]]
    assert seen["legends open"] == ["zinc: Prediction"]
    assert seen["filled"]


def test_messages_use_the_dialogs_labels(seen):
    assert "Set “Lowest possible value” (MINIMUM) to" in seen["log"]
    assert "“Cell size” (CELL_SIZE) is 9000 m" in seen["refusal"]
    assert "not correctly generated" not in seen["refusal"]


def test_the_menu_offers_the_installation_and_goes_with_the_plugin(seen):
    assert "jinja2" in seen["offer"]
    assert seen["after installation"] == "map"
    assert seen["menu"] == [["Interpolate a map, with its uncertainty…", "Manual"], []]


def test_the_main_algorithm_comes_first(seen):
    assert {word: found[0] for word, found in seen["toolbox"].items()} == dict.fromkeys(
        ("", "kriging", "interpolation", "interpolate", "map"), MAIN
    )
    for (score, name), *others in seen["locator"].values():
        assert name == "Interpolate a map, with its uncertainty"
        assert all(other < score for other, _ in others)


def test_help_opens_the_manual_as_pages_whose_links_work(seen):
    tutorial, front, other = (Path(page) for page, _ in seen["opened"])
    assert re.search(f'<h2 id="{seen["opened"][2][1]}">[^\n]*Evaluate intervals', other.read_text())
    assert re.search(r"<h1.*Tutorial", tutorial.read_text())
    assert "<table" in front.read_text()
    links = [
        link
        for page in front.parent.iterdir()
        for link in re.findall(r'(?:href|src)="(?!http)(.+?)"', page.read_text())
    ]
    assert len(links) > 20
    for url in map(QUrl, links):
        target = front.parent / (url.toLocalFile() or url.path())
        assert target.exists(), url
        assert not url.fragment() or not url.path() or f'id="{url.fragment()}"' in target.read_text(), url


def test_every_choice_shows_its_options_and_gives_the_one_picked(seen):
    algorithms = QgsApplication.processingRegistry().providerById("spatialconformal").algorithms()
    choices = {p.name(): p.options() for a in algorithms for p in a.parameterDefinitions() if p.type() == "enum"}
    assert choices.pop("METHODS") == seen["methods"] == seen["all"] == list(METHODS)
    expected = {name: [[option] * 2 for option in options] for name, options in choices.items()}
    expected["TRANSFORM"].insert(0, ["[Not selected]", None])  # It is optional, so that older models stay valid.
    assert seen["choices"] == expected
    assert re.findall(r"(\w+): coverage", seen["compared"].lower()) in (["gscp", "enbpi"], ["enbpi", "gscp"])
    assert "'METHODS':['gscp','enbpi']" in seen["command"].replace(" ", "")
    assert seen["batch"] == seen["modeler"] == [list(METHODS), ["lcp"]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ALPHA is 9, or use CALIBRATION=split.", "“Alpha” (ALPHA) is 9, or use “Calibration” (CALIBRATION) = split."),
        (
            "The observations' CRS needs EXTENT: it's 'SEED'.",
            "The observations' CRS needs “Raster extent” (EXTENT): it's 'SEED'.",
        ),
        ("Predicted from: TIME, in /data/MASK/MODEL.shp and REPORT.html.", None),
    ],
)
def test_only_parameters_get_labels(text, expected):
    algorithm = QgsApplication.processingRegistry().algorithmById(MAIN)
    assert with_labels(text, algorithm, {"TIME"}) == (expected or text)


def test_a_crash_of_the_desktop_leaves_a_trace(tmp_path):
    (script := tmp_path / "crash.py").write_text("import ctypes\n\ndef steps():\n    yield ctypes.string_at(0)\n")
    done = launch(script, tmp_path)
    assert done.returncode != 0
    assert 'crash.py", line 4 in steps' in done.stdout + done.stderr
