"""How two sites depend on each other: in the data, and in a model."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy import special

from spatcop.components.copulas.base import Copula
from spatcop.core.arrays import Floats, Indices, as_count, as_floats_within
from spatcop.core.errors import InputError
from spatcop.core.parameters import as_number
from spatcop.data.space.sites import Sites
from spatcop.diagnostics import pairing
from spatcop.diagnostics.detrended import Detrended, has_trend, plain_fit, read_detrended
from spatcop.models.fields.base import Field
from spatcop.models.fields.copula import CopulaField
from spatcop.models.fit import Fit
from spatcop.plot import style
from spatcop.plot.fitted import quantiles, typical_model
from spatcop.plot.labels import folded, value_label
from spatcop.plot.marks import Readings

_MOST_PAIRS = 20_000
_NEIGHBORS = 4
_JITTER = 0.3
_MASSES = (0.99, 0.9, 0.75, 0.5)


def h_scatter(
    y: Any,
    coords: Any = None,
    *,
    data: Any = None,
    censored: Any = None,
    neighbors: int | None = None,
    distance: ArrayLike | None = None,
    normal_scores: bool = False,
    metric: Any = None,
    missing: str = "raise",
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each site's value against those of its `neighbors` nearest, or of sites at a `distance`.

    `distance` is an upper limit or a (lower, upper) pair; with neither, it takes 4 neighbours.
    As `normal_scores`, a Gaussian copula gives an ellipse, reflection asymmetry an egg, and
    spatial outliers an X. Of over 20,000 pairs it draws a sample, and the title says so.

    `y`, `coords`, `data`, `censored` and `missing` are as in `fit`, or `y` is a `Fit`. With
    covariates it shows the residuals.

    A pair with a censored value has a hollow marker, at its limit or, with covariates, at its mean
    normal score. A fit's counts are jittered. As `normal_scores`, censored values, counts and
    masses are drawn at random within their range, where they look less dependent than they are.
    """
    if neighbors is not None and distance is not None:
        raise InputError("give either neighbors or distance, not both")
    sample = read_detrended(y, coords, data, metric, missing, censored)
    if distance is None:
        first, second, count, title = _by_order(sample.sites, neighbors)
    else:
        first, second, count, title = _by_distance(sample.sites, distance)
    if normal_scores:
        values, name = sample.normal_scores(), "normal score"
        is_marked, mark = sample.is_interval, "randomised"
    else:
        (values, name), mark = _shown(sample, label), "censored"
        is_marked = sample.data.is_censored[sample.sites.order]

    ax, dots = style.axes_or_new(ax), style.dots(len(first))
    points, is_marked = values[np.array([first, second])], is_marked[first] | is_marked[second]
    if is_marked.all() and normal_scores:  # as with counts
        is_marked, title = ~is_marked, f"{title}, randomised"
    ax.scatter(*points[:, ~is_marked], color=style.BLUE, **dots)
    if is_marked.any():
        ax.scatter(*points[:, is_marked], label=f"one or both {mark}", **dots | style.HOLLOW)
        ax.legend(loc="upper left", fontsize="x-small", handletextpad=0.1)
    ends = [values.min(), values.max()]
    ax.plot(ends, ends, **style.REFERENCE)
    ax.set_title(title if count == 1 else f"{title} (1 in {count:,} pairs)")
    _label_pair(ax, name)
    return ax


def _shown(sample: Detrended, label: str | None) -> tuple[Floats, str]:
    """The values, and their name."""
    data = sample.data
    if has_trend(data):
        return sample.values, value_label(sample, label)
    values = Readings.of(data.y, data.bounds).values[sample.sites.order]
    name = style.plain(label or data.value_name)
    if sample.fit is not None and sample.fit._values.is_whole:
        values = values + np.random.default_rng(0).uniform(-_JITTER, _JITTER, len(values))
        name += " (jittered)"
    return values, name


