"""Standard errors and information criteria."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from spatcop.arrays import Floats, as_floats_within
from spatcop.errors import InputError
from spatcop.estimation.replicates import Replicate
from spatcop.results.summary import Summary, lay_out

if TYPE_CHECKING:
    from spatcop.results.fit import Fit


@dataclass(frozen=True, repr=False, eq=False)
class Inference:
    """The uncertainty of a fit, from `Fit.bootstrap` or `Fit.sandwich`.

    With H the expected curvature and J the variance of the score, the effective number of
    parameters is tr(H^-1 J). PLIC adds twice that to -2 loglik, and BLIC log(n) times it
    (Varin and Vidoni 2005; Gao and Song 2010). Lower is better.
    """

    fit: "Fit[Any]"
    method: str
    replicates: int
    n_failed: int
    _cov: Floats
    _penalties: Floats  # one for each replicate; their mean is tr(H^-1 J)
    _estimates: Floats | None = field(default=None)

    @property
    def cov(self) -> pd.DataFrame:
        names = self.fit.params.index
        return pd.DataFrame(self._cov, index=names, columns=names, copy=True)

    @property
    def se(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self._cov)), index=self.fit.params.index, name="se")

    @property
    def estimates(self) -> pd.DataFrame:
        """The bootstrap's refits, one a row."""
        if self._estimates is None:
            raise AttributeError("the sandwich makes no refits; use fit.bootstrap() for estimates")
        return pd.DataFrame(self._estimates, columns=self.fit.params.index, copy=True)

    @property
    def effective_params(self) -> float:
        return float(self._penalties.mean())

    @property
    def plic(self) -> float:
        return -2 * self.fit.loglik + 2 * self.effective_params

    @property
    def plic_error(self) -> float:
        """The Monte Carlo standard error of `plic`."""
        return 2 * float(self._penalties.std(ddof=1)) / math.sqrt(len(self._penalties))

    @property
    def blic(self) -> float:
        return -2 * self.fit.loglik + math.log(self.fit.n_sites) * self.effective_params

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Normal intervals, with columns `lower` and `upper`.

        A positive parameter's is normal in the logarithm. None reaches beyond the values that
        its parameter can take.
        """
        z = special.ndtri((1 + as_floats_within(level, "level", 0, 1, closed=False)) / 2)
        declared, intervals = self.fit.model._declared(), []
        for k, (name, estimate) in enumerate(self.fit.params.items()):
            domain = declared[name][1]
            if self._estimates is None:
                error = math.sqrt(self._cov[k, k]) / domain.slope(estimate)
            else:
                error = np.std([domain.coordinate(v) for v in self._estimates[:, k]], ddof=1)
            ends = [
                domain.value(domain.coordinate(estimate) + side * z * error) for side in (-1, 1)
            ]
            intervals.append(np.clip(ends, domain.lower, domain.upper))
        return pd.DataFrame(intervals, index=self.fit.params.index, columns=["lower", "upper"])

    def summary(self) -> Summary:
        failed = f", {self.n_failed} failed" if self.n_failed else ""
        facts = self.fit._facts() | {
            "Standard errors": f"{self.method}, {self.replicates} replicates{failed}",
            "PLIC": f"{self.plic:.1f} (Monte Carlo error {self.plic_error:.1f})",
            "BLIC": f"{self.blic:.1f}",
        }
        intervals = self.conf_int().set_axis(["2.5%", "97.5%"], axis=1)
        table = pd.concat([self.fit.params, self.se, intervals], axis=1)
        return lay_out(facts, table, self.fit._notes())

    def __repr__(self) -> str:
        return self.summary()


def infer(fit: "Fit[Any]", results: list[Replicate], asked: int, jacobian: Floats) -> Inference:
    """`jacobian` takes the replicates' coordinates to the fit's parameters."""
    refitted = results[0].estimates is not None
    scores = np.array([result.at_truth.gradient for result in results])
    curvature = np.mean([result.at_truth.information for result in results], axis=0)
    sizes = np.sqrt(np.diag(curvature))
    sizes[sizes == 0] = 1
    normalised = curvature / np.outer(sizes, sizes)
    if not refitted and len(sizes) and np.linalg.eigvalsh(normalised)[0] < 1e-11:
        raise InputError(
            "the data do not determine every parameter, so the sandwich has no inverse. "
            "Fix a parameter, or use bootstrap()."
        )
    inverse = np.linalg.pinv(normalised, rcond=1e-11, hermitian=True) / np.outer(sizes, sizes)
    scores = (scores - scores.mean(axis=0)) * math.sqrt(len(scores) / (len(scores) - 1))
    steps = scores @ inverse  # each replicate's error, to first order
    penalties = np.einsum("ij,ij->i", steps, scores)
    n_failed = asked - len(results)
    if not refitted:
        errors = steps @ jacobian.T
        return Inference(
            fit, "sandwich", asked, n_failed, errors.T @ errors / len(errors), penalties
        )
    estimates = np.array([result.estimates for result in results])
    errors = estimates - estimates.mean(axis=0)
    cov = errors.T @ errors / (len(errors) - 1)
    return Inference(fit, "bootstrap", asked, n_failed, cov, penalties, estimates)
