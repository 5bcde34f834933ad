"""One run of an algorithm: its parameter values, its log and its progress."""

from __future__ import annotations

import re
from collections.abc import Container
from dataclasses import dataclass
from typing import Any

from ...core.progress import Progress, available_cores
from .arguments import Arguments
from .compat import in_desktop, thread_limit
from .sources import Sources

#: Text in quotes is the user's own, and so is a word inside a path or an expression.
_QUOTED_OR_ID = re.compile(r"(?<!\w)'.*?'(?!\w)|(?<![\w/\\.:@“-])(?P<id>[A-Z][A-Z_]+)(?![\w/\\@-]|\.\w)(?P<equals>=)?")


@dataclass(frozen=True)
class Doubt:
    """A fault in the data that no test of the fit can see, with the ``step`` to take.

    ``explains_all`` says that it would account for any failed test too, so that other advice would mislead.
    """

    reason: str
    step: str
    explains_all: bool


class Call(Arguments):
    """What a job is given.

    Attributes:
        sources: The input layers, as they were when the run started.
        notes: What the log was told about the data, kept for the report. So are ``warnings``.
        doubts: Reasons why the verdict cannot be good.
        names: Those of the user's fields and rasters, which a message must not take for parameters.
    """

    def __init__(
        self, algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any, sources: Sources
    ) -> None:
        super().__init__(algorithm, parameters, context)
        self.feedback = feedback
        self.sources = sources
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.doubts: list[Doubt] = []
        self.names: set[str] = set()
        threads = min(thread_limit(context), available_cores())
        self.progress = Progress(lambda done: feedback.setProgress(100 * done), feedback.isCanceled, threads)

    def worded(self, text: str) -> str:
        """Return a message as this user should read it. ``note`` and ``warn`` do so themselves."""
        return with_labels(text, self.algorithm, self.names) if in_desktop() else text

    def say(self, text: str) -> None:
        self.feedback.pushInfo(text)

    def note(self, text: str) -> None:
        """Keep a fact for the end of the log and for the report."""
        self.notes.append(self.worded(text))

    def warn(self, text: str) -> None:
        self.warnings.append(self.worded(text))
        self.feedback.pushWarning(self.warnings[-1])

    def doubt(self, reason: str, step: str, explains_all: bool = False) -> None:
        """Keep the verdict from being good."""
        self.doubts.append(Doubt(reason, step, explains_all))

    def stage(self, text: str, start: float, end: float) -> Progress:
        """Announce a stage, and return its share of the progress bar."""
        self.feedback.setProgressText(text)
        self.progress.advance(start)
        return self.progress.part(start, end)


def with_labels(text: str, algorithm: Any, names: Container[str] = ()) -> str:
    """Return a message with each id after its label. ``names`` are those of the user's fields and layers."""
    # What a label has in brackets is advice, not its name.
    labels = {entry.name(): entry.description().partition(" (")[0] for entry in algorithm.parameterDefinitions()}

    def labelled(found: re.Match[str]) -> str:
        if found["id"] not in labels or found["id"] in names:
            return found[0]
        return f"“{labels[found['id']]}” ({found['id']}){' = ' if found['equals'] else ''}"

    return _QUOTED_OR_ID.sub(labelled, text)
