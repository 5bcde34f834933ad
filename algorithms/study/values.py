"""Settings that are no layers, as JSON holds them."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsRectangle

from ..i18n import tr
from ..run.call import Call
from .contents import is_empty


def crs_record(crs: Any) -> dict[str, str]:
    """Return a CRS in full, and by its code unless that means something only on this computer."""
    code = "" if crs.authid().startswith("USER:") else crs.authid()
    return {"code": code, "wkt": crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)}


def crs_of(record: dict[str, str]) -> Any:
    crs = QgsCoordinateReferenceSystem.fromOgcWmsCrs(record["code"]) if record["code"] else None
    return crs if crs is not None and crs.isValid() else QgsCoordinateReferenceSystem.fromWkt(record["wkt"])


def extent_of(record: dict[str, Any]) -> tuple[Any, Any]:
    """Return a rectangle with its CRS, which is None for the observations' own."""
    return QgsRectangle(*record["box"]), record["crs"] and crs_of(record["crs"])


def given(call: Call, name: str, kind: str) -> Any:
    """Return a parameter's value as it is stored, or None if it is empty."""
    if call.raw(name) is None:
        return None
    if kind == "extent":
        box, crs = call.sources.extents[name]
        corners = [box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()]
        return {"box": corners, "crs": crs_record(crs) if crs is not None and crs.isValid() else None}
    readers: dict[str, Any] = {"number": call.number, "whole": call.integer, "flag": call.flag, "fields": call.texts}
    value = readers.get(kind, call.text)(name)
    return str(value) if kind == "number" and abs(value) == float("inf") else value  # JSON has no infinity.


def checked(value: Any, kind: str) -> Any:
    """Return a stored value as its kind. Raise ``TypeError``, ``ValueError`` or ``KeyError`` if it is none."""
    if kind == "number":
        return float(value)
    if kind == "extent":
        extent_of(value)
    elif not isinstance(value, {"whole": int, "flag": bool, "fields": list}.get(kind, str)):
        raise TypeError(kind)
    return value


def same(a: Any, b: Any, kind: str) -> bool:
    """Say whether two values ask for the same. As in a layer, the name of a field is the same in any letter case."""
    if is_empty(a) or is_empty(b):
        return is_empty(a) and is_empty(b)
    if kind in ("field", "fields"):
        first, second = ({name.strip().casefold() for name in ([v] if kind == "field" else v)} for v in (a, b))
        return first == second
    if kind == "extent":
        return bool(extent_of(a) == extent_of(b))
    return bool(float(a) == float(b) if kind == "number" else a == b)


def in_words(value: Any, kind: str) -> str:
    """Return a value as a user would type it."""
    if kind == "flag":
        return tr("yes") if value else tr("no")
    if is_empty(value):
        return ""
    if kind == "extent":
        west, south, east, north = value["box"]
        code = value["crs"] and value["crs"]["code"]
        return ",".join(map(repr, (west, east, south, north))) + (f" [{code}]" if code else "")
    return "; ".join(value) if kind == "fields" else f"{float(value):.15g}" if kind == "number" else str(value)
