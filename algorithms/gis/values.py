"""Interpret a field's raw values as numbers, times or categories."""

from __future__ import annotations

import datetime as dt
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QDate, QDateTime, QTime

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.parsing import dates, numbers, units
from ...core.parsing.readings import Readings, looks_measured, parse_readings
from ..i18n import tr
from ..run.compat import is_null

_EPOCH_JULIAN_DAY = 2440588
_DAY_MS = 86_400_000
_PLAIN_NUMBER = re.compile(r"-?\d{1,18}([.,]0*)?")
_QUARTER = re.compile(r"q([1-4])")
_COMPACT_DATE = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(?:\.0)?")
_NO_CLASS = ("", "na", "n/a", "#n/a", "nan", "null")
_MOMENTS = (QDate, QDateTime, QTime, dt.date)


def days(value: Any) -> float:
    """Return a date or a time in days since 1970. Without a zone it is taken as UTC, like text."""
    if isinstance(value, dt.date):
        return dates.parse_dates([value.isoformat()])[value.isoformat()]
    if isinstance(value, QDateTime):
        offset = 0 if _is_local(value) else value.offsetFromUtc()
        return days(value.date()) + days(value.time()) - offset / 86_400
    if isinstance(value, QDate):
        return float(value.toJulianDay() - _EPOCH_JULIAN_DAY)
    return float(value.msecsSinceStartOfDay() / _DAY_MS)


def _is_local(value: QDateTime) -> bool:
    return bool(value.timeSpec() == QDateTime.currentDateTime().timeSpec())


def _label(value: Any) -> str | None:
    """Return a category's name, the same whether its code is stored as 3, 3.0 or ' 3', and in any letter case."""
    if isinstance(value, _MOMENTS):
        return dates.format_date(days(value))
    if isinstance(value, (bool, int)):
        return str(int(value))
    if isinstance(value, float):
        return None if not math.isfinite(value) else f"{value:.15g}"
    text = " ".join(unicodedata.normalize("NFKC", str(value)).replace("\0", "").split()).casefold()
    if _PLAIN_NUMBER.fullmatch(text):
        return str(int(re.split("[.,]", text)[0]))
    return None if text in _NO_CLASS else {"true": "1", "false": "0"}.get(text, text)


