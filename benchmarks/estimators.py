"""Monte Carlo maximum likelihood against the default pairwise fit, on the same data.

simulated  the parameters' RMSE, and held-out CRPS, at 150, 300 and 500 sites
real       held-out CRPS on the twelve public sets in $SPATCOP_DATA

A change in CRPS is the mean log ratio to the pairwise fit's, in percent, with its standard error
over the data sets. Each part takes a few minutes on one core.
"""

import argparse
import itertools
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from maps_ours import forecast
from maps_scores import score
from maps_sets import HOLDOUT, holdout

import spatcop as sc

METHODS = {"pairs": sc.Pairwise(), "chains": sc.MonteCarloLikelihood()}
ROUGH, SMOOTH = sc.Exponential(nugget=sc.Free()), sc.Matern(smoothness=1.5, nugget=sc.Free())
SITES, NUGGETS, REPEATS, TARGETS = (150, 300, 500), (0.02, 0.08, 0.2), 3, 300


def clayton(correlation: Any, marginal: Any, reflected: bool = False) -> sc.CopulaField:
    copula = sc.ClaytonLikeCopula(nu=4, reflected=reflected)
    return sc.CopulaField(correlation, copula=copula, marginal=marginal)


MODELS = {
    "Clayton-like, gamma": clayton(ROUGH, sc.Gamma()),
    "Clayton-like, gamma, Matérn 3/2": clayton(SMOOTH, sc.Gamma()),
    "reflected, log-normal": clayton(ROUGH, sc.LogNormal(), reflected=True),
    "t": sc.StudentTField(ROUGH, df=4),
}
# The Clayton-like field's correlation goes with the square of rho, so its scales are doubled.
TRUTHS = {"Clayton-like, gamma": ({"shape": 2}, (0.2, 0.5)), "t": ({"sill": 1}, (0.1, 0.25))}


def scored(model: Any, method: Any, y: Any, coords: Any, targets: Any, truth: Any) -> dict:
    start = time.process_time()
    fit = model.fit(y, coords, method=method, threads=1)
    facts = {"seconds": time.process_time() - start, "converged": fit.converged}
    prediction = fit.predict(targets, draws=512, seed=0, threads=1)
    return facts | score(forecast(prediction), truth) | fit.params.to_dict()


def simulated() -> Iterator[dict]:
    for name, (margin, scales) in TRUTHS.items():
        cases = itertools.product(SITES, scales, NUGGETS, range(REPEATS))
        for number, (n, scale, nugget, _) in enumerate(cases):
            random, values = np.random.default_rng(number), margin | {"scale": scale}
            coords = random.uniform(size=(n + TARGETS, 2))
            known = MODELS[name].with_params(coef=0, nugget=nugget, **values)
            y = known.simulate(coords, seed=random)
            data, key = (y[:n], coords[:n], coords[n:], y[n:]), {"model": name, "set": number}
            yield key | {"method": "truth"} | scored(known, sc.Pairwise(), *data)
            for label, method in METHODS.items():
                row = scored(MODELS[name], method, *data)
                errors = {f"error in log {k}": np.log(row[k] / v) for k, v in values.items()}
                errors["error in nugget"] = row["nugget"] - nugget
                yield key | {"method": label, "error in mean": row["Intercept"]} | errors | row


def real() -> Iterator[dict]:
    for (name, model), place in itertools.product(MODELS.items(), HOLDOUT):
        for task, truth in holdout(place):
            # The positive margins need positive values, and a shift leaves the CRPS as it is.
            shift = 0.05 * task.y.std() - task.y.min() if task.y.min() <= 0 else 0.0
            data = task.y + shift, task.coords, task.targets, truth + shift
            for label, method in METHODS.items():
                yield {"model": name, "set": place, "method": label} | scored(model, method, *data)


def report(rows: pd.DataFrame) -> None:
    for name, own in rows.groupby("model", sort=False):
        crps = own.pivot_table("crps", "set", "method")
        change = 100 * np.log(crps.div(crps["pairs"], axis=0))
        by_method = own.groupby("method")
        table = by_method[["coverage", "converged", "seconds"]].mean()
        table = table.assign(change=change.mean(), se=change.sem(), worst=change.max())
        print(f"\n{name}: {len(crps)} data sets\n{table.round(3)}")
        for column in own.dropna(axis=1, how="all").filter(like="error in"):
            squares = own.pivot_table(column, "set", "method") ** 2
            rmse = squares.mean() ** 0.5
            ratio = rmse["chains"] / rmse["pairs"]
            shares = squares / squares.mean()
            error = ratio * (shares["chains"] - shares["pairs"]).sem() / 2  # by the delta method
            print(f"{column}: RMSE {rmse.round(3).to_dict()}, ratio {ratio:.2f} ({error:.2f})")
        if "truth" not in crps:
            print(change["chains"].round(1).to_dict())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parts = {"simulated": simulated, "real": real}
    parser.add_argument("part", choices=parts)
    warnings.simplefilter("ignore", sc.ConvergenceWarning)  # the tables count these
    report(pd.DataFrame(parts[parser.parse_args().part]()))
