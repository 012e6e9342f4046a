package send

import (
	"compress/gzip"
	"io"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/translator"
)

func post(t *testing.T, handler http.HandlerFunc) error {
	server := httptest.NewServer(handler)
	defer server.Close()
	target, err := ParseTarget(t.Context(), server.URL, Options{Timeout: time.Minute, Gzip: true, Notify: t.Logf})
	require.NoError(t, err)
	client := target.NewClient()
	defer client.Close()
	td, err := translator.Unmarshaler{}.UnmarshalTraces(Dump(1, 3))
	require.NoError(t, err)
	_, err = client.Post(t.Context(), td)
	return err
}

func TestRetryWaitsAsTheServerAsks(t *testing.T) {
	arrivals := make(chan time.Time, 2)
	require.NoError(t, post(t, func(w http.ResponseWriter, r *http.Request) {
		if arrivals <- time.Now(); len(arrivals) == 1 {
			w.Header().Set("Retry-After", "1")
			w.WriteHeader(http.StatusTooManyRequests)
			return
		}
		assert.Equal(t, "/v1/traces", r.URL.Path)
		if unpacked, err := gzip.NewReader(r.Body); assert.NoError(t, err) {
			body, _ := io.ReadAll(unpacked)
			td, _ := (&ptrace.ProtoUnmarshaler{}).UnmarshalTraces(body)
			assert.Equal(t, Range(1, 3), Numbers(td))
		}
	}))
	first, second := <-arrivals, <-arrivals
	assert.GreaterOrEqual(t, second.Sub(first), time.Second)
}

func TestWhatIsNotTriedAgain(t *testing.T) {
	for _, c := range []struct {
		status              int
		header, value, want string
	}{
		{http.StatusBadRequest, "Retry-After", "0", "400 Bad Request"},
		{http.StatusInternalServerError, "Retry-After", "0", "500"},
		{http.StatusServiceUnavailable, "Retry-After", "3600", "after --timeout"},
		{http.StatusServiceUnavailable, "Retry-After", "Fri, 01 Jan 2100 00:00:00 GMT", "after --timeout"},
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
