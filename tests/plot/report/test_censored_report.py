"""What the report shows and says of non-detects, zeros and counts."""

import base64
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from report_page import Page, unpacked

import spatcop as sc
from spatcop.plot.report import sections

RNG = np.random.default_rng(0)
COORDS, GRID = RNG.uniform(size=(100, 2)), sc.Grid([(0, 1), (0, 1)], 4, mask=np.ones((4, 4), bool))
CORRELATION, SIZES = sc.Exponential(0.3, nugget=0.1), RNG.choice([10, 20, 40], 100)
TREATED, QUICK = "How the values were treated", {"draws": 512, "seed": 0, "neighbors": 8}


def field(marginal, coef=0.0):
    return sc.CopulaField(CORRELATION, copula=sc.GaussianCopula(), marginal=marginal, coef=coef)


def fitted(model, **size):
    return model.fit(model.simulate(COORDS, seed=1, **size), COORDS, **size)


def answer(page, question):
    return page.texts[page.texts.index(question) + 1]


def layers(page):
    return {layer["name"]: unpacked(layer["values"]) for layer in page.map["layers"]}


@pytest.fixture
def reported(tmp_path, monkeypatch):
    """With a quick validation. Pictures are made only if asked for, and never as pixels."""

    def report(fit, pictures=False, **options):
        monkeypatch.setattr(sections.Figure, "savefig", lambda _, file, **__: file.write(b"png"))
        if not pictures:
            monkeypatch.setattr(sections.Section, "draw", lambda *_, **__: None)
        with warnings.catch_warnings(action="ignore", category=sc.SpatcopWarning):
            validation = sc.cross_validate(fit, 2, **QUICK)
            page = Page(sc.report(fit, tmp_path / "a.html", validation=validation, **options))
        assert "left out" not in page.text.replace("Asymmetry is left out: censored values", "")
        return page, validation

    return report


def test_non_detects_are_counted_marked_and_scored(reported):
    model = field(sc.LogNormal(1))
    y, limits = model.simulate(COORDS, seed=1), np.where(np.arange(100) % 5, 0.5, 0.8)
    is_below = y < limits
    fit = model.fit(np.maximum(y, limits), COORDS, censored=is_below)
    prediction = fit.predict(COORDS + 0.001, **QUICK)
    page, validation = reported(fit, pictures=True, targets=prediction)

    assert "from below 0.5 to" in answer(page, "What was fitted")
    assert answer(page, TREATED).startswith(
        f"{is_below.sum()} of the 100 samples ({is_below.mean():.0%}) were non-detects, below a "
        "detection limit from 0.5 to 0.8. No number was put in their place"
    )
    brier, plain = validation.scores["brier"], is_below.mean() * (1 - is_below.mean())
    said = answer(page, "Can it tell where to expect a non-detect?")
    assert f"score is {brier:.2g}, where giving every place the same chance would score" in said
    assert f" {plain:.2g}. That score is the average squared gap" in said
    assert page.after("Brier score") == pytest.approx([brier], rel=1e-3)
    assert "Brier score:" in page.texts

    sites = page.map["sites"]
    assert (np.frombuffer(base64.b64decode(sites["kinds"]), np.uint8) > 0).tolist() == [*is_below]
    assert set(np.array(sites["recorded"])[is_below]) == {"below 0.5", "below 0.8"}
    assert_allclose(layers(page)["Chance below 0.5"], prediction.cdf(0.5).ravel(), atol=1e-6)
    assert "The semivariogram" in page.pictures
    assert prediction.mean.min() < 0.5  # which is no extrapolation
    assert "higher or lower than any sample" not in page.doubts


def test_a_map_of_hardly_anything_but_limits_is_doubted(reported):
    y = (model := field(sc.LogNormal(1))).simulate(COORDS, seed=1)
    limit = np.quantile(y, 0.9)
    fit = model.fit(np.maximum(y, limit), COORDS, censored=y < limit)
    assert "90% of the samples are known only by a limit" in reported(fit, targets=GRID)[0].doubts


