"""How the examples choose a grid, and lay out their maps."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial import KDTree

import spatcop as sc

OUTPUT = Path("output")


def near_the_data(coords, reach: float, shape: tuple[int, int]) -> sc.Grid:
    """A grid without the nodes that lie further than `reach` from every site."""
    whole = sc.Grid.around(coords, shape)
    distances, _ = KDTree(coords).query(whole.coords)
    return sc.Grid.around(coords, shape, mask=distances.reshape(shape) < reach)


def panels(title: str, inches: tuple[float, float], **shared):
    """A figure of three panels, side by side."""
    figure, axes = plt.subplots(1, 3, figsize=inches, layout="constrained", **shared)
    figure.suptitle(title)
    return figure, axes


def save(figure, name: str) -> None:
    OUTPUT.mkdir(exist_ok=True)
    figure.savefig(OUTPUT / f"{name}.png", dpi=110)
    print(f"\nThe map is in {OUTPUT / name}.png")


def draw(name: str, title: str, label: str, fit: sc.Fit, values, kriged: sc.Kriging) -> None:
    """Save the data, the prediction and its standard error side by side."""
    width, height = np.ptp(fit.coords, axis=0)
    size = (15, 1.5 + 3.7 * height / width)
    figure, axes = panels(title, size, sharex=True, sharey=True)
    low, high = np.quantile(values, [0.005, 0.995])
    metric = fit.model.correlation.metric
    sc.plot.value_map(fit, label=label, ax=axes[0], vmin=low, vmax=high)
    sc.plot.prediction_map(kriged, metric=metric, label=label, ax=axes[1], vmin=low, vmax=high)
    sc.plot.uncertainty_map(kriged, metric=metric, label=label, ax=axes[2])
    for ax in axes:
        ax.label_outer()
    save(figure, name)
