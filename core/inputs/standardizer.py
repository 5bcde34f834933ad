"""Between the caller's units and the standardized ones in which every method works."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ..arrays import STEP, Array, snap
from ..errors import InputError
from ..geometry.barriers import Detours, Waters
from ..geometry.contours import find_contours
from ..geometry.pixels import Shore
from ..geometry.space import Space
from ..intervals import Intervals
from ..settings import Settings
from ..tuning import TUNING
from .boundaries import Boundaries, Edge, as_shapes
from .sample import Locations, Records
from .table import Observations, PointTable, floats
from .target import Scales, Target
from .variables import Encoded, VariableEncoder

#: An error below this share of the target's standard deviation is lost in the least nugget, and counts as none.
_EXACT = 1e-3
#: The name of the variable that an edge value brings.
SHORE = "distance to the edge"


@dataclass(frozen=True)
class Roles:
    """What each column of explanatory variables is: its name, whether it holds classes, and any given prediction."""

    names: list[str]
    categorical: list[int]
    prediction: int | None

    @staticmethod
    def of(
        points: PointTable, names: Sequence[str], categorical: Sequence[int | str], prediction: int | str | None
    ) -> Roles:
        """Turn names into positions, or say which column does not exist."""
        count = len(points.features)
        known = points.features.names or [*map(str, names), *map(str, range(len(names), count))][:count]
        known = [f"{name} ({j})" if name in known[:j] else name for j, name in enumerate(known)]

        def position(column: int | str, setting: str) -> int:
            if isinstance(column, str) and column in known:
                return known.index(column)
            if not isinstance(column, (int, np.integer)) or not 0 <= column < count:
                raise InputError(f"{setting} has {column!r}, but there is no such column in features.")
            return int(column)

        classes = [position(c, "categorical") for c in ([categorical] if isinstance(categorical, str) else categorical)]
        given = None if prediction is None else position(prediction, "prediction_column")
        return Roles(known, [*classes, *points.features.classes], given)

    def offset(self, points: PointTable) -> Array:
        """Return the given prediction, or 0 where the model is not built around one."""
        if self.prediction is None:
            return np.zeros(len(points))
        if len(points.features) != len(self.names):
            raise InputError(
                f"The model was fitted with {len(self.names)} explanatory variables, not {len(points.features)}."
            )
        return floats(points.features[self.prediction], "The prediction column")

    def predictable(self, points: PointTable) -> Array:
        """Mark the rows that have a position, and the given prediction if one is needed."""
        return points.located & np.isfinite(self.offset(points))


def locations_of(space: Space, coords: Array, time: Array | None, x: Array) -> Locations:
    """Return standardized locations, given their standardized variables."""
    return Locations(
        space.transform(coords, time), x, time is not None, detours=space.detours.count if space.detours else 0
    )


class Standardizer:
    """Learns the scales of space, time, the explanatory variables and the target from the usable rows."""

    def __init__(
        self,
        rows: Observations,
        roles: Roles,
        geographic: bool,
        settings: Settings,
        boundaries: Boundaries,
        check: Callable[[], None],
    ) -> None:
        self.roles = roles
        points = rows.points
        #: Whether the method in use gives whole numbers for whole numbers. Only the default does.
        self.rounds = False
        self.encoder = VariableEncoder(points.features, roles.categorical, roles.names)
        self.space = Space(points.coords, points.time, geographic)
        #: Each row's contour line, if the rows are the vertices of such lines.
        self.contours: Array | None = None
        if points.time is None and not rows.censored.any() and np.isnan(rows.group).all():
            self.contours = find_contours(self.space.straight(points.coords), rows.y, check)
        exact = not rows.error.any()
        contoured = self.contours is not None
        offset = roles.offset(points)
        self.target = Target(rows.y, rows.censored, offset, settings, exact, boundaries.edge_value, contoured)
        #: Where each variable's columns lie in ``Locations.x``.
        self.columns = dict(self.encoder.columns)
        self.edge: Edge | None = None
        if boundaries.barriers or boundaries.within or boundaries.edge:
            self._draw(boundaries, points.coords, check)

    def _draw(self, boundaries: Boundaries, coords: Array, check: Callable[[], None]) -> None:
        """Place the barriers and the outline in the survey's own frame."""
        plane = self.space.plane
        stations = self.space.plane(coords)
        if np.any(stations != self.space.straight(coords)[:, :2]):
            raise InputError("Barriers and shores need a survey that spans less than a third of the globe.")
        if boundaries.barriers or boundaries.within:
            within = as_shapes(boundaries.within, plane).rings if boundaries.within else None
            waters = Waters(stations, as_shapes(boundaries.barriers, plane), within, check)
            self.space.detours = Detours(waters, stations, check)
        if boundaries.edge_value is not None:
            shore = Shore(stations, as_shapes(boundaries.edge, plane).rings, check)
            self.edge = Edge(shore, stations, boundaries.edge_value)
            last = max((c.stop for c in self.columns.values()), default=0)
            self.columns[SHORE] = slice(last, last + 1)

    def locate(self, points: PointTable) -> tuple[Locations, Encoded]:
        """Return standardized locations, and which of them had a missing or an unfamiliar variable."""
        encoded = self.encoder.encode(points.features, len(points))
        offset = None if self.roles.prediction is None else self.roles.offset(points)
        at = replace(locations_of(self.space, points.coords, points.time, encoded.x), offset=offset)
        if self.edge is not None:
            distance = self.edge.distance(self.space.plane(points.coords))
            at = replace(at, x=np.column_stack([at.x, self.edge.variable(distance)]), shore=distance)
        return at, encoded

    def values(self, y: Array | float, points: PointTable) -> Array:
        """Return values of the target at points, standardized."""
        return self.target.snapped(y, self.roles.offset(points))

    def latent_threshold(self, threshold: float) -> float:
        """Return a threshold for values before rounding. A whole number is above k if such a value is above k + ½."""
        return np.floor(threshold) + 1 / 2 if self.rounds else threshold

    def threshold(self, threshold: float, points: PointTable) -> Array:
        """Return a threshold at points, standardized."""
        return self.values(self.latent_threshold(threshold), points)

    def target_scales(self, rows: Observations) -> Scales:
        """Return ``Target.scales``. Around a given prediction there is no floor, which would differ from row to row."""
        return self.target.scales(rows.y, rows.censored) if self.roles.prediction is None else Scales()

    def records(self, rows: Observations) -> Records:
        """Return what is known of each row's value, standardized. A row that is a range takes no error as well."""
        records = self.target.records(rows.y, rows.censored, self.roles.offset(rows.points))
        error = snap(rows.error / (self.target.sd or np.inf), self.target.step)
        negligible = error < _EXACT * self.target.step / STEP
        return replace(records, group=rows.group, error=np.where(records.ranged | negligible, 0, error))

    def restore(self, found: Intervals, points: PointTable, encoded: Encoded, threshold: float | None) -> Intervals:
        """Return a method's intervals in the caller's units, within the target's possible range and flagged."""
        offset = self.roles.offset(points)
        prediction = self.target.in_units(found.prediction, offset, TUNING.prediction_excursion)
        lower, upper = self.target.bounds(found.lower, found.upper, offset)
        median = np.clip(self.target.in_units(found.median, offset), lower, upper)
        if threshold is not None:
            found = replace(found, exceedance=self.target.exceedance(found.exceedance, threshold, offset))
        quantiles = self.target.in_units(found.quantiles, offset[:, None])
        if self.rounds:
            lower, upper, median, quantiles = (np.floor(one + 1 / 2) for one in (lower, upper, median, quantiles))
        distance = found.distance * self.space.unit
        flags = (found.far, encoded.novel, encoded.imputed)
        return Intervals(prediction, lower, upper, distance, found.exceedance, *flags, quantiles, median)
