#!/bin/sh
# Builds all that can be downloaded for each OS/ARCH given, into dist/, with SHA256SUMS.
# `make dist` calls it, after the builder has written the Collector's sources.
set -eu

out=${DIST:-$PWD/dist}
stage=$(mktemp -d)
trap 'rm -r "$stage"' EXIT
mkdir -p "$out"

# Package managers want a version that starts with a digit, and has no hyphen.
case $VERSION in
v[0-9]*) PACKAGE_VERSION=$(echo "${VERSION#v}" | tr - +) ;;
*) PACKAGE_VERSION=0.0.0+$(echo "$VERSION" | tr - +) ;;
esac
export PACKAGE_VERSION

build_tool() {
	GOOS=$os GOARCH=$arch go build -trimpath -o "$1" \
		-ldflags "-s -w -X github.com/zosotel/smfreceiver/cmd/smftrace/internal/cli.version=$VERSION" ./cmd/smftrace
}

build_tool_alone() {
	suffix=
	[ "$os" != windows ] || suffix=.exe
	build_tool "$out/smftrace_${VERSION}_${os}_$arch$suffix"
}

build_archive() {
	mkdir -p "$root/source"
	build_tool "$root/smftrace"
	GOOS=$os GOARCH=$arch go build -C build/dist -trimpath -o "$root/otelcol-smf" -ldflags '-s -w' .
	cp -R LICENSE testdata/sample.smf "$root"
	(cd distribution && cp -R config otelcol-smf.service alerts.yaml business-alerts.yaml prometheus.yaml dashboard.json grafana-datasources.yaml "$root")
	# With the source, a manifest of one's own can name the receiver by its path.
	git ls-files -z | tar --null -T - -cf - | tar -C "$root/source" -xf -
	(cd "$root" && sha256sum smftrace otelcol-smf >SHA256SUMS)
	tar -C "$stage" --owner=0 --group=0 --numeric-owner -czf "$out/$name.tar.gz" "$name"
}

build_packages() {
	cp -R distribution/package "$root"
	sed 's|/usr/local/bin/|/usr/bin/|' distribution/otelcol-smf.service >"$root/package/otelcol-smf.service"
	for shell in bash zsh; do
		go run -trimpath ./cmd/smftrace completion $shell >"$root/package/completion.$shell"
	done
	nfpm=$PWD/build/tools/nfpm
	for format in deb rpm; do
		(cd "$root" && ARCH=$arch "$nfpm" package --config package/nfpm.yaml --target "$out/otelcol-smf_${VERSION}_$arch.$format" >/dev/null)
	done
}

for platform; do
	os=${platform%/*} arch=${platform#*/}
	name=smfreceiver_${VERSION}_${os}_$arch
	root=$stage/$name
	echo "Building for $platform"
	case $os in
	windows | darwin) build_tool_alone ;;
	linux)
		build_archive
		build_packages
		build/tools/image -from "$root" -arch "$arch" -version "$VERSION" -o "$out/otelcol-smf_${VERSION}_$arch.image.tar"
		;;
	*) build_archive ;;
	esac
done

cp distribution/kubernetes.yaml distribution/compose.yaml "$out"
cd "$out"
sha256sum ./*_"${VERSION}"_* kubernetes.yaml compose.yaml | sed 's|  \./|  |' >SHA256SUMS
