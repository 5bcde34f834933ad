"""STRATA: polygons at whose borders the value may jump. To a fit, they are one more explanatory variable of classes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.report.wording import listed
from ...core.size_caps import MAX_CATEGORIES
from ..gis import antimeridian
from ..gis.edges import PointFinder, edges_of, signed_area
from ..gis.layers import Layer
from ..gis.polygons import PolygonPlacer, flat_polygons
from ..gis.values import Column
from ..i18n import tr
from ..run.call import Call

#: The class of all the ground that lies in no polygon, or in one without a class.
_OUTSIDE = 0
_NAMED = 10


@dataclass(frozen=True)
class Strata:
    """The polygons from the largest down, so that where two overlap the smaller one counts.

    Attributes:
        edges: Each polygon as ``gis/edges.py`` has it. ``boxes`` has its west, south, east and north.
        codes: Each polygon's class. ``labels`` has the name of each class but ``_OUTSIDE``, in the order of the codes.
    """

    name: str
    geographic: bool
    edges: Sequence[Array]
    boxes: Array
    codes: Array
    labels: Sequence[str]

    def classes_at(self, xy: Array) -> Array:
        """Return the code at each position, or NaN for a row without one. Safe to call from several threads."""
        located = np.isfinite(xy).all(axis=1)
        classes = np.where(located, float(_OUTSIDE), np.nan)
        if not located.any():
            return classes
        low, high = xy[located].min(axis=0), xy[located].max(axis=0)
        meets = (self.boxes[:, :2] <= high) & (self.boxes[:, 2:] >= low)
        near = meets[:, 1] if self.geographic else meets.all(axis=1)  # Longitudes may be on another turn of the globe.
        finder = PointFinder(xy, self.geographic)
        for number in np.flatnonzero(near):
            classes[finder.inside(self.edges[number])] = self.codes[number]
        return classes


def chosen_field(call: Call, layer: Layer | None) -> str | None:
    """Return the layer's own spelling of STRATA_FIELD, or None if that is empty."""
    if layer is not None:
        return layer.chosen("STRATA_FIELD")
    if call.text("STRATA_FIELD"):
        raise InputError(tr("STRATA_FIELD needs STRATA: choose the polygons that have that field, or leave it empty."))
    return None


def read(call: Call, layer: Layer, field: str | None, crs: Any, xy: Array) -> Strata:
    """Read the polygons into the CRS of the observations, which are at ``xy``."""
    placer = PolygonPlacer(call, layer, crs, xy)
    centre = float(np.nanmedian(xy[:, 0]))
    edges, values, lost = [], [], 0
    for number, feature in enumerate(layer.features(call.progress.worker()), 1):
        call.progress.check()
        placed = placer.place(flat_polygons(feature.geometry()))
        polygons = placed.polygons
        if crs.isGeographic():
            polygons = [antimeridian.near(rings, centre) for rings in polygons]
        lost += placed.fault == "off_crs"
        if polygons:
            edges.append(edges_of(polygons))
            values.append(tr("polygon {}").format(number) if field is None else feature[field])
    if not edges:
        empty = tr("STRATA '{}' has no polygons: check its selection and filter.")
        misplaced = tr("STRATA '{}' does not fit the observations' CRS, so check its own.")
        raise InputError((misplaced if lost else empty).format(layer.name))
    if lost:
        text = tr("The observations' CRS cannot show {:,} of the polygons in '{}', so those were left out.")
        call.warn(text.format(lost, layer.name))

    own_labels = Column.of(layer.name, field or "", values).labels().tolist()
    labels = [label for label in dict.fromkeys(own_labels) if label is not None]
    code_of = {label: code for code, label in enumerate(labels, _OUTSIDE + 1)}
    order = np.argsort([-signed_area(own) for own in edges], kind="stable")
    return Strata(
        name=layer.name if field is None else f"{layer.name}: {field}",
        geographic=crs.isGeographic(),
        edges=[edges[number] for number in order],
        boxes=np.array([(*edges[number][:, :2].min(axis=0), *edges[number][:, :2].max(axis=0)) for number in order]),
        codes=np.array([code_of.get(own_labels[number], _OUTSIDE) for number in order]),
        labels=labels,
    )


def tell(call: Call, strata: Strata, classes: Array) -> None:
    """Say how the observations in use fall into the strata, given their ``classes``. Stop if that can teach nothing."""
    counts = np.bincount(classes.astype(int), minlength=len(strata.labels) + 1)
    outside, inside = counts[_OUTSIDE], counts[_OUTSIDE + 1 :]
    sampled = np.count_nonzero(inside)
    if not sampled:
        text = tr("No observation lies in a polygon of STRATA '{}' that has a class: check its CRS, and STRATA_FIELD.")
        raise InputError(text.format(strata.name))
    if sampled > MAX_CATEGORIES:
        text = tr("The observations lie in {:,} strata, and the limit is {:,}: give a STRATA_FIELD of broader classes.")
        raise InputError(text.format(sampled, MAX_CATEGORIES))
    text = tr("The value may jump at the borders of the strata '{}'. Samples lie in {:,} of the {:,}.")
    text = text.format(strata.name, sampled, len(inside))
    if outside:
        text += " " + tr("The ground outside them, with {:,} samples, counts as one more.").format(outside)
    call.note(text)
    if np.median(inside[inside > 0]) < 3:
        text = tr(
            "Most strata of '{}' hold only one or two samples, which hardly shows how they differ. Give a "
            "STRATA_FIELD that puts polygons of one kind together."
        )
        call.warn(text.format(strata.name))
    unsampled = [label for label, count in zip(strata.labels, inside) if not count]
    if unsampled:
        names = listed(unsampled[:_NAMED]) + (", …" if len(unsampled) > _NAMED else "")
        call.note(tr("Strata without a sample are extrapolations wherever they are mapped: {}.").format(names))
