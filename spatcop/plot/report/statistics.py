"""The report's sections for the statistician."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import special

from spatcop import plot
from spatcop.components.margins import has_intervals
from spatcop.core.arrays import Indices
from spatcop.core.errors import InputError, name_rows
from spatcop.data.inputs.sizes import typical_size
from spatcop.diagnostics.asymmetry import reflection_asymmetry
from spatcop.diagnostics.outliers import spatial_outliers
from spatcop.diagnostics.scores import CrossValidation
from spatcop.methods.inference.result import Inference
from spatcop.methods.prediction.result import Prediction
from spatcop.models.auto.fit import AutoFit
from spatcop.models.fit import Fit
from spatcop.plot.maps import chance_map
from spatcop.plot.report.samples import Samples, chance_of
from spatcop.plot.report.sections import Section, Table
from spatcop.plot.report.verdict import OUTLIER_CHANCE
from spatcop.plot.report.wording import Rows

# Above this many sites, whatever simulates or predicts them all gives way to something quicker.
LARGE = 5000
_MOST_TIED = 0.4
_RANDOMISED = " It is randomised where a value is censored, a count or on a mass."
_SCORES = {
    "rmse": "RMSE",
    "mae": "MAE",
    "crps": "CRPS",
    "interval_score": "Interval score",
    "coverage": "Coverage",
    "brier": "Brier score",
}


def pool(fit: AutoFit) -> Section:
    candidates = fit.candidates
    rows = [
        [cell if isinstance(cell, str) else f"{cell:.3g}" for cell in row]
        for row in candidates.round({"weight": 3}).itertuples(index=False)
    ]
    header = [_SCORES.get(name, name) for name in candidates.columns]
    tables = [Table.of_facts(fit._verdict.facts), Table(header, rows, numeric=True)]
    return Section("Models tried", tables, notes=list(fit._verdict.notes))


def estimates(
    fit: Fit[Any], inference: Inference[Any] | None, title: str, seed: Any, work: dict[str, Any]
) -> Section:
    def default_inference() -> Inference[Any]:
        if fit._is_exact():
            return fit.information()
        if fit.n_sites > LARGE:
            return fit.subsample(**work)
        if fit.model._JUMPS:
            return fit.bootstrap(100, seed=seed, **work)
        return fit.sandwich(seed=seed, **work)

    section = Section(title)
    if inference is None and len(fit.params):
        inference = section.attempt("The standard error", default_inference)
    facts, table = fit._facts(), fit.params.to_frame()
    if inference is not None:
        facts, table = inference._facts(), inference._table().rename(columns={"se": "s.e."})
    section.tables.append(Table.of_facts(facts))
    if len(table):
        rows = [[str(name), *(f"{v:.4g}" for v in row)] for name, row in table.iterrows()]
        section.tables.append(Table(["parameter", *table.columns], rows, numeric=True))
    return section


def scores(validation: CrossValidation) -> Section:
    facts = {name: text for name, text in validation._facts.items() if name != "Model"}
    rows = [[_SCORES[str(key)], f"{score:.4g}"] for key, score in validation.scores.items()]
    section = Section("Cross-validation", [Table.of_facts(facts), Table([], rows, numeric=True)])
    advice = "Level bars mean honest intervals; a U shape, intervals that are too narrow."
    advice += _RANDOMISED * ("covered" in validation._table)
    section.draw("The PIT of held-out values", advice, plot.pit, validation)
    advice = "Points that leave the line at its ends are surprises that the model underrates."
    section.draw("Their QQ plot", advice, plot.qq, validation)
    return section


def more_maps(
    fit: Fit[Any] | AutoFit, result: Prediction, threshold: float | None, samples: Samples
) -> Section:
    """Those that print has no other way to show."""
    section, metric = Section("Maps of uncertainty"), fit._sites.metric
    sizes, label = result._targets.size, samples.name
    if samples.data.size is not None:
        is_even = sizes is None or not np.ptp(sizes)
        label += f" {samples.size_words(typical_size(sizes))}" if is_even else " at each target"
    advice = "The parameters are taken as known." if isinstance(fit, Fit) else ""
    what = "The predictive standard deviation"
    section.draw(what, advice, plot.uncertainty_map, result, label=label, metric=metric)
    for words, lower, upper in samples.events:
        chances, title = result._shaped(chance_of(result, lower, upper)), f"Chance of being {words}"
        what = f"The chance that {label} is {words}"
        section.draw(what, "", chance_map, chances, result, title, metric=metric)
    if threshold is not None:
        chances = result._shaped(samples.chance_above(result, threshold))
        what = f"The chance that {samples.label} exceeds {threshold:g}"
        title = f"Chance of exceeding {threshold:g}"
        section.draw(what, "", chance_map, chances, result, title, metric=metric)
    return section


def margin(fit: Fit[Any], label: str) -> Section:
    section = Section("Marginal distribution")
    if not fit.model._has_density():
        section.notes.append(
            "The marginal distribution is the data's own, so there is nothing to check."
        )
        section.draw("The histogram", "", plot.histogram, fit, label=label)
        return section
    advice = "The curve is the fitted density, averaged over the sites."
    if fit._values.is_whole:
        advice = "The dots are the fitted probabilities, averaged over the sites."
    if fit.data.bounds is not None or (fit._values.has_atoms and not fit._values.is_whole):
        advice += " A stem is the share on a mass or beyond a limit, and a dash the fitted share."
    section.draw("The histogram", advice, plot.histogram, fit, label=label)
    advice = (
        "Points follow the line if the distribution is right; dependence makes them stray in runs."
    )
    section.draw("The QQ plot", advice, plot.qq, fit, label=label)
    advice = "The bars are level if the distribution is right."
    advice += _RANDOMISED * has_intervals(fit.model, fit.data.bounds)
    section.draw("The PIT histogram", advice, plot.pit, fit)
    return section


def _outliers(fit: Fit[Any], threads: int | None) -> pd.DataFrame:
    """On the values themselves, a long tail would be flagged throughout."""
    if has_intervals(fit.model, fit.data.bounds):
        return spatial_outliers(fit, alpha=OUTLIER_CHANCE, threads=threads).reset_index(drop=True)
    if (tied := np.unique(fit.data.y, return_counts=True)[1].max() / fit.n_sites) > _MOST_TIED:
        raise InputError(
            f"{tied:.0%} of the values are equal, for which this model has no place, so most of "
            "the others would pass for outliers"
        )
    scores = special.ndtri(np.clip(fit.pit(), 1e-15, 1 - 1e-15))
    metric = fit.model.correlation._metric
    return spatial_outliers(
        scores, fit.coords, alpha=OUTLIER_CHANCE, metric=metric, threads=threads
    )


def dependence(
    fit: Fit[Any], label: str, rows: Rows, threads: int | None
) -> tuple[Section, Indices | None]:
    """Also the positions in the data of the spatial outliers, the worst first."""
    section, worst = Section("Dependence"), None
    facts: dict[str, str] = {}
    asymmetry = section.attempt("Asymmetry", lambda: reflection_asymmetry(fit, threads=threads))
    if is_randomised := has_intervals(fit.model, fit.data.bounds):
        # With many ties that is to be expected, and says nothing against the fit.
        section.notes, section.warnings = section.warnings, []
    if asymmetry is not None:
        facts |= asymmetry._facts()
        suggested = facts.pop("Try first")
        if asymmetry.tail:  # finding nothing is no reason to give up the fitted copula
            facts["Suggested copula"] = suggested
    found = section.attempt("The outlier search", lambda: _outliers(fit, threads))
    if found is not None:
        worst = found["score"][found["outlier"]].abs().sort_values(ascending=False).index.to_numpy()
        text = f"{len(worst):,} of {len(found):,} sites, by their normal scores"
        if len(worst):
            text += f": {name_rows(rows.at(fit.data.rows[worst]), 30)} (the worst first)"
        facts["Spatial outliers"] = text
    if facts:
        section.tables.append(Table.of_facts(facts))

    def with_contours(ax: Axes) -> None:
        plot.h_scatter(fit, normal_scores=True, ax=ax)
        if fit.model._HAS_PAIR_DENSITY:
            plot.pair_density(fit, ax=ax)

    advice = "A pairwise fit heeds the short distances most."
    if fit.data.bounds is not None:
        advice = (
            "It is of normal scores, with a censored value at the mean of those that it allows. "
            f"The curve is what the fit gives under the same limits. {advice}"
        )
    section.draw("The semivariogram", advice, plot.variogram, fit, label=label)
    advice = "Points far from the diagonal are unlike their neighbours."
    section.draw("The h-scatterplot", advice, plot.h_scatter, fit, label=label)
    advice = "An ellipse suits a Gaussian copula, and an egg an asymmetric one."
    if fit.model._HAS_PAIR_DENSITY:
        advice += " Contours are the fitted distribution of two typical neighbours."
    if is_randomised:
        advice += (
            " Randomised points are spread more evenly than the contours, even if all is well."
        )
    section.draw("The same as normal scores", advice, with_contours)
    return section, worst
