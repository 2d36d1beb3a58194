"""Which rows a cross-validation holds out, and when."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatcop.core.arrays import Indices, as_count, as_floats_within
from spatcop.core.errors import InputError, name_rows
from spatcop.core.parameters import as_positive
from spatcop.data.inputs.observations import Observations
from spatcop.data.space.sites import Sites


class Splits(NamedTuple):
    held_out: list[Indices]  # positions among the complete rows
    description: str


def make_splits(
    data: Observations,
    sites: Sites,
    folds: Any,
    holdout: float | None,
    repeats: int,
    blocks: float | None,
    rng: np.random.Generator,
) -> Splits:
    if folds is not None and holdout is not None:
        raise InputError("give folds or holdout, not both")
    repeats = as_count(repeats, "repeats")
    if isinstance(folds, str) or np.ndim(folds):
        if repeats > 1 or blocks is not None:
            raise InputError("repeats and blocks are for random splits: pass a number of folds")
        return _given(data, folds)

    groups = _groups(sites, blocks)
    count = int(groups.max()) + 1
    held_out: list[Indices] = []
    unit = "sites" if blocks is None else f"blocks of side {blocks:g}"
    if holdout is None:
        parts = 10 if folds is None else as_count(folds, "folds", least=2)
        description = f"{parts} folds of {unit}"
    else:
        share = float(as_floats_within(holdout, "holdout", 0, 1, closed=False))
        parts, description = 2, f"{100 * share:g}% of the {unit} held out"
    if count < parts:
        raise InputError(
            f"there are only {count} {unit}, too few for {description}: use fewer folds or "
            "smaller blocks"
        )
    for _ in range(repeats):
        ranks = rng.permutation(count)[groups]
        if holdout is None:
            held_out += [np.flatnonzero(ranks % parts == fold) for fold in range(parts)]
        else:
            held_out.append(np.flatnonzero(ranks < np.clip(round(share * count), 1, count - 1)))
    return Splits(held_out, description + (f", {repeats} times" if repeats > 1 else ""))


def _groups(sites: Sites, side: float | None) -> Indices:
    """Numbered by place, so that the splits do not depend on the order of the rows."""
    if side is None:
        return sites.order.argsort()
    cells = np.floor((sites.points - sites.points.min(axis=0)) / as_positive(side, "blocks"))
    return np.unique(cells, axis=0, return_inverse=True)[1].ravel()[sites.order.argsort()]


def _given(data: Observations, folds: Any) -> Splits:
    n = len(data.y)
    if isinstance(folds, str):
        if folds != "loo":
            raise InputError(
                f'folds must be a number, "loo" or a label for each row; got {folds!r}'
            )
        return Splits(list(np.arange(n)[:, None]), "leave-one-out")
    labels = np.asarray(folds)
    if labels.shape not in ((n,), (n + data.n_dropped,)):
        raise InputError(f"folds needs a label for each of the {n} rows; got shape {labels.shape}")
    labels = labels if len(labels) == n else labels[data.rows]
    codes, kinds = pd.factorize(labels, sort=True)
    if codes.min() < 0 or len(kinds) < 2:
        raise InputError("folds needs at least two different labels, and none missing")
    if labels.dtype == bool:
        return Splits([np.flatnonzero(labels)], "the given rows held out")
    return Splits([np.flatnonzero(codes == k) for k in range(len(kinds))], "the given folds")


def require_refittable(data: Observations, splits: Splits, free: Collection[str]) -> None:
    """Refuses a split that holds out all that is known of a free coefficient, as of a class."""
    names = [name for name in data.design.of_mean.names if name in free]
    if not names:
        return
    columns = data.matrix[:, [data.design.names.index(name) for name in names]]
    basis, triangle = np.linalg.qr(columns / np.linalg.norm(columns, axis=0))
    for number, rows in enumerate(splits.held_out):
        # A combination of the columns that has all its length in these rows is zero in the rest.
        shares, directions = np.linalg.eigh(basis[rows].T @ basis[rows])
        if shares[-1] > 1 - 1e-12 and len(data.y) - len(rows) > len(names):
            sizes = np.abs(basis[rows] @ directions[:, -1])
            weights = np.abs(np.linalg.solve(triangle, directions[:, -1]))
            lost = [name for name, w in zip(names, weights, strict=True) if w > 1e-6 * max(weights)]
            raise InputError(
                f"split {number} holds out every site of a rare class, or all in which a covariate "
                f"varies ({name_rows(data.rows[rows[sizes > 1e-6 * sizes.max()]])}), so a refit "
                f"cannot estimate {lost}. Merge that class with another, or validate without "
                "refitting."
            )
