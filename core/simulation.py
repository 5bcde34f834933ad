"""The three simulated scenarios of Jiang and Xie."""

from __future__ import annotations

import numpy as np
from scipy import fft
from scipy.special import gamma, kv

from .arrays import Array, chunks
from .errors import InputError
from .progress import Progress
from .settings import whole_number
from .size_caps import MAX_SIMULATED

RANGE = 0.1
SMOOTHNESS = 0.7


def matern(distance: Array) -> Array:
    """Return the correlation 2^(1-ν)/Γ(ν) (d/φ)^ν K_ν(d/φ), with range φ and smoothness ν."""
    scaled = np.maximum(distance / RANGE, 1e-12)
    return 2 ** (1 - SMOOTHNESS) / gamma(SMOOTHNESS) * scaled**SMOOTHNESS * kv(SMOOTHNESS, scaled)


def _two_fields(side: int, rng: np.random.Generator, progress: Progress) -> Array:
    """Draw two independent fields on a lattice over the unit square, as one complex array.

    This is circulant embedding on a torus twice as wide. Adding the covariance of the nearest wrapped
    copies keeps the spectrum positive, and changes no covariance by more than 0.0003.
    """
    radii = np.r_[0, np.geomspace(0.5 / side, 3, 20_000)]
    table = matern(radii)
    lags = np.arange(side + 1) / side
    quarter = np.zeros((side + 1, side + 1))
    for x in (lags, 2 - lags):
        for y in (lags, 2 - lags):
            progress.check()
            quarter += np.interp(np.hypot(x[:, None], y), radii, table)
    mirror = np.r_[0 : side + 1, side - 1 : 0 : -1]
    amplitude = np.sqrt(np.maximum(fft.dctn(quarter, type=1), 0)) / (2 * side)
    rows = np.empty((2 * side, side), complex)
    for part in chunks(2 * side, 256):
        noise = rng.standard_normal((part.stop - part.start, 4 * side)).view(complex)
        rows[part] = fft.fft(noise * amplitude[mirror[part]][:, mirror])[:, :side]
        progress.advance(0.9 * part.stop / len(rows))
    return fft.fft(rows, axis=0, overwrite_x=True)[:side]


def simulate(
    scenario: int, count: int = 5000, seed: int = 0, *, progress: Progress | None = None
) -> tuple[Array, Array, Array]:
    """Return the coordinates, the value and the feature of points scattered over the unit square.

    With independent Matérn fields X (the feature) and ε, the value is X + ε, X|ε| or X + sin(‖s‖)ε.
    The points are distinct nodes of a fine lattice, so the fields are exact there, not interpolated.
    """
    if scenario not in (1, 2, 3):
        raise InputError(f"SCENARIO must be 1, 2 or 3, not {scenario}.")
    count = whole_number(count, "COUNT")
    seed = whole_number(seed, "SEED")
    if not 1 <= count <= MAX_SIMULATED:
        raise InputError(f"COUNT must be between 1 and {MAX_SIMULATED:,}, not {count:,}.")
    if seed < 0:
        raise InputError(f"SEED must not be negative, but it is {seed}.")
    rng = np.random.default_rng(seed)
    side = 256 if count <= 500 else 1024 if count <= 50_000 else 2048
    nodes = np.divmod(rng.choice(side * side, count, replace=False), side)
    fields = _two_fields(side, rng, progress or Progress())[nodes]
    coords = (np.column_stack(nodes) + 0.5) / side
    feature = fields.real
    noise = fields.imag
    if scenario == 2:
        return coords, feature * np.abs(noise), feature
    return coords, feature + noise * (1 if scenario == 1 else np.sin(np.hypot(*coords.T))), feature
