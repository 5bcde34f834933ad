"""BARRIERS, WITHIN_MASK and EDGE_VALUE: what the value does not cross, and what it is at the edge."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.estimator import SpatialConformal
from ...core.progress import Progress
from ...core.report.wording import amount
from ..gis.edges import PointFinder, Polygon, edges_of
from ..gis.layers import Layer
from ..gis.lengths import distance_unit
from ..gis.mask import Mask
from ..gis.polygons import read_barriers
from ..i18n import tr
from ..run.call import Call
from .positions import named_rows
from .roles import require_cross


@dataclass(frozen=True)
class Shores:
    """What the barriers and the outline of the study area mean for a fit.

    Attributes:
        barriers: The name of their layer, or "". ``land`` has their polygons.
        within: Whether distance is measured inside the study area.
        arguments: The estimator's ``barriers``, ``within`` and ``edge``, as far as they are given.
    """

    crs: Any
    barriers: str
    land: Sequence[Polygon]
    within: bool
    edge_value: float | None
    arguments: Mapping[str, Any]

    def on_land(self, xy: Array, progress: Progress) -> Array:
        """Mark the points that lie in a polygon of the barriers."""
        marked = np.zeros(len(xy), bool)
        if self.land:
            finder = PointFinder(xy, self.crs.isGeographic())
            for polygon in self.land:
                progress.check()
                marked[finder.inside(edges_of([polygon]))] = True
        return marked

    def tell(self, call: Call, estimator: SpatialConformal, xy: Array) -> None:
        """Say how distance was measured, which samples lay on land, and how the samples are cut apart."""
        ways = []
        places = []
        if self.within:
            ways.append(tr("inside the study area"))
            places.append(tr("outside the study area"))
        if self.barriers:
            ways.append(tr("around the barriers in '{}'").format(self.barriers))
            places.append(tr("inside a barrier"))
        if not ways:
            return
        cut = tr("All the samples are in one connected part.")
        if estimator.parts_ > 1:
            cut = tr("That cuts the samples into {:,} parts, with no way from one to another.").format(estimator.parts_)
        call.note(tr("Distance was measured {}. {}").format(tr(" and ").join(ways), cut))
        where = tr(" or ").join(places)
        inland = np.isinf(estimator.moved_in_)
        moved = (estimator.moved_in_ > 0) & ~inland
        if moved.any():
            most = f"{amount(estimator.moved_in_[moved].max())} {distance_unit(self.crs)}"
            text = tr("Samples just {} were moved in for measuring distance, by at most {}: {}.")
            call.note(text.format(where, most, named_rows(moved, xy)))
        if inland.any():
            text = tr(
                "Some samples lie too far {} to be moved in, so they are no neighbours of the rest of the map: {}. "
                "Check their positions and the outline."
            )
            call.warn(text.format(where, named_rows(inland, xy)))


def need_mask(call: Call) -> bool:
    return call.flag("WITHIN_MASK") or call.number("EDGE_VALUE") is not None


def are_given(call: Call) -> bool:
    return need_mask(call) or call.raw("BARRIERS") is not None


def check(call: Call) -> None:
    """Stop if the settings do not go together."""
    if need_mask(call) and call.raw("MASK") is None:
        text = tr("{0} needs a study area: choose its polygons as MASK, or do without {0}.")
        raise InputError(text.format("WITHIN_MASK" if call.flag("WITHIN_MASK") else "EDGE_VALUE"))
    if (edge_value := call.number("EDGE_VALUE")) is not None:
        if not np.isfinite(edge_value):
            raise InputError(tr("EDGE_VALUE must be a finite number."))
        require_cross(call, "EDGE_VALUE")


def read(call: Call, barriers: Layer | None, mask: Mask | None, crs: Any, xy: Array, used: Array) -> Shores:
    """Take the whole of each layer, whatever the extent. ``xy`` are the observations' positions."""
    within = call.flag("WITHIN_MASK")
    edge_value = call.number("EDGE_VALUE")
    arguments: dict[str, Any] = {}
    land: list[Polygon] = []
    if barriers is not None:
        lines, land = read_barriers(call, barriers, crs, xy)
        arguments["barriers"] = [
            {"type": "MultiLineString", "coordinates": lines},
            {"type": "MultiPolygon", "coordinates": land},
        ]
    if mask is not None and need_mask(call):
        outline = {"type": "MultiPolygon", "coordinates": mask.dissolved()}
        if within:
            arguments["within"] = outline
        if edge_value is not None:
            arguments["edge"] = outline, edge_value
            _tell_of_edge(call, mask, edge_value, xy, used)
    return Shores(crs, "" if barriers is None else barriers.name, land, within, edge_value, arguments)


def _tell_of_edge(call: Call, mask: Mask, edge_value: float, xy: Array, used: Array) -> None:
    text = tr("The map meets {:.10g} at the outline of '{}', islands included. That counts as no observation.")
    call.note(text.format(edge_value, mask.name))
    outside = used & ~mask.holds_points(xy)
    if outside.any():
        text = tr("Samples on or outside that outline, where the map has EDGE_VALUE whatever they read: {}.")
        call.note(text.format(named_rows(outside, xy)))
