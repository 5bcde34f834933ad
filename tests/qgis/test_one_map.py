"""Every output and every question reads one fitted map, so they agree with each other."""

import re
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from helpers import QUICK, SOUTH, UTM, WEST, Feedback, Run, cells, layer, raster, rectangle, table
from map_helpers import make
from qgis.core import QgsApplication, QgsProcessingContext, QgsRenderContext, QgsVectorLayer
from qgis.PyQt.QtCore import QDate, QDateTime
from spatial_conformal.algorithms.questions.sheet import themes
from spatial_conformal.algorithms.study.reading import StudyFile
from spatial_conformal.core.report.drawing.small_map import SmallMap
from zone_helpers import ring

CORNER = np.array([WEST, SOUTH])
SITE = (0, 0, 1000, 1000)


def ask(question, study, folder, **parameters):
    outputs = {"PDF": folder / "sheet.pdf"} if question == "sheet" else {"OUTPUT": "memory:"}
    own = {"zonal": {"ZONES": rectangle(*SITE)}, "nextsamples": {"COUNT": 2}}.get(question, {})
    return Run(question, {"STUDY": study} | outputs | own | parameters)


def verdicts(made, folder):
    questions = ("limits", "sheet", "zonal", "nextsamples")
    return {"map": made["VERDICT"]} | {name: ask(name, made["STUDY"], folder)["VERDICT"] for name in questions}


def slope(count, seed, shift=0.0):
    """Return points whose value rises to the east, with a field that explains some of the rest."""
    rng = np.random.default_rng(seed)
    places, clay = rng.random((count, 2)) * 1000, rng.normal(0, 1, count)
    value = 50 + places[:, 0] / 10 + 3 * clay + rng.normal(0, 3, count) + shift
    return layer(places + CORNER, value=value, clay=clay)


@pytest.mark.parametrize(
    ("shift", "fields", "grade"), [(0, [], "good"), (40, [], "poor"), (40, ["clay"], "poor")], ids=str
)
def test_a_check_at_other_points_counts_in_every_verdict(tmp_path, shift, fields, grade):
    given = {"LOCATIONS": slope(60, 1, shift), "FEATURES": fields, "THRESHOLD": 100, "MASK": rectangle(*SITE)}
    made = make(tmp_path / "map", slope(100, 0), **given)
    assert set(verdicts(made, tmp_path).values()) == {grade}


def test_zones_in_the_checked_part_of_a_poor_map_get_no_better_verdict(tmp_path):
    made = make(tmp_path / "map", slope(100, 0), THRESHOLD=100, MASK=rectangle(0, 0, 8000, 1000))
    assert set(verdicts(made, tmp_path).values()) == {"poor"}


#: Sixty wells. All were high in three early rounds. In the last, only the eastern ones still are.
WELLS = np.random.default_rng(2).random((60, 2)) * 1000
LAST = np.where(WELLS[:, 0] > 750, 90, 10) + np.random.default_rng(3).normal(0, 2, 60)
READINGS = np.r_[100 + np.random.default_rng(4).normal(0, 2, 180), LAST]
ROUND = np.repeat(np.arange(4), 60)
HALF = np.arange(240) % 60 < 30
#: Each round takes three days.
DATES = [QDate(2021 + own, 6, 1 + row % 3) for row, own in enumerate(ROUND.tolist())]
VIEWS = {
    "years": ({"year": 2021 + ROUND}, {"TIME_FIELD": "year"}),
    "dates": ({"day": DATES}, {"TIME_FIELD": "day"}),
    "depths": ({"depth": 10.0 * ROUND}, {"FEATURES": ["depth"], "MAP_AT": "depth=30"}),
    "classes": ({"horizon": np.array(list("ABCD"))[ROUND]}, {"FEATURES": ["horizon"], "MAP_AT": "horizon=D"}),
}


@pytest.fixture(scope="module", params=VIEWS)
def cleaned_up(request, tmp_path_factory):
    fields, settings = VIEWS[request.param]
    # The wells are resampled a little aside, so that a drawing has a mark for each reading.
    places = np.tile(WELLS, (4, 1)) + 9 * (3 - ROUND)[:, None]
    source = layer(places + CORNER, value=READINGS, **fields)
    given = {"THRESHOLD": 50, "MASK": rectangle(*SITE), "MODEL": "auto", "CELL_SIZE": 50}
    return make(tmp_path_factory.mktemp("cleaned_up"), source, **given, **settings)


