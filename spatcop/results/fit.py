"""A fitted field."""

import math
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np
import pandas as pd

from spatcop.arrays import Floats, as_count
from spatcop.correlations.uncorrelated import Uncorrelated
from spatcop.errors import ConvergenceWarning, InputError, warn
from spatcop.estimation.checks import concerns
from spatcop.estimation.estimate import Estimate, Problem
from spatcop.estimation.godambe import first_order, inverse_curvature
from spatcop.estimation.methods import FullLikelihood, Method
from spatcop.estimation.replicates import Replicator, observed_curvature
from spatcop.inputs.observations import Observations
from spatcop.inputs.targets import read_grid, read_targets
from spatcop.model import Fitted
from spatcop.parallel.threads import thread_count
from spatcop.parallel.workers import Workers
from spatcop.parameters import as_positive
from spatcop.prediction.kriging import Known, Neighborhood, krige
from spatcop.prediction.streaming import krige_lazily
from spatcop.results.inference import Inference
from spatcop.results.kriging import Kriging, LazyKriging
from spatcop.results.summary import Summary, lay_out
from spatcop.simulation.simulator import Simulator, as_generator
from spatcop.space.sites import Sites

_NOT_DETERMINED = (
    "the likelihood does not curve in every parameter, so these standard errors do not exist. "
    "Fix a parameter, or use bootstrap()."
)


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
    def aic(self) -> float:
        """Akaike's criterion, for a `FullLikelihood()` fit."""
        self._require_exact("AIC")
        return -2 * self.loglik + 2 * len(self.params)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, for a `FullLikelihood()` fit."""
        self._require_exact("BIC")
        return -2 * self.loglik + math.log(self.n_sites) * len(self.params)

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

    def information(self) -> Inference:
        """Standard errors from the observed information matrix of a `FullLikelihood()` fit."""
        self._require_exact("the information matrix")
        values, y = self._estimate.values, self._data.y[self._sites.order]
        curvature = observed_curvature(self._problem, values, y, self._problem.evaluate(values, y))
        if curvature is None or not (inverse := inverse_curvature(curvature))[1]:
            raise InputError(_NOT_DETERMINED)
        penalty = np.array([float(len(values))])
        return Inference(
            self, "observed information", 0, 0, self._in_parameters(inverse[0]), penalty
        )

    def krige(
        self,
        targets: Any,
        X: Any = None,
        *,
        neighbors: int | None = None,
        radius: float | None = None,
        client: Any = None,
        threads: int | None = None,
        lazy: bool = False,
    ) -> Kriging:
        """The best linear predictor of a new observation at each target.

        `targets` is an array, a table or a `Grid`; a table also supplies the covariates, by
        name. All the data are used unless `neighbors` or `radius` limits them to the nearest.
        The parameters are taken as known.

        Tiles of targets run on `threads`, or on the workers of a Dask `client`. With `lazy=True`
        a `Grid` is kriged only as its values are asked for, so that `to_xarray().to_zarr(path)`
        or `.to_netcdf(path)` can write one that does not fit in memory.
        """
        neighborhood = Neighborhood(
            None if neighbors is None else as_count(neighbors, "neighbors"),
            None if radius is None else as_positive(radius, "radius"),
        )
        order, workers = self._sites.order, Workers.of(self._thread_count(threads), client)
        known = Known(self.model, self._sites, self._data.y[order], self._eta()[order])
        if lazy:
            nodes = read_grid(targets, X, self._data)
            return LazyKriging(nodes, krige_lazily(known, nodes, neighborhood, workers))
        where = read_targets(targets, X, self._data)
        return Kriging(where, *krige(known, where, neighborhood, workers))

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
        eta = self._eta()[self._sites.order]
        results = Replicator(self._problem, truth, simulator, eta, refit).run(count, rng, workers)
        if failed := count - len(results):
            message = f"{failed} of {count} replicates failed"
            if len(results) < 2:
                raise InputError(f"{message}. Fix the parameters that are poorly determined.")
            warn(message, ConvergenceWarning)
        errors, penalties = first_order(self._problem, results)
        if refit:
            # Around the estimate as it is reported, also for an angle that was wrapped.
            estimates = np.array([r.estimates for r in results]) + (
                self.params.to_numpy() - list(truth.values())
            )
            deviations = estimates - estimates.mean(axis=0)
            cov = deviations.T @ deviations / (len(results) - 1)
            return Inference(self, "bootstrap", count, failed, cov, penalties, estimates)
        if errors is None:
            raise InputError(_NOT_DETERMINED)
        cov = self._in_parameters(errors.T @ errors / len(errors))
        return Inference(self, "sandwich", count, failed, cov, penalties)

    def _in_parameters(self, cov: Floats) -> Floats:
        jacobian = self._problem.coordinates.jacobian(self._estimate.values)
        return jacobian @ cov @ jacobian.T

    def _is_exact(self) -> bool:
        """Whether `loglik` is the joint log-density of the data."""
        return self.method == FullLikelihood() and self.model._has_density()

    def _require_exact(self, what: str) -> None:
        if not self._is_exact():
            raise InputError(
                f"{what} needs an exact full likelihood of the values, and this fit used "
                f"{self.method!r}. Use sandwich() or bootstrap(), which give PLIC and BLIC."
            )

    def _facts(self) -> dict[str, str]:
        dropped = f" ({self.n_dropped:,} incomplete rows dropped)" if self.n_dropped else ""
        pairs = f", {self.n_pairs:,} pairs" if self.n_pairs else ""
        outcome = "converged" if self.converged else "NOT CONVERGED"
        return {
            "Model": repr(self.model),
            "Data": f"{self.n_sites:,} sites{dropped}",
            "Method": f"{self.method!r}{pairs}",
            "Log-likelihood": f"{self.loglik:.2f} ({outcome}, {self.n_evals} evaluations)",
        } | ({"AIC": f"{self.aic:.1f}", "BIC": f"{self.bic:.1f}"} if self._is_exact() else {})

    def _notes(self) -> list[str]:
        notes = concerns(self._problem, self._estimate)
        for name, value in self._estimate.unrounded.items():
            notes.append(f"{name} was fitted as {value:.3g}, rounded, and the rest refitted")
        if self._problem.marginal is not None:
            notes.append(f"{' and '.join(self._problem.shapes)}: from the marginal likelihood")
        if self._problem.jumps:
            notes.append("the likelihood jumps in the coefficients: prefer the bootstrap's errors")
        if isinstance(self.model.correlation, Uncorrelated):
            notes.append("sites are taken as independent, in standard errors and kriging too")
        return notes
