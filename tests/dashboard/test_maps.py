"""Where the page puts robots, and what it draws under them."""

import http.server
import itertools
import math
import re
import struct
import subprocess
import threading
import urllib.request
import zlib

import numpy as np
import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By

import kalmand
from calls import call
from journeys import ORIGIN, geodetic
from kalmand import events
from pages import AMBER, ATTACK, BLUE, MAP, pixels, shows, texts, written
from processes import KALMANCTL, KALMAND, eventually

PARIS = (48.8566, 2.3522, 35)
ZURICH = (47.3769, 8.5417, 408)
WALL = [30, 41, 59]


def png(color):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    return b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, [
        b"IHDR" + struct.pack(">IIBBBBB", 1, 1, 8, 2, 0, 0, 0),
        b"IDAT" + zlib.compress(bytes([0, *color])), b"IEND"]))


@pytest.fixture
def tiles():
    """A tile server on loopback, which notes what it is asked for."""
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            served.asked.append(self.path)
            self.send_response(200)
            self.send_header("Content-Type", "image/png")
            self.end_headers()
            self.wfile.write(png([220, 240, 220]))

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as served:
        served.asked = []
        served.origin = f"http://127.0.0.1:{served.server_port}"
        threading.Thread(target=served.serve_forever, args=[0.05]).start()
        yield served
        served.shutdown()


