"""The maps of one prediction, side by side."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from spatcop.plot.maps import exceedance_map, prediction_map, uncertainty_map

_SIDE = 3.8  # of a square map, in inches
_AROUND = 2.1, 1.5  # for its labels, colour bar and key


def map_sheet(result: Any, thresholds: Sequence[float], label: str) -> Figure:
    """The mean, the standard deviation, and the chance of exceeding each threshold."""
    count = 2 + len(thresholds)
    across = 2 if count == 4 else min(count, 3)
    down = math.ceil(count / across)
    figure = Figure(layout=ConstrainedLayoutEngine(w_pad=0.12))
    mean, spread, *chances = (figure.add_subplot(down, across, k + 1) for k in range(count))
    prediction_map(result, label=label, ax=mean)
    uncertainty_map(result, label=label, ax=spread)
    for threshold, ax in zip(thresholds, chances, strict=True):
        exceedance_map(result, threshold, ax=ax)
    aspect = mean.get_aspect()
    tall = 0.75 if aspect == "auto" else float(aspect) * mean.get_data_ratio()
    stretch = math.sqrt(np.clip(tall, 0.3, 2.5))
    width, height = _SIDE / stretch + _AROUND[0], _SIDE * stretch + _AROUND[1]
    figure.set_size_inches(across * round(2 * width) / 2, down * round(2 * height) / 2)
    return figure
