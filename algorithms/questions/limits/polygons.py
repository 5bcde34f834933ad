"""Divide an area into polygons that are above a limit, below it, undecided or unchecked."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.core import QgsGeometry

from ....core.arrays import Array, batches
from ....core.decisions.limit_classes import LimitClass, classify, tolerated_risk
from ....core.progress import Progress
from ...gis import partition
from ...gis.coverage import covered_cells
from ...gis.edges import edges_of
from ...gis.grid import Grid
from ...gis.polygons import flat_polygons

#: The edges whose cells are looked up at a time.
_EDGES = 200_000


@dataclass(frozen=True)
class LimitPolygons:
    """Polygons in the order of their classes, and within each class from the largest down.

    Attributes:
        edges: Each polygon as ``edges.py`` has it.
        classes: Each one's ``LimitClass``.
        area: The size of each, from those of the cells that it covers.
        share: The mean over each of the probability of exceeding. NaN where the map has no prediction.
    """

    geometries: list[QgsGeometry]
    edges: list[Array]
    classes: Array
    area: Array
    share: Array


def _integrals(edges: list[Array], grid: Grid, values: Array, cell_areas: Array) -> Array:
    """Return a row of the polygons' areas, and one of their sums of value × area. A cell counts for its part inside."""
    sums = []
    for part in batches(np.array(list(map(len, edges))), _EDGES):
        own = edges[part]
        owner, row, column, covered = covered_cells(own, grid)
        # A sliver can be too thin to cover any of a cell, so the cell of its first corner gets a trace of weight.
        x, y = np.array([polygon[0, :2] for polygon in own]).T
        owner = np.r_[owner, np.arange(len(own))]
        covered = np.r_[covered, np.full(len(own), 1e-12)]
        row = np.clip(np.r_[row, (grid.north - y) // grid.dy], 0, grid.rows - 1).astype(int)
        column = np.clip(np.r_[column, (x - grid.west) // grid.dx], 0, grid.columns - 1).astype(int)
        weights = covered * cell_areas[row, column]
        sums.append([np.bincount(owner, weights), np.bincount(owner, weights * values[row, column])])
    return np.hstack(sums)


def limit_polygons(
    area: QgsGeometry, grid: Grid, exceedance: Array, extrapolated: Array, unmapped: Array, cell_areas: Array,
    alpha: float, progress: Progress,
) -> LimitPolygons:  # fmt: skip
    """Return polygons that fill ``area``. The centre of each cell in it lies in a polygon of that cell's class.

    The arrays have a value at every cell of the grid, also outside the area. ``unmapped`` marks those whose
    ``exceedance`` is only a filling.
    """
    risk = tolerated_risk(alpha)
    side = classify(exceedance, np.zeros_like(extrapolated), alpha)
    regions = [
        partition.rings_around(grid, side == LimitClass.ABOVE, np.abs(exceedance - (1 - risk))),
        partition.rings_around(grid, side == LimitClass.BELOW, np.abs(exceedance - risk)),
        partition.rings_around(grid, extrapolated),
        partition.rings_around(grid, unmapped),
    ]
    faces, (above, below, unchecked, lacking) = partition.faces(area, regions, progress.part(0.1, 0.6))
    kinds = np.select(
        [unchecked, above, below], [LimitClass.UNCHECKED, LimitClass.ABOVE, LimitClass.BELOW], LimitClass.UNDECIDED
    )
    geometries = []
    classes = []
    for kind, chosen in [*((kind, ~lacking & (kinds == kind)) for kind in LimitClass), (-1, lacking)]:
        progress.check()
        own = sorted(partition.dissolved(faces, chosen), key=lambda polygon: -polygon.area())
        geometries += own
        classes += [kind] * len(own)
    progress.advance(0.8)
    edges = [edges_of(flat_polygons(polygon)) for polygon in geometries]
    mapped = np.array(classes) >= 0
    kinds = np.where(mapped, classes, LimitClass.UNCHECKED)
    # A polygon of a cell or two is mostly rim, where the cells' own values lie on both sides of its contour.
    low, high = np.array([(1 - risk, 1), (risk, 1 - risk), (0, risk), (0, 1)])[kinds].T
    size, exceeding = _integrals(edges, grid, exceedance, cell_areas)
    return LimitPolygons(geometries, edges, kinds, size, np.where(mapped, np.clip(exceeding / size, low, high), np.nan))
