"""The predictive distribution at some targets."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from spatcop.core.arrays import Floats, as_floats, as_floats_within, as_generator, slices
from spatcop.core.errors import InputError
from spatcop.data.inputs.censoring import Interval, ends_of
from spatcop.data.inputs.targets import GridTargets, Targets
from spatcop.methods.prediction.atoms import Distribution, just_under
from spatcop.methods.prediction.distributions import crps
from spatcop.methods.prediction.located import Lazy, Located, as_map
from spatcop.methods.prediction.mcmc.mixing import mixes_well

if TYPE_CHECKING:
    import xarray

_VALUES_PER_CHUNK = 2**13


class Prediction(Located):
    """The distribution of a new observation at each target, given the data and the parameters.

    Every result has one entry a target. On a `Grid` it has the grid's shape, with NaN outside
    its mask. Values and thresholds broadcast against that shape.

    >>> import spatcop as sc
    >>> model = sc.GaussianField(sc.Exponential(1), sill=1, coef=0)
    >>> near = model.fit([2.0, 1.0], [0.0, 9.0], method=sc.Pairwise(neighbors=1)).predict([0.5])
    >>> print(near.mean.round(2), near.quantile(0.95).round(2), near.exceedance(2).round(2))
    [1.21] [2.52] [0.16]
    """

    def __init__(
        self,
        targets: Targets,
        distribution: Distribution,
        mean: Floats,
        variance: Floats,
        *,
        mc_error: Floats | None = None,
        rhat: Floats | None = None,
        method: str = "exact",
    ) -> None:
        super().__init__(targets, mean, variance, method=method)
        self._distribution = distribution
        self._mc_error = np.zeros_like(mean) if mc_error is None else mc_error
        self._rhat = np.ones_like(mean) if rhat is None else rhat

    @property
    def mc_error(self) -> Floats:
        """The Monte Carlo standard error of `mean`; 0 where the distribution has a closed form."""
        return self._shaped(self._mc_error)

    @property
    def rhat(self) -> Floats:
        """Split R-hat of the chains' predictions: 1 where they agree, and in closed form."""
        return self._shaped(self._rhat)

    @property
    def converged(self) -> bool:
        """Whether `rhat` is at most 1.1 at 95% of the targets."""
        return mixes_well(self._rhat)

    def quantile(self, q: ArrayLike) -> Floats:
        """For q in (0, 1). Several give a leading axis, as in `numpy.quantile`."""
        z = special.ndtri(as_floats_within(q, "q", 0, 1, closed=False))
        columns = np.broadcast_to(z.ravel(), (len(self._rhat), z.size))
        return self._leading(self._each(self._distribution.value, columns), z.shape)

    def interval(self, level: float = 0.9) -> tuple[Floats, Floats]:
        """The lower and upper ends of the central interval that has this probability."""
        tail = (1 - as_floats_within(level, "level", 0, 1, closed=False)) / 2
        return self.quantile(tail), self.quantile(1 - tail)

    def cdf(self, y: ArrayLike) -> Floats:
        """P(Y <= y)."""
        return special.ndtr(self._at(self._distribution.normal, y, "y"))

    def pmf(self, y: ArrayLike) -> Floats:
        """P(Y = y): the chance of a count, or of a value on a mass such as zero. Otherwise 0.

        Examples
        --------
        >>> import spatcop as sc
        >>> counts = sc.CopulaField(
        ...     sc.Exponential(1), copula=sc.GaussianCopula(), marginal=sc.Poisson(), coef=0
        ... )
        >>> print(counts.fit([0, 3], [0.0, 9.0]).predict([50.0], seed=0).pmf([0, 1, 2]).round(2))
        [0.37 0.37 0.18]
        """

        def mass(values: Floats, rows: slice) -> Floats:
            below = self._distribution.normal(just_under(values), rows)
            upto = self._distribution.normal(values, rows)
            side = np.where(below > 0, -1, 1)  # the nearer tail keeps its digits
            difference = side * (special.ndtr(side * upto) - special.ndtr(side * below))
            return np.where(self._distribution.values.is_atom(values), np.abs(difference), 0.0)

        return self._at(mass, y, "y")

    def pit(self, y: ArrayLike | Interval, *, seed: Any = 0) -> Floats:
        """The probability integral transform of held-out values: uniform if well predicted.

        It is `cdf` for a continuous value. For a count, a value on a mass or an `Interval`, it is
        drawn evenly between the chances of a lower value and of one no higher (Brockwell 2007).

        Examples
        --------
        >>> import spatcop as sc
        >>> fit = sc.GaussianField(sc.Exponential(1), sill=1, coef=0).fit([2.0, 1.0], [0.0, 9.0])
        >>> print(fit.predict([50.0]).pit(0.0), fit.predict([50.0]).pit(sc.Interval(None, 0)) < 0.5)
        [0.5] [ True]
        """
        below, upto = self._pit_range(*ends_of(y, "y"))
        return below + as_generator(seed).uniform(size=below.shape) * (upto - below)

    def _pit_range(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        upto, has_mass = self.cdf(upper), (lower < upper) | self._distribution.values.is_atom(lower)
        if not has_mass.any():
            return upto, upto
        return np.where(has_mass, self.cdf(just_under(lower)), upto), upto

    def exceedance(self, t: ArrayLike) -> Floats:
        """P(Y > t)."""
        return special.ndtr(-self._at(self._distribution.normal, t, "t"))

    def crps(self, y: ArrayLike) -> Floats:
        """The continuous ranked probability score of observing y: in its units, lower is better."""

        def by_column(values: Floats, rows: slice) -> Floats:
            if not np.isfinite(values).all():
                raise InputError("y must be finite to be scored")
            return np.hstack(
                [crps(self._distribution, column[:, None], rows) for column in values.T]
            )

        return self._at(by_column, y, "y")

    def to_frame(self, quantiles: ArrayLike = (), thresholds: ArrayLike = ()) -> pd.DataFrame:
        """A row for each target: its coordinates, `mean`, `variance`, and a column such as
        `quantile_0.05` or `exceedance_500` for each one asked for.
        """
        return self._frame(self._summary(quantiles, thresholds))

    def to_xarray(self, quantiles: ArrayLike = (), thresholds: ArrayLike = ()) -> "xarray.Dataset":
        """The same layers: on a grid as maps, (y, x); otherwise along `target`."""
        return self._dataset(self._summary(quantiles, thresholds))

    def __repr__(self) -> str:
        warning = "" if self.converged else "NOT CONVERGED"
        return f"<Prediction {self._described(len(self._targets), warning)}>"

    def _summary(self, quantiles: ArrayLike, thresholds: ArrayLike) -> dict[str, Floats]:
        layers, n = dict(self._layers), len(self._rhat)
        for name, q in _named(quantiles, "quantiles").items():
            layers[name] = self._each(self._distribution.value, np.full((n, 1), special.ndtri(q)))[
                :, 0
            ]
        for name, t in _named(thresholds, "thresholds").items():
            layers[name] = special.ndtr(
                -self._each(self._distribution.normal, np.full((n, 1), t))[:, 0]
            )
        return layers

    def _at(self, function: Callable[[Floats, slice], Floats], given: Any, name: str) -> Floats:
        grid, values = self._targets.grid, as_floats(given, name)
        own = self._rhat.shape if grid is None else grid.shape
        try:
            shape = np.broadcast_shapes(values.shape, own)
        except ValueError:
            raise InputError(
                f"{name} must be one number, or broadcast against the targets' shape {own}; "
                f"got shape {values.shape}. For several at every target, add an axis: "
                f"{name}[:{', None' * len(own)}]."
            ) from None
        # One target broadcasts too, against any number of values.
        leading = shape if own == (1,) else shape[: -len(own)]
        stacked = np.broadcast_to(values, shape).reshape(int(np.prod(leading)), *own)
        columns = np.moveaxis(stacked, 0, -1)
        columns = columns if grid is None else grid._gather(columns)
        if np.isnan(columns).any():
            raise InputError(f"{name} has missing values: leave those targets out")
        return self._leading(self._each(function, columns), leading).reshape(shape)

    def _each(self, function: Callable[[Floats, slice], Floats], columns: Floats) -> Floats:
        result = np.empty(columns.shape)
        height = _VALUES_PER_CHUNK // max(1, columns.shape[1])
        for rows in slices(len(columns) if columns.size else 0, height):
            result[rows] = function(columns[rows], rows)
        return result

    def _leading(self, columns: Floats, shape: tuple[int, ...]) -> Floats:
        shaped = self._shaped(columns)
        return np.moveaxis(shaped, -1, 0).reshape(*shape, *shaped.shape[:-1])


class LazyPrediction(Lazy, Prediction):
    """A prediction on a grid that is yet to be made.

    `to_xarray()` computes nothing, and holds Dask arrays. Anything else predicts the whole grid
    on first use, and keeps it.
    """

    _BYTES_PER_NODE = 700
    _DEFERRED = (*Lazy._DEFERRED, "_distribution", "_mc_error", "_rhat")

    def __init__(
        self,
        nodes: GridTargets,
        at_once: Callable[[Targets], Prediction],
        by_windows: Callable[[Callable[[Prediction], Mapping[str, Floats]], int], Any],
        method: str,
    ) -> None:
        self._nodes, self._at_once, self._by_windows = nodes, at_once, by_windows
        self._method = method

    def to_xarray(self, quantiles: ArrayLike = (), thresholds: ArrayLike = ()) -> "xarray.Dataset":
        names = ["mean", "variance", *_named(quantiles, "quantiles")]
        names += _named(thresholds, "thresholds")
        summary = partial(Prediction._summary, quantiles=quantiles, thresholds=thresholds)
        layers = dict(zip(names, self._by_windows(summary, len(names)), strict=True))
        return as_map(self._nodes, layers)

    def __repr__(self) -> str:
        return f"<Prediction {self._described(len(self._nodes), 'lazy')}>"

    def _compute(self, targets: Targets) -> Prediction:
        return self._at_once(targets)


def share_covered(below: Floats, upto: Floats, level: float) -> Floats:
    """How much of each range of the cdf, which may be a point, a central interval holds."""
    low, high = (1 - level) / 2, (1 + level) / 2
    held, is_inside = (
        np.clip(upto, low, high) - np.clip(below, low, high),
        (upto >= low) & (upto <= high),
    )
    return np.divide(held, upto - below, out=is_inside * 1.0, where=upto > below)


def _named(numbers: ArrayLike, argument: str) -> dict[str, float]:
    if argument == "quantiles":
        prefix, values = "quantile", as_floats_within(numbers, argument, 0, 1, closed=False)
    else:
        prefix, values = "exceedance", as_floats_within(numbers, argument, -np.inf, np.inf)
    return {f"{prefix}_{value:.15g}": value for value in values.ravel().tolist()}
