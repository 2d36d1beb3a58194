"""The empirical semivariogram."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from spatcop._kernels.lag_sums import bounding_boxes, lag_sums
from spatcop.core.arrays import Floats, Indices, as_count, as_floats_within, slices
from spatcop.core.errors import InputError, warn
from spatcop.core.memory import require_memory
from spatcop.core.parameters import as_number, as_positive
from spatcop.data.inputs.sizes import GivenSize
from spatcop.data.space.metrics import Anisotropic, GreatCircle
from spatcop.data.space.sites import Sites, mean_count_within
from spatcop.diagnostics.detrended import NORMAL_SCORE, Detrended, read_detrended
from spatcop.diagnostics.pairing import distances, pairs_within, some_neighbors, thinning, widened
from spatcop.engines.parallel.threads import thread_count, thread_map

# A task looks at no more pairs than this, so that Ctrl-C is soon heard.
_PAIRS_PER_TASK = 2**25
_MOST_BINS = 1000


@dataclass(frozen=True, repr=False, eq=False)
class Variogram:
    """What `variogram` returns: arrays with an entry for each bin that holds a pair.

    `distance` is the mean distance of the bin's `n_pairs` pairs, and `direction` is None unless
    directions were asked for. `fraction` is the share of all pairs that was used.
    """

    distance: Floats
    semivariance: Floats
    n_pairs: Indices
    direction: Floats | None
    estimator: str
    fraction: float
    _bins: Indices
    _edges: Floats
    _tolerance: float
    _sample: Detrended

    def to_frame(self) -> pd.DataFrame:
        """A row for each bin, with its `lower` and `upper` edge."""
        columns = {
            "direction": self.direction,
            "lower": self._edges[self._bins],
            "upper": self._edges[self._bins + 1],
            "distance": self.distance,
            "semivariance": self.semivariance,
            "n_pairs": self.n_pairs,
        }
        return pd.DataFrame({name: row for name, row in columns.items() if row is not None})

    def cloud(self, max_pairs: int | None = 1_000_000, *, seed: Any = 0) -> pd.DataFrame:
        """A row for each pair within the cutoff, in any direction.

        `first` and `second` are row positions in the data, and `semivariance` is half their
        squared difference. Beyond about `max_pairs` it takes a random sample, and warns.
        """
        table, count = self._cloud(max_pairs, seed)
        _warn_if_thinned(count)
        return table

    def __repr__(self) -> str:
        sampled = f", a random 1 in {1 / self.fraction:,.0f} pairs" if self.fraction < 1 else ""
        table = self.to_frame().to_string(index=False, float_format=lambda value: f"{value:.5g}")
        kind, data, remark = self._sample.kind, self._sample.data, ""
        if kind == NORMAL_SCORE:
            remark = (
                f"\n{data.is_censored.sum():,} of {len(data.y):,} values are censored. Each has "
                "the mean score within its bounds, which lowers the sill."
            )
        heading = f"Semivariogram of {kind}{data.value_name} ({self.estimator}{sampled})"
        return f"{heading}\n{table}{remark}"

    def _cloud(self, max_pairs: int | None, seed: Any) -> tuple[pd.DataFrame, int]:
        sites, values, cutoff = self._sample.sites, self._sample.values, self._edges[-1]
        total = len(sites) * mean_count_within(sites.tree, sites.metric._to_chord(cutoff)) / 2
        total = total if max_pairs is None else min(total, as_count(max_pairs, "max_pairs"))
        require_memory(150 * total, f"A cloud of {total:,.0f} pairs", "Lower max_pairs.")
        first, second, count = pairs_within(sites, cutoff, max_pairs, seed)
        columns = {
            "first": np.minimum(sites.rows[first], sites.rows[second]),
            "second": np.maximum(sites.rows[first], sites.rows[second]),
            "distance": distances(sites, first, second),
            "semivariance": (values[first] - values[second]) ** 2 / 2,
        }
        return pd.DataFrame(columns).sort_values(["first", "second"], ignore_index=True), count


def variogram(
    y: Any,
    coords: Any = None,
    *,
    data: Any = None,
    censored: Any = None,
    exposure: Any = None,
    trials: Any = None,
    bins: int | ArrayLike = 15,
    cutoff: float | None = None,
    estimator: str = "classical",
    directions: ArrayLike | None = None,
    tolerance: float = 22.5,
    metric: Any = None,
    missing: str = "raise",
    max_pairs: int | None = 200_000_000,
    seed: Any = 0,
    threads: int | None = None,
) -> Variogram:
    """Half the mean squared difference between pairs of sites, by their distance.

    `y`, `coords`, `data`, `censored` and `missing` are as in `fit`, or `y` is a `Fit`. With
    covariates, in a formula or in the fit, or with a fit's unequal exposure or trials, it is the
    semivariogram of the residuals. Given `exposure` or `trials` in place of a fit, it is that of
    the counts divided by them.

    If any value is censored it is that of normal scores, under the fit's marginal distribution or
    else Turnbull's (1976) estimate. A censored value has the mean score within its bounds.

    `bins` is a number of equal bins up to `cutoff`, by default a third of the diagonal of the
    sites' bounding box, or it lists their edges. A bin holds its upper edge. The "robust"
    `estimator` is Cressie and Hawkins's (1980). `directions` are degrees counter-clockwise from
    the x axis, or from east; each takes the pairs within `tolerance` degrees of it.

    Beyond about `max_pairs` pairs it takes a random sample of them, and warns. None takes all.

    >>> variogram([1.0, 2.0, 4.0, 7.0], [0, 1, 2, 3], bins=2, cutoff=2)
    Semivariogram of value (classical)
     lower  upper  distance  semivariance  n_pairs
         0      1         1        2.3333        3
         1      2         2           8.5        2
    """
    if estimator not in ("classical", "robust"):
        raise InputError(f'estimator must be "classical" or "robust"; got {estimator!r}')
    if not 0 < as_number(tolerance, "tolerance") <= 90:
        raise InputError(f"tolerance must be above 0 and at most 90 degrees; got {tolerance!r}")
    size = GivenSize.of(exposure, trials)
    sample = read_detrended(y, coords, data, metric, missing, censored, size)
    edges, angles = _edges(sample.sites, bins, cutoff), _angles(sample.sites, directions)
    groups, count = thinning(sample.sites, edges[-1], max_pairs, seed)
    _warn_if_thinned(count)
    robust = estimator == "robust"
    sums = _sums(sample, groups, edges, angles, tolerance, robust, thread_count(threads))

    axis, lag = np.nonzero(sums[..., 0])
    if not len(lag):
        _refuse_empty(sample.sites, edges, len(angles) > 0)
    pairs, lengths, contrasts = sums[axis, lag].T
    mean = contrasts / pairs
    twice = mean**4 / (0.457 + 0.494 / pairs + 0.045 / pairs**2) if robust else mean
    return Variogram(
        distance=lengths / pairs,
        semivariance=twice / 2,
        n_pairs=pairs.astype(np.int64),
        direction=angles[axis] if len(angles) else None,
        estimator=estimator,
        fraction=1 / count,
        _bins=lag,
        _edges=edges,
        _tolerance=tolerance if len(angles) else 90.0,
        _sample=sample,
    )


def _sums(
    sample: Detrended,
    groups: Indices,
    edges: Floats,
    angles: Floats,
    tolerance: float,
    robust: bool,
    threads: int,
) -> Floats:
    sites, metric = sample.sites, sample.sites.metric
    order = sites.tree.indices[np.argsort(groups[sites.tree.indices], kind="stable")]
    ends = np.searchsorted(groups[order], groups[order], side="right")
    points = np.zeros((len(order), 3))
    points[:, : sites.points.shape[1]] = sites.points[order]
    limits = np.where(edges > 0, widened(sites, edges), -1)  # the first bin has repeated sites
    shared = (
        *(points, sample.values[order], bounding_boxes(points), ends, limits),
        np.column_stack([special.cosdg(angles), special.sindg(angles)]),
        math.cos(math.radians(tolerance)) - 1e-9,
        widened(sites, metric._to_chord(limits[-1])),
        getattr(metric, "radius", 0.0),
        isinstance(metric, GreatCircle),
        robust,
    )
    step = int(np.clip(_PAIRS_PER_TASK // (ends - np.arange(len(ends))).max(), 16, 1024))

    def run(part: slice) -> Floats:
        return lag_sums(*shared, part.start, part.stop)

    return np.sum(thread_map(run, slices(len(order), step), threads, "semivariogram"), axis=0)


def _edges(sites: Sites, bins: Any, cutoff: float | None) -> Floats:
    if np.ndim(bins) == 0:
        if as_count(bins, "bins") > _MOST_BINS:
            raise InputError(f"bins must be at most {_MOST_BINS}; got {bins}")
        if cutoff is None:
            cutoff = float(sites.metric._from_chord(np.array(sites.extent))) / 3
        return np.linspace(0, as_positive(cutoff, "cutoff"), bins + 1)
    if cutoff is not None:
        raise InputError("give either the edges of the bins or a cutoff, not both")
    edges = as_floats_within(bins, "bins", 0, 1e150)
    if edges.ndim != 1 or not 2 <= len(edges) <= _MOST_BINS + 1 or (np.diff(edges) <= 0).any():
        raise InputError(f"bins must be a count, or from 2 to {_MOST_BINS + 1} rising edges")
    return edges


def _angles(sites: Sites, directions: ArrayLike | None) -> Floats:
    if directions is None:
        return np.empty(0)
    angles = np.atleast_1d(as_floats_within(directions, "directions", -360, 360))
    if angles.ndim != 1 or not len(angles):
        raise InputError("directions must be angles in degrees, such as [0, 45, 90, 135]")
    if sites.points.shape[1] == 1:
        raise InputError("sites on a line have one direction only: leave directions out")
    if isinstance(sites.metric, Anisotropic):
        raise InputError("an Anisotropic metric evens out directions: give one or the other")
    return pd.unique(angles)


def _warn_if_thinned(count: int) -> None:
    if count > 1:
        warn(
            f"there are more pairs than max_pairs: using a random 1 in {count:,}. To use more, "
            "raise max_pairs or shorten the cutoff."
        )


def _refuse_empty(sites: Sites, edges: Floats, directed: bool) -> None:
    spacing = np.median(distances(sites, *some_neighbors(sites, 1)))
    raise InputError(
        f"no two sites are from {edges[0]:g} to {edges[-1]:g} apart"
        f"{' in these directions' if directed else ''}; a site's nearest neighbour is typically "
        f"{spacing:.3g} away. Raise the cutoff{' or the tolerance' if directed else ''}."
    )
