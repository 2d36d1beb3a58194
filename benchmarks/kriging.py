"""Kriging with variances: globally beside GeoModels, and locally beside PyKrige."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import geomodels
import numpy as np
import pandas as pd
from geomodels import Code, call
from harness import Rival, Row, Timing, beside, imported, read, timed
from scipy.spatial import cKDTree

import spatcop as sc

NUGGET, SILL, INTERCEPT = 0.16975, 0.69028, -0.06536


def anomalies(correlation: Any, quick: bool) -> tuple[sc.Fit, pd.DataFrame, sc.Grid]:
    frame = read("anomalies.csv", 600 if quick else None)
    model = sc.GaussianField(correlation, sill=SILL, coef=INTERCEPT)
    fit = model.fit("z", ["x_km", "y_km"], data=frame, method=sc.Pairwise(1), threads=1)
    return fit, frame, sc.Grid.around(fit.coords, (30, 20) if quick else (150, 100))


def everywhere(quick: bool) -> Iterator[Row]:
    scale = 205.519
    fit, frame, grid = anomalies(sc.WendlandMatern(scale, nugget=NUGGET), quick)
    kriged, ours = timed(lambda: fit.krige(grid, joint=False))

    def peer() -> Rival:
        shared = {"mean": INTERCEPT, "sill": SILL, "nugget": NUGGET, "scale": scale}
        krige = call(
            "GeoKrig",  # with dense matrices, which are its quicker choice here
            data=Code("d$z"),
            coordx=Code("cbind(d$x_km, d$y_km)"),
            loc=Code("as.matrix(targets)"),
            corrmodel="GenWend_Matern",
            param=shared | {"smooth": 0, "power2": 1 / 3.5},
            mse=True,
        )
        script = f"""
            kriged <- timed(function() {krige})
            give("moments", c(kriged$pred, kriged$mse))"""
        given, timing = geomodels.run(script, d=frame, targets=pd.DataFrame(grid.coords))
        gap = np.abs(given["moments"] - np.ravel([kriged.mean, kriged.variance])).max()
        return Rival(timing, f"means and variances within {gap:.0e}", gap < 1e-6)

    yield beside("anomalies, global kriging", ours, geomodels.NAME, peer, 15)


def local(quick: bool) -> Iterator[Row]:
    scale = 100.0
    fit, frame, grid = anomalies(sc.Exponential(scale, nugget=NUGGET), quick)
    kriged, ours = timed(lambda: fit.krige(grid, neighbors=30), runs=11)

    @cache
    def stages() -> tuple[Timing, Rival]:
        ordinary = imported("PyKrige").OrdinaryKriging
        variogram = {"sill": SILL, "range": 3 * scale, "nugget": NUGGET * SILL}
        model, setup = timed(lambda: ordinary(*fit.coords.T, frame["z"], "exponential", variogram))
        (mean, variance), timing = timed(
            lambda: model.execute("grid", *grid.axes, backend="C", n_closest_points=30)
        )
        # It estimates a local mean where we know the mean, which matters only far from the data.
        inside = cKDTree(fit.coords).query(grid.coords)[0] < scale / 4
        gaps = np.abs([np.array(mean).T - kriged.mean, np.array(variance).T - kriged.variance])
        gap = np.median(gaps.reshape(2, -1)[:, inside], axis=1).max()
        check = f"it kriges with an unknown mean; median difference {gap:.0e} among the sites"
        return setup, Rival(timing, check, gap < 0.01)

    def whole() -> Rival:
        setup, rest = stages()
        return rest._replace(timing=Timing(setup.seconds + rest.timing.seconds, setup.runs))

    title = "anomalies, local kriging"
    yield beside(title, ours, "PyKrige", whole, 20)
    yield beside(
        f"{title}, less the peer's set-up",
        ours,
        "PyKrige",
        lambda: stages()[1]._replace(check="as above"),
    )


JOBS = {"global": everywhere, "local": local}
