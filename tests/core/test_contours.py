"""The vertices of contour lines, and the rounded readings that resemble them."""

import designs
import numpy as np
import pytest
from fields import coverage
from spatial_conformal.core import SpatialConformal
from spatial_conformal.core.geometry.contours import find_contours

NODES = np.moveaxis(np.indices((26, 26)), 0, -1) / 25


def terrain(xy, phase=0):
    x, y = np.moveaxis(xy, -1, 0)
    return 40 + 5 * x + 1.2 * np.sin(5 * y + 2 * x + phase) + 0.3 * np.sin(11 * x + 2 * phase) * np.cos(9 * y)


def vertices(phase=0):
    """Return the places at which whole metres cross the lines of a grid, and the level at each."""
    found = []
    for nodes in (NODES, NODES.swapaxes(0, 1)):
        height = terrain(nodes, phase)
        level = np.floor(np.maximum(height[:-1], height[1:]))
        crossed = level > np.minimum(height[:-1], height[1:])
        share = (level - height[:-1])[crossed] / np.diff(height, axis=0)[crossed]
        xy = nodes[:-1][crossed] + share[:, None] * np.diff(nodes, axis=0)[crossed]
        found.append(np.column_stack([xy, level[crossed]]))
    points = np.vstack(found)
    return points[:, :2], points[:, 2]


@pytest.mark.parametrize("step", [1, 0.25])
def test_the_map_meets_its_contours_and_is_unsure_between_them(step):
    cells, covered = np.random.default_rng(0).random((600, 2)), []
    for phase in range(5):
        xy, level = vertices(phase)
        model = SpatialConformal().fit(xy, step * level)
        found, truth = model.predict_interval(cells), step * terrain(cells, phase)
        assert model.contoured_
        assert model.converged_
        assert np.sqrt(np.mean((model.predict(xy) - step * level) ** 2)) < 0.03 * step
        assert np.sqrt(np.mean((found.prediction - truth) ** 2)) < 0.15 * step
        assert 0 < found.width.min() < np.median(found.width) < 0.6 * step
        covered.append(coverage(found, truth))
    assert np.mean(covered) > 0.85


def test_the_lowest_contour_is_no_floor():
    xy, level = vertices()
    kept = level >= 42
    assert SpatialConformal().fit(xy[kept], level[kept]).predict([[0.1, 0.5]])[0] < 42


@pytest.mark.parametrize("seed", range(5))
def test_rounded_readings_are_no_contours(seed):
    rng = np.random.default_rng(seed)
    field = designs.field(rng)
    tracks = np.indices((8, 100)).reshape(2, -1).T / [8, 100]
    clusters = np.repeat(rng.random((12, 2)), 20, axis=0) + rng.normal(0, 0.01, (240, 2))
    for xy in (rng.random((40, 2)), rng.random((500, 2)), NODES.reshape(-1, 2), tracks, clusters):
        for value in (terrain(xy), field(xy) / field(xy).std()):
            assert find_contours(xy, value.round(), lambda: None) is None


def test_a_few_rings_are_still_hidden_whole():
    angle = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    radii = np.repeat([1.0, 2.0, 3.0, 4.0, 5.0], 60)
    xy = radii[:, None] * np.tile(np.column_stack([np.cos(angle), np.sin(angle)]), (5, 1))
    model = SpatialConformal().fit(xy, 20 - radii)
    assert model.contoured_
    assert model.held_out().distance.min() > 0.9
    assert model.predict([[2.5, 0]])[0] == pytest.approx(17.5, abs=0.1)
