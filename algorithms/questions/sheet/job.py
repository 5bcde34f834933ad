"""One page to print: the prediction, how sure it is, the verdict and the methods."""

from __future__ import annotations

import os
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsProcessingUtils

from ....core.arrays import Array
from ....core.errors import InputError
from ....core.progress import Progress
from ....core.report import colours
from ....core.report.wording import amount, level, with_unit
from ...gis import partition
from ...i18n import tr
from ...mapping.area import MapArea
from ...mapping.fitted import FittedMap
from ...mapping.fitting import Wanted
from ...mapping.whole import WholeMap, odd_step
from ...outputs.scale import titled
from ...run.call import Call
from ...run.compat import in_desktop
from ...survey.reading import SurveyReader
from ...survey.survey import Survey
from ..asking import QuestionJob, Reply, ask, require_whole
from ..limits.areas import above, divide, measured_in_view, name_conflicts, with_total
from . import delivery, fonts, themes
from .algorithm import PAPERS
from .themes import Bands, Content, Panel, Theme, bands_of_value

_LONGEST_TITLE = 300
#: The bands are drawn from at most this many cells across, which is finer than the page can show.
_CELLS_ACROSS = 520
#: The results name this many of the samples that contradict the map. The map rings them all, and the log names them.
_NAMED = 6


def run(call: Call) -> dict[str, Any]:
    return ask(call, SheetJob)


class SheetJob(QuestionJob):
    NEEDS_CROSS = False

    def open(self, reader: SurveyReader, progress: Progress) -> None:
        call, staging = self.call, self.staging
        self._title = " ".join((call.text("TITLE") or "").split())
        if len(self._title) > _LONGEST_TITLE:
            text = tr("TITLE has {:,} characters, and the page has room for {}.")
            raise InputError(text.format(len(self._title), _LONGEST_TITLE))
        self._paper = call.raw("PAPER")
        if self._paper not in PAPERS:
            raise InputError(tr("PAPER must be A4 or Letter, not '{}'.").format(self._paper))
        fonts.family()  # Stops if there is none.
        pdf = staging.file("PDF")
        if pdf is None or pdf.suffix.lower() != ".pdf":
            raise InputError(tr("PDF must be a file whose name ends in .pdf."))
        self._pdf = pdf
        self._project = call.context.project() if in_desktop() else None
        if self._project is not None:
            self._layers = _home_of_layers(call.sources.files["STUDY"], Path(staging.results["PDF"]))
            self._staged_layers = staging.claim("PDF", str(self._layers))
        reader.layer.hold(progress)  # Some of its rows may have to be named.

    def prepare(self, survey: Survey, area: MapArea, start: float, end: float) -> Wanted:
        return Wanted(whole=True)

    def answer(self, fitted: FittedMap) -> Reply:
        call = self.call
        transforms = call.context.transformContext()
        self._content = _content(call, fitted, self._title, call.stage(tr("Drawing the maps"), 0.6, 0.9))
        call.stage(tr("Printing the sheet"), 0.9, 0.99)
        texts = self._content.title, self._content.subtitle, self._content.results, self._content.methods
        if missing := fonts.unprintable(texts):
            text = tr("No installed font has the characters '{}', so they are printed as boxes: install one that does.")
            call.warn(text.format(missing))
        delivery.export(self._content, self._paper, transforms, self._pdf)
        if self._project is not None:
            delivery.store_layers(self._content, transforms, self._staged_layers)
        methods = self._content.methods
        return Reply(fitted.verdict, [self._content.results, methods], {"METHODS": methods})

    def after_commit(self, reply: Reply) -> Reply:
        if self._project is None:
            return reply
        name = delivery.add_to_project(self._project, self._content, self._paper, self._layers)
        text = tr("To edit the sheet, open '{}' under Project ▸ Layouts. Its layers are in '{}'.")
        return Reply(reply.verdict, [*reply.lines, text.format(name, self._layers)], {**reply.results, "LAYOUT": name})


def _home_of_layers(study: str, pdf: Path) -> Path:
    """Return a new file beside the PDF. If that is temporary, the layout must outlive it, so look beside the study."""
    beside_study = Path(study).absolute().parent
    if Path(QgsProcessingUtils.tempFolder()) in pdf.parents and os.access(beside_study, os.W_OK):
        return delivery.free_path(beside_study, "sheet_layers")
    return delivery.free_path(pdf.absolute().parent, f"{pdf.stem}_layers")


@dataclass(frozen=True)
class _SecondMap:
    """The map of how sure the prediction is, with its sentences for the results and for the methods."""

    panel: Panel
    results: list[str]
    methods: list[str]


