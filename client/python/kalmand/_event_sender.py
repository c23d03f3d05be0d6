"""Delivers one session's events exactly once, on a thread of its own."""

from __future__ import annotations

import itertools
import queue
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any

import grpc

from kalmand._cancellation import cancellation
from kalmand._connection import Connection, pause
from kalmand._error import Error
from kalmand._results import Outcome, read_estimate, read_outcome
from kalmand.v1 import event_pb2
from kalmand.v1.estimator_pb2 import StreamRequest, StreamResponse
from kalmand.v1.event_pb2 import BatchResult, Detail, Event, EventBatch
from kalmand.v1.session_pb2 import Session

STILL_HELD = "the events are still held, and will be sent: "

_BATCH_BYTES = 512 << 10  # A proxy may end a stream at 1 MiB, and each must get a batch through.
_LARGEST_EVENT = 3 << 20
_POLL_SECONDS = 0.2  # How often it asks what has become durable, if it has nothing to send.
_WHOLE_REFUSALS = {
    event_pb2.Outcome.CAUSE_UNKNOWN_SESSION: "NOT_FOUND",
    event_pb2.Outcome.CAUSE_OUT_OF_SEQUENCE: "OUT_OF_SEQUENCE",
    event_pb2.Outcome.CAUSE_DAMAGED_SESSION: "DATA_LOSS",
    event_pb2.Outcome.CAUSE_DENIED: "PERMISSION_DENIED",
    event_pb2.Outcome.CAUSE_REVISED: "REVISED",
}
# The operator can put these right, so the events are kept until then.
_MENDABLE = ("RESOURCE_EXHAUSTED", "UNAUTHENTICATED")


