# The peer of sampled.yaml: the same work, done by the tail sampler and the connector of contrib.
extensions:
  file_storage:
    directory: ${env:STATE_DIRECTORY:-/var/lib/otelcol-smf}
    create_directory: true
    fsync: true # to survive a power cut too
  # It answers 200 while the Collector runs, also in a backend's outage, which no restart would cure.
  health_check:
    endpoint: ${env:HEALTH_ENDPOINT:-localhost:13133}

receivers:
  smf:
    file:
      include: ["${env:SMF_FILES:-/var/smf/**/*.smf}"]
    tcp:
      endpoint: ${env:SMF_ENDPOINT:-localhost:4319}
    storage: file_storage
    max_in_flight: 4 # nothing here waits for a backend, and with few, a trace's spans come close together
    refused:
      directory: ${env:STATE_DIRECTORY:-/var/lib/otelcol-smf}/refused

connectors:
  span_metrics:
    metrics_flush_interval: 15s
    dimensions:
      - name: zos.smf.id
    # IMS Connect has a service for each transaction.
    resource_metrics_cache_size: 10000
    # Span names may hold the names of dynamic queues, which have no end.
    aggregation_cardinality_limit: 10000
    # Without these, old names would keep new ones out for ever.
    series_expiration: 15m
    metrics_expiration: 15m
    histogram:
      explicit:
        buckets: [100us, 250us, 500us, 1ms, 2500us, 5ms, 10ms, 25ms, 100ms, 500ms, 2s, 10s]
  forward:

processors:
  tail_sampling:
    decision_wait: 5s
    # This must be well over a second's worth of traces. If the sampler filled within a second,
    # it would decide on them all at once, while the rest of their spans still wait for room.
    num_traces: 100000
    block_on_overflow: true
    # Spans that come late get the decision that their trace got.
    decision_cache: {sampled_cache_size: 1000000, non_sampled_cache_size: 1000000}
    sample_on_first_match: true
    policies:
      - {name: errors, type: status_code, status_code: {status_codes: [ERROR]}}
      - name: slow
        type: latency
        latency:
          threshold_ms: ${env:KEEP_SLOWER_THAN_MS:-500}
      - name: share
        type: probabilistic
        probabilistic:
          sampling_percentage: ${env:KEEP_PERCENT:-1}
  # The sampler hands on one trace at a time, and the queue syncs each request.
  batch: {send_batch_size: 512, send_batch_max_size: 512}

exporters:
  prometheus:
    endpoint: ${env:PROMETHEUS_ENDPOINT:-localhost:8889}
  otlp_grpc:
    endpoint: ${env:OTLP_ENDPOINT:-localhost:4317}
    tls:
      insecure: ${env:OTLP_INSECURE:-true} # false, or a CA, turns TLS on
      ca_file: ${env:OTLP_CA_FILE:-}
      cert_file: ${env:OTLP_CERT_FILE:-}
      key_file: ${env:OTLP_KEY_FILE:-}
      reload_interval: 1m # for a renewed certificate
    headers: ${env:OTLP_HEADERS:-[]}
    timeout: ${env:OTLP_TIMEOUT:-5s}
    compression: ${env:OTLP_COMPRESSION:-gzip}
    sending_queue:
      storage: file_storage
      sizer: bytes
      queue_size: 4294967296
      block_on_overflow: true # then the sampler waits, and the input behind it
      batch: {enabled: false} # a feature gate would turn it on
    # By default the exporter drops a batch after five minutes.
    retry_on_failure:
      max_elapsed_time: 0

service:
  extensions: [file_storage, health_check]
  telemetry:
    metrics:
      readers:
        - pull:
            exporter:
              prometheus:
                host: ${env:METRICS_HOST:-localhost}
                port: ${env:METRICS_PORT:-8888}
                # These keep the names that the manual and the alerts use.
                without_scope_info: true
                without_type_suffix: true
                without_units: true
  pipelines:
    # Nothing after this one may fail, or a retry would count its spans twice. Overlays put their processors here.
    traces:
      receivers: [smf]
      exporters: [span_metrics, forward]
    traces/sampled:
      receivers: [forward]
      processors: [tail_sampling, batch]
      exporters: [otlp_grpc]
    metrics:
      receivers: [span_metrics]
      exporters: [prometheus]
