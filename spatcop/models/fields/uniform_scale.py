"""Fields that are a margin on a copula, and so can take a row as an interval of its scale."""

from functools import partial

import numpy as np

from spatcop.components.copulas.base import Copula
from spatcop.components.copulas.gaussian import GaussianCopula
from spatcop.components.intervals import interval_terms
from spatcop.components.terms import Ends, IntervalRatio, MarginalTerms, SiteTerms
from spatcop.core.arrays import Floats
from spatcop.models.fields.base import Field
from spatcop.special._normal_scores import normal_logit

_GAUSSIAN = GaussianCopula()


class OnUniformScale(Field):
    """As it stands it serves a field whose latent number is the one Gaussian copy."""

    @property
    def _copula(self) -> Copula:
        return _GAUSSIAN

    def _marginal_terms(self, y: Floats, eta: Floats) -> MarginalTerms:
        terms = self._site_terms(y, eta)
        logit, slope = normal_logit(terms.latent[0])
        partials = {name: (slope * z, own) for name, (z, own) in terms.partials.items()}
        return MarginalTerms(logit, terms.log_density, partials)

    def _takes_intervals(self) -> bool:
        return self._has_density()

    def _interval_logits(self, lower: Floats, upper: Floats, eta: Floats) -> Floats:
        return self._of_intervals(lower, upper, eta)[0].logits

    def _interval_terms(self, lower: Floats, upper: Floats, eta: Floats) -> SiteTerms:
        (logits, by_ends), log_mass, by_mass = self._of_intervals(lower, upper, eta)
        point, sign = np.where(logits[0] < logits[1], 0.0, logits[1]), self._copula._sign
        partials = {name: (by_ends[name][1], own) for name, own in by_mass.items()}
        ends = Ends(sign * logits[::sign], {k: sign * v[::sign] for k, v in by_ends.items()})
        return self._under_copula(MarginalTerms(point, log_mass, partials))._replace(ends=ends)

    def _interval_ratio(self, logits: Floats) -> IntervalRatio:
        return self._copula._interval_ratio(logits)

    def _of_intervals(
        self, lower: Floats, upper: Floats, eta: Floats
    ) -> tuple[Ends, Floats, dict[str, Floats]]:
        return interval_terms(partial(self._marginal_terms, eta=eta), self._values(), lower, upper)

    def _under_copula(self, margin: MarginalTerms) -> SiteTerms:
        latent = self._copula._kernel_inputs(self._copula._sign * margin.logit)
        slope = self._copula._sign * latent.by_logit
        partials = {name: (slope * logit, own) for name, (logit, own) in margin.partials.items()}
        by_shape = self._in_whole("copula", latent.by_shape)
        partials |= {name: (row, np.zeros_like(row)) for name, row in by_shape.items()}
        return SiteTerms(latent.rows, margin.log_density, partials)
