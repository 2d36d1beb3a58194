"""The maps of one prediction, side by side."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from spatcop.plot.maps import draw_exceedance, prediction_map, uncertainty_map


def map_sheet(result: Any, thresholds: Sequence[float], label: str) -> Figure:
    """The mean, the standard deviation, and the chance of exceeding each threshold."""
    count = 2 + len(thresholds)
    across = 2 if count == 4 else min(count, 3)
    down = math.ceil(count / across)
    figure = Figure(figsize=(5.2 * across, 4.8 * down), layout="constrained")
    mean, spread, *chances = (figure.add_subplot(down, across, k + 1) for k in range(count))
    prediction_map(result, label=label, ax=mean)
    uncertainty_map(result, label=label, ax=spread)
    for threshold, ax in zip(thresholds, chances, strict=True):
        draw_exceedance(result, threshold, ax)
    return figure
