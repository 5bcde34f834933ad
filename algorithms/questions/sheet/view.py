"""How the ground is drawn: the projection, the map frames, the scale bar and the north arrow."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsDistanceArea,
    QgsGeometry,
    QgsLayoutItemMap,
    QgsLayoutItemMapGrid,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLayoutMeasurement,
    QgsPointXY,
    QgsRectangle,
    QgsUnitTypes,
)

from ....core.report.drawing.axes import round_ticks
from ...gis.crs import has_size
from ...gis.lengths import metres_per_unit
from ...i18n import tr
from .text import Type, put

Frame = tuple[float, float, float, float]  # Left, top, width and height on the page.

#: A CRS whose lengths at the site are off by more than this share is not drawn in, as the scale bar would be too.
_MOST_DISTORTION = 0.02
#: In degrees: a wider area has no one scale in any projection.
_WIDEST = 90
#: The map reaches this share beyond the study area.
_MARGIN = 0.07
_DISTANCE = QgsUnitTypes.DistanceUnit
_ARROW = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 40 100" width="40" height="100">'
    '<path d="M10 28V4l20 24V4" fill="none" stroke="#000" stroke-width="4" stroke-linejoin="bevel"/>'
    '<path d="M20 36 4 98l16-15 16 15z" fill="#fff" stroke="#000" stroke-width="2"/>'
    '<path d="M20 36 4 98l16-15z"/></svg>'
)


def _step(span: float, most: int) -> float:
    """Return a round length of which at most so many fit into ``span``."""
    return float(list(round_ticks(0, span, most))[1])


class Viewport:
    """Chooses a CRS in which the site has its true shape, and one scale bar is right in every direction.

    Attributes:
        crs: That in which the maps are drawn. The coordinates at their edges are always the data's own.
        box: The study area's, in that CRS.
        to_scale: False for an area so wide that no scale bar would be true.
    """

    def __init__(self, area: QgsGeometry, crs: Any, transforms: Any) -> None:
        self._own = crs
        self._own_box = area.boundingBox()
        self.crs = crs
        self.box = area.boundingBox()
        self._on_earth = bool(crs.isValid() and crs.ellipsoidAcronym())
        self.to_scale = not (crs.isGeographic() and max(self.box.width(), self.box.height()) > _WIDEST)
        if not (self._on_earth and self.to_scale):
            return
        try:
            if crs.isGeographic() or self._distortion(transforms) > _MOST_DISTORTION:
                self._centre_on(area, transforms)
        except QgsCsException:  # The site is off the globe, or on another planet.
            self._on_earth = False
            self.to_scale = not crs.isGeographic()

    def _distortion(self, transforms: Any) -> float:
        ruler = QgsDistanceArea()
        centre = self.box.center()
        step = 100 / metres_per_unit(self._own)
        ruler.setSourceCrs(self._own, transforms)
        ruler.setEllipsoid(self._own.ellipsoidAcronym())
        ends = QgsPointXY(centre.x() + step, centre.y()), QgsPointXY(centre.x(), centre.y() + step)
        return float(max(abs(ruler.measureLine(centre, end) / 100 - 1) for end in ends))

    def _centre_on(self, area: QgsGeometry, transforms: Any) -> None:
        degrees = QgsCoordinateTransform(self._own, QgsCoordinateReferenceSystem("EPSG:4326"), transforms)
        centre = degrees.transform(self.box.center())
        drawn = area.densifyByCount(8)
        local = QgsCoordinateReferenceSystem.fromProj(
            f"+proj=laea +lat_0={centre.y():.4f} +lon_0={(centre.x() + 180) % 360 - 180:.4f} +datum=WGS84 +units=m"
        )
        drawn.transform(QgsCoordinateTransform(self._own, local, transforms))
        self.crs = local
        self.box = drawn.boundingBox()

    def units_per_mm(self, width: float, height: float) -> float:
        """Return the scale at which the site fills a frame."""
        return float((1 + _MARGIN) * max(self.box.width() / width, self.box.height() / height))

    def description(self) -> str:
        """Name the CRS."""
        own = self._own
        if not own.isValid():
            return tr("The data have no coordinate reference system, so lengths are in map units, and y points up.")
        name = " – ".join(filter(None, [own.authid(), own.description()])) or own.toProj()
        text = tr("Coordinate reference system: {}.").format(name)
        if self.crs != own:
            return text + " " + tr("Drawn in an equal-area projection that is centred on the site.")
        return text if self.to_scale else text + " " + tr("The scale varies too much for a scale bar.")

    def add_map(self, layout: Any, name: str, frame: Frame, layers: Sequence[Any]) -> Any:
        item = put(layout, QgsLayoutItemMap(layout), name, frame)
        item.setCrs(self.crs)
        item.setLayers(list(layers))
        item.setKeepLayerSet(True)
        scale = self.units_per_mm(*frame[2:])
        item.zoomToExtent(QgsRectangle.fromCenterAndSize(self.box.center(), scale * frame[2], scale * frame[3]))
        item.setFrameEnabled(True)
        item.setFrameStrokeWidth(QgsLayoutMeasurement(0.2))
        self._add_coordinates(item, scale)
        return item

    def _add_coordinates(self, item: Any, scale: float) -> None:
        grid = item.grid()
        kinds = QgsLayoutItemMapGrid
        own = self._own_box
        # The farthest apart that labels should be, 36 mm, in the data's own units along each axis.
        apart = 36 * scale * own.width() / self.box.width(), 36 * scale * own.height() / self.box.height()
        steps = [_step(2 * length, 5) for length in apart]
        grid.setEnabled(True)
        grid.setCrs(self._own)
        grid.setIntervalX(steps[0])
        grid.setIntervalY(steps[1])
        grid.setStyle(kinds.GridStyle.FrameAnnotationsOnly)
        grid.setFrameStyle(kinds.FrameStyle.InteriorTicks)
        grid.setFrameWidth(1.2)
        grid.setFramePenSize(0.15)
        grid.setAnnotationEnabled(True)
        grid.setAnnotationTextFormat(Type(6).format())
        grid.setAnnotationFrameDistance(0.7)
        grid.setAnnotationPrecision(len(f"{min(steps):.9f}".rstrip("0").partition(".")[2]))
        if self._own.isGeographic():
            grid.setAnnotationFormat(kinds.AnnotationFormat.DecimalWithSuffix)
        sides, shown = kinds.BorderSide, kinds.DisplayMode
        grid.setAnnotationDirection(kinds.AnnotationDirection.Vertical, sides.Left)
        grid.setAnnotationDisplay(shown.LatitudeOnly, sides.Left)
        grid.setAnnotationDisplay(shown.LongitudeOnly, sides.Bottom)
        grid.setAnnotationDisplay(shown.HideAll, sides.Right)
        grid.setAnnotationDisplay(shown.HideAll, sides.Top)

    def add_scale_bar(self, layout: Any, linked: Any, frame: Frame) -> None:
        """Add a bar of two segments that is at most as long as the frame is wide."""
        if not self.to_scale:
            return
        length = linked.extent().width() / linked.rect().width() * frame[2]
        unit = _DISTANCE.DistanceUnknownUnit
        label = tr("map units")
        size = 1.0
        if has_size(self.crs) and self.crs.mapUnits() == _DISTANCE.DistanceFeet:
            unit = _DISTANCE.DistanceFeet
            (label, size) = ("mi", 5280.0) if length > 26_400 else ("ft", 1.0)
        elif has_size(self.crs):
            length *= metres_per_unit(self.crs)
            unit = _DISTANCE.DistanceMeters
            (label, size) = ("km", 1000.0) if length > 5000 else ("m", 1.0)
        bar = QgsLayoutItemScaleBar(layout)
        bar.setStyle("Single Box")
        bar.setLinkedMap(linked)
        bar.setUnits(unit)
        bar.setUnitLabel(label)
        bar.setMapUnitsPerScaleBarUnit(size)
        bar.setNumberOfSegmentsLeft(0)
        bar.setNumberOfSegments(2)
        bar.setUnitsPerSegment(size * _step(length / size, 5))
        bar.setTextFormat(Type(7).format())
        bar.setHeight(1.5)
        bar.setLabelBarSpace(1)
        bar.setBoxContentSpace(0.5)
        put(layout, bar, "scale bar", frame).resizeToMinimumWidth()

    def add_north_arrow(self, layout: Any, linked: Any, frame: Frame) -> None:
        """The picture is embedded, so that the layout opens on a machine without the plugin."""
        arrow = QgsLayoutItemPicture(layout)
        modes = QgsLayoutItemPicture.NorthMode
        put(layout, arrow, "north arrow", frame)
        arrow.setPicturePath(f"base64:{base64.b64encode(_ARROW.encode()).decode()}", arrow.Format.FormatSVG)
        arrow.setLinkedMap(linked)
        arrow.setNorthMode(modes.TrueNorth if self._on_earth else modes.GridNorth)
