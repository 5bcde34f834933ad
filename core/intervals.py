"""Predictions with their bounds: what a method gives back, and what the caller gets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Array

#: Asks for no quantiles.
NO_LEVELS = np.empty(0)


@dataclass(frozen=True)
class Intervals:
    """One entry for each point. A point without a position has NaN.

    Attributes:
        prediction: The mean. Where the value is very skewed or mostly zero, it can lie outside the interval.
        distance: To the nearest observation used: metres if geographic, else map units. Infinite if barriers
            leave no way to one.
        exceedance: The probability of exceeding the threshold, or NaN if none was given.
        far: Farther from the data than calibration reached, in space or in time.
        novel: An explanatory variable lies outside those observed.
        imputed: An explanatory variable was missing, and its typical value stood in.
        quantiles: One column for each level that was asked for.
        median: The value that is as likely to be exceeded as not. A method without a distribution gives its prediction.
    """

    prediction: Array
    lower: Array
    upper: Array
    distance: Array
    exceedance: Array
    far: Array
    novel: Array
    imputed: Array
    quantiles: Array = None  # type: ignore[assignment]
    median: Array = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.quantiles is None:
            object.__setattr__(self, "quantiles", np.empty((len(self.prediction), 0)))
        if self.median is None:
            object.__setattr__(self, "median", np.array(self.prediction))

    @property
    def width(self) -> Array:
        return self.upper - self.lower

    def to_dict(self) -> dict[str, Array]:
        """Return the arrays by name, as a table of any library can take them."""
        arrays = {name: values for name, values in vars(self).items() if name != "quantiles"}
        first = {"prediction": self.prediction, "lower": self.lower, "upper": self.upper, "width": self.width}
        return {**first, **arrays, **{f"quantile_{j}": column for j, column in enumerate(self.quantiles.T)}}

    def to_frame(self, index: Any = None) -> Any:
        """Return a pandas DataFrame. Give it the index of the frame that was predicted, to join the two."""
        import pandas

        return pandas.DataFrame(self.to_dict(), index=index)

    @staticmethod
    def blank(count: int, levels: int = 0) -> Intervals:
        """Return intervals that are all missing."""
        arrays = [*np.full((5, count), np.nan), *np.zeros((3, count), bool), np.full((count, levels), np.nan)]
        return Intervals(*arrays)

    @staticmethod
    def of(
        prediction: Array,
        lower: Array,
        upper: Array,
        distance: Array,
        far: Array,
        exceedance: Array | None = None,
        quantiles: Array | None = None,
        median: Array | None = None,
    ) -> Intervals:
        """Return intervals whose explanatory variables are not flagged."""
        count = len(prediction)
        chance = np.full(count, np.nan) if exceedance is None else exceedance
        novel, imputed = np.zeros((2, count), bool)
        quantiles = np.empty((count, 0)) if quantiles is None else quantiles
        median = prediction.copy() if median is None else median
        return Intervals(prediction, lower, upper, distance, chance, far, novel, imputed, quantiles, median)

    @staticmethod
    def join(parts: Sequence[Intervals], rows: Array | None = None) -> Intervals:
        """Stack intervals. ``rows`` gives the position in the result of each stacked row."""
        order = slice(None) if rows is None else np.argsort(rows)
        return Intervals(*(np.concatenate(arrays)[order] for arrays in zip(*(vars(part).values() for part in parts))))

    def __getitem__(self, rows: Array | slice) -> Intervals:
        return Intervals(*(values[rows] for values in vars(self).values()))

    def __setitem__(self, rows: Array | slice, other: Intervals) -> None:
        for mine, theirs in zip(vars(self).values(), vars(other).values()):
            mine[rows] = theirs
