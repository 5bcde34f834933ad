"""The values that an algorithm's parameters were given."""

from __future__ import annotations

import math
from typing import Any

from qgis.core import QgsProcessingOutputLayerDefinition, QgsProperty

from ...core.errors import InputError
from ..i18n import tr
from .compat import is_null


def _plain(value: Any) -> Any:
    """Return a NumPy scalar as Python's own. QGIS would take it for an empty value, and use 0 or the default."""
    return value.item() if getattr(value, "shape", None) == () else value


class Arguments:
    """Reads parameters by name. One that is empty, or that the algorithm lacks, reads as None or []."""

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
        self.algorithm = algorithm
        self.parameters = {name: _plain(value) for name, value in parameters.items()}
        self.context = context
        self._supplied: dict[str, Any] = {}

    def supply(self, values: dict[str, Any]) -> None:
        """Put plain values in the place of parameters, also of those that the algorithm lacks.

        They are the settings of a study, and the files of a map's folder.
        """
        self._supplied |= values

    def is_supplied(self, name: str) -> bool:
        return name in self._supplied

    def has(self, name: str) -> bool:
        """Say whether there is such a parameter, empty or not."""
        return name in self._supplied or self.algorithm.parameterDefinition(name) is not None

    def raw(self, name: str) -> Any:
        """Return a parameter as it was given, with any expression evaluated."""
        if name in self._supplied:
            return self._supplied[name]
        definition = self.algorithm.parameterDefinition(name)
        value = None if definition is None else self.parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        if is_null(value) or (isinstance(value, (str, list)) and not value):
            return None if definition is None or is_null(definition.defaultValue()) else definition.defaultValue()
        return value

    def read(self, kind: str, name: str, *more: Any) -> Any:
        """Return ``parameterAs<kind>``, or None if the parameter is empty."""
        if name in self._supplied or self.raw(name) is None:
            return self.raw(name)
        alone = {name: self.parameters.get(name)}  # Another parameter may be a layer that has since been deleted.
        return getattr(self.algorithm, f"parameterAs{kind}")(alone, name, self.context, *more)

    def number(self, name: str) -> float | None:
        """Return a number. ``parameterAsDouble`` would give 0 for any that Qt cannot convert, such as a Decimal."""
        value = self.raw(name)
        try:
            return None if value is None else float(value)
        except (TypeError, ValueError):
            raise InputError(tr("{} must be a number, but it is '{}'.").format(name, value)) from None

    def integer(self, name: str) -> int | None:
        """Return a whole number. Halves are rounded away from zero, as QGIS rounds them."""
        value = self.number(name)
        if value is None:
            return None
        if not math.isfinite(value):
            raise InputError(tr("{} must be a whole number, but it is {:g}.").format(name, value))
        return int(value + math.copysign(0.5, value))

    def flag(self, name: str) -> bool:
        return bool(self.read("Boolean", name))

    def text(self, name: str) -> str | None:
        return None if self.raw(name) is None else str(self.read("String", name))

    def texts(self, name: str) -> list[str]:
        """Return a list of fields or of choices. One string may hold several, parted by semicolons."""
        value = self.raw(name) or []
        return [
            part for item in (value if isinstance(value, list) else [value]) for part in str(item).split(";") if part
        ]
