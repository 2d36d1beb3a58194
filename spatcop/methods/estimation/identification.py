"""Whether the data, and the pairs taken from them, determine the parameters of the correlation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spatcop._kernels.pair_block import differences
from spatcop.core.arrays import Floats
from spatcop.data.space.sites import spread_sample
from spatcop.methods.estimation.estimate import Estimate
from spatcop.methods.estimation.pairwise import PairwiseLikelihood
from spatcop.methods.estimation.problem import Problem

_FLAT = 0.9  # a correlation, apart from the nugget, that has hardly begun to fall
_NO_INFORMATION = 1e-8
# Rough standard errors of the scale's logarithm, which for pairs err on the large side. Near pairs
# are held to more, since other pairs would do better.
_UNSURE_IF_FLAT, _UNSURE_IF_NEAR, _UNSURE = 0.5, 1.5, 2.0
ALL_DISTANCES = "Leave out neighbors and cutoff, to take pairs at all distances"


@dataclass(frozen=True)
class Identification:
    problem: Problem
    estimate: Estimate
    y: Floats

    @property
    def near_only(self) -> bool:
        """Whether the likelihood sums over neighbours, or within a cutoff."""
        likelihood = self.problem.likelihood
        sample = likelihood.sample
        return likelihood.sums_pairs and isinstance(sample, PairwiseLikelihood) and not sample.long

    def error(self, name: str) -> float:
        """A rough standard error of a scale's logarithm or of `nugget`, with both unknown.

        The rest of the correlation is taken as known. Pairs share their sites, so their
        information is cut to that of one pair a site.
        """
        problem, likelihood = self.problem, self.problem.likelihood
        names = problem.parameterisation.names
        held = set(problem.model._names_in("correlation")) - {"scale", "nugget", name}
        held.update(problem.shapes if problem.marginal else ())  # a first stage settled them
        kept = [k for k, other in enumerate(names) if other not in held]
        information = self._information[np.ix_(kept, kept)]
        ridge = np.diag(1e-12 * np.diag(information) + _NO_INFORMATION**2)
        place = kept.index(names.index(name))
        variance = abs(np.linalg.inv(information + ridge)[place, place])
        overlap = max(1, likelihood.n_pairs / likelihood.n_sites)
        return problem.parameterisation.searches[name].unit * float(np.sqrt(variance * overlap))

    def doubts(self) -> dict[str, str]:
        """For each parameter that is not determined, why, and what to do."""
        values, found = self.estimate.values, {}
        if self.problem.likelihood.sample is None:
            return {}
        free = [name for name in self.problem.model._names_in("correlation") if name in values]
        for name in filter(self._is_its_start, free):
            way_out = f"{ALL_DISTANCES}, or fix it" if self.near_only else "Fix it"
            found[name] = (
                f"the likelihood does not depend on {name} here, so {name} = {values[name]:.3g} "
                f"is only the start of the search. {way_out}"
            )
        scales = [name for name in free if name.partition("_")[0] == "scale"]
        if scales and not found and (doubt := self._of_range(scales[0])):
            found[scales[0]] = doubt
        return found

    def _of_range(self, name: str) -> str | None:
        shown, error = f"{name} = {self.estimate.values[name]:.3g}", self.error(name)
        is_flat = self._least_correlation() > _FLAT
        if is_flat and not self.near_only:
            return (
                f"the correlation hardly falls across the whole of the data ({shown}), so they do "
                "not determine its range. Put the trend in the mean, as covariates, or fix the "
                "scale"
            )
        if is_flat and error > _UNSURE_IF_FLAT:
            return (
                f"the correlation hardly falls over the span of the pairs ({shown}), so they do "
                f"not determine its range, and a map may be flat. {ALL_DISTANCES}"
            )
        on_bound = {name for limit in self.estimate.reached for name in limit.weights}
        if {"scale", "nugget"} - (self.estimate.values.keys() - on_bound):
            return None
        if self.near_only and error > _UNSURE_IF_NEAR:
            return (
                f"these pairs cannot tell the range from the nugget: {shown} may be several times "
                f"too long or too short. {ALL_DISTANCES}, or fix the nugget"
            )
        if error > _UNSURE:
            return (
                f"the data cannot tell the range from the nugget: {shown} may be many times too "
                "long or too short. Fix one of the two, or add sites, some of them close together"
            )
        return None

    def _is_its_start(self, name: str) -> bool:
        parameterisation = self.problem.parameterisation
        place, starts = parameterisation.names.index(name), parameterisation.searches[name].starts
        return bool(
            self._information[place, place] < _NO_INFORMATION
            and np.isclose(starts, self.estimate.values[name], rtol=1e-6, atol=0).any()
        )

    def _least_correlation(self) -> float:
        """Apart from the nugget, over the distances that the likelihood sees."""
        sites, sample = self.problem.sites, self.problem.likelihood.sample
        if sample is not None and self.near_only:
            lags = sample.blocks[0].lags
        else:
            ends = np.union1d(spread_sample(np.arange(len(sites)), 12), [len(sites) - 1])
            first, second = ends[np.array(np.triu_indices(len(ends), 1))]
            lags = sites.metric._lags(differences(sites.points, first, second))
        correlation = self.problem.model._replaced(self.estimate.values).correlation
        return float(correlation._with_nugget(0.0)._lag_terms(lags, ())[0].min())

    @cached_property
    def _information(self) -> Floats:
        information, values = self.estimate.evaluation.information, self.estimate.values
        if len(information) == len(values):
            return information
        return self.problem.evaluate(values, self.y).information  # a last stage held some
