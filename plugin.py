"""What QGIS loads: it registers the provider, and in the desktop its menus and signs."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from qgis.core import QgsApplication

from .algorithms.packages import profile
from .algorithms.provider import Provider
from .algorithms.run.compat import in_desktop


class SpatialConformalPlugin:
    """Works with and without a desktop: ``qgis_process`` calls only ``initProcessing``."""

    def __init__(self) -> None:
        self._provider: Provider | None = None
        self._desktop: list[Any] = []

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        if self._desktop:
            return
        from .algorithms.desktop.working_folder import WorkingFolder

        self._desktop = [WorkingFolder()]
        if in_desktop():
            from .algorithms.desktop.badges import Badges
            from .algorithms.desktop.layer_menu import LayerMenu
            from .algorithms.desktop.menu import Menu

            self._desktop += [Menu(), LayerMenu(), Badges()]
            with suppress(ImportError, AttributeError):  # It uses a private part of Processing, which QGIS may move.
                from .algorithms.desktop.report_names import ReportNames

                self._desktop.append(ReportNames())

    def unload(self) -> None:
        while self._desktop:
            self._desktop.pop().remove()
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider.id())
            self._provider = None
        profile.deactivate()
