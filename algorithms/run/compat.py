"""What differs between QGIS 3.22, later 3.x releases and Qt 6."""

from __future__ import annotations

from typing import Any

from qgis import core
from qgis.core import Qgis, QgsApplication, QgsField
from qgis.PyQt import QtCore

#: Each kind of field, with its type's name in QVariant and in QMetaType.
_TYPE_NAMES: dict[type | str, tuple[str, str]] = {
    float: ("Double", "Double"),
    int: ("Int", "Int"),
    str: ("String", "QString"),
    "boolean": ("Bool", "Bool"),
    "integer": ("LongLong", "LongLong"),
    "real": ("Double", "Double"),
    "text": ("String", "QString"),
    "date": ("Date", "QDate"),
    "time": ("Time", "QTime"),
    "datetime": ("DateTime", "QDateTime"),
}
#: The named kinds by Qt's ids.
_KINDS = {1: "boolean", 6: "real", 10: "text", 14: "date", 15: "time", 16: "datetime"}
_KINDS |= dict.fromkeys((2, 3, 4, 5), "integer")
#: Whether QGIS's own picker can show several choices that go by name. It was mended in 2023.
PICKS_SEVERAL_NAMES = Qgis.versionInt() >= 33400


def in_desktop() -> bool:
    """Say whether this is QGIS's own window, and not ``qgis_process``, a server or a script."""
    return bool(QgsApplication.platform() == "desktop")


def new_field(name: str, kind: type | str) -> QgsField:
    """Return a field for Python floats, ints or strings, or of a kind that ``field_kind`` names."""
    old, new = _TYPE_NAMES[kind]
    types = getattr(QtCore.QMetaType.Type, new) if Qgis.versionInt() >= 33800 else getattr(QtCore.QVariant, old)
    return QgsField(name, types)


def field_kind(field: QgsField) -> str:
    """Return ``boolean``, ``integer``, ``real``, ``text``, ``date``, ``time``, ``datetime`` or ``other``."""
    kind = field.type()
    return _KINDS.get(getattr(kind, "value", kind), "other")


def is_nested(field: QgsField) -> bool:
    """Say whether a field holds lists or maps, as JSON properties do."""
    kind = field.type()
    return getattr(kind, "value", kind) in (8, 9, 11)  # Qt's ids for a map, a list and a list of strings.


def is_null(value: Any) -> bool:
    """NULL is a QVariant on Qt 5 and None on Qt 6. Empty dates have ``isNull`` too."""
    return value is None or (hasattr(value, "isNull") and value.isNull())


def format_pair(driver: str, extension: str) -> Any:
    """Return a raster format as QGIS 4 takes it: a tuple in 4.0, and a class of its own where there is one."""
    kind = getattr(core, "QgsProcessingFormatExtensionPair", None)
    return (driver, extension) if kind is None else kind(driver, extension)


def thread_limit(context: Any) -> int:
    """Return the most threads that the user allows, or 0 for no limit."""
    limits = [QgsApplication.maxThreads(), context.maximumThreads() if hasattr(context, "maximumThreads") else 0]
    return min((limit for limit in limits if limit > 0), default=0)
