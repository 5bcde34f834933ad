"""Slips in field sheets are named, and do no harm to the other rows."""

import numpy as np
import pytest
from helpers import DEPTH, SOIL, VALUE, XY, cells, delimited, layer, moved, refused, run, same, samples
from osgeo import gdal
from spatial_conformal.core.inputs.mistakes import find_strays

LONLAT = moved(XY, "EPSG:4326") - [97, 0]
STRAYS = [(0, 0), LONLAT[0] * [-1, 1], LONLAT[1, ::-1]]


def with_strays(**fields):
    return layer([*LONLAT, *STRAYS], "EPSG:4326", **{name: np.r_[v, v[:3]] for name, v in fields.items()})


def test_strays_are_named_and_flagged_and_change_neither_the_fit_nor_the_grid(tmp_path):
    clean = run(layer(LONLAT, "EPSG:4326", value=VALUE), CELL_SIZE=0.001, PREDICTION_RASTER=tmp_path / "a.tif")
    result = run(with_strays(value=VALUE), CELL_SIZE=0.001, PREDICTION_RASTER=tmp_path / "b.tif")
    same(result.bounds[:, :80], clean.bounds)
    same(cells(tmp_path / "b.tif"), cells(tmp_path / "a.tif"))
    assert result["INTERVAL_SCORE"] == clean["INTERVAL_SCORE"]
    assert (result.table["pi_flag"][80:], result.table["pi_pred"][80:]) == (["stray"] * 3, [None] * 3)
    for words in ("row 81 at (0, 0), which stands for no", "row 82 at (93.99", "wrong sign; row 83", "swapped"):
        assert words in result.warnings
    assert "3 with a stray position" in result.log


def test_compare_and_evaluate_leave_strays_out_too():
    compared = run(with_strays(value=VALUE), "compare", METHODS=["gscp"])
    assert (
        compared.table["score"]
        == run(layer(LONLAT, "EPSG:4326", value=VALUE), "compare", METHODS=["gscp"]).table["score"]
    )
    result = run(with_strays(value=VALUE, lo=VALUE - 1, hi=VALUE + 1), "evaluate", LOWER="lo", UPPER="hi")
    assert sum(result.table["count"]) == 80
    assert result["OUTPUT"].extent().width() < 0.1
    assert "row 81" in result.warnings


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("algorithm", ["gscp", "compare"])
def test_a_stray_that_others_hide_is_named_too_and_never_left_to_the_estimator(algorithm):
    site = XY[:30] % 1000 / 200 + [-28, 1]
    xy = np.r_[site, [(0, 0), (-25.2, -5.6), (27.9, -4.7)]]
    assert find_strays(xy, True).sum() == 2
    result = run(layer(xy, "EPSG:4326", value=VALUE[:33]), algorithm, METHODS=["gscp"])
    assert "row 32 at (-25.2, -5.6)" in result.warnings
    assert "30 of 33 rows were used" in result.log


def test_a_second_site_and_a_remote_station_are_used_and_mapped(tmp_path):
    source = layer([*XY, *XY[:6] + 5e4, XY[0] + [2e5, 0]], value=np.r_[VALUE, VALUE[:7]])
    result = run(source, "gscp", CELL_SIZE=10_000, WIDTH_RASTER=tmp_path / "w.tif")
    assert "87 of 87 rows were used" in result.log
    assert result.warnings == ""
    assert gdal.Open(result["WIDTH_RASTER"]).RasterXSize > 20


def test_a_typing_mistake_is_used_and_named():
    value = (VALUE - 1400).round() * np.where(np.arange(80) == 7, 10, 1)
    result = run(samples(value=value), "gscp")
    assert f"{value[7]:g} in row 8, at ({XY[7, 0]}, {XY[7, 1]}), is far from its neighbours" in result.warnings
    assert (len(result.feedback.warnings), result.table["pi_covered"][7]) == (1, 0)
    (warning,) = run(samples(value=np.r_[VALUE[:79], 1e6]), "gscp").feedback.warnings
    assert "1000000 lies far outside the other values, first in row 80" in warning


@pytest.mark.parametrize(("form", "unit"), [("{} m", "m"), ("{}%", "%"), ("${:,}", "$")])
def test_numbers_with_a_unit_are_numbers_as_target_and_as_variable(form, unit):
    value, depth = ([*map(form.format, values.tolist())] for values in (VALUE.round().astype(int), DEPTH))
    result = run(samples(value=value, depth=depth), "gscp", FEATURES=["depth"])
    same(result.bounds, run(samples(value=VALUE.round(), depth=DEPTH), "gscp", FEATURES=["depth"]).bounds)
    assert f"Field 'depth' was read as numbers in '{unit}'" in result.log
    assert "categories" not in result.log


