# For the Collector of manifest-zos.yaml, under z/OS UNIX. It has not been run there.
#
#   smfpump IFASMF.OTEL | otelcol-smf-zos --config zos.yaml
extensions:
  otlp_guard: # without it, a proxy's answer and a partial success pass for a delivery

receivers:
  smf:
    pipe:
      path: "-"
    refused:
      directory: ${env:STATE_DIRECTORY:-/var/otelcol-smf}/refused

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
      enabled: false # the receiver retries, while the records wait in SMF's buffer

service:
  extensions: [otlp_guard]
  telemetry:
    metrics:
      level: none # as the OpenTelemetry mainframe group's build notes ask
  pipelines:
    traces:
      receivers: [smf]
      exporters: [otlp_grpc]
