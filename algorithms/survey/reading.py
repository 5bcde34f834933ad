"""From the layers to a ``Survey``."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from qgis.core import QgsWkbTypes

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.geometry.space import outside_globe
from ...core.inputs.table import Columns, PointTable
from ...core.parsing.readings import Readings
from ...core.progress import Progress
from ...core.report.wording import listed
from ..gis.crs import reproject, transform_between
from ..gis.layers import LINE, POINT, POLYGON, Layer
from ..gis.mask import Mask
from ..gis.missing_crs import check_layers_meet
from ..gis.values import Column, where_located
from ..i18n import tr
from ..run.call import Call
from ..run.sources import Vertices
from . import mistakes, mixtures, non_detects, positions, shores, strata
from .roles import chosen_fields, read_error, roles, row_inputs
from .second_variables import SecondReader, suggest_second_variables
from .survey import Rows, Survey
from .target import TargetReader
from .variables import Variables, choose_variables, read_fields
from .view import TimeField, View, held_texts, held_value, read_moment

#: The types of geometry that each input layer may have.
_GEOMETRY = {
    "INPUT": POINT,
    "LOCATIONS": POINT,
    "SECONDARY": POINT,
    "MASK": POLYGON,
    "STRATA": POLYGON,
    "BARRIERS": (LINE, POLYGON),
}


class SurveyReader:
    """Opens the layers and checks the fields' names when it is made, so that outputs can be checked before ``read``.

    Attributes:
        layer: That of the observations. ``locations`` is that of the other points, or None.
        target: The layer's own spelling of TARGET.
    """

    def __init__(self, call: Call) -> None:
        self._call = call
        self._layers: dict[str, Layer] = {}
        self.locations = self._optional("LOCATIONS")
        _take_lines_as_points(call)
        self.layer = self.layer_of("INPUT")
        self._fields = chosen_fields(call, self.layer)
        self.target = self._fields["TARGET"]
        if "TIME_FIELD" not in self._fields and call.text("TIME"):
            raise InputError(tr("TIME needs a TIME_FIELD: choose one, or leave TIME empty."))
        self._target = TargetReader(call, self._fields)
        self._second = SecondReader(call, self.layer, self._optional("SECONDARY"), self.target)
        self._chosen = choose_variables(call, self.layer, self.target, self._not_explanatory())
        self._strata = self._optional("STRATA")
        self._strata_field = strata.chosen_field(call, self._strata)
        self._barriers = self._optional("BARRIERS")
        for repaired in filter(None, (self._strata, self._barriers)):
            repaired.accept_invalid()
        shores.check(call)
        if shores.need_mask(call):
            self.layer_of("MASK").accept_invalid()

    def layer_of(self, parameter: str) -> Layer:
        """Return a parameter's layer, which is the same object for all who ask."""
        if parameter not in self._layers:
            self._layers[parameter] = Layer(self._call, parameter, _GEOMETRY[parameter])
        return self._layers[parameter]

    def _optional(self, parameter: str) -> Layer | None:
        return None if self._call.raw(parameter) is None else self.layer_of(parameter)

    def _not_explanatory(self) -> dict[str, str]:
        """Return the fields whose role keeps them from being explanatory, each with the reason."""
        second = filter(None, map(self.layer.find, self._second.fields))
        taken = dict.fromkeys(second, tr("it is already a second variable"))
        for parameter, role in roles().items():
            if parameter in self._fields and role.not_explanatory:
                taken[self._fields[parameter]] = role.not_explanatory
        return taken

    def read(self, progress: Progress, with_mask: bool = True, only_checks: bool = False) -> Survey:
        """Read every layer.

        Args:
            with_mask: Whether the run needs the study area for more than the shores.
            only_checks: Whether the other points matter only as a check, and so only if they have the target.
        """
        call, layer = self._call, self.layer
        own = [*self._fields.values(), *self._second.own_fields]
        searched = mixtures.fields_to_search(layer, self.target, own)
        xy, columns = layer.read_points([*own, *self._chosen.fields, *searched], progress.part(0, 0.5))
        progress.check()
        positions.require_some(layer, xy, columns.values())
        strays = positions.set_strays_aside(call, layer, xy)
        check_layers_meet(call, layer.name, layer.crs, xy)
        columns = where_located(columns, xy)
        others = [columns[name] for name in searched]
        positions.warn_of_two_parts(call, layer, xy, others)

        target = self._target.read(columns)
        stated_unit = columns[self.target].readings.unit
        known = [columns[name] for role, name in self._fields.items() if role in ("TIME_FIELD", "GROUP_FIELD")]
        mixed = mixtures.find(call, self.target, others, known, target.values, xy)
        progress.check()
        mistakes.warn_of_values(call, columns[self.target], target, xy, layer.crs.isGeographic())
        valued = np.isfinite(target.values) & np.isfinite(xy[:, 0])

        variables, features = read_fields(call, self._chosen, columns, valued)
        if self._strata is not None:
            variables = replace(variables, strata=strata.read(call, self._strata, self._strata_field, layer.crs, xy))
        time_field, time, moment = self._read_time(columns, valued)
        rows = _rows(variables, xy, features, time, target, strays)
        rows = replace(rows, inputs=self._read_row_inputs(columns, rows, stated_unit))
        second = self._second.read(xy, columns, progress.part(0.5, 0.7))
        only_second = second.read_in(xy) & ~rows.used

        suggest_second_variables(call, variables, rows.points, rows.used)
        _check_bands(call, variables, rows, valued)
        if variables.strata is not None and rows.used.any():
            strata.tell(call, variables.strata, rows.points.features[-1][rows.used])
        _note_readings(call, self.target, variables, columns)
        non_detects.tell(call, columns[self.target], rows.y[rows.used], rows.censored[rows.used])
        _account_for(call, rows, only_second)

        view = self._read_view(variables, columns, rows, time_field, moment)
        mask = None
        if call.raw("MASK") is not None and (with_mask or shores.need_mask(call)):
            mask = Mask(call, self.layer_of("MASK"), layer.crs, xy)
        survey = Survey(
            layer=layer,
            fields=self._fields,
            unit=" ".join((call.text("UNIT") or stated_unit).split()),
            stated_unit=stated_unit,
            rows=rows,
            other_points=None,
            variables=variables,
            time=time_field,
            second=second,
            only_second=only_second,
            mask=mask,
            shores=shores.read(call, self._barriers, mask, layer.crs, xy, rows.used),
            view=view,
            mixed=mixed,
        )
        if self.locations is None or (only_checks and self._target_in(self.locations) is None):
            return survey
        other_points = self._read_other_points(self.locations, survey, columns, progress.part(0.7, 1))
        return replace(survey, other_points=other_points)

    def _target_in(self, layer: Layer) -> str | None:
        """Return the name by which another layer gives the target, which may be its points' height, or else None."""
        if self.target == self.layer.height() and layer.height():
            return layer.height()
        return None if layer.find(self.target) is None else self.target

    def _read_time(
        self, columns: dict[str, Column], valued: Array
    ) -> tuple[TimeField, Array, float] | tuple[None, None, None]:
        """Return the time field, each row's time, and the moment to map."""
        if "TIME_FIELD" not in self._fields:
            return None, None, None
        column = columns[self._fields["TIME_FIELD"]]
        field = TimeField.of(column)
        time = field.read(column)
        return field, time, read_moment(self._call, field, column, time, valued)

    def _read_row_inputs(self, columns: dict[str, Column], rows: Rows, unit: str) -> dict[str, Array]:
        arrays = {}
        for parameter, row_input in row_inputs().items():
            if name := self._fields.get(parameter):
                values = row_input.read(columns[name], rows, unit)
                arrays[row_input.keyword] = values
                if rows.used.any():
                    row_input.tell(self._call, name, values[rows.used], rows.y[rows.used])
        return arrays

    def _read_view(
        self, variables: Variables, columns: dict[str, Column], rows: Rows, time: TimeField | None, moment: float | None
    ) -> View:
        texts = held_texts(self._call, self.layer)
        held = {}
        for (name, kind), values in zip(variables.fields.items(), rows.points.features):
            if name in texts and rows.used.any():
                held[name] = held_value(self._call, texts[name], columns[name], kind, values[rows.used])
        moment_text = "" if time is None or moment is None else time.format(moment)
        return View(moment, moment_text, held, "; ".join(f"{name}={texts[name]}" for name in held))

    def _read_other_points(self, layer: Layer, survey: Survey, observed: dict[str, Column], progress: Progress) -> Rows:
        """Read LOCATIONS, with each field by the conventions of the same among the ``observed`` columns."""
        call, kinds = self._call, survey.variables.fields
        carried = [parameter for parameter, role in roles().items() if role.at_other_points]
        companions = [self._fields[parameter] for parameter in carried if parameter in self._fields]
        own_target = self._target_in(layer)
        names = [*kinds, *filter(layer.find, companions), *filter(None, [own_target])]
        xy, columns = layer.read_points(names, progress)
        if own_target == layer.height():
            heights = columns.pop(layer.height())
            if any(heights.values):  # Formats such as KML give 0 to points that have no height.
                columns[self.target] = heights
        layer.check_degrees(xy)
        columns = {name: column.after(observed[name]) for name, column in where_located(columns, xy).items()}
        xy = reproject(xy, transform_between(call, layer.crs, survey.crs, layer.name))
        if survey.geographic and outside_globe(xy).any():
            text = tr("Layer '{}' is not in longitude and latitude like the observations: set its CRS.")
            raise InputError(text.format(layer.name))

        target = Readings(np.full(len(xy), np.nan), np.zeros(len(xy), np.int8))
        if self.target in columns:
            target = self._target.read(columns)
            lacking = [name for name in self._target.fields if name not in columns]
            if lacking and np.isfinite(target.values).any():
                text = tr("Layer '{}' has no field '{}', so its plain numbers were checked as measured values.")
                call.warn(text.format(layer.name, lacking[0]))

        time = None
        if survey.time is not None and survey.time.name in columns:
            time = survey.time.read(columns[survey.time.name])
        elif survey.time is not None:
            time = np.full(len(xy), survey.view.moment)
            call.note(tr("Layer '{}' has no time field, so it shows {}.").format(layer.name, survey.view.moment_text))

        features = [columns[name].read(kind) for name, kind in kinds.items()]
        rows = _rows(survey.variables, xy, features, time, target, strays=np.zeros(len(xy), bool))
        return self._with_own_error(rows, layer, columns, observed[self.target].readings.unit)

    def _with_own_error(self, rows: Rows, layer: Layer, columns: dict[str, Column], unit: str) -> Rows:
        """Add the errors of the values at the other points, if they have both."""
        name = self._fields.get("ERROR_FIELD")
        if name is None or not rows.used.any():
            return rows
        if name not in columns:
            text = tr("Layer '{}' has no field '{}', so its values were checked as exact readings.")
            self._call.warn(text.format(layer.name, name))
            return rows
        text = tr(
            "To check the values in layer '{}', each interval was widened by that reading's error in '{}'. The "
            "coverage, the width and the score given for them count that. The bounds in the output do not."
        )
        self._call.note(text.format(layer.name, name))
        return replace(rows, inputs={"error": read_error(columns[name], rows, unit)})


