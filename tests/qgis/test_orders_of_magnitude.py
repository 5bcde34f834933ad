"""A plume over several orders of magnitude: its scale, its median, and how they are shown."""

from pathlib import Path

import numpy as np
import pytest
from helpers import XY, Run, cells, layer, rectangle, table
from map_helpers import make
from qgis.core import QgsColorRampShader, QgsLayerDefinition, QgsProcessingException, QgsProject, QgsRasterLayer

_FROM_SOURCE = np.linalg.norm(XY - XY.mean(axis=0), axis=1)
PLUME = 10 ** (3 - _FROM_SOURCE / 100 + np.random.default_rng(0).normal(0, 0.4, len(XY)))


def plume_map(folder, **settings):
    return make(folder, layer(value=PLUME), MODEL="auto", CELL_SIZE=40, **settings)


def layers_of(definition):
    """Return the name of each layer of a map from the top down, with whether it is ticked."""
    project = QgsProject()
    QgsLayerDefinition.loadLayerDefinition(definition, project, project.layerTreeRoot())
    return [(node.name(), node.isVisible()) for node in project.layerTreeRoot().findLayers()]


def test_the_median_comes_first_on_classes_in_equal_ratios(tmp_path):
    found = plume_map(tmp_path)
    listed = layers_of(found["LAYERS"])
    first = listed.index(("value: Median", True))
    assert listed[first + 1] == ("value: Prediction (mean)", False)
    assert np.all(cells(found["MEDIAN_RASTER"]) < cells(found["PREDICTION_RASTER"]))
    assert np.all(found.column("pi_median") < found.column("pi_pred"))

    shaded = QgsRasterLayer(found["MEDIAN_RASTER"])
    shader = shaded.renderer().shader().rasterShaderFunction()
    edges = np.array([item.value for item in shader.colorRampItemList()][:-1])
    assert shader.colorRampType() == QgsColorRampShader.Type.Discrete
    assert len(edges) >= 4
    np.testing.assert_allclose(edges[1:] / edges[:-1], 10)
    assert len(set(table(found["CONTOURS"])["value"]) & set(edges)) >= 4

    report = Path(found["REPORT"]).read_text(encoding="utf-8")
    assert "The scale was the logarithm of the value, chosen by likelihood" in report
    assert report.index("Map of the median") < report.index("Map of the mean")
    for text in (found.log, report):
        assert "on the scale of the logarithm of the value." in text
        assert "The median is the typical value" in text
    assert found["VERDICT"] == "good"

    sheet = Run("sheet", {"STUDY": found["STUDY"], "PDF": str(tmp_path / "sheet.pdf")})
    assert "The first map shows the median" in sheet.log
    assert "the logarithm of the value" in sheet["METHODS"]


def test_the_user_can_overrule_the_scale_and_the_study_keeps_that(tmp_path):
    found = plume_map(tmp_path, TRANSFORM="none")
    assert "fitted on the scale of the value itself" in found.log
    assert {("value: Prediction", True), ("value: Median", False)} <= set(layers_of(found["LAYERS"]))
    sheet = {"STUDY": found["STUDY"], "PDF": str(tmp_path / "sheet.pdf")}
    assert "The scale was that of the value itself" in Run("sheet", sheet)["METHODS"]
    with pytest.raises(QgsProcessingException, match="TRANSFORM is 'log' here, but 'none' in the study"):
        Run("zonal", {"STUDY": found["STUDY"], "ZONES": rectangle(0, 0, 500, 500), "TRANSFORM": "log"})


def test_without_a_raster_the_report_maps_the_medians_at_the_points(tmp_path):
    found = Run("lscp", {"INPUT": layer(value=PLUME), "TARGET": "value", "REPORT": str(tmp_path / "report.html")})
    assert "Median at the points" in Path(found["REPORT"]).read_text(encoding="utf-8")
    assert found["SKILL"] > 0.7
