"""The output grid: where its cells are, and how it is cut into tiles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array

#: The side of a GeoTIFF's block, in cells. A tile, the unit of work, is made of whole blocks.
TILE = 128
_LARGEST_TILE, _FEWEST_TILES, _VALUES_IN_TILE = 4, 6, 2_500_000
_PREVIEW = 700

Box = tuple[float, float, float, float]  # West, south, east, north.


@dataclass(frozen=True)
class Tile:
    column: int
    row: int
    columns: int
    rows: int


@dataclass(frozen=True)
class Grid:
    """North-up cells from the top left corner."""

    west: float
    north: float
    dx: float
    dy: float
    columns: int
    rows: int

    @property
    def box(self) -> Box:
        return self.west, self.north - self.rows * self.dy, self.west + self.columns * self.dx, self.north

    @property
    def preview_step(self) -> int:
        """A preview keeps every so many rows and columns, from the first."""
        return -(-max(self.columns, self.rows) // _PREVIEW)

    def coarser(self, step: int) -> Grid:
        """Return cells ``step`` times as wide. If that is odd, their centres are centres of these cells too."""
        columns, rows = -(-self.columns // step), -(-self.rows // step)
        return Grid(self.west, self.north, self.dx * step, self.dy * step, columns, rows)

    def geotransform(self, column: int = 0, row: int = 0) -> tuple[float, ...]:
        return self.west + column * self.dx, self.dx, 0.0, self.north - row * self.dy, 0.0, -self.dy

    @property
    def spacing(self) -> float:
        """The ``cell_size`` to tell the core."""
        return min(self.dx, self.dy)

    def lattice_blocks(self, variables: int) -> int:
        """Return the blocks on a side of a tile that the lattice fills. It is quickest on large ones.

        Variables take memory, and rough ones leave each cell to be computed, so then the threads need several tiles.
        """
        if not variables:
            return _LARGEST_TILE
        most = min(self.columns * self.rows / _FEWEST_TILES, _VALUES_IN_TILE / variables)
        return int(np.clip(np.sqrt(most) // TILE, 1, _LARGEST_TILE))

    def tiles(self, blocks: int = 1) -> list[Tile]:
        """Return the tiles, the small ones last, so that the threads finish at about the same time."""
        side = TILE * blocks
        tiles = [
            Tile(column, row, min(side, self.columns - column), min(side, self.rows - row))
            for row in range(0, self.rows, side)
            for column in range(0, self.columns, side)
        ]
        return sorted(tiles, key=lambda tile: -tile.columns * tile.rows)

    def centres(self, tile: Tile) -> Array:
        """Return the x and y of a tile's cells, row by row."""
        row, column = np.indices((tile.rows, tile.columns)).reshape(2, -1)
        return self.centres_at(tile.row + row, tile.column + column)

    def centres_at(self, row: Array, column: Array) -> Array:
        return np.column_stack([self.west + (column + 0.5) * self.dx, self.north - (row + 0.5) * self.dy])
