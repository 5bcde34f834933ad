"""A study's map held in memory as a whole, for the jobs that draw polygons from it."""

from __future__ import annotations

import math

import numpy as np
from qgis.core import QgsGeometry, QgsRectangle

from ...core.arrays import Array, some
from ...core.estimator import SpatialConformal
from ...core.inputs.table import PointTable
from ...core.intervals import Intervals
from ...core.progress import Progress
from ..gis import antimeridian, partition
from ..gis.grid import Tile
from ..gis.lengths import length
from ..gis.polygons import as_geometry, flat_polygons
from ..i18n import tr
from ..run.call import Call
from .study import Study

#: A map with more cells is read from a coarser grid.
_MOST_CELLS = 4_000_000
#: In cells: ground that is farther than this from the centre of any cell of the map has no prediction.
_REACH = 2
#: An outline is cut into at least this many pieces, so that it is measured alike however the contours cut it.
_PIECES = 400


def odd_step(ratio: float) -> int:
    """Return the least odd number that is not below ``ratio``. Cells so many times as wide keep their centres."""
    return math.ceil(ratio) // 2 * 2 + 1


class WholeMap:
    """``predict`` fills the arrays. They have the shape of ``grid``, and a cell that is nodata takes its neighbour's.

    Attributes:
        mapped: Marks the cells that are not nodata. If there is none, the other attributes are not set.
        unmapped: Marks the cells where the study area, if it reaches there, has no prediction.
        area: The study area. Without MASK, that is the part of the grid that is not nodata.
    """

    def __init__(self, call: Call, study: Study) -> None:
        self._study, self._step = study, odd_step(math.sqrt(study.grid.columns * study.grid.rows / _MOST_CELLS))
        self.grid = study.grid.coarser(self._step)
        self.cells = self.grid.columns * self.grid.rows
        self._layers, self._stored = np.empty((5, self.grid.rows, self.grid.columns)), list[Tile]()
        if self._step > 1:
            text = tr("The map has over {:,} cells, so the polygons were drawn from cells of {}.")
            call.note(text.format(_MOST_CELLS, length(study.data.crs, self.grid.dx, self.grid.dy)))

    def take(self, tile: Tile, found: Intervals) -> None:
        """Keep a tile of the study's own grid, so that it need not be predicted again. Threads may call this."""
        if self._step == 1:
            self._store(tile, found)

    def _store(self, tile: Tile, found: Intervals) -> None:
        mask = self._study.mask
        inside = np.ones(len(found.width)) if mask is None else mask.inside(self.grid, tile)
        values = [found.prediction, found.width, found.exceedance, found.far | found.novel, inside]
        window = np.s_[:, tile.row : tile.row + tile.rows, tile.column : tile.column + tile.columns]
        self._layers[window] = np.reshape(values, (-1, tile.rows, tile.columns))
        self._stored.append(tile)

    def predict(self, model: SpatialConformal, progress: Progress) -> None:
        """Predict the cells, unless they were taken, and fill the arrays."""
        study, grid, predicting = self._study, self.grid, progress.part(0, 0.9)
        tiles = [] if self._stored else grid.tiles(grid.lattice_blocks(len(model.feature_names_in_)))

        def work(tile: Tile) -> None:
            progress.check()
            row, column = np.indices((tile.rows, tile.columns)).reshape(2, -1)
            cells = study.cells(grid, tile.row + row, tile.column + column)
            found = model.predict_interval(
                cells.coords,
                cells.features,
                cells.time,
                threshold=study.threshold,
                cell_size=grid.spacing,
                progress=predicting if len(tiles) == 1 else predicting.worker(len(tiles)),
            )
            self._store(tile, found)

        list(predicting.map(work, tiles))
        self.mapped = np.isfinite(self._layers[1])
        if self.mapped.any():
            self._fill(self._layers[:4], self._layers[4] > 0)
            self.area = self._outline(progress.part(0.9, 1))

    def _fill(self, layers: Array, inside: Array) -> None:
        nearest = partition.nearest_known(self.mapped)[0]
        self.prediction, self.width, self.exceedance, flags = (values[nearest] for values in layers)
        self.extrapolated = flags > 0
        nearest, distance = partition.nearest_known(inside)
        self.unmapped = ~self.mapped[nearest] | (distance > _REACH)

    def _outline(self, progress: Progress) -> QgsGeometry:
        study, box = self._study, self._study.grid.box
        area = QgsGeometry.fromRect(QgsRectangle(*box))
        if study.data.geographic:
            area = area.intersection(QgsGeometry.fromRect(QgsRectangle(box[0], -90, box[2], 90)))
        if study.mask is not None:
            parts = study.mask.parts
            parts = (
                [antimeridian.near(part, (box[0] + box[2]) / 2) for part in parts] if study.data.geographic else parts
            )
            inside = QgsGeometry.unaryUnion([as_geometry([part]).makeValid() for part in parts]).intersection(area)
            area = as_geometry(flat_polygons(inside))
        area = area.densifyByDistance(area.length() / _PIECES)
        if study.mask is None:
            area, self.unmapped = self.predicted_part(area, progress), np.zeros_like(self.unmapped)
        return area

    def predicted_part(self, area: QgsGeometry, progress: Progress) -> QgsGeometry:
        """Return an area without its ground that has no prediction."""
        faces, (lacking,) = partition.faces(area, [partition.rings_around(self.grid, self.unmapped)], progress)
        return QgsGeometry.collectGeometry(partition.dissolved(faces, ~lacking))

    @property
    def checked(self) -> float:
        """The share of the mapped cells that is no extrapolation."""
        return float(1 - self.extrapolated[self.mapped].mean())

    def sample(self, count: int, seed: int) -> PointTable:
        """Return a seeded random sample of the mapped cells. It is that by which the rasters were judged."""
        step = self.grid.preview_step if self.mapped[:: self.grid.preview_step, :: self.grid.preview_step].any() else 1
        thinned = self.mapped[::step, ::step]
        row, column = np.unravel_index(some(np.flatnonzero(thinned), count, np.random.default_rng(seed)), thinned.shape)
        return self._study.anywhere(self.grid.centres_at(row * step, column * step))
