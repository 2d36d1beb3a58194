"""The values and sites that a diagnostic looks at, from data or from a fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.data.inputs.observations import Observations, warn_of_dropped
from spatcop.data.inputs.reader import Reader
from spatcop.data.space.metrics import (
    EUCLIDEAN,
    Anisotropic,
    Metric,
    Separations,
    as_metric,
    chosen_metric,
)
from spatcop.data.space.sites import Sites
from spatcop.methods.estimation.sources import open_source
from spatcop.models.fit import Fit

RESIDUAL, STANDARDISED = "residual of ", "standardised residual of "


@dataclass(frozen=True)
class Detrended:
    """Values free of any trend, in the order of `sites`."""

    sites: Sites
    values: Floats
    name: str
    kind: str  # what to say before the name, if the values are residuals
    coord_names: tuple[str, ...] | None
    fit: Fit[Any] | None
    crs: str | None = None

    def levels(self) -> Floats:
        """Numbers with one distribution at every site, whose ranks are a sample of the copula."""
        if self.fit is None or not self.fit.data.design.has_covariates:
            return self.values
        return self.fit.pit()[self.sites.order]

    def normal_scores(self) -> Floats:
        ranks = pd.Series(self.levels()).rank().to_numpy()
        return special.ndtri((ranks - 0.5) / len(ranks))


def read_detrended(y: Any, coords: Any, data: Any, metric: Any, missing: str) -> Detrended:
    """With covariates, the values are the residuals of the fit, or else of least squares."""
    if isinstance(y, Fit):
        if coords is not None or data is not None:
            raise InputError("a fit brings its own sites: give it without coords and data")
        sample = _of_fit(y, _metric_of(y) if metric is None else as_metric(metric))
    else:
        observed = read_observations(y, coords, data, missing)
        trend = observed.design.has_covariates
        values, kind = (_detrended(observed), RESIDUAL) if trend else (observed.y, "")
        metric = chosen_metric(metric, observed.on_sphere)
        sample = _sorted(observed, values, metric, observed.value_name, kind)
    if sample.sites.extent <= sample.sites.rounding:
        raise InputError("this needs at least two different sites, and all of coords are one place")
    if np.ptp(sample.values) <= 4 * np.spacing(abs(sample.values[0])):
        raise InputError(f"y is constant ({sample.values[0]:g} everywhere): nothing varies")
    return sample


def read_observations(y: Any, coords: Any, data: Any, missing: str) -> Observations:
    observed = open_source(Reader(y, coords, None, missing), data).collect(1)
    warn_of_dropped(observed.n_dropped, len(observed.y))
    return observed


def _metric_of(fit: Fit[Any]) -> Metric:
    """Pairs are chosen by the plain distance, as they are in the fit."""
    metric = fit.model.correlation._metric
    return EUCLIDEAN if isinstance(metric, Anisotropic | Separations) else metric


def _of_fit(fit: Fit[Any], metric: Metric) -> Detrended:
    observed, name = fit.data, fit.data.value_name
    if not observed.design.has_covariates:
        return _sorted(observed, observed.y, metric, name, "", fit)
    variance = fit._margins().moments()[1]
    if not np.isfinite(variance).all() or np.ptp(variance) == 0:
        return _sorted(observed, fit.residuals(), metric, name, RESIDUAL, fit)
    return _sorted(observed, fit.residuals() / np.sqrt(variance), metric, name, STANDARDISED, fit)


def _detrended(observed: Observations) -> Floats:
    # Centred and scaled, so that no unit or origin of a covariate costs digits.
    columns, y = observed.matrix - observed.matrix.mean(axis=0), observed.y - observed.y.mean()
    columns = columns[:, np.ptp(observed.matrix, axis=0) > 0]
    columns /= np.abs(columns).max(axis=0)
    residuals = y - columns @ np.linalg.lstsq(columns, y, rcond=1e-7)[0]
    if np.abs(residuals).max() <= 1e-12 * np.abs(observed.y).max():
        raise InputError("y is constant, or the covariates give it exactly: nothing varies")
    return residuals


def _sorted(
    observed: Observations,
    values: Floats,
    metric: Metric,
    name: str,
    kind: str,
    fit: Fit[Any] | None = None,
) -> Detrended:
    coords = observed.coords
    if isinstance(metric, Anisotropic):
        if metric._free():
            raise InputError(f"metric needs its angle and ratio as numbers; got {metric!r}")
        coords = metric._stretch(metric._embed(coords, "coords"))
    sites = Sites(coords, metric, observed.rows, values)
    return Detrended(
        sites, values[sites.order], name, kind, observed.coord_names, fit, observed.crs
    )
