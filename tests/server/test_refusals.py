"""A refused event that is sent again is refused again, wherever the session has been since."""

import pytest

from calls import call
from kalmand import events
from kalmand.v1.estimator_pb2 import StreamRequest
from kalmand.v1.event_pb2 import Detail, EventBatch, Outcome

RUNS, REASONS = 256, 16
SECOND = 10**9


def good(seconds=100):
    return events.predict([1, 0], time_ns=seconds * SECOND)


def bad(number):
    return events.update([1], f"absent{number}")


@pytest.fixture(params=["alone", "in a group"])
def spec(request):
    group = "" if request.param == "alone" else "group: 'g'"
    return f"spec {{ id: 'a' model_name: 'rover' {group} }}"


@pytest.fixture(params=["restart", "failover"])
def servers(request, serve, spec):
    """A server with the session, and then each that takes over from a killed one."""
    store = request.getfixturevalue("database").url if request.param == "failover" else None

    def each():
        server = serve(store=store)
        call(server, "CreateSession", spec)
        while True:
            yield server
            heir = serve(store=store) if store else server
            server.kill()
            if heir is server:
                server.start()
            server = heir

    return each()


def send(server, first, batch):
    request = StreamRequest(
        batches=[EventBatch(session_id="a", producer=7, first_sequence=first, events=batch)],
        detail=Detail(wait_until_durable=True, estimates=Detail.ESTIMATES_NONE))
    return [(one.status, one.cause, one.reason)
            for one in call(server, "Stream", request).results[0].outcomes]


def as_repeats(answers):
    duplicate = (Outcome.STATUS_DUPLICATE, 0, "the session already has it")
    return [answer if answer[0] == Outcome.STATUS_REFUSED else duplicate for answer in answers]


def test_from_memory_the_log_and_a_snapshot(servers):
    server = next(servers)
    batch = [good(), bad(1), bad(1), bad(2), good(), good(1), good()]
    first = send(server, 1, batch)
    assert [cause for _, cause, _ in first] == [0, *[Outcome.CAUSE_INVALID] * 3, 0,
                                                Outcome.CAUSE_TOO_LATE, 0]
    assert send(server, 3, batch[2:]) == as_repeats(first[2:])
    server = next(servers)
    assert send(server, 1, batch) == as_repeats(first)

    # Each of these is followed by enough for a snapshot.
    sent, filler = len(batch), [good()] * 8000
    send(server, sent + 1, filler)
    sent += len(filler)
    server = next(servers)
    assert send(server, 1, batch) == as_repeats(first)
    assert call(server, "GetSession", "session_id: 'a'").session.counts.refused == 4

    flood = [event for number in range(RUNS) for event in (bad(number), good())]
    answers = send(server, sent + 1, flood + filler)[:len(flood)]
    server = next(servers)
    for status, _, reason in send(server, 1, batch[:6]):
        assert status == Outcome.STATUS_DUPLICATE and "no longer known" in reason
    again = send(server, sent + 1, flood)
    assert [one[:2] for one in again] == [one[:2] for one in as_repeats(answers)]
    assert again[-2 * REASONS:] == as_repeats(answers)[-2 * REASONS:]
    assert "refused when it first came" in again[0][2]


def test_any_number_in_a_row_are_remembered(server, spec):
    call(server, "CreateSession", spec)
    batch = [good(), *map(bad, range(4 * RUNS)), good()]
    first = send(server, 1, batch)
    assert [one[:2] for one in send(server, 1, batch)] == [one[:2] for one in as_repeats(first)]
