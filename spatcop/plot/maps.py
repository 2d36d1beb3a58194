"""Maps of data, predictions and their uncertainty."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.core.parameters import as_number
from spatcop.data.space.grid import Grid
from spatcop.diagnostics.detrended import read_observations
from spatcop.methods.prediction.located import Located
from spatcop.methods.prediction.result import Prediction
from spatcop.models.auto.fit import AutoFit
from spatcop.models.fit import Fit
from spatcop.plot.canvas import Look, draw
from spatcop.plot.fitted import metric_of
from spatcop.plot.places import Places
from spatcop.plot.scales import asks_for_log, spread_of


def value_map(
    values: Any,
    at: Any = None,
    *,
    data: Any = None,
    metric: Any = None,
    missing: str = "raise",
    label: str | None = None,
    log: bool | None = None,
    sites: bool = True,
    within: Any = None,
    ax: Axes | None = None,
    **colors: Any,
) -> Axes:
    """A map of any values: the data of a `Fit` or an `AutoFit`, an array, or a column of `data`.

    `at` is their coordinates, the names of those columns, a `Grid`, or the `Kriging` or
    `Prediction` that they came from, as in `value_map(result.quantile(0.9), result)`.
    `label` names the values, with their unit. `log` asks for a logarithmic scale or a linear one;
    by default, values with a long upper tail take the first. Further arguments, such as `cmap`,
    `vmin`, `vmax` and `norm`, go to matplotlib. A spherical `metric` says that coordinates are
    degrees.

    A result's map marks the data's `sites`. If it is on a grid with no mask, what is far from them
    is left out: `within="box"` keeps it all, and other areas are as in `Grid.around`.

    Points that fill a lattice are drawn as cells, and a transect as a profile. In three
    dimensions, points are seen from above and a grid is cut at its middle level.

    >>> from matplotlib.figure import Figure
    >>> ax = value_map([3, 1, 2], [(0, 0), (4, 1), (2, 5)], label="zinc", ax=Figure().subplots())
    >>> ax.collections[0].colorbar.ax.get_ylabel()
    'zinc'
    """
    title = ""
    if isinstance(values, Fit | AutoFit):
        if at is not None or data is not None:
            raise InputError("a fit brings its own sites: give it without at and data")
        observed, title = values.data, "Data"
        metric = metric_of(values) if metric is None else metric
    elif isinstance(at, Grid | Located):
        look = _look(at, "", label or "value", log, colors)
        return _at_targets(values, at, look, metric, sites, within, ax)
    else:
        observed = read_observations(values, at, data, missing)
    places = Places.of_data(observed, metric)
    look = _look(None, title, label or observed.value_name, log, colors)._replace(blank="no data")
    return draw(places.blanked(observed.y, within), places, look, ax)


def prediction_map(
    result: Any,
    *,
    metric: Any = None,
    label: str | None = None,
    log: bool | None = None,
    sites: bool = True,
    within: Any = None,
    ax: Axes | None = None,
    **colors: Any,
) -> Axes:
    """The mean of a `Kriging` or a `Prediction`. The other arguments are as in `value_map`.

    The data decide whether the scale is logarithmic. It spans at least a fifth of their spread,
    so that a map that is all but flat looks it.
    """
    look = _look(_require_result(result), "Predicted mean", label or "value", log, colors)
    if (basis := result._basis) is not None:
        log = asks_for_log(basis.y) if look.log is None else look.log
        floor = np.min(basis.y[basis.y > 0], initial=np.inf) / 2  # among zeros, a mean is tiny
        look = look._replace(log=log, spread=lambda values: spread_of(basis.y), floor=floor)
    return _at_targets(result.mean, result, look, metric, sites, within, ax)


def uncertainty_map(
    result: Any,
    *,
    metric: Any = None,
    label: str | None = None,
    log: bool | None = None,
    sites: bool = True,
    within: Any = None,
    ax: Axes | None = None,
    **colors: Any,
) -> Axes:
    """The standard deviation of a `Kriging` or a `Prediction`, in the units of the values."""
    text = f"standard deviation of {label}" if label else "standard deviation"
    look = _look(_require_result(result), "Uncertainty", text, log, {"cmap": "magma"} | colors)
    return _at_targets(np.sqrt(result.variance), result, look, metric, sites, within, ax)


def exceedance_map(
    result: Any,
    threshold: float,
    *,
    metric: Any = None,
    sites: bool = True,
    within: Any = None,
    ax: Axes | None = None,
    **colors: Any,
) -> Axes:
    """The chance that a `Prediction` exceeds a threshold, on a scale from 0 to 1."""
    if not isinstance(result, Prediction):
        raise InputError(f"result must come from fit.predict(); got {type(result).__name__}")
    title = f"Chance of exceeding {as_number(threshold, 'threshold'):g}"
    ends = {} if "norm" in colors else {"vmin": 0, "vmax": 1}
    look = Look(title, "probability", False, {"cmap": "cividis"} | ends | colors)
    return _at_targets(result.exceedance(threshold), result, look, metric, sites, within, ax)


def _require_result(result: Any) -> Located:
    if not isinstance(result, Located):
        raise InputError(
            f"result must come from fit.krige() or fit.predict(); got {type(result).__name__}"
        )
    return result


def _look(at: Any, title: str, label: str, log: bool | None, colors: dict[str, Any]) -> Look:
    if log is not None and "norm" in colors:
        raise InputError("give log or norm, not both")
    if log is None and colors.get("vmin") is not None and colors["vmin"] <= 0:
        log = False
    if not isinstance(at, Located) or (basis := at._basis) is None:
        return Look(title, label, log, colors)

    def spread(values: Floats) -> float:
        """They may not be in the data's units, so their own size is a limit too."""
        return min(spread_of(basis.y), float(np.abs(values).max()))

    return Look(title, label, log, colors, spread)


def _at_targets(
    values: Any,
    at: Grid | Located,
    look: Look,
    metric: Any,
    sites: bool,
    within: Any,
    ax: Axes | None,
) -> Axes:
    if not isinstance(sites, bool):
        raise InputError(f"sites must be True or False; got {type(sites).__name__}")
    places = Places.of_targets(at, metric)
    values = places.blanked(places.shaped(values), within)
    if look.log is None and not ((values < 0) | (values > 1)).any():  # they may be chances
        look = look._replace(log=False)
    return draw(values, places if sites else replace(places, sites=None), look, ax)
