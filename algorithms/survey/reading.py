"""From the layers to arrays: the observations, and other points to predict at."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.geometry.space import outside_globe
from ...core.inputs.table import Columns, PointTable
from ...core.parsing.readings import Readings
from ...core.progress import Progress
from ...core.report.wording import listed
from ..gis.crs import reproject, transform_between
from ..gis.layers import Layer
from ..gis.missing_crs import check_layers_meet
from ..gis.rasters import sample_rasters
from ..gis.values import Column, where_located
from ..i18n import tr
from ..run.call import Call
from . import groups, mistakes, mixtures, non_detects, reading_errors, second_variables
from .second_variables import SecondVariables
from .target import TargetReader
from .time_field import TimeField
from .variables import Variables


@dataclass(frozen=True)
class Rows:
    """A layer's rows, in order.

    Attributes:
        xy: Positions in the observations' CRS. NaN for a stray, and in ``points`` for any row that lacks something.
        y: The target. For a non-detect it is the limit.
        censored: -1 where the value lies below ``y``, 1 where it lies above, and 0 where it was measured.
        lacks: Flags for the rows that cannot get an interval, by reason.
        groups: The label of the group whose error each row shares. None without a GROUP_FIELD.
        errors: The standard deviation of each reading's own error. None without an ERROR_FIELD.
    """

    xy: Array
    points: PointTable
    y: Array
    censored: Array
    lacks: dict[str, Array]
    groups: Array | None = None
    errors: Array | None = None

    @property
    def used(self) -> Array:
        """Marks the rows that have a value and all that an interval needs."""
        return np.isfinite(self.y) & self.points.located


class Observations:
    """Gives each field its role when it is made. The layer that ``read`` reads sets the conventions for any other.

    Attributes:
        target: The layer's own spelling of TARGET.
        unit: After ``read``, the unit that the target's values name, or "".
        time: None without a TIME_FIELD. So are ``group_field`` and ``error_field`` without theirs.
        second: The second variables, of which there may be none.
    """

    def __init__(self, call: Call, layer: Layer, locations: Layer | None, secondary: Layer | None) -> None:
        self._call, self.layer, self.locations, self.crs = call, layer, locations, layer.crs
        self.geographic: bool = self.crs.isGeographic()
        self._target = TargetReader(call, layer)
        self.target = self._target.name
        time_field = layer.chosen("TIME_FIELD")
        if time_field is None and call.text("TIME"):
            raise InputError(tr("TIME needs a TIME_FIELD: choose one, or leave TIME empty."))
        self.time = None if time_field is None else TimeField(call, time_field)
        #: The fields that go with the target in the other points too, if those have them.
        self._companions = [*self._target.fields, *filter(None, [time_field])]
        self.group_field = groups.chosen_field(call, layer, self.target)
        self.error_field = reading_errors.chosen_field(call, layer, self.target)
        self.second = SecondVariables(call, layer, secondary, self.target)
        taken = {
            **dict.fromkeys(map(layer.find, self.second.fields), tr("it is already a second variable")),
            self.error_field: tr("it holds the errors of the readings"),
            self.group_field: tr("it names the groups, and the intervals are for a new one"),
            self._target.qualifier: tr("its flags are part of the value to predict"),
            time_field: tr("it is already the time field"),
        }
        self.variables = Variables(call, layer, self.target, {name: why for name, why in taken.items() if name})

    def read(self, progress: Progress) -> Rows:
        """Read the observations."""
        call, variables = self._call, self.variables
        own = [*self._companions, *filter(None, [self.group_field, self.error_field]), *self.second.own_fields]
        share = 1 if self.second.own_fields == self.second.fields else 0.5
        searched = mixtures.fields_to_search(self.layer, self.target, own)
        xy, columns = self.layer.read_points([*own, *variables.fields, *searched], progress.part(0, share))
        progress.check()
        strays = mistakes.set_strays_aside(call, self.layer, xy)
        check_layers_meet(call, self.layer.name, self.crs, xy)
        columns = where_located(columns, xy)
        self._columns = {} if self.locations is None and call.raw("MAP_AT") is None else columns
        target = self._target.read(columns)
        self.unit: str = columns[self.target].readings.unit
        self._mixtures = mixtures.find(self.target, [columns[name] for name in searched], target.values, xy)
        progress.check()
        mistakes.warn_of_values(call, columns[self.target], target, xy, self.geographic)
        used = np.isfinite(target.values) & np.isfinite(xy[:, 0])
        fields = variables.read_fields(columns, used)
        time = None if self.time is None else self.time.read_observed(columns[self.time.name], used)
        rows = self._rows(xy, fields, time, target, strays)
        if self.group_field is not None:
            labels = columns[self.group_field].labels()
            rows = replace(rows, groups=labels)
            groups.tell(call, self.group_field, labels[rows.used])
        if self.error_field is not None:
            errors = reading_errors.read(columns[self.error_field], rows.used, rows.censored, self.unit)
            rows = replace(rows, errors=errors)
            if rows.used.any():
                reading_errors.tell(call, self.error_field, errors[rows.used], rows.y[rows.used])
        self.second.read(xy, columns, progress.part(share, 1))
        second_variables.suggest_second_variables(call, variables, rows.points, rows.used)
        for name, values in list(zip(variables.names, rows.points.features))[len(fields) :] if used.any() else ():
            mistakes.check_band(call, name, values[used])
        self._note_readings(columns)
        non_detects.tell(call, columns[self.target], rows.y[rows.used], rows.censored[rows.used])
        self._account_for(rows)
        return rows

    def warn_of_mixture(self, left_out: Collection[str] = ()) -> None:
        """Warn if the target mixes units, or quantities that no explanatory field tells apart in every fit.

        ``left_out`` are the fields that the rasters' fit lacks.
        """
        for mixture in self._mixtures:
            if mixture.of_units or mixture.field not in self.variables.fields or mixture.field in left_out:
                mixture.warn(self._call, Column(self.layer.name, self.target, []))
                return  # The filter for one field often settles the others.

    def _note_readings(self, columns: dict[str, Column]) -> None:
        """Say how the fields were understood."""
        note, variables = self._call.note, self.variables
        numeric = (name for name, kind in variables.fields.items() if kind in ("number", "variable"))
        for name in [self.target, *numeric]:
            readings = columns[name].readings
            if readings.unit:
                note(tr("Field '{}' was read as numbers in '{}'.").format(name, readings.unit))
            if name != self.target and (count := np.count_nonzero(readings.codes)):
                text = tr(
                    "Field '{}' has {:,} non-detects or other limits. Half the limit stands in for a value below it, "
                    "and the limit for one above it."
                )
                note(text.format(name, count))
        if variables.categorical:
            note(tr("Taken as categories: {}.").format(listed(variables.names[j] for j in variables.categorical)))

    def _rows(self, xy: Array, fields: list[Array], time: Array | None, target: Readings, strays: Array) -> Rows:
        features = Columns([*fields, *sample_rasters(self.variables.rasters, xy)])
        lacks = {"no_geom": np.isnan(xy[:, 0]) & ~strays, "stray": strays}
        if time is not None:
            lacks["no_time"] = np.isnan(time)
        if self.variables.own_model:
            lacks["no_pred"] = np.isnan(features[0]) & ~np.isnan(xy[:, 0])
        coords = np.where(np.any(list(lacks.values()), axis=0)[:, None], np.nan, xy)
        return Rows(xy, PointTable(coords, features, time), target.values, target.codes, lacks)

    def read_locations(self, progress: Progress) -> Rows | None:
        """Read LOCATIONS, if it is given, with each field as the observations had it."""
        if (layer := self.locations) is None:
            return None
        kinds, companions = self.variables.fields, [*self._companions, *filter(None, [self.error_field])]
        xy, columns = layer.read_points([*kinds, *filter(layer.find, companions)], progress)
        layer.check_degrees(xy)
        columns = {name: column.after(self._columns[name]) for name, column in where_located(columns, xy).items()}
        xy = reproject(xy, transform_between(self._call, layer.crs, self.crs, layer.name))
        if self.geographic and outside_globe(xy).any():
            raise InputError(
                tr("Layer '{}' is not in longitude and latitude like the observations: set its CRS.").format(layer.name)
            )
        target = Readings(np.full(len(xy), np.nan), np.zeros(len(xy), np.int8))
        if self.target in columns:
            target = self._target.read(columns)
            lacking = [name for name in self._target.fields if name not in columns]
            if lacking and np.isfinite(target.values).any():
                text = tr("Layer '{}' has no field '{}', so its plain numbers were checked as measured values.")
                self._call.warn(text.format(layer.name, lacking[0]))
        time = None
        if self.time is not None and self.time.name in columns:
            time = self.time.read(columns[self.time.name])
        elif self.time is not None:
            time = np.full(len(xy), self.time.moment)
            text = tr("Layer '{}' has no time field, so it shows {}.")
            self._call.note(text.format(layer.name, self.time.moment_text))
        fields = [columns[name].read(str(kind)) for name, kind in kinds.items()]
        rows = self._rows(xy, fields, time, target, np.zeros(len(xy), bool))
        return replace(rows, errors=self._errors_at(layer, columns, rows))

    def _errors_at(self, layer: Layer, columns: dict[str, Column], rows: Rows) -> Array | None:
        """Return the errors of the values at the other points, if they have both."""
        if self.error_field is None or not rows.used.any():
            return None
        if self.error_field not in columns:
            text = tr("Layer '{}' has no field '{}', so its values were checked as exact readings.")
            self._call.warn(text.format(layer.name, self.error_field))
            return None
        text = tr(
            "To check the values in layer '{}', each interval was widened by that reading's error in '{}'. The "
            "coverage, the width and the score given for them count that. The bounds in the output do not."
        )
        self._call.note(text.format(layer.name, self.error_field))
        return reading_errors.read(columns[self.error_field], rows.used, rows.censored, self.unit)

    def read_value(self, name: str, text: str) -> Any:
        """Return what a text would be as a value of an explanatory field: NaN or None if it is an empty one."""
        column = Column(self.layer.name, name, [text]).after(self._columns[name])
        return column.read(str(self.variables.fields[name]))[0]

    def only_second(self, rows: Rows) -> Array:
        """Mark the observations that give the fit a second variable, and no value of the target."""
        return self.second.read_in(rows.xy) & ~rows.used

    def _account_for(self, rows: Rows) -> None:
        """Note which observations were left out, and why."""
        reasons = {"no_geom": tr("no geometry"), "no_time": tr("no time"), "no_pred": tr("no prediction")}
        reasons["stray"] = tr("a stray position")
        left, counts = np.zeros(len(rows.y), bool), []
        only_second = self.only_second(rows)
        for reason, lacking in [
            *((reasons[key], v & ~only_second) for key, v in rows.lacks.items()),
            (tr("no target value"), np.isnan(rows.y) & ~only_second),
        ]:
            if count := int(np.sum(lacking & ~left)):
                counts.append(tr("{:,} with {}").format(count, reason))
            left |= lacking
        text = tr("{:,} of {:,} rows were used.").format(int(np.sum(~left)), len(left))
        if only_second.any():
            text += " " + tr("Of these, {:,} gave only a second variable.").format(int(only_second.sum()))
        text += " " + (tr("Left out: {}.").format(", ".join(counts)) if counts else tr("None was left out."))
        if left.sum() > len(left) / 2:  # Said at once: it may be why the fit is about to be refused.
            self._call.feedback.pushWarning(text)
        self._call.note(text)
