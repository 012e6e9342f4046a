#!/bin/sh
# Shows the spans of one dump through the Collector, and stops it at the dump's end.
# The exit status is that of smftrace: 1 for damage, 2 for input that cannot be read.
set -eu

if [ ! -r "$1" ] || [ -d "$1" ]; then
	echo 'FILE is not a file that can be read; give the path of an SMF dump' >&2
	exit 2
fi

work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
mkfifo "$work/spans" "$work/log"

# The debug exporter prints text as it is, and a terminal would obey its controls.
controls=$(printf '\302[\200-\237]')
LC_ALL=C tr '\000-\010\013-\037\177' '[?*]' <"$work/spans" | LC_ALL=C sed "s/$controls/?/g" &

bin/otelcol-smf --config distribution/config/show.yaml <"$1" >"$work/spans" 2>"$work/log" &
collector=$!
trap 'kill $collector' INT TERM

# The log comes last, where the spans cannot bury it.
status=0
spans=
: >"$work/told"
while IFS= read -r line; do
	case $line in
	*'SMF input lost: unreadable'*) status=2 ;;
	*'SMF input lost'*) [ $status = 2 ] || status=1 ;;
	*'Standard input ended'*)
		spans=${line##*'"spans": '}
		kill $collector
		continue
		;;
	*'	info	'*) continue ;;
	esac
	printf '%s\n' "$line" >>"$work/told"
done <"$work/log"

# A short dump may end before the Collector handles signals, and ours then ends it with a failure.
wait $collector 2>/dev/null || [ -n "$spans" ] || status=2
wait
cat "$work/told" >&2
spans=${spans%%[!0-9]*}
echo "Printed ${spans:-0} spans. Next, find when and where it was slow: go run ./cmd/smftrace changes FILE, then diff --at and report. docs/incident.md shows how." >&2
exit $status
