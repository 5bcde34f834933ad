"""The mean, the total and the share above a threshold of each polygon."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....core.arrays import Array
from ....core.decisions.assessment import RIM
from ....core.estimator import SpatialConformal
from ....core.progress import Progress
from ....core.report.answers import Findings
from ....core.report.evidence import Evidence
from ....core.report.wording import level
from ....core.report.zone_verdict import NO_RESULT, zone_verdict
from ....core.report.zones_page import ZonesPage
from ...gis.edges import PointFinder
from ...i18n import tr
from ...mapping.study import Study
from ...mapping.zone_means import ZoneMeans
from ...outputs import reporting
from ...outputs.scale import titled
from ...outputs.staging import Staging
from ...outputs.vector import CarriedOutput, NewField, joined_flags
from ...run.call import Call
from . import style
from .layer import Zone, ZoneLayer

#: A zone is flagged if more than the first share of it is nodata, or more than the second is an extrapolation.
_LACKING, _UNCHECKED = 0.01, 0.1


def run(call: Call) -> dict[str, Any]:
    source = Study(call)
    data, layer = source.data, ZoneLayer(call, source.data.crs)
    with Staging(call) as staging:
        report, reading = staging.file("REPORT"), call.stage(tr("Reading the points"), 0, 0.03)
        output = CarriedOutput(call, staging, layer, reading.part(0, 0.3))
        source.read(reading.part(0.3, 1))
        zones = layer.zones(source.rows.xy, source.grid.box, call.stage(tr("Reading the zones"), 0.03, 0.08))
        means = ZoneMeans(call, source, zones)

        work = means.cells + 200 * len(zones)
        fitted = 0.08 + 0.75 * float(np.clip(source.share_of_fit(work), 0.1, 0.9))
        model = source.fit(call.stage(tr("Fitting and calibrating"), 0.08, fitted))
        stage = call.stage(tr("Averaging over the zones"), fitted, 0.85)
        means.compute(model, stage.part(0, 0.95))
        observed = source.rows.xy[model.used_]
        counts = _counts(zones, observed, data.geographic, stage.part(0.95, 1))
        findings = _findings(source, model, means, call.stage(tr("Judging the result"), 0.85, 0.88))
        verdict = reporting.worded(call, NO_RESULT if findings is None else zone_verdict(findings))
        reasons = reasons_for(zones, means, findings is not None and bool(findings.assessment.favours))
        meanings, flags = explain(call, layer.name, reasons), joined_flags(reasons)
        output.write(
            _columns(source, means, counts, flags),
            call.stage(tr("Writing the zones"), 0.88, 0.93),
            tr("{}: Means of {} ({})").format(data.target, layer.name, level(source.alpha)),
            lambda names: style.zones(names, means.found, means.mapped, source.alpha, source.threshold, source.unit),
        )
        page = ZonesPage(
            verdict=verdict,
            layer=layer.name,
            label_field=layer.label_field,
            labels=[zone.label for zone in zones],
            edges=[zone.edges for zone in zones],
            found=means.found,
            area=means.area,
            unit=means.unit,
            counts=counts,
            flags=flags,
            meanings=meanings,
            observations=observed,
            alpha=source.alpha,
            threshold=source.threshold,
            mapped=means.mapped,
        )
        if report is not None:
            progress = call.stage(tr("Writing the report"), 0.93, 0.99)
            reporting.write_page(call, report, data.layer, data.target, page, progress)
        results = staging.commit()

    reporting.finish_log(call, *page.summary(), opening=verdict.lines())
    return results


def _counts(zones: list[Zone], xy: Array, geographic: bool, progress: Progress) -> Array:
    finder, counts = PointFinder(xy, geographic), np.zeros(len(zones))
    for number, zone in enumerate(zones):
        progress.check()
        counts[number] = len(finder.inside(zone.edges))
    return counts


def _findings(source: Study, model: SpatialConformal, means: ZoneMeans, progress: Progress) -> Findings | None:
    """Judge the map inside the zones, if any of it is."""
    if (cells := means.sample) is None:
        return None
    held = model.held_out(progress=progress.part(0, 0.6))
    evidence = Evidence.of("", source.alpha, source.rows.xy, source.data.geographic, model.completed_, held)
    found = model.assess(cells.coords, cells.features, cells.time, progress=progress.part(0.6, 1))
    return Findings(found, evidence, left_out=source.left_out, unit=source.unit)


def _columns(source: Study, means: ZoneMeans, counts: Array, flags: Array) -> list[NewField]:
    found, area, unit, bound = means.found, means.area, means.unit, tr("{} bound").format(level(source.alpha))
    columns: list[NewField] = [
        ("pi_mean", float, titled(tr("Mean"), source.unit), found["mean"]),
        ("pi_lower", float, titled(tr("Lower mean"), bound, source.unit), found["lower"]),
        ("pi_upper", float, titled(tr("Upper mean"), bound, source.unit), found["upper"]),
        ("pi_area", float, tr("Area mapped ({})").format(unit), area),
        ("pi_total", float, tr("Total (mean × {})").format(unit), found["mean"] * area),
        ("pi_tot_lo", float, titled(tr("Lower total"), bound), found["lower"] * area),
        ("pi_tot_hi", float, titled(tr("Upper total"), bound), found["upper"] * area),
    ]
    if (threshold := source.threshold) is not None:
        columns += [
            ("pi_exceed", float, tr("Probability of a mean above {:.12g}").format(threshold), found["exceedance"]),
            ("pi_share", float, tr("Share of the area above {:.12g}").format(threshold), found["share"]),
            ("pi_shr_lo", float, titled(tr("Lower share"), bound), found["share_lower"]),
            ("pi_shr_hi", float, titled(tr("Upper share"), bound), found["share_upper"]),
        ]
    return [
        *columns,
        ("pi_count", int, tr("Observations inside"), counts),
        ("pi_flag", str, tr("Reason for caution"), flags),
        ("pi_mapped", float, tr("Mapped share of the zone"), means.mapped),
    ]


def reasons_for(zones: list[Zone], means: ZoneMeans, favoured: bool) -> dict[str, Array]:
    """Mark the zones that get each flag. ``favoured`` says that the samples favour high or low values."""
    faults, known = np.array([zone.fault for zone in zones]), np.isfinite(means.found["mean"])
    far = means.found["far"] > _UNCHECKED
    return {
        "far": far,
        "novel": means.found["novel"] > _UNCHECKED,
        "rim": ~far & (means.found["outside"] > RIM),
        "favoured": known & favoured,
        "partial": known & (means.mapped < 1 - _LACKING),
        "small": known & means.small,
        "repaired": np.array([zone.repaired for zone in zones]),
        "nodata": ~known & (faults == ""),
        "no_geom": faults == "no_geom",
        "off_crs": faults == "off_crs",
    }


def explain(call: Call, layer: str, reasons: dict[str, Array]) -> dict[str, str]:
    """Tell the log of the flags that occur, and return what each of those means."""
    meanings = {
        "far": tr("over a tenth of the zone is farther from the samples than any test reached"),
        "novel": tr("in over a tenth of the zone, an explanatory variable lies outside those observed"),
        "rim": tr("over a quarter of the zone lies beyond the outermost samples, where the value may differ"),
        "favoured": tr("the samples lie closer together where the value is high or low, which can bias a mean"),
        "partial": tr("some of the zone is nodata, and its figures are for the rest"),
        "small": tr("the zone is smaller than a cell, and takes the values of the cells that it touches"),
        "repaired": tr("the geometry is invalid, and was repaired for the calculation"),
        "nodata": tr("no result, as all of the zone is outside the study area, the extent or an explanatory raster"),
        "no_geom": tr("no result, as the feature has no area"),
        "off_crs": tr("no result, as the zone cannot be drawn in the observations' CRS"),
    }
    for name, marked in reasons.items():
        if marked.any():
            text = tr("Zones flagged {}: {:,} of {:,} ({}).").format(name, marked.sum(), len(marked), meanings[name])
            (call.note if name in ("far", "novel", "rim", "partial", "small") else call.warn)(text)
    if np.all(reasons["far"] | reasons["nodata"] | reasons["off_crs"] | reasons["no_geom"]):
        call.warn(tr("No zone of '{}' lies well within the survey. If some should, check its CRS.").format(layer))
    return {name: meanings[name] for name, marked in reasons.items() if marked.any()}
