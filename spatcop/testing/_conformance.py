"""Each part of a family is held against the others: density, gradient, moments and draws."""

import pickle
from collections.abc import Callable
from itertools import pairwise, product
from typing import Any

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from spatcop.components.copulas.base import Copula
from spatcop.components.copulas.gaussian import GaussianCopula
from spatcop.components.correlations.base import Correlation
from spatcop.components.correlations.exponential import Exponential
from spatcop.components.marginals.base import Marginal
from spatcop.components.marginals.normal import Normal
from spatcop.components.numerical.contract import overrides
from spatcop.core.arrays import Floats, as_generator
from spatcop.core.errors import InputError
from spatcop.data.space.metrics import EUCLIDEAN
from spatcop.data.space.sites import Sites
from spatcop.methods.estimation.joint_methods import FullLikelihood, Vecchia
from spatcop.methods.estimation.methods import Independence, Pairwise
from spatcop.methods.estimation.regression import Regressors
from spatcop.models.fields.base import Field
from spatcop.models.fields.copula import CopulaField
from spatcop.models.fields.gaussian import GaussianField

_DRAWS = 40_000
_STANDARD_ERRORS = 5


def check_family(model: Field | Correlation | Marginal | Copula, *, seed: Any = 0) -> None:
    """Raise AssertionError unless the parts of `model` agree with each other.

    The pair density must integrate to its margins, and they to the cdf, mean and variance;
    gradients must match differences; draws must match the moments, `correlation_at` and the
    pair density; the latent value and the constraint, on which prediction rests, must match the cdf
    and the draws; and the model must pickle. Free parameters get typical values. It needs a
    constant mean, and tails light enough for a fourth moment.

    A correlation, a marginal or a copula is checked within a plain field. A correlation must also
    tend to 1, and give positive semi-definite matrices in the spaces that it claims.

    >>> import spatcop as sc
    >>> copula, marginal = sc.GaussianCopula(), sc.Gamma(shape=2)
    >>> check_family(sc.CopulaField(sc.Exponential(1), copula=copula, marginal=marginal, coef=0))
    """
    model, rng = _with_typical_values(_as_field(model)), as_generator(seed)
    if overrides(model.correlation, Correlation, "rho"):
        _check_validity(model.correlation, rng)
    on_a_line = model._with_fields(correlation=model.correlation._on_a_line())
    lags = model.correlation._length * np.array([0.02, 0.2, 0.6])
    draws = on_a_line.simulate(np.append(0, lags), size=_DRAWS, seed=rng)
    _check_draws(model, draws, lags)
    if model._has_density():
        _check_densities(model, draws[:, 0])
    _check_gradients(model, rng)
    if model._has_density():
        _check_latent_values(model, rng)
    _check_pickle(model)


def _as_field(part: Any) -> Field:
    if isinstance(part, Correlation):
        # Without a nugget a smooth one's matrices are too near singular for differences.
        return GaussianField(part._with_nugget(0.1) if part._interpolates else part)
    if isinstance(part, Marginal):
        return CopulaField(Exponential(1), copula=GaussianCopula(), marginal=part)
    if isinstance(part, Copula):
        return CopulaField(Exponential(1), copula=part, marginal=Normal())
    if not isinstance(part, Field):
        raise InputError(
            "model must be a field, a correlation, a marginal or a copula, such as "
            f"GaussianField(Exponential()); got {part!r}"
        )
    return part


def _check_validity(correlation: Correlation, rng: np.random.Generator) -> None:
    """A search for a counter-example, and no proof."""
    plain = correlation._on_a_line()._replaced({"nugget": 0.0, "scale": 1.0})
    if not (nearest := plain([1e-12, 1e-30])).max() > 0.9:
        raise AssertionError(f"rho must tend to 1 as t does to 0, and it is {nearest[0]:.3g} there")
    dimension = getattr(correlation, "max_dimension", 3)
    lattice = np.indices([round(343 ** (1 / dimension))] * dimension).reshape(dimension, -1).T
    spaces = {f"{dimension} dimensions": cdist(lattice, lattice)}
    if getattr(correlation, "great_circle", False):
        points = rng.standard_normal((300, 3))
        spaces["the great circle"] = 2 * np.arcsin(np.sqrt(cdist(points, points, "cosine") / 2))
    for (space, distances), unit in product(spaces.items(), np.geomspace(0.03, 3, 12)):
        if (least := np.linalg.eigvalsh(plain(unit * distances))[0]) < -1e-8:
            raise AssertionError(f"rho is not valid in {space}: it has an eigenvalue {least:.3g}")


