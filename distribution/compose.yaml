# Shows the sample in Jaeger. Load the image, run `docker compose up`, and open
# http://localhost:16686/trace/cb325ea1458df3fb018d7d65c4b81dbb
# The sample's spans are of 2 March 2026, so a search needs a custom time range.
services:
  otelcol-smf:
    image: localhost/otelcol-smf:latest
    pull_policy: never
    read_only: true
    environment:
      SMF_FILES: /usr/share/otelcol-smf/sample.smf
      OTLP_ENDPOINT: jaeger:4317
      OTLP_INSECURE: "true" # this Jaeger has no certificate, and only these containers share its network
    # Jaeger forgets its spans at a restart, so the Collector forgets its positions too.
    tmpfs: ["/var/lib/otelcol-smf:mode=1777"]
    depends_on: [jaeger]
  jaeger:
    image: jaegertracing/jaeger:2.12.0
    environment: {JAEGER_LISTEN_HOST: 0.0.0.0}
    ports: ["127.0.0.1:16686:16686"]
