import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import pdist

import spatcop as sc

MODEL = sc.GaussianField(sc.Exponential(nugget=sc.Free()))


def survey(seed, rare="z"):
    """Each of the first sites is alone in its class."""
    rng = np.random.default_rng(seed)
    coords = rng.uniform(size=(60, 2))
    truth = sc.GaussianField(sc.Exponential(0.15, nugget=0.2), sill=1, coef=0)
    table = pd.DataFrame(coords, columns=["x", "y"])
    table["elev"], table["soil"] = rng.normal(size=60), rng.choice(list("bcd"), 60)
    table["zinc"] = np.exp(0.5 * truth.simulate(coords, seed=seed) + 0.3 * table["elev"])
    table.loc[: len(rare) - 1, "soil"] = list(rare)
    return table


@pytest.mark.filterwarnings("ignore:the data look like white noise")  # as 60 sites may
@pytest.mark.parametrize(("seed", "rare"), [(2, "yaz"), (4, "zy"), (5, "yaz"), (8, "yaz")])
def test_classes_of_one_site_converge(seed, rare):
    fit = MODEL.fit("zinc ~ soil + elev", ["x", "y"], data=survey(seed, rare))
    assert fit.converged
    assert fit.n_evals < 100


@pytest.mark.parametrize("rare", ["a", "z"])
def test_a_class_of_one_site_gets_the_best_coefficient(rare):
    table = survey(0, rare)
    fit = MODEL.fit("zinc ~ soil + elev", ["x", "y"], data=table, method=sc.Pairwise(cutoff=0.25))
    X = np.column_stack([pd.get_dummies(table["soil"]), table["elev"]])
    near = (lags := pdist(table[["x", "y"]])) <= 0.25
    ends = np.array(np.triu_indices(60, 1))[:, near]
    rho = (1 - fit.params["nugget"]) * np.exp(-lags[near] / fit.params["scale"])

    def squares(coef):
        a, b = (table["zinc"].to_numpy() - X @ coef)[ends]
        return np.sum((a**2 - 2 * rho * a * b + b**2) / (1 - rho**2))

    np.testing.assert_allclose(
        fit.model.mean(table), X @ minimize(squares, np.zeros(5)).x, atol=1e-3
    )


@pytest.mark.parametrize(("rare", "lost"), [("a", "Intercept"), ("z", r"\['soil\[T.z\]'\]")])
@pytest.mark.parametrize("folds", [5, "loo"])
def test_a_fold_that_loses_a_class_says_so(rare, lost, folds):
    fit = MODEL.fit("zinc ~ soil + elev", ["x", "y"], data=survey(0, rare))
    with pytest.raises(sc.InputError, match=rf"every site of a rare class.*\(row 0\).*{lost}"):
        sc.cross_validate(fit, folds, refit=True, seed=0)
