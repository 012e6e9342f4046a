# Decodes raw SMF records from a Kafka topic. Run as many as you need: they form one
# consumer group. It needs the components of manifest-full.yaml.
extensions:
  smf_encoding:

receivers:
  kafka:
    brokers: ["${env:KAFKA_BROKER:-localhost:9092}"]
    group_id: smf
    initial_offset: earliest
    traces:
      topics: [smf_records]
      encoding: smf_encoding
    # A message counts as read only once the backend has it, or if it can never be read.
    message_marking:
      after: true
      on_permanent_error: true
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
      insecure: true # remove this for a backend on another machine
    sending_queue:
      wait_for_result: true
    retry_on_failure:
      enabled: false # the receiver retries

service:
  extensions: [smf_encoding]
  pipelines:
    traces:
      receivers: [kafka]
      exporters: [otlp_grpc]
