"""SECONDARY_FIELDS and SECONDARY: related values that were measured at more places than the target."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.geometry.space import outside_globe
from ...core.inputs.second_variables import FEWEST_READINGS
from ...core.inputs.table import PointTable
from ...core.parsing.readings import Readings
from ...core.progress import Progress
from ..gis.crs import reproject, transform_between
from ..gis.layers import Layer
from ..gis.values import Column, where_located
from ..i18n import tr
from ..run.call import Call
from . import mistakes, positions
from .roles import require_cross
from .variables import Variables

#: A field is known in many more rows if they number this many, and this share of those with a target.
_FEWEST, _SHARE = 20, 0.5


@dataclass(frozen=True)
class SecondVariables:
    """There may be none.

    Attributes:
        fields: Their layer's own spelling of each field.
        argument: What the estimator takes as ``secondary``: positions, then the values and the codes of each field.
    """

    fields: Sequence[str] = ()
    argument: tuple[Array, dict[str, Array], dict[str, Array]] | None = None

    def read_in(self, xy: Array) -> Array:
        """Mark the rows of the observations, at ``xy``, that gave a reading. None did if the layer is another."""
        if self.argument is None:
            return np.zeros(len(xy), bool)
        own_xy, values, _ = self.argument
        if not np.array_equal(own_xy, xy, equal_nan=True):
            return np.zeros(len(xy), bool)
        return np.count_nonzero(np.isfinite(list(values.values())), axis=0) > 0


class SecondReader:
    """Checks the names when it is made. ``other`` is the layer SECONDARY, or None for the observations' own rows.

    Attributes:
        fields: That layer's own spelling of each field. ``own_fields`` are the same if they are the observations'.
    """

    def __init__(self, call: Call, observed: Layer, other: Layer | None, target: str) -> None:
        self._call = call
        self._other = other
        self._crs = observed.crs
        self.fields = list(dict.fromkeys(map((other or observed).require, call.texts("SECONDARY_FIELDS"))))
        self.own_fields = self.fields if other is None else []
        if other is not None and not self.fields:
            text = tr("SECONDARY is '{}', but SECONDARY_FIELDS is empty: choose its fields, or leave SECONDARY empty.")
            raise InputError(text.format(other.name))
        if not self.fields:
            return
        if target in self.fields and (other is None or _is_input(call)):
            text = tr("SECONDARY_FIELDS has '{}', which is TARGET itself: choose a related value, such as a sensor's.")
            raise InputError(text.format(target))
        require_cross(call, "SECONDARY_FIELDS")
        if call.raw("MODEL") not in (None, "auto", "kriging"):
            raise InputError(tr("SECONDARY_FIELDS needs MODEL=auto or kriging: change that, or choose no such field."))

    def read(self, xy: Array, columns: dict[str, Column], progress: Progress) -> SecondVariables:
        """Read the values. ``xy`` and ``columns`` are the observations', with the ``own_fields`` among them."""
        if not self.fields:
            return SecondVariables()
        if self._other is not None:
            xy, columns = self._read_other(self._other, progress)
        found = {name: self._readings(columns[name]) for name in self.fields}
        if self._call.raw("TIME_FIELD") is not None:
            self._call.note(tr("The second variables have no time: all their readings count for every moment."))
        values = {name: readings.values for name, readings in found.items()}
        codes = {name: readings.codes for name, readings in found.items()}
        return SecondVariables(self.fields, (xy, values, codes))

    def _read_other(self, layer: Layer, progress: Progress) -> tuple[Array, dict[str, Column]]:
        call = self._call
        xy, columns = layer.read_points(self.fields, progress)
        positions.set_strays_aside(call, layer, xy)
        xy = reproject(xy, transform_between(call, layer.crs, self._crs, layer.name))
        if self._crs.isGeographic() and outside_globe(xy).any():
            text = tr("Layer '{}' is not in longitude and latitude like the observations: set its CRS.")
            raise InputError(text.format(layer.name))
        if lost := int(np.isnan(xy[:, 0]).sum()):
            text = tr("In layer '{}', {:,} of the {:,} rows have no usable position, and were left out.")
            (call.warn if 2 * lost > len(xy) else call.note)(text.format(layer.name, lost, len(xy)))
        return xy, where_located(columns, xy)

    def _readings(self, column: Column) -> Readings:
        """Return a field's readings, with a limit for each non-detect, or say why they cannot help."""
        call, readings = self._call, column.readings
        call.progress.check()
        exact = np.where(readings.codes, np.nan, readings.values)
        measured = exact[np.isfinite(exact)]
        if len(measured) < FEWEST_READINGS:
            problem = tr("a second variable needs {} measured values with a position, and this has {}")
            raise column.error(problem.format(FEWEST_READINGS, len(measured)))
        if not np.ptp(measured):
            raise column.error(tr("it never varies, so it cannot help: take it out of SECONDARY_FIELDS"))
        mistakes.warn_of_codes(call, column, exact)
        text = tr("The second variable '{}' has {:,} readings in layer '{}'.").format(
            column.name, len(measured) + np.count_nonzero(readings.codes), column.layer
        )
        if limits := np.count_nonzero(readings.codes):
            text += " " + tr("Of these, {:,} are non-detects or other limits, used as ranges.").format(limits)
        if readings.unlimited.any():
            least = float(measured[measured > 0].min() if (measured > 0).any() else measured.min())
            text += " " + tr("Those that name no limit were read as below {:g}, the least amount found.").format(least)
            readings = readings.limited(least)
        call.note(text)
        return readings


def _is_input(call: Call) -> bool:
    """Say whether SECONDARY is the layer of the observations. A study's tables have no id, and were checked before."""
    own, other = (call.sources.vector(name).info for name in ("INPUT", "SECONDARY"))
    return bool(own.id and own.source == other.source)


def suggest_second_variables(call: Call, variables: Variables, points: PointTable, used: Array) -> None:
    """Point to SECONDARY_FIELDS where an explanatory variable would serve better as a second variable.

    ``points`` are all the observations, and ``used`` marks those that have a target.
    """
    if variables.own_model or not call.has("SECONDARY_FIELDS"):
        return
    for (name, kind), values in zip(variables.fields.items(), points.features):
        more = int(np.sum(np.isfinite(values) & points.located & ~used)) if kind == "variable" else 0
        if more >= max(_FEWEST, _SHARE * used.sum()):
            text = tr(
                "The explanatory field '{}' is known in {:,} rows that have no value to predict, and the fit learns "
                "nothing from those. If it is a related measurement, give it in SECONDARY_FIELDS instead: the whole "
                "map can then use them."
            )
            call.note(text.format(name, more))
    for raster in variables.rasters:
        if raster.software.startswith("Spatial Conformal"):
            text = tr(
                "Raster '{}' was made by this plugin. As an explanatory raster it counts as exact, so the intervals "
                "can be too narrow without any test showing it. Give the points that it was made from as SECONDARY, "
                "and their field in SECONDARY_FIELDS, instead."
            )
            call.warn(text.format(raster.name))
