"""Bevilacqua et al. (2022), section 5."""

from functools import partial

import numpy as np
import pandas as pd

import spatcop as sc
from studies.figures import accuracy_table, mean, mean_square, share
from studies.local_search import TwoPieceLikelihood
from studies.study import Study, Table, Trial

# The bias and MSE of each parameter in turn, as printed.
TABLE_2 = {
    "Gaussian, skew 0": "0.0110 0.0025 -0.0037 0.0006 -0.0089 0.0099 0.0078 0.0015",
    "Gaussian, skew 0.5": "0.0083 0.0016 -0.0035 0.0006 -0.0094 0.0099 0.0066 0.0011",
    "Tukey-h, skew 0": "0.0082 0.0019 0.0013 0.0007 0.0065 0.0220 0.0063 0.0018 -0.0062 0.0017",
    "Tukey-h, skew 0.5": "0.0053 0.0016 0.0022 0.0008 0.0089 0.0225 0.0060 0.0015 -0.0064 0.0017",
}
# For each of SOURCES in turn: the two-piece predictor's score and the Gaussian one's.
TABLE_3 = {
    "RMSE": ("0.9595 0.9029 0.9553 0.763", "0.9689 0.9189 0.9654 0.719"),
    "MAE": ("0.7413 0.6827 0.7485 0.601", "0.7543 0.6946 0.7575 0.564"),
}
RIGHT_CHOICES = "0.99 0.90 0.99 1.00"

NAMES = ["Intercept", "scale", "sill", "skew", "tail"]
METHOD = sc.Pairwise(cutoff=0.1)
CONDITIONAL = sc.Pairwise(neighbors=4, conditional=True)
GAUSSIAN = sc.GaussianField(sc.GenWendland())
TWO_PIECE = sc.TwoPieceGaussianField(sc.GenWendland())
_STANDARD = {"coef": 0, "scale": 0.2, "sill": 1}
SOURCES = {
    f"skew {skew}": TWO_PIECE.with_params(skew=skew, **_STANDARD) for skew in (-0.5, 0, 0.5)
} | {"Gaussian field": GAUSSIAN.with_params(**_STANDARD)}


def table_2(trial: Trial, method: sc.Pairwise = METHOD) -> None:
    coords = trial.scattered(500)
    tukey = sc.TwoPieceTukeyHField(sc.GenWendland())
    for label, model, tail in (("Gaussian", TWO_PIECE, {}), ("Tukey-h", tukey, {"tail": 0.15})):
        for skew in (0, 0.5):
            truth = model.with_params(skew=skew, **_STANDARD, **tail)
            y = truth.simulate(coords, seed=trial.rng)
            with trial.case(f"{label}, skew {skew}") as row:
                fit = trial.fit(model, y, coords, method=method)
                row.update({name: v - truth.parameters[name] for name, v in fit.params.items()})
                # A search that finds the highest peak never ends below the one at the true mode.
                at_mode = trial.fit(model.with_params(coef=0), y, coords, method=method)
                row["gain"] = fit.loglik - at_mode.loglik


def searches(trial: Trial) -> None:
    """Table 2's Gaussian cases, by spatcop and by a local search that is written apart from it."""
    coords = trial.scattered(500)
    for skew in (0, 0.5):
        y = SOURCES[f"skew {skew}"].simulate(coords, seed=trial.rng)
        likelihood, truth = TwoPieceLikelihood(y, coords, cutoff=0.1), np.array([0, 0.2, 1, skew])
        with trial.case(f"skew {skew}: spatcop") as row:
            ours = trial.fit(TWO_PIECE, y, coords, method=METHOD).params[NAMES[:4]]
            row.update(ours - truth, shortfall=0.0)
        starts = {"the truth": truth, "the moments": np.array([y.mean(), 0.2, y.var(), 0])}
        for origin, step in (("the truth", 0.1), ("the truth", 0.01), ("the moments", 0.1)):
            with trial.case(f"skew {skew}: from {origin}, first step {step}") as row:
                found = likelihood.maximise(starts[origin], step)
                row.update(zip(NAMES[:4], found - truth, strict=True))
                row["shortfall"] = likelihood(ours.to_numpy()) - likelihood(found)


