"""The raster outputs of the interval algorithms."""

from __future__ import annotations

from collections import Counter
from contextlib import ExitStack, closing
from typing import Callable

import numpy as np

from ...core.arrays import Array, some
from ...core.errors import InputError
from ...core.estimator import SpatialConformal
from ...core.inputs.table import PointTable
from ...core.intervals import Intervals
from ...core.models.inverse_distance import InverseDistance
from ...core.progress import Progress
from ...core.report import colours
from ...core.report.evidence import Evidence
from ...core.report.result_maps import Surface
from ...core.report.wording import amount, level, listed, percent, with_unit
from ..gis.grid import Tile
from ..i18n import tr
from ..mapping import fit_notes
from ..mapping.preview import Preview
from ..mapping.study import Study
from ..mapping.whole import WholeMap
from ..metadata import plugin_version
from ..outputs import formats, stored_styles, styles
from ..outputs.arrival import Look
from ..outputs.raster import RasterWriter
from ..outputs.scale import Scale, titled
from ..outputs.staging import Staging
from ..parameters import raster_labels
from ..run.call import Call
from . import points

_VALUES: dict[str, Callable[[Intervals], Array]] = {
    "WIDTH_RASTER": lambda found: found.width,
    "PREDICTION_RASTER": lambda found: found.prediction,
    "LOWER_RASTER": lambda found: found.lower,
    "UPPER_RASTER": lambda found: found.upper,
    "EXCEEDANCE_RASTER": lambda found: found.exceedance,
    "FLAG_RASTER": lambda found: np.where(np.isnan(found.width), np.nan, found.far | found.novel),
    "QUANTILE_RASTER": lambda found: found.quantiles,
}
#: The rasters that the report maps, whether or not they are written, by their names there.
_REPORTED = {
    "PREDICTION_RASTER": "prediction",
    "WIDTH_RASTER": "width",
    "FLAG_RASTER": "flags",
    "EXCEEDANCE_RASTER": "exceedance",
}
_SUFFIXES = tuple(f".{extension}" for _, extension in formats.RASTERS)
_IN_UNITS = ("PREDICTION_RASTER", "LOWER_RASTER", "UPPER_RASTER", "QUANTILE_RASTER")
#: From the top down. The flag is a veil, and a probability is only there if it was asked for.
_ORDER = ("FLAG_RASTER", "EXCEEDANCE_RASTER", "PREDICTION_RASTER", "WIDTH_RASTER", *_IN_UNITS[1:])


