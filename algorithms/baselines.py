"""The paper's baselines and plain kriging, with the inputs and outputs of LSCP."""

from __future__ import annotations

from . import parameters
from .i18n import tr
from .intervals import IntervalAlgorithm


def _advice() -> str:
    return "\n" + tr(
        "This method is here for comparison, and is not calibrated for gaps in the data. Prediction intervals "
        "(LSCP) is usually the better choice; Compare interval methods tells you for your data."
    )


class Gscp(IntervalAlgorithm):
    ID = METHOD = "gscp"

    def displayName(self) -> str:
        return tr("Constant-width intervals (GSCP)")

    def shortHelpString(self) -> str:
        return tr("Gives every place the same margin: the one that held for 1 − α of all hidden points.") + _advice()

    def add_method_parameters(self) -> None:
        parameters.scale(self)


class Slscp(IntervalAlgorithm):
    ID = METHOD = "slscp"

    def displayName(self) -> str:
        return tr("Distance-weighted intervals (SLSCP)")

    def shortHelpString(self) -> str:
        return tr("Takes the margin from the errors at the nearest points, the nearest counting most.") + _advice()

    def add_method_parameters(self) -> None:
        parameters.bandwidth(
            self, tr("In map units, or metres for longitude and latitude. If empty, it is chosen by cross-validation.")
        )
        parameters.scale(self)


class Lcp(IntervalAlgorithm):
    ID = METHOD = "lcp"

    def displayName(self) -> str:
        return tr("Similarity-weighted intervals (LCP)")

    def shortHelpString(self) -> str:
        return tr("Takes the margin from the errors at points that are alike in location and features.") + _advice()

    def add_method_parameters(self) -> None:
        parameters.bandwidth(
            self, tr("In standard deviations of location and features. If empty, it is chosen by cross-validation.")
        )


class Enbpi(IntervalAlgorithm):
    ID = METHOD = "enbpi"

    def displayName(self) -> str:
        return tr("Nearest-neighbour intervals (EnbPI)")

    def shortHelpString(self) -> str:
        return tr("Takes both bounds from the errors at the nearest points, all counting equally.") + _advice()


class Kriging(IntervalAlgorithm):
    ID = METHOD = "kriging"

    def displayName(self) -> str:
        return tr("Kriging intervals (uncalibrated)")

    def shortHelpString(self) -> str:
        text = tr(
            "The traditional answer: the kriging prediction plus or minus a multiple of its standard deviation. "
            "It assumes bell-shaped errors of the same kind everywhere, and nothing corrects it if they are not."
        )
        return text + _advice()
