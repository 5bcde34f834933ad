"""The caller's points and observations, checked and still in the caller's units.

pandas and GeoPandas objects are read by their behaviour, so that neither is a dependency.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Callable

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..size_caps import MAX_FEATURES


def _days(moments: Array) -> Array:
    """Return ``datetime64`` values as days since 1970, with NaN for none."""
    return (moments - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")


def _plain(column: Any) -> Array:
    """Return one column as an array: numbers with NaN, dates as days, or objects with None."""
    if not hasattr(column, "isna"):
        values = np.asarray(column, dtype=None if isinstance(column, np.ndarray) else object)
        return _days(values) if values.dtype.kind == "M" else values
    if column.dtype.kind == "M":
        return _days(column.to_numpy("datetime64[us]"))
    if column.dtype.kind in "fiub":
        return column.astype("float64").to_numpy()
    return np.where(np.asarray(column.isna()), np.array(None), np.asarray(column, dtype=object))


def _named_columns(table: Any) -> list[tuple[str, Any]] | None:
    """Return the columns of a data frame or a mapping, without any geometry. For anything else, return None."""
    if not isinstance(table, Mapping) and not (hasattr(table, "columns") and hasattr(table, "items")):
        return None
    return [(str(name), column) for name, column in table.items() if _type_name(column) != "geometry"]


def _holds_classes(column: Any) -> bool:
    """Say whether a column has pandas's ``category`` type."""
    return _type_name(column) == "category"


def _type_name(column: Any) -> str:
    return str(getattr(column, "dtype", ""))


def _has_geometry(value: Any) -> bool:
    """Say whether this is a GeoDataFrame or a GeoSeries."""
    return hasattr(value, "geometry") and hasattr(value, "to_crs")


def _point_coordinates(frame: Any, crs: Any) -> tuple[Array, Any]:
    """Return x and y, NaN where a row has no geometry, and their CRS: ``crs`` if both it and the frame's are known."""
    geometry = frame.geometry
    present = np.array([shape is not None and not shape.is_empty for shape in geometry], bool)
    geometry = geometry[present]
    if others := sorted(set(geometry.geom_type) - {"Point"}):
        raise InputError(f"coords must hold points, not a {others[0]}: pass its centroid.")
    if crs is not None and geometry.crs is not None:
        geometry = geometry.to_crs(crs)
    coords = np.full((len(present), 2), np.nan)
    coords[present] = np.column_stack([geometry.x, geometry.y])
    return coords, geometry.crs


class Columns(list[Array]):
    """Explanatory variables given column by column, so that each may have its own type.

    Attributes:
        names: The columns' names, if they came with any.
        classes: The positions of the columns whose type says that they hold classes.
        source: Gives the same columns at any coordinates, if they come from rasters.
    """

    def __init__(
        self,
        columns: Iterable[Array] = (),
        names: Sequence[str] = (),
        classes: Sequence[int] = (),
        source: Callable[[Array], Columns] | None = None,
    ) -> None:
        super().__init__(columns)
        self.names = list(names)
        self.classes = list(classes)
        self.source = source

    @staticmethod
    def of(table: Any, wanted: Sequence[str] = ()) -> Columns:
        """Convert any table. One with names gives its ``wanted`` columns in that order, if any are wanted."""
        if table is None or isinstance(table, Columns):
            return table or Columns()
        if (named := _named_columns(table)) is not None:
            names = [name for name, _ in named]
            if missing := [name for name in wanted if name not in names]:
                raise InputError(f"features lacks the column '{missing[0]}', which the model was fitted with.")
            if twice := [name for name in wanted or names if names.count(name) > 1]:
                raise InputError(f"features has two columns named '{twice[0]}'.")
            columns = [named[names.index(name)][1] for name in wanted or names]
            classes = [j for j, column in enumerate(columns) if _holds_classes(column)]
            return Columns(map(_plain, columns), wanted or names, classes)
        values = _plain(table)
        classes = [0] if _holds_classes(table) else []
        return Columns(values[None] if values.ndim < 2 else values.T, (), classes)


