"""The main algorithm and its folder."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    DEPTH,
    VALUE,
    XY,
    Feedback,
    Run,
    add_layer,
    cells,
    layer,
    moved,
    raster,
    rectangle,
    run,
    samples,
    saved,
    snapshot,
    table,
)
from map_helpers import SMALL, USUAL, limits, make, names, refusal, tree
from qgis.core import QgsApplication, QgsLayerDefinition, QgsRasterLayer, QgsVectorLayer
from spatial_conformal.algorithms.parameters import is_advanced
from spatial_conformal.algorithms.study.reading import StudyFile, facts_of
from zone_helpers import box, zones


def definitions(name):
    return QgsApplication.processingRegistry().algorithmById(f"spatialconformal:{name}").parameterDefinitions()


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("map", ["INPUT", "TARGET", "MASK", "RASTERS", "THRESHOLD", "UNIT", "ALPHA", "FOLDER"]),
        ("limits", ["STUDY", "THRESHOLD", "OUTPUT", "REPORT"]),
        ("sheet", ["STUDY", "TITLE", "PAPER", "THRESHOLD", "PDF"]),
        ("zonal", ["STUDY", "ZONES", "THRESHOLD", "OUTPUT", "REPORT"]),
        ("nextsamples", ["STUDY", "COUNT", "THRESHOLD", "CANDIDATES", "SPACING", "OUTPUT", "REPORT"]),
    ],
)
def test_the_main_sections_are_short(name, shown):
    assert [definition.name() for definition in definitions(name) if not is_advanced(definition)] == shown


def test_it_takes_and_gives_what_lscp_does(tmp_path):
    own, other = ([p.name() for p in definitions(name) if not p.isDestination()] for name in ("map", "lscp"))
    assert own == other
    settings = {"MASK": rectangle(0, 0, 800, 900), "THRESHOLD": 2100, "QUANTILES": "10, 50", "FEATURES": ["depth"]}
    settings |= {"RASTERS": [raster(tmp_path / "slope.tif", np.tile(np.arange(20), (20, 1)))]}
    rasters = [p.name() for p in definitions("lscp") if p.name().endswith("_RASTER")]
    expected = run(samples(depth=DEPTH), CELL_SIZE=100, **settings, **dict.fromkeys(rasters, "TEMPORARY_OUTPUT"))
    found = make(tmp_path / "new" / "map", samples(depth=DEPTH), **settings)
    assert names(tmp_path / "new" / "map") == USUAL | {"probability.tif", "limits.gpkg", "quantiles.tif"}
    for name in rasters:
        np.testing.assert_array_equal(cells(found[name]), cells(expected[name]))
    assert found.table == {"fid": list(range(1, 81)), **expected.table}
    figures = {name: value for name, value in expected.items() if name not in (*rasters, "OUTPUT")}
    assert len(figures) == 8
    assert figures.items() <= found.items()
    assert found["STUDY"] == str(tmp_path / "new" / "map" / "study.gpkg")
    for study in (found["STUDY"], found["SAMPLES"]):
        means = Run("zonal", {"STUDY": study, "ZONES": zones({"all": box(0, 0, 800, 900)}), "OUTPUT": "memory:"})
        assert means.column("pi_mean") == pytest.approx(np.nanmean(cells(found["PREDICTION_RASTER"])), rel=1e-3)


def test_other_points_get_a_layer_of_their_own(tmp_path):
    found = make(tmp_path, LOCATIONS=layer(XY[:5] + 3, name="wells", well=range(5)))
    assert found.table["well"] == list(range(5))
    assert table(found["SAMPLES"])["value"] == VALUE.tolist()
    aliases = [QgsVectorLayer(found[name]).attributeAliases()["pi_pred"] for name in ("OUTPUT", "SAMPLES")]
    assert aliases == ["Prediction", "Prediction without this point"]
    make(tmp_path)
    assert names(tmp_path) == USUAL


@pytest.mark.parametrize("scale", [1, 1e-9])
def test_contours_follow_the_prediction_at_the_values_of_its_legend(scale, tmp_path):
    found = make(tmp_path, samples(value=VALUE * scale), CELL_SIZE=20, MODEL="auto", MASK=rectangle(0, 0, 900, 700))
    shaded, lines = QgsRasterLayer(found["PREDICTION_RASTER"]), list(QgsVectorLayer(found["CONTOURS"]).getFeatures())
    stops = [stop.value for stop in shaded.renderer().shader().rasterShaderFunction().colorRampItemList()]
    assert len({line["value"] for line in lines}) >= 4
    for line in lines:
        assert pytest.approx(line["value"]) in stops
        middle = line.geometry().interpolate(line.geometry().length() / 2).asPoint()
        assert shaded.dataProvider().sample(middle, 1)[0] / scale == pytest.approx(line["value"] / scale, abs=20)


def test_a_constant_value_and_an_empty_map_still_give_a_whole_folder(tmp_path):
    assert table(make(tmp_path / "flat", samples(value=[7.0] * 80))["CONTOURS"])["value"] == []
    empty = make(tmp_path / "empty", MASK=rectangle(0, 0, 300, 300), EXTENT=rectangle(500, 500, 900, 900).extent())
    assert empty["VERDICT"] == "poor"
    assert names(tmp_path / "flat") == names(tmp_path / "empty") == USUAL


@pytest.mark.parametrize("crs", ["EPSG:32631", "EPSG:4326", None])
def test_the_layer_definition_opens_everything_styled_after_a_move(crs, tmp_path, project):
    geographic = crs == "EPSG:4326"
    source = layer(moved(XY, crs) if geographic else XY, crs, **{'Zn <&> "汞"': VALUE})
    settings = {"TARGET": 'Zn <&> "汞"', "UNIT": "µg/l", "THRESHOLD": 2100, "CELL_SIZE": 0.001 if geographic else 100}
    made = make(tmp_path / "here", source, **settings)
    expected = limits(QgsRasterLayer(made["PREDICTION_RASTER"]))
    folder = (tmp_path / "here").rename(tmp_path / "else where")
    assert str(tmp_path) not in (folder / "map.qlr").read_text()
    for style in folder.glob("*.qml"):
        style.unlink()
    assert QgsLayerDefinition.loadLayerDefinition(str(folder / "map.qlr"), project, project.layerTreeRoot())[0]
    ((name, members),) = tree().items()
    assert name.startswith('Zn <&> "汞"')
    assert [title.partition(": ")[2] for title, shown in members if shown] == ["Samples", "Prediction"]
    layers = {own.name().partition(": ")[2]: own for own in project.mapLayers().values()}
    assert len(layers) == 10
    assert all(own.isValid() and own.crs().authid() == (crs or "") for own in layers.values())
    assert limits(layers["Prediction"]) == expected
    assert layers["Probability of exceeding 2100 µg/l"].renderer().type() == "singlebandpseudocolor"
    assert layers["Samples"].renderer().ranges()[1].label().endswith(" µg/l")
    assert layers["Samples"].attributeAliases()["pi_lower"] == "Lower bound without this point (90%, µg/l)"
    assert layers["Contours"].labelsEnabled()


def test_a_rerun_replaces_the_map_and_removes_what_it_no_longer_has(tmp_path):
    first = cells(make(tmp_path, THRESHOLD=2100)["PREDICTION_RASTER"])
    second = make(tmp_path, samples(value=VALUE + 1000))
    assert names(tmp_path) == USUAL
    assert not (tmp_path / "probability.qml").exists()
    np.testing.assert_allclose(cells(second["PREDICTION_RASTER"]), first + 1000, rtol=0.02)
    assert "left as it is" not in second.log + second.warnings


def test_your_own_files_are_left_alone_even_under_the_maps_names(tmp_path):
    source = saved(samples(), tmp_path / "samples.gpkg")
    for name in ("notes.txt", "report.html", "prediction.tif", "probability.tif", "width.qml", "map.qlr"):
        (tmp_path / name).write_text("precious")
    (tmp_path / "flags.tif").mkdir()
    before = snapshot(tmp_path)
    for _ in range(2):
        found = make(tmp_path, source)
        assert {name: snapshot(tmp_path)[name] for name in before if name != "samples.gpkg"}.items() <= before.items()
        assert "pi_pred" not in table(source)
        files = [Path(found[name]).name for name in ("OUTPUT", "PREDICTION_RASTER", "REPORT", "LAYERS", "FLAG_RASTER")]
        assert files == ["samples_2.gpkg", "prediction_2.tif", "report_2.html", "map_2.qlr", "flags_2.tif"]
    assert "'prediction.tif' is not part of this map" in found.log


def test_a_file_that_you_changed_is_yours(tmp_path):
    first = make(tmp_path, THRESHOLD=2100)
    points = QgsVectorLayer(first["SAMPLES"])
    assert points.dataProvider().changeAttributeValues({1: {points.fields().indexOf("pi_flag"): "my note"}})
    del points
    for name in ("PREDICTION_RASTER", "EXCEEDANCE_RASTER"):
        raster(first[name], np.eye(3))
    add_layer(tmp_path / "contours.gpkg", "wells")
    second = make(tmp_path)
    assert table(first["SAMPLES"])["pi_flag"][0] == "my note"
    assert cells(first["PREDICTION_RASTER"]).shape == cells(first["EXCEEDANCE_RASTER"]).shape == (3, 3)
    assert len(table(f"{tmp_path}/contours.gpkg|layername=wells")["zinc"]) == 155
    assert "'samples.gpkg' was changed after the last run" in second.warnings
    assert names(tmp_path) == USUAL | {"samples_2.gpkg", "prediction_2.tif", "probability.tif"}


def test_a_raster_that_windows_has_locked_gives_way_to_another_name(locked, tmp_path):
    make(tmp_path, THRESHOLD=2100)
    locked |= {tmp_path / "prediction.tif", tmp_path / "probability.tif"}
    assert make(tmp_path)["PREDICTION_RASTER"] == str(tmp_path / "prediction_2.tif")
    locked.clear()
    make(tmp_path)
    assert names(tmp_path) == USUAL


@pytest.mark.parametrize("stage", ["Mapping", "Writing the report"])
def test_a_failure_leaves_the_last_good_run(stage, tmp_path):
    make(tmp_path, THRESHOLD=2100)
    before = snapshot(tmp_path)
    assert "Cancelled" in refusal(tmp_path, samples(value=VALUE + 1), Feedback(cancel_at=stage))
    assert "CELL_SIZE" in refusal(tmp_path / "new" / "deeper", CELL_SIZE=1e6)
    assert snapshot(tmp_path) == before


def test_a_study_that_cannot_be_written_leaves_the_loaded_samples_too(tmp_path, project):
    first = make(tmp_path)
    shown, before = project.addMapLayer(QgsVectorLayer(first["SAMPLES"])), cells(first["PREDICTION_RASTER"])
    with closing(sqlite3.connect(first["STUDY"], isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        other.execute("CREATE TABLE busy (a)")
        assert "were kept in" in refusal(tmp_path, samples(value=VALUE + 1))
    assert table(first["SAMPLES"])["value"] == table(shown)["value"] == VALUE.tolist()
    np.testing.assert_array_equal(cells(first["PREDICTION_RASTER"]), before)


def test_a_file_that_appears_during_the_run_is_not_replaced(tmp_path):
    feedback = Feedback(at={"Mapping": lambda: (tmp_path / "report.html").write_text("precious")})
    assert "has appeared during the run" in refusal(tmp_path, feedback=feedback)
    assert (tmp_path / "report.html").read_text() == "precious"


def test_a_folder_that_cannot_take_the_map_is_named(tmp_path):
    (tmp_path / "file").write_text("precious")
    assert "is a file" in refusal(tmp_path / "file")
    assert "could not be made" in refusal(tmp_path / "file" / "map")
    add_layer(tmp_path / "study.gpkg", "wells")
    assert "which is not a study" in refusal(tmp_path)
    assert names(tmp_path) == {"file", "study.gpkg"}
    assert "is part of the map in FOLDER" in refusal(tmp_path / "map", make(tmp_path / "map")["SAMPLES"])


def test_a_map_can_be_made_again_from_its_own_study(tmp_path):
    first = make(tmp_path / "a", MASK=rectangle(0, 0, 800, 900))
    expected, folder = cells(first["WIDTH_RASTER"]), Path(shutil.move(tmp_path / "a", tmp_path / "b"))
    tables = {"INPUT": "observations", "MASK": "study_area"}
    for _ in range(2):
        own = {name: f"{folder}/study.gpkg|layername={table}" for name, table in tables.items()}
        again = Run("map", {"FOLDER": folder, **SMALL, **own})
        np.testing.assert_array_equal(cells(again["WIDTH_RASTER"]), expected)
        assert StudyFile(again["STUDY"]).layer("INPUT").fields.names() == ["value"]
        assert facts_of(again["STUDY"])["verdict"] == first["VERDICT"]
    assert names(folder) == USUAL
