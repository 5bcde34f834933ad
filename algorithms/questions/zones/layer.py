"""Read the polygons of ZONES, with their areas and their labels."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsCsException, QgsDistanceArea, QgsVectorLayerUtils

from ....core.arrays import Array
from ....core.errors import InputError
from ....core.progress import Progress
from ...gis import antimeridian
from ...gis.edges import signed_area
from ...gis.grid import Box
from ...gis.layers import POLYGON, Layer
from ...gis.polygons import Placed, PolygonPlacer, flat_polygons
from ...i18n import tr
from ...mapping.zone_means import Zone
from ...run.call import Call
from ...run.compat import is_null

_LONGEST_LABEL = 80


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
        placer = PolygonPlacer(self._call, self, self._target, observed)
        ruler = QgsDistanceArea()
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
        if placed.fault:
            return Zone([], fault=placed.fault)
        try:
            area = ruler.measureArea(placed.drawn) if ruler.willUseEllipsoid() else np.nan
        except QgsCsException:
            return Zone([], fault="off_crs")
        polygons = placed.polygons
        if self._target.isGeographic():  # The map may lie on another turn of the globe than the survey.
            polygons = [antimeridian.near(rings, centre) for rings in polygons]
        zone = Zone(polygons, area, placed.repaired)
        return zone if signed_area(zone.edges) > 0 else Zone([], fault="no_geom")
