"""A fitted field."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, cast

import numpy as np
from scipy import special

from spatcop.components.intervals import logit_within
from spatcop.components.margins import Margins, has_intervals
from spatcop.components.model import Fitted, Model
from spatcop.components.predictors import Predictors
from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats, as_count, as_generator
from spatcop.core.errors import InputError
from spatcop.data.inputs.areas import read_areas, read_where, with_size
from spatcop.data.inputs.observations import Observations
from spatcop.data.inputs.sizes import GivenSize
from spatcop.data.space.sites import Sites
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.estimation.estimate import Estimate
from spatcop.methods.estimation.fitting import Solution
from spatcop.methods.estimation.joint_methods import FullLikelihood, Vecchia
from spatcop.methods.estimation.methods import Method
from spatcop.methods.estimation.preparation import Counts, LocalData
from spatcop.methods.estimation.reml import design_checksum
from spatcop.methods.estimation.values import require_takes_size
from spatcop.methods.inference.base_fit import BaseFit
from spatcop.methods.inference.plausible import plausible_models
from spatcop.methods.inference.result import Inference
from spatcop.methods.inference.uncertainty import observed, simulated, subsampled
from spatcop.methods.prediction import calls
from spatcop.methods.prediction.conditioning import ConditioningData
from spatcop.methods.prediction.imputation import impute
from spatcop.methods.prediction.kriging_result import Kriging
from spatcop.methods.prediction.options import DRAWS, Neighborhood, PredictionOptions, is_estimated
from spatcop.methods.prediction.result import Prediction

_REPLICATES = 100  # behind `uncertainty=True`


@dataclass(frozen=True, repr=False, eq=False)
class Fit(BaseFit, Generic[Fitted]):
    """What `model.fit` returns. `model` is the model with every parameter at its estimate.

    After a fit to a Dask or Parquet table, whatever needs the sites themselves (`coords`,
    `residuals`, `pit`, `krige`, `bootstrap`, `sandwich`) first reads them into this process.
    """

    _solution: Solution

    @property
    def model(self) -> Fitted:
        return cast(Fitted, self._solution.model)

    @property
    def method(self) -> Method:
        return self._local.method

    @property
    def data(self) -> Observations:
        """What was fitted, read-only.

        It has the values `y`, the sites `coords` and their `crs`, any `error_variance`, and the
        `rows` of the input that these came from. `is_censored` marks the rows whose `y` is only a
        limit, and `bounds` then has each row's two; `size` is any exposure or trials.
        """
        return self._local.observed

    @property
    def aic(self) -> float:
        """Akaike's criterion, for a `FullLikelihood()` or `Vecchia()` fit."""
        self._require_exact("AIC")
        return -2 * self.loglik + 2 * len(self.params)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, for a `FullLikelihood()` or `Vecchia()` fit."""
        self._require_exact("BIC")
        return -2 * self.loglik + math.log(self.n_sites) * len(self.params)

    @property
    def n_pairs(self) -> int:
        """How many terms the likelihood sums."""
        return round(self._counts.n_pairs)

    @property
    def n_sites(self) -> int:
        return self._counts.n_sites

    @property
    def n_dropped(self) -> int:
        """How many rows `missing="drop"` left out."""
        return self._counts.n_dropped

    def residuals(self) -> Floats:
        """Each value less the field's mean at its site.

        A censored value is taken at the median of the marginal distribution within its bounds.
        """
        data, margins = self.data, self._margins()
        if data.bounds is None:
            return data.y - margins.moments()[0]
        medians = margins.from_latent(margins.middle_latent(data.y, data.bounds))
        return np.where(data.is_censored, medians, data.y) - margins.moments()[0]

    def pit(self, *, seed: Any = 0) -> Floats:
        """The marginal cdf of each value: uniform if the marginal distribution is right.

        For a censored value, a count or a value on a mass, it is drawn evenly from the range that
        the row allows (Dunn and Smyth 1996).
        """
        data, margins = self.data, self._margins()
        if not has_intervals(self.model, data.bounds):
            return margins.cdf(data.y)
        shares = as_generator(seed).uniform(size=len(data.y))
        return special.expit(logit_within(margins.logits(data.y, data.bounds), shares))

    def impute(
        self,
        *,
        neighbors: int | None = None,
        draws: int = DRAWS,
        seed: Any = None,
        client: Any = None,
        threads: int | None = None,
    ) -> Prediction:
        """The distribution of each censored value, given its bounds and all the other data.

        Parameters
        ----------
        neighbors, draws, seed, client, threads
            As in `predict`, but there are at least 2,048 draws.

        Returns
        -------
        Prediction
            With a target for each censored row, in their order. The index of its `to_frame()` is
            their position in the input.

        Examples
        --------
        >>> import spatcop as sc
        >>> model = sc.GaussianField(sc.Exponential(1), sill=1, coef=0)
        >>> fit = model.fit(["<0", 1.5, -0.3], [0.0, 50.0, 51.0])
        >>> print(fit.impute(seed=0).mean.round(1))  # that of a half-normal
        [-0.8]
        """
        options = PredictionOptions.of(neighbors, draws, seed)
        return impute(self._conditioning_data(), self.data, options, self._workers(threads, client))

    def bootstrap(
        self,
        replicates: int = 200,
        *,
        seed: Any = None,
        client: Any = None,
        threads: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> Inference[Any]:
        """Standard errors from refitting data simulated from the fitted model.

        Every step of the fit is repeated, the rounding of whole numbers included. Each refit is
        added to the `checkpoint` file, if one is named, and the same call resumes from it.
        """
        workers = self._workers(threads, client)
        return simulated(
            self, self._solution, replicates, seed, workers, refit=True, path=checkpoint
        )

    def sandwich(
        self,
        replicates: int = 200,
        *,
        seed: Any = None,
        client: Any = None,
        threads: int | None = None,
    ) -> Inference[Any]:
        """Standard errors from Godambe's information, with simulated scores and no refits."""
        workers = self._workers(threads, client)
        return simulated(self, self._solution, replicates, seed, workers, refit=False)

    def subsample(
        self, windows: int | None = None, *, client: Any = None, threads: int | None = None
    ) -> Inference[Any]:
        """Standard errors from the scores of spatial windows, with no simulation.

        The windows must be much wider than the range of the correlation. By default there are
        about half the square root of the number of sites, from 8 to 512.
        """
        return subsampled(self, self._solution, windows, self._workers(threads, client))

    def information(self) -> Inference[Any]:
        """Standard errors from the observed information of a full or Vecchia likelihood."""
        self._require_exact("the information matrix")
        return observed(self, self._solution)

    def krige(
        self,
        targets: Any,
        X: Any = None,
        *,
        neighbors: int | None = None,
        radius: float | None = None,
        joint: bool | None = None,
        mean: str = "known",
        block: Any = None,
        exposure: Any = None,
        trials: Any = None,
        client: Any = None,
        threads: int | None = None,
        lazy: bool = False,
    ) -> Kriging:
        """The best linear predictor of a new observation at each target.

        `targets` is an array, a table or a `Grid`; a table also supplies the covariates, by
        name. All the data are used unless `neighbors` or `radius` limits them to the nearest.
        Where that would be too costly, they are used by the joint nearest-neighbour approximation
        (Katzfuss, Guinness, Gong and Zilber 2020), and the result's `method` says so. `joint=True`
        asks for it, and `joint=False` forbids it.

        The parameters are taken as known, which is simple kriging. `mean="estimated"` estimates
        the mean's coefficients anew from the sites that are used, and adds their error to the
        variance: ordinary kriging, or universal kriging if there are covariates.

        Polygons as targets give the mean over each, and so does `block`: the size of a cell about
        each target, as one length or one for each coordinate. Such a mean has no nugget.

        A censored value enters by its mean given all the data, from `impute`, and its error adds to
        the variance. `exposure` and `trials` are as in `predict`.

        Tiles of targets run on `threads`, or on the workers of a Dask `client`. With `lazy=True`
        a `Grid` is kriged only as its values are asked for, so that `to_xarray().to_zarr(path)`
        or `.to_netcdf(path)` can write one that does not fit in memory.
        """
        neighborhood, workers = (
            Neighborhood.of(neighbors, radius, joint),
            self._workers(threads, client),
        )
        where = read_where(targets, X, self.data, block, self._size(exposure, trials), lazy)
        return calls.krige(
            self._conditioning_data(), where, neighborhood, workers, is_estimated(mean)
        )

    def predict(
        self,
        targets: Any,
        X: Any = None,
        *,
        neighbors: int | None = None,
        joint: bool | None = None,
        mean: str = "known",
        block: Any = None,
        exposure: Any = None,
        trials: Any = None,
        latent: bool = False,
        uncertainty: bool | Inference[Any] = False,
        draws: int = DRAWS,
        seed: Any = None,
        client: Any = None,
        threads: int | None = None,
        lazy: bool = False,
    ) -> Prediction:
        """The distribution of a new observation at each target, with quantiles and intervals.

        Targets, `joint`, `client`, `threads` and `lazy` are as for `krige`. Gaussian and Tukey-h
        fields and the Gaussian copula have a closed form, which uses all the data unless
        `neighbors` limits them. Other fields are sampled by Markov chains, in which a site depends
        on its `neighbors` nearest, 30 by default; beyond 3,000 sites they take the joint method.
        Each target's distribution then rests on `draws` draws, rounded up to a power of two; see
        `Prediction.rhat` and `Prediction.mc_error`.

        The parameters are taken as known, unless `uncertainty` is True or an `Inference` of this
        fit: the result then pools 16 or more models, drawn from about the estimate. True stands
        for `information()` where that exists, and otherwise for `sandwich()`. In closed form
        `mean="estimated"` carries the error of the mean alone, for less: it is ordinary or
        universal kriging of the latent Gaussian field.

        The prediction is of the true value, and not of one that a limit would censor. Censored
        values, counts and values on a mass need chains in every field. A count is of the targets'
        `exposure` or `trials`: a number, an array or a column name. Without them it is of the
        fit's column if the targets have it, and otherwise of 1. For a rate or a share, give a size
        like the data's, and divide by it.

        `latent=True` leaves out the nugget. Polygons and `block` give the mean over an area, as in
        `krige`; unless the field is Gaussian, its distribution rests on `draws` joint draws.
        """
        options = PredictionOptions.of(neighbors, draws, seed, joint, latent, mean)
        workers = self._workers(threads, client)
        where = read_where(targets, X, self.data, block, self._size(exposure, trials), lazy)
        models = self._plausible(uncertainty, options, workers)
        return calls.predict(self._conditioning_data(), where, options, workers, models)

    def sample(
        self,
        targets: Any,
        X: Any = None,
        *,
        size: int | None = None,
        neighbors: int | None = None,
        joint: bool | None = None,
        mean: str = "known",
        block: Any = None,
        exposure: Any = None,
        trials: Any = None,
        latent: bool = False,
        uncertainty: bool | Inference[Any] = False,
        seed: Any = None,
    ) -> Floats:
        """Joint draws of new observations at the targets, given the data.

        A draw has the shape of `predict(targets).mean`, and `size` adds a leading axis. Use them
        for what involves several targets at once, such as a total or the area above a limit.
        The other arguments are as for `predict`.
        """
        count = 1 if size is None else as_count(size, "size", least=0)
        where = read_areas(targets, X, self.data, block)
        where = with_size(where, self._size(exposure, trials), self.data, targets, X)
        options = PredictionOptions.of(neighbors, DRAWS, seed, joint, latent, mean)
        models = self._plausible(uncertainty, options, self._workers(None, None))
        draws = calls.sample(self._conditioning_data(), where, count, options, models)
        draws = np.moveaxis(draws if where.grid is None else where.grid._scatter(draws), -1, 0)
        return draws[0] if size is None else draws

    @property
    def _sites(self) -> Sites:
        return self._local.sites

    @property
    def _values(self) -> ValueSet:
        return self.model._values()

    @property
    def _local(self) -> LocalData:
        return self._solution.local

    @property
    def _counts(self) -> Counts:
        return self._solution.counts

    @property
    def _parametric(self) -> Fitted:
        return self.model

    @property
    def _estimate(self) -> Estimate:
        return self._solution.estimate

    @property
    def _notes(self) -> tuple[str, ...]:
        return self._solution.notes

    @property
    def _threads(self) -> int | None:
        return self._local.threads

    def _predictors(self) -> Predictors:
        return self.model._predictors(self.data.matrix, self.data.error_variance, self.data.size)

    def _size(self, exposure: Any, trials: Any) -> GivenSize | None:
        given = GivenSize.of(exposure, trials)
        require_takes_size(self.model, given and given.name)
        return given

    def _margins(self) -> Margins:
        return Margins.of(self.model, self._predictors())

    def _conditioning_data(self) -> ConditioningData:
        return ConditioningData.of(self.model, self._sites, self.data)

    def _plausible(
        self, uncertainty: Any, options: PredictionOptions, workers: Workers
    ) -> list[Model]:
        """The models that a prediction pools; none, if the parameters are taken as known."""
        rng = np.random.default_rng((*options.seed, 2))
        if isinstance(uncertainty, bool | np.bool_):
            if not uncertainty or self.params.empty:
                return []
            uncertainty = self._usual_inference(rng, workers)
        elif not isinstance(uncertainty, Inference):
            raise InputError(
                "uncertainty must be True, False or an Inference, such as fit.sandwich(); "
                f"got {uncertainty!r}"
            )
        elif not uncertainty.fit.params.equals(self.params):
            raise InputError("uncertainty is an Inference of another fit: use one of this fit's")
        return plausible_models(self._solution, uncertainty, rng)

    def _usual_inference(self, rng: np.random.Generator, workers: Workers) -> Inference[Any]:
        if self._is_exact():
            with suppress(InputError):  # on a bound, only the expected information need be positive
                return self.information()
        return simulated(self, self._solution, _REPLICATES, rng, workers, refit=False)

    def _fingerprint(self) -> str:
        checksum = self._counts.checksum
        if checksum is None:
            problem, y, _ = self._local.prepared
            checksum = problem.likelihood.checksum(y)
        options = ("conditional", "gaussian_approx", "reml")
        flags = [name for name in options if vars(self.method).get(name)]
        if mean := self._restricted_mean():
            flags.append(mean)
        return f"{type(self.method).__name__} {flags} {self.model._has_density()} {checksum:x}"

    def _restricted_mean(self) -> str | None:
        """Under REML, it is equal for fits whose free coefficients have the same covariates."""
        if not vars(self.method).get("reml"):
            return None
        return f"{design_checksum(self._local.bound, self.data.matrix, self.data.y):x}"

    def _is_exact(self) -> bool:
        """Whether `loglik` is the joint log-density of the data."""
        method = self.method
        is_joint = isinstance(method, FullLikelihood | Vecchia) and not method.gaussian_approx
        return is_joint and self.model._has_density()

    def _require_exact(self, what: str) -> None:
        if not self._is_exact():
            used = f"{self.method!r}{'' if self.model._has_density() else ' on ranks'}"
            raise InputError(
                f"{what} needs an exact full likelihood of the values, and this fit used {used}. "
                "Use sandwich() or bootstrap(), which give PLIC and BLIC."
            )

    def _facts(self) -> dict[str, str]:
        dropped = f" ({self.n_dropped:,} incomplete rows dropped)" if self.n_dropped else ""
        if censored := self._counts.n_censored:
            dropped = f", {censored:,} of them censored{dropped}"
        pairs = f", {self.n_pairs:,} pairs" if self.n_pairs else ""
        return {
            "Model": repr(self.model),
            "Data": f"{self.n_sites:,} sites{dropped}",
            "Method": f"{self.method!r}{pairs}",
            **self._loglik_fact(),
        } | ({"AIC": f"{self.aic:.1f}", "BIC": f"{self.bic:.1f}"} if self._is_exact() else {})
