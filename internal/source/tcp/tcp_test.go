package tcp_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/consumer/consumererror"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.uber.org/goleak"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/internal/source/sourcetest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type server struct {
	*sourcetest.Harness
	t       *testing.T
	address string
}

func listen(t *testing.T, settings string) server { return listenWith(t, settings, "") }

func listenWith(t *testing.T, settings, ofReceiver string) server {
	h := sourcetest.New(t, "{tcp: {endpoint: '127.0.0.1:0', %s}, %s}", settings, ofReceiver).Start()
	return server{h, t, h.AwaitLog("Listening")["endpoint"].(string)}
}

func (s server) send(data []byte) net.Conn {
	conn, err := net.Dial("tcp", s.address)
	require.NoError(s.t, err)
	s.t.Cleanup(func() { _ = conn.Close() })
	_, err = conn.Write(data)
	require.NoError(s.t, err)
	return conn
}

// ending waits for the receiver to end the connection, and returns io.EOF for a receipt.
func ending(conn net.Conn, timeout time.Duration) error {
	_ = conn.SetReadDeadline(time.Now().Add(timeout))
	_, err := conn.Read(make([]byte, 1))
	return err
}

func finish(conn net.Conn) error {
	if err := conn.(interface{ CloseWrite() error }).CloseWrite(); err != nil {
		return err
	}
	return ending(conn, sourcetest.Timeout)
}

func requireReset(t *testing.T, err error) {
	t.Helper()
	require.Error(t, err)
	require.NotErrorIs(t, err, io.EOF)
	require.NotErrorIs(t, err, os.ErrDeadlineExceeded)
}

func TestSendersTakeTurnsAtTheMemoryToUnpack(t *testing.T) {
	s := listenWith(t, "", "max_unpack_bytes: 12582912")
	begin := func(number int) net.Conn { return s.send(UnfinishedZstd(Dump(number, number))) }
	first := begin(1)
	s.Expect([]int{1})
	second := begin(2)
	s.AwaitLog("waits for memory to unpack")
	s.Expect([]int{1})

	_, err := first.Write([]byte(EndOfZstd))
	require.NoError(t, err)
	require.Equal(t, io.EOF, finish(first))
	s.Expect([]int{1, 2})

	requireReset(t, finish(second))
	begin(3)
	s.Expect([]int{1, 2, 3})

	begin(4)
	s.Await("the fourth to wait", func() bool { return s.Logs.FilterMessageSnippet("waits for memory").Len() >= 2 })
	s.Stop()
}

func TestSendersThatWaitToUnpackKeepNoOtherOut(t *testing.T) {
	s := listenWith(t, "max_connections: 2", "max_unpack_bytes: 12582912")
	s.send(UnfinishedZstd(Dump(1, 1)))
	s.Expect([]int{1})
	wait := func(count int64) {
		s.send(UnfinishedZstd(Dump(9, 9)))
		s.Await("a sender to wait", func() bool { return s.Metric("otelcol_smf_inputs_waiting_to_unpack") == count })
	}
	wait(1)
	wait(2)
	require.Equal(t, io.EOF, finish(s.send(Dump(2, 2))))
	s.Expect([]int{1, 2})

	wait(3)
	if conn, err := net.Dial("tcp", s.address); err == nil { // the reset may come sooner
		defer conn.Close()
		requireReset(t, ending(conn, sourcetest.Timeout))
	}
	s.AwaitLog("Connection reset")
}

func TestLoneRecordComesAtOnceInAnyFraming(t *testing.T) {
	s := listen(t, "")
	for i, f := range Framings {
		conn := s.send(Frame(f, 0, Record(Span(i+1))))
		s.Expect(Range(1, i+1))
		require.Equal(t, io.EOF, finish(conn))
	}
	require.Equal(t, io.EOF, finish(s.send(Gzip(Dump(5, 9000)))))
	assert.Equal(t, Range(1, 9000), s.Numbers())
	require.Equal(t, io.EOF, finish(s.send(nil)))
	assert.Equal(t, 1, s.Logs.Len())
}

func TestReceiptWaitsForThePipeline(t *testing.T) {
	s := listen(t, "")
	s.SetGate(func(context.Context, ptrace.Traces) error { return errors.New("not now") })
	conn := s.send(Dump(1, 3))
	require.NoError(t, conn.(*net.TCPConn).CloseWrite())
	s.AwaitLog("The pipeline refused")
	require.ErrorIs(t, ending(conn, 100*time.Millisecond), os.ErrDeadlineExceeded)

	s.SetGate(nil)
	require.Equal(t, io.EOF, ending(conn, sourcetest.Timeout))
	assert.Equal(t, Range(1, 3), s.Numbers())
}

