"""The parameters and the help of the algorithms that make no map."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFeatureSource,
)

from ...core.catalog import METHODS
from .. import parameters
from ..base import Algorithm
from ..i18n import tr


class Compare(Algorithm):
    ID = PAGE = "compare"
    JOB = "tools.compare"
    GROUP = "checks"

    def displayName(self) -> str:
        return tr("Compare interval methods")

    def shortHelpString(self) -> str:
        return tr(
            "Hides the same points from every method, and scores each on them. If the sample is uneven, whole groups "
            "of points are hidden, so that the scores stand for the map.\n"
            "It recommends the default method unless that covers too little, or another has a better interval score "
            "(width plus a penalty for misses) by more than chance explains. Each method is fitted up to five times, "
            "so this can take minutes."
        )

    def initAlgorithm(self, config: Any = None) -> None:
        parameters.observations(self)
        parameters.study_area(self)
        self.parameterDefinition("MASK").setHelp(
            tr("The area whose map the methods are judged for. If empty, the rectangle around the observations.")
        )
        parameters.explanatory(self)
        parameters.alpha(self)
        parameters.add(
            self, parameters.choice("METHODS", tr("Methods"), METHODS, several=True), tr("The methods to compare.")
        )
        parameters.possible_values(self)
        parameters.non_detects(self)
        parameters.predictor(self)
        parameters.scale(self)
        parameters.transform(self)
        parameters.time(self, moment=False)
        parameters.row_fields(self)
        parameters.barriers(self)
        parameters.strays(self)
        parameters.seed(self)
        parameters.layer_output(
            self,
            tr("Comparison"),
            QgsProcessing.SourceType.TypeVector,
            tr(
                "A table with the fields method, coverage, width, score, worst_area, seconds, advice, difference, "
                "margin and tool."
            ),
        )
        parameters.report(self)
        self.addOutput(QgsProcessingOutputString("BEST_METHOD", tr("Recommended method")))


class Evaluate(Algorithm):
    ID = "evaluate"
    JOB = "tools.evaluate"
    GROUP = "checks"
    PAGE = "other-algorithms#evaluate-intervals"

    def displayName(self) -> str:
        return tr("Evaluate intervals")

    def shortHelpString(self) -> str:
        return tr(
            "Counts how often measured values lie between a lower and an upper field, overall and by area. The "
            "bounds may come from any tool.\n"
            "The result is honest only if these points took no part in making the bounds."
        )

    def initAlgorithm(self, config: Any = None) -> None:
        add, field = parameters.add, parameters.field
        parameters.observations(self, tr("Field with the measured value"), lines=False)
        add(self, field("LOWER", tr("Field with the lower bound")), tr("The low end of each interval."))
        add(self, field("UPPER", tr("Field with the upper bound")), tr("The high end of each interval."))
        add(
            self,
            field("PREDICTION_FIELD", tr("Field with the prediction"), optional=True),
            tr("Used for the root mean square error. If empty, the middle of each interval."),
        )
        parameters.alpha(self)
        parameters.non_detects(self)
        parameters.strays(self)
        add(
            self,
            QgsProcessingParameterFeatureSource("ZONES", tr("Areas"), [parameters.POLYGONS], optional=True),
            tr("Polygons to score one by one. If empty, a 10 × 10 grid over the points."),
        )
        parameters.layer_output(
            self,
            tr("Coverage by area"),
            parameters.POLYGONS,
            tr("Each area with the fields count, coverage, cov_low and cov_high (its 95% range), and width."),
        )
        parameters.report(self)
        parameters.score_outputs(self)


class Simulate(Algorithm):
    ID = "simulate"
    JOB = "tools.simulate"
    GROUP = "tools"
    PAGE = "other-algorithms#simulate-test-points"

    def displayName(self) -> str:
        return tr("Simulate test points")

    def shortHelpString(self) -> str:
        return tr(
            "Makes points in a unit square, with no CRS, for trying the methods. These are the three scenarios of "
            "Jiang and Xie, built from Matérn random fields (variance 1, range 0.1, smoothness 0.7)."
        )

    def initAlgorithm(self, config: Any = None) -> None:
        parameters.add(
            self,
            parameters.choice("SCENARIO", tr("Scenario"), ("1", "2", "3")),
            tr(
                "1: an explanatory variable plus noise. 2: that variable times the size of the noise. 3: noise that "
                "grows across the map."
            ),
        )
        parameters.add(
            self, parameters.number("COUNT", tr("Number of points"), 5000, whole=True), tr("Up to a million.")
        )
        parameters.seed(self)
        parameters.layer_output(
            self,
            tr("Simulated points"),
            parameters.POINTS,
            tr("Points with the target in the field value, and the explanatory variable in the field feature."),
            False,
        )


class Setup(Algorithm):
    ID = "setup"
    JOB = "tools.setup"
    GROUP = "tools"
    NEEDS_PACKAGES = False
    PAGE = "install"

    def displayName(self) -> str:
        return tr("Install Python packages")

    def tags(self) -> list[str]:
        return tr("setup,install,dependencies,scikit-learn,pip").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Run this once. It downloads into your QGIS profile what your QGIS lacks: scikit-learn, and perhaps "
            "SciPy, Jinja2 for the report, and quantile-forest for split calibration. It needs an internet "
            "connection but no administrator rights, uses the proxy set in QGIS's options, and leaves QGIS's own "
            "packages as they are."
        )

    def initAlgorithm(self, config: Any = None) -> None:
        parameters.add(
            self,
            QgsProcessingParameterBoolean("CHECK_ONLY", tr("Only check, and install nothing"), False),
            tr("Says what is missing without downloading anything."),
        )
        self.addOutput(QgsProcessingOutputBoolean("READY", tr("The algorithms can run")))
        self.addOutput(QgsProcessingOutputString("FOLDER", tr("Folder for the packages")))
