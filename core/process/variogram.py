"""The fitted variogram beside the data's own, in the caller's units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.distance import pdist

from ..arrays import TINY, Array, some
from ..geometry.barriers import APART
from ..geometry.search import spacing
from ..inputs.sample import Sample
from .covariance import Covariance
from .kriging import Kriging

#: The rows that are paired, the classes of distance, and the share of the sill that defines the practical range.
_ROWS, _CLASSES, _PRACTICAL = 1_000, 15, 0.95


@dataclass(frozen=True)
class Structure:
    """One of the nested structures that add up to the variogram.

    Attributes:
        model: ``exponential``, or ``stable`` with a ``power`` from 1 (exponential) to 2 (Gaussian).
        sill: Its own part of the sill.
        range: Where it reaches 95% of that, as a geometric mean over the directions.
        lasting: Whether it is the structure that does not change with time.
    """

    model: str
    power: float
    sill: float
    range: float
    lasting: bool


@dataclass(frozen=True)
class Variogram:
    """The variogram of what the linear trend leaves. Distances are in metres if geographic, else in map units.

    Attributes:
        distance: The mean distance of the ``pairs`` of rows in each class, up to half the width of the survey.
        semivariance: Half their mean squared difference. A large sample is stood for by 1,000 random rows.
        fitted: What the model expects of the same pairs, given their directions, variables, times and groups.
        nugget: The model's semivariance just above a distance of 0.
        sill: Its level far away, the nugget included. It may lie beyond the survey, and so above the data's.
        range: Where 95% of the sill is reached, as a geometric mean over the directions. A weak structure of long
            range can put that far out, so read ``structures`` for the size of the pattern.
        anisotropy: The longest range over the shortest. ``azimuth`` is the longest's, in degrees clockwise from north.
        scale: ``target``, or ``transformed`` if the values were transformed, and then scaled to the target's variance.
            It is ``log`` if their natural logarithms were, and then scaled to the variance of those.
        structures: Those whose sills, with the nugget, add up to ``sill``. The largest comes first.
    """

    distance: Array
    pairs: Array
    semivariance: Array
    fitted: Array
    nugget: float
    sill: float
    range: float
    anisotropy: float
    azimuth: float
    scale: str
    structures: tuple[Structure, ...] = ()


def _structures(c: Covariance, unit: float, sd: float) -> tuple[Structure, ...]:
    found = []
    for number in range(len(c.sills) - c.grouped):
        power = 1.0 if number else c.power
        rate = np.sqrt(np.linalg.det(c.axes[number, :2, :2]))
        practical = (-np.log(1 - _PRACTICAL)) ** (1 / power) / rate
        model = "exponential" if number else "stable"
        found.append(Structure(model, power, float(sd**2 * c.sills[number]), float(unit * practical), number > 1))
    return tuple(sorted(found, key=lambda structure: -structure.sill))


def variogram(sample: Sample, c: Covariance, seed: int, unit: float, sd: float, scale: str) -> Variogram:
    """Return the variogram of a sample whose unit of length is ``unit``, and whose values count ``sd`` each."""
    rows = some(np.arange(len(sample)), _ROWS, np.random.default_rng(seed))
    at = sample.locations[rows]
    first, second = np.triu_indices(len(rows), 1)
    residual = sample.drawn[rows] - Kriging(sample, c, seed).interpolate.trend(at)[:, 0]
    matrix = c.between(at, at)
    apart = sample.place[rows[first]] != sample.place[rows[second]]
    expected = (np.diag(matrix)[first] + np.diag(matrix)[second]) / 2 - matrix[first, second]
    distance = pdist(at.ground)
    label = np.minimum(2 * _CLASSES * distance / (distance[distance < APART].max(initial=0) + TINY), _CLASSES).astype(
        int
    )
    pairs = np.bincount(label, minlength=_CLASSES)[:_CLASSES]

    def means(values: Array) -> Array:
        return np.bincount(label, values, _CLASSES)[:_CLASSES][pairs > 0] / pairs[pairs > 0]

    nugget = c.nugget + c.replicate
    partial_sill = float(c.sills.sum()) - c.group_sill
    rise = _PRACTICAL * (nugget + partial_sill) - nugget
    practical = brentq(lambda h: float(c.semivariance(np.array(h))) - rise, 0, 1 / TINY) if rise > 0 else 0.0
    shrinking, directions = np.linalg.eigh(c.grain(spacing(sample.station_tree)))
    return Variogram(
        distance=unit * means(distance),
        pairs=pairs[pairs > 0],
        semivariance=sd**2 * means((residual[first] - residual[second]) ** 2 / 2),
        fitted=sd**2 * means(expected + c.replicate + c.nugget * apart),
        nugget=sd**2 * (nugget + c.group_sill),
        sill=sd**2 * (nugget + c.group_sill + partial_sill),
        range=unit * practical,
        anisotropy=float(shrinking[1] / shrinking[0]),
        azimuth=float(np.degrees(np.arctan2(*directions[:, 0])) % 180),
        scale=scale,
        structures=_structures(c, unit, sd),
    )
