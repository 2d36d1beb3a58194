import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import special, stats
from scipy.spatial.distance import cdist

import spatcop as sc
from studies import clayton, factor, kinds, plain_factor, student_t, two_piece
from studies.__main__ import STUDIES, main
from studies.figures import (
    Figure,
    accuracy_table,
    mean,
    mean_square,
    ratio_of_means,
    share,
    standard_deviation,
)
from studies.local_search import TwoPieceLikelihood
from studies.page import publish, render
from studies.runner import results, run
from studies.study import Study, square_grid

ROOT = Path(__file__).parents[1]
# The fits with df known are to the same data, and would count each error twice.
TWO_STEPS = {case: line for case, line in student_t.TABLE_2.items() if "two steps" in case}


@pytest.fixture
def rerun(tmp_path):
    """The results of a few replicates, none of which may fail, and whose table can be made."""

    def rerun(name, count):
        run({STUDIES[name]: count}, tmp_path, workers=1)
        found = results(STUDIES[name], tmp_path, count)
        assert " 0 failed, 0 did not converge" in render(STUDIES[name], found)
        return found

    return rerun


def scaled_errors(found, names, published):
    """Each error over the root of its published MSE."""
    return pd.concat(
        found.xs(case)[names] / np.sqrt(np.array(line.split()[1::2][: len(names)], dtype=float))
        for case, line in published.items()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "count", "names", "published"),
    [
        ("clayton-1", 4, clayton.NAMES, clayton.TABLE_1),
        ("t-2-doubled", 3, student_t.NAMES, TWO_STEPS),
        ("t-3", 4, student_t.NAMES_ON_GRID, student_t.TABLE_3_PAIRWISE),
        ("t-3-full", 1, student_t.NAMES_ON_GRID, student_t.TABLE_3_FULL),
        ("two-piece-2", 1, two_piece.NAMES[:4], two_piece.TABLE_2),
        ("two-piece-2-conditional", 2, two_piece.NAMES[:4], two_piece.TABLE_2),
    ],
)
def test_errors_are_of_the_published_size(rerun, name, count, names, published):
    errors = scaled_errors(rerun(name, count), names, published).abs()
    assert errors.notna().all(axis=None)
    assert (errors.median() < 2).all()
    # The median size of n normal errors is 0.67, with a standard error of 0.79 / sqrt(n).
    assert 0.3 < errors.median(axis=None) < 0.67 + 3 * 0.79 / np.sqrt(errors.size)


def test_the_slope_on_the_transect_is_near_the_information_bound(rerun):
    """The paper's MSE is under half of the bound, so it cannot be the reference."""
    sites = np.linspace(0, 1, 501)[:, None]
    bound = 12 / np.trace(np.linalg.inv(np.exp(-30 * cdist(sites, sites))))
    found = rerun("t-1", 10)
    assert bound / 2 < mean_square(found["x1"]).value < 3 * bound
    assert mean_square(found["1/df"]).value == pytest.approx(0.0024, rel=0.6)


def test_the_true_correlation_predicts_best(rerun):
    found = rerun("t-4", 1)
    heavy, light = found.xs("smoothness 2, df 3"), found.xs("smoothness 2, Gaussian")
    assert heavy["df 3"].item() < heavy["Gaussian"].item()
    assert (light["Gaussian"] / light["df 3"]).item() == pytest.approx(0.71, abs=0.15)


def test_the_numpy_likelihood_is_that_of_spatcop():
    coords, truth = np.random.default_rng(0).uniform(size=(200, 2)), two_piece.SOURCES["skew 0.5"]
    y = truth.simulate(coords, seed=1)
    expected = truth.fit(y, coords, method=two_piece.METHOD).loglik
    assert TwoPieceLikelihood(y, coords, 0.1)([0, 0.2, 1, 0.5]) == pytest.approx(expected)


@pytest.mark.slow
def test_no_local_search_finds_a_higher_peak(rerun):
    assert (rerun("two-piece-search", 1)["shortfall"] > -1e-3).all()


@pytest.mark.slow
def test_plic_chooses_the_skewed_field(rerun):
    found = rerun("two-piece-plic", 1).loc[["skew -0.5", "skew 0.5"]]
    assert (found["two-piece"] < found["Gaussian"] - 100).all()


def test_two_piece_prediction_errors_are_as_published(rerun):
    found = rerun("two-piece-3", 1)
    for score, lines in two_piece.TABLE_3.items():
        published = np.array([line.split() for line in lines], dtype=float).T
        ours = found[[f"{score}, two-piece", f"{score}, Gaussian"]]
        np.testing.assert_allclose(ours, published, rtol=0.3)


