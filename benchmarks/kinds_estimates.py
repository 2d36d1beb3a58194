"""spatcop's pairwise estimates for counts, beside those of gcKrig's simulated full likelihood."""

from collections.abc import Iterator

import kinds_r
from harness import Detail, read
from kinds_sets import WEED_COVARIATES
from maps_scores import COORDS

import spatcop as sc

# The covariates, the exposure and the peer's fit.
SETS = {
    "weed": (WEED_COVARIATES, None, kinds_r.weed),
    "rongelap": ((), "seconds", kinds_r.rongelap),
}


def lines(name: str) -> Iterator[str]:
    covariates, exposure, peer = SETS[name]
    correlation = sc.Exponential(nugget=sc.Free())
    model = sc.CopulaField(correlation, copula=sc.GaussianCopula(), marginal=sc.NegativeBinomial())
    formula, frame = f"count ~ {' + '.join(covariates) or 1}", read(f"kinds/{name}.csv")
    theirs = peer()
    fit = model.fit(formula, COORDS, data=frame, exposure=exposure, threads=1)
    draws = fit.bootstrap(seed=0, threads=1)
    for k, (parameter, estimate) in enumerate(theirs.estimates.items()):
        own = {"intercept": "Intercept", "overdispersion": "shape"}.get(parameter, parameter)
        value, error, label = fit.params[own], draws.se[own], f"`{own}`"
        if own == "shape":
            value, error, label = 1 / value, error / value**2, f"1 / {label}"
        gap = abs(value - estimate) / theirs.errors[parameter]
        cells = f"{value:.3g} ± {error:.2g}", f"{estimate:.3g} ± {theirs.errors[parameter]:.2g}"
        yield f"| {'' if k else name} | {label} | {' | '.join(cells)} | {gap:.1f} |"


def estimates(quick: bool) -> Iterator[Detail]:
    head = "| set | parameter | spatcop | gcKrig | gap, in gcKrig's errors |\n|---|---|--:|--:|--:|"
    names = ["rongelap"] if quick else SETS
    yield Detail("\n".join([head, *(line for name in names for line in lines(name))]))


JOBS = {"gckrig": estimates}
