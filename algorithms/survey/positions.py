"""Name what looks like a mistake in the positions: none at all, stray points, and a survey in two distant parts."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Callable

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.inputs.mistakes import explain_strays
from ...core.report.wording import amount
from ..gis.crs import has_size
from ..gis.delimited import is_dms
from ..gis.layers import Layer
from ..gis.lengths import metres_per_unit
from ..gis.values import Column
from ..i18n import tr
from ..run.call import Call

_NAMED = 10
#: Among fewer rows than this, none is taken for a row of totals.
_FEWEST_FOR_TOTALS = 11
#: In metres. No position in a projected CRS is farther than this from another.
_AROUND_THE_EARTH = 40_075_000
#: Two groups are far apart if the gap between them is this many times as wide as the wider one.
_APART = 20
#: In metres: how far apart the two sides of a site come out, if it lies across the border of two UTM zones below 70°.
_LEAST_ZONE_GAP, _WIDEST_UTM_GAP = 200_000, 700_000
ZONE_WORDS = re.compile(r"utm|zone|zona|huso|fuseau|streifen|epsg|srid|crs", re.IGNORECASE)


def require_some(layer: Layer, xy: Array, columns: Iterable[Column]) -> None:
    """Stop unless some row has a position. Among the ``columns`` may be the coordinates that could not be read."""
    if not len(xy):
        text = tr("A map needs observations, and there are 0 in layer '{}': check its selection and filter.")
        raise InputError(text.format(layer.name))
    if np.isfinite(xy).any():
        return
    remedy = tr("check the fields that give its x and y")
    if any(is_dms(str(column.values[0])) for column in columns):
        remedy = tr("add it with Layer ▸ Add Layer ▸ Add Delimited Text Layer, and tick 'DMS coordinates'")
    raise InputError(tr("In layer '{}', none of the {:,} rows has a position: {}.").format(layer.name, len(xy), remedy))


def set_strays_aside(call: Call, layer: Layer, xy: Array) -> Array:
    """Take the position from each stray in ``xy``, and mark those rows. Stop if the rest do not fit the CRS.

    This is the only search. The core is told to keep every position that it is given.
    """
    if call.flag("KEEP_STRAYS"):
        layer.check_degrees(xy)
        return np.zeros(len(xy), bool)
    reasons = np.full(len(xy), "", object)
    reasons[_off_the_earth(layer, xy)] = "off_earth"
    reasons[_totals(xy)] = "total"
    while True:  # One stray can hide another.
        remaining = np.where((reasons == "")[:, None], xy, np.nan)
        more = explain_strays(remaining, layer.crs.isGeographic(), call.progress.check)
        if not more.astype(bool).any():
            break
        reasons += more
    call.progress.check()
    strays = reasons != ""
    layer.check_degrees(xy[~strays])
    if strays.any():
        _name_strays(call, layer, xy, reasons)
    xy[strays] = np.nan
    return strays


def _off_the_earth(layer: Layer, xy: Array) -> Array:
    if layer.crs.isGeographic() or not has_size(layer.crs) or not np.isfinite(xy).any():
        return np.zeros(len(xy), bool)
    distance = np.hypot(*(xy - np.nanmedian(xy, axis=0)).T)
    return distance * metres_per_unit(layer.crs) > _AROUND_THE_EARTH


def _totals(xy: Array) -> Array:
    """Mark any row whose x and y are the sums of all the others', as in the last row of a spreadsheet."""
    if np.isfinite(xy[:, 0]).sum() < _FEWEST_FOR_TOTALS:
        return np.zeros(len(xy), bool)
    is_sum = np.isclose(xy, np.nansum(xy, axis=0) - xy, rtol=1e-4, atol=0).all(axis=1)
    if is_sum.sum() != 1:
        return np.zeros(len(xy), bool)
    # Around an origin in the middle of the survey, the sums are small, and may be a real position by chance.
    return is_sum & (np.abs(xy).max(axis=1) > 3 * np.nanmax(np.abs(xy[~is_sum])))


