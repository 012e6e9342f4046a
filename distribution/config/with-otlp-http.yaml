# Sends OTLP over HTTP, and not over gRPC. It goes over otlp.yaml or sampled.yaml, and reads the same variables:
#
#   OTLP_ENDPOINT=https://backend.example.com/otlp otelcol-smf --config otlp.yaml --config with-otlp-http.yaml
exporters:
  otlp_grpc:
    endpoint: unused:4317
  otlp_http:
    # Our Collectors make this of OTLP_ENDPOINT and /v1/traces, unless it is set.
    traces_endpoint: ${env:OTLP_TRACES_URL}
    middlewares: [{id: otlp_guard}]
    tls:
      ca_file: ${env:OTLP_CA_FILE:-}
      cert_file: ${env:OTLP_CERT_FILE:-}
      key_file: ${env:OTLP_KEY_FILE:-}
      reload_interval: 1m # for a renewed certificate
    headers: ${env:OTLP_HEADERS:-[]}
    timeout: ${env:OTLP_TIMEOUT:-5s}
    compression: ${env:OTLP_COMPRESSION:-gzip}
    sending_queue:
      wait_for_result: true
      num_consumers: 16 # as many as max_in_flight
      batch: {enabled: false} # a feature gate would turn it on, and merge batches past the size that passes
    retry_on_failure:
      enabled: false # the receiver retries, for as long as it takes

service:
  pipelines:
    traces:
      exporters: [otlp_http]
