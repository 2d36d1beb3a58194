"""What the likelihoods of dependent sites ask of a model and of its sites."""

from dataclasses import replace
from typing import Any, TypeVar

from spatcop.components.model import Model
from spatcop.core.errors import InputError, warn
from spatcop.data.space.sites import Sites

Approximable = TypeVar("Approximable", bound=Any)  # a method with `gaussian_approx`


def approximate_if_needed(method: Approximable, model: Model) -> Approximable:
    family = type(model).__name__
    if method.gaussian_approx and not model._APPROXIMABLE:
        raise InputError(f"gaussian_approx is not for a {family}: use its exact pair density")
    if method.gaussian_approx or model._HAS_PAIR_DENSITY:
        return method
    warn(
        f"no pair density is known for a {family}, so it is fitted with gaussian_approx=True. "
        "Pass that in the method to silence this warning."
    )
    return replace(method, gaussian_approx=True)


def require_two_places(sites: Sites) -> None:
    if len(sites) < 2 or sites.extent == 0:
        raise InputError(
            "this likelihood needs at least two different sites, and all of coords "
            "are the same place. Check the coordinates, or use method=Independence()."
        )
