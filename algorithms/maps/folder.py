"""The job of ``map``: that of ``lscp``, with all its outputs in one folder and a file that opens them as a group."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsLayerTreeGroup, QgsLayerTreeLayer, QgsReadWriteContext, QgsWkbTypes
from qgis.PyQt.QtXml import QDomDocument

from ...core.progress import Progress
from ...core.report.limit_summary import LimitSummary
from ..i18n import tr
from ..mapping.fitted import FittedMap
from ..mapping.request import MapSettings, read_request
from ..outputs import arrival, styles
from ..outputs.group import Contents, Member
from ..outputs.scale import Scale, titled
from ..outputs.staging import Staging
from ..outputs.stored_styles import parsed
from ..outputs.vector import CarriedOutput, NewField, NewOutput
from ..questions.limits.areas import divide, name_conflicts, write_areas
from ..run.call import Call
from ..run.scratch import is_temporary
from ..study import parts
from ..study.tables import origin
from ..survey.reading import SurveyReader
from .contours import write_contours
from .folder_files import MapFiles, made_folder
from .intervals import IntervalOutputs, finish
from .points import point_fields
from .rasters import first_of_value, in_order

#: Where the progress bar stands once the points are written, and once the report is.
_POINTS_WRITTEN, _REPORT_WRITTEN = 0.93, 0.99


def run(call: Call) -> dict[str, Any]:
    settings, reader = read_request(call)
    crs, threshold = reader.layer.crs, settings.threshold
    with made_folder(call) as folder, Staging(call) as staging:
        files = MapFiles(call, staging, folder, _wanted_outputs(settings, reader))
        samples = CarriedOutput(call, staging, reader.layer, call.progress.worker(), "SAMPLES")
        contours = NewOutput(call, staging, QgsWkbTypes.Type.LineString, crs, "CONTOURS")
        polygons = NewOutput(call, staging, QgsWkbTypes.Type.Polygon, crs, "LIMITS")
        definition = staging.claim("LAYERS", str(files.paths["LAYERS"]))
        outputs = IntervalOutputs(call, staging, settings, reader)

        fitted = outputs.fit(whole=threshold is not None)
        outputs.write_points(fitted)
        scale = outputs.rasters.scale("prediction", fitted)
        progress = call.progress.part(_POINTS_WRITTEN, _POINTS_WRITTEN)
        _write_samples(samples, fitted, scale, progress)
        write_contours(contours, outputs.rasters.paths[first_of_value(fitted)], fitted.survey, scale, progress)
        limits = None if threshold is None else _write_limits(call, polygons, fitted, threshold)
        outputs.write_report(fitted, limits)

        contents = _contents(call, staging, fitted, files.paths)
        _write_definition(definition, contents, crs)
        listing = files.record(call.progress.part(_REPORT_WRITTEN, _REPORT_WRITTEN))
        outputs.write_study(fitted, {"files": listing})
        results = staging.commit(fitted.verdict) | {"FOLDER": str(folder), "LAYERS": str(files.paths["LAYERS"])}

    if not _is_passing_step(call, folder):
        arrival.prepare_group(call, contents, fitted.verdict, files.paths["REPORT"])
    call.note(tr("The map is in '{}'. To open it, drag '{}' into QGIS.").format(folder, files.paths["LAYERS"].name))
    return {"OUTPUT": results["SAMPLES"]} | results | finish(call, fitted, limits)


def _wanted_outputs(settings: MapSettings, reader: SurveyReader) -> list[str]:
    """Return the ids of the files that this run makes."""
    wanted = {
        "OUTPUT": reader.locations is not None,
        "EXCEEDANCE_RASTER": settings.threshold is not None,
        "LIMITS": settings.threshold is not None,
        "QUANTILE_RASTER": len(settings.levels) > 0,
    }
    return [output for output in parts.PARTS if wanted.get(output, True)]


def _is_passing_step(call: Call, folder: Path) -> bool:
    """Say whether a model makes this map only to feed later steps. It then gives it a temporary folder of its own."""
    in_model = call.context.expressionContext().hasVariable("model_name")
    return bool(in_model and is_temporary(call.raw("FOLDER")) and is_temporary(folder))


def _write_samples(output: CarriedOutput, fitted: FittedMap, scale: Scale, progress: Progress) -> None:
    """Write all the observations, and draw those in view.

    They are coloured by the target's own field, if that holds the very numbers that were used.
    """
    survey, rows = fitted.survey, fitted.survey.rows
    columns: list[NewField] = []
    if not output.holds_numbers(survey.target, rows.y):
        columns.append(("pi_value", float, titled(tr("Measured, or its limit"), survey.unit), rows.y))
    columns += point_fields(fitted, rows, fitted.at_points.model.held_out)
    if not fitted.in_view.all():
        columns.append(("pi_shown", int, tr("Is of the moment or level that the map shows"), fitted.in_view))

    def symbols(names: dict[str, str]) -> styles.Style:
        field = names.get("pi_value", survey.target)
        flag_field = names["pi_flag"] if np.any(rows.censored) else ""
        drawn = rows.y[fitted.in_view] if len(fitted.samples) else rows.y
        return styles.measured(field, drawn, scale, survey.unit, flag_field, names.get("pi_shown", ""))

    output.write(columns, progress, tr("{}: Samples").format(survey.target), symbols)


def _write_limits(call: Call, output: NewOutput, fitted: FittedMap, threshold: float) -> LimitSummary | None:
    """Write the polygons above and below the threshold, and return their summary. An empty map has none."""
    stage = call.stage(tr("Drawing the polygons"), _POINTS_WRITTEN, _POINTS_WRITTEN)
    areas = divide(call, fitted, threshold, stage)
    name_conflicts(call, areas.summary)
    write_areas(output, fitted.survey.target, areas, stage)
    return areas.summary if areas.geometries else None


def _contents(call: Call, staging: Staging, fitted: FittedMap, paths: dict[str, Path]) -> Contents:
    shown = *parts.SHOWN, first_of_value(fitted)
    members = [
        Member(output, paths[output], look.title, staging.styles[output], look.caption, output in shown)
        for output in in_order(paths, fitted)
        if (look := staging.looks.get(output)) is not None
    ]
    target, verdict = fitted.survey.target, fitted.verdict
    layer_id = call.sources.vector("INPUT").info.id
    return Contents(target, origin(f"{layer_id} {target}"), verdict.grade, arrival.reason_for(verdict), members)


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
    """Put it together from the styles. QGIS's own export needs open layers, and the files are not in place yet."""
    document = QDomDocument("qgis-layer-definition")
    tree = QgsLayerTreeGroup()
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
