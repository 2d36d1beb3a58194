"""The whole job on simulated data: choose the models, map, and report."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from spatcop import plot
from spatcop.cli.messages import say
from spatcop.components.copulas.clayton import ClaytonLikeCopula
from spatcop.components.correlations.wendland import GenWendland
from spatcop.components.marginals.beta import Beta
from spatcop.core.errors import InputError
from spatcop.data.space.grid import Grid
from spatcop.io.write.atomic import replacing
from spatcop.models.auto.fit import auto_fit
from spatcop.models.fields.copula import CopulaField
from spatcop.plot.report.page import report

_COORDS, _LABEL, _THRESHOLD = ["x_km", "y_km"], "tree cover (%)", 70
_TRUTH = CopulaField(
    GenWendland(scale=60),
    copula=ClaytonLikeCopula(nu=4, reflected=True),
    marginal=Beta(precision=8, support=(0, 100)),
    coef=0.4,
)


def run(folder: Path) -> Path:
    """Print each step, write demo.png and report.html in `folder`, and return the report's path."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {str(folder)!r}: {error.strerror}") from None
    frame = _survey()
    print(f"These data are SIMULATED: {_LABEL} at {len(frame):,} sites, from\n{_TRUTH}\n")

    say("Trying models, with no knowledge of that one")
    grid = Grid.around(frame[_COORDS], spacing=1.5, within="near")
    fit = auto_fit("cover ~ 1", _COORDS, data=frame, support=(0, 100), targets=grid)
    print(fit.summary(), end="\n\n")

    prediction = fit.predict(grid)
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    data, mean, risk = figure.subplots(1, 3, sharex=True, sharey=True)
    plot.value_map(fit, label=_LABEL, vmin=0, vmax=100, ax=data).set_title("Simulated data")
    plot.prediction_map(prediction, label=_LABEL, vmin=0, vmax=100, ax=mean)
    plot.exceedance_map(prediction, _THRESHOLD, ax=risk)
    with replacing(folder / "demo.png") as temporary:
        figure.savefig(temporary, dpi=100)
    print(f"The maps are in {folder / 'demo.png'}")

    return report(
        fit,
        folder / "report.html",
        targets=prediction,
        threshold=_THRESHOLD,
        label=_LABEL,
        title="Simulated tree cover",
    )


def _survey() -> pd.DataFrame:
    """Plots in a square, but for a bay in one corner."""
    places = np.random.default_rng(1).uniform(0, 100, (360, 2))
    frame = pd.DataFrame(places[np.hypot(*(places - (100, 0)).T) > 45], columns=_COORDS)
    return frame.assign(cover=_TRUTH.simulate(frame, seed=1))
