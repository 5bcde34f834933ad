"""The one object that holds what was asked, and fits a model to it."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ...core.arrays import Array
from ...core.decisions.secondary_gain import SecondaryGain
from ...core.errors import FitWarning, InputError
from ...core.estimator import SpatialConformal
from ...core.geometry.space import outside_globe
from ...core.inputs.table import Columns, PointTable
from ...core.progress import Progress
from ...core.report.further_inputs import FurtherInputs
from ...core.report.wording import listed
from ..gis.grid import Box, Grid, Tile
from ..gis.layers import Layer
from ..gis.lengths import length
from ..gis.mask import Mask
from ..gis.rasters import sample_rasters
from ..i18n import tr
from ..run.call import Call
from ..study.contents import ENTRIES
from ..study.recall import recall
from ..survey import reading_errors
from ..survey.held_fields import HeldFields
from ..survey.reading import Observations, Rows
from ..survey.settings import read_settings
from ..survey.shores import Shores
from . import fit_notes
from .extent import choose_grid, given_extent


class Study:
    """Checks the settings and the names when it is made. ``read`` then reads the layers, and settles the grid.

    Attributes:
        file: The input STUDY, which then stands in for the parameters that it holds. Otherwise None.
        unit: After ``read``, the unit of the target as text, or "".
        settings: Those of the estimator, for the first of ``methods``.
        data: The observations' layer, and the role of each of its fields.
        shores: The barriers, and what the outline of the study area means for the fit.
        rows: After ``read``, the observations as arrays.
        held: After ``read``, the values at which explanatory fields are held on the map.
        left_out: After ``read``, the fields that the map's model lacks, since they are unknown at a cell.
        grid: After ``read`` for a map, its cells. ``mask`` is then the study area, or None.
    """

    def __init__(self, call: Call, methods: Sequence[str] = ("lscp",)) -> None:
        self._call, self._layers = call, dict[str, Layer]()
        self.file = recall(call)
        if call.raw("INPUT") is None or call.raw("TARGET") is None:
            raise InputError(tr("Choose a STUDY, or else both INPUT and TARGET."))
        self.settings = read_settings(call, *methods)
        self.alpha: float = self.settings["alpha"]
        self.threshold = call.number("THRESHOLD")
        if self.threshold is not None and not np.isfinite(self.threshold):
            raise InputError(tr("THRESHOLD must be a finite number."))
        locations = self._optional("LOCATIONS")
        self.data = Observations(call, self.layer("INPUT"), locations, self._optional("SECONDARY"))
        self.variables = self.data.variables
        self.shores = Shores(call, self._optional("BARRIERS"), self.data.crs)
        if self.shores.needs_mask:
            self.layer("MASK").accept_invalid()
        self._gain: SecondaryGain | None = None

    def _optional(self, name: str) -> Layer | None:
        return None if self._call.raw(name) is None else self.layer(name)

    def layer(self, name: str) -> Layer:
        """Return a parameter's layer, which is the same object for all who ask."""
        if name not in self._layers:
            self._layers[name] = Layer(self._call, name, ENTRIES[name].geometry)
        return self._layers[name]

    def read(self, progress: Progress, mapped: bool = True, at_cells: bool = True) -> None:
        """Read the observations. ``mapped`` asks for a grid, and ``at_cells`` says that a model will predict there."""
        call, data = self._call, self.data
        self.rows = rows = data.read(progress)
        self.unit = " ".join((call.text("UNIT") or data.unit).split())
        self.held = HeldFields(call, data, rows)
        self.left_out = self.held.left_out if mapped and at_cells else []
        data.warn_of_mixture(self.left_out)
        if not mapped and not self.shores.given:
            return
        if not np.isfinite(rows.xy).any():
            self.fit_to(rows, progress)  # There is nothing to lay a grid over. This stops, and says what is needed.
        self.mask = self.read_mask() if mapped or self.shores.needs_mask else None
        self.shores.read(self.mask, rows.xy, rows.used)
        if not mapped:
            return
        self.grid = choose_grid(call, rows.xy, data.crs, self.variables.rasters, self.mask)
        self._extent = given_extent(call, data.crs)

    def read_mask(self) -> Mask | None:
        if self._call.raw("MASK") is None:
            return None
        return Mask(self._call, self.layer("MASK"), self.data.crs, self.rows.xy)

    @property
    def cell_size(self) -> str:
        """The size of the map's cells, in words."""
        return length(self.data.crs, self.grid.dx, self.grid.dy, (self.grid.box[1] + self.grid.box[3]) / 2)

    def estimator(self, variables: Sequence[int] | None = None) -> SpatialConformal:
        """Return an estimator for all the explanatory variables, or for those at the given positions."""
        names, categorical = self.variables.names, self.variables.categorical
        kept = range(len(names)) if variables is None else variables
        return SpatialConformal(
            geographic=self.data.geographic,
            categorical=[j for j, position in enumerate(kept) if position in categorical],
            prediction_column=0 if self.variables.own_model and 0 in kept else None,
            feature_names=[names[position] for position in kept],
            **self.settings,
        )

    def fit_to(self, rows: Rows, progress: Progress, all_fields: bool = False) -> SpatialConformal:
        """Return the map's model fitted to some rows, without a word to the log. Score it on ``completed_``.

        With ``all_fields`` it is the points' model, which also has the fields that are unknown at a cell.
        """
        known, variables = rows.points, None if all_fields else self.held.variables
        features = known.features if variables is None else Columns(known.features[j] for j in variables)
        # The log says it instead. Unlike ``catch_warnings``, a filter is safe while other runs go on in other threads.
        warnings.filterwarnings("ignore", category=FitWarning, module=re.escape(__name__))
        with self.naming_errors():
            return self.estimator(variables).fit(
                known.coords, rows.y, features, known.time,
                censored=rows.censored, groups=rows.groups, error=rows.errors, secondary=self.data.second.argument,
                **self.shores.arguments, keep_strays=True, progress=progress,
            )  # fmt: skip

    @property
    def share_of_gain(self) -> float:
        """The share of the fitting that goes into ``weigh_second_variables``."""
        return 0.3 if self.data.second.fields else 0.0

    def weigh_second_variables(self, model: SpatialConformal, progress: Progress) -> None:
        """Tell the log how much any second variables helped a model. That takes another fit, so call it once."""
        if not self.data.second.fields:
            return
        with self.naming_errors():
            self._gain = gain = model.secondary_gain(progress=progress)
        text = self.further_inputs(model).helped()
        if gain.helped:
            self._call.note(text)
        else:
            self._call.warn(text + tr(" Check that the points cover the same ground, or leave SECONDARY_FIELDS empty."))

    def further_inputs(self, model: SpatialConformal) -> FurtherInputs:
        """Return what the second variables, the stated errors and the shores did in a fit."""
        errors, shores = self.rows.errors, self.shores
        return FurtherInputs(
            gain=self._gain,
            error_field=self.data.error_field or "",
            noisy=0 if errors is None else int(np.count_nonzero(errors[model.used_])),
            within=shores.within,
            barriers=shores.barriers is not None,
            parts=model.parts_,
            edge_value=shores.edge_value,
            unit=self.unit,
        )

    def fit(self, progress: Progress) -> SpatialConformal:
        """Return the map's model for a job that draws no map, and tell the log what its results are for."""
        if self.settings.get("calibration") == "split":
            text = tr(
                "The study was made with split calibration, which gives intervals for single places only. Make the "
                "map again with cross calibration."
            )
            raise InputError(text)
        call, fitted = self._call, 1 - self.share_of_gain
        model = self.fit_to(self.rows, progress.part(0, fitted))
        fit_notes.tell(call, model, self.rows)
        reading_errors.note_drawn(call, self.rows.errors, self.rows.used, per_row=False)
        self.shores.tell(model, self.rows.xy)
        self.weigh_second_variables(model, progress.part(fitted, 1))
        if self.left_out:
            text = tr("The fit is without {}, since a field is unknown between the points. To use one, give MAP_AT.")
            call.warn(text.format(listed(self.left_out)))
        if self.held.values:
            call.note(tr("The results are for '{}'.").format(self.held.text))
        if self.data.time is not None:
            call.note(tr("The results are for the moment {}.").format(self.data.time.moment_text))
        call.note(tr("The map's cells measure {}.").format(self.cell_size))
        return model

    def share_of_fit(self, cells: int) -> float:
        """Return the share of a run that the fit is likely to take, if so many cells are then mapped."""
        return 1 / (1 + cells / (30 * len(self.rows.y) + 100_000))

    @contextmanager
    def naming_errors(self) -> Iterator[None]:
        """Add the layer and the field to the core's errors, which know neither."""
        try:
            yield
        except InputError as error:
            text, data = str(error), self.data
            text = text if text[1].isupper() else text[0].lower() + text[1:]
            raise InputError(tr("In layer '{}', field '{}': {}").format(data.layer.name, data.target, text)) from None

    def observed_points(self, rows: Array) -> PointTable:
        """Return some rows of the observations as the map's model takes them."""
        points = self.rows.points[rows]
        return PointTable(points.coords, Columns(points.features[j] for j in self.held.variables), points.time)

    def anywhere(self, xy: Array) -> PointTable:
        """Return points as the map's model takes them: the held fields, then the rasters' values.

        A point where any raster is nodata gets no position.
        """
        bands, time = sample_rasters(self.variables.rasters, xy), self.data.time
        coords = np.where(np.isnan(sum(bands, np.zeros(len(xy))))[:, None], np.nan, xy) if bands else xy
        held = self.held.values.values()
        fields = (np.full(len(xy), value, object if isinstance(value, str) else float) for value in held)
        features = Columns([*fields, *bands], source=lambda other: self.anywhere(other).features)
        return PointTable(coords, features, None if time is None else np.full(len(xy), time.moment))

    def _only(self, xy: Array, kept: Array) -> Array:
        kept = kept & ~outside_globe(xy) if self.data.geographic else kept
        return np.where(kept[:, None], xy, np.nan)

    def _within(self, xy: Array, box: Box) -> Array:
        east = (xy[:, 0] - box[0]) % 360 if self.data.geographic else xy[:, 0] - box[0]
        return (east >= 0) & (east <= box[2] - box[0]) & (xy[:, 1] >= box[1]) & (xy[:, 1] <= box[3])

    def centres(self, tile: Tile) -> Array:
        """Return the centres of a tile's cells, row by row, with NaN for those outside the study area."""
        xy = self.grid.centres(tile)
        return self._only(xy, np.ones(len(xy), bool) if self.mask is None else self.mask.inside(self.grid, tile))

    def cells(self, grid: Grid, row: Array, column: Array) -> PointTable:
        """Return cells of the grid, or of a coarser one. One that is nodata has no position.

        Without EXTENT, the map goes on beyond the grid's own rows and columns.
        """
        xy = grid.centres_at(row, column)
        kept = np.ones(len(xy), bool) if self._extent is None else self._within(xy, self.grid.box)
        kept = kept if self.mask is None else kept & self.mask.holds_cells(grid, row, column)
        return self.anywhere(self._only(xy, kept))

    def points(self, xy: Array) -> PointTable:
        """Return points that need not be cells. One outside MASK or EXTENT, or on nodata, has no position."""
        kept = np.ones(len(xy), bool) if self._extent is None else self._within(xy, self._extent)
        return self.anywhere(self._only(xy, kept if self.mask is None else kept & self.mask.holds_points(xy)))
