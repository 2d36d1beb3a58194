"""Ranking fits by their information criteria."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from spatcop.core.errors import InputError, warn
from spatcop.data.inputs.observations import Observations
from spatcop.methods.estimation.sources import InMemory
from spatcop.methods.estimation.ties import COLLAPSED
from spatcop.methods.inference.base_fit import BaseFit
from spatcop.methods.inference.result import Inference
from spatcop.models.auto.values import Kind, shown_support
from spatcop.models.fit import Fit


def compare(
    fits: Mapping[Hashable, BaseFit | Inference[Any]],
    *,
    replicates: int = 200,
    seed: Any = 0,
) -> pd.DataFrame:
    """A table of the fits, from the lowest PLIC (the best) to the highest.

    A `Fit` gets its penalty from `sandwich(replicates, seed=seed)`, or is ranked by AIC if its
    likelihood is full; pass an `Inference` in its place to reuse one. A gap in `delta_plic`
    within about twice `plic_error` is noise. A `FactorFit` is ranked by AIC.
    Fits on different data or pairs are refused, as their likelihoods have no common scale.
    A fit comes last, with an infinite PLIC, if its density has collapsed on tied values, or if it
    has only a density for counts or zeros to which another fit gives a probability.
    """
    if not isinstance(fits, Mapping) or not fits:
        raise InputError('fits must be a dictionary such as {"gaussian": fit1, "clayton": fit2}')
    plain = {name: fit.fit if isinstance(fit, Inference) else fit for name, fit in fits.items()}
    _require_comparable(plain)
    fields = {
        k: fit for k, fit in plain.items() if isinstance(fit, Fit) and fit.model._has_density()
    }
    any_atoms = any(fit.model._values().has_atoms for fit in fields.values())
    void = _without_atoms(fields) if any_atoms else []
    void += _collapsed({name: fit for name, fit in plain.items() if name not in void})
    # A hint is not worth gathering data that are on a cluster.
    local = [fit for fit in fields.values() if isinstance(fit._local.source, InMemory)]
    if local and not (void or any_atoms):
        _warn_of_atoms(local[0].data)
    criteria = [
        (math.inf, 0.0, math.inf) if name in void else _criteria(given, replicates, seed)
        for name, given in fits.items()
    ]
    rows = [
        {"loglik": fit.loglik, "n_params": len(fit.params)}
        | dict(zip(("plic", "plic_error", "blic"), own, strict=True))
        | {"converged": fit.converged}
        for fit, own in zip(plain.values(), criteria, strict=True)
    ]
    table = pd.DataFrame(rows, index=list(fits)).sort_values("plic", kind="stable")
    table.insert(3, "delta_plic", table["plic"] - table["plic"].min())
    return table


def _without_atoms(fits: Mapping[Hashable, Fit[Any]]) -> list[Hashable]:
    """A density has the inverse unit of the values, so it cannot be set against a probability."""
    atoms = {
        name: np.count_nonzero(fit.model._values().is_atom(fit.data.y) & ~fit.data.is_censored)
        for name, fit in fits.items()
    }
    if names := [name for name, count in atoms.items() if count < max(atoms.values())]:
        warn(
            f"{', '.join(map(repr, names))} cannot give a probability to the counts or tied values "
            "as another fit does: ranked last, with an infinite PLIC"
        )
    return names


def _warn_of_atoms(data: Observations) -> None:
    kind = Kind.of(data, shown_support(data))
    hints = {
        "the values are presence and absence, which suit Binomial()": kind.is_presence,
        "the values are counts, which suit NegativeBinomial()": kind.is_whole,
        "many values lie on a bound, which suits Beta(inflated=True)": kind.has_ends,
        "many values are zero, which suits ZeroInflated()": kind.has_zeros,
    }
    if hint := next((text for text, applies in hints.items() if applies), None):
        warn(f"every fit here is continuous, and {hint} as the marginal of a CopulaField")


def _collapsed(fits: Mapping[Hashable, BaseFit]) -> list[Hashable]:
    """By their notes, which a saved fit and one made on a cluster have too."""
    names = [name for name, fit in fits.items() if any(COLLAPSED in note for note in fit._notes)]
    reason = f"for {', '.join(map(repr, names))} {COLLAPSED}, which voids a ranking by it"
    if len(names) == len(fits):
        raise InputError(f"{reason}. Add a model with a smoother density, such as the Gaussian.")
    if names:
        warn(f"{reason}: ranked last, with an infinite PLIC")
    return names


def _criteria(given: Any, replicates: int, seed: Any) -> tuple[float, float, float]:
    """PLIC, its Monte Carlo error, and BLIC."""
    if isinstance(given, Fit):
        given = given.information() if given._is_exact() else given.sandwich(replicates, seed=seed)
    if isinstance(given, Inference):
        return given.plic, given.plic_error, given.blic
    return given.aic, 0.0, given.bic


def _require_comparable(fits: Mapping[Hashable, Any]) -> None:
    for name, fit in fits.items():
        if not isinstance(fit, BaseFit):
            raise InputError(f"fits[{name!r}] must be a fit; got {type(fit).__name__}")
    (first_name, first), *others = fits.items()
    expected = first._fingerprint()
    for name, fit in others:
        if not (isinstance(fit, Fit) and isinstance(first, Fit)):
            if fit._fingerprint() == expected:
                continue
            raise InputError(
                f"{first_name!r} and {name!r} are likelihoods of different things. Fit both as "
                "factor copulas to the same table, and both by ranks or neither."
            )
        if fit.model._has_density() != first.model._has_density():
            raise InputError(
                f"of {first_name!r} and {name!r}, one is a likelihood of ranks (Empirical) and "
                "the other of values. Give both the Empirical marginal, or neither."
            )
        if len({fit._restricted_mean(), first._restricted_mean()} - {None}) > 1:
            raise InputError(
                f"{first_name!r} and {name!r} are REML fits with different means or data, so "
                "their likelihoods are of different contrasts. Refit both without reml=True."
            )
        if fit._fingerprint() != expected:
            raise InputError(
                f"{first_name!r} ({first.method!r}, {first.n_pairs:,} pairs) and {name!r} "
                f"({fit.method!r}, {fit.n_pairs:,} pairs) were fitted on different pairs or "
                "data. Refit both with the same rows and the same method."
            )
