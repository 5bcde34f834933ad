"""Destinations as layers of the project. QGIS leaves a loaded one showing what was there before."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsDataProvider, QgsProcessingContext, QgsProcessingUtils, QgsProviderRegistry, QgsWkbTypes
from qgis.PyQt.QtCore import QMetaObject, QObject, pyqtSlot

from ...core.errors import InputError
from ..i18n import tr
from ..run.call import Call
from ..run.layer_info import LayerInfo
from .inputs import same_file, table_of
from .stored_styles import one_cell

#: How many seconds a run waits for the project's thread, which may itself be waiting for the run.
_LONGEST_WAIT = 10


def project_layers(call: Call) -> list[LayerInfo]:
    """Return the project's layers as they are now."""
    project = call.context.project()
    found = []
    for layer in project.mapLayers().values() if project else ():
        with suppress(RuntimeError):  # The user has just removed it.
            found.append(LayerInfo.of(layer))
    return found


def showing(call: Call, path: Path, table: str = "") -> list[LayerInfo]:
    """Return the layers that show a file, or one table of it."""
    layers = [layer for layer in project_layers(call) if layer.file and same_file(layer.file, path)]
    return [layer for layer in layers if not table or (layer.valid and table_of(layer).lower() == table.lower())]


def rasters(call: Call, path: Path) -> list[LayerInfo]:
    """Return the raster layers that show a file."""
    return [layer for layer in showing(call, path) if layer.provider == "gdal"]


def spelling(call: Call, path: Path) -> str:
    """Return a path as QGIS spells it, if it has the file open, or else "". See ``containers`` for why."""
    layers = [*project_layers(call), *call.sources.layers]
    return next((layer.file for layer in layers if layer.file and same_file(layer.file, path)), "")


def sources(call: Call, path: Path, table: str) -> dict[str, str]:
    """Return by id where those layers will find their data. A table is named, since its position changes."""
    registry = QgsProviderRegistry.instance()
    found = {}
    for layer in showing(call, path, table):
        found[layer.id] = layer.source
        if table and layer.provider == "ogr":
            parts = layer.parts | {"layerName": table, "layerId": None}
            found[layer.id] = registry.encodeUri("ogr", {key: value for key, value in parts.items() if value})
    return found


def refuse_if_edited(name: str, layers: Iterable[LayerInfo]) -> None:
    """Stop if a layer is in edit mode. Its edits would be lost, or saved onto other rows."""
    for layer in layers:
        if layer.edited:
            text = tr("{} would replace the layer '{}', which is being edited: stop editing, or choose another place.")
            raise InputError(text.format(name, layer.name))


def load_when_done(call: Call, name: str, result: str) -> None:
    """Have QGIS load a vector output, if the user asked for that."""
    given: Any = call.parameters.get(name)
    if project := getattr(given, "destinationProject", None):
        label = given.destinationName or call.algorithm.parameterDefinition(name).description()
        details = QgsProcessingContext.LayerDetails(label, project, name, QgsProcessingUtils.LayerHint.Vector)
        call.context.addLayerToLoadOnCompletion(result, details)


class _Errand(QObject):
    """A step that the project's thread takes: at once if it is this one, and otherwise as soon as it is idle."""

    def __init__(self, project: Any, step: Callable[[], None]) -> None:
        super().__init__()
        self._step = step
        self._done = threading.Event()
        _waiting.add(self)
        self.moveToThread(project.thread())
        QMetaObject.invokeMethod(self, "run")

    @pyqtSlot()
    def run(self) -> None:
        _waiting.discard(self)
        try:
            self._step()
        finally:
            self._done.set()

    def wait(self) -> bool:
        """Say whether it was done in time. If not, it is still done later."""
        return self._done.wait(_LONGEST_WAIT)


#: Keeps each alive until the project's thread gets to it.
_waiting: set[_Errand] = set()


def point_at(layer: Any, source: str, provider: str) -> None:
    """Give a layer other data, or the same anew. Reloading alone would keep the old fields and extent."""
    options = QgsDataProvider.ProviderOptions()
    options.transformContext = layer.transformContext()
    layer.setDataSource(source, layer.name(), provider, options)
    layer.triggerRepaint()


def _let_go(layer: Any) -> None:
    """Close the old data. GDAL then saves an old raster's statistics beside the new one, which is undone."""
    notes = Path(f"{LayerInfo.of(layer).file}.aux.xml")
    before = notes.read_bytes() if notes.is_file() else None
    layer.reload()
    if layer.providerType() == "gdal":
        with suppress(OSError):
            notes.unlink() if before is None else notes.write_bytes(before)


def _reopen(project: Any, sources: dict[str, str]) -> None:
    found = map(project.mapLayer, sources)
    layers = [layer for layer in found if layer is not None and not LayerInfo.of(layer).edited]
    for layer in layers:
        _let_go(layer)
    for layer in layers:
        point_at(layer, sources[layer.id()], layer.providerType())


def reopen(call: Call, sources: dict[str, str]) -> None:
    """Have layers, by id, read their data anew. It is done on the project's thread, before QGIS loads any result."""
    if sources:
        project = call.context.project()
        _Errand(project, partial(_reopen, project, sources))


@contextmanager
def released(call: Call, layers: list[LayerInfo]) -> Iterator[None]:
    """Have layers close their files for a while, so that Windows lets them be moved. They keep their styles."""
    if not layers:
        yield
        return
    project = call.context.project()
    systems = {}

    def close() -> None:
        for info in layers:
            if (layer := project.mapLayer(info.id)) is not None and layer.isValid() and not LayerInfo.of(layer).edited:
                systems[info] = layer.crs()
                if info.provider == "gdal":
                    point_at(layer, one_cell(layer.bandCount()), "gdal")
                else:
                    point_at(layer, QgsWkbTypes.displayString(layer.wkbType()), "memory")

    def open_again() -> None:
        for info, crs in systems.items():
            if (layer := project.mapLayer(info.id)) is not None:
                point_at(layer, info.source, info.provider)
                layer.setCrs(crs)

    answers = _Errand(project, close).wait()
    try:
        yield
    finally:
        errand = _Errand(project, open_again)
        if answers:
            errand.wait()
