"""The packages in the user's QGIS profile, and whether the algorithms can run."""

from __future__ import annotations

import gc
import importlib
import sys
from pathlib import Path

from qgis.core import QgsApplication

from ...core.errors import InputError
from ..i18n import tr
from . import needs
from .needs import Group


def folder(group: Group = needs.REQUIRED) -> Path:
    """Return the profile's folder for packages. Compiled wheels fit one Python version only."""
    python = "python{}.{}".format(*sys.version_info)
    return Path(QgsApplication.qgisSettingsDirPath()) / "spatial_conformal" / python / group.folder


def activate() -> None:
    """Put the folders first on the path, ahead of any package that is too old."""
    for place in map(folder, needs.GROUPS):
        if place.is_dir() and str(place) not in sys.path:
            sys.path.insert(0, str(place))
    importlib.invalidate_caches()


def paths_without(group: Group) -> list[str]:
    """Return the path as it would be without a group's folder, and those inside it."""
    return [entry for entry in sys.path if not Path(entry).is_relative_to(folder(group))]


def deactivate() -> None:
    """Take the folders off the path."""
    sys.path[:] = paths_without(needs.REQUIRED)


def _load(module: str) -> None:
    """Import a large package. The collector would spend a quarter of that time on objects that all stay."""
    collecting = gc.isenabled()
    fresh = module not in sys.modules
    gc.disable()
    try:
        importlib.import_module(module)
    finally:
        if fresh and not gc.get_freeze_count():  # This moves them to its oldest generation without a scan.
            gc.freeze()
            gc.unfreeze()
        if collecting:
            gc.enable()


def load_error(group: Group) -> str | None:
    """Import a group's packages into QGIS. Return why that failed, or None."""
    activate()
    try:
        _load(group.module)
    except (ImportError, ValueError) as error:  # A wheel built for another NumPy raises ValueError.
        return tr("a package failed to load ({})").format(error)
    return None


def trouble(group: Group) -> list[str]:
    """Load a group's packages if they are there. Return what is wrong, if anything."""
    activate()
    if found := list(needs.problems(group, needs.in_use()).values()):
        return found
    return [failure] if (failure := load_error(group)) else []


def complaint(group: Group) -> str | None:
    """Return why a group cannot be used and what to do about it, or None if it can."""
    if not (found := trouble(group)):
        return None
    remedy = tr("run Spatial Conformal ▸ Tools ▸ Install Python packages (spatialconformal:setup) once")
    return needs.obstacle(group, needs.in_use()) or f"{tr(' and ').join(found)}: {remedy}"


def require() -> None:
    """Stop with directions unless the packages that every algorithm needs work."""
    if reason := complaint(needs.REQUIRED):
        raise InputError(tr("Spatial Conformal cannot run because {}.").format(reason))
