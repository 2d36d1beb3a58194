"""The maps of one prediction, side by side."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from spatcop.methods.prediction.result import Prediction
from spatcop.plot.maps import chance_map, exceedance_map, prediction_map, uncertainty_map
from spatcop.plot.marks import masses_in
from spatcop.plot.style import plain

_SIDE = 3.8  # of a square map, in inches
_AROUND = 2.1, 1.5  # for its labels, colour bar and key


def map_sheet(
    result: Any, thresholds: Sequence[float], label: str, chances: Mapping[str, Any] | None = None
) -> Figure:
    """The mean, the standard deviation, and the chance of exceeding each threshold.

    Further `chances` follow, by their titles. By default they are those of the data's masses.
    """
    if not chances and isinstance(result, Prediction) and result._basis is not None:
        masses = masses_in(result._basis.y, result._distribution.values)
        # A value or two on a bound do not make a mass.
        masses = [value for value in masses if np.mean(result._basis.y == value) >= 0.01]
        chances = {f"Chance of exactly {value:g}": result.pmf(value) for value in masses}
    chances = chances or {}
    count = 2 + len(thresholds) + len(chances)
    across = 2 if count == 4 else min(count, 3)
    down = math.ceil(count / across)
    figure = Figure(layout=ConstrainedLayoutEngine(w_pad=0.12))
    mean, spread, *others = (figure.add_subplot(down, across, k + 1) for k in range(count))
    prediction_map(result, label=label, ax=mean)
    uncertainty_map(result, label=label, ax=spread)
    for threshold in thresholds:
        exceedance_map(result, threshold, ax=others.pop(0))
    for title, values in chances.items():
        chance_map(values, result, plain(title), ax=others.pop(0))
    aspect = mean.get_aspect()
    tall = 0.75 if aspect == "auto" else float(aspect) * mean.get_data_ratio()
    stretch = math.sqrt(np.clip(tall, 0.3, 2.5))
    width, height = _SIDE / stretch + _AROUND[0], _SIDE * stretch + _AROUND[1]
    figure.set_size_inches(across * round(2 * width) / 2, down * round(2 * height) / 2)
    return figure
