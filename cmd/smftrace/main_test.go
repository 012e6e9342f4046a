package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"

	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/framing"
	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/internal/source/sourcetest"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"smftrace": main}) }

// inputs are in every script's directory.
func inputs(t *testing.T) map[string][]byte {
	sample, err := os.ReadFile("../../testdata/sample.smf")
	require.NoError(t, err)
	return map[string][]byte{
		"sample.smf":    sample,
		"sample.gz":     Gzip(sample),
		"cp1252.json":   []byte("{\"resourceSpans\": [{\"scopeSpans\": [{\"spans\": [{\"name\": \"\xE9\"}]}]}]}"),
		"two.smf":       Dump(1, 2),
		"nested.bin":    XZ(Xmit(XmitFile{Fixed: true, Records: [][]byte{Terse(Spack, true, Bodies(Numbered(1, 2)...)...)}})),
		"cut.trs":       Terse(Pack, true, Bodies(Numbered(1, 200)...)...)[:2000],
		"text.trs":      Terse(Pack, false, []byte("fixed "), []byte("lines\n")),
		"library.xmit":  Xmit(XmitFile{Utility: "IEBCOPY", Records: [][]byte{[]byte("unloaded")}}),
		"backwards.smf": slices.Concat(Patch(Dump(1, 1), AtSpan+13, 0xFF), Dump(2, 2), Patch(Dump(3, 3), AtSpan+13, 0xFF)),
		"late.smf":      payments(30, 20),
		"stopped.smf":   payments(30, 5),
		"padded.smf":    Steps(Step{Number: 1, Name: "PAY  ", End: time.Unix(1e9, 0)}, Step{Number: 2, Name: "PAY", End: time.Unix(1e9, 0)}),
		"empty.smf":     nil,
		"foreign.smf":   slices.Concat(Foreign(2, 18), Foreign(110, 90)),
		"damaged.smf":   slices.Concat(Dump(1, 1), []byte("garbage"), Dump(2, 2)),
		"text.smf":      ebcdic.AppendUTF8(nil, Frame(framing.Bare, 0, Foreign(2, 18), Record(Span(1)))),
		"control.smf":   Record(RawSpan(1, Str("service.name", "a\x1b[2Jb"), Str("span.name", "c\u009bd\n"), Str("account", "SECRET"))),
	}
}

// payments returns one for each second of some minutes from 10:00. Each has a span on SYSA, and in the first minutes one on SYSB.
func payments(minutes, minutesOfSYSB int) (dump []byte) {
	for n := 1; n <= 60*minutes; n++ {
		end := time.Date(2026, 3, 2, 10, 0, n, 0, time.UTC)
		dump = append(dump, Step{Number: n, System: "SYSA", End: end, Lasts: 9 * time.Millisecond}.Record()...)
		if n <= 60*minutesOfSYSB {
			dump = append(dump, Step{Number: 1e6 + n, Trace: n, System: "SYSB", Service: "LEDGER", End: end, Lasts: time.Millisecond}.Record()...)
		}
	}
	return dump
}

// backend takes OTLP, and rejects one span of each request to /partial.
func backend(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	response := ptraceotlp.NewExportResponse()
	switch {
	case r.URL.Path == "/down":
		w.WriteHeader(http.StatusServiceUnavailable)
		return
	case r.Header.Get("Authorization") != "Bearer token":
		http.Error(w, "who are you", http.StatusUnauthorized)
		return
	case ptraceotlp.NewExportRequest().UnmarshalProto(body) != nil, r.URL.Path == "/private" && bytes.Contains(body, []byte("TELLER")):
		w.WriteHeader(http.StatusBadRequest)
		return
	case r.URL.Path == "/partial":
		response.PartialSuccess().SetRejectedSpans(1)
		response.PartialSuccess().SetErrorMessage("too old")
	}
	answer, _ := response.MarshalProto()
	w.Header().Set("Content-Type", "application/x-protobuf")
	_, _ = w.Write(answer)
}

// status runs smftrace and checks its exit status, as in: status 1 convert damaged.smf
func status(ts *testscript.TestScript, _ bool, args []string) {
	got := 0
	if err := ts.Exec("smftrace", args[1:]...); err != nil {
		exit, ok := errors.AsType[*exec.ExitError](err)
		if !ok {
			ts.Fatalf("%v", err)
		}
		got = exit.ExitCode()
	}
	if fmt.Sprint(got) != args[0] {
		ts.Fatalf("exit status %d, want %s", got, args[0])
	}
}

func TestScripts(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(backend))
	t.Cleanup(server.Close)
	certFile, keyFile := Certificate(t.TempDir())
	receiver := func(settings string) string {
		return sourcetest.New(t, "tcp: {endpoint: '127.0.0.1:0', %s}", settings).Start().AwaitLog("Listening")["endpoint"].(string)
	}
	variables := []string{
		"BACKEND=" + server.URL, "CERT=" + certFile, "KEY=" + keyFile, "RECEIVER=" + receiver(""),
		"TLS_RECEIVER=" + receiver(fmt.Sprintf("tls: {cert_file: %q, key_file: %q, client_ca_file: %[1]q}", certFile, keyFile)),
	}

	files := inputs(t)
	testscript.Run(t, testscript.Params{
		Dir: "testdata", RequireExplicitExec: true,
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"status": status},
		Setup: func(env *testscript.Env) error {
			env.Vars = append(env.Vars, variables...)
			for name, content := range files {
				if err := os.WriteFile(filepath.Join(env.WorkDir, name), content, 0o600); err != nil {
					return err
				}
			}
			return nil
		},
	})
}
