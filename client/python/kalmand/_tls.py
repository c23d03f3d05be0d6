from __future__ import annotations

import os
from dataclasses import dataclass


@dataclass(frozen=True)
class Tls:
    """Paths of PEM files. With no `ca`, the system's authorities are trusted.

    `cert` and `key` are the client's own, for mutual TLS. `server_name` is the name in the server's
    certificate, if that is not the address's.
    """

    ca: str | os.PathLike[str] | None = None
    cert: str | os.PathLike[str] | None = None
    key: str | os.PathLike[str] | None = None
    server_name: str | None = None

    def __post_init__(self) -> None:
        if bool(self.cert) != bool(self.key):
            raise ValueError("a client's certificate and its key go together")


def tls_from_environment() -> Tls | None:
    """From the variables that kalmanctl reads."""
    values = [os.environ.get(f"KALMAND_{name}") for name in ("CA", "CERT", "KEY", "SERVER_NAME")]
    is_on = os.environ.get("KALMAND_TLS", "").lower() not in ("", "0", "false", "no", "off")
    return Tls(*values) if is_on or any(values) else None
