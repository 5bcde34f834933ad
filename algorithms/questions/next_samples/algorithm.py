"""Where to sample next."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterDistance, QgsProcessingParameterFeatureSource

from ... import parameters
from ...i18n import tr
from ..base import Question


class NextSamples(Question):
    ID = "nextsamples"
    JOB = "questions.next_samples.job"
    PAGE = "next-samples"
    NEEDS_STUDY = False

    def displayName(self) -> str:
        return tr("Where to sample next")

    def tags(self) -> list[str]:
        return [*super().tags(), *tr("sampling design,densify,network,survey,fieldwork,gpx").split(",")]

    def shortHelpString(self) -> str:
        return tr(
            "Chooses the new sample points that improve the whole map the most. With a threshold, it chooses those "
            "that best settle which side of it each place is on.\n"
            "The points are ranked, and each allows for those before it. If the crew manages only ten, the first ten "
            "are the ones to take. The report shows when more points stop paying.\n"
            "Choose the study of your map, or else give the observations under Advanced Parameters. A study area, or "
            "the points that can be reached, keep the crew out of rivers and buildings. Save the result as a .gpx "
            "file for a handheld GPS."
        )

    def add_inputs(self) -> None:
        parameters.add(
            self, parameters.number("COUNT", tr("Number of new samples"), 20, whole=True), tr("Up to a thousand.")
        )
        parameters.add(
            self,
            parameters.number("THRESHOLD", tr("Threshold to settle")),
            tr(
                "A limit, such as a legal one. The points then go where it is unclear whether values are above it. If "
                "empty, that of the study."
            ),
        )
        parameters.add(
            self,
            parameters.flag("WHOLE_MAP", tr("Improve the whole map, whatever the threshold")),
            tr("Takes no notice of any threshold, not even the study's."),
            advanced=True,
        )
        parameters.add(
            self,
            QgsProcessingParameterFeatureSource(
                "CANDIDATES", tr("Points that can be reached"), [parameters.POINTS], optional=True
            ),
            tr("The samples are chosen among these, such as wells or roadsides. If empty, among the map's cells."),
        )
        parameters.add(
            self,
            QgsProcessingParameterDistance("SPACING", tr("Least distance between samples"), None, "STUDY", True),
            tr(
                "Kept from each other and from the observations. In the units of the observations' CRS: in longitude "
                "and latitude, 0.0009 degrees stand for 100 m in every direction."
            ),
        )

    def initAlgorithm(self, config: Any = None) -> None:
        super().initAlgorithm(config)
        self.reword("MASK", help_text=tr("The area whose map is to be improved. No sample is placed outside it."))

    def add_outputs(self) -> None:
        parameters.layer_output(
            self,
            tr("Next samples"),
            parameters.POINTS,
            tr(
                "Points with rank, name, pi_pred, pi_width, pi_gain, pi_flag and their coordinates. A threshold adds "
                "pi_exceed."
            ),
        )
        parameters.report(self)
        self.reword("REPORT", help_text=tr("One page with a map of the points, and what each is expected to gain."))
