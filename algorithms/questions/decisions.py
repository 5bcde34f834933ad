"""The parameters of the algorithms that put a question to the map, rather than draw it."""

from __future__ import annotations

from typing import Any

from ...core import settings
from .. import parameters
from ..base import Algorithm
from ..i18n import tr


class DecisionAlgorithm(Algorithm):
    """Takes a study, or else all that decides the fit and the grid. A subclass adds its question and its layer."""

    GROUP = "decisions"

    def add_question(self) -> None:
        raise NotImplementedError

    def add_layer(self) -> None:
        raise NotImplementedError

    def wording(self) -> dict[str, tuple[str, str]]:
        """Return a label and help for the parameters whose usual ones speak of rasters. "" keeps the label."""
        return {
            "INPUT": ("", tr("Only without a study: the points at which the value was measured.")),
            "FEATURES": (
                "",
                tr("Fields are unknown between the points, so only those are used that you hold at a value."),
            ),
            "MAP_AT": (
                tr("Field values that the results are for"),
                tr("Holds explanatory fields at one value everywhere, such as depth=30; crop=wheat."),
            ),
            "TIME": (tr("Moment that the results are for"), self.parameterDefinition("TIME").help()),
            "TAILS": (tr("Placement of the map's intervals"), tr("Set it as for your map, to get the very same fit.")),
        }

    def initAlgorithm(self, config: Any = None) -> None:
        parameters.study(self, optional=True)
        self.add_question()
        shown = [parameter.name() for parameter in self.parameterDefinitions() if not parameters.is_advanced(parameter)]
        parameters.observations(self, optional=True)
        parameters.study_area(self)
        parameters.explanatory(self)
        parameters.held_fields(self)
        parameters.predictor(self)
        parameters.alpha(self)
        parameters.places(self)
        parameters.limits(self)
        parameters.non_detects(self)
        parameters.add(self, parameters.choice("TAILS", "", settings.TAILS), "", advanced=True)
        parameters.time(self)
        parameters.groups(self)
        parameters.unequal_readings(self)
        parameters.shores(self)
        parameters.strays(self)
        parameters.seed(self)
        parameters.unit(self)
        self.add_layer()
        parameters.report(self)
        parameters.put_away(self, shown)
        for name in ("CALIBRATION", "LOCATIONS"):  # Only cross calibration gives whole distributions.
            self.removeParameter(name)
        for name, (label, help_text) in self.wording().items():
            parameter = self.parameterDefinition(name)
            parameter.setDescription(label or parameter.description())
            parameter.setHelp(help_text)
