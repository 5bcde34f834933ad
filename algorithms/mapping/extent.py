"""Choose the output grid: from EXTENT and CELL_SIZE, or else the study area, the rasters and the survey."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateTransform

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.geometry.space import unwrap_longitudes
from ...core.report.wording import amount
from ...core.size_caps import MAX_CELLS
from ..gis.crs import reproject
from ..gis.grid import Box, Grid
from ..gis.lengths import length, metres_per_unit, plain
from ..gis.mask import Mask
from ..gis.rasters import Raster
from ..i18n import tr
from ..run.call import Call

_DEFAULT_CELLS = 500
#: With fewer cells than this across, a wide raster's cells are divided.
_COARSE = 50
#: An area this many times as wide as the survey is not the area that was surveyed.
_FAR_LARGER = 5
_SLACK = 1e-6


def _span(box: Box) -> float:
    return max(box[2] - box[0], box[3] - box[1])


def _bounds(xy: Array, crs: Any) -> Box:
    xy = xy[np.isfinite(xy).all(axis=1)]
    if not len(xy):
        raise InputError(tr("The raster extent cannot be drawn in the observations' CRS: give EXTENT in that CRS."))
    x = unwrap_longitudes(xy[:, 0]) if crs.isGeographic() else xy[:, 0]
    return float(x.min()), float(xy[:, 1].min()), float(x.max()), float(xy[:, 1].max())


def _over(box: Box, survey: Box) -> Box:
    """Return a box of longitudes on the turn of the globe on which it holds the survey, if there is one."""
    middle = (survey[0] + survey[2]) / 2
    turn = next((turn for turn in (0, -360, 360) if box[0] + turn <= middle <= box[2] + turn), 0)
    return box[0] + turn, box[1], box[2] + turn, box[3]


def _corners(extent: Any) -> Box:
    return extent.xMinimum(), extent.yMinimum(), extent.xMaximum(), extent.yMaximum()


def _differ(a: Any, b: Any) -> bool:
    return bool(a.isValid() and b.isValid() and a != b)


def _box_in(call: Call, box: Box, source: Any, crs: Any) -> Box:
    """Return a box's bounds in ``crs``, kept in one piece across the antimeridian."""
    if not _differ(source, crs):
        return box
    mesh = np.stack(np.meshgrid(np.linspace(box[0], box[2], 41), np.linspace(box[1], box[3], 41)), axis=2)
    transform = QgsCoordinateTransform(source, crs, call.context.transformContext())
    return _bounds(reproject(mesh.reshape(-1, 2), transform), crs)


def _round_up(size: float) -> float:
    """Round up to two significant figures."""
    step = 10.0 ** (math.floor(math.log10(size)) - 1)
    return float(f"{math.ceil(size / step - _SLACK) * step:.2g}")


def given_extent(call: Call, crs: Any) -> Box | None:
    """Return EXTENT in ``crs``, or None if it is empty."""
    if "EXTENT" not in call.sources.extents:
        return None
    extent, own_crs = call.sources.extents["EXTENT"]
    box = _box_in(call, _corners(extent), crs if own_crs is None else own_crs, crs)
    if not (all(map(math.isfinite, box)) and box[0] < box[2] and box[1] < box[3]):
        raise InputError(tr("EXTENT has no area: give it as xmin,xmax,ymin,ymax."))
    if crs.isGeographic() and (box[1] >= 90 or box[3] <= -90):
        raise InputError(
            tr("EXTENT is not in longitude and latitude like the observations: add its CRS, as in [EPSG:3857].")
        )
    return box


class _Template:
    """A raster's grid, as it lies in the observations' CRS.

    Attributes:
        box: Its extent, or None if that is far larger than the survey.
        corner: A corner of its cells, which are ``dx`` by ``dy``.
    """

    def __init__(self, call: Call, raster: Raster, survey: Box, crs: Any) -> None:
        # Compared in the raster's own CRS, since the whole world has no extent in a local one.
        whole = _corners(raster.extent)
        seen = _box_in(call, survey, crs, raster.crs)
        wide = 0 < _FAR_LARGER * _span(seen) < math.sqrt(raster.extent.area())
        own, here = (seen, survey) if wide else (whole, _box_in(call, whole, raster.crs, crs))
        self.name = raster.name
        self.box = None if wide else here
        self.corner = (whole[0], whole[3])
        self.dx = raster.extent.width() / raster.shape[1]
        self.dy = raster.extent.height() / raster.shape[0]
        if _differ(raster.crs, crs):
            areas = [(box[2] - box[0]) * (box[3] - box[1]) for box in (here, own)]
            scale = _span(here) / _span(own) if wide else math.sqrt(areas[0] / areas[1])
            self.dx = self.dy = _round_up(scale * math.sqrt(self.dx * self.dy))
            self.corner = here[0], here[3]

    def cover(self, box: Box, parts: int) -> Grid:
        """Return cells that line up with the raster's, with ``parts`` of them to each of its sides."""
        (west, north) = self.corner
        dx = self.dx / parts
        dy = self.dy / parts
        west += dx * math.floor((box[0] - west) / dx + _SLACK)
        north -= dy * math.floor((north - box[3]) / dy + _SLACK)
        return _covering((west, box[1], box[2], north), dx, dy)


