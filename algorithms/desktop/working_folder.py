"""Keep QGIS from saving a project with the rasters of another map.

Opening a layer definition makes its folder the working directory. When QGIS 3.22 then saves a project that lies beside
another map, it looks for "./prediction.tif" there, finds the first map's, and stores that path without a word.
"""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from qgis.core import QgsProject

from ..outputs.group import nodes_of
from ..study.parts import STUDY


class WorkingFolder:
    """Steps out of a map's folder once its layers have arrived."""

    def __init__(self) -> None:
        self._root = QgsProject.instance().layerTreeRoot()
        self._root.addedChildren.connect(self._step_out)

    def remove(self) -> None:
        self._root.addedChildren.disconnect(self._step_out)

    def _step_out(self, *_: Any) -> None:
        if os.path.exists(STUDY) and nodes_of(QgsProject.instance(), Path.cwd()):
            os.chdir(Path.home())