def test_the_polygons_count_and_name_only_the_samples_that_the_map_shows(cleaned_up, tmp_path):
    asked = ask("limits", cleaned_up["STUDY"], tmp_path)
    for done, polygons in ((cleaned_up, table(cleaned_up["LIMITS"])), (asked, asked.table)):
        assert "below" in polygons["class"]
        assert sum(polygons["pi_count"]) == 60
        assert sum(polygons["pi_high"]) == np.sum(LAST > 50)
        assert all(int(row) > 180 for row in re.findall(r"in the part called below: row (\d+)", done.log))
        assert "60 of the 240 samples" in done.log


def test_zones_count_only_the_samples_that_the_map_shows(cleaned_up, tmp_path):
    assert ask("zonal", cleaned_up["STUDY"], tmp_path).table["pi_count"] == [60]


def test_the_layer_keeps_every_sample_and_draws_those_that_the_map_shows(cleaned_up):
    samples, context = QgsVectorLayer(cleaned_up["SAMPLES"]), QgsRenderContext()
    renderer = samples.renderer().clone()
    renderer.startRender(context, samples.fields())
    drawn = []
    for feature in samples.getFeatures():
        context.expressionContext().setFeature(feature)
        drawn.append(renderer.willRenderFeature(feature, context))
    renderer.stopRender(context)
    assert drawn == (ROUND == 3).tolist()


def answers_with_marks(folder, monkeypatch, **settings):
    """Map the wells and ask every question. Return each run, with the number of samples on each of its pictures."""
    counts, marks, dots = [], SmallMap.marks, themes.samples
    monkeypatch.setattr(SmallMap, "marks", lambda self, xy: (counts.append(len(xy)), marks(self, xy))[1])
    monkeypatch.setattr(themes, "samples", lambda xy, *more: (counts.append(len(xy)), dots(xy, *more))[1])
    source = layer(np.tile(WELLS[:30], (4, 1)) + CORNER, value=READINGS[HALF], year=2021 + ROUND[HALF])
    made = make(folder / "map", source, TIME_FIELD="year", THRESHOLD=50, **settings)
    found = [(made, set(counts))]
    for question in ("limits", "sheet", "zonal", "nextsamples"):
        counts.clear()
        report = {} if question == "sheet" else {"REPORT": folder / "report.html"}
        found.append((ask(question, made["STUDY"], folder, **report), set(counts)))
    return found


def test_every_picture_marks_only_the_samples_that_the_map_shows(tmp_path, monkeypatch):
    assert [counts for _, counts in answers_with_marks(tmp_path, monkeypatch)] == [{30}] * 5


def test_a_moment_between_the_rounds_shows_no_sample(tmp_path, monkeypatch):
    runs, counts = zip(*answers_with_marks(tmp_path, monkeypatch, TIME="2023.5"))
    assert counts == ({0},) * 5
    assert set(table(runs[0]["LIMITS"])["pi_count"]) == {0}
    assert all("None of the 120 samples" in done.log for done in runs)


def test_daily_readings_are_not_taken_for_one_round(tmp_path):
    days = [QDate(2024, 6, 1 + own) for own in ROUND.tolist()]
    source = layer(np.tile(WELLS, (4, 1)) + CORNER, value=READINGS, day=days)
    made = make(tmp_path, source, TIME_FIELD="day", TIME="2024-06-03", THRESHOLD=50, MASK=rectangle(*SITE))
    assert sum(table(made["LIMITS"])["pi_count"]) == 60


