"""Point predictors. Each has a function ``tune_…(sample, seed)``, which returns a learner."""

from __future__ import annotations

from functools import partial
from typing import Callable

from ..inputs.sample import Sample
from ..process.covariance import Covariance
from .base import Learner, Predictor
from .forest import tune_forest
from .kriged import Backed, tune_blend, tune_kriging
from .simple import tune_kernel, tune_knn, tune_linear

_TUNERS: dict[str, Callable[[Sample, int], Learner]] = {
    "auto": tune_blend,
    "kriging": tune_kriging,
    "forest": tune_forest,
    "knn": tune_knn,
    "kernel": tune_kernel,
    "linear": tune_linear,
}
#: Below this many places, settings tuned on all rows would flatter the errors of the hidden ones.
_RETUNE_BELOW = 100


def _retuned(model: str, seed: int, sample: Sample) -> Predictor:
    return _TUNERS[model](sample, seed)(sample)


def learner(model: str, sample: Sample, seed: int) -> Learner:
    """Return the named predictor's learner: tuned once, or for a small sample anew in every fold."""
    if len(sample.counts) < _RETUNE_BELOW:
        return partial(_retuned, model, seed)
    return _TUNERS[model](sample, seed)


def kriged_learner(model: str, sample: Sample, seed: int, covariance: Covariance) -> Learner:
    """Return a learner whose first spread is the kriging standard deviation under a fitted covariance."""
    if model in ("auto", "kriging"):
        return (tune_blend if model == "auto" else tune_kriging)(sample, seed, covariance)
    return partial(Backed, learner=_TUNERS[model](sample, seed), covariance=covariance, seed=seed)
