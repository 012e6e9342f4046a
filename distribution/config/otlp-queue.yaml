# Like otlp.yaml, but input is done once it is in a spool on disk, so senders need not wait through
# an outage. The spool holds about 40 million spans, and delivers each once, also where dumps overlap.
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
    refused:
      directory: ${env:STATE_DIRECTORY:-/var/lib/otelcol-smf}/refused
    spool:
      directory: ${env:STATE_DIRECTORY:-/var/lib/otelcol-smf}/spool
      max_bytes: ${env:SPOOL_MAX_BYTES:-4294967296}
      max_age: ${env:SPOOL_MAX_AGE:-72h}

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
  extensions: [file_storage, otlp_guard]
  pipelines:
    traces:
      receivers: [smf]
      exporters: [otlp_grpc]
