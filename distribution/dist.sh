#!/bin/sh
# Builds dist/smfreceiver_VERSION_OS_ARCH.tar.gz for each OS/ARCH given, and dist/SHA256SUMS.
# `make dist` calls it, after the builder has written the Collector's sources.
set -eu

out=${DIST:-$PWD/dist}
stage=$(mktemp -d)
trap 'rm -r "$stage"' EXIT
mkdir -p "$out"

for platform; do
	os=${platform%/*} arch=${platform#*/}
	name=smfreceiver_${VERSION}_${os}_$arch
	root=$stage/$name
	echo "Building $name"
	mkdir -p "$root/source"

	GOOS=$os GOARCH=$arch go build -trimpath -o "$root/smftrace" \
		-ldflags "-s -w -X github.com/zosotel/smfreceiver/cmd/smftrace/internal/cli.version=$VERSION" ./cmd/smftrace
	GOOS=$os GOARCH=$arch go build -C build/otelcol-smf-full -trimpath -o "$root/otelcol-smf" -ldflags '-s -w' .
	cp -R LICENSE distribution/config distribution/otelcol-smf.service testdata/sample.smf "$root"
	# With the source, a manifest of one's own can name the receiver by its path.
	git ls-files -z | tar --null -T - -cf - | tar -C "$root/source" -xf -

	(cd "$root" && sha256sum smftrace otelcol-smf >SHA256SUMS)
	tar -C "$stage" --owner=0 --group=0 --numeric-owner -czf "$out/$name.tar.gz" "$name"
done

cd "$out"
sha256sum "smfreceiver_${VERSION}_"*.tar.gz >SHA256SUMS
