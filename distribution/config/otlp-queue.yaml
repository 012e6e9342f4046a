# Like otlp.yaml, but with a queue on disk, for senders that cannot wait through a
# long outage. It survives kills and a backend that is down.
#
# THE QUEUE DROPS EVERY BATCH THAT THE BACKEND REFUSES FOR GOOD: for wrong or expired
# credentials, a wrong path, a size limit, or one bad span. The receiver has counted
# those spans as delivered by then. Alert on otelcol_exporter_send_failed_spans.
extensions:
  file_storage:
    directory: ${env:STATE_DIRECTORY:-/var/lib/otelcol-smf}
    create_directory: true
    fsync: true # to survive a power cut too

receivers:
  smf:
    file:
      include: ["${env:SMF_FILES:-/var/smf/**/*.smf}"]
    tcp:
      endpoint: ${env:SMF_ENDPOINT:-localhost:4319}
    storage: file_storage
    refused:
      directory: ${env:STATE_DIRECTORY:-/var/lib/otelcol-smf}/refused

exporters:
  otlp_grpc:
    endpoint: ${env:OTLP_ENDPOINT:-localhost:4317}
    tls:
      insecure: ${env:OTLP_INSECURE:-true} # false, or a CA, turns TLS on
      ca_file: ${env:OTLP_CA_FILE:-}
      cert_file: ${env:OTLP_CERT_FILE:-}
      key_file: ${env:OTLP_KEY_FILE:-}
      reload_interval: 1m # for a renewed certificate
    headers: ${env:OTLP_HEADERS:-[]}
    timeout: ${env:OTLP_TIMEOUT:-5s}
    compression: ${env:OTLP_COMPRESSION:-gzip}
    sending_queue:
      storage: file_storage
      # A live stream makes many small requests, so their number says little. When the queue is full, the input waits.
      sizer: bytes
      queue_size: 4294967296
      batch: {enabled: false} # a feature gate would turn it on
    # By default the exporter drops a batch after five minutes.
    retry_on_failure:
      max_elapsed_time: 0

service:
  extensions: [file_storage]
  pipelines:
    traces:
      receivers: [smf]
      exporters: [otlp_grpc]