def _with_typical_values(model: Field) -> Field:
    if not (free := model._free()):
        return model
    low, high = model._support()
    shares = np.linspace(0.4, 0.9, 50) ** 3
    y = low + shares * min(high - low, 3) if np.isfinite(low) else min(high, 1) - 3 * shares
    line = Sites(np.linspace(0, np.ones(3), 50), EUCLIDEAN)
    searches = model.correlation._searches(line, 3.0) | model._searches(y, np.zeros(50))
    starts = {name: searches[name].starts[0] if name in searches else 0.0 for name in free}
    return model.with_params(
        **{name: np.ceil(v) if free[name].integer else v for name, v in starts.items()}
    )


def _check_draws(model: Field, draws: Floats, lags: Floats) -> None:
    standardised = (draws - model.mean()) / np.sqrt(model.variance())
    _require_mean("mean() against draws", standardised[:, 0], 0)
    _require_mean("variance() against draws", standardised[:, 0] ** 2, 1)
    for k, lag in enumerate(lags, start=1):
        semivariances = (standardised[:, 0] - standardised[:, k]) ** 2 / 2
        _require_mean(
            "correlation_at() against draws", 1 - semivariances, model.correlation_at(lag)
        )
        if model._has_density() and model._HAS_PAIR_DENSITY:
            rho = float(model.correlation(lag))
            step = 1e-4 * (1 - abs(rho))
            lower, upper = (
                model.pair_logpdf(draws[:, 0], draws[:, k], rho + d) for d in (-step, step)
            )
            _require_mean("the pair density's score against draws", (upper - lower) / step, 0)


def _check_densities(model: Field, sample: Floats) -> None:
    eta = model._constant_predictor()
    low, high = model._support()
    levels = np.quantile(sample, [0.02, 0.3, 0.8, 0.99])
    # A density may have a kink where y is eta.
    cuts = np.unique([low, *levels, *([eta] if low < eta < high else []), high])
    spread = float(levels[2] - levels[1])

    @np.errstate(divide="ignore", invalid="ignore")  # where the density underflows
    def margin(y: Floats) -> Floats:
        return np.exp(model._site_terms(y, np.full_like(y, eta)).log_density)

    nodes, weights = _quadrature(cuts, spread)
    mass = weights * margin(nodes)
    _require_close("the margin's integral", mass.sum(), 1)
    centred = (nodes - model.mean()) / np.sqrt(model.variance())
    _require_close("mean() against the margin", 1 + mass @ centred, 1)
    _require_close("variance() against the margin", mass @ centred**2, 1)
    for level, cdf in zip(levels, model._cdf(levels, np.full_like(levels, eta)), strict=True):
        _require_close("the cdf against the margin", cdf, mass[nodes < level].sum())
    shared = 1 - model.correlation._nugget
    for rho in shared * np.array([-0.4, 0.0, 0.5, 0.95] if model._HAS_PAIR_DENSITY else []):
        integrals = np.exp(model.pair_logpdf(levels[:, None], nodes, rho)) @ weights
        _require_close(f"the pair density's integral at rho = {rho}", integrals, margin(levels))


def _quadrature(cuts: Floats, spread: float) -> tuple[Floats, Floats]:
    """A double-exponential rule on each piece, which tolerates singular and infinite ends."""
    step = 1 / 32
    t = np.arange(-4, 4, step)
    odds = np.exp(np.pi * np.sinh(t) / 2)
    growth = step * np.pi * np.cosh(t) / 2 * odds
    nodes, weights = [], []
    for low, high in pairwise(cuts):
        if np.isfinite(high - low):
            x, w = low + (high - low) * odds / (1 + odds), (high - low) * growth / (1 + odds) ** 2
        else:
            x, w = (
                low + spread * odds if np.isfinite(low) else high - spread * odds,
                spread * growth,
            )
        inside = (x > low) & (x < high) & (odds < 1e12)
        nodes.append(x[inside])
        weights.append(w[inside])
    return np.concatenate(nodes), np.concatenate(weights)


