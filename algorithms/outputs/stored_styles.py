"""Keep a style with its file, where QGIS looks for one: in a database's table of styles, or in a .qml beside it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from osgeo import ogr
from qgis.core import QgsMapLayer, QgsMemoryProviderUtils, QgsRasterLayer, QgsReadWriteContext
from qgis.PyQt.QtXml import QDomDocument

from .styles import Style

TABLE = "layer_styles"
#: Tells the plugin's styles from the user's, which are never replaced.
_NAME = "Spatial Conformal"
_TEXTS = ("f_table_catalog", "f_table_schema", "f_table_name", "f_geometry_column", "styleName", "styleQML", "styleSLD")
_COLUMNS = (
    *((name, ogr.OFTString) for name in _TEXTS),
    ("useAsDefault", ogr.OFTInteger),
    *((name, ogr.OFTString) for name in ("description", "owner", "ui")),
    ("update_time", ogr.OFTDateTime),
)
_ONE_CELL = '<VRTDataset rasterXSize="1" rasterYSize="1"><GeoTransform>0, 1, 0, 0, 0, -1</GeoTransform>{}</VRTDataset>'


def _exported(layer: Any, style: Style) -> str:
    style(layer)
    document = QDomDocument()
    kinds = QgsMapLayer.StyleCategory
    kept = kinds.Symbology | kinds.Labeling | kinds.Fields | kinds.Forms
    layer.exportNamedStyle(document, QgsReadWriteContext(), kept)
    return str(document.toString())


def one_cell(bands: int) -> str:
    """Return the source of a raster that needs no file."""
    return _ONE_CELL.format('<VRTRasterBand dataType="Float32"/>' * bands)


def of_raster(style: Style, bands: int) -> str:
    """Return a raster's style as QML. It is made on a stand-in, so that no output has to be opened."""
    options = QgsRasterLayer.LayerOptions(False)
    options.skipCrsValidation = True
    return _exported(QgsRasterLayer(one_cell(bands), "", "gdal", options), style)


def of_table(style: Style, fields: Any, kind: Any) -> str:
    """Return the style of a layer with these fields and this WKB type, as QML."""
    return _exported(QgsMemoryProviderUtils.createMemoryLayer("", fields, kind), style)


def parsed(qml: str) -> QDomDocument:
    document = QDomDocument()
    document.setContent(qml)
    return document


def signed(qml: str, path: Path) -> str:
    """Return the text of the .qml for a file. QGIS drops the signature when the user saves a style over it."""
    return f"{qml}<!-- {_NAME}: the style of the {path.suffix.lower()} file -->\n"


def is_ours(qml: Path, path: Path) -> bool:
    """Say whether the plugin wrote a .qml, for the file at ``path``."""
    return qml.is_file() and signed("", path) in qml.read_text("utf-8", "replace")


def is_users(qml: Path) -> bool:
    return qml.is_file() and f"<!-- {_NAME}: " not in qml.read_text("utf-8", "replace")


def only_ours(database: Any) -> bool:
    """Say whether a database's table of styles holds none of the user's."""
    styles = database.GetLayerByName(TABLE)
    return styles is not None and _usable(styles) and all(row["styleName"] == _NAME for row in styles)


def find(database: Any, table: str) -> str:
    """Return the plugin's style of a table in an open database, or ""."""
    styles = database.GetLayerByName(TABLE) or ()
    return next((row["styleQML"] for row in styles if (row["f_table_name"], row["styleName"]) == (table, _NAME)), "")


def _usable(styles: Any) -> bool:
    return all(styles.GetLayerDefn().GetFieldIndex(name) >= 0 for name in (*_TEXTS, "useAsDefault"))


def save(database: Any, table: str, qml: str) -> None:
    """Store a table's style in its open GeoPackage or SQLite file. It is the default unless the user has saved one."""
    geometry = database.GetLayerByName(table).GetGeometryColumn()
    styles = database.GetLayerByName(TABLE)
    if styles is None:
        styles = database.CreateLayer(TABLE, geom_type=ogr.wkbNone, options=["FID=id"])
        for name, kind in _COLUMNS:
            column = ogr.FieldDefn(name, kind)
            column.SetSubType(ogr.OFSTBoolean if kind == ogr.OFTInteger else ogr.OFSTNone)
            column.SetDefault("CURRENT_TIMESTAMP" if kind == ogr.OFTDateTime else None)
            styles.CreateField(column)
    if not _usable(styles):
        return
    earlier = [row for row in styles if row["f_table_name"] == table]
    for row in earlier:
        if row["styleName"] == _NAME:
            styles.DeleteFeature(row.GetFID())
    row = ogr.Feature(styles.GetLayerDefn())
    for name, text in zip(_TEXTS, ("", "", table, geometry, _NAME, qml, "")):
        row.SetField(name, text)
    row.SetField("useAsDefault", int(not any(old["useAsDefault"] and old["styleName"] != _NAME for old in earlier)))
    if styles.CreateFeature(row):
        raise RuntimeError("its style could not be stored")
