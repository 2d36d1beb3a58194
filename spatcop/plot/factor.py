"""Pictures of replicated data."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from spatcop.core.arrays import as_floats
from spatcop.core.errors import InputError
from spatcop.models.factor.fit import FactorFit
from spatcop.models.factor.records import rank_scores
from spatcop.plot import style
from spatcop.special._normal_scores import normal_score


def normal_score_pairs(Y: Any, first: Any = 0, second: Any = 1, *, ax: Axes | None = None) -> Axes:
    """The normal scores of two sites' ranks against each other, a point for each replicate.

    `Y` is (replicates, sites) or a `FactorFit`, and `first` and `second` are columns, by name or
    position. A Gaussian copula gives an ellipse, and the dashed one would hold 95% of it. A
    sharp corner beyond the ellipse is dependence in that tail.
    """
    if isinstance(Y, FactorFit):
        Y = pd.DataFrame(Y.data.values, columns=Y.data.labels and list(Y.data.labels))
    elif not isinstance(Y, pd.DataFrame):
        if (Y := as_floats(Y, "Y")).ndim != 2:
            raise InputError(f"Y must have shape (replicates, sites); got {Y.shape}")
        Y = pd.DataFrame(Y)
    pair = Y.iloc[:, [_position(Y, first, "first"), _position(Y, second, "second")]]
    values = as_floats(pair, "Y")
    shared = ~np.isnan(values).any(axis=1)
    if shared.sum() < 3 or not (values[shared] != values[shared][0]).any(axis=0).all():
        raise InputError(
            f"the columns {list(pair.columns)} must both vary over three or more replicates that "
            f"they share; they share {shared.sum()}"
        )
    scores = normal_score(rank_scores(values).table()[shared]).T
    rho = np.asarray(np.corrcoef(scores))[0, 1]

    ax = style.axes_or_new(ax)
    ax.scatter(*scores, color=style.BLUE, **style.dots(shared.sum()))
    angles, radius = np.linspace(0, 2 * np.pi, 200), np.sqrt(-2 * np.log(0.05))
    ax.plot(radius * np.cos(angles), radius * np.cos(angles - np.arccos(rho)), **style.REFERENCE)
    names = [style.plain(name if isinstance(name, str) else f"site {name}") for name in pair]
    ends = 1.05 * max(np.abs(scores).max(), radius) * np.array([-1, 1])
    ax.set(xlabel=f"{names[0]}, normal score", ylabel=f"{names[1]}, normal score")
    ax.set(xlim=ends, ylim=ends, aspect="equal", title=f"Correlation {rho:.2f}")
    return ax


def _position(table: pd.DataFrame, column: Any, name: str) -> int:
    labels = list(table.columns)
    if isinstance(column, str | int | np.integer) and column in labels:
        return labels.index(column)
    if isinstance(column, int | np.integer) and 0 <= column < len(labels):
        return int(column)
    raise InputError(
        f"{name} must be the name of a column of Y, or a position from 0 to {len(labels) - 1}; "
        f"got {column!r}"
    )
