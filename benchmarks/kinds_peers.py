"""Peers' predictive quantiles of non-detects, zeros, counts and bounded values."""

from functools import partial

import numpy as np
from harness import imported
from kinds_scores import Entrant, Kind, Task, levels
from kinds_sets import SEED
from maps_yardstick import profile
from scipy import linalg, optimize, special, stats
from scipy.spatial.distance import cdist

DRAWS = 20_000
TOBIT = "zero_censored_power_transformed_normal"
# A likelihood of GPBoost's, and whether each site has an independent effect beside the field.
LIKELIHOODS: dict[Kind, list[tuple[str, bool]]] = {
    "censored": [
        *(("lognormal", False), ("gamma", False), ("gamma", True)),
        *((TOBIT, False), ("zero_censored_shifted_gamma", False), ("tweedie", False)),
    ],
    "zeros": [
        *(("tweedie", False), ("tweedie", True), ("hurdle_gamma", False)),
        *((TOBIT, False), ("zero_censored_shifted_gamma", False)),
    ],
    "counts": [
        *(("poisson", False), ("poisson", True), ("negative_binomial", False)),
        ("zero_inflated_negative_binomial", False),
    ],
    "bounded": [("zoctn", False), ("zero_one_censored_transformed_beta", False)],
}


class Failed(Exception):
    """A peer gave no forecast."""


def halved(task: Task) -> np.ndarray:
    return np.where(task.below, task.y / 2, task.y)


