"""What the folder of a map holds. To add a file, add it to ``PARTS``, and have the job ask for it and write it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path

#: The study's name in the folder. Unlike the other files, it never gives way to another.
STUDY = "study.gpkg"
#: The name under which a run locks the whole folder.
FOLDER_LOCK = "map"
#: Each file's name by the id of its output. The layers come first, from the top down.
PARTS = {
    "OUTPUT": "other_points.gpkg",
    "SAMPLES": "samples.gpkg",
    "CONTOURS": "contours.gpkg",
    "LIMITS": "limits.gpkg",
    "FLAG_RASTER": "flags.tif",
    "EXCEEDANCE_RASTER": "probability.tif",
    "PREDICTION_RASTER": "prediction.tif",
    "MEDIAN_RASTER": "median.tif",
    "WIDTH_RASTER": "width.tif",
    "LOWER_RASTER": "lower.tif",
    "UPPER_RASTER": "upper.tif",
    "QUANTILE_RASTER": "quantiles.tif",
    "REPORT": "report.html",
    "LAYERS": "map.qlr",
}
#: The layers that are ticked when they arrive, beside the first map of the value.
SHOWN = ("OUTPUT", "SAMPLES")


def names_for(output: str) -> Iterator[str]:
    """Yield a file's usual name, and then those that it takes if that one is in use."""
    return numbered(PARTS[output])


def numbered(name: str) -> Iterator[str]:
    """Yield the name of a file, and then that name with each number from 2."""
    usual = Path(name)
    yield name
    yield from (f"{usual.stem}_{number}{usual.suffix}" for number in count(2))


def study_beside(file: str) -> Path | None:
    """Return the study in the same folder, if there is one and the file is named like a part of a map."""
    path = Path(file)
    named = re.sub(r"_\d+$", "", path.stem) + path.suffix in (*PARTS.values(), STUDY)
    return path.with_name(STUDY) if named and path.with_name(STUDY).is_file() else None
