from __future__ import annotations

import os
from collections.abc import Sequence

from kalmand._client import Client
from kalmand._server_process import ServerProcess

# The server's own 64 MB would cut short the history of a long log.
_MEMORY_MB = "1000"


class LocalServer:
    """Starts a private server on free loopback ports, with a `client` and a `dashboard` URL.

    `program` is the path of kalmand: by default $KALMAND_PROGRAM, or else the one in PATH. `store`
    is "memory" or a directory, and `flags` are any more of kalmand's. The server ends at `close`,
    when neither this nor its client is in use, or when this program ends in any way.
    """

    def __init__(self, program: str | os.PathLike[str] | None = None, *,
                 store: str | os.PathLike[str] = "memory", flags: Sequence[str] = ()) -> None:
        if isinstance(flags, str):
            raise TypeError("flags must be a list of arguments, not one string")
        defaults = {"--listen": "127.0.0.1:0", "--http": "127.0.0.1:0", "--store": os.fspath(store)}
        if store == "memory":
            defaults["--retention-mb"] = _MEMORY_MB
        given = {flag.partition("=")[0] for flag in flags}
        ours = [f"{name}={value}" for name, value in defaults.items() if name not in given]
        self._process = ServerProcess(program, [*ours, *flags])
        self.address = self._process.grpc_address
        self.dashboard = f"http://{self._process.http_address}/"
        self.client = Client(self.address, token="", tls=False)
        self.client._connection.server = self._process

    @property
    def log(self) -> str:
        """What the server has logged so far."""
        return self._process.read_log()

    def close(self) -> None:
        """Closes its client too."""
        try:
            self.client.close()
        finally:
            self._process.stop()

    def __enter__(self) -> LocalServer:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        if not self._process.is_running:
            return f"<LocalServer at {self.address} (stopped)>"
        return f"<LocalServer at {self.address}, dashboard {self.dashboard!r}>"
