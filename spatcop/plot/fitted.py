"""What a fitted field says that its data should look like."""

import math
from typing import Any

import numpy as np
from scipy import special
from scipy.optimize import elementwise

from spatcop.components.intervals import log_probability
from spatcop.components.margins import Margins
from spatcop.components.model import Model
from spatcop.components.predictors import Predictors
from spatcop.core.arrays import Floats, Indices, strictly_inside
from spatcop.core.errors import InputError
from spatcop.data.space.metrics import Metric
from spatcop.models.auto.fit import AutoFit
from spatcop.models.fields.copula import CopulaField
from spatcop.models.fit import Fit


def metric_of(fit: Fit[Any] | AutoFit) -> Metric:
    return fit._settings.metric if isinstance(fit, AutoFit) else fit.model.correlation._metric


def require_fit(fit: Any, name: str = "fit") -> Fit[Any]:
    if not isinstance(fit, Fit):
        raise InputError(f"{name} must be what model.fit() returns; got {type(fit).__name__}")
    return fit


def typical_predictors(fit: Fit[Any], count: int, errors: Floats | None = None) -> Predictors:
    """Those of a few sites, which stand for equal shares of them all."""
    predictors = fit.model._predictors(fit.data.matrix, errors, fit.data.size)
    return predictors[_typical_rows(predictors, count, [] if errors is None else [errors])]


def _typical_rows(predictors: Predictors, count: int, others: list[Floats]) -> Indices:
    keys = [*others, *predictors.varying.values(), predictors.eta]
    if all((key == key[0]).all() for key in keys):
        return np.arange(1)
    if len(predictors) <= count:
        return np.arange(len(predictors))
    return np.lexsort(keys)[((np.arange(count) + 0.5) / count * len(predictors)).astype(int)]


def typical_model(fit: Fit[Any]) -> tuple[Model, float]:
    """The model and X'coef at a middling site."""
    middle = typical_predictors(fit, 1)[0]
    return fit.model._at(middle), float(middle.eta)


def pooled_cdf(fit: Fit[Any], y: Floats) -> Floats:
    """The cdf of the measurement at a site picked at random; y lies inside the support."""
    typical = typical_predictors(fit, 200, fit.data.error_variance)
    rows, values = np.meshgrid(np.arange(len(typical)), y)
    with np.errstate(over="ignore"):  # of slopes at the very edge, which are not used
        cdf = Margins.of(fit.model, typical[rows.ravel()]).cdf(values.ravel())
    return cdf.reshape(rows.shape).mean(axis=1)


def pooled_chances(fit: Fit[Any], lower: Floats, upper: Floats, within: Floats) -> Floats:
    """That a site picked at random has a value in each closed interval, and `within` its own."""
    predictors = fit._predictors()
    rows = _typical_rows(predictors, 500, list(within.T))
    lower = np.maximum(lower[:, None], within[rows, 0])
    upper = np.minimum(upper[:, None], within[rows, 1])
    is_possible = fit._values.meets(lower, upper)
    chances, (_, which) = np.zeros(lower.shape), np.nonzero(is_possible)
    if len(which):
        margins = Margins.of(fit.model, predictors[rows[which]])
        ends = np.column_stack([lower[is_possible], upper[is_possible]])
        logits = margins.logits(ends[:, 0], ends)
        with np.errstate(divide="ignore", invalid="ignore"):
            chances[is_possible] = np.where(np.less(*logits), np.exp(log_probability(logits)), 0)
    return chances.mean(axis=1)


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


def semivariances(fit: Fit[Any], rho: Floats, standardised: bool) -> Floats:
    """Of the residuals of two measurements, where the underlying correlation is rho."""
    model, eta = fit.model, typical_predictors(fit, 9)
    variance = Margins.of(model, eta).moments()[1]
    if not np.isfinite(variance).all():
        raise InputError("the fitted field has no finite variance, and so no semivariogram")
    between, site_coefs = model._observed_correlation(eta)
    own = [site_coefs(eta[k]) for k in range(len(eta))]
    shares = np.array([1 - between(rho.ravel(), coefs, coefs) for coefs in own])
    sills = np.ones_like(variance) if standardised else variance
    curve = (sills @ shares / len(eta)).reshape(rho.shape)
    if (errors := fit.data.error_variance) is None:
        return curve
    return curve + np.mean(errors / fit._margins().moments()[1] if standardised else errors)
