"""Sessions that take new revisions of their models."""

import csv
import io

import numpy as np
import pytest

import kalmand
from calls import call
from kalmand import events
from processes import ROOT, eventually, kalmanctl
from revisions import STATES, drive, model_of, text_of, textbook

SECOND = 10**9


def shipped(name):
    return kalmand.load_model(ROOT / "models" / f"{name}.txtpb")


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


def assert_history_is(expected, outcomes):
    assert len(outcomes) == len(expected)
    for (x, P), outcome in zip(expected, outcomes):
        np.testing.assert_allclose(outcome.estimate.x, x, atol=1e-9)
        np.testing.assert_allclose(outcome.estimate.P, P, atol=1e-9)


def test_history_and_smoothing_are_the_textbooks_through_kills_and_snapshots(serve, store):
    stored = serve("--idle-seconds", "0.2", store=store)
    filtered, smoothed = textbook()
    for k in range(3):
        with kalmand.Client(stored.grpc) as client:
            last = drive(client, k).x
        if k == 1:  # It leaves memory by way of a snapshot.
            eventually(lambda: "\nkalmand_sessions_in_memory 0" in stored.get("/metrics")[1])
        stored.kill()
        stored.start()
    with kalmand.Client(stored.grpc) as client:
        history = list(client.history("cart"))
        assert_history_is(filtered, history)
        assert_history_is(smoothed, list(client.history("cart", smooth=True)))
        assert list(client.get_estimate("cart").x) == list(last)
        assert client.get_session("cart").revision == 3
        assert client.get_estimate("cart", lag=100).time_ns == 12 * SECOND
        track = client.track("cart")
    assert [list(history[i].estimate.states) for i in (11, 12, 25)] == STATES
    assert history[12].notices[0].endswith("from their prior: bias")
    assert history[25].notices[0].endswith("dropped: v")
    assert np.isnan(track["bias"][:12]).all() and track["x"][13] == history[13].estimate["x"]
    text = kalmanctl("history", "cart", "--covariance", "--server", stored.grpc).stdout
    assert text == stored.get("/v1/sessions/cart/history?format=csv&covariance=true")[1]
    rows = table(text)
    assert (rows[11]["bias"], rows[11]["cov.x.bias"]) == ("", "")
    assert float(rows[14]["cov.x.bias"]) == history[14].estimate.P[0, 2]


def test_an_export_replays_each_revision(server, client, tmp_path):
    for k in range(3):
        drive(client, k)
    client.open("cart", model_of(2), labels={"only": "a label"}, revise=True)
    result = kalmanctl("export", "cart", tmp_path, "--server", server.grpc)
    assert "2 earlier revisions" in result.stdout
    means = [outcome.estimate["x"] for outcome in client.history("cart")]
    for k, folder in enumerate([tmp_path / "revision-1", tmp_path / "revision-2", tmp_path]):
        rows = table(kalmanctl("replay", folder / "model.txtpb", folder / "log.csv").stdout)
        assert [float(row["x"]) for row in rows] == means[13 * k:13 * k + 12]


def test_without_asking_the_refusal_says_what_differs(client):
    client.open("a", "rover", labels={"fw": "1.0"})
    model = shipped("rover")
    client.open("b", model)
    sensor = model.sensors[0].name
    model.sensors[0].latency = 0.25
    model.sensors.add().CopyFrom(model.sensors[0])
    model.sensors[-1].name = "spare"
    for name, spec, options, expected in [
            ("a", "rover", {"labels": {"fw": "1.1"}}, "(labels['fw'] from '1.0' to '1.1'); open"),
            ("a", "rover", {"labels": {"fw": "1.0"}, "time_to_live": 5}, "from none to 5"),
            ("b", model, {}, f"(model.sensors['{sensor}'].latency from 0 to 0.25; "
                             "model.sensors['spare'] added)"),
            ("a", "rover", {"group": "g", "revise": True}, "(group from '' to 'g'); delete")]:
        with pytest.raises(kalmand.Error) as refusal:
            client.open(name, spec, **options)
        assert refusal.value.code == "ALREADY_EXISTS" and expected in str(refusal.value)
    assert [one.revision for one in client.list_sessions()] == [1, 1]


@pytest.mark.parametrize("change, cause", [
    (lambda model: setattr(model.states[0], "unit", "mm"), "was in 'm' and is now in 'mm'"),
    (lambda model: setattr(model.states[0], "angle", True), "another kind of quantity")])
def test_a_state_that_changes_its_meaning_is_refused_and_nothing_is_lost(client, change, cause):
    model = model_of(0)
    model.states[0].unit = "m"
    session = client.open("a", model, labels={"fw": "1"})
    before = session.update([1]).estimate.x
    change(model)
    with pytest.raises(kalmand.Error, match=cause):
        client.open("a", model, labels={"fw": "2"}, revise=True)
    now = client.get_session("a")
    assert (now.revision, now.spec.labels["fw"], list(now.estimate.mean)) == (1, "1", list(before))


