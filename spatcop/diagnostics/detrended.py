"""The values and sites that a diagnostic looks at, from data or from a fit."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from spatcop.components.intervals import logit_within
from spatcop.core.arrays import Floats, Mask
from spatcop.core.errors import InputError
from spatcop.data.inputs.observations import Observations, warn_of_dropped
from spatcop.data.inputs.reader import Reader
from spatcop.data.inputs.sizes import GivenSize
from spatcop.data.space.metrics import (
    EUCLIDEAN,
    Anisotropic,
    Metric,
    Separations,
    as_metric,
    chosen_metric,
)
from spatcop.data.space.sites import Sites
from spatcop.diagnostics.censored_ranks import empirical_logits, mean_normal_score
from spatcop.methods.estimation.sources import open_source
from spatcop.models.auto.fit import AutoFit
from spatcop.models.fit import Fit

RESIDUAL, STANDARDISED = "residual of ", "standardised residual of "
NORMAL_SCORE, RATE = "normal score of ", "rate of "


@dataclass(frozen=True)
class Detrended:
    """Values free of any trend, in the order of `sites`. `data` keep their own order.

    Only where rows are censored, or a fit has counts or masses, are there `logits`: two rows,
    between which each site's value lies on the uniform scale.
    """

    sites: Sites
    values: Floats
    kind: str  # what to say before the name, if the values are not the data's own
    data: Observations
    fit: Fit[Any] | None
    logits: Floats | None = None

    @property
    def is_interval(self) -> Mask:
        """Whether each site is censored, a count or on a mass."""
        is_atom = self.fit is not None and self.fit._values.is_atom(self.data.y)
        return (self.data.is_censored | is_atom)[self.sites.order]

    def levels(self) -> Floats:
        """Numbers with one distribution at every site, whose ranks are a sample of the copula.

        Within an interval they are drawn at random, and so have lost their dependence there.
        """
        if self.logits is not None:
            shares = np.random.default_rng(0).uniform(size=len(self.values))
            return logit_within(self.logits, shares)
        if self.fit is None or not self.data.design.has_covariates:
            return self.values
        return self.fit.pit()[self.sites.order]

    def normal_scores(self) -> Floats:
        ranks = pd.Series(self.levels()).rank().to_numpy()
        return special.ndtri((ranks - 0.5) / len(ranks))


def plain_fit(source: Any) -> Any:
    """An `AutoFit` has no one distribution or correlation, so its best model stands for it."""
    return source.best if isinstance(source, AutoFit) else source


def has_trend(data: Observations) -> bool:
    """Whether covariates, exposure or trials give the rows different means."""
    return data.design.has_covariates or has_uneven_sizes(data)


def has_uneven_sizes(data: Observations) -> bool:
    return data.size is not None and bool(np.ptp(data.size))


def read_detrended(
    y: Any,
    coords: Any,
    data: Any,
    metric: Any,
    missing: str,
    censored: Any = None,
    size: GivenSize | None = None,
) -> Detrended:
    """With a trend, the values are the residuals of the fit, or else of least squares.

    If any row is censored they are normal scores, and such a row has their mean within its bounds.
    """
    fit = logits = None
    if isinstance(y := plain_fit(y), Fit):
        if coords is not None or data is not None:
            raise InputError("a fit brings its own sites: give it without coords and data")
        if censored is not None or size is not None:
            raise InputError("a fit knows what was censored, and any exposure or trials: omit them")
        fit, observed = y, y.data
        metric = _metric_of(fit) if metric is None else as_metric(metric)
        if observed.bounds is not None or fit._values.has_atoms:
            logits = fit._margins().logits(observed.y, observed.bounds)
    else:
        observed = _as_rates(read_observations(y, coords, data, missing, censored, size))
        metric = chosen_metric(metric, observed.on_sphere)
        if observed.bounds is not None:
            logits = _ranked(observed)
    if logits is not None and observed.bounds is not None:
        values, kind = mean_normal_score(logits), NORMAL_SCORE
    elif not has_trend(observed):
        values, kind = observed.y, "" if size is None else RATE
    else:
        values, kind = (_detrended(observed), RESIDUAL) if fit is None else _residuals(fit)

    sites = _sites(observed, values, metric)
    if sites.extent <= sites.rounding:
        raise InputError("this needs at least two different sites, and all of coords are one place")
    if np.ptp(values) <= 4 * np.spacing(abs(values[0])):
        if kind == NORMAL_SCORE:
            raise InputError("the rows' bounds do not tell any value from another: nothing varies")
        raise InputError(f"y is constant ({values[0]:g} everywhere): nothing varies")
    logits = None if logits is None else logits[:, sites.order]
    return Detrended(sites, values[sites.order], kind, observed, fit, logits)


def read_observations(
    y: Any,
    coords: Any,
    data: Any,
    missing: str,
    censored: Any = None,
    size: GivenSize | None = None,
) -> Observations:
    reader = Reader(y, coords, None, missing, censored=censored, size=size)
    observed = open_source(reader, data).collect(1)
    warn_of_dropped(observed.n_dropped, len(observed.y))
    return observed


def _metric_of(fit: Fit[Any]) -> Metric:
    """Pairs are chosen by the plain distance, as they are in the fit."""
    metric = fit.model.correlation._metric
    return EUCLIDEAN if isinstance(metric, Anisotropic | Separations) else metric


def _as_rates(observed: Observations) -> Observations:
    if (size := observed.size) is None:
        return observed
    bounds = None if observed.bounds is None else observed.bounds / size[:, None]
    return replace(observed, y=observed.y / size, bounds=bounds, size=None)


def _ranked(observed: Observations) -> Floats:
    if observed.design.has_covariates:
        raise InputError(
            "least squares cannot take a trend out of censored values. Fit a model with these "
            "covariates, and pass the fit; method=Independence() is enough."
        )
    return empirical_logits(observed.ends)


def _residuals(fit: Fit[Any]) -> tuple[Floats, str]:
    variance = fit._margins().moments()[1]
    if not np.isfinite(variance).all() or np.ptp(variance) == 0:
        return fit.residuals(), RESIDUAL
    return fit.residuals() / np.sqrt(variance), STANDARDISED


def _detrended(observed: Observations) -> Floats:
    # Centred and scaled, so that no unit or origin of a covariate costs digits.
    columns, y = observed.matrix - observed.matrix.mean(axis=0), observed.y - observed.y.mean()
    columns = columns[:, np.ptp(observed.matrix, axis=0) > 0]
    columns /= np.abs(columns).max(axis=0)
    residuals = y - columns @ np.linalg.lstsq(columns, y, rcond=1e-7)[0]
    if np.abs(residuals).max() <= 1e-12 * np.abs(observed.y).max():
        raise InputError("y is constant, or the covariates give it exactly: nothing varies")
    return residuals


def _sites(observed: Observations, values: Floats, metric: Metric) -> Sites:
    coords = observed.coords
    if isinstance(metric, Anisotropic):
        if metric._free():
            raise InputError(f"metric needs its angle and ratio as numbers; got {metric!r}")
        coords = metric._stretch(metric._embed(coords, "coords"))
    return Sites(coords, metric, observed.rows, values)
