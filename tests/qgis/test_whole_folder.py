"""A folder is one whole map, or becomes one again: after two runs at once, a kill, a full disk or a move."""

import gc
import os
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import VALUE, Feedback, Profile, cells, kept_folder, refused, run, samples, saved, snapshot, table
from map_helpers import SMALL, USUAL, change, limits_of, make, names, refusal, shift
from qgis.core import QgsLayerDefinition, QgsProcessingException, QgsVectorLayer
from spatial_conformal.algorithms.outputs import containers

HIGHER = VALUE + 1000
#: Has a process kill itself at the first move of a file of this name from one folder to another.
KILL = """
import os, signal

replace = os.replace

def deadly(source, target):
    if source != target and os.path.basename(target) == "{name}":
        os.kill(os.getpid(), signal.SIGKILL)
    replace(source, target)

os.replace = deadly
"""


def age(folder, seconds):
    for path in folder.rglob("*"):
        os.utime(path, (time.time() - seconds,) * 2)


def test_a_second_run_into_a_folder_is_refused_while_the_first_goes_on(tmp_path):
    messages = []

    def second():
        age(tmp_path, 86400)  # However long the first has taken.
        messages.append(refusal(tmp_path))
        run(samples(), "gscp", REPORT=tmp_path / "other.html")

    make(tmp_path, samples(value=HIGHER), Feedback(at={"Writing the report": second}))
    assert "Another run is making a map in" in messages[0]
    assert (shift(tmp_path), names(tmp_path)) == (1, USUAL | {"other.html"})


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    """A map whose rerun was killed when it had replaced some of the files."""
    home = tmp_path_factory.mktemp("killed")
    make(home / "map", THRESHOLD=2100)
    profile = Profile(home / "qgis")
    (home / "sitecustomize.py").write_text(KILL.format(name="upper.tif"))
    profile.env["PYTHONPATH"] += os.pathsep + str(home)
    status, printed = profile.run(
        "map", INPUT=saved(samples(value=HIGHER), home / "in.gpkg"), FOLDER=home / "map", **SMALL
    )
    assert status == -9, printed
    assert cells(home / "map" / "prediction.tif").mean() > cells(home / "map" / "upper.tif").mean()
    return home / "map"


@pytest.mark.parametrize("then", ["question", "cancelled run", "run"])
def test_after_a_kill_the_next_use_of_the_folder_makes_it_whole(then, killed, tmp_path):
    folder = shutil.copytree(killed, tmp_path / "map")
    if then == "question":
        assert "has now been completed" in limits_of(folder / "samples.gpkg").warnings
    elif then == "run":
        again = make(folder)
        assert "left as it is" not in again.log + again.warnings
    else:
        assert "Cancelled" in refusal(folder, feedback=Feedback(cancel_at="Mapping"))
    assert (shift(folder), names(folder)) == (int(then != "run"), USUAL)


def test_what_you_changed_after_a_kill_stays(killed, tmp_path):
    folder = shutil.copytree(killed, tmp_path / "map")
    (folder / "report.html").write_text("precious")
    change(f"{folder}/study.gpkg|layername=observations", "value", 1234.5)
    make(folder)
    assert (folder / "report.html").read_text() == "precious"
    assert table(f"{folder}/study_edited.gpkg|layername=observations")["value"][0] == 1234.5
    assert (shift(folder), names(folder)) == (0, USUAL | {"report_2.html", "study_edited.gpkg"})


