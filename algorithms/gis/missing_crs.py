"""Stop when a missing or wrong CRS puts the observations and another layer in different parts of the world."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform

from ...core.arrays import Array
from ...core.errors import InputError
from ..i18n import tr
from ..run.call import Call
from ..run.secrets import without_secrets
from .crs import reproject

#: Layers that are farther apart than this many times the larger one's width are not of one place.
_FAR_APART = 20
#: Degrees that are taken for metres shrink to a speck, which is at least this many times smaller than a real layer.
_SPECK = 1_000


@dataclass(frozen=True)
class _Footprint:
    """``corners`` has the least x and y in its first row, and the greatest in its second."""

    name: str
    crs: Any
    corners: Array

    @property
    def fits_degrees(self) -> bool:
        return bool((np.abs(self.corners) <= [360, 90]).all())

    @property
    def width(self) -> float:
        return float(np.ptp(self.corners, axis=0).max())

    def gap_to(self, corners: Array) -> float:
        """Return the distance to another box along x or y, which is not positive if they meet."""
        return float(np.maximum(self.corners[0] - corners[1], corners[0] - self.corners[1]).max())


def check_layers_meet(call: Call, name: str, crs: Any, xy: Array) -> None:
    """Compare the observations at ``xy`` with each other input."""
    xy = xy[np.isfinite(xy[:, 0])]
    if not len(xy) or not np.ptp(xy, axis=0).any():
        return
    survey = _Footprint(name, crs, np.array([xy.min(axis=0), xy.max(axis=0)]))
    for other_name, other_crs, box in call.sources.footprints(but="INPUT"):
        corners = np.array([(box.xMinimum(), box.yMinimum()), (box.xMaximum(), box.yMaximum())])
        if box.isNull() or not np.isfinite(corners).all():
            continue
        other = _Footprint(without_secrets(other_name), other_crs, corners)
        if crs.isValid() != other_crs.isValid():
            _refuse_if_apart(*((other, survey) if crs.isValid() else (survey, other)))
        elif crs.isValid() and _is_mislabelled(call, survey, other):
            text = tr(
                "Layer '{}' is labelled as {}, but its coordinates are longitude and latitude: assign "
                "EPSG:4326 to it with 'Assign projection'."
            )
            raise InputError(text.format(name, crs.authid() or crs.description()))


def _refuse_if_apart(bare: _Footprint, other: _Footprint) -> None:
    """``bare`` has no CRS, and would be taken to be in that of ``other``."""
    gap = bare.gap_to(other.corners)
    only_bare_in_degrees = bare.fits_degrees and not other.fits_degrees and not other.crs.isGeographic()
    if only_bare_in_degrees and (gap > 0 or other.width > _SPECK * bare.width):
        remedy = tr("They look like longitude and latitude: assign EPSG:4326 to it with 'Assign projection'.")
    elif gap > _FAR_APART * max(bare.width, other.width):
        remedy = tr("Find out which it is in, and set its CRS with 'Assign projection'.")
    else:
        return
    text = tr("Layer '{}' has no CRS, and its coordinates do not match those of '{}'. {}")
    raise InputError(text.format(bare.name, other.name, remedy))


def _is_mislabelled(call: Call, survey: _Footprint, other: _Footprint) -> bool:
    """Say whether the survey meets the other layer as longitude and latitude, and not in the CRS that it claims."""
    if survey.crs.isGeographic() or not survey.fits_degrees:
        return False
    claimed, as_degrees = (
        np.sort(
            reproject(survey.corners, QgsCoordinateTransform(crs, other.crs, call.context.transformContext())), axis=0
        )
        for crs in (survey.crs, QgsCoordinateReferenceSystem("EPSG:4326"))
    )
    return other.gap_to(as_degrees) <= 0 < other.gap_to(claimed)
