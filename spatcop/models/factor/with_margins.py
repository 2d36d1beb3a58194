"""A copula together with the way its margins are found."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import special

from spatcop.components.copulas.gaussian import GaussianCopula
from spatcop.components.correlations.uncorrelated import Uncorrelated
from spatcop.components.marginals.base import Marginal
from spatcop.components.marginals.uniform import Uniform
from spatcop.components.model import require_part
from spatcop.components.terms import PREDICTOR
from spatcop.core.arrays import Floats, Indices
from spatcop.core.errors import InputError, name_rows
from spatcop.core.parameters import Domain, Parameter, Parametric
from spatcop.data.space.sites import Sites
from spatcop.methods.estimation.likelihood import IndependenceLikelihood
from spatcop.methods.estimation.problem import Problem
from spatcop.methods.estimation.regression import Regressors
from spatcop.models.factor.dependence import FactorDependence
from spatcop.models.factor.likelihood import MarginTerms
from spatcop.models.factor.records import Records, Scores, cell_levels, rank_scores
from spatcop.models.fields.copula import CopulaField

# The logit of the last probability that can be told from 1. A heavy-tailed factor would put a
# value much further out beyond the range of floating point.
FURTHEST_LOGIT = 36.0


@dataclass(frozen=True, repr=False)
class CopulaWithMargins(Parametric):
    """`margin` is the distribution of one site as an independent field, or None for ranks.

    Its parameters come first. One that shares a name with the copula's is `marginal_<name>`.
    """

    copula: FactorDependence
    margin: CopulaField | None
    joint: bool

    @classmethod
    def of(cls, copula: FactorDependence, margins: Any, joint: Any, records: Records) -> Self:
        if not isinstance(joint, bool | np.bool_):
            raise InputError(f"joint must be True or False; got {joint!r}")
        design, margin = records.sites.design, None
        if isinstance(margins, str) and margins == "ranks":
            if design.has_covariates:
                raise InputError("ranks take no covariates: drop X, or give a marginal as margins")
        else:
            marginal = Uniform() if isinstance(margins, str) and margins == "uniform" else margins
            require_part(marginal, Marginal, "margins", 'StudentT(), or "ranks" or "uniform"')
            if marginal._values().has_atoms:
                raise InputError(
                    f"a factor copula needs a continuous marginal, and {marginal!r} is not. For "
                    "counts and masses, use a CopulaField."
                )
            margin = CopulaField(Uncorrelated(), marginal=marginal, copula=GaussianCopula())
            if formulas := margin._formulas():
                raise InputError(
                    f"a factor copula's marginal has one {next(iter(formulas))} for all the "
                    "sites, so it cannot be a formula: give a number or Free()"
                )
            margin = margin._with_design(design)
            require_in_support(margin, records.values, "Y")
        if joint and (margin is None or not margin._free()):
            raise InputError(
                "joint=True estimates the margins with the copula, so margins must be a marginal "
                f"with parameters, such as StudentT(); got {margins!r}"
            )
        return cls(copula, margin, bool(joint))

    @property
    def margin_names(self) -> dict[str, str]:
        """The margin's own name for each of its parameters."""
        if self.margin is None:
            return {}
        return self._names_in("marginal")

    @property
    def has_density(self) -> bool:
        """Whether the likelihood is of the values themselves, and not of their ranks."""
        return self.margin is not None and self.margin._has_density()

    def describe(self) -> str:
        if self.margin is None:
            return "ranks"
        if isinstance(self.margin.marginal, Uniform):
            return "uniform"
        when = "with the copula" if self.joint else "first"
        return f"{self.margin.marginal!r}, fitted {when}"

    def learned(self, values: Floats) -> Self:
        if self.margin is None:
            return self
        return self._with_fields(margin=self.margin._learned(values[~np.isnan(values)]))

    def scores(self, records: Records) -> tuple[Scores, float]:
        """The values on the logit scale, and the margins' log-likelihood."""
        if self.margin is None:
            return rank_scores(records.values), 0.0
        cells = TableValues(self, records)
        margins = cells.margins(self.margin, [], slice(None))
        return Scores(margins.logit, cells.levels), float(np.sum(margins.log_density))

    def uniform_scores(self, records: Records) -> Floats:
        return special.expit(self.scores(records)[0].table())

    def _parts(self) -> dict[str, Parametric]:
        margin = {} if self.margin is None else {"marginal": self.margin}
        return {**margin, "copula": self.copula}

    def _declared(self) -> dict[str, tuple[Parameter, Domain]]:
        # As a field the margin has a nugget, which is no part of one site's distribution.
        return {k: entry for k, entry in super()._declared().items() if k != "marginal_nugget"}

    def _changes(self, values: Mapping[str, Any], check: bool) -> dict[str, Any]:
        changes = super()._changes(values, check)
        return {"copula": changes["copula"], "margin": changes.get("marginal")}


