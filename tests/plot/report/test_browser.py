"""The report in Chromium, from a local file, at the widths of a desktop and a phone."""

import json
import os
import shutil
import time
import warnings
from importlib.util import find_spec

import matplotlib
import numpy as np
import pandas as pd
import pytest

import spatcop as sc

pytestmark = pytest.mark.slow

DESKTOP, PHONE = 1280, 360
LABEL = "</script><img src=x onerror=alert(1)> " + "z" * 30
THRESHOLD = 12
AXES = 22  # pixels that the map leaves for its axes, at its left and its foot


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    """A grid of 21 by 21 whose north-east corner is masked, with one site at a known place."""
    coords = np.random.default_rng(0).uniform(0, 100, (60, 2))
    coords = np.vstack([coords[np.hypot(*(coords - 50).T) > 15], [20, 80]])
    model = sc.GaussianField(sc.Exponential(40, nugget=0.05), sill=4, coef=10)
    table = pd.DataFrame(coords, columns=["east", "north"]).assign(v=model.simulate(coords, seed=1))
    fit = model.fit("v", ["east", "north"], data=table)
    mask = np.ones((21, 21), dtype=bool)
    mask[15:, 15:] = False
    prediction = fit.predict(sc.Grid([(0, 100), (0, 100)], 21, mask=mask))
    path = tmp_path_factory.mktemp("report") / "report.html"
    with warnings.catch_warnings(action="ignore", category=sc.SpatcopWarning):
        sc.report(fit, path, targets=prediction, threshold=THRESHOLD, label=LABEL)
    return table, prediction, path


@pytest.fixture(scope="module")
def driver():
    binary = shutil.which("chromium") or shutil.which("chromium-browser")
    if not (binary and shutil.which("chromedriver") and find_spec("selenium")):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("this needs chromium, chromedriver and selenium: run make setup-browser")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = binary
    options.add_argument("--headless=new")
    options.add_argument("--no-sandbox")  # which a container, or root, cannot have
    options.add_argument("--disable-dev-shm-usage")
    options.add_argument("--disable-component-update")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "localhost,127.0.0.1,::1")
        # Given the driver's path, Selenium downloads nothing.
        service = webdriver.ChromeService(shutil.which("chromedriver"))
        with webdriver.Chrome(options, service) as driver:
            yield driver


