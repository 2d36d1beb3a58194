"""Pictures of data, fits and predictions. Each takes `ax=` and returns the matplotlib Axes."""

from spatcop.plot.dependence import h_scatter, pair_density
from spatcop.plot.factor import normal_score_pairs
from spatcop.plot.maps import exceedance_map, pmf_map, prediction_map, uncertainty_map, value_map
from spatcop.plot.margins import histogram, pit, qq
from spatcop.plot.semivariogram import variogram

__all__ = [
    "exceedance_map",
    "h_scatter",
    "histogram",
    "normal_score_pairs",
    "pair_density",
    "pit",
    "pmf_map",
    "prediction_map",
    "qq",
    "uncertainty_map",
    "value_map",
    "variogram",
]
