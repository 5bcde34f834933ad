"""A map arrives as one group, which a rerun brings up to date."""

import gc
from pathlib import Path

import numpy as np
import pytest
from helpers import VALUE, Run, layer, rectangle, samples, table
from map_helpers import SMALL, limits, make, tree
from qgis.core import (
    QgsLayerDefinition,
    QgsLayerTreeModel,
    QgsMarkerSymbol,
    QgsRenderContext,
    QgsSingleSymbolRenderer,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor
from spatial_conformal.algorithms.outputs import arrival
from zone_helpers import box, zones

NOISE = np.random.default_rng(3).normal(50, 5, 80)
USUAL = [
    ("value: Samples", True),
    ("value: Contours", False),
    ("value: Extrapolation flag", False),
    ("value: Prediction", True),
    ("value: Median", False),
    ("value: Interval width (90%)", False),
    ("value: Lower bound (90%)", False),
    ("value: Upper bound (90%)", False),
]


@pytest.fixture
def arrive(load, tmp_path):
    def run(source=None, folder=tmp_path, **settings):
        return load("map", INPUT=source or samples(), FOLDER=str(folder), **SMALL | settings)

    return run


def drawn(points):
    """Return the symbol of each feature."""
    renderer, context, found = points.renderer().clone(), QgsRenderContext(), []
    renderer.startRender(context, points.fields())
    for feature in points.getFeatures():
        context.expressionContext().setFeature(feature)
        (symbol,) = renderer.symbolsForFeature(feature, context)
        found.append(symbol.clone())
    renderer.stopRender(context)
    return found


def legend(project, shown):
    model = QgsLayerTreeModel(project.layerTreeRoot())
    nodes = model.layerLegendNodes(project.layerTreeRoot().findLayer(shown.id()))
    return [node.data(Qt.ItemDataRole.DisplayRole) for node in nodes]


def test_a_run_is_one_group_and_a_script_loads_nothing(arrive, project, tmp_path):
    waiting = []
    for _ in range(3):
        make(tmp_path / "script")
        gc.collect()
        waiting.append(len(arrival._waiting))
    assert not project.mapLayers()
    assert waiting[2] <= waiting[0]
    project.addMapLayer(rectangle(0, 0, 9, 9))
    layers = arrive(UNIT="mg/kg")
    assert [node.name() for node in project.layerTreeRoot().children()] == ["value", "area"]
    assert tree() == {"value": USUAL}
    assert len(layers) == len(project.mapLayers()) == 9
    assert not any("Band" in str(text) for shown in layers.values() for text in legend(project, shown))
    ramp = layers["value: Prediction"].renderer().shader().rasterShaderFunction()
    assert all(stop.value % 100 == 0 and " mg/kg" in stop.label for stop in ramp.colorRampItemList())


@pytest.mark.parametrize("texts", [False, True])
def test_samples_have_the_colour_of_their_value_on_the_prediction(arrive, texts):
    values = np.maximum(VALUE, 1700) if texts else VALUE
    column = [f"{'<' * (v == 1700)}{v} mg/kg" for v in values.tolist()] if texts else values.tolist()
    layers = arrive(samples(value=[*column[:-1], None]))
    shader, (low, high) = layers["value: Prediction"].renderer().shader(), limits(layers["value: Prediction"])
    *measured, empty = drawn(layers["value: Samples"])
    step = np.diff([stop.value for stop in shader.rasterShaderFunction().colorRampItemList()])[0]
    for symbol, value in zip(measured, values):
        darkest, palest = (QColor(*shader.shade(np.clip(value + d, low, high))[1:4]) for d in (step, -step))
        assert darkest.lightness() - 2 <= symbol.color().lightness() <= palest.lightness() + 2
    assert len({symbol.color().name() for symbol in measured}) >= 5
    assert empty.symbolLayer(0).properties()["name"] == "cross2"
    assert ("pi_value" in table(layers["value: Samples"])) == texts
    assert layers["value: Samples"].renderer().ranges()[1].label().endswith("mg/kg") == texts


@pytest.mark.parametrize("opened", ["run", "project", "definition"])
def test_a_rerun_updates_the_group_and_keeps_what_the_user_changed(opened, arrive, project, tmp_path):
    arrive(THRESHOLD=2100)
    if opened == "project":
        assert project.write(str(tmp_path / "site.qgs"))
        assert project.read(str(tmp_path / "site.qgs"))
    elif opened == "definition":
        project.layerTreeRoot().removeAllChildren()
        project.removeAllMapLayers()
        QgsLayerDefinition.loadLayerDefinition(str(tmp_path / "map.qlr"), project, project.layerTreeRoot())
    before = {own.name().partition(": ")[2]: own for own in project.mapLayers().values()}
    points, width, prediction = before["Samples"], before["Interval width (90%)"], before["Prediction"]
    ends = limits(prediction), limits(width)
    project.layerTreeRoot().findGroup("value").setName("North site")
    prediction.setName("My map")
    width.renderer().setOpacity(0.5)
    points.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple({"color": "green"})))
    points.setFieldAlias(points.fields().indexOf("pi_upper"), "Worst case")
    project.layerTreeRoot().findLayer(before["Contours"].id()).setItemVisibilityChecked(True)
    project.removeMapLayer(before["Lower bound (90%)"])

    after = arrive(samples(value=10 * VALUE), ALPHA=0.2, THRESHOLD=21000)
    assert tree() == {
        "North site": [
            ("value: Samples", True),
            ("value: Contours", True),
            ("value: Above or below 21000", False),
            ("value: Extrapolation flag", False),
            ("value: Probability of exceeding 21000", False),
            ("My map", True),
            *((name.replace("90%", "80%"), False) for name, _ in USUAL[-4:]),
        ]
    }
    assert len(project.mapLayers()) == 10
    assert (after["My map"], after["value: Samples"]) == (prediction, points)
    assert limits(prediction)[0] > 3 * ends[0][1]
    assert prediction.dataProvider().sample(prediction.extent().center(), 1)[0] > 15000
    assert (limits(width), width.renderer().opacity()) == (ends[1], 0.5)
    assert (points.renderer().type(), table(points)["value"]) == ("singleSymbol", (10 * VALUE).tolist())
    aliases = points.attributeAliases()
    assert (aliases["pi_upper"], aliases["pi_exceed"]) == ("Worst case", "Probability above 21000 without this point")
    project.setFileName("")


