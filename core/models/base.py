"""What every point predictor offers."""

from __future__ import annotations

from typing import Callable, Protocol

from ..inputs.sample import Neighbors, Sample
from ..process.kriging import Prediction


class Predictor(Protocol):
    """A predictor fitted to one sample."""

    def predict(self, neighbors: Neighbors) -> Prediction:
        """Predict. A query for the sample's own rows must be answered without those rows' places."""


#: Fits a predictor to a sample.
Learner = Callable[[Sample], Predictor]
