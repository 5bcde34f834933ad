"""Everything that a run takes from its input layers, taken before the run leaves the project's thread.

The user may remove a layer while the run goes on in the background, and touching it after that crashes QGIS.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsMapLayer,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)

from ...core.errors import InputError
from ..i18n import tr
from .arguments import Arguments
from .compat import is_null
from .gdal_errors import checked
from .layer_info import LayerInfo
from .secrets import without_folders, without_secrets

_TABLE_OF_GEOPACKAGE = re.compile(r'GPKG:"?(?P<path>.+?)"?:(?P<table>[^:/\\]+)')
#: A folder's name may have a bar in it too.
_OPTIONS_OF_SOURCE = re.compile(r"\|(layername=|layerid=|subset=|geometrytype=|option:|[^/\\.]*$).*", re.IGNORECASE)
_FOUR_NUMBERS = re.compile(r"[-+\d.eE,\s]+(\[\])?")


class VectorSource:
    """A layer with its unsaved edits, and with the selection, filter and limit that the parameter asks for.

    Processing's own ``parameterAsSource`` will not do: what it returns points to the layer, and crashes without it.

    Attributes:
        kind: The WKB type.
        layer_count: The number of features in the whole layer. ``count`` is the most that will be read.
        screened: Whether invalid geometries have been dealt with already.
    """

    screened = False

    def __init__(self, layer: Any, options: QgsProcessingFeatureSourceDefinition) -> None:
        self.info = LayerInfo.of(layer)
        self.layer_count = layer.featureCount()
        self.crs = layer.crs()
        self.fields = layer.fields()
        self.kind = layer.wkbType()
        try:
            self.extent = layer.extent()
        except Exception:  # An infinite coordinate raises a C++ exception that has no class in Python.
            self.extent = QgsRectangle()
        self._snapshot = QgsVectorLayerFeatureSource(layer)
        self._selected = set(layer.selectedFeatureIds()) if options.selectedFeaturesOnly else None
        self._filter: str = getattr(options, "filterExpression", "")  # New in QGIS 3.32.
        self._limit: int | None = options.featureLimit if options.featureLimit >= 0 else None
        self.count: int = self.layer_count if self._selected is None else len(self._selected)
        if self._limit is not None:
            self.count = min(self.count, self._limit)
        self.filtered = bool(self._filter)

    def features(self, request: QgsFeatureRequest) -> Iterator[Any]:
        """Return the features, without any check of their validity."""
        if self._filter:
            request.setFilterExpression(self._filter)
        elif self._selected is not None:
            request.setFilterFids(list(self._selected))
        found = self._snapshot.getFeatures(request)
        if self._filter and (selected := self._selected) is not None:  # A request holds only one kind of filter.
            found = (feature for feature in found if feature.id() in selected)
        return islice(found, self._limit)

    def release(self) -> None:
        """Let go of the layer's file or connection."""
        self._snapshot = None


class Vertices(VectorSource):
    """A layer of lines as points: one for each vertex, with its line's fields."""

    def __init__(self, lines: VectorSource) -> None:
        self.info = lines.info
        self.crs = lines.crs
        self.fields = lines.fields
        self.extent = lines.extent
        self.filtered = False
        self.kind = QgsWkbTypes.Type.PointZ if QgsWkbTypes.hasZ(lines.kind) else QgsWkbTypes.Type.Point
        self._lines = lines
        self._points = [point for line in lines.features(QgsFeatureRequest()) for point in self._points_of(line)]
        self.count = len(self._points)
        self.layer_count = lines.layer_count

    @staticmethod
    def _points_of(line: Any) -> Iterator[Any]:
        """A closed line has its first vertex twice, which would count as a second reading."""
        vertices = {(vertex.x(), vertex.y()): vertex for vertex in line.geometry().vertices()}
        for vertex in vertices.values() or [None]:
            point = QgsFeature(line)
            if vertex is not None:
                vertex.dropMValue()
                point.setGeometry(QgsGeometry(vertex))
            yield point

    def features(self, request: QgsFeatureRequest) -> Iterator[Any]:
        return iter(self._points)

    def release(self) -> None:
        self._lines.release()


