"""Switch off each rule of the default method in turn, and say what is lost, and in which kind of data."""

from __future__ import annotations

import argparse
import copy
import json
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Callable

import numpy as np
import trials
import whole_map
from common import Case, header, row
from rules import AREAS, RULES, Rule, without
from spatial_conformal.core import Progress, SpatialConformal
from spatial_conformal.core.arrays import Array
from spatial_conformal.core.calibration import metrics

SERIAL = Progress(threads=1)
#: The cases that are quick enough to fit once for each rule. The last is tested in gaps, and thinned to ``_MOST_ROWS``.
_CASES, _MOST_ROWS = ("meuse", "sic97", "quakes_fiji", "macedonia_soc", "argo2016", "heaton_modis"), 3000
#: With fewer test points than this, the nearest tenth of them says nothing.
_ENOUGH_CELLS = 1000
#: What is measured, with the level that it should reach. A fall that stays above that level is no loss.
_COVERAGES = {
    "coverage": "",
    "near": " near samples",
    "below": " below the limit",
    "mean": ", means",
    "share": ", shares",
}
_SCORES = {"score": "", "brier": ", Brier"}


@dataclass(frozen=True)
class Problem:
    """A sample, and the truth at some cells. ``whole`` is a whole field's positions and values, if that is known."""

    kinds: tuple[str, ...]
    fit: Callable[[], SpatialConformal]
    xy: Array
    features: Any
    truth: Array
    threshold: float
    whole: tuple[Array, Array] | None = None
    limit: float = -np.inf


def _trial(folder: Path, seed: int) -> Problem:
    t = trials.library(folder / "trials")["trial"](seed)
    xy, kinds = t.xy[t.rows], (*(f"`{kind}`" for kind in t.kinds[:3]), f"trials of {t.kinds[3]} points")
    fit = partial(SpatialConformal(tails="equal").fit, xy, t.reported, censored=t.censored, progress=SERIAL)
    limit, cells = t.reported.min() if t.censored.any() else -np.inf, t.cells[:1000]
    return Problem(kinds, fit, t.xy[cells], None, t.value[cells], t.threshold, (t.xy, t.value), limit)


def _survey(folder: Path, key: whole_map.Key) -> Problem:
    survey = whole_map.load(folder / "surveys", 4)[key]
    kinds, cells = (f"`{key[1]}` surveys", f"surveys of {key[2]} points"), survey.cells
    fit, threshold = partial(whole_map.fit, survey.sample), float(np.quantile(cells.value, 0.8))
    return Problem(kinds, fit, cells.xy, whole_map.variables(cells), cells.value, threshold)


def _case(folder: Path, name: str, fold: int) -> Problem:
    case, rng = Case.load(folder / "data", name), np.random.default_rng(0)
    known, test = (np.sort(rng.permutation(np.flatnonzero(case.folds()[fold] == one))[:_MOST_ROWS]) for one in (0, 1))
    fit = partial(case.estimator(tails="equal").fit, case.coords[known], case.y[known], case.features(known))
    fit, threshold = partial(fit, progress=SERIAL), float(np.quantile(case.y, 0.8))
    return Problem((f"`{name}`",), fit, case.coords[test], case.features(test), case.y[test], threshold)


def _measure(model: SpatialConformal, p: Problem, areas: bool) -> dict[str, float]:
    """Return coverages less the level asked for, and scores."""
    found, alpha = (
        model.predict_interval(p.xy, p.features, threshold=p.threshold, progress=SERIAL),
        model.settings.alpha,
    )
    hit = metrics.covered(found.lower, found.upper, p.truth) - (1 - alpha)
    result = {
        "coverage": hit.mean(),
        "score": metrics.interval_score(found.lower, found.upper, p.truth, alpha).mean(),
        "brier": np.mean((found.exceedance - (p.truth > p.threshold)) ** 2),
    }
    if len(hit) >= _ENOUGH_CELLS:
        result["near"] = hit[found.distance <= np.quantile(found.distance, 0.1)].mean()
    if (p.truth < p.limit).any():
        result["below"] = hit[p.truth < p.limit].mean()
    if areas and p.whole is not None:
        xy, value = p.whole
        cells = xy[::7]
        area = model.predict_areas(cells, np.zeros(len(cells), int), threshold=p.threshold, progress=SERIAL)
        result["mean"] = (area.lower[0] <= value.mean() <= area.upper[0]) - (1 - alpha)
        result["share"] = (area.share_lower[0] <= np.mean(value > p.threshold) <= area.share_upper[0]) - (1 - alpha)
    return result


