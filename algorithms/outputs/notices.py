"""Tell the user of a run that has just arrived. Outside the desktop, nothing happens."""

from __future__ import annotations

import html
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from qgis import utils
from qgis.core import Qgis
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QPushButton

from ..i18n import tr
from ..run.compat import in_desktop

_PROPERTY = "spatial_conformal_subject"


def open_file(path: str) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(path))


def warn(text: str) -> None:
    utils.iface.messageBar().pushMessage("Spatial Conformal", html.escape(text), Qgis.MessageLevel.Warning, 0)


def point_out(group: Any, observations: Any) -> None:
    """Scroll to a map's group. Make its observations the current layer, which the next dialog takes as its input."""
    if in_desktop():
        view = utils.iface.layerTreeView()
        if observations is not None:
            utils.iface.setActiveLayer(observations)
        view.scrollTo(view.node2index(group), view.ScrollHint.PositionAtTop)


@dataclass
class Notice:
    """The verdict on a field. A doubtful one stays in the message bar until it is closed, or another replaces it."""

    subject: str
    grade: str
    reason: str
    report: str

    def show(self) -> None:
        """Only the first call has an effect."""
        grade = self.grade
        self.grade = ""
        if not (grade and in_desktop()):
            return
        bar = utils.iface.messageBar()
        for item in bar.items():
            with suppress(RuntimeError):  # It has just been closed.
                if item.property(_PROPERTY) == self.subject:
                    bar.popWidget(item)
        if grade == "good":
            return
        title = (tr("Poor result for {}") if grade == "poor" else tr("Caution for {}")).format(self.subject)
        item = bar.createMessage(html.escape(title), html.escape(self.reason))
        item.setProperty(_PROPERTY, self.subject)
        if report := self.report:
            button = QPushButton(tr("Open the report"), item)
            button.clicked.connect(lambda: open_file(report))
            item.layout().addWidget(button)
        bar.pushWidget(item, Qgis.MessageLevel.Critical if grade == "poor" else Qgis.MessageLevel.Warning, 0)
