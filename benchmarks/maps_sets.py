"""The data of the map benchmark, split into what is fitted and what is predicted."""

import itertools

import numpy as np
import pandas as pd
from harness import read
from maps_scores import COORDS, Split, Task
from scipy import stats
from scipy.spatial.distance import cdist

HOLDOUT = (
    *("austemp", "coalash", "jura_cd", "jura_cu", "jura_ni", "jura_pb"),
    *("kattegat", "meuse", "parana", "sic97", "sulfate", "walker"),
)
FAMILIES = ("gaussian", "lognormal", "clayton", "t")
SIZES = (15, 30)
SMALL = tuple(f"{family}-{sites}" for sites in SIZES for family in FAMILIES)
# Scales on the unit square, and the nugget's shares of the variance.
DEPENDENCE = tuple(itertools.product((0.1, 0.25, 0.6), (0.0, 0.05, 0.15, 0.3, 0.5)))
# Sites before the gaps are cut. About a fifth fall in them.
CUTS = {"window": 9_000, "region": 31_000}
# In km. Flight lines overlap about this point, so that a gap has data on every side.
MIDDLE = (271.3, 1653.7)
# In km. A gap is about 20 pixels across, over three times the scale of the correlation.
RADIUS, SPACING = 0.13, 0.5


def split(
    frame: pd.DataFrame, is_held: np.ndarray, response: str = "value", covariate: str | None = None
) -> Split:
    given = [*COORDS, covariate] if covariate else COORDS
    known, held = frame[~is_held], frame[is_held]
    task = Task(known[[*given, response]], held[given], response, covariate)
    return Split(task, held[response].to_numpy(float))


def holdout(name: str) -> list[Split]:
    frame = read(f"holdout/{name}.csv")
    folds = frame["fold"].to_numpy()
    return [split(frame, folds == fold) for fold in range(1, folds.max() + 1)]


def simulated(family: str, sites: int, replicate: int, targets: int = 100) -> Split:
    """Drawn without spatcop, so that kept results stay comparable whatever changes in it."""
    random = np.random.default_rng([FAMILIES.index(family), sites, replicate])
    # A stride prime to their number, so that even a few replicates vary both.
    scale, nugget = DEPENDENCE[(6 + 7 * replicate) % len(DEPENDENCE)]
    coords = random.uniform(size=(sites + targets, 2))
    rho = (1 - nugget) * np.exp(-cdist(coords, coords) / scale) + nugget * np.eye(len(coords))
    copies = (np.linalg.cholesky(rho) @ random.normal(size=(len(coords), 6))).T
    squares = copies**2
    if family == "gaussian":
        values = 10 + 2 * copies[0]
    elif family == "lognormal":
        values = np.exp(1 + 0.8 * copies[0])
    elif family == "clayton":  # nu = 4
        values = stats.gamma(2).ppf((squares[:4].sum(axis=0) / squares.sum(axis=0)) ** 2)
    else:  # five degrees of freedom
        values = copies[0] / np.sqrt(squares[1:].mean(axis=0))
    frame = pd.DataFrame(coords, columns=COORDS).assign(value=values)
    return split(frame, np.arange(len(frame)) >= sites)


def small(name: str, replicates: int) -> list[Split]:
    """One family's share of the `replicates` at one size."""
    family, sites = name.split("-")
    share = -(-replicates // len(FAMILIES))
    return [simulated(family, int(sites), replicate) for replicate in range(share)]


def gaps(sites: int) -> Split:
    """BCEF's training rows nearest its middle, with discs held out on a square lattice."""
    frame = read("bcef.csv.gz").query("holdout == 0")
    offsets = frame[COORDS].to_numpy() - MIDDLE
    nearest = np.sort(np.argsort(np.hypot(*offsets.T), kind="stable")[:sites])
    from_centre = offsets[nearest] - SPACING * np.round(offsets[nearest] / SPACING)
    return split(frame.iloc[nearest], np.hypot(*from_centre.T) < RADIUS, "FCH")


def bcef() -> Split:
    frame = read("bcef.csv.gz")
    return split(frame, frame["holdout"].to_numpy() == 1, "FCH", "PTC")
