"""Every format gets every row, and nothing that existed is harmed."""

import gc
import json
import os
import resource

import numpy as np
import pytest
from helpers import (
    VALUE,
    XY,
    Feedback,
    existing_outputs,
    layer,
    raster,
    refused,
    run,
    same,
    samples,
    saved,
    snapshot,
    table,
)
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsVectorLayer


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "csv", "geojson"])
def test_each_format_holds_every_row_in_order(suffix, tmp_path):
    source = layer([*XY, None], value=[*VALUE.tolist(), None], place=["Zürich, 東京"] * 81)
    folder = tmp_path / "données d'été"
    folder.mkdir()
    result = run(source, OUTPUT=folder / f"résultat final.{suffix}", WIDTH_RASTER=folder / "é è.tif", CELL_SIZE=200)
    same(np.array(result.table["pi_upper"][:80], float), run(samples()).column("pi_upper"))
    assert result.table["place"] == ["Zürich, 東京"] * 81
    assert result.table["pi_upper"][80] in (None, "")
    assert result.table["pi_flag"][80] == "no_geom"
    assert not [name for name in os.listdir(folder) if name.startswith(".")]


@pytest.mark.parametrize("suffix", ["shp", "csv", "geojson"])
@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_text_formats_keep_the_digits_of_tiny_and_huge_results(suffix, factor, tmp_path):
    result = run(samples(value=VALUE * factor), "gscp", OUTPUT=tmp_path / f"p.{suffix}")
    same(result.bounds, run(samples(), "gscp").bounds * factor, 1e-6)


def test_a_shapefile_that_cannot_hold_the_digits_draws_a_warning(tmp_path):
    assert "15 decimals" in run(samples(value=VALUE * 1e-16), "gscp", OUTPUT=tmp_path / "p.shp").warnings


@pytest.mark.parametrize("fid", [[7] * 80, list(range(80, 0, -1)), ["a"] * 80], ids=["repeated", "descending", "text"])
def test_a_fid_that_cannot_be_a_key_loses_no_row_and_no_value(fid, tmp_path):
    result = run(samples(fid=fid), "gscp", OUTPUT=tmp_path / "p.gpkg")
    assert result.table["value"] == VALUE.tolist()
    assert result.table["fid_1"] == fid


@pytest.mark.parametrize(("suffix", "covered"), [("gpkg", "pi_covered_2"), ("shp", "pi_cover_2")])
def test_running_on_its_own_output_keeps_the_old_fields(suffix, covered, tmp_path):
    first = run(samples(), OUTPUT=tmp_path / f"a.{suffix}")
    second = run(first["OUTPUT"], ALPHA=0.5, OUTPUT=tmp_path / f"b.{suffix}")
    same(second.bounds, first.bounds)
    assert list(second.table)[-7:-1] == ["pi_pred_2", "pi_lower_2", "pi_upper_2", "pi_width_2", covered, "pi_flag_2"]
    assert second.column("pi_width_2").mean() < 0.7 * first.column("pi_width").mean()
    assert "end in _2" in second.warnings


def test_a_table_is_added_or_replaced_beside_the_input(tmp_path):
    path = saved(samples(), tmp_path / "project.gpkg")
    for alpha in (0.1, 0.5):
        result = run(f"{path}|layername=project", ALPHA=alpha, OUTPUT=f"ogr:dbname='{path}' table=\"result\" (geom)")
        same(table(f"{path}|layername=result")["pi_width"], run(samples(), ALPHA=alpha).column("pi_width"))
    assert result["OUTPUT"] == f"{path}|layername=result"
    assert table(f"{path}|layername=project")["value"] == VALUE.tolist()
    refused(f"{path}|layername=project", "overwrite the input", OUTPUT=f"ogr:dbname='{path}' table=\"project\" (geom)")


def test_an_output_that_is_an_input_is_refused(tmp_path):
    points, height = saved(samples(), tmp_path / "p.shp"), raster(tmp_path / "h.tif", np.eye(20))
    (tmp_path / "link.shp").symlink_to(points)
    gdal.BuildVRT(str(tmp_path / "h.vrt"), [height]).FlushCache()
    before = snapshot(tmp_path)
    refused(points, "OUTPUT would overwrite the input", OUTPUT=points)
    refused(QgsVectorLayer(points), "overwrite the input", OUTPUT=tmp_path / "link.shp")
    refused(samples(), "overwrite the input", LOCATIONS=points, OUTPUT=points)
    refused(samples(), "WIDTH_RASTER would overwrite the input", RASTERS=[height], WIDTH_RASTER=height)
    refused(samples(), "overwrite the input", RASTERS=[str(tmp_path / "h.vrt")], WIDTH_RASTER=height)
    assert snapshot(tmp_path) == before


