"""Read the target together with what the sheet says of its non-detects: its flags, and each row's limit."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.parsing.flags import ABOVE, BELOW, MEASURED, Meanings, UndecidedCodes, read_flags, usual_meanings
from ...core.parsing.readings import Readings, parse_readings
from ...core.parsing.units import unit_key
from ...core.report.wording import listed
from ..gis.values import Column
from ..i18n import tr
from ..run.call import Call
from .non_detects import possible

_FLAGS_LISTED = 30


class TargetReader:
    """``fields`` are those of ``chosen_fields``. The first layer that it reads sets the conventions for any other."""

    def __init__(self, call: Call, fields: Mapping[str, str]) -> None:
        self._call = call
        self._limit = call.number("DETECTION_LIMIT")
        self.name = fields["TARGET"]
        self.qualifier = fields.get("QUALIFIER_FIELD")
        self.limit_field = fields.get("LIMIT_FIELD")
        self._is_first = True
        self._marks_non_detects = self.qualifier is not None
        self._meanings: Meanings = {}

    @property
    def fields(self) -> list[str]:
        return [name for name in (self.name, self.qualifier, self.limit_field) if name is not None]

    def read(self, columns: dict[str, Column]) -> Readings:
        """Return the target with a limit for each non-detect, or say what is needed for that."""
        column = columns[self.name]
        _refuse_class_names(column)
        readings = column.readings
        limits = np.full(len(column.values), np.nan)
        if self.qualifier in columns:
            readings = self._flagged(readings, columns[self.qualifier])
        if self.limit_field in columns:
            limits = self._own_limits(columns[self.limit_field], readings.unit)
            readings = self._with_own_limits(readings, limits, column)
        readings = self._without_negated_limits(readings, limits, column)
        lowest, highest = possible(self._call, np.append(readings.values, self._limit or 0))
        if lowest == 0:  # Laboratories write 0 beside a flag, which names no limit.
            zero = (readings.codes == BELOW) & (readings.values == 0)
            readings = replace(readings, values=np.where(zero, np.nan, readings.values))
        readings = self._with_common_limit(readings, lowest, column)
        for code, end, name in ((BELOW, lowest, "MINIMUM"), (ABOVE, highest, "MAXIMUM")):
            if len(rows := np.flatnonzero((readings.codes == code) & (code * readings.values >= code * end))):
                problem = tr("row {} lies beyond {:g}, but {} allows no value there: correct one of them")
                raise column.error(problem.format(rows[0] + 1, readings.values[rows[0]], name))
        if self._is_first and self.qualifier and not readings.codes.any():
            text = tr("QUALIFIER_FIELD '{}' marks no row as below or above a limit, so all were taken as measured.")
            self._call.warn(text.format(self.qualifier))
        self._is_first = False
        return readings

    def _flagged(self, readings: Readings, column: Column) -> Readings:
        flags = ["" if flag is None else str(flag).strip() for flag in column.values]
        with column.named():
            meanings = self._meanings_of(flags, readings.values, column)
            readings = readings.qualified(flags, meanings)
        if self._is_first:
            self._meanings = meanings
            self._list_flags(column, Counter(flags), meanings)
        if unknown := [flag for flag, meaning in meanings.items() if meaning is None]:
            problem = tr(
                "rows flagged {} were taken as measured, because that wording is not known. If they are non-detects, "
                "flag them with < or ND"
            )
            self._call.warn(str(column.error(problem.format(listed(unknown[:_FLAGS_LISTED])))))
        return readings

    def _meanings_of(self, flags: list[str], values: Array, column: Column) -> Meanings:
        try:
            return read_flags(flags, values, column.name, self._meanings)
        except UndecidedCodes:
            problem = tr(
                "the values do not show what the codes mean, so 1 and true were taken as non-detects, and any other "
                "code as measured. If that is wrong, mark non-detects with <, U or ND"
            )
            self._call.warn(str(column.error(problem)))
            return usual_meanings(flags)

    def _list_flags(self, column: Column, counts: Counter[str], meanings: Meanings) -> None:
        read_as = {BELOW: tr("below the limit"), ABOVE: tr("above the limit"), MEASURED: tr("measured")}
        entries = [
            tr("{} ({:,}) as {}").format(f"'{flag}'" if flag else tr("no flag"), count, read_as[meanings[flag] or 0])
            for flag, count in counts.most_common(_FLAGS_LISTED)
        ]
        if len(counts) > len(entries):
            entries.append(tr("and {:,} rarer flags").format(len(counts) - len(entries)))
        self._call.note(tr("The flags in field '{}' were read so: {}.").format(column.name, "; ".join(entries)))

    def _own_limits(self, column: Column, unit: str) -> Array:
        """Return each row's limit, or NaN. Sheets put 0 or a negative code where they know none."""
        own = column.readings
        if unit and own.unit and unit_key(unit) != unit_key(own.unit):
            raise column.error(
                tr("the limits are in '{}', but the values are in '{}': convert them").format(own.unit, unit)
            )
        limits = np.where(own.values > 0, own.values, np.nan)
        if self._is_first and np.isnan(limits).all():
            raise column.error(tr("no row has a limit above 0: choose another LIMIT_FIELD, or leave it empty"))
        return limits

    def _with_own_limits(self, readings: Readings, limits: Array, column: Column) -> Readings:
        """Give non-detects their row's limit, unless they name one, as <0.5 does.

        A sheet that marks no non-detect has put 0, the limit or a part of it in their place. One that does mark them
        may also report estimates below the limit, which stay measured.
        """
        marked = readings.codes == BELOW
        self._marks_non_detects |= bool(marked.any())
        found = (readings.codes == MEASURED) & (readings.values <= limits) & (not self._marks_non_detects)
        named = (column.readings.codes == BELOW) & ~column.readings.unlimited
        taken = ((marked & ~named) | found) & ~np.isnan(limits)
        if self._is_first and found.any():
            text = tr(
                "No row is marked as a non-detect, so the {:,} values at or below their limit in '{}' count as such."
            )
            self._call.note(text.format(int(found.sum()), self.limit_field))
        elif self._is_first:
            self._call.note(
                tr("Field '{}' gave the limit of {:,} non-detects.").format(self.limit_field, int(taken.sum()))
            )
        empty = np.isnan(readings.values) & ~np.isnan(limits)
        if self._is_first and empty.any() and not self._marks_non_detects:
            problem = tr("{:,} rows have a limit but no value, and were left out. If they are non-detects, write ND")
            self._call.warn(str(column.error(problem.format(int(empty.sum())))))
        return readings.below(taken, limits)

    def _without_negated_limits(self, readings: Readings, limits: Array, column: Column) -> Readings:
        """Read -5 as "below 5", if every negative value is a limit that the user gave, with a minus sign."""
        limits = np.where(np.isnan(limits), self._limit or np.nan, limits)
        negative = readings.values < 0
        allowed = (self._call.number("MINIMUM") or 0) < 0
        if allowed or not negative.any() or (readings.values != -limits)[negative].any():
            return readings
        text = tr("In layer '{}', the {:,} negative values were read as below the same number without its sign.")
        self._call.note(text.format(column.layer, int(negative.sum())))
        return readings.below(negative, limits)

    def _with_common_limit(self, readings: Readings, lowest: float, column: Column) -> Readings:
        """Give DETECTION_LIMIT to the non-detects that still have no limit. A trace can do without."""
        limit = self._limit
        measured = readings.values[readings.codes == MEASURED]
        if limit is None:
            traces = readings.unlimited & readings.traces
            if traces.any() and (measured > 0).any():
                least = float(measured[measured > 0].min())
                readings = readings.below(traces, least)
                text = tr(
                    "In layer '{}', {:,} traces were read as below {:g}, the least amount that was measured. If the "
                    "limit is lower, give it as DETECTION_LIMIT."
                )
                self._call.note(text.format(column.layer, int(traces.sum()), least))
        elif readings.unlimited.any():
            self._check_limit(limit, lowest, measured)
        elif self._is_first and not (column.readings.values == -limit).any():
            text = tr("DETECTION_LIMIT was not needed: it serves non-detects without a limit, and field '{}' has none.")
            self._call.warn(text.format(column.name))
        with column.named():
            return readings.limited(limit)

    def _check_limit(self, limit: float, lowest: float, measured: Array) -> None:
        if not lowest < limit < math.inf:
            text = tr("DETECTION_LIMIT must be a number above the lowest possible value ({:g}), but it is {:g}.")
            raise InputError(text.format(lowest, limit))
        if (below := int(np.sum(measured < limit))) > np.isfinite(measured).sum() / 2:
            text = tr("DETECTION_LIMIT ({:g}) is above {:,} values that were measured: check that it is in their unit.")
            self._call.warn(text.format(limit, below))


def _refuse_class_names(column: Column) -> None:
    """Stop if a target cannot be read because it is mostly words. Advice on how to write numbers would not help."""
    try:
        column.readings  # noqa: B018  (reading it may raise)
    except InputError:
        texts = [value for value in column.values if isinstance(value, str) and value.strip()]
        names = [text for text in dict.fromkeys(texts) if not _is_reading(text)]
        if np.isin(texts, names).sum() < 0.9 * len(texts) or len(names) < 2:
            raise
        problem = tr(
            "the values are names such as {}, and only amounts can be mapped. To map the chance of one class, make a "
            "field that is 1 for it and 0 for the others"
        )
        raise column.error(problem.format(listed(names[:3]))) from None


def _is_reading(text: str) -> bool:
    """Say whether a text starts like a number, or is one of the words for a non-detect or a missing value."""
    try:
        return bool(re.match(r"\W*\d", text) or parse_readings([text], []))
    except InputError:
        return False
