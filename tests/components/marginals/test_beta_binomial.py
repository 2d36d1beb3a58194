import numpy as np
import pytest
from scipy import special, stats

import spatcop as sc
from spatcop.components.terms import PREDICTOR

RNG = np.random.default_rng(0)
TRIALS, ETA = RNG.integers(1, 300, 400) * 1.0, RNG.normal(0, 2, 400)
Y = RNG.integers(0, TRIALS + 1) * 1.0


def both(precision, eta=ETA):
    shapes = precision * special.expit([eta, -eta])
    return sc.BetaBinomial(precision)._of_size(TRIALS), stats.betabinom(TRIALS, *shapes)


@pytest.mark.parametrize("precision", [0.05, 3, 500])
def test_it_is_scipy_s(precision):
    ours, theirs = both(precision)
    np.testing.assert_allclose(ours._terms(Y, ETA).log_density, theirs.logpmf(Y), atol=1e-9)
    counts = np.arange(300)[:, None]
    logs = theirs.logpmf(counts)
    below, above = (special.logsumexp(logs, 0, side) for side in (counts <= Y, counts > Y))
    np.testing.assert_allclose(ours._logit(Y, ETA), below - above, atol=1e-9)
    np.testing.assert_allclose(ours._moments(ETA), theirs.stats())
    levels = RNG.uniform(size=400)
    expected = np.sum(np.exp(logs).cumsum(axis=0) < levels, axis=0)
    np.testing.assert_array_equal(ours._quantile(special.logit(levels), ETA), expected)


@pytest.mark.parametrize(("name", "steps"), [(PREDICTOR, (0, 1e-6)), ("precision", (1e-6, 0))])
def test_its_partials_are_those_of_its_values(name, steps):
    y = np.minimum(Y, TRIALS - 1)
    high, low = (
        np.array(both(3 + sign * steps[0])[0]._terms(y, ETA + sign * steps[1])[:2])
        for sign in (1, -1)
    )
    found = both(3)[0]._terms(y, ETA).partials[name]
    np.testing.assert_allclose(found, (high - low) / 2e-6, rtol=1e-5, atol=1e-6)


def model(**given):
    marginal = sc.BetaBinomial(given.pop("precision", sc.Free()))
    return sc.CopulaField(
        sc.Exponential(0.05), copula=sc.GaussianCopula(), marginal=marginal, **given
    )


def test_a_fit_finds_the_precision_and_kriges():
    coords = RNG.uniform(size=(400, 2))
    y = model(precision=4, coef=-1).simulate(coords, trials=TRIALS, seed=0)
    fit = model().fit(y, coords, trials=TRIALS)
    assert fit.params["precision"] == pytest.approx(4, rel=0.3)
    far = fit.krige([[9.0, 9.0]], trials=50)
    shapes = fit.params["precision"] * special.expit(fit.params.iloc[0] * np.array([1, -1]))
    np.testing.assert_allclose([*far.mean, *far.variance], stats.betabinom(50, *shapes).stats())


def test_one_trial_is_not_assumed_in_silence_where_the_data_have_many():
    fit = model(precision=4, coef=0).fit([3, 9], [0.0, 9.0], trials=[20, 30])
    with pytest.warns(sc.SpatcopWarning, match="pass trials=20 and divide"):
        assert fit.krige([50.0]).mean == pytest.approx(0.5)


@pytest.mark.parametrize(("trials", "says"), [(1, "use Binomial"), (10**6, "at most 20,000")])
def test_trials_that_it_cannot_take_are_refused(trials, says):
    with pytest.raises(sc.InputError, match=says):
        model().fit([0, 1, 1, 0], [0, 1, 2, 3], trials=trials)
