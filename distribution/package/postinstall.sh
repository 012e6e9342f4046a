#!/bin/sh
set -eu
root=${DPKG_ROOT:-}

systemd-sysusers ${root:+"--root=$root"} otelcol-smf.conf

# A folder that is there already keeps its owner and its mode. systemd makes the one for the state.
if [ ! -e "$root/var/smf" ]; then
	group=$(awk -F: '$1 == "otelcol-smf" { print $3 }' "$root/etc/group")
	install -d -m 2770 -g "${group:-otelcol-smf}" "$root/var/smf"
fi

if [ -z "$root" ] && [ -d /run/systemd/system ]; then
	systemctl daemon-reload
	if systemctl is-enabled --quiet otelcol-smf; then
		systemctl restart otelcol-smf
	else
		systemctl try-restart otelcol-smf
	fi
fi
