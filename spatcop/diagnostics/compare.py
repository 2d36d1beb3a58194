"""Ranking fits by their information criteria."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from spatcop.errors import InputError
from spatcop.results.fit import Fit
from spatcop.results.inference import Inference


def compare(
    fits: Mapping[Hashable, Fit[Any] | Inference], *, replicates: int = 200, seed: Any = 0
) -> pd.DataFrame:
    """A table of the fits, from the lowest PLIC (the best) to the highest.

    A `Fit` gets its penalty from `sandwich(replicates, seed=seed)`, or is ranked by AIC if its
    likelihood is full; pass an `Inference` in its place to reuse one. A gap in `delta_plic`
    within about twice `plic_error` is noise.
    Fits on different data or pairs are refused, as their likelihoods have no common scale.
    """
    if not isinstance(fits, Mapping) or not fits:
        raise InputError('fits must be a dictionary such as {"gaussian": fit1, "clayton": fit2}')
    plain = {name: fit.fit if isinstance(fit, Inference) else fit for name, fit in fits.items()}
    _require_comparable(plain)
    rows = []
    for given in fits.values():
        result = given
        if isinstance(result, Fit):
            result = (
                result.information()
                if result._is_exact()
                else result.sandwich(replicates, seed=seed)
            )
        rows.append(
            {
                "loglik": result.fit.loglik,
                "n_params": len(result.fit.params),
                "plic": result.plic,
                "plic_error": result.plic_error,
                "blic": result.blic,
                "converged": result.fit.converged,
            }
        )
    table = pd.DataFrame(rows, index=list(fits)).sort_values("plic", kind="stable")
    table.insert(3, "delta_plic", table["plic"] - table["plic"].min())
    return table


def _require_comparable(fits: Mapping[Hashable, Any]) -> None:
    for name, fit in fits.items():
        if not isinstance(fit, Fit):
            raise InputError(f"fits[{name!r}] must be a fit; got {type(fit).__name__}")
    (first_name, first), *others = fits.items()
    expected = first._fingerprint()
    for name, fit in others:
        if fit.model._has_density() != first.model._has_density():
            raise InputError(
                f"of {first_name!r} and {name!r}, one is a likelihood of ranks (Empirical) and "
                "the other of values. Give both the Empirical marginal, or neither."
            )
        if fit._fingerprint() != expected:
            raise InputError(
                f"{first_name!r} ({first.method!r}, {first.n_pairs:,} pairs) and {name!r} "
                f"({fit.method!r}, {fit.n_pairs:,} pairs) were fitted on different pairs or "
                "data. Refit both with the same rows and the same method."
            )
