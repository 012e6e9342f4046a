# Scrapes the Collector, and checks its alerts. Copy both entries into a Prometheus that you already run.
global:
  scrape_interval: 15s
  evaluation_interval: 15s
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: otelcol-smf
    static_configs:
      - targets: ["localhost:8888"]
  # Only sampled.yaml and spanmetrics.yaml serve these.
  - job_name: smf-spans
    static_configs:
      - targets: ["localhost:8889"]
