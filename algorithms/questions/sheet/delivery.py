"""Export the sheet as a PDF, and add it to the user's project as a layout that can be edited."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsFeature,
    QgsLayoutExporter,
    QgsProject,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.PyQt import sip

from ...i18n import tr
from ...outputs.file_writer import as_list
from ...outputs.formats import GEOPACKAGE
from ...run.compat import new_field
from ...run.gdal_errors import FileError
from .page import compose
from .themes import Content, Theme

#: Text is not turned into outlines, so that it can be copied from the PDF.
_AS_TEXT = Qgis.TextRenderFormat.AlwaysText


def _in_memory(theme: Theme, crs: Any) -> QgsVectorLayer:
    options = QgsVectorLayer.LayerOptions()
    options.skipCrsValidation = True
    layer = QgsVectorLayer(theme.kind, theme.name, "memory", options)
    layer.setCrs(crs)
    layer.dataProvider().addAttributes([new_field(name, kind) for name, (kind, _) in theme.columns.items()])
    layer.updateFields()
    features = []
    for row, geometry in enumerate(theme.geometries):
        features.append(QgsFeature(layer.fields()))
        features[-1].setGeometry(geometry)
        features[-1].setAttributes(
            [kind(values[row]) if values[row] == values[row] else None for kind, values in theme.columns.values()]
        )
    layer.dataProvider().addFeatures(features)
    return layer


def export(content: Content, paper: str, transforms: Any, path: Path) -> None:
    """Write the PDF from a project of its own, so that the user's is neither read nor changed."""
    project = QgsProject()
    layers = {theme.name: _in_memory(theme, content.crs) for theme in content.themes}
    project.setTransformContext(transforms)
    metadata = project.metadata()
    metadata.setTitle(content.title)
    metadata.setAuthor("")  # QGIS would put the user's account name into the file.
    project.setMetadata(metadata)
    for theme in content.themes:
        theme.style(project.addMapLayer(layers[theme.name]))
    layout = compose(project, content, layers, paper)
    try:
        settings = QgsLayoutExporter.PdfExportSettings()
        settings.forceVectorOutput = True
        settings.appendGeoreference = False
        settings.textRenderFormat = _AS_TEXT
        outcome = QgsLayoutExporter(layout).exportToPdf(str(path), settings)
    finally:
        sip.delete(layout)  # Before its project, which the garbage collector does not know.
    # Qt does not report a write that failed.
    if outcome != QgsLayoutExporter.ExportResult.Success or b"%%EOF" not in path.read_bytes()[-32:]:
        raise FileError(tr("'{}' could not be written: check the free disk space.").format(path.name))


def _numbered(name: str, pattern: str) -> Iterator[str]:
    yield name
    yield from (pattern.format(name, number) for number in count(2))


def free_path(folder: Path, stem: str) -> Path:
    """Return a path for a sheet's layers that no file has. An earlier layout may still show the earlier ones."""
    return next(path for name in _numbered(stem, "{}_{}") if not (path := folder / f"{name}.gpkg").exists())


def store_layers(content: Content, transforms: Any, path: Path) -> None:
    """Write each theme as a table of a new GeoPackage."""
    for number, theme in enumerate(content.themes):
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName = GEOPACKAGE.driver
        options.datasourceOptions = as_list(GEOPACKAGE.dataset_options)
        options.layerName = theme.name
        if number:
            options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
        layer = _in_memory(theme, content.crs)
        failure, reason, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(layer, str(path), transforms, options)
        if failure != QgsVectorFileWriter.WriterError.NoError:
            raise FileError(tr("'{}' could not be written ({}).").format(path.name, " ".join(reason.split())))


def add_to_project(project: Any, content: Content, paper: str, path: Path) -> str:
    """Add the stored layers as a hidden group, and a layout of them. Return its name, which replaces no other."""
    manager = project.layoutManager()
    layers = {}
    name = next(own for own in _numbered(content.title, "{} ({})") if manager.layoutByName(own) is None)
    group = project.layerTreeRoot().addGroup(tr("Sheet: {}").format(name))
    group.setItemVisibilityChecked(False)
    group.setExpanded(False)
    for theme in content.themes:
        options = QgsVectorLayer.LayerOptions(project.transformContext())
        options.skipCrsValidation = True
        layer = layers[theme.name] = QgsVectorLayer(f"{path}|layername={theme.name}", theme.name, "ogr", options)
        layer.setCrs(content.crs)
        theme.style(layer)
        group.addLayer(project.addMapLayer(layer, False))
    layout = compose(project, content, layers, paper)
    layout.setName(name)
    layout.setCustomProperty("pdfTextFormat", 1)  # The designer's export then starts out with text as text too.
    manager.addLayout(layout)
    return name
