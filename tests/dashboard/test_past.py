"""Looking back over a run: ranges, pausing, readings and marks."""

import subprocess

import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By

import kalmand
from calls import call
from kalmand import events
from pages import (AMBER, RED, SECOND, chart, choose_range, figure, pixels, scrub, shows, texts,
                   time_ticks, written)
from processes import KALMANCTL, eventually

# Its state is the seconds that have passed.
STOPWATCH = """
    states { name: 'x' unit: 's' stddev: 0 }
    dynamics { noises { name: 'w' stddev: 0 } equations: 'd(x) = 1 + w' }
    sensors { name: 'eye' outputs { name: 'seen' value: 'x' stddev: 1 }
              gate { probability: 0.999 recover_after: 0 } }"""


def ticking(first, end, step=SECOND):
    return [events.predict(time_ns=time) for time in range(first * SECOND, end * SECOND, step)]


def shows_x(browser, value):
    eventually(lambda: figure(browser, "x") == f"{value} ± 0")


def press(browser, text):
    browser.find_element(By.XPATH, f"//button[text()='{text}']").click()


@pytest.mark.parametrize("start", [0, 1_700_000_003])
def test_a_plot_of_50_s_has_several_ticks(server, client, browser, start):
    client.open("a", "rover").apply(ticking(start, start + 51))
    browser.get(f"http://{server.http}/#/sessions/a")
    eventually(lambda: len(set(time_ticks(browser, "x"))) >= 3)


def test_it_pauses_scrubs_and_resumes(server, client, browser):
    session = client.open("a", kalmand.parse_model(STOPWATCH))
    session.apply(ticking(0, 101))
    browser.get(f"http://{server.http}/#/sessions/a")
    shows_x(browser, 100)
    choose_range(browser, "10 s")
    eventually(lambda: time_ticks(browser, "x")[:1] == ["90 s"])
    press(browser, "Pause")
    session.apply(ticking(101, 201))
    shows(browser, "201 applied")
    assert figure(browser, "x") == "100 ± 0" and time_ticks(browser, "x")[0] == "90 s"

    scrub(browser, 35)
    shows_x(browser, 35)
    eventually(lambda: time_ticks(browser, "x")[:1] == ["30 s"])
    press(browser, "Resume")
    shows_x(browser, 200)
    session.apply(ticking(201, 211))
    eventually(lambda: time_ticks(browser, "x")[:1] == ["200 s"])


