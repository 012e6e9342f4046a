package main

import (
	"archive/tar"
	"bytes"
	"encoding/pem"
	"fmt"
	"io"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"

	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/tarball"
	"github.com/google/go-containerregistry/pkg/v1/types"
	"golang.org/x/crypto/x509roots/fallback/bundle"
)

const stateDirectory = "var/lib/otelcol-smf"

func newLayer(from string) (v1.Layer, error) {
	files, err := gather(from)
	if err != nil {
		return nil, err
	}
	packed, err := pack(files, stateDirectory, "var/smf", "tmp")
	if err != nil {
		return nil, err
	}
	open := func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(packed)), nil }
	return tarball.LayerFromOpener(open, tarball.WithMediaType(types.OCILayer), tarball.WithCompressedCaching)
}

// gather returns the image's files by their paths.
func gather(from string) (map[string][]byte, error) {
	sources := map[string]string{
		"usr/bin/otelcol-smf":                  "otelcol-smf",
		"usr/bin/smftrace":                     "smftrace",
		"etc/otelcol-smf/config.yaml":          "config/otlp.yaml",
		"usr/share/otelcol-smf/sample.smf":     "sample.smf",
		"usr/share/otelcol-smf/dashboard.json": "dashboard.json",
		"usr/share/otelcol-smf/LICENSE":        "LICENSE",
	}
	configs, err := os.ReadDir(filepath.Join(from, "config"))
	if err != nil {
		return nil, err
	}
	for _, config := range configs {
		sources["usr/share/otelcol-smf/config/"+config.Name()] = "config/" + config.Name()
	}

	files := map[string][]byte{
		"etc/ssl/certs/ca-certificates.crt": rootCertificates(),
		"etc/passwd":                        fmt.Appendf(nil, "otelcol-smf:x:%d:%[1]d::/%s:/sbin/nologin\n", user, stateDirectory),
		"etc/group":                         fmt.Appendf(nil, "otelcol-smf:x:%d:\n", user),
	}
	for name, source := range sources {
		if files[name], err = os.ReadFile(filepath.Join(from, source)); err != nil {
			return nil, err
		}
	}
	return files, nil
}

// rootCertificates returns Mozilla's list. The building machine's own might trust a site's proxy.
func rootCertificates() (text []byte) {
	for root := range bundle.Roots() {
		if root.Constraint == nil { // PEM cannot express one
			text = append(text, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: root.Certificate})...)
		}
	}
	return text
}

func pack(files map[string][]byte, emptyDirectories ...string) ([]byte, error) {
	headers := map[string]*tar.Header{}
	addDirectories := func(name string) {
		for ; name != "."; name = path.Dir(name) {
			headers[name] = &tar.Header{Typeflag: tar.TypeDir, Name: name + "/", Mode: 0o755}
		}
	}
	for name, content := range files {
		addDirectories(path.Dir(name))
		headers[name] = &tar.Header{Name: name, Size: int64(len(content)), Mode: 0o644}
		if path.Dir(name) == "usr/bin" {
			headers[name].Mode = 0o755
		}
	}
	for _, name := range emptyDirectories {
		addDirectories(name)
	}
	headers["tmp"].Mode = 0o1777
	headers[stateDirectory].Uid = user
	headers[stateDirectory].Gid = user

	var packed bytes.Buffer
	w := tar.NewWriter(&packed)
	for _, name := range slices.Sorted(maps.Keys(headers)) {
		if err := w.WriteHeader(headers[name]); err != nil {
			return nil, err
		}
		if _, err := w.Write(files[name]); err != nil {
			return nil, err
		}
	}
	err := w.Close()
	return packed.Bytes(), err
}
