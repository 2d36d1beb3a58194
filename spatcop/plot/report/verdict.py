"""What was fitted, how well it predicts and what to distrust, for a reader with no statistics."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from spatcop.core.arrays import Indices
from spatcop.data.space.survey import Survey
from spatcop.diagnostics.scores import CrossValidation
from spatcop.models.auto.fit import AutoFit
from spatcop.models.auto.verdict import LEVEL
from spatcop.models.fields.gaussian import GaussianField
from spatcop.models.fit import Fit
from spatcop.plot.marks import ABOVE, BELOW, BETWEEN, Readings
from spatcop.plot.report.samples import Samples
from spatcop.plot.report.scene import Scene, some
from spatcop.plot.report.treatment import Brier, doubts_of_censoring, treatment_of
from spatcop.plot.report.wording import Rows, digits_for, number

OUTLIER_CHANCE = 0.001
_NO_SKILL, _LITTLE_SKILL = 0.02, 0.25  # shares of the variance explained
_FLAT = 0.1  # of the data's range
_FEW_SITES, _MOST_NAMED, _MOST_MEASURED = 30, 3, 5000


class Verdict(NamedTuple):
    answers: dict[str, str]
    doubts: list[str]


class Skill(NamedTuple):
    """How well held-out values were predicted."""

    mae: float
    explained: float
    coverage: float
    level: float
    n_sites: int

    @classmethod
    def of(cls, validation: CrossValidation, samples: Samples) -> Self:
        table = samples.rescaled(validation._table)
        errors = table["observed"] - table["mean"]
        explained = 1 - np.mean(errors**2) / (table["observed"].var(ddof=0) or np.nan)
        explained = explained if math.isfinite(explained) else math.nan  # as there is no mean
        count = table["row"].nunique()
        coverage = validation.scores["coverage"]
        return cls(errors.abs().mean(), explained, coverage, validation.level, count)

    @property
    def slack(self) -> float:
        """How far the coverage may miss its level, by chance or harmlessly."""
        chance = 2 * math.sqrt(self.level * (1 - self.level) / self.n_sites)
        return max(chance, 0.3 * (1 - self.level))


def what_was_fitted(fit: Fit[Any] | AutoFit, samples: Samples) -> str:
    data = fit.data
    (values, kinds), digits = Readings.of(data.y, data.bounds), digits_for(data.y)
    low, high = (number(end, digits) for end in (values.min(), values.max()))
    low = f"below {low}" if BELOW in kinds[values == values.min()] else low
    high = f"above {high}" if ABOVE in kinds[values == values.max()] else high
    text = f"{len(values):,} samples of {samples.name}, from {low} to {high}. "
    if isinstance(fit, AutoFit):
        weights = fit.candidates["weight"]
        used = np.count_nonzero(weights)
        text += f"Of {len(weights)} models tried, the map " + (
            f"blends the {used} that together predicted best. " if used > 1 else "uses the best. "
        )
        text += "It estimates each place from the samples around it"
    else:
        is_plain = isinstance(fit.model, GaussianField)
        kind = "the usual bell-curve model (kriging)" if is_plain else "a model"
        need = "" if is_plain else " that the analyst chose for the shape of these values"
        text += f"Each place is estimated by {kind}{need}, from the samples around it"
    if data.design.has_covariates:
        text += f" and from {', '.join(map(str, data.design.variables)) or 'the covariates'}"
    return f"{text}."


def verdict_of(
    fit: Fit[Any] | AutoFit, validation: CrossValidation | None, samples: Samples, *, is_given: bool
) -> Verdict:
    """A pool's own hold-outs resemble its targets, so they stand unless a validation is given."""
    answers, doubts = (
        {"What was fitted": what_was_fitted(fit, samples)},
        doubts_of_censoring(samples),
    )
    if treatment := treatment_of(samples):
        answers["How the values were treated"] = treatment
    error, intervals = "How far off is a new sample likely to be?", "Did the intervals hold?"
    if fit.n_sites < _FEW_SITES:
        doubts.append(f"with only {fit.n_sites} samples, every figure here is rough")
    if dropped := fit.data.n_dropped:
        doubts.append(f"rows with missing values were left out: {dropped:,} of them")
    if validation is None:
        answers |= dict.fromkeys((error, intervals), "Unknown: this could not be tested.")
        return Verdict(answers, ["the map has not been tested on held-out samples", *doubts])

    told = tested = Skill.of(validation, samples)
    if isinstance(fit, AutoFit) and not is_given:
        scores = fit.scores
        mae = scores["mae"] if fit.data.size is None else tested.mae  # in the map's units
        told = tested._replace(mae=mae, coverage=scores["coverage"], level=LEVEL)
    if not samples.is_presence:  # which has neither a size nor an interval
        answers |= {
            error: _error(told, samples.rescaled(validation._table)),
            intervals: _intervals(told, "covered" in validation._table),
        }
    if brier := Brier.of(samples, validation._table):
        answers[brier.question] = brier.answer
    # The pool warns of its own hold-outs.
    warned = " ".join(fit._verdict.warnings) if isinstance(fit, AutoFit) else ""
    worst = min(told, tested, key=lambda skill: skill.coverage)
    if worst.coverage < worst.level - worst.slack and "intervals held" not in warned:
        doubts.insert(
            0,
            f"the intervals are too narrow: in a test, {100 * worst.level:g}% intervals held only "
            f"{worst.coverage:.0%} of the samples. Expect more surprises than they suggest",
        )
    if tested.explained < _NO_SKILL and "no better than" not in warned:
        doubts.insert(
            0,
            "the map predicts no better than the average of all the samples, so do not act on its "
            "pattern",
        )
    elif _NO_SKILL <= tested.explained < _LITTLE_SKILL and "no better than" not in warned:
        doubts.insert(
            0,
            f"the map explains only {tested.explained:.0%} of the variation between samples: it "
            "shows broad tendencies, and says little about any one place",
        )
    return Verdict(answers, doubts)


