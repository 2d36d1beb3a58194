"""What about a factor copula's estimate calls for a warning, or for a note."""

import numpy as np
from scipy import special

from spatcop.core.errors import name_rows
from spatcop.methods.estimation.checks import NO_RANGE, optimiser_warnings
from spatcop.methods.estimation.estimate import Estimate
from spatcop.models.factor.additive import Strength
from spatcop.models.factor.precision import SiteLags
from spatcop.models.factor.records import Records
from spatcop.models.factor.with_margins import FURTHEST_LOGIT, CopulaWithMargins, TableValues


def fit_warnings(result: CopulaWithMargins, records: Records, found: Estimate) -> list[str]:
    messages, declared = optimiser_warnings(found), result._declared()
    for name, value in found.values.items():
        if isinstance(domain := declared[name][1], Strength) and value == domain.absent:
            tail = name.partition("_")[0]
            idle = f", so {tail}_shape is not determined" if f"{tail}_shape" in found.values else ""
            messages.append(
                f"the estimate {name} = {value:g} is on a bound: the data ask for no factor in "
                f"the {tail} tail{idle}"
            )
    correlation = result.copula.correlation
    if names := found.values.keys() & correlation._declared():
        rho = SiteLags(records.sites.coords, correlation).matrices(correlation)[0]
        # Twice the gain in log-likelihood over a field of white noise, for small correlations.
        if len(records.values) * np.sum(np.tril(rho, -1) ** 2) < special.chdtri(len(names), 0.01):
            messages.append(
                f"apart from any common factor the data look like white noise: {NO_RANGE}"
            )
    if result.margin is not None:
        cells = TableValues(result, records)
        if np.abs(cells.margins(result.margin, [], cells.extremes).logit).max() >= FURTHEST_LOGIT:
            held = np.abs(result.scores(records)[0].table()) >= FURTHEST_LOGIT
            messages.append(
                f"Y has values in {name_rows(np.flatnonzero(held.any(axis=1)))} with a tail "
                "probability below 2e-16, at which the copula holds them. Check them, or use "
                'margins="ranks" or a marginal with heavier tails'
            )
    return messages


def fit_notes(records: Records, found: Estimate, by_ranks: bool) -> list[str]:
    messages = [f"{name} was fitted as {v:.3g} and rounded" for name, v in found.unrounded.items()]
    if by_ranks:
        equal = np.diff(np.sort(records.values, axis=0), axis=0) == 0
        if equal.any():
            share = equal.sum() / records.observed.sum()
            messages.append(
                f"{share:.2%} of the values repeat another at their site: ties take mid-ranks"
            )
    return messages
