"""The example's conversions, on stand-ins that have the fields of ROS 2's messages."""

import math
from types import SimpleNamespace as Fields

from numpy.testing import assert_allclose

from ros2_bridge import MODEL, from_fix, from_imu, from_odometry


def header(tenths):
    return Fields(stamp=Fields(sec=1_700_000_000 + tenths // 10, nanosec=tenths % 10 * 10**8 + 1))


def diagonal(*variances):
    return [value if i == j else 0.0 for i, value in enumerate(variances)
            for j in range(len(variances))]


def odometry(tenths=0, covariance=diagonal(0.04, 1, 1, 1, 1, 0.09)):
    twist = Fields(linear=Fields(x=2.0, y=0.0), angular=Fields(z=0.0))
    return Fields(header=header(tenths), twist=Fields(twist=twist, covariance=covariance))


def imu(tenths=0, yaw=math.pi / 2, covariance=diagonal(1, 1, 0.01)):
    return Fields(header=header(tenths), orientation_covariance=covariance,
                  orientation=Fields(w=math.cos(yaw / 2), x=0.0, y=0.0, z=math.sin(yaw / 2)),
                  angular_velocity=Fields(z=0.0), angular_velocity_covariance=diagonal(1, 1, 1e-4))


def fix(tenths=0, latitude=48.0, status=0, kind=2):
    return Fields(header=header(tenths), status=Fields(status=status), latitude=latitude,
                  longitude=11.0, position_covariance=diagonal(4, 9, 25),
                  position_covariance_type=kind)


def test_stamps_values_and_noises_carry_over():
    assert from_odometry(odometry(12)).time_ns == 1_700_000_001_200_000_001
    assert_allclose(from_odometry(odometry()).update.stddevs, [0.2, 0.3])
    assert_allclose(from_imu(imu(yaw=-2.5)).update.values, [-2.5, 0])
    assert_allclose(from_imu(imu()).update.stddevs, [0.1, 0.01])
    assert_allclose(from_fix(fix()).update.stddevs, [3, 2])


def test_what_ros_marks_as_unknown_is_left_out():
    assert all(map(math.isnan, from_odometry(odometry(covariance=[0.0] * 36)).update.stddevs))
    assert_allclose(from_imu(imu(covariance=diagonal(-1, 0, 0))).update.values, [math.nan, 0])
    assert all(map(math.isnan, from_fix(fix(kind=0)).update.stddevs))
    assert from_fix(fix(status=-1)) is None
    assert from_fix(fix(latitude=math.nan)) is None


def test_a_robot_that_drives_north_is_tracked(client):
    session = client.open("robot", MODEL)
    metres_in_a_degree = 111_190
    for tenths in range(101):
        batch = [from_imu(imu(tenths)), from_odometry(odometry(tenths)),
                 from_fix(fix(tenths, 48 + 0.2 * tenths / metres_in_a_degree))]
        assert {outcome.status for outcome in session.apply(batch)} == {"applied"}
    assert_allclose(session.x, [0, 20, math.pi / 2, 2, 0], atol=0.1)
