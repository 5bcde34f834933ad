"""Take the zones through the model, a few neighbours at a time."""

from __future__ import annotations

from dataclasses import fields

import numpy as np

from ...core.arrays import Array, batches
from ...core.decisions.areas import Areas
from ...core.decisions.assessment import CELLS
from ...core.errors import InputError
from ...core.estimator import SpatialConformal
from ...core.inputs.table import PointTable
from ...core.limits import MAX_CELLS
from ...core.progress import Progress
from ..gis.coverage import covered_cells
from ..gis.crs import GroundScale, has_size
from ..gis.edges import signed_area
from ..gis.lengths import length
from ..i18n import tr
from ..questions.zones.layer import Zone
from ..run.call import Call
from .study import Study

#: A zone with more cells than this, or more values of explanatory variables, is read from a coarser grid.
_MOST_CELLS, _MOST_VALUES = 1_200_000, 12_000_000
#: In cells: the side of the squares by which zones are put in order.
_NEIGHBOURHOOD = 256
#: QGIS measures the smaller side of a ring, so beyond this many square metres the cells' own areas count.
HEMISPHERE = 2e14


class ZoneMeans:
    """Checks the amount of work when it is made. ``compute`` fills the arrays, with NaN for a zone without a result.

    Attributes:
        found: The fields of ``Areas`` by name.
        area: The area mapped: in hectares, or in squared map units without a CRS. ``unit`` says which.
        mapped: The share of each zone that is not nodata.
        small: Marks the zones that are smaller than a cell.
        sample: Some of the zones' cells, at random by area. None if none is mapped.
    """

    def __init__(self, call: Call, source: Study, zones: list[Zone]) -> None:
        self._source, self._zones, self._scale = source, zones, GroundScale(call, source.data.crs)
        grid, crs = source.grid, source.data.crs
        self._most = min(_MOST_CELLS, _MOST_VALUES // max(len(source.variables.names), 1))
        self._usable = usable = np.flatnonzero([not zone.fault for zone in zones])
        edges, cell = [zones[number].edges for number in usable], np.array([grid.dx, grid.dy])
        inside = np.array([signed_area(own) for own in edges]) / cell.prod()
        around = np.array([(np.abs(own[:, 2:] - own[:, :2]) / cell).sum() for own in edges])
        coarser = np.ceil(np.maximum(np.sqrt(4 * inside / self._most), 4 * around / self._most)) // 2 * 2 + 1
        self._steps = np.where(inside + around > self._most, coarser, 1).astype(np.int64)
        self._sizes = inside / self._steps**2.0 + around / self._steps + list(map(len, edges))
        self._corners = np.array([own[0, :2] for own in edges]).reshape(-1, 2) // (_NEIGHBOURHOOD * cell)
        self.cells = int(self._sizes.sum())
        if self.cells > MAX_CELLS:
            text = tr("The zones hold {:,} cells of {}, and the limit is {:,}: use a larger CELL_SIZE, or fewer zones.")
            raise InputError(text.format(self.cells, length(crs, grid.dx), MAX_CELLS))
        if count := int(np.sum(self._steps > 1)):
            text = tr("Zones of over {:,} cells were read from an even sample of their cells: {:,} of them.")
            call.note(text.format(self._most, count))
        self.found = {field.name: np.full(len(zones), np.nan) for field in fields(Areas) if field.name != "labels"}
        self.area, self.mapped = np.zeros((2, len(zones)))
        self.unit = tr("ha") if has_size(crs) else tr("squared map units")
        self.small = np.zeros(len(zones), bool)
        self.small[usable] = inside < 0.99
        self.sample: PointTable | None = None

    def compute(self, model: SpatialConformal, progress: Progress) -> None:
        source, order = self._source, np.lexsort((*self._corners.T, self._steps))
        rng, done = np.random.default_rng(model.settings.seed), 0.0
        chosen: Array = np.empty((0, 3))
        for alike in np.split(order, np.flatnonzero(np.diff(self._steps[order])) + 1):
            for part in batches(self._sizes[alike], self._most // 2):
                share, step = self._sizes[alike[part]].sum() / self._sizes.sum(), int(self._steps[alike[0]])
                xy, weights = self._batch(model, self._usable[alike[part]], step, progress.part(done, done + share))
                done += share
                # The cells with the least such keys are a sample by area.
                chosen = np.vstack([chosen, np.column_stack([rng.exponential(size=len(xy)) / weights, xy])])
                chosen = chosen[np.argpartition(chosen[:, 0], CELLS)[:CELLS]] if len(chosen) > CELLS else chosen
        self.sample = source.anywhere(chosen[:, 1:]) if len(chosen) else None
        self.area /= 10_000 if has_size(source.data.crs) else 1

    def _batch(self, model: SpatialConformal, numbers: Array, step: int, progress: Progress) -> tuple[Array, Array]:
        """Fill in some zones. Return their mapped cells, and the area of each that is inside."""
        source, grid = self._source, self._source.grid.coarser(step)
        progress.advance(0)
        owner, row, column, weights = covered_cells([self._zones[number].edges for number in numbers], grid)
        progress.advance(0.05)
        weights *= np.nan_to_num(self._scale(grid.centres_at(row, column))) * grid.dx * grid.dy
        progress.check()
        cells = source.cells(grid, row, column)
        kept = cells.located & (weights > 0)
        whole, mapped = (np.bincount(owner, values, len(numbers)) for values in (weights, weights * kept))
        self.mapped[numbers] = mapped / np.where(whole > 0, whole, 1)
        measured = np.array([self._zones[number].area for number in numbers])
        self.area[numbers] = self.mapped[numbers] * np.where(np.isnan(measured) | (whole > HEMISPHERE), whole, measured)
        found = model.predict_areas(
            cells.coords,
            owner,
            cells.features,
            cells.time,
            threshold=source.threshold,
            weights=weights,
            cell_size=source.grid.spacing * step,
            progress=progress.part(0.1, 1),
        )
        for name, values in self.found.items():
            values[numbers[found.labels]] = getattr(found, name)
        return cells.coords[kept], weights[kept]
