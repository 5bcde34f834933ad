"""Sets of rows, each small enough to solve exactly, that together stand for the whole sample."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array, chunks, diagonal, some
from ..geometry.search import build_tree, nearest
from ..inputs.sample import Sample
from ..tuning import TUNING

#: Patches solved together. More would not fit in the processor's cache.
_STACK = 10


@dataclass(frozen=True)
class Patches:
    """A stack of patches of one size and one weight in the likelihood. Each line of ``rows`` is at distinct places."""

    rows: Array
    weight: float


def choose_patches(sample: Sample, seed: int) -> list[Patches]:
    """Return one patch spread over the map, and for a large sample compact ones from ever thinner subsamples.

    The compact ones gain weight from nothing as the sample grows, so the fit does not jump.
    """
    rng = np.random.default_rng(seed)
    places = len(sample.counts)
    rows = np.empty(places, int)
    order = rng.permutation(len(sample))
    rows[sample.place[order]] = order  # One reading of each place.
    whole, size = TUNING.exact_likelihood, TUNING.compact_patch
    wide = int(np.interp(places, [whole, 2 * whole], [whole, TUNING.wide_patch]))
    patches = [Patches(some(rows, wide, rng)[None], 1.0)]
    pool = rows
    most = TUNING.sample_patches
    while len(pool) > whole:
        sample.check()
        coords = sample.locations.coords[pool]
        wanted = min(most, 3 / 2 * (len(pool) - whole) / size)
        tree = sample.tree if pool is rows else build_tree(coords)
        centres = rng.choice(len(pool), int(np.ceil(wanted)), replace=False)
        index = nearest(tree, coords[centres], size)[0]
        patches += [Patches(pool[index[part]], wanted / len(index)) for part in chunks(len(index), _STACK)]
        pool = some(pool, len(pool) // TUNING.patch_thinning, rng)
        most = TUNING.thinned_patches
    return patches


def cholesky(matrix: Array, jitter: float = 1e-9) -> Array:
    """Return the lower factor of a covariance matrix."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True)
    if failed and jitter < 1:  # Points all but coincide. A little more nugget tells them apart.
        return cholesky(matrix + jitter * np.diag(diagonal(matrix)), 4 * jitter)
    return factor


def invert(matrix: Array) -> tuple[Array, float]:
    """Return the inverse of a covariance matrix, and the log of its determinant."""
    factor = cholesky(matrix)
    half = lapack.dpotri(factor, lower=True)[0]
    inverse = half + half.T
    diagonal(inverse)[:] /= 2
    return inverse, 2 * float(np.log(diagonal(factor)).sum())
