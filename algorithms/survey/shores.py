"""BARRIERS, WITHIN_MASK and EDGE_VALUE: what the value does not cross, and what it is at the edge."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.estimator import SpatialConformal
from ...core.report.wording import amount
from ..gis.edges import PointFinder, Polygon, edges_of
from ..gis.layers import Layer
from ..gis.lengths import distance_unit
from ..gis.mask import Mask
from ..gis.polygons import read_barriers
from ..i18n import tr
from ..run.call import Call
from .settings import require_cross

_NAMED = 10


class Shores:
    """Checks the settings when it is made. ``barriers`` is their layer, or None.

    Attributes:
        within: Whether distance is measured inside the study area.
        arguments: After ``read``, the estimator's ``barriers``, ``within`` and ``edge``, as far as they are given.
    """

    def __init__(self, call: Call, barriers: Layer | None, crs: Any) -> None:
        self._call, self.barriers, self._crs = call, barriers, crs
        self.within, self.edge_value = call.flag("WITHIN_MASK"), call.number("EDGE_VALUE")
        self.arguments: dict[str, Any] = {}
        self._land: list[Polygon] = []
        if barriers is not None:
            barriers.accept_invalid()
        if self.needs_mask and call.raw("MASK") is None:
            text = tr("{0} needs a study area: choose its polygons as MASK, or do without {0}.")
            raise InputError(text.format("WITHIN_MASK" if self.within else "EDGE_VALUE"))
        if self.edge_value is not None:
            if not np.isfinite(self.edge_value):
                raise InputError(tr("EDGE_VALUE must be a finite number."))
            require_cross(call, "EDGE_VALUE")

    @property
    def needs_mask(self) -> bool:
        return self.within or self.edge_value is not None

    @property
    def given(self) -> bool:
        return self.needs_mask or self.barriers is not None

    def read(self, mask: Mask | None, xy: Array, used: Array) -> None:
        """Take the whole of each layer, whatever the extent. ``xy`` are the observations' positions."""
        if self.barriers is not None:
            lines, self._land = read_barriers(self._call, self.barriers, self._crs, xy)
            self.arguments["barriers"] = [
                {"type": "MultiLineString", "coordinates": lines},
                {"type": "MultiPolygon", "coordinates": self._land},
            ]
        if mask is None or not self.needs_mask:
            return
        outline = {"type": "MultiPolygon", "coordinates": mask.dissolved()}
        if self.within:
            self.arguments["within"] = outline
        if self.edge_value is not None:
            self.arguments["edge"] = outline, self.edge_value
            text = tr("The map meets {:.10g} at the outline of '{}', islands included. That counts as no observation.")
            self._call.note(text.format(self.edge_value, mask.name))
            if (outside := used & ~mask.holds_points(xy)).any():
                text = tr("Samples on or outside that outline, where the map has EDGE_VALUE whatever they read: {}.")
                self._call.note(text.format(_rows(outside, xy)))

    def inside_barriers(self, xy: Array) -> Array:
        """Mark the points that lie in a polygon of the barriers."""
        result = np.zeros(len(xy), bool)
        if self._land:
            finder = PointFinder(xy, self._crs.isGeographic())
            for polygon in self._land:
                self._call.progress.check()
                result[finder.inside(edges_of([polygon]))] = True
        return result

    def tell(self, model: SpatialConformal, xy: Array) -> None:
        """Say how distance was measured, which samples lay on land, and how the samples are cut apart."""
        call, ways = self._call, [tr("inside the study area")] * self.within
        ways += [] if self.barriers is None else [tr("around the barriers in '{}'").format(self.barriers.name)]
        if not ways:
            return
        inland = np.isinf(model.moved_in_)
        cut = tr("All the samples are in one connected part.")
        if model.parts_ > 1:
            cut = tr("That cuts the samples into {:,} parts, with no way from one to another.").format(model.parts_)
        call.note(tr("Distance was measured {}. {}").format(tr(" and ").join(ways), cut))
        places = [tr("outside the study area")] * self.within + [tr("inside a barrier")] * (self.barriers is not None)
        where = tr(" or ").join(places)
        if (moved := (model.moved_in_ > 0) & ~inland).any():
            most = f"{amount(model.moved_in_[moved].max())} {distance_unit(self._crs)}"
            text = tr("Samples just {} were moved in for measuring distance, by at most {}: {}.")
            call.note(text.format(where, most, _rows(moved, xy)))
        if inland.any():
            text = tr(
                "Some samples lie too far {} to be moved in, so they are no neighbours of the rest of the map: {}. "
                "Check their positions and the outline."
            )
            call.warn(text.format(where, _rows(inland, xy)))


def _rows(marked: Array, xy: Array) -> str:
    rows = np.flatnonzero(marked)
    named = [tr("row {} at ({:.10g}, {:.10g})").format(row + 1, *xy[row]) for row in rows[:_NAMED]]
    return "; ".join(named + [tr("and {:,} more").format(len(rows) - _NAMED)] * (len(rows) > _NAMED))
