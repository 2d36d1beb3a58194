"""The public bases, `sc.parameter` and `sc.register`, and what each says of a mistake."""

from dataclasses import dataclass

import numpy as np
import own_families as own
import pytest
from scipy import special, stats

import spatcop as sc
from spatcop.core.registry import added
from spatcop.testing import check_family

LINE = np.arange(30.0)
VALUES = np.random.default_rng(0).weibull(2, 30)


def subclass(base, **members):
    return type("Mine", (base,), members)


def field(marginal):
    return sc.CopulaField(sc.Exponential(1), copula=sc.GaussianCopula(), marginal=marginal)


def test_a_built_in_family_is_a_subclass_and_has_the_public_methods():
    t, z = np.array([0.0, 0.5, 2]), np.array([[0.3, -1], [2, 0.5]])
    assert sc.Exponential(7, nugget=0.5).rho(t) == pytest.approx(np.exp(-t))
    gamma, twin = sc.Gamma(2), stats.gamma(2, scale=np.e / 2)
    assert gamma.log_density(t[1:], 1) == pytest.approx(twin.logpdf(t[1:]))
    assert (gamma.cdf(2, 1), gamma.quantile(0.9, 1)) == pytest.approx((twin.cdf(2), twin.ppf(0.9)))
    assert gamma.moments(1) == pytest.approx(twin.stats())
    copula = sc.GaussianCopula()
    assert copula.from_copies(z[:1]) == pytest.approx(special.ndtr(z[0]))
    assert copula.log_density(0.2, 0.7, 0.5) == pytest.approx(
        own.NormalCopula().log_density(0.2, 0.7, 0.5)
    )
    model = sc.GammaField(sc.Exponential(), df=2, coef=5)
    assert (model.n_copies, model.from_copies(z)) == (2, pytest.approx((z**2).mean(axis=0)))
    assert model.log_density(1, 2, 0) == pytest.approx(-3)
    bases = sc.Correlation, sc.Marginal, sc.Copula, sc.Field
    assert all(map(isinstance, (sc.Matern(), gamma, copula, model), bases))


@dataclass(frozen=True)
class NamedNugget(own.Ball):
    nugget: float = sc.parameter(0, 1)


@dataclass(frozen=True)
class Listed(own.NormalCopula):
    weights: tuple = ()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (sc.Correlation, "must define rho"),
        (subclass(sc.Marginal, cdf=own.Weibull.cdf), "Mine lacks log_density, quantile"),
        (subclass(sc.Copula, n_copies=1), "Mine lacks log_density, from_copies"),
        (lambda: subclass(sc.Field)(sc.Exponential()), "must define log_density, n_copies"),
        (subclass(sc.Exponential, rho=own.Ball.rho), "would never call it"),
        (subclass(own.Ball, power=sc.parameter(0)), r"write @dataclass\(frozen=True\)"),
        (NamedNugget, "rename the parameter"),
        (lambda: Listed([1, 2]), "numbers, text or tuples"),
        (lambda: own.Beta(support=(1, 0)), "two rising numbers"),
        (lambda: own.Cauchy(1, 2.5), r"exponent must lie in \(0, 2\]"),
        (lambda: own.Cauchy(1, 1)(1.0), "decay is free"),
        (lambda: own.Cauchy(metric="greatcircle"), "chordal"),
        (lambda: subclass(own.Ball, max_dimension=2)(metric="chordal"), "in 3 dimensions"),
        (lambda: subclass(own.Ball, rho=lambda _, t: 1 + t)(1)(0.5), "and is 1.5 at 0.5"),
        (lambda: subclass(own.Ball, rho=lambda _, t: np.log(-t))(1)(0.5), "and is nan"),
        (lambda: subclass(own.Ball, rho=lambda _, t: t[:1])(1)([0.1, 0.2]), r"shape \(2,\)"),
        (lambda: own.GammaField(sc.Exponential(1), 2.5, coef=0).simulate(LINE), "whole number"),
        (lambda: own.GammaField(sc.Exponential(1), "~ x"), "same at every site"),
        (lambda: sc.GaussianCopula().from_copies([0.1, 0.2]), "needs 1 along its first axis"),
        (lambda: sc.parameter(1, 0), "lower must be less"),
        (lambda: sc.parameter(0, closed="both"), "finite if it is closed"),
        (lambda: sc.parameter(0, closed="left"), "'neither'"),
        (lambda: sc.parameter(0, start=-1), "start must lie"),
        (lambda: sc.parameter(0, default=0), "default must lie"),
        (lambda: sc.register(own.Ball()), "must be a subclass"),
        (lambda: sc.register(own.Ball, name="My Ball"), "lower-case words"),
    ],
)
def test_a_mistake_is_explained(mistake, message):
    with pytest.raises(sc.InputError, match=message):
        mistake()


