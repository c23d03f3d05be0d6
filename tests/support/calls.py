"""Bare gRPC, as a client in any language would use it."""

import queue

import grpc
from google.protobuf import text_format

from kalmand.v1 import estimator_pb2

SERVICE = "/kalmand.v1.Estimator/"


def channel_to(server):
    options = [("grpc.use_local_subchannel_pool", 1), ("grpc.max_receive_message_length", -1),
               ("grpc.enable_http_proxy", 0)]
    return grpc.insecure_channel(server.grpc, options)


def bearing(token):
    return [("authorization", f"Bearer {token}")] if token else []


class Call:
    """Any method, as a stream both ways. A request is a message or its text."""

    def __init__(self, channel, method, token=None):
        self._request = getattr(estimator_pb2, method + "Request")
        response = getattr(estimator_pb2, method + "Response")
        self._requests = queue.SimpleQueue()
        self.responses = channel.stream_stream(
            SERVICE + method, self._request.SerializeToString, response.FromString)(
                iter(self._requests.get, None), metadata=bearing(token), timeout=120)

    def send(self, request):
        is_text = isinstance(request, str)
        self._requests.put(text_format.Parse(request, self._request()) if is_text else request)

    def ask(self, request):
        self.send(request)
        return next(self.responses)

    def close(self):
        self._requests.put(None)
        self.responses.cancel()


def call(server, method, request="", token=None):
    """The first response."""
    with channel_to(server) as channel:
        opened = Call(channel, method, token)
        try:
            return opened.ask(request)
        finally:
            opened.close()


def status_of(action, *arguments, **options):
    """"OK", or the code's name and the message."""
    try:
        action(*arguments, **options)
        return "OK"
    except grpc.RpcError as failure:
        return f"{failure.code().name}: {failure.details()}"
