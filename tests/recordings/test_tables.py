"""Units, signs and times in tables, and the small files that come with a model."""

import json

import numpy as np
import pytest
from PIL import Image

from commands import Replay, counts, refusal, succeeds, written

MODEL = """
    states { name: "v" stddev: 1e6 } dynamics { equations: "d(v) = 0" }
    sensors { name: "s" outputs { name: "speed" unit: "m/s" value: "v" stddev: 1 } }"""


@pytest.fixture
def table(tmp_path):
    def arguments(text, *flags):
        return written(tmp_path / "m.txtpb", MODEL), written(tmp_path / "a.csv", text), *flags

    return arguments


@pytest.mark.parametrize("header, flags, expected", [
    ("Time (ms),Speed (km/h),speed.stddev [km/h]", [], [1.5, 10, 0.5]),
    ("time [min],speed (knots),x", [], [90000, 18.52, 1]),
    ("time,v (km/h),x", ["--column=v=-speed"], [1500, -10, 1]),
    ("t,v,x", ["--column=t=time (us)", "--column=a.csv:v=speed (cm/s)"], [0.0015, 0.36, 1]),
    ("time,speed (km/h),speed", [], [1500, 1.8, 1])])
def test_units_and_signs(table, header, flags, expected):
    run = Replay(*table(header + "\n1500,36,1.8\n", *flags))
    assert run.last("time", "v", "v.stddev") == pytest.approx(expected)


def test_a_unit_of_another_kind_is_not_guessed_at(table):
    assert "'rpm' is not a unit that converts to 'm/s'" in refusal(
        "replay", *table("time,speed (rpm)\n0,1\n"))
    assert "'kg' is not a unit" in refusal(
        "replay", *table("time,v\n0,1\n", "--column=v=speed (kg)"))


def test_inspect_counts_a_tables_columns(table):
    assert counts(table("Time (ms),a,b,c,d\n0,1,,1,1\n5,1,1,1,1\n")[1]) == {
        "Time (ms)": 2, "a": 2, "b": 1, "c": 2, "d": 2}


def test_a_phone_writes_a_file_for_each_sensor(tmp_path):
    def write(name, unit, values):
        written(tmp_path / f"{name}.csv", f'"Time (s)","X ({unit})","Y ({unit})","Z ({unit})"\n'
                + "".join(f"{i / 50:E},{values}\n" for i in range(100)))

    write("Accelerometer", "g", "0,0.5,0.866")
    write("Gyroscope", "°/s", "0,0,0")
    write("Magnetometer", "µT", "20,-20,-34.64")
    write("Linear Accelerometer", "m/s^2", "0,0,0")
    run = Replay("attitude", tmp_path)
    assert np.degrees(run.last("roll", "yaw")) == pytest.approx([30, 90], abs=1)
    assert "Linear Accelerometer.csv:1: the file is left out" in run.notes
    assert "replay attitude" in succeeds("inspect", tmp_path).stdout
    assert counts(tmp_path / "Gyroscope.csv")["X (°/s)"] == 100
    write("Second", "rad/s", "0,0,0")
    assert "hold the same sensor" in refusal("replay", "attitude", tmp_path)


@pytest.mark.parametrize("times", [("46000.5", second) for second in (
    "46000.50001157", "46000.50069", "46000.5416666667")])
def test_a_spreadsheets_date_gets_a_question(table, times):
    text = "time,speed\n{},1\n{},1\n".format(*times)
    assert "give --column 'time=time (days)'" in refusal("replay", *table(text))
    noon = 1765281600  # 2025-12-09
    assert Replay(*table(text, "--column=time=time (days)"))["time"] == pytest.approx(
        [noon, noon + (float(times[1]) - 46000.5) * 86400], abs=1e-3, rel=0)
    assert Replay(*table(text, "--column=time=time (s)"))["time"][0] == 46000.5


def test_microseconds_get_a_question_unless_the_header_is_px4s(table):
    rows = "\n20326716,1,0\n20330716,1,0\n"
    assert "give --column 'timestamp=time (us)'" in refusal(
        "replay", *table("timestamp,speed,x" + rows))
    for header, flags in (("timestamp,speed,xyz[0]", []),
                          ("timestamp,speed,x", ["--column=timestamp=time (us)"])):
        assert list(Replay(*table(header + rows, *flags))["time"]) == [20.326716, 20.330716]


