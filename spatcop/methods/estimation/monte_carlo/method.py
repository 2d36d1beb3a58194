"""The method that a user chooses."""

from dataclasses import dataclass, fields
from typing import Self

from spatcop._kernels.gibbs import N_CHAINS
from spatcop.components.model import Model
from spatcop.core.arrays import as_count
from spatcop.core.errors import InputError
from spatcop.core.memory import require_memory
from spatcop.core.parameters import as_positive
from spatcop.methods.estimation.joint_methods import Vecchia
from spatcop.methods.estimation.monte_carlo.problem import MonteCarloProblem
from spatcop.methods.estimation.problem import Problem

_ARRAYS = 10  # of the chains' size that are held at once
_SOME_COUNT = 4  # of copies, which every family allows


@dataclass(frozen=True)
class MonteCarloLikelihood:
    """Maximum likelihood for fields that have no joint density in closed form.

    It is for the Clayton-like and chi-square copulas and the t, gamma and auxiliary beta fields.
    It starts from the `Pairwise()` estimate. Markov chains then sample the field's Gaussian copies
    given the data, under Vecchia's approximation, and their mean score is that of the data
    (Fisher's identity). The parameters follow it until it vanishes.

    Whole numbers such as `nu` and `df` keep their pairwise estimates. The likelihood's value is
    never found, so the fit's `loglik` is the pairwise maximum. Standard errors come from
    `bootstrap`.

    Parameters
    ----------
    neighbors : int
        How many earlier sites each copy is conditioned on, as in `Vecchia`.
    tolerance : float
        The Monte Carlo error to allow in the estimates, as a share of their standard errors.
        Halving it takes about four times as long.
    seed : int
        Seeds the chains. The same seed gives the same estimates.

    Examples
    --------
    >>> import numpy as np
    >>> import spatcop as sc
    >>> coords = np.random.default_rng(0).uniform(size=(150, 2))
    >>> model = sc.StudentTField(sc.Exponential(), df=4)
    >>> y = model.with_params(scale=0.1, sill=1, coef=0).simulate(coords, seed=0)
    >>> fit = model.fit(y, coords, method=MonteCarloLikelihood())
    >>> print(fit.converged, 0.05 < fit.params["scale"] < 0.2)
    True True
    """

    neighbors: int = 20
    tolerance: float = 0.4
    seed: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "neighbors", as_count(self.neighbors, "neighbors"))
        object.__setattr__(self, "tolerance", as_positive(self.tolerance, "tolerance"))
        object.__setattr__(self, "seed", as_count(self.seed, "seed", least=0))

    def _suited_to(self, model: Model) -> Self:
        if model._has_joint_density():
            raise InputError(f"{model!r} has a joint density, which needs no chains: use Vecchia()")
        whole = _with_counts(model)
        try:
            whole._n_copies()
        except InputError:
            raise InputError(
                f"the chains need a whole number of Gaussian copies, and {model!r} has none. Give "
                "the parameter that counts them a whole value, or Free(integer=True)."
            ) from None
        if not _separates(whole):
            raise InputError(
                f"MonteCarloLikelihood() is not for a {type(model).__name__}: use Pairwise()"
            )
        return self

    def _continuing(self, pairs: Problem, threads: int) -> MonteCarloProblem:
        """The pairwise problem, with the stage that follows it."""
        sites, model = pairs.sites, pairs.model
        size = 8.0 * _ARRAYS * len(sites) * N_CHAINS * _with_counts(model)._n_copies()
        require_memory(size, f"Running chains on {len(sites):,} sites", "Use Pairwise().")
        copies = Vecchia(self.neighbors)._likelihood(sites, pairs.likelihood.regressors, threads)
        given = {field.name: getattr(pairs, field.name) for field in fields(pairs)}
        return MonteCarloProblem(**given, copies=copies, tolerance=self.tolerance, seed=self.seed)


def _with_counts(model: Model) -> Model:
    """The model with some value for each whole number that is still to be estimated."""
    return model._replaced({name: _SOME_COUNT for name, v in model._free().items() if v.integer})


def _separates(model: Model) -> bool:
    try:
        constraint = model._constraint()
    except InputError:  # it moves with a free parameter
        return False
    return constraint is not None and constraint.level_set.separates
