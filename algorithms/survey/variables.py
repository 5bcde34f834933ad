"""The explanatory variables: fields of the observations, then the bands of rasters."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.limits import MAX_CATEGORIES, MAX_FEATURES
from ..gis.layers import Layer
from ..gis.rasters import Raster, distinct_names
from ..gis.values import Column
from ..i18n import tr
from ..run.call import Call
from . import mistakes


class Variables:
    """Checks the names when it is made, and learns what each field is from the observations in ``read_fields``.

    Attributes:
        own_model: Whether the only variable is the user's own prediction, as in ``calibrate``.
        fields: Each explanatory field, with how ``Column.read`` takes it once that is known.
    """

    def __init__(self, call: Call, layer: Layer, target: str, taken: dict[str, str]) -> None:
        """``taken`` has the other fields that cannot be explanatory, each with the reason."""
        self._call, self._layer = call, layer
        self.own_model = call.has("PREDICTION_LAYER")
        self.fields: dict[str, str | None] = {}
        self.rasters: list[Raster] = []
        self._class_rasters: set[str] = set()
        if self.own_model:
            self._choose_prediction(target)
        else:
            self._choose_features(taken | {target: tr("it is the field to predict")})

    def _choose_prediction(self, target: str) -> None:
        call = self._call
        name, layers = self._layer.chosen("PREDICTION_FIELD"), call.sources.rasters("PREDICTION_LAYER")
        if (name is None) == (not layers):
            raise InputError(tr("Give your model's prediction as either PREDICTION_FIELD or PREDICTION_LAYER."))
        if name == target:
            raise InputError(
                tr("PREDICTION_FIELD and TARGET are both '{}': choose the field your model made.").format(name)
            )
        if name is not None:
            self.fields[name] = "number"
        else:
            self.rasters.append(Raster(call, layers[0], layers[0].info.name, self._layer.crs, first_band_only=True))

    def _choose_features(self, taken: dict[str, str]) -> None:
        call, layer = self._call, self._layer
        self.fields.update(dict.fromkeys(map(layer.require, call.texts("FEATURES"))))
        self.fields.update(dict.fromkeys(map(layer.require, call.texts("CATEGORICAL")), "category"))
        for name, reason in taken.items():
            if name in self.fields:
                self._drop(name, reason)
        plain, classes = map(call.sources.rasters, ("RASTERS", "CATEGORICAL_RASTERS"))
        self._class_rasters = {raster.info.source for raster in classes}
        rasters = list({raster.info.source: raster for raster in [*plain, *classes]}.values())
        names = distinct_names(rasters, self.fields)
        self.rasters = [Raster(call, raster, name, layer.crs) for raster, name in zip(rasters, names)]
        if len(self.names) > MAX_FEATURES:
            raise InputError(
                tr("There are {:,} explanatory fields and bands, and the limit is {}.").format(
                    len(self.names), MAX_FEATURES
                )
            )

    def _drop(self, name: str, reason: str) -> None:
        del self.fields[name]
        self._call.warn(
            tr("In layer '{}', field '{}' was not used as an explanatory variable: {}.").format(
                self._layer.name, name, reason
            )
        )

    @property
    def names(self) -> list[str]:
        """The names of the fields, then of the bands."""
        return [*self.fields, *(name for raster in self.rasters for name in raster.band_names())]

    @property
    def categorical(self) -> list[int]:
        """The positions of the variables that are classes."""
        bands = [raster.source in self._class_rasters for raster in self.rasters for _ in raster.bands]
        return [
            j for j, classes in enumerate([*(kind == "category" for kind in self.fields.values()), *bands]) if classes
        ]

    def read_fields(self, columns: dict[str, Column], used: Array) -> list[Array]:
        """Return the observations' values of each field, after leaving out those that can teach nothing."""
        values = {}
        for name, kind in list(self.fields.items()):
            self._call.progress.check()
            self.fields[name] = kind = kind or {"number": "variable"}.get(columns[name].kind, columns[name].kind)
            values[name] = columns[name].read(kind)
            if self.own_model:
                mistakes.warn_of_codes(self._call, columns[name], values[name])
            elif used.any():
                self._screen(columns[name], values[name], used, chosen=name in self._call.texts("CATEGORICAL"))
        return [values[name] for name in self.fields]

    def _screen(self, column: Column, every: Array, used: Array, chosen: bool) -> None:
        """Leave out a field that can teach nothing."""
        values = every[used]
        known = values[np.isfinite(values)] if values.dtype.kind == "f" else [v for v in values if v is not None]
        distinct = len(set(known))
        if distinct < 2:
            self._drop(column.name, tr("it never varies"))
        elif values.dtype.kind == "f":
            mistakes.warn_of_codes(self._call, column, np.where(used, every, np.nan))
        elif distinct > 0.9 * len(known) or (not chosen and distinct > max(0.5 * len(known), 20)):
            self._drop(column.name, tr("values such as '{}' hardly repeat, as in an identifier").format(known[0]))
        elif distinct > MAX_CATEGORIES:
            problem = tr(
                "there are {:,} categories, such as '{}', and the limit is {:,}: merge them into broader classes"
            )
            raise column.error(problem.format(distinct, known[0], MAX_CATEGORIES))
