"""TLS and mutual TLS on both ports, with certificates from openssl."""

import shutil
import ssl
import subprocess

import pytest

import kalmand
from processes import KALMAND, eventually, fetch, kalmanctl


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    """Two authorities, each with a server and a robot. The second's keys are RSA."""
    directory = tmp_path_factory.mktemp("pki")

    def make(name, kind, *more):
        subprocess.run(["openssl", "req", "-x509", "-newkey", *kind, "-nodes", "-subj",
                        f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.pem", *more],
                       cwd=directory, check=True, capture_output=True)

    for ca, kind in [("one", ["ec", "-pkeyopt", "ec_paramgen_curve:P-256"]), ("two", ["rsa:2048"])]:
        make(ca, kind, "-addext", "keyUsage=keyCertSign")  # Python 3.13 insists on that.
        for name in ("server", "robot"):
            make(f"{ca}-{name}", kind, "-CA", f"{ca}.pem", "-CAkey", f"{ca}.key",
                 "-addext", "subjectAltName=IP:127.0.0.1,DNS:fleet.test",
                 "-addext", "basicConstraints=CA:false")
    return directory


def identity(pki, name):
    return ["--tls-cert", pki / f"{name}.pem", "--tls-key", pki / f"{name}.key"]


def reach(server, pki, ca, robot=None, route="/v1/sessions"):
    """Whether kalmanctl, Python and HTTPS each get an answer."""
    own = [pki / f"{robot}.pem", pki / f"{robot}.key"] if robot else []
    tls = kalmand.Tls(pki / f"{ca}.pem", *own)
    flags = ["--ca", tls.ca] + (["--cert", tls.cert, "--key", tls.key] if robot else [])
    answers = [kalmanctl("list", "--server", server.grpc, *flags).returncode == 0]
    try:
        with kalmand.Client(server.grpc, tls=tls) as client:
            answers.append(list(client.list_sessions()) is not None)
    except kalmand.Error:
        answers.append(False)
    context = ssl.create_default_context(cafile=tls.ca)
    if robot:
        context.load_cert_chain(tls.cert, tls.key)
    try:
        return answers + [fetch(f"https://{server.http}{route}", context)[0] == 200]
    except OSError:
        return answers + [False]


def test_only_a_client_that_trusts_the_certificate_connects(serve, pki):
    server = serve(*identity(pki, "one-server"))
    assert reach(server, pki, "one", route="/dygraph.min.js") == [True] * 3
    assert reach(server, pki, "two") == [False] * 3
    assert "may need TLS" in kalmanctl("list", "--server", server.grpc).stderr
    for name, status in [("fleet.test", 0), ("other.test", 1)]:
        assert kalmanctl("list", "--server", server.grpc, "--ca", pki / "one.pem", "--server-name",
                         name).returncode == status


def test_mutual_tls_needs_a_signed_certificate_for_all_but_probes(serve, pki):
    server = serve(*identity(pki, "one-server"), "--tls-client-ca", pki / "two.pem")
    assert reach(server, pki, "one", "two-robot") == [True] * 3
    assert reach(server, pki, "one", "one-robot") == [False] * 3
    assert reach(server, pki, "one") == [False] * 3
    assert reach(server, pki, "one", route="/metrics") == [False] * 3
    assert reach(server, pki, "one", route="/readyz") == [False, False, True]


def test_a_renewal_is_taken_up_whole_and_breaks_no_stream(serve, pki, tmp_path):
    def install(name, ending):
        shutil.copy(pki / (name + ending), tmp_path / ("live" + ending))

    install("one-server", ".pem")
    install("one-server", ".key")
    server = serve(*identity(tmp_path, "live"))
    with kalmand.Client(server.grpc, tls=kalmand.Tls(pki / "one.pem"), patience=10) as client:
        robot = client.open("a", "random_walk")
        robot.update(1)
        install("two-server", ".pem")
        eventually(lambda: "live.key: is not the key of" in server.log.read_text())
        assert reach(server, pki, "one") == [True] * 3
        install("two-server", ".key")
        eventually(lambda: server.log.read_text().count("read the certificate") == 2)
        assert reach(server, pki, "two") == [True] * 3
        assert reach(server, pki, "one") == [False] * 3
        assert robot.update(2).status == "applied"


@pytest.mark.parametrize("flags, cause", [
    (["--tls-cert", "one.pem"], "needs both"), (["--tls-client-ca", "one.pem"], "needs both"),
    (["--tls-cert", "one.key", "--tls-key", "one.key"], "one.key: is not one or more whole cert"),
    (["--tls-cert", "one.pem", "--tls-key", "one.pem"], "one.pem: is not a private key"),
    (["--tls-cert", "one.pem", "--tls-key", "two.key"], "two.key: is not the key of 'one.pem'")])
def test_bad_files_stop_the_start(pki, flags, cause):
    result = subprocess.run([KALMAND, "--store", "memory", *flags], cwd=pki, capture_output=True,
                            text=True, timeout=60)
    assert result.returncode == 1 and cause in result.stderr
