"""Real ``qgis_process`` runs: the main job, a mistake, and the example model."""

import numpy as np
import pytest
from helpers import MEUSE, ROOT, Profile, Run, cells, table
from qgis.core import QgsProcessingModelAlgorithm, QgsVectorLayer

POINTS = MEUSE / "meuse.geojson"


@pytest.fixture
def profile(tmp_path):
    return Profile(tmp_path)


def test_the_main_job_equals_the_same_run_in_process(profile):
    inputs = {
        "INPUT": POINTS,
        "TARGET": "zinc",
        "RASTERS": [str(MEUSE / "dist.tif")],
        "CATEGORICAL_RASTERS": [str(MEUSE / "soil.tif"), str(MEUSE / "ffreq.tif")],
        "MODEL": "kriging",
        "TAILS": "equal",
    }
    status, printed = profile.run("lscp", **inputs, OUTPUT="p.gpkg", WIDTH_RASTER="w.tif", REPORT="r.html")
    assert status == 0, printed
    expected = Run("lscp", inputs | {"WIDTH_RASTER": "TEMPORARY_OUTPUT", "OUTPUT": "memory:"})
    np.testing.assert_allclose(cells(profile.folder / "w.tif"), cells(expected["WIDTH_RASTER"]), rtol=1e-6)
    np.testing.assert_allclose(table(profile.folder / "p.gpkg")["pi_upper"], expected.column("pi_upper"))
    assert np.isfinite(cells(profile.folder / "w.tif")).sum() == 3103
    assert f"COVERAGE:\t{expected['COVERAGE']}"[:16] in printed
    assert "location, dist, soil, ffreq" in printed


def test_lists_of_fields_and_methods(profile):
    lists = {"FEATURES": ["dist", "soil"], "METHODS": ["gscp", "enbpi"]}
    status, printed = profile.run("compare", INPUT=POINTS, TARGET="zinc", MODEL="linear", OUTPUT="t.csv", **lists)
    assert status == 0, printed
    expected = Run("compare", {"INPUT": POINTS, "TARGET": "zinc", "MODEL": "linear", "OUTPUT": "memory:", **lists})
    assert list(map(float, table(profile.folder / "t.csv")["width"])) == pytest.approx(expected.table["width"])


def test_a_mistake_fails_with_a_sentence_and_no_file(profile):
    status, printed = profile.run("lscp", INPUT=POINTS, TARGET="lead", OUTPUT="p.gpkg")
    assert status != 0
    assert "has no field 'lead'" in printed
    assert "Traceback" not in printed
    assert not (profile.folder / "p.gpkg").exists()


def test_the_example_model_puts_three_questions_to_one_map(profile):
    model = str(ROOT / "resources" / "areas_above_limit.model3")
    outputs = {"label:areas": "a.gpkg", "means:parcels_with_means": "m.gpkg", "next:samples": "n.gpkg"}
    inputs = {"points": POINTS, "field": "zinc", "cell_size": 80, "limit": 400, "parcels": MEUSE / "parcels.geojson"}
    status, printed = profile.run(model, **inputs, **outputs)
    assert status == 0, printed
    expected = Run(
        "lscp",
        {"INPUT": POINTS, "TARGET": "zinc", "CELL_SIZE": 80, "TAILS": "equal", "LOWER_RASTER": "TEMPORARY_OUTPUT"},
    )
    (area,) = QgsVectorLayer(str(profile.folder / "a.gpkg")).getFeatures()
    assert area.geometry().area() == pytest.approx(80**2 * np.sum(cells(expected["LOWER_RASTER"]) > 400))
    assert area["coverage"] == pytest.approx(expected["COVERAGE"], abs=1e-4)
    by_hand = {"INPUT": POINTS, "TARGET": "zinc", "CELL_SIZE": 80, "TAILS": "equal", "THRESHOLD": 400}
    for file, name, more in (("m", "zonal", {"ZONES": inputs["parcels"]}), ("n", "nextsamples", {})):
        chances = Run(name, {**by_hand, **more, "OUTPUT": "memory:"}).table["pi_exceed"]
        assert table(profile.folder / f"{file}.gpkg")["pi_exceed"] == pytest.approx(chances, abs=1e-6)


@pytest.mark.parametrize("path", ["resources/areas_above_limit.model3", "tests/qgis/released/1.0.0.model3"])
def test_the_modeler_accepts_the_example_model_and_only_its_outputs_are_loaded(path, load, project):
    import processing

    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(ROOT / path))
    assert model.validate() == (True, [])
    inputs = {"points": str(POINTS), "field": "zinc", "cell_size": 160, "limit": 200}
    processing.runAndLoadResults(model, inputs | {"label:areas": "TEMPORARY_OUTPUT"})
    assert [node.name() for node in project.layerTreeRoot().children()] == ["areas"]
