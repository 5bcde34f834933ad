"""Turn a table of explanatory variables into standardized numeric columns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, snap, unique_runs
from ..errors import InputError
from ..parsing.readings import Readings, looks_measured, parse_readings
from ..parsing.units import unit_key
from ..size_caps import MAX_CATEGORIES
from ..tuning import TUNING

#: A variable with no more distinct values than this has no tail to compress.
_FEW_VALUES = 10
_ORDERING_ROWS = 20_000


@dataclass(frozen=True)
class Encoded:
    """Columns for the models, and the rows that had a missing or an unfamiliar value."""

    x: Array
    imputed: Array
    novel: Array


class _NumberReader:
    """Reads a column that may be text such as ``8 m``. The observations settle the unit and the decimal mark."""

    def __init__(self, observed: Array, name: str) -> None:
        self._name = name
        self._precedents: list[str] = []
        plain = self._plain(observed)
        self._usual = self._parse(observed) if plain is None else Readings(plain, np.zeros(len(plain), np.int8))
        if observed.dtype.kind in "OU":  # One text of each shape says all that the others would.
            texts = (value for value in observed.tolist() if isinstance(value, str))
            self._precedents = list({re.sub(r"(?<=\d)\d|[1-9]", "9", text): text for text in texts}.values())

    @staticmethod
    def _plain(values: Array) -> Array | None:
        try:
            return np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            return None

    def _parse(self, values: Array) -> Readings:
        try:
            return parse_readings(values.tolist(), self._precedents)
        except (TypeError, ValueError) as error:
            raise InputError(f"Variable {self._name} is not numeric ({error}). Or list it as categorical.") from None

    def __call__(self, values: Array) -> Array:
        # Where the observations had commas, 1.234 may mean a thousand and more.
        if not any("," in text for text in self._precedents) and (plain := self._plain(values)) is not None:
            return plain
        found = self._parse(values)
        usual = self._usual.unit
        if found.unit and usual and unit_key(found.unit) != unit_key(usual):
            raise InputError(f"Variable {self._name} is in '{found.unit}', but was fitted in '{usual}': convert it.")
        return found.stand_ins(self._usual)


class _Numeric:
    def __init__(self, values: Array, name: str) -> None:
        self.name = name
        self._numbers = _NumberReader(values, name)
        values = self._numbers(values)
        known = values[np.isfinite(values)]
        self.useful = len(known) > 0 and bool(np.ptp(known) > 0)
        if not self.useful:
            return
        self._low = known.min()
        self._high = known.max()
        self._middle = np.median(known)
        self._mean = known.mean()
        self._sd = known.std()
        # A long tail also gets a compressed copy, so the bulk of the values is not squeezed together.
        self._skewed = (
            abs(np.mean(((known - self._mean) / self._sd) ** 3)) > TUNING.long_tail
            and len(np.unique(known)) > _FEW_VALUES
        )
        self._core = np.median(np.abs(known - self._middle)) or self._sd
        bent = self._bend(known)
        self._bent_mean = bent.mean()
        self._bent_sd = bent.std()
        self._has_gaps = len(known) < len(values)

    def _bend(self, values: Array) -> Array:
        return np.arcsinh((values - self._middle) / self._core)

    def encode(self, values: Array) -> Encoded:
        values = self._numbers(values)
        missing = ~np.isfinite(values)
        values = np.where(missing, self._middle, values) if missing.any() else values
        span = self._high - self._low
        novel = (values < self._low - TUNING.novel_margin * span) | (values > self._high + TUNING.novel_margin * span)
        values = np.clip(values, self._low - span, self._high + span) if novel.any() else values
        columns = [(values - self._mean) / self._sd]
        if self._skewed:
            columns.append((self._bend(values) - self._bent_mean) / self._bent_sd)
        if self._has_gaps:
            columns.append(missing)
        return Encoded(snap(np.array(columns)).T, missing, novel)


def _distinct(values: Array) -> tuple[list[object], Array]:
    """Return the distinct values, with None for a missing one, and each row's position among them."""
    if values.dtype.kind in "fiub":
        labels, index = unique_runs(np.where(np.isfinite(values), values, np.inf))
        return [None if np.isinf(label) else label for label in labels.tolist()], index
    seen: dict[object, int] = {}
    positions = [seen.setdefault(value if value == value else None, len(seen)) for value in values.tolist()]
    return list(seen), np.array(positions, dtype=int)


