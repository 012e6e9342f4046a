type: smf_encoding
display_name: SMF Encoding Extension
description: Lets receivers that take an encoding extension, such as kafka, read raw SMF span records.
scope_name: github.com/zosotel/smfreceiver/smfencodingextension
github_project: zosotel/smfreceiver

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
    description: Why input was lost. docs/operations.md gives each cause and its fix.
    type: string
    enum: [framing, truncated, record, span, attribute, kind, unreadable]

telemetry:
  metrics:
    smf_encoding_losses:
      enabled: true
      stability: alpha
      description: Pieces of messages that did not become traces.
      unit: "{loss}"
      attributes: [extension, reason]
      sum:
        value_type: int
        monotonic: true
    smf_encoding_lost_bytes:
      enabled: true
      stability: alpha
      description: Size of the losses, as far as it is known.
      unit: By
      attributes: [extension, reason]
      sum:
        value_type: int
        monotonic: true
