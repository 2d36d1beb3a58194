"""The auxiliary beta field, against mpmath, the Clayton-like copula and its own construction."""

from pathlib import Path

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import spatcop as sc
from spatcop.testing import check_family

# NumPy reads every float exactly, which matters this close to one.
REFERENCES = Path(__file__).with_name("auxiliary_beta_references.csv")
TABLE = pd.DataFrame(np.genfromtxt(REFERENCES, delimiter=",", names=True, dtype=None))


def field(nu, alpha):
    return sc.AuxiliaryBetaField(sc.Exponential(1), nu=nu, alpha=alpha)


def margins(y1, y2, nu, alpha):
    return stats.beta.logpdf(y1, nu / 2, alpha / 2) + stats.beta.logpdf(y2, nu / 2, alpha / 2)


def simulated(nu, alpha, seed, n=1200):
    rng = np.random.default_rng(seed)
    coords = rng.uniform(size=(n, 2))
    truth = sc.AuxiliaryBetaField(sc.GenWendland(0.15), nu=nu, alpha=alpha)
    return truth.simulate(coords, seed=rng), coords


@pytest.mark.parametrize(("nu", "alpha"), [(1, 1), (1, 4), (5, 3), (30, 12)])
def test_contract(nu, alpha):
    correlation = sc.Exponential(1, nugget=0.1 * (nu == 5))
    check_family(sc.AuxiliaryBetaField(correlation, nu=nu, alpha=alpha))


