"""The bars of a histogram and their fitted curve: for measurements, counts, masses and limits."""

import math
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from spatcop.core.arrays import Floats, Mask
from spatcop.methods.simulation.limits import Limits
from spatcop.models.fit import Fit
from spatcop.plot import style
from spatcop.plot.fitted import inside_support, pooled_cdf, pooled_chances
from spatcop.plot.marks import ABOVE, BELOW, CENSORED, masses_in

_MOST_BARS, _CURVE_POINTS = 60, 151
_FITTED: dict[str, Any] = {"color": style.VERMILION, "label": "fitted"}


def usual_bins(count: int) -> int:
    return int(np.clip(2 * count ** (1 / 3), 5, _MOST_BARS))


def of_measurements(y: Floats, fit: Fit[Any] | None, bins: int | None, ax: Axes) -> None:
    heights, edges = np.histogram(y, bins or usual_bins(len(y)), density=True)
    ax.bar(edges[:-1], heights, np.diff(edges), align="edge", label="data", **style.BARS)
    ax.set_ylabel("density")
    if fit is not None and fit.model._has_density():
        grid = _curve_grid(fit, edges)
        _curve(grid, np.diff(pooled_cdf(fit, grid)), heights, ax)
        ax.legend(fontsize="small")


def of_intervals(fit: Fit[Any], bins: int | None, ax: Axes) -> None:
    """Rows beyond a limit or on a mass have stems of their own, and the bars hold the rest."""
    data, values = fit.data, fit._values
    limits, is_censored = Limits.of(data, values).ends, data.is_censored
    is_beyond = is_censored[:, None] & (data.ends[:, ::-1] == limits)
    masses = [] if values.is_whole else masses_in(data.y[~is_censored], values)
    in_bars = ~is_beyond.any(axis=1) & (is_censored | ~np.isin(data.y, masses))
    # The least and the greatest value that each row would record as it is.
    seen = np.nextafter(limits, [np.inf, -np.inf])
    if in_bars.any():
        _bars(fit, in_bars, seen, bins, ax)
    ax.set_ylabel("share of the sites" if values.is_whole else "density")

    stems = [
        (f"exactly {end:g}", "o", end, ~is_censored & (data.y == end), np.full(2, end), seen)
        for end in masses
    ]
    for side, kind in enumerate((BELOW, ABOVE)):
        if (rows := is_beyond[:, side]).any():
            beyond = np.tile([-np.inf, np.inf], (len(rows), 1))
            beyond[:, 1 - side] = limits[:, side]
            place, mark = float(np.median(limits[rows, side])), CENSORED[kind]
            place = (math.floor, math.ceil)[side](place) if values.is_whole else place
            stems.append(
                (mark.label, mark.marker, place, rows, np.array([-np.inf, np.inf]), beyond)
            )
    handles = ax.get_legend_handles_labels()[0]
    shares = ax.twinx() if stems and not values.is_whole else ax
    for name, marker, place, rows, ends, within in stems:
        chance = pooled_chances(fit, ends[:1], ends[1:], within)[0]
        text = f"{name}: {_percent(rows.mean())} (fitted {_percent(chance)})"
        shares.plot(place, chance, "_", color=style.VERMILION, ms=14, mew=2, zorder=4)
        shares.vlines(place, 0, rows.mean(), color=style.BLUE, linewidth=2)
        handles += shares.plot(place, rows.mean(), marker, color=style.BLUE, label=text)
    if shares is not ax:
        shares.set(ylabel="share of the sites, for the stems", ylim=(0, 1.02))
        ax.set_ylim(0, (1 + 0.06 * len(handles)) * ax.get_ylim()[1])  # room for the key
    else:
        ax.set_ylim(0, 1.25 * ax.dataLim.ymax)
    if stems or values.is_whole:
        shares.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    shares.legend(handles=handles, fontsize="small")


def _bars(fit: Fit[Any], rows: Mask, seen: Floats, bins: int | None, ax: Axes) -> None:
    """A row between two bounds is spread evenly over them."""
    data, is_whole = fit.data, fit._values.is_whole
    lower, upper = data.ends[rows].T
    is_exact = lower == upper
    if is_whole:
        lower, upper = np.ceil(lower) - 0.5, np.floor(upper) + 0.5
        span = upper.max() - lower.min()
        step = np.ceil(span / (bins or (span if span <= _MOST_BARS else usual_bins(len(lower)))))
        edges = lower.min() + step * np.arange(np.ceil(span / step) + 1)
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
    else:
        edges = np.histogram_bin_edges(np.r_[lower, upper], bins or usual_bins(len(lower)))
    widths = np.diff(edges)
    unit = len(rows) * (1 if is_whole else widths)
    heights = np.histogram(data.y[rows][is_exact], edges)[0] / unit
    if is_exact.any():
        name = "data" if rows.all() and is_exact.all() else "the other values"
        ax.bar(edges[:-1], heights, widths, align="edge", label=name, **style.BARS)
    if not is_exact.all():
        start, length = lower[~is_exact], (upper - lower)[~is_exact]
        spread = np.diff([np.clip((edge - start) / length, 0, 1).sum() for edge in edges]) / unit
        look: dict[str, Any] = style.BARS | {"hatch": "///", "label": "spread between two bounds"}
        ax.bar(edges[:-1], spread, widths, heights, align="edge", **look)
        heights = heights + spread
    if is_whole:
        chances = pooled_chances(fit, edges[:-1], edges[1:], seen)
        ax.plot(edges[:-1] + widths / 2, chances, "o", markersize=4, **_FITTED)
    else:
        grid = _curve_grid(fit, edges)
        _curve(grid, pooled_chances(fit, grid[:-1], grid[1:], seen), heights, ax)


def _curve_grid(fit: Fit[Any], edges: Floats) -> Floats:
    margin = np.array([-0.03, 0.03]) * np.ptp(edges)
    low, high = inside_support(fit.model, edges[[0, -1]] + margin)
    return np.linspace(low, high, _CURVE_POINTS)


def _curve(grid: Floats, chances: Floats, heights: Floats, ax: Axes) -> None:
    density = chances / np.diff(grid)
    ax.plot((grid[1:] + grid[:-1]) / 2, density, **_FITTED)
    # A density with a pole at the edge of its support must not flatten the bars.
    ax.set_ylim(0, 1.15 * np.clip(density.max(), heights.max(), 2 * heights.max()))


def _percent(share: float) -> str:
    return f"{share:.0%}" if 0.1 <= share <= 0.99 else f"{share:.1%}"
