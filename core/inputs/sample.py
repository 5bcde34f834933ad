"""Observations in standardized form: what is known of each row's value, and where it lies."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from typing import Any, Callable

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, lazy
from ..geometry.layout import find_clusters, find_lines
from ..geometry.search import (
    Resolution,
    Tier,
    build_resolutions,
    build_tree,
    find_tiers,
    group_means,
    label_rows,
    nearest,
)
from ..tuning import TUNING


@dataclass(frozen=True)
class Records:
    """One entry for each row. For a row that was measured exactly, the first five are the same number.

    Attributes:
        low: With ``high``, the range in which the value lies. An open end is infinite.
        value: What kriging takes. For a range it is the number that was reported, and on the latent scale its site.
        expected: What the other predictors learn from: the expected value within the range.
        drawn: What predictions are checked against: a value drawn within the range.
        site_variance: The variance of ``value`` about the truth that is the row's own, beyond the nugget.
        error: The standard deviation of the reading's own error, as the caller gave it, on the scale of ``low``.
        group: The number of the group whose error the row shares, as the caller named it. NaN for none.
    """

    low: Array
    high: Array
    value: Array
    expected: Array
    drawn: Array
    site_variance: Array
    error: Array
    group: Array

    @staticmethod
    def exact(y: Array) -> Records:
        """Return the records of values that were all measured, each on its own."""
        return Records(y, y, y, y, y, np.zeros(len(y)), np.zeros(len(y)), np.full(len(y), np.nan))

    @property
    def ranged(self) -> Array:
        """Marks the rows that are known only as a range, or with an error."""
        return (self.low < self.high) | (self.error > 0)

    def __getitem__(self, rows: Array) -> Records:
        return Records(*(values[rows] for values in vars(self).values()))


#: Rows handled at a time: small enough to stay in cache and to notice a cancel.
CHUNK = 4096


@dataclass(frozen=True)
class Locations:
    """Where a value is observed or wanted, and what is known there.

    Attributes:
        coords: Positions in which straight-line distance is true distance. Time, if any, is last.
        x: Standardized explanatory variables, with categories as indicator columns.
        timed: Whether the last coordinate is time.
        group: The number of the group whose error each shares, or NaN. None if none has one, as with a map's cells.
        offset: A given prediction, in the target's own units. None if there is none.
        drift: (·, 2 × second variables) Each one's kriged reading and signal. None if there is none.
        drift_sd: (·, 2) The standard deviations of the error that they bring, whose ranges are ``drift_ranges``.
        detours: How many of the last coordinates on the ground stand for the way around barriers.
        shore: The distance to the outline at which the value is known. None if there is none.
    """

    coords: Array
    x: Array
    timed: bool = False
    group: Array | None = None
    offset: Array | None = None
    drift: Array | None = None
    drift_sd: Array | None = None
    drift_ranges: tuple[float, ...] = ()
    detours: int = 0
    shore: Array | None = None

    @property
    def ground(self) -> Array:
        """The positions without time."""
        return self.coords[..., :-1] if self.timed else self.coords

    @property
    def straight(self) -> Array:
        """The positions on the ground that know of no barrier."""
        return self.ground[..., : self.ground.shape[-1] - self.detours]

    def __len__(self) -> int:
        return len(self.coords)

    def _changed(self, change: Callable[[str, Array], Array]) -> Locations:
        fields: list[Any] = [change(name, v) if isinstance(v, np.ndarray) else v for name, v in vars(self).items()]
        return Locations(*fields)

    def __getitem__(self, rows: Array | slice) -> Locations:
        return self._changed(lambda _, values: values[rows])

    def reshaped(self, *shape: int) -> Locations:
        """Return the locations with other leading axes, as a stack of sets or as one list."""
        leading = self.coords.ndim - 1
        return self._changed(lambda _, values: values.reshape(*shape, *values.shape[leading:]))

    def followed_by(self, other: Locations) -> Locations:
        return self._changed(lambda name, values: np.concatenate([values, getattr(other, name)]))


@dataclass(frozen=True)
class Neighbors:
    """Locations with their nearest observed places, nearest first.

    ``own`` holds the sample's rows when the locations are those rows, to be predicted without themselves.
    """

    sample: Sample
    locations: Locations
    index: Array
    distance: Array
    own: Array | None = None

    @lazy
    def tiers(self) -> list[Tier]:
        """The neighbours at each resolution that suits some of the locations."""
        if self.own is not None:
            return [Tier(0, np.arange(len(self.index)), np.ones(len(self.index)), self.index, self.distance)]
        coords = self.sample.searched(self.locations.coords)
        return find_tiers(self.sample.resolutions, coords, self.index, self.distance)


class Sample:
    """Observations, grouped into places: rows that share a location are one neighbour.

    Otherwise a station with many readings would fill a whole neighbourhood, and a twin would make
    its row look easy to predict.

    Attributes:
        records: What is known of each row's value.
        metric: The map of the positions under which neighbours are sought, if the field is strongly anisotropic.
        contours: Each row's contour line, if the rows are the vertices of such lines. Those share no error.
    """

    def __init__(
        self,
        locations: Locations,
        records: Records | Array,
        check: Callable[[], None],
        place: Array | None = None,
        metric: Array | None = None,
        contours: Array | None = None,
    ) -> None:
        self.locations = locations
        self.check = check
        self.metric = metric
        self.contours = contours
        self.records = records if isinstance(records, Records) else Records.exact(records)
        self.place = label_rows(locations.coords) if place is None else place
        self.counts = np.bincount(self.place)
        self.repeated = len(self.counts) < len(self.place)

    def __len__(self) -> int:
        return len(self.place)

    @property
    def y(self) -> Array:
        """What predictors learn from."""
        return self.records.expected

    @property
    def drawn(self) -> Array:
        """What predictions are checked against."""
        return self.records.drawn

    def subset(self, rows: Array) -> Sample:
        """Return the sample of the given rows."""
        self.check()
        used = np.bincount(self.place[rows]) > 0
        place = (np.cumsum(used) - 1)[self.place[rows]]
        return Sample(self.locations[rows], self.records[rows], self.check, place, self.metric)

    def with_records(self, records: Records) -> Sample:
        """Return the same locations with other values."""
        other = copy.copy(self)  # What is known of the locations is kept.
        other.records = records
        return other

    def with_locations(self, locations: Locations) -> Sample:
        """Return the same positions and values, with more known of each location."""
        other = self._without("place_locations")
        other.locations = locations
        return other

    def with_target(self, y: Array) -> Sample:
        """Return the same locations with other values, all measured."""
        return self.with_records(Records.exact(y))

    def with_groups(self) -> Sample:
        """Return the sample with its rows in groups: those that the caller named, or else the lines they lie on."""
        if self.named_groups:  # Two groups' readings at one position are then two places.
            group = self.records.group
            place = label_rows(np.column_stack([self.locations.coords, np.nan_to_num(group, nan=-1)]))
            return Sample(replace(self.locations, group=group), self.records, self.check, place)
        if self.contours is not None or (line := find_lines(self.station_tree, self.check)) is None:
            return self
        other = self._without("place_locations", "station_group")
        other.locations = replace(self.locations, group=line[self.station].astype(float))
        return other

    def _without(self, *cached: str) -> Sample:
        other = copy.copy(self)
        for name in cached:
            vars(other).pop(name, None)
        return other

    def with_metric(self, metric: Array) -> Sample:
        other = self._without("places", "resolutions")
        other.metric = metric
        return other

    def searched(self, coords: Array) -> Array:
        """Return positions as the search for neighbours sees them."""
        return coords if self.metric is None else coords @ self.metric

    def by_place(self, values: Array) -> Array:
        """Average a value for each row into one for each place."""
        return group_means(self.place, self.counts, values)

    def within_places(self) -> tuple[Array, Array]:
        """Return how the variables and the target of repeated readings differ from their place's means."""
        rows = self.counts[self.place] > 1
        x = self.locations.x
        return x[rows] - self.by_place(x)[self.place[rows]], self.y[rows] - self.by_place(self.y)[self.place[rows]]

    @lazy
    def place_locations(self) -> Locations:
        """One location for each place, with the means of its rows' variables."""
        row = np.empty(len(self.counts), int)
        row[self.place] = np.arange(len(self))
        return replace(self.locations[row], x=self.by_place(self.locations.x))

    @lazy
    def places(self) -> Resolution:
        count = len(self.counts)
        return Resolution(self.searched(self.place_locations.coords), np.arange(count), np.ones(count, int))

    @lazy
    def tree(self) -> cKDTree:
        """The places, at their true distances."""
        return self.places.tree if self.metric is None else build_tree(self.place_locations.coords)

    @lazy
    def resolutions(self) -> list[Resolution]:
        """The places, then ever larger blocks of them."""
        return build_resolutions(self.places)

    @lazy
    def _places_are_stations(self) -> bool:
        return not self.locations.timed and not self.named_groups

    @lazy
    def station(self) -> Array:
        """For each row, a label of its position on the map, whatever its time."""
        return self.place if self._places_are_stations else label_rows(self.locations.ground)

    @lazy
    def station_tree(self) -> cKDTree:
        if self._places_are_stations:
            return self.tree
        return build_tree(self.locations.ground[np.unique(self.station, return_index=True)[1]])

    @lazy
    def station_group(self) -> Array:
        """For each station, a label of its line, its contour or its cluster. A hidden area takes such a group whole."""
        lines = self.locations.group if self.contours is None else self.contours
        if lines is None or self.named_groups:
            return find_clusters(self.station_tree, self.check)
        return lines[np.unique(self.station, return_index=True)[1]].astype(int)

    @property
    def named_groups(self) -> bool:
        return bool(np.isfinite(self.records.group).any())

    @lazy
    def groups(self) -> Array:
        """The group of each row that has one."""
        group = self.locations.group
        return np.empty(0) if group is None else group[np.isfinite(group)]

    @lazy
    def group_count(self) -> float:
        """How many groups of equal size the groups are worth."""
        sizes = np.unique(self.groups, return_counts=True)[1]
        return float(sizes.sum() ** 2 / max(np.sum(sizes**2), 1))

    def neighbors(self, locations: Locations, k: int = TUNING.neighbors) -> Neighbors:
        """Find the neighbours of new locations."""
        self.check()
        found = nearest(self.places.tree, self.searched(locations.coords), max(k, TUNING.neighbors))
        return Neighbors(self, locations, *found)

    def own_neighbors(self, rows: Array, k: int = TUNING.neighbors) -> Neighbors:
        """Find the neighbours of the sample's own rows, each without its own place."""
        self.check()
        locations = self.locations[rows]
        found = nearest(self.places.tree, self.searched(locations.coords), k, self.place[rows])
        return Neighbors(self, locations, *found, rows)
