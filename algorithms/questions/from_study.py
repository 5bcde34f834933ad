"""The parameters of the algorithms that make something for the client from a finished map."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessing, QgsProcessingOutputString, QgsProcessingParameterMultipleLayers

from .. import parameters
from ..base import Algorithm
from ..i18n import tr


class StudyAlgorithm(Algorithm):
    """Takes everything that decides the fit from a study. A subclass adds its own inputs and its outputs."""

    GROUP = "decisions"

    def add_inputs(self) -> None:
        raise NotImplementedError

    def add_outputs(self) -> None:
        raise NotImplementedError

    def initAlgorithm(self, config: Any = None) -> None:
        parameters.study(self)
        self.add_inputs()
        parameters.unit(self)
        kind = QgsProcessing.SourceType.TypeRaster
        parameters.add(
            self,
            QgsProcessingParameterMultipleLayers("RASTERS", tr("The study's rasters"), kind, optional=True),
            tr("Only for a raster that the study cannot find by itself, such as one that was no file on a disk."),
            advanced=True,
        )
        self.add_outputs()
        self.addOutput(QgsProcessingOutputString("VERDICT", tr("Verdict on the map: good, caution or poor")))
