"""Programs that have a session open while another revises it."""

import pytest

import kalmand
from calls import call, status_of
from kalmand.v1.event_pb2 import Outcome
from revisions import drive, model_of

GROUPS = pytest.mark.parametrize("group", [None, "yard"])


def send(server, first, count, revision=0, producer=7):
    readings = "events { update { values: 1 } }" * count
    return call(server, "Stream", f"""
        batches {{ session_id: 'cart' producer: {producer} first_sequence: {first}
                   revision: {revision} {readings} }}
        detail {{ wait_until_durable: true estimates: ESTIMATES_EACH_EVENT }}""").results[0]


def causes(result):
    return [Outcome.Cause.Name(one.cause) if one.cause else Outcome.Status.Name(one.status)
            for one in result.outcomes]


def test_a_sender_of_the_old_layout_is_refused_and_one_of_the_same_goes_on(server, client):
    old = drive(client, 0)
    model = model_of(0)
    model.name = "retuned"
    client.open("cart", model, revise=True)
    assert old.update([1]).status == "applied"
    drive(client, 1)
    with pytest.raises(kalmand.Error, match="took revision 3 since it was opened here"):
        old.update([1])
    for event in ("revise {}", "catch_up { revision {} }"):
        request = f"batch {{ session_id: 'cart' events {{ {event} }} }}"
        assert "only when it is opened" in status_of(call, server, "Apply", request)


@GROUPS
def test_it_is_refused_on_a_server_that_has_not_heard_of_the_revision(database, serve, group):
    first, second = serve(store=database.url), serve(store=database.url)
    with kalmand.Client(first.grpc) as new, kalmand.Client(second.grpc) as old:
        session = old.open("cart", model_of(0), group=group)
        session.update([1])
        session.flush()
        new.open("cart", model_of(1), group=group, revise=True)
        with pytest.raises(kalmand.Error, match="took revision 2"):
            session.update([2])
            session.flush()
        assert new.get_session("cart").counts.applied == 1


@GROUPS
@pytest.mark.parametrize("revision", [0, 1])
def test_its_repeats_keep_their_answers_and_only_new_events_are_refused(stored, group, revision):
    with kalmand.Client(stored.grpc) as client:
        client.open("cart", model_of(0), group=group)
        assert causes(send(stored, 1, 1, revision)) == ["STATUS_APPLIED"]
        client.open("cart", model_of(1), group=group, revise=True)
        for restarts in (False, True):
            if restarts:
                stored.kill()
                stored.start()
            result = send(stored, 1, 300, revision)
            assert causes(result) == ["STATUS_DUPLICATE"] + ["CAUSE_REVISED"] * 299
            assert (result.last_sequence, result.durable_sequence) == (1, 1)
            assert not any(one.HasField("estimate") for one in (result, *result.outcomes))
            assert not send(stored, 2, 0, revision).HasField("estimate")
        assert causes(send(stored, 1, 1, producer=8)) == ["STATUS_APPLIED"]
        assert causes(send(stored, 2, 1, revision=2)) == ["STATUS_APPLIED"]
        assert causes(send(stored, 3, 1)) == ["STATUS_APPLIED"]


@GROUPS
def test_a_snapshot_keeps_what_each_producer_has_met(server, client, group):
    client.open("cart", model_of(0), group=group)
    send(server, 1, 1)
    client.open("cart", model_of(1), group=group, revise=True)
    send(server, 1, 1, producer=8)
    send(server, 1, 15_000, producer=9)
    server.kill()
    server.start()
    assert causes(send(server, 2, 1)) == ["CAUSE_REVISED"]
    assert causes(send(server, 2, 1, producer=8)) == ["STATUS_APPLIED"]


@GROUPS
def test_it_can_flush_what_was_applied_before(client, group):
    old = client.open("cart", model_of(0), group=group)
    x = old.update([1]).estimate.x
    client.open("cart", model_of(1), group=group, revise=True)
    old.flush()
    assert list(old.x) == list(x)
