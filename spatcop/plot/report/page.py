"""One HTML page about a fit."""

import base64
import hashlib
import os
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from spatcop.core.errors import InputError, warn
from spatcop.core.parameters import as_number
from spatcop.core.version import __version__
from spatcop.data.inputs.observations import Observations
from spatcop.data.inputs.sizes import typical_size
from spatcop.diagnostics.cross_validation import cross_validate
from spatcop.diagnostics.detrended import plain_fit
from spatcop.diagnostics.scores import CrossValidation
from spatcop.io.write.atomic import replacing
from spatcop.io.write.purpose import path_for_report
from spatcop.methods.inference.result import Inference
from spatcop.methods.prediction.result import Prediction
from spatcop.models.auto.fit import AutoFit
from spatcop.models.auto.verdict import LEVEL
from spatcop.models.fit import Fit
from spatcop.plot.report import statistics, verdict
from spatcop.plot.report.glossary import terms_in
from spatcop.plot.report.payload import payload
from spatcop.plot.report.pictures import observed_against_predicted, reliability, still_map
from spatcop.plot.report.region import near_the_data
from spatcop.plot.report.samples import Samples
from spatcop.plot.report.scene import FAR_IS_BLANK, Scene, scene_of
from spatcop.plot.report.sections import Section
from spatcop.plot.report.treatment import doubts_of_size
from spatcop.plot.report.wording import Rows, number, sentence

# Above this many sites, one hold-out is enough to score, and costs a fifth of five folds.
_MOST_FOR_FOLDS = 1000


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
    row_numbers: Any = None,
    exposure: Any = None,
    trials: Any = None,
) -> Path:
    """Write one self-contained HTML page: the map, a verdict in plain words, and the checks.

    The map can be panned, zoomed and read by pointing, and the page fetches nothing. A part that
    does not suit the fit is left out, with the reason on the page and in a warning.

    Parameters
    ----------
    fit : Fit or AutoFit
        What `model.fit` or `auto_fit` returned.
    path : path
        The file, which is written whole or not at all.
    inference, validation : optional
        An `Inference` and a `CrossValidation` of this fit, which are otherwise computed. For an
        `AutoFit`, the inference is that of its `best`.
    targets, X : optional
        As in `predict`, or a `Prediction`. By default the map covers the surroundings of the
        sites. They are needed with covariates.
    threshold : float, optional
        Adds the chance of exceeding it.
    label, title : str, optional
        The name of the values with their unit, and the heading.
    seed, client, threads
        For the standard errors, the map and the scores.
    row_numbers : array of int, optional
        The number in its file of each row that the fit was given. By default they count from 1.
    exposure, trials : optional
        Of the targets, as in `predict`. The map, its samples and `threshold` are then counts of the
        targets' median. By default they are counts of the data's median exposure, or shares of the
        trials.

    Returns
    -------
    Path

    Examples
    --------
    >>> import spatcop as sc
    >>> sc.report(fit, "zinc.html", threshold=500, label="zinc (mg/kg)")  # doctest: +SKIP
    """
    if not isinstance(fit, Fit | AutoFit):
        raise InputError(
            f"fit must be what model.fit() or sc.auto_fit() returns; got {type(fit).__name__}"
        )
    path_for_report(path)
    if inference is not None and not _describes(inference, plain_fit(fit)):
        raise InputError("inference must come from this fit, as in inference=fit.bootstrap()")
    if validation is not None and not isinstance(validation, CrossValidation):
        raise InputError("validation must be what sc.cross_validate(fit) returns")
    if validation is not None and not _is_of(validation, fit.data):
        raise InputError("validation is of other data: pass sc.cross_validate(fit) of this fit")
    if X is not None and targets is None:
        raise InputError("X holds the covariates at the targets: pass targets too")
    threshold = None if threshold is None else as_number(threshold, "threshold")
    label, work = label or fit.data.value_name, {"client": client, "threads": threads}
    predicting = work | {"seed": seed, "neighbors": 30 if fit.n_sites > statistics.LARGE else None}
    rows, is_given = Rows.of(row_numbers, fit.data.rows), validation is not None

    opening, comparison = Section("Map"), Section("Observed against predicted", inches=(6, 4.8))
    sizing, size = _sizing(fit, targets, X, exposure, trials)
    result = _predicted(fit, targets, X, predicting | sizing, opening)
    if result is not None and size is None:
        size = typical_size(result._targets.size)
    samples = Samples.of(fit, label, size or 1.0)
    validation = _validated(fit, validation, predicting, comparison)

    sections = [statistics.pool(fit)] if isinstance(fit, AutoFit) else []
    single = sections[0].attempt("The heaviest model", lambda: plain_fit(fit)) if sections else fit
    outliers = None
    if isinstance(single, Fit):
        heading = "Fit" if single is fit else "The heaviest model alone"
        margin = statistics.margin(single, label)
        dependence, outliers = statistics.dependence(single, label, rows, threads)
        estimates = statistics.estimates(single, inference, heading, seed, work)
        sections += [estimates, margin, dependence]
    if validation is not None:
        sections.append(statistics.scores(validation))
    if result is not None:
        sections.append(statistics.more_maps(fit, result, threshold, samples))

    level = LEVEL if validation is None else validation.level
    scene = scene_of(samples, fit._sites.metric, result, outliers, threshold=threshold, level=level)
    _draw_opening(scene, opening)
    if validation is not None:
        is_second = isinstance(fit, AutoFit) and not is_given
        _compare(validation, samples, scene, comparison, is_second)

    # A pool's map does not rest on the tables of its heaviest model.
    for section in (opening, comparison, *(sections if single is fit else ())):
        for message in section.warnings:
            warn(message)
    if isinstance(single, Fit) and single is not fit:
        estimates.warnings[:0] = single._notes
    for section in sections:
        section.terms = terms_in(section)
        section.warnings = list(map(rows.renumbered, section.warnings))

    # The fit has warned of its own already.
    messages = [*_warnings_of(fit), *opening.warnings, *comparison.warnings]
    found = verdict.verdict_of(fit, validation, samples, is_given=is_given)
    found.doubts.extend(verdict.doubts_of_map(scene, samples))
    if result is not None:
        found.doubts.extend(verdict.doubts_of_targets(fit, scene))
        found.doubts.extend(doubts_of_size(samples, result._targets.size))
    found.doubts.extend(map(rows.renumbered, dict.fromkeys(messages)))
    found.doubts.extend(verdict.doubts_of_outliers(samples, outliers, rows))
    comparison.warnings.clear()

    page = _rendered(
        title=title or f"Map of {label}",
        map=payload(scene, rows) if len(scene.shown) == 2 else None,
        opening=opening,
        verdict=found,
        comparison=comparison,
        sections=sections,
        counting=rows.counting,
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="backslashreplace", newline="\n")
    return Path(path)


