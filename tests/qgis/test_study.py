"""The study file: it gives what the same settings typed by hand would, or says why it cannot."""

import json
import shutil
import sqlite3
from contextlib import closing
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
    Run,
    add_layer,
    add_raster,
    cells,
    layer,
    raster,
    rectangle,
    refused_at_once,
    run,
    samples,
    saved,
    table,
)
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsFeatureRequest,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsRasterLayer,
    QgsRasterRange,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime
from spatial_conformal.algorithms.run.compat import is_null
from spatial_conformal.algorithms.study import rasters
from spatial_conformal.algorithms.study.contents import ENTRIES
from spatial_conformal.algorithms.study.reading import StudyFile, files_of
from zone_helpers import box, zones

SLOPE = np.add.outer(np.arange(20.0), np.arange(20.0) ** 1.5)
ZONES = {"west": box(0, 0, 500, 1000), "east": box(500, 0, 1000, 1000)}


def make(path, source=None, algorithm="lscp", **settings):
    return run(source or samples(), algorithm, STUDY=path, **{"CELL_SIZE": 100, **settings})["STUDY"]


def means(**parameters):
    return Run("zonal", {"ZONES": zones(ZONES), "OUTPUT": "memory:", **parameters})


def refusal(**parameters):
    feedback = Feedback()
    with pytest.raises(QgsProcessingException) as failure:
        Run("zonal", {"ZONES": zones(ZONES), "OUTPUT": "memory:", **parameters}, feedback)
    assert max(feedback.steps, default=0) < 10
    assert "\n" not in str(failure.value).strip()
    return str(failure.value)


def edit(path, name, value, where="study_settings"):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(f"DELETE FROM {where} WHERE name = ?", (name,))
        database.execute(f"INSERT INTO {where} (name, value) VALUES (?, ?)", (name, json.dumps(value)))


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A folder with a raster, and a study of it in a folder of its own."""
    folder = tmp_path_factory.mktemp("job")
    (folder / "map").mkdir()
    source = saved(samples(other=DEPTH), folder / "samples.gpkg")
    settings = {"RASTERS": [raster(folder / "slope.tif", SLOPE)], "ALPHA": 0.2, "SEED": 3, "THRESHOLD": 2100}
    make(folder / "map" / "study.gpkg", source, **settings)
    return folder, means(INPUT=source, TARGET="value", CELL_SIZE=100, **QUICK, **settings).table


@pytest.fixture
def job(original, tmp_path):
    """The same after a move, without the source layer. Nothing is left at the raster's first place."""
    folder = Path(shutil.copytree(original[0], tmp_path / "moved"))
    (folder / "samples.gpkg").unlink()
    hidden = original[0].rename(original[0].with_name("hidden"))
    yield folder, folder / "map" / "study.gpkg", original[1]
    hidden.rename(original[0])


@pytest.mark.parametrize("name", ["map", "lscp", "calibrate"])
def test_every_input_has_a_place_in_the_study(name):
    definitions = QgsApplication.processingRegistry().algorithmById(f"spatialconformal:{name}").parameterDefinitions()
    assert {definition.name() for definition in definitions if not definition.isDestination()} <= ENTRIES.keys()


@pytest.mark.parametrize(("algorithm", "question"), [("zonal", None), ("nextsamples", {"COUNT": 4, "SPACING": 30})])
def test_a_study_gives_what_the_same_settings_would(algorithm, question, tmp_path):
    source = samples(
        value=["ND" if value < 1700 else f"{value} mg/kg" for value in VALUE],
        depth=DEPTH,
        soil=SOIL,
        day=[QDate(2024, 5, 1 + row % 5) for row in range(80)],
    )
    slope = QgsRasterLayer(raster(tmp_path / "slope.tif", SLOPE), "steepness")
    slope.dataProvider().setUserNoDataValue(1, [QgsRasterRange(np.nan, 3)])
    settings = {
        "MASK": rectangle(50, 50, 950, 900, "EPSG:4326"),
        "FEATURES": ["depth", "soil"],
        "MAP_AT": "depth=10; soil=clay",
        "RASTERS": [slope],
        "CATEGORICAL_RASTERS": [raster(tmp_path / "kind.tif", SLOPE > 40)],
        "EXTENT": f"{WEST},{WEST + 900},{SOUTH},{SOUTH + 1000} [EPSG:32631]",
        "TIME_FIELD": "day",
        "TIME": "2024-05-02",
        "DETECTION_LIMIT": 1700,
        "CELL_SIZE": 100,
        "ALPHA": 0.2,
        "SEED": 5,
        "TAILS": "equal",
        "NEIGHBORS": 9,
        "MINIMUM": 0,
        "MAXIMUM": 9000,
        "THRESHOLD": 2100,
    }
    study, question = make(tmp_path / "s.gpkg", source, **settings), question or {"ZONES": zones(ZONES)}
    found = Run(algorithm, {"STUDY": study, "OUTPUT": "memory:", **question})
    by_hand = run(source, algorithm, **settings, **question)
    assert found.table == by_hand.table
    assert found.warnings == by_hand.warnings
    assert "pi_exceed" in found.table


