"""Name, style and stack the outputs that QGIS is about to load."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsLayerTree,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsSettings,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt import sip

from ...core.report.answers import Verdict
from ..run.call import Call
from . import notices
from .group import ANSWER, FIRST_LINE, Contents, deliver, group_of, nodes_of
from .notices import Notice
from .styles import Style

_SETTINGS = "Processing/Configuration"


@dataclass(frozen=True)
class Look:
    """How an output is shown. Among the layers of one run, a lower ``rank`` lies on top.

    ``caption`` heads a raster's legend, in place of the number of its band.
    """

    title: str
    style: Style
    rank: int = 0
    caption: str = ""


def _shows_points(node: Any) -> bool:
    layer = node.layer() if QgsLayerTree.isLayer(node) else None
    return isinstance(layer, QgsVectorLayer) and layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry


class _Stack:
    """The layers of one run. QGIS adds them in no useful order, and above whichever layer is selected."""

    def __init__(self, study: str | None) -> None:
        self._ranks: dict[str, int] = {}
        self._study = study

    def add(self, project: Any, layer: Any, rank: int, grouped: bool) -> None:
        """Lift the run's layers to the top of the project, or of the group that QGIS put them in if ``grouped``.

        The answers to a question about a map go into that map's group. Rasters and polygons stay under the points
        there, unless the run brings its own.
        """
        root = project.layerTreeRoot()
        if (node := root.findLayer(layer.id())) is None:
            return
        self._ranks[layer.id()] = rank
        group = None if self._study is None else group_of(nodes_of(project, Path(self._study).parent))
        if group is None:
            group = node.parent() if grouped else root
        else:
            node.setCustomProperty(ANSWER, layer.name())
        nodes = [node for node in map(root.findLayer, sorted(self._ranks, key=self._ranks.__getitem__)) if node]
        start = 0
        if not any(map(_shows_points, nodes)):
            start = len(list(takewhile(lambda other: other in nodes or _shows_points(other), group.children())))
        copies = [node.clone() for node in nodes]
        group.insertChildNodes(start, copies)
        for node in nodes:  # Only now: a layer that is nowhere in the tree leaves the project.
            node.parent().removeChildNode(node)
        for copy in copies:  # The panel opens a legend only when it is told of a change.
            copy.setExpanded(False)
            copy.setExpanded(True)


class _Step(QgsProcessingLayerPostProcessorInterface):
    """Something to do with a layer and its project, once QGIS has loaded it."""

    def __init__(self, step: Callable[[Any, Any, Any], None], details: Any) -> None:
        super().__init__()
        self._step = step
        self._project = details.project
        _waiting.difference_update([step for step in list(_waiting) if sip.isdeleted(step)])  # A script loads nothing.
        _waiting.add(self)
        details.setPostProcessor(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        _waiting.discard(self)
        if layer.isValid():
            self._step(layer, self._project or context.project(), context)


#: QGIS does not keep the Python side of a post-processor alive.
_waiting: set[_Step] = set()


def _is_grouped(context: Any) -> bool:
    """Say whether the user has a group for results. From QGIS 3.32, a model may name one too."""
    arriving = context.layersToLoadOnCompletion().values()
    chosen = QgsSettings().value(f"{_SETTINGS}/RESULTS_GROUP_NAME")
    return any([chosen, *(getattr(details, "groupName", "") for details in arriving)])


def _dress(look: Look, stack: _Stack, notice: Notice, layer: Any, project: Any, context: Any) -> None:
    look.style(layer)
    # From QGIS 3.32, a model may set the order of its outputs.
    ordered = len({getattr(details, "layerSortKey", 0) for details in context.layersToLoadOnCompletion().values()}) > 1
    if project and look.caption and (node := project.layerTreeRoot().findLayer(layer.id())) is not None:
        node.setCustomProperty(FIRST_LINE, look.caption)
    if project and not ordered:
        stack.add(project, layer, look.rank, _is_grouped(context))
    layer.triggerRepaint()
    notice.show()


def reason_for(verdict: Verdict) -> str:
    """Return a verdict's headline, with the finding that led to it."""
    findings = [answer.reason for answer in verdict.answers if answer.grade == verdict.grade != "good"]
    return " ".join([verdict.headline, *findings[:1]])


def _notice(call: Call, verdict: Verdict | None, report: str | Path | None) -> Notice:
    grade, reason = ("", "") if verdict is None else (verdict.grade, reason_for(verdict))
    return Notice(call.text("TARGET") or "", grade, reason, str(report or ""))


def prepare(call: Call, results: dict[str, Any], looks: dict[str, Look], verdict: Verdict | None) -> None:
    """Give each output its look, if QGIS is going to load it."""
    stack = _Stack(call.sources.files.get("STUDY"))
    notice = _notice(call, verdict, results.get("REPORT"))
    for name, look in looks.items():
        if call.context.willLoadLayerOnCompletion(results[name]):
            details = call.context.layerToLoadOnCompletionDetails(results[name])
            if not getattr(call.parameters.get(name), "destinationName", ""):  # A model may have named it.
                details.name = look.title
                details.forceName = True
            _Step(partial(_dress, look, stack, notice), details)


def prepare_group(call: Call, contents: Contents, verdict: Verdict, report: Path) -> None:
    """Have a map arrive as a group, wherever QGIS would load a run's layers: after a dialog, but not in a script.

    QGIS can load only single layers. It is given an empty one, which then makes way for the group.
    """
    notice = _notice(call, verdict, report)
    observations = call.sources.vector("INPUT").info.id

    def arrive(layer: Any, project: Any, context: Any) -> None:
        root = project.layerTreeRoot()
        node = root.findLayer(layer.id())
        parent = node.parent() if node is not None and _is_grouped(context) else root
        group = deliver(project, contents, parent)
        project.removeMapLayer(layer.id())
        notices.point_out(group, project.mapLayer(observations))
        notice.show()

    if project := call.context.project():
        empty = QgsVectorLayer("None", contents.title, "memory")
        key = call.context.temporaryLayerStore().addMapLayer(empty).id()
        details = QgsProcessingContext.LayerDetails(contents.title, project, "", QgsProcessingUtils.LayerHint.Vector)
        call.context.addLayerToLoadOnCompletion(key, details)
        _Step(arrive, call.context.layerToLoadOnCompletionDetails(key))


def call_off(call: Call, destinations: Collection[str]) -> None:
    """Keep QGIS from loading what a failed run did not write. It would bury the reason, or load an older file."""
    waiting = call.context.layersToLoadOnCompletion()
    call.context.setLayersToLoadOnCompletion({key: waiting[key] for key in waiting if key not in destinations})
