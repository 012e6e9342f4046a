type: otlp_guard
display_name: OTLP Guard Extension
description: Makes an HTTP exporter fail where a sign-in proxy answers in place of the backend.
scope_name: github.com/zosotel/smfreceiver/otlpguardextension

status:
  disable_codecov_badge: true
  class: extension
  stability:
    alpha: [extension]
  distributions: []