def test_the_study_of_your_own_model_keeps_its_raster(tmp_path):
    guess = raster(tmp_path / "guess.tif", np.tile(1650 + 50 * np.arange(20.0), (20, 1)))
    made = run(
        samples(), "calibrate", PREDICTION_LAYER=guess, PREDICTION_RASTER=tmp_path / "p.tif", STUDY=tmp_path / "s.gpkg"
    )
    mapped = cells(made["PREDICTION_RASTER"])
    np.testing.assert_allclose(
        means(STUDY=made["STUDY"]).column("pi_mean"), [mapped[:, :10].mean(), mapped[:, 10:].mean()], rtol=1e-3
    )


def test_it_works_after_a_move_as_a_path_or_a_layer_and_is_not_changed(job, project):
    _, study, expected = job
    before = study.read_bytes()
    assert means(STUDY=study).table == expected
    assert [study.read_bytes(), *study.parent.iterdir()] == [before, study]
    loaded = project.addMapLayer(QgsVectorLayer(str(study), "any name"))
    assert table(loaded)["value"] == VALUE.tolist()
    for given in (loaded, loaded.id(), f"{study}|layername=observations"):
        assert means(STUDY=given).table == expected


def test_a_raster_is_also_found_where_it_was_and_beside_the_study(original, tmp_path):
    study = shutil.copy(original[0] / "map" / "study.gpkg", tmp_path)
    assert means(STUDY=study).table == original[1]
    raster(tmp_path / "slope.tif", SLOPE + 1)
    assert str(tmp_path / "slope.tif") in refusal(STUDY=study)


def test_a_missing_raster_is_named_and_can_be_given_again(job):
    folder, study, expected = job
    elsewhere = (folder / "slope.tif").rename(folder / "renamed.tif")
    assert f"raster 'slope' is missing: put it back at '{folder / 'slope.tif'}'" in refusal(STUDY=study)
    assert means(STUDY=study, RASTERS=[str(elsewhere)]).table == expected


@pytest.mark.parametrize(
    "change", [{"bands": SLOPE + (SLOPE == 0)}, {"west": WEST + 1}, {"nodata": 0}, {"scale": 2}, {"bands": SLOPE[:9]}]
)
def test_a_changed_raster_is_refused(job, change):
    folder, study, _ = job
    raster(folder / "slope.tif", **{"bands": SLOPE, **change})
    assert "raster 'slope'" in (message := refusal(STUDY=study))
    assert "has changed" in message


def test_compression_and_pyramids_are_no_change(job):
    folder, study, expected = job
    packed = gdal.Translate(str(folder / "packed.tif"), str(folder / "slope.tif"), options="-co COMPRESS=LZW")
    packed.BuildOverviews("NEAREST", [2])
    del packed
    (folder / "packed.tif").replace(folder / "slope.tif")
    assert means(STUDY=study).table == expected


def test_a_huge_raster_is_fingerprinted_around_the_survey(tmp_path, monkeypatch):
    monkeypatch.setattr(rasters, "_MOST_VALUES", 5000)
    values, place = np.random.default_rng(0).random((200, 200)), {"west": WEST - 4500, "north": SOUTH + 5500}
    study = make(tmp_path / "s.gpkg", RASTERS=[raster(tmp_path / "wide.tif", values, **place)])
    expected = means(STUDY=study).table
    values[0, 0] = 9
    raster(tmp_path / "wide.tif", values, **place)
    assert means(STUDY=study).table == expected
    values[100, 100] = 9
    raster(tmp_path / "wide.tif", values, **place)
    assert "has changed" in refusal(STUDY=study)


