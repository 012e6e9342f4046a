# Decodes here, and puts OTLP on a Kafka topic with each trace in one partition, as
# tail sampling needs. It needs the components of manifest-full.yaml.
extensions:
  file_storage:
    directory: ${env:STATE_DIRECTORY:-/var/lib/otelcol-smf}
    create_directory: true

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
  kafka:
    brokers: ["${env:KAFKA_BROKER:-localhost:9092}"]
    tls:
      insecure: ${env:KAFKA_INSECURE:-false} # our Collectors make that true for a broker on this machine
      ca_file: ${env:KAFKA_CA_FILE:-}
      cert_file: ${env:KAFKA_CERT_FILE:-}
      key_file: ${env:KAFKA_KEY_FILE:-}
    traces:
      topic: otlp_spans
    partition_traces_by_id: true
    producer:
      required_acks: -1 # all replicas that are in sync
    sending_queue:
      wait_for_result: true
      num_consumers: 16 # as many as max_in_flight
      batch: {enabled: false} # a feature gate would turn it on, and merge batches past the size that passes
    retry_on_failure:
      enabled: false # the receiver retries, for as long as it takes

service:
  extensions: [file_storage]
  pipelines:
    traces:
      receivers: [smf]
      exporters: [kafka]
