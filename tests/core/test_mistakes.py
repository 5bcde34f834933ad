"""Stray points and lone values are found, and sound ones are left alone."""

import numpy as np
import pytest
from spatial_conformal.core.inputs.mistakes import explain_strays, find_lone_values, find_strays

UNIT = np.random.default_rng(0).random((150, 2))
FIELD = UNIT * 0.03 + [-94, 42]
UTM = UNIT * 2000 + [500_000, 5_200_000]
CONTINENT = UNIT * [50, 20] + [-122, 28]
SMOOTH = 50 + 20 * np.sin(6 * UNIT[:, 0]) + np.random.default_rng(1).normal(0, 2, 150)


@pytest.mark.parametrize(
    ("site", "wrong", "reason"),
    [
        (FIELD, (0, 0), "placeholder"),
        (FIELD, (-9999, -9999), "placeholder"),
        (FIELD, (93.99, 42.01), "sign"),
        (FIELD, (-93.99, -42.01), "sign"),
        (FIELD, (42.01, -93.99), "swapped"),
        (FIELD, (-9.399, 42.01), "digits"),
        (FIELD, (0, 42.01), "digits"),
        (FIELD, (418_000, 4_650_000), "impossible"),
        (CONTINENT, (100, 40), "sign"),
        (UNIT * [14, 8] + [-4, 5], (0, 0), "placeholder"),
        (UTM, (0, 0), "placeholder"),
        (UTM, (5_201_000, 501_000), "swapped"),
        (UTM, (501_000, 520_100), "digits"),
        (UNIT * 4e5 + 3e5, (0, 0), "placeholder"),
    ],
)
def test_a_slip_is_found_and_explained(site, wrong, reason):
    found = explain_strays(np.vstack([site, wrong, (np.nan, np.nan)]), abs(site).max() < 180)
    assert found.tolist() == [""] * 150 + [reason, ""]


def test_strays_do_not_vouch_for_each_other():
    coords = np.vstack([np.zeros((400, 2)), FIELD[:12] * [-1, 1], FIELD[12:20, ::-1], FIELD[20:]])
    assert find_strays(coords, True).tolist() == [True] * 420 + [False] * 130


def test_the_strays_of_a_second_site_and_of_a_few_stations_are_found():
    second = FIELD[:20] + np.array([3, 2])
    assert np.flatnonzero(find_strays(np.vstack([second[:1] * [-1, 1], second, FIELD]), True)).tolist() == [0]
    assert np.flatnonzero(find_strays(np.vstack([(0, 0), np.tile(UTM[:4], (30, 1))]), False)).tolist() == [0]


@pytest.mark.parametrize(
    ("coords", "geographic"),
    [
        (np.vstack([FIELD, FIELD[:5] + np.array([60, -30])]), True),
        (np.vstack([FIELD, (-157.9, 21.3)]), True),
        (np.vstack([CONTINENT, (116, 40), (2, 49), (151, -34)]), True),
        (np.vstack([UTM, UTM[:8] + 3e5, (900_000, 5_201_000)]), False),
        (np.vstack([UNIT, (0, 0), (8, 0.5), (-3, 0.5), (1000, 1000)]), False),
        (np.indices((9, 9)).reshape(2, -1).T * 10.0, False),
        (np.indices((9, 9)).reshape(2, -1).T * 10.0 - 40, True),
        (np.vstack([UNIT * [2, 2] + [179, -17], UNIT * [2, 2] + [-181, -17]]), True),
        (np.vstack([FIELD, FIELD * [-1, 1]]), True),
        (UTM, True),
        (np.zeros((30, 2)), False),
        (np.empty((0, 2)), True),
    ],
    ids=["site", "station", "network", "UTM", "local", "plot", "globe", "180", "halves", "CRS", "one place", "none"],
)
def test_sound_points_are_not_strays(coords, geographic):
    assert find_strays(coords, geographic).tolist() == [False] * len(coords)


@pytest.mark.parametrize("factor", [10, 100, -1])
@pytest.mark.parametrize("coords", [UTM, FIELD, UTM[np.arange(150) % 5]], ids=["metres", "degrees", "stations"])
def test_a_typing_mistake_is_a_lone_value(coords, factor):
    clean = SMOOTH if len(np.unique(coords)) > 10 else SMOOTH[np.arange(150) % 5] + UNIT[:, 0]
    y = np.r_[np.nan, clean[1:]]
    y[[7, 91]] *= factor
    rows, usual = find_lone_values(coords, y, coords is FIELD)
    assert sorted(rows) == [7, 91]
    assert usual == pytest.approx(clean[rows], abs=10)


def test_high_samples_that_agree_are_not_lone():
    coords, y = np.vstack([UNIT, (0.5, 0.5), (0.53, 0.51)]), np.r_[SMOOTH, 700, 690]
    assert find_lone_values(coords, y, False)[0].tolist() == []
    assert find_lone_values(coords[:-1], y[:-1], False)[0].tolist() == [150]


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.lognormal(0, 1, 150),
        lambda rng: rng.lognormal(0, 2, 150),
        lambda rng: rng.standard_t(3, 150),
        lambda rng: rng.gamma(0.5, 5, 150) * (rng.random(150) < 0.2),
        lambda rng: 1.0 * (rng.random(150) < 0.02),
        lambda rng: np.zeros(150),
    ],
    ids=["skewed", "very skewed", "heavy tails", "rain", "presence", "constant"],
)
def test_a_long_tail_seldom_has_a_lone_value(draw):
    rng = np.random.default_rng(2)
    assert sum(len(find_lone_values(UNIT, draw(rng), False)[0]) for _ in range(40)) <= 4
