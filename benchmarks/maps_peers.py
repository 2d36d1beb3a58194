"""Other packages' maps, each as its manual would have a user make one."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Absent, imported
from maps_scores import Forecast, Task, normal

_NO_GSTAT = 3
_GSTAT = f"""
if (!suppressMessages(require(gstat, quietly = TRUE))) quit(status = {_NO_GSTAT})
known <- read.csv("known.csv")
held <- read.csv("held.csv")
model <- fit.variogram(variogram(value ~ 1, ~ x + y, known), vgm(c("Exp", "Sph")))
kriged <- krige(value ~ 1, ~ x + y, known, held, model, debug.level = 0)
writeBin(c(kriged$var1.pred, kriged$var1.var), "kriged.bin")
"""


def gstat(task: Task) -> Forecast:
    """Ordinary kriging with the better fitting of an exponential and a spherical variogram."""
    if shutil.which("Rscript") is None:
        raise Absent("R is not installed")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        task.known.assign(value=task.y).to_csv(folder / "known.csv", index=False)
        task.held.to_csv(folder / "held.csv", index=False)
        (folder / "job.R").write_text(_GSTAT)
        done = subprocess.run(["Rscript", "job.R"], cwd=folder, capture_output=True, text=True)
        if done.returncode == _NO_GSTAT:
            raise Absent("gstat is not installed")
        if done.returncode:
            raise RuntimeError(f"gstat failed:\n{done.stderr}")
        return normal(*np.fromfile(folder / "kriged.bin").reshape(2, -1))


def pykrige(task: Task) -> Forecast:
    peer = imported("PyKrige").OrdinaryKriging(*task.coords.T, task.y, "exponential")
    return normal(*map(np.asarray, peer.execute("points", *task.targets.T)))


def gpboost(task: Task, neighbors: int | None = None, smoothness: float = 1.5) -> Forecast:
    """A Matérn field by maximum likelihood: Vecchia's, given `neighbors`, or else the exact one."""

    def design(table: pd.DataFrame) -> np.ndarray:
        covariates = [table[task.covariate]] if task.covariate else []
        return np.column_stack([np.ones(len(table)), *covariates])

    peer = imported("gpboost").GPModel(
        gp_coords=task.coords,
        cov_function="matern",
        cov_fct_shape=smoothness,
        gp_approx="vecchia" if neighbors else "none",
        num_neighbors=neighbors,
        num_parallel_threads=1,
    )
    peer.fit(task.y, X=design(task.known))
    found = peer.predict(gp_coords_pred=task.targets, X_pred=design(task.held), predict_var=True)
    return normal(found["mu"], found["var"])
