"""Score whole maps from small, uneven surveys of fully known fields, beside three peers."""

from __future__ import annotations

import argparse
import runpy
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from common import header, read_csv, row
from spatial_conformal.core import Progress, SpatialConformal
from spatial_conformal.core.arrays import Array
from spatial_conformal.core.report.wording import percent

SERIAL = Progress(threads=1)
_PLAIN_PEERS = ("gstat", "gpboost")
Key = tuple[str, str, int, int]  # Field, design, size, draw.


@cache
def library(folder: Path) -> dict[str, Any]:
    """Return what the folder's ``surveys.py`` defines: the designs, the zones and the score."""
    return runpy.run_path(str(folder / "surveys.py"))


@cache
def load(folder: Path, first: int) -> dict[Key, Any]:
    return {survey.key: survey for survey in library(folder)["surveys"](folder, range(first, first + 4))}


def variables(rows: Any) -> Array | None:
    return rows.features if rows.features.shape[1] else None


def fit(rows: Any) -> SpatialConformal:
    return SpatialConformal(tails="equal").fit(rows.xy, rows.value, variables(rows), progress=SERIAL)


def _one(measure: Callable[[Any, dict[str, Any]], Any], folder: Path, first: int, key: Key) -> Any:
    return measure(load(folder, first)[key], library(folder))


def run(measure: Callable[[Any, dict[str, Any]], Any], description: str, size: int = 0) -> tuple[dict[Key, Any], Path]:
    """Read the command line, and measure every survey, or those of one size."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="holds surveys.py, peers.csv and fields/")
    parser.add_argument("--first-draw", type=int, default=0, help="the peers' scores are for 0; develop on 4")
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    keys = [key for key in load(options.folder, options.first_draw) if size in (0, key[2])]
    with ProcessPoolExecutor(options.processes) as pool:
        results = pool.map(partial(_one, measure, options.folder, options.first_draw), keys)
        return dict(zip(keys, results)), options.folder


def groups(keys: Sequence[Key]) -> list[tuple[str, list[Key]]]:
    """Return the keys of each design, of each size, and all."""
    designs = [(f"`{name}`", [k for k in keys if k[1] == name]) for name in dict.fromkeys(k[1] for k in keys)]
    sizes = [(f"{size} points", [k for k in keys if k[2] == size]) for size in dict.fromkeys(k[2] for k in keys)]
    return [*designs, *(sizes if len(sizes) > 1 else []), ("All", list(keys))]


def ratio(
    ours: dict[Key, float], keys: Sequence[Key], folder: Path, support: str, peers: Sequence[str] = _PLAIN_PEERS
) -> str:
    """Return the geometric mean, over fields, designs and sizes, of our mean score over the best of the peers'."""
    table, theirs, own = read_csv(folder / "peers.csv"), defaultdict(lambda: defaultdict(list)), defaultdict(list)
    columns = (table[name] for name in ("field", "design", "size", "draw", "peer", "support", "interval_score"))
    for field, design, size, draw, peer, kind, score in zip(*columns):
        if kind == support and peer in peers and (field, design, int(size), int(draw)) in ours:
            theirs[field, design, int(size)][peer].append(float(score))
    for key in keys:
        own[key[:3]].append(ours[key])
    if not theirs:
        return "–"
    logs = [np.log(np.mean(own[key]) / min(map(np.nanmean, theirs[key].values()))) for key in own]
    return f"{np.exp(np.mean(logs)):.3f}"


def measure(survey: Any, tools: dict[str, Any]) -> tuple[float, float, float, float, bool]:
    model, cells = fit(survey.sample), survey.cells
    found = model.predict_interval(cells.xy, variables(cells), progress=SERIAL)
    judged = model.assess(cells.xy, variables(cells), progress=SERIAL)
    rmse = np.sqrt(np.mean((found.prediction - cells.value) ** 2))
    coverage, score = tools["score"](found.lower, found.upper, cells.value)
    return coverage, score, judged.rmse / rmse, judged.checked, judged.verdict == "good"


def main() -> None:
    show(*run(measure, __doc__))


def show(results: dict[Key, Any], folder: Path) -> None:
    ratios = "Over plain peers", "Over `careful`"
    header("Surveys", "Coverage", "Maps under 80%", *ratios, "`MAP_RMSE` over true", "Checked", "Called good")
    scores = {key: result[1] for key, result in results.items()}
    fields = [(f"`{name}`", [k for k in results if k[0] == name]) for name in dict.fromkeys(k[0] for k in results)]
    for name, keys in [*fields, *groups(list(results))]:
        coverage, _, error, checked, good = np.array([results[key] for key in keys]).T
        over = [ratio(scores, keys, folder, "cells", peers) for peers in (_PLAIN_PEERS, ["careful"])]
        shares = (percent(share.mean()) for share in (coverage, coverage < 0.8, checked, good))
        row(name, next(shares), next(shares), *over, f"{np.exp(np.log(error).mean()):.2f}", *shares)
    short = [result[0] < 0.8 for result in results.values() if result[4]]
    dense = [result[4] for key, result in results.items() if key[1:3] == ("random", 250)]
    print(f"\nOf the {len(short)} maps called good, {sum(short)} cover less than 80%.")
    print(f"Of the {len(dense)} random 250-point surveys, {sum(dense)} are good.")


if __name__ == "__main__":
    main()
