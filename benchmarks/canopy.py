"""A Gaussian field for BCEF's canopy heights beside GPBoost, scored on the data's own hold-out.

The two maximise different likelihoods, ours pairwise and GPBoost's Vecchia's, so their estimates
differ and the scores are the comparison.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from harness import Rival, Row, Timing, beside, imported, read, timed
from scipy import special

import spatcop as sc

COORDS = ["x", "y"]


def scores(y: pd.Series, mean: np.ndarray, variance: np.ndarray) -> str:
    """Of normal predictive distributions."""
    error, width = y.to_numpy() - mean, np.sqrt(variance)
    z = error / width
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    crps = width * (z * (2 * special.ndtr(z) - 1) + 2 * density - 1 / math.sqrt(math.pi))
    covered = np.mean(np.abs(z) < special.ndtri(0.95))
    return (
        f"RMSE {np.sqrt(np.mean(error**2)):.2f}, CRPS {crps.mean():.2f}, 90% covers {covered:.0%}"
    )


def canopy(quick: bool) -> Iterator[Row]:
    frame = read("bcef.csv.gz")[:: 40 if quick else 1]
    known, held = frame[frame["holdout"] == 0], frame[frame["holdout"] == 1]
    model = sc.GaussianField(sc.Exponential(nugget=sc.Free()))
    pairs = sc.Pairwise(neighbors=10)
    fit, fitting = timed(
        lambda: model.fit("FCH ~ PTC", COORDS, data=known, method=pairs, threads=1)
    )
    kriged, kriging = timed(lambda: fit.krige(held, neighbors=30))

    def design(table: pd.DataFrame) -> np.ndarray:
        return np.column_stack([np.ones(len(table)), table["PTC"]])

    @cache
    def peer_model() -> tuple[Any, Timing]:
        gpboost = imported("gpboost")

        def run() -> Any:
            peer = gpboost.GPModel(
                gp_coords=known[COORDS].to_numpy(),
                cov_function="exponential",
                gp_approx="vecchia",
                num_neighbors=10,
                num_parallel_threads=1,
            )
            return peer.fit(known["FCH"].to_numpy(), X=design(known))

        return timed(run)

    def peer_fit() -> Rival:
        peer, timing = peer_model()
        noise, shared, scale = np.ravel(peer.get_cov_pars())[:3]
        ours = "scale {scale:.2f} km, sill {sill:.0f}".format(**fit.params)
        return Rival(timing, f"ours: {ours}; its: {scale:.2f} km, {noise + shared:.0f}")

    def peer_prediction() -> Rival:
        peer, _ = peer_model()
        peer.set_prediction_data(num_neighbors_pred=30)
        places = {"gp_coords_pred": held[COORDS].to_numpy(), "X_pred": design(held)}
        found, timing = timed(lambda: peer.predict(**places, predict_var=True))
        ours = scores(held["FCH"], kriged.mean, kriged.variance)
        return Rival(timing, f"ours: {ours}; its: {scores(held['FCH'], found['mu'], found['var'])}")

    yield beside(f"BCEF, Gaussian fit to {len(known):,} sites", fitting, "GPBoost", peer_fit)
    yield beside(f"BCEF, kriging {len(held):,} held out", kriging, "GPBoost", peer_prediction)


JOBS = {"canopy": canopy}