class Tab:
    def __init__(self, driver, path, width, scripts=True, media=""):
        self.driver, self.url, self.run = driver, path.as_uri(), driver.execute_script
        self.command, is_phone = driver.execute_cdp_cmd, width == PHONE
        driver.get("about:blank")
        screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": is_phone}
        self.command("Emulation.setDeviceMetricsOverride", screen)
        self.command("Emulation.setTouchEmulationEnabled", {"enabled": is_phone})
        self.command("Emulation.setScriptExecutionDisabled", {"value": not scripts})
        self.command("Emulation.setEmulatedMedia", {"media": media})
        driver.get_log("browser"), driver.get_log("performance")  # reading empties them
        driver.get(self.url)
        if scripts:
            self.settle()

    def settle(self):
        """Input is handled, and the map drawn, by the next frames."""
        self.driver.execute_async_script(
            "const frame = requestAnimationFrame; frame(() => frame(() => frame(arguments[0])))"
        )

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def box(self, selector):
        return self.run("return arguments[0].getBoundingClientRect().toJSON()", self.find(selector))

    def pixel(self, x, y):
        """Of a place on the whole map, whose cells span 105 units and 96% of the shorter side."""
        box = self.box("#map-canvas")
        width, height = box["width"] - AXES, box["height"] - AXES
        scale = 0.96 * min(width, height) / 105
        middle = np.array([box["left"] + AXES + width / 2, box["top"] + height / 2])
        return middle + scale * np.array([x - 50, 50 - y])

    def mouse(self, kind, pixel, **more):
        event = {"type": f"mouse{kind}", "x": pixel[0], "y": pixel[1]}
        self.command("Input.dispatchMouseEvent", event | more)
        self.settle()

    def drag(self, start, end):
        held = {"button": "left", "buttons": 1, "clickCount": 1}
        self.mouse("Pressed", start, **held)
        self.mouse("Moved", end, **held)
        self.mouse("Released", end, **held | {"buttons": 0})

    def touch(self, *stages):
        """Each stage has the pixel of each finger."""
        kinds = ["Start", *["Move"] * (len(stages) - 1), "End"]
        for kind, pixels in zip(kinds, [*stages, []], strict=True):
            points = [{"x": x, "y": y, "id": k} for k, (x, y) in enumerate(pixels)]
            self.command(
                "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points}
            )
            self.settle()

    def reading(self, **expected):
        """The tooltip, once it has the lines expected."""
        deadline = time.monotonic() + 20
        while True:
            texts = self.run(
                "return [...document.querySelectorAll('#map-tip:not([hidden]) > *')]"
                ".map(line => line.textContent)"
            )
            lines = dict(zip(texts[::2], texts[1::2], strict=True))
            if lines and all(lines.get(name) == text for name, text in expected.items()):
                return lines
            assert time.monotonic() < deadline, f"the tooltip says {lines}"
            self.settle()

    def color(self, pixel):
        box = self.box("#map-canvas")
        script = (
            "return [...arguments[0].getContext('2d').getImageData(...arguments[1], 1, 1).data]"
        )
        at = [int(pixel[0] - box["left"]), int(pixel[1] - box["top"])]
        return np.array(self.run(script, self.find("#map-canvas"), at)[:3]) / 255

    def assert_quiet(self):
        assert [e for e in self.driver.get_log("browser") if e["level"] == "SEVERE"] == []
        events = [json.loads(e["message"])["message"] for e in self.driver.get_log("performance")]
        sent = [e["params"] for e in events if e["method"] == "Network.requestWillBeSent"]
        urls = {s["request"]["url"] for s in sent if s["documentURL"] == self.url}
        assert {url for url in urls if not url.startswith("data:")} == {self.url}


def test_pointing_reads_a_cell_a_site_and_a_blank(driver, survey):
    table, prediction, path = survey
    tab = Tab(driver, path, DESKTOP)
    assert tab.box("#map-canvas")["width"] > 0.6 * DESKTOP
    assert tab.box("#verdict")["top"] < 200

    tab.mouse("Moved", tab.pixel(56, 44))
    lines, node = tab.reading(east="55.0", north="45.0"), (11, 9)
    assert float(lines["Prediction"]) == pytest.approx(prediction.mean[node], rel=5e-3)
    ends = [float(end) for end in lines["90% interval"].split(" to ")]
    assert ends == pytest.approx([end[node] for end in prediction.interval(0.9)], rel=5e-3)
    assert lines["Chance above 12"] == f"{prediction.exceedance(THRESHOLD)[node]:.0%}"

    tab.mouse("Moved", tab.pixel(20, 80))
    lines = tab.reading(east="20.0", north="80.0")
    assert float(lines[f"Sample in row {len(table)}"]) == pytest.approx(table["v"].iloc[-1], 1e-4)

    tab.find("#map-sites").click()
    tab.mouse("Moved", tab.pixel(90, 90))
    assert "90% interval" not in tab.reading(Prediction="no prediction here")
    tab.assert_quiet()


def test_each_layer_has_its_colours_and_its_legend(driver, survey):
    table, prediction, path = survey
    tab = Tab(driver, path, DESKTOP)
    share = (prediction.mean[11, 9] - table["v"].min()) / np.ptp(table["v"])
    expected = matplotlib.colormaps["viridis"](share)[:3]
    assert tab.color(tab.pixel(55, 45)) == pytest.approx(expected, abs=0.03)
    assert tab.find("#map-legend").text == LABEL

    tab.find("option[value=exceedance]").click()
    tab.settle()
    expected = matplotlib.colormaps["cividis"](prediction.exceedance(THRESHOLD)[11, 9])[:3]
    assert tab.color(tab.pixel(55, 45)) == pytest.approx(expected, abs=0.03)
    assert tab.find("#map-ticks").text.split()[-1] == "100%"
    tab.assert_quiet()


