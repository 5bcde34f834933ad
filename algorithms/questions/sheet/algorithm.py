"""One page to print."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingOutputString,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterString,
)

from ... import parameters
from ...i18n import tr
from ..base import Question

#: The width and the height of each paper, in millimetres.
PAPERS = {"A4": (210.0, 297.0), "Letter": (215.9, 279.4)}


class SheetToPrint(Question):
    ID = PAGE = "sheet"
    JOB = "questions.sheet.job"

    def displayName(self) -> str:
        return tr("Sheet to print")

    def tags(self) -> list[str]:
        return [*super().tags(), *tr("pdf,layout,page,figure,methods,client").split(",")]

    def flags(self) -> Any:
        """A layout belongs to the thread of the windows, as in QGIS's own algorithms that export one."""
        return super().flags() | QgsProcessingAlgorithm.Flag.FlagNoThreading

    def shortHelpString(self) -> str:
        return tr(
            "Makes one page for your report: the prediction with its contours and samples, a second map of how sure "
            "it is, the verdict, and a paragraph on the methods.\n"
            "With a limit, the second map shows what is above it, below it or undecided. Without one, it shows the "
            "width of the interval.\n"
            "In QGIS's window the page is also added under Project ▸ Layouts, where you can edit it or add a logo."
        )

    def add_inputs(self) -> None:
        parameters.add(
            self,
            QgsProcessingParameterString("TITLE", tr("Title"), optional=True),
            tr("Printed exactly as you type it. If empty, the title names the field."),
        )
        parameters.add(self, parameters.choice("PAPER", tr("Paper"), list(PAPERS)), tr("The page is upright."))
        parameters.add(
            self,
            parameters.number("THRESHOLD", tr("Limit")),
            tr("The second map shows what is above and below it. If empty, any threshold of the study."),
        )

    def add_outputs(self) -> None:
        parameters.add(
            self,
            QgsProcessingParameterFileDestination("PDF", tr("Sheet"), tr("PDF files (*.pdf)")),
            tr("One page, whose text can be copied."),
        )
        self.addOutput(QgsProcessingOutputString("METHODS", tr("The paragraph on the methods")))
        self.addOutput(QgsProcessingOutputString("LAYOUT", tr("The name of the print layout, in QGIS's window")))
