"""The raster outputs: their files, what each is called, and how it is drawn."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.report import colours
from ...core.report.result_maps import Surface
from ...core.report.wording import amount, level, listed, percent, with_unit
from ..i18n import tr
from ..mapping.area import MapArea
from ..mapping.fitted import FittedMap
from ..mapping.request import MapSettings
from ..mapping.tiles import Overview, TileValues, median_band
from ..metadata import plugin_version
from ..outputs import formats, stored_styles, styles
from ..outputs.arrival import Look
from ..outputs.raster import RasterWriter
from ..outputs.scale import Scale, titled
from ..outputs.staging import Staging
from ..parameters import raster_labels
from ..run.call import Call
from ..survey import shores
from ..survey.roles import row_inputs
from ..survey.survey import Survey
from .points import quantile_label

#: The quantity in each raster, as ``mapping/tiles.py`` names it. They lie in this order, from the top down: the flag
#: is a veil, and a probability is only there if it was asked for.
_QUANTITIES = {
    "FLAG_RASTER": "flags",
    "EXCEEDANCE_RASTER": "exceedance",
    "PREDICTION_RASTER": "prediction",
    "MEDIAN_RASTER": "median",
    "WIDTH_RASTER": "width",
    "LOWER_RASTER": "lower",
    "UPPER_RASTER": "upper",
    "QUANTILE_RASTER": "quantiles",
}
#: These share one scale, so that they can be compared.
_IN_TARGET_UNIT = ("prediction", "median", "lower", "upper", "quantiles")
#: The report maps these, whether or not they are written.
_REPORTED = ("prediction", "median", "width", "flags", "exceedance")
_SUFFIXES = tuple(f".{extension}" for _, extension in formats.RASTERS)


class RasterOutputs:
    """Checks the destinations when it is made.

    Attributes:
        paths: Where each raster that is wanted is written, by the name of its output.
    """

    def __init__(self, call: Call, staging: Staging, settings: MapSettings) -> None:
        self._call = call
        self._staging = staging
        self._settings = settings
        self._writers: dict[str, RasterWriter] = {}
        self.paths = {name: path for name in _QUANTITIES if (path := staging.file(name, _SUFFIXES))}
        if "EXCEEDANCE_RASTER" in self.paths and settings.threshold is None:
            raise InputError(tr("EXCEEDANCE_RASTER needs a THRESHOLD: give one, or skip that output."))
        if "QUANTILE_RASTER" in self.paths and not len(settings.levels):
            raise InputError(tr("QUANTILE_RASTER needs QUANTILES: give some, such as 5, 50, 95, or skip that output."))

    def need_no_model(self) -> bool:
        """Say whether there is at most a width, which can be interpolated from the points if no shore lies between."""
        return not self.paths or (list(self.paths) == ["WIDTH_RASTER"] and not shores.are_given(self._call))

    @contextmanager
    def writing(self, survey: Survey, area: MapArea) -> Iterator[None]:
        """Keep the files open for ``take_tile`` and ``describe``."""
        with ExitStack() as files:
            for name, path in self.paths.items():
                writer = RasterWriter(path, area.grid, survey.crs, self._bands(name, survey))
                self._writers[name] = files.enter_context(closing(writer))
            yield

    def take_tile(self, own: TileValues) -> None:
        for name, writer in self._writers.items():
            writer.write(own.tile, own.values[_QUANTITIES[name]])

    def describe(self, fitted: FittedMap) -> None:
        """Give the rasters their metadata and their styles, and tell the log what they show."""
        held = "" if fitted.findings.interpolated else fitted.view.held_text
        metadata = _metadata(fitted, held)
        for name, path in self.paths.items():
            self._writers[name].describe(metadata)
            title = f"{fitted.survey.target}: {self._subject(name, fitted.survey)}"
            if name == "PREDICTION_RASTER" and fitted.median_first:
                title = titled(title, tr("mean"))
            if held:
                title += tr(" at {}").format(held)
            look = self._look(name, title, fitted)
            qml = stored_styles.of_raster(look.style, len(self._bands(name, fitted.survey)))
            self._staging.looks[name] = look
            self._staging.styles[name] = qml
            self._staging.style_beside(path, qml, _SUFFIXES)
        _tell_of_second_fit(self._call, fitted)
        if fitted.overview is not None:
            _tell_of_cells(self._call, fitted, fitted.overview)

    def _subject(self, name: str, survey: Survey) -> str:
        label, _ = raster_labels()[name]
        if name == "EXCEEDANCE_RASTER":
            return with_unit(f"{label} {self._settings.threshold:.12g}", survey.unit)
        if name in ("PREDICTION_RASTER", "MEDIAN_RASTER", "FLAG_RASTER", "QUANTILE_RASTER"):
            return label
        return titled(label, level(self._settings.alpha))

    def _bands(self, name: str, survey: Survey) -> list[str]:
        if name == "QUANTILE_RASTER":
            return list(map(quantile_label, self._settings.levels))
        return [self._subject(name, survey)]

    def scale(self, quantity: str, fitted: FittedMap) -> Scale:
        """Return a quantity's colours."""
        if quantity in ("exceedance", "flags"):
            return Scale(colours.PROBABILITY, {share / 4: f"{share / 4:g}" for share in range(5)})
        previews = _previews(fitted)
        if quantity not in _IN_TARGET_UNIT:
            return _scale_over(np.array([previews[quantity]]), colours.WIDTH, fitted)
        drawn = {quantity, *(_QUANTITIES[name] for name in self.paths)}
        if fitted.median_first:  # The report shows both.
            drawn |= {"prediction", "median"}
        values = np.array([previews[other] for other in _IN_TARGET_UNIT if other in drawn and other in previews])
        return _scale_over(values, colours.VALUE, fitted)

    def _look(self, name: str, title: str, fitted: FittedMap) -> Look:
        scale = self.scale(_QUANTITIES[name], fitted)
        rank = 1 + in_order(_QUANTITIES, fitted).index(name)
        unit = fitted.survey.unit
        if name == "FLAG_RASTER":
            return Look(title, styles.flags, rank, tr("Far from the samples, or unlike them"))
        if name == "EXCEEDANCE_RASTER":
            style = styles.ramp(scale, ends=(tr("0: surely not"), tr("1: surely")))
            return Look(title, style, rank, tr("Probability"))
        if name == "QUANTILE_RASTER":  # It has no caption: the user may switch bands, and the legend must then say so.
            return Look(title, styles.ramp(scale, unit, band=1 + median_band(self._settings.levels)), rank)
        caption = tr("Upper minus lower bound") if name == "WIDTH_RASTER" else fitted.survey.target
        return Look(title, styles.ramp(scale, unit), rank, caption)

    def surfaces(self, fitted: FittedMap) -> dict[str, Surface]:
        """Return the quantities that the report can map from the cells."""
        previews = _previews(fitted)
        surfaces = {}
        for kind in _REPORTED:
            if kind in previews and np.isfinite(previews[kind]).any() and (kind != "median" or fitted.median_first):
                scale = self.scale(kind, fitted)
                ratios = scale.ticks if scale.ratios else None
                surfaces[kind] = Surface(previews[kind], fitted.mapped_area.grid.box, ends=scale.ends, ratios=ratios)
        return surfaces


