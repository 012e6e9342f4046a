package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/test/rig"
)

func validate(t *testing.T, dir, binary string, configs ...string) {
	cmd := rig.Collector(binary, configs...)
	rig.Run(t, dir, environment(t, sample, rig.FreeAddress()), binary, append([]string{"validate"}, cmd.Args[1:]...)...)
}

func TestShippedConfigurations(t *testing.T) {
	paths, _ := filepath.Glob(rig.Config("*"))
	require.NotEmpty(t, paths)
	for _, path := range paths {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		if strings.Contains(string(text), "manifest-full.yaml") {
			validate(t, "", fullCollector, path)
		} else {
			validate(t, "", collector, path)
		}
	}
}

var yamlBlock = regexp.MustCompile("(?s)```yaml\n(.*?)```")

func yamlIn(t *testing.T, path string) (blocks []string) {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	for _, match := range yamlBlock.FindAllStringSubmatch(string(text), -1) {
		blocks = append(blocks, match[1])
	}
	return blocks
}

func TestConfigurationsInTheDocs(t *testing.T) {
	// A page may show only the sections that it is about.
	const rest = "{receivers: {smf: {tcp: }}, exporters: {nop: }, service: {pipelines: {traces: {receivers: [smf], exporters: [nop]}}}}"
	pages, _ := filepath.Glob(rig.Path("docs/*.md"))
	dir, checked := t.TempDir(), 0
	for _, page := range append(pages, rig.Path("README.md"), rig.Path("smfencodingextension/README.md")) {
		for _, block := range yamlIn(t, page) {
			switch {
			case strings.Contains(block, "gomod:"): // a manifest; see install_test.go
			case strings.HasPrefix(block, "file_format:"):
				schema := filepath.Join(dir, "schema.yaml")
				smftest.Append(t, schema, []byte(block))
				rig.Run(t, "", nil, smftrace, "convert", "--schema", schema, "--schema-from", "1.0.0", sample)
			default:
				validate(t, dir, fullCollector, rest, block)
				checked++
			}
		}
	}
	require.Greater(t, checked, 4)
}

func TestSystemdUnit(t *testing.T) {
	text, err := os.ReadFile(rig.Path("distribution/otelcol-smf.service"))
	require.NoError(t, err)
	// The check wants the program to exist.
	unit := filepath.Join(t.TempDir(), "otelcol-smf.service")
	smftest.Append(t, unit, []byte(strings.Replace(string(text), "/usr/local/bin/otelcol-smf", collector, 1)))
	out, err := exec.Command("systemd-analyze", "verify", unit).CombinedOutput()
	require.NoError(t, err, "%s", out)
	require.NotContains(t, string(out), "otelcol-smf.service", "an unknown key is only a warning")
}
