# For compose.yaml, which reaches the server by its service's name.
global:
  scrape_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: kalmand
    static_configs:
      - targets: ["kalmand:9464"]
