"""A fitted field."""

from dataclasses import dataclass
from typing import Any, Generic

import pandas as pd

from spatcop.arrays import Floats, as_count
from spatcop.correlations.uncorrelated import Uncorrelated
from spatcop.errors import ConvergenceWarning, InputError, warn
from spatcop.estimation.checks import concerns
from spatcop.estimation.estimate import Estimate, Problem
from spatcop.estimation.methods import Method
from spatcop.estimation.replicates import Replicator
from spatcop.inputs.observations import Observations
from spatcop.inputs.targets import read_targets
from spatcop.model import Fitted
from spatcop.parallel.threads import thread_count
from spatcop.parameters import as_positive
from spatcop.prediction.kriging import Neighborhood, krige
from spatcop.results.inference import Inference, infer
from spatcop.results.kriging import Kriging
from spatcop.results.summary import Summary, lay_out
from spatcop.simulation.simulator import Simulator, as_generator
from spatcop.space.sites import Sites


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Generic[Fitted]):
    """What `model.fit` returns. `model` is the model with every parameter at its estimate."""

    model: Fitted
    method: Method
    _data: Observations
    _problem: Problem
    _estimate: Estimate
    _threads: int | None

    @property
    def params(self) -> pd.Series:
        """The estimated parameters: `Intercept` and the covariates first."""
        values = self.model.parameters
        estimated = {name: values[name] for name in self._estimate.values}
        return pd.Series(estimated, dtype=float, name="estimate")

    @property
    def loglik(self) -> float:
        return float(self._estimate.evaluation.value)

    @property
    def converged(self) -> bool:
        return self._estimate.converged

    @property
    def n_evals(self) -> int:
        """How many passes over the pairs the fit took."""
        return self._estimate.n_evals

    @property
    def n_pairs(self) -> int:
        """How many terms the likelihood sums."""
        return self._problem.likelihood.n_pairs

    @property
    def n_sites(self) -> int:
        return len(self._data.y)

    @property
    def n_dropped(self) -> int:
        """How many rows `missing="drop"` left out."""
        return self._data.n_dropped

    @property
    def coords(self) -> Floats:
        """The sites, (n, d), in the order given."""
        return self._data.coords.copy()

    def residuals(self) -> Floats:
        """Each value less the field's mean at its site."""
        return self._data.y - self.model._moments(self._eta())[0]

    def pit(self) -> Floats:
        """The marginal cdf of each value: uniform if the marginal law is right."""
        return self.model._cdf(self._data.y, self._eta())

    def summary(self) -> Summary:
        return lay_out(self._facts(), self.params.to_frame(), self._notes())

    def bootstrap(
        self, replicates: int = 200, *, seed: Any = None, threads: int | None = None
    ) -> Inference:
        """Standard errors from refitting data simulated from the fitted model.

        Every step of the fit is repeated, the rounding of whole numbers included.
        """
        return self._replicate(replicates, seed, threads, refit=True)

    def sandwich(
        self, replicates: int = 200, *, seed: Any = None, threads: int | None = None
    ) -> Inference:
        """Standard errors from Godambe's information, with simulated scores and no refits."""
        return self._replicate(replicates, seed, threads, refit=False)

    def krige(
        self,
        targets: Any,
        X: Any = None,
        *,
        neighbors: int | None = None,
        radius: float | None = None,
        threads: int | None = None,
    ) -> Kriging:
        """The best linear predictor of a new observation at each target.

        `targets` is an array, a table or a `Grid`; a table also supplies the covariates, by
        name. All the data are used unless `neighbors` or `radius` limits them to the nearest.
        The parameters are taken as known.
        """
        neighborhood = Neighborhood(
            None if neighbors is None else as_count(neighbors, "neighbors"),
            None if radius is None else as_positive(radius, "radius"),
        )
        where, order = read_targets(targets, X, self._data), self._sites.order
        y, eta, workers = self._data.y[order], self._eta()[order], self._thread_count(threads)
        return Kriging(where, *krige(self.model, self._sites, y, eta, where, neighborhood, workers))

    def __repr__(self) -> str:
        return self.summary()

    @property
    def _sites(self) -> Sites:
        return self._problem.likelihood.sites

    def _eta(self) -> Floats:
        return self.model._predictor(self._data.matrix)

    def _thread_count(self, threads: int | None) -> int:
        return thread_count(self._threads if threads is None else threads)

    def _fingerprint(self) -> bytes:
        """Equal for fits whose log-likelihoods can be compared."""
        terms = self._problem.likelihood.fingerprint(self._data.y[self._sites.order])
        return terms + bytes([self.model._has_density()])

    def _replicate(self, replicates: int, seed: Any, threads: int | None, refit: bool) -> Inference:
        count, rng = as_count(replicates, "replicates", least=2), as_generator(seed)
        truth, workers = self._estimate.values, self._thread_count(threads)
        simulator = Simulator(self.model, self._sites)
        # Refits are reported around the estimate itself, also for an angle that was wrapped.
        shift = self.params.to_numpy() - list(truth.values())
        results = Replicator(
            self._problem, truth, simulator, self._eta()[self._sites.order], refit
        ).run(count, rng, workers)
        if len(results) < 2:
            raise InputError(
                f"{count - len(results)} of {count} replicates failed: the fitted model does not "
                "give data that it can fit. Fix the parameters that are poorly determined."
            )
        if len(results) < count:
            warn(f"{count - len(results)} of {count} replicates failed", ConvergenceWarning)
        if refit:
            results = [r._replace(estimates=list(shift + r.estimates)) for r in results]
        return infer(self, results, count, self._problem.coordinates.jacobian(truth))

    def _facts(self) -> dict[str, str]:
        dropped = f" ({self.n_dropped:,} incomplete rows dropped)" if self.n_dropped else ""
        pairs = f", {self.n_pairs:,} pairs" if self.n_pairs else ""
        outcome = "converged" if self.converged else "NOT CONVERGED"
        return {
            "Model": repr(self.model),
            "Data": f"{self.n_sites:,} sites{dropped}",
            "Method": f"{self.method!r}{pairs}",
            "Log-likelihood": f"{self.loglik:.2f} ({outcome}, {self.n_evals} evaluations)",
        }

    def _notes(self) -> list[str]:
        notes = concerns(self._problem, self._estimate)
        for name, value in self._estimate.unrounded.items():
            notes.append(f"{name} was fitted as {value:.3g}, rounded, and the rest refitted")
        if isinstance(self.model.correlation, Uncorrelated):
            notes.append("sites are taken as independent, in standard errors and kriging too")
        return notes