func TestEveryOtherEndingIsAReset(t *testing.T) {
	t.Run("cut short", func(t *testing.T) {
		s := listen(t, "")
		requireReset(t, finish(s.send(Dump(1, 2)[:400])))
		s.Expect([]int{1})
		s.AwaitLog("SMF input lost: truncated")
	})
	t.Run("not SMF", func(t *testing.T) {
		s := listen(t, "")
		requireReset(t, finish(s.send([]byte("hello"))))
		s.AwaitLog("SMF input lost: unreadable")
	})
	t.Run("refused for good", func(t *testing.T) {
		s := listenWith(t, "", "refused: {at_once: true}")
		s.SetGate(func(context.Context, ptrace.Traces) error { return consumererror.NewPermanent(errors.New("never")) })
		requireReset(t, finish(s.send(Dump(1, 2))))
	})
	t.Run("shutdown", func(t *testing.T) {
		s := listen(t, "")
		idle := s.send(Dump(1, 1))
		s.Expect([]int{1})
		s.SetGate(func(context.Context, ptrace.Traces) error { return errors.New("not now") })
		waiting := s.send(Dump(2, 2))
		s.AwaitLog("The pipeline refused")
		s.Stop()
		requireReset(t, ending(idle, sourcetest.Timeout))
		requireReset(t, finish(waiting))
		assert.EqualValues(t, 1, s.Metric("otelcol_smf_losses", "reason", "shutdown"))
	})
}

func TestSpanAtFaultDoesNotCostTheReceipt(t *testing.T) {
	s := listenWith(t, "", "refused: {directory: '"+t.TempDir()+"'}")
	s.SetGate(func(_ context.Context, td ptrace.Traces) error {
		if slices.Contains(Numbers(td), 2) {
			return consumererror.NewPermanent(status.Error(codes.InvalidArgument, "too old"))
		}
		return nil
	})
	require.Equal(t, io.EOF, finish(s.send(Record(Span(1), Span(2), Span(3)))))
	assert.Equal(t, []int{1, 3}, slices.Compact(s.Numbers()))
}

func TestHealthProbeEarnsNoWarning(t *testing.T) {
	certFile, keyFile := Certificate(t.TempDir())
	for _, settings := range []string{"", "tls: {cert_file: '" + certFile + "', key_file: '" + keyFile + "'}"} {
		s := listen(t, settings)
		probe := s.send(nil).(*net.TCPConn)
		require.NoError(t, errors.Join(probe.SetLinger(0), probe.Close(), s.send(nil).Close()))
		requireReset(t, finish(s.send([]byte("hello, who is there"))))
		s.Stop()
		assert.Equal(t, 1, s.Logs.FilterMessageSnippet("Connection reset").Len())
	}
}

func TestOnlyAnIncompleteRecordTimesOut(t *testing.T) {
	s := listen(t, "record_timeout: 50ms")
	quiet, stuck := s.send(Dump(1, 1)), s.send(Dump(2, 2)[:100])
	requireReset(t, ending(stuck, sourcetest.Timeout))
	assert.Contains(t, s.AwaitLog("SMF input lost: truncated")["error"], "tcp::record_timeout")

	require.ErrorIs(t, ending(quiet, 100*time.Millisecond), os.ErrDeadlineExceeded)
	require.Equal(t, io.EOF, finish(quiet))
}

func TestConnectionLimit(t *testing.T) {
	s := listen(t, "max_connections: 1")
	first := s.send(Dump(1, 1))
	s.Expect([]int{1})
	second, err := net.Dial("tcp", s.address)
	if err == nil {
		err = errors.Join(ending(second, sourcetest.Timeout), second.Close())
	}
	requireReset(t, err)

	require.Equal(t, io.EOF, finish(first))
	require.Equal(t, io.EOF, finish(s.send(Dump(2, 2))))
}

func TestMutualTLS(t *testing.T) {
	certFile, keyFile := Certificate(t.TempDir())
	pair, err := tls.LoadX509KeyPair(certFile, keyFile)
	require.NoError(t, err)
	roots := x509.NewCertPool()
	roots.AddCert(pair.Leaf)
	settings := "tls: {cert_file: '" + certFile + "', key_file: '" + keyFile + "', client_ca_file: '" + certFile + "', client_ca_file_reload: true}"
	s := listen(t, settings)
	tickets := tls.NewLRUClientSessionCache(1)

	send := func(number int, certificates ...tls.Certificate) error {
		conn := tls.Client(s.send(nil), &tls.Config{RootCAs: roots, ServerName: "127.0.0.1", Certificates: certificates, ClientSessionCache: tickets})
		if _, err := conn.Write(Dump(number, number)); err != nil {
			return err
		}
		return finish(conn)
	}
	requireReset(t, send(1))
	require.Equal(t, io.EOF, send(2, pair))
	assert.Equal(t, []int{2}, s.Numbers())
	_, gotTicket := tickets.Get("127.0.0.1")
	assert.False(t, gotTicket)

	requireReset(t, ending(listen(t, settings+", handshake_timeout: 100ms").send(nil), sourcetest.Timeout))
}
