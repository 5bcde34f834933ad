"""Runs as a script for each release would make them. Between them they give every output, field and common flag."""

import numpy as np
from helpers import DEPTH, SOIL, SOUTH, VALUE, WEST, XY, Run, layer, raster, rectangle, samples
from interface import result_facts

_RASTERS = ("PREDICTION", "WIDTH", "LOWER", "UPPER", "FLAG")
_DISTRIBUTION = {"THRESHOLD": 2000, "QUANTILES": "2.5, 50, 95"}
_GRID = {"EXTENT": f"{WEST},{WEST + 5000},{SOUTH},{SOUTH + 750}", "CELL_SIZE": 250}


def _base(**fields):
    return {"INPUT": samples(**fields), "TARGET": "value", "MODEL": "knn"}


def _files(folder, *rasters):
    return {f"{name}_RASTER": folder / f"{name}.tif" for name in (*_RASTERS, *rasters)} | _GRID


def _ring(*corners):
    return "Polygon (({}))".format(", ".join(f"{WEST + x} {SOUTH + y}" for x, y in (*corners, corners[0])))


def _box(west, south, east, north):
    return _ring((west, south), (east, south), (east, north), (west, north))


def _zones():
    crossed = _ring((100, 100), (600, 600), (600, 100), (100, 600))
    shapes = [_box(0, 0, 500, 500), _box(1, 1, 2, 2), _box(900, 0, 9000, 500), _box(-900, 0, -500, 500), crossed, None]
    return layer(shapes, kind="Polygon", name="zones", parcel=list("abcdef"))


