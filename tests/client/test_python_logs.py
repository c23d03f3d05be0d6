"""Whole logs in and out, against `kalmanctl replay`."""

import datetime
import io
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import kalmand
from kalmand import events
from processes import eventually, kalmanctl

EPOCH_NS = 1_700_000_000_123_456_789
MODES = """
    states { name: "x" stddev: 1 } states { name: "v" stddev: 1 }
    modes { name: "cruise" dynamics { noises { name: "w" stddev: 0.1 }
                                      equations: ["d(x) = v", "d(v) = w"] } }
    modes { name: "dodge" dynamics { noises { name: "w" stddev: 5 }
                                     equations: ["d(x) = v", "d(v) = w"] } }
    mode_transition { rows { values: [0, 0.05] } rows { values: [0.5, 0] } }
    sensors { name: "s" outputs { name: "z" value: "x" stddev: 1 } }"""
EVERY_KIND = """
    states { name: "p" size: 2 stddev: 3 }
    inputs { name: "u" size: 2 }
    parameters { name: "gain" value: 1 } parameters { name: "shift" values: [0, 0] }
    dynamics { noises { name: "w" size: 2 stddev: 0.5 } equations: "d(p) = gain * u + w" }
    sensors { name: "fix" outputs { name: "at" size: 2 value: "p + shift" stddev: 1 } }
    sensors { name: "range" arguments: "from"
              outputs { name: "r" value: "p.x - from" stddev: 1 } }
    sensors { name: "wall" arguments: "place"
              outputs { name: "r" constant: 0 value: "p.y - place" stddev: 2 } }
    derived { name: "sum" value: "p.x + p.y" }"""


def sparse(random, values, share):
    return np.where(random.random(len(values)) < share, values, np.nan)