class _Category:
    def __init__(self, values: Array, name: str) -> None:
        self.name = name
        labels, index = _distinct(values)
        _, first, counts = np.unique(index, return_index=True, return_counts=True)
        # Ties go by first appearance, so that the spelling of the labels cannot matter.
        order = [j for j in np.lexsort((first, -counts)) if labels[j] is not None]
        if len(order) > MAX_CATEGORIES:
            raise InputError(
                f"Variable {name} has {len(order):,} categories (such as '{labels[order[-1]]}'), and the limit is "
                f"{MAX_CATEGORIES:,}. Merge them into broader classes, or leave it out."
            )
        self._rank = {labels[j]: rank for rank, j in enumerate(order)}
        self._shares = counts[order[: TUNING.categories]] / len(values)
        self.useful = len(order) > 1

    def encode(self, values: Array) -> Encoded:
        labels, index = _distinct(values)
        rank = np.array([-2 if label is None else self._rank.get(label, -1) for label in labels], dtype=int)
        x = 2 * ((rank == np.arange(len(self._shares))[:, None]) - self._shares[:, None])
        x[:, rank < 0] = 0
        return Encoded(snap(x).take(index, axis=1).T, (rank == -2)[index], (rank == -1)[index])


def _holds_words(values: Array) -> bool:
    """Say whether a column is text that is not meant as numbers. A typo among numbers does not make it so."""
    if values.dtype.kind not in "OUS":
        return False
    return not looks_measured(str(label) for label in _distinct(values)[0] if label is not None)


class VariableEncoder:
    """Learns each variable's scale or categories from the observations, never from the target."""

    def __init__(self, columns: Sequence[Array], categorical: Sequence[int], names: Sequence[str]) -> None:
        self._columns = [
            (_Category if j in categorical or _holds_words(values) else _Numeric)(values, f"'{name}'")
            for j, (values, name) in enumerate(zip(columns, names))
        ]
        #: Names of the variables that never vary, and so are left out.
        self.constant = [column.name for column in self._columns if not column.useful]

        def content(j: int) -> tuple[bytes, str]:
            return (self._columns[j].encode(columns[j][:_ORDERING_ROWS]).x.round(3) + 0.0).tobytes(), names[j]

        # Trees draw columns by position. Sorting by content makes the order in which they were given irrelevant.
        self._order = sorted((j for j, column in enumerate(self._columns) if column.useful), key=content)
        self._ends = np.cumsum([0, *(self._columns[j].encode(columns[j][:1]).x.shape[1] for j in self._order)])
        #: Where each variable's columns lie in what ``encode`` returns.
        self.columns = {names[j]: slice(start, end) for j, start, end in zip(self._order, self._ends, self._ends[1:])}

    def encode(self, columns: Sequence[Array], count: int) -> Encoded:
        """Encode ``count`` rows. Missing values become the typical value."""
        if len(columns) != len(self._columns):
            raise InputError(
                f"The model was fitted with {len(self._columns)} explanatory variables, not {len(columns)}."
            )
        x = np.empty((self._ends[-1], count), np.float32)
        imputed, novel = np.zeros((2, count), bool)
        for j, start, end in zip(self._order, self._ends, self._ends[1:]):
            part = self._columns[j].encode(columns[j])
            x[start:end] = part.x.T
            imputed |= part.imputed
            novel |= part.novel
        return Encoded(np.ascontiguousarray(x.T), imputed, novel)
