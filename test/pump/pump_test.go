// Package pump tests zos/smfpump.c, linked to a stand-in for the SMF services.
package pump

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/test/rig"
)

// A mainframe is a build of the pump, and what its stand-in plays back.
type mainframe struct {
	*testing.T
	command  []string
	playback string
}

func (m mainframe) write(records ...[]byte) { Append(m.T, m.playback, slices.Concat(records...)) }

func (m mainframe) start(stdout io.Writer, connectReasons string, args ...string) *rig.Process {
	cmd := exec.Command(m.command[0], slices.Concat(m.command[1:], args)...)
	cmd.Stdout = stdout
	return rig.Launch(m.T, cmd, "STANDIN_PLAYBACK="+m.playback, "STANDIN_CONNECT="+connectReasons)
}

func reason(code int) []byte { return append(U16(0), U16(code)...) }

func TestPump(t *testing.T) {
	compile := func(compiler string, flags ...string) string {
		binary := filepath.Join(t.TempDir(), "smfpump")
		rig.Run(t, "", nil, compiler, append(flags, "-std=c99", "-pedantic", "-O2", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror",
			"-o", binary, rig.Path("zos/smfpump.c"), "testdata/standin.c")...)
		return binary
	}
	for build, command := range map[string][]string{
		"sanitized": {compile("gcc", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")},
		"s390x":     {"qemu-s390x", "-L", "/usr/s390x-linux-gnu", compile("s390x-linux-gnu-gcc")},
	} {
		for name, test := range map[string]func(mainframe){
			"reason codes": testReasonCodes, "wrong calls": testWrongCalls, "pipe": testPipe, "closed pipe": testClosedPipe,
			"restarts": testRestarts, "early close": testEarlyClose, "no receiver": testNoReceiver,
		} {
			t.Run(build+"/"+name, func(t *testing.T) {
				t.Parallel()
				m := mainframe{t, command, filepath.Join(t.TempDir(), "playback")}
				m.write()
				test(m)
			})
		}
	}
}

func testReasonCodes(m mainframe) {
	var allBytes []byte
	for b := range 256 {
		allBytes = append(allBytes, byte(b))
	}
	records := append(Numbered(1, 3), Patch(Foreign(30, 32_756), 18, allBytes...), Foreign(30, 18))
	m.write(records[0], reason(0x401), records[1], reason(0x403), reason(0x402), records[2], reason(0x806), records[3], reason(0xC02), records[4], reason(0x899))

	var out bytes.Buffer
	p := m.start(&out, "C02 0 807", "ifasmf.otel")
	require.NoError(m, p.AwaitLog("reason 0899: look it up"))
	assert.Equal(m, 1, p.Stop(syscall.SIGTERM), "a loss shows in the exit status")
	assert.Equal(m, slices.Concat(records...), out.Bytes())
	for _, want := range []string{"0401: records were LOST", "0402: the resource was removed", "0806: a record was LOST", "0807: no such resource", "0C02: SMF is not active"} {
		assert.Contains(m, p.Log(), want)
	}
}

func testWrongCalls(m mainframe) {
	for _, args := range []string{"", "--help", "IFASMF.A/B", "IFASMF.LONGER.THAN.26.LETTERS", "--connect 4319 IFASMF.OTEL", "--connect 127.0.0.1:0 IFASMF.OTEL"} {
		p := m.start(io.Discard, "", strings.Fields(args)...)
		assert.Equal(m, 2, p.Stop(0), args)
		assert.Contains(m, p.Log(), "usage:", args)
	}
	const fault = "a fault in the pump or its build"
	for answer, advice := range map[string]string{
		"807": "READ access", "803": "no connection is free", "C03": "could not get storage",
		"801": fault, "802": fault, "804": fault, "805": fault, "1": fault, "2": "a token of zeros",
	} {
		p := m.start(io.Discard, answer, "IFASMF.OTEL")
		assert.Equal(m, 2, p.Stop(0), answer)
		assert.Contains(m, p.Log(), advice, answer)
	}
}

func testPipe(m mainframe) {
	reader, writer, err := os.Pipe()
	require.NoError(m, err)
	backend := rig.NewBackend(m.T)
	cmd := rig.Collector(rig.Path("bin/otelcol-smf"), rig.Config("zos"))
	cmd.Stdin = reader
	collector := rig.Serve(m.T, cmd, "OTLP_ENDPOINT="+backend.Address)
	p := m.start(writer, "", "IFASMF.OTEL")
	require.NoError(m, errors.Join(reader.Close(), writer.Close()))

	m.write(Dump(1, 1))
	backend.Expect(1)
	m.write(Dump(2, 5000))
	assert.Zero(m, p.Stop(syscall.SIGTERM), "what SMF holds at the signal is still sent")
	backend.Expect(5000)
	assert.NotContains(m, collector.Log(), "SMF input lost")
}

func testClosedPipe(m mainframe) {
	reader, writer, err := os.Pipe()
	require.NoError(m, err)
	p := m.start(writer, "", "IFASMF.OTEL")
	require.NoError(m, errors.Join(reader.Close(), writer.Close()))
	m.write(Dump(1, 3))
	assert.Equal(m, 2, p.Stop(0))
	assert.Contains(m, p.Log(), "records may be LOST")
}

func testRestarts(m mainframe) {
	backend, address := rig.NewBackend(m.T), rig.FreeAddress()
	collector := func() *rig.Process {
		return rig.Serve(m.T, rig.Collector(rig.Path("bin/otelcol-smf"), rig.Config("ibm-emitter")), "SMF_ENDPOINT="+address, "OTLP_ENDPOINT="+backend.Address)
	}
	m.write(Dump(1, 100))
	p := m.start(nil, "", "--connect", address, "IFASMF.OTEL")
	require.NoError(m, p.AwaitLog("keeping 100 records"))

	// Each Collector ends with records that it has read and not delivered. The last round fills the pump's backlog.
	last := 100
	for i, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM, syscall.SIGKILL} {
		c := collector()
		backend.Expect(last)
		backend.SetUp(false)
		more := []int{10, 1000, 60_000}[i]
		m.write(Dump(last+1, last+more))
		last += more
		require.NoError(m, c.AwaitLog("The pipeline refused a batch"))
		c.Stop(signal)
		backend.SetUp(true)
	}
	c := collector()
	backend.Expect(last)
	assert.Zero(m, p.Stop(syscall.SIGTERM))
	assert.NotContains(m, c.Log(), "SMF input lost", "a connection must start on a record boundary")
}

// A proxy whose far side is gone may close in order, and that is no receipt.
func testEarlyClose(m mainframe) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(m, err)
	defer listener.Close()
	require.NoError(m, listener.(*net.TCPListener).SetDeadline(time.Now().Add(rig.Timeout)))
	records := Dump(1, 3)
	m.write(records)
	p := m.start(nil, "", "IFASMF.OTEL", "--connect", listener.Addr().String())

	conn, err := listener.Accept()
	require.NoError(m, err)
	_, err = io.ReadFull(conn, make([]byte, len(records)))
	require.NoError(m, errors.Join(err, conn.Close()))
	require.NoError(m, p.AwaitLog("keeping 3 records"))

	conn, err = listener.Accept()
	require.NoError(m, err)
	again, err := io.ReadAll(conn)
	require.NoError(m, errors.Join(err, conn.Close()))
	assert.Equal(m, records, again)
	assert.Zero(m, p.Stop(syscall.SIGTERM))
}

func testNoReceiver(m mainframe) {
	m.write(Dump(1, 3))
	p := m.start(nil, "", "--connect", rig.FreeAddress(), "IFASMF.OTEL")
	require.NoError(m, p.AwaitLog("keeping 3 records"))
	assert.Equal(m, 1, p.Stop(syscall.SIGTERM))
	assert.Contains(m, p.Log(), "3 records may be LOST")
}
