# The deb and rpm packages. dist.sh runs nfpm in an unpacked archive.
name: otelcol-smf
arch: ${ARCH}
version: ${PACKAGE_VERSION}
version_schema: none
maintainer: The smfreceiver authors
description: OpenTelemetry Collector that reads trace spans from the SMF records of z/OS
license: Apache-2.0
section: admin
umask: 0o022
depends: [systemd, ca-certificates]
contents:
  - {src: otelcol-smf, dst: /usr/bin/otelcol-smf}
  - {src: smftrace, dst: /usr/bin/smftrace}
  - {src: config/otlp.yaml, dst: /etc/otelcol-smf/config.yaml, type: config|noreplace}
  # It may come to hold a token, and only systemd needs to read it.
  - {src: package/environment, dst: /etc/otelcol-smf/environment, type: config|noreplace, file_info: {mode: 0o600}}
  - {src: package/otelcol-smf.service, dst: /usr/lib/systemd/system/otelcol-smf.service}
  - {src: package/sysusers.conf, dst: /usr/lib/sysusers.d/otelcol-smf.conf}
  - {src: package/completion.bash, dst: /usr/share/bash-completion/completions/smftrace}
  - {src: package/completion.zsh, dst: /usr/share/zsh/vendor-completions/_smftrace, packager: deb}
  - {src: package/completion.zsh, dst: /usr/share/zsh/site-functions/_smftrace, packager: rpm}
  - {src: config, dst: /usr/share/otelcol-smf/config, type: tree}
  - {src: alerts.yaml, dst: /usr/share/otelcol-smf/alerts.yaml}
  - {src: prometheus.yaml, dst: /usr/share/otelcol-smf/prometheus.yaml}
  - {src: business-alerts.yaml, dst: /usr/share/otelcol-smf/business-alerts.yaml}
  - {src: grafana-datasources.yaml, dst: /usr/share/otelcol-smf/grafana-datasources.yaml}
  - {src: dashboard.json, dst: /usr/share/otelcol-smf/dashboard.json}
  - {src: sample.smf, dst: /usr/share/otelcol-smf/sample.smf}
  - {src: LICENSE, dst: /usr/share/doc/otelcol-smf/copyright}
scripts:
  postinstall: package/postinstall.sh
  preremove: package/preremove.sh
