"""Groups and features through kalmanctl."""

import math
import re

import pytest

import team
from processes import kalmanctl


@pytest.fixture
def log(tmp_path):
    return team.write_log(tmp_path / "log.csv", team.rows_of(60))


def replay(*arguments):
    done = kalmanctl("replay", *arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def error_of(output, robot):
    return math.sqrt(sum(
        math.dist((float(row["x"]), float(row["y"])),
                  team.pose_of(robot, float(row["time"]))[:2])**2
        for row in team.table(output) if row["session"] == f"r{robot}") / 600)


def test_a_robot_with_no_gps_does_far_better_in_a_group_and_the_same_through_a_server(log, server):
    together = replay("team_rover", log, "--group", "g", "--covariance")
    assert error_of(together, 2) < 0.5 * error_of(replay("team_rover", log), 2)
    for _ in range(2):
        assert together == replay("team_rover", log, "--group", "g", "--covariance",
                                  "--server", server.grpc)


def test_a_peer_before_its_first_row_is_unknown(tmp_path, server):
    log = tmp_path / "log.csv"
    log.write_text("time,session,speed,radio.other,radio.range,reset.x\n"
                   "0,a,0,,,\n1,a,,b,3,\n2,b,,,,3\n3,a,,b,3,\n")
    for place in ([], ["--server", server.grpc]):
        done = kalmanctl("replay", "team_rover", log, "--group", "g", *place)
        assert [row["outcome"] for row in team.table(done.stdout)] == [
            "applied", "refused", "applied", "applied"]
        assert "log.csv:3: refused: update.target: unknown peer 'b'" in done.stderr


def test_a_map_is_saved_and_preloaded(log, tmp_path):
    saved = tmp_path / "map.csv"
    replay("team_rover", log, "--group", "g", "--save-features", saved)
    markers = {row["key"]: row for row in team.table(saved.read_text())}
    for key, (x, y) in team.MARKERS.items():
        assert abs(float(markers[key]["x"]) - x) < 4 * float(markers[key]["x.stddev"]) < 2
        assert abs(float(markers[key]["y"]) - y) < 4 * float(markers[key]["y.stddev"]) < 2
    surveyed = tmp_path / "surveyed.csv"
    surveyed.write_text("key,x,y,x.stddev,y.stddev\ndoor,3,14,0,0\npost 7,-9,-12,0.01,0.01\n")
    assert error_of(replay("team_rover", log, "--features", surveyed), 2) < 0.2


def test_features_are_added_listed_and_removed(tmp_path, server):
    def run(*arguments):
        return kalmanctl(*arguments, "--server", server.grpc)

    assert run("create", "a", "team_rover", "--group", "g").returncode == 0
    assert run("create", "b", "team_rover", "--group", "g").returncode == 0
    assert run("create", "lone", "team_rover").returncode == 0
    table = "kind,key,x,y,x.stddev,y.stddev\nmarker,\"'=SUM(1,2)\",1,2,0.5,0.25\nmarker,b,3,4,0,0\n"
    (tmp_path / "map.csv").write_text(table)
    assert run("features", "a", "--add", tmp_path / "map.csv").stdout == "added 2 and removed 0\n"
    assert team.table(run("features", "b").stdout) == team.table(table)
    assert run("features", "lone").stdout == "kind,key\n"
    assert run("features", "b", "--remove", "marker==SUM(1,2)").returncode == 0
    assert [row["key"] for row in team.table(run("features", "a").stdout)] == ["b"]
    assert "there is no marker 'c'" in run("features", "a", "--remove", "marker=c").stderr
    assert run("delete", "--group", "g").stdout == "deleted a\ndeleted b\n"


@pytest.mark.parametrize("text, cause", [
    ("key,x,y\na,1,2\n", "needs a column 'x.stddev'"),
    ("key,x,y,x.stddev,y.stddev\na,1,two,0,0\n", "map.csv:2: 'two' in column 'y'"),
    ("key,x,y,x.stddev,y.stddev\na,1,2,-1,0\n", "map.csv:2: x.stddev"),
    ("key,x,y,x.stddev,y.stddev\na,1,2,1,0\na,1,2,1,0\n", "map.csv:3: 'a' is there twice"),
    ("kind,key,x,y,x.stddev,y.stddev\ntag,a,1,2,0,0\n", "'tag'")])
def test_a_bad_table_of_features_names_its_fault(log, tmp_path, text, cause):
    (tmp_path / "map.csv").write_text(text)
    done = kalmanctl("replay", "team_rover", log, "--features", tmp_path / "map.csv")
    assert done.returncode == 1 and cause in done.stderr, done.stderr


def test_a_lone_sessions_export_replays_to_its_history(tmp_path, server, client):
    with client.open("r0", "team_rover") as session:
        session.apply(event for row in team.rows_of(10, robots=1) for event in team.events_of(row))
    assert kalmanctl("export", "r0", tmp_path / "out", "--server", server.grpc).returncode == 0
    assert replay(tmp_path / "out/model.txtpb", tmp_path / "out/log.csv") == kalmanctl(
        "history", "r0", "--server", server.grpc).stdout


def test_the_simulated_team_is_honest_and_better_together(server):
    for _ in range(2):
        done = kalmanctl("fleet", "--group", "team", "--robots", "6", "--duration", "30", "--fast",
                         "--delay", "0.2", "--server", server.grpc)
        alone, together = re.search(r"([\d.]+) m alone, and ([\d.]+) m tog", done.stdout).groups()
        assert 3 * float(together) < float(alone), done.stdout
        assert 1.5 < float(re.search(r"average NEES ([\d.]+)", done.stdout)[1]) < 4.5
        assert " 0 refused" in done.stdout
