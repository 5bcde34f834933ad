"""What all reports share: the facts of the run, and the filling of a template in ``resources/reports``."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Callable, ClassVar, Optional

from ..progress import Progress
from . import wording
from .evidence import FEWEST_IN_AREA

_TEMPLATES = Path(__file__).parent.parent.parent / "resources" / "reports"

#: Draws a picture and returns it as a ``data:`` address, or None if there is nothing to show.
Drawing = Callable[[], Optional[str]]


@dataclass(frozen=True)
class Run:
    """What every report says of the run that made it."""

    target: str
    layer: str
    geographic: bool
    distance_label: str
    settings: Sequence[tuple[str, str]] = ()
    versions: Sequence[tuple[str, str]] = ()
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    distance_unit: str = "map units"


class Page:
    """One kind of report. Its template extends ``base.html`` and sees ``page``, ``run`` and ``pictures``."""

    TEMPLATE: ClassVar[str]

    def drawings(self, run: Run) -> dict[str, Drawing]:
        """Return how to draw each of the template's pictures."""
        return {}

    def names(self) -> dict[str, Any]:
        """Return any more names for the template."""
        return {}

    def render(self, run: Run, progress: Progress) -> str:
        """Return the page, with every text escaped."""
        drawings = self.drawings(run)
        pictures = {}
        for done, (name, drawing) in enumerate(drawings.items()):
            progress.advance(done / len(drawings))
            pictures[name] = drawing()
        return (
            _environment()
            .get_template(self.TEMPLATE)
            .render(page=self, run=run, pictures=pictures, fewest=FEWEST_IN_AREA, **self.names())
        )


@cache
def _environment() -> Any:
    """There is only one, since it keeps the compiled templates."""
    import jinja2  # Slow to load, so only if there is a report.

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(str(_TEMPLATES)),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    filters = (
        wording.amount,
        wording.percent,
        wording.level,
        wording.rough_share,
        wording.with_unit,
        wording.flag_words,
    )
    environment.filters.update({function.__name__: function for function in filters})
    return environment
