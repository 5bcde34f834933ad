"""The parameters and the help of the algorithms that make intervals: the default method, and the baselines."""

from __future__ import annotations

from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterRasterLayer,
)

from ...core.catalog import CATALOG
from .. import parameters
from ..base import Algorithm
from ..i18n import tr


class IntervalAlgorithm(Algorithm):
    """A subclass names its method in ``METHOD`` and adds that method's own parameters."""

    GROUP = "baselines"
    JOB = "maps.intervals"
    METHOD: ClassVar[str]

    def add_inputs(self) -> None:
        parameters.observations(self)
        parameters.study_area(self)
        parameters.explanatory(self)
        parameters.held_fields(self)
        parameters.predictor(self)

    def add_method_parameters(self) -> None:
        """Add what only this method takes."""

    def initAlgorithm(self, config: Any = None) -> None:
        self.add_inputs()
        self.add_method_parameters()
        parameters.unit(self)
        parameters.alpha(self)
        parameters.places(self)
        parameters.possible_values(self)
        parameters.non_detects(self)
        parameters.time(self)
        parameters.strays(self)
        parameters.seed(self)
        self.add_outputs()
        parameters.score_outputs(self)
        parameters.verdict_outputs(self)

    def add_outputs(self) -> None:
        values = "pi_pred, pi_median" if self.METHOD == "lscp" else "pi_pred"
        text = tr("Every point with its own fields, and {}, pi_lower, pi_upper, pi_width, pi_covered and pi_flag.")
        parameters.layer_output(self, tr("Points with intervals"), parameters.POINTS, text.format(values))
        parameters.raster_outputs(self, distribution=self.METHOD == "lscp")
        parameters.report(self)


class Lscp(IntervalAlgorithm):
    ID = METHOD = "lscp"
    GROUP = ""
    PAGE = "maps"

    def displayName(self) -> str:
        return tr(CATALOG[self.METHOD].title)

    def shortHelpString(self) -> str:
        return tr(
            "Predicts a measured value across the map, with a lower and an upper bound. With α = 0.1, about 90% "
            "of true values lie between their bounds.\n"
            "Choose the observations, the field to predict and, if you have one, a study area. You get a map of "
            "the value, and under it a map of the interval's width. Explanatory rasters usually make the "
            "intervals narrower.\n"
            "The bounds come from the errors made on your own points when they are hidden. They widen where values "
            "are erratic and where points are sparse. The log and the report say how often they held.\n"
            "Distrust a point that has a pi_flag: it is farther from the data, or more unlike them, than anything "
            "that could be checked.\n"
            "The method is Localized Spatial Conformal Prediction (Jiang and Xie)."
        )

    def add_method_parameters(self) -> None:
        parameters.distribution(self)
        parameters.transform(self)
        parameters.quantiles(self)
        parameters.row_fields(self)
        parameters.second_variables(self)
        parameters.barriers(self)
        parameters.edge_value(self)

    def add_outputs(self) -> None:
        super().add_outputs()
        parameters.study_output(self)


class Map(Lscp):
    ID = "map"
    JOB = "maps.folder"
    PAGE = "tutorial"

    def displayName(self) -> str:
        return tr("Interpolate a map, with its uncertainty")

    def tags(self) -> list[str]:
        """Only the main algorithm has these, so that a search for them puts it first."""
        return [*super().tags(), *tr("kriging,interpolation,interpolate,map,contours").split(",")]

    def shortHelpString(self) -> str:
        return tr(
            "Maps a measured value between your samples, says how unsure each place is, and tests whether the map can "
            "be trusted.\n"
            "Choose the observations, the field and, if you have one, a study area. With a threshold, such as a legal "
            "limit, you also get the probability of being above it, and the areas above and below it.\n"
            "Everything goes into one folder, and arrives as one group of layers. Right-click any of them to open the "
            "report, to change the settings, or to ask for means of areas, the next samples and a sheet to print.\n"
            "Running again into the same folder replaces the map. Your own files there are left alone."
        )

    def initAlgorithm(self, config: Any = None) -> None:
        super().initAlgorithm(config)
        parameters.put_away(self, ("INPUT", "TARGET", "MASK", "RASTERS", "THRESHOLD", "UNIT", "ALPHA"))

    def add_outputs(self) -> None:
        parameters.add(
            self,
            QgsProcessingParameterFolderDestination("FOLDER", tr("Folder for the map")),
            tr("Gets the samples, the rasters, the contours, the report, the study, and a file that opens them all."),
        )
        for output in (
            QgsProcessingOutputFile("STUDY", tr("Study")),
            QgsProcessingOutputVectorLayer("SAMPLES", tr("Samples"), parameters.POINTS),
            QgsProcessingOutputVectorLayer("OUTPUT", tr("Other points, or else the samples"), parameters.POINTS),
            *(QgsProcessingOutputRasterLayer(name, label) for name, (label, _) in parameters.raster_labels().items()),
            QgsProcessingOutputVectorLayer("CONTOURS", tr("Contours"), parameters.LINES),
            QgsProcessingOutputVectorLayer("LIMITS", tr("Areas above and below the threshold"), parameters.POLYGONS),
            QgsProcessingOutputHtml("REPORT", tr("Report")),
            QgsProcessingOutputFile("LAYERS", tr("Layer definition")),
        ):
            self.addOutput(output)


class Calibrate(Lscp):
    ID = "calibrate"
    GROUP = "intervals"
    PAGE = "other-algorithms#intervals-for-your-own-model"

    def displayName(self) -> str:
        return tr("Intervals for your own model")

    def shortHelpString(self) -> str:
        return tr(
            "Puts local prediction intervals around a map that you already have, from kriging, a neural network "
            "or a vendor, and corrects its local bias.\n"
            "Give validation points with the measured value, and your model's prediction as a field or a raster.\n"
            "<b>The points must not have been used to train that model.</b> A model looks better than it is at its "
            "own training points, so the intervals would be too narrow everywhere else."
        )

    def add_inputs(self) -> None:
        parameters.observations(self, tr("Field with the measured value"))
        parameters.add(
            self,
            parameters.field("PREDICTION_FIELD", tr("Field with your model's prediction"), optional=True),
            tr(
                "Give this or the raster. The other points to predict at need the same field. A field is unknown "
                "between the points, so only the raster gives maps of your model."
            ),
        )
        parameters.add(
            self,
            QgsProcessingParameterRasterLayer(
                "PREDICTION_LAYER", tr("Raster of your model's prediction"), optional=True
            ),
            tr("Give this or the field. Its first band is used, and its grid is the default for the outputs."),
        )
        parameters.study_area(self)


class Baseline(IntervalAlgorithm):
    """An algorithm that takes its name, its help and its own parameters from the catalog."""

    def displayName(self) -> str:
        return tr(CATALOG[self.METHOD].title)

    def shortHelpString(self) -> str:
        advice = tr(
            "This method is here for comparison, and is not calibrated for gaps in the data. Prediction intervals "
            "(LSCP) is usually the better choice; Compare interval methods tells you for your data."
        )
        return f"{tr(CATALOG[self.METHOD].summary)}\n{advice}"

    def add_method_parameters(self) -> None:
        entry = CATALOG[self.METHOD]
        if entry.bandwidth_unit:
            parameters.bandwidth(
                self, tr(entry.bandwidth_unit) + " " + tr("If empty, it is chosen by cross-validation.")
            )
        if entry.scaled:
            parameters.scale(self)


BASELINES = tuple(
    type(name.title(), (Baseline,), {"ID": name, "METHOD": name, "PAGE": f"other-algorithms#{name}"})
    for name in CATALOG
    if name != "lscp"
)
