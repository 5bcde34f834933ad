"""Ask a fitted map for the means of zones, a few neighbours at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from ...core.arrays import Array, batches
from ...core.decisions.areas import Areas
from ...core.decisions.assessment import CELLS
from ...core.errors import InputError
from ...core.progress import Progress
from ...core.size_caps import MAX_CELLS
from ..gis.coverage import covered_cells
from ..gis.crs import GroundScale, has_size
from ..gis.edges import Polygon, edges_of, signed_area
from ..gis.grid import Grid
from ..gis.lengths import length
from ..i18n import tr
from ..run.call import Call
from ..survey.survey import Survey
from ..survey.view import View
from .area import MapArea
from .fitted import FittedMap

#: A zone with more cells than this, or more values of explanatory variables, is read from a coarser grid.
_MOST_CELLS = 1_200_000
_MOST_VALUES = 12_000_000
#: In cells: the side of the squares by which zones are put in order.
_NEIGHBOURHOOD = 256
#: A zone that only borders the study area can reach into it by rounding. This share of it is too little to count.
_SLIVER = 1e-6
#: QGIS measures the smaller side of a ring, so beyond this many square metres the cells' own areas count.
HEMISPHERE = 2e14


@dataclass(frozen=True)
class Zone:
    """One area to average over.

    Attributes:
        polygons: In the observations' CRS. There are none if the zone has a ``fault``: ``no_geom`` or ``off_crs``.
        area: In square metres on the ellipsoid, or NaN if there is none.
        repaired: Whether the geometry was invalid.
        label: Its value of the field that names the zones, as text.
    """

    polygons: list[Polygon]
    area: float = np.nan
    repaired: bool = False
    fault: str = ""
    label: str = ""

    @cached_property
    def edges(self) -> Array:
        return edges_of(self.polygons)


@dataclass(frozen=True)
class ZoneMeans:
    """Each array has a value for each zone.

    Attributes:
        found: The fields of ``Areas`` by name, with NaN for a zone without a result.
        area: The area mapped: in hectares, or in squared map units without a CRS.
        mapped: The share of each zone that is on the map.
        small: Marks the zones that are smaller than a cell.
        sample: The centres of some of the zones' mapped cells, drawn at random by area.
    """

    found: dict[str, Array]
    area: Array
    mapped: Array
    small: Array
    sample: Array


@dataclass(frozen=True)
class _Pieces:
    """The parts of cells that some zones cover. ``owner`` counts those zones, and ``ground`` is each part's area.

    ``stranded`` marks those whose cell is not on the map, nor near one that is.
    """

    owner: Array
    row: Array
    column: Array
    ground: Array
    stranded: Array

    def merged(self) -> _Pieces:
        """Return one piece for all of a zone's that have the same cell."""
        order = np.lexsort((self.column, self.row, self.owner))
        places = np.array([self.owner, self.row, self.column])[:, order]
        first = np.flatnonzero(np.r_[True, np.diff(places).any(axis=0)])
        owner, row, column = places[:, first]
        return _Pieces(owner, row, column, np.add.reduceat(self.ground[order], first), self.stranded[order][first])


