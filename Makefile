# CONTRIBUTING.md says what each target is for.

export CGO_ENABLED ?= 0
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo unknown)
PLATFORMS ?= linux/amd64 linux/arm64 linux/s390x windows/amd64 darwin/amd64 darwin/arm64
FUZZTIME ?= 10m

# Data set names hold $ and #, so FILE reaches the shell only as a variable.
override FILE := $(value FILE)
export FILE VERSION AGAINST

MODULE := github.com/zosotel/smfreceiver
DISTRIBUTION_MODULES := distribution/compression distribution/variables
PAGE := cmd/smftrace/internal/output/report/page
SOURCES := go.mod go.sum $(wildcard $(PAGE)/*) $(shell find . -name '*.go' ! -name '*_test.go' ! -path './build/*' ! -path './dist/*' ! -path './test/*')
BUILDER := build/tools/builder
MDATAGEN := build/tools/mdatagen
SCHEMAGEN := build/tools/schemagen
APIDIFF := build/tools/apidiff
# The latest release.
RELEASE := e01dbf0
RELEASED_API := build/$(RELEASE).apidiff
LINT := build/tools/golangci-lint
JAEGER := build/tools/jaeger
IMAGE := build/tools/image
NFPM := build/tools/nfpm

.PHONY: build run test e2e bench fuzz lint lint-page apidiff generate picture dist clean
.DELETE_ON_ERROR:

build: bin/smftrace bin/otelcol-smf

run: bin/otelcol-smf
	@sh distribution/show.sh "$${FILE:-testdata/sample.smf}"

test:
	go test -trimpath $(TESTFLAGS) ./...
	for module in $(DISTRIBUTION_MODULES); do go -C $$module test -trimpath $(TESTFLAGS) ./... || exit; done

e2e: build bin/otelcol-smf-full bin/otelcol-smf-zos $(JAEGER)
	cd test && go test -trimpath -count=1 -timeout 60m $(TESTFLAGS) ./e2e ./pump

bench: build bin/otelcol-smf-full $(JAEGER)
	@if [ -n "$$FILE" ]; then case $$FILE in /*) ;; *) FILE=$$PWD/$$FILE ;; esac; fi; \
	cd test && go run -trimpath ./bench -file "$$FILE" -against "$$AGAINST" $(BENCHFLAGS)

fuzz:
	for package in decoder framing translator internal/archive internal/spool/block; do \
		for target in $$(go test -list '^Fuzz' ./$$package | grep '^Fuzz'); do \
			go test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 50x ./$$package || exit; \
		done; \
	done

lint: $(LINT)
	go build -trimpath ./... && go vet -trimpath ./... && $(LINT) run
	cd test && go vet -trimpath ./... && ../$(LINT) run
	for module in tools/pack $(DISTRIBUTION_MODULES); do (cd $$module && go vet -trimpath ./... && ../../$(LINT) run) || exit; done

# The page's files share one scope, so they are linted as the one script that the page gets.
lint-page:
	@mkdir -p build/page && { cat $(PAGE)/*.js; echo 'drawPage();'; } >build/page/page.js
	cd build/page && npx --yes @biomejs/biome@2.6.11 lint --error-on-warnings page.js

# The released API comes from the release's own commit, so no change can renew it by accident.
$(RELEASED_API): $(APIDIFF)
	tree=$$(mktemp -d) && git archive $(RELEASE) | tar -x -C "$$tree" && (cd "$$tree" && GOFLAGS=-trimpath "$(CURDIR)/$(APIDIFF)" -m -w "$(CURDIR)/$@" $(MODULE)); \
	status=$$?; rm -rf "$$tree"; exit $$status

# apidiff exits with 0 whatever it finds. A break passes only if CHANGELOG.md has its line.
apidiff: $(RELEASED_API)
	@breaks=$$(GOFLAGS=-trimpath $(APIDIFF) -m -incompatible $(RELEASED_API) $(MODULE) 2>&1) || { echo "$$breaks"; exit 1; }; \
	! printf '%s' "$$breaks" | grep -v '^Ignoring internal package' | grep -vxF -f CHANGELOG.md

# mdatagen names a package after its directory, and a checkout may have any name.
generate: $(MDATAGEN) $(SCHEMAGEN) bin/smftrace
	link=$$(mktemp -d) && ln -s "$$PWD" "$$link/smfreceiver" && $(MDATAGEN) "$$link/smfreceiver/metadata.yaml"; \
	status=$$?; rm "$$link/smfreceiver"; rmdir "$$link"; exit $$status
	for component in smfencodingextension smfprivacyprocessor otlpguardextension; do $(MDATAGEN) $$component/metadata.yaml || exit; done
	$(SCHEMAGEN) -t json -r .
	bin/smftrace generate --count 4 -o testdata/sample.smf

# Chromium's sandbox does not start as root.
picture: bin/smftrace
	@mkdir -p build/picture
	cd build/picture && ../../bin/smftrace generate --workload night -o night.smf && ../../bin/smftrace report -o report.html night.smf
	chromium --headless $$([ "$$(id -u)" != 0 ] || echo --no-sandbox) --host-resolver-rules='MAP * ~NOTFOUND' --hide-scrollbars \
		--window-size=1280,1000 --screenshot=docs/report.png "file://$$PWD/build/picture/report.html"

dist: $(BUILDER) $(IMAGE) $(NFPM)
	env dist.name=otelcol-smf dist.output_path=./build/dist "dist.version=$$VERSION" $(BUILDER) --config distribution/manifest-full.yaml --skip-compilation
	sh distribution/dist.sh $(PLATFORMS)

clean:
	rm -rf bin build dist

bin/smftrace: $(SOURCES)
	go build -trimpath -ldflags "-X $(MODULE)/cmd/smftrace/internal/cli.version=$$VERSION" -o $@ ./cmd/smftrace

# manifest.yaml gives bin/otelcol-smf, and manifest-NAME.yaml gives bin/otelcol-smf-NAME.
bin/otelcol-smf: distribution/manifest.yaml $(BUILDER) $(SOURCES)
	$(build-collector)
bin/otelcol-smf-%: distribution/manifest-%.yaml $(BUILDER) $(SOURCES)
	$(build-collector)

define build-collector
@echo "Building $@. The first build takes some minutes."
env "dist.version=$$VERSION" $(BUILDER) --config $<
@mkdir -p bin && mv build/$(@F)/$(@F) $@
endef

$(BUILDER) $(MDATAGEN) $(SCHEMAGEN): tools/go.mod
	@echo "Building $(@F). The first build takes some minutes."
	cd tools && go build -trimpath -o ../$@ go.opentelemetry.io/collector/cmd/$(@F)
$(APIDIFF): tools/go.mod
	cd tools && go build -trimpath -o ../$@ golang.org/x/exp/cmd/apidiff
$(LINT): tools/lint/go.mod
	cd tools/lint && go build -trimpath -o ../../$@ tool
$(JAEGER): tools/jaeger/go.mod
	cd tools/jaeger && go build -trimpath -o ../../$@ tool
$(IMAGE): tools/pack/go.mod $(wildcard tools/pack/image/*.go)
	cd tools/pack && go build -trimpath -o ../../$@ ./image
$(NFPM): tools/pack/go.mod
	cd tools/pack && go build -trimpath -o ../../$@ tool
