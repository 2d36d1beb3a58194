"""The empirical semivariogram beside GSTools, on the same bins."""

from collections.abc import Iterator

import numpy as np
from harness import Rival, Row, beside, imported, read, timed

import spatcop as sc


def variogram(quick: bool) -> Iterator[Row]:
    frame = read("anomalies.csv", 1000 if quick else None)
    z, coords = frame["z"].to_numpy(), frame[["x_km", "y_km"]].to_numpy()
    edges = np.linspace(0, np.hypot(*np.ptp(coords, axis=0)) / 3, 16)
    found, ours = timed(lambda: sc.variogram(z, coords, bins=edges, threads=1), runs=7)

    def peer() -> Rival:
        gstools = imported("gstools")
        (_, theirs), timing = timed(lambda: gstools.vario_estimate(coords.T, z, edges))
        apart = np.abs(theirs / found.semivariance - 1).max()
        return Rival(timing, f"semivariances within {apart:.0e}, relatively", apart < 1e-6)

    yield beside("anomalies, semivariogram", ours, "GSTools", peer)


JOBS = {"variogram": variogram}
