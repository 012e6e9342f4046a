package rig

import (
	"compress/gzip"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
	_ "go.opentelemetry.io/collector/config/configgrpc" // gzip and zstd, as a Collector reads them
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"
	"google.golang.org/grpc"

	"github.com/zosotel/smfreceiver/internal/smftest"
)

// A Backend is an OTLP gRPC server with the default limits unless it is given others, which keeps all that it gets.
type Backend struct {
	ptraceotlp.UnimplementedGRPCServer
	Address string

	t       *testing.T
	options []grpc.ServerOption
	server  *grpc.Server

	mu      sync.Mutex
	answer  func(ptrace.Traces) error
	batches []ptrace.Traces
	times   map[int]int
}

// NewBackend returns a Backend that is up.
func NewBackend(t *testing.T, options ...grpc.ServerOption) *Backend {
	b := &Backend{Address: FreeAddress(), t: t, options: options, times: map[int]int{}}
	b.SetUp(true)
	t.Cleanup(func() { b.SetUp(false) })
	return b
}

// SetUp starts or stops the server. Stopping lets the calls under way finish.
func (b *Backend) SetUp(up bool) {
	switch {
	case up && b.server == nil:
		listener, err := net.Listen("tcp", b.Address)
		require.NoError(b.t, err)
		b.server = grpc.NewServer(b.options...)
		ptraceotlp.RegisterGRPCServer(b.server, b)
		go b.server.Serve(listener) //nolint:errcheck // it ends with the server
	case !up && b.server != nil:
		b.server.GracefulStop()
		b.server = nil
	}
}

// SetAnswer lets answer see each request first, and delay or refuse it. Nil accepts all.
func (b *Backend) SetAnswer(answer func(ptrace.Traces) error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.answer = answer
}

// An HTTPStatus is an answer that refuses a request over HTTP.
type HTTPStatus struct {
	Code       int
	RetryAfter string
}

func (s HTTPStatus) Error() string { return http.StatusText(s.Code) }

// A PartialSuccess is an answer that drops a request's spans, and says so in a success.
type PartialSuccess string

func (p PartialSuccess) Error() string { return string(p) }

func readBody(r *http.Request) ([]byte, error) {
	if r.Header.Get("Content-Encoding") != "gzip" {
		return io.ReadAll(r.Body)
	}
	plain, err := gzip.NewReader(r.Body)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(plain)
}

// ServeHTTP takes OTLP over HTTP.
func (b *Backend) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := readBody(r)
	request, response := ptraceotlp.NewExportRequest(), ptraceotlp.NewExportResponse()
	if err = errors.Join(err, request.UnmarshalProto(body)); err == nil {
		response, err = b.Export(r.Context(), request)
	}
	if refusal, ok := errors.AsType[HTTPStatus](err); ok {
		if refusal.RetryAfter != "" {
			w.Header().Set("Retry-After", refusal.RetryAfter)
		}
		w.WriteHeader(refusal.Code)
	} else if err != nil {
		w.WriteHeader(http.StatusServiceUnavailable)
	} else if response.PartialSuccess().RejectedSpans() > 0 {
		answer, _ := response.MarshalProto()
		w.Header().Set("Content-Type", "application/x-protobuf")
		_, _ = w.Write(answer)
	}
}

// Export implements ptraceotlp.GRPCServer.
func (b *Backend) Export(_ context.Context, request ptraceotlp.ExportRequest) (ptraceotlp.ExportResponse, error) {
	b.mu.Lock()
	answer := b.answer
	b.mu.Unlock()
	if answer != nil {
		response, err := ptraceotlp.NewExportResponse(), answer(request.Traces())
		if partial, ok := errors.AsType[PartialSuccess](err); ok {
			response.PartialSuccess().SetRejectedSpans(int64(request.Traces().SpanCount()))
			response.PartialSuccess().SetErrorMessage(string(partial))
			return response, nil
		}
		if err != nil {
			return response, err
		}
	}

	b.mu.Lock()
	defer b.mu.Unlock()
	b.batches = append(b.batches, request.Traces())
	for _, number := range smftest.Numbers(request.Traces()) {
		b.times[number]++
	}
	return ptraceotlp.NewExportResponse(), nil
}

// Batches returns what has come.
func (b *Backend) Batches() []ptrace.Traces {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.batches
}

// Count returns how many different spans have come, and how many came again.
func (b *Backend) Count() (distinct, repeats int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, times := range b.times {
		repeats += times - 1
	}
	return len(b.times), repeats
}

// Expect waits for at least n different spans.
func (b *Backend) Expect(n int) {
	b.t.Helper()
	Await(func() bool {
		b.mu.Lock()
		defer b.mu.Unlock()
		return len(b.times) >= n
	})
	distinct, _ := b.Count()
	require.GreaterOrEqual(b.t, distinct, n, "spans are missing")
}