def test_a_raster_in_a_geopackage_is_found_after_a_move(tmp_path):
    (first := tmp_path / "first").mkdir()
    for name, values in (("a", SLOPE.T), ("b", SLOPE)):
        add_raster(first / "site.gpkg", name, values)
    expected = means(STUDY=make(first / "s.gpkg", RASTERS=[QgsRasterLayer(f"GPKG:{first / 'site.gpkg'}:b", "b")])).table
    assert means(STUDY=first.rename(tmp_path / "second") / "s.gpkg").table == expected


def test_the_address_of_a_raster_that_is_no_file_is_not_stored(tmp_path):
    source = QgsRasterLayer(raster("/vsimem/token=hunter2/slope.tif", SLOPE), "slope")
    made = run(samples(), RASTERS=[source], STUDY=tmp_path / "s.gpkg")
    assert "no file on a disk" in made.warnings
    assert b"hunter2" not in (tmp_path / "s.gpkg").read_bytes()
    assert "give it again in RASTERS" in refusal(STUDY=made["STUDY"])
    assert (
        means(STUDY=made["STUDY"], RASTERS=[source]).table
        == means(INPUT=samples(), TARGET="value", RASTERS=[source], **QUICK).table
    )


def test_a_file_that_is_no_study_is_named(job):
    folder, study, _ = job
    add_layer(folder / "other.gpkg", "study")
    (folder / "cut.gpkg").write_bytes(study.read_bytes()[:5000])
    (folder / "notes.txt").write_text("notes")
    for name in ("other.gpkg", "cut.gpkg", "notes.txt", "slope.tif"):
        assert f"'{folder / name}' is not a study" in refusal(STUDY=folder / name)
    assert "is not a file" in refusal(STUDY=folder / "gone.gpkg")
    assert "'samples' is not a file" in refusal(STUDY=samples())
    assert "Choose a STUDY, or else both INPUT and TARGET" in refusal()


@pytest.mark.parametrize(
    ("name", "value", "where", "words"),
    [
        ("format", 2, "study", "later format (2)"),
        ("TIDES", "neap", "study_settings", "setting 'TIDES', which this plugin does not know"),
        ("ALPHA", "many", "study_settings", "damaged: its setting 'ALPHA'"),
        ("INPUT", {"table": "observations"}, "study_settings", "damaged: its setting 'INPUT'"),
        ("RASTERS", [{}], "study_settings", "damaged: its setting 'RASTERS'"),
        ("CALIBRATION", "split", "study_settings", "split calibration"),
    ],
)
def test_a_study_that_cannot_give_the_same_fit_is_refused(job, name, value, where, words):
    edit(job[1], name, value, where)
    assert words in refusal(STUDY=job[1])


def test_an_unknown_setting_that_is_empty_and_another_version_do_no_harm(job):
    _, study, expected = job
    edit(study, "TIDES", None)
    edit(study, "plugin_version", "0.9", "study")
    found = means(STUDY=study)
    assert found.table == expected
    assert "made by Spatial Conformal 0.9" in found.warnings


def test_a_setting_given_both_ways_must_agree(job):
    folder, study, expected = job
    for given, words in (
        ({"ALPHA": 0.05}, "ALPHA is '0.05' here, but '0.2' in the study"),
        ({"TARGET": "other"}, "TARGET is 'other' here, but 'value' in the study"),
        ({"MAXIMUM": 9000}, "MAXIMUM is '9000' here, but empty in the study"),
        ({"MASK": rectangle(0, 0, 500, 500)}, "MASK is 'area' here, but empty"),
        ({"INPUT": samples(value=VALUE + 1, other=DEPTH)}, "INPUT is 'samples' here, whose features differ"),
        ({"RASTERS": [raster(folder / "steep.tif", 2 * SLOPE)]}, "RASTERS has 'steep' here, which differs"),
    ):
        assert words in refusal(STUDY=study, **given)
    source = samples(other=DEPTH, fid=range(1, 81))
    agreeing = means(STUDY=study, INPUT=source, TARGET="VALUE", ALPHA=0.2, RASTERS=[str(folder / "slope.tif")])
    assert (agreeing.table, agreeing.warnings) == (expected, means(STUDY=study).warnings)
    as_a_dialog = means(STUDY=study, ALPHA=0.1)
    assert as_a_dialog.table == expected
    assert "ALPHA is at its default of '0.1', but the study has '0.2', which was used" in as_a_dialog.warnings


