"""Ordinary sheets that could be mapped as something that they are not."""

import numpy as np
import pytest
from helpers import (
    SOUTH,
    VALUE,
    WEST,
    XY,
    Run,
    cells,
    delimited,
    layer,
    moved,
    raster,
    refused,
    run,
    same,
    samples,
    table,
)
from map_helpers import make
from qgis.PyQt.QtCore import QDate, QDateTime

MAP = {"PREDICTION_RASTER": "TEMPORARY_OUTPUT", "CELL_SIZE": 200}
AGAIN = VALUE + np.random.default_rng(0).normal(0, 30, 80)
IRREGULAR = np.random.default_rng(1).uniform(20, 60, 80).round(1)


def twice(second=AGAIN, **fields):
    """Return two rows for each place. A field is the values of its first rows and of its second rows."""
    columns = {
        name: [*np.broadcast_to(a, 80).tolist(), *np.broadcast_to(b, 80).tolist()] for name, (a, b) in fields.items()
    }
    return layer([*XY, *XY], value=np.r_[VALUE, second], **columns)


@pytest.mark.parametrize(
    ("fields", "second", "rule"),
    [
        ({"top_cm": (0, 30), "bottom_cm": (30, 60)}, AGAIN, '"top_cm" = 0'),
        ({"DepthFrom": (0.0, IRREGULAR)}, AGAIN, '"DepthFrom" = 0'),
        ({"f7": (-0.5, 0.5)}, VALUE + 400, '"f7" = -0.5'),
    ],
)
def test_depths_in_numbers_are_not_averaged_into_a_good_map(fields, second, rule):
    source = twice(second, **fields)
    mixed = run(source, **MAP)
    (warning,) = mixed.feedback.warnings
    assert "several kinds" in warning
    assert warning.endswith(f"enter {rule}.")
    assert mixed["VERDICT"] == "caution"
    assert source.setSubsetString(rule)
    assert run(source, "gscp").table["value"] == VALUE.tolist()


def test_holding_the_top_of_the_samples_settles_their_bottom_too():
    source = twice(VALUE + 400, top_cm=(0, 30), bottom_cm=(30, 60))
    assert run(source, "gscp", FEATURES=["top_cm"], MAP_AT="top_cm=0", **MAP).warnings == ""


@pytest.mark.parametrize(
    ("name", "visits"),
    [
        ("taken", (QDate(2023, 5, 1), QDate(2024, 5, 1))),
        ("taken", (QDateTime(2023, 5, 1, 9, 0), QDateTime(2024, 5, 1, 9, 0))),
        ("taken", ("2023-05-01", "2024-05-01")),
        ("SAMPLEYEAR", (2023, 2024)),
        ("f2", (2023, 2024)),
        ("sampled", (20230501, 20240501)),
    ],
)
def test_visits_are_not_averaged_into_a_good_map(name, visits):
    source = twice(**{name: visits})
    mixed = run(source, **MAP)
    assert f"choose '{name}' as TIME_FIELD" in mixed.warnings
    assert mixed["VERDICT"] == "caution"
    assert run(source, "gscp", TIME_FIELD=name).warnings == ""
    if isinstance(visits[0], QDateTime):
        assert mixed.warnings.endswith("or filter the layer to one visit.")
    else:
        assert source.setSubsetString(mixed.warnings.rpartition("enter ")[2].rstrip("."))
        assert source.featureCount() == 80


def test_a_time_field_settles_the_other_fields_that_name_the_visit():
    assert run(twice(year=(2023, 2024), campaign=("first", "second")), "gscp", TIME_FIELD="year").warnings == ""


def test_duplicates_are_noted_with_what_tells_them_apart_and_cost_no_verdict():
    source = twice(bottle=(np.arange(80), np.arange(80, 160)), split=(1, 2), copper=(VALUE / 7, AGAIN / 7))
    result = run(source, **MAP)
    assert "160 rows share their position with another, and field 'split' tells them apart" in result.log
    assert (result.warnings, result["VERDICT"]) == ("", "good")


