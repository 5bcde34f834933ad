"""Steps 10 and 11: from the error model's quantiles to a location's distribution.

Step 10 weighs them against the Gaussian process's (method.md, eq. 10).

    Q(τ) = w Q̂(τ) + (1 - w) [μ + σ √(1 + p / n) t_ν(τ)],    w = N / (N + 150)

Hidden rows show how large errors are only as far from the data as rows could be hidden, so the weight w falls with N,
the number of independent pairs at a location's lag. The process's part allows for its own estimation: p parameters
were fitted to n places (Akaike's final prediction error), and its variance is known with ν degrees of freedom.

Step 11 adds what hidden rows cannot show, since they are themselves samples (method.md, eq. 11).
Each of its functions takes and gives (locations, levels) latent quantiles at ``LEVELS``.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ...arrays import TINY, Array, some
from ...calibration.distribution import LEVELS, NORMAL_SCORES
from ...geometry.layout import count_apart
from ...inputs.sample import Sample
from ...process.covariance import Covariance
from ...process.fitting import LAGS, Process
from ...process.transform import Transform
from ...tuning import TUNING
from .neighborhood import Neighborhood
from .pairs import Pairs


@dataclass(frozen=True)
class Mixture:
    """Tables over ``LAGS``.

    Attributes:
        pairs: (lags,) N. Hidden rows closer to each other than to the data share their error, and count as one.
        weight: (lags,) w.
        repeat_weight: w at a station that was sampled, where hidden repeats count too.
        freedom: (lags,) ν.
        quantiles: (lags, levels) √(1 + p / n) t_ν(τ) at ``LEVELS``.
        reach: The greatest distance from the data at which enough independent rows were hidden.
    """

    pairs: Array
    weight: Array
    repeat_weight: float
    freedom: Array
    quantiles: Array
    reach: float

    @staticmethod
    def fit(sample: Sample, process: Process, pairs: Pairs, chosen_predictor: bool) -> Mixture:
        """``chosen_predictor`` says that the user chose one that is not kriged, and so expects to see it in the map."""
        hidden = pairs.neighborhood
        reached = counts = _independent_pairs(sample, pairs.row, hidden.station_distance)
        if process.covariance.grouped:
            counts = _independent_pairs(sample, pairs.row, hidden.effective_lag)
        repeats = max(len(np.unique(pairs.row[hidden.station_distance == 0])), counts[0])
        weight = counts / (counts + TUNING.even_trust)
        if chosen_predictor:  # It has the whole weight as far out as a quarter of the independent pairs reach.
            weight = np.maximum(weight, np.minimum(4 * counts / max(counts[0], 2 * TUNING.fewest_pairs), 1))
        widening = np.sqrt(1 + process.parameters / len(sample.counts))
        freedom = _freedom(sample, process)
        reach = np.exp(np.interp(-TUNING.fewest_pairs, -reached, np.log(LAGS), left=-np.inf))
        return Mixture(
            counts,
            weight,
            max(repeats / (repeats + TUNING.even_trust), weight[0]),
            freedom,
            widening * stdtrit(freedom[:, None], LEVELS),
            float(reach),
        )

    def trust(self, at: Neighborhood) -> Array:
        """Return w for each location."""
        weight = at_lags(self.weight, at.effective_lag)
        return weight + at.repeat * (self.repeat_weight - self.weight[0])

    def __call__(self, learned: Array, at: Neighborhood) -> Array:
        """Return the (locations, levels) latent quantiles Q, given the error model's Q̂."""
        process = at.centre[:, None] + at.sd[:, None] * at_lags(self.quantiles, at.lag)
        return process + self.trust(at)[:, None] * (learned - process)


def at_lags(table: Array, lag: Array) -> Array:
    """Interpolate a table that has a row for each of ``LAGS``."""
    position = np.interp(np.log(lag + TINY**2), np.log(LAGS), np.arange(len(LAGS)))
    left = np.minimum(position.astype(int), len(LAGS) - 2)
    return table[left] + ((position - left) * np.diff(table, axis=0)[left].T).T


