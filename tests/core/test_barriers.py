"""Distance around barriers, and a known value at the edge."""

import pickle
from functools import cache

import numpy as np
import pytest
from fields import coverage
from spatial_conformal.core import InputError, SpatialConformal


def polygon(*rings):
    return {"type": "Polygon", "coordinates": [list(map(list, ring)) for ring in rings]}


def line(*points):
    return {"type": "LineString", "coordinates": points}


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]


def circle(radius, count=200, centre=(0, 0)):
    angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return centre + radius * np.column_stack([np.cos(angle), np.sin(angle)])


def grid(count, side=1.0):
    return (np.indices((count, count)).reshape(2, -1).T + 0.5) * side / count


WALL = line((0.25, 0.5), (1.5, 0.5))


def arms(xy):
    """The value rises along one side of the wall and falls along the other."""
    return 20 + 12 * np.sign(xy[:, 1] - 0.5) * np.maximum(xy[:, 0] - 0.25, 0)


def beside_wall(seed, **given):
    rng = np.random.default_rng(seed)
    xy = rng.random((120, 2))
    return SpatialConformal().fit(xy, arms(xy) + rng.normal(0, 0.5, 120), **given)


@cache
def _fitted(seed, wall):
    return beside_wall(seed, barriers=WALL if wall else None)


def walled(seed=0):
    return _fitted(seed, True)


def unwalled(seed):
    return _fitted(seed, False)


def test_a_value_does_not_leak_across_a_line():
    rng, errors, shares = np.random.default_rng(9), [], []
    cells = np.column_stack([rng.uniform(0.4, 1, 500), rng.uniform(0.45, 0.55, 500)])
    for seed in range(4):
        found, plain = (model.predict_interval(cells) for model in (walled(seed), unwalled(seed)))
        errors.append([np.std(one.prediction - arms(cells)) for one in (found, plain)])
        shares.append(coverage(found, arms(cells) + rng.normal(0, 0.5, 500)))
    assert np.mean(errors, axis=0)[0] < 0.25 * np.mean(errors, axis=0)[1]
    assert np.mean(shares) > 0.87


def test_points_a_hair_apart_are_on_their_own_sides():
    x = np.linspace(0.6, 0.95, 50)
    below, above = (walled().predict(np.column_stack([x, np.full(50, 0.5 + step)])) for step in (-1e-6, 1e-6))
    assert np.all(above - below > 0.8 * 24 * (x - 0.25))


def test_the_lattice_does_not_smooth_across_a_line_nor_depend_on_the_extent():
    cells = grid(400)
    cells = cells[np.abs(cells[:, 1] - 0.5) < 0.1]
    quick, exact = walled().predict_interval(cells, cell_size=1 / 400), walled().predict_interval(cells)
    assert np.mean(quick.prediction != exact.prediction) > 0.5
    assert np.max(np.abs(quick.prediction - exact.prediction) / exact.width) < 0.1
    part = cells[:, 0] > 0.7
    np.testing.assert_allclose(walled().predict_interval(cells[part], cell_size=1 / 400).upper, quick.upper[part], 1e-5)


def test_a_pond_smaller_than_a_square_of_the_lattice_is_not_smoothed_over():
    model = beside_wall(0, barriers=line(*circle(0.004, 20, (0.1012, 0.1012)), (0.1052, 0.1012)))
    cells = grid(400)[grid(400).max(axis=1) < 0.2]
    found = model.predict_interval(cells, cell_size=1 / 400)
    np.testing.assert_array_equal(found.far, np.hypot(*(cells - 0.1012).T) < 0.004)


def test_a_barrier_out_of_the_way_changes_little():
    cells = grid(15)
    found = beside_wall(1, barriers=line((3, 0), (3, 1))).predict_interval(cells)
    plain = unwalled(1).predict_interval(cells)
    assert np.std(found.prediction - plain.prediction) < 0.05 * plain.width.mean()
    np.testing.assert_allclose(found.distance, plain.distance, atol=1e-5)


def test_distance_is_at_least_the_way_around():
    xy = np.random.default_rng(0).random((80, 2)) * [1, 0.45]
    model = SpatialConformal().fit(np.vstack([xy, [0, 1]]), np.r_[xy[:, 0], 0], barriers=WALL)
    assert 0.7 < model.predict_interval([[0.9, 0.52]]).distance[0] < 1.5 * 0.7  # Straight, it is 0.1.


