"""One page to print: the prediction, how sure it is, the verdict and the methods."""

from __future__ import annotations

import os
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsProcessingUtils

from ....core.arrays import Array
from ....core.errors import InputError
from ....core.progress import Progress
from ....core.report import colours
from ....core.report.answers import Verdict
from ....core.report.wording import amount, level, with_unit
from ...gis import partition
from ...i18n import tr
from ...mapping.judged_map import JudgedMap
from ...mapping.study import Study
from ...mapping.whole import WholeMap, odd_step
from ...outputs import reporting
from ...outputs.staging import Staging
from ...run.call import Call
from ...run.compat import in_desktop
from ..limits.areas import LimitAreas
from . import delivery, themes
from .algorithm import PAPERS
from .themes import Bands, Content, Panel, Theme, bands_of_value

_LONGEST_TITLE = 300
#: The bands are drawn from at most this many cells across, which is finer than the page can show.
_CELLS_ACROSS = 520
#: The results name this many of the samples that contradict the map. The map rings them all, and the log names them.
_NAMED = 6


def run(call: Call) -> dict[str, Any]:
    title, paper = " ".join((call.text("TITLE") or "").split()), call.raw("PAPER")
    if len(title) > _LONGEST_TITLE:
        raise InputError(
            tr("TITLE has {:,} characters, and the page has room for {}.").format(len(title), _LONGEST_TITLE)
        )
    if paper not in PAPERS:
        raise InputError(tr("PAPER must be A4 or Letter, not '{}'.").format(paper))
    study, transforms = Study(call), call.context.transformContext()
    project = call.context.project() if in_desktop() else None
    with Staging(call) as staging:
        if (pdf := staging.file("PDF")) is None or pdf.suffix.lower() != ".pdf":
            raise InputError(tr("PDF must be a file whose name ends in .pdf."))
        if project is not None:
            layers = _home_of_layers(call.sources.files["STUDY"], Path(staging.results["PDF"]))
            staged = staging.claim("PDF", str(layers))
        judged = JudgedMap(call, study, 0.6, for_areas=False)
        verdict = reporting.worded(call, judged.findings.verdict())
        content = _content(call, study, judged, verdict, title, call.stage(tr("Drawing the maps"), 0.6, 0.9))
        call.stage(tr("Printing the sheet"), 0.9, 0.99)
        delivery.export(content, paper, transforms, pdf)
        if project is not None:
            delivery.store_layers(content, transforms, staged)
        results = staging.commit()

    lines = [content.results, content.methods]
    if project is not None:
        name = delivery.add_to_project(project, content, paper, layers)
        lines.append(
            tr("To edit the sheet, open '{}' under Project ▸ Layouts. Its layers are in '{}'.").format(name, layers)
        )
        results["LAYOUT"] = name
    reporting.finish_log(call, *lines, opening=verdict.lines())
    return results | {"METHODS": content.methods, "VERDICT": verdict.grade}


def _home_of_layers(study: str, pdf: Path) -> Path:
    """Return a new file beside the PDF. If that is temporary, the layout must outlive it, so look beside the study."""
    folder = pdf.absolute().parent
    if Path(QgsProcessingUtils.tempFolder()) in pdf.parents and os.access(
        home := Path(study).absolute().parent, os.W_OK
    ):
        return delivery.free_path(home, "sheet_layers")
    return delivery.free_path(folder, f"{pdf.stem}_layers")


def _bands(whole: WholeMap, area: Any, values: Array, progress: Progress) -> Bands:
    grid, mapped = whole.grid, whole.mapped
    step = odd_step(max(grid.columns, grid.rows) / _CELLS_ACROSS)
    coarse = grid.coarser(step)
    centres = np.ix_(
        *(
            np.minimum(step * np.arange(few) + step // 2, all - 1)
            for few, all in zip((coarse.rows, coarse.columns), values.shape)
        )
    )
    return bands_of_value(area, coarse, values[centres], values[mapped], progress)


def _unchecked(whole: WholeMap, progress: Progress) -> list[Theme]:
    rings = partition.rings_around(whole.grid, whole.extrapolated | whole.unmapped)
    faces, (marked,) = partition.faces(whole.area, [rings], progress)
    return [themes.unchecked(partition.dissolved(faces, marked))] if marked.any() else []


def _content(call: Call, study: Study, judged: JudgedMap, verdict: Verdict, title: str, progress: Progress) -> Content:
    whole, found, target, unit = judged.whole, judged.findings.assessment, study.data.target, study.unit
    rows, in_unit = study.rows, f" ({unit})" * bool(unit)
    predicted, outline = whole.predicted_part(whole.area, progress.part(0, 0.05)), themes.outline(whole.area)
    shared = [
        themes.samples(rows.xy[judged.model.used_], whole.area),
        outline,
        *_unchecked(whole, progress.part(0.05, 0.1)),
    ]
    values = _bands(whole, predicted, whole.prediction, progress.part(0.1, 0.3))
    layers = [*shared, themes.contours(values), themes.bands("prediction", values, colours.VALUE)]
    panels = [Panel("prediction", tr("Predicted {}").format(target), tr("Predicted value") + in_unit, layers)]
    error = tr("The map's typical error (RMSE) is {}.").format(with_unit(amount(found.rmse), unit))

    if study.threshold is None:
        widths = _bands(whole, predicted, whole.width, progress.part(0.3, 1))
        heading = tr("Width of the {} interval").format(level(study.alpha))
        key = tr("Upper bound minus lower bound") + in_unit
        panels.append(Panel("width", heading, key, [*shared, themes.bands("width", widths, colours.WIDTH)]))
        low, high = (amount(value) for value in np.quantile(whole.width[whole.mapped], [0.1, 0.9]))
        held = tr("the values without their stated errors") if judged.methods.further.noisy else tr("new samples")
        text = tr(
            "The intervals are meant to hold {} of {}. Most are between {} and {} wide: the wider, "
            "the less sure the map is there."
        )
        results, more = [error, text.format(level(study.alpha), held, low, with_unit(high, unit))], []
    else:
        areas = LimitAreas(call, study, study.threshold, whole, progress.part(0.3, 0.5))
        if judged.model.settings.default_method:
            areas.add_interval(judged.model, progress.part(0.5, 1))
        areas.name_conflicts()
        summary, measured = areas.summary, np.isfinite(rows.y) & np.isfinite(rows.xy[:, 0])
        layers = [themes.conflicts(summary)] if summary.conflicts else []
        layers += [themes.samples(rows.xy[measured], whole.area, areas.high[measured]), outline]
        layers.append(themes.limit_classes(areas.polygons.geometries, summary))
        panels.append(Panel("limits", tr("Above or below {}").format(summary.limit), tr("Class and area"), layers))
        results, more = [*summary.lines(found), summary.conflict(_NAMED), error], [summary.method()]

    return Content(
        title=title or tr("Map of {}").format(target),
        subtitle=tr("From {:,} samples in '{}'. {} Made on {}.").format(
            judged.methods.used, study.data.layer.name, judged.methods.conditions, date.today().isoformat()
        ),
        grade=verdict.grade,
        verdict=tr("Verdict: {}. ").format(verdict.grade) * (verdict.grade not in verdict.headline) + verdict.headline,
        panels=panels,
        results=" ".join(filter(None, results)),
        methods=judged.methods.paragraph(*more),
        area=whole.area,
        crs=study.data.crs,
    )
