"""Cut an area into polygons along the contours of grids, without gaps or overlaps.

GDAL traces each contour by marching squares. GEOS then nodes all the lines together and builds the faces between them,
so two neighbours share the very same vertices. Overlaying one set of polygons on another would leave slivers, and
GDAL's own contour polygons differ from one of its releases to the next.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsGeometry
from scipy import ndimage

from ...core.arrays import Array
from ...core.progress import Progress
from ..i18n import tr
from ..run.gdal_errors import checked
from .crs import as_line
from .edges import PointFinder
from .grid import Grid
from .polygons import flat_polygons

#: A cell's height is kept this far from the contour's level, as a share of the largest. GDAL treats 1e-6 as a tie.
_LEAST_HEIGHT = 1e-4
#: The rows and columns that are added around a grid, so that every contour closes well outside it.
_MARGIN = 3


def nearest_known(known: Array) -> tuple[tuple[Array, ...], Array]:
    """Return an index that gives each cell the nearest known one's value, and how far away that is, in cells."""
    distance, nearest = ndimage.distance_transform_edt(~known, return_indices=True)
    return tuple(nearest), distance


def rings_around(grid: Grid, marked: Array, steepness: Array | None = None) -> list[Array]:
    """Return closed lines that part the centres of the marked cells from those of the others.

    Between two cells, the line passes where ``steepness`` would be 0 if it were negative in the unmarked one. For a
    contour, that is each value's distance from the level. By default, it rounds off the corners of the cells.
    """
    if not marked.any():
        return []
    if steepness is None:
        sign = np.where(marked, 1.0, -1.0)
        steepness = np.maximum(sign * ndimage.gaussian_filter(sign, 1.0, mode="nearest"), 0.05)
    size = np.maximum(steepness / (steepness.max() or 1), _LEAST_HEIGHT)
    height = np.pad(np.pad(np.where(marked, size, -size), _MARGIN - 1, "edge"), 1, constant_values=-1)
    with checked(tr("The contours could not be traced")):
        raster = gdal.GetDriverByName("MEM").Create("", *height.shape[::-1], 1, gdal.GDT_Float32)
        raster.SetGeoTransform(grid.geotransform(-_MARGIN, -_MARGIN))
        raster.WriteRaster(0, 0, *height.shape[::-1], height.astype(np.float32).tobytes())
        store = (ogr.GetDriverByName("MEM") or ogr.GetDriverByName("Memory")).CreateDataSource("")
        lines = store.CreateLayer("contours", geom_type=ogr.wkbLineString)
        gdal.ContourGenerateEx(raster.GetRasterBand(1), lines, options=["FIXED_LEVELS=0"])
        return [np.array(line.GetGeometryRef().GetPoints())[:, :2] for line in lines]


def _enclosed(finder: PointFinder, count: int, rings: Sequence[Array]) -> Array:
    """Mark the points that lie inside an odd number of the rings."""
    marked = np.zeros(count, bool)
    if rings:
        marked[finder.inside(np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in rings]))] = True
    return marked


def faces(area: QgsGeometry, regions: Sequence[Sequence[Array]], progress: Progress) -> tuple[list[QgsGeometry], Array]:
    """Cut an area along the rings of some regions. Return the faces, and for each region a row that marks its own."""
    outline = [ring for polygon in flat_polygons(area) for ring in polygon]
    noded = QgsGeometry.unaryUnion([as_line(ring) for rings in (outline, *regions) for ring in rings])
    progress.advance(0.5)
    found = QgsGeometry.polygonize([noded]).asGeometryCollection()
    progress.advance(0.8)
    points = (face.pointOnSurface().asPoint() for face in found)
    finder = PointFinder(np.array([(point.x(), point.y()) for point in points]).reshape(-1, 2), geographic=False)
    inside, *marks = (_enclosed(finder, len(found), rings) for rings in (outline, *regions))
    progress.advance(1)
    return [face for face, kept in zip(found, inside) if kept], np.reshape(marks, (-1, len(found)))[:, inside]


def dissolved(pieces: Sequence[QgsGeometry], chosen: Array) -> list[QgsGeometry]:
    """Join the chosen faces where they share an edge, and return the separate polygons."""
    own = [pieces[number] for number in np.flatnonzero(chosen)]
    return list(QgsGeometry.unaryUnion(own).asGeometryCollection()) if own else []
