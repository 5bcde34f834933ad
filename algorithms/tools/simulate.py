"""Write one of the paper's scenarios as a point layer."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry, QgsPointXY, QgsWkbTypes

from ...core.simulation import simulate
from ..i18n import tr
from ..outputs.staging import Staging
from ..outputs.vector import NewField, NewOutput
from ..run.call import Call


def run(call: Call) -> dict[str, Any]:
    scenario = int(call.raw("SCENARIO"))
    count = call.integer("COUNT") or 0
    seed = call.integer("SEED") or 0
    with Staging(call) as staging:
        output = NewOutput(call, staging, QgsWkbTypes.Type.Point, QgsCoordinateReferenceSystem())
        coords, value, feature = simulate(scenario, count, seed, progress=call.stage(tr("Drawing the fields"), 0, 0.4))
        columns: list[NewField] = [("value", float, "", value), ("feature", float, "", feature)]
        points = (QgsGeometry.fromPointXY(QgsPointXY(x, y)) for x, y in coords)
        progress = call.stage(tr("Writing the points"), 0.4, 0.99)
        output.write(columns, points, progress, tr("Scenario {}").format(scenario))
        return staging.commit()
