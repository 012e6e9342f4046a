package http_test

import (
	"archive/zip"
	"bufio"
	"bytes"
	"compress/zlib"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.uber.org/goleak"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/internal/source/sourcetest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type server struct {
	*sourcetest.Harness
	t       *testing.T
	address string
}

func listen(t *testing.T, settings, ofReceiver string) server {
	h := sourcetest.New(t, "{http: {endpoint: '127.0.0.1:0', %s}, %s}", settings, ofReceiver).Start()
	return server{h, t, h.AwaitLog("Listening")["endpoint"].(string)}
}

type answer struct {
	Status, Spans, Losses int
	Error                 string
}

func (s server) request(method, path string, body io.Reader, encoding string) answer {
	request, _ := http.NewRequest(method, "http://"+s.address+path, body)
	request.Header.Set("Content-Encoding", encoding)
	return s.do(request)
}

func (s server) do(request *http.Request) (a answer) {
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return answer{Error: err.Error()}
	}
	defer response.Body.Close()
	assert.NoError(s.t, json.NewDecoder(response.Body).Decode(&a))
	a.Status = response.StatusCode
	return a
}

func (s server) post(body []byte) answer {
	return s.request("POST", "/v1/smf", bytes.NewReader(body), "")
}

func (s server) postLater(body []byte) <-chan answer {
	answered := make(chan answer, 1)
	go func() { answered <- s.post(body) }()
	return answered
}