@pytest.mark.parametrize(
    ("name", "values"),
    [("date_analysed", ["2024-05-01"] * 80 + ["2024-05-02"] * 16), ("base_sat", np.r_[IRREGULAR, IRREGULAR[:16] + 1])],
)
def test_the_duplicates_that_check_a_laboratory_are_only_noted(name, values):
    result = run(layer([*XY, *XY[:16]], value=np.r_[VALUE, AGAIN[:16]], **{name: values}), "gscp")
    assert f"32 rows share their position with another, and field '{name}'" in result.log
    assert result.warnings == ""


def test_replicates_a_minute_apart_and_a_second_analyte_are_no_mixture():
    first = [QDateTime(2024, 5, 1, 8, 0).addSecs(1200 * row) for row in range(80)]
    source = layer([*XY, *XY], value=np.r_[VALUE, AGAIN], time=[*first, *(own.addSecs(60) for own in first)])
    assert run(source, "gscp").warnings == ""
    assert run(samples(metal_conc=IRREGULAR), "gscp").warnings == ""


def test_dates_and_depths_at_different_places_draw_no_word():
    result = run(samples(depth=IRREGULAR, date=[QDate(2024, 5, 1 + row % 9) for row in range(80)]), "gscp")
    assert result.warnings == ""
    assert "share their position" not in result.log


