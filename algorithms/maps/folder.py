"""The pipeline of ``lscp``, with all its outputs in one folder.

It is put together from the styles. QGIS's own export needs open layers, and the files are not in their places yet.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsLayerTreeGroup, QgsLayerTreeLayer, QgsReadWriteContext, QgsWkbTypes
from qgis.PyQt.QtXml import QDomDocument

from ...core.progress import Progress
from ...core.report.limit_summary import LimitSummary
from ..i18n import tr
from ..mapping.study import Study
from ..outputs import arrival, styles
from ..outputs.group import Contents, Member
from ..outputs.scale import Scale, titled
from ..outputs.staging import Staging
from ..outputs.stored_styles import parsed
from ..outputs.vector import CarriedOutput, NewField, NewOutput
from ..questions.limits.areas import LimitAreas, area_unit, write_polygons
from ..run.call import Call
from ..run.scratch import is_temporary
from ..study import parts
from ..study.tables import origin
from . import rasters
from .contours import Contours
from .folder_files import MapFiles, made_folder
from .intervals import IntervalRun
from .rasters import Maps


def run(call: Call) -> dict[str, Any]:
    study = Study(call)
    with made_folder(call) as folder, Staging(call) as staging:
        files = MapFiles(call, staging, folder, _outputs(call, study))
        samples = CarriedOutput(call, staging, study.data.layer, call.progress.worker(), "SAMPLES")
        contours, layers = Contours(call, staging, study), staging.claim("LAYERS", str(files.paths["LAYERS"]))
        job = IntervalRun(call, staging, study)
        limits = MapLimits(call, staging, study, job.maps)
        job.compute()
        job.write_points()

        scale, progress = rasters.scale_of("PREDICTION_RASTER", job.maps.previews), call.progress.part(0.93, 0.93)
        _write_samples(samples, study, job, scale, progress)
        contours.write(scale, progress)
        job.limits = limits.write(0.93)
        job.write_report()
        contents, progress = _contents(call, staging, study, job, files.paths), call.progress.part(0.99, 0.99)
        _write_definition(layers, contents, study.data.crs)
        job.write_study({"files": files.listing(progress)})
        results = staging.commit() | {"FOLDER": str(folder), "LAYERS": str(files.paths["LAYERS"])}

    if not _is_passing_step(call, folder):
        arrival.prepare_group(call, contents, files.paths["REPORT"])
    call.note(tr("The map is in '{}'. To open it, drag '{}' into QGIS.").format(folder, files.paths["LAYERS"].name))
    return {"OUTPUT": results["SAMPLES"]} | results | job.finish()


def _outputs(call: Call, study: Study) -> list[str]:
    """Return the ids of the files that this run makes."""
    wanted = {
        "OUTPUT": study.data.locations is not None,
        "EXCEEDANCE_RASTER": study.threshold is not None,
        "LIMITS": study.threshold is not None,
        "QUANTILE_RASTER": bool((call.text("QUANTILES") or "").strip()),
    }
    return [output for output in parts.PARTS if wanted.get(output, True)]


def _is_passing_step(call: Call, folder: Path) -> bool:
    """Say whether a model makes this map only to feed later steps. It then gives it a temporary folder of its own."""
    in_model = call.context.expressionContext().hasVariable("model_name")
    return bool(in_model and is_temporary(call.raw("FOLDER")) and is_temporary(folder))


def _write_samples(output: CarriedOutput, study: Study, job: IntervalRun, scale: Scale, progress: Progress) -> None:
    """Write the observations, coloured by the target's own field if that holds the very numbers that were used."""
    rows, target, columns = study.rows, study.data.target, job.held_out_fields()
    read: list[NewField] = [("pi_value", float, titled(tr("Measured, or its limit"), study.unit), rows.y)]
    is_plain = output.holds_numbers(target, rows.y)

    def symbols(names: dict[str, str]) -> styles.Style:
        field, flags = target if is_plain else names["pi_value"], names["pi_flag"] if np.any(rows.censored) else ""
        return styles.measured(field, rows.y, scale, study.unit, flags)

    output.write(columns if is_plain else [*read, *columns], progress, tr("{}: Samples").format(target), symbols)


def _contents(call: Call, staging: Staging, study: Study, job: IntervalRun, paths: dict[str, Path]) -> Contents:
    members = [
        Member(output, path, look.title, staging.styles[output], look.caption, output in parts.SHOWN)
        for output, path in paths.items()
        if (look := staging.looks.get(output)) is not None
    ]
    layer, target, verdict = call.sources.vector("INPUT").info, study.data.target, job.judgement.verdict
    return Contents(target, origin(f"{layer.id} {target}"), verdict.grade, arrival.reason_for(verdict), members)


class MapLimits:
    """The output LIMITS. Make it before ``maps`` is read. Without a threshold it does nothing."""

    def __init__(self, call: Call, staging: Staging, study: Study, maps: Maps) -> None:
        self._call, self._study, self._maps = call, study, maps
        maps.keeps_whole = study.threshold is not None
        if maps.keeps_whole:
            self._output = NewOutput(call, staging, QgsWkbTypes.Type.Polygon, study.data.crs, "LIMITS")

    def write(self, done: float) -> LimitSummary | None:
        """Draw the polygons from the rasters' cells, with the progress bar at ``done``. An empty map has none."""
        call, study, whole = self._call, self._study, self._maps.whole
        if whole is None or study.threshold is None:
            return None
        progress = call.stage(tr("Drawing the polygons"), done, done)
        whole.predict(self._maps.model, progress)
        if not whole.mapped.any():
            none, unit = np.empty(0, int), area_unit(study.data.crs)
            empty = LimitSummary(study.threshold, study.unit, study.alpha, unit, none, none, none, None, ())
            write_polygons(self._output, study, empty, [], (none, none), progress)
            return None
        areas = LimitAreas(call, study, study.threshold, whole, progress)
        areas.name_conflicts()
        areas.write(self._output, progress)
        return areas.summary


def _id(member: Member) -> str:
    """QGIS gives each layer a new id when it loads the file."""
    return f"spatial_conformal_{member.output.lower()}"


def _layer(document: QDomDocument, member: Member, crs: Any) -> Any:
    """Return a ``maplayer`` element, which is a style with a source."""
    layer = document.importNode(parsed(member.style).documentElement(), True).toElement()
    layer.setTagName("maplayer")
    layer.removeAttribute("styleCategories")
    layer.setAttribute("type", "raster" if member.is_raster else "vector")
    texts = {
        "id": _id(member),
        "datasource": member.source(relative=True),
        "layername": member.title,
        "provider": member.provider,
    }
    for tag, text in texts.items():
        layer.appendChild(document.createElement(tag)).appendChild(document.createTextNode(text))
    crs.writeXml(layer.appendChild(document.createElement("srs")), document)
    return layer


def _write_definition(path: Path, contents: Contents, crs: Any) -> None:
    document, tree = QDomDocument("qgis-layer-definition"), QgsLayerTreeGroup()
    root = document.appendChild(document.createElement("qlr")).toElement()
    group = tree.addGroup("")
    contents.mark(group)
    for member in contents.members:
        node = QgsLayerTreeLayer(_id(member), member.title, member.source(relative=True), member.provider)
        member.set_up(node)
        group.addChildNode(node)
    tree.writeXml(root, QgsReadWriteContext())
    layers = root.appendChild(document.createElement("maplayers"))
    for member in contents.members:
        layers.appendChild(_layer(document, member, crs))
    path.write_text(document.toString(), encoding="utf-8")