def take_vector(arguments: Arguments, name: str) -> VectorSource:
    """Return the source of a parameter that is not empty."""
    given = arguments.raw(name)
    options = QgsProcessingFeatureSourceDefinition()
    if isinstance(given, QgsProcessingFeatureSourceDefinition):
        given, options = given.source.value(arguments.context.expressionContext())[0], given
    layer = given
    if not isinstance(given, QgsVectorLayer):
        layer = arguments.algorithm.parameterAsVectorLayer({name: given}, name, arguments.context)
    if layer is None:
        raise InputError(tr("{} could not be opened as a vector layer: check its path.").format(name))
    if not layer.isValid():
        text = tr("QGIS could not read the layer '{}': check its path, and that a text file starts with its header.")
        raise InputError(text.format(without_secrets(layer.name())))
    source = VectorSource(layer, options)
    if not layer.name():  # A layer that QGIS opened from a provider's address has no name.
        source.info = replace(source.info, name=Path(source.info.file).stem)
    return source


@dataclass(frozen=True)
class Nodata:
    """What a layer's properties say of one band: whether the file's own value is ``ignored``, and more ``ranges``."""

    ignored: bool
    ranges: list[tuple[float, float]]


class RasterSource:
    """A raster layer's source and properties. ``nodata`` is by the number of the band."""

    def __init__(self, layer: Any) -> None:
        self.info = LayerInfo.of(layer)
        provider = layer.dataProvider()
        self.crs = layer.crs()
        self.extent = layer.extent()
        self.shape = (layer.height(), layer.width())
        self.nodata = {
            band: Nodata(
                provider.sourceHasNoDataValue(band) and not provider.useSourceNoDataValue(band),
                [(values.min(), values.max()) for values in provider.userNoDataValues(band)],
            )
            for band in range(1, layer.bandCount() + 1)
        }


def open_raster(source: str) -> Any:
    """Open a layer's source with GDAL. QGIS writes each of GDAL's open options after it, as ``|option:NAME=value``."""
    name, *options = source.split("|option:")
    # Given this form, GDAL would read the file's header apart from SQLite, and so drop QGIS's locks on the file.
    if found := _TABLE_OF_GEOPACKAGE.fullmatch(name):
        name = found["path"]
        options = [*options, f"TABLE={found['table']}"]
    return gdal.OpenEx(name, gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR, open_options=options)


def take_rasters(arguments: Arguments, name: str) -> list[RasterSource]:
    """Return the rasters of a parameter. QGIS would hand over any kind of layer, and leave out what it cannot open."""
    return [RasterSource(_as_raster(arguments, name, item)) for item in _items(arguments, arguments.raw(name))]


def _items(arguments: Arguments, given: Any) -> list[Any]:
    """A model may give lists inside lists, and expressions."""
    if isinstance(given, QgsProperty):
        given = given.value(arguments.context.expressionContext())[0]
    if isinstance(given, list):
        return [item for part in given for item in _items(arguments, part)]
    return [] if is_null(given) or given == "" else [given]


def _as_raster(arguments: Arguments, name: str, item: Any) -> Any:
    found = arguments.algorithm.parameterAsLayerList({name: item}, name, arguments.context)
    layer = found[0] if found else None
    source = str(item) if layer is None else layer.source()
    if not isinstance(layer, QgsRasterLayer) and isinstance(item, str):  # One file may hold both kinds.
        layer = QgsProcessingUtils.mapLayerFromString(
            item, arguments.context, True, QgsProcessingUtils.LayerHint.Raster
        )
    if isinstance(layer, QgsRasterLayer) and layer.isValid() and (layer.providerType() != "gdal" or layer.bandCount()):
        if layer.providerType() != "gdal":
            raise InputError(tr("Raster '{}' is not a file: export it as a GeoTIFF first.").format(layer.name()))
        return layer
    variables = []
    with suppress(InputError), checked(""):
        stored = open_raster(source)
        variables = [part.rpartition(":")[2] for part, _ in stored.GetSubDatasets()] if stored else []
    if variables:
        text = tr(
            "In {}, '{}' holds several rasters ({}): add those that you want to the project as raster layers and "
            "choose them, or export each as a GeoTIFF."
        )
    elif found:
        text = tr("In {}, '{}' is not a raster: convert it with 'Rasterize', or join its values to the points.")
    else:
        text = tr("In {}, '{}' could not be opened as a raster: check its path.")
    raise InputError(text.format(name, without_secrets(source), ", ".join(variables[:10])))