def test_a_project_keeps_its_own_rasters_after_another_maps_definition_was_opened(arrive, project, tmp_path):
    make(tmp_path / "other")
    arrive(folder=tmp_path / "own")
    QgsLayerDefinition.loadLayerDefinition(str(tmp_path / "other" / "map.qlr"), project, project.layerTreeRoot())
    assert project.write(str(tmp_path / "own" / "site.qgs"))
    assert project.read(str(tmp_path / "own" / "site.qgs"))
    project.setFileName("")
    sources = [Path(own.source()) for own in project.mapLayers().values()]
    assert sorted(path.parent.name for path in sources if path.name == "prediction.tif") == ["other", "own"]


def test_untouched_layers_follow_run_after_run(arrive, tmp_path):
    arrive(THRESHOLD=2100)
    for name, factor in (("value", 10), ("other", 100)):
        layers = arrive(layer(**{name: factor * VALUE}), TARGET=name)
        assert tree() == {name: [(title.replace("value", name), shown) for title, shown in USUAL]}
        renderer = layers[f"{name}: Samples"].renderer()
        assert (renderer.classAttribute(), renderer.ranges()[1].lowerValue() > 1000 * factor) == (name, True)
    assert not list(tmp_path.glob("*_2.*"))


def test_the_group_carries_a_doubtful_verdict_until_a_good_run(arrive):
    arrive(samples(value=NOISE))
    assert list(tree()) == ["value (poor: do not rely on it)"]
    arrive()
    assert list(tree()) == ["value"]


