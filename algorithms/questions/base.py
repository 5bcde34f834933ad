"""The parameters that all questions share. ``asking.py`` has the steps that their jobs share."""

from __future__ import annotations

from typing import Any, ClassVar

from qgis.core import QgsProcessing, QgsProcessingOutputString, QgsProcessingParameterMultipleLayers

from ...core import settings
from .. import parameters
from ..base import Algorithm
from ..i18n import tr


class Question(Algorithm):
    """Takes a study, which decides the map, and returns VERDICT. A subclass adds its own inputs and outputs."""

    GROUP = "decisions"
    #: If not, the observations and the settings of a map can be given instead, as advanced parameters.
    NEEDS_STUDY: ClassVar[bool] = True

    def add_inputs(self) -> None:
        raise NotImplementedError

    def add_outputs(self) -> None:
        raise NotImplementedError

    def initAlgorithm(self, config: Any = None) -> None:
        parameters.study(self, optional=not self.NEEDS_STUDY)
        self.add_inputs()
        if self.NEEDS_STUDY:
            self._add_study_extras()
        else:
            self._add_map_settings()
        self.add_outputs()
        self.addOutput(QgsProcessingOutputString("VERDICT", tr("Verdict on the map: good, caution or poor")))

    def reword(self, name: str, label: str = "", help_text: str = "") -> None:
        """Give a shared parameter another label or help, where its usual one speaks of rasters."""
        parameter = self.parameterDefinition(name)
        parameter.setDescription(label or parameter.description())
        parameter.setHelp(help_text or parameter.help())

    def _add_study_extras(self) -> None:
        parameters.unit(self)
        kind = QgsProcessing.SourceType.TypeRaster
        parameters.add(
            self,
            QgsProcessingParameterMultipleLayers("RASTERS", tr("The study's rasters"), kind, optional=True),
            tr("Only for a raster that the study cannot find by itself, such as one that was no file on a disk."),
            advanced=True,
        )

    def _add_map_settings(self) -> None:
        shown = [parameter.name() for parameter in self.parameterDefinitions() if not parameters.is_advanced(parameter)]
        parameters.observations(self, optional=True)
        parameters.study_area(self)
        parameters.explanatory(self)
        parameters.held_fields(self)
        parameters.predictor(self)
        parameters.alpha(self)
        parameters.places(self)
        parameters.possible_values(self)
        parameters.non_detects(self)
        parameters.add(
            self,
            parameters.choice("TAILS", tr("Placement of the map's intervals"), settings.TAILS),
            tr("Set it as for your map, to get the very same fit."),
        )
        parameters.transform(self)
        parameters.time(self)
        parameters.row_fields(self)
        parameters.second_variables(self)
        parameters.barriers(self)
        parameters.edge_value(self)
        parameters.strays(self)
        parameters.seed(self)
        parameters.unit(self)
        parameters.put_away(self, shown)
        self.removeParameter("CALIBRATION")  # Only cross calibration gives whole distributions.
        self.removeParameter("LOCATIONS")
        self.reword("INPUT", help_text=tr("Only without a study: the points at which the value was measured."))
        self.reword(
            "FEATURES",
            help_text=tr("Fields are unknown between the points, so only those are used that you hold at a value."),
        )
        self.reword(
            "MAP_AT",
            tr("Field values that the results are for"),
            tr("Holds explanatory fields at one value everywhere, such as depth=30; crop=wheat."),
        )
        self.reword("TIME", tr("Moment that the results are for"))
        self.reword("EXTENT", tr("Map extent"))
