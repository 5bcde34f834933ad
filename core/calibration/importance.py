"""Which explanatory variables mattered."""

from __future__ import annotations

import numpy as np

from ..arrays import TINY, Array, chunks, some
from ..geometry.search import build_tree
from ..inputs.sample import CHUNK, Neighbors, Sample
from ..models.base import Learner
from ..progress import Progress
from . import holdouts

_ROWS = 600


def importance(
    sample: Sample, learner: Learner, columns: dict[str, slice], seed: int, progress: Progress
) -> dict[str, float]:
    """Return by what share the error at hidden points grows when each variable is shuffled, largest first."""
    if not columns:
        return {}
    folds = holdouts.random_folds(sample, holdouts.FOLDS, np.random.default_rng(seed))

    def errors(fold: holdouts.Holdout) -> Array:
        rest = fold.rest(sample)
        rng = np.random.default_rng(seed)
        predictor = learner(rest)
        rows = some(fold.rows, _ROWS, rng)
        x = sample.locations.x
        parts = [slice(0), *columns.values()]
        donors = np.array([rng.integers(len(sample), size=len(rows)) for _ in parts])
        totals = np.zeros(len(parts))
        # Each row is predicted once for each variable, from the same neighbours. Nearby rows share many of those.
        nearby = build_tree(sample.locations.coords[rows]).indices
        for chunk in chunks(len(rows), max(CHUNK // len(parts), 1)):
            own = rows[nearby[chunk]]
            near = rest.neighbors(sample.locations[own])
            copies = np.repeat(np.arange(len(own)), len(parts))
            locations = near.locations[copies]
            for number, part in enumerate(parts):
                locations.x[number :: len(parts), part] = x[donors[number, nearby[chunk]], part]
            found = predictor.predict(Neighbors(rest, locations, near.index[copies], near.distance[copies]))
            totals += np.sum((found.mean.reshape(-1, len(parts)) - sample.drawn[own, None]) ** 2, axis=0)
        return totals

    intact, *shuffled = (
        np.sum(list(progress.map(errors, folds[: -(-holdouts.FOLDS * _ROWS // len(sample))])), axis=0) + TINY**2
    )
    growth = {name: max(float(np.sqrt(error / intact)) - 1, 0.0) for name, error in zip(columns, shuffled)}
    return dict(sorted(growth.items(), key=lambda item: -item[1]))
