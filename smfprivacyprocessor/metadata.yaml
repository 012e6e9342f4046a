type: smf_privacy
display_name: SMF Privacy Processor
description: Lets only listed keys through, hashes those that name users, and masks card numbers, account numbers and literals in all text.
scope_name: github.com/zosotel/smfreceiver/smfprivacyprocessor

status:
  disable_codecov_badge: true
  class: processor
  stability:
    alpha: [traces, metrics]
  distributions: []

tests:
  config:
    allowed_keys: [service.name]