func (s server) dial() net.Conn {
	conn, err := net.Dial("tcp", s.address)
	require.NoError(s.t, err)
	s.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// readStatus reads one answer to its end.
func (s server) readStatus(conn net.Conn) int {
	require.NoError(s.t, conn.SetReadDeadline(time.Now().Add(sourcetest.Timeout)))
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	require.NoError(s.t, err)
	defer response.Body.Close()
	_, err = io.Copy(io.Discard, response.Body)
	require.NoError(s.t, err)
	return response.StatusCode
}

// stall sends the start of a body.
func (s server) stall(start []byte) net.Conn {
	conn := s.dial()
	_, err := fmt.Fprintf(conn, "POST /v1/smf HTTP/1.1\r\nHost: x\r\nContent-Length: 99999\r\n\r\n%s", start)
	require.NoError(s.t, err)
	return conn
}

func chunked(body []byte) io.Reader { return io.MultiReader(bytes.NewReader(body)) }

func refuseAll(context.Context, ptrace.Traces) error { return errors.New("down") }

func TestAnyFramingAndWrapperIsTaken(t *testing.T) {
	bodies := [][]byte{Gzip(Dump(1, 3)), Zip(zip.Deflate, Dump(1, 1), Dump(2, 3)), Terse(Pack, true, Bodies(Numbered(1, 3)...)...)}
	for _, f := range Framings {
		bodies = append(bodies, Frame(f, 0, Numbered(1, 3)...))
	}
	s, want := listen(t, "", ""), answer{Status: 200, Spans: 3}
	for _, body := range bodies {
		assert.Equal(t, want, s.post(body))
		assert.Equal(t, want, s.request("POST", "/v1/smf", chunked(body), ""))
		assert.Equal(t, want, s.request("POST", "/v1/smf", chunked(Zstd(body)), "zstd"))
	}
}

func TestAnswers(t *testing.T) {
	s := listen(t, "max_request_body_size: 3000000", "")
	long, cut := bytes.Repeat(Foreign(30, 30_000), 101), Gzip(Dump(1, 1))
	for name, c := range map[string]struct{ got, want answer }{
		"empty":         {s.post(nil), answer{Status: 200}},
		"other records": {s.post(Foreign(30, 900)), answer{Status: 200}},
		"damage":        {s.post(slices.Concat(Dump(1, 1), []byte("\xff\xfe\xfd\xfc noise"), Dump(2, 2))), answer{200, 2, 1, ""}},
		"not SMF":       {s.post(bytes.Repeat([]byte("some text\n"), 200_000)), answer{400, 0, 1, "no SMF record"}},
		"cut":           {s.post(Dump(1, 3)[:700]), answer{400, 2, 1, "inside a record"}},
		"cut encoding":  {s.request("POST", "/v1/smf", chunked(cut[:len(cut)-4]), "gzip"), answer{400, 1, 0, "unexpected EOF"}},
		"too long":      {s.request("POST", "/v1/smf", chunked(Gzip(long)), "gzip"), answer{413, 0, 0, "http::max_request_body_size"}},
		"wrong path":    {s.request("POST", "/v1/traces", nil, ""), answer{404, 0, 0, "/v1/smf"}},
		"wrong method":  {s.request("GET", "/v1/smf", nil, ""), answer{405, 0, 0, "POST"}},
	} {
		assert.Contains(t, c.got.Error, c.want.Error, name)
		c.got.Error = c.want.Error
		assert.Equal(t, c.want, c.got, name)
	}
}

func TestStatedLengthOverTheLimitIsRefusedUnread(t *testing.T) {
	s := listen(t, "max_request_body_size: 1000", "")
	assert.Equal(t, 413, s.post(Dump(1, 9)).Status)
	assert.Empty(t, s.Numbers())
}

// Proxies and many libraries take a write that fails for a broken server, and then read no answer.
func TestSenderThatWritesAllBeforeItReadsGetsItsRefusal(t *testing.T) {
	s := listen(t, "max_request_body_size: 30000000", "")
	body := bytes.Repeat([]byte("some text\n"), 2_000_000) // more than the sockets hold
	for _, c := range []struct {
		status, pieces int
		head           string
	}{
		{404, 1, "POST /v1/traces HTTP/1.1"},
		{405, 1, "PUT /v1/smf HTTP/1.1"},
		{413, 2, "POST /v1/smf HTTP/1.1"},
		{400, 1, "POST /v1/smf HTTP/1.1"},
		{400, 1, "POST /v1/smf HTTP/1.1\r\nContent-Encoding: br"}, // refused by confighttp, as a wrong token is
		{400, 1, "POST /v1/smf HTTP/1.1\r\nContent-Encoding: br\r\nConnection: close"},
	} {
		conn := s.dial()
		_, err := fmt.Fprintf(conn, "%s\r\nHost: x\r\nContent-Length: %d\r\n\r\n%s", c.head, c.pieces*len(body), bytes.Repeat(body, c.pieces))
		require.NoError(t, err, c.head)
		assert.Equal(t, c.status, s.readStatus(conn), c.head)
	}
}

func TestRefusalDoesNotWaitForTheBody(t *testing.T) {
	s := listen(t, "", "")
	for _, expect := range []string{"", "Expect: 100-continue\r\n"} {
		conn := s.dial()
		_, err := fmt.Fprintf(conn, "POST /v1/traces HTTP/1.1\r\nHost: x\r\nContent-Length: 999\r\n%s\r\n", expect)
		require.NoError(t, err)
		assert.Equal(t, 404, s.readStatus(conn))
		_, err = conn.Read(make([]byte, 1))
		assert.ErrorIs(t, err, io.EOF, "the rest of a body must not pass for a request")
	}
}

func TestConnectionStaysOpenAfterAReceipt(t *testing.T) {
	s := listen(t, "", "")
	conn := s.dial()
	for number := 1; number <= 2; number++ {
		body := Dump(number, number)
		_, err := fmt.Fprintf(conn, "POST /v1/smf HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n%s", len(body), body)
		require.NoError(t, err)
		assert.Equal(t, 200, s.readStatus(conn))
	}
}

func TestAnswerWaitsThroughAnOutage(t *testing.T) {
	s := listen(t, "record_timeout: 300ms", "max_in_flight: 1, max_batch_bytes: 100000, retry_on_failure: {max_interval: 50ms}")
	s.SetGate(refuseAll)
	answered := s.postLater(Dump(1, 3000))
	select {
	case a := <-answered:
		t.Fatal(a)
	case <-time.After(time.Second):
	}
	s.SetGate(nil)
	assert.Equal(t, answer{Status: 200, Spans: 3000}, <-answered)
}

func TestNoDefaultTimeoutCutsARequestOff(t *testing.T) {
	cfg, err := sourcetest.Config("http:")
	require.NoError(t, err)
	server := cfg.HTTP.Get().Server
	assert.Equal(t, "localhost:4320", server.NetAddr.Endpoint)
	assert.Zero(t, server.WriteTimeout+server.ReadTimeout)
}

func TestStopIsNoReceipt(t *testing.T) {
	s := listen(t, "", "")
	stalled := s.stall(Dump(1, 1))
	s.Expect([]int{1})
	s.SetGate(refuseAll)
	answered := s.postLater(Dump(2, 3))
	s.AwaitLog("The pipeline refused")
	s.Stop()
	assert.Equal(t, 503, (<-answered).Status)
	assert.Equal(t, 503, s.readStatus(stalled))
	s.AwaitLog("SMF input lost: shutdown")
}

func TestBatchThatIsDroppedIsNoReceipt(t *testing.T) {
	s := listen(t, "", "retry_on_failure: {enabled: false}")
	s.SetGate(refuseAll)
	assert.Equal(t, 503, s.post(Dump(1, 3)).Status)
}

func TestIncompleteRecordTimesOut(t *testing.T) {
	s := listen(t, "record_timeout: 50ms", "")
	assert.Equal(t, 408, s.readStatus(s.stall(Dump(1, 2)[:400])))
	s.Expect([]int{1})
	assert.Contains(t, s.AwaitLog("SMF input lost: truncated")["error"], "http::record_timeout")
}

func TestStalledSendersMakeWay(t *testing.T) {
	s := listen(t, "max_requests: 2, record_timeout: 1s", "")
	first := s.stall(Dump(1, 1))
	s.Expect([]int{1})
	time.Sleep(100 * time.Millisecond)
	s.stall(Dump(2, 2))
	s.Expect(Range(1, 2))
	time.Sleep(time.Second)
	assert.Equal(t, answer{Status: 200, Spans: 1}, s.post(Dump(3, 3)))
	assert.Equal(t, 408, s.readStatus(first))
}

func TestSenderThatMakesProgressKeepsItsPlace(t *testing.T) {
	s := listen(t, "max_requests: 1, record_timeout: 1s", "")
	from, to := io.Pipe()
	answered := make(chan answer)
	go func() { answered <- s.request("POST", "/v1/smf", from, "") }()
	for n := 1; n <= 8; n++ {
		_, err := to.Write(Dump(n, n))
		require.NoError(t, err)
		s.Expect(Range(1, n))
		time.Sleep(200 * time.Millisecond)

		// With this header, a sender learns whether any of its body is wanted.
		other := s.dial()
		_, err = io.WriteString(other, "POST /v1/smf HTTP/1.1\r\nHost: x\r\nContent-Length: 99\r\nContent-Encoding: gzip\r\nExpect: 100-continue\r\n\r\n")
		require.NoError(t, err)
		response, err := http.ReadResponse(bufio.NewReader(other), nil)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		assert.Equal(t, "503 5", fmt.Sprint(response.StatusCode, " ", response.Header.Get("Retry-After")))
	}
	require.NoError(t, to.Close())
	assert.Equal(t, answer{Status: 200, Spans: 8}, <-answered)
}

func TestRefusedSenderGetsItsReceiptOnceItsSpansAreParked(t *testing.T) {
	parking := fmt.Sprintf("refused: {directory: %q, give_up_after: 50ms}", t.TempDir())
	s := listen(t, "", parking)
	s.SetGate(refuseAll)
	assert.Equal(t, answer{Status: 200}, s.post(Dump(1, 3)))
	s.SetGate(nil)
	s.Expect(Range(1, 3))
	s.Stop()

	s = listen(t, "include_metadata: true", parking)
	s.SetGate(refuseAll)
	answered := s.postLater(Dump(1, 3))
	assert.Contains(t, s.AwaitLog("cannot be parked")["error"], "metadata")
	s.SetGate(nil)
	assert.Equal(t, answer{Status: 200, Spans: 3}, <-answered)
}

func TestEveryEncodingIsUndoneWithinTheMemoryToUnpack(t *testing.T) {
	pack := func(open func(io.Writer) io.WriteCloser) []byte {
		var packed bytes.Buffer
		w := open(&packed)
		_, err := w.Write(Dump(1, 1000))
		require.NoError(t, errors.Join(err, w.Close()))
		return packed.Bytes()
	}
	withWindow := func(size int) []byte {
		return pack(func(w io.Writer) io.WriteCloser {
			z, _ := zstd.NewWriter(w, zstd.WithWindowSize(size))
			return z
		})
	}
	s := listen(t, "", "max_unpack_bytes: 20000000")
	for encoding, body := range map[string][]byte{
		"zstd":            withWindow(8 << 20),
		"deflate":         pack(func(w io.Writer) io.WriteCloser { return zlib.NewWriter(w) }),
		"lz4":             pack(func(w io.Writer) io.WriteCloser { return lz4.NewWriter(w) }),
		"x-snappy-framed": pack(func(w io.Writer) io.WriteCloser { return snappy.NewBufferedWriter(w) }),
	} {
		assert.Equal(t, answer{Status: 200, Spans: 1000}, s.request("POST", "/v1/smf", chunked(body), encoding), encoding)
		assert.Equal(t, 400, s.request("POST", "/v1/smf", chunked(body[:len(body)/2]), encoding).Status, encoding)
	}
	refusal := s.request("POST", "/v1/smf", chunked(withWindow(128<<20)), "zstd")
	assert.Equal(t, 400, refusal.Status)
	assert.Contains(t, refusal.Error, "raise max_unpack_bytes")
}

func TestEncodingInAnySpelling(t *testing.T) {
	s := listen(t, "", "")
	for _, encoding := range []string{"GZIP", "x-gzip", "X-Gzip"} {
		assert.Equal(t, answer{Status: 200, Spans: 2}, s.request("POST", "/v1/smf", chunked(Gzip(Dump(1, 2))), encoding), encoding)
	}
}

func TestBodyWithoutALengthIsRefused(t *testing.T) {
	s := listen(t, "", "")
	for _, version := range []string{"1.0", "1.1"} {
		conn := s.dial()
		_, err := fmt.Fprintf(conn, "POST /v1/smf HTTP/%s\r\nHost: x\r\n\r\n%s", version, bytes.Repeat(Dump(1, 1), 50_000))
		require.NoError(t, err)
		assert.Equal(t, 411, s.readStatus(conn))
	}
}

func TestRefusalReachesASenderThatPauses(t *testing.T) {
	s := listen(t, "", "")
	conn, half := s.dial(), make([]byte, 5<<20)
	_, err := fmt.Fprintf(conn, "POST /v1/traces HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n%s", 2*len(half), half)
	require.NoError(t, err)
	time.Sleep(2 * time.Second)
	_, err = conn.Write(half)
	require.NoError(t, err)
	assert.Equal(t, 404, s.readStatus(conn))
}

func TestEachFileOfAFormIsAnInput(t *testing.T) {
	file := func(name string, content []byte) string {
		return fmt.Sprintf("--b\r\nContent-Disposition: form-data; name=\"dump\"; filename=%q\r\n\r\n%s\r\n", name, content)
	}
	field := func(content []byte) string {
		return fmt.Sprintf("--b\r\nContent-Disposition: form-data; name=\"note\"\r\n\r\n%s\r\n", content)
	}
	const end = "--b--\r\n"
	note := field([]byte("from SYSA"))
	s := listen(t, "", "")
	for name, c := range map[string]struct {
		form string
		want answer
	}{
		"two kinds":       {note + file("a", Dump(1, 2)) + file("b", Gzip(Dump(3, 5))) + note + end, answer{200, 5, 0, ""}},
		"no file name":    {field(Dump(1, 2)) + end, answer{200, 2, 0, ""}},
		"one is not SMF":  {file("a.txt", []byte(strings.Repeat("text\n", 99))) + file("b", Dump(1, 2)) + end, answer{400, 2, 1, `"a.txt": `}},
		"one is cut":      {file("a", Dump(1, 3)[:700]) + file("b", Dump(1, 2)) + end, answer{400, 4, 1, "inside a record"}},
		"the form is cut": {file("a", Dump(1, 2)), answer{400, 2, 0, "EOF"}},
		"no file":         {note + end, answer{400, 0, 0, "holds no file"}},
	} {
		request, _ := http.NewRequest(http.MethodPost, "http://"+s.address+"/v1/smf", strings.NewReader(c.form))
		request.Header.Set("Content-Type", "Multipart/Form-Data; boundary=b")
		got := s.do(request)
		assert.Contains(t, got.Error, c.want.Error, name)
		got.Error = c.want.Error
		assert.Equal(t, c.want, got, name)
	}
}

func TestRequestsThatWaitToUnpackKeepNoOtherOut(t *testing.T) {
	s := listen(t, "max_requests: 2", "max_unpack_bytes: 12582912")
	holder, rest := io.Pipe()
	defer rest.Close()
	held := make(chan answer, 1)
	go func() { held <- s.request("POST", "/v1/smf", holder, "") }()
	_, err := rest.Write(UnfinishedZstd(Dump(1, 1)))
	require.NoError(t, err)
	s.Expect([]int{1})
	waiting := s.postLater(append(UnfinishedZstd(Dump(2, 2)), EndOfZstd...))
	s.Await("it to wait", func() bool { return s.Metric("otelcol_smf_inputs_waiting_to_unpack") == 1 })

	assert.Equal(t, answer{Status: 200, Spans: 1}, s.post(Dump(3, 3)))
	_, err = io.WriteString(rest, EndOfZstd)
	require.NoError(t, errors.Join(err, rest.Close()))
	assert.Equal(t, answer{Status: 200, Spans: 1}, <-held)
	assert.Equal(t, answer{Status: 200, Spans: 1}, <-waiting)
}

func TestRequestsThatWaitForTheBackendKeepTheirPlaces(t *testing.T) {
	s := listen(t, "max_requests: 1", "retry_on_failure: {max_interval: 50ms}")
	s.SetGate(refuseAll)
	answered := s.postLater(Dump(1, 1))
	s.AwaitLog("The pipeline refused")
	assert.Contains(t, s.post(Dump(2, 2)).Error, "http::max_requests")
	s.SetGate(nil)
	assert.Equal(t, 200, (<-answered).Status)
}

func TestWrongSettingsAreNamed(t *testing.T) {
	for _, setting := range []string{"endpoint: nowhere", "max_requests: 0", "record_timeout: 0", "max_request_body_size: -1"} {
		_, err := sourcetest.Config("http: {" + setting + "}")
		key, _, _ := strings.Cut(setting, ":")
		require.ErrorContains(t, err, "http::"+key)
	}
}
