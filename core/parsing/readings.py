"""Measurements as a laboratory's sheet gives them: with a unit, and with limits for what it could not measure."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from . import units
from .flags import ABOVE, BELOW, MEASURED, Meanings, meaning, says_not_detected, says_trace
from .numbers import is_missing, is_number, looks_numeric, parse_numbers, tidy

_SIGNED = re.compile(r"(?P<sign>[<>≤≥])=? ?(?P<rest>.+)")
_WITH_LIMIT = re.compile(r"(?P<word>[^\d(<]+?|<[^\d(]+?)[(<=: ]+(?P<rest>[-+]?[.,]?\d[^)]*)\)?")  # ND (<0.5)
#: A laboratory's flag after the value. Without a space or decimals, 2U could be the name of a class.
_FLAGGED = re.compile(r"(?P<value>.{0,20}\d.{0,20}?(?= )|.{0,20}[.,]\d+) ?(?P<flag>UJ|JU|U|J|ND)")


class _Parts(NamedTuple):
    """A text taken apart. ``number`` is empty for a non-detect that names no limit."""

    code: int
    number: str
    unit: str


def _plain(text: str) -> str:
    return units.plain(text).lstrip("'")


def _has_flags(texts: Iterable[str]) -> bool:
    """Say whether letters such as U and J are flags. One of them on every value is a unit: enzyme units or joules."""
    known = (_plain(text) for text in texts if not is_missing(tidy(text)))
    found = (_FLAGGED.fullmatch(text) for text in known if not says_not_detected(text) and not _SIGNED.match(text))
    return {match["flag"] if match else "" for match in found} not in ({"U"}, {"J"})


def _take_apart(text: str, flags: bool) -> _Parts:
    plain = _plain(text)
    if says_not_detected(plain):
        return _Parts(BELOW, "", "")
    if (
        flags
        and (found := _FLAGGED.fullmatch(plain))
        and is_number((part := _take_apart(found["value"], False)).number)
    ):
        return part._replace(code=part.code or meaning(found["flag"]) or MEASURED)
    code = MEASURED
    rest = text
    if (found := _WITH_LIMIT.fullmatch(plain)) and says_not_detected(found["word"]):
        code = BELOW
        rest = found["rest"]
    elif found := _SIGNED.fullmatch(plain):
        code = BELOW if found["sign"] in "<≤" else ABOVE
        rest = found["rest"]
    number, unit = units.split_unit(rest)
    return _Parts(code, number, unit) if is_number(number) else _Parts(MEASURED, text, "")


def looks_measured(texts: Iterable[str]) -> bool:
    """Say whether a column is meant as measurements, and not as classes such as 2a and 3b, or <5 and >5.

    >>> looks_measured(["8 m", "30 cm", "ND"]), looks_measured(["1 clay", "2 sand"])
    (True, False)
    """
    texts = {text for text in texts if not is_missing(tidy(text))}
    if all(map(is_number, texts)):
        return True
    flags = _has_flags(texts)
    parts = [_take_apart(text, flags) for text in texts]
    numeric = [part for part in parts if part.code or is_number(part.number)]
    measured = [part for part in numeric if not part.code]
    if not measured:
        return False
    # An unfamiliar unit is one if it is on every value, or on more different numbers than a code would be.
    counts = Counter(part.unit for part in measured)
    doubtful = sum(count for unit, count in counts.items() if unit and not units.is_familiar(unit) and count < 10)
    return len(numeric) - (doubtful if len(counts) > 1 else 0) > 0.8 * len(parts) or looks_numeric(texts)


@dataclass(frozen=True)
class Readings:
    """One entry for each row.

    Attributes:
        values: The measured value or the limit. NaN if there is none, as for a non-detect that names no limit.
        codes: ``BELOW`` that value, ``MEASURED`` or ``ABOVE``.
        unit: The unit written beside the numbers, or "".
        traces: Marks the rows that are given as a trace. It is False if none is.
    """

    values: Array
    codes: Array
    unit: str = ""
    traces: Array | bool = False

    @property
    def unlimited(self) -> Array:
        """Marks the non-detects that have no limit."""
        return (self.codes != MEASURED) & np.isnan(self.values)

    def qualified(self, flags: Sequence[str], meanings: Meanings) -> Readings:
        """Return the readings with a laboratory's flag for each row applied. A row without one has ""."""
        codes = np.array([meanings[flag] or MEASURED for flag in flags], np.int8)
        if (clashes := np.flatnonzero(codes * self.codes < 0)).size:
            raise InputError(
                f"in row {clashes[0] + 1}, the flag '{flags[clashes[0]]}' contradicts the value: correct one"
            )
        # Above nothing is no value at all, and so is a row with neither a flag nor a number.
        codes[((codes == ABOVE) | np.array([not flag for flag in flags], bool)) & np.isnan(self.values)] = MEASURED
        true_or_false = any(tidy(flag) == "f" for flag in meanings)
        words = {flag for flag in meanings if says_trace(flag) and not true_or_false}
        traces = np.array([flag in words for flag in flags], bool) | self.traces
        return replace(self, codes=np.where(codes, codes, self.codes), traces=traces)

    def below(self, rows: Array, limits: Array | float) -> Readings:
        """Return the readings with the marked rows as non-detects. ``limits`` is one number, or one for every row."""
        codes = np.where(rows, BELOW, self.codes).astype(np.int8)
        return replace(self, values=np.where(rows, limits, self.values), codes=codes)

    def limited(self, detection_limit: float | None) -> Readings:
        """Return the readings with a limit for each non-detect that names none, or ask for that limit."""
        lacking = np.flatnonzero(self.unlimited)
        if not len(lacking):
            return self
        if detection_limit is None or not math.isfinite(detection_limit):
            raise InputError(
                f"row {lacking[0] + 1} is a non-detect without a limit ({len(lacking):,} in all): give DETECTION_LIMIT"
            )
        return replace(self, values=np.where(self.unlimited, detection_limit, self.values))

    def stand_ins(self, reference: Readings | None = None) -> Array:
        """Return one number for each row, for an explanatory variable, where little more than the order matters.

        A value below a positive limit becomes half of it.
        A missing limit is the least number of ``reference``, or else of these readings.
        """
        known = (reference or self).values
        least = known[known > 0].min() if (known > 0).any() else 0.0
        values = np.where(self.unlimited, least, self.values)
        return np.where((self.codes == BELOW) & (values > 0), values / 2, values)


