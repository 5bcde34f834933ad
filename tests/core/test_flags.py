"""A laboratory's column of flags, in words or in bare codes."""

import numpy as np
import pytest
from spatial_conformal.core import InputError
from spatial_conformal.core.parsing.flags import ABOVE, BELOW, MEASURED, meaning, read_flags
from spatial_conformal.core.parsing.readings import parse_readings

_rng = np.random.default_rng(0)
TRUE = _rng.lognormal(1.5, 1, 100).round(2)
#: Each row's limit: one for all, one for each of three laboratories, or one for each sample's dry weight.
LIMITS = {
    "one": np.full(100, 3.0),
    "three": _rng.choice([1.0, 3.0, 10.0], 100),
    "own": _rng.uniform(2, 4, 100).round(2),
}
WORDINGS = {
    BELOW: [
        *("<", "U", "uj", "U, B", "ND", "LT", "<LOQ", "BDL", "Trace", "Censored", "left-censored", "Less than"),
        *("Not Detected", "Non-detect", "Not detected above the reporting limit", "Detected Not Quantified"),
        *("Present Below Quantification Limit", "Below Reporting Limit", "below the method detection limit"),
        *("Less than MDL", "Below limit", "unter Bestimmungsgrenze", "nicht nachweisbar", "non détecté"),
    ],
    ABOVE: [">", "GT", "Greater than", "Present Above Quantification Limit", "Above Operating Range", "TNTC"],
    MEASURED: [
        *("", "=", "J", "B, D", "NA", "OK", "Detected", "Not censored", "Estimated, below the reporting limit"),
        *(">LOD", "> LOQ", "Above detection limit", "Detected above the MDL but below the RL"),
    ],
    None: ["Bottle broken", "Below action level", "Under review"],
}


@pytest.mark.parametrize("expected", WORDINGS)
def test_common_wordings_are_understood(expected):
    assert {flag: meaning(flag) for flag in WORDINGS[expected]} == dict.fromkeys(WORDINGS[expected], expected)


def below(flags, values, field="", earlier=None):
    meanings = read_flags(list(flags), np.array(values, float), field, earlier)
    return [meanings[flag] == BELOW for flag in flags]


@pytest.mark.parametrize("limits", LIMITS)
@pytest.mark.parametrize(
    ("missed", "measured"),
    [
        *(("1", "0"), ("0", "1"), ("2", "1"), ("1.0", "2.0"), ("-1", "0"), ("1", ""), ("", "1"), ("0", "")),
        *(("True", "False"), ("False", "True"), ("N", "Y"), ("yes", "no"), ("F", "T"), ("N", "D")),
    ],
)
def test_the_values_show_which_code_marks_the_non_detects(missed, measured, limits):
    hidden = LIMITS[limits] > TRUE
    assert below(np.where(hidden, missed, measured).tolist(), np.maximum(TRUE, LIMITS[limits])) == hidden.tolist()


@pytest.mark.parametrize("stand_in", [0, np.nan])
def test_so_do_zeros_and_empty_values(stand_in):
    assert below(np.where(TRUE < 3, "0", "1").tolist(), np.where(TRUE < 3, stand_in, TRUE)) == (TRUE < 3).tolist()


@pytest.mark.parametrize(
    ("flags", "values"),
    [
        (["0", "1"] * 50, np.repeat(TRUE[:50], 2)),
        (["1", "2"] * 50, np.repeat(TRUE[:50], 2)),
        (["Y"] * 100, TRUE),
        (np.where(TRUE > 10, "1", "0").tolist(), np.minimum(TRUE, 10)),
        (np.select([TRUE < 2, TRUE > 10], ["1", "2"], "0").tolist(), TRUE.clip(2, 10)),
    ],
    ids=["alike", "alike in other codes", "one code", "above a limit", "below and above"],
)
def test_codes_that_the_values_do_not_explain_are_refused(flags, values):
    with pytest.raises(InputError, match="could mean detected or not, and the values do not show which"):
        below(flags, values)


def test_the_fields_name_or_another_layer_settles_what_the_values_do_not():
    flags, values = ["0", "1"] * 50, np.repeat(TRUE[:50], 2)
    assert below(flags, values, "censored") == below(flags, values, "is_ND") == [False, True] * 50
    assert below(flags, values, "Detect_flag") == below(flags, values, earlier={"False": BELOW}) == [True, False] * 50


def test_a_few_marks_among_varied_values_keep_their_usual_meaning():
    assert below(["1", *["0"] * 99], [np.median(TRUE), *TRUE[1:]]) == [True] + [False] * 99
    assert not any(below(["0"] * 100, TRUE))
    assert below(["U", "1", "J", "N", "Y"], [1] * 5) == [True, True, False, False, False]


def test_flags_make_limits_of_values():
    flags = ["U", "", ">", ">", ""]
    found = parse_readings([None, "<3", None, "9", "4"]).qualified(flags, read_flags(flags, np.zeros(5))).limited(0.5)
    np.testing.assert_array_equal([found.values, found.codes], [[0.5, 3, np.nan, 9, 4], [-1, -1, 0, 1, 0]])
    with pytest.raises(InputError, match="in row 2, the flag '>' contradicts"):
        parse_readings(["1", "<3"]).qualified(["", ">"], {"": MEASURED, ">": ABOVE})
