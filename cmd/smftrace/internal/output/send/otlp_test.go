package send

import (
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/retry"
	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/translator"
)

func options(t *testing.T, timeout time.Duration) Options {
	return Options{Timeout: timeout, Gzip: true, Notify: t.Logf}
}

// A backend answers without a socket, so that the waits between tries take simulated time.
type backend http.HandlerFunc

func (b backend) RoundTrip(r *http.Request) (*http.Response, error) {
	answer := httptest.NewRecorder()
	b(answer, r)
	return answer.Result(), nil
}

// deliver sends the spans 1 to 3.
func deliver(t *testing.T, options Options, to backend) (accepted int, left []delivery.Span, err error) {
	target, err := ParseTarget(t.Context(), "http://localhost", options)
	require.NoError(t, err)
	synctest.Test(t, func(t *testing.T) {
		translators := delivery.NewTranslators(translator.Unmarshaler{})
		client := target.NewClient(translators, nil)
		client.http.Transport = to
		defer client.Close()
		in := delivery.NewWindow(1, 1<<20).Open(t.Context(), func(ctx context.Context, b *delivery.Batch) (_ func() error, err error) {
			td, _ := translators.Translate(b)
			return nil, client.Deliver(ctx, b, td)
		})
		require.NoError(t, in.Add(framing.Record{Bytes: Record(Span(1), Span(2), Span(3))}))
		if _, err = in.Close(); err == nil {
			err = client.Finish(t.Context(), func(spans []delivery.Span) { left = append(left, spans...) })
		}
		accepted = client.Accepted()
	})
	return accepted, left, err
}

// post has a timeout of one second, which a Retry-After of as much must not exceed.
func post(t *testing.T, to backend) error {
	_, _, err := deliver(t, options(t, time.Second), to)
	return err
}

func numbersIn(r *http.Request) []int {
	unpacked, err := gzip.NewReader(r.Body)
	if err != nil {
		return nil
	}
	body, _ := io.ReadAll(unpacked)
	td, _ := (&ptrace.ProtoUnmarshaler{}).UnmarshalTraces(body)
	return Numbers(td)
}

func TestRetryWaitsAsTheServerAsks(t *testing.T) {
	var arrivals []time.Time
	require.NoError(t, post(t, func(w http.ResponseWriter, r *http.Request) {
		if arrivals = append(arrivals, time.Now()); len(arrivals) == 1 {
			w.Header().Set("Retry-After", "1")
			w.WriteHeader(http.StatusTooManyRequests)
			return
		}
		assert.Equal(t, "/v1/traces", r.URL.Path)
		assert.Subset(t, Range(1, 3), numbersIn(r))
	}))
	require.Len(t, arrivals, 2)
	assert.Equal(t, time.Second, arrivals[1].Sub(arrivals[0]))
}

func TestWhatIsNotTriedAgain(t *testing.T) {
	for _, c := range []struct {
		status              int
		header, value, want string
	}{
		{http.StatusServiceUnavailable, "Retry-After", "3600", "after --timeout"},
		{http.StatusServiceUnavailable, "Retry-After", "Fri, 01 Jan 2100 00:00:00 GMT", "after --timeout"},
		{http.StatusUnauthorized, "Server", "any", "401 Unauthorized: body"},
		{http.StatusForbidden, "Server", "any", "403 Forbidden: body"},
		{http.StatusNotFound, "Server", "any", "404 Not Found: body"},
		{http.StatusFound, "Location", "/login", "send to /login itself"},
		{http.StatusOK, "Content-Type", "text/html", "no OTLP endpoint"},
	} {
		var requests atomic.Int32
		require.ErrorContains(t, post(t, func(w http.ResponseWriter, _ *http.Request) {
			requests.Add(1)
			w.Header().Set(c.header, c.value)
			w.WriteHeader(c.status)
			_, _ = w.Write([]byte("body"))
		}), c.want)
		assert.EqualValues(t, 1, requests.Load(), c.want)
	}
}

func TestFaultOfTheRouteIsHeldUntilTheTimeout(t *testing.T) {
	for status, want := range map[int]string{400: "400 Bad Request; check the backend's own log", 500: "500"} {
		err := post(t, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(status) })
		require.ErrorContains(t, err, want)
		require.ErrorContains(t, err, "after --timeout")
	}
}

func parkingIn(directory string, options Options) Options {
	options.Refused = directory
	return options
}

func TestOnlyTheSpanAtFaultStaysParkedWhateverTheTimeout(t *testing.T) {
	for _, timeout := range []time.Duration{100 * time.Millisecond, 500 * time.Millisecond, time.Second, 2 * time.Second, DefaultTimeout, 2 * DefaultTimeout} {
		for _, bad := range Range(1, 3) {
			kept := t.TempDir()
			accepted, left, err := deliver(t, parkingIn(kept, options(t, timeout)), func(w http.ResponseWriter, r *http.Request) {
				if numbers := numbersIn(r); len(numbers) > 2 {
					w.WriteHeader(http.StatusRequestEntityTooLarge)
				} else if slices.Contains(numbers, bad) {
					w.WriteHeader(http.StatusBadRequest)
				}
			})
			require.ErrorIs(t, err, ErrTimeout)
			require.Equal(t, 2, accepted, "span %d is bad, and the timeout is %v", bad, timeout)
			require.Len(t, left, 1)
			assert.Equal(t, fmt.Sprintf("%016x", bad), left[0].ID.Span.String())

			files, err := filepath.Glob(filepath.Join(kept, "*.smf"))
			require.NoError(t, err)
			require.Len(t, files, 1)
			content, err := os.ReadFile(files[0])
			require.NoError(t, err)
			td, err := translator.Unmarshaler{}.UnmarshalTraces(content)
			require.NoError(t, err)
			assert.Equal(t, []int{bad}, Numbers(td))
		}
	}
}

