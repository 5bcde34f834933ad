"""Outputs load named, styled and in order, and their files keep the style."""

import re
import runpy
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from helpers import (
    MEUSE,
    QUICK,
    ROOT,
    VALUE,
    XY,
    Feedback,
    Profile,
    cells,
    layer,
    raster,
    rectangle,
    run,
    samples,
    saved,
    table,
)
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsRenderContext,
    QgsVectorLayer,
)
from spatial_conformal.algorithms.outputs import arrival
from spatial_conformal.algorithms.outputs.scale import Scale
from spatial_conformal.algorithms.study.parts import PARTS
from spatial_conformal.core.report import colours

RASTERS = {f"{name}_RASTER": "TEMPORARY_OUTPUT" for name in ("WIDTH", "LOWER", "FLAG", "EXCEEDANCE")}
TWO = {"TARGET": "value", "CELL_SIZE": 200, "WIDTH_RASTER": "TEMPORARY_OUTPUT", "PREDICTION_RASTER": "TEMPORARY_OUTPUT"}


def symbols(points):
    """Return the colour and the size with which each point is drawn."""
    renderer, context = points.renderer().clone(), QgsRenderContext()
    renderer.startRender(context, points.fields())
    found = []
    for feature in points.getFeatures():
        context.expressionContext().setFeature(feature)
        (symbol,) = renderer.symbolsForFeature(feature, context)
        found.append((symbol.color().name(), symbol.size()))
    renderer.stopRender(context)
    return found


def ends(shaded):
    legend = shaded.renderer().shader().rasterShaderFunction().legendSettings()
    return legend.minimumLabel(), legend.maximumLabel()


def in_table(points, name):
    """Return a field's heading and its first value, as the attribute table shows them."""
    index = points.fields().indexOf(name)
    setup, value = points.editorWidgetSetup(index), next(points.getFeatures())[index]
    formatter = QgsApplication.fieldFormatterRegistry().fieldFormatter(setup.type())
    return points.attributeDisplayName(index), formatter.representValue(points, index, setup.config(), None, value)


def stacked(group=None):
    return [node.name() for node in (group or QgsProject.instance().layerTreeRoot()).children()]


@pytest.mark.parametrize("points", ["TEMPORARY_OUTPUT", "p.gpkg"])
def test_outputs_load_named_styled_and_in_order(load, points, tmp_path):
    output = str(tmp_path / points) if "." in points else points
    inputs = {"INPUT": str(MEUSE / "meuse.geojson"), "TARGET": "zinc", "CELL_SIZE": 80, "THRESHOLD": 500}
    earlier = set(arrival._waiting)
    layers = load("lscp", **inputs, OUTPUT=output, **RASTERS, **QUICK)
    names = (
        "Intervals (90%)",
        "Extrapolation flag",
        "Probability of exceeding 500",
        "Interval width (90%)",
        "Lower bound (90%)",
    )
    assert stacked() == [f"zinc: {name}" for name in names]

    width = layers["zinc: Interval width (90%)"]
    limits = width.renderer().classificationMin(), width.renderer().classificationMax()
    assert limits == pytest.approx(np.quantile(cells(width.source()), [0.02, 0.98]), abs=limits[1] / 5)
    assert [limit % 100 for limit in limits] == [0, 0]
    assert width.renderer().shader().shade(limits[1])[1:4] == (0xFD, 0xE7, 0x25)
    assert ends(width) == ("0", f"{limits[1]:,.0f} or more")
    assert "Interval width (90%)" in width.bandName(1)
    node = QgsProject.instance().layerTreeRoot().findLayer(width.id())
    assert node.customProperty("legend/label-0") == "Upper minus lower bound"
    assert ends(layers["zinc: Probability of exceeding 500"]) == ("0: surely not", "1: surely")
    assert layers["zinc: Extrapolation flag"].renderer().type() == "paletted"

    drawn = [colour for colour, _ in symbols(layers["zinc: Intervals (90%)"])]
    widths = np.array(table(layers["zinc: Intervals (90%)"])["pi_width"])
    edges = [own.upperValue() for own in layers["zinc: Intervals (90%)"].renderer().ranges()]
    assert drawn == [colours.WIDTH[number] for number in np.searchsorted(edges, widths)]
    # To be a round number, an edge may leave its quintile by 8 of the 155 points.
    assert np.cumsum([drawn.count(colour) for colour in colours.WIDTH]) == pytest.approx([31, 62, 93, 124, 155], abs=8)
    assert re.fullmatch(r"Width \d+0 – \d+0", layers["zinc: Intervals (90%)"].renderer().ranges()[1].label())
    assert arrival._waiting <= earlier


