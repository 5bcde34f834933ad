"""GROUP_FIELD: rows that share an error, such as those of one pass, batch or laboratory."""

from __future__ import annotations

from ...core.arrays import Array
from ...core.errors import InputError
from ..gis.layers import Layer
from ..i18n import tr
from ..run.call import Call
from .settings import require_cross


def chosen_field(call: Call, layer: Layer, target: str) -> str | None:
    """Return the layer's own spelling of GROUP_FIELD, or None if it is empty."""
    name = layer.chosen("GROUP_FIELD")
    if name == target:
        text = tr("GROUP_FIELD and TARGET are both '{}': choose the field that names each row's pass or batch.")
        raise InputError(text.format(name))
    if name is not None:
        require_cross(call, "GROUP_FIELD")
    return name


def tell(call: Call, field: str, labels: Array) -> None:
    """Say how many groups the rows that are used fall into, and warn if that can teach nothing."""
    named = [label for label in labels.tolist() if label is not None]
    count = len(set(named))
    if count == 0:
        call.warn(tr("GROUP_FIELD '{}' is empty in every row, so no rows were taken to share an error.").format(field))
    elif count == 1 and len(named) == len(labels):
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
    if 0 < len(named) < len(labels):
        text += " " + tr("Rows without a group: {:,}.").format(len(labels) - len(named))
    if count:
        call.note(text)
