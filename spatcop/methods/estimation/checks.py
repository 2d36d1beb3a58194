"""What makes data unfit for a model, and what about an estimate calls for a warning."""

from collections.abc import Mapping

from scipy import special

from spatcop.components.correlations.uncorrelated import Uncorrelated
from spatcop.core.arrays import Floats
from spatcop.methods.estimation.count_checks import count_warnings
from spatcop.methods.estimation.estimate import Estimate
from spatcop.methods.estimation.identification import Identification
from spatcop.methods.estimation.nugget import nugget_doubts
from spatcop.methods.estimation.problem import Problem
from spatcop.methods.estimation.ties import tie_warnings

NO_RANGE = "the scale is in effect on its lower bound, or the nugget on its upper bound"
_IF_ON_BOUND = ". If that value is plausible, fix it there; if not, try another model"


def copy_warnings(copies: str) -> list[str]:
    message = (
        f"some rows copy another's place and value, or nearly: {copies}, counting from row 0. The "
        "likelihood leaves them out, as they would pull the nugget to zero. Remove them from the "
        "data, so that predictions do not count them twice either"
    )
    return [message] if copies else []


def optimiser_warnings(estimate: Estimate, doubts: Mapping[str, str] = {}) -> list[str]:
    """`doubts` say why parameters are not determined. Each joins the warning of its bound."""
    found, doubts = [], dict(doubts)
    if not estimate.converged and (error := estimate.monte_carlo_error) is not None:
        found.append(
            f"the fit did not converge: the chains left an error of about {error:.2g} standard "
            "errors. A nugget or a rougher correlation helps them to mix; or use Pairwise()"
        )
    elif not estimate.converged:
        found.append(
            f"the fit did not converge in {estimate.n_evals} evaluations; try fixing a "
            "parameter, or give it a start with Free(start=...)"
        )
    for limit in estimate.reached:
        names = [name for name in limit.weights if name in estimate.values]
        shown = ", ".join(f"{name} = {estimate.values[name]:.6g}" for name in names)
        reasons = [doubts.pop(name) for name in names if name in doubts]
        advice = "".join(f"; {reason}" for reason in reasons) or _IF_ON_BOUND
        found.append(f"the estimate {shown} is on a bound: {limit.message.rstrip('.')}{advice}")
    return found + list(doubts.values())


def fit_warnings(problem: Problem, estimate: Estimate, y: Floats) -> list[str]:
    fitted = problem.model._replaced(estimate.values), problem.likelihood, y
    of_margin = tie_warnings(*fitted) + count_warnings(*fitted)
    # The likelihood flattens before it reaches the bound, so test the gain over independence.
    # That of pairs is not doubled, as mutual neighbours count a pair twice.
    count = len(problem.model.correlation._free())
    gain = estimate.evaluation.dependence * (1 if problem.likelihood.sums_pairs else 2)
    if count and gain < special.chdtri(count, 0.01):
        noise = (
            f"the data look like white noise, with no clear spatial dependence: {NO_RANGE}. A map "
            "will show little but the mean: add covariates, or sites that are closer together"
        )
        return [*of_margin, *optimiser_warnings(estimate), noise]
    found = Identification(problem, estimate, y)
    return of_margin + optimiser_warnings(estimate, found.doubts() or nugget_doubts(found))


def fit_notes(problem: Problem, estimate: Estimate) -> list[str]:
    """How the estimate was reached, where that is not the plain maximum."""
    found = [
        f"{name} was fitted as {value:.3g}, rounded, and the rest refitted"
        for name, value in estimate.unrounded.items()
    ]
    if estimate.nugget_of_pairs is not None:
        found.append(
            f"nugget: from each site given its neighbours, as the field is too smooth for pairs to "
            f"resolve it (they gave {estimate.nugget_of_pairs:.3g})"
        )
    if (error := estimate.monte_carlo_error) is not None:
        found.append(f"the Monte Carlo error of the estimates is about {error:.2f} standard errors")
        found.append("the log-likelihood is the pairwise maximum, from which the chains started")
    if problem.marginal is not None:
        found.append(f"{' and '.join(problem.shapes)}: from the marginal likelihood")
    if problem.jumps:
        found.append("the likelihood jumps in the coefficients: prefer the bootstrap's errors")
    if isinstance(problem.model.correlation, Uncorrelated):
        found.append("sites are taken as independent, in simulated errors and kriging too")
    return found
