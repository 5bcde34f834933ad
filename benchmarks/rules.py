"""The rules of the default method, each with the numbers in ``Tuning`` that switch it off."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Callable

from spatial_conformal.core import SpatialConformal
from spatial_conformal.core.tuning import TUNING, BySize, Prior, Transition

NEVER = 1e9
#: Stands for a step, in the rules that only the intervals of areas have.
AREAS = 99


@dataclass(frozen=True)
class Rule:
    """``step`` is that of docs/method.md. A fit to which a rule cannot apply is not repeated."""

    step: int
    name: str
    off: dict[str, Any]
    applies: Callable[[SpatialConformal], Any] | None = None
    areas: bool = False
    #: Whether the process must be fitted again although the step comes after it.
    refits: bool = False


@contextmanager
def without(off: dict[str, Any]) -> Iterator[None]:
    """Change numbers of ``TUNING`` for a while."""
    before = {name: getattr(TUNING, name) for name in off}
    vars(TUNING).update(off)
    try:
        yield
    finally:
        vars(TUNING).update(before)


def _field(model: SpatialConformal) -> Any:
    return model._fit.method.field


def _has_no_variables(model: SpatialConformal) -> bool:
    return not model.blended_


def _has_variables(model: SpatialConformal) -> bool:
    return model.blended_


def _is_grouped(model: SpatialConformal) -> bool:
    return bool(_field(model).process.covariance.grouped)


def _is_heaped(model: SpatialConformal) -> bool:
    return bool(_field(model).sample.records.ranged.any())


def _is_censored(model: SpatialConformal) -> bool:
    return bool(abs(model._fit.method.measurable).min() < 1e3)


def _is_anisotropic(model: SpatialConformal) -> bool:
    return _field(model).sample.metric is not None


def _is_logarithmic(model: SpatialConformal) -> bool:
    return model.transform_ == "log"


def _is_favoured(model: SpatialConformal) -> bool:
    return bool(_field(model).preference.coefficient)


RULES = [
    Rule(1, "Heaps are floors, caps or ranges", {"heap_share": NEVER}, _is_heaped),
    Rule(2, "Lines of samples are groups", {"share_on_lines": NEVER}, _is_grouped, areas=True),
    Rule(2, "Neighbours are sought along the grain", {"searched_anisotropy": NEVER}, _is_anisotropic),
    Rule(3, "The logarithm is a scale", {"log_evidence": NEVER}, _is_logarithmic),
    Rule(3, "It must win by a margin", {"log_evidence": 0}),
    Rule(3, "The transformation", {"skew_sd": 1e-6, "tails_sd": 1e-6, "imbalance_sd": 1e-6}),
    Rule(3, "Its least slope", {"least_slope": 0}),
    Rule(4, "Smoothness is fitted", {"smoothness": Prior(-20, 1e-3), "smooth_tail": 0}),
    Rule(4, "Its prior has a long tail", {"smooth_tail": 0}, _has_no_variables),
    Rule(5, "Anisotropy is tried in several directions", {"search_directions": 0}),
    Rule(6, "The blend's weights are drawn together", {"blend_prior": 0}, _has_variables),
    Rule(7, "Areas are hidden", {"gap_holdouts": BySize(0, 0)}),
    Rule(7, "Clusters are hidden whole", {"cluster_spacings": 0}),
    Rule(8, "The neighbours' errors scale the kriging variance", {"variance_prior": NEVER}),
    Rule(8, "Outliers count less", {"outlier_from": 1e3, "outlier_cap": 1e3}),
    Rule(9, "The local bias", {"bias_penalty": NEVER}),
    Rule(9, "The local scale", {"scale_penalty": NEVER}),
    Rule(9, "The forest of the value", {"value_weight": 0}),
    Rule(10, "The error model, against the process alone", {"even_trust": NEVER}),
    Rule(10, "The process, against the error model alone", {"even_trust": 1e-3}),
    Rule(10, "Student's t", {"least_freedom": NEVER}),
    Rule(10, "Its count of independent places", {"independent_share": 0}),
    Rule(
        11,
        "Wider tails beyond a detection limit",
        {"unseen_slope_away": 0, "unseen_slope_toward": 0},
        _is_censored,
        areas=True,
    ),
    Rule(11, "Preferential sampling is corrected", {"density_blur": 0}, _is_favoured, areas=True, refits=True),
    Rule(11, "A lone reading may be real", {"lone_reading": Transition(NEVER, 2 * NEVER)}),
    Rule(12, "The conformal correction", {"widening_prior": NEVER, "narrowing_prior": NEVER}),
    Rule(12, "It is drawn toward 1", {"widening_prior": 1e-3, "narrowing_prior": 1e-3}),
    Rule(12, "It aims higher in gaps", {"gap_margin": 0}),
    Rule(AREAS, "The factor for a mean", {"mean_caution": 1}, areas=True),
    Rule(AREAS, "The factor for a share", {"share_caution": 1}, areas=True),
    Rule(AREAS, "The error of what is assumed", {"assumed_share": 0}, areas=True),
    Rule(AREAS, "The sample's own estimate", {"sample_speaks": Transition(NEVER, 2 * NEVER)}, areas=True),
    Rule(AREAS, "Its sampling error", {"hidden_share": 0}, areas=True),
    Rule(AREAS, "Its error for the rim", {"rim_error": 0}, areas=True),
    Rule(AREAS, "Its error for preferential sampling", {"unseen_preference": 0}, _is_favoured, areas=True),
]