def test_a_table_that_a_kill_left_half_written_is_not_taken_for_yours(killed, tmp_path):
    folder = shutil.copytree(killed, tmp_path / "map")
    script = (
        "import os, sqlite3, sys; database = sqlite3.connect(sys.argv[1]); database.execute('PRAGMA cache_size = 1')\n"
        "database.execute('DELETE FROM samples')\n"
        "database.execute('CREATE TABLE spill AS SELECT zeroblob(500000)'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script, folder / "samples.gpkg"], check=True)
    assert (folder / "samples.gpkg-journal").exists()
    limits_of(folder / "study.gpkg")
    assert (shift(folder), names(folder)) == (1, USUAL)


def test_a_run_whose_input_changes_with_the_completed_map_stops(killed, tmp_path):
    folder = shutil.copytree(killed, tmp_path / "map")
    assert "run this again" in refusal(folder, f"{folder}/study.gpkg|layername=observations")
    assert (shift(folder), names(folder)) == (1, USUAL)


@pytest.mark.parametrize("state", ["new", "closed", "loaded"])
def test_a_commit_can_be_completed_from_any_of_its_steps(state, monkeypatch, project, tmp_path):
    """A copy of the folder at some moment is what a kill at that moment would leave."""
    folder = tmp_path / "map"
    copies = []
    if state != "new":
        make(folder, THRESHOLD=2100)
    if state == "loaded":
        project.addMapLayers([QgsVectorLayer(str(path)) for path in folder.glob("*.gpkg")])

    def then_copy(step):
        def copying(*given):
            step(*given)
            if len(given) == 1 or given[0] != given[1]:
                copies.append(tmp_path / str(len(copies)))
                subprocess.run(["cp", "-a", folder, copies[-1]], check=True)

        return copying

    def watch():
        monkeypatch.setattr(os, "replace", then_copy(os.replace))
        monkeypatch.setattr(containers, "close", then_copy(containers.close))  # It ends each table's transaction.

    make(folder, samples(value=HIGHER), Feedback(at={"Writing the report": watch}))
    monkeypatch.undo()
    assert len(copies) >= 15
    for copy in copies:
        age(copy, 60)  # The owner of the copied locks is still alive.
        assert "Cancelled" in refusal(copy, feedback=Feedback(cancel_at="Reading the points"))
        assert (shift(copy), names(copy)) == (1, USUAL), copy


def test_a_commit_that_fails_beyond_undoing_is_completed_later(monkeypatch, tmp_path):
    make(tmp_path)
    replace = os.replace

    def nothing_comes_in(source, target):
        if Path(target) == tmp_path / "upper.tif" != Path(source):
            raise OSError(5, "Input/output error")
        replace(source, target)

    monkeypatch.setattr(os, "replace", nothing_comes_in)
    assert "will be completed" in refusal(tmp_path, samples(value=HIGHER))
    monkeypatch.undo()
    limits_of(tmp_path / "study.gpkg")
    assert (shift(tmp_path), names(tmp_path)) == (1, USUAL)


def test_what_killed_runs_left_is_cleared_except_files_that_they_had_put_aside(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(KILL.format(name="w.tif"))
    (out := tmp_path / "out").mkdir()
    profile = Profile(tmp_path / "qgis")
    profile.env["PYTHONPATH"] += os.pathsep + str(tmp_path)
    for name in ("0123456789/replaced", "abcdef0123", "notes"):
        (out / f".unfinished-{name}").mkdir(parents=True)
        (out / f".unfinished-{name}" / "old.tif").write_text("precious")
    files = {"WIDTH_RASTER": out / "w.tif", "REPORT": out / "r.html"}
    assert profile.run("gscp", INPUT=saved(samples(), tmp_path / "in.gpkg"), **SMALL, **files)[0] == -9
    assert len(names(out)) == 4
    run(samples(), "gscp", REPORT=out / "r.html")
    assert len(names(out) - {"r.html"}) == 3  # Nothing shows yet that those without a lock are abandoned.
    age(out, 86400)
    warnings = run(samples(), "gscp", REPORT=out / "r.html").warnings
    (kept,) = out.glob("unsaved-*")
    assert kept.name in warnings
    assert (kept / "replaced" / "old.tif").read_text() == "precious"
    assert names(out) == {"r.html", ".unfinished-notes", kept.name}


def test_results_that_are_stuck_in_the_hidden_folder_are_never_cleared(monkeypatch, tmp_path):
    def nothing_moves(source, target):
        raise OSError(5, "Input/output error")

    feedback = Feedback(at={"Writing the report": lambda: monkeypatch.setattr(os, "replace", nothing_moves)})
    stuck = refused(samples(), ".unfinished-", algorithm="gscp", feedback=feedback, REPORT=tmp_path / "r.html")
    monkeypatch.undo()
    age(tmp_path, 86400)
    warnings = run(samples(), "gscp", REPORT=tmp_path / "other.html").warnings
    assert "were kept in" in stuck
    assert "</html>" in next(kept_folder(warnings).rglob("r.html")).read_text()


@pytest.mark.parametrize("room", [0, 5000, 60_000, 110_000])
def test_a_full_disk_is_named_as_the_cause(room, tmp_path):
    """The kernel's limit on file size stands for the disk. Each size stops another writer."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    source = samples(note=["x" * 200] * 80)
    make(tmp_path)
    before = snapshot(tmp_path)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        messages = [refusal(tmp_path, source), refused(source, OUTPUT=tmp_path / "p.gpkg")]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    gc.collect()
    for message in messages:
        assert f"the disk of '{tmp_path}' is full" in message
        assert "another format" not in message
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("state", ["closed", "loaded"])
def test_a_folder_of_release_1_2_0_from_gdal_3_12_opens_and_is_rerun(state, project, tmp_path):
    """Its GeoPackages have version 1.4."""
    shutil.unpack_archive(Path(__file__).with_name("released") / "1.2.0-folder.zip", tmp_path)
    if state == "loaded":
        project.addMapLayers([QgsVectorLayer(str(path)) for path in tmp_path.glob("*.gpkg")])
    assert "changed" not in limits_of(tmp_path / "samples.gpkg").warnings
    for number in (1, 0):
        again = make(tmp_path, samples(value=VALUE + 1000 * number), THRESHOLD=2100)
        assert "changed" not in again.warnings
        assert (shift(tmp_path), names(tmp_path)) == (number, USUAL | {"limits.gpkg", "probability.tif"})


def test_geopackages_have_version_1_2_whatever_gdal_would_choose(tmp_path):
    make(tmp_path, THRESHOLD=2100)
    assert {int.from_bytes(path.read_bytes()[60:64], "big") for path in tmp_path.glob("*.gpkg")} == {10200}


def test_a_bar_in_the_name_of_the_folder_does_no_harm(load, project, tmp_path):
    folder = tmp_path / "a|b"
    for source in (samples(value=HIGHER), samples()):
        layers = load("map", INPUT=source, FOLDER=str(folder), **SMALL)
    assert all(shown.isValid() for shown in layers.values())
    assert table(layers["value: Samples"])["value"] == VALUE.tolist()
    assert (len(layers), names(folder)) == (8, USUAL)
    expected = limits_of(make(tmp_path / "plain")["STUDY"]).table
    for study in (folder / "study.gpkg", f"{folder}/study.gpkg|layername=observations", layers["value: Samples"]):
        assert limits_of(study).table == expected
    with pytest.raises(QgsProcessingException, match=r"a\|b/gone.gpkg' is not a file"):
        limits_of(folder / "gone.gpkg")
    project.removeAllMapLayers()
    QgsLayerDefinition.loadLayerDefinition(str(folder / "map.qlr"), project, project.layerTreeRoot())
    assert [shown.isValid() for shown in project.mapLayers().values()] == [True] * 8
