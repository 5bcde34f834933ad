"""Find the Python packages that the algorithms need, without importing them."""

from __future__ import annotations

import importlib
import re
import sys
from pathlib import Path

from qgis.core import QgsApplication

from ..core.errors import InputError
from .i18n import tr

#: Each distribution with the module that it provides.
PACKAGES = {
    "numpy": "numpy",
    "scipy": "scipy",
    "matplotlib": "matplotlib",
    "jinja2": "jinja2",
    "scikit-learn": "sklearn",
    "quantile-forest": "quantile_forest",
}
OLDEST_SKLEARN = (1, 2)


def folder() -> Path:
    """Return the profile's folder for packages. Compiled wheels fit one Python version only."""
    python = "python{}.{}".format(*sys.version_info)
    return Path(QgsApplication.qgisSettingsDirPath()) / "spatial_conformal" / python


def activate() -> None:
    """Put the folder first on the path, ahead of any scikit-learn that is too old."""
    if folder().is_dir() and str(folder()) not in sys.path:
        sys.path.insert(0, str(folder()))
    importlib.invalidate_caches()


def deactivate() -> None:
    """Take the folder off the path."""
    if str(folder()) in sys.path:
        sys.path.remove(str(folder()))


def release(version: str) -> tuple[int, ...]:
    """Return the leading numbers of a version."""
    return tuple(int(part) for part in re.findall(r"\d+", version)[:3])


def versions() -> dict[str, str | None]:
    """Return the version of each package: the one already in use, if it is, and None if it is missing."""
    from importlib import metadata, util

    found: dict[str, str | None] = {}
    for name, module in PACKAGES.items():
        try:
            loaded = getattr(sys.modules.get(module), "__version__", None)
            found[name] = loaded or (metadata.version(name) if util.find_spec(module) else None)
        except metadata.PackageNotFoundError:  # Some QGIS builds strip the metadata.
            found[name] = importlib.import_module(module).__version__
    return found


def forest_range(sklearn: str) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return the first quantile-forest that works with this scikit-learn, and the first that no longer does.

    Their own metadata cannot be trusted for this: old releases claim to accept any newer scikit-learn.
    """
    version = release(sklearn)
    oldest = (1, 4, 2) if version >= (1, 9) else (1, 4) if version >= (1, 6) else (1, 3)
    return oldest, (1, 4) if version < (1, 5) else (2,)


def problems(found: dict[str, str | None]) -> list[str]:
    """Return what keeps the algorithms from running."""
    result = [tr("{} is not installed").format(name) for name, version in found.items() if version is None]
    sklearn, forest = found["scikit-learn"], found["quantile-forest"]
    if sklearn and release(sklearn) < OLDEST_SKLEARN:
        result.append(tr("scikit-learn {} is too old").format(sklearn))
    elif sklearn and forest and not forest_range(sklearn)[0] <= release(forest) < forest_range(sklearn)[1]:
        result.append(tr("quantile-forest {} does not work with scikit-learn {}").format(forest, sklearn))
    return result


def trouble() -> list[str]:
    """Load the packages if they are there. Return what is wrong, if anything."""
    activate()
    try:
        found = problems(versions())
        if not found:
            importlib.import_module("quantile_forest")
    except (ImportError, ValueError) as error:  # A wheel built for another NumPy raises ValueError.
        return [tr("a package failed to load ({})").format(error)]
    return found


def require() -> None:
    """Stop with directions unless the packages work."""
    if found := trouble():
        raise InputError(
            tr(
                "Spatial Conformal cannot run because {}: run Spatial Conformal ▸ Tools ▸ Install Python packages "
                "(spatialconformal:setup) once."
            ).format(tr(" and ").join(found))
        )
