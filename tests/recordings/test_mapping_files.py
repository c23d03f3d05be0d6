"""A mapping takes any field to any column."""

import pytest

from bags import EPOCH, Message, stamped, write_mcap
from commands import Replay, refusal, succeeds, written

MODEL = """
    states { name: "level" stddev: 1000 } inputs { name: "flow" }
    parameters { name: "gain" value: 1 }
    dynamics { noises { name: "leak" stddev: 0 } equations: "d(level) = gain * flow + leak" }
    sensors { name: "gauge" outputs { name: "depth" value: "level" stddev: 1 } }"""


@pytest.fixture
def files(tmp_path):
    messages = [stamped("/pump/status", "acme/Status", i, recorded=i + 0.5, mode=i, ticks=1000 * i,
                        name=["a", "b"][::(-1) ** i], level=[10.0, 20.0][::(-1) ** i],
                        pair=[{"b": 4}, {"b": 0.25}], axes=[3, 4, 0]) for i in range(4)]
    messages += [Message("/raw", "std_msgs/Float64", EPOCH + 7, {"data": 2.5})]
    return written(tmp_path / "tank.txtpb", MODEL), write_mcap(tmp_path / "a.mcap", messages)


def mapped(files, rule, *flags):
    path = written(files[0].with_name("m.txtpb"), f'topics {{ name: "/pump/status" {rule} }}')
    return *files, "--mapping", path, *flags


@pytest.mark.parametrize("rule, level, stddev", [
    ('fields: "depth = level[\'b\']"', 20, 0.5),
    ('fields: "gauge.depth = pair[0].b * norm(axes)" when: "mode >= 3"', 20, 1),
    ('definitions: "rate = (ticks - previous(ticks)) / dt" fields: "depth = rate"',
     1000, 3 ** -0.5),
    ('fields: "depth = if(mode == 2, ticks - first(ticks), nan)" when: "mode > 0"', 1000, 1),
    ('fields: ["depth = 1", "depth.stddev = pair[0].b"]', 1, 2),
    ('fields: "depth = 1" covariances { field: "pair[1].b" columns: "depth" scale: "4^2" }', 1, 1),
    ('fields: ["flow = mode", "gain = 2"]', 6, 1000)])
def test_a_rule(files, rule, level, stddev):
    assert Replay(*mapped(files, rule)).last("level", "level.stddev") == pytest.approx(
        [level, stddev], rel=1e-5)


def test_the_users_parameter_wins_and_a_constant_is_known(files):
    run = Replay(*mapped(files, 'fields: ["flow = mode * litres", "gain = 2"]',
                         "--parameter=gain=1", "--constant=litres=5"))
    assert run.last("level") == pytest.approx([15])


@pytest.mark.parametrize("stamp, last", [
    ("", EPOCH + 3), ('stamp: "recorded"', EPOCH + 3.5), ('stamp: "ticks" stamp_unit: "ms"', 3)])
def test_the_time_is_the_stamp_unless_the_rule_says_otherwise(files, stamp, last):
    assert Replay(*mapped(files, 'fields: "depth = 1" ' + stamp)).last("time") == [last]


def test_a_mapping_may_be_yaml_or_in_the_model_and_topic_renames(files, tmp_path):
    mapping = written(tmp_path / "m.yaml", "topics:\n- name: /raw\n  fields: depth = data\n")
    run = Replay(*files, "--mapping", mapping)
    assert run.last("time", "level") == pytest.approx([EPOCH + 7, 2.5], abs=1e-4)
    written(files[0], MODEL + 'mapping { topics { name: "/gauge" fields: "depth = data" } }')
    assert "no topic '/gauge'" in refusal("replay", *files)
    assert Replay(*files, "--topic", "/raw=/gauge").text == run.text


@pytest.mark.parametrize("rule, cause", [
    ('fields: "depth = header.stmp"', "no field 'stmp'; the nearest is 'stamp'"),
    ('fields: "depth = tiks"', "the nearest is 'ticks'"),
    ('fields: "dept = 1"', "no column 'dept' for a number; the nearest is 'depth'"),
    ('fields: "depth = level"', "give an index"),
    ('fields: "depth = axes"', "is a number, but is given a vector of 3"),
    ('fields: "depth = axes[3]"', "has only 3 elements"),
    ('fields: "depth"', "must be COLUMN = "),
    ('fields: "depth = 1" covariances { field: "axes" columns: "depth" }', "not a square matrix"),
    ('fields: "depth = 1" types: "sensor_msgs/Imu"', "the mapping expects"),
    ("", "no standard conversion")])
def test_a_bad_rule_names_its_fault(files, rule, cause):
    assert cause in refusal("replay", *mapped(files, rule))


def test_the_printed_mapping_does_the_same(tmp_path):
    bag = write_mcap(tmp_path / "a.mcap", [one for i in range(20) for one in (
        stamped("/imu", "sensor_msgs/Imu", i / 10, "imu", linear_acceleration={"z": -9.8}),
        stamped("/odom", "nav_msgs/Odometry", i / 10, twist={"twist": {"linear": {"x": 1}}}))])
    mount = "--mount=imu=0,0,0,3.14,0,0"
    text = succeeds("inspect", bag, "--model", "ground_vehicle", mount).stdout
    assert (Replay("ground_vehicle", bag, "--mapping", written(tmp_path / "m.txtpb", text)).text
            == Replay("ground_vehicle", bag, mount).text)
