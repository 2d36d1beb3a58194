"""Checks of a marginal or a predictive distribution: histogram, QQ and PIT."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from spatcop.components.margins import has_intervals
from spatcop.core.arrays import Floats, Mask, as_count, as_floats_within
from spatcop.core.errors import InputError
from spatcop.data.inputs.censoring import Interval, split_limits
from spatcop.data.inputs.columns import as_columns, as_frame, require_finite, select
from spatcop.diagnostics.detrended import plain_fit
from spatcop.diagnostics.scores import CrossValidation
from spatcop.models.fit import Fit
from spatcop.plot import histograms, style
from spatcop.plot.fitted import quantiles, typical_model

_MOST_POINTS = 1000


def histogram(
    source: Any,
    *,
    data: Any = None,
    bins: int | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The values of a `Fit` with its marginal density; or just values, or a column of `data`.

    With covariates or `error_variance` the curve is the average of the sites' densities. Counts are
    drawn with their fitted probabilities. A fit's values on a mass, or beyond a limit, are not in
    the bars: a stem shows their share, and a dash the share that the fit expects.
    """
    source, bins = plain_fit(source), None if bins is None else as_count(bins, "bins")
    fit = source if isinstance(source, Fit) else None
    if fit is not None:
        y, name = fit.data.y, fit.data.value_name
    else:
        column = source if data is None else select(as_frame(data, "data"), [source], "data")
        if isinstance(column, Interval) or split_limits(column):
            raise InputError(
                "these values are censored, and a limit has no place among the bars. Pass a fit "
                "to them, whose histogram shows their share."
            )
        y = _one_column(column, "source")
        name = source if data is not None else getattr(source, "name", None) or "value"

    ax = style.axes_or_new(ax)
    if fit is not None and _is_randomised(fit):
        histograms.of_intervals(fit, bins, ax)
    else:
        histograms.of_measurements(y, fit, bins, ax)
    ax.set(title="Distribution of the values", xlabel=style.plain(label or name))
    return ax


def qq(source: Any, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Observed against fitted quantiles, which follow the diagonal if the distribution is right.

    A `Fit` with a constant mean is drawn in the units of its data. With covariates or
    `error_variance`, or for a `CrossValidation`, each value has its own distribution, and its PIT
    is drawn as a normal score. So is the randomised PIT of censored values, counts and masses.
    """
    source = plain_fit(source)
    in_units = isinstance(source, Fit) and _has_one_distribution(source)
    observed = source.data.y if in_units else _pit_of(source)
    order, n = np.argsort(observed), len(observed)
    ranks = np.arange(n)
    if n > _MOST_POINTS:  # evenly in the normal score, which keeps each point of the tails
        scores = special.ndtri(0.5 / n) * np.linspace(1, -1, _MOST_POINTS)
        ranks = np.unique(np.round(special.ndtr(scores) * n - 0.5).astype(int))
    observed, levels = observed[order[ranks]], (ranks + 0.5) / n
    is_censored = _is_censored(source, n)[order[ranks]]
    if in_units:
        expected = quantiles(*typical_model(source), levels)
        name = style.plain(label or source.data.value_name)
        words = f"fitted quantile of {name}", f"observed {name}"
    else:
        expected = special.ndtri(levels)
        words = "normal quantile", f"normal score of the {_pit_name(source)}"
        observed = special.ndtri(observed)

    ax = style.axes_or_new(ax)
    seen = np.isfinite(observed)
    exact, drawn = seen & ~is_censored, seen & is_censored
    ax.scatter(expected[exact], observed[exact], s=12, color=style.BLUE, linewidths=0)
    if drawn.any():
        name = "censored: drawn within its bounds"
        ax.scatter(expected[drawn], observed[drawn], s=14, label=name, **style.HOLLOW)
    ends = expected[[0, -1]]
    ax.plot(ends, ends, **style.REFERENCE)
    if not seen.all():
        edge = expected[~seen], observed[~seen] > 0
        off: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
        ax.plot(*edge, "x", color=style.VERMILION, label="off the scale", **off)
    if drawn.any() or not seen.all():
        ax.legend(fontsize="small")
    ax.set(title=f"QQ plot{_whose(source)}", xlabel=words[0], ylabel=words[1])
    return ax


def pit(source: Any, *, bins: int = 10, ax: Axes | None = None) -> Axes:
    """A histogram of each value's cdf, which is flat if the distribution is right.

    A `Fit` is checked against its margin, and a `CrossValidation` against its predictive
    distributions; an array is taken as the cdf values. A U shape means too narrow a distribution,
    and a hump too wide a one. For censored values, counts and masses it is randomised.
    """
    source = plain_fit(source)
    heights, edges = np.histogram(_pit_of(source), as_count(bins, "bins"), (0, 1), density=True)
    ax = style.axes_or_new(ax)
    ax.bar(edges[:-1], heights, np.diff(edges), align="edge", **style.BARS)
    ax.axhline(1, label="uniform", **style.REFERENCE)
    name = "randomised PIT" if _is_randomised(source) else "probability integral transform"
    ax.set(title=f"PIT{_whose(source)}", xlabel=name, ylabel="density")
    ax.set(xlim=(0, 1), ylim=(0, 1.2 * heights.max()))
    ax.legend(loc="upper center", fontsize="small")
    return ax


def _has_one_distribution(fit: Fit[Any]) -> bool:
    data = fit.data
    return not (data.design.has_covariates or _is_randomised(fit)) and data.error_variance is None


def _is_randomised(source: Any) -> bool:
    if isinstance(source, Fit):
        return has_intervals(source.model, source.data.bounds)
    return isinstance(source, CrossValidation) and "covered" in source._table


def _pit_name(source: Any) -> str:
    return "randomised PIT" if _is_randomised(source) else "PIT"


def _is_censored(source: Any, count: int) -> Mask:
    if isinstance(source, Fit):
        return source.data.is_censored
    return source._table["censored"].to_numpy() if _is_randomised(source) else np.zeros(count, bool)


def _pit_of(source: Any) -> Floats:
    values = source.pit() if isinstance(source, Fit) else getattr(source, "pit", source)
    name = "source (a fit, a cross-validation or PIT values)"
    return _one_column(as_floats_within(values, name, 0, 1).ravel(), "source")


def _whose(source: Any) -> str:
    if isinstance(source, Fit):
        return " of the marginal distribution"
    return " of held-out values" if hasattr(source, "pit") else ""


def _one_column(values: Any, name: str) -> Floats:
    columns = require_finite(as_columns(values, name), name)
    if columns.shape[1] != 1 or not len(columns):
        raise InputError(f"{name} must hold one value for each site; got shape {columns.shape}")
    return columns[:, 0]
