# Only the components that have a fair chance of building with IBM's Go for z/OS.
# It has been built for Linux only. docs/zos.md says what is left out, and why.
# Paths are relative to the repository's root, where make runs the builder.
dist:
  name: otelcol-smf-zos
  description: OpenTelemetry Collector with the SMF receiver, for z/OS UNIX
  output_path: ./build/otelcol-smf-zos

receivers:
  - gomod: github.com/zosotel/smfreceiver v0.0.0
    path: .
  - gomod: go.opentelemetry.io/collector/receiver/otlpreceiver v0.165.0

processors:
  - gomod: github.com/zosotel/smfreceiver v0.0.0
    import: github.com/zosotel/smfreceiver/smfprivacyprocessor
  # Give it limit_mib: it cannot learn the size of the machine's memory there.
  - gomod: go.opentelemetry.io/collector/processor/memorylimiterprocessor v0.165.0

exporters:
  - gomod: go.opentelemetry.io/collector/exporter/debugexporter v0.165.0
  - gomod: go.opentelemetry.io/collector/exporter/otlpexporter v0.165.0
  - gomod: go.opentelemetry.io/collector/exporter/otlphttpexporter v0.165.0

extensions:
  - gomod: github.com/zosotel/smfreceiver v0.0.0
    import: github.com/zosotel/smfreceiver/otlpguardextension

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
