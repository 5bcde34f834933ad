"""Rows on their way to a destination, and what every kind of destination does with them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, Protocol

from qgis.core import QgsFeature, QgsFeatureSink, QgsFields, QgsWkbTypes

from ..run.gdal_errors import FileError
from ..run.secrets import without_secrets
from .formats import Format
from .styles import Style


@dataclass(frozen=True)
class Table:
    """A layer to be written. ``features`` can be read only once, and ``kind`` is a WKB type."""

    fields: QgsFields
    kind: Any
    crs: Any
    features: Iterable[QgsFeature]
    rows: int

    @property
    def spatial(self) -> bool:
        return bool(self.kind != QgsWkbTypes.Type.NoGeometry)


class Destination(Protocol):
    """A place for a table. It is checked when it is made."""

    format: Format

    def rehearse(self, sample: Table) -> None:
        """Stop now if rows like these could not be written. Leave no trace."""

    def write(self, table: Table, style: Style) -> None:
        """Write the table so that it appears at the commit, and set the result. A file keeps the style too."""


def failure(problem: str, reason: str) -> FileError:
    return FileError(f"{problem} ({without_secrets(' '.join(reason.split()))}).")


def fill(sink: Any, features: Iterable[QgsFeature], problem: str) -> None:
    """Add features to a sink, checking each batch."""
    rest: Iterator[QgsFeature] = iter(features)
    while batch := list(islice(rest, 2048)):
        if not sink.addFeatures(batch, QgsFeatureSink.Flag.FastInsert):
            raise failure(problem, sink.lastError())
    if not sink.flushBuffer():
        raise failure(problem, sink.lastError())
