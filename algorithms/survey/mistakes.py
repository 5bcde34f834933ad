"""Name what looks like a mistake in the values: no-data codes, lone values, and a target that is not what it seems."""

from __future__ import annotations

import re

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.geometry.search import build_tree, label_rows, nearest
from ...core.inputs.mistakes import find_lone_values, suspicious_values
from ...core.parsing.readings import Readings
from ...core.report.wording import amount, percent
from ..gis.values import Column
from ..i18n import tr
from ..run.call import Call

#: With fewer different values than this, a field is a score or a count, in which any value may repeat.
_VARIED = 10
#: A stand-in is this many times as common as each of the next few numbers above it.
_STANDS_OUT, _NEXT = 4, 3
_COORDINATE_NAME = re.compile(
    r"(.*[_ ])?([xy]|lon|lng|long(itude)?|lat(itude)?|east(ing)?|north(ing)?)(_?coord|[_ ].*)?"
)
_CLASS_NAME = re.compile(r"(.*[_ ])?(class|code|category|type|klasse|classe|clase)(_?(id|no|nr))?")
#: With more different values than this, a field is not taken for the codes of classes.
_MOST_CLASSES = 20
_IDENTIFIER_NAME = re.compile(r"(.*[_ ])?([fgo]|object)?id")


def warn_of_codes(call: Call, column: Column, values: Array) -> list[float]:
    """Warn about numbers that probably stand for no data, and return them. ``values`` has one for each row."""
    codes = suspicious_values(values)
    for code in codes:
        text = tr(
            "{:.10g} lies far outside the other values, first in row {}. It was used: correct it if it is a typing "
            "mistake, or set it to NULL if it means 'no data'"
        )
        call.warn(str(column.error(text.format(code, np.argmax(values == code) + 1))))
    return codes


def warn_of_values(call: Call, column: Column, readings: Readings, xy: Array, geographic: bool) -> None:
    """Warn about the target's no-data codes, a doubtful target, and measured values far from those around them."""
    y = np.where(readings.codes, np.nan, readings.values)
    others = np.where(np.isin(y, warn_of_codes(call, column, y)), np.nan, y)
    _warn_of_doubtful_target(call, column, others, xy)
    call.progress.check()
    for row, usual in zip(*find_lone_values(xy, others, geographic, call.progress.check)):
        text = tr(
            "{:.10g} in row {}, at ({:.10g}, {:.10g}), is far from its neighbours, which are about {}. It was used: "
            "check it for a typing mistake"
        )
        call.warn(str(column.error(text.format(y[row], row + 1, *xy[row], amount(usual)))))


def check_band(call: Call, name: str, values: Array) -> None:
    """Stop or warn if a raster's values at the observations are missing, or look like no-data codes."""
    missing = int(np.isnan(values).sum())
    if missing == len(values):
        raise InputError(tr("Raster '{}' has no value at any observation: check its extent and its CRS.").format(name))
    if missing:
        call.warn(tr("Raster '{}' has no value at {:,} of the observations.").format(name, missing))
    for value in suspicious_values(values):
        text = tr("Raster '{}' holds {:.10g}, far outside its other values: if it means 'no data', declare it so.")
        call.warn(text.format(name, value))


def _warn_of_doubtful_target(call: Call, column: Column, measured: Array, xy: Array) -> None:
    """``measured`` has NaN for every row that is empty, a limit or a no-data code."""
    known = np.isfinite(measured) & np.isfinite(xy[:, 0])
    values, counts = np.unique(measured[known], return_counts=True)
    name = column.name.strip().lower()
    if _are_codes(name, values, measured[known], xy[known]):
        problem = tr(
            "the values look like the codes of {:,} classes, but were mapped as amounts, as if the second lay between "
            "the first and the third. To map one class, make a field that is 1 for it and 0 for the others"
        )
        call.warn(str(column.error(problem.format(len(values)))))
        call.doubt(
            tr("'{}' may hold the codes of classes").format(column.name),
            tr("Use this map only if the numbers are amounts or ranks. Otherwise map each class as 1 or 0."),
        )
        return
    if len(values) < _VARIED:
        return
    if _is_coordinate(name, measured[known], xy[known]):
        problem = tr(
            "the values follow from the points' positions, as a coordinate does. Choose the measured value as TARGET"
        )
    elif _is_identifier(name, values, counts):
        problem = tr("the values look like the numbers of the rows or samples. Choose the measured value as TARGET")
    elif (call.number("MINIMUM") or 0) >= 0 and (index := _negated_limit(values, counts)) is not None:
        problem = tr(
            "{0:g} appears {1:,} times, and was used as a negative measurement. If it stands for 'below {2:g}', write "
            "it as <{2:g} or set DETECTION_LIMIT to {2:g}. If it stands for a trace, write T. If it means 'no data', "
            "set it to NULL. If it is real, give a negative MINIMUM"
        ).format(values[index], counts[index], -values[index])
        call.doubt(
            tr("the repeated value {:g} may stand for a non-detect").format(values[index]),
            tr("Find out what {:g} stands for, do as the warning about it says, and run again.").format(values[index]),
        )
    elif (index := _pile(values, counts)) is not None:
        problem = tr(
            "{0} of the measured values are exactly {1:g}, as when the detection limit or half of it was put in for "
            "non-detects. That biases the map. If so, write them as their limit, such as <{2:g} if {1:g} is half of "
            "it, or give QUALIFIER_FIELD or LIMIT_FIELD"
        ).format(percent(counts[index] / counts.sum()), values[index], 2 * values[index])
    else:
        return
    call.warn(str(column.error(problem)))


