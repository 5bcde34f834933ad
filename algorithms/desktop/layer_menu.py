"""The entries that a right-click on a map's layers offers: its report, and dialogs that its study fills in."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from qgis import processing, utils
from qgis.core import QgsApplication, QgsMapLayerType, QgsProject
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction

from ...core.errors import InputError
from ..base import ICON
from ..i18n import tr
from ..outputs import notices
from ..outputs.group import ORIGIN, OUTPUT, given, nodes_of
from ..packages import profile
from ..run.compat import is_null
from ..run.layer_info import LayerInfo
from ..study import parts, tables, values
from ..study.contents import ENTRIES
from ..study.reading import StudyFile, files_of

_KINDS = QgsMapLayerType.VectorLayer, QgsMapLayerType.RasterLayer


def _questions() -> dict[str, str]:
    """Return the entry of each algorithm that starts from a study."""
    return {
        "limits": tr("Areas above a limit…"),
        "zonal": tr("Means of areas…"),
        "nextsamples": tr("Where to sample next…"),
        "sheet": tr("Sheet to print…"),
    }


def _study_of(layer: Any) -> Path | None:
    """Return the study of the map that a layer is part of, or in whose group it lies."""
    if layer is None:
        return None
    node = QgsProject.instance().layerTreeRoot().findLayer(layer.id())
    layers = [layer]
    if node is not None and given(node.parent(), ORIGIN):
        layers += [other.layer() for other in node.parent().findLayers() if given(other, OUTPUT) and other.layer()]
    files = (LayerInfo.of(own).file for own in layers if own.providerType() in ("ogr", "gdal"))
    return next(filter(None, map(parts.study_beside, filter(None, files))), None)


class LayerMenu:
    """QGIS offers an action on every layer of a kind, so these are hidden unless the current layer is a map's."""

    def __init__(self) -> None:
        entries = {"report": tr("Open the report"), "map": tr("Change the settings and run again…"), **_questions()}
        self._actions = []
        for choice, text in entries.items():
            self._actions.append(action := QAction(QIcon(ICON), text))
            action.triggered.connect(partial(self._choose, choice))
            for kind in _KINDS:
                utils.iface.addCustomActionForLayerType(action, "", kind, True)
        utils.iface.currentLayerChanged.connect(self._offer)
        self._offer()

    def remove(self) -> None:
        utils.iface.currentLayerChanged.disconnect(self._offer)
        for action in self._actions:
            for _ in _KINDS:
                utils.iface.removeCustomActionForLayerType(action)

    def _offer(self, *_: Any) -> None:
        found = _study_of(utils.iface.activeLayer()) is not None
        for action in self._actions:
            action.setVisible(found)

    def _choose(self, choice: str, *_: Any) -> None:
        if (study := _study_of(utils.iface.activeLayer())) is None:
            notices.warn(tr("The file '{}' is no longer in this map's folder.").format(parts.STUDY))
            return
        try:
            profile.require()

            start(choice, study)
        except InputError as error:
            notices.warn(str(error))


def _layer(study: StudyFile, name: str) -> Any:
    """Return the layer that the map was made from, with any corrections since. If it is gone, the study's copy."""
    study.layer(name)  # Stops if its record is damaged.
    record = study.settings[name]
    layers = QgsProject.instance().mapLayers(True).values()
    found = (layer for layer in layers if tables.origin(layer.id()) == record.get("origin"))
    return next(found, f"{study.path}|layername={record['table']}")


def _rasters(study: StudyFile, name: str, missing: list[str]) -> list[str]:
    """Return the loaded layer of each raster, or else its file. Note those that have neither."""
    loaded = {layer.source(): key for key, layer in QgsProject.instance().mapLayers(True).items()}
    found = []
    for raster in study.rasters(name):
        if raster.source:
            found.append(loaded.get(raster.source, raster.source))
        else:
            missing.append(raster.name)
    return found


def _settings(study: StudyFile, missing: list[str]) -> dict[str, Any]:
    """Return all the settings as the dialog of ``map`` takes them."""
    found: dict[str, Any] = {"FOLDER": str(Path(study.path).parent)}
    for name, value in study.settings.items():
        kind = ENTRIES[name].kind
        if value is None:
            continue
        if kind == "layer":
            value = _layer(study, name)
        elif kind == "rasters":
            value = _rasters(study, name, missing)
        elif kind == "extent":
            value = values.in_words(value, kind)
        found[name] = value
    if "SECONDARY_FIELDS" in found:  # The dialog lists only the fields of a layer that is chosen.
        found.setdefault("SECONDARY", found["INPUT"])
    return found


def _question(study: StudyFile, algorithm: str) -> dict[str, Any]:
    """Return the study and its threshold. A dialog always gives its defaults, so the study's take their place."""
    folder = Path(study.path).parent
    samples = [node.layer() for node in nodes_of(QgsProject.instance(), folder) if given(node, OUTPUT) == "SAMPLES"]
    found = {"STUDY": samples[0] if samples else study.path}
    for definition in QgsApplication.processingRegistry().algorithmById(algorithm).parameterDefinitions():
        name = definition.name()
        if study.settings.get(name) is not None and (name == "THRESHOLD" or not is_null(definition.defaultValue())):
            found[name] = study.settings[name]
    return found


def _open_report(study: StudyFile) -> None:
    folder = Path(study.path).parent
    reports = [folder / file["name"] for file in files_of(study.path) if file.get("output") == "REPORT"]
    if not (reports and reports[0].is_file() and reports[0].suffix == ".html"):
        raise InputError(tr("The report is no longer in '{}': run the map again.").format(folder))
    notices.open_file(str(reports[0]))


def start(choice: str, path: Path) -> None:
    """``choice`` is ``report``, or the name of an algorithm."""
    study = StudyFile(str(path))
    algorithm = f"spatialconformal:{choice}"
    missing = list[str]()
    if choice == "report":
        _open_report(study)
        return
    if choice == "map" and study.facts.get("algorithm") == "calibrate":
        raise InputError(tr("This study is of your own model: to change it, run “Intervals for your own model” again."))
    parameters = _settings(study, missing) if choice == "map" else _question(study, algorithm)
    for name in missing:
        text = tr("The raster '{}' was not found. Choose it again, or the map will be made without it.")
        notices.warn(text.format(name))
    processing.execAlgorithmDialog(algorithm, parameters)
