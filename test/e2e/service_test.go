package e2e

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"strings"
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
	for _, switchOn := range [][]string{{"OTLP_CA_FILE=" + certFile}, {"OTLP_INSECURE=false", "SSL_CERT_FILE=" + certFile}} {
		backend := rig.NewBackend(t, secured, demand)
		env := append(environment(t, sample, backend.Address), "OTLP_CERT_FILE="+certFile, "OTLP_KEY_FILE="+keyFile,
			"OTLP_HEADERS=authorization: Bearer secret", "OTLP_TIMEOUT=1m")
		rig.Serve(t, rig.Collector(collector, rig.Config("otlp")), append(env, switchOn...)...)
		backend.Expect(sampleSpans)
	}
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
