"""Catch GDAL's failures, whether or not some other plugin has switched its exceptions on."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from osgeo import gdal

from ...core.errors import InputError

# Switching exceptions on, as this warning asks, would change GDAL for every other plugin too.
warnings.filterwarnings("ignore", r"Neither \w+\.UseExceptions", FutureWarning)


class FileError(InputError):
    """A driver could not read or write. Its own reason may hide the cause, such as a full disk."""


@contextmanager
def checked(problem: str) -> Iterator[None]:
    """Raise ``FileError`` with ``problem`` and GDAL's reason if a GDAL call inside fails."""
    failures: list[str] = []
    gdal.PushErrorHandler(lambda level, _, text: failures.append(text) if level >= gdal.CE_Failure else None)
    try:
        yield
    except RuntimeError as error:
        failures.append(str(error))
    except AttributeError as error:  # A failed call returned None. Some give no reason.
        if not failures and "'NoneType'" not in str(error):
            raise
        failures.append("GDAL could not open it")
    finally:
        gdal.PopErrorHandler()
    if failures:
        raise FileError(f"{problem} ({' '.join(failures[0].split())}).")


def close(dataset: Any) -> None:
    """Close a dataset now. Before GDAL 3.8 that cannot be done, and the caller has to let go of it as well."""
    try:
        if hasattr(dataset, "Close"):
            dataset.Close()
    except RuntimeError:
        dataset.thisown = False  # It was freed all the same, and a second free would crash QGIS.
        raise