def _lscp(folder):
    heights = raster(folder / "height.tif", np.indices((20, 20))[1])
    classes = raster(folder / "cover.tif", np.indices((20, 20))[0] // 10)
    return (
        _base(depth=DEPTH, soil=SOIL, crop=np.arange(80) % 2, year=2020 + np.arange(80) % 3, q=["U", *[""] * 79])
        | {"FEATURES": ["depth", "soil"], "CATEGORICAL": ["crop"], "MAP_AT": "depth=10; soil=clay; crop=1"}
        | {"RASTERS": [heights], "CATEGORICAL_RASTERS": [classes], "MASK": rectangle(0, 0, 1000, 1000)}
        | {"TIME_FIELD": "year", "TIME": "2021", "QUALIFIER_FIELD": "q", "TAILS": "equal", "NEIGHBORS": 8}
        | {"ALPHA": 0.2, "MINIMUM": 0, "MAXIMUM": 9000, "SEED": 7, "REPORT": folder / "report.html"}
        | _DISTRIBUTION
        | _files(folder, "EXCEEDANCE", "QUANTILE")
    )


def _untidy_rows(_):
    places = [*XY[:76], (0, 0), None, *XY[78:]]
    values, depths, years = ["ND", *map(str, VALUE[1:])], [*DEPTH[:79].tolist(), None], [2020, 2021] * 39 + [None, 2020]
    rows = layer(places, value=values, depth=depths, year=years)
    return _base() | {"INPUT": rows, "FEATURES": ["depth"], "TIME_FIELD": "year", "DETECTION_LIMIT": 1500}


def _other_points(_):
    others = layer([XY[0] + 9000, XY[1]], soil=["clay", "rock"], pi_pred=[1.0, 2.0])
    return _base(soil=SOIL) | {"FEATURES": ["soil"], "LOCATIONS": others}


def _flagged(*codes):
    return lambda _: _base(q=codes * (80 // len(codes))) | {"QUALIFIER_FIELD": "q"}


def _own_raster(folder):
    guesses = raster(folder / "guess.tif", 1700 + 50 * np.indices((20, 20))[1])
    return _base() | {"PREDICTION_LAYER": guesses} | _DISTRIBUTION | _files(folder, "EXCEEDANCE", "QUANTILE")


def _baseline(**settings):
    return lambda folder: _base() | settings | _files(folder)


def _bounds(**more):
    return _base(lo=VALUE - 1, hi=VALUE + 1, guess=VALUE) | {"LOWER": "lo", "UPPER": "hi"} | more


def _first_lscp(folder):
    heights = raster(folder / "height.tif", np.indices((20, 20))[1])
    classes = raster(folder / "cover.tif", np.indices((20, 20))[0] // 10)
    return (
        _base(year=2020 + np.arange(80) % 3)
        | {"RASTERS": [heights], "CATEGORICAL_RASTERS": [classes], "MASK": rectangle(0, 0, 1000, 1000)}
        | {"TIME_FIELD": "year", "TIME": "2021", "TAILS": "equal", "NEIGHBORS": 8, "THRESHOLD": 2000}
        | {"ALPHA": 0.2, "MINIMUM": 0, "MAXIMUM": 9000, "SEED": 7, "REPORT": folder / "report.html"}
        | _files(folder, "EXCEEDANCE")
    )


def _map(folder):
    return _base() | {"CELL_SIZE": 100, "FOLDER": folder / "map"}


def _full_map(folder):
    censored = ["<1600" if value < 1600 else str(value) for value in VALUE]
    return (
        _map(folder)
        | {"INPUT": samples(value=censored), "LOCATIONS": layer(XY[:5] + 9), "MASK": rectangle(0, 0, 3000, 1000)}
        | {"UNIT": "mg/kg"}
        | _DISTRIBUTION
    )


def _further_inputs(folder):
    fields = {"batch": np.arange(80) // 8, "sd": np.full(80, 5.0), "depth": DEPTH}
    wall = layer([f"LineString ({WEST + 500} {SOUTH}, {WEST + 500} {SOUTH + 600})"], kind="LineString", name="wall")
    return (
        _base(**fields)
        | {"MODEL": "auto", "GROUP_FIELD": "batch", "ERROR_FIELD": "sd", "SECONDARY_FIELDS": ["depth"]}
        | {"BARRIERS": wall, "MASK": rectangle(-50, -50, 1050, 1050), "WITHIN_MASK": True, "EDGE_VALUE": 1500}
        | {"UNIT": "mg/kg", "KEEP_STRAYS": True, "CELL_SIZE": 250}
        | {"PREDICTION_RASTER": folder / "p.tif", "STUDY": folder / "study.gpkg"}
    )


def _from_study(folder):
    settings = {"THRESHOLD": 2000, "MASK": rectangle(0, 0, 3000, 1000)}
    return {"STUDY": Run("map", _map(folder) | settings)["STUDY"]}


# Each name starts with the algorithm's id. Each function takes a folder, and returns the parameters.
_RUNS_1_0 = {
    "lscp with rasters and a time": _first_lscp,
    "lscp with fields": lambda folder: (
        _base(depth=DEPTH, soil=SOIL, crop=np.arange(80) % 2)
        | {"FEATURES": ["depth", "soil"], "CATEGORICAL": ["crop"], "WIDTH_RASTER": folder / "w.tif"}
        | _GRID
    ),
    "lscp with defaults": lambda _: {"INPUT": samples(), "TARGET": "value"},
    "lscp at other points": _other_points,
    "calibrate a field": lambda _: (
        _base(guess=[None, *(VALUE[1:] + 9 * DEPTH[1:]).tolist()]) | {"PREDICTION_FIELD": "guess"}
    ),
    "calibrate a field with a threshold": lambda folder: (
        _base(guess=VALUE + 9 * DEPTH)
        | {"PREDICTION_FIELD": "guess", "THRESHOLD": 2000, "WIDTH_RASTER": folder / "w.tif"}
        | _GRID
    ),
    "gscp": _baseline(SCALE="local", CALIBRATION="split"),
    "slscp": _baseline(BANDWIDTH=1000),
    "lcp": _baseline(BANDWIDTH=1),
    "enbpi": _baseline(NEIGHBORS=30),
    "kriging": _baseline(MODEL="auto"),
    "compare": lambda folder: _base() | {"METHODS": ["gscp", "enbpi"], "REPORT": folder / "report.html"},
    "evaluate": lambda folder: _bounds(PREDICTION_FIELD="guess", REPORT=folder / "report.html"),
    "evaluate by zone": lambda _: _bounds(ZONES=rectangle(0, 0, 500, 500)),
    "simulate": lambda _: {"SCENARIO": "3", "COUNT": 20, "SEED": 1},
    "setup": lambda _: {"CHECK_ONLY": True},
}
_RUNS_1_1 = {
    "lscp with every output": _lscp,
    "lscp with no output named": lambda _: _base() | {"CELL_SIZE": 250},
    "lscp at the low ends of the ranges": lambda _: _base() | {"NEIGHBORS": 1, "ALPHA": 0.02, "QUANTILES": "0.1"},
    "lscp at the high ends of the ranges": lambda _: (
        _base() | {"NEIGHBORS": 1000, "ALPHA": 0.99, "QUANTILES": "99.9", "SEED": 2**31 - 1}
    ),
    "lscp on untidy rows": _untidy_rows,
    "calibrate a raster": _own_raster,
    "gscp on the default grid": lambda folder: _base() | {"WIDTH_RASTER": folder / "w.tif", "CELL_SIZE": 100},
    "gscp with true for a non-detect": _flagged(False, False, True, False),
    "gscp with 1 for a non-detect": _flagged(1, 2),
    "gscp with D for a diluted sample": _flagged("D", None),
    "zonal": lambda _: _base() | {"ZONES": _zones(), "CELL_SIZE": 250},
    "zonal with a threshold": lambda folder: (
        _base()
        | {"ZONES": _zones(), "CELL_SIZE": 250, "THRESHOLD": 2000, "MASK": rectangle(0, 0, 5000, 1000)}
        | {"REPORT": folder / "report.html"}
    ),
    "nextsamples": lambda _: _base() | {"COUNT": 1, "CELL_SIZE": 250},
    "nextsamples among candidates": lambda folder: (
        _base()
        | {"COUNT": 1000, "CANDIDATES": layer([*(XY[:5] + 30), XY[0] + 3000]), "SPACING": 5, "THRESHOLD": 2000}
        | {"CELL_SIZE": 250, "REPORT": folder / "report.html"}
    ),
    "simulate one point": lambda _: {"COUNT": 1},
}
_RUNS_1_2 = {
    "map with defaults": _map,
    "map with every output": _full_map,
    "lscp with groups, errors, a second variable and shores": _further_inputs,
    "limits": lambda folder: _from_study(folder) | {"THRESHOLD": 2100, "REPORT": folder / "report.html"},
    "sheet": lambda folder: _from_study(folder) | {"TITLE": "Site", "PAPER": "Letter", "PDF": folder / "sheet.pdf"},
    "zonal from a study": lambda folder: _from_study(folder) | {"ZONES": _zones()},
    "nextsamples from a study": lambda folder: _from_study(folder) | {"COUNT": 2, "WHOLE_MAP": True},
}
#: The runs by the first release that could make them.
RUNS_SINCE = {"1.0.0": _RUNS_1_0, "1.1.0": _RUNS_1_1, "1.2.0": _RUNS_1_2}
RUNS = {name: run for runs in RUNS_SINCE.values() for name, run in runs.items()}


def outcome(name, folder):
    """Make a run, and return the facts of each of its results."""
    algorithm, parameters = name.split()[0], RUNS[name](folder)
    if algorithm not in ("setup", "map", "sheet") and name != "lscp with no output named":
        parameters["OUTPUT"] = folder / "out.gpkg"
    results = Run(algorithm, parameters)
    return {key: result_facts(value) for key, value in sorted(results.items())}
