"""The whole job on simulated data: fit, compare copulas, bootstrap, map, and report."""

from collections.abc import Hashable
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from spatcop import plot
from spatcop.components.copulas.chi_square import ChiSquareCopula
from spatcop.components.copulas.clayton import ClaytonLikeCopula
from spatcop.components.copulas.gaussian import GaussianCopula
from spatcop.components.correlations.wendland import GenWendland
from spatcop.components.marginals.beta import Beta
from spatcop.core.errors import InputError
from spatcop.data.space.grid import Grid
from spatcop.diagnostics.compare import compare
from spatcop.io.write.atomic import replacing
from spatcop.methods.estimation.methods import Pairwise
from spatcop.models.fields.copula import CopulaField
from spatcop.models.fit import Fit
from spatcop.plot.maps import draw_exceedance
from spatcop.plot.report.page import report

_COORDS, _LABEL, _THRESHOLD = ["x_km", "y_km"], "tree cover (%)", 70
_TRUTH = CopulaField(
    GenWendland(scale=40),
    copula=ClaytonLikeCopula(nu=4, reflected=True),
    marginal=Beta(precision=8, support=(0, 100)),
    coef=0.4,
)
_COPULAS = {
    "Gaussian": GaussianCopula(),
    "chi-square": ChiSquareCopula(),
    "Clayton-like, nu = 4": ClaytonLikeCopula(nu=4),
    "Clayton-like, nu = 4, reflected": ClaytonLikeCopula(nu=4, reflected=True),
}


def run(folder: Path) -> Path:
    """Print each step, write demo.png and report.html in `folder`, and return the report's path."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {str(folder)!r}: {error.strerror}") from None
    frame = pd.DataFrame(np.random.default_rng(1).uniform(0, 100, (1500, 2)), columns=_COORDS)
    frame["cover"] = _TRUTH.simulate(frame, seed=1)
    print(f"These data are SIMULATED: {_LABEL} at {len(frame):,} sites, from\n{_TRUTH}\n")

    fits: dict[Hashable, Fit[CopulaField]] = {}
    for name, copula in _COPULAS.items():
        model = CopulaField(GenWendland(), copula=copula, marginal=Beta(support=(0, 100)))
        fits[name] = model.fit("cover ~ 1", _COORDS, data=frame, method=Pairwise(4))
    ranking = compare(fits, replicates=50)
    print(ranking.round(1).to_string(), end="\n\n")

    best = fits[ranking.index[0]]
    inference = best.bootstrap(100, seed=1)
    print(inference.summary(), end="\n\n")

    prediction = best.predict(Grid.around(best.coords, shape=80), seed=1)
    figure = Figure(figsize=(12, 3.5), layout="constrained")
    data, mean, risk = figure.subplots(1, 3)
    plot.value_map(best, label=_LABEL, vmin=0, vmax=100, ax=data).set_title("Simulated data")
    plot.prediction_map(prediction, label=_LABEL, vmin=0, vmax=100, ax=mean)
    draw_exceedance(prediction, _THRESHOLD, risk)
    with replacing(folder / "demo.png") as temporary:
        figure.savefig(temporary, dpi=100)
    print(f"The maps are in {folder / 'demo.png'}")

    return report(
        best,
        folder / "report.html",
        inference=inference,
        targets=prediction,
        threshold=_THRESHOLD,
        label=_LABEL,
        title="Simulated tree cover",
    )
