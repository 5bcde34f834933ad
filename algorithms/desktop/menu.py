"""The plugin's entries in the Plugins menu, and its button in the toolbar."""

from __future__ import annotations

from qgis import utils
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import QAction, QMessageBox

from ..base import ICON
from ..i18n import tr
from ..maps.algorithms import Map
from ..packages import needs, profile
from ..run import manual

_TITLE = "Spatial Conformal"


class Menu:
    def __init__(self) -> None:
        main = QAction(QIcon(ICON), f"{Map().displayName()}…")
        book = QAction(tr("Manual"))
        main.triggered.connect(self._open_main)
        book.triggered.connect(lambda: QDesktopServices.openUrl(QUrl(manual.url("README"))))
        self._actions = main, book
        for action in self._actions:
            utils.iface.addPluginToMenu(_TITLE, action)
        utils.iface.addToolBarIcon(main)

    def remove(self) -> None:
        for action in self._actions:
            utils.iface.removePluginMenu(_TITLE, action)
        utils.iface.removeToolBarIcon(self._actions[0])

    def _open_main(self) -> None:
        """Open the main algorithm, after the installation of packages if that is needed."""
        from qgis import processing

        if trouble := profile.trouble(needs.REQUIRED):
            text = tr(
                "Spatial Conformal needs Python packages that this QGIS lacks: {}.\n\nInstall them into your QGIS "
                "profile? This needs an internet connection, but no administrator rights. In the next dialog, click "
                "Run, and then Close."
            ).format(tr(" and ").join(trouble))
            if QMessageBox.question(utils.iface.mainWindow(), _TITLE, text) != QMessageBox.StandardButton.Yes:
                return
            processing.execAlgorithmDialog("spatialconformal:setup")
            if profile.trouble(needs.REQUIRED):  # What the dialog returns is not the same in every QGIS.
                return
        processing.execAlgorithmDialog(f"spatialconformal:{Map.ID}")
