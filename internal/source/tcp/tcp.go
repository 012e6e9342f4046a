// Package tcp reads SMF records from TCP connections.
//
// An orderly close is the sender's receipt: it comes only after the sender has
// closed its half and the pipeline has accepted all that was read. Every other
// ending is a reset.
package tcp

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"time"

	"go.opentelemetry.io/collector/client"
	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/source"
)

type server struct {
	cfg      *Config
	out      *source.Output
	listener *net.TCPListener
	tls      *tls.Config
}

// New starts to listen.
func New(ctx context.Context, cfg *Config, out *source.Output) (source.Source, error) {
	s := &server{cfg: cfg, out: out}
	if cfg.TLS.HasValue() {
		var err error
		if s.tls, err = cfg.TLS.Get().LoadTLSConfig(ctx); err != nil {
			return nil, fmt.Errorf("tcp::tls: %w", err)
		}
		// A sender that never reads would leave tickets unread, and its own close
		// would then be a reset that discards what it has yet to send.
		s.tls.SessionTicketsDisabled = true
	}
	listener, err := (&net.ListenConfig{Control: resetOnClose}).Listen(ctx, "tcp", cfg.Endpoint)
	if err != nil {
		return nil, fmt.Errorf("tcp::endpoint: %w", err)
	}
	s.listener = listener.(*net.TCPListener)

	address := listener.Addr().(*net.TCPAddr)
	out.Log.Info("Listening for SMF records", zap.Stringer("endpoint", address), zap.Bool("tls", s.tls != nil))
	if isOpenToAll(address, cfg) {
		out.Log.Warn("Anyone who can reach this port can send spans; set tcp::tls::client_ca_file, or listen on localhost",
			zap.Stringer("endpoint", address))
	}
	return s, nil
}

func isOpenToAll(address *net.TCPAddr, cfg *Config) bool {
	return !address.IP.IsLoopback() && (!cfg.TLS.HasValue() || cfg.TLS.Get().ClientCAFile == "")
}

func (s *server) Run(ctx context.Context) {
	var connections sync.WaitGroup
	defer connections.Wait()
	defer s.listener.Close()
	defer context.AfterFunc(ctx, func() { _ = s.listener.SetDeadline(time.Now()) })()

	// Each place keeps its stream, and so its buffers, for the next sender.
	places := make(chan *source.Stream, s.cfg.MaxConnections)
	made := 0
	for ctx.Err() == nil {
		conn, err := s.listener.AcceptTCP()
		if err != nil {
			if ctx.Err() == nil {
				s.out.SetHealth("tcp", err)
				s.out.Log.Warn("Cannot accept a connection; trying again", zap.Error(err))
				source.Sleep(ctx, 100*time.Millisecond)
			}
			continue
		}
		s.out.SetHealth("tcp", nil)
		// With no linger, any close is a reset, also the kernel's for a killed process.
		_ = conn.SetLinger(0)

		if len(places) == 0 && made < s.cfg.MaxConnections {
			made++
			places <- s.out.NewStream()
		}
		select {
		case stream := <-places:
			connections.Go(func() {
				receipt := s.serve(ctx, stream, conn)
				// A sender may reconnect as soon as it has its receipt.
				places <- stream
				receipt()
				_ = conn.Close()
			})
		default:
			s.logReset(conn, errors.New("tcp::max_connections is reached"))
			_ = conn.Close()
		}
	}
}

// serve reads conn to its end. It returns what to do before closing it.
func (s *server) serve(ctx context.Context, stream *source.Stream, conn *net.TCPConn) (receipt func()) {
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()

	src := &recordTimer{conn: conn, stream: stream, timeout: s.cfg.RecordTimeout}
	var secured *tls.Conn
	var err error
	if s.tls != nil {
		secured = tls.Server(conn, s.tls)
		src.conn = secured
		_ = conn.SetDeadline(time.Now().Add(s.cfg.HandshakeTimeout))
		if err = secured.Handshake(); err != nil {
			err = fmt.Errorf("TLS handshake: %w", err)
		}
		_ = conn.SetDeadline(time.Time{})
	}
	if err == nil {
		err = stream.ReadLive(client.NewContext(ctx, client.Info{Addr: conn.RemoteAddr()}), conn.RemoteAddr().String(), src)
	}
	if err == nil && stream.Refused {
		err = errors.New("the pipeline refused some of its spans")
	}

	return func() {
		if err != nil {
			if ctx.Err() == nil {
				s.logReset(conn, err)
			}
			return
		}
		_ = conn.SetLinger(-1)
		if secured != nil {
			_ = secured.CloseWrite()
		}
	}
}

func (s *server) logReset(conn net.Conn, err error) {
	s.out.Log.Warn("Connection reset without a receipt", zap.Stringer("input", conn.RemoteAddr()), zap.Error(err))
}

// recordTimer limits the time for which one record may stay incomplete. Between
// records a sender may be quiet for as long as it likes.
type recordTimer struct {
	conn    net.Conn
	stream  *source.Stream
	timeout time.Duration

	armed   bool
	waiting int64 // the offset of the incomplete record
}

func (r *recordTimer) Read(p []byte) (int, error) {
	incomplete, offset := r.stream.Reader.Incomplete(), r.stream.Reader.Position().Offset
	if incomplete != r.armed || incomplete && offset != r.waiting {
		var deadline time.Time
		if incomplete {
			deadline = time.Now().Add(r.timeout)
		}
		if err := r.conn.SetReadDeadline(deadline); err != nil {
			return 0, err
		}
		r.armed, r.waiting = incomplete, offset
	}

	n, err := r.conn.Read(p)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = fmt.Errorf("its rest did not come within tcp::record_timeout (%v)", r.timeout)
	}
	return n, err
}
