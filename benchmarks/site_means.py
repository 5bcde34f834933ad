"""Score the intervals for a whole site's mean and share, and its upper confidence limit, on many trials."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import trials
import whole_map
from common import header, row
from scipy import stats
from scipy.spatial import cKDTree
from spatial_conformal.core import Areas, SpatialConformal
from spatial_conformal.core.arrays import Array
from spatial_conformal.core.calibration import metrics
from spatial_conformal.core.report.wording import percent
from whole_map import SERIAL

#: The trials library's square has this many cells to a side. Every seventh of them stands for it.
_SIDE, CELLS = 120, slice(3, None, 7)
#: The seeds of the real fields start this far after the first.
_REAL_FROM = 840
_UCL = 0.95
#: A trial's kinds, and its results.
Result = tuple[tuple[str, ...], Sequence[float]]


def sample_limits(reported: Array) -> tuple[float, float]:
    """Return Student's and Chebyshev's 95% upper limits of the mean, which ignore position.

    A non-detect counts at its limit, which is where the Kaplan-Meier estimate puts it if there is only one limit.
    """
    error = reported.std(ddof=1) / np.sqrt(len(reported))
    factors = stats.t.ppf(_UCL, len(reported) - 1), np.sqrt(1 / (1 - _UCL) - 1)
    return reported.mean() + factors[0] * error, reported.mean() + factors[1] * error


@cache
def _real_fields(folder: Path) -> list[Array]:
    """Return each field of the surveys, stretched over the square."""
    square = (np.indices((_SIDE, _SIDE)).reshape(2, -1)[::-1].T + 0.5) / _SIDE
    fields = map(whole_map.library(folder)["read"], sorted((folder / "fields").glob("*.csv.gz")))
    return [f.value[cKDTree((f.xy - f.xy.min(axis=0)) / np.ptp(f.xy, axis=0)).query(square)[1]] for f in fields]


def draw(folder: Path, seed: int, real: bool) -> tuple[Any, tuple[str, ...]]:
    """Return a trial and its kinds."""
    fields = _real_fields(folder / "surveys")
    trial = trials.library(folder / "trials")["trial"](seed, fields[seed % len(fields)] if real else None)
    _, values, design, size = trial.kinds
    return trial, (f"`{values}`", f"`{design}`", f"{size} points", "Real fields" if real else "Simulated fields")


def scored(trial: Any, found: Areas) -> list[float]:
    """Return whether the mean and the share held, and the mean's score in standard errors of a random sample's."""
    mean, share = trial.value.mean(), np.mean(trial.value > trial.threshold)
    score = metrics.interval_score(found.lower, found.upper, mean, 0.1)[0]
    return [
        found.lower[0] <= mean <= found.upper[0],
        found.share_lower[0] <= share <= found.share_upper[0],
        score / (trial.value.std() / np.sqrt(len(trial.rows))),
    ]


def fit(trial: Any, **settings: Any) -> SpatialConformal:
    model = SpatialConformal(tails="equal", **settings)
    return model.fit(trial.xy[trial.rows], trial.reported, censored=trial.censored, progress=SERIAL)


def measure(trial: Any, model: SpatialConformal) -> list[float]:
    """Return what ``scored`` does, and then the three upper limits' excess over the true mean, as shares of it."""
    cells = trial.xy[CELLS]
    found = model.predict_areas(cells, np.zeros(len(cells)), threshold=trial.threshold, progress=SERIAL)
    limits = np.array([found.ucl95[0], *sample_limits(trial.reported)])
    return [*scored(trial, found), *(limits / trial.value.mean() - 1)]


def _one(folder: Path, job: tuple[int, bool]) -> Result:
    trial, kinds = draw(folder, *job)
    return kinds, measure(trial, fit(trial))


def show(results: Sequence[Result]) -> None:
    values = np.array([result for _, result in results], float)
    kinds = [kind for column in zip(*(own for own, _ in results)) for kind in sorted(set(column))]
    header("Kind", "Trials", "Mean", "Share", "Mean's score", "`pi_ucl95`", "Student's", "Chebyshev's")
    for kind in [*kinds, "All"]:
        own = values[[kind in (*one, "All") for one, _ in results]]
        mean, share, score = own[:, :3].mean(axis=0)
        limits = [f"{percent(np.mean(excess >= 0))} ({np.median(excess):+.1%})" for excess in own[:, 3:].T]
        row(kind, len(own), percent(mean), percent(share), f"{score:.2f}", *limits)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the folders trials and surveys")
    parser.add_argument("--first-seed", type=int, default=5000, help="develop on 420")
    parser.add_argument("--simulated", type=int, default=840, help="210 seeds hold every mix once")
    parser.add_argument("--real", type=int, default=210)
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    jobs = [(options.first_seed + number, False) for number in range(options.simulated)]
    jobs += [(options.first_seed + _REAL_FROM + number, True) for number in range(options.real)]
    with ProcessPoolExecutor(options.processes) as pool:
        show(list(pool.map(partial(_one, options.folder), jobs)))


if __name__ == "__main__":
    main()
