# Adds HTTP, with TLS and a bearer token, to otlp.yaml or sampled.yaml:
#
#   otelcol-smf --config otlp.yaml --config with-http.yaml
extensions:
  bearertokenauth:
    filename: ${env:SMF_TOKEN_FILE:-/etc/otelcol-smf/token}
    # Otherwise it would start without a token, and refuse every sender.
    wait_for_token_file: true
    retry_on_failure: {enabled: true, max_retries: 1, interval: 100ms}

receivers:
  smf:
    http:
      endpoint: ${env:SMF_HTTP_ENDPOINT:-localhost:4320}
      auth:
        authenticator: bearertokenauth
      tls:
        cert_file: ${env:SMF_CERT_FILE:-/etc/otelcol-smf/server.pem}
        key_file: ${env:SMF_KEY_FILE:-/etc/otelcol-smf/server-key.pem}
        reload_interval: 1m # for a renewed certificate

service:
  extensions: [file_storage, health_check, otlp_guard, bearertokenauth]
