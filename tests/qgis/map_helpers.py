"""Make a small map, and look at its folder and its group."""

import hashlib

import numpy as np
import pytest
from helpers import QUICK, VALUE, Run, cells, samples, table
from qgis.core import QgsProcessingException, QgsProject, QgsVectorLayer
from spatial_conformal.algorithms.run.compat import new_field
from spatial_conformal.algorithms.study.reading import files_of

SMALL = {"TARGET": "value", "CELL_SIZE": 100, **QUICK}
USUAL = {"study.gpkg", "samples.gpkg", "contours.gpkg", "report.html", "map.qlr"}
USUAL |= {f"{name}.tif" for name in ("prediction", "median", "width", "lower", "upper", "flags")}


def make(folder, source=None, feedback=None, **settings):
    return Run("map", {"INPUT": source or samples(), "FOLDER": folder, **SMALL, **settings}, feedback)


def names(folder):
    """Return the files of a folder, without the styles and the journals beside them."""
    return {path.name for path in folder.iterdir() if not path.name.endswith((".qml", "-wal", "-shm"))}


def tree():
    """Return each group's layers by its name, each with whether it is ticked."""
    groups = QgsProject.instance().layerTreeRoot().findGroups()
    return {group.name(): [(node.name(), node.isVisible()) for node in group.children()] for group in groups}


def limits(shaded):
    return shaded.renderer().classificationMin(), shaded.renderer().classificationMax()


def refusal(folder, source=None, feedback=None, **settings):
    with pytest.raises(QgsProcessingException) as failure:
        make(folder, source, feedback, **settings)
    assert "\n" not in str(failure.value).strip()
    return str(failure.value)


def limits_of(study):
    return Run("limits", {"STUDY": study, "THRESHOLD": 2100, "OUTPUT": "memory:"})


def change(source, field, value):
    """Edit the first row of a table as QGIS does, adding the field if need be."""
    edited = QgsVectorLayer(str(source))
    edited.startEditing()
    if edited.fields().indexOf(field) < 0:
        edited.addAttribute(new_field(field, type(value)))
    edited.changeAttributeValue(1, edited.fields().indexOf(field), value)
    assert edited.commitChanges()


def shift(folder):
    """Return by how many thousands a map's values exceed the usual ones. All its files must agree on that."""
    found = {
        "prediction": np.nanmean(cells(folder / "prediction.tif")),
        "lower": np.nanmean(cells(folder / "lower.tif")),
        "upper": np.nanmean(cells(folder / "upper.tif")),
        "samples": np.mean(table(f"{folder}/samples.gpkg|layername=samples")["value"]),
        "contours": np.mean(table(f"{folder}/contours.gpkg|layername=contours")["value"]),
        "study": np.mean(table(f"{folder}/study.gpkg|layername=observations")["value"]),
    }
    (only,) = {round((value - VALUE.mean()) / 1000) for value in found.values()}
    for file in files_of(folder / "study.gpkg"):
        if file["output"] and not file["name"].endswith(".gpkg"):
            assert hashlib.sha256((folder / file["name"]).read_bytes()).hexdigest() == file["sha256"], file["name"]
    return only