def test_factor_errors_are_of_the_published_size(monkeypatch):
    monkeypatch.setattr(factor, "ROWS", 200)
    monkeypatch.setattr(factor, "TRUTHS", {"strong": factor.TRUTHS["strong"]})
    rows = pd.DataFrame(STUDIES["factor-1"].replicate(0)).set_index("case")
    assert not rows["unconverged"].any()
    for case, errors in rows[factor.NAMES].iterrows():
        # A tenth of the rows, and up to 0.005 lost in the paper's rounding.
        deviations = (np.array(factor.TABLE_1[case].split()[1::2], dtype=float) + 0.005) * 10**0.5
        assert (errors.abs() < 4 * deviations).all()


def test_the_numpy_factor_estimate_is_that_of_spatcop():
    coords, truth = square_grid(4), np.array(factor.TRUTHS["strong"])
    values = plain_factor.draw(truth, coords, 500, np.random.default_rng(0))
    found = sc.FactorCopula(sc.PoweredExponential()).fit(values, coords).params
    found["theta_Z"] = found["scale"] ** -found["exponent"]
    expected = plain_factor.estimate(values, coords, truth)
    np.testing.assert_allclose(found[factor.NAMES], expected, rtol=2e-3)


def lower_tail_gap_of_a_gaussian_copula(rows):
    """Table 2's last `lower` in the limit, in NumPy: the copula has the normal scores' correlation.

    The fit is held to a powered exponential, which is close to these but not equal.
    """
    rng, coords = np.random.default_rng(0), square_grid(5)

    def gaussian(correlation):
        return rng.standard_normal((rows, len(coords))) @ np.linalg.cholesky(correlation).T

    def lower(u):
        below, weights = (u < 0.5).astype(float), np.maximum(1 - 2 * u, 0) ** 6
        counts = below.T @ below
        means = weights.T @ below / counts
        variances = (weights**2).T @ below / counts - means**2
        return (weights.T @ weights / counts - means * means.T) / np.sqrt(variances * variances.T)

    common = 0.8 * rng.uniform(size=rows) ** (-1 / 3) - 2.5 * rng.uniform(size=rows) ** (-1 / 5)
    values = gaussian(np.exp(-0.6 * cdist(coords, coords) ** 1.2)) + common[:, None]
    u = (stats.rankdata(values, axis=0) - 0.5) / rows
    return np.mean(lower(u) - lower(special.ndtr(gaussian(np.corrcoef(special.ndtri(u).T)))))


@pytest.mark.slow
def test_the_gaussian_copula_misses_the_lower_tail(rerun):
    """The paper's 0.17 is from one data set. One of ours has a standard deviation of 0.02."""
    lower = rerun("factor-2", 1)["lower"].droplevel("replicate")
    expected = lower_tail_gap_of_a_gaussian_copula(100_000)
    assert lower["Gaussian copula"] == pytest.approx(expected, abs=0.06)
    # Both factors have a lower tail of their own, and leave less of a gap on the same data.
    assert (lower.drop("Gaussian copula").abs() < lower["Gaussian copula"]).all()


def test_intervals_have_the_width_that_repeated_fits_give(rerun):
    found = rerun("coverage", 1).xs("t")
    for how in ("bootstrap", "sandwich"):
        width = (found[f"{how} x1 upper"] - found[f"{how} x1 lower"]).item()
        assert width == pytest.approx(2 * 1.96 * 0.15, rel=0.35)  # Table 2's MSE is 0.15 squared


@pytest.mark.slow
def test_intervals_of_the_uniform_scale_are_calibrated_and_half_the_limit_is_not(rerun):
    found = rerun("kinds", 3)
    is_halved = found.index.get_level_values("case").str.endswith("half the limit")
    right, halved = found[~is_halved], found[is_halved]
    # 1,500 new values, about 1,800 imputed ones and 90 intervals: each within 3 to 4 errors.
    assert right["new"].mean() == pytest.approx(0.9, abs=0.03)
    assert right["imputed"].mean() == pytest.approx(0.9, abs=0.03)
    held = right[["Intercept held", "x1 held", "scale held"]].to_numpy(bool)
    assert held.mean() == pytest.approx(0.9, abs=0.1)

    # The sill that half the limit tends to, by regression on independent values.
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 100_000)
    logs = kinds.SLOPE * x + rng.normal(size=len(x))
    logs[logs < 0] = np.log(0.5)
    sill = np.var(logs - np.polyval(np.polyfit(x, logs, 1), x))
    assert halved["spread"].mean() == pytest.approx(sill - 1, abs=0.1)
    censored = right[right["imputed"].notna()]
    assert abs(censored["spread"].mean()) < (1 - sill) / 2


def test_monte_carlo_errors_match_the_spread_of_repeats():
    rng = np.random.default_rng(0)
    below = rng.gamma(9, size=(300, 200))
    above = below + rng.normal(size=below.shape)
    statistics = [
        lambda a, b: mean(a),
        lambda a, b: mean_square(a),
        lambda a, b: standard_deviation(a),
        lambda a, b: share(a > b),
        ratio_of_means,
    ]
    for statistic in statistics:
        pairs = zip(map(pd.Series, above), map(pd.Series, below), strict=True)
        values, errors, _ = np.transpose([statistic(a, b) for a, b in pairs])
        assert errors.mean() == pytest.approx(values.std(), rel=0.15)


