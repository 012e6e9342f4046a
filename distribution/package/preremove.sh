#!/bin/sh
# dpkg says "remove", and rpm 0, unless this is an upgrade. The dumps and the state are kept,
# and the service stays enabled for a reinstall.
set -eu
if [ "$1" = remove ] || [ "$1" = 0 ]; then
	if [ -z "${DPKG_ROOT:-}" ] && [ -d /run/systemd/system ]; then
		systemctl stop otelcol-smf
	fi
fi