def _error(skill: Skill, table: pd.DataFrame) -> str:
    if not math.isfinite(skill.mae):
        return "It may be very far off: the model allows such extremes that it has no average."
    # The map is of means. A median that lies on a mass or a limit is no match for one.
    observed, has_ties = table["observed"], "covered" in table
    guess = (observed - (observed.mean() if has_ties else observed.median())).abs().mean()
    text = (
        f"By about {number(skill.mae)}. That is the average miss when samples were hidden and "
        f"predicted from the rest. One {'average' if has_ties else 'typical'} value for everywhere "
        f"would miss by {number(guess)}."
    )
    if np.isin(table["kind"], (BELOW, ABOVE)).any():
        text += " Beyond a sample's limit, both it and its prediction count as that limit."
    if BETWEEN in table["kind"].to_numpy():
        text += " A sample between two bounds counts as their middle, which adds to the miss."
    misses, is_high = (table["observed"] - table["mean"]).abs(), table["mean"].rank(pct=True) > 0.5
    if skill.mae > 3 * misses.median():
        text += f" A few large misses raise it: half were under {number(misses.median())}."
    low, high = misses[~is_high].mean(), misses[is_high].mean()
    if skill.n_sites >= _FEW_SITES and high > 2 * low:
        text += " Misses are much larger where the map is high than where it is low."
    return text


def _intervals(skill: Skill, has_ties: bool) -> str:
    if skill.coverage < skill.level - skill.slack:
        answer = "No, they are too narrow."
    elif skill.coverage > skill.level + skill.slack:
        answer = "Yes, and they are wider than they need be."
    elif skill.n_sites < _FEW_SITES:
        answer = "There are too few samples to tell."
    else:
        answer = "Yes." if skill.coverage > skill.level - 0.03 else "Roughly."
    return (
        f"{answer} Each place has an interval that should hold a new sample {100 * skill.level:g} "
        f"times in 100. They held {skill.coverage:.0%} of the hidden samples."
    ) + has_ties * " A sample that is a limit, a count or a zero may count as partly held."


def doubts_of_map(scene: Scene, samples: Samples) -> list[str]:
    if not scene.layers or len(scene.targets) < 10:
        return []
    predicted, (y, kinds), doubts = scene.layers["prediction"].values, samples.readings, []
    ends, observed = (np.quantile(values, [0.02, 0.98]) for values in (predicted, y))
    if np.ptp(scene.scale.shares(ends)) < _FLAT * np.ptp(scene.scale.shares(observed)):
        low, high = (number(end, digits_for(y)) for end in ends)
        doubts.append(
            f"the map is nearly flat ({f'about {low}' if low == high else f'{low} to {high}'} "
            "almost everywhere), though the samples vary far more. The ground need not be uniform"
        )
    # A censored sample may lie any distance beyond its limit.
    is_low = (predicted < y.min() - 0.02 * np.ptp(y)) & (BELOW not in kinds)
    is_high = (predicted > y.max() + 0.02 * np.ptp(y)) & (ABOVE not in kinds)
    beyond = np.mean(is_low | is_high)
    if beyond >= 0.01:
        doubts.append(
            f"on {beyond:.0%} of the map the prediction is higher or lower than any sample: there "
            "the model carries a trend further than the data show it"
        )
    return doubts


def doubts_of_targets(fit: Fit[Any] | AutoFit, scene: Scene) -> list[str]:
    places, sites = scene.targets[some(len(scene.targets), _MOST_MEASURED)], fit._sites
    steps = np.zeros(2) if scene.cells is None else scene.cells.steps
    is_near = Survey.at(fit.coords, fit.data.crs, sites.metric).region("near", steps)
    if (far := 1 - is_near(places).mean()) >= 0.05:
        return [
            f"{far:.0%} of the map lies far from every sample. There it is little more than a "
            "guess, and may miss by more than is said above"
        ]
    if isinstance(fit, AutoFit):  # its hold-outs are as far from the data as its targets
        return []
    gap = np.median(sites.tree.query(sites.points[some(len(sites), _MOST_MEASURED)], [2])[0])
    if np.median(sites.tree.query(sites.metric._embed(places, "targets"))[0]) <= 2 * gap:
        return []
    return [
        "the samples lie closer to each other than to most of the map, so the test was an easy "
        "one: between the clusters, expect larger misses than is said above"
    ]


def doubts_of_outliers(samples: Samples, outliers: Indices | None, rows: Rows) -> list[str]:
    """Each is named by its place and value too, which no way of counting rows can confuse."""
    if outliers is None:
        return ["the samples could not be checked for outliers"]
    if not (count := len(outliers)):
        return []
    data, named = samples.data, []
    for k in outliers[:_MOST_NAMED]:
        place = ", ".join(f"{value:.8g}" for value in data.coords[k])
        named.append(f"row {rows.at(data.rows[k])} (value {samples.value_words(k)}, at {place})")
    rest = f"; and {count - _MOST_NAMED:,} more" if count > _MOST_NAMED else ""
    subject = "1 sample is unlike its" if count == 1 else f"{count:,} samples are unlike their"
    text = f"{subject} neighbours, and worth checking: {'; '.join(named)}{rest}. {rows.counting}"
    if (expected := OUTLIER_CHANCE * len(data.y)) >= 1:
        text += f" Chance alone would mark about {expected:,.0f}"
    return [text]
