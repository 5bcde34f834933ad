"""A map held in memory as a whole, from which polygons are drawn."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np
from qgis.core import QgsGeometry

from ...core.arrays import Array
from ...core.progress import Progress
from ..gis import partition
from ..gis.grid import Grid
from ..gis.polygons import flat_polygons
from .area import REACH, MapArea
from .tiles import TileValues

#: A map with more cells is held, and judged for a question, on a coarser grid.
MOST_CELLS = 4_000_000
_HELD = ("prediction", "median", "width", "exceedance", "flags")


def odd_step(ratio: float) -> int:
    """Return the least odd number that is not below ``ratio``. Cells so many times as wide keep their centres."""
    return math.ceil(ratio) // 2 * 2 + 1


def bounded_grid(grid: Grid) -> Grid:
    """Return the grid, or a coarser one if it has too many cells."""
    return grid.coarser(odd_step(math.sqrt(grid.columns * grid.rows / MOST_CELLS)))


@dataclass(frozen=True)
class WholeMap:
    """The arrays have the shape of ``grid``. A cell that is nodata takes its nearest neighbour's values.

    Attributes:
        mapped: Marks the cells that are not nodata.
        unmapped: Marks the cells where the study area, if it reaches there, has no prediction.
        outline: The study area. Without MASK, that is the part of the grid that is not nodata.
    """

    grid: Grid
    prediction: Array
    median: Array
    width: Array
    exceedance: Array
    extrapolated: Array
    mapped: Array
    unmapped: Array
    outline: QgsGeometry

    def predicted_part(self, progress: Progress) -> QgsGeometry:
        """Return the outline without its ground that has no prediction."""
        rings = partition.rings_around(self.grid, self.unmapped)
        faces, (lacking,) = partition.faces(self.outline, [rings], progress)
        return QgsGeometry.collectGeometry(partition.dissolved(faces, ~lacking))


class TileStore:
    """Takes every tile of a grid, and then makes a ``WholeMap`` of them."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._values = {name: np.empty((grid.rows, grid.columns)) for name in _HELD}
        self._in_mask = np.empty((grid.rows, grid.columns), bool)

    def take(self, own: TileValues) -> None:
        tile = own.tile
        window = np.s_[tile.row : tile.row + tile.rows, tile.column : tile.column + tile.columns]
        self._in_mask[window] = own.in_mask.reshape(tile.rows, tile.columns)
        for name, cells in self._values.items():
            cells[window] = own.values[name].reshape(tile.rows, tile.columns)

    def whole(
        self, area: MapArea, values_at: Callable[[Array], dict[str, Array]], progress: Progress
    ) -> WholeMap | None:
        """Return None if every cell is nodata. ``values_at`` gives the quantities at any positions."""
        grid, values = self._grid, self._values
        mapped = np.isfinite(values["width"])
        if not mapped.any():
            return None
        outline = area.outline()
        row, column = self._beyond_reach(outline)
        if len(row):
            found = values_at(area.on_ground(grid, row, column))
            self._in_mask[row, column] = True
            for name, cells in values.items():
                cells[row, column] = found[name]
        known = np.isfinite(values["width"])
        nearest = partition.nearest_known(known)[0]
        nearest_in_mask = partition.nearest_known(self._in_mask)[0]
        whole = WholeMap(
            grid=grid,
            prediction=values["prediction"][nearest],
            median=values["median"][nearest],
            width=values["width"][nearest],
            exceedance=values["exceedance"][nearest],
            extrapolated=values["flags"][nearest] > 0,
            mapped=mapped,
            unmapped=~known[nearest_in_mask],
            outline=outline,
        )
        if area.mask is not None:
            return whole
        return replace(whole, outline=whole.predicted_part(progress), unmapped=np.zeros_like(mapped))

    def _beyond_reach(self, outline: QgsGeometry) -> tuple[Array, ...]:
        """Return the row and the column of each cell on an outline that has no cell of the study area in ``REACH``."""
        grid = self._grid
        on_outline = np.zeros_like(self._in_mask)
        if not self._in_mask.all():
            polygons = flat_polygons(outline.densifyByDistance(grid.spacing / 2))
            x, y = np.vstack([ring for rings in polygons for ring in rings]).T
            row = np.clip((grid.north - y) // grid.dy, 0, grid.rows - 1).astype(int)
            column = np.clip((x - grid.west) // grid.dx, 0, grid.columns - 1).astype(int)
            on_outline[row, column] = True
            on_outline &= partition.nearest_known(self._in_mask)[1] > REACH
        return np.nonzero(on_outline)
