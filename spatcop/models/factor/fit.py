"""A fitted factor copula."""

import math
import os
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast

import numpy as np
import pandas as pd

from spatcop.components.marginals.base import Marginal
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError, warn
from spatcop.core.hashing import scrambled
from spatcop.methods.estimation.estimate import Estimate
from spatcop.methods.inference.base_fit import BaseFit
from spatcop.methods.inference.result import Inference
from spatcop.methods.prediction.result import Prediction
from spatcop.models.factor import measures
from spatcop.models.factor.bootstrap import bootstrap
from spatcop.models.factor.dependence import FactorDependence
from spatcop.models.factor.fitting import FactorSolution
from spatcop.models.factor.precision import SiteLags
from spatcop.models.factor.predict import predict
from spatcop.models.factor.records import Records
from spatcop.models.factor.with_margins import CopulaWithMargins

Copula = TypeVar("Copula", bound=FactorDependence)


@dataclass(frozen=True, repr=False, eq=False)
class FactorFit(BaseFit, Generic[Copula]):
    """What `FactorCopula.fit` returns.

    With ranks or uniform margins `loglik` is the copula's. With a marginal it is that of the
    values, so it includes the marginal's density.
    """

    _solution: FactorSolution

    @property
    def model(self) -> Copula:
        """The copula with every parameter at its estimate."""
        return cast(Copula, self._fitted.copula)

    @property
    def marginal(self) -> Marginal | None:
        """The marginal at its estimate, or None for ranks. Its coefficients are in `params`."""
        return None if self._fitted.margin is None else self._fitted.margin.marginal

    @property
    def data(self) -> Records:
        """What was fitted, read-only: the table `y`, the sites `coords`, and their `crs`."""
        return self._solution.records

    @property
    def aic(self) -> float:
        """Akaike's criterion. By ranks or in two steps it ignores the error of the margins."""
        return -2 * self.loglik + 2 * len(self.params)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the number of replicates as the sample size."""
        return -2 * self.loglik + math.log(self.n_replicates) * len(self.params)

    @property
    def n_replicates(self) -> int:
        """How many rows have a value."""
        return int(self.data.observed.any(axis=1).sum())

    @property
    def n_sites(self) -> int:
        return self.data.values.shape[1]

    def pit(self) -> Floats:
        """The data on the uniform scale, in the shape of `Y`, with NaN for its gaps."""
        return self._fitted.uniform_scores(self.data)

    def bootstrap(
        self,
        replicates: int = 200,
        *,
        seed: Any = None,
        client: Any = None,
        threads: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> Inference[Any]:
        """Standard errors from refitting tables simulated from the fitted model.

        Each table has the data's gaps, and is ranked or has its marginal fitted anew. Each refit
        is added to the `checkpoint` file, if one is named, and the same call resumes from it.
        """
        return bootstrap(
            self, self._solution, replicates, seed, self._workers(threads, client), checkpoint
        )

    def predict(
        self,
        targets: Any,
        X: Any = None,
        *,
        given: Any,
        uniform: bool = False,
        client: Any = None,
        threads: int | None = None,
    ) -> Prediction:
        """The distribution of a new observation at each target, in the replicate that has `given`.

        `given` is a row such as those of `Y`, in its units, with NaN for gaps; a Series is
        matched to the columns by name. `targets` is an array, a table or a `Grid`, and `X` holds
        their covariates.

        The distribution is in the units of `Y`, or on the uniform scale if `uniform=True`. After a
        fit by ranks, a target's margin is a distance-weighted mean of the nearest sites' quantile
        functions, so predictions stay within the range of the records.
        """
        workers = self._workers(threads, client)
        return predict(self._fitted, self.data, targets, X, given, uniform, workers)

    def empirical_dependence(self, measure: str = "spearman") -> pd.DataFrame:
        """Each pair of sites' "spearman" rho, or its "lower" or "upper" tail-weighted measure.

        It comes from the ranks, over the replicates that the pair shares.
        """
        matrix = measures.empirical(self.data.values, _checked(measure))
        if unknown := np.isnan(matrix).sum() // 2:
            warn(f"{unknown} pairs of sites share too few values for {measure!r}, and have NaN")
        return self._by_site(matrix)

    def fitted_dependence(self, measure: str = "spearman") -> pd.DataFrame:
        """The model's counterpart of `empirical_dependence`, by quadrature."""
        model = self.model
        rho = SiteLags(self.coords, model.correlation).matrices(model.correlation)[0]
        if _checked(measure) == "spearman":
            return self._by_site(model.spearman(rho))
        return self._by_site(model.tail_weighted(rho, measure))

    def deltas(self) -> pd.Series:
        """The mean of the empirical less the fitted matrix, and of its absolute value.

        The entries are `spearman`, `abs_spearman`, `lower`, `abs_lower`, `upper` and
        `abs_upper`. As in Krupskii, Huser and Genton (2018), the means include the diagonal.
        A positive one says that the model has too little dependence.
        """
        means: dict[str, Any] = {}
        for measure in measures.MEASURES:
            gaps = (self.empirical_dependence(measure) - self.fitted_dependence(measure)).to_numpy()
            means |= {measure: np.nanmean(gaps), f"abs_{measure}": np.nanmean(np.abs(gaps))}
        return pd.Series(means, name="delta")

    @property
    def _fitted(self) -> CopulaWithMargins:
        return self._solution.fitted

    @property
    def _parametric(self) -> CopulaWithMargins:
        return self._fitted

    @property
    def _estimate(self) -> Estimate:
        return self._solution.estimate

    @property
    def _notes(self) -> tuple[str, ...]:
        return self._solution.notes

    @property
    def _threads(self) -> int | None:
        return self._solution.threads

    @property
    def _sample_size(self) -> int:
        return self.n_replicates

    def _by_site(self, matrix: Floats) -> pd.DataFrame:
        labels = self.data.labels and list(self.data.labels)
        return pd.DataFrame(matrix, index=labels, columns=labels)

    def _fingerprint(self) -> str:
        values = self.data.values
        checksum = int(scrambled(scrambled(np.nan_to_num(values)).sum(axis=1)).sum())
        pooled = self._fitted.margin is not None
        return f"FactorCopula {pooled} {self._fitted.has_density} {checksum:x}"

    def _facts(self) -> dict[str, str]:
        missing = np.count_nonzero(~self.data.observed)
        gaps = f", {missing:,} values missing" if missing else ""
        return {
            "Model": repr(self.model),
            "Data": f"{self.n_replicates:,} replicates of {self.n_sites:,} sites{gaps}",
            "Margins": self._fitted.describe(),
            **self._loglik_fact(),
        }


def _checked(measure: Any) -> str:
    if not isinstance(measure, str) or measure not in measures.MEASURES:
        raise InputError(f'measure must be "spearman", "lower" or "upper"; got {measure!r}')
    return measure
