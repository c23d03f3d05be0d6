import json
import math
import re

import pytest

import kalmand
from processes import ROOT, Server, eventually
from prometheus import SETTINGS, promtool, run_prometheus


@pytest.fixture
def prometheus(server, tmp_path):
    """Runs a query, on a Prometheus with the shipped settings but for the port and the pace."""
    settings = (SETTINGS / "prometheus.yml").read_text().replace("127.0.0.1:9464", server.http)
    with run_prometheus(tmp_path, settings) as query:
        yield query


def test_the_settings_are_valid_and_each_alert_fires_only_when_it_should():
    promtool("check", "config", ROOT / "deploy/prometheus/prometheus.yml")
    promtool("test", "rules", ROOT / "tests/deploy/alerts_test.yml")


def test_every_query_of_the_dashboard_has_an_answer(server, fleet, prometheus):
    eventually(lambda: sum(prometheus("count_over_time(kalmand_sessions[1m])")) >= 4)
    dashboard = json.loads((ROOT / "deploy/grafana/kalmand.json").read_text())
    values = {}
    for panel in dashboard["panels"]:
        for target in panel["targets"]:
            found = prometheus(
                target["expr"].replace("$instance", ".*").replace("$__rate_interval", "1m"))
            assert found and all(map(math.isfinite, found)), target["expr"]
            values.setdefault(panel["title"], []).append(sum(found))
    assert values["Sessions"] == values["Sessions by health"] == values["Open streams"] == [5]
    assert 0.4 < values["NIS over its expectation"][0] < 2.5
    assert values["Lateness of events"][1] > 0.03

    series, label = re.fullmatch(r"label_values\((.*), (\w+)\)",
                                 dashboard["templating"]["list"][1]["query"]).groups()
    assert prometheus(f'count({series} and on ({label}) up)') == [1]
    alerts = (ROOT / "deploy/prometheus/alerts.yml").read_text()
    for selector in re.findall(r"\w+\{job=.*?\}", alerts):
        assert prometheus(selector), selector


def test_metrics_follow_the_conventions_and_hold_no_id(server, client):
    session = client.open("secret", "random_walk")
    session.update(0, time_ns=2_000_000_000)
    session.update(0, time_ns=1_500_000_000)
    text = server.get("/metrics")[1]
    promtool("check", "metrics", text=text)
    assert "secret" not in text
    assert 'kalmand_event_lateness_seconds_bucket{le="0"} 1\n' in text
    assert "kalmand_event_lateness_seconds_sum 0.5\n" in text
    assert "kalmand_nis_ratio_count 2\n" in text
    assert "kalmand_step_duration_seconds_count 2\n" in text
    session.flush()
    eventually(lambda: "kalmand_durable_lag_seconds 0\n" in server.get("/metrics")[1])


def test_logs_can_be_json(tmp_path):
    server = Server(tmp_path, "--log-format", "json")
    try:
        kalmand.Client(server.grpc).open('a"},{"é<', "random_walk")
    finally:
        server.kill()
    entries = [json.loads(line) for line in server.log.read_text().splitlines()]
    assert all(entry.keys() == {"time", "level", "message"} for entry in entries)
    assert 'a"},{"é<' in entries[-1]["message"]
