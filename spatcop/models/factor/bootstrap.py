"""Standard errors from refitting tables drawn from the fit, margins included."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from spatcop.core.arrays import Floats, as_count, strictly_inside
from spatcop.core.errors import InputError
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.estimation.estimate import RunOptions
from spatcop.methods.inference.base_fit import BaseFit
from spatcop.methods.inference.replicates import successes
from spatcop.methods.inference.result import Inference
from spatcop.methods.inference.uncertainty import covariance, report_failures, resumed
from spatcop.models.factor.draws import Sampler
from spatcop.models.factor.estimate import estimate
from spatcop.models.factor.fitting import FactorSolution
from spatcop.models.factor.records import Records
from spatcop.models.factor.with_margins import CopulaWithMargins


@dataclass(frozen=True)
class Refitter:
    asked: CopulaWithMargins
    fitted: CopulaWithMargins
    records: Records
    truth: dict[str, float]

    def table(self, logit: Floats) -> Floats:
        """Draws as the data came: with their gaps, and for ranks with each site's ties."""
        observed, margin = self.records.observed, self.fitted.margin
        if margin is None:
            values = np.empty_like(logit)
            order = np.argsort(np.where(observed, logit, np.inf), axis=0)
            np.put_along_axis(values, order, np.sort(self.records.values, axis=0), axis=0)
            return values
        eta = np.broadcast_to(margin._predictor(self.records.sites.matrix), logit.shape)
        values = strictly_inside(margin.marginal._quantile(logit, eta), *margin._support())
        return np.where(observed, values, np.nan)

    def __call__(self, sampler: Sampler, seed: list[int]) -> list[Floats] | None:
        """The estimates in their domains' coordinates, and twice their gain over the truth."""
        rng = np.random.default_rng(seed)
        try:
            values = self.table(sampler.logits(len(self.records.values), rng))
            records = replace(self.records, values=values)
            refit = estimate(self.asked.learned(values), records, self.truth, RunOptions())
            at_truth = estimate(self.fitted.learned(values), records, {}, RunOptions())
        except InputError:  # the likelihood was not finite at a start
            return None
        if not refit.converged:
            return None
        declared = self.asked._declared()
        coordinates = [declared[name][1].coordinate(refit.values[name]) for name in self.truth]
        gain = refit.evaluation.value - at_truth.evaluation.value
        return [np.array(coordinates), np.array([2 * gain])]


def bootstrap(
    fit: BaseFit, solution: FactorSolution, replicates: int, seed: Any, workers: Workers, path: Any
) -> Inference[Any]:
    count = as_count(replicates, "replicates", least=2)
    entropy, checkpoint = resumed(fit, seed, path, parts=2)
    copula = solution.fitted.copula
    build = partial(Sampler, copula.correlation, copula._factor, fit.coords)
    refitter = Refitter(solution.asked, solution.fitted, solution.records, fit.params.to_dict())
    run = partial(workers.map, build, refitter, label="bootstrap")
    results = successes(run, count, entropy, checkpoint)
    failed = report_failures(count, len(results))
    domains = {name: solution.asked._declared()[name][1] for name in fit.params.index}
    estimates = np.array(
        [[d.value(c) for d, c in zip(domains.values(), row, strict=True)] for row, _ in results]
    )
    penalties = np.concatenate([penalty for _, penalty in results])
    infinite = np.isinf(estimates).sum(axis=0)
    fit_notes = tuple(
        f"{name} is infinite in {times} of {len(results)} refits, so its standard error is "
        "infinite and it has no covariances; its interval holds"
        for name, times in zip(domains, infinite, strict=True)
        if times
    )
    with np.errstate(invalid="ignore"):
        cov = covariance(estimates)
    cov[infinite > 0, infinite > 0] = np.inf
    return Inference(
        fit,
        "bootstrap",
        count,
        failed,
        cov,
        penalties,
        estimates,
        fit_notes,
    )
