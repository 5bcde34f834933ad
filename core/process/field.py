"""The fitted process with the sample on its latent scale: all that the default method takes from this package.

On the latent scale z = g(y), each range has a site, an expected value and a draw.

Sampling is *preferential* if a crew samples more densely where it expects high values (method.md, eq. 11).
If places are chosen with an intensity proportional to exp(B z) (Diggle, Menezes and Su 2010), a place that was sampled
is higher than one that was not, given the same neighbours, by B times the kriging variance of the field.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import polygamma

from ..arrays import TINY, Array, chunks, diagonal, smoothstep, snap
from ..geometry.search import nearest, spacing
from ..inputs.sample import CHUNK, Neighbors, Sample
from ..inputs.target import Scales
from ..tuning import TUNING
from .covariance import Covariance
from .fitting import Process, fit_process
from .interpolator import Blocks, row_precisions
from .kriging import Kriging, fit_trend
from .patches import choose_patches
from .ranges import Ranges, next_sites
from .secondary import NO_DRIFT, Drift, Secondary


def _cavities(sample: Sample, c: Covariance, neighbors: list[Neighbors], rows: Array, seed: int) -> tuple[Array, Array]:
    """Return the mean and the variance of some rows' latent values, given all the other rows."""
    kriging = Kriging(sample, c, seed)
    found = []
    for part in neighbors:
        sample.check()
        found.append(kriging.predict(part))
    mean = np.concatenate([f.mean for f in found])
    variance = np.concatenate([f.spreads[0] for f in found]) ** 2
    if sample.repeated:  # Kriging left out the whole place, so its other readings are added here.
        precision = row_precisions(sample, c)
        place = sample.place[rows]
        weighted = precision * sample.records.value
        others = np.bincount(sample.place, precision)[place] - precision[rows]
        total = np.bincount(sample.place, weighted)[place] - weighted[rows]
        shared = np.maximum(variance - c.replicate, TINY**2)
        mean = (mean + shared * total) / (1 + shared * others)
        variance = shared / (1 + shared * others) + c.replicate
    return mean, variance


def latent_sample(sample: Sample, process: Process, seed: int) -> Sample:
    """Return the transformed sample. The sites come from expectation propagation, with all rows updated at once."""
    g = process.transform
    rows = np.flatnonzero(sample.records.ranged)
    z = snap(g(sample.records.value))
    site_variance = sample.records.site_variance.copy()
    records = replace(sample.records, value=z, site_variance=site_variance, expected=z.copy(), drawn=z.copy())
    latent = sample.with_records(records)
    if len(rows):
        ranges = Ranges.of(records[rows]).through(g)
        neighbors = [sample.own_neighbors(rows[part]) for part in chunks(len(rows), CHUNK)]
        sites = ranges.first_sites()
        for _ in range(TUNING.site_sweeps):
            z[rows], site_variance[rows] = sites
            cavity = _cavities(latent, process.covariance, neighbors, rows, seed)
            cut = ranges.cut(*cavity)
            value, variance, shift = next_sites(*sites, *cavity, cut)
            sites = value, variance
            if shift < TUNING.site_tolerance:
                break
        z[rows] = z[rows].round(4)
        site_variance[rows] = site_variance[rows].round(4)
        records.expected[rows] = cut.mean.round(4)
        records.drawn[rows] = ranges.draw(*cavity, np.random.default_rng([seed, 2]))
    return latent


@dataclass(frozen=True)
class Preference:
    """How the density of the samples follows their latent values.

    Attributes:
        suspected: The coefficient B, times the evidence that the values drew the samples at all.
        coefficient: The part of that which is corrected for.
    """

    suspected: float
    coefficient: float


