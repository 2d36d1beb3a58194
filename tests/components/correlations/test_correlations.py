"""Correlation functions against their definitions in mpmath, and their limits of validity."""

from functools import cache

import mpmath as mp
import numpy as np
import pytest

import spatcop as sc


def matern(t, s):
    return 2 ** (1 - s) * t**s * mp.besselk(s, t) / mp.gamma(s)


def wendland(t, k, m):
    """The hypergeometric form of Bevilacqua et al. (2019)."""
    if t >= 1:
        return 0
    k, m = mp.mpf(k), mp.mpf(m)
    form = lambda x: x ** (k + m) * mp.hyp2f1(m / 2, (m + 1) / 2, k + m + 1, x)  # noqa: E731
    return form(1 - t**2) / form(1)


DEFINITIONS = {
    sc.Exponential(2): lambda t: mp.exp(-t),
    sc.PoweredExponential(2, 0.3): lambda t: mp.exp(-(t**0.3)),
    sc.PoweredExponential(2, 2): lambda t: mp.exp(-(t**2)),
    sc.GenCauchy(2, 1.5, 0.4): lambda t: (1 + t**1.5) ** (-0.4 / 1.5),
    sc.Dagum(2, 0.5, 2): lambda t: 1 - (t**2 / (1 + t**2)) ** 0.25,
    sc.DampedCosine(2, 3): lambda t: mp.exp(-t) * mp.cos(4 * mp.pi * t / 3),
    sc.Spherical(2): lambda t: 1 - 1.5 * t + t**3 / 2 if t < 1 else 0,
    sc.SquaredExponential(2): lambda t: mp.exp(-(t**2)),
    sc.GenWendland(2): lambda t: max(1 - t, 0) ** 4,
    sc.GenWendland(2, 1, 3): lambda t: max(1 - t, 0) ** 4 * (1 + 4 * t),
    sc.GenWendland(2, 0.05, 1.1): lambda t: wendland(t, 0.05, 1.1),
    sc.GenWendland(2, 2.7, 40): lambda t: wendland(t, 2.7, 40),
    sc.GenWendland(2, 10, 11): lambda t: wendland(t, 10, 11),
    sc.WendlandMatern(2): lambda t: max(1 - t / 3.5, 0) ** 3.5,
    sc.WendlandMatern(2, 0.5, 4): lambda t: wendland(t / mp.sqrt(20), 0.5, 4),
    **{
        sc.Matern(2, s): lambda t, s=s: matern(t, mp.mpf(s))
        for s in (0.02, 0.5, 1, 1.5, 2.2, 19.5, 100)
    },
}
DISTANCES = [1e-12, 1e-6, 0.01, 0.5, 1.0, 1.999, 2.0, 5.0, 60.0, 1e4]


@cache
def exact(correlation):
    with mp.workdps(50):
        return [float(DEFINITIONS[correlation](mp.mpf(h) / 2)) for h in DISTANCES]


@pytest.mark.parametrize("correlation", DEFINITIONS, ids=repr)
def test_the_definition(correlation, vector_path):
    np.testing.assert_allclose(correlation(DISTANCES), exact(correlation), rtol=0, atol=1e-13)
    assert correlation(0) == 1


@pytest.mark.parametrize("correlation", DEFINITIONS, ids=repr)
def test_repeated_sites_differ_by_the_nugget_alone(correlation):
    noisy = correlation.with_params(nugget=0.25)
    rho, partials = noisy._lag_terms(np.zeros((1, 1)), list(noisy.parameters))
    assert (noisy(0), rho) == (1, 0.75)
    assert partials.ravel() == pytest.approx([0] * (len(partials) - 1) + [-1], abs=1e-12)


def test_wendland_matern_tends_to_matern():
    h = np.linspace(0, 5, 11)
    np.testing.assert_allclose(sc.WendlandMatern(1, 1, 1e5)(h), sc.Matern(1, 1.5)(h), atol=1e-4)


@pytest.mark.parametrize(
    ("build", "way_out"),
    [
        (lambda: sc.Matern(metric="greatcircle"), "chordal"),
        (lambda: sc.PoweredExponential(1, 1.5, metric="greatcircle"), "chordal"),
        (lambda: sc.GenCauchy(1, 1.5, metric="greatcircle"), "chordal"),
        (lambda: sc.Dagum(1, 1, 1.5, metric="greatcircle"), "chordal"),
        (lambda: sc.DampedCosine(metric="greatcircle"), "chordal"),
        (lambda: sc.SquaredExponential(metric="greatcircle"), "chordal"),
        (lambda: sc.Spherical(30_000, metric="greatcircle"), "chordal"),
        (lambda: sc.GenWendland(30_000, metric="greatcircle"), "chordal"),
        (lambda: sc.GenWendland(1, 1, 2.5, metric="chordal"), r"smoothness \+ 2"),
        (lambda: sc.Exponential(metric="manhattan"), "'greatcircle'"),
        (lambda: sc.Exponential(nugget=1), r"\[0, 1\)"),
        (lambda: sc.Exponential()(1.0), "scale is free"),
        (lambda: sc.Exponential(1)(-1.0), "h must lie"),
    ],
)
def test_what_is_not_valid_is_refused(build, way_out):
    with pytest.raises(sc.InputError, match=way_out):
        build()


@pytest.mark.parametrize(
    "correlation", [sc.GenWendland(1, 0, 1.2), sc.DampedCosine(1, 3)], ids=repr
)
def test_validity_depends_on_the_dimension(correlation):
    model = sc.GaussianField(correlation, sill=1, coef=0)
    coords = np.random.default_rng(0).uniform(size=(20, 2))
    on_a_line = model.fit(model.simulate(coords * [1, 0], seed=0), coords * [1, 0])
    with pytest.raises(sc.InputError, match="not positive definite"):
        model.simulate(coords)
    with pytest.raises(sc.InputError, match="not positive definite"):
        on_a_line.krige(coords)


@pytest.mark.parametrize("power", [1, 1.5, 2, 3.5, 4, 11, 99.5])
def test_wendland_with_a_power_in_halves(power):
    h = np.array([0, 1e-9, 0.4, 1.9, 2, 5, 1e300])
    rest = np.maximum(1 - h / 2, 0)
    slope = np.where(h < 2, power * rest ** (power - 1) * h / 4, 0)
    rho, partials = sc.GenWendland(2, power=power)._lag_terms(h[None], ["scale"])
    assert rho == pytest.approx(rest**power, rel=1e-13, abs=0)
    assert partials[0] == pytest.approx(slope, rel=1e-13, abs=0)