class ZoneQuery:
    """Checks the amount of work when it is made, which can be before the fit."""

    def __init__(self, call: Call, survey: Survey, area: MapArea, zones: list[Zone]) -> None:
        self._area = area
        self._zones = zones
        self._scale = GroundScale(call, area.crs)
        self._most = min(_MOST_CELLS, _MOST_VALUES // max(len(survey.variables.names), 1))
        self._usable = np.flatnonzero([not zone.fault for zone in zones])
        edges = [zones[number].edges for number in self._usable]
        cell = np.array([area.grid.dx, area.grid.dy])
        inside = np.array([signed_area(own) for own in edges]) / cell.prod()
        around = np.array([(np.abs(own[:, 2:] - own[:, :2]) / cell).sum() for own in edges])
        coarser = np.ceil(np.maximum(np.sqrt(4 * inside / self._most), 4 * around / self._most)) // 2 * 2 + 1
        self._steps = np.where(inside + around > self._most, coarser, 1).astype(np.int64)
        self._sizes = inside / self._steps**2.0 + around / self._steps + list(map(len, edges))
        self._corners = np.array([own[0, :2] for own in edges]).reshape(-1, 2) // (_NEIGHBOURHOOD * cell)
        self._small = np.zeros(len(zones), bool)
        self._small[self._usable] = inside < 0.99
        if (cells := int(self._sizes.sum())) > MAX_CELLS:
            text = tr("The zones hold {:,} cells of {}, and the limit is {:,}: use a larger CELL_SIZE, or fewer zones.")
            raise InputError(text.format(cells, length(area.crs, area.grid.dx), MAX_CELLS))
        if count := int(np.sum(self._steps > 1)):
            text = tr("Zones of over {:,} cells were read from an even sample of their cells: {:,} of them.")
            call.note(text.format(self._most, count))

    def means(self, fitted: FittedMap, view: View, progress: Progress) -> ZoneMeans:
        count = len(self._zones)
        found = {field.name: np.full(count, np.nan) for field in fields(Areas) if field.name != "labels"}
        area, mapped = np.zeros((2, count))
        rng = np.random.default_rng(fitted.model.estimator.settings.seed)
        chosen: Array = np.empty((0, 3))
        for numbers, step, share in self._batches(progress):
            grid = self._area.grid.coarser(step)
            whole, pieces = self._pieces(numbers, grid, share.part(0, 0.1))
            cells = fitted.survey.points_at(self._positions(pieces, grid), view)
            kept = cells.located & (pieces.ground > 0)
            on_map = np.bincount(pieces.owner, pieces.ground * kept, len(numbers))
            mapped[numbers] = np.minimum(on_map / np.where(whole > 0, whole, 1), 1)
            measured = np.array([self._zones[number].area for number in numbers])
            area[numbers] = mapped[numbers] * np.where(np.isnan(measured) | (whole > HEMISPHERE), whole, measured)
            if not kept.any():
                continue
            areas = fitted.model.estimator.predict_areas(
                cells.coords,
                pieces.owner,
                cells.features,
                cells.time,
                threshold=fitted.settings.threshold,
                weights=pieces.ground,
                cell_size=self._area.grid.spacing * step,
                progress=share.part(0.1, 1),
            )
            for name, values in found.items():
                values[numbers[areas.labels]] = getattr(areas, name)
            # The cells with the least such keys are a sample by area.
            keys = rng.exponential(size=kept.sum()) / pieces.ground[kept]
            chosen = np.vstack([chosen, np.column_stack([keys, cells.coords[kept]])])
            if len(chosen) > CELLS:
                chosen = chosen[np.argpartition(chosen[:, 0], CELLS)[:CELLS]]
        if has_size(self._area.crs):
            area /= 10_000
        return ZoneMeans(found, area, mapped, self._small, chosen[:, 1:])

    def _batches(self, progress: Progress) -> Iterator[tuple[Array, int, Progress]]:
        """Yield the numbers of some neighbouring zones, how much coarser their grid is, and their share of the bar."""
        order = np.lexsort((*self._corners.T, self._steps))
        done = 0.0
        for alike in np.split(order, np.flatnonzero(np.diff(self._steps[order])) + 1):
            for part in batches(self._sizes[alike], self._most // 2):
                share = self._sizes[alike[part]].sum() / self._sizes.sum()
                yield self._usable[alike[part]], int(self._steps[alike[0]]), progress.part(done, done + share)
                done += share

    def _pieces(self, numbers: Array, grid: Grid, progress: Progress) -> tuple[Array, _Pieces]:
        """Return the area of each of some zones, and their pieces inside the study area, at the cells that map them."""
        progress.advance(0)
        zones = [self._zones[number] for number in numbers]
        pieces = self._covered([zone.edges for zone in zones], np.arange(len(zones)), grid)
        whole = np.bincount(pieces.owner, pieces.ground, len(zones))
        progress.advance(0.4)
        clipped = self._area.clipped([zone.polygons for zone in zones])
        progress.advance(0.6)
        if any(part is not zone.polygons for part, zone in zip(clipped, zones)):
            edges = [edges_of(part) for part in clipped]
            inside = np.flatnonzero([signed_area(own) > _SLIVER * signed_area(z.edges) for own, z in zip(edges, zones)])
            if not len(inside):
                return whole, _Pieces(inside, inside, inside, np.empty(0), np.empty(0, bool))
            pieces = self._covered([edges[owner] for owner in inside], inside, grid)
        progress.advance(0.9)
        row, column, stranded = self._area.standing_for(grid, pieces.row, pieces.column)
        if row is pieces.row:
            return whole, pieces
        return whole, _Pieces(pieces.owner, row, column, pieces.ground, stranded).merged()

    def _positions(self, pieces: _Pieces, grid: Grid) -> Array:
        xy = self._area.centres(grid.centres_at(pieces.row, pieces.column))
        stranded = pieces.stranded
        xy[stranded] = self._area.on_ground(grid, pieces.row[stranded], pieces.column[stranded])
        return xy

    def _covered(self, edges: list[Array], owners: Array, grid: Grid) -> _Pieces:
        polygon, row, column, share = covered_cells(edges, grid)
        cell_areas = np.nan_to_num(self._scale(grid.centres_at(row, column))) * grid.dx * grid.dy
        return _Pieces(owners[polygon], row, column, share * cell_areas, np.zeros(len(row), bool))
