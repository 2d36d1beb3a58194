"""One HTML page about a fit."""

import os
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import special

from spatcop import plot
from spatcop.core.errors import InputError, name_rows, warn
from spatcop.core.parameters import as_number
from spatcop.core.version import __version__
from spatcop.diagnostics.asymmetry import reflection_asymmetry
from spatcop.diagnostics.cross_validation import cross_validate
from spatcop.diagnostics.outliers import spatial_outliers
from spatcop.diagnostics.scores import CrossValidation
from spatcop.io.write.atomic import replacing
from spatcop.io.write.purpose import path_for_report
from spatcop.methods.inference.result import Inference
from spatcop.methods.prediction.result import Prediction
from spatcop.models.auto.fit import AutoFit
from spatcop.models.fit import Fit
from spatcop.plot.maps import draw_exceedance
from spatcop.plot.report.region import near_the_data
from spatcop.plot.report.sections import Section, Table

# Above this many sites, whatever simulates or predicts them all gives way to something quicker.
_LARGE = 5000
# Above this many, one hold-out is enough to score, and costs a fifth of five folds.
_MOST_FOR_FOLDS = 1000
_SCORES = {
    "rmse": "RMSE",
    "mae": "MAE",
    "crps": "CRPS",
    "interval_score": "Interval score",
    "coverage": "Coverage",
}


def report(
    fit: Fit[Any] | AutoFit,
    path: str | os.PathLike[str],
    *,
    inference: Inference[Any] | None = None,
    validation: CrossValidation | None = None,
    targets: Any = None,
    X: Any = None,
    threshold: float | None = None,
    label: str | None = None,
    title: str | None = None,
    seed: Any = 0,
    client: Any = None,
    threads: int | None = None,
) -> Path:
    """Write one self-contained HTML page: estimates, maps, cross-validation and diagnostics.

    Standard errors and scores are computed unless an `inference` or a `validation` of this fit
    is given. The maps cover the surroundings of the sites, or else `targets` and `X`, which are
    as in `predict` and are needed with covariates; `targets` may also be a `Prediction`. A
    `threshold` adds a map of the chance of exceeding it. `label` names the values and their unit.

    A part that does not suit the fit is left out, with the reason on the page and in a warning.
    The file is written whole or not at all, and its path is returned.
    """
    if not isinstance(fit, Fit | AutoFit):
        raise InputError(
            f"fit must be what model.fit() or sc.auto_fit() returns; got {type(fit).__name__}"
        )
    path_for_report(path)
    if inference is not None and not _describes(inference, _single(fit)):
        raise InputError("inference must come from this fit, as in inference=fit.bootstrap()")
    if validation is not None and not isinstance(validation, CrossValidation):
        raise InputError("validation must be what sc.cross_validate(fit) returns")
    if X is not None and targets is None:
        raise InputError("X holds the covariates at the targets: pass targets too")
    threshold = None if threshold is None else as_number(threshold, "threshold")
    label, work = label or fit.data.value_name, {"client": client, "threads": threads}
    predicting = work | {"seed": seed, "neighbors": 30 if fit.n_sites > _LARGE else None}

    maps = _maps(fit, targets, X, threshold, label, predicting)
    first = _pool(fit) if isinstance(fit, AutoFit) else _estimates(fit, inference, seed, work)
    sections = [first, maps, _validation(fit, validation, predicting)]
    if (single := first.attempt("The heaviest model", lambda: _single(fit))) is not None:
        sections += [_margin(single, label), _dependence(single, label, threads)]
    for section in sections:
        for message in section.warnings:
            warn(message)
    # The fit has warned of these already.
    first.warnings[:0] = fit._notes if isinstance(fit, Fit) else fit._verdict.warnings

    source = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    template = jinja2.Template(
        source, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    name = type(fit.model).__name__ if isinstance(fit, Fit) else "A pool of models"
    title = title or f"{name} fitted to {label}"
    page = template.render(title=title, sections=sections, version=__version__)
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="backslashreplace")
    return Path(path)


def _single(fit: Fit[Any] | AutoFit) -> Fit[Any]:
    return fit.best if isinstance(fit, AutoFit) else fit


def _pool(fit: AutoFit) -> Section:
    facts = Table([], [list(fact) for fact in fit._verdict.facts.items()])
    return Section("Fit", [facts], notes=list(fit._verdict.notes))


def _describes(inference: Any, fit: Fit[Any]) -> bool:
    """By value, since both may have been read back from files."""
    return (
        isinstance(inference, Inference)
        and inference.fit.params.equals(fit.params)
        and inference.fit.loglik == fit.loglik
    )


def _estimates(
    fit: Fit[Any], inference: Inference[Any] | None, seed: Any, work: dict[str, Any]
) -> Section:
    def default_inference() -> Inference[Any]:
        if fit._is_exact():
            return fit.information()
        if fit.n_sites > _LARGE:
            return fit.subsample(**work)
        if fit.model._JUMPS:
            return fit.bootstrap(100, seed=seed, **work)
        return fit.sandwich(seed=seed, **work)

    section = Section("Fit")
    if inference is None and len(fit.params):
        inference = section.attempt("The standard error", default_inference)
    facts, table = fit._facts(), fit.params.to_frame()
    if inference is not None:
        facts, table = inference._facts(), inference._table().rename(columns={"se": "s.e."})
    section.tables.append(Table([], [list(fact) for fact in facts.items()]))
    if len(table):
        rows = [[str(name), *(f"{v:.4g}" for v in row)] for name, row in table.iterrows()]
        section.tables.append(Table(["parameter", *table.columns], rows, numeric=True))
    return section