def test_the_threshold_is_each_runs_own_question(job):
    _, study, expected = job
    other = means(STUDY=study, THRESHOLD=1500).table
    assert other["pi_mean"] == expected["pi_mean"]
    assert other["pi_share"][0] > expected["pi_share"][0]
    assert (
        "pi_exceed"
        not in Run("nextsamples", {"STUDY": study, "COUNT": 2, "WHOLE_MAP": True, "OUTPUT": "memory:"}).table
    )


def test_the_observations_read_back_as_they_were(tmp_path, project):
    noon = QDateTime(QDate(2024, 5, 1), QTime(12, 0, 1, 250), Qt.TimeSpec.UTC)
    fields = {
        "value": VALUE / 3,
        "VALUE": SOIL,
        "fid": [7] * 80,
        "geom": ["", None, "汞 'a' \"b\"", " 5 "] * 20,
        "wet": [True, False, None, True] * 20,
        "day": [QDate(1890, 2, 3), None] * 40,
        "when": [noon, noon.toOffsetFromUtc(7200)] * 40,
    }
    source = project.addMapLayer(layer([None, *XY[1:]], crs=None, **fields))
    source.selectByIds(list(range(1, 71)))
    stored = StudyFile(make(tmp_path / "s.gpkg", QgsProcessingFeatureSourceDefinition(source.id(), True))).layer(
        "INPUT"
    )
    rows = {value: row for row, value in enumerate(fields["value"])}  # A selection comes in any order.
    features = sorted(stored.features(QgsFeatureRequest()), key=lambda feature: rows[feature[0]])
    assert stored.fields.names() == list(fields)
    assert not stored.crs.isValid()
    for column, values in enumerate(fields.values()):
        assert [None if is_null(row[column]) else row[column] for row in features] == list(values[:70])
    assert features[0].geometry().isEmpty()
    assert [list(row.geometry().asPoint()) for row in features[1:]] == XY[1:70].tolist()


def test_only_a_study_is_replaced_and_your_own_tables_in_it_stay(tmp_path, project):
    add_layer(path := tmp_path / "site.gpkg", "wells")
    refused_at_once(samples(), "which is not a study", STUDY=path)
    assert len(table(path)["zinc"]) == 155

    study = make(tmp_path / "s.gpkg", MASK=rectangle(0, 0, 900, 900))
    add_layer(tmp_path / "s.gpkg", "wells")
    shown = project.addMapLayer(QgsVectorLayer(f"{study}|layername=observations"))
    make(study, samples(value=VALUE + 1))
    assert len(table(f"{study}|layername=wells")["zinc"]) == 155
    assert table(shown)["value"] == (VALUE + 1).tolist()
    assert not QgsVectorLayer(f"{study}|layername=study_area").isValid()
    assert (
        means(STUDY=study).table == means(INPUT=samples(value=VALUE + 1), TARGET="value", CELL_SIZE=100, **QUICK).table
    )
    assert "would overwrite the input" in refusal(STUDY=study, OUTPUT=study)


def test_a_file_in_format_1_is_still_read():
    """The files in ``studies`` are the record of each format, and are never rewritten."""
    folder = Path(__file__).parent / "studies" / "format_1"
    question = {"ZONES": str(MEUSE / "parcels.geojson"), "OUTPUT": "memory:"}
    by_hand = {"INPUT": MEUSE / "meuse.geojson", "TARGET": "zinc", "MASK": MEUSE / "boundary.geojson", **QUICK}
    by_hand |= {"RASTERS": [str(MEUSE / "dist.tif")], "FEATURES": ["soil"], "MAP_AT": "soil=1", "GROUP_FIELD": "ffreq"}
    by_hand |= {"EXTENT": "178440,181560,329600,333760 [EPSG:28992]", "CELL_SIZE": 80, "KEEP_STRAYS": True}
    by_hand |= {"ALPHA": 0.2, "SEED": 7, "THRESHOLD": 500, "UNIT": "mg/kg"}
    assert Run("zonal", {"STUDY": folder / "study.gpkg", **question}).table == Run("zonal", by_hand | question).table
    assert files_of(folder / "study.gpkg")[0].items() >= {"output": "SAMPLES", "name": "samples.gpkg"}.items()
