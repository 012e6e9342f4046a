# Counts every span for Prometheus, in the minute in which it ended, and sends no traces.
# It needs the components of manifest-full.yaml, and a Prometheus that is set up as prometheus.yaml says.
extensions:
  otlp_guard: # without it, a proxy's answer and a partial success pass for a delivery
  file_storage:
    directory: ${env:STATE_DIRECTORY:-/var/lib/otelcol-smf}
    create_directory: true
    fsync: true # to survive a power cut too

receivers:
  smf:
    file:
      include:
        - "${env:SMF_FILES:-/var/smf/**/*.[sS][mM][fF]}{,.gz,.GZ,.zst,.ZST,.xz,.XZ,.bz2,.BZ2,.z,.Z,.zip,.ZIP,.tar,.TAR,.tgz,.TGZ,.trs,.TRS,.xmit,.XMIT}"
      delete_after_read: ${env:SMF_DELETE_AFTER_READ:-false}
    tcp:
      endpoint: ${env:SMF_ENDPOINT:-localhost:4319}
    storage: file_storage
    spool:
      directory: ${env:STATE_DIRECTORY:-/var/lib/otelcol-smf}/spool
      max_bytes: ${env:SPOOL_MAX_BYTES:-4294967296}
      max_age: ${env:SPOOL_MAX_AGE:-72h}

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

service:
  extensions: [file_storage, otlp_guard]
  pipelines:
    metrics:
      receivers: [smf]
      processors: [smf_privacy, transform/deltas]
      exporters: [prometheus_remote_write]
