"""Judge a map as a whole, rather than at the points that were sampled."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import TINY, Array, some
from ..calibration import metrics
from ..errors import InputError
from ..fit import Fit
from ..inputs.table import PointTable
from ..intervals import NO_LEVELS, Intervals
from ..progress import Progress

#: This many cells, drawn at random, stand for the map.
CELLS = 4_000
#: A map says more than the average from this skill up.
LEAST_SKILL = 0.1
#: With less than this share checked, a map is poor.
LEAST_CHECKED = 0.25
#: It takes this share checked for a map to be good.
WELL_CHECKED = 0.8
#: A test of the intervals needs enough points to expect this many misses.
FEWEST_MISSES = 5
#: From this coefficient, the samples are said to favour high values: they are half as dense again for each standard
#: deviation of the value. From this share beyond the outermost samples, an area's rim is said to be unsampled.
FAVOURED, RIM = 0.4, 0.25
#: A baseline's intervals must keep at least this share of the width that the gaps in the map call for.
_KEPT_WIDTH = 0.9


@dataclass(frozen=True)
class Assessment:
    """Three answers about a map, and the verdict that they add up to.

    Attributes:
        rmse: The expected error of the prediction over the cells.
        checked: The share of the cells that is no extrapolation.
        skill: 1 minus the expected squared error over that of using the plain mean. 0 means the map says nothing.
        informative: Whether the skill is worth having, and more than chance explains at the hidden points.
        holds: Whether the intervals hold: ``yes``, ``no``, ``untested`` with too few points to tell,
            ``not in gaps`` where the width does not grow as the map's errors do, or ``nearly`` after a check at
            other points that fell a little short.
        outside: The share of the cells that lie beyond the outermost observations.
        favours: ``high`` or ``low`` if the samples are denser at such values, and else empty.
        corrected: Whether the map was corrected for that. It is not if the density has other causes too.
        shows_noise: False if no two samples are close enough to tell noise from detail, as on a grid.
    """

    rmse: float
    checked: float
    skill: float
    informative: bool
    holds: str
    outside: float = 0.0
    favours: str = ""
    corrected: bool = False
    shows_noise: bool = True

    @property
    def verdict(self) -> str:
        """``good``, ``caution`` or ``poor``."""
        if not self.informative or self.holds == "no" or self.checked < LEAST_CHECKED:
            return "poor"
        return "good" if self.holds == "yes" and self.checked >= WELL_CHECKED and not self.corrected else "caution"

    def after(self, outcome: str) -> Assessment:
        """Return the assessment once another test has found ``outcome``, a value of ``holds``. It never improves."""
        return replace(self, holds=outcome) if outcome == "no" or self.holds == "yes" else self


def check_elsewhere(scores: metrics.Scores, observations: int, alpha: float) -> str:
    """Say whether intervals held at points that took no part in the fit: ``yes``, ``nearly`` or ``no``.

    Thousands of such points expose the chance error of a calibration on a few hundred, which is no fault. So a
    shortfall is forgiven within the sampling error of both, unless the misses are half as many again as intended.
    """
    if not metrics.falls_short(scores, alpha):
        return "yes"
    shortfall = 1 - alpha - scores.coverage
    error = np.sqrt(alpha * (1 - alpha) * (1 / scores.count + 1 / observations))
    return "no" if shortfall > alpha / 2 else "nearly" if shortfall > 1.96 * error else "yes"


def _beats_the_mean(held: Intervals, y: Array) -> bool:
    """Say whether hidden points were predicted better than by the others' mean, by more than chance."""
    gain = np.abs((y - y.mean()) * len(y) / (len(y) - 1)) - np.abs(y - held.prediction)
    follows = (
        np.ptp(held.prediction) > 0 and np.ptp(y) > 0 and np.corrcoef(held.prediction, y)[0, 1] > 2 / np.sqrt(len(y))
    )
    return bool(follows and gain.mean() > 1.5 * gain.std() / np.sqrt(len(y)))


def _holds(scores: metrics.Scores, alpha: float) -> str:
    if metrics.falls_short(scores, alpha):
        return "no"
    return "untested" if scores.count * alpha < FEWEST_MISSES - 1e-9 else "yes"


def assess_observations(held: Intervals, y: Array, alpha: float) -> Assessment:
    """Judge the sampled places alone, by the intervals that they got while hidden. This says nothing of the gaps."""
    scores = metrics.summarize(held.prediction, held.lower, held.upper, y, alpha)
    skill = max(1 - scores.rmse**2 / float(y.var()), 0.0) if y.var() > 0 else 0.0
    informative = skill >= LEAST_SKILL and _beats_the_mean(held, y)
    checked = float(np.mean(~(held.far | held.novel)))
    return Assessment(scores.rmse, checked, skill, informative, _holds(scores, alpha))


def assess(fit: Fit, points: PointTable, progress: Progress) -> Assessment:
    """Judge the map of ``points``."""
    located = np.flatnonzero(fit.predictable(points))
    if not len(located):
        raise InputError("There is no cell with a position to assess.")
    points = points[some(located, CELLS, np.random.default_rng(0))]
    alpha = fit.settings.alpha
    held = fit.last_held_out or fit.held_out(None, NO_LEVELS, progress.part(0, 0.5))
    scores = metrics.summarize(held.prediction, held.lower, held.upper, fit.y, alpha)
    holds = _holds(scores, alpha)
    found = fit.predict(points, None, NO_LEVELS, None, progress.part(0.5, 0.75))
    if fit.settings.default_method:
        error = float(fit.joint("").cells(points, None, progress.part(0.75, 1)).variance.mean())
    else:
        growth = fit.kriging_growth(points)
        error = scores.rmse**2 * float(growth.mean())
        narrow = np.mean(found.width / np.sqrt(growth)) < _KEPT_WIDTH * scores.width
        holds = "not in gaps" if narrow and holds == "yes" else holds
    signal = float(np.mean((found.prediction - fit.y.mean()) ** 2))
    skill = signal / (signal + error) if signal > TINY**2 * error else 0.0
    checked = float(np.mean(~(found.far | found.novel)))
    ground = fit.positions(points.coords)
    preference = fit.preference
    return Assessment(
        rmse=float(np.sqrt(error)),
        checked=checked,
        skill=skill,
        informative=skill >= LEAST_SKILL and _beats_the_mean(held, fit.y),
        holds=holds,
        outside=float(fit.beyond_stations(points.coords).mean()),
        favours="" if abs(preference.suspected) < FAVOURED else "high" if preference.suspected > 0 else "low",
        corrected=abs(preference.coefficient) >= FAVOURED,
        shows_noise=fit.shows_noise(fit.stations.query(ground[~found.far])[0]),
    )
