"""Requests in gzip and deflate."""

import gzip
import random
import zlib

import grpc
import pytest

from calls import SERVICE, call, channel_to, status_of
from kalmand import events
from kalmand.v1 import estimator_pb2 as calls
from kalmand.v1.event_pb2 import EventBatch
from kalmand.v1.session_pb2 import Selector, SessionSpec
from processes import peak_megabytes

LIMIT = 4 << 20
PATHS = [SERVICE + "ListSessions", SERVICE + "Stream", SERVICE + "WatchEstimates",
         "/grpc.health.v1.Health/Check",
         "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo"]
each_algorithm = pytest.mark.parametrize(
    "algorithm", [grpc.Compression.Gzip, grpc.Compression.Deflate], ids=["gzip", "deflate"])


@pytest.fixture
def ask(server):
    """The first answer to one request, both as bytes."""
    with channel_to(server) as channel:
        yield lambda path, data, algorithm=None: next(
            channel.stream_stream(path)(iter([data]), compression=algorithm, timeout=120))


@each_algorithm
def test_every_kind_of_call_takes_it(server, ask, algorithm):
    def send(method, request):
        answer = ask(SERVICE + method, request.SerializeToString(), algorithm)
        return getattr(calls, method + "Response").FromString(answer)

    name = "a" * 200  # gRPC compresses only what shrinks.
    spec = SessionSpec(id=name, model_name="random_walk")
    assert send("CreateSession", calls.CreateSessionRequest(spec=spec)).created
    draw = random.Random(1)
    batch = EventBatch(session_id=name, events=[events.update(draw.random()) for _ in range(5000)])
    assert len(send("Apply", calls.ApplyRequest(batch=batch)).result.outcomes) == 5000
    estimate = send("Stream", calls.StreamRequest(batches=[batch])).results[0].estimate
    assert estimate.mean[0] == pytest.approx(sum(e.update.values[0] for e in batch.events) / 5000)
    watched = send("WatchEstimates", calls.WatchEstimatesRequest(selector=Selector(ids=[name])))
    assert watched.estimates[0].estimate.mean == estimate.mean
    host = b"\x0a\x64" + b"h" * 100
    assert b"Estimator" in ask(PATHS[4], host + b"\x3a\x00", algorithm)
    assert "no such service" in status_of(ask, PATHS[3], host, algorithm)


@each_algorithm
def test_the_limit_is_on_what_it_unpacks_to(ask, algorithm):
    request = calls.ListSessionsRequest(page_token="x" * (LIMIT - 5))
    assert status_of(ask, PATHS[0], request.SerializeToString(), algorithm) == "OK"
    request.page_token += "x"
    assert status_of(ask, PATHS[0], request.SerializeToString(), algorithm) == (
        f"RESOURCE_EXHAUSTED: request: unpacks to more than the limit of {LIMIT} bytes")


def test_unpacking_stops_at_the_limit(server, ask):
    before = peak_megabytes(server.process)
    for path in PATHS:
        assert "unpacks to more" in status_of(ask, path, bytes(64 << 20), grpc.Compression.Gzip)
    assert peak_megabytes(server.process) < before + 48


def test_damaged_data_is_named_and_a_plain_message_may_look_compressed(server, ask):
    plain = calls.ListSessionsRequest(page_token="x" * 100).SerializeToString()
    for packed in (gzip.compress(plain), zlib.compress(plain)):
        for damaged in (packed[:-1], packed[:-1] + b"\xff", packed + b"\x00"):
            assert status_of(ask, PATHS[0], damaged) == (
                "INVALID_ARGUMENT: request: its compressed data is damaged")
    # An unknown field 15, whose bytes are a header of zlib's.
    call(server, "CreateSession", "spec { id: 'a' model_name: 'random_walk' }")
    assert calls.ListSessionsResponse.FromString(ask(PATHS[0], b"\x78\x01")).sessions
