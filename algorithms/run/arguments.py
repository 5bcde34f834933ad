"""The values that an algorithm's parameters were given."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputLayerDefinition, QgsProperty

from .compat import is_null


class Arguments:
    """Reads parameters by name. One that is empty, or that the algorithm lacks, reads as None or [].

    Attributes:
        supplied: Plain values that take the place of parameters, also of those that the algorithm lacks. They are the
            settings of a study, and the files of a map's folder.
    """

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
        self.algorithm, self.parameters, self.context = algorithm, dict(parameters), context
        self.supplied: dict[str, Any] = {}

    def has(self, name: str) -> bool:
        """Say whether there is such a parameter, empty or not."""
        return name in self.supplied or self.algorithm.parameterDefinition(name) is not None

    def raw(self, name: str) -> Any:
        """Return a parameter as it was given, with any expression evaluated."""
        if name in self.supplied:
            return self.supplied[name]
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
        if name in self.supplied or self.raw(name) is None:
            return self.raw(name)
        alone = {name: self.parameters.get(name)}  # Another parameter may be a layer that has since been deleted.
        return getattr(self.algorithm, f"parameterAs{kind}")(alone, name, self.context, *more)

    def number(self, name: str) -> float | None:
        return None if self.raw(name) is None else float(self.read("Double", name))

    def integer(self, name: str) -> int | None:
        return None if self.raw(name) is None else int(self.read("Int", name))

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
