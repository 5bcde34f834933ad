"""The areas above and below a limit in plain words, for the log, the report and the sheet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..decisions.assessment import RIM, Assessment
from ..decisions.limit_classes import LimitClass, tolerated_risk
from .wording import amount, in_words, level, rough_share, with_unit

#: The name of each ``LimitClass`` in a legend.
CLASS_NAMES = "Above", "Undecided", "Below", "Unchecked"


@dataclass(frozen=True)
class Conflict:
    """A sample that was measured above the limit, and lies in the part called below. ``row`` counts from 0."""

    row: int
    name: str
    x: float
    y: float
    value: str


@dataclass(frozen=True)
class LimitSummary:
    """Areas are in ``area_unit``, and the limit is in ``unit``.

    Attributes:
        classes: Each polygon's ``LimitClass``. ``area`` is its size, and ``share`` the part of it that is expected to
            be above the limit, or NaN where the map has no prediction.
        exceeding: The area that is above the limit, whatever its class: its expected value, and its two bounds. It is
            None if the method has no intervals for areas.
    """

    threshold: float
    unit: str
    alpha: float
    area_unit: str
    classes: Array
    area: Array
    share: Array
    exceeding: tuple[float, float, float] | None
    conflicts: Sequence[Conflict]

    @property
    def limit(self) -> str:
        return with_unit(f"{self.threshold:.12g}", self.unit)

    @property
    def totals(self) -> Array:
        """The area of each class."""
        return np.bincount(self.classes, self.area, len(LimitClass))

    @property
    def expected(self) -> Array:
        """The area inside each class that is expected to be above the limit."""
        return np.bincount(self.classes, self.area * np.nan_to_num(self.share), len(LimitClass))

    @property
    def unmapped(self) -> float:
        """The part of the unchecked area that has no prediction at all."""
        return float(self.area[np.isnan(self.share)].sum())

    def size(self, area: float) -> str:
        """Return an area with its unit. It has at most four figures, and none if it is far too small to matter."""
        least = 10.0 ** np.floor(np.log10(self.area.sum()) - 4)
        if 0 < area < least:
            return f"under {np.format_float_positional(least, 12, trim='-')} {self.area_unit}"
        number = f"{float(f'{area:.4g}'):,.0f}" if area >= 1000 else amount(area)
        return f"{number} {self.area_unit}"

    def meanings(self) -> list[str]:
        """Say what each class means."""
        risk = tolerated_risk(self.alpha)
        return [
            f"The chance of a value above the limit is {level(risk)} or more.",
            "The samples cannot tell which side it is on.",
            f"The chance of a value above the limit is {level(1 - risk)} or less.",
            "It is too distant from the samples, or too unlike them, to tell.",
        ]

    def division(self) -> str:
        above, undecided, below, unchecked = self.totals
        parts = [f"{self.size(above)} is called above {self.limit}", f"{self.size(below)} is called below"]
        parts += [f"{self.size(undecided)} is undecided", *[f"{self.size(unchecked)} is unchecked"] * bool(unchecked)]
        return f"Of {self.size(self.area.sum())}, {in_words(parts)}."

    def estimate(self) -> str:
        """Say how much ground is above the limit in all."""
        mapped = " that has a prediction" if self.unmapped else ""
        start = f"Counting every class, about {{}} of the ground{mapped} is expected to be above the limit"
        if self.exceeding is None:
            return f"{start.format(self.size(self.expected.sum()))}."
        expected, lower, upper = map(self.size, self.exceeding)
        return f"{start.format(expected)} ({level(self.alpha)} interval: {lower} to {upper})."

    def missed(self) -> str:
        """Say how much ground above the limit the part called below is expected to hold."""
        hidden = self.expected[LimitClass.BELOW]
        if not self.totals[LimitClass.BELOW]:
            return "No part can be called below the limit."
        if not hidden:
            return "The part called below shows no sign of exceeding, but the samples can have missed a spot."
        return (
            f"The part called below is expected to hold {self.size(hidden)} above the limit, or "
            f"{rough_share(hidden / self.expected.sum())} of all the ground above it, at places that the map "
            "cannot point to."
        )

    def conflict(self, most: int) -> str:
        """Name the first so many samples that contradict the part called below. Empty if there is none."""
        if not self.conflicts:
            return ""
        count, names = len(self.conflicts), [f"{own.name} ({own.value})" for own in self.conflicts[:most]]
        samples = "One sample that was" if count == 1 else f"{count:,} samples that were"
        names += [f"{count - most:,} more"] * (count > most)
        return (
            f"{samples} measured above the limit lie{'s' * (count == 1)} in the part called below: {in_words(names)}."
        )

    def lines(self, found: Assessment) -> list[str]:
        """Return all but the conflicts. ``found`` judges the map, and may cast doubt on the total."""
        lines = [self.division(), self.estimate(), self.missed()]
        if self.unmapped:
            lines.append(f"The unchecked part includes {self.size(self.unmapped)} for which there is no prediction.")
        if found.favours:
            lines.append(f"The samples favour {found.favours} values, which can bias these areas.")
        elif found.outside > RIM:
            lines.append("The rim of the area is unsampled, which can bias these areas.")
        return lines

    def briefly(self) -> list[str]:
        """Return what a map says of its polygons. It leaves the total to the job that can give its interval."""
        return [self.division(), self.missed(), "“Areas above a limit” gives the total above it, with an interval."]

    def method(self) -> str:
        """Return a sentence for the methods paragraph."""
        risk = tolerated_risk(self.alpha)
        return (
            f"Ground was called above {self.limit} where the probability of exceeding it was {level(risk)} or more, "
            f"below where it was {level(1 - risk)} or less, and unchecked where the map is an extrapolation."
        )
