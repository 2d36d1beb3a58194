"""What estimation asks of a marginal, from its density, cdf and quantile function."""

from functools import partial

import numpy as np

from spatcop.components.numerical.contract import called, require_within, with_values
from spatcop.components.numerical.differences import STEP, partial_in, slope
from spatcop.components.numerical.links import Link
from spatcop.components.numerical.searches import rough_fit
from spatcop.components.numerical.tails import Rows
from spatcop.components.terms import PREDICTOR
from spatcop.core.arrays import Floats, Indices
from spatcop.core.parameters import Parametric, Search
from spatcop.core.robust import winsorised


def terms(
    marginal: Parametric, y: Floats, eta: Floats
) -> tuple[Floats, Floats, dict[str, tuple[Floats, Floats]]]:
    """The fields of `MarginalTerms`. A NaN is left for the search to step back from."""
    (marginal, eta), y, shape = Rows.of(marginal, y, eta)

    def both(marginal: Parametric, eta: Floats = eta) -> Floats:
        rows = Rows(marginal, eta)
        return np.array([rows.logit(y), rows.log_density(y)])

    quartiles = np.concatenate([Rows(marginal, eta).quantile_at(p) for p in (0.25, 0.75)])
    low, high = np.split(_link(marginal, quartiles), 2)
    with np.errstate(invalid="ignore"):
        partials = {PREDICTOR: slope(partial(both, marginal), eta, STEP * np.abs(high - low))}
    partials |= {name: partial_in(name, marginal, both) for name in marginal._DECLARATIONS}
    logit, log_density = both(marginal).reshape(2, *shape)
    shaped = {name: (a.reshape(shape), b.reshape(shape)) for name, (a, b) in partials.items()}
    return logit, log_density, shaped


def logit(marginal: Parametric, y: Floats, eta: Floats) -> Floats:
    rows, y, shape = Rows.of(marginal, y, eta)
    logit = rows.logit(y)
    if np.isnan(logit).any():
        require_within(marginal, "cdf", called(rows.marginal, "cdf", y, rows.eta), y, 0, 1)
    return logit.reshape(shape)


def quantile(marginal: Parametric, logit: Floats, eta: Floats) -> Floats:
    rows, logit, shape = Rows.of(marginal, logit, eta)
    return rows.quantile(logit).reshape(shape)


def given_moments(marginal: Parametric, eta: Floats) -> tuple[Floats, Floats]:
    rows, eta, shape = Rows.of(marginal, eta, eta)
    with np.errstate(all="ignore"):
        given = with_values(rows.marginal).moments(eta.copy())
    mean, variance = (moment + np.zeros_like(eta) for moment in given)
    require_within(marginal, "the mean", mean, eta, -np.inf, np.inf)
    require_within(marginal, "the variance", variance, eta, 0, np.inf)
    return mean.reshape(shape), variance.reshape(shape)


def linked(marginal: Parametric, y: Floats) -> Floats:
    """The linked values, moved so that their mean is the likeliest constant eta."""
    held = winsorised(_link(marginal, y))
    return held + _rough_fit(marginal, y, np.full(len(y), held.mean()), shifts=True)[1]


def searches(marginal: Parametric, y: Floats, eta: Floats) -> dict[str, Search]:
    return _rough_fit(marginal, y, eta, shifts=False)[0]


def _rough_fit(
    marginal: Parametric, y: Floats, eta: Floats, *, shifts: bool
) -> tuple[dict[str, Search], float]:
    def log_density(marginal: Parametric, rows: Indices, shift: float) -> Floats:
        return Rows(marginal, eta[rows] + shift).log_density(y[rows])

    return rough_fit(marginal, log_density, _link(marginal, y) - eta, shifts=shifts)


def _link(marginal: Parametric, y: Floats) -> Floats:
    if not hasattr(marginal, "link"):
        return Link.of(marginal)(y)
    with np.errstate(all="ignore"):
        return np.asarray(marginal.link(y.copy()), dtype=float)