PLACES = np.random.default_rng(2).random((300, 2)) * 1000
STRIPE = (PLACES[:, 0] // 250).astype(int)


@pytest.mark.parametrize(
    ("name", "values", "warned"),
    [
        ("land_use_code", 1 + STRIPE, True),
        ("geology", np.array([30, 10, 40, 20])[STRIPE], True),
        ("terrace", 10 + STRIPE, False),
        ("nests", np.random.default_rng(3).poisson(0.3 + 4 * (STRIPE == 2)), False),
    ],
)
def test_codes_of_classes_are_told_from_levels_and_counts(name, values, warned):
    result = run(layer(PLACES + np.array([WEST, SOUTH]), **{name: values}), TARGET=name, **MAP)
    assert ("codes of 4 classes" in result.warnings) == warned
    assert not warned or result["VERDICT"] != "good"


def test_a_target_of_class_names_is_not_told_how_to_write_non_detects():
    message = refused(samples(value=["clay", "sand", "peat", "clay"] * 20), "names such as 'clay', 'sand', 'peat'")
    assert "non-detect" not in message
    assert "names such as" not in refused(samples(value=["lost", "broken", *map(str, VALUE[2:])]), "row 1", "'lost'")


@pytest.mark.parametrize("field", ["utm_zone", "f3", None])
def test_a_site_in_two_utm_zones_is_named_by_its_groups(field):
    lonlat = np.random.default_rng(4).random((80, 2)) * 0.02 + [5.99, 45]
    east = lonlat[:, 0] > 6
    xy = np.where(east[:, None], moved(lonlat, "EPSG:32632", "EPSG:4326"), moved(lonlat, "EPSG:32631", "EPSG:4326"))
    noise = np.random.default_rng(5).normal(20, 1, 80)
    result = run(layer(xy, value=noise, **({field: 31 + east} if field else {})), **MAP | {"CELL_SIZE": 2000})
    assert f"{east.sum()} rows around (26" in result.warnings
    assert f"{np.sum(~east)} rows around (73" in result.warnings
    assert (f"with '32' in field '{field}'" in result.warnings) == bool(field)
    assert "two zones of a projection" in result.log
    assert "Check that TARGET is a measurement" not in result.log


@pytest.mark.parametrize("name", ["farm", "zone"])
def test_two_named_sites_are_pointed_out_without_a_doubt(name):
    source = layer([*XY, *XY + 9e4], value=np.r_[VALUE, VALUE], **{name: ["Hill"] * 80 + ["Dale"] * 80})
    result = run(source)
    assert f"'Hill' in field '{name}'" in result.warnings
    assert "projection" not in result.warnings
    assert result["VERDICT"] == "good"


@pytest.mark.parametrize("crs", ["EPSG:32631", None])
def test_a_row_of_totals_is_named_by_its_position_and_left_out(crs):
    xy = XY if crs else XY - [WEST, SOUTH]
    result = run(layer([*xy, xy.sum(axis=0)], crs, value=[*VALUE.tolist(), float(VALUE.sum())]), "gscp")
    (warning,) = result.feedback.warnings
    assert f"row 81 at ({xy[:, 0].sum():.10g}, {xy[:, 1].sum():.10g}), which is the sum" in warning
    same(result.bounds[:, :80], run(layer(xy, crs, value=VALUE), "gscp").bounds)


def test_subtotals_lie_beyond_any_place_on_earth():
    source = layer([*XY, XY[:40].sum(axis=0), XY[40:].sum(axis=0)], value=np.r_[VALUE, 1, 2])
    assert run(source, "gscp").warnings.count("than any place on Earth") == 2


def test_without_any_position_the_time_field_is_not_blamed():
    source = layer([None] * 80, value=VALUE, year=np.arange(80) % 3 + 2020)
    assert "time" not in refused(source, "none of the 80 rows has a position", TIME_FIELD="year")


@pytest.mark.parametrize("x", ['"3°0\'{}.5""E"', "3 0 {} E", "E 3d0m{}s", "3° {}.25'"])
def test_degrees_and_minutes_are_told_which_box_to_tick(tmp_path, x):
    path = tmp_path / "dms.csv"
    path.write_text("x,y,value\n" + "".join(f"{x.format(row)},45,{row}\n" for row in range(20)), encoding="utf-8")
    assert "correct the" not in refused(delimited(path), "'DMS coordinates' ticked")
    refused(layer([None] * 20, value=VALUE[:20], lon=[x.format(1).strip('"')] * 20), "tick 'DMS coordinates'")


def with_heights(xy=XY, heights=VALUE, **fields):
    points = [f"PointZ ({x!r} {y!r} {z!r})" for (x, y), z in zip(xy.tolist(), heights.tolist())]
    return layer(points, kind="PointZ", **fields)


@pytest.mark.parametrize(
    ("fields", "given"),
    [
        ({}, {"TARGET": "Z"}),
        ({"name_": ["p"] * 80}, {"TARGET": "name_", "USE_Z": True}),
        ({"z": AGAIN}, {"TARGET": "z", "USE_Z": True}),
    ],
)
def test_the_height_of_the_points_can_be_mapped_and_asked_about(tmp_path, fields, given):
    made = make(tmp_path / "z", with_heights(**fields), THRESHOLD=2000, **given)
    plain = make(tmp_path / "plain", THRESHOLD=2000)
    same(cells(made["PREDICTION_RASTER"]), cells(plain["PREDICTION_RASTER"]))
    assert made.table["pi_value"] == VALUE.tolist()
    areas = [Run("limits", {"STUDY": own["STUDY"], "OUTPUT": "memory:"})["EXCEEDING"] for own in (made, plain)]
    assert areas[0] == areas[1]


def test_a_field_called_z_comes_before_the_height_and_other_points_are_checked_by_theirs():
    same(run(with_heights(z=AGAIN), "gscp", TARGET="Z").bounds, run(samples(value=AGAIN), "gscp").bounds)
    checks = with_heights(XY[:20] + 5, VALUE[:20] + 5000)
    assert run(with_heights(), "gscp", TARGET="Z", LOCATIONS=checks).table["pi_covered"] == [0] * 20
    assert run(with_heights(z=AGAIN), "gscp", TARGET="z", USE_Z=True, LOCATIONS=checks).table["pi_covered"] == [0] * 20
    flat = with_heights(XY[:20] + 5, np.zeros(20))
    assert run(with_heights(), "gscp", TARGET="Z", LOCATIONS=flat).table["pi_covered"] == [None] * 20
    refused(samples(), "without a height", TARGET="Z")


def test_lines_count_by_their_vertices(tmp_path):
    turn = np.linspace(0, 2 * np.pi, 13)[:-1]
    rings = [np.column_stack([np.cos(turn), np.sin(turn)]) * radius + XY[0] for radius in (100, 200, 300, 400)]
    texts = [
        "LineString ({})".format(", ".join(f"{x!r} {y!r}" for x, y in [*ring.tolist(), ring[0].tolist()]))
        for ring in rings
    ]
    levels = [40.5, 30.5, 20.5, 10.5]
    made = make(tmp_path / "lines", layer([*texts, None], kind="LineString", value=[*levels, 1.0]), THRESHOLD=25)
    plain = make(tmp_path / "points", layer(np.vstack(rings), value=np.repeat(levels, 12)), THRESHOLD=25)
    assert "48 of 49 rows were used" in made.log
    same(cells(made["PREDICTION_RASTER"]), cells(plain["PREDICTION_RASTER"]))
    assert sum(Run("limits", {"STUDY": made["STUDY"], "OUTPUT": "memory:"}).table["pi_count"]) > 40


@pytest.mark.parametrize(("vertices", "recognized"), [(60, True), (8, False)])
def test_lines_that_are_not_recognized_as_contours_are_never_good(tmp_path, vertices, recognized):
    levels = np.arange(12.0)
    north = np.linspace(SOUTH, SOUTH + 1000, vertices).tolist()
    texts = ["LineString ({})".format(", ".join(f"{WEST + 60 * level} {y}" for y in north)) for level in levels]
    made = make(tmp_path, layer(texts, kind="LineString", value=levels), THRESHOLD=5, MODEL="auto")
    for done in (made, Run("limits", {"STUDY": made["STUDY"], "OUTPUT": "memory:"})):
        assert ("not recognized as contours" not in done.warnings) == recognized
        assert recognized or done["VERDICT"] != "good"


@pytest.fixture
def valley(tmp_path):
    """Stations in the low west, where it is mild. The high east is below freezing."""
    heights = raster(tmp_path / "dem.tif", 100.0 * np.indices((20, 20))[1])
    west = XY * [0.6, 1] + [0.4 * WEST, 0]
    warmth = 8 - 0.6 * ((west[:, 0] - WEST) // 50) + np.random.default_rng(6).normal(0, 0.3, 80)
    assert warmth.min() > 0
    return layer(west, value=warmth), {"RASTERS": [heights], "MODEL": "auto", "CELL_SIZE": 50, "THRESHOLD": 0}


def test_a_temperature_may_fall_below_zero_though_no_reading_does(tmp_path, valley):
    source, given = valley
    made = make(tmp_path / "map", source, UNIT="°C", **given)
    assert (cells(made["PREDICTION_RASTER"])[:, -2:] < 0).all()
    assert "assumed" not in made.warnings
    asked = [Run("limits", {"STUDY": made["STUDY"], "OUTPUT": "memory:", **unit}) for unit in ({}, {"UNIT": "Grad"})]
    assert asked[0]["EXCEEDING"] == asked[1]["EXCEEDING"] < 90


def test_an_assumed_floor_that_binds_below_all_the_readings_draws_a_warning(tmp_path, valley):
    source, given = valley
    assert "only assumed to be the lowest" in make(tmp_path / "a", source, **given).warnings
    warmth = np.array(table(source)["value"])
    at_zero = layer([own.geometry().asWkt() for own in source.getFeatures()], value=warmth - warmth.min())
    assert "only assumed to be the lowest" in make(tmp_path / "zero", at_zero, **given).warnings
    assert "assumed" not in make(tmp_path / "b", source, MINIMUM=0, **given).warnings
    skewed = np.exp((VALUE - VALUE.mean()) / 200)
    assert "assumed" not in make(tmp_path / "c", samples(value=skewed), MODEL="auto").warnings
