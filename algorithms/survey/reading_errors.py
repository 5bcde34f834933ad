"""ERROR_FIELD: the standard deviation of each reading's own error."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.parsing.units import unit_key
from ...core.report.wording import amount
from ..gis.layers import Layer
from ..gis.values import Column
from ..i18n import tr
from ..run.call import Call
from .settings import require_cross


def chosen_field(call: Call, layer: Layer, target: str) -> str | None:
    """Return the layer's own spelling of ERROR_FIELD, or None if it is empty."""
    name = layer.chosen("ERROR_FIELD")
    if name == target:
        text = tr("ERROR_FIELD and TARGET are both '{}': choose the field with each reading's standard deviation.")
        raise InputError(text.format(name))
    if name is not None:
        require_cross(call, "ERROR_FIELD")
    return name


def read(column: Column, used: Array, censored: Array, unit: str) -> Array:
    """Return an error for every row, or name the first measured one among those ``used`` that has no usable error.

    A non-detect is a range already, and gets 0. A row that is not used may be a sample whose result is awaited. It
    keeps an error that it states, and otherwise gets the median.
    """
    measured = used & (censored == 0)
    needed = column.only(measured)
    errors, own_unit = needed.numbers(), needed.readings.unit
    if own_unit and (unit_key(own_unit) != unit_key(unit) if unit else own_unit == "%"):
        problem = tr("the errors are in '{}', and the values are not: give plain numbers in the unit of the values")
        raise column.error(problem.format(own_unit))
    for wrong, problem in (
        (measured & np.isnan(errors), tr("row {} has a value but no error")),
        (errors < 0, tr("row {} has a negative error")),
    ):
        if len(rows := np.flatnonzero(wrong)):
            count = tr(" ({:,} such rows in all)").format(len(rows)) if len(rows) > 1 else ""
            remedy = tr(": ERROR_FIELD needs each reading's standard deviation, or 0 for an exact one")
            raise column.error(problem.format(rows[0] + 1) + count + remedy)
    others: Array = np.full(len(errors), np.median(errors[measured]) if measured.any() else 0.0)
    with suppress(InputError):
        stated = column.only(~used).numbers()
        others = np.where(stated >= 0, stated, others)
    return np.where(measured, errors, np.where(used, 0, others))


def tell(call: Call, field: str, errors: Array, values: Array) -> None:
    """Say what the errors of the rows in use are, and what follows for the intervals."""
    if not len(stated := errors[errors > 0]):
        call.warn(tr("ERROR_FIELD '{}' has no error above 0, so every reading was taken as exact.").format(field))
        return
    low, high = amount(stated.min()), amount(stated.max())
    text = tr(
        "Field '{}' gives {:,} of the {:,} readings an error, with a standard deviation of {}. The intervals are for "
        "the value without that error, so a new reading with such an error falls outside them more often."
    )
    call.note(text.format(field, len(stated), len(errors), low if low == high else tr("{} to {}").format(low, high)))
    if np.median(errors) > 1.5 * values.std():
        text = tr(
            "Most errors in ERROR_FIELD '{}' are larger than the spread of the readings themselves ({}). Check that "
            "they are standard deviations in the unit of the values, and not variances or percentages."
        )
        call.warn(text.format(field, amount(values.std())))


def note_drawn(call: Call, errors: Array | None, used: Array, per_row: bool) -> None:
    """Say how held-out scores count the readings that have an error. ``per_row`` adds how ``pi_covered`` does."""
    if errors is None or not errors[used].any():
        return
    text = tr(
        "In any held-out coverage or score, each reading with an error counts as one plausible true value, drawn to "
        "suit the reading and its neighbours. That is a weaker test than exact readings give."
    )
    covered = tr(" Its pi_covered says whether the reading lies inside the bounds once they are widened by its error.")
    call.note(text + covered * per_row)
