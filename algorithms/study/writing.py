"""Write the output STUDY."""

from __future__ import annotations

import json
import os
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsFields, QgsWkbTypes

from ...core.errors import InputError
from ...core.progress import Progress
from ..i18n import tr
from ..metadata import plugin_version
from ..outputs import containers, loaded
from ..outputs.file_writer import write_file
from ..outputs.formats import GEOPACKAGE
from ..outputs.inputs import same_file
from ..outputs.staging import Staging
from ..outputs.table import Table
from ..run.call import Call
from ..run.compat import new_field
from ..run.scratch import is_temporary
from ..survey.reading import SurveyReader
from ..survey.survey import Survey
from . import rasters, tables, values
from .contents import ENTRIES, FACTS, FORMAT, LAYER_TABLES, SETTINGS
from .reading import facts_of

_TABLES = [*LAYER_TABLES, FACTS, SETTINGS]


def _pairs(items: dict[str, Any]) -> Table:
    fields = QgsFields()
    features = []
    for name in ("name", "value"):
        fields.append(new_field(name, str))
    for name, value in items.items():
        features.append(QgsFeature(fields))
        features[-1].setAttributes([name, json.dumps(value, ensure_ascii=False)])
    return Table(fields, QgsWkbTypes.Type.NoGeometry, QgsCoordinateReferenceSystem(), features, len(features))


class StudyOutput:
    """Make this before the survey is read: it has the layers hold their features. Unless asked for, it does nothing."""

    def __init__(self, call: Call, staging: Staging, reader: SurveyReader, progress: Progress) -> None:
        self._call = call
        self._staging = staging
        self._reader = reader
        self._given = call.read("FileOutput", "STUDY")
        if not self._given:
            return
        if not self._given.lower().endswith(".gpkg"):
            raise InputError(tr("STUDY is written as a GeoPackage, so '{}' must end in .gpkg.").format(self._given))
        self._path = Path(os.path.realpath(self._given))
        staging.inputs.refuse("STUDY", self._path)
        self._staged = staging.claim("STUDY", self._given, FACTS if self._is_shared() else "")
        staging.results["STUDY"] = self._given
        for name, entry in ENTRIES.items():
            if entry.kind == "layer" and call.raw(name) is not None:
                reader.layer_of(name).hold(progress)

    def _spelling(self) -> str:
        return loaded.spelling(self._call, self._path) or self._given

    def _is_shared(self) -> bool:
        """Say whether only the study's own tables may be replaced. Stop if the file is something else."""
        if not self._path.is_file() or not self._path.stat().st_size:
            return False
        if not facts_of(self._spelling()):
            text = tr("The study would replace '{}', which is not a study: move that file, or choose another place.")
            raise InputError(text.format(self._path))
        loaded.refuse_if_edited("STUDY", loaded.showing(self._call, self._path))
        others = set(containers.contents(self._spelling(), GEOPACKAGE)) - set(_TABLES)
        return bool(others or loaded.spelling(self._call, self._path) or containers.has_journal(self._path))

    def write(self, survey: Survey, facts: dict[str, Any], progress: Progress) -> None:
        """Write the study, with some more facts of the run."""
        if not self._given:
            return
        call = self._call
        settings = dict[str, Any]()
        written = {}
        for name, entry in ENTRIES.items():
            if not call.has(name):
                continue
            if entry.kind == "layer" and call.raw(name) is not None:
                written[entry.table], settings[name] = self._layer(name, entry.table, progress)
            elif entry.kind == "rasters":
                settings[name] = self._rasters(name, survey, progress)
            else:
                settings[name] = values.given(call, name, entry.kind)
        own = {"format": FORMAT, "plugin_version": plugin_version(), "algorithm": call.algorithm.name()}
        written |= {FACTS: _pairs(own | facts), SETTINGS: _pairs(settings)}
        problem = tr("The study '{}' could not be written").format(self._given)
        for name, table in written.items():
            write_file(self._staged, GEOPACKAGE, name, table, call.context, problem, add=self._staged.exists())
        self._staging.before_commit(self._path, partial(self._settle, problem))

    def _layer(self, name: str, table: str, progress: Progress) -> tuple[Table, dict[str, Any]]:
        source = self._call.sources.vector(name)
        layer = self._reader.layer_of(name)
        from_here = bool(source.info.file) and same_file(source.info.file, self._path)
        rows, record = tables.store(layer, table, progress, without_key=from_here)
        return rows, record | {"origin": tables.origin(source.info.id) if rows.rows == source.layer_count else None}

    def _rasters(self, name: str, survey: Survey, progress: Progress) -> list[dict[str, Any]]:
        records = []
        opened = {raster.source: raster for raster in survey.variables.rasters}
        for source in self._call.sources.rasters(name):
            xy = survey.rows.xy
            records.append(rasters.describe(source, opened[source.info.source], xy, self._path, progress.check))
            place = records[-1]["file"]
            if place is None:
                text = tr("Raster '{}' is no file on a disk, so whatever uses the study must be given it again.")
                self._call.warn(text.format(records[-1]["name"]))
            elif is_temporary(place["last_path"]) and not is_temporary(self._path):
                text = tr("Raster '{}' is a temporary file, and the study will not work once QGIS has deleted it.")
                self._call.warn(text.format(records[-1]["name"]) + tr(" Save the raster, and run this again."))
        return records

    def _settle(self, problem: str) -> None:
        """Decide, from what the file holds now, whether it is replaced or only the study's tables in it."""
        shared = self._is_shared()
        self._staging.reclaim(self._staged, FACTS if shared else "")
        if shared:
            self._staging.in_transaction(
                containers.replacing_tables(
                    self._staged, self._spelling(), GEOPACKAGE, dict.fromkeys(_TABLES, ""), problem
                )
            )
            self._staging.reopen_whole(self._path)