def test_a_long_run_is_thinned_and_a_drag_brings_back_its_detail(server, client, browser):
    session = client.open("a", kalmand.parse_model(STOPWATCH))
    for start in range(0, 1200, 100):
        session.apply([*ticking(start, start + 100, SECOND // 5), events.update(-50)])
    browser.get(f"http://{server.http}/#/sessions/a")
    eventually(lambda: figure(browser, "NIS of eye") == "4 gated")
    choose_range(browser, "Everything")
    shows(browser, "Thinned")
    assert figure(browser, "NIS of eye") == "12 gated"

    plot = browser.find_element(By.CSS_SELECTOR, chart(browser, "x") + " .plot")
    drag = ActionChains(browser).click_and_hold(plot)
    drag.move_by_offset(20, 0).move_by_offset(20, 0).release().perform()
    eventually(lambda: texts(browser, ".player .note") == [""])
    assert all(400 < float(tick[:-2]) < 800 for tick in time_ticks(browser, "x"))
    assert time_ticks(browser, "NIS of eye") == time_ticks(browser, "x")
    ActionChains(browser).double_click(plot).perform()
    eventually(lambda: figure(browser, "NIS of eye") == "12 gated")


def test_the_slider_reaches_the_run_before_a_reboot(server, client, browser, tmp_path):
    times = [*range(50, 100), *range(0, 70)]
    model, log, page = tmp_path / "model.txtpb", tmp_path / "log.csv", tmp_path / "out.html"
    model.write_text(STOPWATCH)
    log.write_text("time,eye.seen\n" + "".join(f"{time},-50\n" for time in times))
    subprocess.run([KALMANCTL, "replay", model, log, "--plot", page], capture_output=True)
    client.open("a", kalmand.load_model(model)).apply(
        [events.update(-50, time_ns=time * SECOND) for time in times])
    for address in (f"http://{server.http}/#/sessions/a", page.as_uri()):
        browser.get(address)
        eventually(lambda: texts(browser, ".marks b") == ["clock jump"])
        assert figure(browser, "NIS of eye") == "66 gated"
        scrub(browser, 10)
        shows_x(browser, 10)
        eventually(lambda: figure(browser, "NIS of eye") == "50 gated")
        assert texts(browser, ".moment") == ["60.000 s"] and texts(browser, ".marks b") == []


def test_a_followed_session_moves_to_its_new_clock_in_full_detail(server, client, browser):
    session = client.open("a", kalmand.parse_model(STOPWATCH))
    session.apply(ticking(100, 101))
    browser.get(f"http://{server.http}/#/sessions/a")
    shows_x(browser, 0)
    session.apply(ticking(101, 600, SECOND // 10))
    shows(browser, "Thinned")
    session.apply(ticking(0, 10) + [events.update(-50, time_ns=t * SECOND) for t in range(10, 26)])
    eventually(lambda: figure(browser, "NIS of eye") == "16 gated")
    assert texts(browser, ".marks b") == ["clock jump"] and texts(browser, ".note") == [""]


def test_readings_innovations_and_marks_explain_a_fault(server, client, browser, tmp_path):
    # The fixes jump by 30 m at 20 s, and stay there.
    fixes = [(time, 30 * (time >= 20) + time % 3 / 10, time % 2 / 10) for time in range(50)]
    client.open("a", "rover").apply(
        [*(events.update([x, y], "gps", time_ns=time * SECOND) for time, x, y in fixes),
         events.reset([30, 0, 0], time_ns=50 * SECOND)])
    log, page = tmp_path / "log.csv", tmp_path / "out.html"
    log.write_text("time,gps.x,gps.y,reset.x\n" + "".join(f"{t},{x},{y},\n" for t, x, y in fixes)
                   + "50,,,30\n")
    subprocess.run([KALMANCTL, "replay", "rover", log, "--plot", page], capture_output=True)
    for address in (f"http://{server.http}/#/sessions/a", page.as_uri()):
        browser.get(address)
        eventually(lambda: texts(browser, ".marks b") == ["reset", "recovery"])
        canvas = chart(browser, "x") + " canvas"
        eventually(lambda: {"reset", "recovery"} <= written(browser, canvas).keys())
        assert pixels(browser, AMBER, canvas) and pixels(browser, RED, canvas)
        assert pixels(browser, RED, chart(browser, "Innovation of gps.x") + " canvas")
        assert figure(browser, "Innovation of gps.y").startswith("rms 0.0")
        browser.execute_script("document.querySelectorAll('.marks button')[1].click()")
        recovered = texts(browser, ".marks button")[1].replace(" s", ".000 s")
        eventually(lambda: texts(browser, ".moment") == [recovered])
        assert 30 <= float(recovered[:-2]) <= 32


def test_a_revision_is_marked_and_states_are_matched_by_name(server, client, browser):
    with client.open("a", kalmand.parse_model(STOPWATCH)) as session:
        session.apply(ticking(0, 21))
    revised = "states { name: 'bias' mean: 7 stddev: 0 } parameters { name: 'gain' value: 2.5 }"
    call(server, "CreateSession",
         f"spec {{ id: 'a' revise: true model {{ {revised} {STOPWATCH} }} }}")
    call(server, "Apply",
         f"batch {{ session_id: 'a' events {{ time_ns: {30 * SECOND} predict {{}} }} }}")
    browser.get(f"http://{server.http}/#/sessions/a")
    shows(browser, "revision 2")
    eventually(lambda: texts(browser, ".marks b") == ["revision"])
    eventually(lambda: "revision" in written(browser, chart(browser, "x") + " canvas"))
    cells = texts(browser, ".parameters td")
    assert dict(zip(cells[::2], cells[1::2]))["gain"] == "2.5"
    assert (figure(browser, "x"), figure(browser, "bias")) == ("30 ± 0", "7 ± 0")
    scrub(browser, 10)
    shows_x(browser, 10)
    assert figure(browser, "bias") == "not in this revision"


def test_a_moment_before_the_session_had_an_origin_has_no_place(server, client, browser):
    client.open("a", "differential_drive").apply(ticking(0, 21))
    model = kalmand.parse_model(
        'include: "differential_drive" origin { latitude: 48 longitude: 2 height: 0 }')
    client.open("a", model, revise=True).apply(ticking(21, 30))
    browser.get(f"http://{server.http}/#/sessions/a")
    eventually(lambda: texts(browser, ".caption") == ["48.000000° N, 2.000000° E"])
    scrub(browser, 10)
    eventually(lambda: not any(texts(browser, ".caption")))
