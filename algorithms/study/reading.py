"""Open a study file, and refuse one that cannot be trusted to give the same fit."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ..i18n import tr
from ..run.gdal_errors import checked
from ..run.secrets import without_secrets
from . import values
from .contents import ENTRIES, FACTS, FORMAT, SETTINGS, is_empty
from .parts import STUDY as FILE
from .rasters import StoredRaster
from .tables import StoredSource, open_study


def _pairs(path: str, table: str) -> dict[str, Any]:
    """Return a table of names and values, or nothing if the file has no such table."""
    with suppress(InputError, KeyError, TypeError, ValueError), checked(""):
        database = open_study(path)
        return {row["name"]: json.loads(row["value"]) for row in database.GetLayerByName(table) or ()}
    return {}


def facts_of(path: str | Path) -> dict[str, Any]:
    """Return what a study says of its run, or nothing if the file is no study."""
    facts = _pairs(str(path), FACTS) if os.path.isfile(path) else {}
    return facts if isinstance(facts.get("format"), int) else {}


def columns_of(path: str | Path) -> dict[str, list[str]]:
    """Return each table that a study's run wrote, except its facts, with the columns. Any other is the user's."""
    columns = {SETTINGS: ["name", "value"]}
    for name, record in _pairs(str(path), SETTINGS).items():
        if name in ENTRIES and ENTRIES[name].table:
            with suppress(KeyError, TypeError):  # It was not given, or its record is damaged.
                columns[ENTRIES[name].table] = [str(field["column"]) for field in record["fields"]]
    return columns


def files_of(path: str | Path) -> list[dict[str, Any]]:
    """Return the ``output``, the ``name`` and the ``sha256`` of each file that a map wrote beside its study."""
    return listed_files(facts_of(path).get("files"))


def listed_files(files: Any) -> list[dict[str, Any]]:
    """Return those entries of a stored list that name a file in the same folder."""
    listed = files if isinstance(files, list) else []
    return [file for file in listed if isinstance(file, dict) and _is_plain_name(file.get("name"))]


def _is_plain_name(name: Any) -> bool:
    return isinstance(name, str) and name == os.path.basename(name) and name.strip(".") != ""


def study_of(file: str) -> str:
    """Return the path of the study that a file stands for: a layer of a map stands for the study beside it."""
    beside = os.path.join(os.path.dirname(file), FILE)
    return beside if os.path.basename(file) in (own["name"] for own in files_of(beside)) else file


class StudyFile:
    """A study whose format and settings this plugin knows.

    Attributes:
        facts: What it says of the run that made it.
        settings: Every parameter of that run as it is stored, with None for an empty one.
    """

    def __init__(self, path: str) -> None:
        self.path = path
        self.facts = facts_of(path)
        shown = without_secrets(path)
        if not os.path.exists(path):
            raise InputError(tr("STUDY '{}' is not a file: choose the {} in the folder of a map.").format(shown, FILE))
        if not self.facts:
            text = tr("STUDY '{}' is not a study, or is damaged: choose the {} in the folder of a map.")
            raise InputError(text.format(shown, FILE))
        version = self.facts.get("plugin_version")
        if self.facts["format"] > FORMAT:
            text = tr(
                "The study '{}' is in a later format ({}) than this plugin reads ({}). It was made by Spatial "
                "Conformal {}: update the plugin."
            )
            raise InputError(text.format(path, self.facts["format"], FORMAT, version))
        stored = _pairs(path, SETTINGS)
        if unknown := [name for name, value in stored.items() if name not in ENTRIES and not is_empty(value)]:
            text = tr(
                "The study '{}' uses the setting '{}', which this plugin does not know. It was made by Spatial "
                "Conformal {}: update the plugin."
            )
            raise InputError(text.format(path, unknown[0], version))
        self.settings: dict[str, Any] = {
            name: None if is_empty(value) else value for name, value in stored.items() if name in ENTRIES
        }
        for name in ("INPUT", "TARGET", "ALPHA"):
            if self.settings.get(name) is None:
                raise self._damage(name)
        for name, value in self.settings.items():
            if value is not None and ENTRIES[name].kind not in ("layer", "rasters"):
                with self._reading(name):
                    self.settings[name] = values.checked(value, ENTRIES[name].kind)

    def _damage(self, name: str) -> InputError:
        text = tr("The study '{}' is damaged: its setting '{}' could not be read. Make the map again.")
        return InputError(text.format(self.path, name))

    @contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (KeyError, TypeError, ValueError):
            raise self._damage(name) from None

    def layer(self, name: str) -> StoredSource | None:
        with self._reading(name):
            return StoredSource(self.path, record) if (record := self.settings.get(name)) else None

    def rasters(self, name: str) -> list[StoredRaster]:
        with self._reading(name):
            return [StoredRaster(record, Path(os.path.realpath(self.path))) for record in self.settings.get(name) or ()]
