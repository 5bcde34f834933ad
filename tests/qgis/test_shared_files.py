"""Files that QGIS, another program or another run is using at the same time lose nothing."""

import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    QUICK,
    VALUE,
    Feedback,
    add_layer,
    add_raster,
    finished,
    kept_folder,
    raster,
    refused,
    run,
    same,
    samples,
    saved,
    table,
    task,
)
from osgeo import gdal
from qgis.core import QgsRasterLayer, QgsVectorLayer
from spatial_conformal.algorithms.run.locks import turn_at

_ASK = """
import sqlite3, sys
connection = sqlite3.connect(sys.argv[1], isolation_level=None)
print(*connection.execute(sys.argv[2]).fetchone() or ())
connection.close()
"""


def other_program(path, statement):
    """Run SQL in another process, and return the first row as text. Locks count only between processes."""
    done = subprocess.run([sys.executable, "-c", _ASK, path, statement], capture_output=True, text=True)
    assert not done.returncode, done.stderr
    return done.stdout.strip()


def names(path):
    stored = gdal.OpenEx(str(path))
    return {stored.GetLayer(number).GetName() for number in range(stored.GetLayerCount())} - {"layer_styles"}


def save_edit(layer, row):
    layer.startEditing()
    layer.changeAttributeValue(row, layer.fields().indexOf("zinc"), -row)
    assert layer.commitChanges()


@pytest.mark.parametrize(
    ("opened", "written"),
    [
        ("real/site.gpkg", "real/site.gpkg|layername=result"),
        ("real/site.gpkg", "real/site.gpkg"),
        ("link/site.gpkg", "link/site.gpkg|layername=result"),
        ("link/site.gpkg", "real/site.gpkg|layername=result"),
        ("real/site.gpkg", "link/site.gpkg|layername=result"),
    ],
)
def test_a_geopackage_that_is_being_edited_keeps_its_locks_and_its_edits(opened, written, project, tmp_path):
    (tmp_path / "real").mkdir()
    (tmp_path / "link").symlink_to(tmp_path / "real")
    add_layer(path := tmp_path / "real" / "site.gpkg", "wells")
    other_program(path, "CREATE TABLE visits (day TEXT)")
    wells = project.addMapLayer(QgsVectorLayer(f"{tmp_path / opened}|layername=wells"))
    save_edit(wells, 1)
    wells.startEditing()
    result = task("gscp", {"INPUT": samples(), "TARGET": "value", "OUTPUT": f"{tmp_path}/{written}", **QUICK})
    finished(result)

    # A program that finds no lock takes itself for the last user, and deletes the journal when it closes.
    assert other_program(path, "SELECT count(*) FROM wells") == "155"
    assert Path(f"{path}-wal").exists()
    save_edit(wells, 2)
    other_program(path, "INSERT INTO visits VALUES ('Monday')")
    project.removeAllMapLayers()
    assert other_program(path, "PRAGMA integrity_check") == "ok"
    assert other_program(path, "SELECT count(*), (SELECT day FROM visits) FROM wells WHERE zinc < 0") == "2 Monday"
    assert other_program(path, f"SELECT count(*) FROM {'result' if '|' in written else 'site'}") == "80"


def test_reading_a_raster_of_a_geopackage_keeps_its_locks_too(project, tmp_path):
    add_layer(path := tmp_path / "site.gpkg", "wells")
    heights = np.arange(400).reshape(20, 20) % 7
    add_raster(path, "other")
    add_raster(path, "height", heights)
    height = project.addMapLayer(QgsRasterLayer(f"GPKG:{path}:height", "height"))
    wells = project.addMapLayer(QgsVectorLayer(f"{path}|layername=wells"))
    save_edit(wells, 1)
    wells.startEditing()
    result = run(samples(), "gscp", RASTERS=[height.id()])
    assert other_program(path, "SELECT count(*) FROM wells") == "155"
    assert Path(f"{path}-wal").exists()
    same(result.bounds, run(samples(), "gscp", RASTERS=[raster(tmp_path / "height.tif", heights)]).bounds)


