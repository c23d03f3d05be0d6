# For a Prometheus in the same namespace as deploy/kubernetes. It scrapes each server by itself.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alerts and the Grafana dashboard select this job's name.
  - job_name: kalmand
    scheme: https
    # The two files are in a folder beside this one.
    authorization:
      credentials_file: kalmand/token
    tls_config:
      ca_file: kalmand/ca.crt
      # A name in the servers' certificate, which cannot list the address of each pod.
      server_name: kalmand
    dns_sd_configs:
      # "default" is the namespace.
      - names: [_https._tcp.kalmand-pods.default.svc.cluster.local]
