// Package e2e tests the built programs as users run them. `make e2e` builds them first.
package e2e

import (
	"bytes"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/internal/workload"
	"github.com/zosotel/smfreceiver/test/rig"
)

var (
	collector     = rig.Path("bin/otelcol-smf")
	fullCollector = rig.Path("bin/otelcol-smf-full")
	smftrace      = rig.Path("bin/smftrace")
	sample        = rig.Path("testdata/sample.smf")
)

const sampleSpans = 16

// environment fills the variables of the shipped configurations.
func environment(t *testing.T, files, backend string) []string {
	return []string{
		"STATE_DIRECTORY=" + t.TempDir(), "SMF_FILES=" + files, "SMF_ENDPOINT=127.0.0.1:0", "OTLP_ENDPOINT=" + backend,
		"SMF_HTTP_ENDPOINT=127.0.0.1:0", "HEALTH_ENDPOINT=127.0.0.1:0", "HASH_KEY=" + strings.Repeat("k", 32), "PROMETHEUS_URL=http://" + rig.FreeAddress(),
	}
}

// sampleStory is the traces that the sample was made from.
func sampleStory(t *testing.T) (traces []ptrace.Traces) {
	generator, err := workload.New(workload.Bank, 1)
	require.NoError(t, err)
	for range 4 {
		traces = append(traces, generator.Next())
	}
	return traces
}

// eachSpan gives every span along with its resource's attributes.
func eachSpan(batches []ptrace.Traces, visit func(resource map[string]any, span ptrace.Span)) {
	for _, td := range batches {
		for _, resource := range td.ResourceSpans().All() {
			for _, span := range resource.ScopeSpans().At(0).Spans().All() {
				visit(resource.Resource().Attributes().AsRaw(), span)
			}
		}
	}
}

func TestSampleArrivesAsItWasWritten(t *testing.T) {
	backend := rig.NewBackend(t)
	rig.Serve(t, rig.Collector(collector, rig.Config("otlp")), environment(t, sample, backend.Address)...)
	backend.Expect(sampleSpans)

	assert.Equal(t, describeSpans(sampleStory(t)), describeSpans(backend.Batches()))
}

// describeSpans returns a sorted text for each span.
func describeSpans(batches []ptrace.Traces) (spans []string) {
	eachSpan(batches, func(resource map[string]any, span ptrace.Span) {
		td := ptrace.NewTraces()
		span.CopyTo(td.ResourceSpans().AppendEmpty().ScopeSpans().AppendEmpty().Spans().AppendEmpty())
		Spans(td)[0].SetFlags(1)
		spans = append(spans, resource["service.name"].(string)+" "+resource["zos.smf.id"].(string)+" "+JSON(td))
	})
	slices.Sort(spans)
	return spans
}

func TestLargeDumpFitsTheDefaultLimitOfGRPC(t *testing.T) {
	backend, dump := rig.NewBackend(t), filepath.Join(t.TempDir(), "dump.smf")
	rig.Run(t, "", nil, smftrace, "generate", "--workload", "mq", "--count", "1000", "-o", dump)
	rig.Serve(t, rig.Collector(collector, rig.Config("otlp")), environment(t, dump, backend.Address)...)
	backend.Expect(6000)
}

func TestMakeRun(t *testing.T) {
	assert.Equal(t, sampleSpans, strings.Count(rig.Run(t, rig.Path(""), nil, "make", "run"), "Span #"))

	own := filepath.Join(t.TempDir(), "MY $DUMP#1.gz")
	Append(t, own, Gzip(Dump(1, 3)))
	out, err := exec.Command("make", "--no-print-directory", "-C", rig.Path(""), "run", "FILE="+own).CombinedOutput()
	require.NoError(t, err, "%s", out)
	assert.Equal(t, 3, strings.Count(string(out), "Span #"))
	assert.Regexp(t, `\nPrinted 3 spans\. Next, .*\n$`, string(out))
}

func sendSample(t *testing.T, address string) {
	dump, err := os.ReadFile(sample)
	require.NoError(t, err)
	sendBytes(t, address, dump)
}

// sendBytes does as `nc -N` does.
func sendBytes(t *testing.T, address string, dump []byte) {
	conn, err := net.Dial("tcp", address)
	require.NoError(t, err)
	defer conn.Close()
	_, err = conn.Write(dump)
	require.NoError(t, err)
	require.NoError(t, conn.(*net.TCPConn).CloseWrite())
	_, err = io.ReadAll(conn)
	require.NoError(t, err, "no receipt")
}

func get(url string) []byte {
	response, err := http.Get(url)
	if err != nil {
		return nil
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return body
}

func TestResourceOfIBMsEmitter(t *testing.T) {
	backend, input := rig.NewBackend(t), rig.FreeAddress()
	rig.Serve(t, rig.Collector(collector, rig.Config("ibm-emitter")), "SMF_ENDPOINT="+input, "OTLP_ENDPOINT="+backend.Address, "ZOS_HOST=sysa", "STATE_DIRECTORY="+t.TempDir())
	sendSample(t, input)
	assert.Equal(t, map[string]any{
		"host.arch": "s390x", "host.name": "sysa", "service.name": "CICSPAY1",
		"os.description": "IBM z/OS 3.2", "os.name": "z/OS", "os.type": "z_os", "os.version": "03.02.00",
		"telemetry.sdk.language": "java", "telemetry.sdk.name": "opentelemetry", "telemetry.sdk.version": "1.55.0",
	}, backend.Batches()[0].ResourceSpans().At(0).Resource().Attributes().AsRaw())
}

// expectSampleOnStandardInput runs a Collector with the configuration for z/OS.
func expectSampleOnStandardInput(t *testing.T, command ...string) {
	dump, err := os.ReadFile(sample)
	require.NoError(t, err)
	backend := rig.NewBackend(t)
	cmd := exec.Command(command[0], append(command[1:], "--config", rig.Config("zos"))...)
	cmd.Stdin = bytes.NewReader(dump)
	rig.Serve(t, cmd, "OTLP_ENDPOINT="+backend.Address, "STATE_DIRECTORY="+t.TempDir())
	backend.Expect(sampleSpans)
	assert.ElementsMatch(t, Numbers(sampleStory(t)...), Numbers(backend.Batches()...))
}

func TestManifestForZOS(t *testing.T) {
	expectSampleOnStandardInput(t, rig.Path("bin/otelcol-smf-zos"))
}

func TestBigEndianTool(t *testing.T) {
	binary := filepath.Join(t.TempDir(), "smftrace")
	rig.Run(t, rig.Path(""), []string{"GOOS=linux", "GOARCH=s390x"}, "go", "build", "-trimpath", "-o", binary, "./cmd/smftrace")
	for _, args := range [][]string{{"convert", sample}, {"inspect", "--record", "2", sample}, {"generate", "--count", "4"}} {
		assert.Equal(t, rig.Run(t, "", nil, smftrace, args...), rig.Run(t, "", nil, "qemu-s390x", append([]string{binary}, args...)...))
	}
}

func TestBigEndianCollector(t *testing.T) {
	binary := filepath.Join(t.TempDir(), "otelcol-smf")
	rig.Run(t, rig.Path("build/otelcol-smf"), []string{"GOOS=linux", "GOARCH=s390x"}, "go", "build", "-trimpath", "-o", binary)
	expectSampleOnStandardInput(t, "qemu-s390x", binary)
}
