"""Maps of data, predictions and their uncertainty."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spatcop.components.value_sets import ValueSet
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
from spatcop.plot.marks import EXACT, ZERO, Readings, masses_in, rate_label
from spatcop.plot.places import Places
from spatcop.plot.scales import asks_for_log, log_floor, spread_of


def value_map(
    values: Any,
    at: Any = None,
    *,
    data: Any = None,
    censored: Any = None,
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

    A value that is `censored`, as in `fit`, has a marker of its own in the colour of its limit. A
    fit's counts are divided by any exposure or trials, and its zeros are grey dots.

    Points that fill a lattice are drawn as cells, and a transect as a profile. In three
    dimensions, points are seen from above and a grid is cut at its middle level.

    >>> from matplotlib.figure import Figure
    >>> ax = value_map([3, 1, 2], [(0, 0), (4, 1), (2, 5)], label="zinc", ax=Figure().subplots())
    >>> ax.collections[0].colorbar.ax.get_ylabel()
    'zinc'
    """
    title, possible = "", ValueSet()
    if isinstance(values, Fit | AutoFit):
        if at is not None or data is not None or censored is not None:
            raise InputError("a fit brings its own sites: give it without at, data and censored")
        observed, title, possible = values.data, "Data", values._values
        metric = metric_of(values) if metric is None else metric
    elif isinstance(at, Grid | Located):
        if censored is not None:
            raise InputError("censored is for data: give their coordinates as at")
        look = _look(at, "", label or "value", log, colors)
        return _at_targets(values, at, look, metric, sites, within, ax)
    else:
        observed = read_observations(values, at, data, missing, censored)
    places, (shown, kinds) = Places.of_data(observed, metric), Readings.of_data(observed)
    if possible.low == 0 and 0 in masses_in(shown, possible) and len(np.unique(shown)) > 2:
        kinds = np.where((kinds == EXACT) & (shown == 0), ZERO, kinds)
    look = _look(None, title, rate_label(observed, label or observed.value_name), log, colors)
    is_whole = possible.is_whole and observed.size is None
    look = look._replace(blank="no data", kinds=kinds, is_whole=is_whole)
    return draw(places.blanked(shown, within), places, look, ax)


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
    if (y := _data_behind(result)) is not None:
        log = asks_for_log(y) if look.log is None else look.log
        look = look._replace(log=log, spread=lambda values: spread_of(y), floor=log_floor(y))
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
    """The chance that a `Prediction` exceeds a threshold, on a scale from 0 to 1.

    For counts, or values with a mass at zero, a threshold of 0 maps the chance of presence.
    """
    _require_prediction(result)
    title = f"Chance of exceeding {as_number(threshold, 'threshold'):g}"
    chances = result.exceedance(threshold)
    return chance_map(chances, result, title, metric, sites, within, ax, **colors)


def pmf_map(
    result: Any,
    value: float = 0,
    *,
    metric: Any = None,
    sites: bool = True,
    within: Any = None,
    ax: Axes | None = None,
    **colors: Any,
) -> Axes:
    """The chance of exactly one value: a count, or a mass such as zero or full cover.

    Parameters
    ----------
    result : Prediction
        From a fit to counts, or to values with a mass.
    value : float
        The count, or the place of the mass.
    metric, sites, within, ax, **colors
        As in `value_map`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import spatcop as sc
    >>> from matplotlib.figure import Figure
    >>> counts = sc.CopulaField(
    ...     sc.Exponential(1), copula=sc.GaussianCopula(), marginal=sc.Poisson(), coef=0
    ... )
    >>> prediction = counts.fit([0, 3], [0.0, 2.0]).predict([0.5, 1.0, 1.5], seed=0)
    >>> pmf_map(prediction, ax=Figure().subplots()).get_title()
    'Chance of exactly 0'
    """
    _require_prediction(result)
    value, possible = as_number(value, "value"), result._distribution.values
    if not possible.is_atom(np.array(value)):
        raise InputError(
            f"{value:g} has no probability of its own in this prediction, whose values lie in "
            f"{possible}. Map the chance of passing it with exceedance_map."
        )
    title = f"Chance of exactly {value:g}"
    return chance_map(result.pmf(value), result, title, metric, sites, within, ax, **colors)


def chance_map(
    chances: Any,
    result: Located,
    title: str,
    metric: Any = None,
    sites: bool = True,
    within: Any = None,
    ax: Axes | None = None,
    **colors: Any,
) -> Axes:
    """Any probabilities at a result's targets, on a scale from 0 to 1."""
    ends = {} if "norm" in colors else {"vmin": 0, "vmax": 1}
    look = Look(title, "probability", False, {"cmap": "cividis"} | ends | colors)
    return _at_targets(chances, result, look, metric, sites, within, ax)


def _data_behind(result: Located) -> Floats | None:
    """Counts are brought to the exposure or trials of a typical target."""
    if (basis := result._basis) is None:
        return None
    size = result._targets.size
    rates = basis.y if basis.size is None else basis.y / basis.size
    return rates if size is None else rates * np.median(size)


def _require_prediction(result: Any) -> None:
    if not isinstance(result, Prediction):
        raise InputError(f"result must come from fit.predict(); got {type(result).__name__}")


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
    if not isinstance(at, Located) or (y := _data_behind(at)) is None:
        return Look(title, label, log, colors)

    def spread(values: Floats) -> float:
        """They may not be in the data's units, so their own size is a limit too."""
        return min(spread_of(y), float(np.abs(values).max()))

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
