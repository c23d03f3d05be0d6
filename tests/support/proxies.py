"""Proxies, and a bad network, between loopback ports."""

import contextlib
import socket
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc

from calls import channel_to
from database import free_port
from processes import ROOT, eventually


def connect(address):
    host, port = address.split(":")
    return socket.create_connection((host, int(port)))


class Proxy:
    """It starts again on the same port."""

    ca_file = ""

    def __init__(self):
        self.address = f"127.0.0.1:{free_port()}"

    def start(self):
        self.process = self._spawn()
        eventually(self._is_listening)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _is_listening(self):
        assert self.process.poll() is None, "the proxy did not start"
        with contextlib.suppress(ConnectionError), connect(self.address):
            return True


class HAProxy(Proxy):
    """With deploy/haproxy. Each of its three servers is a gRPC address and an HTTP one."""

    def __init__(self, servers):
        super().__init__()
        self._variables = {"FRONT": self.address}
        for n, (address, http) in enumerate(servers, 1):
            self._variables |= {f"GRPC_{n}": address, f"PROBE_PORT_{n}": http.split(":")[1]}
        self.start()

    def _spawn(self):
        return subprocess.Popen(["/usr/sbin/haproxy", "-db", "-n", "200", "-f",
                                 ROOT / "deploy/haproxy/haproxy.cfg"], env=self._variables)


class Nginx(Proxy):
    """With deploy/nginx if it is `tuned`, and otherwise with nothing but a grpc_pass."""

    def __init__(self, directory, target, tuned):
        super().__init__()
        directory.mkdir()
        self._directory = directory
        site = (self._shipped_site(target) if tuned else
                f"server {{ listen {self.address} http2; location / {{ grpc_pass {target}; }} }}")
        folders = "".join(f"{kind}_temp_path {kind};"
                          for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        # With no master there is one process, which a kill ends.
        (directory / "nginx.conf").write_text(
            "daemon off; master_process off; pid nginx.pid; error_log error.log; events {}\n"
            f"http {{ access_log off; {folders}\n{site}}}")
        self.start()

    def log(self):
        return (self._directory / "error.log").read_text()

    def _shipped_site(self, target):
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                        "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=front", "-addext",
                        "subjectAltName=IP:127.0.0.1", "-keyout", "server.key", "-out",
                        "server.pem"], cwd=self._directory, check=True, capture_output=True)
        self.ca_file = self._directory / "server.pem"
        site = (ROOT / "deploy/nginx/kalmand.conf").read_text()
        for theirs, ours in [("127.0.0.1:50051", target),
                             ("listen 50443", f"listen {self.address}"),
                             ("/etc/kalmand", str(self._directory))]:
            assert theirs in site
            site = site.replace(theirs, ours)
        return site

    def _spawn(self):
        return subprocess.Popen(["/usr/sbin/nginx", "-p", self._directory, "-e", "error.log", "-c",
                                 "nginx.conf"])


@contextlib.contextmanager
def resetting_proxy(server, *methods):
    """Passes calls on, but ends one of each method with INTERNAL in place of its first answer.

    Gives its address, and the set of the methods that it has yet to do that to.
    """
    pending = set(methods)

    class Handler(grpc.GenericRpcHandler):
        def service(self, call):
            def forward(requests, context):
                answers = channel.stream_stream(call.method)(requests)
                context.add_callback(answers.cancel)
                for answer in answers:
                    if (method := call.method.split("/")[-1]) in pending:
                        pending.remove(method)
                        context.abort(grpc.StatusCode.INTERNAL,
                                      "Received RST_STREAM with error code 2")
                    yield answer

            return grpc.stream_stream_rpc_method_handler(forward)

    with channel_to(server) as channel, ThreadPoolExecutor(8) as threads:
        proxy = grpc.server(threads, [Handler()])
        port = proxy.add_insecure_port("127.0.0.1:0")
        proxy.start()
        try:
            yield f"127.0.0.1:{port}", pending
        finally:
            proxy.stop(0).wait()


class Relay:
    """Passes bytes on. While it `loses_replies`, none of the target's get through."""

    def __init__(self, target):
        self.loses_replies = False
        self._target = target
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._join, args=[self._listener.accept()[0]],
                                 daemon=True).start()

    def _join(self, near):
        with near, contextlib.suppress(OSError), connect(self._target) as far:
            requests = threading.Thread(target=self._pass, args=[near, far, False], daemon=True)
            requests.start()
            self._pass(far, near, True)
            requests.join()

    def _pass(self, source, sink, are_replies):
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(1 << 16):
                if not (are_replies and self.loses_replies):
                    sink.sendall(data)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
