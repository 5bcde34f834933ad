"""The role that a field of the observations can have beside the target. To add one, add an entry to ``roles``.

The dialogs, the checks, the study file, the rasters' metadata, every fit and ``compare`` all read that table.
The dialogs need it when QGIS starts, so this module imports nothing heavy.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Callable

import numpy as np

from ...core.errors import InputError
from ...core.parsing.units import unit_key
from ...core.report.wording import amount
from ..i18n import tr

if TYPE_CHECKING:
    from ...core.arrays import Array
    from ..gis.layers import Layer
    from ..gis.values import Column
    from ..run.call import Call
    from .survey import Rows


@dataclass(frozen=True)
class RowInput:
    """How a field becomes an array with one value for each row, which the default method takes.

    Attributes:
        keyword: The array's name in ``Rows.inputs``, and in ``SpatialConformal.fit`` and ``compare``.
        read: Takes the column, the rows and the target's unit, and returns the array.
        tell: Tells the log of the array. It takes the field's name, and the array and the target in the rows in use.
    """

    keyword: str
    read: Callable[[Column, Rows, str], Array]
    tell: Callable[[Call, str, Array, Array], None]


@dataclass(frozen=True)
class Role:
    """One parameter that names a field.

    Attributes:
        instead: What to do if the target itself was chosen. Empty if that is allowed.
        not_explanatory: Why the field cannot be an explanatory variable too. Empty if it can.
        at_other_points: Whether the field is read from LOCATIONS too, if that layer has it.
        row_input: None for a field that is part of the target or of its position, and is read with that.
    """

    label: str
    help: str
    instead: str = ""
    not_explanatory: str = ""
    at_other_points: bool = True
    row_input: RowInput | None = None


def roles() -> dict[str, Role]:
    """Return each role by the id of its parameter."""
    needless = tr("leave the first empty, as <0.5 is understood without it")
    return {
        "QUALIFIER_FIELD": Role(
            label=tr("Field with the laboratory's flags"),
            help=tr(
                "Where it holds U, UJ, ND, a less-than sign or words such as Not Detected, the value is a limit that "
                "the true value lies below. With a greater-than sign, the true value lies above. For codes such as 0 "
                "and 1, the values show which marks the non-detects. The log says how each flag was read."
            ),
            instead=needless,
            not_explanatory=tr("its flags are part of the value to predict"),
        ),
        "LIMIT_FIELD": Role(
            label=tr("Field with each row's detection limit"),
            help=tr(
                "The limit for a row that is flagged as a non-detect, or that says only ND. If no row is marked in "
                "such a way, every value at or below its limit is taken as a non-detect."
            ),
            instead=needless,
        ),
        "TIME_FIELD": Role(
            label=tr("Time field"),
            help=tr("A date, date-time, number or ISO text. Neighbours are then found in both space and time."),
            not_explanatory=tr("it is already the time field"),
        ),
        "GROUP_FIELD": Role(
            label=tr("Field that groups rows with a shared error"),
            help=tr(
                "Names each row's pass, batch or laboratory. An offset that a whole group shares is then not mistaken "
                "for a pattern, and the intervals are for a reading of a new group."
            ),
            instead=tr("choose the field that names each row's pass or batch"),
            not_explanatory=tr("it names the groups, and the intervals are for a new one"),
            at_other_points=False,
            row_input=RowInput("groups", _read_groups, _tell_of_groups),
        ),
        "ERROR_FIELD": Role(
            label=tr("Field with each reading's error"),
            help=tr(
                "One standard deviation, in the unit of the values, or 0 for an exact reading. Precise readings then "
                "count for more, and the intervals are for the value without that error."
            ),
            instead=tr("choose the field with each reading's standard deviation"),
            not_explanatory=tr("it holds the errors of the readings"),
            row_input=RowInput("error", read_error, _tell_of_error),
        ),
    }


def row_inputs() -> dict[str, RowInput]:
    """Return the roles that are arrays for the fit, by the ids of their parameters."""
    return {parameter: role.row_input for parameter, role in roles().items() if role.row_input is not None}


def chosen_fields(call: Call, layer: Layer) -> dict[str, str]:
    """Return the layer's own spelling of TARGET, and of the field of each role that is filled, by parameter."""
    target = _chosen_target(call, layer)
    fields = {"TARGET": target}
    for parameter, role in roles().items():
        name = layer.chosen(parameter)
        if name is None:
            continue
        if name == target and role.instead:
            raise InputError(tr("{} and TARGET are both '{}': {}.").format(parameter, name, role.instead))
        if role.row_input is not None:
            require_cross(call, parameter)
        fields[parameter] = name
    return fields


