"""Numbers with units, and a laboratory's non-detects."""

import doctest
from importlib import import_module

import numpy as np
import pytest
from spatial_conformal.core import InputError
from spatial_conformal.core.parsing.readings import looks_measured, parse_readings


def pairs(readings):
    return [(None if np.isnan(value) else value, code) for value, code in zip(readings.values, readings.codes)]


@pytest.mark.parametrize(
    ("expected", "unit"),
    [
        ({"8 m": 8, "12.5m": 12.5, "−3\u00a0m": -3, "0": 0, "1e3 m": 1000}, "m"),
        ({"4.1%": 4.1, "12 %": 12}, "%"),
        ({"$1,200": 1200, "$950": 950, "-$5": -5, "$ -7": -7}, "$"),
        ({"1.200,50 €": 1200.5, "€ 3": 3}, "€"),
        ({"1 234,5 mg/L": 1234.5, "7 mg/l": 7}, "mg/L"),
        ({"3 µg/m³": 3, "4 ug/m3": 4}, "μg/m3"),
        ({"21.5°C": 21.5, "-2 °C": -2}, "°C"),
        ({"1.234": 1.234, "2.500": 2.5}, ""),
    ],
)
def test_one_unit_throughout_leaves_numbers(expected, unit):
    found = parse_readings([*expected, "NA", None])
    assert pairs(found) == [*((value, 0) for value in expected.values()), (None, 0), (None, 0)]
    assert found.unit == unit
    assert looks_measured(expected)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["8 m", "30 cm"], "'8 m' and '30 cm' have different units"),
        (["$5", "€5"], "different units"),
        (["2 Mg/ha", "3 mg/ha"], "different units"),
        (["2 mg/kg", "<50 µg/kg"], "different units"),
        (["4.1%", "0.05 J"], "'4.1%' has a unit and '0.05 J' has none"),
        (["4.1%", "0.05"], "'4.1%' has a unit and '0.05' has none"),
        (["1,200 m", "950 m"], "could mean 1200 or 1.200"),
        (["<0,5", "1.5"], "different decimal marks"),
        ([*(f"{n} NTU" for n in range(10)), "3 FNU"], "different units"),
        ([*map(str, range(9)), "<oops"], "'<oops' is not a number"),
    ],
)
def test_doubtful_measurements_are_refused_and_not_taken_as_classes(texts, message):
    assert looks_measured(texts)
    with pytest.raises(InputError, match=message):
        parse_readings(texts)


@pytest.mark.parametrize(
    "texts",
    [["1", "2", "2a", "3b"], ["1 clay", "2 sand"], ["0-30 cm", "30-60 cm"], ["<5", ">5"], ["ND", "SD"], ["1st", "2nd"]],
)
def test_codes_and_ranges_are_classes(texts):
    assert not looks_measured(texts)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("<0.5", (0.5, -1)),
        ("< 0,5", (0.5, -1)),
        ("≤0.25", (0.25, -1)),
        ("<= 1e-3", (0.001, -1)),
        ("＜2", (2, -1)),
        ("<0.5 mg/kg", (0.5, -1)),
        ("ND (<0.2)", (0.2, -1)),
        ("<LOD (0.3)", (0.3, -1)),
        *((text, (0.5, -1)) for text in ("ND 0.5", "<LOD=0.5", "0.5 U", "0,5U", "0.5 UJ", "0.5 ND", "<0.5 U")),
        ("1.2 J", (1.2, 0)),
        (">80", (80, 1)),
        ("≥ 1 200", (1200, 1)),
        *((word, (35, -1)) for word in ("ND", "n.d.", " N/D", "BDL", "<LOD", "< LOQ", "<MDL", "Not detected")),
        *((word, (35, -1)) for word in ("n.n.", "<NG", "< BG", "<MQL")),
        *((word, (None, 0)) for word in ("n.a.", "<Null>", "<NA>")),
    ],
)
def test_a_limit_is_a_value_with_a_code(text, expected):
    assert pairs(parse_readings([text, "40"]).limited(35)) == [expected, (40, 0)]


def test_a_letter_after_a_value_is_a_flag_unless_every_value_has_it():
    sheet = ["0.5 mg/kg U", "1.2 mg/kg J", "3 mg/kg"]
    assert (pairs(parse_readings(sheet)), parse_readings(sheet).unit) == ([(0.5, -1), (1.2, 0), (3, 0)], "mg/kg")
    assert looks_measured(["0.5 U", "0.2 U", "1.2 J", "3"])
    assert not looks_measured(["1", "1U", "2", "2J"])
    enzyme = parse_readings(["5 U", "7.5 U", "<1 U", "ND"])
    assert (pairs(enzyme), enzyme.unit) == ([(5, 0), (7.5, 0), (1, -1), (None, -1)], "U")
    assert pairs(parse_readings(["0.5 U"], precedents=["0.5 U", "3"])) == [(0.5, -1)]


def test_an_unknown_word_is_not_simply_to_be_emptied():
    with pytest.raises(InputError, match=r"'little' is not a number.*write a non-detect as its limit"):
        parse_readings(["little", "1.5"])


def test_a_trace_is_a_non_detect_that_is_known_as_a_trace():
    found = parse_readings(["T", "trace", "Tr.", "Trace (<0.2)", "ND", "0", "1.5", "pending"])
    assert pairs(found) == [*[(None, -1)] * 3, (0.2, -1), (None, -1), (0, 0), (1.5, 0), (None, 0)]
    assert found.traces.tolist() == [True] * 3 + [False] * 5
    assert looks_measured(["T", "0", "1.5"])
    assert not looks_measured(["T", "F"])


def test_one_field_may_hold_several_limits_and_only_a_bare_word_needs_one_given():
    assert pairs(parse_readings(["<1", "<5", "7 ppm"]).limited(None)) == [(1, -1), (5, -1), (7, 0)]
    with pytest.raises(InputError, match=r"row 2 is a non-detect without a limit \(2 in all\): give DETECTION_LIMIT"):
        parse_readings(["<1", "ND", "7", "bdl"]).limited(None)


def test_stand_ins_keep_the_order_and_follow_their_reference():
    observed = parse_readings(["ND", "<4", "2", ">80", "<-5"])
    assert observed.stand_ins().tolist() == [1, 2, 2, 80, -5]
    assert parse_readings(["ND", "50"]).stand_ins(observed).tolist() == [1, 50]


@pytest.mark.parametrize(
    "module",
    ["parsing.readings", "parsing.flags", "parsing.units", "inputs.mistakes"],
)
def test_the_examples_in_docstrings_run(module):
    failed, tried = doctest.testmod(import_module(f"spatial_conformal.core.{module}"))
    assert tried
    assert not failed
