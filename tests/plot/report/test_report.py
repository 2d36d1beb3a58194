"""The report, the demo and the notebook's table, read as a browser would read them."""

import base64
import io
import subprocess
import sys
import tomllib
import warnings
from importlib import metadata
from pathlib import Path

import matplotlib.image
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from report_page import Page, unpacked

import spatcop as sc
from spatcop.plot.report import page, region, scene, sections, statistics

RNG = np.random.default_rng(0)
COORDS, X = RNG.uniform(size=(150, 3)), RNG.normal(size=150)
MODEL = sc.GaussianField(sc.Exponential())
TRUE = MODEL.with_params(scale=0.2, sill=1, coef=0)
Y = TRUE.simulate(COORDS[:, :2], seed=1)


@pytest.fixture
def reported(tmp_path, monkeypatch):
    """The page without its pictures, for a model with nothing to estimate."""
    monkeypatch.setattr(sections.Section, "draw", lambda *_, **__: None)

    def report(y, coords=COORDS[:, :2], model=TRUE, missing="raise", **options):
        with warnings.catch_warnings(action="ignore", category=sc.SpatcopWarning):
            fit = model.fit(y, coords, missing=missing)
            return Page(sc.report(fit, tmp_path / "a.html", **options))

    return report


@pytest.fixture
def unrendered(monkeypatch):
    """Every plot is made, but not turned into pixels, which takes most of a report's time."""
    monkeypatch.setattr(sections.Figure, "savefig", lambda self, file, **_: file.write(b"png"))


def test_the_page_is_whole_self_contained_and_keeps_names_as_text(tmp_path):
    value, east, covariate = "<script>$\\x{$", "<img src=x> $^$", "</td><b>{{7*7}}"
    frame = pd.DataFrame({value: Y, east: COORDS[:, 0], "n": COORDS[:, 1], covariate: X})
    fit = MODEL.fit(value, [east, "n"], [covariate], data=frame)
    inference, validation = fit.sandwich(20, seed=1), sc.cross_validate(fit, folds=3, seed=1)
    given = {"inference": inference, "validation": validation, "targets": frame[:40]}
    shown = Page(sc.report(fit, tmp_path / "a.html", threshold=1, label=value, **given))

    assert not shown.tags & {"b", "iframe"}
    assert len(shown.scripts) == 2
    assert shown.map["label"] == value
    assert all(link.startswith(("#", "data:")) for link in shown.links)
    assert f"Map of {value}" in shown.texts
    expected = [
        fit.params[covariate],
        inference.se[covariate],
        *inference.conf_int().loc[covariate],
    ]
    assert shown.after(covariate, 4) == pytest.approx(expected, rel=1e-3)
    assert shown.after("CRPS") == pytest.approx([validation.scores["crps"]], rel=1e-3)
    assert len(shown.pictures) == 12
    for source in shown.pictures.values():
        assert matplotlib.image.imread(io.BytesIO(base64.b64decode(source[22:]))).std() > 0.05
    assert [path.name for path in tmp_path.iterdir()] == ["a.html"]

    table = Page(fit._repr_html_())
    assert table.tags <= {"div", "table", "thead", "tbody", "tr", "th", "td"}
    assert table.after(covariate) == pytest.approx([fit.params[covariate]], rel=1e-4)


@pytest.mark.parametrize("coords", [COORDS[:, 0], np.c_[COORDS[:, 0], np.ones(150)], COORDS])
def test_a_transect_or_a_volume_is_mapped(coords, tmp_path, unrendered):
    model = MODEL.with_params(scale=0.2, sill=1, coef=0, nugget=0.1)
    shown = Page(sc.report(model.fit(Y, coords), tmp_path / "a.html"))
    assert "The predictive standard deviation" in shown.pictures
    assert "Note:" not in shown.texts


def test_covariates_need_targets_and_a_fits_warnings_are_shown(tmp_path, unrendered):
    with warnings.catch_warnings(action="ignore", category=sc.SpatcopWarning):
        fit = MODEL.fit(RNG.normal(size=150), COORDS[:, :2], X)
        shown = Page(sc.report(fit, tmp_path / "a.html"))
    assert "no map of predictions" in shown.text
    assert shown.map["layers"] == []
    assert "white noise" in shown.doubts
    assert "white noise" in Page(fit._repr_html_()).text


