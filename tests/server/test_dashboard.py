"""The live page and replay's, in headless Chromium."""

import shutil
import subprocess

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

import kalmand
from kalmand import events
from processes import KALMANCTL, eventually

ATTACK = '<img src=x onerror="window.attacked=1"></script>'


@pytest.fixture(scope="module")
def chromium():
    options = webdriver.ChromeOptions()
    for flag in ("--headless=new", "--no-sandbox", "--disable-dev-shm-usage", "--no-proxy-server",
                 "--disable-background-networking", "--window-size=1366,850",
                 "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    # Given both paths, Selenium downloads neither a browser nor a driver.
    browser, driver_path = shutil.which("chromium"), shutil.which("chromedriver")
    assert browser and driver_path, "run scripts/install-dependencies test"
    options.binary_location = browser
    driver = webdriver.Chrome(service=Service(driver_path), options=options)
    yield driver
    driver.quit()


@pytest.fixture
def browser(chromium):
    yield chromium
    assert not chromium.execute_script("return window.attacked || document.images.length")
    chromium.get("about:blank")
    assert [entry for entry in chromium.get_log("browser")
            if entry["source"] in ("javascript", "security")] == []


def texts(browser, selector):
    return browser.execute_script(
        "return [...document.querySelectorAll(arguments[0])]"
        ".filter((one) => one.checkVisibility()).map((one) => one.textContent)", selector)


def shows(browser, text):
    return eventually(lambda: text in browser.find_element(By.TAG_NAME, "body").text)


def pixels(browser, color, selector=".map canvas"):
    """The places of a canvas's pixels that have about this colour."""
    return browser.execute_script("""
        const canvas = document.querySelector(arguments[0]);
        const data = canvas?.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data;
        const places = [];
        for (let i = 0; i < data?.length; i += 4) {
          const matches = arguments[1].every((part, k) => Math.abs(data[i + k] - part) < 35);
          if (matches && data[i + 3] > 90) places.push(i / 4);
        }
        return places;""", selector, color)


BLUE = [0x25, 0x63, 0xeb]
PURPLE = [0x93, 0x33, 0xea]


def test_the_empty_page_says_how_to_start_a_fleet(server, browser):
    browser.get(f"http://{server.http}/")
    shows(browser, "kalmanctl fleet")
    loaded = browser.execute_script(
        "return performance.getEntriesByType('resource').map((r) => r.name)")
    assert loaded and all(name.startswith(f"http://{server.http}/") for name in loaded)


def test_robots_move_and_one_can_be_opened(server, fleet, browser):
    browser.get(f"http://{server.http}/")
    shows(browser, "5 healthy")
    before = set(eventually(lambda: pixels(browser, BLUE)))
    eventually(lambda: len(set(pixels(browser, BLUE)) - before) > len(before) / 2)

    browser.find_element(By.TAG_NAME, "input").send_keys("ROVER-3")
    assert texts(browser, "td a") == ["rover-3"]
    browser.refresh()
    eventually(lambda: texts(browser, "td a") == ["rover-3"])
    browser.execute_script("document.querySelector('td a').click()")
    titles = ["x", "y", "heading", "NIS of camera", "NIS of gps"]
    eventually(lambda: sorted(texts(browser, ".charts h2")) == sorted(titles))
    assert browser.current_url.endswith("#/sessions/rover-3")
    eventually(lambda: pixels(browser, BLUE, ".plot canvas"))
    figures = texts(browser, ".charts .figure")
    eventually(lambda: texts(browser, ".charts .figure") != figures)


def test_the_unwell_come_first_and_users_text_stays_text(server, client, browser):
    client.open("0-well", "random_walk").update(0)
    unwell = client.open(ATTACK, "random_walk", labels={"note": ATTACK})
    unwell.apply([events.update(0, ATTACK)] * 40)
    browser.get(f"http://{server.http}/")
    eventually(lambda: texts(browser, "td a") == [ATTACK, "0-well"])
    assert texts(browser, ".tag") == [f"note={ATTACK}"]
    assert texts(browser, ".map") == [], "no model has a position"
    browser.execute_script("document.querySelector('td a').click()")
    eventually(lambda: sum(ATTACK in text for text in texts(browser, "td")) >= 10)
    assert texts(browser, "h1") == [ATTACK]
    assert len(texts(browser, ".charts h2")) == 1 and texts(browser, ".map") == []


@pytest.mark.parametrize("kind", ["particle", "histogram"])
def test_particles_and_cells_are_drawn(server, client, browser, kind):
    states = "".join(f"states {{ name: '{name}' stddev: 2 grid {{ min: -8 max: 8 cells: 40 }} }}"
                     for name in "xy")
    model = kalmand.parse_model(states + f"filter {{ {kind} {{}} }} sensors {{ name: 's' "
                                "outputs { name: 'r' value: 'hypot(x, y)' stddev: 0.3 } }")
    client.open("..", model).update(3)
    browser.get(f"http://{server.http}/#/sessions/..")
    eventually(lambda: len(pixels(browser, PURPLE)) > 500)
    assert len(texts(browser, ".charts h2")) == 5


def test_a_reused_id_shows_the_new_session_with_its_true_nis(server, client, browser):
    model = kalmand.linear_model(1, 1, 0, 1)
    client.open("a", model).update(2)
    browser.get(f"http://{server.http}/#/sessions/a")
    eventually(lambda: texts(browser, ".charts .figure") == ["1.00 ± 0.71", "mean 2.00"])
    client.delete_session("a")
    client.open("a", model).update(100)
    eventually(lambda: texts(browser, ".charts .figure") == ["50.00 ± 0.71", "mean 5000.00"])


def test_it_reconnects_by_itself(server, client, browser):
    with client.open("a", "rover") as session:
        session.update([1, 1], "gps")
    browser.get(f"http://{server.http}/")
    shows(browser, "1 session")
    server.kill()
    shows(browser, "Reconnecting")
    server.start()
    before = pixels(browser, BLUE)
    client.open("b", "rover").apply([events.update([0, 0], "gps")] * 30)
    shows(browser, "2 sessions")
    shows(browser, "Live")
    eventually(lambda: pixels(browser, BLUE) != before)


def test_an_attitude_is_plotted_as_roll_pitch_and_yaw(server, client, browser, tmp_path):
    client.open("imu", "attitude").predict([0, 0, 0, 0, 4.703, 8.609], dt=0.01)
    log, page = tmp_path / "log.csv", tmp_path / "out.html"
    log.write_text("time,accel_x,accel_y,accel_z\n0,0,4.703,8.609\n0.01,0,4.703,8.609\n")
    subprocess.check_output([KALMANCTL, "replay", "attitude", log, "--plot", page])
    for address in (f"http://{server.http}/#/sessions/imu", page.as_uri()):
        browser.get(address)
        eventually(lambda: texts(browser, ".charts h2")[:3] == ["roll", "pitch", "yaw"])
        shows(browser, "0.50")


def test_replay_writes_a_page_that_stands_alone(tmp_path, browser):
    log = tmp_path / "log.csv"
    name = ATTACK.replace('"', "")
    log.write_text("time,session,gps.x,gps.y\n" + "".join(
        f"{i / 10},{name if i % 2 else 'b'},{i % 7 / 10},{i % 5 / 10}\n" for i in range(20_000)))
    replay = [KALMANCTL, "replay", "rover", log]
    page = tmp_path / "out.html"
    assert subprocess.check_output([*replay, "--plot", page]) == subprocess.check_output(replay)
    browser.get(page.as_uri())
    shows(browser, "Rows: 10,000, of which 2,500 drawn")
    assert [one.text for one in browser.find_elements(By.TAG_NAME, "option")] == [name, "b"]
    assert texts(browser, ".charts h2") == ["x", "y", "heading", "NIS of gps"]
    eventually(lambda: pixels(browser, BLUE) and pixels(browser, BLUE, ".plot canvas"))
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []


def test_the_page_signs_in_and_shows_what_the_token_covers(serve, browser, tmp_path):
    (tmp_path / "tokens").write_text("token-of-the-operator admin\ntoken-of-a-viewer read a/\n")
    server = serve("--tokens", tmp_path / "tokens")
    with kalmand.Client(server.grpc, token="token-of-the-operator") as client:
        for name in ("a/1", "b/1"):
            client.open(name, "random_walk").update(1)
    browser.get(f"http://{server.http}/")
    for token, reply in [("wrong", "It does not know"), ("token-of-a-viewer", "Sign out")]:
        eventually(lambda: browser.find_elements(By.ID, "token"))[0].send_keys(token + "\n")
        eventually(lambda: reply in "".join(texts(browser, "body")))
    eventually(lambda: texts(browser, "td a") == ["a/1"])
    browser.execute_script("document.querySelector('td a').click()")
    shows(browser, "Download history")
    browser.execute_cdp_cmd("Page.setDownloadBehavior",
                            {"behavior": "allow", "downloadPath": str(tmp_path)})
    browser.execute_script("document.querySelector('a.figure').click()")
    saved = tmp_path / "history.csv"
    eventually(lambda: saved.exists() and saved.read_text().count("applied") == 1)
    assert "token" not in browser.current_url
    browser.find_element(By.CSS_SELECTOR, "header button").click()
    eventually(lambda: "One with the role read" in "".join(texts(browser, "body")))


def test_the_map_shows_a_groups_features_and_who_sees_whom(browser, server, client):
    a, b = (client.open(name, "team_rover", group=ATTACK) for name in "ab")
    b.apply([events.reset([10, 0, 0])])
    a.update([10, 0], "teammate", target="b")
    a.update([8, 1], "scanner", target=ATTACK)
    browser.get(f"http://{server.http}/")
    shows(browser, f"group {ATTACK}")
    canvas = browser.find_element(By.CSS_SELECTOR, ".map canvas")
    eventually(lambda: canvas.get_attribute("aria-label").endswith("1 features and 2 sightings"))
    # The line between the robots spans much of the map.
    assert len(pixels(browser, [147, 51, 234])) > 64 + 16
    assert len(pixels(browser, [56, 189, 248])) > 64 + 100
