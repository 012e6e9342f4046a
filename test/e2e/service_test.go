package e2e

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/test/rig"
)

func TestHealthAndMetricsInAnOutage(t *testing.T) {
	health, metrics := rig.FreeAddress(), rig.FreeAddress()
	p := rig.Serve(t, rig.Collector(collector, rig.Config("otlp"), "service::telemetry::metrics::level: normal"),
		append(environment(t, sample, rig.FreeAddress()), "HEALTH_ENDPOINT="+health, "METRICS_HOST=127.0.0.1", "METRICS_PORT="+portOf(metrics))...)
	require.NoError(t, p.AwaitLog("The pipeline refused a batch"))
	rig.Run(t, "", nil, "curl", "--fail", "--noproxy", "*", health)

	page := string(get("http://" + metrics + "/metrics"))
	assert.Regexp(t, `(?m)^otelcol_smf_losses\{.*reason="refused".*source="tcp".*\} 0$`, page)
	for _, name := range []string{"process_uptime", "smf_oldest_batch_age", "smf_file_backlog_bytes", "smf_files", "smf_oldest_parked_age", "smf_records"} {
		assert.Regexp(t, `(?m)^otelcol_`+name+`[{ ]`, page, "the alerts use it")
	}
}

func TestBackendWithTLSACertificateAndAHeader(t *testing.T) {
	certFile, keyFile := Certificate(t.TempDir())
	pair, err := tls.LoadX509KeyPair(certFile, keyFile)
	require.NoError(t, err)
	roots := x509.NewCertPool()
	roots.AddCert(pair.Leaf)
	demand := grpc.UnaryInterceptor(func(ctx context.Context, request any, _ *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
		deadline, _ := ctx.Deadline()
		if strings.Join(metadata.ValueFromIncomingContext(ctx, "authorization"), "") != "Bearer secret" || time.Until(deadline) < 30*time.Second {
			return nil, status.Error(codes.Unauthenticated, "the header or the timeout is missing")
		}
		return handle(ctx, request)
	})
	secured := grpc.Creds(credentials.NewTLS(&tls.Config{Certificates: []tls.Certificate{pair}, ClientCAs: roots, ClientAuth: tls.RequireAndVerifyClientCert}))
	for _, switchOn := range [][]string{{"OTLP_CA_FILE=" + certFile}, {"SSL_CERT_FILE=" + certFile}} {
		backend := rig.NewBackend(t, secured, demand)
		env := append(environment(t, sample, backend.Address), "OTLP_CERT_FILE="+certFile, "OTLP_KEY_FILE="+keyFile,
			"OTLP_HEADERS=authorization: Bearer secret", "OTLP_TIMEOUT=1m")
		rig.Serve(t, rig.Collector(collector, rig.Config("otlp")), append(env, switchOn...)...)
		backend.Expect(sampleSpans)
	}
}

func TestHandshakeWithAPlainBackendNamesTheVariableAndLosesNothing(t *testing.T) {
	backend := rig.NewBackend(t)
	web := httptest.NewServer(backend)
	defer web.Close()
	for endpoint, configs := range map[string][]string{backend.Address: {rig.Config("otlp")}, web.Listener.Addr().String(): {rig.Config("otlp"), rig.Config("with-otlp-http")}} {
		env, before := environment(t, sample, endpoint), len(Spans(backend.Batches()...))
		p := rig.Serve(t, rig.Collector(collector, configs...), append(env, "OTLP_INSECURE=false")...)
		require.NoError(t, p.AwaitLog("OTLP_INSECURE=true"))
		require.Zero(t, p.Stop(syscall.SIGTERM))
		rig.Serve(t, rig.Collector(collector, configs...), env...)
		require.True(t, rig.Await(func() bool { return len(Spans(backend.Batches()...)) == before+sampleSpans }))
	}
}

func TestOTLPOverHTTPBehindASignInProxy(t *testing.T) {
	const secret = "pa$$w${o}rd #1"
	backend := rig.NewBackend(t)
	var stage atomic.Int64
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case stage.Load() == 0 && r.URL.Path != "/login":
			http.Redirect(w, r, "/login", http.StatusFound)
		case stage.Load() <= 1:
			_, _ = w.Write([]byte("<html>Sign in</html>"))
		case r.URL.Path == "/otlp/v1/traces" && r.Header.Get("Key") == secret && r.Header.Get("Tenant") == "a":
			backend.ServeHTTP(w, r)
		}
	}))
	defer web.Close()
	p := rig.Serve(t, rig.Collector(collector, rig.Config("otlp"), rig.Config("with-otlp-http")),
		append(environment(t, sample, web.URL+"/otlp"), "OTLP_HEADERS=key: "+secret+", tenant: a")...)
	for _, text := range []string{"is a redirect", "is a web page"} {
		require.NoError(t, p.AwaitLog(text))
		stage.Add(1)
	}
	expectOnce(t, p, backend, sampleSpans)
}

func TestReadyPatternTakesOurWrappersInEitherCase(t *testing.T) {
	dir, backend := t.TempDir(), rig.NewBackend(t)
	for n, name := range []string{"a.smf", "H3.SMF", "h2.smf.gz", "H4.SMF.TRS", "upload.smf.part"} {
		Append(t, filepath.Join(dir, name), Dump(n+1, n+1))
	}
	config := filepath.Join(t.TempDir(), "otlp.yaml")
	Append(t, config, []byte(strings.Replace(readText(t, rig.Config("otlp")), "/var/smf", dir, 1)))
	p := rig.Serve(t, rig.Collector(collector, config, "receivers::smf::file::settle_time: 200ms"), environment(t, "", backend.Address)...)
	require.NoError(t, p.AwaitLog("upload.smf.part"))
	backend.Expect(4)
	assert.ElementsMatch(t, Range(1, 4), Numbers(backend.Batches()...))
}

func TestVariablesTakeWhatPeopleTypeOrStopTheStart(t *testing.T) {
	backend := rig.NewBackend(t)
	env := append(environment(t, sample, backend.Address), "OTLP_TIMEOUT=30", "OTLP_HEADERS=x-scope-orgid: 007", "METRICS_PORT=tcp://10.0.0.1:80", "OTLP_INSECURE=Yes")
	rig.Serve(t, rig.Collector(collector, rig.Config("otlp")), env...)
	backend.Expect(sampleSpans)

	p := rig.Launch(t, rig.Collector(collector, rig.Config("otlp")), append(env, "OTLP_TIMEOUT=soon")...)
	require.NoError(t, p.AwaitLog("as in OTLP_TIMEOUT=30s"))
	assert.Equal(t, 1, p.Stop(0))
}
