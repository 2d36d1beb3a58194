"""`auto_fit`, and what it returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats, as_count, as_generator
from spatcop.core.errors import InputError, warn
from spatcop.data.inputs.areas import read_areas, read_where, with_size
from spatcop.data.inputs.design import Design, default_names
from spatcop.data.inputs.observations import Observations, warn_of_dropped
from spatcop.data.inputs.reader import Reader
from spatcop.data.inputs.sizes import GivenSize
from spatcop.data.space.grid import Grid
from spatcop.data.space.metrics import EUCLIDEAN, Chordal, Metric, chosen_metric
from spatcop.data.space.sites import Sites
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.estimation.fitting import solve
from spatcop.methods.estimation.joint_methods import FullLikelihood, Vecchia
from spatcop.methods.estimation.methods import Method, Pairwise
from spatcop.methods.estimation.preparation import LocalData
from spatcop.methods.estimation.sources import InMemory, open_source
from spatcop.methods.inference.summary import Contents, Summarised
from spatcop.methods.prediction.calls import predict_pooled
from spatcop.methods.prediction.imputation import impute
from spatcop.methods.prediction.located import Basis
from spatcop.methods.prediction.mixture import clipped, mixed
from spatcop.methods.prediction.options import PredictionOptions
from spatcop.methods.prediction.result import Prediction
from spatcop.models.auto.ensemble import Ensemble, draw_pooled
from spatcop.models.auto.search import Settings, search
from spatcop.models.auto.values import (
    Kind,
    Readings,
    support_of,
    without_copies,
    without_rounding_errors,
)
from spatcop.models.auto.verdict import Verdict, candidates_table, verdict_of
from spatcop.models.fit import Fit

DRAWS = 2048
_MOST_NODES = 40_000


def auto_fit(
    y: Any,
    coords: Any = None,
    X: Any = None,
    *,
    data: Any = None,
    support: Any = None,
    targets: Any = None,
    seed: Any = 0,
    metric: Metric | str | None = None,
    method: Method | None = None,
    missing: str = "raise",
    error_variance: Any = None,
    censored: Any = None,
    exposure: Any = None,
    trials: Any = None,
    client: Any = None,
    threads: int | None = None,
) -> "AutoFit":
    """Choose, fit and pool the models that map these values best.

    It tries several marginal distributions, correlations and copulas, scores each on sites that
    it holds out, and weighs them so that their pool predicts those sites best. It sees counts,
    presence and absence, a mass of zeros and values on the bounds for itself.

    Parameters
    ----------
    y, coords, X, data
        As in a model's `fit`: arrays, or a formula and column names with a table as `data`.
    support : (low, high), optional
        The values that are possible, with None for no bound. By default, values with no negatives
        are taken to be 0 or more, and at most 1 or 100 if several are exactly that.
    targets : optional
        Where you will predict, in any form that `predict` takes. It tells only how far from the
        data that is. By default the map is taken to lie among the sites.
    seed : int, optional
        Of the hold-outs and the parameters' draws.
    metric : str or metric, optional
        "greatcircle" or "chordal" for longitude and latitude that do not come with a CRS. Either
        gives chords, with which every candidate is valid.
    method : Vecchia, FullLikelihood or Pairwise, optional
        The likelihood of the candidates; by default `Vecchia`, with REML where that applies.
        Those that take censored values, counts or masses are always fitted by pairs.
    missing, error_variance, censored, exposure, trials, client, threads
        As in a model's `fit`. A `client` runs the candidates; the data are read into this process.

    Returns
    -------
    AutoFit

    Examples
    --------
    >>> import numpy as np
    >>> import spatcop as sc
    >>> coords = np.random.default_rng(0).uniform(size=(40, 2))
    >>> field = sc.GaussianField(sc.Exponential(0.5), sill=1, coef=0)
    >>> fit = sc.auto_fit(np.exp(field.simulate(coords, seed=1)), coords)
    >>> fit.predict(sc.Grid.around(coords, shape=10)).exceedance(2).shape
    (10, 10)
    """
    if not isinstance(method, Vecchia | FullLikelihood | Pairwise | None):
        raise InputError(
            f"method must be Vecchia(), FullLikelihood() or Pairwise(); got {method!r}"
        )
    workers, rng = Workers.of(threads, client), as_generator(seed)
    size = GivenSize.of(exposure, trials)
    reader = Reader(y, coords, X, missing, None, {}, error_variance, censored, size)
    given = open_source(reader, data).collect(workers.threads)
    given = without_rounding_errors(given, support)
    warn_of_dropped(given.n_dropped, len(given.y))
    settings = Settings(
        support_of(given, support),
        _plain_metric(metric, given.on_sphere),
        method,
        tuple(rng.integers(2**63, size=2).tolist()),
    )
    distinct, copies = without_copies(given, settings.metric)
    outcome = search(distinct, _places(targets, distinct), settings, workers)
    readings = Readings.of(distinct, Kind.of(distinct, settings.support))
    verdict = verdict_of(outcome, distinct, copies, settings, support is None)
    for message in verdict.warnings:
        warn(message)
    leader = outcome.leader.candidate
    observed = readings.read_by(leader.model)
    plain = LocalData(
        leader.model, leader.plain_method(method, len(observed.y)), InMemory(observed), threads
    )
    table = candidates_table(outcome)
    return AutoFit(
        readings,
        outcome.ensemble,
        settings,
        table,
        verdict,
        partial(_fit, plain),
        threads,
    )


@dataclass(frozen=True, repr=False, eq=False)
class AutoFit(Summarised):
    """What `auto_fit` returns: a weighted pool of fitted models.

    Examples
    --------
    >>> import numpy as np
    >>> import spatcop as sc
    >>> coords = np.linspace(0, 6, 30)
    >>> fit = sc.auto_fit(np.sin(coords), coords)
    >>> print(fit.predict([1.0, 4.0]).mean.round(2), fit.candidates["weight"].sum().round(6))
    [ 0.84 -0.76] 1.0
    """

    _readings: Readings
    _ensemble: Ensemble
    _settings: Settings
    _table: pd.DataFrame
    _verdict: Verdict
    _find_best: Callable[[], Fit[Any]]
    _threads: int | None

    @property
    def data(self) -> Observations:
        """What was fitted, read-only, as in `Fit`. Copied rows are left out."""
        return self._readings.given

    @property
    def coords(self) -> Floats:
        """The sites, (n, d), in the order given."""
        return self.data.coords.copy()

    @property
    def n_sites(self) -> int:
        return len(self.data.y)

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest value that a prediction allows."""
        return self._settings.support.low, self._settings.support.high

    @property
    def candidates(self) -> pd.DataFrame:
        """A row for each model: its parts, its hold-out scores and its weight, heaviest first."""
        return self._table.copy()

    @property
    def scores(self) -> pd.Series:
        """The pool's own `rmse`, `mae`, `crps` and `coverage` (of 90% intervals) on the hold-outs.

        The parameters and the weights saw those values, so with few sites these flatter it.
        `cross_validate(fit, refit=True)` does not.
        """
        return pd.Series(self._verdict.scores, name="score")

    @cached_property
    def best(self) -> Fit[Any]:
        """The heaviest candidate as a plain fit, with no priors: for estimates and their errors.

        For counts and masses, it is the heaviest that gives them a probability. It is fitted when
        first asked for. The pool makes the better map.
        """
        return self._find_best()

    def predict(
        self,
        targets: Any,
        X: Any = None,
        *,
        neighbors: int | None = None,
        joint: bool | None = None,
        block: Any = None,
        latent: bool = False,
        exposure: Any = None,
        trials: Any = None,
        draws: int = DRAWS,
        seed: Any = 0,
        client: Any = None,
        threads: int | None = None,
        lazy: bool = False,
    ) -> Prediction:
        """The distribution of a new observation at each target.

        It allows for the uncertainty of the model and of its parameters. The arguments are as in
        `Fit.predict`, and the models that need Markov chains share the `draws`.
        """
        options = PredictionOptions.of(neighbors, draws, seed, joint, latent)
        where = read_where(targets, X, self.data, block, self._size(exposure, trials), lazy)
        components = self._ensemble.components(self._readings, options)
        workers = self._workers(threads, client)
        pooled = predict_pooled(components, where, workers, self._ensemble.bounds_at(where))
        data = self.data  # which a continuous member reads with its ties moved
        return pooled._based_on(
            Basis(data.coords, data.y, self._settings.metric, data.bounds, data.size)
        )

    def sample(
        self,
        targets: Any,
        X: Any = None,
        *,
        size: int | None = None,
        neighbors: int | None = None,
        joint: bool | None = None,
        block: Any = None,
        latent: bool = False,
        exposure: Any = None,
        trials: Any = None,
        seed: Any = None,
    ) -> Floats:
        """Joint draws at the targets, as in `Fit.sample`. Each comes whole from one model."""
        count = 1 if size is None else as_count(size, "size", least=0)
        where = read_areas(targets, X, self.data, block)
        where = with_size(where, self._size(exposure, trials), self.data, targets, X)
        options = PredictionOptions.of(neighbors, DRAWS, seed, joint, latent)
        components = self._ensemble.components(self._readings, options)
        draws = draw_pooled(components, where, count, self._ensemble.bounds_at(where))
        draws = np.moveaxis(draws if where.grid is None else where.grid._scatter(draws), -1, 0)
        return draws[0] if size is None else draws

    def impute(
        self,
        *,
        neighbors: int | None = None,
        draws: int = DRAWS,
        seed: Any = 0,
        client: Any = None,
        threads: int | None = None,
    ) -> Prediction:
        """The pooled distribution of each censored value, as in `Fit.impute`.

        Examples
        --------
        >>> import numpy as np
        >>> import spatcop as sc
        >>> coords = np.linspace(0, 12, 30)
        >>> y = np.exp(np.sin(coords))
        >>> imputed = sc.auto_fit(np.maximum(y, 0.5), coords, censored=y < 0.5).impute()
        >>> print(len(imputed.mean), (imputed.quantile(0.99) <= 0.5).all())
        8 True
        """
        options = PredictionOptions.of(neighbors, draws, seed)
        components = self._ensemble.components(self._readings, options)
        workers, bounds = self._workers(threads, client), self._ensemble.bounds
        parts = [impute(given, self.data, own, workers) for given, own, _ in components]
        parts = parts if bounds is None else [clipped(part, bounds) for part in parts]
        return mixed(parts, [component.weight for component in components])

    def _size(self, exposure: Any, trials: Any) -> GivenSize | None:
        given, kind = GivenSize.of(exposure, trials), self.data.size_kind
        if given is not None and given.name != (kind and kind.name):
            raise InputError(f"{given.name}= needs a fit that was given {given.name}= too")
        return given

    @property
    def _values(self) -> ValueSet:
        bounds = self._ensemble.bounds
        return ValueSet() if bounds is None else bounds.values

    @cached_property
    def _sites(self) -> Sites:
        return Sites(self.data.coords, self._settings.metric, self.data.rows, self.data.y)

    def _workers(self, threads: int | None, client: Any) -> Workers:
        return Workers.of(self._threads if threads is None else threads, client)

    def _contents(self) -> Contents:
        shown = self._table[self._table["weight"] > 0].drop(columns=["rmse", "coverage"])
        verdict = self._verdict
        return Contents(verdict.facts, shown.round({"weight": 2}), verdict.warnings + verdict.notes)


def _fit(local: LocalData) -> Fit[Any]:
    return Fit(solve(local, Workers.of(local.threads, None), quiet=True))


def _plain_metric(given: Any, on_sphere: bool) -> Metric:
    metric = chosen_metric(given, on_sphere)
    if isinstance(metric, Chordal):
        return Chordal(metric.radius)
    if metric != EUCLIDEAN:
        raise InputError(f"auto_fit finds any anisotropy for itself: leave out metric={given!r}")
    return metric


def _places(targets: Any, data: Observations) -> Floats | None:
    """Where the targets are, whether or not they come with covariates."""
    if targets is None:
        return None
    if isinstance(targets, Grid):
        stride = math.ceil((targets._count() / _MOST_NODES) ** (1 / len(targets.shape))) or 1
        targets = targets._window((slice(None, None, stride),) * len(targets.shape))
    places = read_areas(targets, None, replace(data, design=Design(default_names(1))), None).coords
    if not len(places):
        raise InputError(
            "targets is empty: leave it out, and the map is taken to lie among the sites"
        )
    return places
