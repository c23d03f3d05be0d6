apiVersion: 1
providers:
  - name: kalmand
    type: file
    options:
      path: /etc/grafana/dashboards
