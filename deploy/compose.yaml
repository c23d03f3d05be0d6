# A server, a simulated fleet, Prometheus and Grafana, for this machine alone.
services:
  kalmand:
    build: ..
    image: kalmand
    environment:
      KALMAND_ALLOW_ANONYMOUS: "true"
    ports:
      - 127.0.0.1:50051:50051
      - 127.0.0.1:9464:9464
    volumes:
      - store:/var/lib/kalmand
    read_only: true
    cap_drop: [ALL]
    restart: unless-stopped

  fleet:
    build: ..
    entrypoint: [kalmanctl]
    command: [fleet, --server, "kalmand:50051", --robots, "10", --duration, "0"]
    depends_on:
      kalmand:
        condition: service_healthy
    healthcheck:
      disable: true
    read_only: true
    cap_drop: [ALL]
    restart: on-failure

  prometheus:
    image: prom/prometheus:v2.53.0
    ports:
      - 127.0.0.1:9090:9090
    volumes:
      - ./prometheus/compose.yml:/etc/prometheus/prometheus.yml:ro
      - ./prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro

  grafana:
    image: grafana/grafana:11.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/kalmand.json
    ports:
      - 127.0.0.1:3000:3000
    volumes:
      - ./grafana/kalmand.json:/etc/grafana/dashboards/kalmand.json:ro
      - ./grafana/datasources.yml:/etc/grafana/provisioning/datasources/kalmand.yml:ro
      - ./grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/kalmand.yml:ro
    depends_on: [prometheus]

volumes:
  store:
