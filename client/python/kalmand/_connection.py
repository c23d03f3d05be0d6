"""gRPC calls by name, and when to try them again."""

from __future__ import annotations

import random
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import grpc
from google.protobuf.message import Message

from kalmand._cancellation import cancellation, is_cancellable
from kalmand._error import Error
from kalmand._tls import Tls

Response = TypeVar("Response", bound=Message)

_SERVICE = "/kalmand.v1.Estimator/"
_OPTIONS = (
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 20_000),
    ("grpc.http2.ping_timeout_ms", 20_000),  # Newer versions of gRPC go by this one.
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 2_000),
    ("grpc.max_receive_message_length", -1),
    ("grpc.use_local_subchannel_pool", 1),
)
_LOOPBACK = re.compile(r"((dns|ipv4|ipv6):/*)?(127(\.\d+){3}|localhost|\[::1\])(:\d+)?", re.I)


def pause(failures: int) -> float:
    """Seconds before the next try. The jitter keeps a fleet from returning all at once."""
    return min(2.0, 0.02 * 2.0 ** min(failures, 10)) * random.uniform(0.5, 1)


def _serialize(message: Message) -> bytes:
    return bytes(message.SerializeToString())


def _channel_to(address: str, tls: Tls | None) -> Any:
    options: list[tuple[str, int | str]] = list(_OPTIONS)
    if _LOOPBACK.fullmatch(address):  # A proxy's loopback is not ours.
        options.append(("grpc.enable_http_proxy", 0))
    if tls is None:
        return grpc.insecure_channel(address, options)
    pems = [Path(path).read_bytes() if path else None for path in (tls.ca, tls.key, tls.cert)]
    if tls.server_name:
        options.append(("grpc.ssl_target_name_override", tls.server_name))
    return grpc.secure_channel(address, grpc.ssl_channel_credentials(*pems), options)


def _invoke(method: Any, request: Message, **options: Any) -> Any:
    if not is_cancellable():  # A future costs gRPC a thread.
        return method(request, **options)
    cancellation().check()
    call = method.future(request, **options)
    with cancellation().calling(call.cancel):
        try:
            return call.result()
        finally:
            cancellation().check()


class Connection:
    def __init__(self, address: str, patience: float, token: str, tls: Tls | None) -> None:
        if not all(" " < character <= "~" for character in token):
            raise ValueError("a token must be ASCII, with no spaces or line ends")
        self.address = address
        self.patience = patience
        self.server: object = None  # A private one, which runs for as long as this is in use.
        self._headers = [("authorization", f"Bearer {token}")] if token else []
        self._channel = _channel_to(address, tls)
        self._has_answered = False
        self._is_closed = False

    def close(self) -> None:
        self._is_closed = True
        self._channel.close()

    def _require_open(self) -> None:
        if self._is_closed:
            raise Error("CLOSED", "the client is closed")

    def explain(self, failure: Any, *, is_stream: bool = False) -> Error:
        if self._is_closed:
            return Error("CLOSED", "the client is closed")
        code, details = failure.code().name, failure.details() or ""
        # What a proxy did to a call, as the server would have put it. The C++ client does the same.
        if code == "UNKNOWN" and "status: 413" in details:
            return Error("RESOURCE_EXHAUSTED",
                         "a proxy refused the request as too large (HTTP 413)")
        was_reset = code == "INTERNAL" and (is_stream or "RST_STREAM" in details)
        if was_reset or code in ("UNAVAILABLE", "DEADLINE_EXCEEDED", "CANCELLED", "UNKNOWN"):
            code = "UNAVAILABLE"
            details = f"kalmand at {self.address} is unavailable: {details}"
        return Error(code, details)

    def should_retry(self, error: Error, since: float) -> bool:
        """A server that has never answered is likelier a wrong address."""
        return (self._has_answered and error.code == "UNAVAILABLE"
                and time.monotonic() - since < self.patience)

    def call(self, method: str, request: Message, response: type[Response], *,
             timeout: float | None = None) -> Response:
        """With a `timeout`, it tries only once."""
        self._require_open()
        invoke = self._channel.unary_unary(_SERVICE + method, _serialize, response.FromString)
        start = time.monotonic()
        failures = 0
        while True:
            try:
                result: Response = _invoke(invoke, request, timeout=timeout or self.patience,
                                           metadata=self._headers,
                                           wait_for_ready=self._has_answered)
                self._has_answered = True
                return result
            except grpc.RpcError as failure:
                error = self.explain(failure)
            if error.code == "NOT_FOUND" and method == "DeleteSession" and failures > 0:
                return response()  # The try whose answer was lost did it.
            if timeout or not self.should_retry(error, start):
                raise error
            failures += 1
            cancellation().sleep(pause(failures))

    def follow(self, method: str, request: Message, response: type[Response]) -> Iterator[Response]:
        """The responses of one call that streams them."""
        self._require_open()
        invoke = self._channel.unary_stream(_SERVICE + method, _serialize, response.FromString)
        call = invoke(request, metadata=self._headers)
        try:
            with cancellation().calling(call.cancel):
                for message in call:
                    self._has_answered = True
                    yield message
        except grpc.RpcError as failure:
            raise self.explain(failure, is_stream=True) from None
        finally:
            call.cancel()

    def converse(self, method: str, requests: Iterator[Message], response: type[Response]) -> Any:
        invoke = self._channel.stream_stream(_SERVICE + method, _serialize, response.FromString)
        # A call that fails at once would leave gRPC to reconnect by its five-second timer.
        return invoke(requests, wait_for_ready=True, metadata=self._headers)
