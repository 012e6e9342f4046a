# Decodes raw SMF records from a Kafka topic. Run as many as you need: they form one
# consumer group. It needs the components of manifest-full.yaml.
extensions:
  otlp_guard: # without it, a proxy's answer and a partial success pass for a delivery
  smf_encoding:
    skip_unreadable: true # a message that is not SMF is counted and passed over

receivers:
  kafka:
    brokers: ["${env:KAFKA_BROKER:-localhost:9092}"]
    tls:
      insecure: ${env:KAFKA_INSECURE:-false} # our Collectors make that true for a broker on this machine
      ca_file: ${env:KAFKA_CA_FILE:-}
      cert_file: ${env:KAFKA_CERT_FILE:-}
      key_file: ${env:KAFKA_KEY_FILE:-}
    group_id: smf
    initial_offset: earliest
    traces:
      topics: [smf_records]
      encoding: smf_encoding
    # A message counts as read only once the backend has it. If the backend refuses it for
    # good, as for wrong credentials, its partition waits: fix that, and restart.
    message_marking:
      after: true
      on_permanent_error: false
    error_backoff:
      enabled: true
      initial_interval: 100ms
      max_interval: 5s
      multiplier: 2
      max_elapsed_time: 0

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
      # This only splits a large message, to fit the backend's limit. Nothing is merged.
      batch: {sizer: bytes, min_size: 0, max_size: 1048576, flush_timeout: 200ms}
    retry_on_failure:
      enabled: false # the receiver retries

service:
  extensions: [smf_encoding, otlp_guard]
  pipelines:
    traces:
      receivers: [kafka]
      exporters: [otlp_grpc]
