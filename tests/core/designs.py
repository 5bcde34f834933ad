"""Simulated surveys, sampled as people sample and scored over the whole map."""

import numpy as np


def field(rng, roughness=1.0):
    """Return a random surface on the unit square, with variation at many scales."""
    waves = rng.normal(size=(2, 300)) * 5 / np.sqrt(rng.chisquare(2 / roughness, 300) * roughness / 2)
    phases = rng.uniform(0, 2 * np.pi, 300)
    return lambda xy: 50 + 15 * np.sqrt(2 / 300) * np.cos(xy @ waves + phases).sum(axis=1)


def scattered(rng, count=100):
    return rng.random((count, 2))


def clusters(rng, count=200, radius=0.01):
    return rng.random((8, 2))[np.arange(count) % 8] + rng.normal(0, radius, (count, 2))


def stations(rng, count=120, jitter=0.0):
    return rng.random((6, 2))[np.arange(count) % 6] + rng.normal(0, jitter, (count, 2))


def shifted_stations(rng):
    return stations(rng, jitter=0.001)


def transect(rng, count=150):
    along = rng.random(count)
    return np.column_stack([along, 0.5 + rng.uniform(-0.4, 0.4) * (2 * along - 1)])


def lopsided(rng, count=100):
    xy = rng.random((count, 2))
    xy[count // 12 :, 0] *= 0.3
    return xy


def survey(design, seed, truth=None):
    """Return the sample's coordinates, values and times, then those of cells all over the map."""
    rng = np.random.default_rng(seed)
    truth, xy, cells = truth or field(rng), design(rng), rng.random((400, 2))
    return (xy, truth(xy) + rng.normal(0, 2, len(xy)), None), (cells, truth(cells) + rng.normal(0, 2, 400), None)


def passes(seed):
    """A harvester's passes each have an offset of their own. Every fourth is the sample, and the rest are the map."""
    rng = np.random.default_rng(seed)
    number, step = np.indices((25, 45)).reshape(2, -1)
    xy = np.column_stack([number / 24, step / 44 + rng.normal(0, 0.002, len(step))])
    y = 0.4 * field(rng)(xy) + rng.normal(0, 6, 25)[number] + rng.normal(0, 2, len(xy))
    return tuple((xy[rows], y[rows], None) for rows in (number % 4 == 0, number % 4 > 0))


def network(seed, known=35, days=10):
    """Stations have a lasting level, and days a shared one. Also returns later readings at the known stations."""
    rng = np.random.default_rng(seed)
    where, (station, day) = rng.random((known + 60, 2)), np.indices((known + 60, days)).reshape(2, -1)
    level = field(rng)(where) / 150 + rng.normal(0, 0.3, len(where))
    y = 20 * np.exp(level[station] + rng.normal(0, 0.4, days)[day] + rng.normal(0, 0.15, len(day)))
    missed = rng.random(len(y)) < 0.15
    parts = (station < known) & ~missed, station >= known, (station < known) & missed
    return tuple((where[station[rows]], y[rows], day[rows]) for rows in parts)


def grid(rng, side=10):
    return (np.indices((side, side)).reshape(2, -1).T + 0.5) / side


def smooth(rng):
    """Return a field like a water table, with a standard deviation of 1."""
    waves, phases = rng.normal(size=(2, 300)) * rng.uniform(4, 8), rng.uniform(0, 2 * np.pi, 300)
    return lambda xy: np.sqrt(2 / 300) * np.cos(xy @ waves + phases).sum(axis=1)


def curved_passes(seed, count=18):
    """Passes run side by side around a bend, each with an offset. Every fourth is the map. Gives their numbers too."""
    rng = np.random.default_rng(seed)
    number = np.repeat(np.arange(count), 14 + np.arange(count))
    radius = 0.5 + number / 30
    angle = (np.arange(len(number)) - np.searchsorted(number, number) + rng.random(count)[number]) / (45 * radius)
    xy = radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    y = 0.4 * field(rng)(xy) + rng.normal(0, 6, count)[number] + rng.normal(0, 2, len(xy))
    return tuple((xy[rows], y[rows], number[rows]) for rows in (number % 4 != 2, number % 4 == 2))


def falling_wells(seed):
    """Wells fall steadily for eight years. Also returns the cells, their readings and their true values in year 10."""
    rng = np.random.default_rng(seed)
    wells = rng.random((25, 2))
    base = smooth(rng)
    well, year = np.indices((25, 8)).reshape(2, -1)
    y = 40 + base(wells[well]) - 0.7 * year + rng.normal(0, 0.2, 200)
    cells = grid(rng, 30) + 0.004
    truth = 40 + base(cells) - 7
    return (wells[well], y, year), (cells, truth + rng.normal(0, 0.2, len(cells)), truth)
