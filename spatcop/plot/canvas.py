"""Drawing values at places: cells, dots or a profile, with the sites, a colour bar and a key."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

from spatcop.core.arrays import Floats, Indices
from spatcop.core.errors import InputError
from spatcop.data.space.grid import Grid
from spatcop.data.space.longitudes import wrapped_like
from spatcop.data.space.metrics import Chordal
from spatcop.plot import style
from spatcop.plot.labels import coord_labels, crs_label, folded
from spatcop.plot.marks import CENSORED, EXACT, ZERO, Mark
from spatcop.plot.places import Places
from spatcop.plot.scales import asks_for_log, color_scale, plain_ticks, whole_ticks

# Hatched, so that a blank cannot pass for a value in any colours, or in print.
_BLANK: dict[str, Any] = {"facecolor": "#E4E4E4", "edgecolor": "white", "hatch": "////"}
_OPEN: dict[str, Any] = {"markersize": 5, "mfc": "white", "mec": "black", "mew": 0.6}
_ZERO = "#C4C4C4"
_MOST_SITES = 2000  # more would hide the map


class Look(NamedTuple):
    """`spread` gives, from the values shown, the range that they are to be read against."""

    title: str
    label: str
    log: bool | None
    colors: dict[str, Any]
    spread: Callable[[Floats], float] = lambda values: 0.0
    floor: float = 0.0  # below which a logarithmic scale tells no values apart
    blank: str = "no prediction"
    kinds: Indices | None = None  # of data: which are censored, or are zeros of a mass
    is_whole: bool = False


def draw(values: Floats, places: Places, look: Look, ax: Axes | None) -> Axes:
    places = places.together()
    is_censored = look.kinds is not None and np.isin(look.kinds, list(CENSORED)).any()
    if not (is_censored or look.colors.keys() & {"s", "marker"}):  # which ask for dots
        places, values = places.as_cells(values)
    axes, on_grid, title = places.axes, isinstance(places.where, Grid), look.title
    names = coord_labels(places.names, places.metric, places.crs)
    shown = [k for k, axis in enumerate(axes) if np.ptp(axis) > 0] or [0]
    if len(shown) == 3:
        middle = axes[shown.pop()][len(axes[2]) // 2]
        view = f"at {names[2]} = {middle:.4g}" if on_grid else "seen from above"
        title = f"{title} {view}".strip()
    if on_grid:
        values = values[
            tuple(slice(None) if k in shown else len(a) // 2 for k, a in enumerate(axes))
        ]
    if not np.isfinite(values).any():
        raise InputError("there is no finite value to draw")

    ax, label = style.axes_or_new(ax), folded(style.plain(look.label))
    ax.set(title=title, xlabel="\n".join([names[shown[0]], *crs_label(places.crs)]))
    ax.locator_params("x", nbins=4 if np.abs(axes[shown[0]]).max() >= 1e4 else 6)
    ax.locator_params("y", nbins=6)
    ax.ticklabel_format(useOffset=False, scilimits=(-4, 8))
    if len(shown) == 1:
        key = _profile(ax, axes[shown[0]], values, on_grid, look)
        ax.set_ylabel(label)
    else:
        x, y = (axes[k] for k in shown)
        key = _colored(ax, x, y, values, look, label)
        ax.set(ylabel=names[shown[1]], aspect=_aspect(x, y, isinstance(places.metric, Chordal)))
    _key(ax, _sites(ax, places, shown) + key)
    return ax


def _profile(ax: Axes, x: Floats, values: Floats, on_grid: bool, look: Look) -> list[Artist]:
    key: list[Artist] = []
    exact = values.copy()
    for mark, rows in _censored(look.kinds):
        exact[rows] = np.nan
        key += ax.plot(x[rows], values[rows], mark.marker, label=mark.label, **_OPEN)
    ax.plot(x, exact, "-" if on_grid else ".", color=style.BLUE)
    finite = values[np.isfinite(values)]
    scale = color_scale(finite, False, look.spread(finite))
    ax.update_datalim(np.array([[x[0], scale.vmin], [x[0], scale.vmax]], dtype=float))
    if look.log and finite.min() > 0:
        ax.set_yscale("log")
    return key


def _censored(kinds: Indices | None) -> list[tuple[Mark, Indices]]:
    """Each kind of censored row that there is."""
    found = ((mark, np.flatnonzero(kinds == kind)) for kind, mark in CENSORED.items())
    return [(mark, rows) for mark, rows in found if len(rows)]


def _colored(
    ax: Axes, x: Floats, y: Floats, values: Floats, look: Look, label: str
) -> list[Artist]:
    """Returns what the key must explain."""
    colors: dict[str, Any] = {"cmap": "viridis"} | look.colors
    finite = values[np.isfinite(values)]
    # As dots, the zeros of a mass are set apart, and the colours are left to the other values.
    is_zero = np.zeros(values.shape, bool) if values.ndim == 2 else look.kinds == ZERO
    if np.any(is_zero):
        finite = values[np.isfinite(values) & ~is_zero]
    if "norm" not in colors:
        ends = colors.pop("vmin", None), colors.pop("vmax", None)
        log = asks_for_log(finite) if look.log is None else look.log
        colors["norm"] = color_scale(finite, log, look.spread(finite), *ends, look.floor)
    # Matplotlib would blank an infinite value, which belongs beyond the end of the scale.
    beyond = np.where(values > 0, 1, -1) * (2 * np.abs(finite).max() + 1)
    bounded, blank = np.where(np.isinf(values), beyond, values), np.isnan(values)
    key: list[Artist] = []
    if values.ndim == 2:
        drawn: Any = ax.pcolormesh(x, y, bounded.T, shading="nearest", rasterized=True, **colors)
        if blank.any():
            ax.patch.set(**_BLANK)
            key = [Patch(label=look.blank, **_BLANK)]
    else:
        drawn, key = _dots(ax, x, y, bounded, look.kinds, colors)
        if blank.any():
            key += ax.plot(x[blank], y[blank], "x", color="#AAAAAA", ms=3, label=look.blank)
    colored = np.where(is_zero, np.nan, values)
    below, above = np.nanmin(colored) < drawn.norm.vmin, np.nanmax(colored) > drawn.norm.vmax
    extend = ("neither", "min", "max", "both")[int(below) + 2 * int(above)]
    # As an inset, the bar keeps the height of the map, whatever its shape.
    beside = ax.inset_axes((1.03, 0, 0.04, 1))
    bar = ax.figure.colorbar(drawn, cax=beside, label=label, extend=extend)
    plain_ticks(bar)
    if look.is_whole:
        whole_ticks(bar)
    return key


def _dots(
    ax: Axes, x: Floats, y: Floats, values: Floats, kinds: Indices | None, colors: dict[str, Any]
) -> tuple[Any, list[Artist]]:
    """A censored value has the colour of its limit, and a marker that says so."""
    size = np.clip(15_000 / len(x), 1, 25 if len(x) > 100 else 50)
    rim = 0.3 if size >= 25 else 0  # for the pale end of the colours
    look = {"s": size, "linewidths": rim, "edgecolors": "black", "rasterized": len(x) > 5000}
    look |= colors
    exact = slice(None) if kinds is None else kinds == EXACT
    drawn = ax.scatter(x[exact], y[exact], c=values[exact], **look)
    key: list[Artist] = []
    for mark, rows in _censored(kinds):
        marked: dict[str, Any] = look | {"marker": mark.marker}
        ax.scatter(x[rows], y[rows], c=values[rows], **marked)
        key.append(Line2D([], [], ls="", marker=mark.marker, label=mark.label, **_OPEN))
    if np.any(zeros := kinds == ZERO):
        small = {"linewidths": 0, "rasterized": look["rasterized"], "zorder": 0.9}
        ax.scatter(x[zeros], y[zeros], look["s"] / 2, _ZERO, **small)
        key.append(Line2D([], [], ls="", marker=".", color=_ZERO, label="zero"))
    return drawn, key


def _aspect(x: Floats, y: Floats, in_degrees: bool) -> float | str:
    latitude = math.radians((y.min() + y.max()) / 2)
    aspect = 1 / max(math.cos(latitude), 0.2) if in_degrees else 1.0
    # A section, such as distance by depth, would be a sliver if it were drawn to scale.
    return aspect if 1 / 8 < aspect * np.ptp(y) / np.ptp(x) < 8 else "auto"


def _sites(ax: Axes, places: Places, shown: list[int]) -> list[Artist]:
    """White with a dark rim, to be seen on any colour; under a profile, ticks."""
    if (sites := places.sites) is None:
        return []
    if isinstance(places.metric, Chordal):
        sites = np.column_stack([wrapped_like(sites[:, 0], places.axes[0]), sites[:, 1:]])
    kinds: Any = np.full(len(sites), EXACT) if places.kinds is None else places.kinds
    sites = np.unique(np.column_stack([sites[:, shown], kinds]), axis=0)
    if is_framed := isinstance(places.where, Grid):  # sites beyond it do not widen the picture
        low, high = np.transpose([ax.get_xlim(), ax.get_ylim()][: len(shown)])
        sites = sites[((low <= sites[:, :-1]) & (sites[:, :-1] <= high)).all(axis=1)]
    if not (count := len(sites)):
        return []
    if count > _MOST_SITES:
        sites = sites[np.random.default_rng(0).choice(count, _MOST_SITES, replace=False)]
    label = "sites" if len(sites) == count else f"{len(sites):,} of {count:,} sites"
    common: dict[str, Any] = {"scalex": not is_framed, "scaley": not is_framed}
    size, kinds = float(np.clip(36 / math.sqrt(len(sites)), 1.0, 3.5)), sites[:, -1]
    if is_profile := len(shown) == 1:
        sites[:, 1] = 0.02
        common |= {"transform": ax.get_xaxis_transform(), "color": style.GREY}
    else:
        common |= {"markersize": size, "markeredgewidth": size / 7, "mfc": "white", "mec": "black"}
        # Among dots, the sites must not hide a target at the same place.
        common["zorder"] = 2 if is_framed else 0.5
    exact = sites[kinds == EXACT, :2].T
    key: list[Artist] = [*ax.plot(*exact, "|" if is_profile else "o", label=label, **common)]
    common["markersize"] = 1.3 * size
    for mark, rows in _censored(kinds):
        key += ax.plot(*sites[rows, :2].T, mark.marker, label=mark.label, **common)
    return key


def _key(ax: Axes, handles: list[Artist]) -> None:
    """Under the axis label, where it hides nothing."""
    if not handles:
        return
    inches = 0.3 + 0.17 * len(ax.get_xlabel().splitlines())
    lowered = ax.transAxes + ScaledTranslation(0, -inches, ax.figure.dpi_scale_trans)
    place: dict[str, Any] = {"bbox_to_anchor": (0.5, 0), "bbox_transform": lowered}
    tight: dict[str, Any] = {"borderaxespad": 0, "handletextpad": 0.4, "columnspacing": 1}
    ax.legend(
        handles=handles,
        loc="upper center",
        ncols=2,
        frameon=False,
        fontsize="small",
        **place | tight,
    )