class EventSender:
    """Events are numbered from 1, and held until they are durable and answered."""

    def __init__(self, connection: Connection, session: Session, capacity: int) -> None:
        # The latest that was answered.
        self.estimate = read_estimate(session.spec.id, session.states, session.estimate)
        self._revision = session.revision  # That the events are written for.
        self._connection = connection
        self.capacity = capacity
        self._producer = secrets.randbelow(2**64 - 1) + 1
        self._requests: queue.SimpleQueue[StreamRequest | None] = queue.SimpleQueue()
        self._call: Any = None

        self._changed = threading.Condition()
        # Guarded by _changed:
        self._held: deque[tuple[Event, Future[Outcome]]] = deque()  # Those after _dropped.
        self._dropped = 0
        self._answered = 0
        self._sent = 0  # The server is thought to have these.
        self._flushes = 0
        self._problem = ""
        self._failure: Error | None = None
        threading.Thread(target=self._run, name="kalmand", daemon=True).start()

    def post(self, events: Sequence[Event]) -> list[Future[Outcome]]:
        copies = [Event.FromString(event.SerializeToString()) for event in events]
        if any(event.ByteSize() > _LARGEST_EVENT for event in copies):
            raise Error("INVALID_ARGUMENT", "an event is larger than 3 MiB")
        futures: list[Future[Outcome]] = [Future() for _ in events]
        for future in futures:
            future.set_running_or_notify_cancel()
        with self._changed:
            if self._failure:
                raise self._failure
            if len(self._held) + len(events) > self.capacity:
                raise Error("FULL", f"the session holds {len(self._held)} events that are not "
                                    f"durable, and has room for {self.capacity}")
            self._held.extend(zip(copies, futures))
            self._changed.notify_all()
        return futures

    def wait(self, is_done: Callable[[], bool], patience: float) -> None:
        """Gives up after so many seconds with no progress."""
        caller = cancellation()

        def has_moved_from(before: int) -> bool:
            caller.check()
            return self._failure is not None or self.progress != before

        with caller.calling(self._wake), self._changed:
            while not is_done():
                if self._failure:
                    raise self._failure
                if not self._changed.wait_for(partial(has_moved_from, self.progress), patience):
                    raise self.stalled()

    @property
    def progress(self) -> int:
        """Grows whenever an event is answered or becomes durable."""
        return self._dropped + self._answered

    def stalled(self) -> Error:
        return Error("UNAVAILABLE", STILL_HELD + (
            self._problem or f"kalmand at {self._connection.address} does not answer"))

    def await_answers(self, *, but: int = 0) -> None:
        """For every event so far, `but` for that many of the latest."""
        with self._changed:
            posted = self._posted - but
            self.wait(lambda: self._answered >= posted, self._connection.patience)

    def flush(self, patience: float, *, but: int = 0) -> None:
        with self._changed:
            posted = self._posted - but
            self._flushes += 1
            self._changed.notify_all()
            try:
                self.wait(lambda: self._dropped >= posted, patience)
            finally:
                self._flushes -= 1

    def fail(self, error: Error) -> None:
        with self._changed:
            self._failure = self._failure or error
            self._changed.notify_all()
        call = self._call
        if call is not None:
            call.cancel()

    def _wake(self) -> None:
        with self._changed:
            self._changed.notify_all()

    @property
    def _posted(self) -> int:
        return self._dropped + len(self._held)

    def _run(self) -> None:
        failures = 0
        while request := self._next_request():
            try:
                self._absorb(request.batches[0], self._exchange(request))
                failures = 0
            except Error as error:
                self._hang_up()
                failures += 1
                if error.code != "UNAVAILABLE" and error.code not in _MENDABLE:
                    self.fail(error)
                    break
                with self._changed:
                    self._sent, self._problem = self._dropped, str(error)
                time.sleep(pause(failures))
        self._hang_up()
        for _, future in self._held:
            if not future.done():
                future.set_exception(self._failure)

    def _next_request(self) -> StreamRequest | None:
        with self._changed:
            self._changed.wait_for(lambda: self._held or self._failure)
            self._changed.wait_for(
                lambda: self._sent < self._posted or self._flushes or self._failure, _POLL_SECONDS)
            if self._failure:
                return None
            batch = EventBatch(session_id=self.estimate.session_id, producer=self._producer,
                               first_sequence=self._sent + 1, revision=self._revision)
            size = 0
            for event, _ in itertools.islice(self._held, self._sent - self._dropped, None):
                size += event.ByteSize() + 8 * self.estimate.P.size + 200
                if size > _BATCH_BYTES and batch.events:
                    break
                batch.events.append(event)
            detail = Detail(estimates=Detail.ESTIMATES_EACH_EVENT, covariance=True,
                            wait_until_durable=self._flushes > 0 and not batch.events)
            return StreamRequest(batches=[batch], detail=detail)

    def _exchange(self, request: StreamRequest) -> BatchResult:
        try:
            if self._call is None:
                self._requests = queue.SimpleQueue()
                self._call = self._connection.converse(
                    "Stream", iter(self._requests.get, None), StreamResponse)
            if self._failure:  # It came before there was a call to cancel.
                raise self._failure
            self._requests.put(request)
            result: BatchResult = next(self._call).results[0]
        except grpc.RpcError as failure:
            raise self._connection.explain(failure, is_stream=True) from None
        except StopIteration:
            raise Error("UNAVAILABLE", "the server ended the stream") from None
        except ValueError as closed:
            raise Error("CLOSED", str(closed)) from None
        return result

    def _hang_up(self) -> None:
        call, self._call = self._call, None
        self._requests.put(None)
        if call is not None:
            call.cancel()

    def _absorb(self, batch: EventBatch, result: BatchResult) -> None:
        after = batch.first_sequence - 1
        # The first outcome may be a repeat's, with an answer of its own.
        if result.outcomes and result.last_sequence < after + len(batch.events):
            self._check_whole_refusal(after, result.outcomes[-1])
        else:
            self._answer(after, result.outcomes)
        with self._changed:
            self._problem = result.store_problem
            while self._dropped < min(self._answered, result.durable_sequence):
                self._held.popleft()
                self._dropped += 1
            # This skips what the server kept through a reconnect, and goes back for what it lost.
            self._sent = max(self._dropped, min(result.last_sequence, self._answered))
            self._changed.notify_all()

    def _check_whole_refusal(self, after: int, outcome: event_pb2.Outcome) -> None:
        code = _WHOLE_REFUSALS.get(outcome.cause, "INVALID_ARGUMENT")
        if code != "OUT_OF_SEQUENCE":
            raise Error(code, outcome.reason)
        if after == self._dropped:
            raise Error(code, "the session lacks events that were durable, as it would if restored "
                              f"from a backup or created again; open it again ({outcome.reason})")

    def _answer(self, after: int, messages: Sequence[event_pb2.Outcome]) -> None:
        """Each event is answered once, however often it is sent."""
        fresh = messages[self._answered - after:]
        with self._changed:
            first = self._answered - self._dropped
            parcels = list(itertools.islice(self._held, first, first + len(fresh)))
        for (_, future), message in zip(parcels, fresh):
            outcome = read_outcome(self.estimate.session_id, self.estimate.states, message)
            if message.HasField("estimate"):  # A repeat has none, if the states have changed.
                self.estimate = outcome.estimate
            future.set_result(outcome)
        with self._changed:
            self._answered += len(fresh)
