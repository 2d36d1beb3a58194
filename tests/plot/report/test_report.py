"""The report, the demo and the notebook's table, read as a browser would read them."""

import base64
import io
import subprocess
import sys
import tomllib
import warnings
from html.parser import HTMLParser
from importlib import metadata
from pathlib import Path

import matplotlib.image
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import spatcop as sc
from spatcop.plot.report import page, region, sections

RNG = np.random.default_rng(0)
COORDS, X = RNG.uniform(size=(150, 3)), RNG.normal(size=150)
MODEL = sc.GaussianField(sc.Exponential())
Y = MODEL.with_params(scale=0.2, sill=1, coef=0).simulate(COORDS[:, :2], seed=1)


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.links, self.pictures, self.texts = set(), [], {}, []
        self.feed(source if isinstance(source, str) else source.read_text(encoding="utf-8"))
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.links += [attributes[name] for name in ("src", "href") if name in attributes]
        if tag == "img":
            self.pictures[attributes["alt"]] = attributes["src"]

    def handle_data(self, text):
        self.texts += [text.strip()] if text.strip() else []

    def after(self, name, count=1):
        start = self.texts.index(name) + 1
        return [float(text) for text in self.texts[start : start + count]]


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

    assert not shown.tags & {"script", "b", "link", "iframe"}
    assert all(link.startswith(("#", "data:image/png;base64,")) for link in shown.links)
    assert f"GaussianField fitted to {value}" in shown.texts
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
    assert "The predictive mean" not in shown.pictures
    assert "white noise" in shown.text
    assert "white noise" in Page(fit._repr_html_()).text


def test_what_does_not_suit_the_fit_is_left_out_aloud(tmp_path, unrendered):
    fit = MODEL.with_params(scale=0.2).fit(Y[:25], COORDS[:25, :2], method=sc.FullLikelihood())
    with pytest.warns(sc.SpatcopWarning, match="Asymmetry is left out"):
        shown = Page(sc.report(fit, tmp_path / "a.html"))
    assert "cannot be judged from 25 sites" in shown.text
    assert shown.after("sill", 2)[1] == pytest.approx(fit.information().se["sill"], rel=1e-3)


def test_a_large_fit_gets_the_quick_methods(tmp_path, unrendered, monkeypatch):
    monkeypatch.setattr(page, "_LARGE", 100)
    monkeypatch.setattr(page, "_MOST_FOR_FOLDS", 100)
    with pytest.warns(sc.SpatcopWarning, match="width of a window"):
        shown = Page(sc.report(MODEL.fit(Y, COORDS[:, :2]), tmp_path / "a.html"))
    assert "width of a window" in shown.text
    assert "subsample, 8 windows" in shown.texts
    held_out = sc.cross_validate(MODEL.fit(Y, COORDS[:, :2]), holdout=0.2, neighbors=30, seed=0)
    assert shown.after("RMSE") == pytest.approx([held_out.scores["rmse"]], rel=1e-3)


def test_a_pool_is_reported_with_a_ready_prediction(tmp_path, unrendered):
    fit = sc.auto_fit(np.exp(Y[:45]), COORDS[:45, :2])
    prediction = fit.predict(sc.Grid.around(fit.coords, shape=8))
    with warnings.catch_warnings(action="ignore", category=sc.SpatcopWarning):
        shown = Page(sc.report(fit, tmp_path / "a.html", targets=prediction))
    assert "a pool of" in shown.text
    assert "The predictive standard deviation" in shown.pictures


def test_the_default_grid_keeps_to_the_sites_across_the_date_line():
    coords = [175, 0] + 10 * COORDS[:, :2]
    coords = coords[(coords[:, 0] < 180) | (coords[:, 1] < 5)]
    coords[:, 0] -= 360 * (coords[:, 0] > 180)
    model = sc.GaussianField(sc.Exponential(100, metric="greatcircle"), sill=1, coef=0)
    grid = region.near_the_data(model.fit(Y[: len(coords)], coords))
    assert grid.axes[0][[0, -1]] == pytest.approx([175, 185], abs=0.3)
    assert grid.mask[20, 35]
    assert not grid.mask[-1, -1]


def test_bad_input_leaves_an_earlier_report_alone(tmp_path):
    fit, path = MODEL.fit(Y, COORDS[:, :2]), tmp_path / "a.html"
    path.write_text("earlier")
    for arguments, options, message in [
        ((MODEL, path), {}, "model.fit"),
        ((fit, tmp_path / "absent" / "a.html"), {}, "folder does not exist"),
        ((fit, path), {"inference": MODEL.fit(2 * Y, COORDS[:, :2]).sandwich(9)}, "this fit"),
        ((fit, path), {"validation": 10}, "cross_validate"),
        ((fit, path), {"targets": COORDS}, "2 coordinates"),
        ((fit, path), {"X": X}, "pass targets"),
        ((fit, path), {"threshold": "high"}, "threshold"),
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
    assert "ClaytonLikeCopula(nu=4, reflected=True)" in shown.text
    estimate, error = shown.after("scale", 2)
    assert estimate == pytest.approx(40, abs=3 * error)
    assert "The chance that tree cover (%) exceeds 70." in shown.pictures
    assert (tmp_path / "new" / "demo.png").stat().st_size < 250_000
