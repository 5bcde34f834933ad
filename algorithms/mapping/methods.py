"""Gather the facts for the methods paragraph."""

from __future__ import annotations

import numpy as np

from ...core.estimator import SpatialConformal
from ...core.report.answers import Findings, Scope
from ...core.report.methods import Methods
from ..metadata import plugin_version
from .study import Study


def describe(study: Study, model: SpatialConformal, findings: Findings) -> Methods:
    """Describe the model that ``findings`` judge. The facts come from the fit, not from what was asked of it."""
    mapped, time, own_model = findings.scope is Scope.CELLS, study.data.time, model.prediction_column is not None
    variables = [name for name in model.feature_names_in_[own_model:] if name not in model.constant_features_]
    return Methods(
        software=f"Spatial Conformal {plugin_version()} for QGIS",
        target=study.data.target,
        settings=model.settings,
        findings=findings,
        predictor="kriging" if model.model_ == "auto" and not model.blended_ else model.model_,
        rows=int(np.sum(~study.data.only_second(study.rows))),
        used=int(model.used_.sum()),
        ranges=int(np.count_nonzero(study.rows.censored[model.used_])),
        variables=variables,
        own_model=own_model,
        timed=time is not None,
        group_field=study.data.group_field or "",
        further=study.further_inputs(model),
        cell_size=study.cell_size if mapped else "",
        held=study.held.text if mapped else "",
        moment=time.moment_text if mapped and time is not None else "",
    )
