"""Slips in the data, found without a model: stray points, lone values and no-data codes.

Distance alone convicts no point, since a second site or a remote station is far away too. A stray is far away and
has an explanation: its position is a placeholder, or undoing a common slip puts it back among the others.

A lone value is one that no neighbour comes near, as after a slip of the decimal point.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Callable

import numpy as np

from ..arrays import Array, chunks
from ..geometry.search import build_tree, nearest
from ..geometry.space import geocentric, outside_globe

_PLACEHOLDERS = (0, -99, 999, -999, 9999, -9999, 99999, -99999, 999999, -999999)
_FEWEST_PLACES = 4
#: The share of the places that make up the survey's body. Its radius is the unit of the distances below.
_BODY = 0.75
#: A place farther than this from the centre is remote.
_REMOTE = 3
#: How far a stray must lie from every sound place. The more easily chance could explain it, the farther.
_NARROW_GAP, _GAP, _GAP_FOR_DIGITS = 2, 20, 100


def find_strays(coords: Array, geographic: bool) -> Array:
    """Mark the rows whose position is a mistake. A row without a position is not one."""
    return explain_strays(coords, geographic) != ""


def explain_strays(coords: Array, geographic: bool, check: Callable[[], None] = lambda: None) -> Array:
    """Return each row's mistake, or "": ``placeholder``, ``sign``, ``swapped``, ``digits`` or ``impossible``.

    >>> site = [(-94 + i / 100, 42 + i % 3 / 100) for i in range(12)]
    >>> explain_strays(np.array([(0, 0), (93.95, 42.01), (-90, 40), *site]), True)[:4].tolist()
    ['placeholder', 'sign', '', '']
    """
    reasons = np.full(len(coords), "", object)
    located = np.isfinite(coords).all(axis=1)
    check()
    # A station counts once however often it was read, and so does a placeholder.
    distinct, place = np.unique(coords[located, 0] + 1j * coords[located, 1], return_inverse=True)
    check()
    xy = np.column_stack([distinct.real, distinct.imag])
    found = np.full(len(xy), "", object)
    impossible = outside_globe(xy) & geographic
    if len(xy) >= _FEWEST_PLACES and impossible.mean() <= 1 - _BODY:  # With more, it is the CRS that is wrong.
        found[impossible] = "impossible"
        _judge(xy, found, geographic, check)
        check()
        if geographic:
            found[_lonely_origin(xy, found == "")] = "placeholder"
    reasons[located] = found[place]
    return reasons


def _positions(xy: Array, geographic: bool) -> Array:
    return geocentric(xy) if geographic else xy


def _repairs(xy: Array, centre: Array) -> Iterator[tuple[str, Array]]:
    """Yield each slip with where the places would be without it."""
    placeholder = np.isin(xy, _PLACEHOLDERS)
    yield "placeholder", np.where((placeholder[:, :1] & (xy[:, :1] == xy[:, 1:])), centre, np.nan)
    signs = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1)])
    yield from (("sign", xy * sign) for sign in signs[1:])
    yield from (("swapped", xy[:, ::-1] * sign) for sign in signs)
    yield from (("digits", xy * factors) for factors in ((10, 1), (0.1, 1), (1, 10), (1, 0.1)))
    yield "digits", np.where(placeholder, centre, xy)


def _judge(xy: Array, found: Array, geographic: bool, check: Callable[[], None]) -> None:
    """Note the strays in ``found``: those of the main site, then those of each site among the places left."""
    points = _positions(xy, geographic)
    possible = found == ""
    rest = np.flatnonzero(possible)
    while len(rest) >= _FEWEST_PLACES:
        check()
        distance = np.linalg.norm(points[rest] - np.median(points[rest], axis=0), axis=1)
        radius = np.sort(distance)[int(_BODY * (len(rest) - 1))]
        body = rest[distance <= _REMOTE * radius]
        remote = rest[distance > _REMOTE * radius]
        suspects = np.r_[remote, np.flatnonzero(found == "impossible")]
        if not len(suspects):
            return
        tree = build_tree(points[body])
        slips = np.full(len(xy), "", object)
        for slip, repaired in _repairs(xy[suspects], xy[rest[distance.argmin()]]):
            tried = np.isfinite(repaired[:, 0]) & ~(outside_globe(repaired) & geographic) & (slips[suspects] == "")
            landed = tree.query(_positions(repaired[tried], geographic), distance_upper_bound=radius)[0] <= radius
            slips[suspects[tried][landed]] = slip
        named = (slips != "") & ~possible
        found[named] = slips[named]
        explained, rest = remote[slips[remote] != ""], remote[slips[remote] == ""]
        if len(explained):
            sound = (found == "") & (slips == "")
            gap = build_tree(points[sound]).query(points[explained])[0] / radius
            # A narrow gap will do for 0, 0, and on the globe, which has little room, if nothing else is remote.
            narrow = (geographic and sound.sum() == len(body)) | ~xy[explained].any(axis=1)
            least = np.where(narrow, _NARROW_GAP, _GAP)
            strays = explained[gap > np.where(slips[explained] == "digits", _GAP_FOR_DIGITS, least)]
            found[strays] = slips[strays]


def _lonely_origin(lonlat: Array, sound: Array) -> Array:
    """Mark exactly 0°, 0° if it is much lonelier than any other place, even where the survey is as wide as Africa."""
    origin = sound & ~lonlat.any(axis=1)
    if origin.any() and sound.sum() >= _FEWEST_PLACES:
        points = geocentric(lonlat[sound])
        nearest = build_tree(points).query(points, 2)[0][:, 1]
        return origin & (nearest[origin[sound]][0] > 3 * np.quantile(nearest[~origin[sound]], 0.95))
    return np.zeros(len(lonlat), bool)


_NEIGHBORS = 10
_FEWEST_VALUES = 20
#: How many ordinary steps a lone value lies from the closest of its neighbours' values: as it is, and in logarithms.
_STEPS, _LOG_STEPS = 4.0, 1.5
#: Where this many values stand out, standing out is the nature of the field, and a lone value must go beyond them.
_CROWD = 6


def find_lone_values(
    coords: Array, y: Array, geographic: bool, check: Callable[[], None] = lambda: None
) -> tuple[Array, Array]:
    """Return the rows of the lone values, the worst first, and the median of each one's neighbours.

    A value must stand out both as it is and on a logarithmic scale, so a long tail is not taken for mistakes. Two
    high neighbours vouch for each other, so neither is a hot spot. Fewer than ``_CROWD`` rows are ever returned.

    >>> rng = np.random.default_rng(0)
    >>> y = np.r_[500, rng.normal(50, 3, 99)]
    >>> find_lone_values(rng.random((100, 2)), y, False)[0].tolist()
    [0]
    """
    rows = np.flatnonzero(np.isfinite(y) & np.isfinite(coords).all(axis=1))
    if len(rows) < _FEWEST_VALUES or not y[rows].any():
        return rows[:0], y[:0]
    y = y[rows]
    points = geocentric(coords[rows]) if geographic else coords[rows]
    # The order of the rows parts those at one place, among which a search would otherwise try every pair.
    points = np.column_stack([points, np.linspace(0, 1e-9 * np.ptp(points, axis=0).max() or 1, len(y))])
    tree = build_tree(points)
    around = np.empty((4, len(y)))
    for part in chunks(len(y), 16_384):
        check()
        own = np.arange(*part.indices(len(y)))
        values = np.sort(y[nearest(tree, points[part], _NEIGHBORS, own)[0]], axis=1)
        closest = values[own - own[0], np.abs(values - y[part, None]).argmin(axis=1)]
        around[:, part] = closest, values[:, 1], np.median(values, axis=1), values[:, -2]
    knee = np.median(np.abs(y[y != 0])) / 10
    score = _steps_away(y, around)
    log_score = _steps_away(np.arcsinh(y / knee), np.arcsinh(around / knee))
    check()
    worst = np.argsort(-score, kind="stable")[:_CROWD]
    lone = worst[(score[worst] > max(_STEPS, 3 * score[worst[-1]])) & (log_score[worst] > _LOG_STEPS)]
    return rows[lone], around[2, lone]


def _steps_away(y: Array, around: Array) -> Array:
    """Return each value's distance from the closest of its neighbours', in steps that are ordinary there."""
    closest, low, middle, high = around
    misses = np.abs(y - middle)
    if np.count_nonzero(misses) < _FEWEST_VALUES / 2:  # Nearly all values are tied: nothing says what is ordinary.
        return np.zeros(len(y))
    return np.abs(y - closest) / np.maximum(np.quantile(misses[misses > 0], 0.9), (high - low) / 2)


#: The sizes of the numbers that often stand for no data.
_CODES = (99, 999, 9999, 99999, 999999, 9999999, 99.9, 999.9, 9999.9, 32767, 32768, 65535)


def suspicious_values(y: Array) -> list[float]:
    """Return extreme values that look like no-data codes: up to three at each end, set far apart from the rest."""
    values = np.unique(y[np.isfinite(y)])
    found = set()
    for ranked in (values, values[::-1]):
        for count in range(1, min(3, len(values) // 4) + 1):
            extremes, rest = ranked[:count], ranked[count:]
            gap = abs(rest[0] - extremes[-1])
            span = np.ptp(rest)
            lone_negatives = extremes.max() < 0 <= rest.min()
            if gap > 10 * span or (abs(extremes[0]) in _CODES and (gap > span or lone_negatives)):
                found.update(extremes.tolist())
    return sorted(found)
