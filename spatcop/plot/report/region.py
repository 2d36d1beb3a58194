"""The grid that a report maps when it is given no targets."""

from typing import Any

import numpy as np

from spatcop.data.space.grid import Grid, square_cells
from spatcop.data.space.metrics import Chordal, unwrapped
from spatcop.data.space.survey import Survey
from spatcop.models.auto.fit import AutoFit
from spatcop.models.fit import Fit


def near_the_data(fit: Fit[Any] | AutoFit) -> Grid | None:
    """Nodes near the sites, on one level of a volume. None if the mean needs other covariates."""
    data, sites, coords = fit.data, fit._sites, fit.coords
    wanted = set(data.design.variables)
    if data.design.has_covariates and not (wanted and wanted <= set(data.coord_names or ())):
        return None
    if isinstance(sites.metric, Chordal) and not wanted:
        coords[:, 0] = unwrapped(coords[:, 0])
    spans = np.ptp(coords, axis=0)
    if np.count_nonzero(spans) == 3:
        coords[:, 2], spans[2] = np.quantile(coords[:, 2], 0.5, method="lower"), 0
    along_each = 70 if np.count_nonzero(spans) == 2 else 400
    shape = tuple(along_each if span else 1 for span in spans)
    bounds = np.column_stack([coords.min(axis=0), coords.max(axis=0)])
    if len(spans) > 1 and spans[:2].min() > spans[:2].max() / 8:
        bounds, shape = square_cells(bounds, 90)
    grid = Grid(bounds, shape)
    grid = grid._between_the_poles() if isinstance(sites.metric, Chordal) else grid
    steps = np.r_[grid._steps, 0]
    return grid._within(Survey.at(fit.coords, data.crs, sites.metric).region("near", steps))
