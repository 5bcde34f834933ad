"""The list of algorithms."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .base import ICON
from .baselines import Enbpi, Gscp, Kriging, Lcp, Slscp
from .calibrate import Calibrate
from .compare import Compare
from .evaluate import Evaluate
from .lscp import Lscp
from .setup import Setup
from .simulate import Simulate

ALGORITHMS = (Lscp, Calibrate, Gscp, Slscp, Lcp, Enbpi, Kriging, Compare, Evaluate, Simulate, Setup)


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "spatialconformal"

    def name(self) -> str:
        return "Spatial Conformal"

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff"]

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