def kriged(task: Task, y: np.ndarray) -> np.ndarray:
    """Quantiles by the yardstick, with its constant mean widened to the task's covariates."""
    distances, design = cdist(task.coords, task.coords), task.design(task.known)
    df = len(y) - design.shape[1]

    def at(point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        factor = profile(y, distances, distances.max() * np.exp(point[0]), point[1]).factor
        white = linalg.solve_triangular(factor, np.column_stack([design, y]), lower=True)
        columns = white[:, :-1]
        slopes = linalg.lstsq(columns, white[:, -1])[0]
        residuals = white[:, -1] - columns @ slopes
        deviance = df * np.log(residuals @ residuals / df) + 2 * np.log(np.diag(factor)).sum()
        deviance += np.linalg.slogdet(columns.T @ columns)[1]
        return deviance, factor, columns, slopes, residuals

    bounds = [(np.log(1e-3), np.log(10)), (1e-6, 0.999)]
    best = optimize.minimize(
        lambda point: at(point)[0], [np.log(0.1), 0.2], method="L-BFGS-B", bounds=bounds
    ).x
    _, factor, columns, slopes, residuals = at(best)
    scale, nugget = distances.max() * np.exp(best[0]), best[1]
    cross = (1 - nugget) * np.exp(-cdist(task.coords, task.targets) / scale)
    cross = linalg.solve_triangular(factor, cross, lower=True)
    gap = task.design(task.held).T - columns.T @ cross
    from_mean = (gap * np.linalg.solve(columns.T @ columns, gap)).sum(axis=0)
    variance = residuals @ residuals / df * (1 - (cross**2).sum(axis=0) + from_mean)
    mean = task.design(task.held) @ slopes + residuals @ cross
    return mean[:, None] + np.sqrt(variance)[:, None] * stats.t(df).ppf(levels())


def root_kriging(task: Task, root: int, rounded: bool = False) -> np.ndarray:
    """Of the values per unit of exposure, with half the limit for a non-detect."""
    roots = kriged(task, (halved(task) / task.exposures(task.known)) ** (1 / root))
    values = np.maximum(roots, 0) ** root * task.exposures(task.held)[:, None]
    return np.minimum(np.round(values) if rounded else values, task.upper)


def responses(
    likelihood: str, latent: np.ndarray, own: dict[str, float], random: np.random.Generator
) -> np.ndarray:
    """A draw for each latent value, given the likelihood's `own` parameters, as in its manual."""
    noise = random.normal(size=latent.shape)
    # NumPy draws no Poisson variable with a mean much above this.
    mean = np.exp(np.minimum(latent, 30))
    match likelihood:
        case "poisson":
            values = random.poisson(mean)
        case "negative_binomial" | "zero_inflated_negative_binomial":
            values = random.poisson(random.gamma(own["shape"], mean / own["shape"]))
        case "gamma" | "hurdle_gamma" | "zero_censored_shifted_gamma":
            values = np.maximum(
                random.gamma(own["shape"], mean / own["shape"]) - own.get("xi", 0), 0
            )
        case "lognormal":
            values = mean * np.exp(own["log_variance"] ** 0.5 * noise - own["log_variance"] / 2)
        case "tweedie":
            power, dispersion = own["power"], own["dispersion"]
            events = random.poisson(mean ** (2 - power) / (dispersion * (2 - power)))
            scale = dispersion * (power - 1) * mean ** (power - 1)
            values = random.gamma(events * (2 - power) / (power - 1), scale)
        case "zero_censored_power_transformed_normal":
            values = np.maximum(latent + own["sigma"] * noise, 0) ** own["lambda"]
        case "zoctn":
            logits = special.logit(np.clip(latent + own["sigma"] * noise, 0, 1))
            values = special.expit(own["a"] + own["b"] * logits)
        case "zero_one_censored_transformed_beta":
            shapes = own["precision"] * special.expit([latent, -latent])
            values = np.clip((1 + 2 * own["u"]) * random.beta(*shapes) - own["u"], 0, 1)
        case _:
            raise ValueError(f"no sampler for {likelihood}")
    return values * (random.random(latent.shape) >= own.get("p0", 0))


def gpboost(task: Task, likelihood: str, nugget: bool, smoothness: float) -> np.ndarray:
    """A latent Matérn field by Laplace's approximation, with no approximation of the covariance.

    GPBoost has no limit for each row. A likelihood with a mass at zero is given the excess over
    the median limit, and zero for a non-detect. Any other is given half the limit.
    """
    package = imported("gpboost")
    shifted = task.kind == "censored" and likelihood not in ("gamma", "lognormal")
    limit = np.median(task.y[task.below]) if shifted else 0
    unit = task.upper if task.kind == "bounded" else 1
    y = np.where(task.below, 0, np.maximum(task.y - limit, 0)) if shifted else halved(task)
    sites = np.arange(len(task.known) + len(task.held))
    peer = package.GPModel(
        likelihood=likelihood,
        gp_coords=task.coords,
        group_data=sites[: len(y)] if nugget else None,
        cov_function="matern",
        cov_fct_shape=smoothness,
        num_parallel_threads=1,
    )
    try:
        peer.fit(
            y / unit,
            X=task.design(task.known),
            offset=np.log(task.exposures(task.known)) if task.exposure else None,
            params={"max_num_restarts_lbfgs": 2},
        )
        found = peer.predict(
            gp_coords_pred=task.targets,
            group_data_pred=sites[len(y) :] if nugget else None,
            X_pred=task.design(task.held),
            offset_pred=np.log(task.exposures(task.held)) if task.exposure else None,
            predict_response=False,
            predict_var=True,
        )
    except package.basic.GPBoostError as error:
        raise Failed(str(error)) from error
    own = peer.get_aux_pars()
    own = {} if own is None else own.iloc[0].to_dict()
    random, scores = np.random.default_rng(SEED), stats.norm.ppf(levels(DRAWS))
    ranks = (DRAWS * levels()).astype(int)
    values = unit * np.array(
        [
            np.sort(responses(likelihood, mean + width * scores, own, random))[ranks]
            for mean, width in zip(found["mu"], np.sqrt(found["var"]), strict=True)
        ]
    )
    return np.where(values > 0, values + limit, limit / 2)


def peers(kind: Kind) -> dict[str, Entrant]:
    found: dict[str, Entrant] = {}
    for root, name in enumerate(("kriging", "kriging, square root", "kriging, cube root"), 1):
        found[name] = partial(root_kriging, root=root)
        if kind == "counts":
            found[f"{name}, rounded"] = partial(root_kriging, root=root, rounded=True)
    for likelihood, nugget in LIKELIHOODS[kind]:
        for smoothness in (0.5, 1.5):
            name = f"GPBoost, {likelihood}{' with a nugget' * nugget}, {smoothness}"
            found[name] = partial(
                gpboost, likelihood=likelihood, nugget=nugget, smoothness=smoothness
            )
    return found
