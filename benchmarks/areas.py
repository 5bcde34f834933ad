"""Score intervals for the means of zones and of whole fields, and for the shares above a limit, on the surveys."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from common import header, row
from spatial_conformal.core.report.wording import percent
from whole_map import SERIAL, Key, fit, groups, ratio, run, variables

_CELLS = 10_000


def measure(survey: Any, tools: dict[str, Any]) -> list[float]:
    """Return the coverage and score of the zones' means and the field's, then the coverage of their shares."""
    field, zone, model = survey.field, tools["zones"](survey.field), fit(survey.sample)
    limit, large = np.quantile(field.value, 0.8), np.flatnonzero(np.bincount(zone) >= 0.02 * len(zone))
    rows = np.random.default_rng(0).permutation(len(zone))[:_CELLS]
    cells, results, shares = field.take(rows), [], []
    for label, wanted in ((zone, large), (np.zeros(len(zone), int), [0])):
        found = model.predict_areas(cells.xy, label[rows], variables(cells), threshold=limit, progress=SERIAL)
        kept = np.isin(found.labels, wanted)
        mean, share = np.array(
            [[values[label == k].mean() for k in wanted] for values in (field.value, field.value > limit)]
        )
        results += tools["score"](found.lower[kept], found.upper[kept], mean)
        shares.append(tools["score"](found.share_lower[kept], found.share_upper[kept], share)[0])
    return results + shares


def main() -> None:
    show(*run(measure, __doc__))


def show(results: dict[Key, Any], folder: Path) -> None:
    header("Surveys", "Zones' means", "Over GPBoost", "Field's mean", "Over GPBoost", "Zones' shares", "Field's share")
    for name, keys in groups(list(results)):
        means = np.mean([results[key] for key in keys], axis=0)
        zones, whole = (
            ratio({key: result[j] for key, result in results.items()}, keys, folder, support)
            for j, support in ((1, "zones"), (3, "whole"))
        )
        row(name, percent(means[0]), zones, percent(means[2]), whole, percent(means[4]), percent(means[5]))


if __name__ == "__main__":
    main()
