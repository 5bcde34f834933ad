"""The algorithms keep all that each record in ``released`` lists. More may be added, and no number is pinned.

``record_release.py`` makes a record from the code of its release. A record is never rewritten.
"""

import json
import math

import interface
import pytest
from helpers import MEUSE, ROOT, Profile, run, samples, table
from released_runs import RUNS, RUNS_SINCE, outcome


def as_amended(facts):
    """Version 1.1.0 made the prediction by default, and gave bands longer names. Its own record holds those."""
    if facts.keys() >= {"PREDICTION_RASTER", "TARGET"}:
        del facts["PREDICTION_RASTER"]["createByDefault"]
    facts.pop("names", None)
    return facts


def record(version, part):
    text = (interface.RECORDS / f"{version}-{part}.json").read_text()
    return json.loads(text, object_hook=as_amended if version == "1.0.0" else None)


def recorded_algorithms():
    return [
        pytest.param(name, facts, id=f"{version} {name}")
        for version in RUNS_SINCE
        for name, facts in record(version, "algorithms").items()
    ]


def without_additions(now, before):
    """Return today's facts of a parameter or a result, less what a release may add to them."""
    now = {key: now.get(key) for key in before}
    for key in before.keys() & {"options", "fields"}:  # New ones go last, as each has an index too.
        now[key] = now[key][: len(before[key])]
    for key in before.keys() & {"codes", "dataTypes", "files", "tables"}:
        now[key] = [item for item in before[key] if item in now[key]]
    if "metadata" in before:
        now["metadata"] = {key: now["metadata"].get(key) for key in before["metadata"]}
    return now


@pytest.mark.parametrize(("name", "released"), recorded_algorithms())
def test_parameters_and_outputs(name, released):
    today = interface.algorithms()[name]
    for key, before in released["parameters"].items():
        now, before = today["parameters"].pop(key), dict(before)
        assert now["optional"] >= before.pop("optional"), key
        assert now.get("minimum", -math.inf) <= before.pop("minimum", -math.inf), key
        assert now.get("maximum", math.inf) >= before.pop("maximum", math.inf), key
        assert without_additions(now, before) == before, key
    assert [key for key, new in today["parameters"].items() if not new["optional"] and new["default"] is None] == []
    assert released["outputs"].items() <= today["outputs"].items()


@pytest.mark.parametrize("name", RUNS)
def test_fields_flags_bands_and_results(name, tmp_path):
    today = outcome(name, tmp_path)
    records = {version: runs[name] for version in RUNS_SINCE if name in (runs := record(version, "runs"))}
    assert records
    for version, released in records.items():
        assert {key: without_additions(today[key], before) for key, before in released.items()} == released, version


def test_each_output_is_made_where_it_is_asked_for(tmp_path):
    names = ("WIDTH", "PREDICTION", "LOWER", "UPPER", "EXCEEDANCE", "FLAG")
    rasters = {f"{name}_RASTER": str(tmp_path / f"{name}.tif") for name in names}
    files = rasters | {"OUTPUT": str(tmp_path / "p.gpkg"), "REPORT": str(tmp_path / "r.html")}
    assert files.items() <= run(samples(), CELL_SIZE=250, THRESHOLD=2000, **files).items()
    assert "<html" in (tmp_path / "r.html").read_text()


def example_models():
    """Return each example model that was ever shipped, and today's, but no two that are the same."""
    paths = [*sorted(interface.RECORDS.glob("*.model3")), ROOT / "resources" / "areas_above_limit.model3"]
    return list({path.read_bytes(): path for path in paths}.values())


@pytest.mark.parametrize("model", example_models(), ids=lambda path: path.name)
def test_the_example_model_with_the_released_command(model, tmp_path):
    inputs = {"points": MEUSE / "meuse.geojson", "field": "zinc", "cell_size": 160, "limit": 200}
    status, printed = Profile(tmp_path).run(str(model), **inputs, **{"label:areas": "a.gpkg"})
    assert status == 0, printed
    (coverage,) = table(tmp_path / "a.gpkg")["coverage"]
    assert 0 < coverage <= 1