def _describes(inference: Any, fit: Fit[Any]) -> bool:
    """By value, since both may have been read back from files."""
    return (
        isinstance(inference, Inference)
        and inference.fit.params.equals(fit.params)
        and inference.fit.loglik == fit.loglik
    )


def _is_of(validation: CrossValidation, data: Observations) -> bool:
    """A censored row is scored at a bound of its own, which need not be among the values."""
    table = validation._table
    exact = table[~table["censored"]] if "censored" in table else table
    return bool(table["row"].isin(data.rows).all() and exact["observed"].isin(data.y).all())


def _sizing(
    fit: Fit[Any] | AutoFit, targets: Any, X: Any, exposure: Any, trials: Any
) -> tuple[dict[str, Any], float | None]:
    """The targets' exposure or trials for `predict`, and the map's unless the targets set it."""
    given, kind = fit._size(exposure, trials), fit.data.size_kind
    if given is not None and isinstance(targets, Prediction):
        raise InputError(f"a Prediction has its own {given.name}: give that to predict")
    if given is not None and kind is None:
        raise InputError(f"{given.name}= needs a fit that was given {given.name}= too")
    if given is not None or kind is None:
        return {} if given is None else {given.name: given.values}, None
    tables = [table for table in (targets, X) if isinstance(table, pd.DataFrame)]
    if isinstance(targets, Prediction) or any(kind.column in table for table in tables):
        return {}, None
    # One trial would have no interval, so a share's is that of a typical sample.
    typical = typical_size(fit.data.size)
    return {kind.name: typical}, 1.0 if kind.name == "trials" else typical


