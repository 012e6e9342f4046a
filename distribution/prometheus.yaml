# Takes the metrics of spans, scrapes the Collector's own, and checks its alerts:
#
#   prometheus --config.file=prometheus.yaml --web.enable-remote-write-receiver --enable-feature=exemplar-storage
#
# For a Prometheus that you already run, copy those flags and these three sections.
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: otelcol-smf
    scrape_interval: 15s
    static_configs:
      - targets: ["localhost:8888"]
storage:
  tsdb:
    # Spans count at their own time. This must be longer than the receiver's metrics::max_age, which is 72 hours.
    out_of_order_time_window: 96h
