"""The site stage of a likelihood: what each row gives alone, with its partials by parameter."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spatcop.components.margins import has_intervals, log_slope
from spatcop.components.model import Model
from spatcop.components.terms import PREDICTOR, LagTerms
from spatcop.core.arrays import Floats, Indices
from spatcop.methods.estimation.approximation import GaussianApproximation
from spatcop.methods.estimation.regression import Regressors


class SiteStage(NamedTuple):
    """Site terms with a row of partials for each of `names`.

    Where rows have errors of measurement, the correlation of two distinct ones is multiplied by
    the `loading` of each. Where they may be intervals, `logits` has a row for each end.
    """

    names: list[str]
    latent: Floats
    log_density: Floats
    d_latent: Floats
    d_log_density: Floats
    loading: Floats | None = None
    d_log_loading: Floats | None = None
    logits: Floats | None = None
    d_logits: Floats | None = None  # (end, name, site)

    def between_rows(self, lags: LagTerms, first: Indices, second: Indices) -> LagTerms:
        """The lag terms of these pairs of rows. A name may then have two rows, which add."""
        if self.loading is None or self.d_log_loading is None:
            return lags
        product = self.loading[first] * self.loading[second]
        rho, by_site = lags.rho * product, self.d_log_loading
        partials = np.vstack(
            [lags.partials * product, rho * (by_site[:, first] + by_site[:, second])]
        )
        return LagTerms(lags.names + self.names, rho, np.ascontiguousarray(partials))

    def with_errors(self, error_variance: Floats) -> "SiteStage":
        """A normal latent value gains the error's variance, by the slope of the latent scale."""
        z, by_z = self.latent[0], self.d_latent
        slope, slope_by = log_slope(z, self.log_density), self.d_log_density + z * by_z
        noise = error_variance * np.exp(2 * slope)
        loading = 1 / np.sqrt(1 + noise)
        loading_by = -noise * loading**2 * slope_by
        w = loading * z
        w_by = loading * by_z + w * loading_by
        log_density = slope + np.log(loading) - (w**2 + math.log(2 * math.pi)) / 2
        density_by = slope_by + loading_by - w * w_by
        return SiteStage(self.names, w[None], log_density, w_by, density_by, loading, loading_by)


def site_stage(
    model: Model,
    regressors: Regressors,
    y: Floats,
    sites: Indices,
    wanted: Sequence[str],
    approximate: bool,
    shift: Floats | None = None,
) -> SiteStage:
    """`wanted` may hold `PREDICTOR`, for the partials in eta. `shift` is added to eta."""
    rows = regressors.rows.take(sites, axis=1)
    errors, size, bounds = regressors.recording.take(sites)
    predictors = regressors.predictors(model._coef_values(), rows).of_size(size)
    at_sites = model._at(predictors)
    family = GaussianApproximation(at_sites, wanted) if approximate else at_sites
    eta = predictors.eta if shift is None else predictors.eta + shift
    y, owners = y[sites], regressors.owners
    if has_intervals(model, bounds):
        lower, upper = (y, y) if bounds is None else bounds.T
        terms = at_sites._interval_terms(lower, upper, eta)
    else:
        terms = family._site_terms(y, eta)
    columns = dict(zip(regressors.names, rows, strict=True))
    names = [name for name in wanted if name in columns or name in terms.partials]
    partials = np.empty((4 if terms.ends else 2, len(names), len(sites)))
    for k, name in enumerate(names):
        partials[0, k], partials[1, k] = terms.partials[key := owners.get(name, name)]
        if terms.ends:
            partials[2:, k] = terms.ends.partials.get(key, 0.0)
        if name in columns:
            partials[:, k] *= columns[name]
            if key != PREDICTOR:
                domain = model._formulas()[key][1]
                partials[:, k] *= domain.slope(domain.values(predictors.varying[key]))
    stage = SiteStage(names, terms.latent, terms.log_density, partials[0], partials[1])
    if terms.ends:
        return stage._replace(logits=terms.ends.logits, d_logits=partials[2:])
    return stage if errors is None else stage.with_errors(errors)
