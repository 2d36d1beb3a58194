"""Any continuous SciPy distribution as a marginal."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from spatcop.components.marginals.base import Marginal, MarginalTerms, from_nearer_tail
from spatcop.components.terms import PREDICTOR
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError, ignoring
from spatcop.core.parameters import (
    FREE,
    POSITIVE,
    REAL,
    Domain,
    Free,
    Parameter,
    Search,
    fixed_value,
)
from spatcop.core.robust import robust_spread, winsorised

# Correlations and copulas have parameters of these names.
_TAKEN = ("scale", "nu")
_STEP = 1e-5
_CLEARANCE = 0.9


@dataclass(frozen=True, repr=False, init=False)
class ScipyMarginal(Marginal):
    """A continuous distribution of `scipy.stats`, with SciPy's own parameters.

    Shapes that are not given are free. On the whole line `loc` is X'coef and `scale` is free;
    on a half-line `loc` is 0 and `scale` is exp(X'coef); on an interval they are 0 and 1.
    Giving the one that would hold X'coef leaves the field without `coef`. In a model, `scale`
    and `nu` are called `marginal_scale` and `marginal_nu`. A frozen distribution, or a random
    variable such as `stats.Normal(mu=0, sigma=1)`, has every parameter fixed.

    Derivatives are central differences at each site, so this is slower than the built-in
    distributions.

    >>> from scipy import stats
    >>> ScipyMarginal(stats.genextreme, c=-0.1).parameters
    {'c': -0.1, 'marginal_scale': Free()}
    """

    dist: Any
    _arguments: tuple[tuple[str, Parameter], ...]
    _regressed: str | None

    def __init__(self, dist: Any, **params: Parameter) -> None:
        from scipy import stats  # slow to import, and needed only here

        from spatcop.components.marginals.scipy_variables import as_distribution

        dist = as_distribution(dist)
        family = getattr(dist, "dist", dist)
        if not isinstance(family, stats.rv_continuous):
            raise InputError(f"dist must be continuous, such as scipy.stats.gumbel_r; got {dist!r}")
        shapes = _shapes(family)
        names = [*shapes, "loc", "scale"]
        if unknown := [name for name in params if name not in names]:
            raise InputError(f"{family.name} has no parameter {unknown[0]!r}, only {names}")
        if family is not dist:  # frozen: its values are all fixed
            frozen = dict(zip(names, dist.args, strict=False)) | dist.kwds
            params = {"loc": 0.0, "scale": 1.0} | frozen | params
        regressed = [None, "scale", "loc"][math.isinf(family.a) + math.isinf(family.b)]
        defaults = dict.fromkeys(shapes, FREE) | {
            "loc": 0.0,
            "scale": FREE if regressed == "loc" else 1.0,
        }
        regressed = None if regressed in params else regressed
        arguments = [item for item in (defaults | params).items() if item[0] != regressed]
        vars(self).update(dist=family, _arguments=tuple(arguments), _regressed=regressed)
        self.__post_init__()

    def __post_init__(self) -> None:
        checked = [(k, self._domain(k).checked(v, _public(k))) for k, v in self._arguments]
        vars(self)["_arguments"] = tuple(checked)
        shapes = [value for name, value in checked if name not in ("loc", "scale")]
        if not any(isinstance(v, Free) for v in shapes) and np.isnan(self.dist.support(*shapes)[0]):
            raise InputError(f"{self!r} has shapes that {self.dist.name} does not allow")

    def __repr__(self) -> str:
        arguments = "".join(f", {name}={value!r}" for name, value in self._arguments)
        return f"ScipyMarginal({self.dist.name}{arguments})"

    def _domain(self, name: str) -> Domain:
        if name in ("loc", "scale"):
            return POSITIVE if name == "scale" else REAL
        return _shape_domain(self.dist, name)

    def _own(self) -> dict[str, tuple[Parameter, Domain]]:
        return {_public(name): (value, self._domain(name)) for name, value in self._arguments}

    def _changes(self, values: Mapping[str, Any], check: bool) -> dict[str, Any]:
        return {"_arguments": tuple((k, values.get(_public(k), v)) for k, v in self._arguments)}

    def _has_regression(self) -> bool:
        return self._regressed is not None

    @property
    def _moving_end(self) -> float:
        """The end of a half-line, in units of the scale that holds X'coef: 1 for a Pareto."""
        return min(self.dist.a, self.dist.b, key=abs) if self._regressed == "scale" else 0

    def _at(self, eta: Floats) -> dict[str, Any]:
        values: dict[str, Any] = {k: fixed_value(v, _public(k)) for k, v in self._arguments}
        if self._regressed:
            values[self._regressed] = eta if self._regressed == "loc" else np.exp(eta)
        return values

    def _support(self) -> tuple[float, float]:
        values = dict(self._arguments)
        loc, scale = values.get("loc", FREE), values.get("scale", FREE)

        def moved(end: float, side: float) -> float:
            if isinstance(loc, Free) or (isinstance(scale, Free) and end != 0):
                return side * math.inf
            return loc + (0 if isinstance(scale, Free) else end * scale)

        return moved(self.dist.a, -1), moved(self.dist.b, 1)

    @np.errstate(all="ignore")
    def _terms(self, y: Floats, eta: Floats) -> MarginalTerms:
        values = self._at(eta)

        def at(**changed: Any) -> Floats:
            given = values | changed
            logit = self.dist.logcdf(y, **given) - self.dist.logsf(y, **given)
            log_density = self.dist.logpdf(y, **given)
            if np.isinf(logit).any():
                # Where SciPy's tail probability underflows, it is density / |d log density / dy|.
                step = 1e-3 * (y - given["loc"])
                slope = (log_density - self.dist.logpdf(y - step, **given)) / step
                far = np.sign(logit) * (np.log(np.abs(slope)) - log_density)
                logit = np.where(np.isinf(logit), far, logit)
            return np.array([logit, log_density])

        partials = {}
        for name, value in values.items():
            if name == "loc":
                step = _STEP * values["scale"]
            else:
                step = _STEP * (value if name == "scale" else max(abs(value), 0.1))
            if name == "scale" and (end := self._moving_end):  # a step must not pass a value
                step = np.minimum(step, 1e-3 * np.abs((y - values["loc"]) / end - value))
            slopes = (at(**{name: value + step}) - at(**{name: value - step})) / (2 * step)
            if name == self._regressed == "scale":
                slopes = slopes * value
            partials[PREDICTOR if name == self._regressed else _public(name)] = tuple(slopes)
        logit, log_density = at()
        return MarginalTerms(logit, log_density, partials)

    def _quantile(self, logit: Floats, eta: Floats) -> Floats:
        values = self._at(eta)
        loc, scale = values.pop("loc"), values.pop("scale")
        standard = self.dist(**values)
        return loc + scale * from_nearer_tail(logit, standard.ppf, standard.isf)

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        moments = self.dist.stats(**self._at(eta), moments="mv")
        mean, variance = (np.where(np.isnan(m), np.inf, m) + np.zeros_like(eta) for m in moments)
        return mean, variance

    def _linked(self, y: Floats) -> Floats:
        rough = self._rough_fit(y)
        if self._regressed == "scale":
            logs = np.log(np.abs(y - rough["loc"]))
            return logs + (math.log(rough["scale"]) - logs.mean())
        held = winsorised(y)
        return held + (rough["loc"] - held.mean())

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        searches = {}
        rough = self._rough_fit(y)
        for name, _ in self._arguments:
            if self._domain(name).logarithmic:
                searches[_public(name)] = Search.around(rough[name], 1e4)
            else:
                unit = rough["scale"] if name == "loc" else max(abs(rough[name]), 0.5)
                searches[_public(name)] = Search((rough[name],), -math.inf, math.inf, unit)
        return searches

    def _rough_fit(self, y: Floats) -> dict[str, float]:
        """SciPy's fit of independent values, on a standard scale so that units do not matter."""
        known = {name: value for name, value in self._arguments if not isinstance(value, Free)}
        origin, unit = known.get("loc", float(np.median(y))), robust_spread(y)
        held = {f"fix_{name}": v for name, v in known.items() if name not in ("loc", "scale")}
        if "loc" in known:
            held["floc"] = 0.0
        if "scale" in known:
            held["fscale"] = known["scale"] / unit
        names = [*_shapes(self.dist), "loc", "scale"]
        if len(held) == len(names):
            return known
        sample = np.quantile((y - origin) / unit, np.linspace(0, 1, min(len(y), 500)))
        try:
            with np.errstate(all="ignore"), ignoring(module=f"scipy|numpy|{__name__}"):
                rough = dict(zip(names, map(float, self.dist.fit(sample, **held)), strict=True))
        except (RuntimeError, ValueError) as error:
            raise InputError(
                f"SciPy finds no {self.dist.name} distribution for y: {error}"
            ) from None
        if end := self._moving_end:
            # SciPy puts the end on the outermost value, where a copula has no density.
            rough["scale"] *= _CLEARANCE if (end > 0) == math.isinf(self.dist.b) else 1 / _CLEARANCE
        return rough | {"loc": origin + unit * rough["loc"], "scale": unit * rough["scale"]}


def _shapes(dist: Any) -> list[str]:
    return (dist.shapes or "").replace(",", " ").split()


@lru_cache(maxsize=64)
def _shape_domain(dist: Any, name: str) -> Domain:
    """SciPy publishes no ranges for shapes, but reports NaN support outside them."""
    ones = dict.fromkeys(_shapes(dist), 1.0)
    trials = [dist.support(**ones | {name: value})[0] for value in (1.0, 0.0, -0.5)]
    return POSITIVE if np.isnan(trials).tolist() == [False, True, True] else REAL


def _public(name: str) -> str:
    return f"marginal_{name}" if name in _TAKEN else name