class Maps:
    """Checks the destinations when it is made, and the grid in ``read``: both before the fit.

    Explanatory fields are unknown at the cells. With them, a width that is the only raster is interpolated from the
    points. Otherwise every raster is computed at each cell, by a model that lacks the fields that MAP_AT does not hold.

    Attributes:
        keeps_whole: Set this before ``read`` to have ``write`` hand its tiles to ``whole``, which is otherwise None.
        left_out: After ``read``, the fields that the rasters' model lacks.
        interpolated: After ``read``, whether the width comes from the points, and from no model.
        model: After ``fit``, the rasters' model. ``evidence`` is its test at the hidden observations.
        previews: After ``write``, each raster in small, by the name of its output. They cover the grid.
        surfaces: After ``write``, what the report can map.
        checked: After ``write``, the share of the mapped cells that is no extrapolation.
        empty: After ``write``, whether there are rasters and every cell of them is nodata.
    """

    def __init__(self, call: Call, staging: Staging, study: Study, levels: Array) -> None:
        self._call, self._staging, self._study = call, staging, study
        self._paths = {name: path for name in _VALUES if (path := staging.file(name, _SUFFIXES))}
        self._threshold = study.threshold
        self._levels = levels if "QUANTILE_RASTER" in self._paths else levels[:0]
        self.left_out: list[str] = []
        self.interpolated = self.empty = self.keeps_whole = False
        self.whole: WholeMap | None = None
        self.previews: dict[str, Array] = {}
        self.surfaces: dict[str, Surface] = {}
        if "EXCEEDANCE_RASTER" in self._paths and self._threshold is None:
            raise InputError(tr("EXCEEDANCE_RASTER needs a THRESHOLD: give one, or skip that output."))
        if "QUANTILE_RASTER" in self._paths and not len(levels):
            raise InputError(tr("QUANTILE_RASTER needs QUANTILES: give some, such as 5, 50, 95, or skip that output."))

    def read(self, progress: Progress) -> int:
        """Have the study read, with a grid if there are rasters. Return the number of cells."""
        study = self._study
        # A width that was interpolated from the points would know of no shore.
        only_width = set(self._paths) <= {"WIDTH_RASTER"} and not (self._paths and study.shores.given)
        study.read(progress, mapped=bool(self._paths), at_cells=not only_width)
        if only_width and study.held.values:
            text = tr("MAP_AT has no effect unless there is a raster besides the width: ask for PREDICTION_RASTER.")
            self._call.warn(text)
        if not self._paths:
            return 0
        self.interpolated, self.left_out = only_width and bool(study.variables.fields), study.left_out
        self.whole = WholeMap(self._call, study) if self.keeps_whole else None
        return study.grid.columns * study.grid.rows

    def fit(self, model: SpatialConformal, evidence: Evidence, progress: Progress) -> None:
        """Take the points' model for the rasters, or fit another without the fields that are left out."""
        self.model, self.evidence, study = model, evidence, self._study
        if not self.left_out:
            return
        self.model = study.fit_to(study.rows, progress.part(0, 0.92))
        fit_notes.warn_if_unconverged(self._call, self.model)
        held = self.model.held_out(threshold=self._threshold, progress=progress.part(0.92, 1))
        self.evidence = Evidence.of(
            evidence.name, evidence.alpha, study.rows.xy, study.data.geographic, self.model.completed_, held
        )
        scores = self.evidence.scores
        text = tr(
            "The rasters come from a second fit without {}, since a field is unknown between the points. At the "
            "held-out values, its intervals covered {} and were {} wide on average."
        ).format(listed(self.left_out), percent(scores.coverage), amount(scores.width))
        if study.variables.own_model:
            self._call.warn(text + tr(" They do not show your model: for that, give it as PREDICTION_LAYER."))
        else:
            self._call.note(text + tr(" To map a field at one value, give it in MAP_AT."))

    def write(self, xy: Array, widths: Array, progress: Progress) -> None:
        """Write the rasters. ``xy`` and ``widths`` serve if the width has to be interpolated."""
        if not self._paths:
            return
        study, known = self._study, np.isfinite(widths)
        data, grid = study.data, study.grid
        surface = InverseDistance(xy[known], widths[known], data.geographic) if self.interpolated else None
        tiles = grid.tiles(1 if self.interpolated else grid.lattice_blocks(len(self.model.feature_names_in_)))
        reported = [name for name in _REPORTED if name != "EXCEEDANCE_RASTER" or self._threshold is not None]
        small = {name: Preview(grid) for name in [*self._paths, *([] if self.interpolated else reported)]}

        def work(tile: Tile) -> tuple[dict[str, Array], Counter[str]]:
            progress.check()
            centres = study.centres(tile)
            inside = np.isfinite(centres[:, 0])
            if surface is not None:
                values = np.full(len(centres), np.nan)
                values[inside] = surface(centres[inside])
                return {"WIDTH_RASTER": values}, Counter(filled=int(inside.sum()))
            cells = study.anywhere(centres)
            found = self.model.predict_interval(
                cells.coords,
                cells.features,
                cells.time,
                threshold=self._threshold,
                quantiles=self._levels,
                cell_size=grid.spacing,
                progress=progress if len(tiles) == 1 else progress.worker(len(tiles)),
            )
            if self.whole is not None:
                self.whole.take(tile, found)
            marks = {"filled": cells.located, "lacking": inside & ~cells.located, "flagged": found.far | found.novel}
            tally = Counter({key: int(marked.sum()) for key, marked in marks.items()})
            return {name: _VALUES[name](found) for name in small}, tally

        shows = {name: _description(name, study) for name in self._paths}
        bands = {name: [text] for name, text in shows.items()}
        shown, totals = dict.fromkeys(self._paths, 0), Counter[str]()
        if len(self._levels):
            bands["QUANTILE_RASTER"] = list(map(points.quantile_label, self._levels))
            shown["QUANTILE_RASTER"] = int(np.argmin(np.abs(self._levels - 0.5)))
        with ExitStack() as files:
            writers = {
                name: files.enter_context(closing(RasterWriter(path, grid, data.crs, bands[name], self._metadata())))
                for name, path in self._paths.items()
            }
            for number, (layers, tally) in enumerate(files.enter_context(closing(progress.map(work, tiles)))):
                totals += tally
                for name, writer in writers.items():
                    writer.write(tiles[number], layers[name])
                for name, values in layers.items():
                    small[name].add(tiles[number], values if values.ndim == 1 else values[:, shown[name]])
        self.previews = {name: small[name].cells for name in self._paths}
        self.surfaces = {
            kind: Surface(
                small[name].cells,
                grid.box,
                limits=scale_of(name, {name: small[name].cells} | self.previews).limits,
            )
            for name, kind in _REPORTED.items()
            if name in small and np.isfinite(small[name].cells).any()
        }
        for name, path in self._paths.items():
            title = f"{data.target}: {shows[name]}" + (tr(" at {}").format(self._slice) if self._slice else "")
            look = self._staging.looks[name] = _look(name, title, study, self.previews, shown[name])
            qml = self._staging.styles[name] = stored_styles.of_raster(look.style, len(bands[name]))
            self._staging.style_beside(path, qml, _SUFFIXES)
        self.empty = not totals["filled"]
        self.checked = 1 - totals["flagged"] / max(totals["filled"], 1)
        self._tell(totals)

    @property
    def _slice(self) -> str:
        return "" if self.interpolated else self._study.held.text

    def _metadata(self) -> dict[str, str]:
        data, shores, settings = self._study.data, self._study.shores, self.model.settings
        items = {
            "SOFTWARE": f"Spatial Conformal {plugin_version()}",
            "METHOD": settings.method,
            "TARGET": data.target,
            "UNIT": self._study.unit,
            "ALPHA": f"{settings.alpha:g}",
            "WIDTH_SOURCE": "interpolated from points" if self.interpolated else "computed at each cell",
            "VARIABLES": "; ".join(self.model.feature_names_in_),
            "FIELDS_LEFT_OUT": "; ".join(self.left_out),
            "SECONDARY_FIELDS": "; ".join(data.second.fields),
            "ERROR_FIELD": data.error_field or "",
            "BARRIERS": "" if shores.barriers is None else shores.barriers.name,
            "WITHIN_MASK": "yes" if shores.within else "",
            "EDGE_VALUE": "" if shores.edge_value is None else f"{shores.edge_value:.12g}",
            "MAP_AT": self._slice,
            "THRESHOLD": "" if self._threshold is None else f"{self._threshold:.12g}",
            "TIME": "" if data.time is None else data.time.moment_text,
        }
        return {key: text for key, text in items.items() if text}

    def _tell(self, totals: Counter[str]) -> None:
        call, study, grid = self._call, self._study, self._study.grid
        size = tr("The raster has {:,} × {:,} cells of {}.").format(grid.columns, grid.rows, study.cell_size)
        if not totals["filled"]:
            call.warn(tr("Every cell is nodata: the extent lies outside the study area or the explanatory rasters."))
        elif self.interpolated:
            text = tr(
                "Its width was interpolated from the widths at the points, because {} came from fields. It does not "
                "grow in gaps as the real error does: for that, ask for PREDICTION_RASTER too."
            )
            call.note(f"{size} {text.format(listed(study.variables.fields))}")
        else:
            text = tr("Its width was computed at each cell; {} of the cells are extrapolations, which no test reached.")
            call.note(f"{size} {text.format(percent(totals['flagged'] / totals['filled']))}")
            if study.mask is not None and totals["lacking"]:
                share = percent(totals["lacking"] / (totals["lacking"] + totals["filled"]))
                call.note(tr("{} of the study area is nodata, because an explanatory raster is.").format(share))
            if self._slice:
                call.note(tr("The rasters show '{}'.").format(self._slice))
            if study.data.time is not None:
                call.note(tr("The rasters show the moment {}.").format(study.data.time.moment_text))

    def sample(self, count: int) -> PointTable | None:
        """Return a seeded random sample of the mapped cells, as ``model`` takes them. None if it mapped none."""
        if self.interpolated or not self.previews:
            return None
        preview = next(iter(self.previews.values()))
        chosen = some(np.flatnonzero(np.isfinite(preview)), count, np.random.default_rng(self.model.settings.seed))
        grid = self._study.grid
        row, column = (index * grid.preview_step for index in np.unravel_index(chosen, preview.shape))
        return self._study.anywhere(grid.centres_at(row, column)) if len(chosen) else None


