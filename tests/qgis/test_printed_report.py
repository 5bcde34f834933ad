"""The report as it is handed on: its methods paragraph, its pages, and what it must not give away."""

import html
import os
import re
import subprocess

import numpy as np
import pytest
from helpers import DEPTH, MEUSE, SOIL, VALUE, XY, Run, layer, run, samples
from spatial_conformal.algorithms.run.secrets import without_folders


def methods(report):
    return html.unescape(re.search(r'"methods-text">(.*?)</p>', report.read_text())[1])


@pytest.fixture(scope="module")
def meuse(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my folder")
    inputs = {"INPUT": MEUSE / "meuse.geojson", "MASK": MEUSE / "boundary.geojson", "RASTERS": [f"{MEUSE}/dist.tif"]}
    outputs = {"PREDICTION_RASTER": folder / "p.tif", "REPORT": folder / "r.html"}
    return Run("lscp", inputs | outputs | {"TARGET": "zinc", "THRESHOLD": 500}), folder / "r.html"


def test_the_methods_give_the_figures_of_the_run(meuse):
    result, report = meuse
    text = methods(report)
    for words in (
        "'zinc' was predicted on cells of 40 m from 155 observations",
        "a blend of kriging and extremely randomized trees, using location and 'dist'",
        f"{result['COVERAGE']:.1%} of 155 hidden observations",
        f"whole map is estimated at {result['MAP_RMSE']:.0f}. At the hidden observations it was {result['RMSE']:.0f},",
        "arXiv:2412.01098",
    ):
        assert words in text


@pytest.mark.parametrize(
    ("algorithm", "parameters", "said", "unsaid"),
    [
        ("lscp", {"MODEL": "auto"}, "The predictor was kriging, using location.", "trees"),
        ("lscp", {"CALIBRATION": "split"}, "calibrated on half of the observations", "Gaussian process"),
        ("lscp", {"GROUP_FIELD": "batch"}, "Each group in 'batch' was allowed an error", "corrected"),
        ("gscp", {"FEATURES": ["a<b", "flat"]}, "nearest observations, using location and 'a<b'.", "flat"),
        ("kriging", {"MODEL": "auto"}, "was not calibrated", "Jiang"),
    ],
)
def test_the_methods_say_what_ran_and_not_what_was_asked(tmp_path, algorithm, parameters, said, unsaid):
    source = samples(**{"a<b": DEPTH, "flat": np.ones(len(XY)), "batch": SOIL})
    run(source, algorithm, REPORT=tmp_path / "r.html", **parameters)
    text = methods(tmp_path / "r.html")
    assert said in text
    assert unsaid not in text
    assert "cells" not in text


def test_the_methods_count_non_detects_and_rows_that_were_left_out(tmp_path):
    values = [None, None, *("<1700" if value < 1700 else str(value) for value in VALUE[2:])]
    run(layer(value=values), REPORT=tmp_path / "r.html")
    text = methods(tmp_path / "r.html")
    assert "from 78 observations" in text
    assert f"Of these, {values.count('<1700')} were non-detects" in text
    assert "Another 2 rows" in text


def test_the_report_names_files_without_their_folders(meuse):
    page = re.sub(r'src="data:[^"]*"', "", meuse[1].read_text())
    assert all(f"<td>{name}</td>" in page for name in ("meuse.geojson", "boundary.geojson", "dist.tif"))
    assert str(MEUSE) not in page
    assert "my folder" not in page


@pytest.mark.parametrize(
    ("source", "shown"),
    [
        ("/home/o'neil/a b.gpkg|layername=x|subset=a/2 > 1", "a b.gpkg|layername=x|subset=a/2 > 1"),
        (r"C:\Users\ann\a.shp", "a.shp"),
        (r"\\server\ann\a.shp", "a.shp"),
        ("file:///C:/Users/ann/a.csv?delimiter=/&xField=x", "a.csv?delimiter=/&xField=x"),
        ('NETCDF:"/home/ann/rain.nc":july', 'NETCDF:"rain.nc":july'),
        ("GPKG:/home/ann/all.gpkg:height", "GPKG:all.gpkg:height"),
        ("GPKG:C:/Users/ann/all.gpkg:height", "GPKG:all.gpkg:height"),
        (r"dbname='/home/o\'neil/a.sqlite' table=t", "dbname='a.sqlite' table=t"),
        ("delimitedtext://file:///home/ann/a.csv?xField=x", "delimitedtext://a.csv?xField=x"),
        ("/vsizip//home/ann/a.zip/b.shp", "b.shp"),
        ("Zinc in mg/kg", "Zinc in mg/kg"),
    ],
)
def test_a_source_loses_its_folders_and_nothing_else(source, shown):
    assert without_folders(source) == shown


def test_it_prints_on_four_pages_with_the_maps_first_and_each_caption_under_its_figure(meuse, tmp_path):
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync" + " no-sandbox" * (os.geteuid() == 0)
    paths = f"--user-data-dir={tmp_path}/profile", f"--print-to-pdf={tmp_path}/r.pdf", meuse[1].as_uri()
    subprocess.run(["chromium", *(f"--{flag}" for flag in flags.split()), *paths], check=True, timeout=120)
    text = subprocess.check_output(["pdftotext", tmp_path / "r.pdf", "-"], text=True)
    pages = [" ".join(page.split()) for page in text.split("\f")[:-1]]
    assert len(pages) <= 4
    assert "The expected value of zinc" in pages[0]
    assert "file:" not in text
    figures = re.findall(r"<h3>([^<]*)</h3><img[^>]*><figcaption>\s*(\w+ \w+)", meuse[1].read_text())
    assert len(figures) >= 6
    assert all(any(title in page and caption in page for page in pages) for title, caption in figures)
