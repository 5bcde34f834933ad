"""A map's layers as a group in a project: find it, add it, or bring it up to date on the project's thread.

What the plugin gave each node of the layer tree is kept on that node, so that a rerun can tell it from what the user
has changed since. A layer's own properties would not do: pasting a style copies them to another layer.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsLayerTreeLayer,
    QgsMapLayer,
    QgsRasterLayer,
    QgsReadWriteContext,
    QgsVectorLayer,
)
from qgis.PyQt.QtXml import QDomDocument

from ..i18n import tr
from ..run.layer_info import LayerInfo
from ..run.scratch import is_temporary
from .inputs import same_file
from .loaded import point_at
from .stored_styles import parsed

#: The custom properties of a node. A layer's has the first four, and a group's has the title and the last three.
OUTPUT, STYLE, CAPTION, TITLE, ORIGIN, GRADE, REASON = (
    f"spatial_conformal/{name}" for name in ("output", "style", "caption", "title", "origin", "grade", "reason")
)
#: On the node of a result that was put into a map's group, such as the means of zones: the name that it was given.
ANSWER = "spatial_conformal/answer"
#: QGIS's own property for the first line of a legend, which for a raster would be "Band 1".
FIRST_LINE = "legend/label-0"
_KINDS = QgsMapLayer.StyleCategory


def given(node: Any, name: str) -> str:
    return str(node.customProperty(name) or "")


@dataclass(frozen=True)
class Member:
    """One layer. ``style`` is QML, and ``caption`` heads the legend of a raster."""

    output: str
    path: Path
    title: str
    style: str
    caption: str
    shown: bool

    @property
    def is_raster(self) -> bool:
        return self.path.suffix == ".tif"

    @property
    def provider(self) -> str:
        return "gdal" if self.is_raster else "ogr"

    def source(self, relative: bool = False) -> str:
        file = f"./{self.path.name}" if relative else str(self.path)
        return file if self.is_raster else f"{file}|layername={self.path.stem}"

    def mark(self, node: Any) -> None:
        """Head a node's legend, unless the user has, and note on it what it was given."""
        if self.caption and given(node, FIRST_LINE) == given(node, CAPTION):
            node.setCustomProperty(FIRST_LINE, self.caption)
        for name, value in ((OUTPUT, self.output), (STYLE, self.style), (CAPTION, self.caption), (TITLE, self.title)):
            node.setCustomProperty(name, value)

    def set_up(self, node: Any) -> None:
        """Make a new node look as it should."""
        self.mark(node)
        node.setItemVisibilityChecked(self.shown)
        node.setExpanded(self.shown and self.is_raster)


def _suffix(grade: str) -> str:
    return {"caution": tr(" (use with caution)"), "poor": tr(" (poor: do not rely on it)")}.get(grade, "")


@dataclass(frozen=True)
class Contents:
    """A map's layers from the top down, with its field as the ``title``, and its verdict.

    Attributes:
        origin: The same for all the maps of one field of one layer.
    """

    title: str
    origin: str
    grade: str
    reason: str
    members: list[Member]

    @property
    def folder(self) -> Path:
        return self.members[0].path.parent

    def mark(self, group: Any) -> None:
        """Name a group after the field and any doubt. A name that the user gave it stays, without an old doubt."""
        old = _suffix(given(group, GRADE))
        name = group.name().removesuffix(old)
        if name == given(group, TITLE):
            group.setName(self.title + _suffix(self.grade))
        elif name != group.name():
            group.setName(name + _suffix(self.grade))
        for key, value in ((TITLE, self.title), (ORIGIN, self.origin), (REASON, self.reason), (GRADE, self.grade)):
            group.setCustomProperty(key, value)


def _children(element: Any) -> list[Any]:
    nodes = element.childNodes()
    return [nodes.at(number) for number in range(nodes.count())]


def _plain(node: Any) -> Any:
    """Return XML as nested lists that can be compared. Qt writes attributes in any order."""
    attributes = node.attributes()
    pairs = (attributes.item(number) for number in range(attributes.count()))
    own = sorted((pair.nodeName(), pair.nodeValue()) for pair in pairs)
    return node.nodeName(), node.nodeValue(), own, list(map(_plain, _children(node)))


def _style(layer: Any, kind: Any) -> Any:
    document = QDomDocument()
    layer.exportNamedStyle(document, QgsReadWriteContext(), kind)
    return _plain(document.documentElement())


def _aliases(style: str) -> dict[str, str]:
    aliases = (node.toElement() for node in _children(parsed(style).documentElement().firstChildElement("aliases")))
    return {alias.attribute("field"): alias.attribute("name") for alias in aliases}