def _content(call: Call, fitted: FittedMap, title: str, progress: Progress) -> Content:
    survey, verdict, methods = fitted.survey, fitted.verdict, fitted.methods
    whole = require_whole(fitted)
    predicted = whole.predicted_part(progress.part(0, 0.05))
    overlays = [
        themes.samples(fitted.samples, whole.outline),
        themes.outline(whole.outline),
        *_unchecked(whole, progress.part(0.05, 0.1)),
    ]
    shown = whole.median if fitted.median_first else whole.prediction
    values = _bands(fitted, whole, predicted, shown, progress.part(0.1, 0.3))
    first = Panel(
        name="prediction",
        heading=(tr("Predicted median of {}") if fitted.median_first else tr("Predicted {}")).format(survey.target),
        key=titled(tr("Median value") if fitted.median_first else tr("Predicted value"), survey.unit),
        themes=[*overlays, themes.contours(values), themes.bands("prediction", values, colours.VALUE)],
    )
    rmse = with_unit(amount(fitted.findings.assessment.rmse), survey.unit)
    error = tr("The map's typical error (RMSE) is {}.").format(rmse)
    if (threshold := fitted.settings.threshold) is None:
        widths = _bands(fitted, whole, predicted, whole.width, progress.part(0.3, 1))
        second = _width_map(fitted, whole, [*overlays, themes.bands("width", widths, colours.WIDTH)])
        results = [error, *second.results]
    else:
        second = _limit_map(call, fitted, whole, threshold, progress.part(0.3, 1))
        results = [*second.results, error]
    if fitted.median_first:
        results.append(tr("The first map shows the median, or typical value. The mean is higher."))

    subtitle = tr("From {:,} samples in '{}'. {} Made on {}.")
    subtitle = subtitle.format(methods.used, survey.layer.name, methods.conditions, date.today().isoformat())
    if len(fitted.samples) < methods.used:
        subtitle += " " + tr("Only the samples that match are drawn: {:,}.").format(len(fitted.samples))
    sentence = verdict.headline
    if verdict.grade not in sentence:
        sentence = tr("Verdict: {}. ").format(verdict.grade) + sentence
    return Content(
        title=title or tr("Map of {}").format(survey.target),
        subtitle=subtitle,
        grade=verdict.grade,
        verdict=sentence,
        panels=[first, second.panel],
        results=" ".join(filter(None, results)),
        methods=methods.paragraph(*second.methods),
        area=whole.outline,
        crs=survey.crs,
    )


def _width_map(fitted: FittedMap, whole: WholeMap, layers: list[Theme]) -> _SecondMap:
    unit = fitted.survey.unit
    percent = level(fitted.settings.alpha)
    heading = tr("Width of the {} interval").format(percent)
    panel = Panel("width", heading, titled(tr("Upper bound minus lower bound"), unit), layers)
    low, high = map(amount, np.quantile(whole.width[whole.mapped], [0.1, 0.9]))
    held = tr("the values without their stated errors") if fitted.methods.further.with_error else tr("new samples")
    text = tr(
        "The intervals are meant to hold {} of {}. Most are between {} and {} wide: the wider, the less sure the map "
        "is there."
    )
    return _SecondMap(panel, [text.format(percent, held, low, with_unit(high, unit))], [])


def _limit_map(call: Call, fitted: FittedMap, whole: WholeMap, threshold: float, progress: Progress) -> _SecondMap:
    areas = divide(call, fitted, threshold, progress.part(0, 0.3))
    summary = areas.summary
    if fitted.model.estimator.settings.default_method:
        summary = with_total(call, summary, fitted, whole, progress.part(0.3, 1))
    name_conflicts(call, summary)
    rows = fitted.survey.rows
    measured = measured_in_view(fitted)
    layers = [
        *([themes.conflicts(summary)] if summary.conflicts else []),
        themes.samples(rows.xy[measured], whole.outline, above(rows, threshold)[measured]),
        themes.outline(whole.outline),
        themes.limit_classes(areas.geometries, summary),
    ]
    panel = Panel("limits", tr("Above or below {}").format(summary.limit), tr("Class and area"), layers)
    results = [*summary.lines(fitted.findings.assessment), summary.conflict(_NAMED)]
    return _SecondMap(panel, results, [summary.method()])


def _bands(fitted: FittedMap, whole: WholeMap, area: Any, values: Array, progress: Progress) -> Bands:
    grid = whole.grid
    step = odd_step(max(grid.columns, grid.rows) / _CELLS_ACROSS)
    coarse = grid.coarser(step)
    rows = np.minimum(step * np.arange(coarse.rows) + step // 2, grid.rows - 1)
    columns = np.minimum(step * np.arange(coarse.columns) + step // 2, grid.columns - 1)
    shown = values[whole.mapped]
    ticks = fitted.ratio_levels(shown) if fitted.median_first else themes.even_levels(shown)
    return bands_of_value(area, coarse, values[np.ix_(rows, columns)], shown, ticks, progress)


def _unchecked(whole: WholeMap, progress: Progress) -> list[Theme]:
    rings = partition.rings_around(whole.grid, whole.extrapolated | whole.unmapped)
    faces, (marked,) = partition.faces(whole.outline, [rings], progress)
    return [themes.unchecked(partition.dissolved(faces, marked))] if marked.any() else []
