"""The mean, the total and the share above a threshold of each polygon."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ....core.arrays import Array
from ....core.decisions.assessment import RIM
from ....core.progress import Progress
from ....core.report.answers import Findings, Verdict
from ....core.report.wording import level
from ....core.report.zones_page import NO_RESULT, ZonesPage, zone_verdict
from ...gis.crs import has_size
from ...gis.edges import PointFinder
from ...i18n import tr
from ...mapping.area import MapArea
from ...mapping.fitted import FittedMap, for_user
from ...mapping.fitting import Wanted
from ...mapping.zone_means import Zone, ZoneMeans, ZoneQuery
from ...outputs import reporting
from ...outputs.scale import titled
from ...outputs.vector import CarriedOutput, NewField, joined_flags
from ...run.call import Call
from ...survey.reading import SurveyReader
from ...survey.survey import Survey
from ..asking import QuestionJob, Reply, ask
from .layer import ZoneLayer
from .style import zone_style

#: A zone is flagged if more than this share of it is nodata.
_LACKING = 0.01
#: Or if more than this share is an extrapolation.
_UNCHECKED = 0.1
_GRADES = ("poor", "caution", "good")


def run(call: Call) -> dict[str, Any]:
    return ask(call, ZonesJob)


class ZonesJob(QuestionJob):
    FITTED = 0.5

    def open(self, reader: SurveyReader, progress: Progress) -> None:
        self._layer = ZoneLayer(self.call, reader.layer.crs)
        self._report = self.staging.file("REPORT")
        self._output = CarriedOutput(self.call, self.staging, self._layer, progress)

    def prepare(self, survey: Survey, area: MapArea, start: float, end: float) -> Wanted:
        stage = self.call.stage(tr("Reading the zones"), start, end)
        self._zones = self._layer.zones(survey.rows.xy, area.grid.box, stage)
        self._query = ZoneQuery(self.call, survey, area, self._zones)
        # Without a study the user has no map, so there is no ground to judge but the zones'.
        return Wanted(cells="predicted" if "STUDY" in self.call.sources.files else "none")

    def answer(self, fitted: FittedMap) -> Reply:
        call, survey, zones = self.call, fitted.survey, self._zones
        alpha, threshold = self.settings.alpha, self.settings.threshold
        stage = call.stage(tr("Averaging over the zones"), self.FITTED, 0.85)
        means = self._query.means(fitted, fitted.view, stage.part(0, 0.95))
        counts = _counts(zones, fitted.samples, survey.geographic, stage.part(0.95, 1))

        stage = call.stage(tr("Judging the zones"), 0.85, 0.88)
        findings = fitted.findings_at(means.sample, fitted.view, stage) if len(means.sample) else None
        verdict = for_user(call, _verdict(fitted, findings))
        reasons = _reasons(zones, means, favoured=findings is not None and bool(findings.assessment.favours))
        meanings = _explain(call, self._layer.name, reasons)
        flags = joined_flags(reasons)

        area_unit = tr("ha") if has_size(survey.crs) else tr("squared map units")
        self._output.write(
            _columns(fitted, means, area_unit, counts, flags),
            call.stage(tr("Writing the zones"), 0.88, 0.93),
            tr("{}: Means of {} ({})").format(survey.target, self._layer.name, level(alpha)),
            lambda names: zone_style(names, means.found, means.mapped, alpha, threshold, survey.unit),
        )
        page = ZonesPage(
            verdict=verdict,
            layer=self._layer.name,
            label_field=self._layer.label_field,
            labels=[zone.label for zone in zones],
            edges=[zone.edges for zone in zones],
            found=means.found,
            area=means.area,
            unit=area_unit,
            counts=counts,
            flags=flags,
            meanings=meanings,
            observations=fitted.samples,
            alpha=alpha,
            threshold=threshold,
            mapped=means.mapped,
        )
        if self._report is not None:
            stage = call.stage(tr("Writing the report"), 0.93, 0.99)
            reporting.write_page(call, self._report, survey.layer, survey.target, page, stage)
        return Reply(verdict, page.summary())


def _verdict(fitted: FittedMap, findings: Findings | None) -> Verdict:
    """Return the verdict on the ground inside the zones, or that on the whole map if it is worse."""
    if findings is None:
        return NO_RESULT
    inside = zone_verdict(findings)
    whole = fitted.findings.verdict()
    if fitted.overview is None or _GRADES.index(inside.grade) <= _GRADES.index(whole.grade):
        return inside
    scope = tr("It is that of the whole map, from which the means come. Inside the zones alone, it would be {}.")
    return replace(whole, scope=scope.format(inside.grade))


def _counts(zones: list[Zone], xy: Array, geographic: bool, progress: Progress) -> Array:
    finder = PointFinder(xy, geographic)
    counts = np.zeros(len(zones))
    for number, zone in enumerate(zones):
        progress.check()
        counts[number] = len(finder.inside(zone.edges))
    return counts


def _columns(fitted: FittedMap, means: ZoneMeans, area_unit: str, counts: Array, flags: Array) -> list[NewField]:
    found, area, unit = means.found, means.area, fitted.survey.unit
    bound = tr("{} bound").format(level(fitted.settings.alpha))
    columns: list[NewField] = [
        ("pi_mean", float, titled(tr("Mean"), unit), found["mean"]),
        ("pi_lower", float, titled(tr("Lower mean"), bound, unit), found["lower"]),
        ("pi_upper", float, titled(tr("Upper mean"), bound, unit), found["upper"]),
        ("pi_area", float, tr("Area mapped ({})").format(area_unit), area),
        ("pi_total", float, tr("Total (mean × {})").format(area_unit), found["mean"] * area),
        ("pi_tot_lo", float, titled(tr("Lower total"), bound), found["lower"] * area),
        ("pi_tot_hi", float, titled(tr("Upper total"), bound), found["upper"] * area),
    ]
    if (threshold := fitted.settings.threshold) is not None:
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
        ("pi_ucl95", float, titled(tr("95% UCL of the mean"), unit), found["ucl95"]),
    ]


def _reasons(zones: list[Zone], means: ZoneMeans, favoured: bool) -> dict[str, Array]:
    """Mark the zones that get each flag. ``favoured`` says that the samples favour high or low values."""
    faults = np.array([zone.fault for zone in zones])
    known = np.isfinite(means.found["mean"])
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


def _explain(call: Call, layer: str, reasons: dict[str, Array]) -> dict[str, str]:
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
