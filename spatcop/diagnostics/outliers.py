"""Values that are unlike those around them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from spatcop.core.errors import InputError, warn
from spatcop.core.parameters import as_number
from spatcop.core.robust import robust_spread
from spatcop.diagnostics.detrended import read_detrended
from spatcop.diagnostics.pairing import nearest


def spatial_outliers(
    y: Any,
    coords: Any = None,
    neighbors: int = 15,
    alpha: float = 0.001,
    *,
    data: Any = None,
    metric: Any = None,
    missing: str = "raise",
    threads: int | None = None,
) -> pd.DataFrame:
    """The median algorithm of Chen, Lu, Kou and Chen (2008), as a table with a row a site.

    `difference` is the site's value less the median of its `neighbors` nearest. `score` is that
    difference, standardised by the median and the median absolute deviation of them all.
    `outlier` is true where the score lies beyond the normal distribution's two-sided `alpha`
    quantile.

    `y`, `coords`, `data` and `missing` are as in `fit`, or `y` is a `Fit`. With covariates it
    looks at the residuals. Rows keep their order, and the index of a pandas table.

    >>> y = np.random.default_rng(0).normal(size=50)
    >>> y[20] = 9
    >>> spatial_outliers(y, np.arange(50)).query("outlier").index.tolist()
    [20]
    """
    if not 0 < as_number(alpha, "alpha") < 1:
        raise InputError(f"alpha must lie in (0, 1); got {alpha!r}")
    sample = read_detrended(y, coords, data, metric, missing)
    sites, values = sample.sites, sample.values
    difference = values - np.median(values[nearest(sites, neighbors, threads)], axis=1)
    centred = difference - np.median(difference)
    if np.median(np.abs(centred)) == 0:
        warn(
            "most values equal the median of their neighbours, so the scores are scaled by the "
            "mean absolute deviation, and alpha is only a rough guide"
        )
    score = centred / (robust_spread(difference) or 1)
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
