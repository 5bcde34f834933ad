"""Find a target that mixes several quantities, units or moments, which another field of the layer tells apart."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from qgis.core import QgsExpression
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.geometry.search import label_rows
from ...core.parsing import units
from ...core.parsing.numbers import is_missing, tidy
from ...core.report.wording import listed
from ..gis.layers import Layer
from ..gis.values import Column
from ..i18n import tr
from ..run.call import Call
from .positions import ZONE_WORDS

_QUANTITY_WORDS = re.compile(
    r"analytes?|param(eter|ètre)?|determinand|characteristic|substance|compound|chemical|element|metal|pollutant|"
    r"constituent|variable|stoff|cas"
)
_UNIT_WORDS = re.compile(r"units?|uom|einheit|unité|unidad")
_DEPTH_WORDS = re.compile(r"depths?|horizon|tiefe|profondeur|profundidad")
#: These name a depth only alone or with its unit: ``top_cm`` does, and ``base_sat`` does not.
_END_OF_SAMPLE = re.compile(r"(sample |interval )?(top|bottom|bot|base|from|to|upper|lower|layer)( (cm|mm|m|ft|in))?")
_TIME_WORDS = re.compile(
    r"\w*(date|year|jahr|datum)|time|yr|month|day|quarter|season|round|visit|campaign|année|fecha|año"
)
#: Words that may stand beside those in a field's name, without making it the field of something else.
_PLAIN_WORDS = re.compile(r"name|code|id|no|rn|number|label|of|result|value|measure(ment)?|report(ed|ing)?|conc")
#: Fields with other names are searched too, up to this many of text and as many of other types.
_OTHER_FIELDS = 30
#: But only in layers of up to this many rows.
_ROWS = 200_000
_MOST_LABELS = 500
#: Depths make a mixture if they differ at this share of the places.
_SEVERAL_DEPTHS = 0.1
#: Times do from this share. Below it, they may be those of the duplicates that check a laboratory.
_SEVERAL_TIMES = 0.25


@dataclass(frozen=True)
class MixedTarget:
    """A field that tells the parts of a target apart.

    Attributes:
        parts: How the layer spells each part, the commonest part first.
        kind: What the parts are. Quantities are analytes, depths and the like.
        alike: The fields that tell the same rows apart, as the top of a sample does for its bottom, and this one.
    """

    field: str
    parts: list[list[Any]]
    kind: Literal["quantities", "units", "times"]
    alike: Collection[str] = ()

    def warn(self, call: Call, target: Column) -> None:
        """Name the field and what to do, and keep the verdict from being good."""
        tests = (QgsExpression.createFieldEqualityExpression(self.field, value) for value in self.parts[0][:10])
        names = listed(str(part[0]) for part in self.parts[:5])
        if len(self.parts) > 5:
            names += ", …"
        remedy = tr("right-click the layer, choose Filter, and enter {}").format(" OR ".join(tests))
        if self.kind == "times":
            if ":" in str(self.parts[0][0]):  # Each format compares a time of day in its own way.
                remedy = tr("filter the layer to one visit")
            remedy = tr("choose '{}' as TIME_FIELD, or {}").format(self.field, remedy)
        problem = {
            "units": tr("the values are in several units, according to field '{}' ({}). Convert them to one, or {}"),
            "quantities": tr("the values are of several kinds, according to field '{}' ({}). To map one of them, {}"),
            "times": tr("the same places were read at several times, according to field '{}' ({}). To map one, {}"),
        }[self.kind]
        call.warn(str(target.error(problem.format(self.field, names, remedy))))
        call.doubt(
            tr("'{}' mixes values that differ in '{}'").format(target.name, self.field),
            tr("Do not use this result, which averages the mixture. To map one part of it, {}.").format(remedy),
        )


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _mentions(field: str, key_words: re.Pattern[str]) -> bool:
    return any(map(key_words.fullmatch, _words(field)))


def _names_depth(field: str) -> bool:
    return _mentions(field, _DEPTH_WORDS) or _END_OF_SAMPLE.fullmatch(" ".join(_words(field))) is not None


def _is_named(field: str, key_words: re.Pattern[str], target: str) -> bool:
    """Say whether a name such as ``ResultUnit`` has a key word, and no word that ties it to another field."""
    others = [word for word in _words(field) if not key_words.fullmatch(word)]
    return _mentions(field, key_words) and all(
        word in _words(target) or _PLAIN_WORDS.fullmatch(word) for word in others
    )


def fields_to_search(layer: Layer, target: str, known: Collection[str | None]) -> list[str]:
    """Return the fields that could tell parts apart, the likeliest first. ``known`` have another role."""
    fields = [field for field in layer.fields if field.name() not in (*known, "fid")]
    names = [field.name() for field in fields]
    found = [name for words in (_QUANTITY_WORDS, _UNIT_WORDS) for name in names if _is_named(name, words, target)]
    found += filter(_names_depth, names)
    found += [name for words in (_TIME_WORDS, ZONE_WORDS) for name in names if _mentions(name, words)]
    found += [field.name() for field in fields if field.isDateOrTime()]
    if layer.count <= _ROWS:
        found += [field.name() for field in fields if not field.isNumeric()][:_OTHER_FIELDS]
        found += [field.name() for field in fields if field.isNumeric()][:_OTHER_FIELDS]
    return list(dict.fromkeys(found))


def find(
    call: Call, target: str, columns: Sequence[Column], known: Sequence[Column], y: Array, xy: Array
) -> list[MixedTarget]:
    """Return each of the columns that parts the rows which have a value and a position.

    Rows that the ``known`` columns tell apart, such as the time field, count as being at different places. If other
    rows share a place and no mixture is found, the log says what tells them apart.
    """
    rows = np.flatnonzero(np.isfinite(y) & np.isfinite(xy[:, 0]))
    if not len(rows):
        return []
    place = label_rows(np.column_stack([xy[rows], *(_numbered(_plain(column, rows)) for column in known)]))
    repeated = place.max() + 1 < len(rows)
    found, numbers, telling = [], {}, {}
    for column in columns:
        call.progress.check()
        is_text = any(isinstance(value, str) for value in column.values)
        if not (repeated or is_text or _is_named(column.name, _QUANTITY_WORDS, target)):
            continue
        values = _plain(column, rows)
        share = 0.0
        if repeated:
            numbers[column.name] = _numbered(values)
            differing = _differing(place, numbers[column.name])
            if differing.any():
                telling[column.name] = int(differing.sum())
            share = len(np.unique(place[differing])) / (place.max() + 1)
        if mixed := _mixture(target, column, values, y[rows], place, share):
            found.append(mixed)
    if telling and not found:
        fewest_values = min(telling, key=lambda name: (-telling[name], numbers[name].max()))
        text = tr(
            "{:,} rows share their position with another, and field '{}' tells them apart. They were taken as "
            "repeated readings of one value. If they are not, filter the layer."
        )
        call.note(text.format(telling[fewest_values], fewest_values))

    def alike(field: str) -> list[str]:
        if field not in telling:
            return [field]
        finer = {own.field: label_rows(np.column_stack([place, numbers[own.field]])) for own in found}
        return [name for name, within in finer.items() if not _differing(within, numbers[field]).any()]

    return [replace(mixed, alike=alike(mixed.field)) for mixed in found]


def _plain(column: Column, rows: Array) -> list[Any]:
    """Return some values as text or numbers. One that is missing, or a list, is None."""
    plain = []
    for row in rows.tolist():
        value = column.values[row]
        if isinstance(value, (QDate, QDateTime, QTime)):
            value = value.toString(Qt.DateFormat.ISODate)
        plain.append(value if isinstance(value, (str, int, float)) and value == value else None)
    return plain


def _numbered(values: list[Any]) -> Array:
    """Return the same number for equal values, and -1 for None."""
    numbers: dict[Any, int] = {None: -1}
    return np.array([numbers.setdefault(value, len(numbers) - 1) for value in values])


def _differing(place: Array, numbers: Array) -> Array:
    """Mark the rows at places that have more than one of the numbers, not counting -1."""
    known = numbers >= 0
    pairs = np.unique(place[known] * (numbers.max() + 1) + numbers[known])
    return np.bincount(pairs // max(numbers.max() + 1, 1), minlength=place.max() + 1)[place] > 1


def _mixture(
    target: str, column: Column, values: list[Any], y: Array, place: Array, differing: float
) -> MixedTarget | None:
    """``differing`` is the share of the places at which the column has several values."""
    name = column.name
    counts = Counter(value for value in values if value is not None)
    spellings = [value for value, _ in counts.most_common(_MOST_LABELS) if not is_missing(tidy(str(value)))]
    texts = [str(value) for value in spellings]
    is_text = any(isinstance(value, str) for value in spellings)
    named_unit = _is_named(name, _UNIT_WORDS, target)
    of_units = sum(_is_unit(text, named_unit) for text in texts) > len(texts) / 2
    by_key: dict[Any, list[Any]] = {}
    for value, text in zip(spellings, texts):
        by_key.setdefault(_key(text, of_units) if is_text else value, []).append(value)
    parts = list(by_key.values())
    if len(parts) < 2:
        return None

    if differing >= _SEVERAL_TIMES and (times := _as_times(name, values)) is not None:
        return MixedTarget(name, parts, "times") if _are_visits(times, place) else None
    if _names_depth(name) and not of_units and differing >= _SEVERAL_DEPTHS:
        return MixedTarget(name, parts, "quantities")
    if len(counts) > _MOST_LABELS:
        return None
    number = {value: index for index, part in enumerate(parts) for value in part}
    part = np.array([number.get(value, -1) for value in values])
    if of_units:
        return MixedTarget(name, parts, "units") if named_unit or _differ_in_size(part, y) else None
    are_labels = is_text or len(parts) <= len(values) / 5  # A number that hardly repeats is another measurement.
    mixed = (are_labels and _is_named(name, _QUANTITY_WORDS, target)) or _differ_in_pairs(part, y, place)
    return MixedTarget(name, parts, "quantities") if mixed else None


def _as_times(name: str, values: list[Any]) -> Array | None:
    """Return the values as numbers that rise with time, or None if they are no times."""
    column = Column("", name, values).as_time()
    with suppress(InputError):
        if column.kind == "date":
            return column.dates()
        if column.kind == "number":
            numbers = column.numbers()
            known = numbers[np.isfinite(numbers)]
            are_years = np.all((known % 1 == 0) & (known >= 1950) & (known < 2050)) and np.ptp(known) < len(known) / 4
            return numbers if are_years or _mentions(name, _TIME_WORDS) else None
    return _numbered(values).astype(float) if _mentions(name, _TIME_WORDS) else None


def _are_visits(times: Array, place: Array) -> bool:
    """Say whether a place's times are usually a good part of the record apart. Those of replicates are not."""
    known = np.isfinite(times)
    first, last = np.full(place.max() + 1, np.inf), np.full(place.max() + 1, -np.inf)
    np.minimum.at(first, place[known], times[known])
    np.maximum.at(last, place[known], times[known])
    spans = (last - first)[last > first]
    return bool(len(spans) and np.median(spans) > np.ptp(times[known]) / 20)