def _name_strays(call: Call, layer: Layer, xy: Array, reasons: Array) -> None:
    causes = {
        "placeholder": tr("which stands for no position"),
        "sign": tr("with a wrong sign"),
        "swapped": tr("with x and y swapped"),
        "digits": tr("with wrong digits in one coordinate"),
        "impossible": tr("which is no longitude and latitude"),
        "total": tr("which is the sum of the other positions, as in a row of totals"),
        "off_earth": tr("which is farther from the others than any place on Earth"),
    }
    text = tr(
        "In layer '{}', stray points far from the survey were left out: {}. Correct them to have them used, or set "
        "KEEP_STRAYS if they are right."
    )
    call.warn(text.format(layer.name, named_rows(reasons != "", xy, lambda row: causes[reasons[row]])))


def named_rows(marked: Array, xy: Array, remark: Callable[[int], str] | None = None) -> str:
    """Name the first few marked rows by number and position, each with any remark."""
    rows = np.flatnonzero(marked)
    named = []
    for row in rows[:_NAMED]:
        place = tr("row {} at ({:.10g}, {:.10g})").format(row + 1, *xy[row])
        named.append(place if remark is None else f"{place}, {remark(row)}")
    if len(rows) > _NAMED:
        named.append(tr("and {:,} more").format(len(rows) - _NAMED))
    return "; ".join(named)


def warn_of_two_parts(call: Call, layer: Layer, xy: Array, columns: Iterable[Column]) -> None:
    """Warn of two groups far apart, if one of the columns tells them apart or they lie as two UTM zones would."""
    rows = np.flatnonzero(np.isfinite(xy[:, 0]))
    if layer.crs.isGeographic() or not has_size(layer.crs) or len(rows) < 2:
        return
    axis = int(np.ptp(xy[rows], axis=0).argmax())
    order = rows[np.argsort(xy[rows, axis])]
    steps = np.diff(xy[order, axis])
    parts = np.split(order, [steps.argmax() + 1])
    if steps.max() <= _APART * max(np.ptp(xy[part], axis=0).max() for part in parts) or min(map(len, parts)) < 2:
        return
    gap = steps.max() * metres_per_unit(layer.crs)
    centres = [np.median(xy[part], axis=0) for part in parts]
    side_by_side = axis == 0 and abs(centres[0][1] - centres[1][1]) < steps.max() / _APART
    field, labels = _telling_apart(columns, parts)
    as_utm = side_by_side and gap < _WIDEST_UTM_GAP
    zoned = gap > _LEAST_ZONE_GAP and (as_utm or bool(ZONE_WORDS.search(field)))
    if not (field or zoned):
        return

    groups = [
        tr("{:,} rows around ({:.0f}, {:.0f})").format(len(part), *centre) for part, centre in zip(parts, centres)
    ]
    if field:
        groups = [tr("{} with '{}' in field '{}'").format(group, label, field) for group, label in zip(groups, labels)]
    remedy = tr(
        "If they are two sites, filter the layer and map each by itself, since one grid is too coarse for both."
    )
    if zoned:
        zones = tr(
            "If they are one site in two zones of a projection, add each part with its own CRS, and join them with "
            "'Merge vector layers'."
        )
        remedy = f"{zones} {remedy}"
    text = tr("In layer '{}', the points lie in two groups that are {} km apart: {}, and {}.")
    finding = text.format(layer.name, amount(gap / 1000), *groups)
    call.warn(f"{finding} {remedy}")
    if zoned:
        call.doubt(tr("the points may be in two different CRS"), f"{finding} {remedy}", explains_all=True)


def _telling_apart(columns: Iterable[Column], parts: list[Array]) -> tuple[str, list[str]]:
    """Return the name of a field that has one value in each of two parts, and those values. Zones come first."""
    for column in sorted(columns, key=lambda column: not ZONE_WORDS.search(column.name)):
        first, second = ({str(column.values[row]) for row in part} for part in parts)
        if len(first) == len(second) == 1 and first != second:
            return column.name, [*first, *second]
    return "", []