def _chosen_target(call: Call, layer: Layer) -> str:
    """Return a field, or the points' height if USE_Z is ticked or TARGET is Z and no field is."""
    given = call.text("TARGET") or ""
    if call.flag("USE_Z") or (given.strip().upper() in ("Z", "$Z") and layer.find(given) is None):
        if not layer.height():
            text = tr("Layer '{}' has points without a height (Z): choose a field as TARGET, and do without USE_Z.")
            raise InputError(text.format(layer.name))
        return layer.height()
    return layer.require(given)


def require_cross(call: Call, parameter: str) -> None:
    """Refuse split calibration, for a parameter that is filled in and that only the default can use."""
    if call.raw("CALIBRATION") == "split":
        raise InputError(tr("{0} needs CALIBRATION=cross: change that, or leave {0} empty.").format(parameter))


def _read_groups(column: Column, rows: Rows, unit: str) -> Array:
    return column.labels()


def _tell_of_groups(call: Call, field: str, groups: Array, y: Array) -> None:
    """Say how many groups the rows fall into, and warn if that can teach nothing."""
    named = [label for label in groups.tolist() if label is not None]
    count = len(set(named))
    if count == 0:
        call.warn(tr("GROUP_FIELD '{}' is empty in every row, so no rows were taken to share an error.").format(field))
        return
    if count == 1 and len(named) == len(groups):
        text = tr(
            "GROUP_FIELD '{}' puts all the rows in one group, so nothing shows how much groups differ. Choose a field "
            "that tells the passes or batches apart, or leave it empty."
        )
        call.warn(text.format(field))
    elif count == len(named):
        text = tr(
            "GROUP_FIELD '{}' gives each row a group of its own, so no rows share an error. Choose a field that names "
            "the pass or the batch, or leave it empty."
        )
        call.warn(text.format(field))
    text = tr("Groups in field '{}': {:,}. The intervals are for a reading of a new group.").format(field, count)
    if len(named) < len(groups):
        text += " " + tr("Rows without a group: {:,}.").format(len(groups) - len(named))
    call.note(text)


def read_error(column: Column, rows: Rows, unit: str) -> Array:
    """Return the standard deviation of each reading's own error, or name the first measured one that has none.

    A non-detect is a range already, and gets 0. A row that is not used may be a sample whose result is awaited. It
    keeps an error that it states, and otherwise gets the median.
    """
    measured = rows.used & (rows.censored == 0)
    needed = column.only(measured)
    error = needed.numbers()
    own_unit = needed.readings.unit
    if own_unit and (unit_key(own_unit) != unit_key(unit) if unit else own_unit == "%"):
        problem = tr("the errors are in '{}', and the values are not: give plain numbers in the unit of the values")
        raise column.error(problem.format(own_unit))
    for wrong, problem in (
        (measured & np.isnan(error), tr("row {} has a value but no error")),
        (error < 0, tr("row {} has a negative error")),
    ):
        if len(numbers := np.flatnonzero(wrong)):
            count = tr(" ({:,} such rows in all)").format(len(numbers)) if len(numbers) > 1 else ""
            remedy = tr(": ERROR_FIELD needs each reading's standard deviation, or 0 for an exact one")
            raise column.error(problem.format(numbers[0] + 1) + count + remedy)
    usual = np.median(error[measured]) if measured.any() else 0.0
    awaited: Array = np.full(len(error), usual)
    with suppress(InputError):
        stated = column.only(~rows.used).numbers()
        awaited = np.where(stated >= 0, stated, awaited)
    return np.select([measured, rows.used], [error, 0.0], awaited)


def _tell_of_error(call: Call, field: str, error: Array, y: Array) -> None:
    """Say what the errors are, and what follows for the intervals."""
    stated = error[error > 0]
    if not len(stated):
        call.warn(tr("ERROR_FIELD '{}' has no error above 0, so every reading was taken as exact.").format(field))
        return
    low, high = amount(stated.min()), amount(stated.max())
    span = low if low == high else tr("{} to {}").format(low, high)
    text = tr(
        "Field '{}' gives {:,} of the {:,} readings an error, with a standard deviation of {}. The intervals are for "
        "the value without that error, so a new reading with such an error falls outside them more often."
    )
    call.note(text.format(field, len(stated), len(error), span))
    if np.median(error) > 1.5 * y.std():
        text = tr(
            "Most errors in ERROR_FIELD '{}' are larger than the spread of the readings themselves ({}). Check that "
            "they are standard deviations in the unit of the values, and not variances or percentages."
        )
        call.warn(text.format(field, amount(y.std())))
