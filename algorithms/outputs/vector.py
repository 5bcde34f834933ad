"""A job's vector output. Make it before any work, which checks the destination, and write it at the end."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import repeat
from typing import Any, Callable

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsPointXY,
    QgsWkbTypes,
)

from ...core.arrays import Array, chunks
from ...core.progress import Progress
from ...core.report.wording import decimals
from ..gis.crs import reproject
from ..gis.layers import POINT, POLYGON, Layer
from ..i18n import tr
from ..run.call import Call
from ..run.compat import is_null, new_field
from . import styles
from .arrival import Look
from .carried_fields import CarriedFields
from .destinations import destination
from .formats import SHAPEFILE
from .staging import Staging
from .table import Destination, Table

#: A new field: its name, its type, its alias and its values, with NaN for NULL.
NewField = tuple[str, type, str, Array]

#: Given the name under which each new field was written, returns how to draw the layer.
Symbols = Callable[[dict[str, str]], styles.Style]

_REHEARSED = 20


def _stand_ins(rows: int) -> list[NewField]:
    """Return a field of each type, for a rehearsal."""
    return [(f"try_{kind.__name__}", kind, "", np.ones(rows)) for kind in (float, int, str)]


def _position(feature: QgsFeature) -> Any:
    """Return a feature's geometry, or None if a coordinate is infinite, which formats refuse."""
    geometry = feature.geometry()
    return geometry if geometry.isEmpty() or geometry.boundingBox().isFinite() else None


def _varied(features: Iterable[QgsFeature]) -> list[QgsFeature]:
    """Return a few features, in order, with every type of geometry among them."""
    kinds = set()
    chosen = []
    for row, feature in enumerate(features):
        geometry = feature.geometry()
        if (kind := (geometry.wkbType(), geometry.isEmpty())) not in kinds or row < _REHEARSED:
            kinds.add(kind)
            chosen.append(feature)
    return chosen


def _rows(columns: Sequence[NewField]) -> Iterator[tuple[Any, ...]]:
    """Yield rows of plain Python values. QGIS silently rejects NumPy's."""
    for part in chunks(len(columns[0][3]), 8192):
        yield from zip(
            *([kind(v) if v == v else None for v in values[part].tolist()] for _, kind, _, values in columns)
        )


def _decimals(values: Array) -> int:
    """Return the decimals to show: enough for the spread of the values, and for the smaller ones of a long tail."""
    known = values[np.isfinite(values)]
    if not known.any():
        return 2
    return decimals(min(float(np.median(np.abs(known[known != 0]))), float(np.ptp(known)) or np.inf))


class _Output:
    """What both kinds of output share. If the user did not ask for the output, writing does nothing.

    Attributes:
        names: After writing, the name that each new field was given.
    """

    def __init__(self, call: Call, staging: Staging, name: str, kind: Any, crs: Any) -> None:
        self._call = call
        self._staging = staging
        self._name = name
        self._kind = kind
        self._crs = crs
        self._destination = destination(call, staging, name)
        self.names: dict[str, str] = {}

    def _deliver(
        self, destination: Destination, table: Table, columns: Sequence[NewField], title: str, symbols: Symbols | None
    ) -> None:
        """Write the table with its style, which holds the aliases too, since few formats can store them."""
        aliases = {self.names[name]: alias for name, _, alias, _ in columns if alias}
        shown = {self.names[name]: _decimals(values) for name, kind, _, values in columns if kind is float}
        drawn = symbols(self.names) if symbols else None

        def style(layer: Any) -> None:
            styles.describe_fields(layer, aliases, shown)
            if drawn is not None and layer.isSpatial():
                drawn(layer)

        destination.write(table, style)
        self._staging.looks[self._name] = Look(title, style)

    def _table(
        self, own: Sequence[QgsField], starts: Iterable[tuple[Any, list[Any]]], columns: Sequence[NewField],
        progress: Progress,
    ) -> Table:  # fmt: skip
        """Return a table whose rows each have a geometry and ``own`` values from ``starts``, then the new ones."""
        fields = QgsFields()
        count = len(columns[0][3])
        for field in [*own, *(new_field(self.names.get(name, name), kind) for name, kind, *_ in columns)]:
            fields.append(field)

        def features() -> Iterator[QgsFeature]:
            for number, (row, (geometry, values)) in enumerate(zip(_rows(columns), starts)):
                if not number % 2048:
                    progress.advance(number / count)
                feature = QgsFeature(fields)
                feature.setAttributes([*values, *row])
                if geometry is not None:
                    feature.setGeometry(geometry)
                yield feature

        return Table(fields, self._kind, self._crs, features(), count)


