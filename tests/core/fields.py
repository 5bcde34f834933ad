"""Seeded data for the core's tests."""

from functools import cache

import designs
import numpy as np
from spatial_conformal.core import SpatialConformal, simulate

scenario = cache(simulate)


@cache
def surveyed(design, seed):
    """Return the default's fit to a survey. Tests share it, so none may ask for it while ``TUNING`` is changed."""
    (xy, y, _), _ = designs.survey(design, seed)
    return SpatialConformal().fit(xy, y)


def coverage(found, y):
    return np.mean((found.lower <= y) & (y <= found.upper))


def hills(count, seed=0):
    """Return coordinates, a smooth value with noise, and a feature that explains part of it."""
    rng = np.random.default_rng(seed)
    coords, feature = rng.random((count, 2)), rng.normal(size=count)
    return coords, np.sin(5 * coords[:, 0]) + coords[:, 1] + 0.5 * feature + rng.normal(0, 0.2, count), feature
