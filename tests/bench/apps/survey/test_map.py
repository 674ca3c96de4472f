"""The map's dots, and its page in real Chromium, opened as a file."""

import json
import math
import re
from types import SimpleNamespace

import numpy as np
import pytest

from binloc._apps.survey.map_layers import MOST_DOTS, dots_of
from binloc._core.files.coordinates import Coordinates

NAME = '<img src=x onerror="document.title=1">&amp;{{7}}.csv'
EAST, NORTH = 500_000, 5_700_000


def dots(position, signal=None, detected=None):
    log = SimpleNamespace(
        position=np.array(position, float), signal=signal and np.array(signal), detected=np.array(detected)
    )
    return dots_of(SimpleNamespace(log=log, coordinates=Coordinates()))


def test_a_dot_has_its_places_mean_signal_or_share_of_detections_and_the_strongest_lies_on_top():
    places = [(0, 0), (0, 0), (0, 0), (5, 0), (0, 9)]
    by_signal = dots(places, signal=[-60, -70, np.nan, -90, np.nan])
    np.testing.assert_array_equal(by_signal.strength, [np.nan, -90, -65])
    assert by_signal.position.tolist() == [[0, 9], [5, 0], [0, 0]]
    np.testing.assert_array_equal(dots(places, detected=[1, 0, 0, 1, 0]).strength, [np.nan, 1 / 3, 1])


def test_a_long_log_is_pooled_without_losing_a_reading():
    places = np.random.default_rng(0).uniform(0, 100, (20_000, 2))
    pooled = dots(places, signal=places[:, 0].tolist())
    assert MOST_DOTS / 3 < len(pooled.count) <= MOST_DOTS
    assert pooled.count.sum() == 20_000
    np.testing.assert_allclose(pooled.strength, pooled.position[:, 0])


def test_an_output_never_replaces_the_track(command, tmp_path):
    code, _, err = command("locate", "log.csv", "--track", tmp_path / "walk", "--geojson", tmp_path / "walk")
    assert (code, "already uses" in err) == (2, True)


@pytest.fixture
def browser(chromium, command, write_table, tmp_path):
    """Every test also shows that the page asks for nothing but itself, and logs no error."""
    grid = [(x, y) for x in range(0, 101, 10) for y in range(0, 101, 10)]
    rows = [(EAST + x, NORTH + y, round(-40 - 25 * math.log10(1 + math.hypot(x - 70, y - 20)))) for x, y in grid]
    write_table(tmp_path / NAME, "x y rssi", rows)
    page = tmp_path / "map.html"
    assert command("locate", tmp_path / NAME, "--threshold", "-76", "--map", page)[0] == 0
    chromium.get("about:blank")
    chromium.get_log("performance")
    chromium.get(page.as_uri())
    yield chromium
    events = [json.loads(entry["message"])["message"] for entry in chromium.get_log("performance")]
    asked = {event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"}
    assert asked == {page.as_uri()}
    assert [entry for entry in chromium.get_log("browser") if entry["level"] == "SEVERE"] == []


def dot(browser, x, y):
    return browser.find_element(
        "xpath", f"//*[*[contains(., 'x {EAST + x}.00, y {NORTH + y}.00')] and @class='mark reading']/*[2]"
    )


def middle(element):
    box = element.rect
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


@pytest.mark.slow
def test_the_page_pans_and_zooms_true_to_scale_and_shows_the_users_text_as_text(browser):
    from selenium.webdriver import ActionChains
    from selenium.webdriver.common.actions.wheel_input import ScrollOrigin

    assert browser.find_element("tag name", "h1").text == NAME
    assert not browser.find_elements("tag name", "img")
    strongest, corner, bar = dot(browser, 70, 20), dot(browser, 0, 100), browser.find_element("id", "bar")

    def pixels_a_metre():
        scale = bar.rect["width"] / float(re.fullmatch(r"([\d.]+) m", bar.text)[1])
        np.testing.assert_allclose(middle(strongest) - middle(corner), scale * np.array([70, 80]), rtol=0.02)
        return scale

    def lightness(element):
        return sum(bytes.fromhex(element.get_attribute("fill")[1:]))

    assert lightness(strongest) < lightness(dot(browser, 50, 40)) < lightness(corner)
    scale, start, size = pixels_a_metre(), middle(strongest), strongest.rect["width"]
    assert np.hypot(*(middle(browser.find_element("css selector", ".estimate")) - start)) < 5 * scale
    ActionChains(browser).drag_and_drop_by_offset(corner, 40, -30).perform()
    np.testing.assert_allclose(middle(strongest) - start, [40, -30], atol=1)
    assert f"x {EAST}.00, y {NORTH + 100}.00" in browser.find_element("tag name", "output").text
    ActionChains(browser).scroll_from_origin(ScrollOrigin.from_element(strongest), 0, -300).pause(0.3).perform()
    assert pixels_a_metre() == pytest.approx(2 * scale, rel=0.02)
    np.testing.assert_allclose(middle(strongest) - start, [40, -30], atol=2)
    assert strongest.rect["width"] == pytest.approx(size, abs=1)
    browser.find_element("xpath", "//button[.='Whole area']").click()
    np.testing.assert_allclose(middle(strongest), start, atol=1)
