"""The public face of the core: fit once, then ask for intervals anywhere."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from .arrays import Array
from .decisions.areas import AreaModel, Areas
from .decisions.assessment import Assessment, assess
from .decisions.next_samples import Plan, plan_samples
from .decisions.secondary_gain import SecondaryGain, secondary_gain
from .errors import NOT_CONVERGED, FitWarning, InputError
from .fit import Fit
from .inputs.boundaries import Boundaries
from .inputs.mistakes import find_strays
from .inputs.second_variables import second_variables
from .inputs.standardizer import Roles
from .inputs.table import (
    Observations,
    PointTable,
    area_labels,
    censoring_codes,
    floats,
    group_numbers,
    one_for_each,
    stated_error,
)
from .intervals import Intervals
from .process.variogram import Variogram
from .progress import Progress
from .settings import Settings, number, optional_number, whole_number

_ROLES = {"geographic": False, "categorical": (), "prediction_column": None, "feature_names": ()}


def _check_default_only(inputs: Sequence[str], settings: Settings) -> None:
    """Refuse any other method if inputs were given that only the default can use."""
    if inputs and not settings.default_method:
        raise InputError(f"{inputs[0]} need the method lscp with CALIBRATION=cross.")


class SpatialConformal:
    """Prediction intervals for a value that varies over a map.

    Args:
        alpha: The share of values allowed to fall outside. 0.1 gives 90% intervals.
        geographic: Whether coordinates are longitude and latitude in degrees. A GeoDataFrame's CRS settles this.
        categorical: Names or positions of numeric columns that hold classes. Text and ``category`` columns
            need not be listed.
        prediction_column: Name or position of a column that holds your own model's prediction. The intervals
            are then built around it. The points must not have trained that model.
        feature_names: Names for the columns of an array.
        **settings: ``method``, ``model``, ``calibration``, ``neighbors``, ``bandwidth``, ``scale``,
            ``tails``, ``minimum``, ``maximum``, ``seed`` and ``transform``, as the algorithms' parameters of those
            names.

    Example:
        >>> rng = np.random.default_rng(0)
        >>> coords = rng.random((200, 2))
        >>> y = coords[:, 0] + rng.normal(0, 0.1, 200)
        >>> intervals = SpatialConformal(alpha=0.1).fit(coords, y).predict_interval([[0.5, 0.5]])
        >>> bool(intervals.lower[0] < 0.5 < intervals.upper[0])
        True
    """

    def __init__(
        self,
        alpha: float = 0.1,
        *,
        geographic: bool = False,
        categorical: Sequence[int | str] = (),
        prediction_column: int | str | None = None,
        feature_names: Sequence[str] = (),
        **settings: Any,
    ) -> None:
        self.settings = Settings(alpha=alpha, **settings)
        self.geographic = geographic
        self.categorical = categorical
        self.feature_names = feature_names
        self.prediction_column = prediction_column

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the constructor's arguments, as scikit-learn's estimators do."""
        settings = {field.name: getattr(self.settings, field.name) for field in fields(Settings)}
        return {**settings, **{name: getattr(self, name) for name in _ROLES}}

    def set_params(self, **params: Any) -> SpatialConformal:
        """Change some of the constructor's arguments. Any earlier fit is dropped."""
        if unknown := sorted(set(params) - set(self.get_params())):
            raise InputError(f"There is no setting '{unknown[0]}'. The settings are: {', '.join(self.get_params())}.")
        self.__dict__ = vars(type(self)(**{**self.get_params(), **params}))
        return self

    def __repr__(self) -> str:
        defaults = SpatialConformal().get_params()
        changed = [f"{name}={v!r}" for name, v in self.get_params().items() if repr(v) != repr(defaults[name])]
        return f"{type(self).__name__}({', '.join(changed)})"

    def fit(
        self,
        coords: Any,
        y: Any,
        features: Any = None,
        time: Any = None,
        *,
        censored: Any = None,
        groups: Any = None,
        error: Any = None,
        secondary: Any = None,
        barriers: Any = None,
        within: Any = None,
        edge: Any = None,
        keep_strays: bool = False,
        progress: Progress | None = None,
    ) -> SpatialConformal:
        """Fit to observations. Rows without a finite target, position or time are left out, and so are strays.

        Args:
            coords: x and y, one row for each point, or a GeoDataFrame or GeoSeries of points.
            y: The target.
            features: Explanatory variables: an array, a DataFrame or a dict of columns. Missing values are
                imputed. Named columns are matched by name when predicting.
            time: Numbers or ``datetime64`` values, to find neighbours in space and time.
            censored: For each row, -1 if the value is below ``y``, 1 if it is above, and 0 if it was measured.
            groups: For each row, a label of the pass, batch or laboratory whose error it shares, or None. Intervals
                are then for a reading of a new group.
            error: For each row, the standard deviation of its reading's own error, or 0. Intervals are then for the
                value without that error.
            secondary: Related values that were read at more places, as ``(coords, values)``: one or more columns,
                with NaN for gaps. A third item, shaped like the values, marks non-detects as ``censored`` does.
            barriers: Lines or polygons that the value does not cross: GeoJSON geometries in the coordinates of the
                points, a GeoDataFrame, or anything else with a ``__geo_interface__``.
            within: Polygons, given likewise, inside which distance is measured.
            edge: ``(polygons, value)``: the value at their outline, such as a depth of 0.
            keep_strays: Use every position as it is, even one that looks like a slip.
            progress: Progress reports, cancellation and the number of threads.
        """
        points = PointTable.check(coords, features, time)
        y = one_for_each(floats(y, "y"), "y", len(points))
        codes = censoring_codes(censored, len(points))
        inputs = {"Groups": groups, "Errors of readings": error, "Second variables": secondary, "Edge values": edge}
        default_only = [name for name, given in inputs.items() if given is not None]
        _check_default_only(default_only, self.settings)
        if secondary is not None and self.settings.model not in ("auto", "kriging"):
            raise InputError("Second variables need the MODEL auto or kriging.")
        group = group_numbers(groups, len(points))
        progress = progress or Progress()
        roles = Roles.of(points, self.feature_names, self.categorical, self.prediction_column)
        vars(self).pop("_fit", None)  # A fit that fails must not leave half of an earlier one in use.
        #: The names of the explanatory variables, and whether distance is taken on the ellipsoid.
        self.feature_names_in_ = roles.names
        self.geographic_ = bool(self.geographic if points.crs is None else points.crs.is_geographic)
        #: Marks the rows whose position is a slip, such as 0, 0 or a lost minus sign.
        self.stray_ = np.zeros(len(points), bool) if keep_strays else find_strays(points.coords, self.geographic_)
        if self.stray_.any():
            rows = ", ".join(map(str, np.flatnonzero(self.stray_)[:10]))
            warnings.warn(f"Left out as strays, far from the others by a likely slip: rows {rows}.", stacklevel=2)
            points = replace(points, coords=np.where(self.stray_[:, None], np.nan, points.coords))
        #: Marks the rows that were fitted.
        self.used_ = used = np.isfinite(y) & roles.predictable(points)
        self._points = points
        self._default_only = default_only
        usable = Observations(points, y, codes, group, stated_error(error, used))[used]
        others = second_variables(secondary, points)
        boundaries = Boundaries.check(barriers, within, edge, points.crs)
        self._adopt(Fit(usable, others, boundaries, roles, self.geographic_, self.settings, progress))
        #: ``y``, with a plausible draw for each non-detect or reading with an error. Held-out coverage counts these.
        self.completed_ = y.copy()
        self.completed_[used] = self._fit.y
        #: How far each row lay outside the water: 0 if inside, and inf if too far to count as in it.
        self.moved_in_ = np.zeros(len(y))
        #: The number of parts with observations that the barriers cut off from each other.
        self.parts_ = 1
        space = self._fit.scales.space
        if space.detours is not None:
            self.moved_in_[used] = space.unit * space.detours.waters.locate(space.plane(usable.points.coords))[2]
            self.parts_ = space.detours.parts
        if not self.converged_:
            warnings.warn(NOT_CONVERGED, FitWarning, stacklevel=2)
        return self

    def _adopt(self, fit: Fit) -> None:
        self._fit = fit
        self._areas = list[AreaModel]()
        space = fit.scales.space
        #: The predictor used.
        self.model_ = fit.settings.model
        #: The settings chosen from the data or given.
        self.chosen_ = dict(fit.method.chosen)
        if fit.sample.locations.timed:
            self.chosen_["distance_per_time"] = space.time_rate * space.unit / space.time_unit
        #: The minimum in force.
        self.minimum_ = fit.scales.target.minimum
        #: The variables left out as constant.
        self.constant_features_ = fit.scales.encoder.constant
        #: The distance beyond which a point is far.
        self.reach_ = fit.method.reach * space.unit
        #: The maximum in force.
        self.maximum_ = fit.target.maximum
        #: Whether the search for the covariance reached a maximum of the likelihood.
        self.converged_ = fit.converged
        #: The scale on which the value was modelled: ``log`` or ``none``.
        self.transform_ = "none" if fit.log_shift is None else "log"
        #: What was added to the value before its logarithm was taken. It is 0 unless there are zeros.
        self.log_shift_ = fit.log_shift or 0.0
        #: Whether the rows were taken for the vertices of contour lines.
        self.contoured_ = fit.scales.contours is not None
        #: Whether trees took part in the predictor ``auto``. Without an explanatory variable it is kriging alone.
        self.blended_ = self.model_ == "auto" and bool(fit.scales.columns)

    @property
    def _fitted(self) -> Fit:
        if not hasattr(self, "_fit"):
            raise InputError("Call fit first.")
        return self._fit

    def _table(self, coords: Any, features: Any, time: Any) -> PointTable:
        """Return new points, checked against those of the fit."""
        points = PointTable.check(coords, features, time, like=self._fitted.points)
        if (points.time is None) != (self._fit.points.time is None):
            raise InputError("time must be given to both fit and predict_interval, or to neither.")
        return points

    def with_method(self, method: str, *, progress: Progress | None = None) -> SpatialConformal:
        """Return another method fitted to the same data, with the same kind of predictor.

        Like ``fit``, it refuses a method that cannot use the groups, errors, second variables or edge value given.
        """
        fit = self._fitted
        other = copy.copy(self)
        other.settings = replace(self.settings, method=method)
        _check_default_only(self._default_only, other.settings)
        other._adopt(fit.refit(other.settings, progress or Progress()))
        return other

    def predict_interval(
        self,
        coords: Any,
        features: Any = None,
        time: Any = None,
        *,
        threshold: float | None = None,
        quantiles: Any = (),
        cell_size: float | None = None,
        progress: Progress | None = None,
    ) -> Intervals:
        """Return intervals at new points. A point's result does not depend on the other points asked for.

        Args:
            threshold: Also give the probability of a value above this.
            quantiles: Also give the quantiles at these levels, between 0 and 1.
            cell_size: Says that the points are cells of a grid with this spacing. Without explanatory variables
                they are then interpolated from a coarser lattice where that does not show, which is much quicker.
        """
        points = self._table(coords, features, time)
        levels = floats(quantiles, "levels").ravel()
        threshold = optional_number(threshold, "THRESHOLD")
        cell_size = optional_number(cell_size, "cell_size")
        found = self._fit.predict(points, threshold, levels, cell_size, progress or Progress())
        return self._fit.marking_cut_off(found)

    def predict(self, coords: Any, features: Any = None, time: Any = None) -> Array:
        """Return the point predictions alone."""
        return self.predict_interval(coords, features, time).prediction

    def predict_quantiles(
        self, coords: Any, levels: Any, features: Any = None, time: Any = None, *, progress: Progress | None = None
    ) -> Array:
        """Return one column for each level between 0 and 1. They agree with the bounds under ``tails="equal"``."""
        return self.predict_interval(coords, features, time, quantiles=levels, progress=progress).quantiles

    def held_out(
        self, *, threshold: float | None = None, quantiles: Any = (), progress: Progress | None = None
    ) -> Intervals:
        """Return an interval for each row given to ``fit``, made without that row.

        A row that had no target gets an ordinary prediction.
        """
        fit = self._fitted
        progress = progress or Progress()
        levels = floats(quantiles, "levels").ravel()
        threshold = optional_number(threshold, "THRESHOLD")
        result = Intervals.blank(len(self._points), len(levels))
        result[self.used_] = fit.held_out(threshold, levels, progress.part(0, 0.7))
        result[~self.used_] = fit.predict(self._points[~self.used_], threshold, levels, None, progress.part(0.7, 1))
        return fit.marking_cut_off(result)

    def coverage_curve(self, *, progress: Progress | None = None) -> list[tuple[float, int, int]]:
        """Return, for a range of nominal coverages: the nominal share, the rows covered, the rows tried."""
        return self._fitted.coverage_curve(progress or Progress())

    def assess(
        self, coords: Any, features: Any = None, time: Any = None, *, progress: Progress | None = None
    ) -> Assessment:
        """Judge the map of these cells: its ``rmse``, the share ``checked``, its ``skill`` and a ``verdict``."""
        return assess(self._fitted, self._table(coords, features, time), progress or Progress())

    def variogram(self) -> Variogram:
        """Return the fitted variogram beside the data's own, with its nugget, sill, range and anisotropy."""
        return self._fitted.variogram()

    def secondary_gain(self, *, progress: Progress | None = None) -> SecondaryGain:
        """Return the held-out error and width with and without the second variables. This fits a second model."""
        return secondary_gain(self._fitted, progress or Progress())

    def importance(self, *, progress: Progress | None = None) -> dict[str, float]:
        """Return by what share the error grows when each explanatory variable is shuffled, largest first."""
        return self._fitted.importance(progress or Progress())

    def predict_areas(
        self,
        coords: Any,
        labels: Any,
        features: Any = None,
        time: Any = None,
        *,
        threshold: float | None = None,
        weights: Any = None,
        cell_size: float | None = None,
        progress: Progress | None = None,
    ) -> Areas:
        """Return the mean of each area with its interval, given the cells of each. Areas do not affect each other.

        Args:
            labels: The area of each cell. A cell that is in two areas is given twice.
            threshold: Also give the chance that the mean is above this, and the share of the area that is.
            weights: The size of each cell, or of its part inside the area. By default they count equally.
            cell_size: As for ``predict_interval``.
        """
        points = self._table(coords, features, time)
        progress = progress or Progress()
        labels = area_labels(labels, len(points))
        threshold = optional_number(threshold, "THRESHOLD")
        cell_size = optional_number(cell_size, "cell_size")
        weights = (
            np.ones(len(points))
            if weights is None
            else one_for_each(floats(weights, "weights"), "weights", len(points))
        )
        if not self._areas:
            self._areas.append(AreaModel(self._fit))
        return self._areas[0](points, labels, weights, threshold, cell_size, progress)

    def plan_samples(
        self,
        coords: Any,
        count: int,
        features: Any = None,
        time: Any = None,
        *,
        threshold: float | None = None,
        spacing: float = 0.0,
        cells: tuple[Any, Any, Any] | None = None,
        progress: Progress | None = None,
    ) -> Plan:
        """Choose where to sample next among candidate points, and say what each is expected to gain.

        Args:
            threshold: Settle which side of this each place is on, rather than improve the whole map.
            spacing: The least distance from each other and from the observations: metres if geographic.
            cells: The coordinates, variables and time of the map to improve. By default, the candidates.
        """
        candidates = self._table(coords, features, time)
        mapped = candidates if cells is None else self._table(*cells)
        count = whole_number(count, "COUNT")
        threshold = optional_number(threshold, "THRESHOLD")
        spacing = number(spacing, "SPACING")
        return plan_samples(self._fit, candidates, mapped, count, threshold, spacing, progress or Progress())

    def suggest(self, coords: Any, count: int, features: Any = None, time: Any = None, **options: Any) -> Array:
        """Return the indices of the best candidates to sample next, best first. See ``plan_samples``."""
        return self.plan_samples(coords, count, features, time, **options).indices