def choice_by_plic(trial: Trial) -> None:
    coords = trial.scattered(500)
    for source, truth in SOURCES.items():
        y = truth.simulate(coords, seed=trial.rng)
        with trial.case(source) as row:
            for label, model in (("two-piece", TWO_PIECE), ("Gaussian", GAUSSIAN)):
                # Given a seed, the bootstrap has the very same PLIC: its refits do not enter.
                inference = trial.fit(model, y, coords, method=METHOD).sandwich(100, seed=trial.rng)
                row[label], row[f"{label} penalty"] = inference.plic, inference.effective_params


def table_3(trial: Trial) -> None:
    coords = trial.scattered(500)
    kept, held = trial.split(500, 75)
    predictors = {"two-piece": (TWO_PIECE, METHOD), "Gaussian": (GAUSSIAN, sc.FullLikelihood())}
    for source, truth in SOURCES.items():
        y = truth.simulate(coords, seed=trial.rng)
        with trial.case(source) as row:
            for label, (model, method) in predictors.items():
                fit = trial.fit(model, y[kept], coords[kept], method=method)
                errors = fit.krige(coords[held]).mean - y[held]
                row[f"RMSE, {label}"] = np.sqrt(np.mean(errors**2))
                row[f"MAE, {label}"] = np.mean(np.abs(errors))


def shortfalls(results: pd.DataFrame) -> Table:
    head = [f"{label} of `{name}`" for name in ("Intercept", "skew") for label in ("bias", "MSE")]
    table = [["search", *head, "log-likelihood below spatcop's", "times above it"]]
    for search, found in results.groupby("case", sort=False):
        printed = TABLE_2[f"Gaussian, {search.partition(':')[0]}"].split()
        figures = [f(found[name]) for name in ("Intercept", "skew") for f in (mean, mean_square)]
        pairs = zip(figures, printed[:2] + printed[6:], strict=True)
        cells = [figure.beside(published, 1000) for figure, published in pairs]
        above = (found["shortfall"] < -1e-3).sum()
        table.append([search, *cells, str(mean(found["shortfall"])), str(above)])
    return table


def choices(results: pd.DataFrame) -> Table:
    cells = ["share of right choices"]
    for source, printed in zip(SOURCES, RIGHT_CHOICES.split(), strict=True):
        plic = results.xs(source)
        lead = (plic["Gaussian"] - plic["two-piece"]).dropna()
        right = lead < 0 if source == "Gaussian field" else lead > 0
        cells.append(share(right).beside(printed, 100))
    return [["data", *SOURCES], cells]


def scores(results: pd.DataFrame) -> Table:
    columns = [["data"]]
    for k, source in enumerate(SOURCES):
        found, cells = results.xs(source), {}
        for score, lines in TABLE_3.items():
            own, gaussian = found[f"{score}, two-piece"], found[f"{score}, Gaussian"]
            first, second = (line.split()[k] for line in lines)
            gap = f"{float(second) - float(first):.{len(first) - 2}f}"
            cells[f"{score}, two-piece"] = mean(own).beside(first, 100)
            cells[f"{score}, Gaussian"] = mean(gaussian).beside(second, 100)
            cells[f"{score}, Gaussian less two-piece"] = mean(gaussian - own).beside(gap, 100)
        columns[0] = ["data", *cells]
        columns.append([source, *cells.values()])
    return [list(row) for row in zip(*columns, strict=True)]


_accuracy = partial(accuracy_table, names=NAMES, published=TABLE_2, paper_replicates=1000)
STUDIES = [
    Study("two-piece-2", 1000, table_2, _accuracy),
    Study("two-piece-2-conditional", 1000, partial(table_2, method=CONDITIONAL), _accuracy),
    Study("two-piece-search", 500, searches, shortfalls),
    Study("two-piece-plic", 100, choice_by_plic, choices),
    Study("two-piece-3", 100, table_3, scores),
]
