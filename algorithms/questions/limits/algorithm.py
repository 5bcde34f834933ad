"""The areas above and below a limit."""

from __future__ import annotations

from qgis.core import QgsProcessingOutputNumber

from ... import parameters
from ...i18n import tr
from ..base import Question


class Limits(Question):
    ID = PAGE = "limits"
    JOB = "questions.limits.job"

    def displayName(self) -> str:
        return tr("Areas above a limit")

    def tags(self) -> list[str]:
        return [*super().tags(), *tr("threshold,exceedance,contamination,remediation,delineate,polygon").split(",")]

    def shortHelpString(self) -> str:
        return tr(
            "Divides the study area into polygons that are above a limit, below it, undecided or unchecked, and gives "
            "the hectares of each.\n"
            "With a map of 90% intervals, ground is called above where the chance of a value above the limit is 90% "
            "or more, and below where it is 10% or less. Unchecked ground is too distant from the samples, or too "
            "unlike them, to be called either way.\n"
            "Below does not mean clean. The report says how much ground above the limit is expected to lie inside the "
            "part called below, and names every sample there that was measured above the limit."
        )

    def add_inputs(self) -> None:
        parameters.add(
            self,
            parameters.number("THRESHOLD", tr("Limit")),
            tr("In the unit of the values. If empty, the threshold of the study."),
        )

    def add_outputs(self) -> None:
        parameters.layer_output(
            self,
            tr("Areas above and below the limit"),
            parameters.POLYGONS,
            tr("Polygons that fill the study area, with class, pi_area, pi_share, pi_count and pi_high."),
        )
        parameters.report(self)
        self.reword("REPORT", help_text=tr("One page with the areas, their map and the verdict."))
        for name, label in {
            "AREA_ABOVE": tr("Hectares called above"),
            "AREA_UNDECIDED": tr("Hectares that are undecided"),
            "AREA_BELOW": tr("Hectares called below"),
            "AREA_UNCHECKED": tr("Hectares that are unchecked"),
            "EXCEEDING": tr("Hectares expected above the limit, in all classes"),
            "EXCEEDING_LOWER": tr("Lower bound of those hectares"),
            "EXCEEDING_UPPER": tr("Upper bound of those hectares"),
            "EXCEEDING_IN_BELOW": tr("Hectares expected above the limit inside the part called below"),
        }.items():
            self.addOutput(QgsProcessingOutputNumber(name, label))