def _take_lines_as_points(call: Call) -> None:
    """Put the vertices in the place of observations that are lines, such as contours."""
    source = call.sources.vector("INPUT")
    if QgsWkbTypes.geometryType(source.kind) == LINE:
        vertices = Vertices(source)
        call.sources.supply("INPUT", vertices)
        call.supply({"FROM_LINES": True})  # The study holds only the vertices, so it stores this too.
        text = tr("The observations are lines, so each of their {:,} vertices counts as a row, with its line's fields.")
        call.note(text.format(vertices.count))


def _rows(
    variables: Variables, xy: Array, fields: list[Array], time: Array | None, target: Readings, strays: Array
) -> Rows:
    features = Columns([*fields, *variables.sample(xy)])
    lacks = {"no_geom": np.isnan(xy[:, 0]) & ~strays, "stray": strays}
    if time is not None:
        lacks["no_time"] = np.isnan(time)
    if variables.own_model:
        lacks["no_pred"] = np.isnan(features[0]) & ~np.isnan(xy[:, 0])
    lacking = np.any(list(lacks.values()), axis=0)
    coords = np.where(lacking[:, None], np.nan, xy)
    return Rows(xy, PointTable(coords, features, time), target.values, target.codes, lacks)


def _check_bands(call: Call, variables: Variables, rows: Rows, valued: Array) -> None:
    first = len(variables.fields)
    bands = [name for raster in variables.rasters for name in raster.band_names()]
    if valued.any():
        for name, values in zip(bands, rows.points.features[first:]):
            mistakes.check_band(call, name, values[valued])