def _description(name: str, study: Study) -> str:
    """Return what a raster shows."""
    label = raster_labels()[name][0]
    if name == "EXCEEDANCE_RASTER":
        return with_unit(f"{label} {study.threshold:.12g}", study.unit)
    plain = name in ("PREDICTION_RASTER", "FLAG_RASTER", "QUANTILE_RASTER")
    return label if plain else titled(label, level(study.alpha))


def scale_of(name: str, previews: dict[str, Array]) -> Scale:
    """Return a raster's colours. Those in the target's units share them, so that they can be compared."""
    if name in ("EXCEEDANCE_RASTER", "FLAG_RASTER"):
        return Scale(colours.PROBABILITY, {share / 4: f"{share / 4:g}" for share in range(5)})
    sharing, shades = (_IN_UNITS, colours.VALUE) if name in _IN_UNITS else ((name,), colours.WIDTH)
    return Scale.over(np.array([previews[other] for other in sharing if other in previews]), shades)


def _look(name: str, title: str, study: Study, previews: dict[str, Array], shown: int) -> Look:
    """Return a raster's _look. ``shown`` is the position of the band to draw."""
    style, caption = styles.ramp(scale_of(name, previews), study.unit, band=shown + 1), study.data.target
    if name == "FLAG_RASTER":
        style, caption = styles.flags, tr("Far from the samples, or unlike them")
    elif name == "EXCEEDANCE_RASTER":
        style = styles.ramp(scale_of(name, previews), ends=(tr("0: surely not"), tr("1: surely")))
        caption = tr("Probability")
    elif name == "WIDTH_RASTER":
        caption = tr("Upper minus lower bound")
    elif name == "QUANTILE_RASTER":  # The user may switch bands, and the legend must then say so.
        caption = ""
    return Look(title, style, 1 + _ORDER.index(name), caption)
