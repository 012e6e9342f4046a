package tcp_test

import (
	"crypto/tls"
	"io"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/internal/source/sourcetest"
)

const proxyV2 = "\r\n\r\n\x00\r\nQUIT\n"

var proxyHeaders = map[string]string{
	"PROXY TCP4 192.0.2.1 192.0.2.2 40000 4319\r\n":                                                "(for 192.0.2.1:40000)",
	"PROXY TCP6 2001:db8::1 2001:db8::2 1 4319\r\n":                                                "(for [2001:db8::1]:1)",
	proxyV2 + "\x21\x11\x00\x10" + "\xC0\x00\x02\x01\xC0\x00\x02\x02\x9C\x40\x10\xDF\x04\x00\x01x": "(for 192.0.2.1:40000)",
	proxyV2 + "\x20\x00\x00\x00":                                                                   "127.0.0.1",
	"PROXY UNKNOWN\r\n":                                                                            "127.0.0.1",
}

func TestProxyHeaderIsPassedOver(t *testing.T) {
	for header, sender := range proxyHeaders {
		s := listen(t, "")
		require.Equal(t, io.EOF, finish(s.send([]byte(header))), "a health probe")
		require.Equal(t, io.EOF, finish(s.send(slices.Concat([]byte(header), Dump(1, 2)))))
		s.Expect(Range(1, 2))
		assert.Zero(t, s.Metric("otelcol_smf_losses"))

		requireReset(t, finish(s.send(slices.Concat([]byte(header), Dump(3, 3)[:100]))))
		assert.Contains(t, s.AwaitLog("Connection reset")["input"], sender)
	}
}

func TestProxyHeaderBeforeTLSGrantsNothing(t *testing.T) {
	certFile, keyFile := Certificate(t.TempDir())
	pair, err := tls.LoadX509KeyPair(certFile, keyFile)
	require.NoError(t, err)
	s := listen(t, "tls: {cert_file: '"+certFile+"', key_file: '"+keyFile+"', client_ca_file: '"+certFile+"'}")
	send := func(number int, certificates ...tls.Certificate) error {
		conn := tls.Client(s.send([]byte("PROXY TCP4 127.0.0.1 127.0.0.1 1 2\r\n")), &tls.Config{InsecureSkipVerify: true, Certificates: certificates})
		if _, err := conn.Write(Dump(number, number)); err != nil {
			return err
		}
		return finish(conn)
	}
	requireReset(t, send(1))
	require.Equal(t, io.EOF, send(2, pair))
	assert.Equal(t, []int{2}, s.Numbers())
}

func TestProxyHeaderThatNeverEndsIsReset(t *testing.T) {
	for _, header := range []string{"PROXY TCP4", proxyV2 + "\x21\x11\xFF\xFF"} {
		s := listen(t, "handshake_timeout: 50ms")
		requireReset(t, ending(s.send([]byte(header)), sourcetest.Timeout))
		assert.Contains(t, s.AwaitLog("Connection reset")["error"], "PROXY header")
	}
}