def _check_latent_values(model: Field, rng: np.random.Generator) -> None:
    plain = model._replaced({"nugget": 0.0})
    # The last row is the noise of a family that applies the nugget itself.
    normals = rng.standard_normal((model._n_copies() + 1, 50))
    copies, eta = normals[:-1], np.full(50, model._constant_predictor())
    y = plain._from_copies(normals if model._OWN_NUGGET else copies, eta)
    latent = model._to_latent(y, eta)
    again = model._to_latent(model._from_latent(latent, eta), eta)
    _require_same("_from_latent against _to_latent", again, latent)
    if model._NORMAL_LATENT:
        _require_same("_to_latent against the cdf", special.ndtr(latent), model._cdf(y, eta))
    if (constraint := model._constraint()) is None:
        _require_same("_to_latent against the one copy", latent, copies[0])
        return
    level_set, to_latent, to_level = constraint
    _require_same("the constraint against _to_latent", to_latent(level_set.level(copies)), latent)
    placed = level_set.place(to_level(latent), rng.standard_normal(copies.shape))
    again = to_latent(level_set.level(placed))
    _require_same("the constraint's round trip", again, latent, level_set.TOLERANCE)


def _check_gradients(model: Field, rng: np.random.Generator) -> None:
    correlation = model.correlation
    span = correlation._length
    coords = rng.uniform(size=(60, _dimension(model)))
    coords *= min(2 * span / np.ptp(correlation._metric._embed(coords, "coords"), axis=0).max(), 80)
    y = model.simulate(coords, seed=rng)
    sites = Sites(coords, correlation._metric)
    regressors = Regressors.of(model, np.ones((len(y), 1)))
    declared = model._declared()
    methods: list[Pairwise | FullLikelihood | Vecchia | Independence] = [Independence()]
    if model._HAS_PAIR_DENSITY:
        methods += [Pairwise(4), Pairwise(4, conditional=True)]
    if model._APPROXIMABLE:
        methods.append(Pairwise(4, gaussian_approx=True))
    if model._has_joint_density():
        methods += [FullLikelihood(), Vecchia(4)]
    for method in methods:
        likelihood = method._likelihood(sites, regressors, threads=1)

        def evaluate(names: list[str], likelihood: Any = likelihood, **values: float) -> Any:
            return likelihood.evaluate(model._replaced(values), y[sites.order], names, threads=1)

        exact = evaluate(list(declared))
        sizes = np.sqrt(np.diag(exact.information))
        for name, slope, size in zip(declared, exact.gradient, sizes, strict=True):
            value, domain = model.parameters[name], declared[name][1]
            assert isinstance(value, float)
            step = 1e-5 * min(1 / (size + 1e-300), abs(value) or 1)
            step = step if value + 2 * step in domain else -step
            difference = _derivative(lambda x, n=name: evaluate([], **{n: x}).value, value, step)
            noise = 1e-13 * abs(exact.value / step)
            if not abs(slope - difference) <= 1e-5 * (size + abs(slope)) + noise:
                raise AssertionError(
                    f"under {method!r} the gradient in {name} is {slope}, not {difference}"
                )


def _dimension(model: Field) -> int:
    paths = model.correlation._paths().values()
    return 3 if any(path[-1] == "vertical_ratio" for path in paths) else 2


def _derivative(function: Callable[..., float], x: float, step: float) -> float:
    """One-sided and of second order, so that it works on a bound."""
    return (4 * function(x + step) - 3 * function(x) - function(x + 2 * step)) / (2 * step)


def _check_pickle(model: Field) -> None:
    copy = pickle.loads(pickle.dumps(model))
    site = np.zeros((1, _dimension(model)))
    site.flags.writeable = False
    draws = [each.simulate(site, size=5, seed=0) for each in (model, copy)]
    if copy.parameters != model.parameters or not np.array_equal(draws[0], draws[1]):
        raise AssertionError("the model changes when it is pickled")


def _require_mean(what: str, values: Floats, expected: float | Floats) -> None:
    error = values.std() / np.sqrt(len(values))
    if not abs(values.mean() - expected) <= _STANDARD_ERRORS * error + 1e-12:
        raise AssertionError(f"{what}: {values.mean():.5g} ± {error:.2g}, expected {expected:.5g}")


def _require_close(what: str, actual: float | Floats, expected: float | Floats) -> None:
    if not np.allclose(actual, expected, rtol=1e-6, atol=0):
        raise AssertionError(f"{what}: {actual}, expected {expected}")


def _require_same(what: str, actual: Floats, expected: Floats, within: float = 1e-6) -> None:
    """For latent values and probabilities, whose size is about one."""
    if not (gap := np.abs(actual - expected).max()) <= within:
        raise AssertionError(f"{what}: they differ by up to {gap:.3g}")
