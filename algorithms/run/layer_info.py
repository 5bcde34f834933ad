"""What a run needs to know of a map layer, copied so that it outlives the layer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from qgis.core import QgsProviderRegistry, QgsVectorLayer


@dataclass(frozen=True)
class LayerInfo:
    """``edited`` says whether the layer is in edit mode."""

    id: str
    name: str
    provider: str
    source: str
    valid: bool
    edited: bool

    @staticmethod
    def of(layer: Any) -> LayerInfo:
        edited = isinstance(layer, QgsVectorLayer) and layer.isEditable()
        return LayerInfo(layer.id(), layer.name(), layer.providerType(), layer.source(), layer.isValid(), edited)

    @property
    def parts(self) -> dict[str, Any]:
        """The parts of the source, such as ``path`` and ``layerName``."""
        return dict(QgsProviderRegistry.instance().decodeUri(self.provider, self.source))

    @property
    def file(self) -> str:
        """The layer's file, or "" if it has none."""
        return str(self.parts.get("path") or "")
