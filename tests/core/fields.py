"""Seeded data for the core's tests."""

from functools import cache

import numpy as np
from spatial_conformal.core import simulate

scenario = cache(simulate)


def coverage(found, y):
    return np.mean((found.lower <= y) & (y <= found.upper))


def hills(count, seed=0):
    """Return coordinates, a smooth value with noise, and a feature that explains part of it."""
    rng = np.random.default_rng(seed)
    coords, feature = rng.random((count, 2)), rng.normal(size=count)
    return coords, np.sin(5 * coords[:, 0]) + coords[:, 1] + 0.5 * feature + rng.normal(0, 0.2, count), feature
