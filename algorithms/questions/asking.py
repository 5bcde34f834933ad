"""The steps of every question: read the survey, fit the map, answer, and commit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from ...core.errors import InputError
from ...core.progress import Progress
from ...core.report.answers import Verdict
from ...core.report.wording import listed
from ..i18n import tr
from ..mapping.area import MapArea
from ..mapping.fitted import FittedMap
from ..mapping.fitting import Wanted, fit_map
from ..mapping.request import MapSettings, read_request
from ..mapping.whole import WholeMap
from ..outputs import reporting
from ..outputs.staging import Staging
from ..run.call import Call
from ..survey.reading import SurveyReader
from ..survey.survey import Survey

#: Where the progress bar stands after the survey is read, and after the question's own layers are.
_READ, _PREPARED = 0.03, 0.08


@dataclass(frozen=True)
class Reply:
    """A question's verdict, the lines that end its log, and its results beside the files."""

    verdict: Verdict
    lines: Sequence[str]
    results: Mapping[str, Any] = field(default_factory=dict)


class QuestionJob:
    """A subclass checks its parameters and makes its outputs in ``open``, before any work. ``ask`` takes the steps."""

    #: Whether it needs the errors of many cells together, which split calibration does not give.
    NEEDS_CROSS: ClassVar[bool] = True
    #: Where the progress bar stands once the map is fitted.
    FITTED: ClassVar[float] = 0.6

    def __init__(self, call: Call, staging: Staging, settings: MapSettings) -> None:
        self.call = call
        self.staging = staging
        self.settings = settings

    def open(self, reader: SurveyReader, progress: Progress) -> None:
        raise NotImplementedError

    def prepare(self, survey: Survey, area: MapArea, start: float, end: float) -> Wanted:
        """Read the question's own layers, and say what it needs of the map."""
        raise NotImplementedError

    def answer(self, fitted: FittedMap) -> Reply:
        """Write the outputs."""
        raise NotImplementedError

    def after_commit(self, reply: Reply) -> Reply:
        """Do what needs the outputs in their places."""
        return reply


def ask(call: Call, question: type[QuestionJob]) -> dict[str, Any]:
    """Run a question, and return its results."""
    settings, reader = read_request(call)
    if question.NEEDS_CROSS and settings.keywords.get("calibration") == "split":
        text = tr(
            "The study was made with split calibration, which gives intervals for single places only. Make the map "
            "again with cross calibration."
        )
        raise InputError(text)
    with Staging(call) as staging:
        job = question(call, staging, settings)
        reading = call.stage(tr("Reading the points"), 0, _READ)
        job.open(reader, reading.part(0, 0.4))
        survey = reader.read(reading.part(0.4, 1), only_checks=True)
        area = MapArea.of(call, survey)
        wanted = job.prepare(survey, area, _READ, _PREPARED)
        fitted = fit_map(call, survey, settings, area, wanted, _PREPARED, question.FITTED)
        _tell_conditions(call, fitted, area)
        reply = job.answer(fitted)
        results = staging.commit(reply.verdict)
    reply = job.after_commit(reply)
    reporting.finish_log(call, *reply.lines, opening=reply.verdict.lines())
    return {**results, **reply.results, "VERDICT": reply.verdict.grade}


def _tell_conditions(call: Call, fitted: FittedMap, area: MapArea) -> None:
    """Say what the results are for, since no raster shows it."""
    if fitted.left_out:
        text = tr("The fit is without {}, since a field is unknown between the points. To use one, give MAP_AT.")
        call.warn(text.format(listed(fitted.left_out)))
    if fitted.view.held:
        call.note(tr("The results are for '{}'.").format(fitted.view.held_text))
    if fitted.view.moment is not None:
        call.note(tr("The results are for the moment {}.").format(fitted.view.moment_text))
    call.note(tr("The map's cells measure {}.").format(area.cell_size))


def require_whole(fitted: FittedMap) -> WholeMap:
    """Return the cells of a map that was wanted whole. Stop if it has none."""
    if fitted.whole is None:
        raise InputError(
            tr("Every cell of the map is nodata: make the study area, the extent and any rasters overlap.")
        )
    return fitted.whole