def test_both_ends_of_a_share_have_their_count_and_their_layer(reported):
    fit = fitted(field(sc.Beta(3, (0, 100), inflated=True, zero=0.3, one=0.3)))
    prediction = fit.predict(GRID, **QUICK)
    page, _ = reported(fit, pictures=True, targets=prediction)
    for end, name in ((0, "zero"), (100, "100")):
        count = np.sum(fit.data.y == end)
        assert f"{count} of the 100 samples ({count}%) were exactly {name}." in answer(
            page, TREATED
        )
        chances = layers(page)[f"Chance of exactly {end}"]
        assert_allclose(chances, prediction.pmf(end).ravel(), atol=1e-6)
    assert "Can it tell where to expect a zero?" in page.texts


@pytest.mark.parametrize(
    ("marginal", "name", "unit", "label"),
    [
        (sc.Poisson(), "exposure", 20, "value at an exposure of 20"),
        (sc.Binomial(), "trials", 1, "value as a share of the trials"),
    ],
)
def test_counts_of_unequal_sizes_share_one_unit(reported, marginal, name, unit, label):
    fit = fitted(field(marginal), **{name: SIZES})
    page, validation = reported(fit, targets=GRID, threshold=0.55 * unit)
    typical, shown = fit.predict(GRID, seed=0, **{name: 20}), layers(page)
    assert page.map["label"] == label
    assert_allclose(unpacked(page.map["sites"]["values"]), fit.data.y / SIZES * unit, rtol=1e-6)
    assert_allclose(shown["Prediction"], typical.mean.ravel() / 20 * unit, rtol=1e-6)
    chances = shown[f"Chance above {0.55 * unit:g}"]
    assert_allclose(chances, typical.exceedance(11).ravel(), atol=1e-6)
    table = validation.to_frame()
    miss = (abs(table["observed"] - table["mean"]) / SIZES[table["row"]] * unit).mean()
    assert f"By about {miss:.3g}." in page.text
    assert "no sample was nearly of that size" not in page.doubts


def test_a_size_is_for_counts_and_one_unlike_the_datas_is_doubted(reported, tmp_path):
    fit = fitted(field(sc.Binomial()), trials=SIZES)
    page, _ = reported(fit, targets=GRID, trials=1)
    assert "in 1 trial, and no sample was nearly of that size" in page.doubts
    with pytest.raises(sc.InputError, match="exposure= is for"):
        sc.report(fit, tmp_path / "b.html", exposure=3)
    with pytest.raises(sc.InputError, match="a Prediction has its own trials"):
        sc.report(fit, tmp_path / "b.html", targets=fit.predict(GRID, trials=20, **QUICK), trials=3)


def test_presence_has_chances_in_place_of_intervals(reported):
    fit = fitted(field(sc.Binomial()))
    page, _ = reported(fit, pictures=True, targets=fit.predict(GRID, **QUICK))
    assert list(layers(page)) == ["Prediction"]
    assert f"{fit.data.y.sum():.0f} of the 100 samples" in answer(page, TREATED)
    assert "Did the intervals hold?" not in page.texts
    assert "Predicted chances against what was found" in page.pictures


def test_a_transect_of_limits_is_drawn(reported):
    frame = pd.DataFrame({"x": np.arange(60) / 20})
    y = (model := field(sc.Normal(1))).simulate(frame, seed=1)
    fit = model.fit(np.minimum(y, limit := np.quantile(y, 0.8)), frame, censored=1 * (y > limit))
    page, _ = reported(fit, pictures=True, targets=fit.predict(frame + 0.01, **QUICK))
    assert "12 of the 60 samples (20%) were above an upper limit" in answer(page, TREATED)
    assert "The map of value" in page.pictures


@pytest.mark.slow
def test_an_automatic_fit_of_counts_is_checked_as_counts(data_folder, tmp_path):
    frame = pd.read_csv(data_folder / "kinds/weed.csv")
    with warnings.catch_warnings(action="ignore", category=sc.SpatcopWarning):
        fit = sc.auto_fit("count", ["x", "y"], data=frame)
        page = Page(sc.report(fit, tmp_path / "a.html", targets=frame[["x", "y"]] + 5))
    assert "193 of the 270 samples (71%) were exactly zero" in answer(page, TREATED)
    assert "The dots are the fitted probabilities" in page.text
    assert len(page.map["sites"]["outliers"]) <= 3
