"""The page in real Chromium, opened as a file."""

import json
import os
import shutil

import numpy as np
import pytest

import binloc

webdriver = pytest.importorskip("selenium.webdriver")
CHROMIUM, DRIVER = shutil.which("chromium") or shutil.which("google-chrome"), shutil.which("chromedriver")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="needs Chromium and chromedriver")]

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1400,2000"
)
# The middle, from 0 to 1, of the nearly opaque pixels of a canvas that are near a colour, and how many there are.
FIND_COLOUR = """
const [canvas, colour] = arguments, {data, width} = canvas.getContext("2d").getImageData(0, 0, 1000, 1000);
let x = 0, y = 0, count = 0;
for (let at = 0; at < data.length; at += 4) {
  if (data[at + 3] > 200 && colour.every((value, channel) => Math.abs(data[at + channel] - value) < 6)) {
    x += at / 4 % width; y += Math.floor(at / 4 / width); count += 1;
  }
}
return [x / count / width, 1 - y / count / width, count];
"""
SOURCE, BELIEF, DETECTED = [240, 228, 66], [0, 114, 178], [213, 94, 0]


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    for flag in [*FLAGS.split(), f"--user-data-dir={tmp_path_factory.mktemp('chromium')}", *as_root]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        yield driver


@pytest.fixture
def browser(chromium, page):
    """Every test also shows that the page asks for nothing but itself, and logs no error."""
    chromium.get("about:blank")
    chromium.get_log("performance")
    chromium.get(f"{page.as_uri()}#board-paper")
    wait_for(chromium, lambda: find(chromium, "canvas"))
    yield chromium
    events = [json.loads(entry["message"])["message"] for entry in chromium.get_log("performance")]
    asked = {event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"}
    assert asked == {page.as_uri()}
    assert [entry for entry in chromium.get_log("browser") if entry["level"] == "SEVERE"] == []


def find(browser, selector):
    return browser.find_elements("css selector", f"section:not([hidden]) {selector}")


def wait_for(browser, condition):
    from selenium.webdriver.support.wait import WebDriverWait

    return WebDriverWait(browser, 60, 0.1).until(lambda _: condition())


def choose(browser, label):
    next(option for option in find(browser, "option") if label in option.text).click()


def test_headings_sort_by_number_and_by_name_with_gaps_last(browser, results):
    def sorted_by(heading):
        index, cell = next((i, th) for i, th in enumerate(find(browser, ".ranking th")) if th.text == heading)
        cell.click()
        return [cell.text for cell in find(browser, f".ranking td:nth-child({index + 1})")]

    medians = sorted(results[name].metrics["median_error"] for name in ("seeking", "static", "vanished", "broken"))
    assert list(map(float, sorted_by("median\n(m)"))) == pytest.approx(medians, rel=0.01)
    assert list(map(float, sorted_by("median\n(m)"))) == pytest.approx(medians[::-1], rel=0.01)
    assert sorted_by("estimator") == ["broken", "grid_bayes", "grid_bayes", "vanished"]
    for _ in range(2):
        converged = sorted_by("conv.\nRMS (m)")
        assert converged[0] != "-" == converged[-1]


def test_every_chart_draws_every_run_and_the_legend_hides_one(browser):
    buttons = find(browser, ".legend button")
    assert (len(buttons), len(find(browser, ".charts figure"))) == (4, 5)
    runs = [button.get_attribute("data-run") for button in buttons]
    assert all(len(find(browser, f'.charts figure:has(g[data-run="{run}"] path)')) == 5 for run in runs)
    buttons[0].click()
    assert {shape.get_attribute("data-run") for shape in find(browser, "g.off")} == {runs[0]}


def test_the_replay_draws_source_belief_and_readings_in_their_places(browser, results):
    trials = results["seeking"].trials
    worst = trials["error"].argmax()
    choose(browser, "map_seeking")
    wait_for(browser, lambda: find(browser, "output")[0].text == f"120 readings, {trials['error'][worst]:.3g} m off")
    canvas = find(browser, "canvas")[0]
    source, belief, detected = (browser.execute_script(FIND_COLOUR, canvas, c) for c in (SOURCE, BELIEF, DETECTED))
    assert (np.array(source[:2]) - 0.5) * 106 == pytest.approx(trials["source"][worst], abs=1)
    cells = binloc.trace(results["seeking"].settings["scenario"], planner="map_seeking", trial=worst)[-1].belief.support
    darkest = cells.points[cells.weights > 0.57 * cells.weights.max()]
    assert (np.array(belief[:2]) - 0.5) * 106 == pytest.approx(darkest.mean(axis=0), abs=8)
    assert detected[2] > 0


def test_the_slider_and_the_play_button_move_through_the_trial(browser):
    (slider,), (status,), (button,) = (find(browser, f".controls {part}") for part in ("input", "output", "button"))
    slider.send_keys(webdriver.Keys.HOME)
    assert status.text.startswith("4 readings")
    slider.send_keys(webdriver.Keys.END, *[webdriver.Keys.LEFT] * 2)
    assert status.text.startswith("104 readings"), "late in a trial, a replay keeps every second round"
    button.click()
    wait_for(browser, lambda: status.text.startswith("120 readings") and button.text == "Play")


def test_a_missing_replay_gives_its_reason_as_text(browser):
    choose(browser, "broken")
    wait_for(browser, lambda: "<img src=x onerror=alert(2)>" in find(browser, "[role=status]")[0].text)
    assert not find(browser, "canvas")


def test_a_scenario_in_3_d_with_an_awkward_name_opens_from_its_link(browser, awkward_name):
    next(link for link in browser.find_elements("css selector", "nav a") if link.text == awkward_name).click()
    wait_for(browser, lambda: find(browser, "h2")[0].text == f"{awkward_name}: 1 trial, seed 0")
    assert "<script>alert(1)</script>" in [cell.text for cell in find(browser, "td")]
    choose(browser, "grid_bayes")
    wait_for(browser, lambda: len(find(browser, "canvas")) == 3)
    assert len(browser.find_elements("css selector", "script")) == 1