func TestSpansThatAreParkedInAnOutagePassAfterIt(t *testing.T) {
	for _, directory := range []string{"", t.TempDir()} {
		began := sync.OnceValue(time.Now)
		accepted, left, err := deliver(t, parkingIn(directory, options(t, DefaultTimeout)), func(w http.ResponseWriter, _ *http.Request) {
			if time.Since(began()) < 2*retry.DefaultParkAfter {
				w.WriteHeader(http.StatusInternalServerError)
			}
		})
		require.NoError(t, err)
		assert.Equal(t, 3, accepted)
		assert.Empty(t, left)
		files, _ := filepath.Glob(filepath.Join(directory, "*.smf"))
		assert.Empty(t, files)
	}
}

func TestSuccessWithABodyThatIsNotOTLP(t *testing.T) {
	for _, c := range []struct{ mediaType, body, failure string }{
		{"text/plain", "OK", "is not OTLP"},
		{"text/plain", "\n\x02\x08\x02 and more", "is not OTLP"},
		{"application/json", `{"status": "ok"}`, "is not OTLP"},
		{"application/json", "accepted", "is not OTLP"},
		{"text/html; charset=utf-8", "", "web page"},
		{"application/x-protobuf", "\n<!DOCTYPE html><p>Sign in", "web page"},
	} {
		accepted, _, err := deliver(t, options(t, time.Minute), func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", c.mediaType)
			_, _ = io.WriteString(w, c.body)
		})
		require.ErrorContains(t, err, c.failure)
		assert.Zero(t, accepted, c.body)
	}
}

func TestLongPartialSuccess(t *testing.T) {
	accepted, _, err := deliver(t, options(t, time.Minute), func(w http.ResponseWriter, _ *http.Request) {
		response := ptraceotlp.NewExportResponse()
		response.PartialSuccess().SetRejectedSpans(2)
		response.PartialSuccess().SetErrorMessage(strings.Repeat("x", 70_000))
		answer, _ := response.MarshalProto()
		_, _ = w.Write(answer)
	})
	require.NoError(t, err)
	assert.Equal(t, 1, accepted)
}

func TestStandardVariables(t *testing.T) {
	variables := map[string]string{"ENDPOINT": "https://example.com/otlp/", "HEADERS": "a=b%20c, Key = x=1,own=no"}
	target := func() (*Target, error) {
		own := options(t, time.Minute)
		own.Headers = []string{"Own: yes"}
		return TargetFromEnvironment(t.Context(), func(name string) string { return variables[strings.TrimPrefix(name, "OTEL_EXPORTER_OTLP_")] }, own)
	}
	got, err := target()
	require.NoError(t, err)
	assert.Equal(t, "https://example.com/otlp/v1/traces", got.url.String())
	assert.Equal(t, http.Header{"A": {"b c"}, "Key": {"x=1"}, "Own": {"yes"}}, got.header)

	variables["TRACES_ENDPOINT"] = "https://example.com/"
	variables["CERTIFICATE"], variables["CLIENT_KEY"] = Certificate(t.TempDir())
	variables["TRACES_CLIENT_CERTIFICATE"] = variables["CERTIFICATE"]
	got, err = target()
	require.NoError(t, err)
	assert.Equal(t, "https://example.com/", got.url.String())
	assert.NotNil(t, got.tls.RootCAs)
	assert.NotNil(t, got.tls.GetClientCertificate)

	variables["PROTOCOL"], variables["TIMEOUT"], variables["TRACES_TIMEOUT"] = "HTTP/JSON", "2500", " "
	got, err = target()
	require.NoError(t, err)
	assert.True(t, got.json)
	assert.Equal(t, 2500*time.Millisecond, got.requestTimeout)

	variables["HEADERS"] = "secret"
	_, err = target()
	require.ErrorContains(t, err, "HEADERS is not valid")
	assert.NotContains(t, err.Error(), "secret")
}

func TestValuesOfStandardVariables(t *testing.T) {
	for _, c := range []struct {
		name, value string
		gzip, warns bool
	}{
		{"COMPRESSION", "GZip", true, false}, {"COMPRESSION", "NONE", false, false}, {"COMPRESSION", "zstd", false, true},
		{"TIMEOUT", "0", false, false}, {"TIMEOUT", "10s", false, true}, {"TIMEOUT", "-1", false, true}, {"PROTOCOL", "http", false, true},
	} {
		variables := map[string]string{variablePrefix + "ENDPOINT": "http://localhost:4318", variablePrefix + c.name: c.value}
		warned := false
		target, err := TargetFromEnvironment(t.Context(), func(name string) string { return variables[name] },
			Options{Timeout: time.Minute, Notify: func(string, ...any) { warned = true }})
		require.NoError(t, err)
		assert.Equal(t, c.gzip, target.options.Gzip, c)
		assert.Equal(t, c.warns, warned, c)
		assert.Equal(t, time.Minute, target.requestTimeout, c)
	}
}
