"""All that was read from the layers, as arrays. Nothing in it changes afterwards."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.inputs.table import Columns, PointTable
from ..gis.layers import Layer
from ..gis.mask import Mask
from ..i18n import tr
from .mixtures import MixedTarget
from .second_variables import SecondVariables
from .shores import Shores
from .variables import Variables
from .view import TimeField, View, in_round


@dataclass(frozen=True)
class Rows:
    """A layer's rows, in order.

    Attributes:
        xy: Positions in the observations' CRS. NaN for a stray, and in ``points`` for any row that lacks something.
        y: The target. For a non-detect it is the detection limit.
        censored: -1 where the value lies below ``y``, 1 where it lies above, and 0 where it was measured.
        lacks: Flags for the rows that cannot get an interval, by reason.
        inputs: The array of each ``RowInput`` that was given, by its keyword.
    """

    xy: Array
    points: PointTable
    y: Array
    censored: Array
    lacks: dict[str, Array]
    inputs: Mapping[str, Array] = field(default_factory=dict)

    @property
    def used(self) -> Array:
        """Marks the rows that have a value and all that an interval needs."""
        return np.isfinite(self.y) & self.points.located

    @property
    def error(self) -> Array | None:
        """The standard deviation of each reading's own error, if it was given."""
        return self.inputs.get("error")


@dataclass(frozen=True)
class Survey:
    """The observations, with all that goes into a fit beside them.

    Attributes:
        fields: The layer's own spelling of TARGET, and of the field of each role that is filled, by parameter.
        unit: That of the target, or "". It is UNIT, or else the ``stated_unit`` that the values themselves name.
        other_points: The rows of LOCATIONS, if they were read.
        only_second: Marks the rows that give the fit a second variable, and no value of the target.
        mask: The study area, if there is one and the run needs it.
        view: The moment and the held fields that the run asks for.
        mixed: The fields that suggest that the target mixes several quantities, units or moments.
    """

    layer: Layer
    fields: Mapping[str, str]
    unit: str
    stated_unit: str
    rows: Rows
    other_points: Rows | None
    variables: Variables
    time: TimeField | None
    second: SecondVariables
    only_second: Array
    mask: Mask | None
    shores: Shores
    view: View
    mixed: Sequence[MixedTarget]

    @property
    def target(self) -> str:
        return self.fields["TARGET"]

    @property
    def crs(self) -> Any:
        return self.layer.crs

    @property
    def geographic(self) -> bool:
        return bool(self.crs.isGeographic())

    @property
    def unheld_fields(self) -> list[str]:
        """The explanatory fields that are unknown at a cell."""
        return [name for name in self.variables.fields if name not in self.view.held]

    @property
    def mapped_variables(self) -> list[int]:
        """The positions of the explanatory variables that are known at a cell: all but the fields that are not held."""
        fields = self.variables.fields
        held = [position for position, name in enumerate(fields) if name in self.view.held]
        return [*held, *range(len(fields), len(self.variables.names))]

    def points_at(self, xy: Array, view: View) -> PointTable:
        """Return positions with the mapped variables and the time. One where any raster is nodata gets no position."""
        bands = self.variables.sample(xy)
        coords = xy
        if bands:
            on_nodata = np.isnan(sum(bands, np.zeros(len(xy))))
            coords = np.where(on_nodata[:, None], np.nan, xy)
        held = [np.full(len(xy), value, object if isinstance(value, str) else float) for value in view.held.values()]
        features = Columns([*held, *bands], source=lambda other: self.points_at(other, view).features)
        time = None if view.moment is None else np.full(len(xy), view.moment)
        return PointTable(coords, features, time)

    def in_view(self, view: View) -> Array:
        """Mark the rows that were taken at a view's moment, and have its value in each held field."""
        points = self.rows.points
        marked = np.ones(len(self.rows.y), bool)
        for name, column in zip(self.variables.fields, points.features):
            if name in view.held:
                marked &= column == view.held[name]
        if self.time is None or points.time is None or view.moment is None:
            return marked
        if not self.time.dated:
            return marked & (points.time == view.moment)
        return marked & in_round(points.time, self.rows.xy, marked & self.rows.used, view.moment)

    @contextmanager
    def naming_errors(self) -> Iterator[None]:
        """Add the layer and the field to the core's errors, which know neither."""
        try:
            yield
        except InputError as error:
            text = str(error)
            if not text[1].isupper():  # A parameter's id keeps its capitals.
                text = text[0].lower() + text[1:]
            raise InputError(tr("In layer '{}', field '{}': {}").format(self.layer.name, self.target, text)) from None
