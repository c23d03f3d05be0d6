"""A real Prometheus on loopback."""

import contextlib
import json
import re
import shutil
import subprocess
import urllib.parse

from processes import ROOT, eventually, fetch

SETTINGS = ROOT / "deploy/prometheus"


def promtool(*arguments, text=None):
    result = subprocess.run(["promtool", *arguments], input=text, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


@contextlib.contextmanager
def run_prometheus(folder, settings):
    """Gives a function that runs a query. The settings are sped up."""
    (folder / "prometheus.yml").write_text(settings.replace("15s", "500ms"))
    shutil.copy(SETTINGS / "alerts.yml", folder)
    log = folder / "prometheus.log"
    with log.open("w") as errors:
        process = subprocess.Popen(
            ["prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data",
             "--web.listen-address=127.0.0.1:0"], cwd=folder, stderr=errors)

    def query(expression):
        quoted = urllib.parse.quote(expression)
        status, text = fetch(f"http://{address}/api/v1/query?query={quoted}")
        assert status == 200, text
        return [float(series["value"][1]) for series in json.loads(text)["data"]["result"]]

    try:
        eventually(lambda: "Server is ready" in log.read_text())
        address = re.search(r'"Listening on" address=(\S+)', log.read_text())[1]
        yield query
    finally:
        process.kill()
        process.wait()
