"""The reports on zones and on next samples draw and say what they were given."""

import re

import numpy as np
import pytest
from spatial_conformal.core import Plan
from spatial_conformal.core.report import colours
from spatial_conformal.core.report.drawing.shading import Steps
from spatial_conformal.core.report.drawing.small_map import FeatureMap
from spatial_conformal.core.report.next_samples_page import Outlook, gain_chart
from test_drawing import elements

LOW, HIGH = colours.VALUE[:2]


def square(west, south, side, hole=False):
    ring = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])[:: -1 if hole else 1] * side + np.array([west, south])
    return np.hstack([ring[:-1], ring[1:]]).astype(float)


def drawn(polygons, values):
    picture = FeatureMap((0, 0, 100, 100), False, Steps([LOW, HIGH], [0, 1, 2]))
    return picture.polygons(picture.trace(polygons), np.array(values, float)).address()


def filled(address):
    return [path for path in elements(address, "path") if path.get("fill") != "none"]


def test_polygons_keep_their_holes_and_none_hides_a_smaller_one():
    holed = np.vstack([square(0, 0, 100), square(25, 25, 50, hole=True)])
    address = drawn([square(10, 10, 10), holed, square(90, 90, 0.01)], [1.5, 0.5, 0.5])
    large, small = filled(address)
    assert (large.get("fill"), small.get("fill")) == (LOW, HIGH)
    rings = [np.array(re.findall(r"([\d.]+) ([\d.]+)", ring), float).T for ring in large.get("d").split("Z")[:-1]]
    shell, hole = (x @ np.roll(y, 1) - y @ np.roll(x, 1) for x, y in rings)
    assert hole / shell == pytest.approx(-0.25, abs=0.01)
    assert [dot.get("fill") for dot in elements(address, "circle")] == [LOW]


def test_thousands_of_polygons_are_one_shape_for_each_colour():
    paths = filled(drawn([square(n % 50 * 2, n // 50 * 2, 2) for n in range(2500)], np.arange(2500) % 2 + 0.5))
    assert [(path.get("fill"), path.get("d").count("M")) for path in paths] == [(LOW, 1250), (HIGH, 1250)]


@pytest.mark.parametrize(
    ("error", "threshold", "grade", "words"),
    [
        ([10, 8, 7.5, 7.3], None, "good", ["3 new samples", "about 27%", "by rank 1", "adds 10%"]),
        ([10, 9.9], None, "caution", ["One new sample", "only 1.0%", "many more samples"]),
        ([0.1, 0.08], 500, "good", ["above 500 by about 20%", "from 40 to 32, where 100 is a coin toss"]),
        ([0, 0], 5e6, "caution", ["already sure", "unit"]),
        ([10], None, "poor", ["No sample"]),
    ],
)
def test_the_outlook_follows_the_plan(error, threshold, grade, words):
    outlook = Outlook(Plan(np.arange(len(error) - 1), np.array(error, float)), threshold)
    text = " ".join([outlook.headline, *outlook.details()])
    assert outlook.grade == grade
    assert [word for word in words if word not in text] == []


def test_the_gain_is_plotted_against_whole_numbers_of_samples():
    labels = [text.text for text in elements(gain_chart(np.array([0.2, 0.3])), "text")]
    assert labels[:3] == ["0", "1", "2"]
    assert "30" in labels