@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "models").glob("*.txtpb")))
def test_every_shipped_model_keeps_its_estimate(server, client, name):
    client.open("a", name)
    call(server, "Apply", "batch { session_id: 'a' events { time_ns: 1 predict {} } }")
    before = client.get_session("a")
    model = before.spec.model
    model.name += " 2"
    client.open("a", model, revise=True)
    after = client.get_session("a")
    assert after.revision == 2 and str(after.estimate) == str(before.estimate)


def test_a_vehicle_goes_on_as_if_unrevised_in_the_middle_of_its_heading_search(client):
    def ride(session, ticks):
        batch = []
        for tick in ticks:
            time_ns, t = tick * SECOND // 10, tick / 10
            batch.append(events.predict([0, 0, 0, 0.5, 0, 9.81], time_ns=time_ns))
            batch.append(events.update([48 + 0.25 * t * t / 111e3, 2, 30], "gps", time_ns=time_ns))
        assert all(one.status != "refused" for one in session.apply(batch))
        return session.estimate

    expected = ride(client.open("plain", "inertial_navigator"), range(200))
    model = client.get_session("plain").spec.model
    ride(client.open("a", model), range(5))
    model.name = "next"
    revised = ride(client.open("a", model, revise=True), range(5, 200))
    assert (np.abs(revised.x - expected.x) <= 0.3 * expected.stddev + 1e-3).all()
    assert client.get_session("a").origin.latitude == 48
    model.origin.latitude = 47
    with pytest.raises(kalmand.Error, match="origin: differs from the session's.*give 48,2,30"):
        client.open("a", model, revise=True)


def test_gps_that_is_added_places_a_vehicle_that_had_only_reckoned(client):
    def ride(session, ticks, speed, has_gps):
        for tick in ticks:
            time_ns = tick * SECOND // 10
            session.send(events.predict([0, 0, 0, 0, 0, 9.81], time_ns=time_ns))
            session.send(events.update([speed, 0], "twist", time_ns=time_ns))
            if has_gps and tick % 10 == 0:
                session.send(events.update([48, 2, 30], "gps", time_ns=time_ns))
        session.flush()
        return session.estimate

    parts = 'include: "parts/body_velocity" include: "parts/wheels" '
    session = client.open("a", kalmand.parse_model(parts))
    ride(session, range(80), 1, False)
    assert ride(session, range(80, 130), 0, False)["x"] > 7
    session = client.open("a", kalmand.parse_model(parts + 'include: "parts/gps"'), revise=True)
    estimate = ride(session, range(130, 151), 0, True)
    assert np.hypot(estimate["x"], estimate["y"]) < 0.1


@pytest.mark.parametrize("before, after", [("ground_vehicle", "navigator"),
                                           ("navigator", "ground_vehicle")])
def test_a_velocity_is_not_carried_into_another_frame(client, before, after):
    rng = np.random.default_rng(0)

    def ride_north(session, ticks):
        for tick in ticks:
            time_ns = tick * SECOND // 20
            noise = rng.normal(size=6) * np.repeat([0.001, 0.02], 3)
            session.send(events.predict(noise + [0, 0, 0, 0, 0, 9.81], time_ns=time_ns))
            if tick % 4 == 0:
                session.send(events.update([rng.normal(np.pi / 2, 0.02)], "heading",
                                           time_ns=time_ns))
            if tick % 20 == 0:
                fix = [48 + tick / 2 / 111190, 2, 30] + rng.normal(size=3) / [111190, 74600, 1]
                session.send(events.update(fix, "gps", time_ns=time_ns))
        session.flush()
        return np.hypot(session.estimate["x"], session.estimate["y"] - ticks[-1] / 2)

    ride_north(client.open("a", before), range(600))
    session = client.open("a", after, revise=True)
    assert session.estimate["velocity.x"] == session.estimate["velocity.y"] == 0
    for first in (600, 620, 640):
        error = ride_north(session, range(first, first + 20))
        assert error < 3 * np.hypot(*session.estimate.stddev[:2])
    assert error < 6


def test_east_cannot_become_north(client):
    def model(x, y):
        return kalmand.parse_model(f'''states {{ name: "x" stddev: 1 geodetic: GEODETIC_{x} }}
                                       states {{ name: "y" stddev: 1 geodetic: GEODETIC_{y} }}
                                       origin {{ latitude: 48 longitude: 2 }}''')

    client.open("a", model("LONGITUDE", "LATITUDE"))
    with pytest.raises(kalmand.Error, match="'x' was in 'GEODETIC_LONGITUDE'"):
        client.open("a", model("LATITUDE", "LONGITUDE"), revise=True)


