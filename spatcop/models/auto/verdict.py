"""What the search chose and how well it expects to do, in plain words."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatcop.components.correlations.base import Correlation
from spatcop.core.arrays import Floats
from spatcop.core.errors import name_rows
from spatcop.data.inputs.observations import Observations
from spatcop.data.space.lengths import unit_name
from spatcop.data.space.metrics import Anisotropic, Chordal
from spatcop.methods.prediction.result import share_covered
from spatcop.models.auto.search import Outcome, Settings
from spatcop.models.auto.trials import Trial
from spatcop.models.auto.values import Kind, dominant

LEVEL = 0.9
# Of the table of candidates.
COLUMNS = dict.fromkeys(("margin", "correlation", "copula"), str) | dict.fromkeys(
    ("rmse", "crps", "coverage", "weight"), float
)
_LEAST_SKILL = 0.02  # the share of the variance that a map must explain
_CLEAR_RATIO = 1.25
# Hold-outs this much nearer to the data than the targets promise too much.
_TOO_NEAR = 2.0
_COPULAS = {
    "Gaussian": "high and low values cluster alike",
    "Clayton-like": "low values cluster more closely than high ones",
    "reflected Clayton-like": "high values cluster more closely than low ones",
}


class Verdict(NamedTuple):
    facts: dict[str, str]
    scores: dict[str, float]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


def candidates_table(outcome: Outcome) -> pd.DataFrame:
    each = np.eye(len(outcome.trials))
    rows = [
        trial.candidate.labels | _scores(outcome, alone) | {"weight": weight}
        for trial, alone, weight in zip(outcome.trials, each, outcome.weights, strict=True)
    ]
    table = pd.DataFrame(rows, columns=list(COLUMNS))
    return table.sort_values(["weight", "crps"], ascending=[False, True], ignore_index=True)


def verdict_of(
    outcome: Outcome, data: Observations, copies: str, settings: Settings, inferred: bool
) -> Verdict:
    """`data` are as they were given, and `inferred` says whether the support came from them."""
    scores, held = _scores(outcome, outcome.weights), outcome.hold_outs
    kind, spread = Kind.of(data, settings.support), _spread(outcome, data)
    skill, unit = 1 - (scores["rmse"] / spread) ** 2, _unit(settings, data)
    leader = outcome.leader
    is_heaviest = leader is outcome.trials[int(outcome.weights.argmax())]
    which = "heaviest" if is_heaviest else "heaviest that models the tied values"
    dropped = f" ({data.n_dropped:,} incomplete rows dropped)" if data.n_dropped else ""
    facts = {
        "Data": f"{data.value_name} at {len(data.y):,} sites{dropped}{_described(data, kind)}",
        "Chosen": (
            f"a pool of {np.count_nonzero(outcome.weights)} of the {len(outcome.trials)} models "
            f"tried. In the {which}, {_margin(leader)}, and {_COPULAS[leader.candidate.copula]}."
        ),
        "Dependence": _dependence(leader.fitted.normal_correlation, unit),
        "Expected error": (
            f"a new sample is off the map by {_round(scores['mae'], 3)} on average (root mean "
            f"square {_round(scores['rmse'], 3)}). The map explains {max(skill, 0):.0%} of the "
            "variance."
        ),
        "Intervals": (
            f"{LEVEL:.0%} intervals held {scores['coverage']:.0%} of {len(outcome.y):,} held-out "
            f"values, which lay about {_round(held.distance, 3)}{unit} from the other sites."
        ),
    }
    warnings = []
    if copies:
        warnings.append(f"copies of other rows are left out: {copies}, counting from row 0")
    if len(wild := dominant(data)):
        warnings.append(
            f"the value in {name_rows(data.rows[wild])} dwarfs the others, and will sway the mean "
            "and the variance. Check it, or map the median"
        )
    if skill < _LEAST_SKILL:
        warnings.append(
            "held-out values are predicted no better than by the mean of the data, so the map says "
            "little. The sites may be too far apart, or from the targets; covariates could help"
        )
    if scores["coverage"] < LEVEL - 0.05 - 2 * math.sqrt(LEVEL * (1 - LEVEL) / held.worth):
        warnings.append(
            f"{LEVEL:.0%} intervals held only {scores['coverage']:.0%} of the held-out values: "
            "expect surprises, and look for outliers or a trend"
        )
    notes = _notes_on_values(outcome, data, kind, inferred)
    if held.target_distance > _TOO_NEAR * held.distance:
        notes.append(
            f"the targets lie about {_round(held.target_distance, 3)}{unit} from the sites, "
            "further than any hold-out could: expect larger errors than these"
        )
    notes += [
        f"{', '.join(failure.candidate.labels.values())} was left out: {failure.reason}"
        for failure in outcome.failures
    ]
    return Verdict(facts, scores, tuple(warnings), tuple(notes))


def _scores(outcome: Outcome, weights: Floats) -> dict[str, float]:
    shares = outcome.hold_outs.weights
    errors = weights @ np.array([trial.mean for trial in outcome.trials]) - outcome.y
    below, upto = np.tensordot(weights, [trial.pit_range for trial in outcome.trials], 1).T
    return {
        "rmse": math.sqrt(shares @ errors**2),
        "mae": float(shares @ np.abs(errors)),
        "crps": float(weights @ outcome.form @ weights),
        "coverage": float(shares @ share_covered(below, upto, LEVEL)),
    }


def _spread(outcome: Outcome, data: Observations) -> float:
    """The root mean square error of the plainest guess: the mean, or the mean rate."""
    guess = data.y.mean() if data.bounds is None else outcome.y.mean()
    if outcome.sizes is not None:
        assert data.size is not None
        guess = guess / data.size.mean() * outcome.sizes
    return math.sqrt(outcome.hold_outs.weights @ (outcome.y - guess) ** 2)


def _described(data: Observations, kind: Kind) -> str:
    parts = []
    if kind.is_whole:
        counts = "counts" + (f" with their {kind.size_name}" if kind.size_name else "")
        parts.append("presence and absence" if kind.is_presence else counts)
    if kind.is_censored:
        parts.append(f"{np.count_nonzero(data.is_censored):,} censored")
    if (kind.has_zeros or kind.has_ends) and not kind.is_presence:
        exact = data.y[~data.is_censored]
        ends = {end: np.count_nonzero(exact == end) for end in kind.support}
        parts += [f"{count:,} exactly {end:g}" for end, count in ends.items() if count]
    return f": {', '.join(parts)}" if parts else ""


def _notes_on_values(outcome: Outcome, data: Observations, kind: Kind, inferred: bool) -> list[str]:
    support, notes = kind.support, []
    if kind.is_whole and not kind.size_name:
        notes.append("the values are whole numbers, so the quantiles and the draws are too")
    if inferred and not (support.is_open or kind.size_name):
        notes.append(f"predictions are {support}, like the values; support= sets other bounds")
    if kind.is_censored:
        notes.append(
            "predictions are of true values; the errors are of values held at their limits"
        )
    has_atoms = np.array([one.fitted.mode._values().has_atoms for one in outcome.trials])
    count = np.count_nonzero(np.isin(data.y[~data.is_censored], support))
    if count and not has_atoms.any():
        notes.append(f"values on a bound ({count:,} of them) were moved just inside it")
        if kind.has_zeros:
            notes.append("zeros have no model of their own, so the chance of exactly zero is rough")
    return notes


def _margin(trial: Trial) -> str:
    name = trial.candidate.margin.name
    if name.endswith("Box-Cox"):
        which = "values" if name == "Box-Cox" else "values other than zero"
        power = trial.fitted.mode.parameters["power"]
        return f"the {which} are normal after a Box-Cox power of {power:.2f}"
    return f"the values' {name}s are normal" if "root" in name else f"the values are {name}"


def _dependence(correlation: Correlation, unit: str) -> str:
    lags = correlation._length * np.geomspace(0.1, 1e6, 1000)
    rho = correlation._between(lags) / (1 - correlation._nugget)
    reach, metric = lags[np.argmax(rho < 0.05)], correlation._metric
    text = f"sites are related up to about {_round(reach)}{unit} apart"
    if isinstance(metric, Anisotropic):
        shape = {name: metric._value(name) for name in metric.parameters}
        if shape["ratio"] > _CLEAR_RATIO:
            text += (
                f" along a line {shape['angle']:.0f} degrees counter-clockwise from the x axis, "
                f"and {_round(reach / shape['ratio'])} across it"
            )
        if "vertical_ratio" in shape:
            text += f"; and {_round(reach / shape['vertical_ratio'])} along the third axis"
    return f"{text}. Noise and finer detail make up {correlation._nugget:.0%} of the variance."


def _round(number: float, digits: int = 2) -> str:
    return f"{float(f'{number:.{digits}g}'):,.12g}"


def _unit(settings: Settings, data: Observations) -> str:
    if isinstance(settings.metric, Chordal):
        return " km" if settings.metric == Chordal() else ""
    return f" {name}" if (name := unit_name(data.crs)) else ""
