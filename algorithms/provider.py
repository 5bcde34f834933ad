"""The list of algorithms."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .base import ICON
from .maps.algorithms import BASELINES, Calibrate, Lscp, Map
from .outputs import formats
from .questions.limits.algorithm import Limits
from .questions.next_samples.algorithm import NextSamples
from .questions.sheet.algorithm import SheetToPrint
from .questions.zones.algorithm import Zonal
from .run.compat import format_pair
from .tools.algorithms import Compare, Evaluate, Setup, Simulate

ALGORITHMS = (
    Map,
    Lscp,
    Limits,
    SheetToPrint,
    Zonal,
    NextSamples,
    Calibrate,
    *BASELINES,
    Compare,
    Evaluate,
    Simulate,
    Setup,
)


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "spatialconformal"

    def name(self) -> str:
        return "Spatial Conformal"

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return [suffix[1:] for suffix in formats.OFFERED]

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        """QGIS 3 asks this."""
        return [extension for _, extension in formats.RASTERS]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[Any]:
        """QGIS 4 asks this instead."""
        return [format_pair(*pair) for pair in formats.RASTERS]

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
