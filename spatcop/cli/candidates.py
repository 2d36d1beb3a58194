"""The models that `spatcop compare` tries, by the kind of the values."""

import math
from itertools import product

import numpy as np

from spatcop.cli.messages import say
from spatcop.core.errors import InputError, name_rows
from spatcop.data.inputs.observations import Observations
from spatcop.models.auto.values import Kind, Support, shown_support

_COPULAS = ("gaussian", "clayton", "reflected-clayton")
_POSITIVE = ("lognormal", "gamma", "weibull")


def require_within(data: Observations, support: tuple[float, float]) -> None:
    lower, upper = data.ends.T
    if len(outside := data.rows[(upper < support[0]) | (lower > support[1])]):
        raise InputError(
            f"{len(outside)} values are outside --support {support[0]:g},{support[1]:g}: "
            f"{name_rows(outside)}. Widen the support."
        )


def candidates(data: Observations, given: tuple[float, float] | None) -> tuple[list[str], Support]:
    """Their names and the support, which is the `given` one or what the values suggest."""
    y, support = data.y, Support(*given) if given else shown_support(data)
    if found := _with_masses(data, support, given is not None):
        what, names = found
    else:
        support = support if given else _open_support(data)
        what = f"the support ({support.low:g}, {support.high:g})"
        names = suited_to(*support, y.mean(), y.std())
    if count := np.count_nonzero(data.is_censored):
        names = [name for name in names if "+" in name or name in ("gaussian", "tukey-h")]
    censored = f", {count:,} of them censored" if count else ""
    say(
        f"{len(y):,} values from {y.min():g} to {y.max():g}{censored}: trying {len(names)} models "
        f"for {what}."
    )
    if not given and support.is_open and y.min() == 0 and data.ends[:, 1].min() == 0:
        say(
            f"Positive models are left out, as {np.count_nonzero(y == 0)} values are exactly 0. "
            "For a mass at zero, add --support 0,inf."
        )
    return names, support


def suited_to(low: float, high: float, mean: float, spread: float) -> list[str]:
    """The models worth trying for continuous values with this support, mean and deviation."""
    names = ["gaussian"]  # the yardstick
    # A distribution on the whole line would put weight beyond a limit that the values come near.
    if low < mean - 3 * spread and mean + 3 * spread < high:
        names += ["skew-gaussian", "student-t", "tukey-h", "two-piece-tukey-h"]
    if math.isfinite(high - low):
        return [*names, *_with_copulas("beta"), "beta+chi-square", "beta+reflected-chi-square"]
    if low >= 0:
        return [*names, "gamma", *_with_copulas(*_POSITIVE)]
    return names + _with_copulas("normal")[1:]


def _open_support(data: Observations) -> Support:
    """The narrowest usual one that has every value strictly inside it."""
    lower, upper = data.ends.T
    if upper.min() <= 0 or (np.isfinite(lower) & (lower < 0)).any():
        return Support(-math.inf, math.inf)
    return Support(0, 1 if data.y.max() < 1 else math.inf)


def _with_masses(
    data: Observations, support: Support, is_given: bool
) -> tuple[str, list[str]] | None:
    """What the values are, and their models, if some have a probability of their own.

    No continuous model is among these: its density has no common scale with a probability.
    """
    kind, exact = Kind.of(data, support), data.y[~data.is_censored]
    is_one_trial = kind.size_name == "trials" and np.all(data.size == 1)
    if kind.is_presence or is_one_trial:
        return "presence and absence", _with_copulas("binomial")
    if kind.size_name == "trials":
        marginals = ["binomial", "beta-binomial"]
        marginals += ["zero-inflated-binomial"] if kind.has_zeros else []
        return "successes out of trials", _with_copulas(*marginals)
    may_be_counts = kind.is_censored and kind.has_zeros and not support.is_bounded
    if kind.is_whole or (may_be_counts and (exact == np.rint(exact)).all()):
        marginals = ["negative-binomial"]
        marginals += ["zero-inflated-negative-binomial"] if kind.has_zeros else []
        return "counts", [*_with_copulas(*marginals), "poisson+gaussian"]
    # A few values on an end are a mass only where the user has said that it is one.
    if support.is_bounded and (kind.has_ends or (is_given and np.isin(exact, support).any())):
        return f"values {support} with a mass on an end", _with_copulas("inflated-beta")
    if support.low == 0 and (exact == 0).any() and (kind.has_zeros or is_given):
        marginals = [f"zero-inflated-{name}" for name in _POSITIVE]
        marginals += ["inflated-beta"] if not is_given and data.y.max() < 1 else []
        return "positive values with a mass at zero", _with_copulas(*marginals)
    return None


def _with_copulas(*marginals: str) -> list[str]:
    return list(map("+".join, product(marginals, _COPULAS)))