@dataclass(frozen=True)
class Column:
    """One field's values, with None for NULL. Every error names the layer, the field and a value.

    ``precedent`` is the same field in another layer. It settles what is ambiguous here.
    """

    layer: str
    name: str
    values: list[Any]
    precedent: Column | None = None

    @staticmethod
    def of(layer: str, name: str, values: Iterable[Any]) -> Column:
        plain = (float, int, str)
        return Column(layer, name, [v if type(v) in plain or not is_null(v) else None for v in values])

    def only(self, kept: Array) -> Column:
        """Return the column with NULL in every row that is not marked."""
        return (
            self if kept.all() else replace(self, values=[v if k else None for v, k in zip(self.values, kept.tolist())])
        )

    def error(self, problem: str) -> InputError:
        return InputError(tr("In layer '{}', field '{}': {}.").format(self.layer, self.name, problem))

    @contextmanager
    def named(self) -> Iterator[None]:
        """Add the layer and the field to errors that name neither, and the row if they start with a value."""
        try:
            yield
        except InputError as error:
            problem = str(error)
            if (value := next((text for text in self._texts if problem.startswith(f"'{text}' ")), None)) is not None:
                problem = tr("in row {}, {}").format(self.values.index(value) + 1, problem)
            raise self.error(problem) from None

    @cached_property
    def _texts(self) -> list[str]:
        return list(dict.fromkeys(value for value in self.values if isinstance(value, str)))

    @cached_property
    def kind(self) -> str:
        """What the values are, however they are stored: ``number``, ``date`` or ``category``."""
        first = next((value for value in self.values if value is not None), 0.0)
        if isinstance(first, str):
            if dates.looks_like_dates(self._texts):
                return "date"
            return "number" if looks_measured(self._texts) else "category"
        if isinstance(first, _MOMENTS):
            return "date"
        if isinstance(first, (int, float)):
            return "category" if isinstance(first, bool) else "number"
        raise self.error(tr("values such as '{}' cannot be used: choose a number, text or date field").format(first))

    @property
    def _precedents(self) -> list[str]:
        return [] if self.precedent is None else self.precedent._texts

    def _require(self, types: tuple[type, ...], what: str) -> None:
        for value in self.values:
            if value is not None and not isinstance(value, (str, *types)):
                raise self.error(tr("'{}' is not {}: choose another field").format(_label(value), what))

    @cached_property
    def readings(self) -> Readings:
        """The measurements and limits, with NaN for NULL, NaN, infinity and words such as NA."""
        self._require((int, float), tr("a number"))
        with self.named():
            found = parse_readings(self.values, self._precedents)
        usual = self.precedent.readings.unit if self.precedent is not None and found.unit else ""
        if usual and units.unit_key(usual) != units.unit_key(found.unit):
            raise self.error(
                tr("the unit is '{}', but the observations have '{}': convert it").format(found.unit, usual)
            )
        return found

    def numbers(self) -> Array:
        """Return numbers that were all measured."""
        if (limits := np.flatnonzero(self.readings.codes)).size:
            problem = tr("'{}' in row {} is a limit, not a measured value, and this field cannot take one")
            raise self.error(problem.format(self.values[limits[0]], limits[0] + 1))
        return self.readings.values

    def stand_ins(self) -> Array:
        """Return numbers, with one standing in for each non-detect."""
        usual = self.precedent.readings if self.precedent is not None and self.readings.unlimited.any() else None
        return self.readings.stand_ins(usual)

    def dates(self) -> Array:
        """Return days since 1970."""
        self._require(_MOMENTS, tr("a date"))
        parsed = {}
        if self._precedents:
            with suppress(InputError):
                parsed = dates.parse_dates([*self._precedents, *self._texts])
        with self.named():
            parsed = parsed or dates.parse_dates(self._texts)
        return np.array([math.nan if v is None else parsed[v] if isinstance(v, str) else days(v) for v in self.values])

    def labels(self) -> Array:
        """Return category names, with None for an empty one."""
        self._refuse_lost_letters()
        known = {text: _label(text) for text in self._texts}
        return np.array(
            [None if v is None else known[v] if isinstance(v, str) else _label(v) for v in self.values], object
        )

    def _refuse_lost_letters(self) -> None:
        """Names that differed only in those letters would be one category."""
        if unread := [text for text in self._texts if "\ufffd" in text]:
            problem = tr(
                "'{}' has lost letters, because the layer is read in the wrong encoding: set the right one under "
                "Layer Properties ▸ Source ▸ Data source encoding, or under Encoding when adding delimited text"
            )
            raise self.error(problem.format(unread[0]))
        if len(unsaved := [text for text in self._texts if "??" in text]) > 1:  # One alone may just mean unknown.
            problem = tr(
                "'{}' and '{}' have lost letters, because the file was saved in an encoding that lacks them: save it "
                "again from its source, as UTF-8"
            )
            raise self.error(problem.format(*unsaved[:2]))

    def read(self, kind: str) -> Array:
        """Return the values as the given kind. A ``variable`` is a number that may have non-detects."""
        return {"number": self.numbers, "variable": self.stand_ins, "date": self.dates, "category": self.labels}[kind]()

    def after(self, other: Column) -> Column:
        """Return the column, to be read by the conventions of ``other`` where its own are unclear."""
        return replace(self, precedent=other)

    def as_time(self) -> Column:
        """Return the column with bare quarters (Q1 to Q4) as numbers, and YYYYMMDD as dates."""
        tidied = {value: numbers.tidy(str(value)) for value in self.values if isinstance(value, (str, int, float))}
        known = {value: text for value, text in tidied.items() if not numbers.is_missing(text)}
        for form, spelling in ((_QUARTER, r"\1"), (_COMPACT_DATE, r"\1-\2-\3")):
            if known and all(map(form.fullmatch, known.values())):
                spelled = {value: form.sub(spelling, text) for value, text in known.items()}
                return replace(self, values=[spelled.get(value) for value in self.values])
        return self


def where_located(columns: dict[str, Column], xy: Array) -> dict[str, Column]:
    """Empty the rows without a position. They are not used, and may be a row of units or a footnote."""
    return {name: column.only(np.isfinite(xy[:, 0])) for name, column in columns.items()}
