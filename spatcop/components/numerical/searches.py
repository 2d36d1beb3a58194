"""Where to look for a declared parameter: from its range alone, or from a rough fit."""

import math
from collections.abc import Callable
from itertools import compress

import numpy as np

from spatcop.components.numerical.differences import Part
from spatcop.core.arrays import Floats, Indices
from spatcop.core.errors import InputError
from spatcop.core.parameters import Declaration, Free, Parametric, Search
from spatcop.core.robust import robust_spread

# The ratio of a bound to a usual start, past which formulas tend to overflow; and to a fitted one.
_USUAL_REACH, _REACH = 50.0, 1e3
_SAMPLE = 400
_DECADES = 10.0 ** np.arange(-30, 30.1, 0.5)
# The log-likelihood that a rough fit must gain to go e times as far from the usual start.
_PULL = 0.5


def searches_by_range(part: Parametric) -> dict[str, Search]:
    """For parameters without units, as those of a correlation or a copula are."""
    return {name: _by_range(declared) for name, declared in part._DECLARATIONS.items()}


def _by_range(declared: Declaration, reach: float = _USUAL_REACH) -> Search:
    domain, start = declared
    low, high, width = domain.lower, domain.upper, domain.upper - domain.lower
    if domain.logarithmic:
        first, unit = start or min(1.0, high / 2), 1.0
        others = first * np.array([1 / 3, 3, 10])
        lower, upper = first / reach, min(first * reach, high)
    elif math.isfinite(width):
        first, unit = low + width / 2 if start is None else start, width / 4
        others, lower, upper = low + width * np.array([0.25, 0.75, 0.1, 0.9]), low, high
    else:
        inside = low + 1 if math.isfinite(low) else high - 1 if math.isfinite(high) else 0.0
        first = inside if start is None else start
        unit = abs(first) or 1.0
        others, lower, upper = first + unit * np.array([-0.5, 1, -2, 4]), low, high
    # An open end is not itself a value, so the search stops just short of it.
    if math.isfinite(lower) and lower not in domain:
        lower += min(unit / _REACH, (first - lower) / 2)
    if math.isfinite(upper) and upper not in domain:
        upper -= min(upper / _REACH if domain.logarithmic else unit / _REACH, (upper - first) / 2)
    return Search(
        (first, *others[(others > lower) & (others < upper)].tolist()), lower, upper, unit
    )


def rough_fit(
    part: Part,
    log_density: Callable[[Part, Indices, float], Floats],
    residuals: Floats,
    *,
    shifts: bool,
) -> tuple[dict[str, Search], float]:
    """Searches that start at the likeliest values for independent sites, in whatever units.

    `log_density(part, rows, shift)` is of those rows, with eta shifted. The shift is fitted too
    if it is asked for, since eta need not be the mean of the linked values.
    """
    from scipy.optimize import minimize  # slow to import

    count, spread = len(residuals), robust_spread(residuals) or 1.0
    rows = residuals.argsort()[np.linspace(0, count - 1, min(count, _SAMPLE)).round().astype(int)]
    free = {k: d for k, d in part._DECLARATIONS.items() if isinstance(getattr(part, k), Free | str)}
    usual = [_by_range(declared) for declared in free.values()]
    domains = [declared.domain for declared in free.values()]
    origin = np.array([d.coordinate(s.starts[0]) for d, s in zip(domains, usual, strict=True)])
    units = np.array([search.unit for search in usual])

    def values_at(point: Floats) -> dict[str, float]:
        coordinates = zip(free, domains, (origin + units * point[:-1]).tolist(), strict=True)
        return {name: domain.value(coordinate) for name, domain, coordinate in coordinates}

    def fit(point: Floats) -> float:
        values = values_at(point)
        if not all(value in free[name].domain for name, value in values.items()):
            return -math.inf
        try:
            each = log_density(part._with_fields(**values), rows, shifts * spread * point[-1])
        except (OverflowError, ZeroDivisionError):  # Python's own floats, at a far trial
            return -math.inf
        with np.errstate(all="ignore"):
            total = float(each.sum())
        return total if math.isfinite(total) else -math.inf

    def loss(point: Floats) -> float:
        far = np.where([d.logarithmic for d in domains], point[:-1], np.arcsinh(point[:-1]))
        return _PULL * float(np.abs(far).sum()) - fit(point)

    near = np.r_[0, np.outer([-1, 1], [0.5, 1, 1.5, 1.9, 3, 6, 12]).ravel()]
    wide = np.r_[near, _DECADES, -_DECADES]
    trials = [np.log(_DECADES) if domain.logarithmic else wide for domain in domains]
    point, best = np.zeros(len(free) + 1), math.inf
    for _ in range(4):
        # Each round moves the one that gains most, so that no shape makes up for a wrong scale.
        moved = [
            np.r_[point[:k], trial, point[k + 1 :]]
            for k, own in enumerate([*trials, near if shifts else near[:1]])
            for trial in own
        ]
        losses = [loss(trial) for trial in moved]
        if not min(losses) < best - 1:
            break
        point, best = moved[int(np.argmin(losses))], min(losses)
    if math.isinf(best):
        raise InputError(
            f"no values of the parameters of {part!r} were found under which all of y has a "
            "density. Check its log_density and support, or give sc.parameter a start=."
        )
    for k, domain in enumerate(domains):
        if not domain.logarithmic and math.isinf(domain.upper - domain.lower):
            # It may be in the units of y, or in none: take the least change that matters.
            steps = np.eye(len(point))[k] * _DECADES[:, None]
            changes = (
                np.array([fit(point - step), fit(point + step)]) - fit(point) for step in steps
            )
            matters = (np.abs(each[np.isfinite(each)]).sum() > len(rows) / 10 for each in changes)
            size = next(compress(_DECADES, matters), 1.0)
            units[k], point[k] = units[k] * size, point[k] / size
    simplex = point + np.vstack([np.zeros(len(point)), 0.3 * np.eye(len(point))])
    options = {"initial_simplex": simplex, "xatol": math.inf, "fatol": 0.01}
    with np.errstate(invalid="ignore"):
        point = minimize(loss, point, method="Nelder-Mead", options=options).x
    searches = {
        name: _by_range(free[name]._replace(start=value), _REACH)._replace(
            starts=(value,), unit=unit
        )
        for (name, value), unit in zip(values_at(point).items(), units.tolist(), strict=True)
    }
    return searches, shifts * spread * float(point[-1])
