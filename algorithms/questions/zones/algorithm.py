"""Means, totals and shares of areas."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterFeatureSource

from ... import parameters
from ...i18n import tr
from ..base import Question


class Zonal(Question):
    ID = "zonal"
    JOB = "questions.zones.job"
    PAGE = "areas"
    NEEDS_STUDY = False

    def displayName(self) -> str:
        return tr("Means and totals of areas")

    def tags(self) -> list[str]:
        return [*super().tags(), *tr("zonal statistics,polygon,parcel,block,stock,average,share").split(",")]

    def shortHelpString(self) -> str:
        return tr(
            "Gives each polygon the mean of a measured value, and its total, with a lower and an upper bound. With "
            "α = 0.1, about 90% of the true means lie between their bounds. A polygon need not hold a sample. "
            "Each also gets the 95% upper confidence limit (UCL) of its mean, which regulators ask for.\n"
            "With a threshold you also get the probability that the mean is above it, and the share of the polygon "
            "where single readings would be.\n"
            "Choose the study of your map, and each mean is that of its prediction in the polygon. Without a study, "
            "give the observations and the settings under Advanced Parameters.\n"
            "Do not add up the bounds of several polygons. For their joint total, dissolve them and run this again."
        )

    def add_inputs(self) -> None:
        parameters.add(
            self,
            QgsProcessingParameterFeatureSource("ZONES", tr("Zones"), [parameters.POLYGONS]),
            tr("Polygons such as parcels or districts, in any CRS. They may overlap. Invalid ones are repaired."),
        )
        parameters.add(
            self,
            parameters.number("THRESHOLD", tr("Threshold to exceed")),
            tr(
                "Adds the probability that a zone's mean is above this number, and the share of its area that is. If "
                "empty, that of the study."
            ),
        )

    def initAlgorithm(self, config: Any = None) -> None:
        super().initAlgorithm(config)
        self.reword(
            "MASK", help_text=tr("That of your map, if it had one. The parts of zones outside it are left out.")
        )
        self.reword("EXTENT", help_text=tr("That of your map, if it had one. Zones are cut off at it."))

    def add_outputs(self) -> None:
        parameters.layer_output(
            self,
            tr("Zones with intervals"),
            parameters.POLYGONS,
            tr(
                "Every zone with its own fields, and pi_mean, pi_lower, pi_upper, pi_ucl95, pi_area, pi_total, "
                "pi_tot_lo, pi_tot_hi, pi_count, pi_flag and pi_mapped. A threshold adds pi_exceed, pi_share, "
                "pi_shr_lo and pi_shr_hi."
            ),
        )
        parameters.report(self)
        self.reword("REPORT", help_text=tr("One page with a verdict, maps and a table of the zones."))
