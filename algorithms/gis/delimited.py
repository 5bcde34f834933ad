"""Rows of delimited text that QGIS leaves out of the layer without a word: for their coordinates or line ends."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import QUrl, QUrlQuery

from ...core.errors import InputError
from ...core.parsing.numbers import is_number
from ..i18n import tr
from ..run.call import Call
from ..run.compat import is_null
from ..run.sources import VectorSource

_NOT_FOR_A_TABLE = ("xField", "yField", "zField", "mField", "geomType", "subset", "spatialIndex", "watchFile")
_DMS = re.compile(r"[NSEWO+-]? ?\d{1,3} ?[°º˚d:\ufffd ] ?\d{1,2}([.,]\d+)? ?(['′’m: ].*|[NSEWO])", re.IGNORECASE)


def is_dms(text: str) -> bool:
    """Say whether a coordinate is written in degrees and minutes, with or without seconds."""
    return _DMS.fullmatch(text.strip()) is not None


def _readable(value: Any, decimal: str) -> bool:
    try:
        float(str(value).replace(decimal, "."))
    except ValueError:
        return False
    return str(value).strip().isascii() and "_" not in str(value)  # Python reads more than QGIS does.


def _odd_line(path: Path) -> int | None:
    """Return the first line that QGIS joins to the next, since it knows only the first line's kind of end."""
    with path.open("rb") as file:
        wide = file.read(2) in (b"\xff\xfe", b"\xfe\xff")
    end = ""
    quoted = False
    odd = None
    with path.open(encoding="utf-16" if wide else "latin-1", errors="replace", newline="") as file:
        for number, line in enumerate(file, 1):
            if odd and line.strip():
                return odd
            end = end or line[len(line.rstrip("\r\n")) :][:1]
            quoted = quoted != line.count('"') % 2
            odd = odd or (None if quoted or end in line else number)
    return None


def _unread(layer: VectorSource) -> list[tuple[int, str]]:
    """Return the line and the text of each coordinate that cost the layer its row."""
    url = QUrl.fromEncoded(layer.info.source.encode())
    query = QUrlQuery(url)
    names = [query.queryItemValue(key, QUrl.ComponentFormattingOption.FullyDecoded) for key in ("xField", "yField")]
    if not all(names) or query.hasQueryItem("xyDms"):
        return []
    for key in _NOT_FOR_A_TABLE:
        query.removeAllQueryItems(key)
    query.addQueryItem("geomType", "none")
    url.setQuery(query)
    table = QgsVectorLayer(bytes(url.toEncoded()).decode(), "", "delimitedtext")
    columns = [table.fields().lookupField(name) for name in names]
    if table.featureCount() == layer.layer_count or min(columns) < 0:
        return []
    decimal = query.queryItemValue("decimalPoint", QUrl.ComponentFormattingOption.FullyDecoded) or "."
    found = []
    for row in table.getFeatures():
        texts = ["" if is_null(row[column]) else str(row[column]) for column in columns]
        if any(texts):  # A row with neither is kept, without a geometry.
            found += [(row.id(), text) for text in texts if not _readable(text, decimal)][:1]
    return found


def check_coordinates(call: Call, layer: VectorSource, name: str) -> None:
    """Name the rows that were left out. Stop if none is left, or if they cannot be counted."""
    if layer.info.provider != "delimitedtext":
        return
    path = Path(QUrl.fromEncoded(layer.info.source.encode()).toLocalFile())
    if path.is_file() and (odd := _odd_line(path)):
        problem = tr(
            "In layer '{}', line {} ends in another way than the first, as after joining files from Windows and from "
            "another system. QGIS loses the rows that follow: save the file again from a spreadsheet or a text editor."
        )
        raise InputError(problem.format(name, odd))
    if not (unread := _unread(layer)):
        return
    line, text = unread[0]
    remedy = tr("correct the coordinates in the file")
    if is_dms(text):
        remedy = tr("add the layer again, with 'DMS coordinates' ticked under Geometry Definition")
    elif is_number(text) and re.search("[0-9]", text):
        remedy = tr(
            "remove the thousands separators from the coordinates, or, if the comma is the decimal mark, add the "
            "layer again with 'Decimal separator is comma'"
        )
    problem = tr(
        "In layer '{}', QGIS left out {:,} rows whose coordinates it cannot read, such as '{}' in line {}: {}."
    )
    problem = problem.format(name, len(unread), text, line, remedy)
    if not layer.layer_count:
        raise InputError(problem)
    call.warn(problem)