def _note_readings(call: Call, target: str, variables: Variables, columns: dict[str, Column]) -> None:
    """Say how the fields were understood."""
    numeric = [name for name, kind in variables.fields.items() if kind in ("number", "variable")]
    for name in [target, *numeric]:
        readings = columns[name].readings
        if readings.unit:
            call.note(tr("Field '{}' was read as numbers in '{}'.").format(name, readings.unit))
        if name != target and (count := np.count_nonzero(readings.codes)):
            text = tr(
                "Field '{}' has {:,} non-detects or other limits. Half the limit stands in for a value below it, and "
                "the limit for one above it."
            )
            call.note(text.format(name, count))
    if variables.categorical:
        names = listed(variables.names[position] for position in variables.categorical)
        call.note(tr("Taken as categories: {}.").format(names))


def _account_for(call: Call, rows: Rows, only_second: Array) -> None:
    """Note which observations were left out, and why."""
    reasons = {
        "no_geom": tr("no geometry"),
        "stray": tr("a stray position"),
        "no_time": tr("no time"),
        "no_pred": tr("no prediction"),
        "no_value": tr("no target value"),
    }
    left = np.zeros(len(rows.y), bool)
    counts = []
    for key, lacking in (rows.lacks | {"no_value": np.isnan(rows.y)}).items():
        newly_left = lacking & ~only_second & ~left
        if newly_left.any():
            counts.append(tr("{:,} with {}").format(int(newly_left.sum()), reasons[key]))
        left |= newly_left
    text = tr("{:,} of {:,} rows were used.").format(int(np.sum(~left)), len(left))
    if only_second.any():
        text += " " + tr("Of these, {:,} gave only a second variable.").format(int(only_second.sum()))
    text += " " + (tr("Left out: {}.").format(", ".join(counts)) if counts else tr("None was left out."))
    if left.sum() > len(left) / 2:  # Said at once: it may be why the fit is about to be refused.
        call.feedback.pushWarning(text)
    call.note(text)
