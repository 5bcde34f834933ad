"""Windows's locks and its lack of fonts without a screen, as far as Linux can imitate them."""

import json
import os
import runpy
import sqlite3
import subprocess
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, VALUE, Feedback, Profile, cells, finished, run, samples, saved, table, task
from map_helpers import SMALL, USUAL, limits, make, names, refusal, shift
from qgis.core import QgsRasterLayer, QgsVectorLayer
from spatial_conformal.algorithms.packages.installer import _swap

HIGHER = VALUE + 1000


def middle(shown):
    return shown.dataProvider().sample(shown.extent().center(), 1)[0]


def test_a_rerun_puts_the_new_map_under_the_usual_names_although_it_is_loaded(windows, load, tmp_path):
    first = load("map", INPUT=samples(), FOLDER=str(tmp_path), THRESHOLD=2100, QUANTILES="5, 95", **SMALL)
    prediction, width = first["value: Prediction"], first["value: Interval width (90%)"]
    width.renderer().setOpacity(0.5)
    before = middle(prediction), limits(prediction), limits(width)
    with pytest.raises(PermissionError):
        os.replace(prediction.source(), prediction.source())
    second = load("map", INPUT=samples(value=HIGHER), FOLDER=str(tmp_path), **SMALL)
    assert (shift(tmp_path), names(tmp_path), len(second)) == (1, USUAL, 8)
    assert prediction.source() == str(tmp_path / "prediction.tif")
    assert middle(prediction) == pytest.approx(before[0] + 1000, abs=50)
    assert limits(prediction)[0] > before[1][0] + 500
    assert (limits(width), width.renderer().opacity()) == (before[2], 0.5)


def test_a_map_that_had_to_take_other_names_returns_to_the_usual_ones(locked, windows, load, tmp_path):
    make(tmp_path)
    locked.add(tmp_path / "prediction.tif")
    assert "'prediction.tif' is open in another program" in make(tmp_path).warnings
    shown = load("map", INPUT=samples(), FOLDER=str(tmp_path), **SMALL)["value: Prediction"]
    assert shown.source().endswith("prediction_2.tif")
    shown.renderer().setOpacity(0.5)
    locked.clear()
    load("map", INPUT=samples(value=HIGHER), FOLDER=str(tmp_path), **SMALL)
    assert (shift(tmp_path), names(tmp_path)) == (1, USUAL)
    assert (shown.source(), shown.renderer().opacity()) == (str(tmp_path / "prediction.tif"), 0.5)


def test_a_loaded_raster_is_replaced_from_the_background(windows, project, tmp_path):
    files = {"PREDICTION_RASTER": str(tmp_path / "p.tif"), **SMALL}
    run(samples(), "gscp", **files)
    shown = project.addMapLayer(QgsRasterLayer(files["PREDICTION_RASTER"]))
    before = middle(shown)
    finished(task("gscp", {"INPUT": saved(samples(value=HIGHER), tmp_path / "in.gpkg"), **files}))
    assert middle(shown) == pytest.approx(before + 1000, abs=50)


def test_a_raster_that_another_program_has_open_as_well_gives_way_at_the_start(locked, load, tmp_path):
    load("map", INPUT=samples(), FOLDER=str(tmp_path), **SMALL)
    locked.add(tmp_path / "width.tif")
    shown = load("map", INPUT=samples(value=HIGHER), FOLDER=str(tmp_path), **SMALL)["value: Interval width (90%)"]
    assert (shown.source(), shown.isValid()) == (str(tmp_path / "width_2.tif"), True)


def test_after_a_failed_commit_the_layers_show_the_old_map_again(locked, windows, load, tmp_path):
    layers = load("map", INPUT=samples(), FOLDER=str(tmp_path), THRESHOLD=2100, **SMALL)
    layers["value: Above or below 2100"].setSubsetString("fid > 0")

    def state():
        rasters = [(middle(own), own.renderer().type()) for own in layers.values() if isinstance(own, QgsRasterLayer)]
        tables = [(table(own), own.attributeAliases()) for own in layers.values() if isinstance(own, QgsVectorLayer)]
        return [(own.source(), own.providerType(), own.crs().authid()) for own in layers.values()], rasters, tables

    before = state()
    feedback = Feedback(at={"Writing the report": lambda: locked.add(tmp_path / "report.html")})
    assert "is in use" in refusal(tmp_path, samples(value=HIGHER), feedback)
    assert state() == before


@pytest.mark.parametrize("stage", [None, "Writing the report"])
def test_a_lock_that_passes_is_waited_for(stage, locked, monkeypatch, tmp_path):
    make(tmp_path)
    replace = os.replace
    scans = {"prediction.tif": 3, "report.html": 1}

    def scanned(source, target):
        if scans.get(Path(source).name):
            scans[Path(source).name] -= 1
            raise PermissionError(13, "Used by another process")
        replace(source, target)

    def scan():
        monkeypatch.setattr(os, "replace", scanned)

    if stage is None:
        scan()
    make(tmp_path, samples(value=HIGHER), Feedback(at={stage: scan}))
    assert not any(scans.values())
    assert (shift(tmp_path), names(tmp_path)) == (1, USUAL)


