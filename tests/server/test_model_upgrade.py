"""A session outlives changes to the model that it was opened by."""

import pytest

import kalmand

WALK = """
  name: "walk" states { name: "x" stddev: 1 }
  tables { name: "posts" rows { key: 1 values: 0 } }
  sensors { name: "s" outputs { name: "z" value: "x + lookup(posts, 1)" stddev: 1 } }
"""


def test_a_robot_attaches_by_name_after_the_model_and_its_tables_change(serve, tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "models/walk.txtpb").write_text(WALK)
    server = serve("--models", tmp_path / "models")
    with kalmand.Client(server.grpc) as client:
        robot = client.open("one", "walk")
        robot.update([2], "s")
        robot.flush()
    server.kill()
    (tmp_path / "models/walk.txtpb").write_text(WALK.replace("values: 0", "values: 50"))
    server.start()
    with kalmand.Client(server.grpc) as client:
        robot = client.open("one", "walk")
        robot.update([4], "s")
        assert robot.x[0] == pytest.approx(2)