def test_wrong_results_are_explained():
    off = subclass(own.NormalField, log_density=lambda _, a, b, rho: -(a**2 + b**2) / 2)
    with pytest.raises(sc.InputError, match=r"integrates to 2\.507"):
        off(sc.Exponential(1), 1, coef=0).mean()
    scores = subclass(own.NormalCopula, from_copies=lambda _, copies: copies[0])
    model = sc.CopulaField(sc.Exponential(1), copula=scores(), marginal=sc.Uniform())
    with pytest.raises(sc.InputError, match=r"from_copies of Mine\(\) must lie in"):
        model.simulate(LINE, seed=0)
    with pytest.raises(sc.InputError, match="Check its log_density and support"):
        field(subclass(own.Weibull, support=(-np.inf, np.inf))(1.5)).fit(VALUES - 1, LINE)


@pytest.mark.parametrize(
    ("members", "complaint"),
    [
        ({"rho": lambda _, t: 1 - t}, "not valid in 3 dimensions"),
        ({"rho": lambda _, t: 0.5 * (1 - t) ** 4}, "must tend to 1"),
        (
            {"rho": lambda _, t: np.exp(-t * t), "compact": False, "great_circle": True},
            "not valid in the great circle",
        ),
    ],
)
def test_check_family_finds_a_correlation_that_is_not_valid(members, complaint):
    with pytest.raises(AssertionError, match=complaint):
        check_family(subclass(own.Ball, **members)())


def test_check_family_finds_a_density_that_is_not_of_the_construction():
    with pytest.raises(AssertionError, match="against draws"):
        check_family(subclass(own.FoldedCopula, log_density=own.NormalCopula.log_density)())


def test_a_file_needs_its_family_registered_again(tmp_path, registry):
    fit, path = field(own.Weibull()).fit(VALUES, LINE), tmp_path / "fit.spatcop"
    with pytest.raises(sc.InputError, match=r"call sc.register\(Weibull\)"):
        sc.save(fit, path)
    assert sc.register(own.Weibull) is own.Weibull
    sc.save(fit, path)
    assert type(sc.load(path).model.marginal) is own.Weibull
    registry.clear()
    with pytest.raises(sc.InputError, match=r"needs the marginal 'weibull'.*sc\.register"):
        sc.load(path)  # and spatcop's own Weibull does not stand in for it
    sc.register(own.StudentT, name="weibull")
    with pytest.raises(sc.InputError, match="with shape, and the one that is registered has sill"):
        sc.load(path)
    registry.clear()
    renamed = sc.register(name="weibull")(subclass(own.Weibull))
    assert type(sc.load(path).model.marginal) is renamed


def test_names(registry):
    for family in (own.StudentT, own.GammaField, own.GammaField):
        sc.register(family)
    assert (list(added("marginal")), list(added("field"))) == (["student-t"], ["gamma"])
    with pytest.raises(sc.InputError, match=r"already own_families\.StudentT"):
        sc.register(own.Weibull, name="student-t")


def test_options_are_saved_if_they_are_plain(tmp_path, registry):
    @sc.register
    @dataclass(frozen=True)
    class Noted(own.Weibull):
        note: object = None

    path, note = tmp_path / "fit.spatcop", (-np.inf, "a", 2, True, None)
    sc.save(field(Noted(note=note)).fit(VALUES, LINE), path)
    assert sc.load(path).model.marginal.note == note
    with pytest.raises(sc.InputError, match="cannot be saved with note="):
        sc.save(field(Noted(note=np.exp)).fit(VALUES, LINE), path)