def test_over_a_map_of_the_value_points_show_width_by_size_and_none_is_left_undrawn(load):
    source = layer([*XY, (0, 0)], value=np.r_[VALUE, 1])
    points = load("enbpi", INPUT=source, OUTPUT="TEMPORARY_OUTPUT", **TWO, **QUICK)["value: Intervals (90%)"]
    sizes = [size for _, size in symbols(points)]
    widths = [feature["pi_width"] for feature in points.getFeatures()][:80]
    assert len(sizes) == 81
    assert np.diff(np.array(sizes)[np.argsort(widths)]).min() >= 0 < np.ptp(sizes[:80])


def test_new_rasters_lie_over_old_polygons_and_under_old_points(load):
    project = QgsProject.instance()
    for added in (rectangle(0, 0, 9, 9), source := samples()):
        project.addMapLayer(added)
    project.layerTreeRegistryBridge().setLayerInsertionPoint(project.layerTreeRoot(), 2)
    load("gscp", INPUT=source, **TWO, **QUICK)
    project.layerTreeRegistryBridge().setLayerInsertionPoint(project.layerTreeRoot(), 0)
    assert stacked() == ["samples", "value: Prediction", "value: Interval width (90%)", "area"]


def test_a_failed_run_leaves_nothing_to_load(tmp_path):
    context, old = QgsProcessingContext(), raster(tmp_path / "old.tif", np.eye(2))
    outputs = {"WIDTH_RASTER": QgsProcessingOutputLayerDefinition(old, QgsProject.instance())}
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("spatialconformal:gscp")
    feedback = Feedback()
    assert not algorithm.run({"INPUT": samples(), "TARGET": "value", "CELL_SIZE": 1e6, **outputs}, context, feedback)[1]
    assert "CELL_SIZE" in feedback.lines[-1]
    assert context.layersToLoadOnCompletion() == {}


def test_a_group_that_the_user_set_for_results_is_respected(load):
    from processing.core.ProcessingConfig import ProcessingConfig

    ProcessingConfig.setSettingValue("RESULTS_GROUP_NAME", "results")
    try:
        load("gscp", INPUT=samples(), OUTPUT="TEMPORARY_OUTPUT", **TWO, **QUICK)
    finally:
        ProcessingConfig.setSettingValue("RESULTS_GROUP_NAME", "")
    root = QgsProject.instance().layerTreeRoot()
    assert stacked(root.findGroup("results")) == [
        f"value: {name}" for name in ("Intervals (90%)", "Prediction", "Interval width (90%)")
    ]
    root.removeAllChildren()


def test_the_areas_of_evaluate_load_styled(load):
    source = samples(lo=VALUE - 1, hi=VALUE + 1)
    layers = load("evaluate", INPUT=source, TARGET="value", LOWER="lo", UPPER="hi", OUTPUT="TEMPORARY_OUTPUT")
    assert layers["value: Coverage by area"].renderer().classAttribute() == "cov_high"


def test_files_from_qgis_process_carry_their_style(tmp_path):
    inputs = {"INPUT": MEUSE / "meuse.geojson", "TARGET": "zinc", "FEATURES": "dist", "MAP_AT": "dist=0.2", **QUICK}
    status, printed = Profile(tmp_path).run(
        "gscp", **inputs, CELL_SIZE=200, OUTPUT="zinc.gpkg", PREDICTION_RASTER="zinc.tif"
    )
    assert status == 0, printed
    assert "The rasters show 'dist=0.2'" in printed
    assert "Set MINIMUM to" in printed
    points = QgsVectorLayer(shutil.copy(tmp_path / "zinc.gpkg", f"{tmp_path}/sent.gpkg"))
    assert (points.renderer().classAttribute(), in_table(points, "pi_pred")[0]) == (
        "pi_width",
        "Prediction without this point",
    )
    assert ends(QgsRasterLayer(str(tmp_path / "zinc.tif")))[1].endswith(" or more")


@pytest.mark.parametrize("name", ["p.shp", "p.geojson", "p.csv", "p.sqlite", "both.gpkg|layername=p"])
def test_each_kind_of_file_carries_aliases_and_symbols(name, tmp_path):
    saved(samples(), tmp_path / "both.gpkg")
    points = QgsVectorLayer(run(samples(), "enbpi", OUTPUT=tmp_path / name)["OUTPUT"])
    assert in_table(points, "pi_lower")[0] == "Lower bound without this point (90%)"
    assert name == "p.csv" or {colour for colour, _ in symbols(points)} == set(colours.WIDTH)
    assert QgsVectorLayer(f"{tmp_path}/both.gpkg|layername=both").renderer().type() == "singleSymbol"


@pytest.mark.parametrize(("values", "decimals"), [(VALUE, 0), (VALUE / 1e5, 5), (VALUE / 1000 + 285, 3)])
def test_tables_show_the_decimals_that_matter(values, decimals, tmp_path):
    result = run(samples(value=values), "gscp", OUTPUT=tmp_path / "p.gpkg")
    shown = in_table(QgsVectorLayer(result["OUTPUT"]), "pi_pred")[1].replace(",", "")
    assert shown == f"{result.table['pi_pred'][0]:.{decimals}f}"