def test_the_mouse_pans_and_zooms(driver, survey):
    tab = Tab(driver, survey[2], DESKTOP)
    tab.find("#map-sites").click()
    tab.drag(tab.pixel(50, 50), tab.pixel(70, 40))
    tab.mouse("Moved", tab.pixel(50, 50))
    tab.reading(east="30.0", north="60.0")

    tab.find("#map-reset").click()
    tab.find("#map-in").click()
    tab.mouse("Moved", tab.pixel(70, 30))
    tab.reading(east="60.0", north="40.0")
    tab.assert_quiet()


def test_a_phone_taps_pans_and_pinches_without_overflow(driver, survey):
    tab = Tab(driver, survey[2], PHONE)
    assert tab.box("#map-canvas")["width"] > 0.9 * PHONE
    assert tab.box("#map-canvas")["bottom"] < tab.box("#verdict")["top"]
    tab.run("arguments[0].click()", tab.find("#map-sites"))
    tab.touch([tab.pixel(100, 0)])
    tab.reading(east="100.0", north="0.0")
    assert tab.run("return document.documentElement.scrollWidth") <= PHONE
    assert tab.box("#map-tip")["right"] <= PHONE

    tab.touch([tab.pixel(50, 50)], [tab.pixel(70, 40)])
    tab.touch([tab.pixel(50, 50)])
    tab.reading(east="30.0", north="60.0")

    still = tab.pixel(50, 50)
    tab.touch([still, tab.pixel(70, 50)], [still, tab.pixel(90, 50)])
    tab.touch([tab.pixel(10, 30)])
    tab.reading(east="10.0", north="50.0")
    tab.assert_quiet()


@pytest.mark.parametrize("how", [{}, {"scripts": False}, {"media": "print"}])
def test_a_picture_stands_in_for_print_and_without_scripts(driver, survey, how):
    tab = Tab(driver, survey[2], DESKTOP, **how)
    assert tab.find(".still").is_displayed() == bool(how)
    assert tab.find("#map-canvas").is_displayed() != bool(how)


def test_a_non_detect_is_a_triangle_that_reads_as_its_limit(driver, survey, tmp_path):
    table = survey[0].assign(v=np.maximum(survey[0]["v"], 9).astype(object))
    table.loc[table["v"] == 9, "v"] = table.loc[len(table) - 1, "v"] = "<9"
    model = sc.GaussianField(sc.Exponential(40, nugget=0.05), sill=4, coef=10)
    fit = model.fit("v", ["east", "north"], data=table)
    grid = sc.Grid([(0, 100), (0, 100)], 21, mask=np.ones((21, 21), dtype=bool))
    with warnings.catch_warnings(action="ignore", category=sc.SpatcopWarning):
        prediction = fit.predict(grid, seed=0)
        path = sc.report(fit, tmp_path / "report.html", targets=prediction)
    tab = Tab(driver, path, DESKTOP)
    assert "below a limit" in tab.find(".keys").text

    # On a layer with another scale the sites are white, and this one is widest at its top.
    tab.find("option[value=event-0]").click()
    tab.settle()
    (left, top), steps = tab.pixel(20, 80), range(-4, 5)
    around = [[tab.color((left + x, top + y)) for x in steps] for y in steps]
    widths = np.trim_zeros((np.min(around, axis=2) > 0.6).sum(axis=1))
    assert widths[0] >= widths[-1] + 2

    tab.mouse("Moved", tab.pixel(20, 80))
    assert tab.reading(east="20.0", north="80.0")[f"Sample in row {len(table)}"] == "below 9"
    tab.find("#map-sites").click()
    tab.mouse("Moved", tab.pixel(25, 75))
    chance = tab.reading(east="25.0", north="75.0")["Chance below 9"]
    assert chance == f"{prediction.cdf(9)[5, 15]:.0%}"
    tab.assert_quiet()