def test_a_jump_at_a_revision_is_a_discontinuity(client):
    client.open("a", model_of(0)).update([4])
    client.open("a", model_of(1), revise=True)
    assert client.get_session("a").estimate.discontinuities == 0
    bounded = model_of(0)
    bounded.states[0].max = 1
    client.open("a", bounded, revise=True)
    assert client.get_session("a").estimate.discontinuities == 1


def test_a_renamed_sensor_may_come_with_a_new_clock(client):
    def refusals(sensor, first):
        model = kalmand.parse_model(f"""
            states {{ name: "x" stddev: 10 }}
            dynamics {{ noises {{ name: "w" stddev: 1 }} equations: "d(x) = w" }}
            sensors {{ name: "{sensor}" outputs {{ name: "z" value: "x" stddev: 1 }} }}""")
        outcomes = client.open("a", model, revise=True).apply(
            events.update([0], time_ns=(first + i) * SECOND) for i in range(100))
        return [i for i, outcome in enumerate(outcomes) if outcome.status == "refused"]

    assert refusals("gps", 3000) == []
    assert refusals("gnss", 20) == [0, 1, 2, 3]


def test_a_particle_filter_that_is_carried_off_during_the_update_finds_itself(client):
    model = kalmand.parse_model("""
        states { name: "x" stddev: 10 }
        dynamics { noises { name: "w" stddev: 0.01 } equations: "d(x) = w" }
        sensors { name: "s" outputs { name: "z" value: "x" stddev: 0.5 } }
        filter { particle { relocalization {} } }""")
    for k, place in enumerate((0, 8)):
        model.name = f"revision {k}"
        session = client.open("a", model, revise=True)
        session.apply(events.update([place], time_ns=(100 * k + i) * SECOND) for i in range(100))
    assert session.x[0] == pytest.approx(8, abs=0.5)


def test_a_state_that_the_new_bounds_rule_out_starts_from_its_prior(client):
    client.open("a", model_of(0)).update([4])
    model = model_of(0)
    model.states[0].max = 1
    estimate = client.open("a", model, revise=True).estimate
    assert (estimate["x"], estimate.stddev[0]) == (0, 2)
    assert list(client.history("a"))[-1].notices[0].endswith("from their prior: x")


def test_another_filter_takes_the_moments(client):
    before = drive(client, 0).estimate
    model = model_of(0)
    model.filter.particle.SetInParent()
    after = client.open("cart", model, revise=True).estimate
    np.testing.assert_allclose(after.x, before.x, atol=0.05)
    np.testing.assert_allclose(after.P, before.P, atol=0.02)
    smoothed = []
    with pytest.raises(kalmand.Error, match="smooth"):
        smoothed.extend(client.history("cart", smooth=True))
    assert len(smoothed) == 12


def test_a_set_value_stays_until_the_firmware_states_another(server, client):
    def shown():
        return [line.split() for line in
                kalmanctl("get", "cart", "--server", server.grpc).stdout.splitlines()]

    drive(client, 0)
    kalmanctl("set", "cart", "w_x.stddev=0.4", "s.z.stddev=0.6", "--server", server.grpc)
    assert all(row in shown() for row in (["revision", "1"], ["s.z.stddev", "0.6", "0.5"]))
    drive(client, 1)
    assert all(row in shown() for row in (
        ["revision", "2"], ["s.z.stddev", "0.3"], ["w_x.stddev", "0.4", "0.2"]))


def test_labels_change_and_never_lock_the_robot_out(stored):
    def ids(**labels):
        return [one.spec.id for one in client.list_sessions(labels=labels)]

    with kalmand.Client(stored.grpc) as client:
        for name, group in (("a", None), ("b", "g")):
            client.open(name, "rover", labels={"fw": "1.0", "beta": "yes"}, group=group)
            result = kalmanctl("label", name, "site=paris", "--remove", "beta",
                               "--server", stored.grpc)
            assert result.stdout == "fw=1.0\nsite=paris\n"
            for revise in (False, True):
                client.open(name, "rover", labels={"fw": "1.0", "beta": "yes"}, group=group,
                            revise=revise)
            client.open(name, "rover", labels={"fw": "1.0", "site": "paris"}, group=group)
            assert not ids(beta="yes")
            client.open(name, "rover", labels={"fw": "1.1"}, group=group, revise=True)
        stored.kill()
        stored.start()
        assert ids(fw="1.1", site="paris") == ["a", "b"] and not ids(beta="yes")
        client.open("a", "rover", labels={"fw": "1.1"})
        assert client.get_session("a").revision == 1
        with pytest.raises(kalmand.Error, match="labels"):
            client.set_labels("a", {str(i): "" for i in range(1000)})
        watched = client.watch(labels={"site": "zurich"})
        client.open("c", "rover", labels={"site": "zurich"})
        assert next(watched).session_id == "c"
        assert client.set_labels("a", {"site": "zurich", "fw": None}) == {"site": "zurich"}
        assert next(watched).session_id == "a"
        client.open("c", "rover", time_to_live=0.1, revise=True)
        eventually(lambda: ids() == ["a", "b"])


