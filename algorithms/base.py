"""What all the algorithms share: naming, and turning failures into one clear sentence."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from qgis.core import QgsProcessingAlgorithm, QgsProcessingException
from qgis.PyQt.QtGui import QIcon

from ..core.errors import CancelledError, InputError
from .i18n import tr
from .packages import profile
from .run import manual

if TYPE_CHECKING:
    from .run.sources import Sources

ICON = str(Path(__file__).parent.parent / "resources" / "icon.svg")


class Algorithm(QgsProcessingAlgorithm):
    """A subclass declares its parameters. The module that ``JOB`` names does its work, in ``run``."""

    ID: ClassVar[str]
    GROUP: ClassVar[str]
    JOB: ClassVar[str]
    NEEDS_PACKAGES: ClassVar[bool] = True
    #: The page of the manual that Help opens, or a section of one, as ``page#heading``.
    PAGE: ClassVar[str]
    _sources: Sources | None = None

    def name(self) -> str:
        return self.ID

    def groupId(self) -> str:
        return self.GROUP

    def group(self) -> str:
        return {
            "": "",  # The toolbox lists an algorithm without a group first.
            "decisions": tr("Areas and sampling"),
            "intervals": tr("Your own model"),
            "baselines": tr("Other interval methods"),
            "checks": tr("Check and compare"),
            "tools": tr("Tools"),
        }[self.GROUP]

    def tags(self) -> list[str]:
        return tr("uncertainty,prediction interval,confidence,error,conformal").split(",")

    def helpUrl(self) -> str:
        return manual.url(self.PAGE)

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def createInstance(self) -> Algorithm:
        return type(self)()

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        """Take the input layers. QGIS calls this on the project's thread, and may then run the job on another."""
        self._sources = self._take_sources(parameters, context)
        return True

    def _take_sources(self, parameters: dict[str, Any], context: Any) -> Sources:
        from .run.arguments import Arguments
        from .run.sources import Sources

        return Sources(Arguments(self, parameters, context))

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        # A script may call this directly, without preparing.
        call = None
        sources = self._sources or self._take_sources(parameters, context)
        self._sources = None
        try:
            if self.NEEDS_PACKAGES:
                profile.require()
            from .run.call import Call

            call = Call(self, parameters, context, feedback, sources)
            return dict(import_module(f".{self.JOB}", __package__).run(call))
        except CancelledError:
            message = tr("Cancelled. No output was written.")
        except InputError as error:
            message = str(error) if call is None else call.worded(str(error))
        except MemoryError:
            message = tr(
                "The computer ran out of memory: use fewer points or explanatory variables, or close other programs."
            )
        except OSError as error:
            message = tr("A file could not be read or written, and no output was changed: {}").format(error)
        finally:
            sources.release()
        # Raised out here, so that QGIS shows the sentence without a chain of tracebacks.
        raise QgsProcessingException(message)