def _are_codes(name: str, values: Array, measured: Array, xy: Array) -> bool:
    """A few whole numbers that are named like codes, or that lie in patches whose neighbours follow in no order.

    An amount passes through the values between two others. So it seldom skips one where it changes so slowly that
    most neighbours are equal.
    """
    if not 3 <= len(values) <= _MOST_CLASSES or (values % 1).any():
        return False
    if _CLASS_NAME.fullmatch(name):
        return True
    first = np.unique(label_rows(xy), return_index=True)[1]
    if len(first) < 5 * len(values):
        return False
    rank = np.searchsorted(values, measured[first])
    neighbours = nearest(build_tree(xy[first]), xy[first], 3, np.arange(len(first)))[0]
    steps = np.abs(rank[neighbours] - rank[:, None])
    uncommon = rank != np.bincount(rank).argmax()  # Zeros are equal to their neighbours in any count.
    return bool(np.mean(steps[uncommon] == 0) > 0.6 and np.sum(steps > 1) > 0.3 * np.sum(steps > 0))


def _is_coordinate(name: str, measured: Array, xy: Array) -> bool:
    """A coordinate in another CRS is not quite a plane over this one, so there the name has to agree."""
    centred = measured - measured.mean()
    across = xy - xy.mean(axis=0)
    off_plane = np.std(centred - across @ np.linalg.lstsq(across, centred, rcond=None)[0]) / centred.std()
    is_own = any(np.abs(measured - own).max() <= 0.01 * np.ptp(own) for own in xy.T)
    return is_own or bool(off_plane < 0.05 and _COORDINATE_NAME.fullmatch(name))


def _is_identifier(name: str, values: Array, counts: Array) -> bool:
    """Whole numbers that are named like one, or that count up with few gaps and no repeats."""
    counts_up = counts.max() == 1 and np.ptp(values) < 1.25 * len(values)
    return bool((values % 1 == 0).all() and (counts_up or _IDENTIFIER_NAME.fullmatch(name)))


def _stands_out(counts: Array, index: int, start: int, times: float) -> bool:
    return bool(counts[index] >= times * counts[start : start + _NEXT].max())


def _negated_limit(values: Array, counts: Array) -> int | None:
    """Return the position of the commonest negative value, if the negative ones are a few numbers that repeat.

    Real negative values thin out below zero.
    """
    negatives = int(np.sum(values < 0))
    first_positive = int(np.sum(values <= 0))
    if not 0 < negatives <= min(5, len(values) // 2):
        return None
    index = int(np.argmax(counts[:negatives]))
    repeats = counts[index] >= 3 and counts[:negatives].mean() >= 2 and _stands_out(counts, index, first_positive, 2)
    return index if repeats else None


def _pile(values: Array, counts: Array) -> int | None:
    """Return the position of a positive number among the lowest that holds a tenth of the rows, and stands out."""
    lower_rows: Array = np.cumsum(counts * (values > 0)) - counts
    for index in np.flatnonzero(
        (values > 0) & (counts >= max(5, 0.1 * counts.sum())) & (lower_rows < counts.sum() / 3)
    ):
        if index + _NEXT < len(values) and _stands_out(counts, index, index + 1, _STANDS_OUT):
            return int(index)
    return None
