"""Bevilacqua, Alvarado and Caamaño-Carrillo (2024), section 4.2."""

from functools import partial

import numpy as np
from scipy import special

import spatcop as sc
from studies.figures import accuracy_table
from studies.study import Study, Trial

# The bias and MSE of each parameter in turn, as printed.
TABLE_1 = {
    "nu 1, precision 0.5": "0.0091 0.0140 -0.0070 0.0310 -0.0245 0.0014 0.0034 0.0006",
    "nu 1, precision 1.5": "0.0091 0.0103 -0.0066 0.0220 -0.0247 0.0014 0.0087 0.0068",
    "nu 1, precision 2.5": "0.0083 0.0080 -0.0058 0.0167 -0.0247 0.0014 0.0152 0.0209",
    "nu 2, precision 0.5": "-0.0050 0.0138 0.0093 0.0287 -0.0017 0.0007 0.0039 0.0006",
    "nu 2, precision 1.5": "-0.0031 0.0104 0.0051 0.0223 -0.0025 0.0007 0.0139 0.0070",
    "nu 2, precision 2.5": "-0.0028 0.0080 0.0047 0.0171 -0.0026 0.0007 0.0243 0.0217",
    "nu 6, precision 0.5": "-0.0057 0.0169 -0.0025 0.0321 -0.0155 0.0009 0.0014 0.0006",
    "nu 6, precision 1.5": "-0.0030 0.0129 -0.0074 0.0235 -0.0156 0.0009 0.0036 0.0069",
    "nu 6, precision 2.5": "-0.0030 0.0099 -0.0067 0.0179 -0.0156 0.0009 0.0058 0.0214",
}
NAMES = ["Intercept", "x1", "scale", "precision"]
COEF = [0.2, -0.2]
METHOD = sc.Pairwise(neighbors=2)


def beta_field(nu: int) -> sc.CopulaField:
    return sc.CopulaField(sc.GenWendland(), copula=sc.ClaytonLikeCopula(nu=nu), marginal=sc.Beta())


def table_1(trial: Trial) -> None:
    coords, covariate = trial.scattered(1000), trial.rng.uniform(size=1000)
    mean = special.expit(COEF[0] + COEF[1] * covariate)
    for nu in (1, 2, 6):
        # One uniform field serves all three precisions, as a draw costs more than a fit.
        copula = sc.ClaytonLikeCopula(nu=nu)
        field = sc.CopulaField(sc.GenWendland(0.2), copula=copula, marginal=sc.Uniform())
        u = field.simulate(coords, seed=trial.rng, method="sparse")
        for precision in (0.5, 1.5, 2.5):
            y = special.betaincinv(mean * precision, (1 - mean) * precision, u)
            y = np.minimum(y, np.nextafter(1, 0))  # at precision 0.5, a few round to 1
            with trial.case(f"nu {nu}, precision {precision}") as row:
                fit = trial.fit(beta_field(nu), y, coords, covariate, method=METHOD)
                row.update(fit.params[NAMES] - [*COEF, 0.2, precision])


STUDIES = [
    Study(
        "clayton-1",
        1000,
        table_1,
        partial(accuracy_table, names=NAMES, published=TABLE_1, paper_replicates=1000),
    )
]
