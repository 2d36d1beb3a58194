"""Any marginal of positive values or counts, with a mass at zero."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import special

from spatcop.components.marginals import end_masses
from spatcop.components.marginals.base import Marginal
from spatcop.components.marginals.end_masses import EndMasses
from spatcop.components.marginals.gamma import Gamma
from spatcop.components.terms import PREDICTOR, MarginalTerms
from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.core.parameters import FREE, PROBABILITY, REAL, Parameter, Search
from spatcop.core.registry import register

_GAMMA = Gamma()


@register
@dataclass(frozen=True, repr=False)
class ZeroInflated(Marginal):
    """Zero with the chance `zero`, and otherwise a value of `marginal`.

    The zeros are the lowest part of the one field that gives the other values too. So they come in
    patches, and the values beside a patch are small.

    Parameters
    ----------
    marginal : Marginal
        Of positive values, such as `Gamma()` or `LogNormal()`, or of counts, which then have
        zeros of their own as well. X'coef is its own linear predictor.
    zero : float, Free or str
        The mass at zero. A formula such as "~ depth" is for its logit.
    coupling : float or Free
        The logit of that mass falls by this much for each unit of X'coef (Lambert 1992). It lets
        the mean's covariates move the zeros too, with one more parameter.

    Examples
    --------
    >>> import spatcop as sc
    >>> rain = ZeroInflated(sc.Gamma(shape=1), zero=0.7)
    >>> print(rain.quantile([0.5, 0.9], eta=0).round(3), rain.moments(0)[0].round(3))
    [0.    1.099] 0.3
    """

    marginal: Marginal = _GAMMA
    zero: Parameter = FREE
    _: KW_ONLY
    coupling: Parameter = 0.0

    _DOMAINS: ClassVar = {"zero": PROBABILITY, "coupling": REAL}
    _CHANGES_SHAPE: ClassVar = True

    def __post_init__(self) -> None:
        inner = self.marginal
        if not isinstance(inner, Marginal):
            raise InputError(f"marginal must be an object such as Gamma(); got {inner!r}")
        values = inner._values()
        if values.low != 0 or isinstance(inner, ZeroInflated) or values.has_atoms > values.is_whole:
            raise InputError(
                f"ZeroInflated needs a marginal of positive values or of counts, such as Gamma(), "
                f"and {inner!r} has values in {values}"
            )
        super().__post_init__()

    def _may_vary(self) -> tuple[str, ...]:
        return ("zero",)

    def _support(self) -> tuple[float, float]:
        return self.marginal._support()

    def _values(self) -> ValueSet:
        return self.marginal._values()._replace(at_low=True)

    def _has_regression(self) -> bool:
        return self.marginal._has_regression()

    def _size_name(self) -> str | None:
        return self.marginal._size_name()

    def _of_size(self, size: Floats) -> Self:
        return self._with_fields(marginal=self.marginal._of_size(size))

    def _learns(self) -> bool:
        return self.marginal._learns()

    def _learned(self, y: Floats) -> Self:
        if not (self._learns() and y.any()):
            return self
        return self._with_fields(marginal=self.marginal._learned(y[y > 0]))

    def _in_units_of(self, y: Floats) -> Self:
        return self._with_fields(marginal=self.marginal._in_units_of(y[y > 0])) if y.any() else self

    def _masses(self, eta: Floats) -> EndMasses:
        zero, coupling = self._value("zero"), self._value("coupling")
        moved = special.expit(special.logit(zero) - coupling * eta) if coupling else zero
        return EndMasses(self.marginal, moved)

    @np.errstate(all="ignore")
    def _terms(self, y: Floats, eta: Floats) -> MarginalTerms:
        masses, zero = self._masses(eta), self._value("zero")
        terms = masses.terms(y, eta)
        by_mass, _ = np.array(terms.partials.pop("zero")), terms.partials.pop("one")
        by_logit = by_mass * masses.zero * (1 - masses.zero)
        by_eta = np.array(terms.partials.get(PREDICTOR, 0.0)) - self._value("coupling") * by_logit
        own = {
            PREDICTOR: by_eta,
            "zero": by_logit / (zero * (1 - zero)),
            "coupling": -eta * by_logit,
        }
        partials = self._in_whole("marginal", terms.partials)
        return terms._replace(partials=partials | {k: (v[0], v[1]) for k, v in own.items()})

    def _quantile(self, logit: Floats, eta: Floats) -> Floats:
        return self._masses(eta).quantile(logit, eta)

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        return self._masses(eta).moments(eta)

    def _linked(self, y: Floats) -> Floats:
        if self._values().is_whole:
            return self.marginal._linked(y)
        return end_masses.linked(self.marginal, y)

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        inner, searches = self.marginal, {}
        if inner._free() or inner._formulas():
            held = end_masses.between_ends(inner, y)
            searches = self._in_whole("marginal", inner._searches(y[held], eta[held]))
        share = float(np.mean(y == 0)) / (2 if inner._values().is_whole else 1)
        unit = 1 / (self._linked(y).std() or 1.0)
        coupling = Search((0.0,), -100 * unit, 100 * unit, unit)
        return searches | {"zero": end_masses.mass_search(share), "coupling": coupling}
