# Turns live spans into rate, error and duration metrics, for Prometheus to scrape.
# It needs the components of manifest-full.yaml.
receivers:
  smf:
    tcp:
      endpoint: ${env:SMF_ENDPOINT:-localhost:4319}

connectors:
  span_metrics:
    metrics_flush_interval: 15s
    dimensions:
      - name: zos.smf.id
    # Span names may hold the names of dynamic queues, which have no end.
    aggregation_cardinality_limit: 10000
    # Without these, old names would keep new ones out for ever.
    series_expiration: 15m
    metrics_expiration: 15m
    histogram:
      explicit:
        buckets: [100us, 250us, 500us, 1ms, 2500us, 5ms, 10ms, 25ms, 100ms, 500ms, 2s, 10s]

exporters:
  prometheus:
    endpoint: ${env:PROMETHEUS_ENDPOINT:-localhost:8889}

service:
  pipelines:
    traces:
      receivers: [smf]
      exporters: [span_metrics]
    metrics:
      receivers: [span_metrics]
      exporters: [prometheus]
