"""Find a target that mixes several quantities or units, which another field of the layer tells apart."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsExpression

from ...core.arrays import Array
from ...core.geometry.search import label_rows
from ...core.parsing import dates, units
from ...core.parsing.numbers import is_missing, tidy
from ...core.report.wording import listed
from ..gis.layers import Layer
from ..gis.values import Column
from ..i18n import tr
from ..run.call import Call

_QUANTITY_WORDS = re.compile(
    r"analytes?|param(eter|ètre)?|determinand|characteristic|substance|compound|chemical|element|metal|pollutant|"
    r"constituent|variable|stoff|cas"
)
_UNIT_WORDS = re.compile(r"units?|uom|einheit|unité|unidad")
#: Words that may stand beside those in a field's name, without making it the field of something else.
_PLAIN_WORDS = re.compile(r"name|code|id|no|rn|number|label|of|result|value|measure(ment)?|report(ed|ing)?|conc")
#: Text fields with other names are searched too, up to this many, in layers of up to this many rows.
_OTHER_FIELDS, _ROWS = 30, 200_000
_MOST_LABELS = 500


@dataclass(frozen=True)
class MixedTarget:
    """A field that tells the parts of a target apart.

    Attributes:
        parts: How the layer spells each part, the commonest part first.
        of_units: Whether the parts are units. Otherwise they are quantities, such as analytes or depths.
    """

    field: str
    parts: list[list[Any]]
    of_units: bool

    def warn(self, call: Call, target: Column) -> None:
        """Name the field and the filter to set, and keep the verdict from being good."""
        tests = (QgsExpression.createFieldEqualityExpression(self.field, value) for value in self.parts[0][:10])
        names = listed(str(part[0]) for part in self.parts[:5])
        if len(self.parts) > 5:
            names += ", …"
        if self.of_units:
            problem = tr("the values are in several units, according to field '{}' ({}). Convert them to one, or {}")
        else:
            problem = tr("the values are of several kinds, according to field '{}' ({}). To map one of them, {}")
        remedy = tr("right-click the layer, choose Filter, and enter {}").format(" OR ".join(tests))
        call.warn(str(target.error(problem.format(self.field, names, remedy))))
        call.doubt(
            tr("'{}' mixes values that differ in '{}'").format(target.name, self.field),
            tr("Do not use this result, which averages the mixture. To map one part of it, {}.").format(remedy),
        )


def _is_named(field: str, key_words: re.Pattern[str], target: str) -> bool:
    """Say whether a name such as ``ResultUnit`` has a key word, and no word that ties it to another field."""
    words, own = (re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", n).lower()) for n in (field, target))
    others = [word for word in words if not key_words.fullmatch(word)]
    return len(others) < len(words) and all(word in own or _PLAIN_WORDS.fullmatch(word) for word in others)


def fields_to_search(layer: Layer, target: str, known: Collection[str | None]) -> list[str]:
    """Return the fields that could tell parts apart, the likeliest first. ``known`` have another role."""
    fields = [field for field in layer.fields if field.name() not in known]
    named = [f.name() for words in (_QUANTITY_WORDS, _UNIT_WORDS) for f in fields if _is_named(f.name(), words, target)]
    others = [field.name() for field in fields if not field.isNumeric() and not field.isDateOrTime()]
    searched = others[:_OTHER_FIELDS] if layer.count <= _ROWS else []
    return list(dict.fromkeys([*named, *searched]))


def find(target: str, columns: Sequence[Column], y: Array, xy: Array) -> list[MixedTarget]:
    """Return each of the columns that parts the rows which have a value and a position."""
    rows = np.flatnonzero(np.isfinite(y) & np.isfinite(xy[:, 0]))
    found = []
    for column in columns:
        values = [column.values[row] for row in rows]
        counts = Counter(v for v in values if isinstance(v, (str, int, float)))
        if not 1 < len(counts) <= _MOST_LABELS:
            continue
        spellings = [value for value, _ in counts.most_common() if not is_missing(tidy(str(value)))]
        texts = [str(value) for value in spellings]
        named_unit = _is_named(column.name, _UNIT_WORDS, target)
        of_units = sum(_is_unit(text, named_unit) for text in texts) > len(texts) / 2
        parts: dict[str, list[Any]] = {}
        for value, text in zip(spellings, texts):
            parts.setdefault(_key(text, of_units), []).append(value)
        if len(parts) < 2 or dates.looks_like_dates(texts):
            continue
        number = {value: index for index, part in enumerate(parts.values()) for value in part}
        part = np.array([number.get(v, -1) if isinstance(v, (str, int, float)) else -1 for v in values])
        if of_units:
            mixed = named_unit or _differ_in_size(part, y[rows])
        else:
            mixed = _is_named(column.name, _QUANTITY_WORDS, target) or _differ_in_pairs(part, y[rows], xy[rows])
        if mixed:
            found.append(MixedTarget(column.name, list(parts.values()), of_units))
    return found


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


def _differ_in_pairs(part: Array, y: Array, xy: Array) -> bool:
    """Say whether the two commonest parts were measured at the same places, and one is clearly higher there.

    That is the shape of a table with a row for each analyte. Duplicate samples do not differ in one direction.
    """
    place = label_rows(xy)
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
