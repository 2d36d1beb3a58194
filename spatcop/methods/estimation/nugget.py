"""A nugget that is too small for pairs to see, and yet decides the width of every interval.

On a smooth surface two sites differ mostly by the slope between them, which kriging from several
neighbours removes. What remains is the nugget. So where the pairs' error in it would change the
kriging variance severalfold, it is taken instead from a pseudo-likelihood: each site's density
given its nearest neighbours.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from spatcop._kernels.pair_block import differences
from spatcop.components.model import Model
from spatcop.core.arrays import Floats, Indices
from spatcop.data.space.sites import Sites
from spatcop.methods.estimation.estimate import Estimate
from spatcop.methods.estimation.identification import ALL_DISTANCES, Identification
from spatcop.methods.estimation.problem import Problem

_NEIGHBORS, _TRIED_SITES, _FITTED_SITES = 20, 7, 256
# Ratios of the kriging variances, two standard errors to either side of the nugget.
_WORTH_RESOLVING, _WORTH_A_WARNING = 2, 10
_SMOOTH = 0.02  # the largest kriging variance without a nugget, as a share of the sill
_LEAST_NUGGET = 1e-10  # below this, rounding in the eigenvalues would decide


@dataclass(frozen=True)
class _Neighborhoods:
    """Sites with their nearest neighbours. One eigendecomposition serves every nugget."""

    members: Indices  # a row a site, with that site first
    eigenvalues: Floats
    vectors: Floats

    @classmethod
    def of(cls, sites: Sites, model: Model, count: int) -> Self:
        size = min(_NEIGHBORS + 1, len(sites))
        count = min(count, len(sites))
        centres = (2 * np.arange(count) + 1) * len(sites) // (2 * count)
        members = sites.tree.query(sites.points[centres], size)[1]
        rows, columns = np.tril_indices(size, -1)
        first, second = members[:, rows].ravel(), members[:, columns].ravel()
        lags = sites.metric._lags(differences(sites.points, first, second))
        rho = model.correlation._with_nugget(0.0)._lag_terms(lags, ())[0]
        matrices = np.ones((len(members), size, size))
        matrices[:, rows, columns] = rho.reshape(len(members), -1)
        eigenvalues, vectors = np.linalg.eigh(matrices)  # reads the lower triangle
        return cls(members, np.maximum(eigenvalues, 0), vectors)

    def variances(self, nugget: float) -> Floats:
        return 1 / (self._weights(nugget) * self.vectors[:, 0]).sum(axis=1)

    def likeliest(self, latent: Floats, lower: float, upper: float) -> float:
        rotated = np.einsum("sij,si->sj", self.vectors, latent[self.members])

        def deviance(log_nugget: float) -> float:
            nugget = math.exp(log_nugget)
            weights, variances = self._weights(nugget), self.variances(nugget)
            return float(variances @ (weights * rotated).sum(axis=1) ** 2 + np.log(variances).sum())

        grid = np.linspace(math.log(max(lower, _LEAST_NUGGET)), math.log(upper), 24)
        best = int(np.argmin([deviance(point) for point in grid]))
        if best == 0:
            return lower
        bounds = grid[best - 1], grid[min(best + 1, len(grid) - 1)]
        from scipy.optimize import minimize_scalar  # slow to import

        return math.exp(minimize_scalar(deviance, bounds=bounds, method="bounded").x)

    def _weights(self, nugget: float) -> Floats:
        """The first row of each inverse matrix, in the basis of its eigenvectors."""
        nugget = max(nugget, _LEAST_NUGGET)
        return self.vectors[:, 0] / ((1 - nugget) * self.eigenvalues + nugget)


def with_resolved_nugget(
    problem: Problem, estimate: Estimate, y: Floats, threads: int = 1
) -> Estimate:
    """The estimate, with the nugget from neighbours if the default pairs cannot resolve it."""
    found = Identification(problem, estimate, y)
    if not (_can_be_resolved(found) and _is_unresolved(found, _WORTH_RESOLVING)):
        return estimate
    model, search = problem.model._replaced(estimate.values), problem.parameterisation.searches
    near = _Neighborhoods.of(problem.sites, model, _FITTED_SITES)
    latent = problem.likelihood.site_stage(model, y, np.arange(len(y)), ()).latent[0]
    nugget = near.likeliest(latent, search["nugget"].lower, search["nugget"].upper)
    values = estimate.values | {"nugget": nugget}
    evaluation = problem.evaluate(values, y, threads)
    if nugget == estimate.values["nugget"] or not evaluation.is_finite():
        return estimate
    reached = [limit for limit in estimate.reached if "nugget" not in limit.weights]
    if nugget == search["nugget"].lower:
        limits = problem.parameterisation.reached(problem.parameterisation.point(values))
        reached += [limit for limit in limits if "nugget" in limit.weights]
    return replace(
        estimate,
        values=values,
        evaluation=evaluation,
        n_evals=estimate.n_evals + 1,
        reached=reached,
        nugget_of_pairs=estimate.values["nugget"],
    )


def nugget_doubts(found: Identification) -> dict[str, str]:
    """Where it is unresolved and `with_resolved_nugget` does not apply."""
    if found.estimate.monte_carlo_error is not None:  # the nugget did not come from pairs
        return {}
    if _can_be_resolved(found) or not _is_unresolved(found, _WORTH_A_WARNING):
        return {}
    is_gaussian = found.problem.model._has_joint_density() and not found.problem.has_intervals
    way_out = ALL_DISTANCES if is_gaussian else "Check them by cross-validation"
    return {
        "nugget": "the field is too smooth for pairs to resolve its nugget, so prediction "
        f"intervals may be far too narrow or too wide. {way_out}, or fix the nugget"
    }


def _can_be_resolved(found: Identification) -> bool:
    problem = found.problem
    is_inexact = problem.likelihood.approximate or problem.has_intervals
    return problem.model._has_joint_density() and not (found.near_only or is_inexact)


def _is_unresolved(found: Identification, ratio: float) -> bool:
    problem, values = found.problem, found.estimate.values
    # Known errors of measurement keep the kriging variance up, whatever the nugget.
    if "nugget" not in values or not problem.likelihood.sums_pairs or problem.sites.has_errors:
        return False
    _, lower, upper, _ = problem.parameterisation.searches["nugget"]
    margin = 2 * found.error("nugget")
    low, high = max(values["nugget"] - margin, lower), min(values["nugget"] + margin, upper)
    if high < ratio * low:
        return False
    near = _Neighborhoods.of(problem.sites, problem.model._replaced(values), _TRIED_SITES)
    least, most = near.variances(low), near.variances(high)
    return bool(np.median(most / least) > ratio and np.median(near.variances(0)) < _SMOOTH)