def test_each_revision_on_another_server(database, serve):
    servers = [serve(store=database.url) for _ in range(3)]
    with kalmand.Client(servers[0].grpc) as reader:
        for k, server in enumerate(servers):
            with kalmand.Client(server.grpc) as client:
                drive(client, k, labels={"fw": str(k)})
            assert list(reader.get_estimate("cart").states) == STATES[k]
            eventually(lambda: [one.revision for one in reader.list_sessions(labels={"fw": str(k)})]
                       == [k + 1])
        servers[2].kill()
        assert_history_is(textbook()[0], list(reader.history("cart")))


def test_a_robots_copy_follows_its_revisions(serve):
    def copy():
        return [(one.revision, one.spec.labels["fw"], list(one.estimate.mean))
                for one in call(fleet, "ListSessions").sessions]

    fleet = serve()
    robot = serve("--upstream", fleet.grpc)
    with kalmand.Client(robot.grpc) as client:
        first = drive(client, 0, labels={"fw": "0"}).x
        eventually(lambda: copy() == [(1, "0", list(first))])
        fleet.kill()
        last = [drive(client, k, labels={"fw": str(k)}).x for k in (1, 2)][-1]
    robot.kill()
    for server in (fleet, robot):
        server.start()
    eventually(lambda: copy() == [(3, "2", list(last))])
    with kalmand.Client(fleet.grpc) as client:
        assert_history_is(textbook()[0], list(client.history("cart")))

    # Firmware that has wiped the robot's store.
    robot.kill()
    with kalmand.Client(serve("--upstream", fleet.grpc).grpc) as client:
        last = drive(client, 1, labels={"fw": "new"}).x
        eventually(lambda: [one[1:] for one in copy()] == [("new", list(last))])
    fleet.kill()
    fleet.start()
    assert copy()[0][2] == list(last)


def test_a_change_of_labels_that_falls_in_a_gap_reaches_the_copy(serve):
    fleet = serve()
    robot = serve("--upstream", fleet.grpc, "--retention-days", "0", "--idle-seconds", "0.1")
    with kalmand.Client(robot.grpc) as client:
        drive(client, 0, time_to_live=1000)
        eventually(lambda: call(fleet, "ListSessions").sessions)
        fleet.kill()
        drive(client, 0, labels={"fw": "1"})
    eventually(lambda: call(robot, "GetHistory", "session_id: 'cart'").oldest_position == 25)
    fleet.start()
    eventually(lambda: call(fleet, "ListSessions").sessions[0].spec.labels.get("fw") == "1")
    assert not call(fleet, "ListSessions").sessions[0].spec.HasField("time_to_live")


def test_a_member_keeps_its_covariances_with_its_group(stored):
    def model(k):
        return kalmand.parse_model(text_of(k) + """
            sensors { name: "gap" peer: "it"
                      outputs { name: "d" value: "it.x - x" stddev: 0.1 } }""")

    with kalmand.Client(stored.grpc) as client:
        results = []
        for group, k in (("plain", 0), ("revised", 1)):
            a, b = (client.open(group + name, model(0), group=group) for name in "ab")
            a.update([3], "gap", target=group + "b", time_ns=1)
            a.update([1], "s", time_ns=1)
            b = client.open(group + "b", model(k), group=group, revise=True)
            a.update([2], "s", time_ns=1)
            a.flush()
            results.append(client.get_estimate(group + "b"))
        stored.kill()
        stored.start()
        plain, revised = results
        assert revised["x"] == pytest.approx(plain["x"]) and revised["bias"] == 0.5
        assert revised.P[2, 2] == pytest.approx(plain.P[0, 0])
        assert list(client.get_estimate("revisedb").x) == list(revised.x)
        assert [len(one.estimate.x) for one in client.history("revisedb")] == [3]
        unscented = model(1)
        unscented.filter.unscented.SetInParent()
        with pytest.raises(kalmand.Error, match="group"):
            client.open("revisedb", unscented, group="revised", revise=True)
        assert b.update([4], "s", time_ns=2).status == "applied"
        assert [len(one.estimate.x) for one in client.history("revisedb")] == [3, 3, 3]
