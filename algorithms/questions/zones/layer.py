"""Read the polygons of ZONES, with their areas and their labels."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import QgsCsException, QgsDistanceArea, QgsVectorLayerUtils

from ....core.arrays import Array
from ....core.errors import InputError
from ....core.progress import Progress
from ...gis import antimeridian
from ...gis.edges import edges_of, signed_area
from ...gis.grid import Box
from ...gis.layers import POLYGON, Layer
from ...gis.polygons import Placed, PolygonPlacer, flat_polygons
from ...i18n import tr
from ...run.call import Call
from ...run.compat import is_null

_LONGEST_LABEL = 80


@dataclass(frozen=True)
class Zone:
    """One feature.

    Attributes:
        edges: As ``edges.py`` has them. There are none if the zone has a ``fault``: ``no_geom`` or ``off_crs``.
        area: In square metres on the ellipsoid, or NaN if there is none.
        repaired: Whether the geometry was invalid.
        label: Its value of the field that names the zones, as text.
    """

    edges: Array
    area: float = np.nan
    repaired: bool = False
    fault: str = ""
    label: str = ""


class ZoneLayer(Layer):
    """Invalid polygons are repaired, where Processing's setting would stop the run."""

    def __init__(self, call: Call, crs: Any) -> None:
        super().__init__(call, "ZONES", POLYGON)
        self.accept_invalid()
        self._target = crs
        #: The field that QGIS would name the features by, or "".
        self.label_field: str = QgsVectorLayerUtils.guessFriendlyIdentifierField(self.fields)

    def zones(self, observed: Array, box: Box, progress: Progress) -> list[Zone]:
        """Return a zone for each feature, given the observations' positions and the map's box."""
        placer, ruler = PolygonPlacer(self._call, self, self._target, observed), QgsDistanceArea()
        ruler.setSourceCrs(placer.own_crs, self._call.context.transformContext())
        ruler.setEllipsoid(placer.own_crs.ellipsoidAcronym())
        zones = []
        for feature in self.features(progress):
            progress.check()
            zone = self._zone(placer.place(flat_polygons(feature.geometry())), (box[0] + box[2]) / 2, ruler)
            zones.append(replace(zone, label=self._label(feature)))
        if not zones:
            raise InputError(tr("Layer '{}' has no polygons: check its selection and filter.").format(self.name))
        return zones

    def _label(self, feature: Any) -> str:
        value = feature[self.label_field] if self.label_field else None
        if is_null(value):
            return ""
        field = self.fields.field(self.label_field)  # QGIS would part an identifier's thousands.
        return str(value if isinstance(value, int) else field.displayString(value))[:_LONGEST_LABEL]

    def _zone(self, placed: Placed, centre: float, ruler: QgsDistanceArea) -> Zone:
        nothing, polygons = np.empty((0, 4)), placed.polygons
        if placed.fault:
            return Zone(nothing, fault=placed.fault)
        try:
            area = ruler.measureArea(placed.drawn) if ruler.willUseEllipsoid() else np.nan
        except QgsCsException:
            return Zone(nothing, fault="off_crs")
        if self._target.isGeographic():  # The map may lie on another turn of the globe than the survey.
            polygons = [antimeridian.near(rings, centre) for rings in polygons]
        edges = edges_of(polygons)
        return Zone(edges, area, placed.repaired) if signed_area(edges) > 0 else Zone(nothing, fault="no_geom")