def choose_grid(call: Call, xy: Array, crs: Any, rasters: Sequence[Raster], mask: Mask | None) -> Grid:
    """Return the grid for observations at ``xy``."""
    size = call.number("CELL_SIZE")
    survey = _bounds(xy, crs)
    given = given_extent(call, crs)
    if size is not None and not 0 < size < math.inf:
        raise InputError(tr("CELL_SIZE must be greater than 0, but it is {:g}.").format(size))
    template = None
    for raster in rasters:  # The first that fits the survey, or else the first.
        candidate = _Template(call, raster, survey, crs)
        template = candidate if template is None or candidate.box else template
        if template.box:
            break

    def cover(box: Box | None) -> Grid:
        """Without a box, cover the observations."""
        span = _span(box or survey) or (0.005 if crs.isGeographic() else _DEFAULT_CELLS)
        usual = _round_up(span / _DEFAULT_CELLS)
        if size is not None and 0 < _span(survey) < size and span < 10 * size:
            raise _too_large(crs, size, survey, usual)
        if size is None and template is not None:
            cell = max(template.dx, template.dy)
            coarse = template.box is None and cell > span / (1 if given else _COARSE)
            return template.cover(box or _padded(survey, usual / 2), math.ceil(cell / usual) if coarse else 1)
        cell = size or usual
        return _covering(box or _padded(survey, cell / 2), cell, cell)

    if given is None and mask is not None:
        area = _bounds(mask.outline, crs)
        area = _over(area, survey) if crs.isGeographic() else area
        if (grid := cover(area)).columns * grid.rows <= MAX_CELLS:
            if 0 < _FAR_LARGER * _span(survey) < _span(area):
                text = tr("The study area '{}' is {} times as wide as the survey. To map less of it, give EXTENT.")
                call.warn(text.format(mask.name, amount(_span(area) / _span(survey))))
            return grid
        text = tr("The study area '{}' would take over {:,} cells of this size, so only its surveyed part is mapped.")
        call.warn(text.format(mask.name, MAX_CELLS))
    elif given is None and template is not None and template.box is None:
        text = tr("Raster '{}' is far larger than the survey, so only the survey is mapped. For more, give EXTENT.")
        call.note(text.format(template.name))
    box = given or (template.box if template else None)
    if (grid := cover(box)).columns * grid.rows > MAX_CELLS:
        raise _too_many(crs, grid, box or survey)
    return grid


def _padded(box: Box, margin: float) -> Box:
    """A margin puts the outermost points inside a cell."""
    return box[0] - margin, box[1] - margin, box[2] + margin, box[3] + margin


def _covering(box: Box, dx: float, dy: float) -> Grid:
    cells = ((box[2] - box[0]) / dx, (box[3] - box[1]) / dy)
    return Grid(box[0], box[3], dx, dy, *(max(1, math.ceil(min(count, 1e100) - _SLACK)) for count in cells))


def _too_large(crs: Any, size: float, survey: Box, usual: float) -> InputError:
    text = tr("CELL_SIZE is {}, but the whole survey is only {} across: leave it empty for {}").format(
        length(crs, size), length(crs, _round_up(_span(survey))), length(crs, usual)
    )
    if crs.isGeographic() and (meant := size / metres_per_unit(crs)) < _span(survey):
        text += tr(", or use {} if you meant {} m").format(plain(float(f"{meant:.2g}")), plain(size))
    return InputError(f"{text}.")


def _too_many(crs: Any, grid: Grid, box: Box) -> InputError:
    width, height = box[2] - box[0], box[3] - box[1]
    workable = _round_up(max(math.sqrt(width * height / 1e7), max(width, height) / 1e6) or grid.dx)
    text = tr(
        "The raster would have {} cells, and the limit is {:,}: use a smaller EXTENT or a larger CELL_SIZE, such as "
        "{} for about ten million cells."
    )
    cells = grid.columns * grid.rows
    return InputError(text.format(f"{cells:,}" if cells < 1e15 else f"{cells:.0e}", MAX_CELLS, length(crs, workable)))
