package otlpguardextension

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/component/componenttest"
	"go.opentelemetry.io/collector/extension/extensiontest"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/zosotel/smfreceiver/internal/retry"
)

var (
	protobuf    = http.Header{"Content-Type": {"application/x-protobuf"}}
	inJSON      = http.Header{"Content-Type": {"application/json"}}
	remoteWrite = http.Header{"X-Prometheus-Remote-Write-Version": {"0.1.0"}}
)

// post returns how many spans were counted as rejected.
func post(t *testing.T, header http.Header, backend http.HandlerFunc) (rejected int64, err error) {
	server, telemetry := httptest.NewServer(backend), componenttest.NewTelemetry()
	defer server.Close()
	settings := extensiontest.NewNopSettings(NewFactory().Type())
	settings.TelemetrySettings = telemetry.NewTelemetrySettings()
	g, err := create(t.Context(), settings, nil)
	require.NoError(t, err)
	request, err := http.NewRequest(http.MethodPost, server.URL, strings.NewReader("spans"))
	require.NoError(t, err)
	request.Header = header
	response, err := (&http.Client{Transport: transport{g.(*guard), server.Client().Transport}}).Do(request)
	if err == nil {
		require.NoError(t, response.Body.Close())
	}
	counter, _ := telemetry.GetMetric("otelcol_smf_rejected_spans")
	return counter.Data.(metricdata.Sum[int64]).DataPoints[0].Value, err
}

func answering(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header()["Content-Type"] = nil
		w.Header().Set("Retry-After", "7")
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}

func TestOnlyTheProtocolsOwnAnswerIsASuccess(t *testing.T) {
	for _, header := range []http.Header{protobuf, inJSON, remoteWrite} {
		for _, body := range []string{"OK", `{"error":"login required"}`, "<html>Sign in</html>", "\nSign in", "[]", "null", "0"} {
			_, err := post(t, header, answering(200, body))
			require.ErrorContains(t, err, "as from a sign-in proxy", "%v %s", header, body)
		}
		_, err := post(t, header, answering(200, ""))
		require.NoError(t, err)
	}
	_, err := post(t, inJSON, answering(200, "{}"))
	require.NoError(t, err)
	_, err = post(t, protobuf, answering(200, "{}"))
	require.Error(t, err)
	_, err = post(t, remoteWrite, answering(202, `{"requestId":"1"}`))
	require.NoError(t, err)
}

func TestPartialSuccessIsCounted(t *testing.T) {
	for body, want := range map[string]int64{"\x0a\x00": 0, "\x0a\x07\x08\x03\x12\x03old": 3, `{"partialSuccess":{"rejectedSpans":"4"}}`: 4} {
		rejected, err := post(t, protobuf, answering(200, body))
		require.NoError(t, err)
		assert.Equal(t, want, rejected)
	}
}

func TestRedirectIsFollowedOnlyWithItsBodyAndOnItsHost(t *testing.T) {
	for status, want := range map[int]string{301: "", 302: "", 303: "", 307: "spans", 308: "spans"} {
		var got []byte
		_, err := post(t, protobuf, func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path != "/new" {
				http.Redirect(w, r, "/new", status)
				return
			}
			got, _ = io.ReadAll(r.Body)
		})
		assert.Equal(t, want, string(got))
		assert.Equal(t, want == "", err != nil)
	}
	_, err := post(t, protobuf, func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, "http://"+strings.Replace(r.Host, "127.0.0.1", "localhost", 1), http.StatusTemporaryRedirect)
	})
	require.ErrorContains(t, err, "make it the endpoint")
}

func TestRefusalOfMetricsKeepsTheBackendsWords(t *testing.T) {
	_, err := post(t, remoteWrite, answering(429, "too many\nseries"))
	var refusal *retry.Refusal
	require.ErrorAs(t, err, &refusal)
	require.ErrorContains(t, refusal, "429: too many series")
	assert.Equal(t, 7*time.Second, refusal.After)
}
