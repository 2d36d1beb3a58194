"""The marginal distributions that are tried, for each kind of values."""

from typing import NamedTuple

import numpy as np

from spatcop.components.marginals.base import Marginal
from spatcop.components.marginals.beta import Beta
from spatcop.components.marginals.beta_binomial import BetaBinomial
from spatcop.components.marginals.binomial import Binomial
from spatcop.components.marginals.box_cox import BoxCox
from spatcop.components.marginals.gamma import Gamma
from spatcop.components.marginals.negative_binomial import NegativeBinomial
from spatcop.components.marginals.normal import Normal
from spatcop.components.marginals.sinh_arcsinh import SinhArcsinh
from spatcop.components.marginals.zero_inflated import ZeroInflated
from spatcop.core.arrays import Floats
from spatcop.core.parameters import FREE, Free
from spatcop.data.inputs.observations import Observations
from spatcop.models.auto.values import Kind, Readings, is_common

# Fewer sites cannot show tails, a local variance or a copula, and would only overfit them.
ENOUGH_FOR_SHAPES = 50
# With more sites, chains would take many minutes, so a continuous margin serves wherever it can.
_MOST_FOR_ATOMS = 20_000
_ROOTS = {"square": 2, "cube": 3, "fourth": 4}
# Under a negative power the mean, which is the map, would rest on a tail that no data saw.
_BOX_COX = BoxCox(Free(lower=0))


class Margin(NamedTuple):
    """One that `comes_first` is fitted as if the sites were independent, and then held.

    A joint likelihood learns the mean, the spread and the covariates' effects mostly from
    differences between neighbours. Far from the data, those of the whole survey may serve better.
    """

    name: str
    marginal: Marginal
    takes_reml: bool
    comes_first: bool = False
    takes_intervals: bool = False

    @property
    def label(self) -> str:
        return f"{self.name}, fitted first" if self.comes_first else self.name


def margins_for(readings: Readings, kind: Kind) -> list[Margin]:
    """Continuous margins compete with those that have atoms, unless they cannot read the rows."""
    data, continuous = readings.given, []
    if not (kind.is_censored or kind.size_name):
        continuous = _continuous(readings.moved.y, kind)
        if data.error_variance is not None or len(data.y) > _MOST_FOR_ATOMS:
            return continuous
    others = _with_atoms(data, kind) or ({} if continuous else _censored(kind, len(data.y)))
    return continuous + [Margin(*item, False, takes_intervals=True) for item in others.items()]


def _continuous(y: Floats, kind: Kind) -> list[Margin]:
    """`y` lies strictly inside the support."""
    support, margins = kind.support, [Margin("normal", Normal(), True)]
    has_spike = is_common(np.unique(y, return_counts=True)[1].max(), len(y))
    if has_spike and support.low >= 0 and not kind.is_presence:
        margins += [Margin(f"{name} root", BoxCox(1 / k), True) for name, k in _ROOTS.items()]
    if kind.has_zeros or kind.is_presence:
        return margins
    if support.low >= 0:
        margins.append(Margin("Box-Cox", _BOX_COX, True))
    if support.is_bounded:
        margins.append(Margin("beta", Beta(support=(support.low, support.high)), False))
    if not has_spike and len(y) >= ENOUGH_FOR_SHAPES:
        margins.append(Margin("sinh-arcsinh", SinhArcsinh(), False))
    return margins


def _with_atoms(data: Observations, kind: Kind) -> dict[str, Marginal]:
    if kind.is_presence or kind.size_name == "trials":
        is_several = data.size is not None and data.size.max() > 1
        return {"binomial": Binomial()} | ({"beta-binomial": BetaBinomial()} if is_several else {})
    if kind.is_whole:
        margins: dict[str, Marginal] = {"negative binomial": NegativeBinomial()}
        if kind.has_zeros:
            margins["zero-inflated negative binomial"] = ZeroInflated(NegativeBinomial())
        return margins
    if kind.has_ends:
        return {"inflated beta": Beta(support=(kind.support.low, kind.support.high), inflated=True)}
    if not kind.has_zeros:
        return {}
    coupling = FREE if data.design.has_covariates else 0.0
    return {
        "zero-inflated gamma": ZeroInflated(Gamma()),
        "zero-inflated Box-Cox": ZeroInflated(_BOX_COX, coupling=coupling),
    }


def _censored(kind: Kind, n_sites: int) -> dict[str, Marginal]:
    support, margins = kind.support, dict[str, Marginal](normal=Normal())
    if support.low >= 0:
        margins |= {"Box-Cox": _BOX_COX, "log-normal": BoxCox(0), "gamma": Gamma()}
    if support.is_bounded:
        margins["beta"] = Beta(support=(support.low, support.high))
    if support.low < 0 and n_sites >= ENOUGH_FOR_SHAPES:
        margins["sinh-arcsinh"] = SinhArcsinh()
    return margins
