"""What every fit is, whatever its model."""

from abc import abstractmethod
from typing import Any, Protocol

import pandas as pd

from spatcop.core.arrays import Floats
from spatcop.core.parameters import Parametric
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.estimation.estimate import Estimate
from spatcop.methods.inference.summary import Contents, Summarised


class FitData(Protocol):
    @property
    def y(self) -> Floats: ...

    @property
    def coords(self) -> Floats: ...

    @property
    def crs(self) -> str | None: ...


class BaseFit(Summarised):
    """An estimate, with the data that it came from."""

    @property
    @abstractmethod
    def data(self) -> FitData:
        """What was fitted, read-only: the values `y`, the sites `coords`, and their `crs`."""

    @property
    @abstractmethod
    def n_sites(self) -> int: ...

    @property
    def params(self) -> pd.Series:
        """The estimated parameters, with any regression coefficients first."""
        values = self._parametric.parameters
        estimated = {name: v for name, v in values.items() if name in self._estimate.values}
        return pd.Series(estimated, dtype=float, name="estimate")

    @property
    def loglik(self) -> float:
        return float(self._estimate.evaluation.value)

    @property
    def converged(self) -> bool:
        return self._estimate.converged

    @property
    def n_evals(self) -> int:
        """How many times the fit evaluated its likelihood."""
        return self._estimate.n_evals

    @property
    def coords(self) -> Floats:
        """The sites, (n, d), in the order given."""
        return self.data.coords.copy()

    @property
    @abstractmethod
    def _parametric(self) -> Parametric:
        """All that has parameters, at their estimates."""

    @property
    @abstractmethod
    def _estimate(self) -> Estimate: ...

    @property
    @abstractmethod
    def _notes(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def _threads(self) -> int | None: ...

    @property
    def _sample_size(self) -> int:
        """For Schwarz's criterion."""
        return self.n_sites

    @abstractmethod
    def _fingerprint(self) -> str:
        """Equal for fits whose log-likelihoods can be compared."""

    @abstractmethod
    def _facts(self) -> dict[str, str]: ...

    def _loglik_fact(self) -> dict[str, str]:
        outcome = "converged" if self.converged else "NOT CONVERGED"
        return {"Log-likelihood": f"{self.loglik:.2f} ({outcome}, {self.n_evals} evaluations)"}

    def _contents(self) -> Contents:
        return Contents(self._facts(), self.params.to_frame(), self._notes)

    def _workers(self, threads: int | None, client: Any) -> Workers:
        return Workers.of(self._threads if threads is None else threads, client)
