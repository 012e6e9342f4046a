file_format: 1.0.0
schema_url: https://example.com/schemas/1.1.0
versions:
  1.0.0:
  1.1.0:
    all:
      changes:
        - rename_attributes:
            attribute_map: {old: new, zos.smf.id: host.name, error.type: failure}
    spans:
      changes:
        - rename_attributes:
            attribute_map: {queue: destination}
            apply_to_spans: [PUT]
    span_events:
      changes:
        - rename_events:
            name_map: {e: event}
        - rename_attributes:
            attribute_map: {code: reason}
            apply_to_events: [event]