def test_what_does_not_suit_the_fit_is_left_out_aloud(tmp_path, unrendered):
    fit = MODEL.with_params(scale=0.2).fit(Y[:25], COORDS[:25, :2], method=sc.FullLikelihood())
    with pytest.warns(sc.SpatcopWarning, match="Asymmetry is left out"):
        shown = Page(sc.report(fit, tmp_path / "a.html"))
    assert "cannot be judged from 25 sites" in shown.text
    assert shown.after("sill", 2)[1] == pytest.approx(fit.information().se["sill"], rel=1e-3)


def test_a_large_fit_gets_the_quick_methods(tmp_path, unrendered, monkeypatch):
    monkeypatch.setattr(statistics, "LARGE", 100)
    monkeypatch.setattr(page, "_MOST_FOR_FOLDS", 100)
    with pytest.warns(sc.SpatcopWarning, match="width of a window"):
        shown = Page(sc.report(MODEL.fit(Y, COORDS[:, :2]), tmp_path / "a.html"))
    assert "width of a window" in shown.text
    assert "subsample, 8 windows" in shown.texts
    held_out = sc.cross_validate(MODEL.fit(Y, COORDS[:, :2]), holdout=0.2, neighbors=30, seed=0)
    assert shown.after("RMSE") == pytest.approx([held_out.scores["rmse"]], rel=1e-3)


@pytest.mark.slow
def test_a_pool_is_reported_with_a_ready_prediction(tmp_path, unrendered):
    fit = sc.auto_fit(np.exp(Y[:45]), COORDS[:45, :2])
    prediction = fit.predict(sc.Grid.around(fit.coords, shape=8).coords)
    with warnings.catch_warnings(action="ignore", category=sc.SpatcopWarning):
        shown = Page(sc.report(fit, tmp_path / "a.html", targets=prediction))
    assert "a pool of" in shown.text
    assert f"By about {fit.scores['mae']:.3g}." in shown.text
    assert "weight:" in shown.texts
    assert unpacked(shown.map["layers"][0]["values"]) == pytest.approx(prediction.mean)
    assert "The predictive standard deviation" in shown.pictures


def test_the_verdict_comes_first_and_gives_the_held_out_error(reported):
    validation = sc.cross_validate(TRUE.fit(Y, COORDS[:, :2]), "loo", level=0.8)
    shown, table = reported(Y, validation=validation), validation.to_frame()
    order = ["Verdict", "What to distrust", "Observed against predicted", "For the statistician"]
    assert [text for text in shown.texts if text in order] == order
    verdict = shown.between("Verdict", "What to distrust")
    held = ((table["lower"] <= table["observed"]) & (table["observed"] <= table["upper"])).mean()
    assert f"By about {np.abs(table['observed'] - table['mean']).mean():.3g}." in verdict
    assert f"80 times in 100. They held {held:.0%}" in verdict
    assert "nothing amiss" in shown.doubts
    assert shown.map["interval"] == "80% interval"
    assert {"RMSE:", "MAE:", "CRPS:", "Coverage:", "Spearman's rho:"} <= set(shown.texts)


def test_a_flat_map_is_distrusted_and_has_one_colour(reported):
    shown = reported(X, model=TRUE.with_params(nugget=0.999))
    assert "nearly flat" in shown.doubts
    assert "no better than the average" in shown.doubts
    for layer in shown.map["layers"][:2]:
        assert np.ptp(list(base64.b64decode(layer["shades"]))) <= 2


def test_narrow_intervals_and_far_targets_are_distrusted(reported):
    shown = reported(3 * Y, targets=sc.Grid([(0, 3), (0, 1)], (30, 10)).coords)
    assert "No, they are too narrow." in shown.text
    assert "intervals are too narrow" in shown.doubts
    assert "far from every sample" in shown.doubts


def test_a_grid_loses_what_is_far_unless_it_has_a_mask(reported):
    def furthest(mask):
        shown = reported(Y, targets=sc.Grid([(0, 3), (0, 1)], (30, 10), mask=mask))
        return unpacked(shown.map["targets"]["coords"][0]).max()

    assert 1 < furthest(None) < 1.3
    assert furthest(np.ones((30, 10), dtype=bool)) == pytest.approx(3)


