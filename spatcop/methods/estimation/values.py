"""Whether a model can have given these values, and whether they say enough to fit it."""

import numpy as np

from spatcop.components.margins import has_intervals, require_takes_errors
from spatcop.components.model import Model
from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats, Indices
from spatcop.core.errors import InputError, name_rows
from spatcop.data.inputs.observations import Observations, Recording

_LARGEST_COUNT = 1e15


def require_suited(model: Model, observed: Observations) -> None:
    """The checks that each row can pass or fail alone."""
    y, bounds, rows = observed.y, observed.bounds, observed.rows
    if bounds is not None:
        require_takes_censoring(model)
    if observed.error_variance is not None:
        require_takes_errors(model, bounds)
    require_takes_size(model, observed.size_kind and observed.size_kind.name)
    require_in_support(model, y, "y", rows, bounds)
    if model._values().is_whole and len(huge := np.flatnonzero(y > _LARGEST_COUNT)):
        raise InputError(
            f"y is above {_LARGEST_COUNT:g} in {name_rows(rows[huge])}, where floats cannot tell "
            "one count from the next. Use a continuous marginal, such as Gamma()."
        )
    if model._size_name() == "trials":
        least, trials = y if bounds is None else bounds[:, 0], observed.size
        if len(over := np.flatnonzero(least > (1 if trials is None else trials))):
            if trials is None:
                raise InputError(
                    f"y is more than 1 in {name_rows(rows[over])}. Without trials=, a binomial "
                    "value is presence or absence: pass the number of trials of each row."
                )
            raise InputError(
                f"y is more than its trials in {name_rows(rows[over])}, such as "
                f"{y[over[0]]:g} of {trials[over[0]]:g}. y counts the successes among the trials."
            )


def require_takes_censoring(model: Model) -> None:
    if not model._has_density():
        raise InputError(
            "ranks cannot place a censored value: give the copula a parametric marginal, such as "
            "LogNormal() or BoxCox(), in place of Empirical()"
        )
    if not model._takes_intervals():
        raise InputError(
            f"a {type(model).__name__} cannot take censored values. Use a CopulaField, with "
            "StudentT() as its marginal for heavy tails, or Gamma(), BoxCox() or SinhArcsinh() for "
            "skewed values; or a GaussianField or a TukeyHField."
        )


def require_takes_size(model: Model, name: str | None) -> None:
    if name is not None and name != (own := model._size_name()):
        suited = "Binomial()" if name == "trials" else "Poisson() or NegativeBinomial()"
        instead = f" This one takes {own}=." if own else ""
        raise InputError(f"{name}= is for a CopulaField whose marginal is {suited}.{instead}")


def require_in_support(
    model: Model, y: Floats, name: str, rows: Indices | None = None, bounds: Floats | None = None
) -> None:
    values = model._values()
    outside = np.flatnonzero(~(values.holds(y) if bounds is None else values.meets(*bounds.T)))
    if not len(outside):
        return
    where, example = name_rows(outside if rows is None else rows[outside]), y.flat[outside[0]]
    if bounds is not None and np.ptp(ends := bounds[outside[0]]):
        raise InputError(
            f"the bounds of {name} leave no value in {values}, which is the support, in {where}, "
            f"such as from {ends[0]:.6g} to {ends[1]:.6g}. Check the limits and their sides."
        )
    if values.is_whole:
        raise InputError(
            f"{name} must be counts, which are whole numbers from 0, and is not in {where}, such "
            f"as {example:g}. Give a rate or a share as its count, with exposure= or trials=."
        )
    raise InputError(
        f"{name} must lie {'in' if values.has_atoms else 'strictly inside'} the support {values}, "
        f"and {len(outside)} of {y.size} values do not: {where}, such as {example:g}. "
        + _way_out(values, y.ravel()[outside])
    )


def _way_out(values: ValueSet, outside: Floats) -> str:
    if np.isin(outside, (values.low, values.high)).all():
        if np.isfinite(values.high - values.low):
            return "For values on the ends, use the marginal Beta(inflated=True)."
        if values.low == 0:
            return "For zeros, use a marginal such as ZeroInflated(Gamma())."
    return (
        "Widen the support, move the values just inside it, or choose a distribution that "
        "covers them."
    )


def require_informative(model: Model, y: Floats, recording: Recording) -> None:
    _, size, bounds = recording
    if not (count := len(model._free())):
        return
    if len(y) <= count:
        raise InputError(
            f"{len(y)} sites cannot determine {count} free parameters: fix some, or add data"
        )
    if bounds is not None:
        require_some_measured(model._values(), bounds)
    if model._size_name() == "trials" and size is not None and (y == size).all():
        raise InputError("every trial is a success, so there is nothing to estimate")
    if np.ptp(y) <= 4 * np.spacing(abs(y[0])):
        raise InputError(f"y is constant ({y[0]:g} everywhere), so there is nothing to estimate")


def require_some_measured(values: ValueSet, bounds: Floats) -> None:
    lower, upper = bounds.T
    is_open = (lower <= values.low) | (upper >= values.high)
    if (is_open & (lower < upper)).all():
        raise InputError(
            f"all {len(bounds):,} values are censored, so nothing shows how far beyond its limit "
            "any lies. To map the chance of passing a limit, fit Binomial() to whether each did."
        )


def require_exact_values(model: Model, bounds: Floats | None, method: str) -> None:
    if has_intervals(model, bounds):
        raise InputError(
            f"{method} needs exact values of a continuous distribution. Censored values, counts "
            "and masses are fitted by Pairwise(), which is the default."
        )
