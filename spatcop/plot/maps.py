"""Maps of data, predictions and their uncertainty."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spatcop.core.arrays import Floats, as_floats
from spatcop.core.errors import InputError
from spatcop.data.space.crs import is_geographic
from spatcop.data.space.grid import Grid
from spatcop.data.space.metrics import Chordal, Metric, chosen_metric, unwrapped
from spatcop.diagnostics.detrended import read_observations
from spatcop.methods.prediction.located import Located
from spatcop.methods.prediction.result import Prediction
from spatcop.models.fit import Fit
from spatcop.plot import style
from spatcop.plot.labels import coord_labels, folded


@dataclass(frozen=True)
class _Places:
    where: Grid | Floats
    names: tuple[str, ...] | None
    metric: Metric


def value_map(
    values: Any,
    at: Any = None,
    *,
    data: Any = None,
    metric: Any = None,
    missing: str = "raise",
    label: str | None = None,
    ax: Axes | None = None,
    **colors: Any,
) -> Axes:
    """A map of any values: the data of a `Fit`, an array, or a column of `data`.

    `at` is their coordinates, the names of those columns, a `Grid`, or the `Kriging` or
    `Prediction` that they came from, as in `value_map(result.exceedance(500), result)`.
    `label` names the values, with their unit. Further arguments, such as `cmap`, `vmin`, `vmax`
    and `norm`, go to matplotlib. A spherical `metric` says that coordinates are degrees.

    A transect is drawn as a profile. In three dimensions, points are seen from above and a grid
    is cut at its middle level.
    """
    title = ""
    if isinstance(values, Fit):
        if at is not None or data is not None:
            raise InputError("a fit brings its own sites: give it without at and data")
        observed, title = values.data, "Data"
        metric = values.model.correlation._metric if metric is None else metric
    elif isinstance(at, Grid | Located):
        places = _places(at, metric)
        return _draw(_shaped(values, places), places, "", label or "value", ax, colors)
    else:
        observed = read_observations(values, at, data, missing)
    places = _Places(
        observed.coords, observed.coord_names, chosen_metric(metric, observed.on_sphere)
    )
    return _draw(observed.y, places, title, label or observed.value_name, ax, colors)


def prediction_map(
    result: Any,
    *,
    metric: Any = None,
    label: str | None = None,
    ax: Axes | None = None,
    **colors: Any,
) -> Axes:
    """The mean of a `Kriging` or a `Prediction`. The other arguments are as in `value_map`."""
    places = _places(_require_result(result), metric)
    return _draw(result.mean, places, "Predicted mean", label or "value", ax, colors)


def uncertainty_map(
    result: Any,
    *,
    metric: Any = None,
    label: str | None = None,
    ax: Axes | None = None,
    **colors: Any,
) -> Axes:
    """The standard deviation of a `Kriging` or a `Prediction`, in the units of the values."""
    places = _places(_require_result(result), metric)
    text = f"standard deviation of {label}" if label else "standard deviation"
    colors = {"cmap": "magma"} | colors
    return _draw(np.sqrt(result.variance), places, "Uncertainty", text, ax, colors)


def draw_exceedance(result: Prediction, threshold: float, ax: Axes, metric: Any = None) -> None:
    scale: dict[str, Any] = {"cmap": "cividis", "vmin": 0, "vmax": 1, "label": "probability"}
    value_map(result.exceedance(threshold), result, metric=metric, ax=ax, **scale)
    ax.set_title(f"Chance of exceeding {threshold:g} {ax.get_title()}".strip())


def _require_result(result: Any) -> Located:
    if not isinstance(result, Located):
        raise InputError(
            f"result must come from fit.krige() or fit.predict(); got {type(result).__name__}"
        )
    return result


def _places(at: Any, metric: Any) -> _Places:
    if isinstance(at, Grid):
        return _Places(at, None, chosen_metric(metric, False))
    targets = _require_result(at)._targets
    if metric is None and at._basis is not None:
        metric = at._basis.metric
    where = targets.coords if targets.grid is None else targets.grid
    return _Places(where, targets.coord_names, chosen_metric(metric, is_geographic(targets.crs)))


def _shaped(values: Any, places: _Places) -> Floats:
    array, where = as_floats(values, "values"), places.where
    if isinstance(where, Grid) and array.shape == (where._count(),):
        return where._scatter(array)
    shape = where.shape if isinstance(where, Grid) else (len(where),)
    if array.shape != shape:
        hint = " It looks transposed: pass values.T." if array.shape == shape[::-1] else ""
        raise InputError(f"values must have the shape {shape}; got {array.shape}.{hint}")
    if isinstance(where, Grid) and where.mask is not None:
        array[~where.mask] = np.nan
    return array


def _draw(
    values: Floats, places: _Places, title: str, label: str, ax: Axes | None, colors: dict[str, Any]
) -> Axes:
    if not np.isfinite(values).any():
        raise InputError("there is no finite value to draw")
    where, on_grid = places.where, isinstance(places.where, Grid)
    axes = list(where.axes if isinstance(where, Grid) else where.T)
    names, label = coord_labels(places.names, places.metric), folded(style.plain(label))
    shown = [k for k, axis in enumerate(axes) if np.ptp(axis) > 0] or [0]
    if len(shown) == 3:
        middle = axes[shown.pop()][len(axes[2]) // 2]
        view = f"at {names[2]} = {middle:.4g}" if on_grid else "seen from above"
        title = f"{title} {view}".strip()
    if on_grid:
        values = values[
            tuple(slice(None) if k in shown else len(a) // 2 for k, a in enumerate(axes))
        ]

    ax = style.axes_or_new(ax)
    ax.set(title=title, xlabel=names[shown[0]])
    ax.locator_params(nbins=5)
    if len(shown) == 1:
        ax.plot(axes[shown[0]], values, "-" if on_grid else ".", color=style.BLUE)
        ax.set_ylabel(label)
        return ax

    x, y = (axes[k] for k in shown)
    aspect = 1.0
    if isinstance(places.metric, Chordal):
        x = x if on_grid else unwrapped(x)
        aspect = 1 / max(math.cos(math.radians((y.min() + y.max()) / 2)), 0.2)
    colors = {"cmap": "viridis"} | colors
    if on_grid:
        drawn: Any = ax.pcolormesh(x, y, values.T, shading="nearest", rasterized=True, **colors)
        ax.set_facecolor("#DDDDDD")  # a blank must not pass for the pale end of the colours
    else:
        size = np.clip(15_000 / len(x), 1, 25)
        points = {"s": size, "linewidths": 0, "rasterized": len(x) > 5000}
        drawn = ax.scatter(x, y, c=values, **points | colors)
    # A section, such as distance by depth, would be a sliver if it were drawn to scale.
    to_scale = 1 / 8 < aspect * np.ptp(y) / np.ptp(x) < 8
    ax.set(ylabel=names[shown[1]], aspect=aspect if to_scale else "auto")
    ax.ticklabel_format(useOffset=False, scilimits=(-4, 8))
    below, above = np.nanmin(values) < drawn.norm.vmin, np.nanmax(values) > drawn.norm.vmax
    extend = ("neither", "min", "max", "both")[int(below) + 2 * int(above)]
    # As an inset, the bar keeps the height of the map, whatever its shape.
    ax.figure.colorbar(drawn, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=label, extend=extend)
    return ax
