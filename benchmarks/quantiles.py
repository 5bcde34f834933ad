"""On the large cases, count the test values that lie below each quantile."""

from __future__ import annotations

import argparse
import json
from pathlib import Path

import numpy as np
from common import Case, header, row
from spatial_conformal.core.report.wording import percent

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_FEWEST_TESTED = 2_500


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the data folder")
    parser.add_argument("cases", nargs="*", help="default: all the large ones")
    parser.add_argument("--every-fold", action="store_true", help="test on each fold in turn, not only the test folds")
    options = parser.parse_args()
    header("Case", *(f"{level:.0%}" for level in _LEVELS))
    for name in options.cases or json.loads((options.folder / "cases.json").read_text()):
        case, below = Case.load(options.folder, name), []
        if options.every_fold:
            case.spec["test_folds"] = np.unique(case.numbers("fold"))
        if case.tested.sum() >= _FEWEST_TESTED:
            for test in case.folds():
                found = case.fit(~test).predict_quantiles(case.coords[test], _LEVELS, case.features(test))
                below.append((1 + np.sign(found - case.y[test, None])) / 2)  # A tie counts half.
            row(f"`{name}`", *map(percent, np.vstack(below).mean(axis=0)))


if __name__ == "__main__":
    main()