@pytest.mark.slow
def test_a_log_scale_has_room_for_zeros(tmp_path):
    y = np.maximum(np.exp(2 * Y) - 0.2, 0)
    fit = TRUE.with_params(sill=y.var(), coef=y.mean()).fit(y, COORDS[:, :2])
    with pytest.warns(sc.SpatcopWarning, match="ties"):
        shown = Page(sc.report(fit, tmp_path / "a.html", targets=sc.Grid([(0, 1), (0, 1)], 10)))
    scale, shades = shown.map["scales"][0], base64.b64decode(shown.map["sites"]["shades"])
    assert "log scale" in scale["remark"]
    assert scale["ticks"][0] == [0, "0"]
    assert 0.25 < np.median(list(shades)) / len(scale["colors"]) < 0.75


def test_clustered_samples_are_said_to_flatter_the_test(reported):
    coords = np.repeat(COORDS[:50, :2], 3, axis=0) + 0.002 * COORDS[:, 1:]
    assert "an easy one" in reported(TRUE.simulate(coords, seed=1), coords).doubts


def test_a_field_with_no_mean_is_mapped_by_its_median(reported):
    parts = {"marginal": sc.StudentT(df=1, sill=1), "copula": sc.GaussianCopula()}
    model = sc.CopulaField(sc.Exponential(0.2), **parts, coef=0)
    shown = reported(model.simulate(COORDS[:, :2], seed=1), model=model, targets=COORDS[:20, 1:])
    assert shown.map["layers"][0]["name"] == "Prediction (median)"
    assert np.isfinite(unpacked(shown.map["layers"][0]["values"])).all()
    assert "no better than" not in shown.doubts


@pytest.mark.parametrize(("numbers", "row"), [(None, 41), (np.arange(150) + 5, 45)])
def test_an_outlier_is_named_by_its_row_in_the_input(reported, numbers, row):
    y = Y.copy()
    y[3], y[40] = np.nan, 7.5
    shown = reported(y, missing="drop", row_numbers=numbers)
    assert f"row {row} (value 7.5, at {COORDS[40, 0]:.8g}," in shown.doubts
    assert "missing values were left out: 1" in shown.doubts
    sites = shown.map["sites"]
    assert row in [sites["rows"][k] for k in sites["outliers"]]


def test_a_long_tail_gets_a_log_scale_and_a_far_origin_keeps_its_digits(reported):
    parts = {"marginal": sc.LogNormal(sill=4), "copula": sc.GaussianCopula()}
    model = sc.CopulaField(sc.Exponential(0.2), **parts, coef=0)
    assert "log scale" in reported(np.exp(2 * Y), model=model).map["scales"][0]["remark"]
    far = reported(1e9 + Y, 1e7 + COORDS[:, :2], TRUE.with_params(coef=1e9)).map
    assert far["scales"][0]["remark"] == ""
    assert len({text for _, text in far["scales"][0]["ticks"]}) >= 3
    assert unpacked(far["sites"]["values"]) - 1e9 == pytest.approx(Y, abs=1e-5)


def test_only_targets_on_a_lattice_are_cells(reported):
    nodes = sc.Grid([(0, 1), (0, 0.5)], (11, 6)).coords
    cells = reported(Y, targets=RNG.permutation(nodes[nodes.sum(axis=1) < 1.25])).map["cells"]
    assert cells["shape"] == [11, 6]
    assert [*cells["corner"], *cells["steps"]] == pytest.approx([-0.05, -0.05, 0.1, 0.1])
    assert reported(Y, targets=COORDS[:50, 1:].round(2)).map["cells"] is None


def test_a_large_map_is_thinned_to_true_predictions(reported, monkeypatch):
    monkeypatch.setattr(scene, "MOST_TARGETS", 200)
    monkeypatch.setattr(scene, "MOST_SITES", 50)
    shown = reported(Y, targets=sc.Grid([(0, 1), (0, 1)], 40))
    assert "196 of 1,600 predictions" in shown.text
    assert "50 of the 150 samples" in shown.text
    places = np.column_stack([unpacked(axis) for axis in shown.map["targets"]["coords"]])
    expected = TRUE.fit(Y, COORDS[:, :2]).krige(places).mean
    assert unpacked(shown.map["layers"][0]["values"]) == pytest.approx(expected, abs=1e-4)


