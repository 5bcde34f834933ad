"""Read a vector layer: its points and its fields."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qgis.core import QgsFeatureRequest, QgsProcessingFeatureSourceDefinition, QgsWkbTypes

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.geometry.space import outside_globe
from ...core.progress import Progress
from ...core.size_caps import MAX_POINTS
from ..i18n import tr
from ..run.call import Call
from ..run.compat import field_kind, is_null
from ..run.secrets import without_secrets
from .delimited import check_coordinates
from .values import Column

POINT = QgsWkbTypes.GeometryType.PointGeometry
LINE = QgsWkbTypes.GeometryType.LineGeometry
POLYGON = QgsWkbTypes.GeometryType.PolygonGeometry
_CHECK = QgsFeatureRequest.InvalidGeometryCheck
_IDENTIFIER = re.compile(r"sample|station|name|label|(\b|_)(id|no|nr|number|code|well|site|point)(\b|_)", re.IGNORECASE)
_LONGEST = 40


class Layer:
    """A parameter's features, with any selection, filter and check of validity applied.

    ``geometry`` is the type that they must have, or a tuple of those that they may.
    """

    def __init__(self, call: Call, parameter: str, geometry: Any) -> None:
        self._call = call
        self._source = call.sources.vector(parameter)
        self.name: str = without_secrets(self._source.info.name) or parameter
        self.crs = self._source.crs
        self.fields = self._source.fields
        self.kind = self._source.kind
        #: The most features that will be read.
        self.count = self._source.count
        call.names.update(self.fields.names())
        self._types = geometry if isinstance(geometry, tuple) else (geometry,)
        found = QgsWkbTypes.geometryType(self.kind)
        check_coordinates(call, self._source, self.name)
        if found == QgsWkbTypes.GeometryType.NullGeometry:
            if self.count == 0:
                raise InputError(tr("Layer '{}' has no rows: check its file and any filter.").format(self.name))
            text = tr(
                "Layer '{}' is a table without geometry: add it with Layer ▸ Add Layer ▸ Add Delimited Text Layer, or "
                "use 'Create points layer from table' (native:createpointslayerfromtable) first."
            )
            raise InputError(text.format(self.name))
        if found != QgsWkbTypes.GeometryType.UnknownGeometry:
            self.check_type(found)
        if self.count > MAX_POINTS and not self._source.filtered:
            raise InputError(
                tr("Layer '{}' has {:,} features, and the limit is {:,}: use a random subset.").format(
                    self.name, self.count, MAX_POINTS
                )
            )
        self._check = chosen_check(call, parameter)
        self._held: list[Any] | None = None
        self._was_read = False

    def check_type(self, found: Any) -> None:
        if found not in self._types:
            words = {POINT: tr("points: use 'Centroids' first"), LINE: tr("lines"), POLYGON: tr("polygons")}
            remedy = tr(" or ").join(words[own] for own in self._types)
            kind = QgsWkbTypes.geometryDisplayString(found).lower()
            raise InputError(tr("Layer '{}' has {} geometry, but it must have {}.").format(self.name, kind, remedy))

    def accept_invalid(self) -> None:
        """Let invalid geometries through to be repaired, where Processing's setting would stop the run."""
        checks = QgsFeatureRequest.InvalidGeometryCheck
        self._check = checks.GeometryNoCheck if self._check == checks.GeometryAbortOnInvalid else self._check

    def hold(self, progress: Progress) -> list[Any]:
        """Read the features once and keep them, so that every later pass gets the same ones in the same order.

        A source promises neither. Not even its feature ids need stay the same from one reading to the next.
        """
        if self._held is None:
            self._held = list(self.features(progress))
        return self._held

    def features(self, progress: Progress, request: QgsFeatureRequest | None = None) -> Iterator[Any]:
        """Yield the features. Only a layer that is held can be read twice, and it ignores ``request``."""
        if self._held is not None:
            found = iter(self._held)
            total = len(self._held)
        elif self._was_read:
            raise RuntimeError("A second reading may give other rows: hold the layer before the first.")
        else:
            self._was_read = True
            found = self._source.features(request or QgsFeatureRequest())
            total = self.count
            if POINT not in self._types and not self._source.screened:  # To QGIS every point is valid.
                found = screened(self._call, self.name, found, self._check)
        for count, feature in enumerate(found):
            if not count % 2048:
                progress.advance(min(count / max(total, 1), 1))
            yield feature

    def find(self, name: str) -> str | None:
        """Return the layer's own spelling of a field's name, or None if it has no such field."""
        names: list[str] = self.fields.names()
        alike = [own for own in names if own.strip().casefold() == name.strip().casefold()]
        return name if name in names else alike[0] if len(alike) == 1 else None

    def height(self) -> str:
        """Return the name under which ``read_points`` gives the points' Z, or "" if they have none."""
        if not QgsWkbTypes.hasZ(self.kind):
            return ""
        return "Z" if self.find("Z") is None else "Z of the geometry"

    def require(self, name: str) -> str:
        """Return the layer's own spelling of a field that it must have."""
        found = self.find(name)
        if found is None:
            listed = ", ".join(self.fields.names()[:30]) or tr("none")
            raise InputError(tr("Layer '{}' has no field '{}' (its fields are: {}).").format(self.name, name, listed))
        return found

    def chosen(self, parameter: str) -> str | None:
        """Return the layer's own spelling of the field that a parameter names, or None if that is empty."""
        name = self._call.text(parameter)
        return None if name is None else self.require(name)

    def read_points(self, names: Sequence[str], progress: Progress) -> tuple[Array, dict[str, Column]]:
        """Return x and y, NaN where a row has no geometry, and the named fields. One may be ``height``."""
        names = list(dict.fromkeys(names))
        height = self.height()
        heights: list[float | None] = []
        with_height = bool(height) and height in names
        if with_height:
            names.remove(height)
        indices = [self.fields.indexOf(self.require(name)) for name in names]
        coords: list[float] = []
        values: list[list[Any]] = [[] for _ in names]
        scattered = 0
        for feature in self.features(progress.part(0, 0.8), QgsFeatureRequest().setSubsetOfAttributes(indices)):
            geometry = feature.geometry()
            if geometry.isEmpty():
                coords += (math.nan, math.nan)
            else:
                self.check_type(geometry.type())
                if geometry.isMultipart():
                    several = geometry.constGet().numGeometries() > 1
                    scattered += several
                    point = (geometry.centroid() if several else geometry).vertexAt(0)
                else:
                    point = geometry.asPoint()
                coords += (point.x(), point.y())
            if with_height:
                heights.append(None if geometry.isEmpty() else geometry.vertexAt(0).z())
            attributes = feature.attributes()
            for column, index in zip(values, indices):
                column.append(attributes[index])
        if scattered:
            self._call.warn(
                tr("In layer '{}', {:,} features have several points, so their centroids were used.").format(
                    self.name, scattered
                )
            )
        xy = np.array(coords).reshape(-1, 2)
        xy[~np.isfinite(xy).all(axis=1)] = np.nan
        columns = {height: Column.of(self.name, height, heights)} if with_height else {}
        for name, index, column in zip(names, indices, values):
            progress.check()
            columns[name] = Column.of(self.name, self.fields.at(index).name(), column)
        return xy, columns

    def check_degrees(self, xy: Array) -> None:
        """Stop if the layer is labelled as longitude and latitude, and these points of it are not."""
        wrong = xy[outside_globe(xy)] if self.crs.isGeographic() else xy[:0]
        if len(wrong):
            raise InputError(
                tr(
                    "Layer '{}' is labelled as longitude and latitude ({}), but has a point at ({:.10g}, {:.10g}): "
                    "set its true CRS with 'Assign projection', or check that x and y are not swapped."
                ).format(self.name, self.crs.authid(), *wrong[0])
            )