def test_mixed_units_are_refused_within_a_field_and_between_layers():
    metres = [f"{depth} m" for depth in DEPTH]
    for field in ("value", "depth"):
        source = samples(**{"depth": DEPTH, field: ["30 cm", *metres[1:]]})
        refused(source, f"'{field}'", "'30 cm' and", "different units", FEATURES=["depth"])
    places = layer(XY[:1], name="new", depth=["30 ft"])
    refused(samples(depth=metres), "'new'", "'ft'", "observations have 'm'", FEATURES=["depth"], LOCATIONS=places)


@pytest.mark.parametrize("algorithm", ["gscp", "compare"])
def test_the_log_names_the_categories(algorithm):
    source = samples(depth=DEPTH, soil=SOIL, zone=np.arange(80) % 3)
    result = run(source, algorithm, FEATURES=["depth", "soil"], CATEGORICAL=["zone"], METHODS=["gscp"])
    assert "Taken as categories: 'soil', 'zone'." in result.log


def test_a_non_detect_in_an_explanatory_field_does_not_stop_the_run():
    sheet = ["n.d." if d < 7 else "<8" if d < 8 else ">13" if d > 13 else str(d) for d in DEPTH.tolist()]
    numbers = np.where(DEPTH < 8, 4, DEPTH.clip(max=13))
    result = run(samples(depth=sheet), "gscp", FEATURES=["depth"], LOCATIONS=layer(XY[:2], depth=["BDL", "11"]))
    expected = run(samples(depth=numbers), "gscp", FEATURES=["depth"], LOCATIONS=layer(XY[:2], depth=[4.0, 11.0]))
    same(result.bounds, expected.bounds)
    assert f"'depth' has {np.sum((DEPTH < 8) | (DEPTH > 13))} non-detects" in result.log


def test_letters_lost_to_an_encoding_never_merge_categories(tmp_path):
    names = [{"clay": "глина", "sand": "песок", "peat": "торф"}[soil] for soil in SOIL]
    text = "\n".join(["x,y,value,soil", *(f"{x},{y},{v},{name}" for (x, y), v, name in zip(XY, VALUE, names))])
    (tmp_path / "a.csv").write_text(text, encoding="cp1251")
    refused(delimited(tmp_path / "a.csv"), "'soil'", "lost letters", "Data source encoding", FEATURES=["soil"])
    right = run(delimited(tmp_path / "a.csv", "encoding=windows-1251"), "gscp", FEATURES=["soil"])
    same(right.bounds, run(samples(soil=SOIL), "gscp", FEATURES=["soil"]).bounds)
    (tmp_path / "b.csv").write_text(text, encoding="ascii", errors="replace")
    refused(delimited(tmp_path / "b.csv"), "'?????'", "'????'", "UTF-8", FEATURES=["soil"])


def test_coordinates_that_qgis_cannot_read_are_named(tmp_path):
    def sheet(name, grouped, last=""):
        lines = [f'"{x:{"," * (row < grouped)}}",{y},{v}' for row, ((x, y), v) in enumerate(zip(XY, VALUE))]
        (tmp_path / name).write_text("\n".join(["x,y,value", *lines, last]))
        return delimited(tmp_path / name)

    refused(sheet("all é.csv", 80), "80 rows", "'500,637.0' in line 2", "thousands separators")
    assert "left out 4 rows" in run(sheet("some.csv", 3, "n/a,5,6"), "gscp").warnings
    assert run(sheet("none.csv", 0, ",,1500"), "gscp").warnings == ""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_rows_are_not_lost_to_mixed_line_ends(tmp_path, encoding):
    def sheet(name, first, later, note="ok"):
        lines = ["x,y,value,note", *(f"{x},{y},{v},{note}" for (x, y), v in zip(XY, VALUE))]
        (tmp_path / name).write_bytes((first.join(lines[:41]) + first + later.join(lines[41:]) + "\n").encode(encoding))
        return delimited(tmp_path / name, f"encoding={encoding}")

    refused(sheet("a.csv", "\r\n", "\n"), "line 42 ends in another way")
    refused(sheet("b.csv", "\n", "\r"), "line 42 ends in another way")
    for sound in (sheet("c.csv", "\n", "\r\n"), sheet("d.csv", "\r\n", "\r\n", '"two\nlines"')):
        assert "80 of 80 rows were used" in run(sound, "gscp").log


def test_coordinates_in_other_digits_are_named_without_blaming_separators(tmp_path):
    lines = ["x,y,value", *(f"{x},{y},{v}" for (x, y), v in zip(XY, VALUE)), "\uff15\uff10\uff10,5000000,1500"]
    (tmp_path / "a.csv").write_text("\n".join(lines), encoding="utf-8")
    assert "in line 82: correct the coordinates" in run(delimited(tmp_path / "a.csv"), "gscp").warnings


def test_a_sheet_with_a_title_above_its_header_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("Soil survey\nx,y,value\n1,2,3\n")
    refused(delimited(tmp_path / "a.csv"), "could not read the layer 'a'", "starts with its header")
