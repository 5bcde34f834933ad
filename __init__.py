"""Spatial Conformal: prediction intervals for maps, as a QGIS Processing provider."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    """Return the plugin. QGIS is imported only now, so that ``core`` works without it."""
    from .plugin import SpatialConformalPlugin

    return SpatialConformalPlugin()