def chosen_check(call: Call, parameter: str) -> Any:
    """Return an input's own setting, or else the general one."""
    given = call.raw(parameter)
    override = QgsProcessingFeatureSourceDefinition.Flag.FlagOverrideDefaultGeometryCheck
    if isinstance(given, QgsProcessingFeatureSourceDefinition) and given.flags & override:
        return given.geometryCheck
    return call.context.invalidGeometryCheck()


def screened(call: Call, layer: str, features: Iterator[Any], check: Any) -> Iterator[Any]:
    """Yield the features that ``check``, Processing's setting for invalid geometries, lets through.

    QGIS can apply it itself, but stops with a C++ exception that passes through Python without running any cleanup.
    """
    skipped = 0
    for feature in features:
        if check == _CHECK.GeometryNoCheck or feature.geometry().isEmpty() or feature.geometry().isGeosValid():
            yield feature
        elif check == _CHECK.GeometrySkipInvalid:
            skipped += 1
        else:
            raise InputError(
                tr(
                    "In layer '{}', feature {} has an invalid geometry: run 'Fix geometries', or change 'Invalid "
                    "features filtering' in the Processing settings."
                ).format(layer, feature.id())
            )
    if skipped:
        call.warn(tr("In layer '{}', {:,} features with an invalid geometry were skipped.").format(layer, skipped))


def row_names(layer: Layer, rows: Sequence[int], progress: Progress) -> list[str]:
    """Name some rows of a layer that is held: by a field that identifies every row, or else by their numbers."""
    for index, field in enumerate(layer.fields if rows else ()):
        if (kind := field_kind(field)) not in ("text", "integer") or not _IDENTIFIER.search(field.name()):
            continue
        values = (feature.attribute(index) for feature in layer.features(progress.worker()))
        texts = ["" if is_null(value) else " ".join(str(value).split())[:_LONGEST] for value in values]
        if all(texts) and len(set(texts)) == len(texts):
            return [f"'{texts[row]}'" if kind == "text" else f"{field.name()} {texts[row]}" for row in rows]
    return [tr("row {}").format(row + 1) for row in rows]
