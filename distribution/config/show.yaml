# Prints the spans of a dump. `make run` uses it.
#
#   otelcol-smf --config show.yaml < dump.smf
receivers:
  smf:
    pipe:
      path: "-"

exporters:
  debug:
    verbosity: detailed
    # The Collector's own logger would sample, and so leave spans out.
    use_internal_logger: false

service:
  telemetry:
    metrics:
      level: none
  pipelines:
    traces:
      receivers: [smf]
      exporters: [debug]
