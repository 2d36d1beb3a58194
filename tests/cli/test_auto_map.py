import io
import json
import os
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from scipy.spatial import distance

import spatcop as sc
from spatcop.cli import dataset, outputs

MAP = "map few.csv --value zinc --coords x,y"
BOX = "--bounds 0:4000,0:2000 --shape 5,3"
GRID = sc.Grid([(0, 4000), (0, 2000)], (5, 3))


@pytest.fixture(scope="module")
def few():
    """Two clusters of sites, with a wide gap between them."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(0, (1000, 2000), (30, 2)), columns=["x", "y"]).round()
    table.loc[15:, "x"] += 3000
    table["depth"] = rng.uniform(size=30).round(2)
    trend = np.sin(table["x"] / 900) + table["y"] / 1000
    return table.assign(zinc=np.exp(5 + trend + rng.normal(0, 0.1, 30)).round())


@pytest.fixture(scope="module")
def pool(few):
    table = few.copy()
    table.attrs = {"coords": ["x", "y"], "crs": "EPSG:28992"}
    with warnings.catch_warnings(action="ignore"):
        return sc.auto_fit("zinc ~ 1", ["x", "y"], data=table, targets=GRID, seed=3)


@pytest.fixture
def run(run, few):
    few.to_csv("few.csv", index=False)
    return run


@pytest.fixture
def asked(pool, monkeypatch):
    """The arguments of each call of auto_fit, which gives the shared pool without a search."""
    calls = []
    monkeypatch.setattr(dataset, "auto_fit", lambda *_, **options: calls.append(options) or pool)
    return calls


def printed(result):
    return pd.read_csv(io.StringIO(result.stdout))


@pytest.mark.slow
def test_the_map_is_the_librarys(run, pool):
    asked = "--crs EPSG:28992 --seed 3 --thresholds 500 --quantiles 0.1"
    result = run(f"{MAP} {BOX} {asked} -o map.csv -o map.pdf --save zinc.spatcop --json")
    expected = pool.predict(GRID, seed=3).to_frame([0.1], [500])
    pd.testing.assert_frame_equal(pd.read_csv("map.csv"), expected)
    record = json.loads(result.stdout)
    assert record["scores"] == pytest.approx(pool.scores.to_dict())
    assert (record["support"], record["n_sites"]) == ([0, None], 30)
    assert record["files"] == ["map.csv", "map.pdf", "zinc.spatcop"]
    assert sc.load("zinc.spatcop").data.crs == "EPSG:28992"
    with open("map.pdf", "rb") as picture:
        assert picture.read(5) == b"%PDF-"


def test_with_no_output_it_draws_a_picture_and_speaks_in_options(run, asked):
    result = run(f"{MAP} --shape 12")
    assert imread("few_zinc_map.png").std() > 0
    assert "few_zinc_map.png" in result.stderr
    text = " ".join(result.stdout.split())
    assert "Expected error" in text
    assert "--support sets" in text


def test_what_is_far_from_the_data_is_left_out_unless_asked(run, asked, few):
    run(f"{MAP} --shape 21,5 -o near.csv")
    run(f"{MAP} --shape 21,5 --within box -o box.csv")
    near, box = (pd.read_csv(name)[["x", "y"]] for name in ("near.csv", "box.csv"))
    assert len(near) < len(box) == 105
    gaps = [distance.cdist(nodes, few[["x", "y"]]).min(axis=1).max() for nodes in (near, box)]
    assert gaps[0] < gaps[1]
    np.testing.assert_allclose(asked[0]["targets"].coords, near)


def test_a_picture_keeps_all_of_a_box_that_was_asked_for(run, asked, monkeypatch):
    figures = []
    monkeypatch.setattr(outputs, "save_picture", lambda figure, path: figures.append(figure))
    for area in ("", "--within box", "--bounds 0:4000,0:2000"):
        run(f"{MAP} --shape 21,5 {area} -o map.png")
    blanks = [np.ma.is_masked(figure.axes[0].collections[0].get_array()) for figure in figures]
    assert blanks == [True, False, False]


@pytest.mark.slow
def test_the_report_is_written_from_the_command_and_from_a_saved_pool(run, asked):
    run(f"{MAP} {BOX} --thresholds 500 --label 'zinc (ppm)' --report a.html --save zinc.spatcop")
    run(f"report zinc.spatcop {BOX} --threshold 500 --label 'zinc (ppm)' -o b.html")
    assert not os.path.exists("few_zinc_map.png")
    for name in ("a.html", "b.html"):
        with open(name, encoding="utf-8") as page:
            assert "zinc (ppm)" in page.read()


def test_targets_have_their_own_columns_and_layout(run, asked, few):
    few.to_csv("few.csv", index=False, sep=";")
    pd.DataFrame({"e": [100.0, 3500], "n": [200.0, 900]}).to_csv("wells.csv", index=False)
    line = f"{MAP} --delimiter ; --targets wells.csv -o map.csv"
    assert "--target-coords" in run(line, code=2).stderr
    run(f"{line} --target-coords e,n --support 0,9000")
    assert list(pd.read_csv("map.csv"))[:3] == ["e", "n", "mean"]
    assert asked[0]["support"] == (0, 9000)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("-o few.csv", "overwrite the input"),
        ("-o map.jpg", ".png, .pdf"),
        ("-o map.html", "use --report"),
        ("-o nowhere/map.png", "folder does not exist"),
        ("-o map.png -o ./map.png", "two outputs"),
        ("--report map.tif", "ends in .html"),
        ("--save sites.csv", "ends in .spatcop"),
        ("--quantiles 95", "between 0 and 1"),
        ("--covariates depth", "--raster depth=FILE"),
        ("--target-coords x,y", "--target-coords names"),
        ("--targets few.csv -o map.tif", "GeoTIFF"),
    ],
)
def test_mistakes_are_found_before_the_work(more, message, run, asked):
    assert message in run(f"{MAP} {more}", code=2).stderr
    assert not asked
    assert sorted(os.listdir()) == ["few.csv", "sites.csv"]


def test_rows_are_those_of_the_data_and_not_of_the_targets(run, few):
    few.to_csv("few.csv", index=False)
    with open("wells.csv", "w") as wells:
        wells.write("# one\n# two\nx,y\n" + "1,2\n" * 40)
    highest = few["zinc"].idxmax()
    line = f"{MAP} --targets wells.csv --support 0,{few['zinc'].max() - 1}"
    message = run(line, code=2).stderr
    assert f"as --support says, and is not in row {highest + 2}," in message


def test_degrees_covariates_and_copies(run, few):
    table = few.assign(x=few["x"] / 1000, y=50 + few["y"] / 1000)
    pd.concat([table, table[:1]]).to_csv("few.csv", index=False)
    table[:4].drop(columns="zinc").to_csv("wells.csv", index=False)
    result = run(f"{MAP} --crs EPSG:4326 --covariates depth --targets wells.csv -o map.csv")
    text = " ".join(result.stdout.split())
    assert " km apart" in text
    assert "32" in text.split("copies of other rows")[1].split("Note")[0]
    assert "counting from" not in text
    np.testing.assert_allclose(pd.read_csv("map.csv")["mean"], few["zinc"][:4], rtol=0.3)


def test_predict_and_simulate_take_a_saved_pool(run, pool):
    sc.save(pool, "zinc.spatcop")
    expected = pool.predict(GRID, latent=True).to_frame([0.05, 0.5, 0.95], [500])
    found = printed(run(f"predict zinc.spatcop {BOX} --thresholds 500 --latent"))
    pd.testing.assert_frame_equal(found, expected)
    for flag in ("--kriging", "--mean estimated", "--uncertainty"):
        assert f"Leave out {flag.split()[0]}" in run(f"predict zinc.spatcop {flag}", code=2).stderr

    line = f"simulate zinc.spatcop {BOX} --seed 1"
    conditional, free = run(f"{line} --conditional"), run(line)
    np.testing.assert_allclose(printed(conditional)["draw_1"], pool.sample(GRID, seed=1).ravel())
    expected = pool.best.model.simulate(GRID, seed=1).ravel()
    np.testing.assert_allclose(printed(free)["draw_1"], expected)
    assert "heaviest model" in free.stderr


def test_a_grid_around_a_pool_is_that_around_its_sites(pool, few):
    around = sc.Grid.around(pool, spacing=250, within="near")
    expected = sc.Grid.around(few[["x", "y"]], spacing=250, within="near")
    np.testing.assert_array_equal(around.coords, expected.coords)


def test_help_leads_with_map(run):
    text = run("--help").stdout
    assert text.index("spatcop map") < text.index("spatcop compare")
    assert text.split("Commands:")[1].split()[0] == "map"


@pytest.mark.slow
def test_the_report_has_the_whole_box_and_a_spreadsheets_rows(run, asked):
    run(f"{MAP} {BOX} --crs EPSG:28992 --report map.html")
    with open("map.html", encoding="utf-8") as page:
        shown = json.loads(page.read().partition('id="map-data">')[2].partition("</script>")[0])
    assert shown["sites"]["rows"] == list(range(2, 32))
    assert len(shown["layers"][0]["shades"]) == 20  # 15 bytes in base 64
