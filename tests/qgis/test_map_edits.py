"""What the user changes in a map's folder, before a rerun or during it, is never lost."""

import shutil
import sqlite3
from contextlib import closing

import pytest
from helpers import VALUE, Feedback, add_layer, kept_folder, rectangle, refused_at_once, run, samples, saved, table
from map_helpers import USUAL, change, limits_of, make, names, refusal, shift
from qgis.core import QgsRasterLayer, QgsVectorLayer


def sql(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def as_before_fingerprints(study):
    """Make a study like those that have no record of their tables, and are a minute old."""
    sql(study, "DELETE FROM study WHERE name = 'tables'")
    sql(study, "UPDATE gpkg_contents SET last_change = strftime('%Y-%m-%dT%H:%M:%fZ', last_change, '-1 minute')")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("map")
    make(folder, THRESHOLD=2100)
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "map")


@pytest.mark.parametrize("state", ["closed", "loaded", "older"])
@pytest.mark.parametrize(("field", "value"), [("value", 1234.5), ("note", "resampled")])
def test_a_change_to_the_study_is_noticed_and_kept(field, value, state, folder, project):
    rows = f"{folder}/study.gpkg|layername=observations"
    if state == "older":
        as_before_fingerprints(folder / "study.gpkg")
    if state == "loaded":
        project.addMapLayer(QgsVectorLayer(rows))
    assert "changed" not in limits_of(folder / "study.gpkg").warnings
    change(rows, field, value)
    answer = limits_of(folder / "study.gpkg")
    if field == "value":
        assert "'observations'" in answer.warnings
        assert "may not agree with the map" in answer.warnings
        assert "the map's settings are those of the study" not in answer.log
    elif state != "older":
        assert "changed" not in answer.warnings

    assert "'study_edited.gpkg'" in make(folder).warnings
    assert table(f"{folder}/study_edited.gpkg|layername=observations")[field][0] == value
    assert table(rows) == {"fid": list(range(1, 81)), "value": VALUE.tolist()}
    assert "changed" not in make(folder).warnings + limits_of(folder / "study.gpkg").warnings
    assert names(folder) == USUAL | {"study_edited.gpkg"}


def test_an_older_study_that_nobody_changed_is_simply_replaced(folder):
    as_before_fingerprints(folder / "study.gpkg")
    assert "changed" not in make(folder).warnings
    assert names(folder) == USUAL


def test_each_changed_study_gets_a_file_of_its_own_also_outside_a_map(tmp_path):
    study = run(samples(), STUDY=tmp_path / "s.gpkg")["STUDY"]
    for seed in (7, 8):
        sql(study, f"UPDATE study_settings SET value = '{seed}' WHERE name = 'SEED'")
        assert "'study_settings'" in run(samples(), STUDY=study).warnings
    query = "SELECT value FROM study_settings WHERE name = 'SEED'"
    assert [sql(tmp_path / name, query) for name in ("s_edited.gpkg", "s_edited_2.gpkg")] == [[("7",)], [("8",)]]


@pytest.mark.parametrize("name", ["barriers", "Barriers"])
def test_a_table_of_yours_with_one_of_the_studys_names_is_yours(name, folder):
    add_layer(folder / "study.gpkg", name)
    assert "changed" not in limits_of(folder / "study.gpkg").warnings + make(folder).warnings
    assert len(table(f"{folder}/study.gpkg|layername={name}")["zinc"]) == 155
    assert "'study_edited.gpkg'" in make(folder, BARRIERS=rectangle(400, 400, 420, 420)).warnings
    assert len(table(f"{folder}/study_edited.gpkg|layername={name}")["zinc"]) == 155


def test_a_change_to_the_study_during_the_rerun_is_kept_too(folder):
    rows = f"{folder}/study.gpkg|layername=observations"
    feedback = Feedback(at={"Writing the report": lambda: change(rows, "value", 1234.5)})
    assert "'study_edited.gpkg'" in make(folder, feedback=feedback).warnings
    assert table(f"{folder}/study_edited.gpkg|layername=observations")["value"][0] == 1234.5


@pytest.mark.parametrize("name", ["samples.gpkg", "report.html", "limits.gpkg", "probability.tif"])
def test_an_edit_that_is_saved_during_the_rerun_stays(name, folder):
    """The new map has no threshold, so it would have removed the last two."""
    path = folder / name
    is_table = path.suffix == ".gpkg"

    def edit():
        change(path, "note", "precious") if is_table else path.write_text("precious")

    message = refusal(folder, samples(value=VALUE + 1000), Feedback(at={"Writing the report": edit}))
    assert f"{name}' was changed during the run" in message
    assert shift(kept_folder(message)) == 1
    assert table(f"{folder}/study.gpkg|layername=observations")["value"] == VALUE.tolist()
    make(folder)
    assert (table(path)["note"][0] if is_table else path.read_text()) == "precious"


def test_a_table_or_a_style_that_is_saved_during_the_rerun_stays(folder):
    def edit():
        add_layer(folder / "limits.gpkg", "wells")
        for name in ("prediction", "probability"):
            assert QgsRasterLayer(str(folder / f"{name}.tif")).saveNamedStyle(str(folder / f"{name}.qml"))[1]

    make(folder, samples(value=VALUE + 1000), Feedback(at={"Writing the report": edit}))
    assert len(table(f"{folder}/limits.gpkg|layername=wells")["zinc"]) == 155
    assert not any(
        "Spatial Conformal:" in (folder / f"{name}.qml").read_text() for name in ("prediction", "probability")
    )
    assert shift(folder) == 1


def test_another_algorithm_does_not_put_its_study_among_a_maps_files(folder, tmp_path):
    source = saved(samples(value=VALUE + 1000), tmp_path / "in.gpkg")
    refused_at_once(source, "is the study of the map", STUDY=folder / "study.gpkg")
    assert shift(folder) == 0
