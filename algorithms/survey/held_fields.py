"""MAP_AT: the values at which explanatory fields are held on the rasters."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.report.wording import listed
from ..i18n import tr
from ..run.call import Call
from .reading import Observations, Rows


class HeldFields:
    """Reads MAP_AT against the observations.

    Attributes:
        values: Each held field's value, in the order of the explanatory fields.
        text: The same as MAP_AT would give them, or "".
        left_out: The fields that are not held, and so are unknown at a cell.
        variables: The positions of the explanatory variables that are known there.
    """

    def __init__(self, call: Call, data: Observations, rows: Rows) -> None:
        self._call, self._data = call, data
        texts, used, fields = self._texts(), rows.used, data.variables.fields
        self.values = {
            name: self._value(name, texts[name], column[used])
            for name, column in zip(fields, rows.points.features)
            if name in texts and used.any()
        }
        self.text = "; ".join(f"{name}={texts[name]}" for name in self.values)
        self.left_out = [name for name in fields if name not in self.values]
        self.variables = [j for j, name in enumerate(data.variables.names) if j >= len(fields) or name in self.values]

    def _texts(self) -> dict[str, str]:
        call, layer, texts = self._call, self._data.layer, {}
        chosen = [layer.find(name) for name in (*call.texts("FEATURES"), *call.texts("CATEGORICAL"))]
        for entry in filter(str.strip, (call.text("MAP_AT") or "").split(";")):
            given, _, text = (part.strip().strip("'\"") for part in entry.partition("="))
            if not given or not text or "=" in text:
                raise InputError(tr("MAP_AT has '{}': write it like depth=30; crop=wheat.").format(entry.strip()))
            name = layer.find(given)
            if name is not None and name == layer.find(call.text("TIME_FIELD") or ""):
                raise InputError(tr("MAP_AT names the time field '{}': give that moment as TIME.").format(name))
            if name is None or name not in chosen:
                raise InputError(
                    tr("MAP_AT names '{}', which is not among FEATURES ({}).").format(
                        given, listed(filter(None, chosen)) or tr("none is chosen")
                    )
                )
            if name in texts:
                raise InputError(tr("MAP_AT gives '{}' twice: a run maps one value of it.").format(name))
            texts[name] = text
        return texts

    def _value(self, name: str, text: str, observed: Array) -> Any:
        try:
            value = self._data.read_value(name, text)
        except InputError as error:
            raise InputError(tr("MAP_AT gives '{}', which does not fit. {}").format(text, error)) from None
        if observed.dtype.kind != "f":
            if value is None or value not in observed:
                known = listed(sorted(set(observed) - {None})[:20])
                problem = tr("MAP_AT gives '{}' for '{}', which no observation has: choose among {}.")
                raise InputError(problem.format(text, name, known))
        elif np.isnan(value):
            raise InputError(tr("MAP_AT gives '{}' for '{}', which is no value.").format(text, name))
        elif not np.nanmin(observed) <= value <= np.nanmax(observed):
            problem = tr("MAP_AT gives '{}' for '{}', beyond all its observed values: the rasters are extrapolations.")
            self._call.warn(problem.format(text, name))
        return value
