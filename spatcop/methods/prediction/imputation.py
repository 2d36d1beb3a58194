"""The true values of censored rows, given all the data."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from spatcop.components.margins import Margins
from spatcop.core.arrays import Floats, Indices, slices
from spatcop.core.errors import InputError
from spatcop.data.inputs.observations import Observations
from spatcop.data.inputs.targets import Targets
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.prediction import atoms
from spatcop.methods.prediction.conditioning import ConditioningData
from spatcop.methods.prediction.distributions import LatentQuantiles
from spatcop.methods.prediction.driver import assembled
from spatcop.methods.prediction.mcmc.mixing import BATCHES, CUTS, rhat, warn_of_mixing
from spatcop.methods.prediction.mcmc.patches import Patches
from spatcop.methods.prediction.mcmc.posterior import Posterior
from spatcop.methods.prediction.options import DRAWS, PredictionOptions
from spatcop.methods.prediction.predictive import mark_infinite
from spatcop.methods.prediction.result import Prediction

_JOINT_DRAWS = 2 * BATCHES
_FEWEST_DRAWS = 2048  # fewer leave so few states that even independent ones fail R-hat
_FOR_KRIGING = PredictionOptions(None, DRAWS, (0,))


class _Summary(NamedTuple):
    """A row for each site."""

    latent: Floats  # at the knots
    draws: Floats  # of the value, far apart along the chains
    mc_error: Floats
    rhat: Floats


def impute(
    given: ConditioningData, data: Observations, options: PredictionOptions, workers: Workers
) -> Prediction:
    """In the order of `data`, which are the caller's."""
    if not len(rows := np.flatnonzero(data.is_censored)):
        raise InputError("no value of this fit is censored, so there is nothing to impute")
    index, chosen = pd.Index(data.rows[rows], name="row"), given.sites.order.argsort()[rows]
    targets = Targets(data.coords[rows], data.matrix[rows], data.axis_names, None, index, data.crs)
    return _imputed(given, chosen, targets, options, workers)[0]


def with_imputed_values(given: ConditioningData, workers: Workers) -> ConditioningData:
    """For kriging, which is linear: the mean of each censored value, and draws of its error."""
    if given.bounds is None or not len(chosen := np.flatnonzero(np.less(*given.bounds.T))):
        return given
    targets = Targets(given.sites.coords[chosen], given.matrix[chosen], (), None, None)
    prediction, draws = _imputed(given, chosen, targets, _FOR_KRIGING, workers)
    y, errors = given.y.copy(), np.zeros((_JOINT_DRAWS, len(given.y)))
    y[chosen] = prediction.mean
    # So few draws serve for the errors' correlations, and their sizes are known better.
    deviations = (draws - prediction.mean[:, None]).T
    squares = np.mean(deviations**2, axis=0)
    is_known = (squares > 0) & np.isfinite(prediction.variance)
    ratios = np.divide(prediction.variance, squares, out=np.ones(len(chosen)), where=is_known)
    errors[:, chosen] = deviations * np.sqrt(ratios)
    return given._replace(y=y, bounds=None, imputation_errors=errors)


def _imputed(
    given: ConditioningData,
    chosen: Indices,
    targets: Targets,
    options: PredictionOptions,
    workers: Workers,
) -> tuple[Prediction, Floats]:
    options = options._replace(draws=max(options.draws, _FEWEST_DRAWS))
    patches, count = Patches.for_chains(given, options), len(chosen)
    jobs = [np.arange(count)] if patches.is_whole else patches.by_cell(patches.tree.data[chosen])
    parts = workers.map(
        partial(_Imputer, given, patches), _Imputer.run, [chosen[rows] for rows in jobs], "imputing"
    )
    empty = (
        np.empty((count, len(options.knots))),
        np.empty((count, _JOINT_DRAWS)),
        *np.empty((2, count)),
    )
    found = _Summary(*assembled(empty, jobs, parts))
    predictors, centres = given.predictors[chosen], found.latent[:, len(options.knots) // 2]
    free = LatentQuantiles(
        given.model, predictors, options.knots, centres, found.latent - centres[:, None]
    )
    assert given.bounds is not None
    ends = given.bounds[chosen]
    distribution = atoms.Within(free, ends)
    mean, variance = atoms.moments(distribution, np.arange(count))
    is_open = np.isinf(np.diff(np.clip(ends, *given.model._support()))[:, 0])
    mark_infinite((mean, variance), Margins.of(given.model, predictors).moments(), is_open)
    warn_of_mixing(found.rhat, "censored values")
    prediction = Prediction(
        targets,
        distribution,
        mean,
        variance,
        mc_error=found.mc_error,
        rhat=found.rhat,
        method=patches.name,
    )
    return prediction, found.draws


class _Imputer:
    def __init__(self, given: ConditioningData, patches: Patches) -> None:
        self._given, self._patches, self._known = given, patches, given.known

    def run(self, wanted: Indices) -> _Summary:
        given, patches = self._given, self._patches
        sites, chosen, options = patches.around(patches.tree.data[wanted])
        posterior = Posterior(given.model, self._known.take(chosen), sites, options)
        order = chosen.argsort()
        places = order[np.searchsorted(chosen, wanted, sorter=order)]
        parts = [
            self._summary(posterior.latent_at(places[run]), wanted[run])
            for run in slices(len(wanted), 256)
        ]
        return _Summary(*map(np.concatenate, zip(*parts, strict=True)))

    def _summary(self, latent: Floats, sites: Indices) -> _Summary:
        """`latent` has a row for each site, and a column for each state, chain after chain."""
        levels = special.ndtr(np.append(self._patches.options.knots, CUTS))
        at_knots, at_cuts = np.split(np.quantile(latent, levels, axis=1).T, [-len(CUTS)], axis=1)
        batches = latent.reshape(len(latent), 1, BATCHES, -1)
        shares = (batches < at_cuts[:, :, None, None]).mean(axis=-1)
        margins = Margins.of(self._given.model, self._given.predictors[sites, None])
        some = latent[:, :: max(1, latent.shape[1] // (8 * _JOINT_DRAWS))]
        values, spread = margins.from_latent(some), some.std(axis=1)
        slopes = np.divide(values.std(axis=1), spread, out=np.zeros(len(some)), where=spread > 0)
        errors = slopes * batches[:, 0].mean(axis=2).std(axis=1, ddof=1)
        draws = values[:, :: values.shape[1] // _JOINT_DRAWS]
        return _Summary(at_knots, draws, errors / BATCHES**0.5, rhat(shares))
