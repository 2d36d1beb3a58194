"""Finding the maximum: starts, bounds, whole numbers, formulas and the result."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import spatcop as sc
from spatcop.methods.estimation import optimiser

COORDS = np.random.default_rng(0).uniform(size=(500, 2))
FREE = sc.Free()


def gaussian(correlation):
    return sc.GaussianField(correlation, sill=2, coef=1)


@pytest.mark.parametrize(
    ("correlation", "names"),
    [
        (sc.Exponential(0.1, nugget=0.3), ["scale", "nugget"]),
        (sc.Matern(0.05, 0.9), ["scale", "smoothness"]),
        (sc.WendlandMatern(0.05, 0.7, 5), ["scale", "smoothness"]),
        (sc.PoweredExponential(0.1, 1.3), ["scale", "exponent"]),
        (sc.GenCauchy(0.1, 1.2, 2), ["scale", "exponent"]),
        (sc.Dagum(0.1, 1, 1.5), ["scale", "exponent"]),
        (sc.Exponential(0.2, metric=sc.Anisotropic(170, 3)), ["scale", "angle", "ratio"]),
    ],
    ids=repr,
)
def test_default_starts_reach_what_a_simplex_finds_from_the_truth(correlation, names):
    truth = gaussian(correlation)
    y, method = truth.simulate(COORDS[:250], seed=3), sc.Pairwise(4)

    def loss(values):
        model = truth.with_params(**dict(zip(names, np.abs(values), strict=True)))
        return -model.fit(y, COORDS[:250], method=method).loglik

    start = [truth.parameters[name] for name in names]
    simplex = optimize.minimize(loss, start, method="Nelder-Mead", options={"xatol": 1e-3})
    fit = truth.with_params(**dict.fromkeys(names, FREE)).fit(y, COORDS[:250], method=method)
    assert -simplex.fun - 1e-7 <= fit.loglik < -simplex.fun + 1e-3
    assert fit.params.tolist() == pytest.approx(np.abs(simplex.x), rel=0.01)


def test_a_wave_is_found_on_a_line():
    x = np.random.default_rng(0).uniform(0, 100, 600)
    y = gaussian(sc.DampedCosine(3, 2, nugget=0.1)).simulate(x, seed=0)
    fit = sc.GaussianField(sc.DampedCosine(nugget=0.1)).fit(y, x, method=sc.Pairwise(cutoff=3))
    assert fit.params["wavelength"] == pytest.approx(2, rel=0.1)


def test_regression_and_two_step_nu_recover_the_truth():
    rng = np.random.default_rng(1)
    coords, x = rng.uniform(0, 5, size=(12_000, 2)), rng.uniform(size=12_000)
    model = sc.CopulaField(sc.GenWendland(), copula=sc.ClaytonLikeCopula(), marginal=sc.Beta())
    truth = {"Intercept": 0.2, "x1": -0.4, "scale": 0.25, "precision": 1.5, "nu": 1}
    y = model.with_params(coef=[FREE, FREE]).with_params(**truth).simulate(coords, x, seed=2)
    fit = model.fit(y, coords, x, method=sc.Pairwise(3))
    assert fit.params.to_dict() == pytest.approx(truth, abs=0.06)
    assert "rounded" in fit.summary()
    refit = model.with_params(nu=1).fit(y, coords, x, method=sc.Pairwise(3))
    assert fit.loglik == pytest.approx(refit.loglik, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "free", "bound"),
    [
        ("scale", sc.Free(upper=0.05), 0.05),
        ("scale", sc.Free(lower=0.3), 0.3),
        ("sill", sc.Free(start=0.5, upper=1), 1),
        ("Intercept", sc.Free(lower=30), 30),
        ("x1", sc.Free(upper=-0.01), -0.01),
    ],
)
def test_an_estimate_on_a_bound_warns_and_is_the_best_there(name, free, bound):
    x = 100 + np.random.default_rng(5).normal(size=500)
    y = gaussian(sc.Exponential(0.1)).simulate(COORDS, seed=1)
    model = sc.GaussianField(sc.Exponential(), coef=[FREE, FREE])
    with pytest.warns(sc.ConvergenceWarning, match=f"{name} = .* is on a bound"):
        fit = model.with_params(**{name: free}).fit(y, COORDS, x)
    assert fit.params[name] == bound
    assert fit.loglik == pytest.approx(model.with_params(**{name: bound}).fit(y, COORDS, x).loglik)
    assert "on a bound" in fit.summary()


def test_two_parameters_keep_to_a_joint_limit():
    y = gaussian(sc.Matern(0.05, 2.5, nugget=0.01)).simulate(COORDS, seed=1)
    with pytest.warns(sc.ConvergenceWarning, match="at least 6.283 times scale"):
        fit = sc.GaussianField(sc.DampedCosine()).fit(y, COORDS, method=sc.Pairwise(cutoff=0.3))
    assert fit.params["wavelength"] == pytest.approx(2 * np.pi * fit.params["scale"])


def test_bounds_that_cannot_be_met_are_refused():
    model = sc.GaussianField(sc.GenWendland(smoothness=2, power=sc.Free(upper=3)))
    with pytest.raises(sc.InputError, match="no values of the free parameters"):
        model.fit(COORDS[:, 0], COORDS)


@pytest.mark.parametrize("start", [1e-4, 1e3])
def test_a_poor_start_reaches_the_same_maximum(start):
    y = gaussian(sc.Exponential(0.1)).simulate(COORDS, seed=1)
    model = sc.GaussianField(sc.Exponential())
    poor = model.with_params(scale=sc.Free(start * 10), sill=sc.Free(start), coef=sc.Free(-40))
    assert poor.fit(y, COORDS).loglik == pytest.approx(model.fit(y, COORDS).loglik, abs=1e-5)


def test_no_convergence_warns_and_shows(monkeypatch):
    monkeypatch.setattr(optimiser, "MAX_EVALUATIONS", 2)
    y = gaussian(sc.Exponential(0.1)).simulate(COORDS, seed=1)
    with pytest.warns(sc.ConvergenceWarning, match="did not converge") as caught:
        fit = sc.GaussianField(sc.Exponential()).fit(y, COORDS)
    assert (fit.converged, caught[0].filename) == (False, __file__)
    assert "NOT CONVERGED" in fit.summary()


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(2)
    frame = pd.DataFrame(COORDS, columns=["e", "n"], index=np.arange(500)[::-1])
    frame["height"], frame["soil"] = rng.uniform(1, 9, 500), rng.choice(["clay", "sand"], 500)
    frame["z"] = gaussian(sc.Exponential(0.1)).simulate(COORDS, seed=1) + frame["height"]
    return frame


def test_every_way_of_giving_covariates_is_the_same_fit(frame):
    model = sc.GaussianField(sc.Exponential())
    X = np.column_stack([np.log(frame["height"]), frame["soil"] == "sand"])
    named = pd.DataFrame(X, columns=["a", "b"], index=frame.index)
    fits = {
        ("x1", "x2"): model.fit(frame["z"], COORDS, X),
        ("a", "b"): model.fit("z", ["e", "n"], ["a", "b"], data=frame.join(named)),
        ("b", "a"): model.fit(frame["z"], COORDS, named.assign(one=1)[["b", "one", "a"]]),
        ("log(height)", "soil[T.sand]"): model.fit(
            "z ~ log(height) + soil", ["e", "n"], data=frame
        ),
    }
    expected = fits["x1", "x2"].krige(COORDS[:3] + 0.01, X[:3]).mean
    targets = (
        frame.join(named).iloc[:3].assign(e=COORDS[:3, 0] + 0.01, n=COORDS[:3, 1] + 0.01, one=1)
    )
    for names, fit in fits.items():
        assert fit.params.index.tolist() == ["Intercept", *names, "scale", "sill"]
        assert fit.loglik == pytest.approx(fits["x1", "x2"].loglik, abs=1e-6)
        kriged = fit.krige(targets[["e", "n"]], X[:3] if "x1" in names else targets)
        assert kriged.mean == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("name", ["C", "lag", "tree.height", "`tree height`", "höhe"])
def test_awkward_column_names(frame, name):
    model = sc.GaussianField(sc.Exponential(0.1))
    renamed = frame.rename(columns={"height": name.strip("`")})
    fit = model.fit(f"z ~ {name}", ["e", "n"], data=renamed)
    assert fit.loglik == model.fit("z ~ height", ["e", "n"], data=frame).loglik
    assert fit.krige(renamed[:2]).mean == pytest.approx(frame["z"][:2])


def test_an_xarray_raster():
    model = gaussian(sc.Exponential(0.3))
    table = pd.DataFrame(sc.Grid([(0, 1), (0, 2)], (6, 5)).coords, columns=["e", "n"])
    table["z"] = model.simulate(table, seed=0)
    raster = table.set_index(["n", "e"]).to_xarray()
    expected = model.fit("z", ["e", "n"], data=table).loglik
    assert [model.fit("z", ["e", "n"], data=d).loglik for d in (raster, raster["z"])] == [
        expected
    ] * 2


def test_the_result(frame):
    fit = sc.GaussianField(sc.Exponential()).fit("z ~ height", ["e", "n"], data=frame)
    intercept, slope, _, _ = fit.params
    np.testing.assert_allclose(fit.residuals(), frame["z"] - intercept - slope * frame["height"])
    np.testing.assert_allclose(fit.model.mean(frame), frame["z"] - fit.residuals())
    np.testing.assert_array_equal(fit.coords, COORDS)
    assert fit.model.with_params(height=0).coef == (intercept, 0)
    assert fit.model.fit("z ~ height", ["e", "n"], data=frame).loglik == pytest.approx(fit.loglik)
    copy = pickle.loads(pickle.dumps(fit))
    np.testing.assert_array_equal(copy.krige(frame[:5]).mean, fit.krige(frame[:5]).mean)
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.model = None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("z ~ heigth", ["e", "n"]), "Did you mean 'height'"),
        (("z", ["e", "north"]), "no column 'north'"),
        (("z ~ (", ["e", "n"]), "cannot be read"),
        (("~ height", ["e", "n"]), "left of ~"),
        (("soil", ["e", "n"]), "y must be an array of real numbers"),
        (("z ~ height", ["e", "n"], ["e"]), "not both"),
        (("z ~ log(height - 5)", ["e", "n"]), "the formula's result in rows"),
        (("z ~ scale", ["e", "n"]), "'scale' is already in use"),
    ],
)
def test_bad_tables(frame, arguments, message):
    with pytest.raises(sc.InputError, match=message):
        sc.GaussianField(sc.Exponential()).fit(*arguments, data=frame.assign(scale=frame["e"]))


def test_new_sites_need_their_covariates_and_known_classes(frame):
    fit = sc.GaussianField(sc.Exponential()).fit("z ~ soil + height", ["e", "n"], data=frame)
    for targets, message in [
        (COORDS, "pass their values as X"),
        (frame.drop(columns="soil"), "no column 'soil'"),
        (frame.assign(soil="peat"), "peat"),
        (frame.assign(soil=None), "missing or infinite in rows 0"),
    ]:
        with pytest.raises(sc.InputError, match=message):
            fit.krige(targets)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sc.Free(start=3, upper=2), "lower <= start <= upper"),
        (lambda: sc.Exponential(sc.Free(start=-1)), "scale must lie"),
        (lambda: sc.Exponential("wide"), "a finite number or Free"),
        (lambda: sc.GaussianField(sc.Exponential), "with brackets"),
        (lambda: sc.GaussianField(sc.Exponential()).with_params(range=1), "the parameters are"),
        (lambda: sc.Pairwise(2, cutoff=1), "not both"),
        (lambda: sc.Pairwise(2.5), "whole number"),
        (lambda: sc.Pairwise(cutoff=0), "positive"),
        (lambda: gaussian(sc.Exponential()).fit(COORDS[:, 0], COORDS, COORDS), "coef needs"),
        (lambda: gaussian(sc.Exponential()).fit(COORDS[:, 0], COORDS, method="ml"), "method must"),
        (lambda: gaussian(sc.Exponential()).fit("z ~ 1", ["x", "y"]), "data="),
    ],
)
def test_bad_models(build, message):
    with pytest.raises(sc.InputError, match=message):
        build()


def test_a_free_wendland_power_is_followed_along_its_ridge():
    coords = np.random.default_rng(0).uniform(size=(500, 2))
    model = sc.GaussianField(sc.GenWendland(power=sc.Free()))
    y = model.with_params(scale=0.2, power=4, sill=1, coef=0).simulate(coords, seed=2)
    fit = model.fit(y, coords, method=sc.Pairwise(4))
    assert fit.n_evals <= 20
    for factor in (0.9, 1.1):
        held = model.with_params(power=factor * fit.params["power"])
        assert held.fit(y, coords, method=sc.Pairwise(4)).loglik < fit.loglik
