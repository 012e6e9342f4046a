# Gives spans the resource that IBM's emitter gives them, for dashboards that expect it.
# SMF does not hold the host's name or versions, so set them, in one Collector or
# pipeline for each system.
extensions:
  otlp_guard: # without it, a proxy's answer and a partial success pass for a delivery

receivers:
  smf:
    tcp:
      endpoint: ${env:SMF_ENDPOINT:-localhost:4319}
    refused:
      directory: ${env:STATE_DIRECTORY:-/var/lib/otelcol-smf}/refused
    resource_attributes:
      zos.smf.id: {enabled: false}

processors:
  resource/ibm_emitter:
    attributes:
      - {action: upsert, key: os.type, value: z_os}
      - {action: upsert, key: os.name, value: z/OS}
      - {action: upsert, key: os.version, value: "03.02.00"}
      - {action: upsert, key: os.description, value: IBM z/OS 3.2}
      - {action: upsert, key: host.name, value: "${env:ZOS_HOST:-zos.example.com}"}
      - {action: upsert, key: telemetry.sdk.language, value: java}
      - {action: upsert, key: telemetry.sdk.name, value: opentelemetry}
      - {action: upsert, key: telemetry.sdk.version, value: "1.55.0"}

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
  extensions: [otlp_guard]
  pipelines:
    traces:
      receivers: [smf]
      processors: [resource/ibm_emitter]
      exporters: [otlp_grpc]