def _maps(
    fit: Fit[Any] | AutoFit,
    targets: Any,
    X: Any,
    threshold: float | None,
    label: str,
    work: dict[str, Any],
) -> Section:
    section, result = Section("Maps"), None
    if isinstance(targets, Prediction):
        result = targets
        if not result.converged:
            section.warnings.append("the prediction's chains did not converge: raise its draws")
    elif targets is not None:  # a fault in these is the caller's, and is raised
        result = section.run(lambda: fit.predict(targets, X, **work))
    elif (grid := near_the_data(fit)) is not None:
        result = section.attempt("The prediction", lambda: fit.predict(grid, **work))
        section.notes.append("Places far from every site are grey.")
    else:
        section.notes.append(
            "There is no map of predictions, because the model depends on covariates. "
            "Give the report targets that hold them."
        )

    metric = fit._sites.metric
    # One scale for data and prediction, which a wild value cannot stretch.
    low, high = np.quantile(fit.data.y, [0.005, 0.995])
    scale = {"vmin": low, "vmax": high, "label": label, "metric": metric}
    section.draw("The data", "", plot.value_map, fit.data.y, fit.coords, **scale)
    if result is None:
        return section
    advice = "The parameters are taken as known." if isinstance(fit, Fit) else "Lower is surer."
    section.draw("The predictive mean", "", plot.prediction_map, result, **scale)
    what = "The predictive standard deviation"
    section.draw(what, advice, plot.uncertainty_map, result, label=label, metric=metric)
    if threshold is not None:
        what = f"The chance that {label} exceeds {threshold:g}"
        section.draw(what, "", draw_exceedance, result, threshold, metric=metric)
    return section


def _validation(
    fit: Fit[Any] | AutoFit, validation: CrossValidation | None, work: dict[str, Any]
) -> Section:
    section = Section("Cross-validation")
    if validation is not None:
        section.warnings += validation._notes
    else:
        n = fit.n_sites
        splits = {"holdout": min(0.2, 2000 / n)} if n > _MOST_FOR_FOLDS else {"folds": min(5, n)}
        validation = section.attempt(
            "Cross-validation", lambda: cross_validate(fit, **work | splits)
        )
    if validation is None:
        return section
    facts = [list(fact) for fact in validation._facts.items() if fact[0] != "Model"]
    scores = [[name, f"{validation.scores[key]:.4g}"] for key, name in _SCORES.items()]
    section.tables += [Table([], facts), Table([], scores, numeric=True)]
    section.notes.append(
        "RMSE and MAE score the predictive mean, and CRPS the whole distribution. "
        "Lower is better, but for "
        f"the coverage of the intervals, which should be near {validation.level:g}."
    )
    advice = "Level bars mean honest intervals; a U shape, intervals that are too narrow."
    section.draw("The PIT of held-out values", advice, plot.pit, validation)
    advice = "Points that leave the line at its ends are surprises that the model underrates."
    section.draw("Their QQ plot", advice, plot.qq, validation)
    return section


def _margin(fit: Fit[Any], label: str) -> Section:
    section = Section("Marginal distribution")
    if not fit.model._has_density():
        section.notes.append(
            "The marginal distribution is the data's own, so there is nothing to check."
        )
        section.draw("The histogram", "", plot.histogram, fit, label=label)
        return section
    advice = "The curve is the fitted density, averaged over the sites."
    section.draw("The histogram", advice, plot.histogram, fit, label=label)
    advice = (
        "Points follow the line if the distribution is right; dependence makes them stray in runs."
    )
    section.draw("The QQ plot", advice, plot.qq, fit, label=label)
    advice = "The bars are level if the distribution is right."
    section.draw("The PIT histogram", advice, plot.pit, fit)
    return section


def _outliers(fit: Fit[Any], threads: int | None) -> pd.DataFrame:
    """On the values themselves, a long tail would be flagged throughout."""
    scores = special.ndtri(np.clip(fit.pit(), 1e-15, 1 - 1e-15))
    values, metric = pd.Series(scores, index=fit.data.rows), fit.model.correlation._metric
    return spatial_outliers(values, fit.coords, metric=metric, threads=threads)


def _dependence(fit: Fit[Any], label: str, threads: int | None) -> Section:
    section = Section("Dependence")
    facts: dict[str, str] = {}
    asymmetry = section.attempt("Asymmetry", lambda: reflection_asymmetry(fit, threads=threads))
    if asymmetry is not None:
        facts |= asymmetry._facts()
        suggested = facts.pop("Try first")
        if asymmetry.tail:  # finding nothing is no reason to give up the fitted copula
            facts["Suggested copula"] = suggested
    found = section.attempt("The outlier search", lambda: _outliers(fit, threads))
    if found is not None:
        worst = found["score"][found["outlier"]].abs().sort_values(ascending=False).index
        facts["Spatial outliers"] = (
            f"{len(worst):,} of {len(found):,} sites, by their normal scores"
        )
        if len(worst):
            facts["Spatial outliers"] += f": {name_rows(worst)} (counted from 0, the worst first)"
    if facts:
        section.tables.append(Table([], [list(fact) for fact in facts.items()]))

    def with_contours(ax: Axes) -> None:
        plot.h_scatter(fit, normal_scores=True, ax=ax)
        if fit.model._HAS_PAIR_DENSITY:
            plot.pair_density(fit, ax=ax)

    advice = "A pairwise fit heeds the short distances most."
    section.draw("The semivariogram", advice, plot.variogram, fit, label=label)
    advice = "Points far from the diagonal are unlike their neighbours."
    section.draw("The h-scatterplot", advice, plot.h_scatter, fit, label=label)
    advice = "An ellipse suits a Gaussian copula, and an egg an asymmetric one."
    if fit.model._HAS_PAIR_DENSITY:
        advice += " Contours are the fitted distribution of two typical neighbours."
    section.draw("The same as normal scores", advice, with_contours)
    return section
