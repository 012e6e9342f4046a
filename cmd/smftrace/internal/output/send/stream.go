package send

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"time"
)

// A Stream carries records to the receiver's tcp source.
type Stream struct {
	*Target
	conn   net.Conn
	closed chan error // how the receiver ended its half
}

// Dial connects. The Stream must be closed.
func (t *Target) Dial(ctx context.Context) (*Stream, error) {
	ctx, cancel := context.WithTimeout(ctx, t.options.Timeout)
	defer cancel()
	dial := (&net.Dialer{}).DialContext
	if t.url.Scheme == "tls" {
		dial = (&tls.Dialer{Config: t.tls}).DialContext
	}
	conn, err := dial(ctx, "tcp", t.url.Host)
	if err != nil {
		return nil, classify(err)
	}

	s := &Stream{Target: t, conn: conn, closed: make(chan error, 1)}
	go func() {
		n, err := conn.Read(make([]byte, 1))
		if n > 0 {
			err = errors.New("it answered, which the smf receiver never does; check the port and whether it wants tls://")
		}
		s.closed <- err
	}()
	return s, nil
}

// Close abandons the connection.
func (s *Stream) Close() error { return s.conn.Close() }

// Send sends records that start with their RDWs.
func (s *Stream) Send(records []byte) error {
	_ = s.conn.SetWriteDeadline(time.Now().Add(s.options.Timeout))
	if _, err := s.conn.Write(records); err != nil {
		return s.noReceipt(err)
	}
	return nil
}

// AwaitReceipt closes our half, and succeeds if the receiver then closes its own in order.
func (s *Stream) AwaitReceipt() error {
	select {
	case err := <-s.closed:
		if errors.Is(err, io.EOF) {
			err = errors.New("it closed the connection early")
		}
		return s.noReceipt(err)
	default:
	}

	_ = s.conn.SetDeadline(time.Now().Add(s.options.Timeout))
	if err := s.conn.(interface{ CloseWrite() error }).CloseWrite(); err != nil {
		return s.noReceipt(err)
	}
	if err := <-s.closed; !errors.Is(err, io.EOF) {
		return s.noReceipt(err)
	}
	return nil
}

func (s *Stream) noReceipt(cause error) error {
	return fmt.Errorf("no receipt from %s: %w; some spans may have arrived, and the receiver's log says why", s.url.Host, cause)
}