def measure_preference(sample: Sample, c: Covariance, seed: int) -> Preference:
    """Compare the log density u of the stations with the latent values z, at up to a few hundred rows."""
    rows = choose_patches(sample, seed)[0].rows[0]
    t = TUNING
    at = sample.locations[rows]
    z = sample.y[rows] - sample.y[rows].mean()
    distance = nearest(sample.station_tree, at.ground, t.density_neighbors, sample.station[rows])[1]
    log_density = -np.log(np.mean(distance**2, axis=1) + TINY**2)
    u = log_density - log_density.mean()
    # Were the design blind to the values, uᵀz would have the variance uᵀKu.
    matrix = c.with_trend(at, at)
    diagonal(matrix)[:] += c.nugget + c.replicate
    evidence = smoothstep(abs(u @ z) / np.sqrt(u @ matrix @ u + TINY), *t.preference_evidence)
    # The variance of u among random points, where the mean of k squared distances is about a gamma variable.
    k = t.density_neighbors
    chance = float(polygamma(1, 3 * k * (k + 1) / (4 * k + 2)))
    evidence *= np.sqrt(max(1 - chance / (u.var() + TINY), 0))  # A design no less even than chance favours nothing.
    suspected = evidence * t.density_blur * np.mean(u * z) / (z.var() + TINY)
    # Density that the values do not explain has other causes, such as access, or a second round of samples around the
    # highest of the first. Kriging is not biased by those.
    unexplained = u.var() - np.mean(u * z) ** 2 / (z.var() + TINY)
    corrected = suspected * (1 - smoothstep(unexplained / chance, *t.other_causes))
    # Nor is it by a pattern that was laid out beforehand, such as rays around a source. That is regular from close by,
    # whatever its density, and the model's places are not.
    corrected *= smoothstep(np.std(np.log(distance[:, 0] ** 2 + TINY**2) + log_density), *t.irregularity)
    return Preference(round(float(suspected), 2), round(float(corrected), 2))


@dataclass(frozen=True)
class LatentField:
    """``sample`` holds latent values, knows its groups, and seeks neighbours along the grain of the field."""

    process: Process
    sample: Sample
    preference: Preference
    drift: Drift = NO_DRIFT


def _without_spare_vertices(sample: Sample, seed: int) -> Sample:
    """Return the rows that the likelihood takes: all, or of contours a few at random."""
    if sample.contours is None:
        return sample
    count = TUNING.contour_vertices * (int(sample.contours.max()) + 1)
    return sample.subset(np.sort(np.random.default_rng(seed).permutation(len(sample))[:count]))


def fit_field(sample: Sample, scales: Scales, seed: int) -> LatentField:
    """Take the standardized sample through steps 2 to 5 of the method."""
    grouped = sample.with_groups()
    step = spacing(sample.station_tree)
    process = fit_process(_without_spare_vertices(grouped, seed), seed, scales)
    c = process.covariance
    between_neighbors = c.nugget + c.replicate + c.semivariance(np.array(step))
    if sample.named_groups or c.group_sill > TUNING.least_group_share * between_neighbors:
        sample = grouped
    elif c.grouped:  # Such as the rows of an oblong grid.
        process = replace(process, covariance=replace(c, sills=c.sills[:-1], axes=c.axes[:-1], grouped=False))
    grain = c.grain(step)
    if np.linalg.cond(grain) > TUNING.searched_anisotropy:
        metric = np.eye(sample.locations.coords.shape[1])
        metric[:2, :2] = grain.round(3)
        sample = sample.with_metric(metric)
    latent = latent_sample(sample, process, seed)
    return LatentField(process, latent, measure_preference(latent, process.covariance, seed))


def fit_with_drift(sample: Sample, scales: Scales, seed: int, others: Sequence[LatentField]) -> LatentField:
    """Fit with second variables. A first fit gives their slopes, and with those the error that they bring."""
    stations = sample.station_tree.data
    variables = [Secondary(other.sample, other.process.covariance, stations, seed) for other in others]
    drift = Drift(variables, np.zeros((len(variables), 2)))
    first = fit_field(sample.with_locations(drift(sample.locations)), scales, seed)
    c = first.process.covariance
    slopes = fit_trend(first.sample, Blocks.of(first.sample, 0, c), c, seed) * np.sqrt(c.trend_variance)
    drift = Drift(variables, slopes[-drift.slopes.size :].reshape(-1, 2).round(3))
    return replace(fit_field(sample.with_locations(drift(sample.locations)), scales, seed), drift=drift)