def test_a_part_without_samples_is_flagged_and_has_the_spread_of_the_field():
    rng = np.random.default_rng(0)
    xy = rng.random((100, 2))
    y = 10 * xy[:, 0] + rng.normal(0, 0.2, 100)
    model = SpatialConformal().fit(xy, y, within=[polygon(box(0, 0, 1, 1)), polygon(box(1.001, 0, 1.2, 1))])
    found = model.predict_interval([[0.99, 0.5], [1.01, 0.5]])
    assert found.far.tolist() == [False, True]
    assert found.width[0] < 2
    assert abs(found.prediction[1] - y.mean()) < y.std()
    assert found.lower[1] < np.quantile(y, 0.2) < np.quantile(y, 0.8) < found.upper[1]


def test_the_seam_between_adjoining_polygons_is_no_shore():
    halves = [polygon(box(0, 0, 0.5, 1)), polygon(box(0.5, 0, 1, 1))]
    model = beside_wall(0, within=halves, edge=(halves, 0))
    assert model.parts_ == 1
    assert model.predict([[0.5, 0.8]])[0] == pytest.approx(23, abs=1.5)


def test_the_edge_value_is_met_below_a_detection_limit():
    rng = np.random.default_rng(0)
    xy = rng.uniform(0.05, 0.95, (80, 2))
    y = 5 - 8 * np.abs(xy - 0.5).max(axis=1) + rng.normal(0, 0.2, 80)
    model = SpatialConformal().fit(xy, np.maximum(y, 2), censored=-1 * (y < 2), edge=(polygon(box(0, 0, 1, 1)), 0.5))
    found = model.predict_interval([[0, 0.5]])
    assert [found.lower[0], found.upper[0]] == pytest.approx([0.5, 0.5], abs=0.05)


def test_a_creek_narrower_than_a_pixel_still_joins_its_pond():
    shore = [(0, 0), (1, 0), (1, 0.5), (1.05, 0.51), (1.05, 0.4), (1.2, 0.4), (1.2, 0.6), (1.05, 0.6)]
    shore += [(1.05, 0.51001), (1, 0.50001), (1, 1), (0, 1)]
    assert beside_wall(0, within=polygon(shore)).predict_interval([[1.08, 0.5]]).distance[0] < 0.5
    dammed = beside_wall(0, within=polygon(shore), barriers=line((1.1, 0), (1.1, 1)))
    assert np.isinf(dammed.predict_interval([[1.08, 0.5], [1.12, 0.5]]).distance).tolist() == [False, True]


def test_a_sample_just_outside_is_moved_in():
    rng = np.random.default_rng(0)
    xy = np.vstack([[1.004, 0.5], [1.3, 0.5], rng.random((60, 2))])
    model = SpatialConformal().fit(xy, xy[:, 1] + rng.normal(0, 0.1, 62), within=polygon(box(0, 0, 1, 1)))
    assert model.moved_in_[:3] == pytest.approx([0.004, np.inf, 0], abs=0.001)
    assert model.predict_interval([[0.999, 0.5]]).distance[0] < 0.01


def test_zones_and_next_samples_go_around_too():
    rng = np.random.default_rng(0)
    xy = np.vstack([rng.random((80, 2)) * [1, 0.49], rng.random((10, 2)) * [0.25, 0.5] + [0, 0.5]])
    model = SpatialConformal().fit(xy, np.sin(6 * xy[:, 0]) + rng.normal(0, 0.1, 90), barriers=WALL)
    cells = grid(40)[(np.abs(grid(40)[:, 1] - 0.5) < 0.05) & (grid(40)[:, 0] > 0.6)]
    areas = model.predict_areas(cells, cells[:, 1] > 0.5)
    assert np.diff([areas.lower, areas.upper], axis=0)[0] @ [-4, 1] > 0
    assert np.all(cells[model.suggest(cells, 2), 1] > 0.5)


def test_longitude_and_latitude_and_a_pickle():
    rng = np.random.default_rng(0)
    xy = rng.random((120, 2))
    wall = line(*(np.linspace([0.25, 0.5], [1.5, 0.5], 30) + np.array([179.5, 40])))
    model = SpatialConformal(geographic=True).fit(
        xy + np.array([179.5, 40]), arms(xy) + rng.normal(0, 0.5, 120), barriers=wall
    )
    found = pickle.loads(pickle.dumps(model)).predict([[-179.6, 40.49], [-179.6, 40.51]])
    assert found == pytest.approx([12.2, 27.8], abs=1.5)


