"""The live page and replay's, in headless Chromium."""

import re
import subprocess

import pytest
from scipy.spatial.transform import Rotation
from selenium.webdriver.common.by import By

import kalmand
from kalmand import events
from pages import ATTACK, BLUE, MAP, PURPLE, figure, pixels, shows, texts
from processes import KALMANCTL, eventually


def test_the_empty_page_says_how_to_start_a_fleet(server, browser):
    browser.get(f"http://{server.http}/")
    shows(browser, "kalmanctl fleet")
    assert texts(browser, "#version") == [kalmand.__version__]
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
    titles = ["x", "y", "heading", "NIS of camera", "NIS of gps", "camera.range", "camera.bearing",
              *(f"Innovation of {name}"
                for name in ("gps.x", "gps.y", "camera.range", "camera.bearing"))]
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
    eventually(lambda: texts(browser, ".charts h2") == [
        "x", "y", "NIS of s", "s.r", "Innovation of s.r", "x", "y"])


def test_a_reused_id_shows_the_new_session_with_its_true_nis(server, client, browser):
    model = kalmand.linear_model(1, 1, 0, 1)
    client.open("a", model).update(2)
    browser.get(f"http://{server.http}/#/sessions/a")
    eventually(lambda: texts(browser, ".charts .figure") == ["1.00 ± 0.71", "mean 2.00", "rms 2"])
    client.delete_session("a")
    client.open("a", model).update(100)
    eventually(lambda: texts(browser, ".charts .figure") == [
        "50.00 ± 0.71", "mean 5000.00", "rms 100"])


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
        assert figure(browser, "roll").startswith("0.50")
        assert texts(browser, ".attitude td")[:4] == ["roll", "28.6°", "pitch", "0.0°"]
        eventually(lambda: pixels(browser, BLUE, ".attitude canvas"))
        notes = dict(zip(texts(browser, ".charts h2"), texts(browser, ".charts h2 + span")))
        assert notes["attitude"] == "quaternion w x y z" and "attitude.w" not in notes


def test_angles_are_worked_out_for_a_model_that_has_only_a_quaternion(server, client, browser):
    model = kalmand.parse_model(
        "states { name: 'q' quaternion: true stddev: 0.1 heading_stddev: 0.3 }")
    turn = Rotation.from_euler("xyz", [20, -30, 140], degrees=True)
    client.open("a", model).apply([events.reset(turn.as_quat(scalar_first=True))])
    browser.get(f"http://{server.http}/#/sessions/a")
    eventually(lambda: texts(browser, ".attitude .number") == ["20.0°", "-30.0°", "140.0°"])
    # Roll's is 0.1 / cos(30°), and yaw's is hypot(0.3, 0.1 tan(30°)).
    assert [figure(browser, name) for name in ("roll", "pitch", "yaw")] == [
        "0.35 ± 0.12", "-0.52 ± 0.10", "2.44 ± 0.31"]


def test_the_page_says_when_each_robot_was_last_heard(server, client, browser):
    client.open("mute", "random_walk")
    session = client.open("talker", "random_walk")
    session.update(0)
    browser.get(f"http://{server.http}/")
    eventually(lambda: re.fullmatch(r"never \d+ s ago", " ".join(texts(browser, ".heard"))))
    eventually(lambda: session.update(0) and texts(browser, ".heard") == ["never", "just now"])
    browser.get(f"http://{server.http}/#/sessions/mute")
    shows(browser, "last heard: never")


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
    assert [one.text for one in browser.find_elements(By.CSS_SELECTOR, "h1 + * option")] == [
        name, "b"]
    assert texts(browser, ".charts h2") == [
        "x", "y", "heading", "NIS of gps", "Innovation of gps.x", "Innovation of gps.y"]
    assert texts(browser, "#version") == [kalmand.__version__]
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
    canvas = browser.find_element(By.CSS_SELECTOR, MAP)
    eventually(lambda: canvas.get_attribute("aria-label").endswith("1 features and 2 sightings"))
    # The line between the robots spans much of the map.
    assert len(pixels(browser, [147, 51, 234])) > 64 + 16
    assert len(pixels(browser, [56, 189, 248])) > 64 + 100
