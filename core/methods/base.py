"""What every interval method is given, and what it gives back. All values are standardized."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable, Protocol

from ..arrays import Array
from ..inputs.boundaries import Edge
from ..inputs.sample import Locations, Sample
from ..inputs.target import Target
from ..intervals import Intervals
from ..models.base import Learner
from ..process.field import LatentField
from ..progress import Progress
from ..settings import Settings

#: The miscoverages at which held-out coverage is also measured, for the report.
CURVE_ALPHAS = (0.5, 0.4, 0.3, 0.2, 0.1, 0.05, 0.02)


@dataclass(frozen=True)
class FitInputs:
    """What a method is fitted from.

    Attributes:
        learner: Tunes the predictor on its first call, so that several methods can share it.
        unit: The length of one standardized unit of distance.
        field: Fits the Gaussian process of the latent values on its first call.
        measurable: The range outside which values were reported only as limits.
    """

    sample: Sample
    learner: Callable[[], Learner]
    settings: Settings
    unit: float
    target: Target
    field: Callable[[], LatentField]
    measurable: tuple[float, float]
    edge: Edge | None


class Method(Protocol):
    """An interval method. Constructing it fits it.

    Attributes:
        sample: The sample as ``learner`` was tuned on it, which may be with a transformed target.
        reach: The greatest distance from the data at which it was calibrated.
        chosen: The settings it chose or was given, such as ``neighbors``.
    """

    sample: Sample
    learner: Learner
    reach: float
    chosen: dict[str, float]

    def __init__(self, inputs: FitInputs, progress: Progress) -> None: ...

    def predict(self, locations: Locations, threshold: Array | None, levels: Array) -> Intervals:
        """Return intervals at new locations, with quantiles at ``levels``. Safe to call from several threads."""

    def held_out(self, threshold: Array | None, levels: Array, progress: Progress) -> Intervals:
        """Return for each row of the sample an interval that the row neither fitted nor corrected."""

    def curve(self, progress: Progress) -> list[tuple[float, Array, Intervals]]:
        """Return held-out intervals at each of ``CURVE_ALPHAS`` for some rows: alpha, rows, bounds."""