def test_any_orientation_and_a_hundred_thousand_vertices():
    xy = circle(1, 60) * np.random.default_rng(0).uniform(0.4, 0.9, (60, 1))
    cells, results = circle(0.6, 20), []
    for rings in ((circle(1, 100_000), circle(0.3)), (circle(1)[::-1], circle(0.3)[::-1])):
        results.append(SpatialConformal().fit(xy, xy[:, 0], within=polygon(*rings)).predict_interval(cells))
    np.testing.assert_allclose(results[0].prediction, cells[:, 0], atol=0.1)
    np.testing.assert_allclose(results[1].prediction, cells[:, 0], atol=0.1)


LAKE = polygon(circle(500), circle(40, centre=(200, 0)))


def to_shore(xy):
    return np.minimum(500 - np.hypot(*xy.T), np.hypot(xy[:, 0] - 200, xy[:, 1]) - 40)


def sounded(bank, seed=0):
    """Return a model of a lake with no sounding within 60 m of a shore, and its true depth."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(-500, 500, (400, 2))
    xy = xy[to_shore(xy) > 60][:90]

    def depth(xy):
        return (5 + xy[:, 1] / 400) * np.minimum(to_shore(xy) / 80, 1) ** bank

    return SpatialConformal().fit(xy, depth(xy) + rng.normal(0, 0.15, 90), edge=(LAKE, 0)), depth


def test_the_map_meets_the_edge_value_at_islands_too():
    model = sounded(1)[0]
    shores = model.predict_interval(np.vstack([circle(500)[::10], circle(40, centre=(200, 0))[::10]]))
    assert np.abs([shores.lower, shores.prediction, shores.upper]).max() < 0.4
    between, middle = model.predict_interval([[-470, 0], [-200, 0]]).width
    assert between > 3 * middle
    assert len(model.held_out().prediction) == 90
    assert model.assess(grid(30, 600) - 300).outside == 0


@pytest.mark.parametrize("bank", [0.5, 1, 1.6])
def test_the_mean_depth_holds_whatever_the_unsounded_bank_is_like(bank):
    (model, depth), cells = sounded(bank), grid(70, 1000) - 500
    cells = cells[to_shore(cells) > 0]
    area = model.predict_areas(cells, np.zeros(len(cells), int))
    assert area.lower[0] < depth(cells).mean() < area.upper[0] < area.lower[0] + 1


def test_the_lattice_keeps_the_rim():
    model, cells = sounded(1)[0], grid(330, 1000) - 500
    cells = cells[(to_shore(cells) > 0) & (np.abs(cells[:, 1]) < 100)]
    quick, exact = model.predict_interval(cells, cell_size=1000 / 330), model.predict_interval(cells)
    assert np.mean(quick.prediction != exact.prediction) > 0.3
    assert np.max(np.abs(quick.prediction - exact.prediction)) < 0.15


def test_a_bending_channel_keeps_its_shape_between_cross_sections():
    rng = np.random.default_rng(0)

    def at(along, side):
        return (300 + side)[:, None] * np.column_stack([np.cos(along), np.sin(along)])

    along, side = (a.ravel() for a in np.meshgrid(np.linspace(0.1, 2.9, 8), np.linspace(-16, 16, 7)))
    banks = np.vstack([at(np.linspace(0, 3, 200), np.full(200, 20)), at(np.linspace(3, 0, 200), np.full(200, -20))])
    model = SpatialConformal().fit(at(along, side), 5 - side**2 / 80 + rng.normal(0, 0.1, 56), edge=(polygon(banks), 0))
    assert model.predict(at(np.full(3, 1.5), np.array([0, 10, -15]))) == pytest.approx([5, 3.75, 2.2], abs=0.5)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"barriers": {"type": "Point", "coordinates": [0, 0]}}, "barriers must hold lines or polygons, not a Point"),
        ({"within": WALL}, "within must hold polygons, not a LineString"),
        ({"barriers": []}, "barriers holds no line or polygon"),
        ({"barriers": line((0, 0), (np.nan, 1))}, "not a finite number"),
        ({"within": polygon(box(5, 5, 6, 6))}, "Most observations lie outside the study area"),
        ({"edge": (polygon(box(50, 50, 60, 60)), 0)}, "edge lies far from all the observations"),
        ({"edge": (polygon(box(1.5, 0, 2, 1)), 0)}, "No observation lies inside"),
        ({"edge": (polygon(box(0, 0, 1, 1)), np.nan)}, r"edge must be \(polygons, value\)"),
    ],
)
def test_bad_shapes_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        beside_wall(0, **given)
