"""Fields of the form X'coef + sqrt(sill) Z, where only Z differs between families."""

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from spatcop.components.predictors import Predictors
from spatcop.components.terms import PREDICTOR, ObservedCorrelation, SiteTerms
from spatcop.core.arrays import Floats
from spatcop.core.parameters import FREE, Parameter, Search
from spatcop.models.fields.base import Field


class StandardTerms(NamedTuple):
    """The site stage of Z. Each pair of partials is of latent[0] and of log_density."""

    latent: Floats
    log_density: Floats
    by_z: tuple[Floats, Floats]
    by_shape: dict[str, tuple[Floats, Floats]]


@dataclass(frozen=True, repr=False)
class LocationScaleField(Field):
    """A family lists `sill` and its shapes in `_DOMAINS`, and describes Z."""

    _: KW_ONLY
    sill: Parameter = FREE

    @abstractmethod
    def _standard_terms(self, z: Floats) -> StandardTerms: ...

    @abstractmethod
    def _standard_from_copies(self, copies: Floats) -> Floats: ...

    @abstractmethod
    def _standard_cdf(self, z: Floats) -> Floats: ...

    @abstractmethod
    def _standard_moments(self) -> tuple[float, float]:
        """The mean and the variance."""

    @abstractmethod
    def _standard_correlation(self, rho: Floats) -> Floats: ...

    def _standard_to_latent(self, z: Floats) -> Floats:
        return self._standard_terms(z).latent[0]

    @abstractmethod
    def _standard_from_latent(self, latent: Floats) -> Floats: ...

    def _site_terms(self, y: Floats, eta: Floats) -> SiteTerms:
        sill = self._value("sill")
        width = np.sqrt(sill)
        z = (y - eta) / width
        latent, log_density, (latent_by_z, density_by_z), by_shape = self._standard_terms(z)
        partials = {
            PREDICTOR: (latent_by_z / -width, density_by_z / -width),
            "sill": (latent_by_z * z / (-2 * sill), (density_by_z * z + 1) / (-2 * sill)),
        }
        return SiteTerms(latent, log_density - np.log(width), partials | by_shape)

    def _from_copies(self, copies: Floats, eta: Floats) -> Floats:
        return eta + np.sqrt(self._value("sill")) * self._standard_from_copies(copies)

    def _cdf(self, y: Floats, eta: Floats) -> Floats:
        return self._standard_cdf((y - eta) / np.sqrt(self._value("sill")))

    def _to_latent(self, y: Floats, eta: Floats) -> Floats:
        return self._standard_to_latent((y - eta) / np.sqrt(self._value("sill")))

    def _from_latent(self, latent: Floats, eta: Floats) -> Floats:
        return eta + np.sqrt(self._value("sill")) * self._standard_from_latent(latent)

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        sill = self._value("sill")
        mean, variance = self._standard_moments()
        return eta + np.sqrt(sill) * mean, np.zeros_like(eta) + sill * variance

    def _observed_correlation(self, span: Predictors) -> ObservedCorrelation:
        return ObservedCorrelation.of(self._standard_correlation)

    def _may_vary(self) -> tuple[str, ...]:
        return ("sill",)

    def _linked(self, y: Floats) -> Floats:
        return y

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        return {"sill": Search.around(float(np.mean((y - eta) ** 2)))}
