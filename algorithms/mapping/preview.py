"""A raster in small, for its colour ramp and for the report."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ..gis.grid import Grid, Tile


class Preview:
    """Keeps every ``grid.preview_step``-th row and column in ``cells``, as Float32 like the file."""

    def __init__(self, grid: Grid) -> None:
        self._step = step = grid.preview_step
        self.cells = np.full((-(-grid.rows // step), -(-grid.columns // step)), np.nan, np.float32)

    def add(self, tile: Tile, values: Array) -> None:
        """Take a tile's cells, given row by row."""
        step = self._step
        thinned = values.reshape(tile.rows, tile.columns)[-tile.row % step :: step, -tile.column % step :: step]
        top, left = -(-tile.row // step), -(-tile.column // step)
        with np.errstate(over="ignore"):  # A raster that is not written may be too large for Float32.
            self.cells[top : top + thinned.shape[0], left : left + thinned.shape[1]] = thinned