def test_a_spatialite_file_that_qgis_opened_without_gdal_keeps_its_locks(project, tmp_path):
    add_layer(path := tmp_path / "site.sqlite", "wells", ["SPATIALITE=YES", "INIT_WITH_EPSG=NO"])
    other_program(path, "PRAGMA journal_mode = WAL")
    wells = project.addMapLayer(QgsVectorLayer(f"dbname='{path}' table=\"wells\" (geometry)", "wells", "spatialite"))
    save_edit(wells, 1)
    finished(task("gscp", {"INPUT": samples(), "TARGET": "value", "OUTPUT": f"{path}|layername=result", **QUICK}))
    assert other_program(path, "SELECT count(*) FROM result") == "80"
    assert Path(f"{path}-wal").exists()


def test_a_geopackage_that_is_open_elsewhere_is_not_moved_from_under_its_user(tmp_path):
    saved(samples(), path := tmp_path / "p.gpkg")
    with closing(sqlite3.connect(path)) as user:
        user.execute("PRAGMA journal_mode = WAL")
        assert user.execute("SELECT count(*) FROM p").fetchall() == [(80,)]
        run(samples(), "gscp", OUTPUT=path)
        assert user.execute("SELECT count(pi_upper) FROM p").fetchall() == [(80,)]


@pytest.mark.parametrize("suffix", ["gpkg", "sqlite"])
@pytest.mark.parametrize(("before", "named"), [(None, ""), (None, "|layername=site"), ("site", "")])
def test_a_table_that_is_saved_during_the_run_stays(suffix, before, named, tmp_path):
    path = tmp_path / f"site.{suffix}"
    if before:
        add_layer(path, before)
    feedback = Feedback(at={"Writing the points": lambda: add_layer(path, "roads")})
    result = run(samples(), "gscp", feedback, OUTPUT=f"{path}{named}")
    assert names(path) == {"roads", "site"}
    assert result.table["value"] == VALUE.tolist()
    assert len(table(f"{path}|layername=roads")["zinc"]) == 155


def test_a_file_that_is_removed_during_the_run_is_made_anew(tmp_path):
    add_layer(path := tmp_path / "site.gpkg", "roads")
    result = run(samples(), "gscp", Feedback(at={"Writing the points": path.unlink}), OUTPUT=f"{path}|layername=t")
    assert result.table["value"] == VALUE.tolist()


def test_a_workbook_that_is_saved_during_the_run_stays_and_the_results_are_kept(tmp_path):
    path = tmp_path / "book.xlsx"
    feedback = Feedback(at={"Writing the points": lambda: add_layer(path, "spring")})
    message = refused(samples(), "(spring)", algorithm="gscp", feedback=feedback, OUTPUT=path)
    assert names(path) == {"spring"}
    assert table(kept_folder(message) / path.name)["value"] == VALUE.tolist()


@pytest.mark.usefixtures("own_fits")
def test_parallel_runs_into_one_new_file_both_arrive(tmp_path):
    path, together = tmp_path / "new.gpkg", threading.Barrier(2, timeout=60)
    common = {"INPUT": saved(samples(), tmp_path / "in.gpkg"), "TARGET": "value", **QUICK}
    feedbacks = {name: Feedback(at={"Writing the points": together.wait}) for name in ("lead", "zinc")}
    finished(*(task("gscp", common | {"OUTPUT": f"{path}|layername={name}"}, each) for name, each in feedbacks.items()))
    assert [table(f"{path}|layername={name}")["value"] for name in feedbacks] == [VALUE.tolist()] * 2
    assert not list(tmp_path.glob(".*"))


def test_a_run_waits_while_another_commits_and_can_be_cancelled_meanwhile(tmp_path):
    path = tmp_path / "new.gpkg"
    feedback = Feedback(at={"Writing the points": lambda: threading.Timer(1, feedback.cancel).start()})
    with turn_at(path, lambda: None):
        refused(samples(), "Cancelled", algorithm="gscp", feedback=feedback, OUTPUT=path)
    assert not list(tmp_path.iterdir())
