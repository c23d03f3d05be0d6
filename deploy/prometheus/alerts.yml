groups:
  - name: kalmand
    rules:
      - alert: KalmandDown
        expr: >-
          up{job="kalmand"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
          description: "Robots hold their events until their buffers fill. Check the process and its log."

      - alert: KalmandStoreFailing
        expr: >-
          kalmand_store_failing{job="kalmand"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The store of {{ $labels.instance }} is failing or damaged."
          description: "/readyz gives the cause, such as a full disk."

      - alert: KalmandDurabilityLagging
        expr: >-
          kalmand_durable_lag_seconds{job="kalmand"} > 2
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Events on {{ $labels.instance }} take over 2 s to become durable."
          description: "The disk is too slow for the load."

      - alert: KalmandEventsRefused
        expr: >-
          sum by (instance) (rate(kalmand_events_total{job="kalmand", outcome="refused"}[5m]))
          / sum by (instance) (rate(kalmand_events_total{job="kalmand"}[5m])) > 0.05
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refuses over 5% of events."
          description: "The live page gives each session's refusals with their reasons."

      - alert: KalmandSessionsFailing
        expr: >-
          sum by (instance) (kalmand_sessions_by_health{job="kalmand", condition="failing"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Sessions on {{ $labels.instance }} are failing."
          description: "The live page lists them first, each with its likely cause."

      - alert: KalmandRepliesSlow
        expr: >-
          histogram_quantile(0.99, sum by (le, instance) (
          rate(kalmand_request_duration_seconds_bucket{job="kalmand", method="Stream"}[5m]))) > 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} takes over 0.1 s for 1 message in 100."
          description: "Look for a heavy filter, very late events or too few cores."
