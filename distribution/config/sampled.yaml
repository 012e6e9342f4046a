# Keeps every span on disk for up to three days, counts each for Prometheus in the minute in which it ended, and sends
# only the traces that are worth keeping: those with an error, the slow ones, those that others ask for, and a share of the rest.
# It needs the components of manifest-full.yaml, and a Prometheus that is set up as prometheus.yaml says.
extensions:
  otlp_guard: # without it, a proxy's answer and a partial success pass for a delivery
  file_storage:
    directory: ${env:STATE_DIRECTORY:-/var/lib/otelcol-smf}
    create_directory: true
    fsync: true # to survive a power cut too
  # It answers 200 while the Collector runs, also in a backend's outage, which no restart would fix.
  health_check:
    endpoint: ${env:HEALTH_ENDPOINT:-localhost:13133}

receivers:
  smf:
    file:
      include:
        - "${env:SMF_FILES:-/var/smf/**/*.[sS][mM][fF]}{,.gz,.GZ,.zst,.ZST,.xz,.XZ,.bz2,.BZ2,.z,.Z,.zip,.ZIP,.tar,.TAR,.tgz,.TGZ,.trs,.TRS,.xmit,.XMIT}"
      delete_after_read: ${env:SMF_DELETE_AFTER_READ:-false}
    tcp:
      endpoint: ${env:SMF_ENDPOINT:-localhost:4319}
    http: # for POST /v1/keep; with-http.yaml adds TLS and a token
      endpoint: ${env:SMF_HTTP_ENDPOINT:-localhost:4320}
    storage: file_storage
    refused:
      directory: ${env:STATE_DIRECTORY:-/var/lib/otelcol-smf}/refused
    spool:
      directory: ${env:STATE_DIRECTORY:-/var/lib/otelcol-smf}/spool
      max_bytes: ${env:SPOOL_MAX_BYTES:-4294967296}
      max_age: ${env:SPOOL_MAX_AGE:-72h}
    sampling:
      percent: ${env:KEEP_PERCENT:-1}
      slower_than: ${env:KEEP_SLOWER_THAN_MS:-500}ms

processors:
  # with-allow-list.yaml fills this in. An overlay cannot name the pipeline of metrics itself, since otlp.yaml has none.
  smf_privacy: {pass_without_list: true}
  # The exporter drops deltas, so they go under another name. Their values stay deltas: query them with sum_over_time, and never with rate.
  transform/deltas:
    metric_statements:
      - set(metric.aggregation_temporality, AGGREGATION_TEMPORALITY_CUMULATIVE)

exporters:
  prometheus_remote_write:
    http:
      endpoint: ${env:PROMETHEUS_URL:-http://localhost:9090/api/v1/write}
      headers: ${env:PROMETHEUS_HEADERS:-[]}
      tls:
        ca_file: ${env:PROMETHEUS_CA_FILE:-}
      middlewares: [{id: otlp_guard}]
    resource_constant_labels: {included: ["*"]}
    target_info: {enabled: false}
    disable_scope_info: true
    # The receiver retries, and so must hear of each failure.
    remote_write_queue: {enabled: false}
    retry_on_failure: {enabled: false}
  otlp_grpc:
    endpoint: ${env:OTLP_ENDPOINT:-localhost:4317}
    tls:
      insecure: ${env:OTLP_INSECURE:-false} # our Collectors make that true for an endpoint on this machine
      ca_file: ${env:OTLP_CA_FILE:-}
      cert_file: ${env:OTLP_CERT_FILE:-}
      key_file: ${env:OTLP_KEY_FILE:-}
      reload_interval: 1m # for a renewed certificate
    headers: ${env:OTLP_HEADERS:-[]}
    timeout: ${env:OTLP_TIMEOUT:-5s}
    compression: ${env:OTLP_COMPRESSION:-gzip}
    middlewares: [{id: otlp_guard}]
    sending_queue:
      wait_for_result: true
      num_consumers: 16 # as many as max_in_flight
      batch: {enabled: false} # a feature gate would turn it on, and merge batches past the size that passes
    retry_on_failure:
      enabled: false # the receiver retries, for as long as it takes

service:
  extensions: [file_storage, health_check, otlp_guard]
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
    # No batch processor: it accepts spans that it holds only in memory.
    traces:
      receivers: [smf]
      exporters: [otlp_grpc]
    metrics:
      receivers: [smf]
      processors: [smf_privacy, transform/deltas]
      exporters: [prometheus_remote_write]