def _independent_pairs(sample: Sample, row: Array, distance: Array) -> Array:
    """Return for each lag h how many rows, all h apart, were ever hidden at a ``distance`` of h or more."""
    deepest = np.zeros(len(sample))
    rows = some(np.arange(len(sample)), TUNING.enough_rows, np.random.default_rng(0))
    np.maximum.at(deepest, row, distance)
    counts = []
    for lag in LAGS:
        sample.check()
        counts.append(count_apart(sample.locations.ground[rows[deepest[rows] >= lag]], lag))
    return _falling(counts)


def _freedom(sample: Sample, process: Process) -> Array:
    """Return ν at each lag, from 1/ν = 1/ν₁ + 1/(m - 1).

    ν₁ is the likelihood's, which takes the shape of the variogram as known. But the variance between close places says
    little of that between distant ones, so m counts the stations that are independent at that lag.
    """
    c = process.covariance
    stations = some(sample.station_tree.data, TUNING.enough_rows, np.random.default_rng(0))
    variogram = c.semivariance(LAGS) + c.nugget + c.replicate + TINY * LAGS
    counts = dict[float, int]()
    independent = np.interp(TUNING.independent_share * variogram, variogram, LAGS)
    for apart in independent:
        sample.check()
        counts[apart] = counts.get(apart) or count_apart(stations, apart)
    places = _falling([counts[apart] for apart in independent])
    return np.maximum(1 / (1 / process.freedom + 1 / np.maximum(places - 1, 1)), TUNING.least_freedom)


def _falling(counts: list[int]) -> Array:
    """Return the counts smoothed a little, and strictly falling."""
    padded = np.log1p(np.r_[counts[0], np.minimum.accumulate(counts), min(counts)])
    return np.expm1(np.convolve(padded, [1, 2, 1], "valid") / 4) + TINY * np.arange(len(counts))[::-1]


def beyond_limits(table: Array, measurable: Array) -> Array:
    """Widen the distribution outside the ``measurable`` range, where the transformation's slope is a guess.

    A quantile at depth d below a detection limit, with normal score s, moves to the depth d exp(-λ s).
    """
    low, high = measurable
    slope = np.where(NORMAL_SCORES < 0, TUNING.unseen_slope_away, TUNING.unseen_slope_toward)
    change = np.expm1(-slope * NORMAL_SCORES)
    return table + change * np.minimum(table - low, 0) + change[::-1] * np.maximum(table - high, 0)


def without_preference(table: Array, at: Neighborhood, coefficient: float, c: Covariance) -> Array:
    """Move from a place that the crew would choose to any place: by -B times the kriging variance of the field."""
    variance = np.clip(at.kriging_sd**2 - c.nugget - c.replicate - c.group_sill, 0, c.sills.sum())
    return table - coefficient * variance[:, None]


def beside_lone_readings(table: Array, at: Neighborhood) -> Array:
    """Add an unknown share, uniform from 0 to 1, of how far a lone reading close by lies from the centre."""
    return table + at.lone[:, None] * np.where(at.lone[:, None] > 0, LEVELS, 1 - LEVELS)


def toward_edge(table: Array, share: Array, edge: Array, g: Transform) -> Array:
    """Let the values run to the standardized ``edge`` as their ``share`` u falls to 0 (method.md, eq. 15).

    The quantile with normal score s takes the power exp(∓0.6 s), which is steepest for the one farthest from e.
    """
    rows = np.flatnonzero(share < 1)
    table = table.copy()
    rise = g.inverse(table[rows]) - edge[rows, None]
    power = np.exp(-TUNING.profile_sd * np.sign(rise) * NORMAL_SCORES)
    table[rows] = g(edge[rows, None] + rise * share[rows, None] ** power)
    return table
