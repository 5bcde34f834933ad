"""Polygons at whose borders the value may jump."""

import numpy as np
import pytest
from helpers import SOUTH, UTM, WEST, Run, cells, centres, layer, moved, raster, rectangle, refused, run, same
from map_helpers import make
from zone_helpers import box

CORNER = np.array([WEST, SOUTH])
_rng = np.random.default_rng(0)
PLACES = _rng.random((100, 2)) * 1000
SIDES = [(0, 0, 500, 500), (500, 0, 1000, 500), (0, 500, 500, 1000), (500, 500, 1000, 1000)]


def truth(places):
    """Four fields, of which the south-western and the north-eastern grow the same crop."""
    east, north = (places >= 500).T
    return np.array([10, 30, 55, 10])[east + 2 * north] + places[:, 0] / 200


VALUE = truth(PLACES) + _rng.normal(0, 1, 100)
SITE = {"MASK": rectangle(0, 0, 1000, 1000), "CELL_SIZE": 25, "MODEL": "auto"}


def source(kept=slice(None)):
    return layer((PLACES + CORNER)[kept], value=VALUE[kept])


def fields(sides=SIDES, **columns):
    return layer([box(*own) for own in sides], UTM, "Polygon", "fields", **columns)


def error(made):
    xy = centres(made["PREDICTION_RASTER"]) - CORNER
    return np.sqrt(np.mean((cells(made["PREDICTION_RASTER"]).ravel() - truth(xy)) ** 2))


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    return make(tmp_path_factory.mktemp("strata"), source(), STRATA=fields(), THRESHOLD=20, **SITE)


def test_the_value_jumps_at_the_fences_as_with_a_raster_of_classes(made, tmp_path):
    classes = raster(tmp_path / "classes.tif", [[3, 4], [1, 2]], size=500)
    by_raster = make(tmp_path / "raster", source(), CATEGORICAL_RASTERS=[classes], **SITE)
    same(cells(made["PREDICTION_RASTER"]), cells(by_raster["PREDICTION_RASTER"]), 1e-6)
    assert error(made) < 1 < 4 < error(make(tmp_path / "plain", source(), **SITE))
    assert "Samples lie in 4 of the 4" in made.log


def test_the_study_keeps_the_strata_for_later_questions(made):
    assert Run("limits", {"STUDY": made["STUDY"], "OUTPUT": "memory:"})["EXCEEDING"] == pytest.approx(50, abs=1)
    means = Run("zonal", {"STUDY": made["STUDY"], "ZONES": fields(), "OUTPUT": "memory:"}).column("pi_mean")
    assert means == pytest.approx([11.25, 33.75, 56.25, 13.75], abs=1)


def test_a_field_of_classes_lets_an_unsampled_polygon_borrow_from_its_kind():
    sampled = ~(PLACES >= 500).all(axis=1)
    given = {"LOCATIONS": layer([CORNER + 520]), "MODEL": "auto", "STRATA": fields(crop=["oat", "rye", "pea", "Oat "])}
    by_crop = run(source(sampled), STRATA_FIELD="crop", **given)
    assert by_crop.table["pi_pred"] == pytest.approx([12.6], abs=2)
    assert "novel" not in by_crop.table["pi_flag"][0]
    alone = run(source(sampled), **given)
    assert "novel" in alone.table["pi_flag"][0]
    assert "extrapolations wherever they are mapped: 'polygon 4'" in alone.log


def test_strata_may_overlap_leave_gaps_and_be_in_another_crs():
    expected = run(source(), "gscp", STRATA=fields()).bounds
    overlapping = run(source(), "gscp", STRATA=fields([SIDES[0], (0, 0, 1000, 1000), *SIDES[2:]]))
    same(overlapping.bounds, expected)
    partial = run(source(), "gscp", STRATA=fields(SIDES[1:]))
    same(partial.bounds, expected)
    assert f"outside them, with {np.sum((PLACES < 500).all(axis=1))} samples" in partial.log
    in_degrees = [next(rectangle(*own, "EPSG:4326").getFeatures()).geometry().asWkt() for own in SIDES]
    same(run(source(), "gscp", STRATA=layer(in_degrees, "EPSG:4326", "Polygon")).bounds, expected)
    lonlat = layer(moved(PLACES + CORNER, "EPSG:4326"), "EPSG:4326", value=VALUE)
    assert "Samples lie in 4 of the 4" in run(lonlat, "gscp", STRATA=fields()).log


def test_strata_too_small_to_compare_draw_a_warning():
    small = [(x, y, x + 100, y + 100) for x in range(0, 1000, 100) for y in range(0, 1000, 100)]
    assert "only one or two samples" in run(source(), "gscp", STRATA=fields(small)).warnings


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (lambda: {"STRATA_FIELD": "crop"}, "needs STRATA"),
        (lambda: {"STRATA": fields(), "STRATA_FIELD": "crop"}, "no field 'crop'"),
        (lambda: {"STRATA": fields([])}, "has no polygons"),
        (lambda: {"STRATA": fields([(2000, 0, 3000, 900)])}, "No observation lies in a polygon"),
        (lambda: {"STRATA": source()}, "must have polygons"),
    ],
)
def test_strata_that_cannot_serve_are_refused(given, words):
    refused(source(), words, **given())


def test_plots_smaller_than_a_cell_keep_their_own_stratum(tmp_path):
    rng = np.random.default_rng(1)
    corners = np.vstack([[(10, 10), (9990, 9990)], 100 * rng.integers(5, 95, (6, 2)) + 10])
    corners[0] = 35  # This one holds the centre of a cell.
    level = np.tile([100, 20], 4)
    plots = fields([(x, y, x + 30, y + 30) for x, y in corners.tolist()], soil=["a", "b"] * 4)
    places = np.repeat(corners, 8, axis=0) + 30 * rng.random((64, 2))
    samples = layer(places + CORNER, value=np.repeat(level, 8) + rng.normal(0, 2, 64))
    extent = f"{WEST},{WEST + 10_100},{SOUTH},{SOUTH + 10_100}"
    given = {"MASK": plots, "STRATA": plots, "STRATA_FIELD": "soil", "EXTENT": extent, "THRESHOLD": 60, "MODEL": "auto"}
    question = {"STUDY": make(tmp_path, samples, **given)["STUDY"], "OUTPUT": "memory:"}
    assert Run("zonal", question | {"ZONES": plots}).column("pi_mean") == pytest.approx(level, abs=4)
    assert Run("limits", question)["EXCEEDING"] == pytest.approx(4 * 0.09, rel=0.03)