def _refitted(model: SpatialConformal, problem: Problem, step: int) -> SpatialConformal:
    """Return the model fitted again from a step on. To save hours, the earlier steps are kept."""
    if step < 6:
        return problem.fit()
    if step < 10:
        model = copy.deepcopy(model)
        vars(model._fit.method.sample).pop("station_group", None)
        return model.with_method("lscp", progress=SERIAL)
    model = copy.deepcopy(model)
    model._areas.clear()
    model._fit.method._calibrate(SERIAL)
    return model


def _ablate(rules: list[Rule], make: Callable[[], Problem]) -> tuple[tuple[str, ...], list[dict[str, float]]]:
    """Return the problem's kinds, and its results with every rule on and then without each."""
    problem = make()
    model = copy.deepcopy(problem.fit())  # The problem fits the same estimator again for some rules.
    results = [_measure(model, problem, any(rule.areas for rule in rules))]
    for rule in rules:
        if (rule.applies and not rule.applies(model)) or (rule.step == AREAS and problem.whole is None):
            results.append(results[0])
            continue
        with without(rule.off):
            results.append(_measure(_refitted(model, problem, 1 if rule.refits else rule.step), problem, rule.areas))
    return problem.kinds, results


def _losses(found: list[tuple[tuple[str, ...], list[dict[str, float]]]], number: int) -> tuple[str, str, str]:
    """Return a rule's largest gain in coverage and in score among the kinds, and its gain in score over all."""
    pairs = defaultdict(list)
    for kinds, results in found:
        for name, value in results[number].items():
            for kind in (*kinds, "all"):
                pairs[kind, name].append((results[0][name], value))
    coverage, score = {}, {}
    for (kind, name), values in pairs.items():
        if name in _COVERAGES:
            on, off = np.minimum(np.mean(values, axis=0), 0)
            coverage[kind + _COVERAGES[name]] = on - off
        else:
            on, off = np.log(np.add(values, 1e-4 * (name == "brier"))).mean(axis=0)
            score[kind + _SCORES[name]] = np.expm1(off - on)
    (where, points), (which, share) = (max(one.items(), key=lambda item: item[1]) for one in (coverage, score))
    return (
        f"{100 * points:.1f} ({where})" if points >= 5e-4 else "–",
        f"{share:.1%} ({which})" if share >= 5e-4 else "–",
        f"{score['all']:+.1%}",
    )


def problems(folder: Path) -> list[Callable[[], Problem]]:
    """Return the development draws: those on which figures are reported take no part in choosing rules."""
    specs = json.loads((folder / "data" / "cases.json").read_text())
    folds = {name: len(specs[name]["test_folds"]) if name in _CASES[:3] else 1 for name in _CASES}
    return [
        *(partial(_case, folder, name, fold) for name in _CASES[::-1] for fold in range(folds[name])),
        *(partial(_survey, folder, key) for key in whole_map.load(folder / "surveys", 4) if key[3] == 4),
        *(partial(_trial, folder, seed) for seed in range(210)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the folders trials, surveys and data")
    parser.add_argument("rules", nargs="*", help="names of numbers in Tuning; by default, all the rules")
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    folder, rules = options.folder, [rule for rule in RULES if not options.rules or set(options.rules) & set(rule.off)]
    with ProcessPoolExecutor(options.processes) as pool:
        found = list(pool.map(partial(_ablate, rules), problems(folder)))
    header("Step", "Rule", "Most coverage, in points", "Most score", "Score over all")
    for number, rule in enumerate(rules, 1):
        row("Areas" if rule.step == AREAS else rule.step, rule.name, *_losses(found, number))


if __name__ == "__main__":
    main()
