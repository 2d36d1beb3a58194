"""Pair terms of one interval or two: against mpmath, and their partials against differences."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import own_families as own
import pandas as pd
import pytest
from scipy import special, stats

import spatcop as sc

TABLE = pd.read_csv(Path(__file__).with_name("interval_references.csv"), dtype=str)
# Python reads the last digit as it was written, which matters within 1e-12 of 1.
NUMBERS = ["nu", "low1", "high1", "low2", "high2", "rho", "value"]
TABLE[NUMBERS], TABLE["reflected"] = TABLE[NUMBERS].map(float), TABLE["reflected"] == "True"
FAMILIES = {
    "gaussian": lambda nu, reflected: sc.GaussianCopula(),
    "chi-square": lambda nu, reflected: sc.ChiSquareCopula(reflected),
    "clayton": sc.ClaytonLikeCopula,
}
REFERENCES = {
    FAMILIES[name](float(nu), bool(reflected)): rows
    for (name, nu, reflected), rows in TABLE.groupby(["copula", "nu", "reflected"])
}
TWINS = {own.NormalCopula(): sc.GaussianCopula(), own.FoldedCopula(True): sc.ChiSquareCopula(True)}
# In logits: points, open intervals, and closed ones from wide to narrow.
ENDS = np.array(
    [
        *[(-0.3, -0.3), (-9, -9), (-np.inf, 0.1), (-np.inf, -8.5), (0.4, np.inf)],
        *[(-1, 0.6), (4, 4.5), (0.2, 0.205)],
    ]
).T


def field(copula, marginal=None, **coef):
    return sc.CopulaField(
        sc.Exponential(1), copula=copula, marginal=marginal or sc.Uniform(), **coef
    )


def intervals(rows):
    return sc.Interval(rows.low1, rows.high1), sc.Interval(rows.low2, rows.high2)


@pytest.mark.parametrize("copula", REFERENCES, ids=repr)
def test_log_probabilities_are_those_of_mpmath(copula, vector_path):
    rows = REFERENCES[copula]
    assert (rows.rho.max(), rows.value.min() < np.log(1e-12)) == (0.9999, True)
    for order in (1, -1):
        actual = field(copula).pair_logpdf(*intervals(rows)[::order], rows.rho)
        np.testing.assert_allclose(actual, rows.value, rtol=0, atol=1e-9)


@pytest.mark.parametrize("copula", TWINS, ids=repr)
def test_a_users_copula_is_integrated_to_six_digits_and_in_far_tails_to_three(copula):
    rows = REFERENCES[TWINS[copula]]
    ends = rows[["low1", "high1", "low2", "high2"]]
    nearest = np.minimum(ends, 1 - ends).replace(0, 1).min(axis=1)
    errors = np.abs(field(copula).pair_logpdf(*intervals(rows), rows.rho) - rows.value)
    assert errors[nearest >= 1e-3].max() < 1e-6
    assert errors[nearest >= 1e-6].max() < 1e-3


@pytest.mark.parametrize(
    ("copula", "tolerance"),
    [
        (sc.GaussianCopula(), 1e-6),
        (sc.ChiSquareCopula(), 1e-6),
        *((sc.ClaytonLikeCopula(nu), 1e-6) for nu in (0.7, 4, 30)),
        pytest.param(own.NormalCopula(), 1e-3, marks=pytest.mark.slow),
    ],
    ids=repr,
)
@pytest.mark.parametrize("rho", [-0.5, 0.98])
def test_partials_are_those_of_differences(copula, tolerance, rho):
    first, second = np.transpose(list(product(range(ENDS.shape[1]), repeat=2)))
    count = len(first)
    start = np.vstack([ENDS[:, first], ENDS[:, second], np.full(count, rho)])

    def rows(at, copula=copula):
        ratio = copula._interval_ratio(np.hstack([at[:2], at[2:4]]))
        return ratio(at[4], np.arange(count), count + np.arange(count))

    def assert_slope(expected, value_at, step):
        slope = sum(w * value_at(k * step) for k, w in {-2: 1, -1: -8, 1: 8, 2: -1}.items())
        is_likely = exact[0] > -20  # beyond it, a user's density is only continued
        np.testing.assert_allclose(
            slope[is_likely] / (12 * step), expected[is_likely], rtol=tolerance, atol=tolerance
        )

    exact = rows(start)
    is_point = start[0:4:2] == start[1:4:2]
    for k in range(5):
        direction = np.zeros(start.shape)
        direction[k] = 1
        if k < 4:
            direction[k ^ 1] = is_point[k // 2]  # both ends of a point move
        expected = (direction * exact[1:6]).sum(axis=0)
        assert_slope(expected, lambda d, along=direction: rows(start + d * along)[0], 1e-4)
    if isinstance(copula, sc.ClaytonLikeCopula):
        assert_slope(exact[6], lambda d: rows(start, replace(copula, nu=copula.nu + d))[0], 1e-3)


@pytest.mark.parametrize(
    ("copula", "folds", "pair"),
    [
        (sc.GaussianCopula(), 1, [3564, 1664]),
        (sc.GaussianCopula(), 1, [38021, 20912]),
        (sc.ChiSquareCopula(), 2, [38021, 20912]),
    ],
    ids=repr,
)
def test_counts_whose_tails_underflow_match_a_direct_integral(copula, folds, pair):
    """Each is 70 standard deviations or more from the mean, and one tail of it rounds to 1."""
    rho, (nodes, weights) = 0.8, special.roots_legendre(40)
    masses = stats.poisson.logpmf(np.c_[pair] + np.sign(pair[0] - 1e4) * np.arange(400), 1e4)
    tails = np.array([special.logsumexp(masses[:, k:], axis=1) for k in (0, 1)])
    low, high = special.ndtri_exp(tails - np.log(folds))
    x, y = ((low + high)[:, None] + (high - low)[:, None] * nodes) / 2
    density = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).logpdf(
        np.dstack(np.meshgrid(x, y))
    )
    area = folds * np.outer(weights, weights) * np.prod(high - low) / 4
    actual = field(copula, sc.Poisson(), coef=np.log(1e4)).pair_logpdf(*pair, rho)
    assert actual == pytest.approx(special.logsumexp(density, b=area), abs=1e-6)


def test_a_pair_with_an_impossible_value_has_no_probability():
    model = field(sc.GaussianCopula(), sc.Binomial(), coef=0)
    np.testing.assert_allclose(
        np.exp(model.pair_logpdf([2, 1, 0], [0, 1, 1], 0.5)), [0, 1 / 3, 1 / 6]
    )


def test_a_users_density_of_two_outliers_does_not_explode():
    u, v = special.expit([[-25, -24, -40], [-24, -22.9, -30]])
    expected = sc.GaussianCopula().logpdf(u, v, 0.9999)
    np.testing.assert_allclose(own.NormalCopula().logpdf(u, v, 0.9999), expected, rtol=0.05)
