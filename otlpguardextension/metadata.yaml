type: otlp_guard
display_name: OTLP Guard Extension
description: Makes an exporter fail where a proxy answers in place of the backend, and counts the spans that a backend rejects in a success.
scope_name: github.com/zosotel/smfreceiver/otlpguardextension

status:
  disable_codecov_badge: true
  class: extension
  stability:
    alpha: [extension]
  distributions: []

attributes:
  extension:
    description: The extension's ID.
    type: string
  reason:
    description: Why the spans are lost.
    type: string
    enum: [rejected]

telemetry:
  metrics:
    # This is the receiver's metric too, so that one alert covers both. The two descriptions must stay the same.
    smf_losses:
      enabled: true
      stability: alpha
      description: Pieces of input that are lost.
      unit: "{loss}"
      attributes: [extension, reason]
      sum:
        value_type: int
        monotonic: true
    smf_rejected_spans:
      enabled: true
      stability: alpha
      description: Spans that the backend rejected in a partial success, and that may not be sent again.
      unit: "{span}"
      attributes: [extension, reason]
      sum:
        value_type: int
        monotonic: true