def test_the_unit_and_the_crs_are_named(tmp_path, unrendered):
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.points_from_xy(*COORDS[:, :2].T, crs=28992)
    fit = TRUE.fit("v", data=geopandas.GeoDataFrame({"v": Y}, geometry=points))
    shown = Page(sc.report(fit, tmp_path / "a.html"))
    assert "Amersfoort / RD New (EPSG:28992)" in shown.text
    assert shown.map["axes"] == ["x (m)", "y (m)"]


def test_the_default_grid_keeps_to_the_sites_across_the_date_line():
    coords = [175, 0] + 10 * COORDS[:, :2]
    coords = coords[(coords[:, 0] < 180) | (coords[:, 1] < 5)]
    coords[:, 0] -= 360 * (coords[:, 0] > 180)
    model = sc.GaussianField(sc.Exponential(100, metric="greatcircle"), sill=1, coef=0)
    grid = region.near_the_data(model.fit(Y[: len(coords)], coords))
    assert grid.axes[0][[0, -1]] == pytest.approx([175, 185], abs=0.3)
    assert grid.mask[25, 45]
    assert np.diff(grid.axes[0])[0] == pytest.approx(np.diff(grid.axes[1])[0])
    assert not grid.mask[-1, -1]


def test_bad_input_leaves_an_earlier_report_alone(tmp_path):
    fit, path = MODEL.fit(Y, COORDS[:, :2]), tmp_path / "a.html"
    path.write_text("earlier")
    for arguments, options, message in [
        ((MODEL, path), {}, "model.fit"),
        ((fit, tmp_path / "absent" / "a.html"), {}, "folder does not exist"),
        ((fit, path), {"inference": MODEL.fit(2 * Y, COORDS[:, :2]).sandwich(9)}, "this fit"),
        ((fit, path), {"validation": 10}, "cross_validate"),
        ((fit, path), {"validation": sc.cross_validate(TRUE.fit(X, COORDS), 2)}, "other data"),
        ((fit, path), {"targets": COORDS}, "2 coordinates"),
        ((fit, path), {"X": X}, "pass targets"),
        ((fit, path), {"threshold": "high"}, "threshold"),
        ((fit, path), {"row_numbers": [2, 3]}, "row_numbers"),
        ((fit, path), {"targets": np.empty((0, 2))}, "empty"),
    ]:
        with pytest.raises(sc.InputError, match=message):
            sc.report(*arguments, **options)
    assert path.read_text() == "earlier"


def test_the_name_of_the_values_survives_saving(tmp_path):
    table = pd.DataFrame({"x": np.arange(30.0), "zinc": np.sin(np.arange(30))})
    sc.save(sc.GaussianField(sc.Exponential(1)).fit("zinc", "x", data=table), tmp_path / "fit")
    axes = sc.plot.histogram(sc.load(tmp_path / "fit"), ax=Figure().subplots())
    assert axes.get_xlabel() == "zinc"


def modules_of_extras():
    """All that is installed here, and would not be by a plain `pip install`."""
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    needed, waiting = set(), list(map(Requirement, project["dependencies"]))
    while waiting:
        package = waiting.pop()
        for extra in {"", *package.extras}:
            if (key := (canonicalize_name(package.name), extra)) not in needed:
                needed.add(key)
                own = map(Requirement, metadata.requires(package.name) or ())
                waiting += [r for r in own if not r.marker or r.marker.evaluate({"extra": extra})]
    installed = metadata.packages_distributions()
    return {
        module
        for module, packages in installed.items()
        if not any((canonicalize_name(name), "") in needed for name in packages)
    } - {"spatcop", "sphinx"}  # SciPy takes any entry for Sphinx to mean that it is running


@pytest.mark.slow
def test_the_demo_finds_the_true_copula_without_extras_or_pyplot(tmp_path):
    script = f"""
import sys
sys.modules |= dict.fromkeys({modules_of_extras()} - sys.modules.keys())  # importing one fails
from spatcop.cli.main import main
main(["demo", "-o", sys.argv[1]], standalone_mode=False)
print("matplotlib.pyplot" in sys.modules)
"""
    command = [sys.executable, "-W", "error::UserWarning", "-c", script, tmp_path / "new"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout.endswith("report.html\nFalse\n"), done.stderr
    shown = Page(tmp_path / "new" / "report.html")
    pooled = done.stdout.partition("weight\n")[2]
    assert "reflected Clayton-like" in pooled
    assert "The chance that tree cover (%) exceeds 70" in shown.pictures
    assert (tmp_path / "new" / "demo.png").stat().st_size < 250_000
