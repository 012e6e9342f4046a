package http_test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"golang.org/x/text/encoding/unicode"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/translator"
)

func listenSampled(t *testing.T) server {
	return listen(t, "", fmt.Sprintf("spool: {directory: %q, max_bytes: 4194304}, sampling: {percent: 0}", t.TempDir()))
}

// healthy returns a dump in which each span has the trace ID of its number.
func healthy(numbers ...int) (dump []byte) {
	for _, n := range numbers {
		dump = append(dump, Step{Number: n, End: time.Unix(1_700_000_000, 0), Lasts: time.Millisecond}.Record()...)
	}
	return dump
}

func (s server) keep(contentType, encoding, body string) (status int, text string) {
	request, _ := http.NewRequest(http.MethodPost, "http://"+s.address+"/v1/keep", strings.NewReader(body))
	request.Close, request.Header = true, http.Header{"Content-Type": {contentType}, "Content-Encoding": {encoding}}
	response, err := http.DefaultClient.Do(request)
	require.NoError(s.t, err)
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	require.NoError(s.t, err)
	return response.StatusCode, string(content)
}

func TestKeptTraceIsSentOnceWhetherItCameBeforeOrComesAfterARestart(t *testing.T) {
	s := listenSampled(t)
	s.post(healthy(1, 2))
	for range 2 {
		status, text := s.keep("text/plain", "", fmt.Sprintf("%032x\n%032x\n", 1, 3))
		require.Equal(t, 200, status)
		assert.JSONEq(t, fmt.Sprintf(`{"traces": [{"trace_id": "%032x", "in_spool": true}, {"trace_id": "%032x", "in_spool": false}]}`, 1, 3), text)
		s.Expect([]int{1})
	}
	s.Stop()
	s.Logs.TakeAll()
	s.address = s.Start().AwaitLog("Listening")["endpoint"].(string)
	s.post(healthy(4, 3))
	s.Expect([]int{1, 3})
	assert.EqualValues(t, 2, s.Metric("otelcol_smf_marked_traces", "reason", "on_request"))
}

func TestIDsAsPeopleAndGatewaysSendThem(t *testing.T) {
	otlp := func(n int, as ptrace.Marshaler) string {
		td, _ := translator.Unmarshaler{}.UnmarshalTraces(healthy(n))
		body, _ := as.MarshalTraces(td)
		return string(body)
	}
	notepad, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String("000000000000000e\r\n")
	s := listenSampled(t)
	s.post(healthy(Range(10, 20)...))
	for _, request := range [][3]string{
		{"application/x-www-form-urlencoded", "", "0000000000000000000000000000000A"},
		{"text/plain", "", "\uFEFF 000000000000000b\r\r000000000000000c\u0085"},
		{"", "", "traceparent: 00-0000000000000000000000000000000d-b7ad6b7169203331-01"},
		{"text/plain", "", notepad},
		{"application/x-protobuf", "gzip", string(Gzip([]byte(otlp(15, &ptrace.ProtoMarshaler{}))))},
		{"application/json; charset=utf-8", "", otlp(16, &ptrace.JSONMarshaler{})},
	} {
		status, text := s.keep(request[0], request[1], request[2])
		assert.Equal(t, 200, status, text)
	}
	s.Expect(Range(10, 16))
}

func TestBadRequestMarksNothing(t *testing.T) {
	s := listenSampled(t)
	s.post(healthy(1, 2))
	var many bytes.Buffer
	for n := range 12_000 {
		fmt.Fprintf(&many, "%032x\n", n+1)
	}
	for _, c := range []struct {
		contentType, encoding, body string
		status                      int
		want                        string
	}{
		{"text/plain", "", "0000000000000001\n\nnonsense\n", 400, "line 3"},
		{"application/json", "", `{"ids": ["0000000000000001"]}`, 400, "not OTLP"},
		{"application/x-protobuf", "", "0000000000000001\n", 400, "not OTLP"},
		{"text/plain", "", many.String(), 413, "more than 10922 traces"},
		{"text/plain", "gzip", string(Gzip(make([]byte, 21<<20))), 413, "send smaller requests"},
	} {
		status, text := s.keep(c.contentType, c.encoding, c.body)
		assert.Equal(t, c.status, status)
		assert.Contains(t, text, c.want)
	}
	s.keep("text/plain", "", "0000000000000002")
	s.Expect([]int{2})
}

func TestWithoutSamplingNoTraceNeedsToBeAskedFor(t *testing.T) {
	status, text := listen(t, "", "").keep("text/plain", "", "0000000000000001")
	assert.Equal(t, 404, status)
	assert.Contains(t, text, "sends every trace")
}
