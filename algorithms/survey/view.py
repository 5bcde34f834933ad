"""What a map is of: a moment (TIME_FIELD and TIME), and values at which explanatory fields are held (MAP_AT)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.geometry.search import label_rows
from ...core.parsing import dates
from ...core.report.wording import listed
from ..gis.layers import Layer
from ..gis.values import Column
from ..i18n import tr
from ..run.call import Call

#: A round of sampling reaches at most this many days from a moment.
_LONGEST_ROUND = 31
#: A pause of more days than this ends it.
_LONGEST_PAUSE = 10
#: Two readings at a place are replicates from one visit if fewer than this many others were taken between them.
_BETWEEN_VISITS = 5


@dataclass(frozen=True)
class View:
    """The argument of every query of a map.

    Attributes:
        moment: None without a time field. ``moment_text`` is then "".
        held: Each held field's value, in the order of the explanatory fields. ``held_text`` says it as MAP_AT would.
    """

    moment: float | None
    moment_text: str
    held: Mapping[str, Any]
    held_text: str


@dataclass(frozen=True)
class TimeField:
    """``dated`` says that it holds dates, which are read as days since 1970. Otherwise it holds plain numbers."""

    name: str
    dated: bool

    @staticmethod
    def of(column: Column) -> TimeField:
        return TimeField(column.name, dated=column.as_time().kind != "number")

    def read(self, column: Column) -> Array:
        return column.as_time().read("date" if self.dated else "number")

    def format(self, time: float) -> str:
        return dates.format_date(time) if self.dated else f"{time:.12g}"

    @property
    def unit(self) -> str:
        return tr("one day") if self.dated else tr("one unit of '{}'").format(self.name)


def read_moment(call: Call, field: TimeField, column: Column, time: Array, used: Array) -> float:
    """Return TIME, or else the latest time observed. ``used`` marks the rows that have a position and a value."""
    if not np.isfinite(time[used]).any():
        raise column.error(tr("no observation has a time: choose another field"))
    first, last = float(np.nanmin(time[used])), float(np.nanmax(time[used]))
    if field.dated:
        text = tr("Field '{}' was read as dates from {} to {}.")
        call.note(text.format(field.name, field.format(first), field.format(last)))
    given = call.text("TIME")
    if given is None:
        return last
    try:
        moment = float(field.read(Column("", "", [given], column.as_time()))[0])
    except InputError:
        moment = np.nan
    if np.isnan(moment):
        example = field.format(float(np.nanmax(time)))
        text = tr("TIME '{}' does not fit the field '{}': write it like {}.")
        raise InputError(text.format(given, field.name, example))
    return moment


def in_round(days: Array, xy: Array, used: Array, moment: float) -> Array:
    """Mark the rows of the round of sampling at a moment. The rows that are ``used`` show how long it took.

    A round may take days or weeks, but it does not go over the same places again. So it reaches as far from the moment
    as gives the most first visits to a place, less the later visits.
    """
    lag = np.nan_to_num(np.abs(days - moment), nan=np.inf)
    near = np.flatnonzero(used & (lag <= _LONGEST_ROUND))
    if not len(near):
        return lag == 0
    readings = np.unique(np.column_stack([lag[near], days[near], label_rows(xy[near])]), axis=0)
    paused = np.cumsum(np.diff(readings[:, 0], prepend=0) > _LONGEST_PAUSE) > 0
    lags, _, places = readings[~paused].T
    if not len(lags):
        return lag == 0
    by_place = np.argsort(places, kind="stable")
    again = np.diff(places[by_place]) == 0
    apart = np.diff(by_place) > min(_BETWEEN_VISITS, np.sum(~again) // 2)
    gain = np.ones(len(lags), int)
    gain[by_place[1:][again]] = np.where(apart[again], -1, 0)
    ends = np.flatnonzero(np.diff(lags, append=np.inf))
    totals = np.cumsum(gain)[ends]
    last_best = ends[totals == totals.max()][-1]
    return lag <= lags[last_best]


def held_texts(call: Call, layer: Layer) -> dict[str, str]:
    """Return the text that MAP_AT gives for each field, by the layer's own spelling."""
    chosen = [layer.find(name) for name in (*call.texts("FEATURES"), *call.texts("CATEGORICAL"))]
    time_field = layer.find(call.text("TIME_FIELD") or "")
    texts: dict[str, str] = {}
    for entry in filter(str.strip, (call.text("MAP_AT") or "").split(";")):
        given, _, text = (part.strip().strip("'\"") for part in entry.partition("="))
        if not given or not text or "=" in text:
            raise InputError(tr("MAP_AT has '{}': write it like depth=30; crop=wheat.").format(entry.strip()))
        name = layer.find(given)
        if name is not None and name == time_field:
            raise InputError(tr("MAP_AT names the time field '{}': give that moment as TIME.").format(name))
        if name is None or name not in chosen:
            features = listed(filter(None, chosen)) or tr("none is chosen")
            raise InputError(tr("MAP_AT names '{}', which is not among FEATURES ({}).").format(given, features))
        if name in texts:
            raise InputError(tr("MAP_AT gives '{}' twice: a run maps one value of it.").format(name))
        texts[name] = text
    return texts


def held_value(call: Call, text: str, column: Column, kind: str, observed: Array) -> Any:
    """Read a text as one more row of an explanatory field, and check it against that field's ``observed`` values."""
    name = column.name
    try:
        value = Column(column.layer, name, [text]).after(column).read(kind)[0]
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
        call.warn(problem.format(text, name))
    return value
