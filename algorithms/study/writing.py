"""Write the output STUDY."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsFields, QgsWkbTypes

from ...core.errors import InputError
from ...core.progress import Progress
from ..i18n import tr
from ..metadata import plugin_version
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
from . import fingerprints, rasters, tables, values
from .contents import ENTRIES, FACTS, FORMAT, SETTINGS
from .place import StudyPlace
from .reading import files_of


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
        self._reader = reader
        self._given = call.read("FileOutput", "STUDY")
        if not self._given:
            return
        if not self._given.lower().endswith(".gpkg"):
            raise InputError(tr("STUDY is written as a GeoPackage, so '{}' must end in .gpkg.").format(self._given))
        self._path = Path(os.path.realpath(self._given))
        staging.inputs.refuse("STUDY", self._path)
        self._place = StudyPlace(call, staging, self._given)
        if not call.has("FOLDER"):
            self._refuse_map()
        staging.results["STUDY"] = self._given
        for name, entry in ENTRIES.items():
            if entry.kind == "layer" and call.raw(name) is not None:
                reader.layer_of(name).hold(progress)

    def _refuse_map(self) -> None:
        """Stop if the file is a map's study. The files beside it would then be of another fit."""
        if any(self._path.with_name(file["name"]).exists() for file in files_of(self._place.spelling())):
            text = tr("STUDY '{}' is the study of the map in that folder, and must agree with it: choose another file.")
            raise InputError(text.format(self._given))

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
        for name, table in (written | {SETTINGS: _pairs(settings)}).items():
            self._add(name, table)
        own = {"format": FORMAT, "plugin_version": plugin_version(), "algorithm": call.algorithm.name()}
        own["tables"] = fingerprints.of_study(str(self._place.staged), progress.check)
        self._add(FACTS, _pairs(own | facts))

    def _add(self, name: str, table: Table) -> None:
        staged = self._place.staged
        write_file(staged, GEOPACKAGE, name, table, self._call.context, self._place.problem, add=staged.exists())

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
