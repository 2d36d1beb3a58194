"""The empirical semivariogram beside fitted ones."""

from collections.abc import Hashable, Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy import special

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError, with_warnings
from spatcop.data.space.metrics import EUCLIDEAN, Anisotropic, Separations
from spatcop.diagnostics import semivariogram as empirical
from spatcop.diagnostics.detrended import NORMAL_SCORE, STANDARDISED, has_uneven_sizes, plain_fit
from spatcop.models.auto.fit import AutoFit
from spatcop.models.fit import Fit
from spatcop.plot import style
from spatcop.plot.fitted import require_fit, semivariances
from spatcop.plot.labels import distance_label, folded, value_label
from spatcop.plot.score_curve import score_semivariances

_CLOUD_PAIRS = 20_000


def variogram(
    source: empirical.Variogram | Fit[Any] | AutoFit,
    fit: Fit[Any] | AutoFit | Mapping[Hashable, Fit[Any] | AutoFit] | None = None,
    *,
    cloud: bool = False,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """An empirical semivariogram as points, and that of each fitted field as a curve.

    `source` is a `Variogram`, or a `Fit` to take one from. `fit` is a fit or a dictionary of
    them by name, by default the one that `source` came from. A fit with covariates is drawn as
    the semivariogram of its residuals, and any `error_variance` raises the curve by its mean.
    `cloud` adds the single pairs, or a sample of them. `label` names the values, with their unit.
    An `AutoFit` is drawn as its heaviest model. With censored values the points are of normal
    scores, and the curve is what the fit gives to those under the same limits.
    """
    found = _empirical(plain_fit(source))
    sample = found._sample
    fit = sample.fit if fit is None else fit
    given = fit if isinstance(fit, Mapping) else {} if fit is None else {"fitted": fit}
    named = {name: plain_fit(each) for name, each in given.items()}
    directions = [None] if found.direction is None else list(dict.fromkeys(found.direction))
    h = np.linspace(0, found._edges[-1], 201)
    curves = [
        (k, name, direction, _curve(each, found, h, direction))
        for k, (name, each) in enumerate(named.items())
        for direction in (directions if _is_anisotropic(require_fit(each)) else [None])
    ]

    ax = style.axes_or_new(ax)
    drawn: list[Any] = []
    if cloud:
        pairs, count = found._cloud(_CLOUD_PAIRS, seed=0)
        text = "pairs" if count == 1 else f"1 in {count:,} pairs"
        ax.scatter(pairs["distance"], pairs["semivariance"], c=style.GREY, **style.dots(len(pairs)))
        drawn.append(Line2D([], [], linestyle="", marker=".", color=style.GREY, label=text))
    colors = dict(zip(directions, cycle(style.COLORS)))
    for (direction, color), marker in zip(colors.items(), cycle(style.MARKERS)):
        kept = slice(None) if direction is None else found.direction == direction
        text = f"{found.estimator} estimate" if direction is None else f"{direction:g}°"
        points = found.distance[kept], found.semivariance[kept]
        drawn += ax.plot(*points, marker, color=color, markersize=5, zorder=3, label=text)
    for k, name, direction, curve in curves:
        text, color = style.plain(name), style.COLORS[1 + k % (len(style.COLORS) - 1)]
        if direction is not None:
            text, color = f"{text}, {direction:g}°", colors[direction]
        elif found.direction is not None:
            color = "black"
        drawn += ax.plot(h, curve, style.DASHES[k % len(style.DASHES)], color=color, label=text)

    sampled = f" (1 in {1 / found.fraction:,.0f} pairs)" if found.fraction < 1 else ""
    if sample.kind == NORMAL_SCORE:
        sampled += f"\n{sample.data.is_censored.sum():,} censored values at their mean score"
    ax.set(title=f"Semivariogram{sampled}", xlabel=distance_label(sample), xlim=(0, h[-1]))
    ax.set(ylabel=folded(f"semivariance of {value_label(sample, label)}"), ylim=(0, None))
    ax.legend(
        handles=drawn,
        loc="upper left" if cloud else "best",
        ncols=1 + (len(drawn) > 4),
        fontsize="small",
    )
    return ax


def _is_anisotropic(fit: Fit[Any]) -> bool:
    return isinstance(fit.model.correlation._metric, Anisotropic | Separations)


def _main_angle(fit: Fit[Any]) -> int:
    """That of the first term that has one."""
    metric = fit.model.correlation._metric
    metrics = metric.metrics if isinstance(metric, Separations) else (metric,)
    return next(round(each._value("angle")) for each in metrics if isinstance(each, Anisotropic))


def _empirical(source: Any) -> empirical.Variogram:
    if isinstance(source, empirical.Variogram):
        return source
    if not isinstance(source, Fit):
        raise InputError(
            f"source must be a fit, or sc.variogram(y, coords); got {type(source).__name__}"
        )
    directions = None
    if _is_anisotropic(source):
        angle = _main_angle(source)
        directions = [angle % 180, (angle + 90) % 180]
    # Its one warning is that pairs were sampled, which the title says.
    return with_warnings(lambda: empirical.variogram(source, directions=directions))[0]


def _curve(fit: Fit[Any], found: empirical.Variogram, h: Floats, direction: float | None) -> Floats:
    correlation, sites = fit.model.correlation, found._sample.sites
    if found._sample.fit is None and (found._sample.data.size_kind or has_uneven_sizes(fit.data)):
        raise InputError(
            "the curve of counts with an exposure or trials is that of the fit's residuals: take "
            "the semivariogram from the fit too, as sc.variogram(fit)"
        )
    metric, measured = correlation._metric, sites.metric
    if _is_anisotropic(fit) and measured == EUCLIDEAN:
        fan = _fan(direction or 0, found._tolerance, sites.dimension)
        rho = correlation._lag_terms(np.kron(fan, h), ())[0].reshape(-1, len(h))
    elif metric == measured:
        rho = correlation._between(h)[None]
    else:
        raise InputError(
            f"the fit measures distance by {metric!r} and the semivariogram by {measured!r}: "
            "give sc.variogram the fit's metric"
        )
    if found._sample.kind == NORMAL_SCORE:
        return score_semivariances(fit, rho).mean(axis=0)
    return semivariances(fit, rho, found._sample.kind == STANDARDISED).mean(axis=0)


def _fan(direction: float, tolerance: float, dimension: int) -> Floats:
    """Unit vectors, as columns, spread evenly over the directions that a bin pools."""
    if dimension == 3:  # a Fibonacci spiral over the cap of a cone
        steps = np.arange(100) + 0.5
        along = 1 - (1 - special.cosdg(tolerance)) * steps / len(steps)
        turns = np.pi * (3 - 5**0.5) * steps
        across = np.sqrt(1 - along**2) * np.array([np.cos(turns), np.sin(turns)])
    else:
        angles = tolerance * np.linspace(-0.96, 0.96, 25)
        along, across = special.cosdg(angles), special.sindg(angles)[None]
    cos, sin = special.cosdg(direction), special.sindg(direction)
    return np.vstack([cos * along - sin * across[0], sin * along + cos * across[0], across[1:]])
