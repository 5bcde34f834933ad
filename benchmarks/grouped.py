"""Cover whole maps from simulated samples that come in a few groups: stations, clusters, a line, passes, a network."""

from __future__ import annotations

import argparse
import runpy
from functools import partial
from pathlib import Path

import numpy as np
from common import header, row
from spatial_conformal.core import SpatialConformal
from spatial_conformal.core.calibration import metrics
from spatial_conformal.core.report.wording import percent

DESIGNS = runpy.run_path(str(Path(__file__).resolve().parent.parent / "tests" / "core" / "designs.py"))
#: The tests use the seeds below this.
_FIRST_SEED = 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100)
    draws = parser.parse_args().draws
    surveys = {"Six stations": "stations", "Six stations, each reading a little shifted": "shifted_stations"}
    surveys |= {"Eight tight clusters": "clusters", "One line": "transect"}
    makers = {label: partial(DESIGNS["survey"], DESIGNS[name]) for label, name in surveys.items()}
    makers |= {"Between a harvester's passes": DESIGNS["passes"], "New stations of a network": DESIGNS["network"]}
    header("Sample", "Coverage", "Standard error", "Flagged `far`")
    for label, make in makers.items():
        shares = []
        for seed in range(_FIRST_SEED, _FIRST_SEED + draws):
            (xy, y, time), (cells, truth, moments) = make(seed)[:2]
            found = SpatialConformal().fit(xy, y, time=time).predict_interval(cells, time=moments)
            shares.append([metrics.covered(found.lower, found.upper, truth).mean(), found.far.mean()])
        coverage, far = np.transpose(shares)
        row(label, *map(percent, (coverage.mean(), coverage.std(ddof=1) / np.sqrt(draws), far.mean())))


if __name__ == "__main__":
    main()