@pytest.mark.parametrize("region", TABLE.region.unique())
def test_pair_density_and_partials(region, vector_path):
    for shapes, rows in TABLE[TABLE.region == region].groupby(["nu", "alpha"]):
        model, (y1, y2, rho) = field(*shapes), rows[["y1", "y2", "rho"]].to_numpy().T
        expected = rows.value + margins(y1, y2, *shapes)
        np.testing.assert_allclose(model.pair_logpdf(y1, y2, rho), expected, rtol=0, atol=1e-9)
        # Partials in y and rho are differences of terms as large as 1 / (1 - |rho|).
        partials, expected = model._pair_kernel().kernel(rho, y1, y2)[1:], rows.filter(like="by_")
        sizes = np.ones_like(partials)
        sizes[:3] = 1 / (1 - np.abs(rho))
        np.testing.assert_allclose(partials / sizes, expected.T / sizes, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("nu", [0.02, 0.5, 1, 4, 7.5, 100])
def test_two_more_copies_give_the_clayton_like_copula(nu, vector_path):
    # The sweep takes every Bessel argument across the table's lower end and its two series.
    y = special.expit(np.linspace(-min(80, 1200 / nu), 9, 25))
    y1, y2, rho = y[:, None], y, np.array([1e-14, 0.2, -0.8, 0.99, 1 - 1e-6])[:, None, None]
    copula = sc.ClaytonLikeCopula(nu).logpdf(y1 ** (nu / 2), y2 ** (nu / 2), rho)
    expected = copula + margins(y1, y2, nu, 2)
    np.testing.assert_allclose(field(nu, 2).pair_logpdf(y1, y2, rho), expected, rtol=0, atol=1e-8)


def test_random_shapes_against_appells_function():
    rng = np.random.default_rng(0)
    for nu, alpha in np.exp(rng.uniform(np.log(0.3), np.log(200), size=(20, 2))):
        (y1, y2), rho, c = rng.uniform(size=2), 1 - 10 ** rng.uniform(-3, 0), (nu + alpha) / 2
        w, z = rho**2 * y1 * y2, rho**2 * (1 - y1) * (1 - y2)
        expected = c * np.log1p(-(rho**2)) + sc.special.log_appell_f4(c, c, nu / 2, alpha / 2, w, z)
        actual = field(nu, alpha).pair_logpdf(y1, y2, rho) - margins(y1, y2, nu, alpha)
        assert actual == pytest.approx(expected, rel=0, abs=1e-9)


def test_uncorrelated_pairs_are_exactly_independent(vector_path):
    assert not field(3, 0.7)._pair_kernel().kernel(0.0, np.array([1e-9, 0.4]), 0.8).any()


def test_extreme_pairs_are_finite(vector_path):
    y = np.array([5e-324, 1e-150, 0.5, np.nextafter(1, 0)])
    rho = np.array([-0.5, 1e-300, np.nextafter(1, 0)])[:, None, None]
    for shapes in [(0.01, 0.01), (0.01, 200), (1, 1), (200, 200)]:
        assert np.isfinite(field(*shapes)._pair_kernel().kernel(rho, y, y[:, None])).all()
        assert np.isfinite(field(*shapes).pair_logpdf(y, y[:, None], rho)).all()


@pytest.mark.parametrize("shapes", [(0.05, 0.1), (0.5, 0.7), (1, 1), (3, 4.6), (200, 199)])
def test_correlation(shapes, vector_path):
    model, c = field(*shapes), mp.mpf(sum(shapes)) / 2
    lags = np.array([0, 2e-16, 1e-12, 1e-6, 1e-3, 0.1, 1, 30])
    with mp.workdps(40):
        squares = [mp.mpf(rho) ** 2 for rho in model.correlation(lags)]
        expected = [float(c / (c + 1) * r * mp.hyp2f1(1, 1, c + 2, r)) for r in squares]
    np.testing.assert_allclose(model.correlation_at(lags), expected, rtol=1e-13)


def test_correlation_is_even_in_rho():
    model = sc.AuxiliaryBetaField(sc.DampedCosine(1, 7), nu=2, alpha=2)
    rho = model.correlation(3.0)
    assert rho < 0
    assert model.correlation_at(3.0) == pytest.approx(field(2, 2).correlation_at(-np.log(-rho)))


@pytest.mark.parametrize(("nu", "alpha"), [(1, 1), (2, 5), (30, 8)])
def test_recovery_from_default_starts(nu, alpha):
    fit = sc.AuxiliaryBetaField(sc.GenWendland()).fit(*simulated(nu, alpha, seed=nu))
    shapes = fit.params[["nu", "alpha"]]
    assert fit.converged
    assert shapes.tolist() == shapes.round().tolist() == pytest.approx([nu, alpha], rel=0.25)
    assert fit.params["scale"] == pytest.approx(0.15, rel=0.2)


@pytest.mark.parametrize(("shape", "outlier"), [(1, 1e-300), (20, 1e-300), (20, 1 - 1e-16)])
def test_a_wild_outlier(shape, outlier):
    y, coords = simulated(shape, shape, seed=0, n=400)
    y[7] = outlier
    model = sc.AuxiliaryBetaField(sc.GenWendland(), nu=sc.Free(), alpha=sc.Free())
    fit = model.fit(y, coords)
    assert fit.converged
    assert fit.loglik >= model.with_params(scale=0.15).fit(y, coords).loglik


def test_units_and_reflection():
    y, coords = simulated(2, 5, seed=1, n=300)
    model = sc.AuxiliaryBetaField(sc.GenWendland(), nu=sc.Free(), alpha=sc.Free())
    plain, other = model.fit(y, coords), model.fit(1 - y, 1e6 * coords)
    expected = plain.params[["alpha", "nu", "scale"]] * [1, 1, 1e6]
    np.testing.assert_allclose(other.params[["nu", "alpha", "scale"]], expected, rtol=1e-5)
    assert other.loglik == pytest.approx(plain.loglik)


def test_kriging_reproduces_the_data_and_reverts_to_the_mean():
    y, coords = simulated(2, 6, seed=2, n=60)
    fit = sc.AuxiliaryBetaField(sc.GenWendland(0.15), nu=2, alpha=6).fit(y, coords)
    kriged = fit.krige(np.array([coords[0], [9.0, 9.0]]))
    assert kriged.mean == pytest.approx([y[0], stats.beta.mean(1, 3)])
    assert kriged.variance == pytest.approx([0, stats.beta.var(1, 3)])


def test_refusals():
    with pytest.raises(sc.InputError, match=r"Round it \(alpha=3\)"):
        field(2, 2.7).simulate([0.0, 1.0])
    with pytest.raises(sc.InputError, match=r"nu must lie in \(0, 200\]"):
        field(201, 2)
    with pytest.raises(sc.InputError, match="no regression mean"):
        sc.AuxiliaryBetaField(sc.Exponential(1), coef=0)
    with pytest.raises(sc.InputError, match="strictly inside the support"):
        field(2, 2).pair_logpdf(0.5, 1, 0.5)
