"""The factor copula."""

from dataclasses import dataclass, replace
from typing import Any, Self

from spatcop.models.factor.dependence import FactorDependence
from spatcop.models.factor.fit import FactorFit
from spatcop.models.factor.fitting import solve
from spatcop.models.factor.records import read_records
from spatcop.models.factor.with_margins import CopulaWithMargins


@dataclass(frozen=True, repr=False)
class FactorCopula(FactorDependence):
    """The copula of W(s) = Z(s) + V, for many replicates of the same sites.

    Z is a Gaussian field with this `correlation`. The `factor` V is one random number for each
    replicate, common to all the sites, which makes extremes come together and lets the two tails
    differ (Krupskii, Huser and Genton 2018). It is an `ExponentialFactor`, a `ParetoFactor` or
    a `WeibullFactor`; `StudentTFactor` gives the t copula and `None` the Gaussian.

    The measures of dependence take `rho`, the correlation of Z between two sites, which
    `model.correlation(h)` gives. They broadcast, and need only the factor to be fixed.

    >>> import spatcop as sc
    >>> model = sc.FactorCopula(sc.Exponential(), factor=sc.ExponentialFactor(1.7, 3))
    >>> print(model.tail_dependence(0.33, [0, 1]).round(2), model.spearman(0.33).round(2))
    [0.08 0.33] 0.5
    """

    def fit(
        self,
        Y: Any,
        coords: Any,
        X: Any = None,
        *,
        margins: Any = "ranks",
        joint: bool = False,
        threads: int | None = None,
    ) -> FactorFit[Self]:
        """Estimate the free parameters by the full likelihood of independent replicates.

        `Y` is (replicates, sites), with NaN for gaps, and `coords` is (sites, d). If `Y` is a
        table and `coords` a table indexed by its column names, the two are matched by name.

        `margins` says how values become uniform. "ranks" takes each site's (mid-rank - 1/2) /
        count, and "uniform" the values as they are. A marginal, such as `StudentT()`, is one
        distribution for all the sites, with a regression on their covariates `X`. It is fitted
        first, or together with the copula if `joint=True`.
        """
        records = read_records(Y, coords, X)
        model = replace(self, correlation=self.correlation._located(records.sites.on_sphere))
        asked = CopulaWithMargins.of(model, margins, joint, records)
        return FactorFit(solve(asked, records, threads))