class TableValues:
    """The values of a table one by one, for a parametric margin."""

    def __init__(self, model: CopulaWithMargins, records: Records) -> None:
        assert model.margin is not None
        self._records, self._margin = records, model.margin
        self._rows, self._sites = np.nonzero(observed := records.observed)
        self.y, self.levels = records.values[observed], cell_levels(observed)
        self._regressors = Regressors.of(self._margin, records.sites.matrix)
        public = {name: key for key, name in model.margin_names.items()}
        self.regressors = replace(
            self._regressors, names=tuple(public[name] for name in self._regressors.names)
        )
        # Each site's least and greatest value lie furthest into its tails.
        ends = [np.argmax(np.where(observed, s * records.values, -np.inf), axis=0) for s in (1, -1)]
        extremes = np.take_along_axis(self.levels, np.array(ends), axis=0)
        self.extremes = extremes[extremes >= 0]

    def independent(self, sites: Sites, chosen: Indices) -> Problem:
        """The problem of the margin alone, on some of the values."""
        regressors = self._regressors.at(self._records.sites.matrix[self._sites[chosen]])
        likelihood = IndependenceLikelihood(regressors, np.arange(len(chosen)))
        labelled = copy.copy(sites)
        labelled.rows = self._rows[chosen]  # for messages
        return Problem.of(self._margin, labelled, likelihood, self.y[chosen])

    @np.errstate(all="ignore")
    def margins(
        self, margin: CopulaField, wanted: list[str], chosen: Indices | slice
    ) -> MarginTerms:
        """With partials in the `wanted` parameters, by the margin's own names."""
        regressors, y = self._regressors, self.y[chosen]
        columns = regressors.rows.take(self._sites[chosen], axis=1)
        terms = margin.marginal._terms(y, regressors.predictor(margin._coef_values(), columns))
        logit = np.clip(terms.logit, -FURTHEST_LOGIT, FURTHEST_LOGIT)
        if not wanted:
            return MarginTerms(logit, terms.log_density)
        factors = dict(zip(regressors.names, columns, strict=True))
        partials = np.empty((2, len(wanted), len(y)))
        for k, name in enumerate(wanted):
            partials[:, k] = terms.partials[PREDICTOR if name in factors else name]
            partials[:, k] *= factors.get(name, 1.0)
        partials[0][:, logit != terms.logit] = 0
        return MarginTerms(logit, terms.log_density, *partials)


def require_in_support(margin: CopulaField, values: Floats, name: str) -> None:
    low, high = margin._support()
    outside = np.atleast_2d((values <= low) | (values >= high))
    if len(rows := np.flatnonzero(outside.any(axis=1))):
        raise InputError(
            f"{name} must lie strictly inside the support ({low:g}, {high:g}), and "
            f"{outside.sum()} of its values do not: {name_rows(rows)}, "
            f"such as {np.atleast_2d(values)[outside][0]:g}. Move them just inside it, choose a "
            'marginal that covers them, or use margins="ranks".'
        )
