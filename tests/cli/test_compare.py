"""kalmanctl compare: a stored session under a proposed model."""

import numpy as np
import pytest

import kalmand
from kalmand import events
from processes import kalmanctl
from revisions import model_of, text_of

SECOND = 10**9


def driven(unit="m/s", gain=1):
    return f"""
        states {{ name: "x" unit: "m" stddev: 1 }} inputs {{ name: "v" unit: "{unit}" }}
        parameters {{ name: "gain" value: {gain} }}
        dynamics {{ noises {{ name: "w" stddev: 0.1 }} equations: "d(x) = gain * v + w" }}
        sensors {{ name: "s" outputs {{ name: "z" value: "x" stddev: 0.5 }} }}"""


@pytest.fixture
def compare(server, tmp_path):
    def run(text):
        (tmp_path / "model.txtpb").write_text(text)
        result = kalmanctl("compare", "cart", tmp_path / "model.txtpb", "--server", server.grpc)
        return result, [line.split() for line in result.stdout.splitlines()]

    return run


def test_it_replays_a_stored_session_under_a_proposed_model(client, compare):
    model = model_of(0)
    model.states[0].unit = "m"
    session = client.open("cart", model)
    session.apply([events.set_parameters({"s.z.stddev": 0.4})])
    readings = np.random.default_rng(1).normal(scale=3, size=400)
    session.apply(one for z in readings for one in (events.predict(steps=1), events.update([z])))
    result, rows = compare(text_of(0))
    assert result.returncode == 0 and "compared 801 events" in result.stdout
    assert [row[1:3] for row in rows if row[:1] in (["x"], ["v"])] == [["0", "0"]] * 2

    result, rows = compare(text_of(0).replace("stddev: 0.5", "stddev: 3"))
    stored, proposed = (row for row in rows if row[:1] == ["s"])
    assert float(stored[5]) > 10 and 0.7 < float(proposed[5]) < 1.3 and float(proposed[6]) > 5
    assert ["health", "now", "failing", "healthy"] in rows

    result, rows = compare(text_of(1).replace('"x" mean', '"x" unit: "mm" mean'))
    assert result.returncode == 1 and "could not take this revision" in result.stderr
    assert ["bias", "-", "-", "-"] in [row[:4] for row in rows]
    assert client.get_session("cart").revision == 1


def test_it_says_which_of_the_sessions_parameters_it_keeps_and_what_it_cannot_convert(
        client, compare):
    noise = np.random.default_rng(0).normal(scale=0.5, size=200)
    client.open("cart", kalmand.parse_model(driven()), parameters={"gain": 2}).apply(
        one for i in range(200) for one in (events.predict([1], time_ns=i * SECOND),
                                            events.update([2 * i + noise[i]], time_ns=i * SECOND)))
    result, rows = compare(driven())
    assert ["health", "now", "healthy", "healthy"] in rows and "own gain=2" in result.stdout
    result, rows = compare(driven(gain=50))
    assert ["health", "now", "healthy", "suspect"] in rows and "note:" not in result.stdout
    assert "input v was in m/s and is now in mm/s" in compare(driven("mm/s"))[0].stdout


def test_the_same_model_does_the_same_with_a_second_senders_backlog(client, compare):
    def read(session, seconds):
        session.apply(events.update([(-1)**i / 2], time_ns=i * SECOND) for i in seconds)

    senders = [client.open("cart", kalmand.parse_model(driven())) for _ in range(2)]
    for second in range(20):
        for sender in senders:
            read(sender, [second])
    for sender in senders:
        read(sender, range(20, 100))
    rows = compare(driven())[1]
    stored, proposed = next(row[1:] for row in rows if row[:1] == ["refused"])
    assert stored == proposed != "0" and ["x", "0", "0"] in [row[:3] for row in rows]