def places(browser, color):
    """The map's pixels of a colour, as rows of x and y, with y up."""
    found = np.array(eventually(lambda: pixels(browser, color)))
    width = browser.execute_script("return document.querySelector(arguments[0]).width", MAP)
    return np.column_stack([found % width, -(found // width)])


def click_at(browser, place):
    canvas = browser.find_element(By.CSS_SELECTOR, MAP)
    x, y = place * [1, -1] - [canvas.size["width"] / 2, canvas.size["height"] / 2]
    ActionChains(browser).move_to_element_with_offset(canvas, int(x), int(y)).click().perform()


def policy_of(server):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://{server.http}/", timeout=60) as response:
        return response.headers["Content-Security-Policy"]


def test_robots_are_placed_by_their_origins(server, client, browser):
    for name, place in [("paris", PARIS), ("zurich", ZURICH)]:
        client.open(name, "ground_vehicle").update(place, "gps")
    client.open("indoors", "rover").update([1, 1], "gps")
    browser.get(f"http://{server.http}/")
    eventually(lambda: texts(browser, ".place") == [
        "48.856600° N, 2.352200° E", "47.376900° N, 8.541700° E"])
    earth = eventually(lambda: "paris" in (now := written(browser, ".earth canvas")) and now)
    blue = places(browser, BLUE)
    paris, zurich = (blue[side].mean(axis=0) for side in (blue[:, 0] < 400, blue[:, 0] >= 400))
    east, south = (zurich - paris) * [1, -1]
    assert earth["paris"][0] < 400 < earth["zurich"][0]
    # On Mercator's map, Zurich is 6.19° to the right of Paris and 2.22° below it.
    assert east > 200 and south / east == pytest.approx(2.217 / 6.1895, abs=0.01)
    assert "48.0° N" in earth and "6° E" in earth and "indoors" not in earth
    assert "indoors" in written(browser, ".map:not(.earth) canvas")
    assert "img-src" not in policy_of(server)

    click_at(browser, paris)
    eventually(lambda: texts(browser, ".caption") == ["48.856600° N, 2.352200° E"])
    assert browser.current_url.endswith("/paris")


def test_degrees_and_metres_agree_far_from_the_origin(server, client, browser):
    far = geodetic(np.array([[60_000, -40_000, -400]]))[0]
    model = kalmand.parse_model("""
        states { name: 'e' stddev: 1e6 geodetic: GEODETIC_LONGITUDE }
        states { name: 'n' stddev: 1e6 geodetic: GEODETIC_LATITUDE }
        dynamics { noises { name: 'w' stddev: 1e6 } noises { name: 'v' stddev: 1e6 }
                   equations: ['next(e) = e + w', 'next(n) = n + v'] }
        sensors { name: 'gps'
                  outputs { name: 'lat' value: 'n' stddev: 1 geodetic: GEODETIC_LATITUDE }
                  outputs { name: 'lon' value: 'e' stddev: 1 geodetic: GEODETIC_LONGITUDE } }""")
    client.open("a", model).apply([events.update(ORIGIN[:2], time_ns=0),
                                   events.update(far[:2], time_ns=100 * 10 ** 9)])
    browser.get(f"http://{server.http}/#/sessions/a")
    eventually(lambda: texts(browser, ".caption") == [f"{far[0]:.6f}° N, {far[1]:.6f}° E"])
    script = """
        const [done] = [...arguments].slice(-1);
        import('./geodesy.js').then((geodesy) => {
          const [origin, place] = [...arguments].slice(0, 2)
            .map(([latitude, longitude, height]) => ({ latitude, longitude, height }));
          const local = geodesy.toLocal(origin, place);
          done([local, geodesy.toPlace(origin, ...local), geodesy.originBehind(place, ...local)]);
        });"""
    local, place, origin = browser.execute_async_script(script, ORIGIN, list(far))
    assert local == pytest.approx([60_000, -40_000, -400], abs=0.001)
    for found, wanted in [(place, far), (origin, ORIGIN)]:
        assert [found["latitude"], found["longitude"]] == pytest.approx(wanted[:2], abs=1e-8)
    amber = places(browser, AMBER)
    first_fix = amber[(amber[:, 1] < -30) & (amber[:, 0] < 200)].mean(axis=0)  # Below the key.
    assert np.linalg.norm(places(browser, BLUE) - first_fix, axis=1).min() < 3


def test_tiles_come_from_the_operators_url(serve, tiles, browser):
    server = serve("--map-tiles", tiles.origin + "/{z}/{x}/{y}.png", "--map-attribution", ATTACK)
    assert policy_of(server).endswith(f"img-src 'self' data: {tiles.origin}")
    assert call(server, "GetServer").map_attribution == ATTACK
    with kalmand.Client(server.grpc) as client:
        client.open("paris", "ground_vehicle").update(PARIS, "gps")
    x = (PARIS[1] + 180) / 360
    y = (1 - math.asinh(math.tan(math.radians(PARIS[0]))) / math.pi) / 2
    for address in ("", "#/sessions/paris"):
        browser.get("about:blank")
        tiles.asked.clear()
        browser.get(f"http://{server.http}/{address}")
        eventually(lambda: f"/19/{int(x * 2 ** 19)}/{int(y * 2 ** 19)}.png" in tiles.asked)
        eventually(lambda: browser.execute_script(
            "return [...document.images].some((tile) => tile.naturalWidth > 0)"))
        assert texts(browser, ".credit") == [ATTACK]


@pytest.mark.parametrize("flag, value, cause", [
    ("--map-tiles", "tiles.invalid/{z}/{x}/{y}?key=secret", "must begin with http:// or https://"),
    ("--map-tiles", "https://{s}.tiles.invalid/{z}/{x}/{y}", "one host's name"),
    ("--map-tiles", "https://tiles.invalid;script-src/{z}/{x}/{y}", "one host's name"),
    ("--map-tiles", "https://tiles.invalid/{z}/{x}/{y}\n", "no spaces"),
    ("--map-tiles", "https://tiles.invalid/{z}/{x}?key=secret", "must have {z}, {x} and {y}"),
    ("--map-tiles", "https://tiles.invalid/{z}/{x}/{y}?key={secret}", "only z, x, y and -y"),
    ("--map-attribution", "Someone", "needs --map-tiles"),
])
def test_tiles_that_cannot_work_are_refused(flag, value, cause):
    result = subprocess.run(
        [KALMAND, "--store", "memory", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", flag,
         value], capture_output=True, text=True, timeout=60)
    assert result.returncode == 1 and f"{flag}: " in result.stderr and cause in result.stderr
    assert "secret" not in result.stderr


@pytest.mark.parametrize("form", ["rows", "cells"])
def test_an_occupancy_map_is_drawn_where_it_lies(server, browser, tmp_path, form):
    # One wall, at the top left of a grid that is turned a quarter to the left about (10, 20).
    (tmp_path / "site.pgm").write_bytes(b"P5 4 2 255\n" + bytes([0] + [254] * 7))
    (tmp_path / "site.yaml").write_text(
        "{image: site.pgm, resolution: 1, origin: [10, 20, 1.5708], negate: 0,"
        " occupied_thresh: 0.65, free_thresh: 0.196}")
    grid = "file: 'site.yaml'" if form == "cells" else (
        "resolution: 1 origin_x: 10 origin_y: 20 origin_yaw: 1.5708 rows: ['#...', '....']")
    model, log, page = tmp_path / "model.txtpb", tmp_path / "log.csv", tmp_path / "out.html"
    model.write_text(f"maps {{ name: 'site' {grid} }} states {{ name: 'x' mean: 9.5 stddev: 0 }}"
                     "states { name: 'y' mean: 22.5 stddev: 0 } inputs { name: 'u' }")
    log.write_text("time,u\n0,0\n")
    subprocess.check_output([KALMANCTL, "create", "a", model, "--server", server.grpc])
    subprocess.check_output([KALMANCTL, "replay", model, log, "--plot", page])
    for address in (f"http://{server.http}/#/sessions/a", page.as_uri()):
        browser.get(address)
        eventually(lambda: len(pixels(browser, WALL)) > 2000)
        wall = places(browser, WALL)
        metre = math.sqrt(len(wall))
        offset = (wall.mean(axis=0) - places(browser, BLUE).mean(axis=0)) / metre
        assert offset == pytest.approx([8.5 - 9.5, 20.5 - 22.5], abs=0.1)


def test_labels_do_not_overprint_and_axes_have_units(server, client, browser):
    spots = [(0, 0), (40, 40), (30, 5), (30, 5)] + [(10 + i % 4, 20 + i // 4) for i in range(12)]
    for i, spot in enumerate(spots):
        client.open(f"forklift-{i}", "rover").apply([events.reset([*spot, 0])])
    browser.get(f"http://{server.http}/")
    shows(browser, "16 sessions")
    boxes = eventually(lambda: "forklift-1" in (now := written(browser)) and now)
    assert "forklift-2 and 1 more" in boxes and sum("forklift" in text for text in boxes) >= 7
    for a, b in itertools.combinations(boxes.values(), 2):
        assert a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1]
    card, canvas = (browser.find_element(By.CSS_SELECTOR, one).rect for one in (".maps", MAP))
    assert canvas == pytest.approx(card, abs=2)
    ticks = [text for text in boxes if "forklift" not in text]
    assert len(ticks) >= 4 and all(re.fullmatch(r"-?\d+ m", text) for text in ticks)


def test_a_click_on_a_crowd_zooms_in_and_a_drag_pans_until_fit(server, client, browser):
    for name, x in [("a", 0), ("b", 1), ("far", 1000)]:
        client.open(name, "rover").apply([events.reset([x, 0, 0])])
    browser.get(f"http://{server.http}/")
    eventually(lambda: "a and 1 more" in written(browser))
    click_at(browser, min(places(browser, BLUE), key=lambda place: place[0]))
    before = eventually(lambda: "b" in (now := written(browser)) and now)["b"]
    ActionChains(browser).click_and_hold().move_by_offset(0, 5).move_by_offset(0, 60).perform()
    eventually(lambda: written(browser)["b"][1] >= before[1] + 50)
    ActionChains(browser).release().perform()
    browser.find_element(By.CSS_SELECTOR, ".map:not([hidden]) [aria-label=Fit]").click()
    eventually(lambda: "a and 1 more" in written(browser))
