"""Fit a study, predict its whole map, and judge that as its rasters were judged."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from ...core.report.answers import Findings
from ...core.report.evidence import Evidence
from ..i18n import tr
from ..run.call import Call
from . import methods
from .study import Study
from .verdict import CELLS
from .whole import WholeMap


class JudgedMap:
    """Does its work when it is made, and takes the progress bar up to ``end``.

    ``for_areas`` refuses a study whose method has no intervals for areas.
    """

    def __init__(self, call: Call, study: Study, end: float, for_areas: bool) -> None:
        start = 0.03
        reading = call.stage(tr("Reading the points"), 0, start)
        study.data.layer.hold(reading.part(0, 0.5))  # Some of its rows may have to be named later.
        study.read(reading.part(0.5, 1))
        self.whole, rows = WholeMap(call, study), study.rows
        fitted = start + (end - start) * float(np.clip(study.share_of_fit(self.whole.cells), 0.1, 0.8))
        stage = call.stage(tr("Fitting and calibrating"), start, fitted)
        split = study.settings.get("calibration") == "split"
        if split and not for_areas:
            self.model = model = study.fit_to(rows, stage)
            study.shores.tell(model, rows.xy)
        else:
            self.model = model = study.fit(stage)
        stage = call.stage(tr("Mapping"), fitted, end)
        self.whole.predict(model, stage.part(0, 0.85))
        if not self.whole.mapped.any():
            text = tr("Every cell of the map is nodata: make the study area, the extent and any rasters overlap.")
            raise InputError(text)
        held = model.held_out(threshold=study.threshold, progress=stage.part(0.85, 0.95))
        cells = self.whole.sample(CELLS, model.settings.seed)
        found = model.assess(cells.coords, cells.features, cells.time, progress=stage.part(0.95, 1))
        self.findings = Findings(
            replace(found, checked=self.whole.checked),
            Evidence.of("", study.alpha, rows.xy, study.data.geographic, model.completed_, held),
            left_out=study.left_out,
            baseline=not model.settings.default_method,
            unit=study.unit,
        )
        self.methods = methods.describe(study, model, self.findings)
