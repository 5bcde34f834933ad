"""The end of a run: its scores, its report and its log."""

from __future__ import annotations

import platform
from collections.abc import Sequence
from pathlib import Path

from osgeo import gdal
from qgis.core import Qgis

from ...core.progress import Progress
from ...core.report.evidence import Evidence
from ...core.report.page import Page, Run
from ..gis.layers import Layer
from ..gis.lengths import distance_unit
from ..i18n import tr
from ..metadata import plugin_version
from ..packages import needs
from ..run.call import Call


def score_results(evidence: Evidence) -> dict[str, float]:
    scores = evidence.scores
    return {
        "COVERAGE": scores.coverage,
        "MEAN_WIDTH": scores.width,
        "INTERVAL_SCORE": scores.score,
        "RMSE": scores.rmse,
    }


def write_page(call: Call, path: Path, layer: Layer, target: str, page: Page, progress: Progress) -> None:
    """Write a report of any kind, with this run's settings, notes and warnings."""
    settings = [(tr("Algorithm"), f"spatialconformal:{call.algorithm.name()}"), *call.sources.shown.items()]
    settings.append(("CRS", layer.crs.userFriendlyIdentifier() if layer.crs.isValid() else tr("none")))
    versions = [("Spatial Conformal", plugin_version()), ("QGIS", Qgis.version()), ("GDAL", gdal.__version__)]
    versions += [("Python", platform.python_version()), *needs.in_use().items()]
    timed = call.raw("TIME_FIELD") is not None
    label = (
        tr("Distance to the data in space and time ({})") if timed else tr("Distance to the nearest observation ({})")
    )
    if call.flag("WITHIN_MASK") or call.raw("BARRIERS") is not None:
        label = label.replace(" ({})", tr(", around barriers ({})"))
    run = Run(
        target=target,
        layer=layer.name,
        geographic=layer.crs.isGeographic(),
        distance_label=label.format(distance_unit(layer.crs)),
        settings=settings,
        versions=versions,
        notes=call.notes,
        warnings=call.warnings,
        distance_unit=distance_unit(layer.crs),
    )
    path.write_text(page.render(run, progress), encoding="utf-8")


def finish_log(call: Call, *lines: str, opening: Sequence[str] = ()) -> None:
    """End the log with any verdict as its ``opening``, how the data were used, and then the other results."""
    for line in (*(("", *opening) if opening else ()), "", *call.notes, *lines):
        call.say(line)