def drive(rows):
    """With late rows, empty rows, outliers, and one row that is too late."""
    random = np.random.default_rng(1)
    steps = np.arange(rows)
    stamps = EPOCH_NS + steps * 10_000_001 - 50_000_000 * (steps % 17 == 16)
    stamps[rows // 2] = EPOCH_NS - 60 * 10**9
    return {"time_ns": stamps, "speed": sparse(random, np.ones(rows), 0.8),
            "gps.x": sparse(random, steps / 100 + random.normal(0, 0.5, rows)
                            + 50 * (steps % 41 == 40), 0.4),
            "gps.y": sparse(random, random.normal(0, 0.5, rows), 0.4)}


def assert_is_replay(track, model, log, *flags):
    """To the last bit and the last nanosecond."""
    result = kalmanctl("replay", model, log, "--covariance", *flags)
    assert result.stdout, result.stderr
    wanted = pd.read_csv(io.StringIO(result.stdout), dtype=str)
    assert track.time_ns.tolist() == [int(Decimal(time) * 10**9) for time in wanted["time"]]
    wanted = pd.DataFrame({name: column if name in ("session", "outcome") else column.map(float)
                           for name, column in wanted.items()})  # pandas's own parser may round.
    pd.testing.assert_frame_equal(track.to_frame(covariance=True), wanted, check_dtype=False,
                                  check_exact=True)


def written(tmp_path, log):
    pd.DataFrame(log).to_csv(tmp_path / "log.csv", index=False)
    return tmp_path / "log.csv"


@pytest.mark.parametrize("smooth", [False, True])
def test_a_log_longer_than_the_buffer_gives_what_replay_does(server, tmp_path, smooth):
    log = drive(2500)
    with kalmand.Client(server.grpc, buffer_events=300) as client:
        track = client.replay("rover", log, smooth=smooth)
        assert list(client.list_sessions()) == []
    assert_is_replay(track, "rover", written(tmp_path, log), *["--smooth"] * smooth)
    assert set(track.status) == {"applied", "gated", "refused"}
    assert "first refusal, in row 1250: " + track.reason[1250] in repr(track)
    assert (len(track), track.x.shape, track.P.shape) == (2500, (2500, 3), (2500, 3, 3))
    assert_array_equal(track["heading.stddev"], track.stddev[:, 2])
    assert list(track.to_frame()) == list(track.columns)


def test_every_kind_of_column_means_what_it_does_to_replay(server, tmp_path):
    random = np.random.default_rng(2)
    shares = {"wall.place": 0.2, "FROM": 0.9, "range.r": 0.4, "at_y": 0.5, "fix.at.x": 0.5,
              "at.x.stddev": 0.5, "u_x": 0.5, "U.y": 0.5, "w.y.stddev": 0.2, "gain": 0.1,
              "shift.y": 0.1, "reset.p.x": 0.05, "reset.p_y.stddev": 0.05}
    log = {name: sparse(random, random.uniform(0.5, 2, 200), share)
           for name, share in shares.items()}
    log["Time"] = 1.7e9 + np.arange(200) * 0.1
    log["session"] = random.choice(["a", "b", "7"], 200)
    log["kalmand.event"] = random.choice(["predict { dt: 0.01 }", "", "", ""], 200)
    log["kalmand.start"] = ["prior { mean: [5, 6] }"] + [None] * 199
    (tmp_path / "m.txtpb").write_text(EVERY_KIND)
    with kalmand.Client(server.grpc, buffer_events=50) as client:
        track = client.replay(kalmand.parse_model(EVERY_KIND), pd.DataFrame(log),
                              parameters={"gain": 3}, smooth=True)
    assert_is_replay(track, tmp_path / "m.txtpb", written(tmp_path, log), "--parameter=gain=3",
                     "--smooth")


def test_a_vehicle_has_replays_places_and_derived_quantities(client, tmp_path):
    random = np.random.default_rng(3)
    steps = np.arange(300)
    fixes = np.where(steps % 20 == 10, 1, np.nan)
    log = {"time_us": EPOCH_NS // 1000 + steps * 10_000, "gps.latitude": 48 * fixes,
           "gps.longitude": (11 + steps * 1e-7) * fixes, "gps.height": 500 * fixes,
           "twist.speed": sparse(random, np.full(300, 0.7), 0.3)}
    for axis, gravity in zip("xyz", (0, 0, 9.81)):
        log[f"gyro_{axis}"] = random.normal(0, 0.01, 300)
        log[f"accel.{axis}"] = random.normal(gravity, 0.05, 300)
    track = client.replay("ground_vehicle", log)
    assert_is_replay(track, "ground_vehicle", written(tmp_path, log))
    assert track["place.latitude"][-1] == pytest.approx(48)


def test_modes_and_scans_have_replays_columns(client, tmp_path):
    (tmp_path / "m.txtpb").write_text(MODES)
    log = {"time_ms": np.arange(30) * 100, "z": np.arange(30.0)**2 / 50}
    assert_is_replay(client.replay(kalmand.parse_model(MODES), log), tmp_path / "m.txtpb",
                     written(tmp_path, log))
    log = {"time": [0, 1], "speed": [0.1, 0.1], "range_0": [1, 1.1], "laser.range.90": [3, None]}
    assert_is_replay(client.replay("laser_localization", log), "laser_localization",
                     written(tmp_path, log))


def test_a_replay_is_the_same_through_kills(server, client, tmp_path):
    log = drive(8000)

    def progress():
        return sum(one.counts.applied for one in client.list_sessions())

    with ThreadPoolExecutor() as threads:
        track = threads.submit(client.replay, "rover", log, session_id="kept")
        for applied in (1500, 4500):
            eventually(lambda: progress() > applied)
            server.kill()
            server.start()
    assert_is_replay(track.result(), "rover", written(tmp_path, log))
    with pytest.raises(kalmand.Error, match="already has events"):
        client.replay("rover", log, session_id="kept")
    assert_array_equal(client.get_estimate("kept").x, track.result().x[-1])


STAMPS = [EPOCH_NS, EPOCH_NS + 1, EPOCH_NS + 10**9]
DATES = np.array(STAMPS, dtype="datetime64[ns]")
Z = [1.0, np.nan, 3.0]
FORMS = {
    "lists": {"time_ns": STAMPS, "z": [1, None, "3"]},
    "structured": np.array(list(zip(STAMPS, Z)), dtype=[("time_ns", "i8"), ("z", "f4")]),
    "masked": {"time_ns": np.array(STAMPS, "u8"), "z": np.ma.array([1, 99, 3], mask=[0, 1, 0])},
    "nullable": pd.DataFrame({"time_ns": STAMPS, "z": Z}).convert_dtypes(),
    "datetime64": {"time": DATES, "z": Z},
    "timedelta64": {"time": np.array(STAMPS, dtype="timedelta64[ns]"), "z": Z},
    "timedeltas": {"time": [pd.Timedelta(stamp) for stamp in STAMPS], "z": Z},
    "zoned index": pd.DataFrame(
        {"z": Z}, pd.DatetimeIndex(DATES, tz="UTC").tz_convert("Asia/Kolkata")),
    "named index": pd.DataFrame({"time_ns": STAMPS, "z": Z}).set_index("time_ns"),
    "decimal text": {"time": [str(Decimal(stamp) / 10**9) for stamp in STAMPS], "z": [1, "NA", 3]},
    "ISO text": {"timestamp": ["2023-11-14T22:13:20.123456789Z", "2023-11-14 22:13:20.12345679",
                               "2023-11-14T17:13:21.123456789-05:00"], "z": Z},
}
WALK = """states { name: "x" stddev: 3 }
          dynamics { noises { name: "w" stddev: 1 } equations: "d(x) = w" }
          sensors { name: "s" outputs { name: "z" value: "x" stddev: 1 } }"""


def test_each_form_of_a_log_keeps_every_nanosecond(client):
    model = kalmand.parse_model(WALK)
    wanted = client.open("a", model).apply([
        events.update(1, time_ns=STAMPS[0]), events.predict(time_ns=STAMPS[1]),
        events.update(3, time_ns=STAMPS[2])])
    for form, log in FORMS.items():
        track = client.replay(model, log)
        assert track.time_ns.tolist() == STAMPS, form
        assert track["x"].tolist() == [one.estimate["x"] for one in wanted], form
    for gaps in ([None, EPOCH_NS, np.nan], pd.array([None, EPOCH_NS, None], dtype="Int64")):
        track = client.replay(model, {"time_ns": gaps, "z": Z})
        assert track.time_ns[1:].tolist() == [EPOCH_NS] * 2 and np.isnan(track.time[0])
    dates = [datetime.datetime(1970, 1, 1, 0, 0, 2, 5)]
    assert client.replay(model, {"time": dates}).time_ns.tolist() == [2_000_005_000]
    empty = client.replay(model, {"time": [], "z": []}, smooth=True)
    assert empty.P.shape == (0, 1, 1) and list(empty.to_frame()) == list(track.columns)


def test_a_history_is_what_its_export_replays_to(server, client, tmp_path):
    client.replay("rover", drive(1200), session_id="a")
    assert kalmanctl("export", "a", tmp_path / "out", "--server", server.grpc).returncode == 0
    model, log = tmp_path / "out/model.txtpb", tmp_path / "out/log.csv"
    assert_is_replay(client.replay(kalmand.load_model(model), pd.read_csv(log, dtype=str)), model,
                     log)
    for smooth in (False, True):
        track, outcomes = client.track("a", smooth=smooth), list(client.history("a", smooth=smooth))
        assert len(track) > 1200
        assert_array_equal(track.P, [one.estimate.P for one in outcomes])
        assert track.status.tolist() == [one.status for one in outcomes]
    assert track.stddev[0, 0] < client.track("a").stddev[0, 0]


def test_a_bad_log_is_refused_by_name_and_leaves_no_session(client):
    for log, problem in [
            ({"time": [0], "sped": [1]}, "no use for column 'sped'; did you mean 'speed'"),
            ({"battery": [1]}, "column 'battery'; drop .* reads time, speed, turn_rate, gps.x"),
            ({"x": [1], "gps.x": [1]}, "'x' and 'gps.x' are both 'gps.x'"),
            ({"time": [0], "time_ns": [0]}, "both 'time' and 'time_ns'"),
            ({"time": [0, 1], "speed": [1]}, "'speed' has 1 rows, but 'time' has 2"),
            ({"speed": np.ones((2, 2))}, "one value in each row"),
            (pd.DataFrame([[1, 2]], columns=["speed", "speed"]), "'speed' must appear once"),
            ({"speed": [1, "fast"]}, "'fast' in row 1 of column 'speed' is not a number"),
            ({"time": ["1/2/2024"]}, "not a number or an ISO 8601 time"),
            ({"time": [np.inf]}, "not a number or an ISO 8601 time"),
            ({"time": [EPOCH_NS]}, "too large for this unit"),
            ({"timestamp": [12_000_000, 12_004_000]}, "looks like microseconds"),
            ({"kalmand.event": ["predikt {}"]}, "predikt"),
            ({"kalmand.start": ["", "start_time_ns: 1"]}, "not its session's first"),
            ({}, "no columns")]:
        with pytest.raises(kalmand.Error, match=problem) as caught:
            client.replay("rover", log, session_id="a")
        assert caught.value.code == "INVALID_ARGUMENT"
    with pytest.raises(kalmand.Error, match="'r' is ambiguous: it could be 'range.r' or 'wall.r'"):
        client.replay(kalmand.parse_model(EVERY_KIND), {"r": [1]})
    with pytest.raises(TypeError, match="not ndarray"):
        client.replay("rover", np.ones((2, 2)))
    assert list(client.list_sessions()) == []


def test_only_a_frame_needs_pandas(client, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    track = client.replay("rover", {"time": [0, 2], "speed": [1, 1]})
    assert track["x"] == pytest.approx([0, 2])
    with pytest.raises(ImportError, match="to_frame needs pandas"):
        track.to_frame()
