"""Checks of a marginal or a predictive distribution: histogram, QQ and PIT."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from spatcop.core.arrays import Floats, as_count, as_floats_within
from spatcop.core.errors import InputError
from spatcop.data.inputs.columns import as_columns, as_frame, require_finite, select
from spatcop.models.fit import Fit
from spatcop.plot import style
from spatcop.plot.fitted import inside_support, plain_fit, pooled_cdf, quantiles, typical_model

_BARS: dict[str, Any] = {"color": style.PALE, "edgecolor": "white", "linewidth": 0.5}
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

    With covariates or `error_variance` the curve is the average of the sites' densities.
    """
    source = plain_fit(source)
    fit = source if isinstance(source, Fit) else None
    if fit is not None:
        y, name = fit.data.y, fit.data.value_name
    else:
        column = source if data is None else select(as_frame(data, "data"), [source], "data")
        y = _one_column(column, "source")
        name = source if data is not None else getattr(source, "name", None) or "value"
    count = int(np.clip(2 * len(y) ** (1 / 3), 5, 60)) if bins is None else as_count(bins, "bins")

    ax = style.axes_or_new(ax)
    heights, edges = np.histogram(y, count, density=True)
    ax.bar(edges[:-1], heights, np.diff(edges), align="edge", label="data", **_BARS)
    if fit is not None and fit.model._has_density():
        margin = np.array([-0.03, 0.03]) * np.ptp(edges)
        ends = inside_support(fit.model, edges[[0, -1]] + margin)
        grid = np.linspace(ends[0], ends[1], 151)
        density = np.diff(pooled_cdf(fit, grid)) / np.diff(grid)
        ax.plot((grid[1:] + grid[:-1]) / 2, density, color=style.VERMILION, label="fitted")
        # A density with a pole at the edge of its support must not flatten the bars.
        ax.set_ylim(0, 1.15 * np.clip(density.max(), heights.max(), 2 * heights.max()))
        ax.legend(fontsize="small")
    ax.set(title="Distribution of the values", xlabel=style.plain(label or name), ylabel="density")
    return ax


def qq(source: Any, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Observed against fitted quantiles, which follow the diagonal if the distribution is right.

    A `Fit` with a constant mean is drawn in the units of its data. With covariates or
    `error_variance`, or for a `CrossValidation`, each value has its own distribution, and its PIT
    is drawn as a normal score.
    """
    source = plain_fit(source)
    in_units = isinstance(source, Fit) and _has_one_distribution(source)
    observed = np.sort(source.data.y if in_units else _pit_of(source))
    n = len(observed)
    ranks = np.arange(n)
    if n > _MOST_POINTS:  # evenly in the normal score, which keeps each point of the tails
        scores = special.ndtri(0.5 / n) * np.linspace(1, -1, _MOST_POINTS)
        ranks = np.unique(np.round(special.ndtr(scores) * n - 0.5).astype(int))
    observed, levels = observed[ranks], (ranks + 0.5) / n
    if in_units:
        expected = quantiles(*typical_model(source), levels)
        name = style.plain(label or source.data.value_name)
        words = f"fitted quantile of {name}", f"observed {name}"
    else:
        expected, words = special.ndtri(levels), ("normal quantile", "normal score of the PIT")
        observed = special.ndtri(observed)

    ax = style.axes_or_new(ax)
    seen = np.isfinite(observed)
    ax.scatter(expected[seen], observed[seen], s=12, color=style.BLUE, linewidths=0)
    ends = expected[[0, -1]]
    ax.plot(ends, ends, **style.REFERENCE)
    if not seen.all():
        edge = expected[~seen], observed[~seen] > 0
        off: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
        ax.plot(*edge, "x", color=style.VERMILION, label="off the scale", **off)
        ax.legend(fontsize="small")
    ax.set(title=f"QQ plot{_whose(source)}", xlabel=words[0], ylabel=words[1])
    return ax


def pit(source: Any, *, bins: int = 10, ax: Axes | None = None) -> Axes:
    """A histogram of each value's cdf, which is flat if the distribution is right.

    A `Fit` is checked against its margin, and a `CrossValidation` against its predictive
    distributions; an array is taken as the cdf values. A U shape means too narrow a distribution,
    and a hump too wide a one.
    """
    source = plain_fit(source)
    heights, edges = np.histogram(_pit_of(source), as_count(bins, "bins"), (0, 1), density=True)
    ax = style.axes_or_new(ax)
    ax.bar(edges[:-1], heights, np.diff(edges), align="edge", **_BARS)
    ax.axhline(1, label="uniform", **style.REFERENCE)
    ax.set(title=f"PIT{_whose(source)}", xlabel="probability integral transform", ylabel="density")
    ax.set(xlim=(0, 1), ylim=(0, 1.2 * heights.max()))
    ax.legend(loc="upper center", fontsize="small")
    return ax


def _has_one_distribution(fit: Fit[Any]) -> bool:
    return not fit.data.design.has_covariates and fit.data.error_variance is None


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