def restyle(layer: Any, old: str, new: str) -> None:
    """Replace the symbols, the labels, the form and each alias, if they are still those of the ``old`` QML.

    Two copies of the layer are compared, one of them in the old style. Both have then been read and written by this
    QGIS, which may not be the one that made the style.
    """
    vector = isinstance(layer, QgsVectorLayer)
    now = layer.clone()
    before = layer.clone()
    for kind in (_KINDS.Symbology, _KINDS.Labeling, _KINDS.Forms) if vector else (_KINDS.Symbology,):
        document = QDomDocument()
        layer.exportNamedStyle(document, QgsReadWriteContext(), kind)
        now.importNamedStyle(document, kind)
        before.importNamedStyle(parsed(old), kind)
        if _style(now, kind) == _style(before, kind):
            layer.importNamedStyle(parsed(new), kind)
    earlier = _aliases(old)
    for name, alias in _aliases(new).items():
        index = layer.fields().indexOf(name)
        if index >= 0 and layer.attributeAlias(index) in ("", earlier.get(name)):
            layer.setFieldAlias(index, alias)
    layer.emitStyleChanged()
    layer.triggerRepaint()


def file_of(node: Any) -> Path:
    return Path(LayerInfo.of(node.layer()).file)


def map_nodes(group: Any) -> list[Any]:
    """Return the nodes of all maps' layers, anywhere under a group."""
    return [node for node in group.findLayers() if given(node, OUTPUT) and node.layer() is not None]


def nodes_of(project: Any, folder: Path) -> list[Any]:
    """Return the nodes of the map in a folder, wherever the user has moved them."""
    return [node for node in map_nodes(project.layerTreeRoot()) if same_file(file_of(node).parent, folder)]


def groups_around(node: Any) -> Iterator[Any]:
    """Yield the maps' groups that a node lies in, from the nearest outward."""
    while (node := node.parent()) is not None:
        if given(node, ORIGIN):
            yield node


def group_of(nodes: list[Any]) -> Any:
    """Return the group of a map's nodes, or None if the user has taken them all out of it."""
    return next((group for node in nodes for group in groups_around(node)), None)


def _trial(project: Any, contents: Contents) -> list[Any]:
    """Return the nodes of a temporary map of the same field of the same layer. The new one takes its place."""
    for node in map_nodes(project.layerTreeRoot()):
        group = group_of([node])
        folder = file_of(node).parent
        if group is not None and given(group, ORIGIN) == contents.origin and is_temporary(folder):
            return nodes_of(project, folder)
    return []


def _new_layer(project: Any, member: Member) -> Any:
    kind = QgsRasterLayer if member.is_raster else QgsVectorLayer
    options = kind.LayerOptions()
    options.loadDefaultStyle = False
    options.skipCrsValidation = True
    options.transformContext = project.transformContext()
    layer = kind(member.source(), member.title, member.provider, options)
    layer.importNamedStyle(parsed(member.style))
    return layer


def _update(node: Any, member: Member) -> None:
    layer = node.layer()
    old = given(node, STYLE)
    if not (layer.isValid() and same_file(file_of(node), member.path)):
        point_at(layer, member.source(), member.provider)
    if layer.name() == given(node, TITLE):
        layer.setName(member.title)
    member.mark(node)
    restyle(layer, old, member.style)


def _retire_answers(group: Any) -> None:
    """Untick the results that came from the last fit, and say so in any name that the user has not changed."""
    for node in group.findLayers():
        if name := given(node, ANSWER):
            node.removeCustomProperty(ANSWER)
            node.setItemVisibilityChecked(False)
            node.setExpanded(False)
            if node.name() == name:
                node.setName(tr("{} (of an earlier map)").format(name))


def deliver(project: Any, contents: Contents, parent: Any) -> Any:
    """Show a map, and return its group. A new group goes to the top of ``parent``."""
    nodes = nodes_of(project, contents.folder) or _trial(project, contents)
    members = {member.output: member for member in contents.members}
    if is_new := (group := group_of(nodes)) is None:
        group = parent.insertGroup(0, "")
    contents.mark(group)
    _retire_answers(group)
    present = {}
    for node in nodes:
        if LayerInfo.of(node.layer()).edited:  # Its file was left alone, and its edits must not be lost either.
            node.removeCustomProperty(OUTPUT)
        elif (member := members.get(given(node, OUTPUT))) is None:
            project.removeMapLayer(node.layerId())
        else:
            _update(node, member)
            present[member.output] = node
    position = len(group.children())
    for member in reversed(contents.members):
        if (node := present.get(member.output)) is not None:
            position = group.children().index(node) if node.parent() is group else position
        elif (layer := project.addMapLayer(_new_layer(project, member), False)) is not None:
            node = QgsLayerTreeLayer(layer)
            member.set_up(node)
            group.insertChildNode(position, node)
    if is_new:  # The panel opens a group only when it is told of a change.
        group.setExpanded(False)
        group.setExpanded(True)
    return group
