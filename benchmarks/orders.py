"""Map simulated values that span orders of magnitude, and compare the default with taking the logarithm by hand."""

from __future__ import annotations

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import NamedTuple

import numpy as np
from common import header, row
from site_means import sample_limits
from spatial_conformal.core import Progress, SpatialConformal
from spatial_conformal.core.arrays import Array
from spatial_conformal.core.calibration import metrics
from spatial_conformal.core.report.wording import percent

SERIAL = Progress(threads=1)
ORDERS, KINDS, SIZES = (2, 4, 6, 8), ("measured", "zeros", "non-detects"), (40, 100, 250)
#: The Brier score is taken at these percentiles of the true field.
PERCENTILES = (20, 50, 80)
_CELLS = 1000


class Setting(NamedTuple):
    orders: int
    kind: str
    size: int
    draw: int


class Site(NamedTuple):
    xy: Array
    reported: Array
    censored: Array
    cells: Array
    truth: Array


def site(setting: Setting) -> Site:
    """Return a random survey of a rough field or of a plume. The middle 98% of its values span the ``orders``."""
    rng = np.random.default_rng([setting.orders, KINDS.index(setting.kind), setting.size, setting.draw])
    xy = rng.random((setting.size + _CELLS, 2))
    frequency = rng.normal(size=(2, 300)) / np.sqrt(rng.chisquare(2, 300) / 2) / rng.uniform(0.15, 0.3)
    z = np.cos(xy @ frequency + rng.uniform(0, 2 * np.pi, 300)).sum(axis=1)
    z /= z.std()
    if setting.draw % 2:
        z = 0.4 * z - 5 * np.linalg.norm((xy - rng.uniform(0.2, 0.8, 2)) * [1, rng.uniform(1, 2)], axis=1)
    z += rng.normal(0, rng.uniform(0.1, 0.3), len(z))
    value = 10 ** (setting.orders * (z - np.median(z)) / np.ptp(np.quantile(z, [0.01, 0.99])))
    limit = 0 if setting.kind == "measured" else np.quantile(value, rng.uniform(0.1, 0.4))
    below = value < limit
    if setting.kind == "zeros":
        value[below] = 0
    censored = -1 * (below & (setting.kind == "non-detects"))
    reported = np.where(censored, limit, value)
    sample, cells = slice(setting.size), slice(setting.size, None)
    return Site(xy[sample], reported[sample], censored[sample], xy[cells], value[cells])


def _brier_scores(model: SpatialConformal, at: Site, thresholds: Array) -> list[float]:
    """``thresholds`` are the percentiles, on the scale of the model's target."""
    chances = [model.predict_interval(at.cells, threshold=one, progress=SERIAL).exceedance for one in thresholds]
    above = at.truth > np.percentile(at.truth, PERCENTILES)[:, None]
    return list(np.mean((chances - above) ** 2, axis=1))


def measure(setting: Setting) -> list[float]:
    """Return the Brier scores of the default, of the logarithm and of the value, then the default's other results."""
    at = site(setting)
    thresholds = np.percentile(at.truth, PERCENTILES)
    default, plain = (
        SpatialConformal(tails="equal", transform=name).fit(at.xy, at.reported, censored=at.censored, progress=SERIAL)
        for name in ("auto", "none")
    )
    # By hand, a zero becomes a non-detect at the least positive value.
    least = at.reported[at.reported > 0].min()
    by_hand = SpatialConformal(tails="equal", transform="none", minimum=-np.inf)
    codes = np.where(at.reported == 0, -1, at.censored)
    by_hand.fit(at.xy, np.log10(np.maximum(at.reported, least)), censored=codes, progress=SERIAL)
    found = default.predict_interval(at.cells, progress=SERIAL)
    area = default.predict_areas(at.cells, np.zeros(_CELLS), progress=SERIAL)
    return [
        *_brier_scores(default, at, thresholds),
        *_brier_scores(by_hand, at, np.log10(np.where(thresholds > 0, thresholds, least))),
        *_brier_scores(plain, at, thresholds),
        metrics.covered(found.lower, found.upper, at.truth).mean(),
        default.transform_ == "log",
        np.log(area.mean[0] / at.truth.mean()),
        *(limit >= at.truth.mean() for limit in (area.ucl95[0], *sample_limits(at.reported))),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-draw", type=int, default=0, help="develop on 100")
    parser.add_argument("--draws", type=int, default=2)
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    draws = range(options.first_draw, options.first_draw + options.draws)
    settings = [Setting(*one) for one in product(ORDERS, KINDS, SIZES, draws)]
    with ProcessPoolExecutor(options.processes) as pool:
        results = np.array(list(pool.map(measure, settings)))
    groups = {f"{orders} orders": [one.orders == orders for one in settings] for orders in ORDERS}
    groups |= {kind.capitalize(): [one.kind == kind for one in settings] for kind in KINDS}
    groups |= {f"{size} points": [one.size == size for one in settings] for size in SIZES}
    groups["All"] = [True] * len(settings)
    names = [f"Brier at {percentile}" for percentile in PERCENTILES]
    limits = "UCL held: ours / Student's / Chebyshev's"
    header("Fields", *names, "With `none`", "Coverage", "Logarithm chosen", "Map's mean over true", limits)
    for name, rows in groups.items():
        means = results[rows].mean(axis=0)
        default, by_hand, plain, (coverage, chosen, log_ratio), held = means.reshape(5, 3)
        ratios = [f"{ratio:.3f}" for ratio in default / by_hand]
        unlogged = " / ".join(f"{ratio:.2f}" for ratio in plain / by_hand)
        shares = " / ".join(f"{share:.0%}" for share in held)
        row(name, *ratios, unlogged, percent(coverage), percent(chosen), f"{np.exp(log_ratio):.2f}", shares)


if __name__ == "__main__":
    main()
