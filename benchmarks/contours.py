"""Map simulated terrain from the vertices of its contour lines, beside a triangulated network."""

from __future__ import annotations

import argparse

import numpy as np
from common import header, row
from scipy.interpolate import griddata
from spatial_conformal.core import Progress, SpatialConformal
from spatial_conformal.core.arrays import Array
from spatial_conformal.core.calibration import metrics
from spatial_conformal.core.report.wording import percent

SERIAL = Progress(threads=1)
#: The Matérn smoothness of each kind of terrain, and the numbers of levels that span it.
SMOOTHNESS, LEVELS = {"Rough": 1, "Rolling": 2, "Smooth": 8}, (6, 12)
_SIDE, _VERTICES, _CELLS = 101, 600, 1000


def terrain(smoothness: float, levels: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the (side, side, 2) nodes of a grid and their heights, which span so many whole metres."""
    nodes = np.moveaxis(np.indices((_SIDE, _SIDE)), 0, -1) / (_SIDE - 1)
    frequency = rng.normal(size=(2, 300)) / np.sqrt(rng.chisquare(2 * smoothness, 300) / (2 * smoothness)) / 0.35
    height = np.cos(nodes @ frequency + rng.uniform(0, 2 * np.pi, 300)).sum(axis=-1)
    return nodes, 40.5 + levels * (height - height.min()) / np.ptp(height)


def vertices(nodes: Array, height: Array) -> tuple[Array, Array]:
    """Return where the whole metres cross the lines of the grid, thinned evenly, and the level at each."""
    found = []
    for at, z in ((nodes, height), (nodes.swapaxes(0, 1), height.T)):
        level = np.floor(np.maximum(z[:-1], z[1:]))
        crossed = level > np.minimum(z[:-1], z[1:])
        share = (level - z[:-1])[crossed] / np.diff(z, axis=0)[crossed]
        found.append(
            np.column_stack([at[:-1][crossed] + share[:, None] * np.diff(at, axis=0)[crossed], level[crossed]])
        )
    points = np.vstack(found)
    step = 0.8 * max(len(points) / _VERTICES, 1) / _SIDE
    free = np.ones(len(points), bool)
    kept = []
    for number in np.lexsort(points.T):
        if free[number]:
            kept.append(number)
            free &= np.linalg.norm(points - points[number], axis=1) > 0.7 * step
    return points[kept, :2], points[kept, 2]


def measure(smoothness: float, levels: int, draw: int) -> tuple[float, float, float, bool]:
    """Return the coverage, the score, the log of the RMSE over the network's, and whether contours were found."""
    rng = np.random.default_rng([smoothness, levels, draw])
    nodes, height = terrain(smoothness, levels, rng)
    xy, level = vertices(nodes, height)
    rows = rng.choice(height.size, _CELLS, replace=False)
    cells, truth = nodes.reshape(-1, 2)[rows], height.ravel()[rows]
    model = SpatialConformal(tails="equal").fit(xy, level, progress=SERIAL)
    found = model.predict_interval(cells, progress=SERIAL)
    network = griddata(xy, level, cells)
    network = np.where(np.isnan(network), griddata(xy, level, cells, method="nearest"), network)
    scores = metrics.summarize(found.prediction, found.lower, found.upper, truth, 0.1)
    return (
        scores.coverage,
        scores.score,
        np.log(scores.rmse / np.sqrt(np.mean((network - truth) ** 2))),
        model.contoured_,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-draw", type=int, default=0, help="develop on 100")
    parser.add_argument("--draws", type=int, default=5)
    options = parser.parse_args()
    draws = range(options.first_draw, options.first_draw + options.draws)
    header("Terrain", "Levels", "Recognized", "Coverage", "Least coverage", "Score", "RMSE over the network's")
    for name, smoothness in SMOOTHNESS.items():
        for levels in LEVELS:
            coverage, score, error, recognized = np.array([measure(smoothness, levels, draw) for draw in draws]).T
            shares = percent(coverage.mean()), percent(coverage.min())
            count = f"{recognized.sum():.0f} of {len(draws)}"
            row(name, levels, count, *shares, f"{score.mean():.2f}", f"{np.exp(error.mean()):.2f}")


if __name__ == "__main__":
    main()