def test_only_a_gap_beyond_both_errors_and_the_rounding_is_bold():
    figure = Figure(0.01234, 0.001, 100)
    assert figure.beside("0.016", 100) == "0.0123 ± 0.0010 (0.016)"
    assert figure.beside("0.016", 10_000) == "**0.0123 ± 0.0010** (0.016)"
    assert not Figure(0.004, 1e-6, 100).disagrees("0.00", 100)


def test_infinite_estimates_are_counted_apart():
    errors = pd.DataFrame({"case": "a", "replicate": range(4), "rate": [1, np.inf, 2, 3]})
    table = accuracy_table(errors.set_index(["case", "replicate"]), ["rate"], {"a": "2 5"}, 10)
    assert table[1] == ["a", "bias", "2.0 ± 0.6 (2); 1 infinite"]


def test_coverage_is_split_by_the_error_of_the_mode():
    ends = {"bootstrap scale lower": [-1, -1, -1, 1], "bootstrap scale upper": 2}
    found = pd.DataFrame({"Intercept": [0.01, -0.01, 0.3, -0.3]} | ends)
    cells = STUDIES["coverage-two-piece-bootstrap"].tabulate(found)[1]
    assert [float(cells[k].split()[0]) for k in (2, 5, 6)] == pytest.approx(
        [0.75, 1, 0.5], abs=0.05
    )


def test_the_fit_of_a_symmetric_field_has_no_bias_in_mode_or_skew():
    """Mirroring the data mirrors the maximum, so at skew 0 its mode and skew have no bias."""
    coords = np.random.default_rng(0).uniform(size=(200, 2))
    y = two_piece.SOURCES["skew 0"].simulate(coords, seed=1)
    fit, mirrored = (two_piece.TWO_PIECE.fit(z, coords, method=two_piece.METHOD) for z in (y, -y))
    np.testing.assert_allclose(mirrored.params, fit.params * [-1, 1, 1, -1], atol=1e-4)


def test_failures_and_warnings_are_counted(tmp_path):
    def simulate(trial):
        model, coords = sc.GaussianField(sc.Exponential()), trial.scattered(50)
        with trial.case("refused"):
            trial.fit(model, np.full(50, np.nan), coords)
        with trial.case("white noise"):
            trial.fit(model, trial.rng.normal(size=50), coords)

    study = Study("troubled", 2, simulate, lambda found: [["nothing"]])
    run({study: 2}, tmp_path, workers=1)
    text = render(study, results(study, tmp_path, 2))
    assert text.endswith("2 replicates, 4 fits; 2 failed, 0 did not converge, 2 warned.")


@pytest.mark.slow
def test_a_run_resumes_and_does_not_depend_on_its_workers(tmp_path):
    study, page, path = STUDIES["t-1"], tmp_path / "page.md", tmp_path / "t-1.jsonl"
    page.write_text("before\n<!-- t-1: 0 -->\n<!-- end -->\nafter\n")
    run({study: 2}, tmp_path, workers=1)
    crashed = path.read_text()[:-20]
    path.write_text(crashed)
    command = ["t-1=4", "--workers", "2", "--output", tmp_path, "--page", page]
    subprocess.run([sys.executable, "-m", "studies", *command], cwd=ROOT, check=True)

    assert path.read_text().startswith(crashed)
    added = path.read_text().removeprefix(crashed).split("\n")[1:]
    assert [json.loads(line)["replicate"] for line in added] == [1, 2, 3]
    run({study: 4}, tmp_path / "whole", workers=1)
    whole = results(study, tmp_path / "whole", 4)
    pd.testing.assert_frame_equal(results(study, tmp_path, 4), whole, check_exact=True)

    written = f"before\n<!-- t-1: 4 -->\n\n{render(study, whole)}\n\n<!-- end -->\nafter\n"
    assert not publish(page, study, "from fewer replicates", 3)
    assert not publish(page, replace(study, name="t-2"), "has no place", 500)
    assert page.read_text(encoding="utf-8") == written


@pytest.mark.parametrize(("argument", "message"), [("t-9", "Choose from"), ("t-1=1", "x>=2")])
def test_bad_requests_are_refused(argument, message, tmp_path):
    outcome = CliRunner().invoke(main, [argument, "--output", str(tmp_path)])
    assert (outcome.exit_code, message in outcome.output) == (2, True)


def test_the_manual_has_a_place_for_every_study():
    page = (ROOT / "docs" / "validation.md").read_text(encoding="utf-8")
    assert all(f"<!-- {name}: " in page for name in STUDIES)
