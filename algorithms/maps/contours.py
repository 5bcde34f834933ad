"""Lines of equal value on a map, at the round values of its legend."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsGeometry

from ...core.arrays import Array
from ...core.progress import Progress
from ..i18n import tr
from ..outputs import styles
from ..outputs.raster import NODATA
from ..outputs.scale import Scale, titled
from ..outputs.vector import NewField, NewOutput
from ..run.gdal_errors import checked
from ..survey.survey import Survey

#: A raster with more cells is traced through every so many of its rows and columns.
_MOST_CELLS = 4_000_000
#: GDAL takes values within 1e-6 of a level for ties, so the raster is traced in steps of the scale, times this.
_MAGNIFIED = 1000


def _in_steps(values: Array, scale: Scale) -> Array:
    """Return how many steps of the scale each value lies above its lowest tick."""
    first, second = list(scale.ticks)[:2]
    if scale.ratios:
        return np.log(np.maximum(values, first / 2) / first) / np.log(second / first)
    return (values - first) / (second - first)


def _traced(raster: Path, scale: Scale) -> list[tuple[int, Any]]:
    """Return each line with the position of its level among the ticks."""
    with checked(tr("The contours could not be traced")):
        source = gdal.Open(str(raster))
        shape = source.RasterXSize, source.RasterYSize
        step = math.ceil(math.sqrt(math.prod(shape) / _MOST_CELLS))
        columns, rows = (math.ceil(side / step) for side in shape)
        thinned = gdal.Translate("", source, format="MEM", width=columns, height=rows)
        cells = np.frombuffer(thinned.ReadRaster(), np.float32).astype(float)
        if np.all(cells == NODATA):  # GDAL 3.10 would fail to find its range.
            return []
        heights = np.where(cells == NODATA, NODATA, _MAGNIFIED * _in_steps(cells, scale))
        thinned.WriteRaster(0, 0, columns, rows, heights.astype(np.float32).tobytes())
        store = (ogr.GetDriverByName("MEM") or ogr.GetDriverByName("Memory")).CreateDataSource("")
        lines = store.CreateLayer("contours", geom_type=ogr.wkbLineString)
        lines.CreateField(ogr.FieldDefn("height", ogr.OFTReal))
        fixed = ",".join(str(_MAGNIFIED * number) for number in range(len(scale.ticks)))
        options = [f"FIXED_LEVELS={fixed}", "ELEV_FIELD=0", f"NODATA={NODATA!r}"]
        gdal.ContourGenerateEx(thinned.GetRasterBand(1), lines, options=options)
        return [(round(line["height"] / _MAGNIFIED), line.GetGeometryRef().ExportToWkb()) for line in lines]


def _line(wkb: Any) -> QgsGeometry:
    geometry = QgsGeometry()
    geometry.fromWkb(bytes(wkb))
    return geometry


def write_contours(output: NewOutput, raster: Path, survey: Survey, scale: Scale, progress: Progress) -> None:
    """Trace a raster that has been written: that of the median if the scale is in ratios, and else the prediction."""
    values = list(scale.ticks)
    labels = list(scale.ticks.values())
    lines = _traced(raster, scale)
    positions = np.array([position for position, _ in lines], int)
    columns: list[NewField] = [
        (
            "value",
            float,
            titled(tr("Median") if scale.ratios else tr("Prediction"), survey.unit),
            np.array(values)[positions],
        ),
        ("label", str, tr("Label"), np.array(labels, object)[positions]),
    ]
    title = tr("{}: Contours").format(survey.target)
    output.write(columns, (_line(wkb) for _, wkb in lines), progress, title, lambda _: styles.contours)