def test_a_rerun_replaces_the_plugins_styles_and_never_the_users(tmp_path):
    files = {"OUTPUT": str(tmp_path / "p.gpkg"), "WIDTH_RASTER": str(tmp_path / "w.tif")}

    def rerun(alpha):
        result = run(samples(), "gscp", ALPHA=alpha, CELL_SIZE=200, **files)
        return result, in_table(QgsVectorLayer(result["OUTPUT"]), "pi_lower")[0], (tmp_path / "w.qml").read_text()

    first, second = rerun(0.1), rerun(0.2)
    assert (second[0]["OUTPUT"], second[1]) == (files["OUTPUT"], "Lower bound without this point (80%)")
    assert second[2] != first[2]

    points = QgsVectorLayer(files["OUTPUT"])
    points.setFieldAlias(points.fields().indexOf("pi_lower"), "Mine")
    points.saveStyleToDatabase("mine", "", True, "")
    QgsRasterLayer(files["WIDTH_RASTER"]).saveNamedStyle(str(tmp_path / "w.qml"))
    del points
    own = (tmp_path / "w.qml").read_text()
    third = rerun(0.3)
    assert third[1:] == ("Mine", own)
    assert "No style was stored for 'w.tif'" in third[0].log
    with closing(sqlite3.connect(files["OUTPUT"])) as database:
        assert database.execute("SELECT count(*) FROM layer_styles").fetchall() == [(2,)]


def test_a_style_is_not_put_where_it_would_serve_another_file(tmp_path):
    source = saved(samples(), tmp_path / "site.geojson")
    assert "No style was stored for 'site.shp'" in run(source, "gscp", OUTPUT=tmp_path / "site.shp").log
    assert not (tmp_path / "site.qml").exists()
    result = run(source, "gscp", OUTPUT=tmp_path / "z.shp", WIDTH_RASTER=tmp_path / "z.tif", CELL_SIZE=200)
    assert "No style was stored for 'z.shp'" in result.log
    assert QgsRasterLayer(result["WIDTH_RASTER"]).renderer().type() == "singlebandpseudocolor"
    assert len(symbols(QgsVectorLayer(result["OUTPUT"]))) == 80


def test_the_readmes_picture_has_the_colours_of_the_layers(tmp_path):
    panels = runpy.run_path(str(ROOT / "scripts" / "demo_map.py"))["PANELS"]
    outputs = {name: output for output, name in PARTS.items()}
    paths = {outputs[name]: tmp_path / name for name, *_ in panels}
    run(samples(), THRESHOLD=2000, CELL_SIZE=200, **paths)
    for name, _, shades in panels:
        shaded = QgsRasterLayer(str(tmp_path / name))
        stops = shaded.renderer().shader().rasterShaderFunction().colorRampItemList()
        assert [stop.color.name() for stop in stops] == [
            Scale(shades, {0: "", len(stops) - 1: ""}).colour(number) for number in range(len(stops))
        ]
        assert (stops[0].color.name(), stops[-1].color.name()) == (shades[0], shades[-1])


@pytest.mark.skipif(not hasattr(QgsProcessingModelAlgorithm, "setOutputGroup"), reason="New in QGIS 3.32.")
@pytest.mark.parametrize("order", [[], ["WIDTH_RASTER", "OUTPUT", "PREDICTION_RASTER"]])
def test_a_models_outputs_go_to_its_group_in_its_order(order, load, tmp_path):
    import processing

    usual = ["OUTPUT", "PREDICTION_RASTER", "WIDTH_RASTER"]
    step, outputs = QgsProcessingModelChildAlgorithm("spatialconformal:gscp"), {}
    step.setChildId("step")
    settings = {"INPUT": saved(samples(), tmp_path / "in.gpkg"), "TARGET": "value", "CELL_SIZE": 200, **QUICK}
    for name, value in settings.items():
        step.addParameterSources(name, [QgsProcessingModelChildParameterSource.fromStaticValue(value)])
    for name in usual:
        outputs[name] = QgsProcessingModelOutput(name, name)
        outputs[name].setChildId("step")
        outputs[name].setChildOutputName(name)
    step.setModelOutputs(outputs)
    model = QgsProcessingModelAlgorithm("survey")
    model.addChildAlgorithm(step)
    model.updateDestinationParameters()
    model.setOutputGroup("Survey")
    model.setOutputOrder([f"step:{name}" for name in reversed(order)])  # QGIS lists them from the bottom up.
    processing.runAndLoadResults(model, {p.name(): "TEMPORARY_OUTPUT" for p in model.destinationParameterDefinitions()})
    (group,) = QgsProject.instance().layerTreeRoot().children()
    found = group.name(), [node.name() for node in group.children()]
    QgsProject.instance().layerTreeRoot().removeChildNode(group)
    assert found == ("Survey", order or usual)