@dataclass(frozen=True)
class PointTable:
    """Coordinates with their explanatory variables, and their times if the model has time.

    ``crs`` is that of a GeoDataFrame, if the coordinates came from one.
    """

    coords: Array
    features: Columns
    time: Array | None
    crs: Any = None

    @staticmethod
    def check(coords: Any, features: Any, time: Any, like: PointTable | None = None) -> PointTable:
        """Convert array-likes, or say what is wrong with them. Columns and the CRS are made to match ``like``."""
        crs = None
        if _has_geometry(coords):
            coords, crs = _point_coordinates(coords, None if like is None else like.crs)
        coords = floats(coords, "coords")
        if coords.ndim != 2 or coords.shape[1] != 2:
            raise InputError(f"coords must have one row for each point and two columns, not the shape {coords.shape}.")
        features = Columns.of(features, () if like is None else like.features.names)
        if len(features) > MAX_FEATURES:
            raise InputError(f"There are {len(features):,} explanatory variables, and the limit is {MAX_FEATURES}.")
        if time is not None:
            time = time.to_datetime64() if hasattr(time, "to_datetime64") else time
            time = floats(time if hasattr(time, "isna") else np.asarray(time), "time")
            time = np.full(len(coords), time) if time.ndim == 0 else time
        if any(column.shape != (len(coords),) for column in [*features, *([] if time is None else [time])]):
            raise InputError(f"features and time must each have one row for each of the {len(coords):,} points.")
        return PointTable(coords, features, time, crs)

    def __len__(self) -> int:
        return len(self.coords)

    def __getitem__(self, rows: Array | slice) -> PointTable:
        own = self.features
        features = Columns((column[rows] for column in own), own.names, own.classes, own.source)
        time = None if self.time is None else self.time[rows]
        return replace(self, coords=self.coords[rows], features=features, time=time)

    @property
    def located(self) -> Array:
        """Marks the rows that have a position, and a time if one is needed."""
        known = np.isfinite(self.coords[:, 0]) & np.isfinite(self.coords[:, 1])
        return known if self.time is None else known & np.isfinite(self.time)


def floats(values: Any, name: str) -> Array:
    """Return a float array, or say that ``name`` is not numeric."""
    try:
        return np.asarray(_plain(values) if np.ndim(values) < 2 else values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers ({error}).") from None


def one_for_each(values: Array, name: str, count: int) -> Array:
    """Return the values, or say that they do not match the points."""
    if values.shape != (count,):
        raise InputError(f"{name} must have one value for each of the {count:,} points, not the shape {values.shape}.")
    return values


def group_numbers(groups: Any, count: int) -> Array:
    """Return a number for each row's group, in order of first appearance, or NaN where it has none."""
    if groups is None:
        return np.full(count, np.nan)
    numbers: dict[object, int] = {}
    labels = one_for_each(_plain(groups), "groups", count).tolist()
    found = np.full(count, np.nan)
    for row, label in enumerate(labels):
        missing = label is None or label != label or label == ""
        if not missing:
            found[row] = numbers.setdefault(label, len(numbers))
    return found


def area_labels(labels: Any, count: int) -> Array:
    """Return the label of each cell's area, or say why the labels cannot be sorted."""
    labels = one_for_each(np.asarray(labels), "labels", count)
    if labels.dtype.kind != "O":
        return labels
    if missing := [row for row, label in enumerate(labels) if label is None]:
        raise InputError(f"labels must name an area for every cell. Row {missing[0]} has None: leave such cells out.")
    try:
        sorted(set(labels))
    except TypeError:
        raise InputError("labels must be all numbers or all text, with none missing.") from None
    return labels


def stated_error(error: Any, needed: Array) -> Array:
    """Return the standard deviation of each row's error, or say which of the ``needed`` rows lacks a usable one."""
    if error is None:
        return np.zeros(len(needed))
    values = floats(error, "error")
    values = one_for_each(np.full(len(needed), values) if values.ndim == 0 else values, "error", len(needed))
    usable = np.isfinite(values) & (values >= 0)
    wrong = np.flatnonzero(needed & ~usable)
    if len(wrong):
        raise InputError(
            f"error must be a standard deviation in every row, or 0 for an exact reading. Row {wrong[0]} has "
            f"{values[wrong[0]]:g}."
        )
    return values


def censoring_codes(censored: Any, count: int) -> Array:
    """Return -1, 0 or 1 for each row. True and False would not say which side a value is on."""
    if censored is None:
        return np.zeros(count, int)
    codes = one_for_each(floats(censored, "censored"), "censored", count)
    if np.asarray(censored).dtype.kind == "b" or not np.isin(codes, (-1, 0, 1)).all():
        raise InputError("censored must hold -1 (below the given value), 0 (measured) or 1 (above) for each row.")
    return codes.astype(int)


@dataclass(frozen=True)
class Observations:
    """One entry for each row.

    Attributes:
        censored: -1 if the value is below ``y``, 1 if it is above, and 0 if it was measured.
        group: The number of the group whose error the row shares, or NaN.
        error: The standard deviation of the reading's own error, or 0.
    """

    points: PointTable
    y: Array
    censored: Array
    group: Array
    error: Array

    def __getitem__(self, rows: Array) -> Observations:
        return Observations(*(values[rows] for values in vars(self).values()))
