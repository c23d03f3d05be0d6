"""--output and --truth."""

import json
import re

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation

from bags import EPOCH, plain, stamped, typestore, write_mcap, xyz
from commands import Replay, counts, messages_of, refusal, written
from journeys import ORIGIN, geodetic
from replays import write_log

TIMES = np.arange(0, 20, 0.1)
TRACK = np.outer(TIMES, [0, 2, 0])


@pytest.fixture
def drive(tmp_path):
    """Northward at 2 m/s."""
    return write_mcap(tmp_path / "drive.mcap", [
        one for time, place in zip(TIMES, geodetic(TRACK)) for one in (
            stamped("/fix", "sensor_msgs/NavSatFix", time,
                    **dict(zip(("latitude", "longitude", "altitude"), place))),
            stamped("/odom", "nav_msgs/Odometry", time, twist={"twist": {"linear": {"x": 2}}}))])


def test_each_format_holds_the_estimates_of_the_table(tmp_path, drive):
    bag, tum, geojson, table = (tmp_path / f"out.{ending}"
                                for ending in ("mcap", "tum", "geojson", "csv"))
    run = Replay("ground_vehicle", drive, "--covariance",
                 *(f"--output={path}" for path in (bag, tum, geojson, table)))
    assert table.read_text() == run.text == Replay("ground_vehicle", drive, "--covariance").text
    pose = run.last("x", "y", "z", *(f"attitude.{axis}" for axis in "xyzw"))
    place = run.last("place.longitude", "place.latitude", "place.height")

    assert list(np.loadtxt(tum)[-1, 1:]) == pose
    assert np.loadtxt(tum)[:, 0] - EPOCH == pytest.approx(TIMES, abs=1e-6)
    line = json.loads(geojson.read_text())["features"][0]["geometry"]
    assert line["type"] == "LineString" and len(line["coordinates"]) == len(TIMES)
    assert line["coordinates"][-1] == pytest.approx(place, abs=1e-3)

    with AnyReader([bag]) as reader:
        store = typestore(2)
        last = {connection.topic: plain(store.deserialize_cdr(data, connection.msgtype))
                for connection, _, data in reader.messages()}
    odometry, fix = last["/odometry/filtered"], last["/gps/filtered"]
    assert odometry == messages_of(bag, "/odometry/filtered")[-1]
    assert (odometry["header"]["frame_id"], odometry["child_frame_id"]) == ("map", "base_link")
    assert [value for part in odometry["pose"]["pose"].values() for value in part.values()] == pose
    assert [odometry["pose"]["covariance"][i] for i in (1, 35)] == run.last(
        "cov.x.y", "cov.attitude.z.attitude.z")
    assert odometry["twist"]["twist"]["linear"] == pytest.approx(xyz([2, 0, 0]), abs=0.1)
    assert odometry["twist"]["covariance"][0] == pytest.approx(run.last("speed.stddev")[0] ** 2)
    assert [fix["longitude"], fix["latitude"], fix["altitude"]] == place

    # Players seek by the summary and the indexes.
    with open(bag, "rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        assert reader.get_header().profile == "ros2"
        assert reader.get_summary().statistics.message_count == 2 * len(TIMES)
        later = list(reader.iter_decoded_messages("/gps/filtered",
                                                  starting_at=(EPOCH + 19) * 10 ** 9))
    assert len(later) == 10 and later[-1].decoded_message.latitude == place[1]


def test_a_model_in_metres_gets_its_place_from_the_fixes(tmp_path, drive):
    Replay("constant_velocity_2d", drive, "--smooth", "--output", tmp_path / "a.geojson")
    line = json.loads((tmp_path / "a.geojson").read_text())["features"][0]["geometry"]
    assert line["coordinates"][-1][1::-1] == pytest.approx(geodetic(TRACK)[-1, :2], abs=1e-6)


def test_sessions_get_namespaces_and_what_cannot_be_written_is_refused(tmp_path, drive):
    log = written(tmp_path / "a.csv", "time,session,x,y\n0,7 up,0,0\n0,7-up,1,1\n")
    Replay("rover", log, "--output", tmp_path / "a.mcap")
    assert set(counts(tmp_path / "a.mcap")) == {"/robot_7_up/odometry/filtered",
                                                "/robot_7_up1/odometry/filtered"}
    for name, cause in (("a.tum", "one robot"), ("a.geojson", "needs a place on the Earth"),
                        ("a.bag", "does not end in"), ("a.csv", "is also read by this replay")):
        assert cause in refusal("replay", "rover", log, "--output", tmp_path / name)
    assert log.read_text().startswith("time,session")


def test_the_errors_and_nees_are_those_of_the_table(tmp_path):
    random = np.random.default_rng(7)
    truth = np.cumsum(random.normal(0.3, 0.05, (200, 2)), axis=0)
    log = write_log(tmp_path / "a.csv", {"time": TIMES} | dict(zip(
        ("position.x", "position.y"), (truth + random.normal(0, 1, truth.shape)).T)))
    columns = {"x": truth[:, 0], "y": truth[:, 1], "velocity.x": np.full(200, 3.0)}
    for times in ({"time": TIMES}, {}):
        run = Replay("constant_velocity_2d", log, "--truth",
                     write_log(tmp_path / "truth.csv", times | columns))
        errors = np.column_stack([run["position.x"], run["position.y"]]) - truth
        squares = np.sum(errors ** 2, axis=1)
        assert run.truth("position") == pytest.approx(
            [np.sqrt(np.mean(squares)), np.mean(squares / run["position.x.stddev"] ** 2)], rel=5e-3)
        assert run.truth("velocity.x")[0] == pytest.approx(
            np.sqrt(np.mean((run["velocity.x"] - 3) ** 2)), rel=1e-3)


@pytest.mark.parametrize("step", [0.013, 0.37])
@pytest.mark.parametrize("form", ["tum", "bag", "degrees"])
def test_the_truth_may_have_any_form_and_rate(tmp_path, drive, form, step):
    times = np.arange(5, 25, step)
    track = np.outer(times, [0, 2, 0]) + [3, 0, 0]
    facing = Rotation.from_rotvec([0, 0, np.pi / 2 + 0.1]).as_quat()
    path = tmp_path / "truth"
    if form == "tum":
        np.savetxt(path, np.column_stack([EPOCH + times, track, [facing] * len(times)]), "%.6f")
    elif form == "bag":
        write_mcap(path, [stamped("/mocap", "geometry_msgs/PoseStamped", time, pose={
            "position": xyz(at), "orientation": xyz(facing)}) for time, at in zip(times, track)])
    else:
        write_log(path, {"time": EPOCH + times} | dict(zip(
            ("latitude", "longitude", "height"), geodetic(track).T)))
    run = Replay("ground_vehicle", drive, "--truth", path, "--plot", tmp_path / "a.html",
                 "--origin=" + ",".join(map(str, ORIGIN)))
    assert run.truth("position")[0] == pytest.approx(3, abs=0.05)
    assert float(re.search(r"vertical, (\S+) m remains", run.notes)[1]) < 0.1
    if form != "degrees":
        assert run.truth("attitude")[0] == pytest.approx(np.degrees(0.1), abs=1)
    page = (tmp_path / "a.html").read_text()
    drawn = json.loads(page.split('type="application/json">')[1].split("</script>")[0])
    assert np.array(drawn["sessions"][0]["truth"])[:, 0] == pytest.approx(3, abs=0.01)
    fixes = [values for _, _, sensor, _, _, values, _ in drawn["sessions"][0]["readings"]
             if sensor == "gps"]
    assert np.array(fixes)[:, :2] == pytest.approx(geodetic(TRACK)[:, :2], abs=5e-8)


def test_a_truth_of_no_use_is_refused(tmp_path, drive):
    def against(truth):
        return refusal("replay", "ground_vehicle", drive, "--truth", truth)

    assert "neither a file nor a topic" in against("/mocap")
    assert "It runs from 1 to 2 s" in against(written(tmp_path / "a", "time,x,y\n1,0,0\n2,0,0\n"))
    assert "no column is named as a state" in against(written(tmp_path / "a", "time,u\n1,0\n"))
    assert f"--truth {drive}:/fix, or" in against(drive)
