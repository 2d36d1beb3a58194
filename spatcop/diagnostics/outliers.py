"""Values that are unlike those around them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from spatcop.core.arrays import Floats, Indices
from spatcop.core.errors import InputError, warn
from spatcop.core.parameters import as_number
from spatcop.core.robust import robust_spread
from spatcop.diagnostics.censored_ranks import mean_normal_score
from spatcop.diagnostics.detrended import Detrended, read_detrended
from spatcop.diagnostics.pairing import nearest
from spatcop.special._normal_scores import normal_score


def spatial_outliers(
    y: Any,
    coords: Any = None,
    neighbors: int = 15,
    alpha: float = 0.001,
    *,
    data: Any = None,
    censored: Any = None,
    metric: Any = None,
    missing: str = "raise",
    threads: int | None = None,
) -> pd.DataFrame:
    """The median algorithm of Chen, Lu, Kou and Chen (2008), as a table with a row a site.

    `difference` is the site's value less the median of its `neighbors` nearest. `score` is that
    difference, standardised by the median and the median absolute deviation of them all.
    `outlier` is true where the score lies beyond the normal distribution's two-sided `alpha`
    quantile.

    `y`, `coords`, `data`, `censored` and `missing` are as in `fit`, or `y` is a `Fit`. With
    covariates it looks at the residuals. Rows keep their order, and the index of a pandas table.

    With censored values, or a fit to counts or masses, it looks at normal scores. Such a row allows
    a range of them, and is an outlier only if even the nearest to its neighbours' is one.

    >>> y = np.random.default_rng(0).normal(size=50)
    >>> y[20] = 9
    >>> spatial_outliers(y, np.arange(50)).query("outlier").index.tolist()
    [20]
    """
    if not 0 < as_number(alpha, "alpha") < 1:
        raise InputError(f"alpha must lie in (0, 1); got {alpha!r}")
    sample = read_detrended(y, coords, data, metric, missing, censored)
    others = nearest(sites := sample.sites, neighbors, threads)
    if sample.logits is None:
        difference, score = _of_values(sample.values, others)
    else:
        difference, score = _of_intervals(sample, sample.logits, others)
    columns = {
        "difference": difference,
        "score": score,
        "outlier": np.abs(score) > -special.ndtri(alpha / 2),
    }
    table = pd.DataFrame(columns, index=sites.rows).sort_index()
    source = y if data is None else data
    if isinstance(source, pd.DataFrame | pd.Series):
        table.index = source.index[table.index]
    return table


def _of_values(values: Floats, others: Indices) -> tuple[Floats, Floats]:
    difference = values - np.median(values[others], axis=1)
    centred = difference - np.median(difference)
    if np.median(np.abs(centred)) == 0:
        warn(
            "most values equal the median of their neighbours, so the scores are scaled by the "
            "mean absolute deviation, and alpha is only a rough guide"
        )
    return difference, centred / (robust_spread(difference) or 1)


def _of_intervals(sample: Detrended, logits: Floats, others: Indices) -> tuple[Floats, Floats]:
    """The spread is that of scores drawn within the intervals, as ties would leave none."""
    around = np.median(mean_normal_score(logits)[others], axis=1)
    drawn = normal_score(sample.levels()) - around
    centre = np.median(drawn)
    difference = np.clip(around + centre, *normal_score(logits)) - around
    return difference, (difference - centre) / (robust_spread(drawn) or 1)
