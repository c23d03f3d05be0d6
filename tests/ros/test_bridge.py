"""What the node makes of its messages."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import vectors
from bags import EPOCH, stamped, transforms
from journeys import geodetic
from kalmand_ros import bridge
from kalmand_ros.programs import Failure
from piped import Piped
from processes import eventually
from vectors import Vector, in_order, later, nanoseconds, triple

OK, WARN, ERROR = 0, 1, 2
ROVER = Vector({"kalmand": {"model": "rover"}}, [])


@pytest.fixture
def start(tmp_path, server):
    started = []

    def run(vector, **parameters):
        started.append(Piped(vector, tmp_path, server.grpc, **parameters))
        return started[-1]

    yield run
    for node in started:
        node.bridge.close()


def matrix_of(position, quaternion):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_quat([*triple(quaternion), quaternion.w]).as_matrix()
    matrix[:3, 3] = triple(position)
    return matrix


def link_matrix(link):
    return matrix_of(link.transform.translation, link.transform.rotation)


def last_of(odometry):
    return odometry[max(odometry)]


@pytest.mark.parametrize("make", vectors.VECTORS)
def test_every_estimate_is_replays(start, tmp_path, make):
    vector = make()
    live, replayed = start(vector).send(vector.messages).odometry(), vector.replayed(tmp_path)
    assert len(live) > 100 and live.keys() == replayed.keys()
    np.testing.assert_allclose(list(live.values()), list(replayed.values()), rtol=1e-9, atol=1e-12)


def test_messages_that_come_late_end_in_replays_estimate(start, tmp_path):
    vector = vectors.drive()
    delays = {"/fix": 0.3, "/odom": 0.04}
    arrived = in_order(one._replace(recorded=one.recorded + delays.get(one.topic, 0))
                       for one in vector.messages)
    last = later([one for one in vector.messages if one.topic == "/imu/data"][-1], 0.5)
    live = start(vector).send(arrived + [last]).odometry()
    assert list(live) == sorted(live)
    replayed = vector._replace(messages=vector.messages + [last]).replayed(tmp_path)
    np.testing.assert_allclose(last_of(live), last_of(replayed), rtol=1e-9, atol=1e-12)


def test_a_conversion_changes_when_the_topic_shows_that_it_must(start):
    vector = vectors.odometry_without_twist()
    node = start(vector).send(vector.messages)
    assert last_of(node.odometry())[0] == pytest.approx(5.9, abs=0.11)


def test_an_imus_yaw_is_corrected_and_the_fix_follows_the_estimate(start):
    vector = vectors.dual_filter()
    node = start(vector).send(vector.messages)
    fix = node.published(bridge.FIX)[-1]
    way = nanoseconds(fix) / 1e9 - EPOCH
    position = [50 + way * np.cos(vectors.HEADING), 20 + way * np.sin(vectors.HEADING), 0]
    assert node.odometry()[nanoseconds(fix)][:3] == pytest.approx(position, abs=0.05)
    assert [fix.latitude, fix.longitude] == pytest.approx(geodetic(np.array([position]))[0, :2],
                                                          abs=1e-6)


def test_the_twist_is_in_the_bodys_axes_with_its_correlations(start):
    vector = vectors.drive()
    last = start(vector).send(vector.messages).published(bridge.ODOMETRY)[-1]
    assert (last.header.frame_id, last.child_frame_id) == ("map", "base_link")
    assert last.twist.twist.linear.x > 1 and abs(last.twist.twist.linear.y) < 0.2
    for covariance in (last.pose.covariance, last.twist.covariance):
        matrix = covariance.reshape(6, 6)
        assert np.count_nonzero(matrix) == 36 and np.linalg.eigvalsh(matrix).min() > 0
        np.testing.assert_allclose(matrix, matrix.T, atol=1e-15)


def test_odom_is_smooth_and_jumps_are_in_map(start):
    vector = vectors.drive()
    jump = vectors.set_pose(15.001, "map", [100, 50, 0], 1, [0.25, 0.25, 0, 0, 0, 0.07])
    node = start(vector).send(in_order(vector.messages + [jump]))
    corrections, bodies = node.links("map", "odom"), node.links("odom", "base_link")
    assert len(bodies) == pytest.approx(30 * 20, abs=20)
    poses = {nanoseconds(one): matrix_of(one.pose.pose.position, one.pose.pose.orientation)
             for one in node.published(bridge.ODOMETRY)}
    for correction, body in zip(corrections, bodies, strict=True):
        np.testing.assert_allclose(link_matrix(correction) @ link_matrix(body),
                                   poses[nanoseconds(body)], atol=1e-9)

    def steps(matrices):
        turns = Rotation.from_matrix([one[:3, :3] for one in matrices]).as_euler("xyz")[:, 2]
        return (np.linalg.norm(np.diff([one[:3, 3] for one in matrices], axis=0), axis=1),
                np.abs(np.diff(np.unwrap(turns))))

    way, turn = steps([link_matrix(one) for one in bodies])
    assert way.max() < 0.2 and turn[5:].max() < 0.05 and 25 < way.sum() < 40
    assert steps([poses[nanoseconds(one)] for one in bodies])[0].max() > 50


@pytest.mark.parametrize("lag", [0, 0.2])
def test_another_nodes_odom_is_completed_to_map(start, lag):
    vector = vectors.dual_filter()
    node = start(vector).send([one for one in vector.messages if one.recorded < EPOCH + 2])
    assert "no recent transform" in node.diagnostics()["transforms"].message
    node.send(in_order([one for one in vector.messages if one.recorded >= EPOCH + 2] + [
        vectors.foreign_odom(time)._replace(recorded=EPOCH + time + lag)
        for time in np.arange(2, 14.7, 0.1)]))
    assert not node.links("odom", "base_link") and node.diagnostics()["transforms"].level == OK
    correction = link_matrix(node.links("map", "odom")[-1])
    assert correction[:2, 3] == pytest.approx([50, 20], abs=0.05)
    assert np.arctan2(*correction[[1, 0], 0]) == pytest.approx(vectors.HEADING, abs=0.01)


def test_a_filter_in_odom_places_the_top_of_the_body_and_names_a_rival(start):
    vector = Vector({"ekf": vectors.dual_filter().sections["ekf_odom"]}, [])
    footprint = transforms("/tf_static", 0, ("base_footprint", "base_link", [0, 0, 0.3], [0, 0, 0]))
    node = start(vector).send([footprint] + [vectors.wheels(time / 10) for time in range(30)])
    assert triple(node.links("odom", "base_footprint")[-1].transform.translation) == pytest.approx(
        [2.9, 0, -0.3])
    rival = vectors.foreign_odom(3)
    rival.fields["transforms"][0]["child_frame_id"] = "base_footprint"
    node.send([rival, vectors.wheels(3.1)])
    assert not node.links("odom", "base_link")
    assert "another node also publishes" in node.diagnostics()["transforms"].message
    assert "nothing has come on 'imu'" in node.diagnostics()["topics"].message


def test_set_pose_places_the_robot_and_a_bad_one_changes_nothing(start):
    node = start(ROVER)
    node.send([vectors.wheels(time / 10) for time in range(20)])
    node.send([vectors.set_pose(1.91, "moon", [9, 9, 0], 0, [1] * 6),
               vectors.set_pose(1.92, "map", [9, 9, 0], 0, [-1] * 6), vectors.wheels(2)])
    assert "no transform relates 'moon' to 'map'" in node.said() and "negative" in node.said()
    assert last_of(node.odometry())[:2] == pytest.approx([2, 0], abs=0.01)
    node.send([vectors.set_pose(2.01, "map", [10, 5, 0], np.pi / 2, [0] * 6), vectors.wheels(2.1),
               vectors.wheels(3.1)])
    assert last_of(node.odometry())[:2] == pytest.approx([10, 6.05], abs=0.06)


def test_silence_gives_forecasts_that_change_no_estimate(start, tmp_path):
    vector = Vector({"kalmand": {"model": "rover"}}, [vectors.wheels(time) for time in range(5)])
    node = start(vector)
    for message in vector.messages:
        node.send([message])
        for _ in range(9):
            node.tick(0.1)
    live, replayed = node.odometry(), vector.replayed(tmp_path)
    assert list(live) == sorted(live) and last_of(live)[0] == pytest.approx(4.9, abs=0.01)
    np.testing.assert_allclose(live[max(replayed)], last_of(replayed), rtol=1e-9)


def straight(start, end):
    return [vectors.wheels(time / 20) for time in range(20 * start, 20 * end)]


def test_a_silence_of_all_topics_is_an_error_and_after_a_pause_the_output_goes_on(start):
    node = start(ROVER).send(straight(0, 5))
    node.tick(0.5)
    assert node.diagnostics()["estimate"].level < ERROR
    for _ in range(45):
        node.tick(0.1)
    status = node.diagnostics()["estimate"]
    assert status.level == ERROR and "no reading has come for 5 s" in status.message
    for replies in node.replies.values():
        replies.clear()
    node.send([one._replace(recorded=one.recorded + 5) for one in straight(5, 6)])
    assert len(node.odometry()) >= 15 and len(node.links("odom", "base_link")) >= 15
    assert last_of(node.odometry())[0] == pytest.approx(5.95, abs=0.01)
    assert node.diagnostics()["estimate"].level < ERROR


@pytest.mark.parametrize("step", [30, 7200, -7200, 10**8])
def test_a_clock_that_is_set_does_not_move_the_robot(start, step):
    vector = vectors.drive()
    expected = start(vector).send(vector.messages)
    expected.bridge.close()
    node = start(vector).send([one for one in vector.messages if one.recorded < EPOCH + 12])
    node.clock_set_by = step * 10**9
    node.send([later(one, step) for one in vector.messages if one.recorded >= EPOCH + 12])
    assert "the clock" in node.said() and node.diagnostics()["estimate"].level < ERROR
    ends = [(triple(one.published(bridge.ODOMETRY)[-1].pose.pose.position),
             triple(one.links("odom", "base_link")[-1].transform.translation))
            for one in (node, expected)]
    np.testing.assert_allclose(*ends, atol=0.3)


def test_a_stamp_far_ahead_is_left_out(start):
    stray = vectors.wheels(35)._replace(recorded=EPOCH + 4.97)
    node = start(ROVER).send(straight(0, 5) + [stray] + straight(5, 7))
    assert len(node.odometry()) == 140 and "far ahead" in node.diagnostics()["topics"].message
    assert node.links("odom", "base_link")[-1].transform.translation.x == pytest.approx(
        6.95, abs=0.06)


def test_an_unknown_mounting_is_named_and_a_corrected_one_is_taken(start):
    def mounted(time, roll):
        return transforms("/tf_static", time, ("base_link", "imu", [0, 0, 0], [roll, 0, 0]))

    vector = Vector({"ekf": {"odom0": "odom", "odom0_config": vectors.config("vx vy"),
                             "imu0": "imu", "imu0_config": vectors.config("vyaw")}}, [])
    messages = in_order(straight(0, 10) + [
        stamped("/imu", "sensor_msgs/Imu", time / 20 + 0.01, "imu", angular_velocity={"z": -0.1},
                angular_velocity_covariance=[1e-4, 0, 0, 0] * 2 + [1e-4]) for time in range(200)])
    node = start(vector).send(messages[:80])
    assert "nothing says where 'imu' is" in node.diagnostics()["topics"].message
    node.send([mounted(1.97, 0), *messages[80:120], mounted(2.97, np.pi), *messages[120:]])
    assert node.diagnostics()["topics"].level == OK
    assert node.published(bridge.ODOMETRY)[-1].twist.twist.angular.z == pytest.approx(0.1, abs=0.01)


def test_a_rival_for_map_to_odom_is_named(start):
    rival = vectors.foreign_odom(3)
    rival.fields["transforms"][0]["header"]["frame_id"] = "map"
    rival.fields["transforms"][0]["child_frame_id"] = "odom"
    node = start(ROVER).send(straight(0, 3) + [rival, vectors.wheels(3.1)])
    assert "from 'map' to 'odom'; turn one" in node.diagnostics()["transforms"].message


def test_a_missing_simulated_clock_is_named(start):
    assert "/clock" in start(ROVER, use_sim_time=True).diagnostics()["topics"].message


def test_navsat_settings_may_share_the_filters_section(start):
    vector = vectors.dual_filter()
    (name, own), *others = vector.sections.items()
    navsat = next(values for other, values in others if "navsat" in other)
    shared, usual = Vector({name: navsat | own}, []), start(vector).send(vector.messages)
    usual.bridge.close()
    np.testing.assert_allclose(last_of(start(shared).send(vector.messages).odometry()),
                               last_of(usual.odometry()))


@pytest.mark.parametrize("clock_lead", [-0.1, 0, 0.1])
def test_each_pass_of_a_looped_bag_is_the_same(start, tmp_path, client, clock_lead):
    vector = vectors.dual_filter(8)
    # /clock goes back a little before or after the topics do.
    clock = np.roll([one.recorded for one in vector.messages], -round(clock_lead * 40))
    clock = np.concatenate([clock, clock])
    edge = abs(round(clock_lead * 40))
    clock[:edge], clock[len(clock) - edge:] = EPOCH, EPOCH + 8
    node = start(vector, use_sim_time=True).send(
        [one._replace(recorded=now) for one, now in zip(2 * vector.messages, clock)])
    stamps = [nanoseconds(one) for one in node.published(bridge.ODOMETRY)]
    assert np.count_nonzero(np.diff(stamps) <= 0) == 1 and "refused" not in node.said()
    np.testing.assert_allclose(list(node.odometry().values()),
                               list(vector.replayed(tmp_path).values()), rtol=1e-9, atol=1e-12)
    assert eventually(lambda: len(list(client.list_sessions())) == 2)


def test_topics_on_different_clocks_are_timed_by_their_arrival(start):
    fixes = [vectors.fix(time, [time, 0, 0]) for time in np.arange(0.02, 6, 0.1)]
    node = start(ROVER).send(in_order(
        [vectors.wheels(time / 10) for time in range(60)]
        + [later(one, -1e6)._replace(recorded=one.recorded) for one in fixes]))
    assert "different clocks" in node.said() and "refused" not in node.said()
    assert last_of(node.odometry())[0] == pytest.approx(5.9, abs=0.1)


def test_two_candidates_are_a_question_at_the_start_and_a_warning_later(start, capfd):
    vector = Vector({"kalmand": {"model": "rover"}}, [])
    first = [vectors.wheels(time / 10) for time in range(40)]
    second = [later(vectors.wheels(time / 10, 5), 0.01)._replace(topic="/b") for time in range(40)]
    with pytest.raises(Failure):
        start(vector).send(in_order(first + second))
    assert "--topic /b, or --topic /odom" in capfd.readouterr().err
    node = start(vector).send(in_order(first + second[20:]))
    assert last_of(node.odometry())[0] == pytest.approx(3.9, abs=0.01)
    assert node.diagnostics()["topics"].level == WARN
    node.bridge.close()
    chosen = start(vector, topics=["/b"]).send(in_order(first + second))
    assert last_of(chosen.odometry())[0] == pytest.approx(19.5, abs=0.1)


def test_a_damaged_message_is_named_and_skipped(start):
    messages = [vectors.wheels(time / 10) for time in range(30)]
    messages[20] = messages[20]._replace(fields=b"\0\1\0\0\1")
    node = start(ROVER).send(messages)
    assert "does not fit the definition" in node.said() and len(node.odometry()) == 29


def test_a_receiver_with_no_fix_is_named(start):
    fixes = [vectors.fix(time / 10 + 0.01, [0, 0, 0]) for time in range(30)]
    node = start(ROVER).send(in_order(
        [vectors.wheels(time / 10) for time in range(30)]
        + [one._replace(fields=one.fields | {"status": {"status": -1}}) for one in fixes]))
    assert "/gps/fix: its last 30 messages had no fix" in node.diagnostics()["topics"].message


def test_a_mapping_file_reads_any_field(start, tmp_path):
    mapping = tmp_path / "robot.txtpb"
    mapping.write_text('topics { name: "/joints" fields: "speed = velocity[1] / 4" }')
    node = start(ROVER, mapping=str(mapping)).send([
        stamped("/joints", "sensor_msgs/JointState", time / 10, name=["a", "b"], velocity=[0, 8])
        for time in range(31)])
    assert last_of(node.odometry())[0] == pytest.approx(6, abs=0.01)


def test_diagnostics_name_a_sensor_that_lies(start):
    vector = vectors.drive(40)
    node = start(vector).send([one for one in vector.messages if one.recorded < EPOCH + 30])
    assert node.diagnostics()["estimate"].level == OK
    random = np.random.default_rng(1)
    node.send([one._replace(fields=one.fields | {"latitude": random.normal(47.4, 0.01)})
               if one.topic == "/fix" else one
               for one in vector.messages if one.recorded >= EPOCH + 30])
    statuses = node.diagnostics()
    assert statuses["estimate"].level > OK and statuses["sensor gps"].level > OK
    assert statuses["sensor twist"].level == OK


def test_a_run_with_no_server_is_delivered_by_the_next(start, server, client):
    vector = vectors.dual_filter()
    server.kill()
    first = start(vector).send(vector.messages)
    assert eventually(lambda: "unavailable" in first.diagnostics()["server"].message)
    first.bridge.close()
    second = start(vector).send(vector.messages)
    server.start()
    assert eventually(lambda: second.diagnostics()["server"].values[0].value == "0")
    assert [session.estimate.mean[0] for session in client.list_sessions()] == [
        last_of(first.odometry())[0]] * 2
