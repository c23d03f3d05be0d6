"""What real drivers and recorders do that their messages' definitions do not foresee."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bags import EPOCH, diagonal, stamped, transforms, write_mcap, xyz
from commands import Replay, refusal, written

TIMES = np.arange(0, 10.001, 0.05)
TURN = 0.2
END = [np.sin(2) / TURN, (1 - np.cos(2)) / TURN]  # At 1 m/s.


@pytest.fixture
def bag(tmp_path):
    return lambda *streams: write_mcap(tmp_path / "a.mcap", sorted(
        (one for stream in streams for one in stream), key=lambda one: one.recorded))


def imu(topic="/imu", frame="base_link", mount=Rotation.identity(), **fields):
    return [stamped(topic, "sensor_msgs/Imu", time, frame,
                    angular_velocity=xyz(mount.inv().apply([0, 0, TURN])),
                    linear_acceleration=xyz(mount.inv().apply([0, TURN, 9.81])), **fields)
            for time in TIMES]


def pose_at(time, arm=(0, 0, 0)):
    turn = Rotation.from_rotvec([0, 0, TURN * time])
    return {"position": xyz(turn.apply(np.add([0, -1 / TURN, 0], arm)) + [0, 1 / TURN, 0]),
            "orientation": xyz(turn.as_quat())}


def odometry(topic="/odom", frame="base_link", linear=(1, 0), turn=lambda time: TURN, **twist):
    return [stamped(topic, "nav_msgs/Odometry", time, "odom", child_frame_id=frame,
                    pose={"pose": pose_at(time)},
                    twist={"twist": {"linear": xyz(linear), "angular": {"z": turn(time)}}, **twist})
            for time in TIMES]


def ends_right(run):
    return run.last("x", "y") == pytest.approx(END, abs=0.15)


def test_wheels_that_skid_do_not_drag_a_gyro(bag):
    assert ends_right(Replay("ground_vehicle", bag(imu(), odometry(
        turn=lambda time: 0.8 + 0.6 * np.sign(np.sin(time)), covariance=diagonal(*[1e-3] * 6)))))


def test_parts_of_a_twist_that_were_never_filled_in_are_not_zeros(bag):
    speedometer = [stamped("/speed", "geometry_msgs/TwistStamped", time, twist={"linear": {"x": 1}})
                   for time in TIMES]
    assert ends_right(Replay("ground_vehicle", bag(imu(), speedometer)))
    assert ends_right(Replay("ground_vehicle", bag(odometry(linear=(0, 0)))))
    straight = Replay("differential_drive", bag(odometry(covariance=diagonal(1, 1, 1, -1, -1, -1))))
    assert straight.last("x", "y") == pytest.approx([10, 0], abs=1e-6)


@pytest.mark.parametrize("velocity", [0, np.nan])
def test_joints_with_no_real_velocities_go_by_their_positions(bag, velocity):
    joints = bag(stamped("/joints", "sensor_msgs/JointState", time, velocity=[velocity] * 2,
                         name=["l_wheel", "r_wheel"], position=[9.8 * time, 10.2 * time])
                 for time in TIMES)
    flags = "differential_drive", joints, "--constant=wheel_radius=0.1"
    assert "taken to be 0.5 m apart" in Replay(*flags).notes
    assert ends_right(Replay(*flags, "--parameter=track=0.2"))
    assert "give it with --parameter" in refusal("replay", *flags, "--constant=track=0.2")


def test_a_twist_in_other_axes_is_not_taken_for_wheels(bag):
    of_world = bag(stamped("/velocity", "geometry_msgs/TwistStamped", time, "map", twist={
        "linear": xyz([np.cos(TURN * time), np.sin(TURN * time)])}) for time in TIMES)
    assert "in the world's axes" in refusal("replay", "ground_vehicle", of_world)
    assert ends_right(Replay("navigator", of_world, "--topic=/velocity=gps_velocity"))
    assert "moves sideways" in refusal("replay", "rover", bag(odometry(linear=(0, 1))))


@pytest.mark.parametrize("stray", [-40, 300])
def test_a_lone_stamp_far_from_the_rest_is_left_out(bag, stray):
    latched = odometry()[0].fields | stamped("", "", stray, "odom").fields
    run = Replay("ground_vehicle", bag(odometry(), [odometry()[3]._replace(fields=latched)]))
    assert ends_right(run) and "/odom:5: is left out" in run.notes


def test_a_clock_that_is_minutes_off_is_noticed_and_the_truth_follows(bag):
    late = [one._replace(recorded=one.recorded + 600) for one in odometry() + [
        stamped("/mocap", "geometry_msgs/PoseStamped", time, pose=pose_at(time)) for time in TIMES]]
    own = [stamped("/imu", "sensor_msgs/Imu", time + 600, **{
        name: value for name, value in one.fields.items() if name != "header"})
        for time, one in zip(TIMES, imu())]
    run = Replay("ground_vehicle", bag(late, own), "--truth=/mocap")
    assert "different clocks" in run.notes and run.truth("position")[0] < 0.1
    assert run.last("time") == [EPOCH + 610]


def test_each_robot_in_a_bag_has_its_own_body(bag):
    upside_down = Rotation.from_rotvec([np.pi, 0, 0])
    links = transforms("/tf_static", 0, ("a/base_link", "a/imu", [0, 0, 0], [0, 0, 0]),
                       ("b/base_link", "b/imu", [0, 0, 0], [np.pi, 0, 0]))
    both = bag([links], imu("/a/imu", "a/imu"), imu("/b/imu", "b/imu", upside_down),
               odometry("/a/odom", "a/base_link"), odometry("/b/odom", "b/base_link"))
    assert ends_right(Replay("ground_vehicle", both, "--topic=/b/imu", "--topic=/b/odom"))


def test_a_mount_may_name_a_topic_and_a_useless_one_is_reported(bag):
    path = bag(imu(frame="", mount=Rotation.from_rotvec([np.pi, 0, 0])), odometry())
    run = Replay("ground_vehicle", path, "--mount=/imu=0,0,0,3.1416,0,0", "--mount=a=0,0,0,0,0,0")
    assert ends_right(run) and "the mount of 'a' had no effect" in run.notes
    assert "give radians" in refusal("replay", "ground_vehicle", path, "--mount=a=0,0,0,180,0,0")


def test_an_imus_heading_adds_to_its_other_readings(bag):
    path = bag(odometry(), imu(orientation={"w": 1}, orientation_covariance=diagonal(1, 1, 400)))
    run = Replay("ground_vehicle", path, "--topic=/imu=heading")
    assert "-> accel, gyro, heading" in run.notes and run.last("yaw.stddev")[0] > 1


def test_the_truth_of_a_marker_is_moved_to_the_body(bag):
    marker = [stamped("/mocap", "nav_msgs/Odometry", time, "map", child_frame_id="marker",
                      pose={"pose": pose_at(time, [1, 0.5, 0])}) for time in TIMES]
    link = transforms("/tf_static", 0, ("base_link", "marker", [1, 0.5, 0], [0, 0, 0]))
    run = Replay("ground_vehicle", bag([link], marker, odometry()), "--truth=/mocap")
    assert run.truth("position")[0] < 0.1


def test_an_absent_axis_turns_with_its_sensor(bag, tmp_path):
    model = written(tmp_path / "m.txtpb", """
        states { name: "rate" size: 3 stddev: 9 }
        sensors { name: "s" outputs { name: "w" size: 3 value: "rate" stddev: 1 } }
        mapping { topics {
          name: "/imu" fields: "w = rotate(mount_rotation, angular_velocity)"
          covariances { field: "angular_velocity_covariance" columns: "w"
                        rotation: "mount_rotation" } } }""")
    path = bag(imu(frame="imu", mount=Rotation.from_rotvec([np.pi / 2, 0, 0]),
                   angular_velocity_covariance=diagonal(1, 1e-4, -1)))
    run = Replay(model, path, "--mount=imu=0,0,0,1.5708,0,0")
    assert run.last("rate.z", "rate.y.stddev") == pytest.approx([TURN, 9], abs=1e-4)
