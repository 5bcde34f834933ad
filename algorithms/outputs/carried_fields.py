"""Carry a layer's own fields into an output format without losing any."""

from __future__ import annotations

import json
from collections.abc import Iterable
from itertools import count
from typing import Any, Callable

import numpy as np
from qgis.core import QgsField

from ...core.errors import InputError
from ..i18n import tr
from ..run.call import Call
from ..run.compat import is_nested, new_field
from . import file_writer
from .formats import SHAPEFILE, Format

_SHAPEFILE_NAME = 10
_SHAPEFILE_TEXT = 254


class CarriedFields:
    """A layer's fields, renamed or turned into text where the format needs it."""

    def __init__(self, call: Call, fields: Any, features: Callable[[], Iterable[Any]], form: Format) -> None:
        self._call = call
        self._shapefile = form.driver == SHAPEFILE.driver
        self.fields = [QgsField(field) for field in fields]
        self._nested = [index for index, field in enumerate(self.fields) if is_nested(field)]
        for index in self._nested:
            self.fields[index] = new_field(self.fields[index].name(), str)
        if form.geometry:
            self._avoid_clashes(features(), form)
        if form.driver == "ODS":
            self._refuse_formulas(features())
        self._json = form.driver in file_writer.DRIVERS
        self._watch_length = self._shapefile or form.driver == "MapInfo File"

    def _avoid_clashes(self, features: Iterable[Any], form: Format) -> None:
        """A database ignores letter case, keeps a name for the geometry, and may take a field as its key."""
        names = [field.name().lower() for field in self.fields]
        taken = {form.geometry.lower()}
        if form.key in names:
            index = names.index(form.key)
            keys = [feature[index] for feature in features]
            if not all(type(key) is int for key in keys) or (np.diff(keys, prepend=0) <= 0).any():
                taken.add(form.key)  # As the key it would drop or reorder rows.
        for field in self.fields:
            old = field.name()
            if old.lower() in taken:
                field.setName(next(new for n in count(1) if (new := f"{old}_{n}").lower() not in {*names, *taken}))
                self._call.note(tr("In the output, the field {} had to be named {}.").format(old, field.name()))
            taken.add(field.name().lower())

    def _refuse_formulas(self, features: Iterable[Any]) -> None:
        for value in (value for feature in features for value in feature.attributes()):
            if isinstance(value, str) and value.startswith("of:="):
                raise InputError(tr("In a .ods file, the text '{}' would become a formula: use .xlsx.").format(value))

    def name_new(self, wanted: list[str]) -> dict[str, str]:
        """Return names for new fields. If any is taken, all get the same suffix."""
        room = _SHAPEFILE_NAME if self._shapefile else 255
        used = {field.name()[:room].lower() for field in self.fields}
        for number in count(1):
            suffix = "" if number == 1 else f"_{number}"
            names = {name: name[: room - len(suffix)] + suffix for name in wanted}
            if used.isdisjoint(names.values()):
                break
        if suffix:
            text = tr("The layer already has result fields, so the new ones end in {}: {}.")
            self._call.warn(text.format(suffix, ", ".join(names.values())))
        return names

    def values(self, feature: Any) -> list[Any]:
        """Return a feature's attributes as they are to be written."""
        values: list[Any] = feature.attributes()
        if self._json:
            values = [v if index in self._nested else file_writer.marked(v) for index, v in enumerate(values)]
        for index in self._nested:
            if isinstance(values[index], (list, dict)):
                values[index] = json.dumps(values[index], ensure_ascii=False, default=lambda _: None)
        if self._watch_length and any(isinstance(v, str) and len(v.encode()) > _SHAPEFILE_TEXT for v in values):
            self._watch_length = False
            self._call.warn(tr("This format cuts text at 254 bytes, and some is longer: use a GeoPackage to keep it."))
        return values
