"""What a fitted field says that its data should look like."""

import math
from typing import Any

import numpy as np
from scipy import special
from scipy.optimize import elementwise

from spatcop.components.model import Model
from spatcop.core.arrays import Floats, strictly_inside
from spatcop.core.errors import InputError
from spatcop.models.fields.copula import CopulaField
from spatcop.models.fit import Fit


def require_fit(fit: Any, name: str = "fit") -> Fit[Any]:
    if not isinstance(fit, Fit):
        raise InputError(f"{name} must be what model.fit() returns; got {type(fit).__name__}")
    return fit


def typical_predictors(fit: Fit[Any], count: int) -> Floats:
    """Values of X'coef that stand for equal shares of the sites."""
    eta = fit._eta()
    if np.ptp(eta) == 0 or len(eta) <= count:
        return eta if np.ptp(eta) else eta[:1]
    return np.quantile(eta, (np.arange(count) + 0.5) / count)


def pooled_cdf(fit: Fit[Any], y: Floats) -> Floats:
    """The cdf of the value at a site picked at random; y lies inside the support."""
    values, eta = np.meshgrid(y, typical_predictors(fit, 200))
    return fit.model._cdf(values.ravel(), eta.ravel()).reshape(eta.shape).mean(axis=0)


def inside_support(model: Model, y: Floats) -> Floats:
    return strictly_inside(np.array(y), *model._support())


def quantiles(model: Model, eta: float, levels: Floats) -> Floats:
    """Quantiles of the margin. Every family has a cdf, which this inverts if it must."""
    if isinstance(model, CopulaField):
        exact = model.marginal._quantile(special.logit(levels), np.full_like(levels, eta))
        return inside_support(model, exact)
    low, high = model._support()

    def value(t: Floats) -> Floats:
        """From the real line onto the support, so that a tail of any length is soon bracketed."""
        if math.isfinite(high):
            return inside_support(model, low + (high - low) * special.expit(t))
        return low + np.exp(t) if math.isfinite(low) else eta + np.sinh(t) * 1e-100

    def excess(t: Floats, level: Floats) -> Floats:
        y = np.ravel(value(t))
        return model._cdf(y, np.full(y.shape, eta)).reshape(np.shape(t)) - level

    with np.errstate(all="ignore"):
        found = elementwise.find_root(excess, (-500.0, 500.0), args=(levels,))
    # With both ends on one side, the quantile is nearer to an edge than a float can be.
    at_low, at_high = found.f_bracket
    if not (found.success | (at_low * at_high > 0)).all():
        raise InputError(f"the quantiles of {model!r} are beyond the range of floats")
    return value(np.where(found.success, found.x, np.where(at_low > 0, -500.0, 500.0)))


def semivariances(fit: Fit[Any], distance: Floats, standardised: bool) -> Floats:
    """Of the residuals, for distances as the fit's own metric measures them."""
    model, eta = fit.model, typical_predictors(fit, 9)
    variance = model._moments(eta)[1]
    if not np.isfinite(variance).all():
        raise InputError("the fitted field has no finite variance, and so no semivariogram")
    between, site_coefs = model._observed_correlation(eta.min(), eta.max())
    rho = model.correlation._between(distance.ravel())
    own = [site_coefs(np.array(level)) for level in eta]
    shares = np.array([1 - between(rho, coefs, coefs) for coefs in own])
    sills = np.ones_like(variance) if standardised else variance
    return (sills @ shares / len(eta)).reshape(distance.shape)
