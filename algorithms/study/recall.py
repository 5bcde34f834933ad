"""Let a study stand in for the parameters that it holds. A job then reads them as if they had been typed."""

from __future__ import annotations

from pathlib import Path

from ...core.errors import InputError
from ...core.report.wording import listed
from ..i18n import tr
from ..metadata import plugin_version
from ..run.call import Call
from ..run.compat import is_null
from ..run.sources import RasterSource
from . import fingerprints, values
from .completion import complete_map
from .contents import ENTRIES, Stored
from .reading import StudyFile, study_of


def recall(call: Call) -> StudyFile | None:
    """If the input STUDY is given, supply its settings and layers to the call, and return it."""
    if "STUDY" not in call.sources.files:
        return None
    complete_map(call, Path(call.sources.files["STUDY"]).absolute().parent)
    study = StudyFile(study_of(call.sources.files["STUDY"]))
    supplied = {}
    for name, entry in ENTRIES.items():
        if entry.later == "ignored" or entry.kind == "rasters" or call.is_supplied(name):
            continue
        supplied[name] = (_layer if entry.kind == "layer" else _setting)(call, study, name, entry)
    supplied |= _rasters(call, study)
    call.supply({name: value for name, value in supplied.items() if name in study.settings})
    if changed := fingerprints.changed_rows(study.path, call.progress.check):
        text = tr(
            "The study was changed after its map was made, in {}. These results follow the changes, so they may not "
            "agree with the map. To bring the map up to date, make it again from the changed data."
        )
        call.warn(text.format(listed(map(_quoted, changed))))
    else:
        call.note(tr("The observations and the map's settings are those of the study."))
    if (version := study.facts.get("plugin_version")) != plugin_version():
        text = tr(
            "The study was made by Spatial Conformal {}, and this is {}. The results may differ a little from its "
            "map: to be sure that they agree, make the map again."
        )
        call.warn(text.format(version, plugin_version()))
    return study


def _conflict(name: str, given: str, stored: str) -> InputError:
    text = tr("{0} is {1} here, but {2} in the study. Leave {0} as the study has it, or make the map again.")
    return InputError(text.format(name, given or tr("empty"), stored or tr("empty")))


def _quoted(text: str) -> str:
    return f"'{text}'" if text else ""


def _setting(call: Call, study: StudyFile, name: str, entry: Stored) -> object:
    given = values.given(call, name, entry.kind)
    stored = study.settings.get(name)
    if given is not None and entry.later == "default":
        return given
    if given is not None and not values.same(given, stored, entry.kind):
        own, other = (_quoted(values.in_words(value, entry.kind)) for value in (given, stored))
        if not _is_default(call, name, given):
            raise _conflict(name, own, other)
        # A dialog and a model give every default, so nothing shows whether the user meant it.
        if stored is not None and not is_null(call.parameters.get(name)):
            call.warn(tr("{} is at its default of {}, but the study has {}, which was used.").format(name, own, other))
    if stored is not None:
        call.sources.shown[name] = values.in_words(stored, entry.kind)
        if entry.kind == "extent":
            call.sources.extents[name] = values.extent_of(stored)
        if name == "THRESHOLD":
            call.note(tr("{} was left empty, so it is the study's: '{}'.").format(name, call.sources.shown[name]))
    return stored


def _is_default(call: Call, name: str, given: object) -> bool:
    default = call.algorithm.parameterDefinition(name).defaultValue()
    return not is_null(default) and bool(given == default)


def _layer(call: Call, study: StudyFile, name: str, entry: Stored) -> str | None:
    stored = study.layer(name)
    if call.raw(name) is not None:
        given = call.sources.vector(name)
        if stored is None:
            raise _conflict(name, _quoted(given.info.name), "")
        if not stored.equals(given, call.progress):
            text = tr(
                "{0} is '{1}' here, whose features differ from those of '{2}' in the study. Leave {0} empty, or make "
                "the map again."
            )
            raise InputError(text.format(name, given.info.name, stored.info.name))
    if stored is None:
        return None
    call.sources.supply(name, stored)
    return stored.info.name


def _rasters(call: Call, study: StudyFile) -> dict[str, list[str] | None]:
    """Rasters that are given too must have the study's fingerprints, and are then read in place of its files."""
    names = [name for name, entry in ENTRIES.items() if entry.kind == "rasters"]
    check = call.progress.check
    stored = {name: study.rasters(name) for name in names}
    found = dict[str, RasterSource]()
    for name in names:
        given = call.sources.rasters(name)
        same = set()
        for raster in stored[name]:
            matching = [source for source in given if raster.matches(source, check)]
            same |= {source.info.source for source in matching}
            if unused := [source for source in matching if source not in found.values()]:
                found[raster.key] = unused[0]
        if other := [source.info.name for source in given if source.info.source not in same]:
            text = tr(
                "{0} has '{1}' here, which differs from the study's rasters ({2}). Leave {0} empty, or make the map "
                "again."
            )
            raise InputError(text.format(name, other[0], listed(own.name for own in stored[name]) or tr("none")))
    for name in names:
        for raster in stored[name]:
            found[raster.key] = raster.as_it_was(found[raster.key]) if raster.key in found else raster.find(name, check)
        if stored[name]:
            call.sources.supply(name, [found[raster.key] for raster in stored[name]])
    return {name: [raster.name for raster in stored[name]] or None for name in names}
