"""Judge a map as a whole, rather than at the points that were sampled."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import TINY, Array, some
from ..calibration import metrics
from ..calibration.distribution import MASS
from ..errors import InputError
from ..fit import Fit
from ..inputs.table import PointTable
from ..intervals import NO_LEVELS, Intervals
from ..progress import Progress

#: This many cells, drawn at random, stand for the map.
CELLS = 4_000
#: Below the first skill a map says no more than the average. Its pattern is faint up to the second.
LEAST_SKILL, CLEAR_SKILL = 0.05, 0.15
#: On the scale of the logarithm, the median is shown first if the mean is typically this many times as high, or if
#: the high medians are this many times the low ones.
_MEAN_OVER_MEDIAN, _HIGH_OVER_LOW = 1.25, 100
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
            Both errors are on the scale on which the value was modelled.
        informative: Whether the skill is worth having, and more than chance explains at the hidden points.
        holds: Whether the intervals hold: ``yes``, ``no``, ``untested`` with too few points to tell,
            ``not in gaps`` where the width does not grow as the map's errors do, or ``nearly`` after a check at
            other points that fell a little short.
        outside: The share of the cells that lie beyond the outermost observations.
        favours: ``high`` or ``low`` if the samples are denser at such values, and else empty.
        corrected: Whether the map was corrected for that. It is not if the density has other causes too.
        shows_noise: False if no two samples are close enough to tell noise from detail, as on a grid.
        log_shift: c if the value was modelled as log(y + c), and else None.
        median_first: Whether the median shows the pattern better than the mean, which a few high values rule.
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
    log_shift: float | None = None
    median_first: bool = False

    @property
    def faint(self) -> bool:
        """Whether the pattern is real, but removes little of the error."""
        return self.informative and self.skill < CLEAR_SKILL

    @property
    def verdict(self) -> str:
        """``good``, ``caution`` or ``poor``."""
        if not self.informative or self.holds == "no" or self.checked < LEAST_CHECKED:
            return "poor"
        doubtful = self.faint or self.holds != "yes" or self.checked < WELL_CHECKED or self.corrected
        return "caution" if doubtful else "good"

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


def _logs(values: Array, observed: Array, shift: float) -> Array:
    """Return log(values + shift). Differences below all that was ``observed`` do not count, since nobody saw them."""
    return np.log(np.maximum(values, observed[observed + shift > 0].min()) + shift)


def _shows_median_first(found: Intervals, observed: Array, shift: float) -> bool:
    mean, median = (_logs(values, observed, shift) for values in (found.prediction, found.median))
    apart = np.median(mean - median) >= np.log(_MEAN_OVER_MEDIAN)
    return bool(apart or np.ptp(np.quantile(median, [0.02, 0.98])) >= np.log(_HIGH_OVER_LOW))


def _beats_the_mean(prediction: Array, y: Array) -> bool:
    """Say whether hidden points were predicted better than by the others' mean, by more than chance."""
    gain = np.abs((y - y.mean()) * len(y) / (len(y) - 1)) - np.abs(y - prediction)
    follows = np.ptp(prediction) > 0 and np.ptp(y) > 0 and np.corrcoef(prediction, y)[0, 1] > 2 / np.sqrt(len(y))
    return bool(follows and gain.mean() > 1.5 * gain.std() / np.sqrt(len(y)))


def _holds(scores: metrics.Scores, alpha: float) -> str:
    if metrics.falls_short(scores, alpha):
        return "no"
    return "untested" if scores.count * alpha < FEWEST_MISSES - 1e-9 else "yes"


def assess_observations(held: Intervals, y: Array, alpha: float, log_shift: float | None = None) -> Assessment:
    """Judge the sampled places alone, by the intervals that they got while hidden. This says nothing of the gaps."""
    scores = metrics.summarize(held.prediction, held.lower, held.upper, y, alpha)
    predicted, observed = held.prediction, y
    if log_shift is not None:
        predicted, observed = (_logs(values, y, log_shift) for values in (held.median, y))
    skill = max(1 - float(np.mean((predicted - observed) ** 2) / observed.var()), 0.0) if observed.var() > 0 else 0.0
    return Assessment(
        rmse=scores.rmse,
        checked=float(np.mean(~(held.far | held.novel))),
        skill=skill,
        informative=skill >= LEAST_SKILL and _beats_the_mean(predicted, observed),
        holds=_holds(scores, alpha),
        log_shift=log_shift,
        median_first=log_shift is not None and _shows_median_first(held, y, log_shift),
    )


def _pattern(mapped: Array, error: float, hidden: Array, observed: Array) -> tuple[float, bool]:
    """Return the skill of predictions whose mean squared error is ``error``, and whether they are informative."""
    signal = float(np.mean((mapped - observed.mean()) ** 2))
    skill = signal / (signal + error) if signal > TINY**2 * error else 0.0
    return skill, skill >= LEAST_SKILL and _beats_the_mean(hidden, observed)


def _pattern_of_logs(fit: Fit, quantiles: Array, held: Intervals, shift: float) -> tuple[float, bool]:
    """Return the ``_pattern`` of the logarithm, given the cells' tables of ``quantiles``."""
    table, hidden, observed = (_logs(values, fit.rows.y, shift) for values in (quantiles, held.median, fit.y))
    mapped = table @ MASS
    return _pattern(mapped, float(np.mean((table - mapped[:, None]) ** 2 @ MASS)), hidden, observed)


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
        cells = fit.joint("").cells(points, None, progress.part(0.75, 1))
        error = float(cells.variance.mean())
    else:
        growth = fit.kriging_growth(points)
        error = scores.rmse**2 * float(growth.mean())
        narrow = np.mean(found.width / np.sqrt(growth)) < _KEPT_WIDTH * scores.width
        holds = "not in gaps" if narrow and holds == "yes" else holds
    if (shift := fit.log_shift) is None:
        skill, informative = _pattern(found.prediction, error, held.prediction, fit.y)
    else:
        skill, informative = _pattern_of_logs(fit, cells.distribution.table, held, shift)
    checked = float(np.mean(~(found.far | found.novel)))
    ground = fit.positions(points.coords)
    preference = fit.preference
    return Assessment(
        rmse=float(np.sqrt(error)),
        checked=checked,
        skill=skill,
        informative=informative,
        holds=holds,
        outside=float(fit.beyond_stations(points.coords).mean()),
        favours="" if abs(preference.suspected) < FAVOURED else "high" if preference.suspected > 0 else "low",
        corrected=abs(preference.coefficient) >= FAVOURED,
        shows_noise=fit.shows_noise(fit.stations.query(ground[~found.far])[0]),
        log_shift=shift,
        median_first=shift is not None and _shows_median_first(found, fit.rows.y, shift),
    )
