"""What a study file holds. To store another setting or layer, add one entry to ``ENTRIES``.

That needs no new ``FORMAT``. An older file lacks the entry, which reads as empty. An older plugin refuses a file in
which an entry that it does not know is filled in, since it would fit another model.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

from ..survey.roles import roles

#: Raised only when a file can no longer be read by the rules of the last format.
FORMAT = 1
#: Two tables of names with values in JSON: the facts of the run, and its settings.
FACTS, SETTINGS = "study", "study_settings"


@dataclass(frozen=True)
class Stored:
    """How one parameter is stored.

    Attributes:
        table: For a layer, the table that holds its features.
        later: What a later run does with the value. It must keep a ``fixed`` one, and may give its own in place of a
            ``default``. It takes no notice of an ``ignored`` one, which asked only for an output.
    """

    kind: Literal["number", "whole", "flag", "text", "field", "fields", "extent", "layer", "rasters"]
    table: str = ""
    later: Literal["fixed", "default", "ignored"] = "fixed"


ENTRIES = {
    "INPUT": Stored("layer", "observations"),
    "MASK": Stored("layer", "study_area"),
    "LOCATIONS": Stored("layer", "other_points"),
    "SECONDARY": Stored("layer", "second_variables"),
    "BARRIERS": Stored("layer", "barriers"),
    "STRATA": Stored("layer", "strata"),
    "STRATA_FIELD": Stored("field"),
    "TARGET": Stored("field"),
    "FROM_LINES": Stored("flag"),
    "USE_Z": Stored("flag"),
    **dict.fromkeys(roles(), Stored("field")),
    "PREDICTION_FIELD": Stored("field"),
    "FEATURES": Stored("fields"),
    "CATEGORICAL": Stored("fields"),
    "SECONDARY_FIELDS": Stored("fields"),
    "RASTERS": Stored("rasters"),
    "CATEGORICAL_RASTERS": Stored("rasters"),
    "PREDICTION_LAYER": Stored("rasters"),
    "EXTENT": Stored("extent"),
    "CELL_SIZE": Stored("number"),
    "ALPHA": Stored("number"),
    "MINIMUM": Stored("number"),
    "MAXIMUM": Stored("number"),
    "DETECTION_LIMIT": Stored("number"),
    "EDGE_VALUE": Stored("number"),
    "NEIGHBORS": Stored("whole"),
    "SEED": Stored("whole"),
    "KEEP_STRAYS": Stored("flag"),
    "WITHIN_MASK": Stored("flag"),
    "MODEL": Stored("text"),
    "CALIBRATION": Stored("text"),
    "TAILS": Stored("text"),
    "TRANSFORM": Stored("text"),
    "MAP_AT": Stored("text"),
    "TIME": Stored("text"),
    "THRESHOLD": Stored("number", later="default"),
    "UNIT": Stored("text", later="default"),
    "QUANTILES": Stored("text", later="ignored"),
}
LAYER_TABLES = [entry.table for entry in ENTRIES.values() if entry.table]


def is_empty(value: Any) -> bool:
    """Say whether a stored value asks for nothing. The number 0 does ask for something."""
    return value is None or value is False or value in ("", [])
