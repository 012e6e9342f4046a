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
	"sync"
	"time"

	"go.opentelemetry.io/collector/client"
	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/retry"
	"github.com/zosotel/smfreceiver/internal/source"
)

var errFull = errors.New("tcp::max_connections is reached")

type server struct {
	cfg      *Config
	env      *source.Env
	listener *net.TCPListener
	tls      *tls.Config
	limiter  *source.Limiter
}

// New starts to listen.
func New(ctx context.Context, cfg *Config, env *source.Env) (source.Source, error) {
	s := &server{cfg: cfg, env: env, limiter: source.NewLimiter(cfg.MaxConnections)}
	if cfg.TLS.HasValue() {
		var err error
		if s.tls, err = cfg.TLS.Get().LoadTLSConfig(ctx); err != nil {
			return nil, fmt.Errorf("tcp::tls: %w", err)
		}
		withoutTickets(s.tls)
	}
	listener, err := (&net.ListenConfig{Control: resetOnClose}).Listen(ctx, "tcp", cfg.Endpoint)
	if err != nil {
		return nil, fmt.Errorf("tcp::endpoint: %w", err)
	}
	s.listener = listener.(*net.TCPListener)

	address := listener.Addr().(*net.TCPAddr)
	env.Log.Info("Listening for SMF records", zap.Stringer("endpoint", address), zap.Bool("tls", s.tls != nil))
	if source.IsOpenToAll(address, cfg.TLS) {
		env.Log.Warn("Anyone who can reach this port can send spans; set tcp::tls::client_ca_file, or listen on localhost",
			zap.Stringer("endpoint", address))
	}
	return s, nil
}

// withoutTickets is for senders that never read. They would leave tickets unread,
// and their own close would then be a reset that discards what they have yet to send.
func withoutTickets(config *tls.Config) {
	config.SessionTicketsDisabled = true
	// With client_ca_file_reload, each client gets a new configuration.
	if forClient := config.GetConfigForClient; forClient != nil {
		config.GetConfigForClient = func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
			own, err := forClient(hello)
			if own != nil {
				own.SessionTicketsDisabled = true
			}
			return own, err
		}
	}
}

func (s *server) Run(ctx context.Context) {
	var connections sync.WaitGroup
	defer connections.Wait()
	defer s.listener.Close()
	defer context.AfterFunc(ctx, func() { _ = s.listener.SetDeadline(time.Now()) })()

	for ctx.Err() == nil {
		conn, err := s.listener.AcceptTCP()
		if err != nil {
			if ctx.Err() == nil {
				s.env.SetHealth("tcp", err)
				s.env.Log.Warn("Cannot accept a connection; trying again", zap.Error(err))
				retry.Sleep(ctx, 100*time.Millisecond)
			}
			continue
		}
		s.env.SetHealth("tcp", nil)
		// With no linger, any close is a reset, also the kernel's for a killed process.
		_ = conn.SetLinger(0)

		if slot := s.limiter.Take(nil); slot != nil {
			connections.Go(func() { s.serve(ctx, conn, slot) })
		} else {
			s.logReset(conn.RemoteAddr().String(), errFull)
			_ = conn.Close()
		}
	}
}

// serve reads conn to its end, and closes it.
func (s *server) serve(ctx context.Context, conn *net.TCPConn, slot *source.Slot) {
	defer conn.Close()
	peer := newPeerConn(conn)
	var stream net.Conn = peer
	var secured *tls.Conn
	if s.tls != nil {
		secured = tls.Server(peer, s.tls)
		stream = secured
	}

	err := s.greet(ctx, peer, secured)
	if err == nil {
		err = s.deliver(client.NewContext(ctx, client.Info{Addr: conn.RemoteAddr()}), stream, peer.name(), slot)
	}
	// A sender may reconnect as soon as it has its receipt.
	slot.Release()

	switch {
	case err == nil:
		_ = conn.SetLinger(-1)
		if secured != nil {
			_ = secured.CloseWrite()
		}
	case ctx.Err() == nil && peer.heard:
		s.logReset(peer.name(), err)
	}
}

// greet reads what comes before the records: a PROXY header if there is one, and the handshake if secured is not nil.
func (s *server) greet(ctx context.Context, peer *peerConn, secured *tls.Conn) error {
	if secured != nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, s.cfg.HandshakeTimeout)
		defer cancel()
	}
	defer context.AfterFunc(ctx, func() { _ = peer.SetReadDeadline(time.Now()) })()
	if err := peer.skipHeader(s.cfg.HandshakeTimeout); err != nil || secured == nil {
		return err
	}
	if err := secured.HandshakeContext(ctx); err != nil {
		return fmt.Errorf("TLS handshake: %w", err)
	}
	return nil
}

func (s *server) deliver(ctx context.Context, conn net.Conn, name string, slot *source.Slot) error {
	interrupt := func() { _ = conn.SetReadDeadline(time.Now()) }
	live := source.NewTimedLive(conn, s.env.Framing, source.RecordLimit{Timeout: s.cfg.RecordTimeout, Key: "tcp::record_timeout", Interrupt: interrupt})
	lease := s.env.NewLease(ctx, name)
	defer lease.Release()
	slot.SetLease(lease)
	_, err := s.env.Serve(ctx, name, live, lease, interrupt)
	return err
}

func (s *server) logReset(name string, err error) {
	s.env.Log.Warn("Connection reset without a receipt", zap.String("input", name), zap.Error(err))
}
