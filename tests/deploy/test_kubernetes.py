"""The server as deploy/kubernetes starts it, with no cluster."""

import os
import shutil
import socket
import ssl
import subprocess
import sys

import pytest
import yaml

from processes import ROOT, eventually, fetch, kalmanctl
from prometheus import SETTINGS, promtool, run_prometheus

MANIFESTS = {(one["kind"], one["metadata"]["name"]): one["spec"]
             for name in ("deployment", "service")
             for one in yaml.safe_load_all((ROOT / f"deploy/kubernetes/{name}.yaml").read_text())}
POD = MANIFESTS["Deployment", "kalmand"]["template"]["spec"]
TOKEN = "a-token-for-prometheus"


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


@pytest.fixture
def secret(tmp_path):
    folder = tmp_path / "secret"
    folder.mkdir()
    (folder / "tokens").write_text(f"{TOKEN} read\n")
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                    "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=kalmand", "-addext",
                    "subjectAltName=DNS:kalmand", "-keyout", "tls.key", "-out", "tls.crt"],
                   cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture
def start_pod(serve, secret):
    """With the pod's own arguments, but for the ports and the secret's folder."""
    def start(**options):
        flags = dict(flag.replace("/etc/kalmand", str(secret)).split("=")
                     for flag in POD["containers"][0]["args"])
        grpc, http = (flags.pop(name).rpartition(":")[0] + ":0" for name in ("--listen", "--http"))
        return serve(*map("=".join, flags.items()), grpc=grpc, http=http, **options)
    return start


def answers(server, host, secret):
    """Whether gRPC and HTTPS each do."""
    grpc, http = (address.replace("[::]", host) for address in (server.grpc, server.http))
    health = kalmanctl("health", "--server", grpc, "--ca", secret / "tls.crt",
                       KALMAND_SERVER_NAME="kalmand")
    context = ssl.create_default_context(cafile=secret / "tls.crt")
    context.check_hostname = False
    try:
        return health.returncode == 0, fetch(f"https://{http}/readyz", context)[0] == 200
    except OSError:
        return health.returncode == 0, False


@pytest.mark.skipif(not has_ipv6(), reason="this machine has no IPv6")
def test_a_pod_answers_over_ipv4_and_ipv6(start_pod, secret):
    server = start_pod()
    assert answers(server, "127.0.0.1", secret) == answers(server, "[::1]", secret) == (True, True)


def test_a_pod_answers_on_a_kernel_with_no_ipv6(start_pod, secret):
    server = start_pod(wrapper=[sys.executable, ROOT / "tests/support/without_ipv6.py"])
    assert answers(server, "127.0.0.1", secret) == (True, True)
    assert answers(server, "[::1]", secret) == (False, False)


def test_prometheus_scrapes_a_pod_with_tls_and_a_token(start_pod, secret, tmp_path):
    (tmp_path / "kalmand").mkdir()
    (tmp_path / "kalmand/token").write_text(TOKEN + "\n")
    shutil.copy(secret / "tls.crt", tmp_path / "kalmand/ca.crt")
    shutil.copy(SETTINGS / "alerts.yml", tmp_path)
    promtool("check", "config", shutil.copy(SETTINGS / "kubernetes.yml", tmp_path))

    settings = yaml.safe_load((SETTINGS / "kubernetes.yml").read_text())
    job, = settings["scrape_configs"]
    port, _, name = job.pop("dns_sd_configs")[0]["names"][0].split(".")[:3]
    service = MANIFESTS["Service", name]
    assert service["clusterIP"] == "None" and port == "_" + service["ports"][0]["name"]
    job["static_configs"] = [{"targets": [start_pod().http.replace("[::]", "127.0.0.1")]}]
    with run_prometheus(tmp_path, yaml.safe_dump(settings)) as query:
        assert eventually(lambda: query('up{job="kalmand"}')) == [1]
        assert query("kalmand_sessions") == [0]


@pytest.mark.skipif(os.geteuid() != 0, reason="a secret's files belong to root")
def test_libpq_takes_a_key_with_the_secret_s_mode(database, secret):
    database.offer_tls(secret / "tls.crt", secret / "tls.key")
    url = f"{database.url}?sslmode=require&sslcert={secret}/tls.crt&sslkey={secret}/tls.key"
    migrate = ["migrate", url, "--store",
               shutil.copytree(ROOT / "tests/store/formats/2", secret.parent / "store")]
    os.chown(secret / "tls.key", 0, POD["securityContext"]["fsGroup"])
    (secret / "tls.key").chmod(0o644)  # Kubernetes' default.
    assert "has group or world access" in kalmanctl(*migrate).stderr
    (secret / "tls.key").chmod(POD["volumes"][0]["secret"]["defaultMode"])
    assert "PostgreSQL has 3 sessions" in kalmanctl(*migrate).stdout