def test_a_file_that_was_locked_in_order_to_be_saved_is_not_replaced(monkeypatch, tmp_path):
    make(tmp_path)
    report = tmp_path / "report.html"
    replace = os.replace

    def saving(source, target):
        if Path(source) == report != Path(target) and report.read_text() != "precious":
            report.write_text("precious")
            raise PermissionError(13, "Used by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", saving)
    assert "was changed during the run" in refusal(tmp_path, samples(value=HIGHER))
    assert report.read_text() == "precious"
    assert table(tmp_path / "samples.gpkg")["value"] == VALUE.tolist()


@pytest.mark.parametrize("name", ["packages", "target"])
def test_setup_waits_for_a_lock_that_passes(name, locked, monkeypatch, tmp_path):
    monkeypatch.setattr(os, "rename", os.replace)
    for folder in ("packages", "target"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "origin").write_text(folder)
    locked.add(tmp_path / name)
    threading.Timer(0.5, locked.clear).start()
    _swap(tmp_path / "packages", tmp_path / "target")
    assert not locked
    assert (tmp_path / "target" / "origin").read_text() == "packages"


def test_geopackages_that_another_program_has_open_get_the_new_rows(locked, tmp_path):
    make(tmp_path)
    run(samples(), "gscp", OUTPUT=tmp_path / "p.gpkg")
    locked |= set(tmp_path.glob("*.gpkg"))
    with closing(sqlite3.connect(f"file:{tmp_path}/samples.gpkg?mode=ro", uri=True)) as reader:
        assert reader.execute("SELECT min(value) FROM samples").fetchall() == [(VALUE.min(),)]
        make(tmp_path, samples(value=HIGHER))
        assert reader.execute("SELECT min(value) FROM samples").fetchall() == [(HIGHER.min(),)]
    assert (shift(tmp_path), names(tmp_path)) == (1, USUAL | {"p.gpkg"})
    assert run(samples(value=HIGHER), "gscp", OUTPUT=tmp_path / "p.gpkg").table["value"] == HIGHER.tolist()


@pytest.mark.parametrize("ends", [True, False])
def test_a_query_in_progress_is_waited_for_and_never_leaves_half_a_map(ends, locked, tmp_path):
    make(tmp_path)
    locked |= set(tmp_path.glob("*.gpkg"))
    with closing(sqlite3.connect(tmp_path / "samples.gpkg", check_same_thread=False)) as reader:
        rows = reader.execute("SELECT value FROM samples")
        rows.fetchone()
        if ends:
            feedback = Feedback(at={"Writing the report": threading.Timer(2, rows.close).start})
            make(tmp_path, samples(value=HIGHER), feedback)
        else:
            assert "another program is reading or writing it" in refusal(tmp_path, samples(value=HIGHER))
    assert shift(tmp_path) == ends


@pytest.mark.parametrize("installed", [True, False])
def test_a_sheet_finds_fonts_where_qt_has_none_or_stops(installed, tmp_path):
    study = run(samples(), STUDY=tmp_path / "study.gpkg", CELL_SIZE=100)["STUDY"]
    profile = Profile(tmp_path / "qgis")
    (tmp_path / "fonts.conf").write_text("<fontconfig></fontconfig>")
    profile.env["FONTCONFIG_FILE"] = str(tmp_path / "fonts.conf")
    if not installed:
        profile.env |= {"XDG_DATA_DIRS": str(tmp_path), "HOME": str(tmp_path)}
    status, printed = profile.run("sheet", STUDY=study, TITLE="Zinc \U0010fffd", PDF=tmp_path / "s.pdf")
    if status:  # Later versions of QGIS bring a few fonts of their own.
        assert not installed, printed
        assert "no font" in printed
        assert not (tmp_path / "s.pdf").exists()
    else:
        text = subprocess.check_output(["pdftotext", tmp_path / "s.pdf", "-"], text=True)
        assert all(word in text for word in ("Zinc", "Predicted value", "Methods"))
        assert "No installed font has the characters '\U0010fffd'" in printed


def test_in_the_desktop_the_menus_need_no_private_module_and_a_rerun_keeps_the_names(tmp_path):
    launch = runpy.run_path(str(ROOT / "scripts" / "desktop.py"))["launch"]
    done = launch(Path(__file__).with_name("windows_session.py"), tmp_path)
    assert done.returncode == 0, f"{done.stdout}{done.stderr} (in {tmp_path})"
    seen = json.loads((tmp_path / "seen.json").read_text())
    assert "Manual" in seen["menu"]
    assert names(tmp_path / "zinc") == USUAL
    assert seen["source"] == str(tmp_path / "zinc" / "prediction.tif")
    assert seen["widths"][0] != seen["widths"][1] == np.shape(cells(seen["source"]))[1]
