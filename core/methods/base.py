"""What every interval method is given, and what it gives back. All values are standardized."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..models.base import Learner
from ..progress import Progress
from ..sample import Sample, Sites
from ..settings import Settings

#: The miscoverages at which held-out coverage is also measured, for the report.
CURVE_ALPHAS = (0.5, 0.4, 0.3, 0.2, 0.1, 0.05, 0.02)


@dataclass(frozen=True)
class Study:
    """One fitting problem. ``unit`` is the length of one standardized unit of distance."""

    sample: Sample
    learner: Learner
    settings: Settings
    unit: float


@dataclass(frozen=True)
class Bounds:
    """Intervals at sites.

    Attributes:
        distance: To the nearest observation that the interval could use.
        unsupported: Where the method had no calibration to go on, for a reason other than distance.
        exceedance: The probability of exceeding the threshold, if one was given.
    """

    prediction: Array
    lower: Array
    upper: Array
    distance: Array
    unsupported: Array
    exceedance: Array | None = None

    @staticmethod
    def join(parts: Sequence[Bounds], rows: Array | None = None) -> Bounds:
        """Stack bounds. ``rows`` gives the position in the result of each stacked row."""
        order = slice(None) if rows is None else np.argsort(rows)
        columns = zip(*(vars(part).values() for part in parts))
        return Bounds(*(None if arrays[0] is None else np.concatenate(arrays)[order] for arrays in columns))  # type: ignore[arg-type]


class Method(Protocol):
    """An interval method. Constructing it fits it.

    Attributes:
        reach: The greatest distance from the data at which it was calibrated.
        chosen: The settings it chose or was given, such as ``neighbors``.
    """

    reach: float
    chosen: dict[str, float]

    def __init__(self, study: Study, progress: Progress) -> None: ...

    def predict(self, sites: Sites, threshold: Array | None) -> Bounds:
        """Return intervals at new sites. Safe to call from several threads."""

    def held_out(self, threshold: Array | None, progress: Progress) -> Bounds:
        """Return for each row of the sample an interval that the row neither fitted nor corrected."""

    def curve(self, progress: Progress) -> list[tuple[float, Array, Bounds]]:
        """Return held-out intervals at each of ``CURVE_ALPHAS`` for some rows: alpha, rows, bounds."""
