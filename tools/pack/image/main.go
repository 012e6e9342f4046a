// Image builds the Collector's OCI image from an unpacked archive, without a daemon.
// It writes a tar file that docker, podman and skopeo can load.
package main

import (
	"archive/tar"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"path"
	"path/filepath"

	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/empty"
	"github.com/google/go-containerregistry/pkg/v1/layout"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/types"
)

const (
	imageName = "localhost/otelcol-smf:latest"
	user      = 10001
)

func main() {
	from := flag.String("from", "", "the unpacked archive")
	arch := flag.String("arch", "", "the architecture of its programs")
	version := flag.String("version", "", "the release")
	output := flag.String("o", "", "the file to write")
	flag.Parse()

	image, err := build(*from, *arch, *version)
	if err == nil {
		err = save(image, *output)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func build(from, arch, version string) (v1.Image, error) {
	files, err := newLayer(from)
	if err != nil {
		return nil, err
	}
	image := mutate.ConfigMediaType(mutate.MediaType(empty.Image, types.OCIManifestSchema1), types.OCIConfigJSON)
	image, err = mutate.ConfigFile(image, &v1.ConfigFile{OS: "linux", Architecture: arch, RootFS: v1.RootFS{Type: "layers"}, Config: v1.Config{
		User:       fmt.Sprintf("%d:%[1]d", user),
		Entrypoint: []string{"/usr/bin/otelcol-smf"},
		Cmd:        []string{"--config", "/etc/otelcol-smf/config.yaml"},
		// Probes and scrapes come from outside. The port for records stays closed until SMF_ENDPOINT opens it.
		Env:          []string{"PATH=/usr/bin", "HEALTH_ENDPOINT=:13133", "METRICS_HOST=0.0.0.0", "PROMETHEUS_ENDPOINT=:8889"},
		ExposedPorts: map[string]struct{}{"13133/tcp": {}, "8888/tcp": {}, "8889/tcp": {}},
		Volumes:      map[string]struct{}{"/" + stateDirectory: {}},
		WorkingDir:   "/",
		Labels:       map[string]string{"org.opencontainers.image.version": version, "org.opencontainers.image.licenses": "Apache-2.0"},
	}})
	if err != nil {
		return nil, err
	}
	return mutate.AppendLayers(image, files)
}

func save(image v1.Image, output string) error {
	directory, err := os.MkdirTemp("", "image")
	if err != nil {
		return err
	}
	defer os.RemoveAll(directory)

	index, err := layout.Write(directory, empty.Index)
	if err != nil {
		return err
	}
	names := map[string]string{"org.opencontainers.image.ref.name": imageName, "io.containerd.image.name": imageName}
	if err := index.AppendImage(image, layout.WithAnnotations(names)); err != nil {
		return err
	}
	if err := writeDockerManifest(image, directory); err != nil {
		return err
	}

	file, err := os.Create(output)
	if err != nil {
		return err
	}
	archive := tar.NewWriter(file)
	return errors.Join(archive.AddFS(os.DirFS(directory)), archive.Close(), file.Close())
}

// writeDockerManifest is for the releases of Docker that do not load an OCI layout.
func writeDockerManifest(image v1.Image, directory string) error {
	manifest, err := image.Manifest()
	if err != nil {
		return err
	}
	blob := func(d v1.Descriptor) string { return path.Join("blobs", d.Digest.Algorithm, d.Digest.Hex) }
	text, err := json.Marshal([]map[string]any{
		{"Config": blob(manifest.Config), "RepoTags": []string{imageName}, "Layers": []string{blob(manifest.Layers[0])}},
	})
	if err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(directory, "manifest.json"), text, 0o600)
}
