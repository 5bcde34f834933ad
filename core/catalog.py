"""The interval methods, each declared once. Importing this needs nothing but Python.

The estimator, the comparison and the QGIS toolbox all read this list.
"""

from __future__ import annotations

from dataclasses import dataclass


def tr(text: str) -> str:
    """Mark a text for Qt's extraction tools. It is translated where QGIS shows it."""
    return text


@dataclass(frozen=True)
class MethodEntry:
    """One interval method.

    Attributes:
        id: The value of the setting ``method``, and the algorithm's id.
        home: Its module under ``core.methods``, and its class.
        title: Its name in the toolbox. ``summary`` opens its help there.
        bandwidth_unit: Help for BANDWIDTH, if it takes one.
        scaled: Whether it takes SCALE.
        tails: The number of conformal quantiles that share α: 0 if it is not calibrated.
    """

    id: str
    name: str
    home: str
    title: str
    summary: str = ""
    bandwidth_unit: str = ""
    scaled: bool = False
    tails: int = 1


_ENTRIES = (
    MethodEntry("lscp", "LSCP", "lscp.cross.CrossLscp", tr("Prediction intervals (LSCP)")),
    MethodEntry(
        "gscp",
        "GSCP",
        "baselines.Gscp",
        tr("Constant-width intervals (GSCP)"),
        tr("Gives every place the same margin: the one that held for 1 − α of all hidden points."),
        scaled=True,
    ),
    MethodEntry(
        "slscp",
        "SLSCP",
        "baselines.Slscp",
        tr("Distance-weighted intervals (SLSCP)"),
        tr("Takes the margin from the errors at the nearest points, the nearest counting most."),
        bandwidth_unit=tr("In map units, or metres for longitude and latitude."),
        scaled=True,
    ),
    MethodEntry(
        "lcp",
        "LCP",
        "baselines.Lcp",
        tr("Similarity-weighted intervals (LCP)"),
        tr("Takes the margin from the errors at points that are alike in location and explanatory variables."),
        bandwidth_unit=tr("In standard deviations of location and explanatory variables."),
    ),
    MethodEntry(
        "enbpi",
        "EnbPI",
        "baselines.Enbpi",
        tr("Nearest-neighbour intervals (EnbPI)"),
        tr("Takes both bounds from the errors at the nearest points, all counting equally."),
        tails=2,
    ),
    MethodEntry(
        "kriging",
        "Kriging",
        "baselines.GaussianKriging",
        tr("Kriging intervals (uncalibrated)"),
        tr(
            "The traditional answer: the kriging prediction plus or minus a multiple of its standard deviation. "
            "It assumes bell-shaped errors of the same kind everywhere, and nothing corrects it if they are not."
        ),
        tails=0,
    ),
)

CATALOG = {entry.id: entry for entry in _ENTRIES}
METHODS = tuple(CATALOG)
METHOD_NAMES = {entry.id: entry.name for entry in _ENTRIES}
