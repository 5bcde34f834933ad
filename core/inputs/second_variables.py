"""Check the caller's second variables, and standardize each into a sample of its own."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geometry.space import Space
from ..settings import Settings
from .sample import Sample
from .standardizer import locations_of
from .table import Columns, PointTable, censoring_codes, floats
from .target import Scales, Target

#: With fewer measured values than this, a variable's own covariance cannot be fitted.
FEWEST_READINGS = 10


@dataclass(frozen=True)
class SecondVariable:
    """The rows at which one was read. ``censored`` is as for the target."""

    name: str
    coords: Array
    values: Array
    censored: Array

    def standardized(self, space: Space, check: Callable[[], None]) -> tuple[Sample, Scales]:
        """Return its sample, and the scales on which it may be modelled."""
        nothing = np.zeros(len(self.values))
        target = Target(self.values, self.censored, nothing, Settings(transform="none"))
        at = locations_of(space, self.coords, None, np.empty((len(nothing), 0)))
        records = target.records(self.values, self.censored, nothing)
        return Sample(at, records, check), target.scales(self.values, self.censored)


def second_variables(secondary: Any, like: PointTable) -> list[SecondVariable]:
    """Read ``(coords, values)`` or ``(coords, values, censored)``, or say what is wrong with them."""
    if secondary is None:
        return []
    if not isinstance(secondary, (tuple, list)) or len(secondary) not in (2, 3):
        raise InputError("secondary must be (coords, values), or (coords, values, censored) if it has non-detects.")
    points = PointTable.check(secondary[0], None, None, like=PointTable(like.coords, Columns(), None, like.crs))
    columns = Columns.of(secondary[1])
    codes = Columns.of(secondary[2] if len(secondary) == 3 else None)
    if not columns or any(column.shape != (len(points),) for column in columns) or len(codes) not in (0, len(columns)):
        raise InputError(f"The values in secondary must have one row for each of its {len(points):,} points.")
    found = []
    for number, column in enumerate(columns):
        name = columns.names[number] if columns.names else str(number)
        values = floats(column, f"The second variable '{name}'")
        censored = censoring_codes(codes[number] if codes else None, len(points))
        read = np.isfinite(values) & points.located
        measured = values[read & (censored == 0)]
        if len(measured) < FEWEST_READINGS:
            raise InputError(
                f"The second variable '{name}' has {len(measured)} measured values with a position, and needs "
                f"{FEWEST_READINGS}. Leave it out."
            )
        if not np.ptp(measured):
            raise InputError(f"The second variable '{name}' never varies, so it cannot help. Leave it out.")
        found.append(SecondVariable(name, points.coords[read], values[read], censored[read]))
    return found