def test_a_round_of_a_fortnight_is_shown_whole(tmp_path):
    days = [QDate(2023 + row // 60, 6, 3 + row % 14) for row in range(120)]
    source = layer(np.tile(WELLS, (2, 1)) + CORNER, value=READINGS[120:], day=days)
    made = make(tmp_path, source, TIME_FIELD="day")
    assert made.table["pi_shown"] == [0] * 60 + [1] * 60
    assert "as one round, from 2024-06-03 to 2024-06-16" in made.log


def test_replicates_a_minute_apart_are_one_visit(tmp_path):
    rounds, wells, replicates = np.indices((2, 20, 3)).reshape(3, -1)
    minutes = (7 * 1440 * rounds + 20 * wells + replicates).tolist()
    times = [QDateTime(2024, 6, 3, 8, 0).addSecs(60 * own) for own in minutes]
    source = layer(WELLS[wells] + CORNER, value=READINGS[:120] + wells, taken=times)
    assert make(tmp_path, source, TIME_FIELD="taken").table["pi_shown"] == rounds.tolist()


#: A bank 2 km long and 20 m across, measured from south to north. All of its 4 ha are far above 5.
BANK = f"Polygon ({ring((0, -10), (2000, 1190), (2000, 1210), (0, 10))})"
HECTARES = 4 / 0.9996**2


def bank_map(folder, cell_size, **settings):
    rng = np.random.default_rng(5)
    x = rng.random(80) * 2000
    places = np.column_stack([x, 0.6 * x + rng.uniform(-8, 8, 80)])
    source = layer(places + CORNER, value=40 + x / 100 + rng.normal(0, 1, 80))
    return make(folder, source, MASK=layer([BANK], UTM, "Polygon"), THRESHOLD=5, CELL_SIZE=cell_size, **settings)


@pytest.mark.parametrize("cell_size", [4, 17, 70])
def test_a_thin_site_keeps_all_its_ground_at_any_cell_size(tmp_path, cell_size):
    study = bank_map(tmp_path / "map", cell_size)["STUDY"]
    found = ask("limits", study, tmp_path)
    assert found["EXCEEDING"] == pytest.approx(HECTARES, rel=1e-3)
    assert "no prediction" not in found.log
    own = ask("zonal", study, tmp_path, ZONES=layer([BANK], UTM, "Polygon"))
    assert own.table["pi_area"] == pytest.approx([HECTARES], rel=1e-3)
    assert own.table["pi_mapped"] == pytest.approx([1], rel=1e-6)
    half = ask("zonal", study, tmp_path, ZONES=rectangle(0, -500, 1000, 1500))
    assert half.table["pi_area"] == pytest.approx([HECTARES / 2], rel=1e-3)


def test_a_zone_beside_the_site_gets_none_of_its_ground(tmp_path):
    beside = f"Polygon ({ring((0, 10), (2000, 1210), (2000, 1300), (0, 100))})"
    found = ask("zonal", bank_map(tmp_path / "map", 17)["STUDY"], tmp_path, ZONES=layer([beside], UTM, "Polygon"))
    assert found.table["pi_flag"] == ["nodata"]


def test_a_raster_that_was_clipped_to_a_thin_site_costs_it_no_ground(tmp_path):
    inside = np.isfinite(cells(bank_map(tmp_path / "first", 10)["PREDICTION_RASTER"]))
    heights = np.where(inside, np.indices(inside.shape)[1], -9)
    clipped = raster(tmp_path / "height.tif", heights, north=SOUTH + 1210, size=10, nodata=-9)
    study = bank_map(tmp_path / "map", 10, RASTERS=[clipped])["STUDY"]
    assert ask("limits", study, tmp_path)["EXCEEDING"] == pytest.approx(HECTARES, rel=1e-3)


@pytest.mark.parametrize("kind", [np.float64, np.float32, np.int64, Decimal, Fraction, str])
def test_a_number_of_any_type_is_read_and_stored_as_itself(tmp_path, kind):
    numbers = {"THRESHOLD": 130, "CELL_SIZE": 125, "MINIMUM": 2, "MAXIMUM": 900, "DETECTION_LIMIT": 3}
    numbers |= {"EDGE_VALUE": 60, "NEIGHBORS": 7, "SEED": 4}
    given = {name: kind(value) for name, value in numbers.items()} | {"ALPHA": np.float64(0.25)}
    given |= {"INPUT": slope(40, 0), "TARGET": "value", "MASK": rectangle(*SITE), "KEEP_STRAYS": np.True_, **QUICK}
    study = str(tmp_path / "study.gpkg")
    # Not through ``processing.run``, which refuses some of these types before the algorithm sees them.
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("spatialconformal:lscp")
    algorithm.processAlgorithm(given | {"STUDY": study}, QgsProcessingContext(), Feedback())
    expected = numbers | {"ALPHA": 0.25, "KEEP_STRAYS": True}
    assert {name: StudyFile(study).settings[name] for name in expected} == expected


def test_a_threshold_from_numpy_gives_the_areas_of_that_threshold(tmp_path):
    study = make(tmp_path / "map", slope(100, 0), THRESHOLD=np.float64(100))["STUDY"]
    stored, plain = (ask("limits", study, tmp_path, **given)["EXCEEDING"] for given in ({}, {"THRESHOLD": 100}))
    assert 30 < stored == plain < 70
