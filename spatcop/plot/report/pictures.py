"""The report's own pictures: its map for print, and observed against predicted."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import cm, ticker
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm

from spatcop.core.arrays import Indices, Mask
from spatcop.plot import style
from spatcop.plot.labels import folded
from spatcop.plot.marks import CENSORED, EXACT, Mark
from spatcop.plot.report.scales import Scale
from spatcop.plot.report.scene import Scene

BLANK, _RING = "#E4E4E4", "#E8340C"
_MOST_POINTS = 5000
_SAMPLE = Mark("o", "sample")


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
    for mark, own in _by_kind(scene.kinds):
        look = {"edgecolors": "k", "lw": edge, **mark._asdict(), **colors}
        ax.scatter(x[own], y[own], size, scene.observed[own], **look)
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
        lines = {key: np.insert(v.values[order], gaps, np.nan) for key, v in scene.layers.items()}
        x, middle = np.insert(along[order], gaps, np.nan), lines["prediction"]
        band: dict[str, Any] = {"color": style.PALE, "label": scene.interval}
        if "low" in lines and len(along) < 50:
            ax.vlines(x, lines["low"], lines["high"], linewidth=4, **band)
        elif "low" in lines:
            ax.fill_between(x, lines["low"], lines["high"], linewidth=0, **band)
        ax.plot(x, middle, "s" if len(along) < 50 else "-", color=style.BLUE, label="prediction")
    x = scene.sites[:, scene.shown[0]]
    for mark, own in _by_kind(scene.kinds):
        look = style.dots(len(x)) | mark._asdict()
        look |= {"color": "k"} if mark is _SAMPLE else style.HOLLOW
        ax.scatter(x[own], scene.observed[own], **look)
    _ring(x[scene.outliers], scene.observed[scene.outliers], ax)
    ax.set_ylabel(folded(style.plain(scene.label)))


def _by_kind(kinds: Indices) -> list[tuple[Mark, Mask]]:
    marks = {EXACT: _SAMPLE} | CENSORED
    return [(mark, kinds == kind) for kind, mark in marks.items() if kind in kinds]


def _ring(x: Any, y: Any, ax: Axes) -> None:
    if len(x):
        ax.scatter(x, y, 110, facecolors="none", edgecolors=_RING, label="unlike its neighbours")


def observed_against_predicted(table: pd.DataFrame, scale: Scale, label: str, ax: Axes) -> None:
    """`table` is that of a `CrossValidation`, with each line's `kind`."""
    table = table.sample(min(len(table), _MOST_POINTS), random_state=0)
    is_held = table["observed"].between(table["lower"], table["upper"])
    is_exact, dots = table["kind"] == EXACT, style.dots(len(table))
    for part, color, marker, name in (
        (table[is_exact & is_held], style.BLUE, "o", "inside its interval"),
        (table[is_exact & ~is_held], style.VERMILION, "^", "outside it"),
    ):
        if is_exact.any():
            ax.scatter(part["mean"], part["observed"], c=color, marker=marker, label=name, **dots)
    for kind, mark in CENSORED.items():
        if len(part := table[table["kind"] == kind]):
            ax.scatter(part["mean"], part["observed"], **dots | style.HOLLOW | mark._asdict())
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


def reliability(table: pd.DataFrame, ax: Axes) -> None:
    """The share of presences among held-out samples, in groups of like predicted chances."""
    count = int(np.clip(len(table) // 25, 2, 10))
    groups = table.groupby(pd.qcut(table["mean"].rank(method="first"), count), observed=True)
    chances, shares = groups["mean"].mean(), groups["observed"].mean()
    errors = 2 * np.sqrt(chances * (1 - chances) / groups.size())
    name = "what chance alone allows"
    ax.vlines(chances, chances - errors, chances + errors, style.PALE, linewidth=4, label=name)
    ax.plot(chances, shares, "o", color=style.BLUE, label="a group of samples", clip_on=False)
    ax.plot([0, 1], [0, 1], label="honest chances", **style.REFERENCE)
    ax.set(xlabel="predicted chance of presence", ylabel="share of presences")
    ax.set(xlim=(0, 1), ylim=(0, 1))
    ax.legend(fontsize="small")
