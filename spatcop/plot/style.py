"""What every picture shares: colours that the colour-blind can tell apart, axes and labels."""

from typing import Any

from matplotlib.axes import Axes

from spatcop.core.errors import InputError

# Okabe and Ito's palette. Series also differ in marker or dashes, for print in grey.
BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
COLORS = (BLUE, VERMILION, GREEN, "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = ("o", "s", "^", "D", "v", "P")
DASHES = ("-", "--", "-.", ":")
PALE, GREY = "#B5D5E8", "#555555"
BARS: dict[str, Any] = {"color": PALE, "edgecolor": "white", "linewidth": 0.5}
# A point that stands for a censored value.
HOLLOW: dict[str, Any] = {"facecolors": "none", "edgecolors": GREEN, "linewidths": 0.6}
# The line that points would follow if all were well.
REFERENCE: dict[str, Any] = {"color": GREY, "linewidth": 1, "linestyle": "--"}


def axes_or_new(ax: Axes | None) -> Axes:
    """The axes given, or those of a new pyplot figure. Only the second loads pyplot."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes; got {type(ax).__name__}")
    return ax


def plain(text: object) -> str:
    r"""A user's text, which matplotlib must not read as mathematics.

    >>> print(plain("cost in $ of $1"))
    cost in \$ of \$1
    """
    return str(text).replace("$", r"\$")


def dots(count: int) -> dict[str, Any]:
    """Arguments of `scatter` that keep this many points from merging into a blot."""
    return {
        "s": min(16, max(2, 8000 / max(count, 1))),
        "alpha": min(0.8, max(0.15, 25 / max(count, 1) ** 0.5)),
        "linewidths": 0,
        "rasterized": count > 5000,
    }
