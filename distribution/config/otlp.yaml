# Follows dumps, takes live records over TCP, and loses no span on the way to an
# OTLP backend, even if the Collector is killed or the backend is down for days.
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

exporters:
  otlp_grpc:
    endpoint: ${env:OTLP_ENDPOINT:-localhost:4317}
    tls:
      insecure: true # remove this for a backend on another machine
    # A batch counts as accepted once it is in this queue, so the queue is on disk.
    sending_queue:
      storage: file_storage
    # By default the exporter drops a batch after five minutes.
    retry_on_failure:
      max_elapsed_time: 0

service:
  extensions: [file_storage]
  pipelines:
    # No batch processor: it accepts spans that it holds only in memory.
    traces:
      receivers: [smf]
      exporters: [otlp_grpc]