def pair_density(
    source: Any,
    rho: float | None = None,
    *,
    normal_scores: bool = True,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Contours that hold 50, 75, 90 and 99% of the distribution of two sites.

    `source` is a copula, a field with nothing free, or a `Fit`, and `rho` the correlation of
    the underlying Gaussian field. For a fit, `rho` is by default the root mean square over
    each site's 4 nearest, so that the contours can be laid over `h_scatter`'s points. Without
    `normal_scores` the axes are in the field's own units, at a fit's median covariate effect.
    Counts and masses have no density in those.
    """
    source = plain_fit(source)
    if rho is None and not isinstance(source, Fit):
        raise InputError("rho is needed, unless source is a fit: try rho=0.7")
    rho = _between_neighbors(source) if rho is None else as_number(rho, "rho")
    as_floats_within(rho, "rho", -1, 1, closed=False)
    scores = np.linspace(-4, 4, 160)
    u, name = special.ndtr(scores), "value"
    if isinstance(source, Copula):
        values, log_margin = u, np.zeros_like(u)
        log_copula = source.logpdf(u[:, None], u, rho)
    else:
        values, log_margin, log_copula = _of_field(source, u, rho, normal_scores)
        if isinstance(source, Fit):
            name = source.data.value_name
            if not normal_scores and not source.model._has_density():
                raise InputError("an Empirical marginal has no density: use normal_scores=True")
    log_normal = -(scores**2) / 2
    mass = np.exp(log_copula + log_normal + log_normal[:, None])
    if normal_scores:
        values, log_margin, name = scores, log_normal, "normal score"
    log_density = log_copula + log_margin + log_margin[:, None]
    levels = dict(zip(_levels(log_density, mass), _MASSES, strict=True))
    # The grid runs far into a heavy tail, where it would dwarf the contours.
    reached = np.flatnonzero((log_density >= min(levels)).any(axis=0))
    shown = slice(max(reached[0] - 3, 0), reached[-1] + 4)
    values, log_density = values[shown], log_density[shown, shown]

    ax = style.axes_or_new(ax)
    overlaid = ax.has_data()
    lines = ax.contour(
        values, values, log_density, list(levels), colors="black", linewidths=1, linestyles="-"
    )
    ax.clabel(lines, fmt={level: f"{held:.0%}" for level, held in levels.items()}, fontsize=8)
    if overlaid:  # contours fix the limits at their own, which would hide outlying points
        ends = np.array([min(ax.dataLim.min), max(ax.dataLim.max)])
        ends += np.ptp(ends) * np.array([-0.03, 0.03])
        ax.set(xlim=ends, ylim=ends)
    ax.set_title(ax.get_title() or f"Pair density, rho = {rho:.2g}")
    _label_pair(ax, name if normal_scores else style.plain(label or name))
    return ax


def _by_order(sites: Sites, neighbors: int | None) -> tuple[Indices, Indices, int, str]:
    order = as_count(_NEIGHBORS if neighbors is None else neighbors, "neighbors")
    count = math.ceil(len(sites) * min(order, len(sites) - 1) / _MOST_PAIRS)
    owned = np.sort(np.random.default_rng(0).permutation(len(sites))[::count])
    others = pairing.nearest(sites, order, owned=owned)
    order = others.shape[1]
    title = f"{order} nearest neighbours" if order > 1 else "Nearest neighbour"
    return np.repeat(owned, order), others.ravel(), count, title


def _by_distance(sites: Sites, distance: ArrayLike) -> tuple[Indices, Indices, int, str]:
    limits = as_floats_within(distance, "distance", 0, 1e150)
    limits = np.array([0, limits]) if limits.ndim == 0 else limits
    if limits.shape != (2,) or limits[0] >= limits[1]:
        raise InputError(f"distance must be a positive number or (lower, upper); got {distance!r}")
    low, high = limits
    # A narrow ring holds few of the pairs that lie within its outer edge, so look at more.
    first, second, count = pairing.pairs_within(sites, high, 50 * _MOST_PAIRS, seed=0)
    floor = pairing.widened(sites, low) if low else -1
    kept = np.flatnonzero(pairing.distances(sites, first, second) > floor)
    if not len(kept):
        raise InputError(f"no two sites are from {low:g} to {high:g} apart: widen distance")
    stride = math.ceil(len(kept) / _MOST_PAIRS)
    kept = np.random.default_rng(0).permutation(kept)[::stride]
    first, second = first[kept], second[kept]
    title = f"Sites {low:g} to {high:g} apart"
    return np.r_[first, second], np.r_[second, first], count * stride, title


def _between_neighbors(fit: Fit[Any]) -> float:
    sites = fit._sites
    first, second = pairing.some_neighbors(sites, _NEIGHBORS)
    lags = sites.metric._lags(sites.points[first] - sites.points[second])
    squares = fit.model.correlation._lag_terms(lags, ())[0] ** 2
    if fit.data.error_variance is not None:  # errors weaken the correlation of measurements
        variances = 1 + fit._margins().latent_error_variance(fit.data.y)[sites.order]
        squares /= variances[first] * variances[second]
    return float(np.sqrt(np.mean(squares)))


def _of_field(
    source: Any, u: Floats, rho: float, normal_scores: bool
) -> tuple[Floats, Floats, Floats]:
    """The marginal's quantiles and log-density at u, and the copula's log-density on u x u."""
    if isinstance(source, Fit):
        model, eta = typical_model(source)
    elif isinstance(source, Field):
        model, eta = source, source._constant_predictor()
    else:
        raise InputError(f"source must be a copula, a field or a fit; got {type(source).__name__}")
    if isinstance(model, CopulaField) and model._values().has_atoms:
        if not normal_scores:
            raise InputError("counts and masses have no density: use normal_scores=True")
        return u, np.zeros_like(u), model.copula.logpdf(u[:, None], u, rho)
    kernel, values = model._pair_kernel().kernel, quantiles(model, eta, u)
    terms = model._site_terms(values, np.full_like(u, eta))
    if isinstance(model, CopulaField):  # exact, even where quantiles tie or round onto the support
        return values, terms.log_density, model.copula.logpdf(u[:, None], u, rho)
    first, second = np.indices((len(u), len(u))).reshape(2, -1)
    pairs = kernel(np.full(len(first), rho), *terms.latent[:, first], *terms.latent[:, second])
    return values, terms.log_density, pairs[0].reshape(len(u), len(u))


def _levels(log_density: Floats, mass: Floats) -> Floats:
    """The heights above which each share of the mass lies."""
    falling = np.argsort(-log_density, axis=None)
    held = np.cumsum(mass.ravel()[falling])
    return log_density.ravel()[falling[np.searchsorted(held, np.multiply(_MASSES, held[-1]))]]


def _label_pair(ax: Axes, name: str) -> None:
    ax.set(
        xlabel=folded(f"{name} at one site"), ylabel=folded(f"{name} at the other"), aspect="equal"
    )