class Sources:
    """The inputs by the name of their parameter. One that cannot be used raises its error only when it is asked for.

    Attributes:
        extents: Each extent's rectangle and CRS, which is None for bare numbers. It may have been given as a layer.
        files: The file behind each parameter that takes a whole vector layer, such as STUDY. It is not opened.
        shown: Each input that is not empty, as text for the report.
    """

    def __init__(self, arguments: Arguments) -> None:
        self._vectors: dict[str, VectorSource] = {}
        self._rasters: dict[str, list[RasterSource]] = {}
        self._problems: dict[str, str] = {}
        self.extents: dict[str, tuple[Any, Any]] = {}
        self.files: dict[str, str] = {}
        self.shown: dict[str, str] = {}
        for definition in arguments.algorithm.parameterDefinitions():
            name = definition.name()
            if not definition.isDestination() and arguments.raw(name) is not None:
                self.shown[name] = _shown(arguments, arguments.raw(name), definition.type() not in ("string", "field"))
                try:
                    self._take(arguments, name, definition.type())
                except InputError as error:
                    self._problems[name] = str(error)

    def _take(self, arguments: Arguments, name: str, kind: str) -> None:
        if kind == "source":
            self._vectors[name] = take_vector(arguments, name)
        elif kind in ("raster", "multilayer"):
            self._rasters[name] = take_rasters(arguments, name)
        elif kind == "vector":
            self.files[name] = _file(arguments, arguments.raw(name))
        elif kind == "extent":
            given = arguments.raw(name)  # QGIS would take bare numbers to be in the project's CRS.
            bare = type(given) is QgsRectangle or (isinstance(given, str) and _FOUR_NUMBERS.fullmatch(given))
            self.extents[name] = arguments.read("Extent", name), None if bare else arguments.read("ExtentCrs", name)

    def supply(self, name: str, source: VectorSource | list[RasterSource]) -> None:
        """Put another layer or other rasters, such as a study's, in the place of a parameter's."""
        if isinstance(source, list):
            self._rasters[name] = source
            self.shown[name] = "; ".join(raster.info.name for raster in source)
        else:
            self._vectors[name] = source
            self.shown[name] = source.info.name

    def vector(self, name: str) -> VectorSource:
        if name not in self._vectors:
            raise InputError(self._problems.get(name) or tr("{} is empty: choose a layer.").format(name))
        return self._vectors[name]

    def rasters(self, name: str) -> list[RasterSource]:
        if name in self._problems:
            raise InputError(self._problems[name])
        return self._rasters.get(name, [])

    @property
    def layers(self) -> list[LayerInfo]:
        """Every input layer that could be opened."""
        rasters = [raster.info for several in self._rasters.values() for raster in several]
        return [*(vector.info for vector in self._vectors.values()), *rasters]

    def footprints(self, but: str) -> list[tuple[str, Any, Any]]:
        """Return the name, the CRS and the rectangle of every layer except one parameter's, and of every extent."""
        layers: list[Any] = [vector for name, vector in self._vectors.items() if name != but]
        layers += [raster for several in self._rasters.values() for raster in several]
        extents = [(name, crs, box) for name, (box, crs) in self.extents.items() if crs is not None and crs.isValid()]
        return [*((layer.info.name, layer.crs, layer.extent) for layer in layers), *extents]

    def release(self) -> None:
        """Let go of the inputs' files and connections. QGIS keeps the frames of a failed run, and this with them."""
        for vector in self._vectors.values():
            vector.release()


def _file(arguments: Arguments, value: Any) -> str:
    """Return the file of a layer that is given as itself, by its id, its name or its source. Else its name."""
    if hasattr(value, "selectedFeaturesOnly"):
        value = value.source.valueAsString(arguments.context.expressionContext())[0]
    if isinstance(value, str):
        value = QgsProcessingUtils.mapLayerFromString(value, arguments.context, False) or value
    if isinstance(value, QgsMapLayer):
        return LayerInfo.of(value).file or str(value.name())
    return _OPTIONS_OF_SOURCE.sub("", str(value))


def _shown(arguments: Arguments, value: Any, is_source: bool = True) -> str:
    """Return a parameter's value for the report, without any password in it, and a source without its folders."""
    if isinstance(value, list):
        return "; ".join(_shown(arguments, item, is_source) for item in value)
    if hasattr(value, "selectedFeaturesOnly"):
        source = _shown(arguments, value.source.valueAsString(arguments.context.expressionContext())[0])
        return tr("{} (selected features)").format(source) if value.selectedFeaturesOnly else source
    if isinstance(value, str) and (project := arguments.context.project()):
        value = project.mapLayer(value) or value
    if hasattr(value, "publicSource"):
        value = value.name() if value.providerType() in ("memory", "virtual") else value.publicSource()
    text = without_secrets(value.toString() if hasattr(value, "toString") else str(value))
    return without_folders(text) if is_source else text