@pytest.mark.parametrize("header, first, second", [
    ("time", 46000.5, 46000.51), ("time", 46000, 46001), ("timestamp", 1700000000, 1700003600),
    ("timestamp", 5, 6)])
def test_plain_seconds_get_no_question(table, header, first, second):
    run = Replay(*table(f"{header},speed\n{first},1\n{second},1\n"))
    assert list(run["time"]) == [first, second]


def test_a_non_breaking_space_does_not_split_a_session(table):
    run = Replay(*table("time,session,speed\n0,r 1,1\n1,r\u00a01,1\n2,r 1\u00a0,1\n"))
    assert [row["session"] for row in run.rows] == ["r 1"] * 3


def test_json_may_have_a_surrogate_pair(tmp_path):
    model = {"states": [{"name": "v", "stddev": 1}], "sensors": [{"name": "👩\\ud83d", "outputs": [
        {"name": "speed", "value": "v", "stddev": 1}]}]}
    run = Replay(written(tmp_path / "m.json", json.dumps(model)),
                 written(tmp_path / "a.csv", "speed\n1\n"))
    assert "👩\\" in run.notes


@pytest.mark.parametrize("name, text, cause", [
    ("m.yaml", "states:\n\t- name: v\n\t  stddev: 1\n", ":2:1: this line is indented with a tab"),
    ("m.yaml", "states:\n  - name: v\n  \tstddev: 1\n", ":3:3: this line is indented with a tab"),
    ("m.json", '{"name": "a//b",\n  // Why.\n "states": []}', "m.json:2:3: JSON has no comments"),
    ("m.json", '{"states": [] /* Why. */}', "m.json:1:15: JSON has no comments"),
    ("m.yaml", "name:\u00a0a\nstates: []\n", "m.yaml:1:6: this is a non-breaking space"),
    ("m.yaml", "[" * 100000, "nested too deeply")], ids=range(6))
def test_a_slip_in_yaml_or_json_is_named(tmp_path, name, text, cause):
    assert cause in refusal("analyze", written(tmp_path / name, text))


@pytest.fixture
def free_cells(tmp_path):
    """Of a map that is one row of four."""
    def read(image, mode):
        written(tmp_path / "map.yaml", f"image: {image}\nresolution: 1\norigin: [0, 0, 0]\n"
                f"occupied_thresh: 0.65\nfree_thresh: 0.2\nmode: {mode}\n")
        model = written(tmp_path / "m.txtpb", 'states { name: "v" stddev: 1 } maps { name: "site" '
                        'file: "map.yaml" } inputs { name: "at" } '
                        'derived { name: "free" value: "is_free(site, at, 0.5)" }')
        return model, written(tmp_path / "a.csv", "at\n0.5\n1.5\n2.5\n3.5\n")

    return read


@pytest.mark.parametrize("form", ["L", "P", "RGB", "RGBA", "LA", "I;16"])
def test_a_png_map_is_read_like_a_pgm(tmp_path, free_cells, form):
    levels = np.array([[254, 0, 10, 180]], np.uint8)
    image = Image.fromarray(levels.astype(np.uint16) * 257 if form == "I;16" else levels)
    (image if form == "I;16" else image.convert(form)).save(tmp_path / "a.png")
    assert list(Replay(*free_cells("a.png", "Trinary"))["free"]) == [1, 0, 0, 0]
    assert list(Replay(*free_cells("a.png", "Raw"))["free"]) == [0, 1, 1, 0]


def test_a_bad_map_is_refused(tmp_path, free_cells):
    Image.new("L", (4, 1)).save(tmp_path / "a.png")
    assert "must be trinary, scale or raw, not 'binary'" in refusal(
        "replay", *free_cells("a.png", "binary"))
    (tmp_path / "a.png").write_bytes((tmp_path / "a.png").read_bytes()[:45])
    assert "a.png: is a damaged PNG" in refusal("replay", *free_cells("a.png", "raw"))
    Image.new("1", (6000, 6000)).save(tmp_path / "a.png")
    assert "pixels" in refusal("replay", *free_cells("a.png", "raw"))