def _warnings_of(fit: Fit[Any] | AutoFit) -> list[str]:
    if isinstance(fit, Fit):
        return list(fit._notes)
    # Its other notes say how it was fitted, and go with its tables.
    doubts = [note for note in fit._verdict.notes if "expect" in note or "rough" in note]
    return [*fit._verdict.warnings, *doubts]


def _predicted(
    fit: Fit[Any] | AutoFit, targets: Any, X: Any, work: dict[str, Any], section: Section
) -> Prediction | None:
    if targets is None:
        if (grid := near_the_data(fit)) is not None:
            section.notes.append(FAR_IS_BLANK)
            return section.attempt("The prediction", lambda: fit.predict(grid, **work))
        section.notes.append(
            "There is no map of predictions, because the model depends on covariates. "
            "Give the report targets that hold them."
        )
        return None
    if isinstance(targets, Prediction):
        result = targets
        if not result.converged:
            section.warnings.append("the prediction's chains did not converge: raise its draws")
    else:  # a fault in these is the caller's, and is raised
        result = section.run(lambda: fit.predict(targets, X, **work))
    if not len(result._targets):
        raise InputError("targets is empty: leave it out to map the surroundings of the sites")
    if result._targets.coords.shape[1] != fit.coords.shape[1]:
        raise InputError("a Prediction given as targets must come from this fit")
    return result


def _validated(
    fit: Fit[Any] | AutoFit, given: CrossValidation | None, work: dict[str, Any], section: Section
) -> CrossValidation | None:
    if given is not None:
        section.warnings += given._notes
        return given
    n = fit.n_sites
    splits = {"holdout": min(0.2, 2000 / n)} if n > _MOST_FOR_FOLDS else {"folds": min(5, n)}
    found = section.attempt("Cross-validation", lambda: cross_validate(fit, **work | splits))
    if found is None:
        section.notes.append("There is nothing to compare: the verdict says why.")
    return found


def _draw_opening(scene: Scene, section: Section) -> None:
    """With the still picture, in about the map's own shape."""
    axes, height = [scene.axes[k] for k in scene.shown], 4.5
    if len(axes) == 2:
        section.notes.insert(0, f"Across: {axes[0]}. Up: {axes[1]}.")
        across, up = np.ptp(scene.bounds, axis=1)
        height = height if scene.aspect is None else min(1.2 + 6 * scene.aspect * up / across, 7)
    section.notes[1:1] = scene.notes
    section.inches = (8, height)
    section.draw(f"The map of {scene.label}", "", still_map, scene)


def _compare(
    validation: CrossValidation, samples: Samples, scene: Scene, section: Section, is_second: bool
) -> None:
    skill, table = verdict.Skill.of(validation, samples), samples.rescaled(validation._table)
    if samples.is_presence:
        section.notes.append(
            f"{skill.n_sites:,} samples were hidden, some at a time, and grouped by the chance of "
            "presence that the others gave them. If the chances are honest, each group's share of "
            "presences lies near the dashed line."
        )
        section.draw("Predicted chances against what was found", "", reliability, table)
        return
    section.notes.append(
        f"{skill.n_sites:,} samples were hidden, some at a time, and predicted from the others. "
        "The nearer a point lies to the dashed line, the better its prediction. Any such map is "
        "smoother than the ground, so the highest samples tend to lie above the line and the "
        "lowest below it."
    )
    if samples.data.bounds is not None:
        section.notes.append(
            "A censored sample is drawn at its limit, or midway between its bounds. Predictions "
            "are of what the laboratory would report, and so stop at each sample's limit too."
        )
    if is_second:
        section.notes.append(
            "This is a second test, with other samples hidden together than for the verdict. Its "
            f"average miss is {number(skill.mae)}, and its intervals held {skill.coverage:.0%}."
        )
    what = "Each hidden sample against its prediction"
    section.draw(what, "", observed_against_predicted, table, scene.scale, scene.label)


def _rendered(**parts: Any) -> str:
    source, style, script = (
        resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
        for name in ("page.html", "page.css", "map.js")
    )
    # The page's policy lets the browser run this script and no other.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    templates = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    templates.filters["sentence"] = sentence
    own = {"style": style, "script": script, "script_hash": digest, "version": __version__}
    return templates.from_string(source).render(parts | own)