def parse_readings(values: Sequence[Any], precedents: Sequence[str] = ()) -> Readings:
    """Read a column of texts, numbers and None. ``precedents`` are texts of its kind that settle the decimal mark.

    >>> found = parse_readings(["1,5 mg/kg", "< 0,5", ">80 mg/kg", "n.d.", None]).limited(0.1)
    >>> found.values.tolist(), found.codes.tolist(), found.unit
    ([1.5, 0.5, 80.0, 0.1, nan], [0, -1, 1, -1, 0], 'mg/kg')
    """
    texts = list(dict.fromkeys(value for value in values if isinstance(value, str)))
    worded = [text for text in texts if not is_number(text)]
    mixed = any(value is not None and not isinstance(value, str) and value == value for value in values)
    flags = bool(worded) and (mixed or _has_flags([*precedents, *texts]))
    parts = {text: _take_apart(text, flags) for text in worded}
    own = [parts[text].number if text in parts else text for text in texts]
    grouping = any(part.unit in units.COMMAS_GROUP for part in parts.values())
    parsed: dict[str, float] = {}
    if precedents and texts:
        with suppress(InputError):
            others = [text if is_number(text) else _take_apart(text, flags).number for text in precedents]
            parsed = parse_numbers([*others, *own], grouping)
    parsed = parsed or parse_numbers(own, grouping)
    number = {text: parsed[spelled] for text, spelled in zip(texts, own)}
    bare = [text for text in texts if abs(number[text]) > 0 and _is_bare(parts.get(text))]  # 0 is 0 in any unit.
    bare += [f"{v:g}" for v in values if texts and v is not None and not isinstance(v, str) and abs(v) > 0][:1]
    unit = _one_unit({text: part.unit for text, part in parts.items() if part.unit}, bare, parts)
    result = np.array([math.nan if v is None else number[v] if isinstance(v, str) else float(v) for v in values])
    codes = np.zeros(len(values), np.int8)
    if limits := {text: part.code for text, part in parts.items() if part.code}:
        codes[:] = [limits.get(value, MEASURED) for value in values]
    words = {text for text in limits if says_trace(text)}
    traces = np.array([value in words for value in values], bool) if words else False
    return Readings(np.where(np.isfinite(result), result, np.nan), codes, unit, traces)


def _is_bare(part: _Parts | None) -> bool:
    """Say whether this is a measured value without a unit. A plain number was never taken apart."""
    return part is None or not (part.code or part.unit)


def _one_unit(written: dict[str, str], bare: list[str], parts: dict[str, _Parts]) -> str:
    """Return the unit of the texts that have one. Limits may have it where measurements do not, and the reverse."""
    spellings: dict[str, str] = {}
    for text, unit in written.items():
        spellings.setdefault(units.unit_key(unit), text)
    examples = list(spellings.values())
    if len(examples) > 1:
        raise InputError(f"'{examples[0]}' and '{examples[1]}' have different units: convert them to one")
    if bare and (measured := [text for text in written if not parts[text].code]):
        raise InputError(f"'{measured[0]}' has a unit and '{bare[0]}' has none: write the same one throughout, or none")
    return written[examples[0]] if examples else ""