def first_of_value(fitted: FittedMap) -> str:
    """Return the id of the raster that shows the value first."""
    return "MEDIAN_RASTER" if fitted.median_first else "PREDICTION_RASTER"


def in_order(outputs: Iterable[str], fitted: FittedMap) -> list[str]:
    """Return the ids of layers from the top down. The median changes places with the prediction if it comes first."""
    swapped = {"PREDICTION_RASTER": "MEDIAN_RASTER", "MEDIAN_RASTER": "PREDICTION_RASTER"}
    return [swapped.get(output, output) if fitted.median_first else output for output in outputs]


def _scale_over(values: Array, shades: Sequence[str], fitted: FittedMap) -> Scale:
    if fitted.median_first and np.isfinite(values).any():
        return Scale(shades, fitted.ratio_levels(values), ratios=True)
    return Scale.over(values, shades)


def _previews(fitted: FittedMap) -> Mapping[str, Array]:
    return {} if fitted.overview is None else fitted.overview.previews


def _metadata(fitted: FittedMap, held: str) -> dict[str, str]:
    survey, estimator, threshold = fitted.survey, fitted.model.estimator, fitted.settings.threshold
    edge_value = survey.shores.edge_value
    items = {
        "SOFTWARE": f"Spatial Conformal {plugin_version()}",
        "METHOD": estimator.settings.method,
        "TARGET": survey.target,
        "UNIT": survey.unit,
        "ALPHA": f"{fitted.settings.alpha:g}",
        "WIDTH_SOURCE": "interpolated from points" if fitted.findings.interpolated else "computed at each cell",
        "VARIABLES": "; ".join(estimator.feature_names_in_),
        "FIELDS_LEFT_OUT": "; ".join(fitted.left_out),
        "SECONDARY_FIELDS": "; ".join(survey.second.fields),
        **{parameter: survey.fields.get(parameter, "") for parameter in row_inputs()},
        "BARRIERS": survey.shores.barriers,
        "WITHIN_MASK": "yes" if survey.shores.within else "",
        "EDGE_VALUE": "" if edge_value is None else f"{edge_value:.12g}",
        "MAP_AT": held,
        "THRESHOLD": "" if threshold is None else f"{threshold:.12g}",
        "TIME": fitted.view.moment_text,
    }
    return {key: text for key, text in items.items() if text}