def _key(text: str, of_units: bool) -> str:
    """Return what is the same for all spellings of a part, such as 'Zinc' and 'zinc.'."""
    return units.unit_key(units.plain(text)) if of_units else " ".join(re.findall(r"\w+", tidy(text)))


def _is_unit(text: str, named_unit: bool) -> bool:
    """Letters such as m, s and l are also classes, and a unit may be one of rock or of management."""
    compound = re.search(r"[^\W\d]/\d*[^\W\d]|%|pp[mbt]", text.lower()) is not None
    familiar = units.is_familiar(units.plain(text))
    return (compound or familiar) if named_unit else (compound and familiar)


def _differ_in_size(part: Array, y: Array) -> bool:
    """Say whether the parts' values differ threefold, so that a field of units is likely to be the target's."""
    medians = [np.median(np.abs(y[part == number])) for number in range(part.max() + 1)]
    return bool(max(medians) > 3 * min(medians))


def _differ_in_pairs(part: Array, y: Array, place: Array) -> bool:
    """Say whether the two commonest parts were measured at the same places, and one is clearly higher there.

    That is the shape of a table with a row for each analyte. Duplicate samples do not differ in one direction.
    """
    sums, counts = (
        np.array([np.bincount(place, weights * (part == number), place.max() + 1) for number in (0, 1)])
        for weights in (y, 1.0)
    )
    both = (counts > 0).all(axis=0)
    if both.sum() < max(10, (counts[1] > 0).sum() / 2):
        return False
    first, second = sums[:, both] / counts[:, both]
    difference = abs(np.mean(first - second))
    standard_error = np.std(first - second) / np.sqrt(both.sum())
    return bool(difference > 4 * standard_error and difference > min(first.std(), second.std()) / 2)