def test_unusable_destinations_are_refused(tmp_path):
    (tmp_path / "folder.html").mkdir()
    refused(samples(), "Two outputs", WIDTH_RASTER=tmp_path / "a.tif", LOWER_RASTER=tmp_path / "a.tif")
    refused(samples(), "REPORT cannot be written in", REPORT=tmp_path / "missing" / "r.html")
    refused(samples(), "not a writable file", REPORT=tmp_path / "folder.html")
    assert os.listdir(tmp_path) == ["folder.html"]


@pytest.mark.parametrize(
    "stage", ["Reading the points", "Fitting and calibrating", "Mapping", "Writing the points", "Writing the report"]
)
def test_cancelling_at_any_stage_changes_nothing(stage, tmp_path):
    paths = existing_outputs(tmp_path)
    before = snapshot(tmp_path)
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run(samples(), "gscp", Feedback(cancel_at=stage), CELL_SIZE=100, **paths)
    assert snapshot(tmp_path) == before


def test_success_replaces_old_files_with_their_stale_companions(tmp_path):
    result = run(samples(), "gscp", CELL_SIZE=100, **existing_outputs(tmp_path))
    assert len(result.table["value"]) == 80
    assert b"precious" not in snapshot(tmp_path).values()


@pytest.mark.parametrize("name", ["p.gpkg", "p.shp", "p.csv", "p.geojson", "w.tif", "r.html"])
def test_a_write_that_runs_out_of_room_changes_nothing(name, tmp_path):
    """The kernel's limit on file size makes writes fail part of the way through, as a full disk does."""
    path, source = tmp_path / name, samples(note=["x" * 200] * 80)
    output = {"OUTPUT": path} if name[0] == "p" else {"WIDTH_RASTER" if name[0] == "w" else "REPORT": path}
    run(source, CELL_SIZE=10, **output)
    before, limits = snapshot(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (max(map(len, before.values())) - 300, limits[1]))
    try:
        refused(source, "could not be", CELL_SIZE=10, **output)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    gc.collect()  # Freeing what the failed write left behind must not crash.
    assert snapshot(tmp_path) == before


def test_an_input_is_known_by_its_table_and_through_a_virtual_layer(tmp_path):
    path = str(tmp_path / "project.gpkg")
    gdal.VectorTranslate(path, saved(samples(), tmp_path / "wells.shp")).FlushCache()
    refused(path, "overwrite the input", OUTPUT=f"ogr:dbname='{path}' table=\"wells\" (geom)")
    (tmp_path / "v.vrt").write_text(
        '<OGRVRTDataSource><OGRVRTLayer name="wells"><SrcDataSource relativeToVRT="1">wells.shp</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    )
    refused(tmp_path / "v.vrt", "overwrite the input", OUTPUT=tmp_path / "wells.shp")


def test_a_geopackage_keeps_its_other_tables(tmp_path):
    path = tmp_path / "all.gpkg"
    for name in ("a", "b"):
        run(samples(), "gscp", OUTPUT=f"ogr:dbname='{path}' table=\"{name}\" (geom)")
    assert run(samples(), "gscp", OUTPUT=path)["OUTPUT"] == f"{path}|layername=all"
    assert [len(table(f"{path}|layername={name}")["value"]) for name in ("a", "b", "all")] == [80] * 3


def test_fields_that_a_format_cannot_take_are_renamed_or_become_text(tmp_path):
    properties = {"geom": "g", "Zn": 1, "ZN": 2, "tags": {"a": [1, 2]}}
    features = [
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": xy}, "properties": {"value": v, **properties}}
        for xy, v in zip((XY / 1e5).tolist(), VALUE.tolist())
    ]
    (tmp_path / "in.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    first = {name: v[0] for name, v in run(tmp_path / "in.geojson", "gscp", OUTPUT=tmp_path / "p.gpkg").table.items()}
    assert (first["geom_1"], first["Zn"], first["ZN_1"], json.loads(first["tags"])) == tuple(properties.values())


def test_what_a_format_would_spoil_is_said(tmp_path):
    assert "254 bytes" in run(samples(note=["é" * 200] * 80), "gscp", OUTPUT=tmp_path / "p.shp").warnings
    custom = layer(crs="PROJ:+proj=tmerc +lon_0=4.3 +ellps=GRS80", value=VALUE)
    refused(custom, "custom CRS", OUTPUT=tmp_path / "p.geojson")
