"""A warning sign beside each map's group whose verdict is not good. It comes back with a saved project."""

from __future__ import annotations

import html
from typing import Any

from qgis import utils
from qgis.core import QgsApplication, QgsProject
from qgis.gui import QgsLayerTreeViewIndicator
from qgis.PyQt.QtCore import QObject, QTimer

from ..outputs.group import GRADE, REASON, given


def _groups(parent: Any) -> list[Any]:
    return [found for group in parent.findGroups() for found in (group, *_groups(group))]


class Badges(QObject):
    """The panel knows a sign's node only by its address, so all signs are taken down before any node goes."""

    def __init__(self) -> None:
        super().__init__()
        self._view = utils.iface.layerTreeView()
        self._root = QgsProject.instance().layerTreeRoot()
        self._signs: list[tuple[Any, QgsLayerTreeViewIndicator]] = []
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._put_up)
        self._links = (
            (self._root.willRemoveChildren, self._renew),
            (self._root.addedChildren, self._renew),
            (self._root.customPropertyChanged, self._property_changed),
        )
        for signal, slot in self._links:
            signal.connect(slot)
        self._put_up()

    def remove(self) -> None:
        for signal, slot in self._links:
            signal.disconnect(slot)
        self._soon.stop()
        self._take_down()

    def _property_changed(self, _: Any, key: str) -> None:
        if key in (GRADE, REASON):
            self._renew()

    def _renew(self, *_: Any) -> None:
        self._take_down()
        self._soon.start(0)

    def _take_down(self) -> None:
        for group, sign in self._signs:
            self._view.removeIndicator(group, sign)
            sign.deleteLater()
        self._signs = []

    def _put_up(self) -> None:
        for group in _groups(self._root):
            if given(group, GRADE) in ("caution", "poor"):
                sign = QgsLayerTreeViewIndicator(self)
                sign.setIcon(QgsApplication.getThemeIcon("/mIconWarning.svg"))
                sign.setToolTip(f"<p>{html.escape(given(group, REASON))}</p>")
                self._view.addIndicator(group, sign)
                self._signs.append((group, sign))
