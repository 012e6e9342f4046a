namespace: github.com/zosotel/smfreceiver
allowedRefs:
  - go.opentelemetry.io/collector
  - github.com/zosotel/smfreceiver
mappings:
  time:
    Duration: {schemaType: string}
componentOverrides:
  receiver/smf:
    overlayFile: tools/schema-overlay.yaml
