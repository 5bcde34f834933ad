"""From a grid of probabilities to polygons."""

from itertools import combinations

import numpy as np
import pytest
from qgis.core import QgsGeometry, QgsRectangle
from scipy import ndimage
from scipy.special import ndtr
from spatial_conformal.algorithms.gis.edges import PointFinder
from spatial_conformal.algorithms.gis.grid import Grid, Tile
from spatial_conformal.algorithms.questions.limits.polygons import limit_polygons
from spatial_conformal.core import Progress
from spatial_conformal.core.decisions.limit_classes import LimitClass, classify

GRID = Grid(500_000, 5_000_600, 10, 10, 80, 60)
CENTRES = GRID.centres(Tile(0, 0, 80, 60))
BOX = QgsGeometry.fromRect(QgsRectangle(*GRID.box))
NONE = np.zeros((60, 80), bool)


def disc(x, y, radius):
    return QgsGeometry.fromWkt(f"Point ({500_000 + x} {5_000_000 + y})").buffer(radius, 30)


def divide(chance, area=BOX, extrapolated=NONE, unmapped=NONE, alpha=0.1):
    return limit_polygons(area, GRID, chance, extrapolated, unmapped, np.ones(NONE.shape), alpha, Progress())


def noise(seed, smoothness):
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=NONE.shape), smoothness)
    return values / values.std()


def test_the_classes_include_their_bounds():
    found = classify(np.array([0.75, 0.74, 0.26, 0.25, 1, np.nan]), np.arange(6) == 4, 0.25)
    assert [LimitClass(code).name.lower() for code in found] == [
        *("above", "undecided", "undecided", "below", "unchecked", "unchecked")
    ]


@pytest.mark.parametrize(
    ("chance", "alpha"),
    [
        (ndtr(2 * noise(0, 5)), 0.1),
        (ndtr(2 * noise(1, 0)), 0.1),
        (np.round(ndtr(2 * noise(2, 2)) * 4) / 4, 0.25),
        ((noise(3, 1) > 0).astype(float), 0.05),
        (ndtr(noise(4, 3)), 0.9),
    ],
    ids=["smooth", "speckled", "tied with the levels", "only 0 and 1", "alpha above a half"],
)
def test_the_polygons_tile_the_area_and_hold_each_cell_in_its_class(chance, alpha):
    area = disc(300, 300, 287).difference(disc(350, 250, 61)).combine(disc(700, 100, 73))
    extrapolated, unmapped = noise(5, 3) > 1, noise(6, 2) > 1.7
    found = divide(chance, area, extrapolated, unmapped, alpha)
    assert all(polygon.isGeosValid() and not polygon.isMultipart() for polygon in found.geometries)
    assert sum(polygon.area() for polygon in found.geometries) == pytest.approx(area.area(), rel=1e-9)
    assert QgsGeometry.unaryUnion(found.geometries).symDifference(area).area() < 1e-4
    wholes = [QgsGeometry.collectGeometry([g for g, c in zip(found.geometries, found.classes) if c == kind])
              for kind in set(found.classes)]  # fmt: skip
    assert all(a.intersection(b).area() == 0 for a, b in combinations(wholes, 2))

    expected, finder, seen = classify(chance, extrapolated | unmapped, alpha).ravel(), PointFinder(CENTRES, False), 0
    for edges, kind, share in zip(found.edges, found.classes, found.share):
        cells = finder.inside(edges)
        assert (expected[cells] == kind).all()
        assert (unmapped.ravel()[cells] == np.isnan(share)).all()
        seen += len(cells)
    assert seen == pytest.approx(area.area() / 100, rel=0.01)


def test_a_cone_gives_circles_and_not_staircases():
    radius = np.hypot(*(CENTRES - [500_400, 5_000_300]).T).reshape(NONE.shape)
    found = divide(np.clip(1.5 - radius / 200, 0, 1))
    assert found.classes.tolist() == [LimitClass.ABOVE, LimitClass.UNDECIDED, LimitClass.BELOW]
    above, ring, _ = found.geometries
    assert (above.area(), above.length()) == pytest.approx((np.pi * 120**2, 2 * np.pi * 120), rel=0.005)
    assert ring.area() == pytest.approx(np.pi * (280**2 - 120**2), rel=0.005)
    # The mean radius of a ring from a to b is 2 (b³ − a³) / 3 (b² − a²).
    assert found.share[1] == pytest.approx(1.5 - 2 * (280**3 - 120**3) / (3 * (280**2 - 120**2)) / 200, abs=0.002)

    (_, flagged) = divide(np.zeros(NONE.shape), extrapolated=radius < 200).geometries
    assert flagged.length() == pytest.approx(2 * np.pi * 200, rel=0.02)  # Along the cells' sides it is 27% longer.


@pytest.mark.parametrize(("chance", "kind"), [(0, "BELOW"), (0.1, "BELOW"), (0.5, "UNDECIDED"), (1, "ABOVE")])
def test_an_even_map_is_one_polygon_out_to_its_corners(chance, kind):
    found = divide(np.full(NONE.shape, float(chance)))
    assert (found.classes.tolist(), found.share.tolist()) == ([LimitClass[kind]], [pytest.approx(chance)])
    assert found.geometries[0].isGeosEqual(BOX)
