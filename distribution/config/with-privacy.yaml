# Hashes user IDs and drops terminal names, in spans and their events, before otlp.yaml
# sends them. It needs the components of manifest-full.yaml.
#
#   HASH_KEY=$(cat secret) otelcol-smf --config otlp.yaml --config with-privacy.yaml
#
# User IDs are short, so only a secret key, of 32 bytes or more, keeps their hashes from
# being guessed. Any key that is not named here passes; with-allow-list.yaml turns that around.
# `smftrace keys` lists your keys.
# The files in refused::directory keep the original values.
processors:
  transform/privacy:
    error_mode: propagate # a span that cannot be edited is not sent
    trace_statements:
      - context: span
        statements: ['delete_matching_keys(span.attributes, "(?i)(lterm|terminal|termid)")']
      - context: spanevent
        statements: ['delete_matching_keys(spanevent.attributes, "(?i)(lterm|terminal|termid)")']
  redaction/privacy:
    allow_all_keys: true
    blocked_key_patterns: ["(?i)user[._]?(id|name)"]
    hash_function: hmac-sha256
    hmac_key: ${env:HASH_KEY}
    summary: silent

service:
  pipelines:
    traces:
      processors: [transform/privacy, redaction/privacy]
