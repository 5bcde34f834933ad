"""Predict a map tile by tile, and keep it in small. However large the grid, only a few tiles are held at a time."""

from __future__ import annotations

from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ...core.arrays import Array, some
from ...core.intervals import Intervals
from ...core.models.simple import InverseDistance
from ...core.progress import Progress
from ..gis.grid import Grid, Tile
from ..survey.survey import Survey
from ..survey.view import View
from .area import MapArea
from .models import Model

#: Of a tile whose mapped cells all slip through the preview, this many are kept.
_SPARE_CELLS = 200


@dataclass(frozen=True)
class TileValues:
    """A tile's cells, row by row.

    Attributes:
        values: Each of the ``quantities`` by name, with NaN for nodata.
        in_mask: Marks the cells whose centres lie in the study area. ``on_map`` leaves out those beyond the extent.
    """

    tile: Tile
    values: Mapping[str, Array]
    in_mask: Array
    on_map: Array


Tiles = Generator[TileValues, None, None]
#: Is given each tile, on the job's own thread.
TakeTile = Callable[[TileValues], None]


def quantities(found: Intervals) -> dict[str, Array]:
    """Return what a map has at each cell. ``flags`` is 1 for an extrapolation, and ``quantiles`` has columns."""
    return {
        "prediction": found.prediction,
        "median": found.median,
        "width": found.width,
        "lower": found.lower,
        "upper": found.upper,
        "exceedance": found.exceedance,
        "flags": np.where(np.isnan(found.width), np.nan, found.far | found.novel),
        "quantiles": found.quantiles,
    }


def predicted_tiles(
    model: Model, survey: Survey, area: MapArea, grid: Grid, view: View, levels: Array, progress: Progress
) -> Tiles:
    """Yield the tiles of the area's grid, or of a coarser one, with the quantiles at ``levels``."""
    tiles = grid.tiles(grid.lattice_blocks(len(model.estimator.feature_names_in_)))
    share = progress if len(tiles) == 1 else progress.worker(len(tiles))

    def values_at(centres: Array) -> dict[str, Array]:
        return quantities(model.predict(survey.points_at(centres, view), share, grid.spacing, levels))

    return _tiles(area, grid, tiles, values_at, progress)


def interpolated_tiles(xy: Array, widths: Array, area: MapArea, progress: Progress) -> Tiles:
    """Yield tiles that have only a width, which is interpolated from that at some points."""
    known = np.isfinite(widths)
    surface = InverseDistance(xy[known], widths[known], area.crs.isGeographic())

    def values_at(centres: Array) -> dict[str, Array]:
        on_map = np.isfinite(centres[:, 0])
        width = np.full(len(centres), np.nan)
        width[on_map] = surface(centres[on_map])
        return {"width": width}

    return _tiles(area, area.grid, area.grid.tiles(), values_at, progress)


def _tiles(
    area: MapArea, grid: Grid, tiles: list[Tile], values_at: Callable[[Array], dict[str, Array]], progress: Progress
) -> Tiles:
    def work(tile: Tile) -> TileValues:
        progress.check()
        in_mask = area.in_mask(grid, tile)
        centres = area.centres(grid.centres(tile), in_mask)
        return TileValues(tile, values_at(centres), in_mask, np.isfinite(centres[:, 0]))

    return progress.map(work, tiles)


@dataclass(frozen=True)
class Overview:
    """A map in small.

    Attributes:
        previews: Every ``grid.preview_step``-th row and column of each quantity, as Float32 like a raster. Of the
            quantiles it has the one nearest the median.
        mapped: The number of cells that are not nodata. Of these, so many are ``flagged`` as extrapolations.
        lacking: The number of cells that are nodata only because an explanatory raster is.
        spare: The centres of some mapped cells in the tiles that the previews show as empty.
    """

    grid: Grid
    previews: Mapping[str, Array]
    mapped: int
    flagged: int
    lacking: int
    spare: Array

    @property
    def checked(self) -> float:
        """The share of the mapped cells that is no extrapolation."""
        return 1 - self.flagged / max(self.mapped, 1)

    def sample(self, count: int, seed: int) -> Array:
        """Return the centres of a seeded random sample of the cells that a model predicted."""
        rng = np.random.default_rng(seed)
        flags = self.previews["flags"]
        chosen = some(np.flatnonzero(np.isfinite(flags)), count, rng)
        if not len(chosen):
            return some(self.spare, count, rng)
        row, column = np.unravel_index(chosen, flags.shape)
        return self.grid.centres_at(row * self.grid.preview_step, column * self.grid.preview_step)


def median_band(levels: Array) -> int:
    """Return the position of the quantile that is nearest the median."""
    return int(np.argmin(np.abs(levels - 0.5))) if len(levels) else 0


def sweep(grid: Grid, tiles: Tiles, takers: Sequence[TakeTile], band: int = 0) -> Overview:
    """Hand each tile to all the takers, and return the overview. ``band`` is the quantile to preview."""
    previews: dict[str, Array] = {}
    spare = [np.empty((0, 2))]
    mapped = flagged = lacking = 0
    with closing(tiles):  # Closing the generator stops its threads.
        for own in tiles:
            for take in takers:
                take(own)
            for name, values in own.values.items():
                if values.size:
                    _add_to_preview(previews, name, grid, own.tile, values if values.ndim == 1 else values[:, band])
            known = ~np.isnan(own.values["width"])
            mapped += int(known.sum())
            flagged += int(np.sum(own.values.get("flags", 0) == 1))
            lacking += int(np.sum(own.on_map & ~known))
            if known.any() and not _thinned(grid, own.tile, known).any():
                spare.append(some(grid.centres(own.tile)[known], _SPARE_CELLS, np.random.default_rng(0)))
    return Overview(grid, previews, mapped, flagged, lacking, np.vstack(spare))


def _thinned(grid: Grid, tile: Tile, values: Array) -> Array:
    step = grid.preview_step
    return values.reshape(tile.rows, tile.columns)[-tile.row % step :: step, -tile.column % step :: step]


def _add_to_preview(previews: dict[str, Array], name: str, grid: Grid, tile: Tile, values: Array) -> None:
    step = grid.preview_step
    if name not in previews:
        small = grid.coarser(step)
        previews[name] = np.full((small.rows, small.columns), np.nan, np.float32)
    thinned = _thinned(grid, tile, values)
    top, left = -(-tile.row // step), -(-tile.column // step)
    with np.errstate(over="ignore"):  # A raster that is not written may be too large for Float32.
        previews[name][top : top + thinned.shape[0], left : left + thinned.shape[1]] = thinned
