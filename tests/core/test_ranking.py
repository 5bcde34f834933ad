"""The comparison's rule: only what sampling error cannot explain changes the advice."""

import numpy as np
import pytest
from scipy.special import ndtri
from spatial_conformal.core.calibration import metrics
from spatial_conformal.core.decisions.ranking import WeightedRows, rank


def ranked(error, block=None, **halves):
    """Rank intervals of the given half-widths around 0."""
    hits = {name: np.abs(error) <= half for name, half in halves.items()}
    scores = {name: metrics.interval_score(-half, half, error, 0.1) for name, half in halves.items()}
    weighted = WeightedRows(np.ones(len(error)), np.arange(len(error)) if block is None else block)
    return {name: standing.verdict for name, standing in rank(hits, scores, weighted, 0.1).items()}


Z = ndtri(0.95)
ERRORS = np.random.default_rng(0).normal(size=2000)


@pytest.mark.parametrize("count", [50, 300, 2000])
def test_chance_hardly_ever_displaces_a_sound_default(count):
    rng, kept = np.random.default_rng(count), 0
    for _ in range(300):
        names = ("kriging", "enbpi", "lcp", "slscp", "gscp", "lscp")
        halves = {name: Z * np.exp(rng.normal(0, 0.1, count)) for name in names}
        kept += ranked(rng.normal(size=count), **halves)["lscp"] == "recommended"
    assert kept >= 291


def test_chance_hardly_ever_calls_a_sound_method_short():
    rng, weighted = np.random.default_rng(0), WeightedRows(np.ones(250), np.arange(250))
    runs = (rank({"lscp": rng.random(250) < 0.9}, {"lscp": np.ones(250)}, weighted, 0.1) for _ in range(1000))
    assert sum(found["lscp"].short for found in runs) <= 5


def test_a_near_tie_keeps_the_default_and_a_clear_gain_does_not():
    assert ranked(ERRORS, slscp=Z, lscp=1.1 * Z) == {"slscp": "about equal", "lscp": "recommended"}
    assert ranked(ERRORS, slscp=Z, lscp=1.5 * Z) == {"slscp": "recommended", "lscp": "worse"}


def test_a_better_score_wins_only_with_honest_coverage():
    assert ranked(ERRORS, lscp=0.8 * Z, gscp=2 * Z) == {"lscp": "too narrow", "gscp": "recommended"}
    assert ranked(ERRORS, lscp=0.5 * Z, gscp=0.8 * Z) == {"lscp": "too narrow", "gscp": "recommended"}
    assert ranked(ERRORS, lscp=0.5 * Z, gscp=0.501 * Z)["lscp"] == "recommended"


def test_rows_that_share_their_luck_count_as_one():
    block, error = np.arange(200) % 5, np.tile([0.1, -0.2, 0.3, 0.5, 2], 40)
    assert ranked(error, lscp=2.5, gscp=1)["gscp"] == "too narrow"
    assert ranked(error, block, lscp=2.5, gscp=1)["gscp"] == "cannot tell"


def test_a_few_places_cannot_show_that_narrower_intervals_are_safe():
    block, error = np.arange(200) % 10, np.repeat(np.r_[np.zeros(19), 1.1], 10)
    assert ranked(error, lscp=2, kriging=1)["kriging"] == "recommended"
    assert ranked(error, block, lscp=2, kriging=1) == {"lscp": "recommended", "kriging": "cannot tell"}


def test_a_baseline_that_missed_half_is_not_kept_for_want_of_proof():
    block, error = np.arange(200) % 4, np.tile([0.1, 0.2, 1.5, 1.8], 50)
    assert ranked(error, block, gscp=1, kriging=2) == {"gscp": "cannot tell", "kriging": "recommended"}
