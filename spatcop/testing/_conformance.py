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
from spatcop.components.level_sets import THE_COPY
from spatcop.components.marginals.base import Marginal
from spatcop.components.marginals.normal import Normal
from spatcop.components.numerical.contract import overrides
from spatcop.core.arrays import Floats, as_generator
from spatcop.core.errors import InputError
from spatcop.data.inputs.censoring import Interval
from spatcop.data.inputs.observations import Recording
from spatcop.data.space.metrics import EUCLIDEAN
from spatcop.data.space.sites import Sites
from spatcop.methods.estimation.joint_methods import FullLikelihood, Vecchia
from spatcop.methods.estimation.methods import Independence, Pairwise
from spatcop.methods.estimation.regression import Regressors
from spatcop.models.fields.base import Field
from spatcop.models.fields.copula import CopulaField
from spatcop.models.fields.gaussian import GaussianField
from spatcop.special._normal_scores import normal_score

_DRAWS = 40_000
_STANDARD_ERRORS = 5
_SIZE = 12.0
_PARTNERS = [0, 2, 1]  # of the lowest, middle and highest interval
_LEVELS = 0.02, 0.3, 0.8, 0.99


def check_family(model: Field | Correlation | Marginal | Copula, *, seed: Any = 0) -> None:
    """Raise AssertionError unless the parts of `model` agree with each other.

    The pair density must integrate to its margins, and they to the cdf, mean and variance;
    gradients must match differences; draws must match the moments, `correlation_at` and the
    pair density; the latent value and the constraint, on which prediction rests, must match the cdf
    and the draws; and the model must pickle. Free parameters get typical values. It needs a
    constant mean, and tails light enough for a fourth moment.

    Where a row may be an interval, the probabilities of one and of two must match the integrals
    of the pair density and the draws, and gradients are checked on censored values too. Counts and
    masses enter the integrals as sums. A count is given an exposure, or trials, of 12.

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
    if model._takes_intervals():
        _check_intervals(model, draws[:, [0, 2]], lags[1])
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
    if model._size_name():
        model = model._of_size(np.array(_SIZE))
    if not (free := model._free()):
        return model
    low, high, at_low, at_high, is_whole = model._values()
    shares = np.linspace(0.4, 0.9, 50) ** 3
    y = low + shares * min(high - low, 3) if np.isfinite(low) else min(high, 1) - 3 * shares
    y = np.floor(_SIZE * shares) if is_whole else y
    y[: 10 * at_low], y[50 - 10 * at_high :] = low, high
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
            pairs, places = draws[:, [0, k]], np.arange(len(draws))
            if model._values().has_atoms:  # whose pairs cost more, and repeat
                pairs, places = np.unique(pairs[: _DRAWS // 20], axis=0, return_inverse=True)
            lower, upper = (
                model.pair_logpdf(pairs[:, 0], pairs[:, 1], rho + d)[places] for d in (-step, step)
            )
            _require_mean("the pair density's score against draws", (upper - lower) / step, 0)


def _check_densities(model: Field, sample: Floats) -> None:
    eta = model._constant_predictor()
    levels, nodes, weights = _measure(model, sample)

    @np.errstate(divide="ignore", invalid="ignore")  # where the density underflows
    def margin(y: Floats) -> Floats:
        return np.exp(model._site_terms(y, np.full_like(y, eta)).log_density)

    mass = weights * margin(nodes)
    _require_close("the margin's integral", mass.sum(), 1)
    centred = (nodes - model.mean()) / np.sqrt(model.variance())
    _require_close("mean() against the margin", 1 + mass @ centred, 1)
    _require_close("variance() against the margin", mass @ centred**2, 1)
    for level, cdf in zip(levels, model._cdf(levels, np.full_like(levels, eta)), strict=True):
        _require_close("the cdf against the margin", cdf, mass[nodes <= level].sum())
    shared = 1 - model.correlation._nugget
    for rho in shared * np.array([-0.4, 0.0, 0.5, 0.95] if model._HAS_PAIR_DENSITY else []):
        integrals = np.exp(model.pair_logpdf(levels[:, None], nodes, rho)) @ weights
        _require_close(f"the pair density's integral at rho = {rho}", integrals, margin(levels))


def _check_intervals(model: Field, draws: Floats, lag: float) -> None:
    """`draws` has a column for each of two sites, which are `lag` apart."""
    levels, nodes, weights = _measure(model, draws[:, 0])
    lower, upper = np.array([-np.inf, *levels[1:3]]), np.array([*levels[1:3], np.inf])
    columns, rows = Interval(lower, upper), Interval(lower[:, None], upper[:, None])
    within = weights[:, None] * ((nodes[:, None] >= lower) & (nodes[:, None] <= upper))
    held, own = np.nonzero(within)
    partners = Interval(lower[_PARTNERS][own], upper[_PARTNERS][own])

    def pair(*arguments: Any) -> Floats:
        return np.exp(model.pair_logpdf(*arguments))

    for rho in (-0.4, 0.95):
        expected = pair(levels[:, None], nodes, rho) @ within
        actual = pair(levels[:, None], columns, rho)
        _require_close(f"one interval at rho = {rho}", actual, expected)
        masses = within[held, own] * pair(nodes[held], partners, rho)
        expected = masses @ np.eye(len(lower))[own]
        actual = pair(rows, columns, rho)[[0, 1, 2], _PARTNERS]
        _require_close(f"two intervals at rho = {rho}", actual, expected)
    first, second = (draws.T[..., None] >= lower) & (draws.T[..., None] <= upper)
    shares, chances = first.T / len(draws) @ second, pair(rows, columns, model.correlation(lag))
    errors = np.sqrt(chances / len(draws)) + 1 / len(draws)
    if not (np.abs(shares - chances) <= _STANDARD_ERRORS * errors).all():
        raise AssertionError(f"two intervals against draws: {shares}, expected {chances}")


def _measure(model: Field, sample: Floats) -> tuple[Floats, Floats, Floats]:
    """Four typical values and any masses, and a rule that is cut at them. An atom weighs 1."""
    eta, values = model._constant_predictor(), model._values()
    low, high = values.low, values.high
    if values.is_whole:
        counts = np.arange(model._from_latent(np.array([7.0]), np.array([eta]))[0] + 1)
        return np.quantile(sample, _LEVELS, method="lower"), counts, np.ones_like(counts)
    levels = np.quantile(sample[~values.is_atom(sample)], _LEVELS)
    # A density may have a kink where y is eta.
    cuts = np.unique([low, *levels, *([eta] if low < eta < high else []), high])
    nodes, weights = _quadrature(cuts, float(levels[2] - levels[1]))
    atoms = np.array([low, high])[[values.at_low, values.at_high]]
    return np.r_[levels, atoms], np.r_[nodes, atoms], np.r_[weights, np.ones_like(atoms)]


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
    if model._values().has_atoms:
        _check_bounds(model, copies, y, eta)
        return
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


def _check_bounds(model: Field, copies: Floats, y: Floats, eta: Floats) -> None:
    """An atom tells only between which bounds the latent value lies."""
    level_set, to_latent, _ = model._constraint() or THE_COPY
    latent = to_latent(level_set.level(copies))
    held = np.clip(latent, *normal_score(model._interval_logits(y, y, eta)))
    _require_same("the constraint against an atom's bounds", latent, held)
    _require_close("_from_latent against the draws", model._from_latent(latent, eta), y)


def _check_gradients(model: Field, rng: np.random.Generator) -> None:
    correlation = model.correlation
    span = correlation._length
    coords = rng.uniform(size=(60, _dimension(model)))
    coords *= min(2 * span / np.ptp(correlation._metric._embed(coords, "coords"), axis=0).max(), 80)
    y = model.simulate(coords, seed=rng)
    sites = Sites(coords, correlation._metric)
    y, declared = y[sites.order], model._declared()
    methods: list[Pairwise | FullLikelihood | Vecchia | Independence] = [Independence()]
    if model._HAS_PAIR_DENSITY:
        methods += [Pairwise(4), Pairwise(4, conditional=True)]
    censored = [(method, _censored(y)) for method in methods if model._takes_intervals()]
    if model._APPROXIMABLE:
        methods.append(Pairwise(4, gaussian_approx=True))
    if model._has_joint_density() and not model._values().has_atoms:
        methods += [FullLikelihood(), Vecchia(4)]
    for method, bounds in [(method, None) for method in methods] + censored[:2]:
        regressors = Regressors.of(model, np.ones((len(y), 1)), Recording(bounds=bounds))
        likelihood = method._likelihood(sites, regressors, threads=1)

        def evaluate(names: list[str], likelihood: Any = likelihood, **values: float) -> Any:
            return likelihood.evaluate(model._replaced(values), y, names, threads=1)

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
                where = f"under {method!r}{'' if bounds is None else ' with censored values'}"
                raise AssertionError(f"{where} the gradient in {name} is {slope}, not {difference}")


def _censored(y: Floats) -> Floats:
    """Bounds that are open below, open above, or closed, for about a fifth of the values each."""
    edges = np.r_[-np.inf, np.quantile(y, [0.2, 0.4, 0.6, 0.8], method="lower"), np.inf]
    fifth = np.searchsorted(edges, y) - 1
    return np.where(fifth[:, None] % 2, y[:, None], edges[fifth[:, None] + [0, 1]])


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
