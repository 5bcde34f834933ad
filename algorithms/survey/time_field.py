"""TIME_FIELD, and the moment that the map shows."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.parsing import dates
from ..gis.values import Column
from ..i18n import tr
from ..run.call import Call


class TimeField:
    """``read_observed`` learns whether the field holds dates or numbers, and settles the ``moment``."""

    def __init__(self, call: Call, name: str) -> None:
        self._call, self.name = call, name
        self._kind, self.moment = "number", np.nan

    def read_observed(self, column: Column, used: Array) -> Array:
        """Return the observations' times. ``used`` marks the rows that have a position and a value."""
        column = column.as_time()
        self._kind = "number" if column.kind == "number" else "date"
        time = column.read(self._kind)
        if not np.isfinite(time[used]).any():
            raise column.error(tr("no observation has a time: choose another field"))
        self.moment = float(np.nanmax(time[used]))
        if self._kind == "date":
            first, last = self._format(float(np.nanmin(time[used]))), self.moment_text
            self._call.note(tr("Field '{}' was read as dates from {} to {}.").format(column.name, first, last))
        if (text := self._call.text("TIME")) is not None:
            try:
                self.moment = float(self.read(Column("", "", [text], column))[0])
            except InputError:
                self.moment = np.nan
            if np.isnan(self.moment):
                example = self._format(float(np.nanmax(time)))
                raise InputError(
                    tr("TIME '{}' does not fit the field '{}': write it like {}.").format(text, column.name, example)
                )
        return time

    def read(self, column: Column) -> Array:
        """Return other times, as the same kind as the observations'."""
        return column.as_time().read(self._kind)

    def _format(self, value: float) -> str:
        return dates.format_date(value) if self._kind == "date" else f"{value:.12g}"

    @property
    def moment_text(self) -> str:
        return self._format(self.moment)

    @property
    def unit(self) -> str:
        return tr("one day") if self._kind == "date" else tr("one unit of '{}'").format(self.name)
