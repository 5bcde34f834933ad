"""Gaussian kriging intervals: the traditional answer, with no calibration."""

from __future__ import annotations

from dataclasses import replace

from scipy.special import ndtri

from ..basis import Basis
from ..covariance import fit_covariance
from ..models.kriging import NEIGHBORS, Kriging
from ..sample import Sample, Sites
from .folded import Ask, Choice, FoldedMethod, Offsets, Rule


class GaussianKriging(FoldedMethod):
    """The prediction ± z standard deviations. With another predictor, its residuals are kriged."""

    def basis(self, sample: Sample) -> Basis:
        return Basis(self.study.learner, sample)  # Nothing is calibrated, so nothing is split off.

    def candidates(self, basis: Basis) -> list[Choice]:
        return [{"neighbors": min(NEIGHBORS, len(basis.training.counts))}]

    def calibrate(self, basis: Basis, choice: Choice) -> Rule:
        def gaussian(ask: Ask) -> Offsets:
            half = ndtri(1 - ask.alpha / 2) * ask.forecast.spreads[0]
            return Offsets(-half, half)

        if self.settings.model == "kriging":
            return gaussian

        sample = basis.training
        bare = Sites(sample.sites.coords, sample.sites.x[:, :0], sample.sites.timed)
        residuals = Sample(bare, basis.residuals(), sample.check, sample.place)
        kriging = Kriging(residuals, fit_covariance(residuals, self.settings.seed), self.settings.seed)

        def regression(ask: Ask) -> Offsets:
            sites = ask.query.sites
            query = replace(ask.query, sites=replace(sites, x=sites.x[:, :0]))
            forecast = kriging.predict(query)
            offsets = gaussian(Ask(query, forecast, ask.alpha))
            return Offsets(forecast.mean + offsets.lower, forecast.mean + offsets.upper, forecast.mean)

        return regression
