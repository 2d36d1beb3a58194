"""Whether low values or high ones are bound more closely, and the copula that this suggests."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from spatcop.components.copulas.base import Copula
from spatcop.components.copulas.clayton import ClaytonLikeCopula
from spatcop.components.copulas.gaussian import GaussianCopula
from spatcop.core.arrays import Floats, Indices
from spatcop.core.errors import InputError, warn
from spatcop.diagnostics.detrended import read_detrended
from spatcop.diagnostics.pairing import nearest
from spatcop.engines.parallel.threads import thread_count, thread_map
from spatcop.methods.inference.summary import Contents, Summarised

_LEAST_SITES = 30
_HALVINGS = 4  # of the region, which gives 16 blocks
_LEVEL = 0.05
_TAIL = 0.1
_MOST_TIED = 0.35  # at each end: more would leave too little between them
_STRAY = 0.02  # the share of rows whose intervals may reach beyond the tied ends


@dataclass(frozen=True, repr=False)
class Asymmetry(Summarised):
    """What `reflection_asymmetry` returns.

    `skewness` is E(U + V - 1)^3 for the ranks U and V of neighbours (Rosco and Joe 2013):
    negative if low values are bound more closely, and at most 0.027 in size. `lower` and `upper`
    are the chances that a neighbour of a site in the lowest, or highest, `share` of the values is
    there too. That is a tenth, unless more are censored or on a mass.
    """

    skewness: float
    se: float
    p_value: float
    spearman: float
    lower: float
    upper: float
    share: float = _TAIL

    @property
    def tail(self) -> str | None:
        """The tail that is bound more closely, "lower" or "upper"; None if p is above 0.05."""
        if self.p_value > _LEVEL:
            return None
        return "lower" if self.skewness < 0 else "upper"

    @property
    def copula(self) -> Copula:
        """A copula to try first."""
        if self.tail is None:
            return GaussianCopula()
        return ClaytonLikeCopula(nu=4, reflected=self.tail == "upper")

    def _contents(self) -> Contents:
        return Contents(self._facts(), pd.DataFrame())

    def _facts(self) -> dict[str, str]:
        finding = {
            None: "no clear asymmetry. Comparing fitted copulas is a sharper test",
            "lower": "low values are bound more closely than high ones",
            "upper": "high values are bound more closely than low ones",
        }[self.tail]
        p = "< 0.001" if self.p_value < 0.001 else f"= {self.p_value:.2g}"
        part = "tenth" if self.share == _TAIL else f"{self.share:.0%}"
        return {
            "Spearman's rho": f"{self.spearman:.2f} between neighbours",
            "Tails": f"a neighbour shares the lowest {part} with chance {self.lower:.2f}, "
            f"the highest with {self.upper:.2f}",
            "Skewness": f"{self.skewness:.4f} (standard error {self.se:.4f}, p {p})",
            "Finding": finding,
            "Try first": repr(self.copula),
        }


def reflection_asymmetry(
    y: Any,
    coords: Any = None,
    neighbors: int = 4,
    *,
    data: Any = None,
    censored: Any = None,
    metric: Any = None,
    missing: str = "raise",
    threads: int | None = None,
) -> Asymmetry:
    """Compare the dependence of low and of high values, between each site and its nearest.

    The result has `skewness` with its `se` and `p_value`, `spearman`, the tails' `lower` and
    `upper` dependence, the stronger `tail`, and a `copula` to try. It uses ranks only. The
    standard error is a jackknife over 16 blocks of the region.

    `y`, `coords`, `data`, `censored` and `missing` are as in `fit`, or `y` is a `Fit`. A trend can
    pass for asymmetry: give the covariates in a formula, or better a fit, to remove it.

    So can ties at one end. With censored values, or a fit to counts or masses, it therefore ties as
    many values at the other end, and refuses if that would be over 35% at each.

    >>> import spatcop as sc
    >>> coords = np.random.default_rng(0).uniform(size=(1000, 2))
    >>> model = sc.CopulaField(
    ...     sc.Exponential(scale=0.05), copula=sc.ClaytonLikeCopula(nu=6), marginal=sc.Uniform()
    ... )
    >>> reflection_asymmetry(model.simulate(coords, seed=1), coords).tail
    'lower'
    """
    sample = read_detrended(y, coords, data, metric, missing, censored)
    if (n := len(sample.sites)) < _LEAST_SITES:
        raise InputError(f"asymmetry cannot be judged from {n} sites: it needs {_LEAST_SITES}")
    levels, tied = (sample.levels(), 0) if sample.logits is None else _tied_alike(sample.logits)
    _, codes, counts = np.unique(levels, return_inverse=True, return_counts=True)
    if sample.logits is None and counts.max() > max(_TAIL * n, 3):
        warn(f"{counts.max()} of {n} values are equal, and such ties can pass for asymmetry")
    others = nearest(sample.sites, neighbors, threads)

    def without(block: Indices) -> float:
        kept = np.ones(n, dtype=bool)
        kept[block] = False
        # Ranking anew lets the error in the margin, which is large in a field, into the spread.
        u = _centred_ranks(codes, np.bincount(codes[kept], minlength=len(counts)))
        return _skewness(u[kept, None], u[others[kept]])

    blocks = _blocks(sample.sites.points, np.arange(n), _HALVINGS)
    se = float(
        np.std(thread_map(without, blocks, thread_count(threads))) * (len(blocks) - 1) ** 0.5
    )
    u = _centred_ranks(codes, counts)
    own, beside = u[:, None], u[others]
    skewness = _skewness(own, beside)
    p_value = 2 * special.stdtr(len(blocks) - 1, -abs(skewness) / se) if se else 1.0
    lower, upper = (_shared_tail(side * u, others) for side in (1, -1))
    spearman = np.corrcoef(np.repeat(u, others.shape[1]), beside.ravel())[0, 1]
    share = max(_TAIL, tied / n)
    return Asymmetry(skewness, se, float(p_value), float(spearman), lower, upper, share)


def _tied_alike(logits: Floats) -> tuple[Floats, int]:
    """The middles of intervals, and how many at each end are tied so that neither shows more."""
    lower, upper = special.expit(logits)
    is_hidden = (lower == 0) | (upper == 1) | (upper - lower > _TAIL)
    reaches = np.where(is_hidden, np.minimum(upper, 1 - lower), 0)
    reach, middles = np.quantile(reaches, 1 - _STRAY, method="higher"), (lower + upper) / 2
    tied = max(1, int(np.sum(middles <= reach)), int(np.sum(middles >= 1 - reach)))
    if (reach := max(reach, tied / len(middles))) > _MOST_TIED:
        raise InputError(
            f"censored values, counts or masses hide the order of up to {reach:.0%} of the "
            "distribution at one end, which leaves too little to set against the other. Fit "
            "several copulas, and let sc.compare choose."
        )
    return np.clip(middles, *np.sort(middles)[[tied - 1, -tied]]), tied


def _centred_ranks(codes: Indices, counts: Indices) -> Floats:
    """Mid-ranks from -1/2 to 1/2, given how many values have each code."""
    return ((np.cumsum(counts) - counts / 2) / counts.sum() - 0.5)[codes]


def _skewness(a: Floats, b: Floats) -> float:
    """E(a + b)^3, less the noise of E a^3 and E b^3, which are zero for uniform margins."""
    return float(-3 * np.mean((a - b) ** 2 * (a + b)))


def _shared_tail(u: Floats, others: Indices) -> float:
    low = u <= np.quantile(u, _TAIL)
    return float(low[others[low]].mean())


def _blocks(points: Floats, members: Indices, halvings: int) -> list[Indices]:
    """Compact blocks of equal counts, from cutting each across its longest side."""
    if not halvings:
        return [members]
    own = points[members]
    along = own[:, np.ptp(own, axis=0).argmax()]
    halves = np.array_split(members[np.argsort(along, kind="stable")], 2)
    return [block for half in halves for block in _blocks(points, half, halvings - 1)]
