"""Score intervals that come from the lattice against those computed at each place."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from common import Case, header, row
from osgeo import gdal
from scipy.ndimage import map_coordinates
from scipy.spatial import cKDTree
from spatial_conformal.core import SpatialConformal
from spatial_conformal.core.arrays import Array
from spatial_conformal.core.calibration import metrics
from spatial_conformal.core.inputs.table import Columns
from whole_map import load

_ACROSS = (300, 500, 1000)
Source = Callable[[Array], Columns]


def ratios(model: SpatialConformal, coords: Array, y: Array, features: Columns | None = None) -> Array:
    """Return the lattice's score over the direct one, for grids of each size."""
    sizes = [None, *(np.ptp(coords, axis=0).max() / cells for cells in _ACROSS)]
    found = [model.predict_interval(coords, features, cell_size=size) for size in sizes]
    direct, *scores = (metrics.interval_score(f.lower, f.upper, y, model.settings.alpha).mean() for f in found)
    return np.array(scores) / direct


def from_rasters(case: Case, folder: Path) -> Source:
    """Read a case's variables anywhere: numbers bilinearly, and classes from the nearest cell."""
    names = [*case.spec["numeric"], *case.spec["categorical"]]
    files = [gdal.Open(str(folder / f"{name}.tif")) for name in names]
    west, dx, _, north, _, dy = files[0].GetGeoTransform()
    bands = [file.GetRasterBand(1) for file in files]
    grids = [np.where(band.GetMaskBand().ReadAsArray(), band.ReadAsArray().astype(float), np.nan) for band in bands]

    def source(xy: Array) -> Columns:
        at = [(xy[:, 1] - north) / dy - 0.5, (xy[:, 0] - west) / dx - 0.5]
        orders = (int(name in case.spec["numeric"]) for name in names)
        return Columns((map_coordinates(g, at, order=o, mode="nearest") for g, o in zip(grids, orders)), source=source)

    return source


def from_field(field: Any) -> Source:
    """Read a survey's variables anywhere, from the field's nearest cell."""
    tree = cKDTree(field.xy)

    def source(xy: Array) -> Columns:
        return Columns(field.features[tree.query(xy)[1]].T, source=source)

    return source


def summarize(label: str, found: list[Array]) -> None:
    for name, summary in (("mean", np.mean), ("worst", np.max)):
        row(f"{len(found)} {label}, {name}", *(f"{r:.4f}" for r in summary(found, axis=0)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the data folder")
    parser.add_argument("surveys", type=Path, help="the surveys' folder")
    options = parser.parse_args()
    header("Case", *(f"{cells:,} cells across" for cells in _ACROSS))
    for name in json.loads((options.folder / "cases.json").read_text()):
        case = Case.load(options.folder, name)
        if not case.features(slice(1)):
            test = case.folds()[0]
            row(f"`{name}`", *(f"{r:.4f}" for r in ratios(case.fit(~test), case.coords[test], case.y[test])))

    case, found = Case.load(options.folder, "macedonia_soc"), []
    source, xy, y = from_rasters(case, options.folder / "macedonia_rasters"), case.coords, case.y
    for test in case.folds():
        model = case.estimator().fit(xy[~test], y[~test], source(xy[~test]))
        found.append(ratios(model, xy[test], y[test], source(xy[test])))
    summarize("folds of `macedonia_soc` with its rasters", found)

    surveys = [survey for key, survey in load(options.surveys, 0).items() if key[3] == 0]
    found = [ratios(SpatialConformal().fit(s.sample.xy, s.sample.value), s.cells.xy, s.cells.value) for s in surveys]
    summarize("surveys by location alone", found)
    found = []
    for s in (survey for survey in surveys if survey.field.features.size):
        model = SpatialConformal().fit(s.sample.xy, s.sample.value, s.sample.features)
        found.append(ratios(model, s.cells.xy, s.cells.value, from_field(s.field)(s.cells.xy)))
    summarize("surveys with their variable", found)


if __name__ == "__main__":
    main()
