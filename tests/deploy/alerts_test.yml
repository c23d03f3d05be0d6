# promtool test rules tests/deploy/alerts_test.yml
rule_files:
  - ../../deploy/prometheus/alerts.yml

# For each alert, server "bad" has the fault and server "good" does not.
tests:
  - interval: 1m
    input_series:
      - series: 'up{job="kalmand", instance="bad"}'
        values: 0x20
      - series: 'up{job="kalmand", instance="good"}'
        values: 1x20
    alert_rule_test:
      - {alertname: KalmandDown, eval_time: 30s, exp_alerts: []}
      - alertname: KalmandDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical, job: kalmand}
            exp_annotations:
              summary: "bad does not answer."
              description: "Robots hold their events until their buffers fill. Check the process and its log."

  - interval: 1m
    input_series:
      - series: 'kalmand_store_failing{job="kalmand", instance="bad"}'
        values: 1x20
      - series: 'kalmand_store_failing{job="kalmand", instance="good"}'
        values: 0x20
    alert_rule_test:
      - {alertname: KalmandStoreFailing, eval_time: 30s, exp_alerts: []}
      - alertname: KalmandStoreFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical, job: kalmand}
            exp_annotations:
              summary: "The store of bad is failing or damaged."
              description: "/readyz gives the cause, such as a full disk."

  - interval: 1m
    input_series:
      - series: 'kalmand_durable_lag_seconds{job="kalmand", instance="bad"}'
        values: 5x20
      - series: 'kalmand_durable_lag_seconds{job="kalmand", instance="good"}'
        values: 0.05x20
    alert_rule_test:
      - {alertname: KalmandDurabilityLagging, eval_time: 30s, exp_alerts: []}
      - alertname: KalmandDurabilityLagging
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning, job: kalmand}
            exp_annotations:
              summary: "Events on bad take over 2 s to become durable."
              description: "The disk is too slow for the load."

  - interval: 1m
    input_series:
      - series: 'kalmand_events_total{job="kalmand", instance="bad", outcome="refused"}'
        values: 0+10x20
      - series: 'kalmand_events_total{job="kalmand", instance="bad", outcome="applied"}'
        values: 0+90x20
      - series: 'kalmand_events_total{job="kalmand", instance="good", outcome="refused"}'
        values: 0+1x20
      - series: 'kalmand_events_total{job="kalmand", instance="good", outcome="applied"}'
        values: 0+99x20
    alert_rule_test:
      - {alertname: KalmandEventsRefused, eval_time: 30s, exp_alerts: []}
      - alertname: KalmandEventsRefused
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: "bad refuses over 5% of events."
              description: "The live page gives each session's refusals with their reasons."

  - interval: 1m
    input_series:
      - series: 'kalmand_sessions_by_health{job="kalmand", instance="bad", condition="failing"}'
        values: 2x20
      - series: 'kalmand_sessions_by_health{job="kalmand", instance="good", condition="failing"}'
        values: 0x20
      - series: 'kalmand_sessions_by_health{job="kalmand", instance="good", condition="healthy"}'
        values: 9x20
    alert_rule_test:
      - {alertname: KalmandSessionsFailing, eval_time: 30s, exp_alerts: []}
      - alertname: KalmandSessionsFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: "Sessions on bad are failing."
              description: "The live page lists them first, each with its likely cause."

  - interval: 1m
    input_series:
      - series: 'kalmand_request_duration_seconds_bucket{job="kalmand", instance="bad", method="Stream", le="0.1"}'
        values: 0+90x20
      - series: 'kalmand_request_duration_seconds_bucket{job="kalmand", instance="bad", method="Stream", le="0.3"}'
        values: 0+100x20
      - series: 'kalmand_request_duration_seconds_bucket{job="kalmand", instance="bad", method="Stream", le="+Inf"}'
        values: 0+100x20
      - series: 'kalmand_request_duration_seconds_bucket{job="kalmand", instance="good", method="Stream", le="0.1"}'
        values: 0+100x20
      - series: 'kalmand_request_duration_seconds_bucket{job="kalmand", instance="good", method="Stream", le="0.3"}'
        values: 0+100x20
      - series: 'kalmand_request_duration_seconds_bucket{job="kalmand", instance="good", method="Stream", le="+Inf"}'
        values: 0+100x20
    alert_rule_test:
      - {alertname: KalmandRepliesSlow, eval_time: 30s, exp_alerts: []}
      - alertname: KalmandRepliesSlow
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: "bad takes over 0.1 s for 1 message in 100."
              description: "Look for a heavy filter, very late events or too few cores."