def _tell_of_second_fit(call: Call, fitted: FittedMap) -> None:
    if not fitted.left_out:
        return
    scores = fitted.model.evidence.scores
    text = tr(
        "The rasters come from a second fit without {}, since a field is unknown between the points. At the "
        "held-out values, its intervals covered {} and were {} wide on average."
    ).format(listed(fitted.left_out), percent(scores.coverage), amount(scores.width))
    if fitted.survey.variables.own_model:
        call.warn(text + tr(" They do not show your model: for that, give it as PREDICTION_LAYER."))
    else:
        call.note(text + tr(" To map a field at one value, give it in MAP_AT."))


def _tell_of_cells(call: Call, fitted: FittedMap, overview: Overview) -> None:
    if not overview.mapped:
        call.warn(tr("Every cell is nodata: the extent lies outside the study area or the explanatory rasters."))
        return
    area = fitted.mapped_area
    size = tr("The raster has {:,} × {:,} cells of {}.").format(area.grid.columns, area.grid.rows, area.cell_size)
    if fitted.findings.interpolated:
        text = tr(
            "Its width was interpolated from the widths at the points, because {} came from fields. It does not grow "
            "in gaps as the real error does: for that, ask for PREDICTION_RASTER too."
        )
        call.note(f"{size} {text.format(listed(fitted.survey.variables.fields))}")
        return
    text = tr("Its width was computed at each cell; {} of the cells are extrapolations, which no test reached.")
    call.note(f"{size} {text.format(percent(overview.flagged / overview.mapped))}")
    if area.mask is not None and overview.lacking:
        share = percent(overview.lacking / (overview.lacking + overview.mapped))
        call.note(tr("{} of the study area is nodata, because an explanatory raster is.").format(share))
    if fitted.view.held:
        call.note(tr("The rasters show '{}'.").format(fitted.view.held_text))
    if fitted.view.moment is not None:
        call.note(tr("The rasters show the moment {}.").format(fitted.view.moment_text))
