"""Standard errors and information criteria."""

import math
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np
import pandas as pd
from scipy import special

from spatcop.core.arrays import Floats, as_floats_within
from spatcop.methods.inference.base_fit import BaseFit
from spatcop.methods.inference.summary import Contents, Summarised

AnyFit = TypeVar("AnyFit", bound=BaseFit)


@dataclass(frozen=True, repr=False, eq=False)
class Inference(Summarised, Generic[AnyFit]):
    """The uncertainty of a fit, from its `bootstrap`, `sandwich`, `subsample` or `information`.

    With H the expected curvature and J the variance of the score, the effective number of
    parameters is tr(H^-1 J). PLIC adds twice that to -2 loglik, and BLIC log(n) times it
    (Varin and Vidoni 2005; Gao and Song 2010). Lower is better. From the information matrix
    of a full likelihood they are AIC and BIC.
    """

    fit: AnyFit
    method: str
    replicates: int
    n_failed: int
    _cov: Floats
    _penalties: Floats  # one for each replicate; their mean is tr(H^-1 J)
    _estimates: Floats | None = field(default=None)
    _extra_notes: tuple[str, ...] = field(default=())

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
            raise AttributeError("only fit.bootstrap() makes refits, and so has estimates")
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
        count = len(self._penalties)
        return 2 * float(self._penalties.std()) / math.sqrt(max(count - 1, 1))

    @property
    def blic(self) -> float:
        size = self.fit._sample_size
        return -2 * self.fit.loglik + math.log(size) * self.effective_params

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Normal intervals, with columns `lower` and `upper`.

        A positive parameter's is normal in the logarithm. None reaches beyond the values that
        its parameter can take. After `subsample` the quantile is Student's, with one degree of
        freedom fewer than the windows.
        """
        upper = (1 + as_floats_within(level, "level", 0, 1, closed=False)) / 2
        # A few windows give a rough variance, as a small sample does.
        by_windows = self.method == "subsample"
        z = special.stdtrit(self.replicates - 1, upper) if by_windows else special.ndtri(upper)
        declared, intervals = self.fit._parametric._declared(), []
        for k, (name, estimate) in enumerate(self.fit.params.items()):
            domain = declared[name][1]
            if self._estimates is None:
                error = math.sqrt(self._cov[k, k]) / domain.slope(estimate)
            else:
                error = float(np.std([domain.coordinate(v) for v in self._estimates[:, k]], ddof=1))
            ends = [
                domain.value(domain.coordinate(estimate) + side * z * error) for side in (-1, 1)
            ]
            intervals.append(np.clip(ends, domain.lower, domain.upper))
        return pd.DataFrame(intervals, index=self.fit.params.index, columns=["lower", "upper"])

    def _contents(self) -> Contents:
        return Contents(self._facts(), self._table(), (*self.fit._notes, *self._extra_notes))

    def _facts(self) -> dict[str, str]:
        facts = self.fit._facts() | {"Standard errors": self.method}
        if self.replicates:
            failed = f", {self.n_failed} failed" if self.n_failed else ""
            units = "windows" if self.method == "subsample" else "replicates"
            facts["Standard errors"] += f", {self.replicates} {units}{failed}"
            facts["PLIC"] = f"{self.plic:.1f} (Monte Carlo error {self.plic_error:.1f})"
            facts["BLIC"] = f"{self.blic:.1f}"
        return facts

    def _table(self) -> pd.DataFrame:
        intervals = self.conf_int().set_axis(["2.5%", "97.5%"], axis=1)
        return pd.concat([self.fit.params, self.se, intervals], axis=1)
