"""The joint likelihood of a field whose latent numbers are a Gaussian field's values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatcop.components.model import Model
from spatcop.components.terms import LagTerms
from spatcop.core.arrays import Floats, Indices
from spatcop.data.space.sites import Sites
from spatcop.engines.linalg import Cholesky, NotPositiveDefiniteError, factorise
from spatcop.engines.linalg.assembly import Matrix, matrices_at
from spatcop.engines.linalg.dense import DenseFactor
from spatcop.methods.estimation.likelihood import Evaluation, Likelihood, by_name
from spatcop.methods.estimation.pairwise import PairwiseLikelihood
from spatcop.methods.estimation.reml import Gram, Restriction, restricted

_WAY_OUT = "Use method=Pairwise(), or a short compact support such as GenWendland."


@dataclass(frozen=True)
class JointLikelihood(Likelihood):
    sites: Sites
    nearby: PairwiseLikelihood
    reml: bool

    @property
    def sample(self) -> PairwiseLikelihood:
        return self.nearby.sample

    @property
    def information_is_unbiased(self) -> bool:
        return False

    @np.errstate(all="ignore")
    def evaluate(self, model: Model, y: Floats, wanted: Sequence[str], threads: int) -> Evaluation:
        family = self.terms_of(model, wanted)
        stage = self.site_stage(model, y, np.arange(len(y)), wanted)

        def lag_terms(lags: Floats, first: Indices, second: Indices) -> LagTerms:
            return stage.between_rows(family._lag_terms(lags, wanted), first, second)

        def entries(lags: Floats, first: Indices, second: Indices) -> list[Floats]:
            _, rho, partials = lag_terms(lags, first, second)
            return [rho, *partials]

        lag_names = lag_terms(self.sample.blocks[0].lags[:, :1], *np.zeros((2, 1), int)).names
        diagonals = [1.0] + [0.0] * len(lag_names)
        matrix, *slopes = matrices_at(self.sites, model.correlation, entries, diagonals, _WAY_OUT)
        z = stage.latent[0]
        try:
            factor = factorise(matrix, jitter=False)
            weights = factor.solve(z)
            pushes = np.reshape([_product(slope, weights) for slope in slopes], (-1, len(z)))
            # The average information of Gilmour, Thompson and Cullis (1995), with each parameter
            # seen as moving z. What rescales z carries twice the information that this counts.
            coefficients = model._mean_coefficients()
            gains = np.array([1 if name in coefficients else math.sqrt(2) for name in stage.names])
            moves = factor.whiten(np.vstack([gains[:, None] * stage.d_latent, -pushes / 2**0.5]).T)
            information = moves.T @ moves
            sizes = np.sqrt(2 * np.diag(information)[len(gains) :] / len(z))
            traces = _traces(factor, matrix, slopes, sizes)
        except NotPositiveDefiniteError:
            return Evaluation(-math.inf, 0.0, np.zeros(len(wanted)), np.eye(len(wanted)))
        gradient = np.append(
            stage.d_log_density.sum(axis=1) + stage.d_latent @ (z - weights),
            (pushes @ weights - traces) / 2,
        )
        dependence = (z @ (z - weights) - factor.logdet()) / 2
        derivatives = by_name(gradient, information, stage.names + lag_names, wanted)
        plain = Evaluation(stage.log_density.sum() + dependence, dependence, *derivatives)
        if not (self.reml and self.regressors.free):
            return plain
        reml = Restriction.of(self, model, y, np.arange(len(y)), stage)
        units = by_name(reml.d_log_density.sum(axis=1), np.eye(len(gains)), stage.names, wanted)[0]
        plain = plain._replace(
            value=plain.value + reml.log_density.sum(), gradient=plain.gradient + units
        )
        gram = _gram(reml, factor, slopes, stage.names + lag_names)
        return restricted(plain, [gram], wanted, expected=False)


def _gram(reml: Restriction, factor: Cholesky, slopes: list[Matrix], names: list[str]) -> Gram:
    whitened, solved = factor.whiten(reml.design.T).T, factor.solve(reml.design.T)
    of_sites = reml.gram_slopes(whitened, lambda rows: factor.whiten(rows.T).T)
    of_lags = [solved.T[None] @ _product(slope, solved) / -2 for slope in slopes]
    return Gram(whitened @ whitened.T, np.concatenate([of_sites, *of_lags]), names)


def _product(matrix: Matrix, vector: Floats) -> Floats:
    """For a symmetric matrix with a zero diagonal."""
    return matrix @ vector + (matrix.T @ vector if isinstance(matrix, np.ndarray) else 0)


def _traces(factor: Cholesky, matrix: Matrix, slopes: list[Matrix], sizes: Floats) -> Floats:
    """tr(matrix^-1 slope) for each slope; `sizes` are typical eigenvalues of those products."""
    if isinstance(factor, DenseFactor) and slopes:
        inverse = factor.lower_inverse()
        return np.array([2 * np.vdot(inverse, slope) for slope in slopes])
    # The inverse of a sparse matrix is dense, but the trace is the slope of the log-determinant.
    traces = []
    for slope, step in zip(slopes, 1e-4 / np.maximum(sizes, 1e-100), strict=True):
        up, down = (factorise(matrix + h * slope, jitter=False).logdet() for h in (step, -step))
        traces.append((up - down) / (2 * step))
    return np.array(traces)
