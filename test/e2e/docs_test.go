package e2e

import (
	"net/http/httptest"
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

func manualPages() []string {
	pages, _ := filepath.Glob(rig.Path("docs/*.md"))
	return append(pages, rig.Path("README.md"), rig.Path("smfencodingextension/README.md"))
}

// codeBlocks returns a page's blocks whose language matches a pattern.
func codeBlocks(t *testing.T, page, language string) (blocks []string) {
	text, err := os.ReadFile(page)
	require.NoError(t, err)
	for _, match := range regexp.MustCompile("(?s)```(?:"+language+")\n(.*?)```").FindAllStringSubmatch(string(text), -1) {
		blocks = append(blocks, match[1])
	}
	return blocks
}

func TestConfigurationsInTheDocs(t *testing.T) {
	// A page may show only the sections that it is about.
	const rest = "{receivers: {smf: {tcp: }}, exporters: {nop: }, service: {pipelines: {traces: {receivers: [smf], exporters: [nop]}}}}"
	dir, checked := t.TempDir(), 0
	for _, page := range manualPages() {
		for _, block := range codeBlocks(t, page, "yaml") {
			switch {
			case strings.Contains(block, "gomod:"): // a manifest; see install_test.go
			case strings.HasPrefix(block, "file_format:"):
				schema := filepath.Join(dir, "schema.yaml")
				smftest.Append(t, schema, []byte(block))
				rig.Run(t, "", nil, smftrace, "convert", "--schema", schema, "--schema-from", "1.0.0", sample)
			case strings.Contains(block, "otlp_http/mainframe"): // an overlay; see keep_test.go
			default:
				validate(t, dir, fullCollector, rest, block)
				checked++
			}
		}
	}
	require.Greater(t, checked, 4)
}

var (
	toolCommand = regexp.MustCompile(`(?m)^(?:\$ )?(?:bin/|go run \./cmd/)?(smftrace .*)$`)
	webAddress  = regexp.MustCompile(`https?://\S+`)
	tcpAddress  = regexp.MustCompile(`(tcp|tls)://\S+( --ca-file \S+)?`)
)

// Each command runs as the page gives it, except that its addresses lead to servers of this test.
func TestCommandsInTheDocs(t *testing.T) {
	backend, endpoint := rig.NewBackend(t), rig.FreeAddress()
	web := httptest.NewServer(backend)
	defer web.Close()
	rig.Serve(t, rig.Collector(collector, "{receivers: {smf: {tcp: {endpoint: '"+endpoint+"'}}}, exporters: {nop: }, "+
		"service: {telemetry: {metrics: {level: none}}, pipelines: {traces: {receivers: [smf], exporters: [nop]}}}}"))

	dir := t.TempDir()
	dump, err := os.ReadFile(sample)
	require.NoError(t, err)
	require.NoError(t, os.Mkdir(filepath.Join(dir, "testdata"), 0o750))
	smftest.Append(t, filepath.Join(dir, "testdata/sample.smf"), dump)
	smftest.Append(t, filepath.Join(dir, "dump.smf"), dump)
	smftest.Append(t, filepath.Join(dir, "dump.smf.gz"), smftest.Gzip(dump))
	smftest.Append(t, filepath.Join(dir, "with-allow-list.yaml"), []byte(readText(t, rig.Config("with-allow-list"))))
	rig.Run(t, dir, nil, smftrace, "convert", "-o", "spans.json", "dump.smf")

	ran := 0
	for _, page := range manualPages() {
		for _, block := range codeBlocks(t, page, "sh|console") {
			for _, command := range toolCommand.FindAllStringSubmatch(block, -1) {
				line := tcpAddress.ReplaceAllString(webAddress.ReplaceAllString(command[1], web.URL), "tcp://"+endpoint)
				cmd := exec.Command("bash", "-o", "pipefail", "-c", line)
				cmd.Dir, cmd.Env = dir, append(os.Environ(), "TOKEN=x", "PATH="+filepath.Dir(smftrace)+":"+os.Getenv("PATH"))
				var messages strings.Builder
				cmd.Stderr = &messages
				require.NoError(t, cmd.Run(), "%s: %s\n%s", filepath.Base(page), line, &messages)
				require.NotContains(t, messages.String(), "no trace matches", line)
				ran++
			}
		}
	}
	require.Greater(t, ran, 15)
}

// Each console block of this page must give the very output that it shows.
func TestOutputInTheDocs(t *testing.T) {
	const page = "docs/incident.md"
	dir, want, got := t.TempDir(), "", ""
	for line := range strings.Lines(strings.Join(codeBlocks(t, rig.Path(page), "console"), "")) {
		if _, args, isCommand := strings.Cut(line, "smftrace "); isCommand && strings.HasPrefix(line, "$ ") {
			got += rig.Run(t, dir, nil, smftrace, strings.Fields(args)...)
		} else {
			want += line
		}
	}
	require.Contains(t, want, "DB2P was slower")
	require.Equal(t, want, got, page)
}
