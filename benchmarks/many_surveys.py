"""Check what only an average over many simulated surveys can show. The exit status is 1 if a check fails."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Callable, NamedTuple

import numpy as np
from common import header, row
from rules import without
from spatial_conformal.core import SpatialConformal

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests" / "core"))
import designs
from fields import coverage, hills

#: Each design with the least and the greatest share of its map that should count as checked.
_SPREAD_OUT = {designs.scattered: (0.95, 1), designs.lopsided: (0.4, 1)}
_IN_GROUPS = {
    designs.clusters: (0, 0.3),
    designs.transect: (0, 0.4),
    designs.stations: (0, 0.01),
    designs.shifted_stations: (0, 0.01),
}
#: What guards against a covariance from few points, with the numbers in ``Tuning`` that switch it off.
_GUARDS = {
    "Student's t": {"least_freedom": 1e9},
    "the process's weight": {"even_trust": 1e-3},
    "the correction's prior": {"widening_prior": 1e-3, "narrowing_prior": 1e-3},
}


class Check(NamedTuple):
    name: str
    measured: float
    required: str
    holds: bool


def _map_of(design: Callable[..., Any], seed: int) -> tuple[float, float]:
    """Return the coverage of one survey's map, and the share of it that is far."""
    (xy, y, _), (cells, truth, _) = designs.survey(design, seed)
    found = SpatialConformal(tails="equal").fit(xy, y).predict_interval(cells)
    return coverage(found, truth), found.far.mean()


def whole_maps() -> Iterator[Check]:
    """One map's coverage varies by 6 points or, from a few groups, by 13. The ranges allow over two standard errors."""
    for kind, ranges, seeds in (("spread out", _SPREAD_OUT, 24), ("in groups", _IN_GROUPS, 16)):
        shares = []
        for design, (least, most) in ranges.items():
            covered, far = zip(*(_map_of(design, seed) for seed in range(seeds)))
            shares += covered
            checked = 1 - np.mean(far)
            yield Check(f"Share checked, `{design.__name__}`", checked, f"{least} to {most}", least <= checked <= most)
        share = np.mean(shares)
        yield Check(f"Coverage, samples {kind}", share, "over 0.865, under 0.94", 0.865 < share < 0.94)


def guards() -> Iterator[Check]:
    """A clustered sample needs each thing that allows for an estimated covariance."""

    def covered() -> float:
        return float(np.mean([_map_of(designs.clusters, seed)[0] for seed in range(30)]))

    default = covered()
    yield Check("Coverage from clusters", default, "over 0.87", default > 0.87)
    for name, off in _GUARDS.items():
        with without(off):
            share = covered()
        yield Check(f"Coverage lost without {name}", default - share, "over 0.015", share < default - 0.015)


def small_samples() -> Iterator[Check]:
    shares = []
    for seed in range(16):
        coords, y, feature = hills(340, seed)
        model = SpatialConformal(seed=seed).fit(coords[:40], y[:40], feature[:40])
        shares.append(coverage(model.predict_interval(coords[40:], feature[40:]), y[40:]))
    share = np.mean(shares)
    yield Check("Coverage from 40 points", share, "0.88 or more", share >= 0.88)


def missing_passes() -> Iterator[Check]:
    """Four passes around a bend are missing, so one survey says little."""
    for how in ("found", "named"):
        shares = []
        for seed in range(24):
            (xy, y, number), (between, truth, _) = designs.curved_passes(seed)
            model = SpatialConformal().fit(xy, y, groups=number if how == "named" else None)
            shares.append(coverage(model.predict_interval(between), truth))
        share = np.mean(shares)
        yield Check(f"Coverage of a missing pass, groups {how}", share, "over 0.8", share > 0.8)


def trend() -> Iterator[Check]:
    """A steady trend goes on for three steps. Without it the means would be 2.1 too high."""
    shares = []
    misses = []
    for seed in range(16):
        (xy, y, year), (cells, readings, truth) = designs.falling_wells(seed)
        model = SpatialConformal().fit(xy, y, time=year)
        area = model.predict_areas(cells, np.zeros(len(cells), int), time=10)
        shares.append(coverage(model.predict_interval(cells, time=10), readings))
        misses.append(abs(area.mean[0] - truth.mean()))
    share = np.mean(shares)
    yield Check("Coverage three steps ahead", share, "over 0.85", share > 0.85)
    yield Check("Largest miss of the mean three steps ahead", max(misses), "under 0.5", max(misses) < 0.5)


def main() -> None:
    parts = {part.__name__: part for part in (whole_maps, guards, small_samples, missing_passes, trend)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"among {', '.join(parts)}; by default, all")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"there is no part {min(unknown)}")
    warnings.simplefilter("error", RuntimeWarning)
    header("Check", "Measured", "Required", "Holds")
    failed = False
    for name in chosen:
        for check in parts[name]():
            row(check.name, f"{check.measured:.3f}", check.required, "yes" if check.holds else "NO")
            failed |= not check.holds
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
