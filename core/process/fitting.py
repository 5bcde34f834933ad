"""Fit the Gaussian process: the most probable covariance and transformation, and how well they are known.

With time, ``choose_time_rate`` first finds from the data how much distance one unit of time is worth.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ..arrays import TINY, Array, some
from ..geometry.search import build_tree, label_rows, nearest
from ..inputs.sample import Locations, Records, Sample
from ..inputs.target import Scales
from ..tuning import TUNING
from .covariance import Covariance
from .likelihood import Likelihood, jacobian
from .patches import choose_patches
from .priors import Parameters
from .transform import Family, LogFamily, Transform, TransformFamily, log_is_likelier

#: The lags at which the uncertainty of the variogram is tabulated, in survey radii.
LAGS = np.geomspace(1e-4, 4, 32)
#: No entry of θ moves by more than this in one step of the search.
_LONGEST_STEP = 3 / 2
#: Where a search ended: the loss, θ, its information matrix, and whether the search converged.
_Mode = tuple[float, Array, Array, bool]


@dataclass(frozen=True)
class Process:
    """A fitted process.

    Attributes:
        freedom: (lags,) The degrees of freedom with which the variogram is known at each of ``LAGS``.
        parameters: How many parameters the data settled, as opposed to the priors.
        converged: Whether the search reached a maximum of the likelihood.
        logarithmic: Whether the transformation bends the logarithm of the value, rather than the value.
    """

    covariance: Covariance
    transform: Transform
    freedom: Array
    parameters: float
    converged: bool
    logarithmic: bool


def _families(records: Records, scales: Scales) -> list[Family]:
    """Return the transformations of each scale that is worth fitting. Values that never vary have none."""
    bounded = np.isfinite(records.low) & np.isfinite(records.high)
    # "Below" a limit that is above every measured value says next to nothing, and must not stretch the transformation.
    least, most = (records.value[bounded].min(), records.value[bounded].max()) if bounded.any() else (-np.inf, np.inf)
    telling = ~bounded & np.where(np.isinf(records.low), records.value <= most, records.value >= least)
    values = np.r_[records.value[bounded], np.unique(records.value[telling])]
    if np.ptp(values) <= TINY:
        return []
    plain = TransformFamily(values, scales.floor)
    if scales.origin is None or not (scales.insisted or log_is_likelier(values, scales.origin)):
        return [plain]
    logarithmic = LogFamily(values, scales.origin)
    return [logarithmic] if scales.insisted else [plain, logarithmic]


def fit_process(sample: Sample, seed: int, scales: Scales | None = None) -> Process:
    """Return the process of the target, or that of a transformation of it on the likeliest of the ``scales``."""
    if scales is None:  # A baseline's non-detects are filled in, and only the drawn values vary as real ones do.
        sample = sample.with_target(sample.drawn)
    records = sample.records
    families = [] if scales is None else _families(records, scales)
    parameters = Parameters(sample, bool(families))
    patches = choose_patches(sample, seed)
    losses = [Likelihood(sample, patches, parameters, family) for family in families]
    loss = losses[0] if losses else Likelihood(sample, patches, parameters, None)
    theta = np.zeros(parameters.size)
    information = np.eye(parameters.size)
    converged = True
    if len(sample.counts) > 2 and (np.ptp(records.value) or np.any(records.low != records.low[0])):
        loss, first = _likeliest_scale(losses or [loss], theta)
        theta, information, converged = _search(loss, first, parameters, sample)
    theta = theta.round(2)  # So that noise in the last bits cannot reach the trees downstream.

    def log_variogram(moved: Array) -> Array:
        c = parameters.covariance(moved)
        return np.log(c.semivariance(LAGS) + c.nugget + c.group_sill)

    # The delta method gives the variance of log γ(h), and Satterthwaite's rule the matching degrees of freedom.
    posterior = np.linalg.inv(information)
    slopes = jacobian(log_variogram, theta)
    freedom = 2 / np.einsum("hi,ij,hj->h", slopes, posterior, slopes)
    c, g = parameters.covariance(theta), loss.transform(theta)
    if c.grouped:  # Few groups say little of their variance, and its mode is low: take one standard deviation more.
        last = parameters.slices["sills"].stop - 1
        c.sills[-1] *= 1 + round(float(TUNING.group_sill.sd * np.sqrt(posterior[last, last])), 2)
    settled = round(len(theta) - np.trace(posterior), 1)
    return Process(_with_replicates(c, sample, g), g, freedom.round(1), settled, converged, loss.logarithmic)


def _likeliest_scale(losses: list[Likelihood], start: Array) -> tuple[Likelihood, _Mode]:
    """Return the scale whose mode has the least loss, with that mode. The logarithm must win by a margin."""
    modes = [_descend(loss, start) for loss in losses]
    return min(zip(losses, modes), key=lambda one: one[1][0] + TUNING.log_evidence * one[0].logarithmic)


def _search(loss: Likelihood, best: _Mode, parameters: Parameters, sample: Sample) -> tuple[Array, Array, bool]:
    """Return the best θ, its information matrix, and whether the search converged, given a first mode.

    A strong anisotropy is a narrow valley that a search from isotropy can miss. So several directions are then tried,
    starting with the sample's own long axis, and the search is repeated from the best if that promises more.
    """
    (xx, xy), (_, yy) = np.cov(sample.locations.ground[:, :2].T).round(6)
    azimuth = np.arctan2(2 * xy, xx - yy) / 2
    lengths = np.linalg.eigvalsh([[xx, xy], [xy, yy]]) + TINY
    turns = np.linspace(0, np.pi, TUNING.search_directions, endpoint=False)
    tries = [(azimuth + turn, TUNING.search_ratio) for turn in turns]
    tries.append((azimuth, TUNING.search_ratio * np.sqrt(lengths[1] / lengths[0])))
    starts = [parameters.stretched(best[1], *one) for one in tries]
    values = [loss(start) - start @ start / 2 for start in starts]
    if TUNING.search_directions and min(values) < best[0] - best[1] @ best[1] / 2:
        # Laplace's approximation of each mode's mass, since a narrow one is less probable than its peak says.
        best = min(
            best,
            _descend(loss, starts[int(np.argmin(values))]),
            key=lambda found: found[0] + np.linalg.slogdet(found[2])[1] / 2,
        )
    return best[1:]


def _descend(loss: Likelihood, theta: Array) -> _Mode:
    """Take Newton steps with the average information, each halved until the loss falls.

    A search that is stuck, or out of steps, has failed if a full step still promises a unit of log likelihood.
    """
    value = loss(theta)
    for _ in range(TUNING.search_steps):
        gradient, information = loss.derivatives()
        step = -np.linalg.solve(information, gradient)
        if (promised := -gradient @ step / 2) < TUNING.search_tolerance:
            return value, theta, information, True
        step *= min(_LONGEST_STEP / np.abs(step).max(), 1)
        while not (lower := loss((theta + step).round(4))) < value:
            step /= 2
            if -gradient @ step < TUNING.search_tolerance:
                return value, theta, information, bool(promised < 1)
        theta = (theta + step).round(4)
        value = lower
    return value, theta, information, bool(promised < 1)


def _with_replicates(c: Covariance, sample: Sample, g: Transform) -> Covariance:
    """Split the nugget into what readings at one place share, and what they do not."""
    exact = np.isfinite(sample.records.high - sample.records.low) & (sample.records.error == 0)
    measured = sample.subset(np.flatnonzero(exact)) if sample.repeated else sample
    if not measured.repeated:
        return replace(c, replicate=c.nugget / 2, nugget=c.nugget / 2) if sample.repeated else c
    x, y = measured.with_target(g(measured.y)).within_places()
    spare = len(measured) - len(measured.counts)
    if spare > 4 * x.shape[1] > 0:
        y = y - x @ np.linalg.solve(x.T @ x + np.eye(x.shape[1]), x.T @ y)
    replicate = float(f"{y @ y / spare:.4g}")
    toward_nugget = max(min(c.nugget - replicate, 0), -replicate)
    replicate += toward_nugget * TUNING.replicate_prior / (spare + TUNING.replicate_prior)
    return replace(c, replicate=replicate, nugget=max(c.nugget - replicate, c.nugget / TUNING.replicate_prior))


#: The rounds of the search, and the most by which one may change the rate.
_ROUNDS, _LARGEST_STEP = 2, 8


def choose_time_rate(locations: Locations, y: Array, seed: int, check: Callable[[], None]) -> float:
    """Return the factor for the time coordinate at which correlation fades alike in space and time.

    The search starts where neighbourhoods hold both other places and other times, since the likelihood
    can only weigh what it sees. Each round refits the covariance and finds the neighbours again.
    """
    rows = some(np.arange(len(y)), TUNING.enough_rows, np.random.default_rng(seed))
    locations, y = locations[rows], y[rows]
    space = locations.coords[:, :-1]
    time = locations.coords[:, -1]
    stations = space[np.unique(label_rows(space), return_index=True)[1]]
    steps = np.diff(np.unique(time))
    if len(stations) < 2 or not len(steps):
        return 1.0
    spacing = max(float(np.median(nearest(build_tree(stations), stations, 1, np.arange(len(stations)))[1])), TINY)
    rate = spacing / max(float(np.median(steps)), 1 / _LARGEST_STEP)
    for _ in range(_ROUNDS):
        scaled = replace(locations, coords=np.column_stack([space, time * rate]))
        c = fit_process(Sample(scaled, y, check), seed).covariance
        # The step in time over which values change as much as they do over a few spacings.
        lags = 2 * spacing * _LARGEST_STEP ** np.linspace(-1, 1)
        along = c.semivariance(lags, np.eye(scaled.coords.shape[1])[-1])
        across = c.semivariance(np.array(2 * spacing))
        rate *= 2 * spacing / float(np.interp(across, along, lags))
        if len(stations) < len(y) / 2:  # A network's neighbours must include other stations and other times.
            multiples = np.array([TUNING.least_network_step, TUNING.most_network_step])
            least, most = multiples * spacing / np.median(steps)
            rate = float(np.clip(rate, least, most))
    return float(f"{rate:.3g}")
