"""Saying when a map is all but constant, and why."""

import math

import numpy as np

from spatcop.components.correlations.uncorrelated import Uncorrelated
from spatcop.core.arrays import Floats
from spatcop.core.errors import warn
from spatcop.data.inputs.target_places import in_longitudes, warn_if_far
from spatcop.data.inputs.targets import GridTargets, Targets
from spatcop.data.space.sites import spread_sample
from spatcop.methods.prediction.conditioning import ConditioningData

# A map is flat if its standard deviation is less than this share of the data's.
_FLAT = 0.02
# A correlation that is as good as none, and a nugget that is as good as all.
_WEAK, _ALL_NUGGET = 0.1, 0.9
# Close targets should be alike: the model is blamed only if this many span this much of the data.
_MANY, _WIDE = 10, 0.25
_FEWEST, _PROBES = 3, 400


def warn_if_flat(given: ConditioningData, targets: Targets, mean: Floats) -> None:
    if _is_flat(given, targets, mean) and (reason := _reason(given, targets.coords, True)):
        warn(f"the prediction is all but constant, at {mean.mean():.4g}: {reason}")
    else:  # covariates, or too few targets, can hide that the sites go unheard
        warn_if_far(targets.coords, given.sites.coords, targets.index is not None)


def _is_flat(given: ConditioningData, targets: Targets, mean: Floats) -> bool:
    if len(mean) < _FEWEST or not np.isfinite(mean).all():
        return False
    quartiles = np.quantile(given.y, [0.25, 0.75])
    spread = min(given.y.std(), np.ptp(quartiles) or math.inf)  # an outlier sets no standard
    return bool(mean.std() * _per_size(given, targets) < _FLAT * spread)


def _per_size(given: ConditioningData, targets: Targets) -> float:
    """How much more the data's counts were counted over than the targets' are."""
    own, other = (1.0 if s is None else s.mean() for s in (given.predictors.size, targets.size))
    return float(own / other)


def warn_if_bound_to_be_flat(given: ConditioningData, nodes: GridTargets) -> None:
    """For a map that is yet to be made, from the model and some of the nodes."""
    shape = nodes.grid.shape
    strides = [math.ceil(n / _PROBES ** (1 / len(shape))) for n in shape]
    coords = nodes.grid._window(tuple(slice(None, None, stride) for stride in strides)).coords
    coords = in_longitudes(nodes.longitudes, coords)
    if nodes.design.has_covariates or len(coords) < _FEWEST:
        warn_if_far(coords, given.sites.coords, in_table=False)
    elif reason := _reason(given, coords, False):
        warn(f"the prediction will be all but constant: {reason}")


def _reason(given: ConditioningData, coords: Floats, is_flat: bool) -> str | None:
    """Unless the map `is_flat` already, only what is sure to make it so."""
    correlation, sites = given.model.correlation, given.sites
    if isinstance(correlation, Uncorrelated) or len(sites) < _FEWEST:
        return None
    metric, nugget = correlation._metric, correlation._nugget
    points = metric._embed(coords, "targets")
    some = spread_sample(points, _PROBES)
    chords, nearest = sites.tree.query(some)
    steps = zip(
        *(correlation._frames(metric._stretch(p)) for p in (some, sites.points[nearest])),
        strict=True,
    )
    rho = np.abs(correlation._across([np.linalg.norm(one - other, axis=1) for one, other in steps]))
    is_unheard = np.quantile(rho, 0.9) < (_WEAK if is_flat else _FLAT / 2)
    if is_unheard and chords.min() > sites.extent / 2:
        distance, extent = metric._from_chord(np.array([chords.min(), sites.extent]))
        return (
            f"every target is far from the data, about {distance:.3g} or more from sites that span "
            f"{extent:.3g}. Check that the targets have the data's CRS, units and order of axes."
        )
    is_wide = len(points) >= _MANY and math.hypot(*np.ptp(points, axis=0)) > _WIDE * sites.extent
    if not (is_unheard or (is_flat and is_wide)):
        return None
    if nugget > _ALL_NUGGET:
        return (
            f"the nugget is {100 * nugget:.3g}% of the variance, so the sites say little of their "
            "surroundings. See whether the variogram rises with distance, and look for outliers."
        )
    if is_unheard:
        return (
            "the correlation dies out between the targets and their nearest sites. Predict nearer "
            "to the data, or check the scale against the variogram, and the units of each axis."
        )
    if correlation._length > sites.extent:
        return (
            "the scale is far longer than the sites span, so the model takes all variation among "
            "them for noise. Check it against the variogram, and bound it with Free(upper=...)."
        )
    return None
