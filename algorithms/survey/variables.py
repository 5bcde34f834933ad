"""The explanatory variables: fields of the observations, then the bands of rasters, then any strata."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.size_caps import MAX_CATEGORIES, MAX_FEATURES
from ..gis.layers import Layer
from ..gis.rasters import Raster, distinct_names, sample_rasters
from ..gis.values import Column
from ..i18n import tr
from ..run.call import Call
from . import mistakes
from .strata import Strata


@dataclass(frozen=True)
class Variables:
    """What a fit may predict from, besides the position.

    Attributes:
        fields: Each field, with the kind as which ``Column.read`` takes it. That is "" until its values have shown it.
        class_rasters: The sources of the rasters whose numbers name classes.
        own_model: Whether the only variable is the user's own prediction, as in ``calibrate``.
    """

    fields: Mapping[str, str]
    rasters: Sequence[Raster] = ()
    class_rasters: Collection[str] = ()
    own_model: bool = False
    strata: Strata | None = None

    @property
    def names(self) -> list[str]:
        """The names of the fields, of the bands, and of the strata."""
        names = [*self.fields, *(name for raster in self.rasters for name in raster.band_names())]
        if self.strata is None:
            return names
        return [*names, tr("{} (strata)").format(self.strata.name) if self.strata.name in names else self.strata.name]

    def sample(self, xy: Array) -> list[Array]:
        """Return the variables that are known everywhere, with NaN for nodata: the bands, then the strata."""
        bands = sample_rasters(self.rasters, xy)
        return bands if self.strata is None else [*bands, self.strata.classes_at(xy)]

    @property
    def categorical(self) -> list[int]:
        """The positions of the variables that are classes."""
        fields = [kind == "category" for kind in self.fields.values()]
        bands = [raster.source in self.class_rasters for raster in self.rasters for _ in raster.bands]
        return [position for position, is_class in enumerate([*fields, *bands, self.strata is not None]) if is_class]


def choose_variables(call: Call, layer: Layer, target: str, taken: Mapping[str, str]) -> Variables:
    """Check the names, and open the rasters. ``taken`` has the fields that have another role, each with the reason."""
    if call.has("PREDICTION_LAYER"):
        return _own_prediction(call, layer, target)
    fields = dict.fromkeys(map(layer.require, call.texts("FEATURES")), "")
    fields |= dict.fromkeys(map(layer.require, call.texts("CATEGORICAL")), "category")
    for name, reason in {**taken, target: tr("it is the field to predict")}.items():
        if name in fields:
            del fields[name]
            _warn_unused(call, layer.name, name, reason)
    plain = call.sources.rasters("RASTERS")
    classes = call.sources.rasters("CATEGORICAL_RASTERS")
    sources = list({raster.info.source: raster for raster in [*plain, *classes]}.values())
    names = distinct_names(sources, fields)
    rasters = [Raster(call, source, name, layer.crs) for source, name in zip(sources, names)]
    variables = Variables(fields, rasters, {raster.info.source for raster in classes})
    if len(variables.names) > MAX_FEATURES:
        text = tr("There are {:,} explanatory fields and bands, and the limit is {}.")
        raise InputError(text.format(len(variables.names), MAX_FEATURES))
    return variables


def _own_prediction(call: Call, layer: Layer, target: str) -> Variables:
    name = layer.chosen("PREDICTION_FIELD")
    sources = call.sources.rasters("PREDICTION_LAYER")
    if (name is None) == (not sources):
        raise InputError(tr("Give your model's prediction as either PREDICTION_FIELD or PREDICTION_LAYER."))
    if name == target:
        text = tr("PREDICTION_FIELD and TARGET are both '{}': choose the field your model made.")
        raise InputError(text.format(name))
    if name is not None:
        return Variables({name: "number"}, own_model=True)
    raster = Raster(call, sources[0], sources[0].info.name, layer.crs, first_band_only=True)
    return Variables({}, [raster], own_model=True)


def read_fields(
    call: Call, chosen: Variables, columns: dict[str, Column], used: Array
) -> tuple[Variables, list[Array]]:
    """Return the variables without the fields that can teach nothing, and the values of each field that is kept."""
    kinds = {}
    arrays = []
    for name, given_kind in chosen.fields.items():
        call.progress.check()
        column = columns[name]
        kind = given_kind or ("variable" if column.kind == "number" else column.kind)
        values = column.read(kind)
        if chosen.own_model:
            mistakes.warn_of_codes(call, column, values)
        elif used.any() and (reason := _uselessness(call, column, values, used)):
            _warn_unused(call, column.layer, name, reason)
            continue
        kinds[name] = kind
        arrays.append(values)
    return replace(chosen, fields=kinds), arrays


def _uselessness(call: Call, column: Column, values: Array, used: Array) -> str:
    """Return why a field can teach nothing, or "". Warn of any no-data codes in it."""
    numeric = values.dtype.kind == "f"
    known = values[used & np.isfinite(values)] if numeric else [value for value in values[used] if value is not None]
    distinct = len(set(known))
    if distinct < 2:
        return tr("it never varies")
    if numeric:
        mistakes.warn_of_codes(call, column, np.where(used, values, np.nan))
        return ""
    declared = column.name in call.texts("CATEGORICAL")
    if distinct > 0.9 * len(known) or (not declared and distinct > max(0.5 * len(known), 20)):
        return tr("values such as '{}' hardly repeat, as in an identifier").format(known[0])
    if distinct > MAX_CATEGORIES:
        problem = tr("there are {:,} categories, such as '{}', and the limit is {:,}: merge them into broader classes")
        raise column.error(problem.format(distinct, known[0], MAX_CATEGORIES))
    return ""


def _warn_unused(call: Call, layer: str, field: str, reason: str) -> None:
    call.warn(tr("In layer '{}', field '{}' was not used as an explanatory variable: {}.").format(layer, field, reason))