class CarriedOutput(_Output):
    """Every feature of a layer, with its own fields and then new ones.

    Make this before reading the layer. It has the layer hold its features, so that the job's rows are these.
    """

    def __init__(self, call: Call, staging: Staging, layer: Layer, progress: Progress, name: str = "OUTPUT") -> None:
        super().__init__(call, staging, name, layer.kind, layer.crs)
        if self._destination is not None:
            self._features = layer.hold(progress)
            each = partial(layer.features, progress.worker())  # Unlike the list, this notices a cancel.
            self._carried = CarriedFields(call, layer.fields, each, self._destination.format)
            sample = _varied(each())
            self._destination.rehearse(self._extended(sample, _stand_ins(len(sample)), progress.worker()))

    def holds_numbers(self, name: str, values: Array) -> bool:
        """Say whether one of the layer's fields is written under its own name, and has these numbers and no others."""
        if name not in (field.name() for field in self._carried.fields if field.isNumeric()):
            return False
        own = [np.nan if is_null(feature[name]) else feature[name] for feature in self._features]
        return bool(np.array_equal(np.array(own, float), values, equal_nan=True))

    def _extended(self, features: Sequence[QgsFeature], columns: Sequence[NewField], progress: Progress) -> Table:
        if any(len(values) != len(features) for *_, values in columns):
            raise ValueError("A new field must have one value for each feature.")
        starts = ((_position(feature), self._carried.values(feature)) for feature in features)
        return self._table(self._carried.fields, starts, columns, progress)

    def write(
        self, columns: Sequence[NewField], progress: Progress, title: str, symbols: Symbols | None = None
    ) -> None:
        """Write the layer. The columns' values are in the order in which the layer gave its features."""
        if self._destination is None:
            return
        self.names = self._carried.name_new([column[0] for column in columns])
        sizes = (np.nanmax(np.abs(values), initial=0) for _, kind, _, values in columns if kind is float)
        if self._destination.format == SHAPEFILE and any(0 < size < 1e-11 for size in sizes):
            self._call.warn(tr("A shapefile keeps only 15 decimals, too few for results this small: use a GeoPackage."))
        self._deliver(self._destination, self._extended(self._features, columns, progress), columns, title, symbols)


class NewOutput(_Output):
    """New features: points, lines, polygons, or rows without geometry. ``kind`` is their WKB type."""

    def __init__(self, call: Call, staging: Staging, kind: Any, crs: Any, name: str = "OUTPUT") -> None:
        super().__init__(call, staging, name, kind, crs)
        if self._destination is not None:
            sample = self._table([], repeat((self._example(), [])), _stand_ins(2), call.progress.worker())
            self._destination.rehearse(sample)

    def _example(self) -> QgsGeometry | None:
        """Return a geometry of the output's kind, at a place that its CRS can describe."""
        if self._kind == QgsWkbTypes.Type.NoGeometry:
            return None
        xy: Array = np.zeros((1, 2))
        if self._crs.isValid() and not self._crs.bounds().isEmpty():
            middle = self._crs.bounds().center()
            degrees = QgsCoordinateReferenceSystem("EPSG:4326")
            transform = QgsCoordinateTransform(degrees, self._crs, self._call.context.transformContext())
            xy = np.nan_to_num(reproject(np.array([[middle.x(), middle.y()]]), transform))
        point = QgsGeometry.fromPointXY(QgsPointXY(*xy[0].tolist()))
        shape = QgsWkbTypes.geometryType(self._kind)
        disc = point.buffer(0.01, 1)
        return point if shape == POINT else disc if shape == POLYGON else QgsGeometry(disc.constGet().boundary())

    def write(
        self,
        columns: Sequence[NewField],
        geometries: Iterable[Any],
        progress: Progress,
        title: str,
        symbols: Symbols | None = None,
    ) -> None:
        """Write one feature for each row of the columns. A geometry may be None."""
        self.names = {name: name for name, *_ in columns}
        if self._destination is not None:
            table = self._table([], zip(geometries, repeat([])), columns, progress)
            self._deliver(self._destination, table, columns, title, symbols)


def joined_flags(reasons: dict[str, Array]) -> Array:
    """Return each row's reasons, joined by commas."""
    codes = sum(marked.astype(int) << bit for bit, marked in enumerate(reasons.values()))
    texts = [",".join(name for bit, name in enumerate(reasons) if code >> bit & 1) for code in range(2 ** len(reasons))]
    return np.array(texts, object)[codes]
