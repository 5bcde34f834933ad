"""Describe the algorithms of the plugin that is installed, whichever release it is, and the files that they write."""

from pathlib import Path

from osgeo import gdal, ogr
from qgis.core import QgsApplication, QgsProcessingParameterDefinition

RECORDS = Path(__file__).parent / "released"
_SUFFIXES = (".gpkg", ".tif", ".html", ".qlr")
#: For each type of parameter, the getters that say what it accepts or makes.
_GETTERS = {
    "enum": ("options", "usesStaticStrings", "allowMultiple"),
    "field": ("dataType", "allowMultiple", "parentLayerParameterName"),
    "number": ("dataType", "minimum", "maximum"),
    "distance": ("minimum", "maximum"),
    "source": ("dataTypes",),
    "multilayer": ("layerType",),
    "sink": ("dataType", "createByDefault"),
    "rasterDestination": ("createByDefault",),
    "fileDestination": ("createByDefault", "defaultFileExtension"),
}


def _plain(value):
    """Return a value as JSON holds it. QGIS's enums keep their numbers, but not their classes, between versions."""
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    return value if value is None or isinstance(value, (str, bool, float)) else int(getattr(value, "value", value))


def parameter_facts(parameter):
    facts = {
        "type": parameter.type(),
        "optional": bool(parameter.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional),
        "default": _plain(parameter.defaultValue()),
    }
    facts |= {getter: _plain(getattr(parameter, getter)()) for getter in _GETTERS.get(parameter.type(), ())}
    return {key: v for key, v in facts.items() if key not in ("minimum", "maximum") or abs(v) < 1e300}


def algorithms():
    return {
        algorithm.id(): {
            "parameters": {each.name(): parameter_facts(each) for each in algorithm.parameterDefinitions()},
            "outputs": {each.name(): each.type() for each in algorithm.outputDefinitions()},
        }
        for algorithm in QgsApplication.processingRegistry().providerById("spatialconformal").algorithms()
    }


def _layer_facts(path):
    dataset = ogr.Open(path)
    layer = dataset.GetLayer()
    facts = {
        "geometry": ogr.GeometryTypeToName(layer.GetGeomType()),
        "fields": [f"{field.GetName()} {field.GetTypeName()}" for field in layer.schema],
    }
    for name in (field.GetName() for field in layer.schema):
        if name.startswith("pi_flag") or name in ("method", "class"):
            facts["codes"] = sorted({code for row in layer for code in (row[name] or "").split(",") if code})
    return facts


def _raster_facts(path):
    dataset = gdal.Open(path)
    bands = [dataset.GetRasterBand(number + 1) for number in range(dataset.RasterCount)]
    facts = {
        "grid": [dataset.RasterXSize, dataset.RasterYSize, *(round(v, 6) for v in dataset.GetGeoTransform())],
        "bands": [f"{gdal.GetDataTypeName(band.DataType)} {band.GetNoDataValue():g}" for band in bands],
        "names": [band.GetDescription() for band in bands],
        "metadata": {key: v for key, v in dataset.GetMetadata().items() if key not in ("SOFTWARE", "AREA_OR_POINT")},
    }
    if Path(path).stem == "FLAG":
        facts["inside_and_far_off"] = [f"{value:g}" for value in dataset.ReadAsArray()[1, [1, -1]]]
    return facts


def result_facts(value):
    """Return the layout of a result that is a file, and the type of any other."""
    if isinstance(value, str) and value.endswith("study.gpkg"):
        return {"tables": sorted(layer.GetName() for layer in ogr.Open(value))}
    if isinstance(value, str) and value.endswith("/map"):
        return {"files": sorted(path.name for path in Path(value).iterdir() if path.suffix in _SUFFIXES)}
    if isinstance(value, str) and value.endswith(".gpkg"):
        return _layer_facts(value)
    if isinstance(value, str) and value.endswith(".tif"):
        return _raster_facts(value)
    if isinstance(value, str) and value.endswith((".html", ".qlr", ".pdf")):
        assert Path(value).stat().st_size
    return {"type": type(value).__name__}
