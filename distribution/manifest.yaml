# The Collector that `make build` leaves in bin/otelcol-smf.
# Paths are relative to the repository's root, where make runs the builder.
dist:
  name: otelcol-smf
  description: OpenTelemetry Collector with the SMF receiver
  output_path: ./build/otelcol-smf

receivers:
  - gomod: github.com/zosotel/smfreceiver v0.0.0
    path: .
  - gomod: go.opentelemetry.io/collector/receiver/otlpreceiver v0.165.0

processors:
  - gomod: github.com/zosotel/smfreceiver v0.0.0
    import: github.com/zosotel/smfreceiver/smfprivacyprocessor
  - gomod: go.opentelemetry.io/collector/processor/memorylimiterprocessor v0.165.0
  - gomod: github.com/open-telemetry/opentelemetry-collector-contrib/processor/resourceprocessor v0.165.0

exporters:
  - gomod: go.opentelemetry.io/collector/exporter/debugexporter v0.165.0
  - gomod: go.opentelemetry.io/collector/exporter/nopexporter v0.165.0
  - gomod: go.opentelemetry.io/collector/exporter/otlpexporter v0.165.0
  - gomod: go.opentelemetry.io/collector/exporter/otlphttpexporter v0.165.0
  - gomod: github.com/open-telemetry/opentelemetry-collector-contrib/exporter/fileexporter v0.165.0

extensions:
  - gomod: github.com/zosotel/smfreceiver v0.0.0
    import: github.com/zosotel/smfreceiver/otlpguardextension
  - gomod: github.com/zosotel/smfreceiver v0.0.0
    import: github.com/zosotel/smfreceiver/smfencodingextension
  - gomod: github.com/open-telemetry/opentelemetry-collector-contrib/extension/storage/filestorage v0.165.0
  - gomod: github.com/open-telemetry/opentelemetry-collector-contrib/extension/healthcheckextension v0.165.0
  - gomod: github.com/open-telemetry/opentelemetry-collector-contrib/extension/bearertokenauthextension v0.165.0

providers:
  # The env provider, which also checks the variables of the ready configurations.
  - gomod: github.com/zosotel/smfreceiver/distribution/variables v0.0.0
    path: ./distribution/variables
  - gomod: go.opentelemetry.io/collector/confmap/provider/fileprovider v1.71.0
  - gomod: go.opentelemetry.io/collector/confmap/provider/yamlprovider v1.71.0

converters:
  # Keeps passwords out of the exporters' addresses, and so out of the log.
  - gomod: github.com/zosotel/smfreceiver/distribution/variables v0.0.0
    import: github.com/zosotel/smfreceiver/distribution/variables/exporters
  # Cheaper gzip and zstd for gRPC.
  - gomod: github.com/zosotel/smfreceiver/distribution/compression v0.0.0
    path: ./distribution/compression