def test_a_temporary_map_gives_way_to_the_next_of_its_field_and_a_saved_one_stays(arrive, project, tmp_path):
    source = project.addMapLayer(samples(other=VALUE))
    for folder in ("TEMPORARY_OUTPUT", "TEMPORARY_OUTPUT", tmp_path / "kept"):
        layers = arrive(source, folder)
        assert len(project.layerTreeRoot().findGroups()) == 1
    assert layers["value: Prediction"].source() == str(tmp_path / "kept" / "prediction.tif")
    assert layers["value: Samples"].source().startswith(str(tmp_path / "kept"))
    arrive(source, "TEMPORARY_OUTPUT")
    arrive(source, "TEMPORARY_OUTPUT", TARGET="other")
    assert [group.name() for group in project.layerTreeRoot().findGroups()] == ["other", "value", "value"]


def test_zones_join_their_maps_group_and_let_it_show(arrive, load, tmp_path):
    arrive(MASK=rectangle(0, 0, 1000, 600), UNIT="mg/kg")
    shapes = {"in": box(0, 0, 500, 500), "half": box(500, 0, 1000, 900), "rim": box(0, 500, 500, 1000)}
    shapes["out"] = box(0, 700, 500, 900)
    layers = load("zonal", STUDY=str(tmp_path / "study.gpkg"), ZONES=zones(shapes), OUTPUT="TEMPORARY_OUTPUT")
    title = tree()["value"][1][0]
    assert title.startswith("value: Means of")
    assert table(layers[title])["pi_mapped"] == pytest.approx([1, 2 / 3, 0.2, 0], abs=0.01)
    kinds = [symbol.symbolLayer(0).properties().get("style", "border") for symbol in drawn(layers[title])]
    assert kinds == ["border", "border", "diagonal_x", "b_diagonal"]
    labels = [own.label() for own in layers[title].renderer().ranges()]
    assert labels[0].endswith("00 mg/kg")
    assert labels[-2:] == ["Mostly unmapped", "No result"]
    report = Run("zonal", {"STUDY": tmp_path / "study.gpkg", "ZONES": zones(shapes), "REPORT": tmp_path / "zones.html"})
    assert "Grey has no result, or is mostly unmapped." in Path(report["REPORT"]).read_text()
    arrive(SEED=1)
    assert tree()["value"][1] == (f"{title} (of an earlier map)", False)


def test_aliases_differ_in_their_first_letters(arrive, load, tmp_path):
    arrive(THRESHOLD=2100, QUANTILES="5, 50")
    inputs = {"STUDY": str(tmp_path / "study.gpkg"), "OUTPUT": "TEMPORARY_OUTPUT"}
    load("zonal", ZONES=zones({"in": box(0, 0, 500, 500)}), **inputs)
    tables = [own for own in load("nextsamples", COUNT=2, **inputs).values() if hasattr(own, "fields")]
    assert len(tables) == 5
    for own in tables:
        starts = [alias[:7] for alias in own.attributeAliases().values() if alias]
        assert len(set(starts)) == len(starts) > 1


def test_zones_that_are_all_mostly_unmapped_are_drawn_and_reported(load, tmp_path):
    study = make(tmp_path, MASK=rectangle(0, 0, 300, 300))["STUDY"]
    outputs = {"OUTPUT": "TEMPORARY_OUTPUT", "REPORT": str(tmp_path / "zones.html")}
    (means,) = load("zonal", STUDY=study, ZONES=zones({"all": box(0, 0, 1000, 1000)}), **outputs).values()
    assert [own.label() for own in means.renderer().ranges()] == ["Mostly unmapped"]
    assert len(drawn(means)) == 1
    assert "or is mostly unmapped" in (tmp_path / "zones.html").read_text()
