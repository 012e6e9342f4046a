package tcp

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strings"
	"time"
)

// A load balancer may put a header of HAProxy's PROXY protocol before a stream. Neither SMF nor
// TLS starts like one. Anyone can write it, so the sender that it names is only ever logged.
const (
	proxyV1        = "PROXY "
	proxyV1MaxSize = 107
	proxyV2        = "\r\n\r\n\x00\r\nQUIT\n"
	proxyV2Fixed   = len(proxyV2) + 4 // command, family and length follow the signature
)

// A peerConn is a connection from its first byte after any PROXY header.
type peerConn struct {
	net.Conn
	buffer *bufio.Reader
	sender netip.AddrPort // as the header claims, if it does
	heard  bool           // a health probe sends no more than a header
}

func newPeerConn(conn net.Conn) *peerConn {
	return &peerConn{Conn: conn, buffer: bufio.NewReaderSize(conn, 256)}
}

func (c *peerConn) Read(p []byte) (int, error) {
	n, err := c.buffer.Read(p)
	c.heard = c.heard || n > 0
	return n, err
}

// name is for the log.
func (c *peerConn) name() string {
	if c.sender.IsValid() {
		return fmt.Sprintf("%v (for %v)", c.RemoteAddr(), c.sender)
	}
	return c.RemoteAddr().String()
}

// skipHeader waits for the first byte for as long as the connection lets it, and for the rest of a header no longer than timeout.
func (c *peerConn) skipHeader(timeout time.Duration) error {
	first, err := c.buffer.Peek(1)
	if errors.Is(err, io.EOF) || err == nil && first[0] != proxyV1[0] && first[0] != proxyV2[0] {
		return nil
	}
	if err != nil {
		return err
	}

	timer := time.AfterFunc(timeout, func() { _ = c.SetReadDeadline(time.Now()) })
	defer timer.Stop()
	switch {
	case c.startsWith(proxyV1):
		err = c.skipV1()
	case c.startsWith(proxyV2):
		err = c.skipV2()
	}
	if err != nil {
		c.heard = true
		return fmt.Errorf("PROXY header: %w", err)
	}
	return nil
}

// startsWith waits for no more bytes than it needs.
func (c *peerConn) startsWith(signature string) bool {
	for size := 1; size <= len(signature); size++ {
		if b, _ := c.buffer.Peek(size); string(b) != signature[:size] {
			return false
		}
	}
	return true
}

func (c *peerConn) skipV1() error {
	line, err := c.buffer.ReadSlice('\n')
	if err != nil || len(line) > proxyV1MaxSize || !bytes.HasSuffix(line, []byte("\r\n")) {
		return fmt.Errorf("its line does not end within %d bytes", proxyV1MaxSize)
	}
	// PROXY, the protocol, two addresses and two ports.
	if fields := strings.Fields(string(line)); len(fields) == 6 && !strings.Contains(fields[2], "%") {
		c.sender, _ = netip.ParseAddrPort(net.JoinHostPort(fields[2], fields[4]))
	}
	return nil
}

func (c *peerConn) skipV2() error {
	fixed := make([]byte, proxyV2Fixed)
	if _, err := io.ReadFull(c.buffer, fixed); err != nil {
		return err
	}
	rest := make([]byte, binary.BigEndian.Uint16(fixed[proxyV2Fixed-2:]))
	if _, err := io.ReadFull(c.buffer, rest); err != nil {
		return err
	}
	const proxied, overIPv4, overIPv6 = 0x21, 0x11, 0x21
	command, family := fixed[len(proxyV2)], fixed[len(proxyV2)+1]
	size := map[byte]int{overIPv4: net.IPv4len, overIPv6: net.IPv6len}[family]
	// Two addresses, and then two ports.
	if command == proxied && size > 0 && len(rest) >= 2*size+4 {
		address, _ := netip.AddrFromSlice(rest[:size])
		c.sender = netip.AddrPortFrom(address, binary.BigEndian.Uint16(rest[2*size:]))
	}
	return nil
}
