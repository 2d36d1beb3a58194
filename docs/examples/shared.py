"""Where the examples find the public data, and how they draw a kriged map."""

import os
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from scipy.spatial import KDTree

import spatcop as sc

DATA = Path(os.environ.get("SPATCOP_DATA", Path(__file__).parents[3] / "shared" / "data"))
OUTPUT = Path("output")


def read(name: str) -> pd.DataFrame:
    if not (DATA / name).exists():
        sys.exit(f"{name} is not in {DATA}: set SPATCOP_DATA to the folder that holds it")
    return pd.read_csv(DATA / name)


def near_the_data(coords, reach: float, shape: tuple[int, int]) -> sc.Grid:
    """A grid without the nodes that lie further than `reach` from every site."""
    whole = sc.Grid.around(coords, shape)
    distances, _ = KDTree(coords).query(whole.coords)
    return sc.Grid.around(coords, shape, mask=distances.reshape(shape) < reach)


def draw(name: str, title: str, label: str, fit: sc.Fit, values, kriged: sc.Kriging) -> None:
    """Save the data, the prediction and its standard error side by side."""
    maps = kriged.to_xarray()
    y_name, x_name = maps["mean"].dims
    width, height = fit.coords.max(axis=0) - fit.coords.min(axis=0)
    figure, axes = plt.subplots(
        1,
        3,
        figsize=(13, 2.1 + 3.9 * height / width),
        sharex=True,
        sharey=True,
        layout="constrained",
    )
    low, high = pd.Series(values).quantile([0.005, 0.995])
    colours = {"vmin": low, "vmax": high, "cmap": "viridis"}
    size = min(14, 12_000 / len(values))
    axes[0].scatter(*fit.coords.T, c=values, s=size, linewidths=0, **colours)
    mean = maps["mean"].plot(ax=axes[1], add_colorbar=False, center=False, **colours)
    error = (maps["variance"] ** 0.5).plot(ax=axes[2], add_colorbar=False, cmap="magma")
    for ax, heading in zip(axes, ("Data", "Kriged mean", "Standard error"), strict=True):
        ax.set(title=heading, xlabel=x_name, ylabel=y_name, aspect="equal")
        ax.locator_params(nbins=5)
        ax.label_outer()
    figure.colorbar(mean, ax=axes[:2], label=label, location="bottom", aspect=50, extend="both")
    figure.colorbar(error, ax=axes[2], label=label, location="bottom", aspect=25)
    figure.suptitle(title)
    OUTPUT.mkdir(exist_ok=True)
    figure.savefig(OUTPUT / f"{name}.png", dpi=110)
    print(f"\nThe map is in {OUTPUT / name}.png")
