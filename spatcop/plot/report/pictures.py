"""The report's own pictures: its map for print, and observed against predicted."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import cm, ticker
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm

from spatcop.plot import style
from spatcop.plot.labels import folded
from spatcop.plot.report.scales import Scale
from spatcop.plot.report.scene import Scene

BLANK, _RING = "#E4E4E4", "#E8340C"
_MOST_POINTS = 5000


def still_map(scene: Scene, ax: Axes) -> None:
    if len(scene.shown) == 1:
        _profile(scene, ax)
    else:
        _plan(scene, ax)
    ax.set_xlabel(style.plain(scene.axes[scene.shown[0]]))
    ax.ticklabel_format(axis="x", useOffset=False, scilimits=(-4, 8))
    ax.locator_params(axis="x", nbins=5)
    ax.figure.legend(loc="outside lower center", ncols=4, frameon=False)


def _plan(scene: Scene, ax: Axes) -> None:
    scale, cells = scene.scale, scene.cells
    colors: dict[str, Any] = {"norm": scale.norm, "cmap": scale.cmap}
    if scene.layers:
        # A log scale would blank a prediction of zero or less.
        values = np.clip(scene.layers["prediction"].values, scale.low, scale.high)
        if cells is None:
            size = np.clip(40_000 / len(values), 2, 60)
            x, y = scene.targets[:, scene.shown].T
            ax.scatter(x, y, size, values, marker="s", linewidths=0, label="prediction", **colors)
        else:
            image = np.full(cells.shape, np.nan)
            image[tuple(cells.indices.T)] = values
            extent: Any = tuple(cells.bounds.ravel())
            ax.imshow(image.T, origin="lower", extent=extent, interpolation="nearest", **colors)
    x, y = scene.sites[:, scene.shown].T
    size = np.clip(8000 / len(x), 2, 30)
    edge = 0.6 if size > 4 else 0
    ax.scatter(x, y, size, scene.observed, edgecolors="k", lw=edge, label="sample", **colors)
    _ring(x[scene.outliers], y[scene.outliers], ax)
    ax.fill([], [], facecolor=BLANK, edgecolor=style.GREY, label="no prediction")
    across, up = scene.bounds + np.outer(np.ptp(scene.bounds, axis=1), [-0.01, 0.01])
    ax.set(xlim=across, ylim=up, aspect=scene.aspect or "auto", facecolor=BLANK)
    ax.set_ylabel(style.plain(scene.axes[scene.shown[1]]))
    ax.ticklabel_format(axis="y", useOffset=False, scilimits=(-4, 8))
    bar = ax.figure.colorbar(
        cm.ScalarMappable(**colors),
        cax=ax.inset_axes((1.03, 0, 0.03, 1)),
        label=folded(style.plain(scene.label) + scale.remark),
        extend=("neither", "min", "max", "both")[scale.clips[0] + 2 * scale.clips[1]],
    )
    bar.set_ticks(list(scale.ticks()), labels=list(scale.ticks().values()))
    bar.minorticks_off()


def _profile(scene: Scene, ax: Axes) -> None:
    if scene.layers:
        along = scene.targets[:, scene.shown[0]]
        order = np.argsort(along)
        steps = np.diff(along[order])
        # The line breaks where targets were left out.
        gaps = 1 + np.flatnonzero(steps > 3 * (np.median(steps) if len(steps) else 0))
        layers = (scene.layers[key].values for key in ("prediction", "low", "high"))
        x, middle, low, high = (np.insert(v[order], gaps, np.nan) for v in (along, *layers))
        if len(along) < 50:
            ax.vlines(x, low, high, color=style.PALE, linewidth=4, label=scene.interval)
        else:
            ax.fill_between(x, low, high, color=style.PALE, linewidth=0, label=scene.interval)
        ax.plot(x, middle, "s" if len(along) < 50 else "-", color=style.BLUE, label="prediction")
    x = scene.sites[:, scene.shown[0]]
    ax.scatter(x, scene.observed, color="k", label="sample", **style.dots(len(x)))
    _ring(x[scene.outliers], scene.observed[scene.outliers], ax)
    ax.set_ylabel(folded(style.plain(scene.label)))


def _ring(x: Any, y: Any, ax: Axes) -> None:
    if len(x):
        ax.scatter(x, y, 110, facecolors="none", edgecolors=_RING, label="unlike its neighbours")


def observed_against_predicted(table: pd.DataFrame, scale: Scale, label: str, ax: Axes) -> None:
    """`table` is that of a `CrossValidation`."""
    table = table.sample(min(len(table), _MOST_POINTS), random_state=0)
    is_held = table["observed"].between(table["lower"], table["upper"])
    for part, color, marker, name in (
        (table[is_held], style.BLUE, "o", "inside its interval"),
        (table[~is_held], style.VERMILION, "^", "outside it"),
    ):
        dots = style.dots(len(table))
        ax.scatter(part["mean"], part["observed"], color=color, marker=marker, label=name, **dots)
    both = table[["mean", "observed"]].to_numpy()
    ends = [both[np.isfinite(both)].min(), both[np.isfinite(both)].max()]
    ax.plot(ends, ends, label="a perfect prediction", **style.REFERENCE)
    if isinstance(scale.norm, SymLogNorm) or (scale.is_log and ends[0] <= 0):
        linear = getattr(scale.norm, "linthresh", scale.low)
        ax.set_xscale("symlog", linthresh=linear)
        ax.set_yscale("symlog", linthresh=linear)
    elif scale.is_log:
        ax.set(xscale="log", yscale="log")
        ticks = Scale.between(ends[0], ends[1], np.array(ends), True, scale.cmap).ticks()
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_ticks(list(ticks), list(ticks.values()))
            axis.set_minor_formatter(ticker.NullFormatter())
    name = style.plain(label)
    ax.set(xlabel=folded(f"predicted {name}"), ylabel=folded(f"observed {name}"))
    ax.legend(fontsize="small")
