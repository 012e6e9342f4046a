# Follows dumps, takes live records over TCP, and loses no span on the way to an
# OTLP backend. Input counts as done only once the backend has it, or it is parked
# on disk. So while the backend is down or refuses, the spans wait.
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
    storage: file_storage
    refused:
      directory: ${env:STATE_DIRECTORY:-/var/lib/otelcol-smf}/refused

exporters:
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
